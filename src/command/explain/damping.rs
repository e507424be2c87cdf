//! The damping that a controller gives each oscillation of the whole plant.

use serde::Serialize;

use super::controllers::{Designs, Realization};
use crate::control::DesignProblem;
use crate::error::Result;
use crate::frequency::ClosedLoop;
use crate::linalg::Complex;
use crate::modal::{cycles, damping_ratio, is_oscillation};
use crate::score::Scorer;

/// Of the oscillations that are not chosen, this many are listed: those that end up least damped.
const OTHERS: usize = 6;

#[derive(Debug, Clone, Serialize)]
pub(crate) struct AchievedDamping {
    pub target: f64,
    /// `hinf`, or `h2` if that could not be designed.
    pub controller: &'static str,
    /// By frequency.
    pub modes: Vec<DampedMode>,
    /// That controller with only the states of the poles to move. Without its model of the other poles, it stirs them.
    pub reduced_controller: Realization,
    pub reduced_is_stable: bool,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct DampedMode {
    /// In cycles per time unit.
    pub frequency: f64,
    pub chosen: bool,
    /// Damping ratios. In a closed loop it is the least among the poles that lie nearer to this mode than to any other.
    pub open_loop: f64,
    pub with_controller: f64,
    pub with_reduced_controller: f64,
}

impl AchievedDamping {
    /// `None` if the study asks for no damping, or there is no controller.
    pub(super) fn new(
        scorer: &Scorer,
        problem: &DesignProblem,
        designs: &Designs,
    ) -> Result<Option<Self>> {
        let design = designs.hinf.as_ref().map(|design| ("hinf", design));
        let design = design.or(designs.h2.as_ref().map(|design| ("h2", design)));
        let Some((damping, (name, (controller, _)))) = scorer.poles.damping.zip(design) else {
            return Ok(None);
        };
        let Some(reduced) = &controller.reduced else {
            return Ok(None);
        };
        let reduced_loop = ClosedLoop::new(&problem.plant, reduced)?;
        let (plant, marginal) = (&scorer.plant, scorer.poles.marginal);
        let open = plant
            .spectrum
            .schur
            .eigenvalues()
            .into_iter()
            .map(|value| plant.system().rate(value));
        let open: Vec<Complex> = open
            .filter(|rate| rate.im >= 0.0 && rate.re.is_finite())
            .collect();
        let [full, partial] =
            [&controller.closed, &reduced_loop].map(|closed| closed_ratios(&open, closed.poles()));

        let entry = |k: usize| DampedMode {
            frequency: cycles(open[k]),
            chosen: damping.chooses(open[k], marginal),
            open_loop: damping_ratio(open[k]),
            with_controller: full[k],
            with_reduced_controller: partial[k],
        };
        let oscillations = (0..open.len())
            .filter(|&k| is_oscillation(open[k], marginal))
            .map(entry);
        let (mut modes, mut others): (Vec<_>, Vec<_>) = oscillations.partition(|mode| mode.chosen);
        others.sort_by(|a, b| {
            a.with_reduced_controller
                .total_cmp(&b.with_reduced_controller)
        });
        modes.extend(others.into_iter().take(OTHERS));
        modes.sort_by(|a, b| a.frequency.total_cmp(&b.frequency));
        // A pole that `decay` leaves alone was no more stable before.
        let reduced_is_stable =
            reduced_loop.growth() <= controller.closed.growth().max(0.0) + marginal;
        Ok(Some(Self {
            target: damping.ratio,
            controller: name,
            modes,
            reduced_controller: reduced.into(),
            reduced_is_stable,
        }))
    }

    /// What the table comes to.
    pub fn sentences(&self) -> [String; 2] {
        let order = self.reduced_controller.a.len();
        let is_short =
            |mode: &DampedMode| mode.chosen && mode.with_reduced_controller < self.target;
        let outcome = if !self.reduced_is_stable {
            "its spillover makes the plant unstable"
        } else if self.modes.iter().any(is_short) {
            "its spillover keeps a chosen mode short of the target"
        } else {
            "it still meets the target"
        };
        [
            format!(
                "The {} controller holds a model of the whole plant, and so leaves the other modes alone.",
                self.controller
            ),
            format!("Reduced to {order} states, for the poles to move, {outcome}."),
        ]
    }
}

/// Per open-loop pole: the least damping ratio of the closed-loop poles nearest to it, and of the one that it is nearest to.
fn closed_ratios(open: &[Complex], closed: &[Complex]) -> Vec<f64> {
    let closed: Vec<Complex> = closed
        .iter()
        .copied()
        .filter(|rate| rate.im >= 0.0 && rate.re.is_finite())
        .collect();
    let nearest = |among: &[Complex], to: Complex| {
        (0..among.len()).min_by(|&a, &b| {
            (among[a] - to)
                .norm_sqr()
                .total_cmp(&(among[b] - to).norm_sqr())
        })
    };
    let of_nearest =
        |&rate: &Complex| nearest(&closed, rate).map_or(f64::NAN, |k| damping_ratio(closed[k]));
    let mut ratios: Vec<f64> = open.iter().map(of_nearest).collect();
    for &rate in &closed {
        if let Some(k) = nearest(open, rate) {
            ratios[k] = ratios[k].min(damping_ratio(rate));
        }
    }
    ratios
}
