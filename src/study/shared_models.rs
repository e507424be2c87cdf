//! Models that have been read and decomposed, for the cases of a sweep that share them.

use std::collections::{BTreeMap, VecDeque};
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::document::Document;
use super::prepared::Prepared;
use super::solver::ReductionStore;
use super::spec::Spec;
use crate::error::{Error, Result};
use crate::read::{LastFile, ModelSource, load};

const MAX_MODELS: usize = 64;

/// About 1 GB: a model and its decomposition take some 80 bytes per entry of A.
const MAX_ENTRIES: usize = 12_000_000;

type Key = (ModelSource, BTreeMap<String, f64>);
type Slot = Arc<OnceLock<Result<Arc<Prepared>>>>;

#[derive(Default)]
pub(crate) struct SharedModels {
    /// The most recently used come first.
    slots: Mutex<VecDeque<(Key, Slot)>>,
    last_file: LastFile,
    pub(super) store: Option<Box<dyn ReductionStore>>,
    /// Whether only the study's own columns will be asked of them.
    pub(super) is_for_tables: bool,
}

impl SharedModels {
    pub fn keeping_reductions_in(store: impl ReductionStore + 'static) -> Self {
        Self {
            store: Some(Box::new(store)),
            ..Self::default()
        }
    }

    /// For a screen or a sweep, which may then leave out what its table does not need.
    pub fn for_tables(self) -> Self {
        Self {
            is_for_tables: true,
            ..self
        }
    }

    /// The model of a study, whose settings are `spec`.
    pub fn get(&self, spec: &Spec, document: &Document) -> Result<Arc<Prepared>> {
        let prepared = match &document.model {
            None => self.read(spec, &document.base),
            Some(given) if spec.model.of_reading() == ModelSource::default() => Ok(given.clone()),
            Some(_) => Err(Error::setting(
                "model",
                "it came from memory, so its keys have no effect; change the model itself",
            )),
        };
        prepared.map_err(|error| document.locate_in_model(error))
    }

    fn read(&self, spec: &Spec, base: &Path) -> Result<Arc<Prepared>> {
        // A parameter that the model never mentions cannot change it.
        let mut parameters = spec.parameters.clone();
        if !parameters.is_empty() {
            let text = serde_json::to_string(&spec.model).unwrap_or_default();
            parameters.retain(|name, _| text.contains(name.as_str()));
        }
        let slot = self.slot((spec.model.of_reading(), parameters));
        let read = || {
            Ok(Arc::new(Prepared::new(load(
                &spec.model,
                base,
                &spec.parameters,
                &self.last_file,
            )?)))
        };
        slot.get_or_init(read).clone()
    }

    fn slot(&self, key: Key) -> Slot {
        let mut slots = self.slots.lock().unwrap_or_else(PoisonError::into_inner);
        let known = slots
            .iter()
            .position(|(other, _)| *other == key)
            .and_then(|place| slots.remove(place));
        let slot = known.map_or_else(Slot::default, |(_, slot)| slot);
        slots.push_front((key, slot.clone()));
        let entries = |slot: &Slot| {
            slot.get()
                .and_then(|loaded| loaded.as_ref().ok())
                .map_or(0, |loaded| {
                    loaded
                        .model
                        .descriptor
                        .as_ref()
                        .map_or(loaded.model.system.a.len(), |large| {
                            large.a.len() + large.b.len() + large.c.len()
                        })
                })
        };
        while slots.len() > MAX_MODELS
            || slots.len() > 2
                && slots.iter().map(|(_, slot)| entries(slot)).sum::<usize>() > MAX_ENTRIES
        {
            slots.pop_back();
        }
        slot
    }
}
