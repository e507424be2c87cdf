//! One structure on its way to its scores. What several of them need is computed once.

use std::cell::Cell;

use super::scorer::Scorer;
use crate::model::Structure;
use crate::once::OncePerFunction;

/// The largest relative error estimate that still leaves four digits.
pub(crate) const TRUSTED_ERROR: f64 = 3e-5;

/// The relative change in the data that a second solution is given, to show how far the first can be trusted.
pub(super) const PERTURBATION: f64 = 16.0 * f64::EPSILON;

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
    /// The input that serves each output, if that is given and not to be chosen.
    pub pairing: Option<&'a [usize]>,
    stabilizable: bool,
    failed: Cell<bool>,
    results: OncePerFunction,
}

impl<'a> Evaluation<'a> {
    pub fn new(scorer: &'a Scorer, structure: &'a Structure) -> Self {
        Self {
            scorer,
            structure,
            pairing: None,
            stabilizable: scorer
                .obligations()
                .all(|pole| pole.is_covered_by(structure)),
            failed: Cell::new(false),
            results: OncePerFunction::default(),
        }
    }

    pub fn paired(
        scorer: &'a Scorer,
        structure: &'a Structure,
        pairing: Option<&'a [usize]>,
    ) -> Self {
        Self {
            pairing,
            ..Self::new(scorer, structure)
        }
    }

    pub fn is_stabilizable(&self) -> bool {
        self.stabilizable
    }

    /// The result of a function of this evaluation, which runs only the first time.
    pub(super) fn once<T: Send + Sync + 'static>(
        &self,
        function: impl Fn(&Evaluation) -> T + 'static,
    ) -> &T {
        self.results.get(self, function)
    }

    /// The same for a function that can break down. That is noted each time that it is asked for.
    pub(super) fn attempt<T: Send + Sync + 'static>(
        &self,
        function: impl Fn(&Evaluation) -> std::result::Result<T, Failed> + 'static,
    ) -> Option<&T> {
        let outcome = self.once(function);
        if outcome.is_err() {
            self.note_failure();
        }
        outcome.as_ref().ok()
    }

    /// The result of a function, if some score has asked for it.
    pub(super) fn known<T: 'static>(
        &self,
        function: impl Fn(&Evaluation) -> T + 'static,
    ) -> Option<&T> {
        self.results.peek(&function)
    }

    pub(super) fn note_failure(&self) {
        self.failed.set(true);
    }

    /// Whether a value asked for since the last call was missing because its computation broke down.
    pub fn take_failure(&self) -> bool {
        self.failed.take()
    }
}

/// Whether a second solution confirms four digits of the first.
pub(super) fn agree(first: f64, second: f64) -> bool {
    first == second || (first - second).abs() <= TRUSTED_ERROR * first
}
