//! One structure's scores, each computed when first asked for and then shared among columns.

use std::cell::{Cell, OnceCell};

use super::gain::Gain;
use super::input_usage::Usage;
use super::pairing::Interaction;
use super::peak::Peak;
use super::{Pairing, Scorer, Value, loop_shaping, partial};
use crate::linalg::Complex;
use crate::plant::{Class, Side, Structure};

/// A value, and whether it has four correct digits.
pub(crate) struct Estimate<T> {
    pub value: T,
    pub trusted: bool,
}

/// The largest relative error estimate that still leaves four digits.
pub(super) const TRUSTED_ERROR: f64 = 3e-5;

pub(crate) struct Evaluation<'a> {
    pub scorer: &'a Scorer,
    pub structure: &'a Structure,
    stabilizable: bool,
    doubtful: Cell<bool>,
    usage: OnceCell<Option<Usage>>,
    disturbed_usage: OnceCell<Option<Usage>>,
    peak: OnceCell<Option<Peak>>,
    gain: OnceCell<Option<Gain>>,
    interaction: OnceCell<Option<Interaction>>,
    pairing: OnceCell<Option<Pairing>>,
    gamma: OnceCell<Option<f64>>,
}

impl<'a> Evaluation<'a> {
    pub(super) fn new(scorer: &'a Scorer, structure: &'a Structure) -> Self {
        Self {
            scorer,
            structure,
            stabilizable: scorer.obligations().all(|pole| pole.is_covered_by(structure)),
            doubtful: Cell::new(false),
            usage: OnceCell::new(),
            disturbed_usage: OnceCell::new(),
            peak: OnceCell::new(),
            gain: OnceCell::new(),
            interaction: OnceCell::new(),
            pairing: OnceCell::new(),
            gamma: OnceCell::new(),
        }
    }

    pub fn is_stabilizable(&self) -> bool {
        self.stabilizable
    }

    /// Whether every number asked for so far has four correct digits.
    pub fn is_trusted(&self) -> bool {
        let usage = self.usage.get().copied().flatten();
        !self.doubtful.get() && usage.is_none_or(|usage| self.scorer.usage.is_trusted(self.structure, usage))
    }

    fn noting<T>(&self, estimate: Option<Estimate<T>>) -> Option<T> {
        let Estimate { value, trusted } = estimate?;
        self.doubtful.set(self.doubtful.get() || !trusted);
        Some(value)
    }

    /// For a value that exists in theory: failing to find it casts doubt on the row.
    fn expecting<T>(&self, estimate: Option<Estimate<T>>) -> Option<T> {
        self.doubtful.set(self.doubtful.get() || estimate.is_none());
        self.noting(estimate)
    }

    pub fn usage(&self) -> Option<Usage> {
        *self.usage.get_or_init(|| self.stabilizable.then(|| self.scorer.usage.of(self.structure)))
    }

    pub fn disturbed_usage(&self) -> Option<Usage> {
        *self.disturbed_usage.get_or_init(|| {
            let against_noise = self.usage()?;
            self.expecting(self.scorer.disturbed().ok()?.usage(self.scorer, self.structure, against_noise))
        })
    }

    pub fn pole_gain(&self) -> Option<f64> {
        self.stabilizable.then(|| self.scorer.residues.weakest(self.structure))
    }

    pub fn peak(&self) -> Option<&Peak> {
        self.peak.get_or_init(|| self.expecting(Peak::of(self.scorer, self.structure, self.stabilizable).ok())).as_ref()
    }

    /// The zeros, if some column has asked for them.
    pub(super) fn known_zeros(&self) -> Option<&Vec<Complex>> {
        self.peak.get()?.as_ref()?.zeros.as_ref()
    }

    /// Zeros force no peak unless a pole is unstable, so a stable plant is spared their cost.
    pub(super) fn least_peak(&self) -> Option<f64> {
        match self.scorer.poles.of_class(Class::Unstable).next() {
            None => self.stabilizable.then_some(1.0),
            Some(_) => self.peak()?.least_peak,
        }
    }

    pub fn gain(&self) -> Option<Gain> {
        *self.gain.get_or_init(|| self.noting(Gain::of(&self.scorer.gain_of(self.structure))))
    }

    pub fn interaction(&self) -> Option<&Interaction> {
        self.interaction.get_or_init(|| self.noting(Interaction::of(self.scorer, self.structure))).as_ref()
    }

    pub fn rga_norm(&self) -> Option<f64> {
        self.interaction().map(Interaction::norm)
    }

    /// The best `count` pairings, those with integrity first.
    pub fn pairings(&self, count: usize) -> Vec<Pairing> {
        let best = self.interaction().map(|interaction| interaction.best_pairings(self.scorer, self.structure, count));
        self.noting(best).unwrap_or_default()
    }

    pub fn pairing(&self) -> Option<&Pairing> {
        self.pairing.get_or_init(|| self.pairings(1).pop()).as_ref()
    }

    pub(super) fn pairing_text(&self) -> Value {
        let variables = &self.scorer.plant.variables;
        let text = |pairing: &Pairing| {
            pairing.text(&self.structure.outputs, |i| &variables.outputs[i].name, |j| &variables.inputs[j].name)
        };
        self.pairing().map(text).map_or(Value::Missing, Value::Text)
    }

    pub fn partial(&self) -> Option<f64> {
        self.noting(partial::worst_error(self.scorer, self.structure))
    }

    pub fn gamma(&self) -> Option<f64> {
        let level = || self.expecting(loop_shaping::level(self.scorer, self.structure));
        *self.gamma.get_or_init(|| self.stabilizable.then(level).flatten())
    }

    pub fn cost(&self) -> f64 {
        let variables = &self.scorer.plant.variables;
        Side::BOTH.iter().flat_map(|&side| self.structure[side].iter().map(move |&k| variables[side][k].cost)).sum()
    }
}
