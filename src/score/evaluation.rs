//! One structure's scores, each computed when first asked for and then shared among columns.

use std::cell::{Cell, OnceCell};

use super::gain::{Gain, TRUSTED_ERROR};
use super::input_usage::Usage;
use super::pairing::{Doubts, Interaction};
use super::peak::Peak;
use super::row::{Pairing, Value};
use super::scorer::Scorer;
use super::{loop_shaping, partial};
use crate::linalg::Complex;
use crate::modal::Class;
use crate::model::{Side, Structure};

/// A value, and whether it has four correct digits.
#[derive(Clone, Copy)]
pub(crate) struct Estimate<T> {
    pub value: T,
    pub trusted: bool,
}

/// The value exists, but its computation broke down.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Failed;

pub(crate) struct Evaluation<'a> {
    pub scorer: &'a Scorer,
    pub structure: &'a Structure,
    stabilizable: bool,
    failed: Cell<bool>,
    usage: OnceCell<Option<Usage>>,
    disturbed_usage: OnceCell<Result<Option<Usage>, Failed>>,
    peak: OnceCell<Result<Peak, Failed>>,
    gain: OnceCell<Option<Estimate<Gain>>>,
    interaction: OnceCell<Option<Estimate<Interaction>>>,
    pairing: OnceCell<Option<Pairing>>,
    gamma: OnceCell<Result<Option<Estimate<f64>>, Failed>>,
    /// The checks cost as much again, so they wait until a row is written.
    usage_again: OnceCell<Option<Usage>>,
    disturbed_usage_again: OnceCell<Option<Usage>>,
    pairing_doubts: OnceCell<Doubts>,
}

fn agree(first: f64, second: f64) -> bool {
    first == second || (first - second).abs() <= TRUSTED_ERROR * first
}

impl<'a> Evaluation<'a> {
    pub(super) fn new(scorer: &'a Scorer, structure: &'a Structure) -> Self {
        Self {
            scorer,
            structure,
            stabilizable: scorer.obligations().all(|pole| pole.is_covered_by(structure)),
            failed: Cell::new(false),
            usage: OnceCell::new(),
            disturbed_usage: OnceCell::new(),
            peak: OnceCell::new(),
            gain: OnceCell::new(),
            interaction: OnceCell::new(),
            pairing: OnceCell::new(),
            gamma: OnceCell::new(),
            usage_again: OnceCell::new(),
            disturbed_usage_again: OnceCell::new(),
            pairing_doubts: OnceCell::new(),
        }
    }

    pub fn is_stabilizable(&self) -> bool {
        self.stabilizable
    }

    /// Whether a value asked for since the last call was missing because its computation broke down.
    pub(super) fn take_failure(&self) -> bool {
        self.failed.take()
    }

    fn noting<'b, T>(&self, outcome: &'b Result<T, Failed>) -> Option<&'b T> {
        self.failed.set(self.failed.get() || outcome.is_err());
        outcome.as_ref().ok()
    }

    pub fn usage(&self) -> Option<Usage> {
        let usage = *self.usage.get_or_init(|| self.stabilizable.then(|| self.scorer.usage.of(self.structure)));
        // A structure that covers every pole has a finite usage, though it may overflow.
        self.failed.set(self.failed.get() || usage.is_some_and(|usage| !(usage.hinf + usage.h2).is_finite()));
        usage
    }

    /// Whether a figure survives a change in the data as large as the rounding that they have been through.
    pub(super) fn trusts_usage(&self, figure: fn(Usage) -> f64) -> bool {
        let again = || *self.usage_again.get_or_init(|| self.scorer.usage.perturbed(self.structure));
        self.usage().is_none_or(|usage| again().is_some_and(|again| agree(figure(usage), figure(again))))
    }

    pub fn disturbed_usage(&self) -> Option<Usage> {
        let find = |noise: Usage| self.scorer.disturbed().or(Err(Failed))?.usage(self.scorer, self.structure, noise);
        *self.noting(self.disturbed_usage.get_or_init(|| self.usage().map(find).transpose()))?
    }

    pub(super) fn trusts_disturbed_usage(&self, figure: fn(Usage) -> f64) -> bool {
        let find = || self.scorer.disturbed().ok()?.perturbed_usage(self.scorer, self.structure);
        let again = || *self.disturbed_usage_again.get_or_init(find);
        self.disturbed_usage().is_none_or(|usage| again().is_some_and(|again| agree(figure(usage), figure(again))))
    }

    pub fn pole_gain(&self) -> Option<f64> {
        self.stabilizable.then(|| self.scorer.residues.weakest(self.structure))
    }

    pub(super) fn trusts_pole_gain(&self) -> bool {
        let again = || self.scorer.perturbed_residues().map(|residues| residues.weakest(self.structure));
        self.pole_gain().is_none_or(|gain| again().is_some_and(|again| agree(gain, again)))
    }

    pub fn peak(&self) -> Option<&Peak> {
        self.noting(self.peak.get_or_init(|| Peak::of(self.scorer, self.structure, self.stabilizable).or(Err(Failed))))
    }

    /// The zeros, if some column has asked for them.
    pub(super) fn known_zeros(&self) -> Option<&Vec<Complex>> {
        self.peak.get()?.as_ref().ok()?.zeros.as_ref()
    }

    /// Zeros force no peak unless a pole is unstable, so a stable plant is spared their cost.
    pub(super) fn least_peak(&self) -> Option<Estimate<f64>> {
        match self.scorer.poles.of_class(Class::Unstable).next() {
            _ if !self.stabilizable => None,
            None => Some(Estimate { value: 1.0, trusted: true }),
            Some(_) => self.peak()?.least_peak,
        }
    }

    pub fn gain(&self) -> Option<Estimate<Gain>> {
        *self.gain.get_or_init(|| Gain::of(&self.scorer.bounded_gain_of(self.structure)))
    }

    fn estimated_interaction(&self) -> Option<&Estimate<Interaction>> {
        self.interaction.get_or_init(|| Interaction::of(self.scorer, self.structure)).as_ref()
    }

    pub fn interaction(&self) -> Option<&Interaction> {
        Some(&self.estimated_interaction()?.value)
    }

    pub(super) fn trusts_interaction(&self) -> bool {
        self.estimated_interaction().is_none_or(|interaction| interaction.trusted)
    }

    /// The best `count` pairings, those with integrity first.
    pub fn pairings(&self, count: usize) -> Vec<Pairing> {
        self.interaction()
            .map_or_else(Vec::new, |interaction| interaction.best_pairings(self.scorer, self.structure, count))
    }

    pub fn pairing(&self) -> Option<&Pairing> {
        self.pairing.get_or_init(|| self.pairings(1).pop()).as_ref()
    }

    pub(super) fn pairing_doubts(&self) -> Doubts {
        *self.pairing_doubts.get_or_init(|| match (self.interaction(), self.pairing()) {
            (Some(interaction), Some(best)) => interaction.doubts(self.scorer, self.structure, best),
            _ => Doubts::default(),
        })
    }

    /// Whether the pairing, and with it every column that describes it, is the right one.
    pub(super) fn trusts_pairing(&self) -> bool {
        self.trusts_interaction() && !self.pairing_doubts().choice
    }

    pub(super) fn pairing_text(&self) -> Value {
        let variables = &self.scorer.plant.variables;
        let text = |pairing: &Pairing| {
            pairing.text(&self.structure.outputs, |i| &variables.outputs[i].name, |j| &variables.inputs[j].name)
        };
        self.pairing().map(text).map_or(Value::Missing, Value::Text)
    }

    pub fn partial(&self) -> Option<Estimate<f64>> {
        partial::worst_error(self.scorer, self.structure)
    }

    pub fn gamma(&self) -> Option<Estimate<f64>> {
        let level = || loop_shaping::level(self.scorer, self.structure).ok_or(Failed);
        *self.noting(self.gamma.get_or_init(|| self.stabilizable.then(level).transpose()))?
    }

    pub fn cost(&self) -> f64 {
        let variables = &self.scorer.plant.variables;
        Side::BOTH.iter().flat_map(|&side| self.structure[side].iter().map(move |&k| variables[side][k].cost)).sum()
    }
}
