//! The damping that a controller gives each oscillation of the whole plant.

use serde::Serialize;

use super::controllers::{Designs, Realization};
use super::shapes::Shapes;
use crate::control::DesignProblem;
use crate::error::Result;
use crate::frequency::{ClosedLoop, controlled};
use crate::linalg::Complex;
use crate::modal::{cycles, damping_ratio, is_oscillation};
use crate::score::Scorer;

/// Of the oscillations that are not chosen, this many are listed: those that end up least damped.
const OTHERS: usize = 6;

/// As a share of a pole: how far rounding can scatter its copies.
const SAME_POLE: f64 = 1e-4;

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
    /// Damping ratios. In a closed loop it is the least among the poles that have this mode's shape.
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
        let shapes = Shapes::of(&problem.plant, problem.plant.order())?;
        let [full, partial] = [&controller.system, reduced]
            .map(|own| Shapes::of(&controlled(&problem.plant, own)?, problem.plant.order()));
        let [full, partial] = [shapes.ratios_in(&full?), shapes.ratios_in(&partial?)];
        let (open, values) = (&shapes.rates, plant.spectrum.schur.eigenvalues());
        // The others are of the delays' approximants.
        let is_of_plant = |rate: Complex| {
            values
                .iter()
                .any(|&value| (plant.system().rate(value) - rate).norm() <= SAME_POLE * rate.norm())
        };

        let entry = |k: usize| DampedMode {
            frequency: cycles(open[k]),
            chosen: damping.chooses(open[k], marginal),
            open_loop: damping_ratio(open[k]),
            with_controller: full[k],
            with_reduced_controller: partial[k],
        };
        let oscillations = (0..open.len())
            .filter(|&k| is_oscillation(open[k], marginal) && is_of_plant(open[k]))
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
