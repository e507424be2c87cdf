//! The plants that other step tests might have given, to try a ranking on.

use std::sync::Arc;

use fastrand::Rng;

use super::combined::Combination;
use super::loops::Loop;
use super::prepared::Prepared;
use crate::error::Result;
use crate::model::{Model, Side, Sides, Structure};
use crate::read::refitted;
use crate::score::Scorer;

/// Past this many states, several such plants cost too much.
const MOST_STATES: usize = 1_000;

#[derive(Clone)]
pub(crate) struct Refits {
    model: Arc<Model>,
    combinations: Vec<Combination>,
    loops: Vec<Loop>,
}

impl Refits {
    /// `None` unless the model is a fit.
    pub(super) fn new(
        model: &Arc<Model>,
        combinations: Vec<Combination>,
        loops: &[Loop],
    ) -> Option<Self> {
        (!model.reading.fits.is_empty()).then(|| Self {
            model: model.clone(),
            combinations,
            loops: loops.to_vec(),
        })
    }

    /// Like `scorer`, and good for the `rivals` only. `None` if that is too large.
    pub fn scorer(
        &self,
        scorer: &Scorer,
        rivals: &[&Structure],
        seed: u64,
    ) -> Result<Option<Scorer>> {
        // With closed loops or combined variables, every element may act on the rivals' own.
        let matter = Sides::from_fn(|side: Side| {
            let is_used = |k: &usize| rivals.iter().any(|rival| rival[side].contains(k));
            let all = 0..scorer.plant.variables[side].len();
            Vec::from_iter(all.map(|k| {
                !self.loops.is_empty()
                    || !self.combinations.is_empty()
                    || !scorer.candidates[side].contains(&k)
                    || is_used(&k)
            }))
        });
        let matter = |i: usize, j: usize| matter.outputs[i] && matter.inputs[j];
        let model = refitted(&self.model, &mut Rng::with_seed(seed), &matter)?;
        if model.states() > MOST_STATES {
            return Ok(None);
        }
        let prepared = Arc::new(Prepared::new(model))
            .with_combined(&self.combinations)?
            .with_loops(&self.loops)?;
        let plant = prepared.plant(scorer.plant.variables.clone())?;
        Scorer::new(plant, scorer.candidates.clone(), scorer.resolved_settings()).map(Some)
    }
}
