//! What the search for dampers minimizes, and the settings that it moves.

use std::cell::RefCell;

use nalgebra::DVector;

use super::limits::Limits;
use crate::control::loops::law::Law;
use crate::control::loops::oscillations::{Roots, Sector};
use crate::control::loops::stability::{Line, TRIAL_POINTS};
use crate::linalg::Complex;
use crate::modal::damping_ratio;
use crate::model::Damper;
use crate::watch;

/// Each damper has a gain, and the sines of two angles: for its lead over its lag, and for the frequency between them.
pub(super) const SETTINGS: usize = 3;

/// The lead is at most this many times the lag, or the lag the lead.
const WIDEST: f64 = 10.0;

/// Of the finite differences.
const NUDGE: f64 = 1e-6;

/// The search stays this share under each limit, for what its grid may miss.
const UNDER: f64 = 0.9993;

pub(super) struct Space {
    pub washout: f64,
    /// The frequency at which a gain is measured, and the lowest and highest between a lead and its lag.
    pub middle: f64,
    pub centres: [f64; 2],
    /// For each damper: the scaled gain that a setting of 1 stands for.
    pub units: Vec<f64>,
}

impl Space {
    /// Between scaled variables.
    pub fn dampers(&self, settings: &DVector<f64>) -> Vec<Damper> {
        let damper = |(own, unit): (&[f64], &f64)| {
            let [low, high] = self.centres;
            let centre = low * (high / low).powf(0.5 + 0.5 * own[2].sin());
            let spread = WIDEST.powf(0.5 * own[1].sin());
            let shape = Damper {
                gain: 1.0,
                washout: self.washout,
                lead: spread / centre,
                lag: 1.0 / (spread * centre),
            };
            shape.times(own[0] * unit / shape.at(Complex::new(0.0, self.middle).inv()).norm())
        };
        settings
            .as_slice()
            .chunks(SETTINGS)
            .zip(&self.units)
            .map(damper)
            .collect()
    }
}

pub(super) struct Case<'a> {
    pub sector: Sector<'a>,
    pub limits: Limits<'a>,
    /// What makes the first case's scaled gains this one's.
    pub rescaling: Vec<f64>,
    /// Just right of the axis, where a count shows the unstable poles that the sector does not follow.
    pub edge: Line<'a>,
}

/// One case under some dampers.
struct Verdict {
    roots: Roots,
    /// Whether they make a pole unstable that is none of the roots. A long step can pass the limit on the peak to get there.
    spills_over: bool,
    /// The damping ratios in the band, each with its gradient.
    dampings: Vec<(f64, DVector<f64>)>,
    /// The logarithm of the largest share of a limit, if that is over 1.
    excess: Option<(f64, DVector<f64>)>,
}

impl Case<'_> {
    fn laws(&self, dampers: &[Damper]) -> Vec<Law> {
        dampers
            .iter()
            .zip(&self.rescaling)
            .map(|(own, &factor)| Law::Damper(own.times(factor)))
            .collect()
    }

    /// `nudged` are the dampers with each setting in turn moved a little.
    fn verdict(
        &self,
        dampers: &[Damper],
        nudged: &[Vec<Damper>],
        known: Option<&Roots>,
    ) -> Verdict {
        let (own, nudged) = (
            self.laws(dampers),
            Vec::from_iter(nudged.iter().map(|dampers| self.laws(dampers))),
        );
        let all = [&own[..], &self.sector.plant.laws(&[])].concat();
        let roots = self.sector.roots(&all, known);
        let plant = self.sector.plant;
        let is_unstable = |real: &f64| *real > plant.reach.margin;
        let followed = roots
            .found
            .iter()
            .map(|root| root.re)
            .filter(is_unstable)
            .count();
        let expected =
            (2 * followed).max(plant.unsettled.iter().copied().filter(is_unstable).count());
        let spills_over = self
            .edge
            .count(&all, TRIAL_POINTS)
            .is_some_and(|count| count.poles > expected);
        let mut dampings = Vec::from_iter(
            self.sector
                .fixed()
                .map(|pole| (damping_ratio(pole), DVector::zeros(nudged.len()))),
        );
        // An unstable root counts wherever it is.
        for (k, &root) in roots
            .found
            .iter()
            .enumerate()
            .filter(|(_, root)| self.sector.holds(**root) || root.re > 0.0)
        {
            let (sensitivities, point) = self.sector.sensitivities(&all, &roots, k);
            let slope = |setting: usize, _| {
                let moved = setting / SETTINGS;
                let shift = sensitivities[moved]
                    * (nudged[setting][moved].at(&point) - own[moved].at(&point));
                Some((damping_ratio(root + shift) - damping_ratio(root)) / NUDGE)
                    .filter(|slope| slope.is_finite())
                    .unwrap_or(0.0)
            };
            dampings.push((damping_ratio(root), DVector::from_fn(nudged.len(), slope)));
        }
        let highest = self
            .limits
            .highest(&own, &roots.found)
            .filter(|(share, _)| !(..=UNDER).contains(share));
        let excess = highest.map(|(share, point)| {
            let slope = |setting: usize, _| {
                (self.limits.share(&point, &nudged[setting], 0.5 * share) / share).ln() / NUDGE
            };
            ((share / UNDER).ln(), DVector::from_fn(nudged.len(), slope))
        });
        Verdict {
            spills_over,
            roots,
            dampings,
            excess,
        }
    }
}

pub(super) struct Aim<'a> {
    pub space: &'a Space,
    pub cases: Vec<&'a Case<'a>>,
    /// Damping ratios within about this of the least count too, so that a mode which no loop moves does not end the search.
    pub softness: f64,
    /// The damping that is given up for a limit that is broken by a factor of e.
    pub penalty: f64,
    /// The lowest value so far, and each case's roots there.
    pub best: RefCell<Option<(f64, Vec<Roots>)>>,
}

impl Aim<'_> {
    /// About minus the least damping, with its gradient.
    pub fn value(&self, settings: &DVector<f64>) -> Option<(f64, DVector<f64>)> {
        let nudge = |k: usize| {
            let mut settings = settings.clone();
            settings[k] += NUDGE;
            self.space.dampers(&settings)
        };
        let (dampers, nudged) = (
            self.space.dampers(settings),
            Vec::from_iter((0..settings.len()).map(nudge)),
        );
        let mut best = self.best.borrow_mut();
        let (cases, known) = (&self.cases, best.as_ref().map(|best| &best.1));
        let verdicts = watch::side_by_side(0..cases.len(), |k| {
            cases[k].verdict(&dampers, &nudged, known.map(|known| &known[k]))
        });
        verdicts
            .iter()
            .all(|verdict| verdict.roots.is_complete && !verdict.spills_over)
            .then_some(())?;

        let depth = self.cases[0].sector.depth;
        let dampings = || verdicts.iter().flat_map(|verdict| &verdict.dampings);
        let least = dampings().map(|own| own.0).fold(depth, f64::min);
        let weight = |damping: f64| ((least - damping) / self.softness).exp();
        // A root that leaves the sector takes no weight with it.
        let total = weight(depth)
            + dampings()
                .map(|own| weight(own.0) - weight(depth))
                .sum::<f64>();
        let mut value = self.softness * total.ln() - least;
        let mut gradient = DVector::zeros(settings.len());
        for (damping, slopes) in dampings() {
            gradient -= slopes * (weight(*damping) / total);
        }
        let excesses = verdicts
            .iter()
            .filter_map(|verdict| verdict.excess.as_ref());
        if let Some((excess, slopes)) = excesses.max_by(|a, b| a.0.total_cmp(&b.0)) {
            value += self.penalty * excess;
            gradient += slopes * self.penalty;
        }
        (value.is_finite() && gradient.iter().all(|slope| slope.is_finite())).then_some(())?;
        if best.as_ref().is_none_or(|best| value < best.0) {
            *best = Some((
                value,
                verdicts.into_iter().map(|verdict| verdict.roots).collect(),
            ));
        }
        Some((value, gradient))
    }
}
