//! The `tf`, `zpk`, `ss` and `dss` objects of a script.
//!
//! Transfer functions stay fractions, which the formula reader's method realizes later. Each element has one delay.

mod algebra;
mod constructors;
mod form;
mod joining;
mod properties;

use std::sync::Arc;

pub(in crate::read::formats::script) use algebra::binary;
pub(in crate::read::formats::script) use constructors::call;
pub(in crate::read::formats::script) use form::Form;
pub(in crate::read::formats::script) use joining::{concatenated, with_elements};

use crate::read::formats::script::grid::{Places, Shape, rows_and_columns};
use crate::read::formats::script::item::Item;
use crate::read::formats::script::outcome::{Outcome, unfollowed};
use crate::read::formats::script::work::Work;

/// MATLAB's sample time for a model that is sampled at no stated rate.
const UNSTATED: f64 = -1.0;

#[derive(Debug, Clone, PartialEq)]
pub(in crate::read::formats::script) struct System {
    pub form: Form,
    /// 0 in continuous time.
    pub sample_time: f64,
    /// The delays that were set by name and are not yet part of the form, and the lists of names and units.
    pub properties: Vec<(&'static str, Item)>,
    /// Whether its matrices are those that the script typed, so that they may be read and set.
    has_own_states: bool,
    /// Whether it is the inverse of `s*E - A`, which is only a step on the way to a plant.
    pub is_resolvent: bool,
}

impl System {
    fn new(form: Form, sample_time: f64) -> Self {
        Self {
            form,
            sample_time,
            properties: Vec::new(),
            has_own_states: false,
            is_resolvent: false,
        }
    }

    /// Numbers are a static gain.
    fn of(item: &Item, work: &mut Work) -> Outcome<Arc<Self>> {
        match item {
            Item::System(system) => Ok(system.clone()),
            _ => Ok(Self::new(Form::of_gains(item.numbers()?, work)?, 0.0).into()),
        }
    }

    /// It is copied only if another variable shares it.
    pub fn owned(system: Arc<Self>, work: &mut Work) -> Outcome<Self> {
        Arc::try_unwrap(system).or_else(|shared| {
            work.claim(shared.form.entries(), 1)?;
            Ok(Self::clone(&shared))
        })
    }

    pub fn shape(&self) -> Shape {
        self.form.shape()
    }

    /// The sample time of something made of these. A static gain goes with any.
    fn common_time<'a>(systems: impl IntoIterator<Item = &'a Self>) -> Outcome<f64> {
        let is_bound = |system: &&Self| {
            system.sample_time != 0.0 || system.has_stated_delays() || !system.form.is_static()
        };
        let mut times = systems
            .into_iter()
            .filter(is_bound)
            .map(|system| system.sample_time);
        let first = times.next().unwrap_or(0.0);
        times.try_fold(first, |common, time| match (common, time) {
            _ if common == time => Ok(time),
            (UNSTATED, stated) | (stated, UNSTATED) if stated > 0.0 => Ok(stated),
            _ => unfollowed("it combines models that have different sample times"),
        })
    }

    pub fn picked(&self, places: &Places, work: &mut Work) -> Outcome<Self> {
        let (outputs, inputs) = self.shape();
        let picks = rows_and_columns(places, (outputs, inputs))?;
        let is_outside = |picks: &[usize], size| picks.iter().any(|&pick| pick >= size);
        if is_outside(&picks[0], outputs) || is_outside(&picks[1], inputs) {
            return unfollowed("a subscript is past the size of its model");
        }
        let form = self.with_delays(work)?.picked(&picks, work)?;
        let mut part = Self::new(form, self.sample_time);
        for (side, picks) in picks.iter().enumerate() {
            part.take_labels(side, &[self], Some(picks), work)?;
        }
        Ok(part)
    }

    pub fn transposed(&self, work: &mut Work) -> Outcome<Self> {
        let form = self.with_delays(work)?.transposed(work)?;
        Ok(Self::new(form, self.sample_time))
    }
}
