//! Models that have been read and decomposed, for the cases of a sweep that share them.

use std::collections::{BTreeMap, VecDeque};
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::spec::Spec;
use crate::error::Result;
use crate::modal::Spectrum;
use crate::model::Model;
use crate::observer::{Observer, Progress};
use crate::read::{ModelSource, load};

const MAX_MODELS: usize = 64;
const SLOW_ORDER: usize = 1000;

/// About 1 GB: a model and its decomposition take some 80 bytes per entry of A.
const MAX_ENTRIES: usize = 12_000_000;

/// A model, and its decomposition once somebody needs it.
pub(super) struct Prepared {
    pub model: Arc<Model>,
    spectrum: OnceLock<Result<Arc<Spectrum>>>,
}

impl Prepared {
    pub fn spectrum(&self, observer: &dyn Observer) -> Result<Arc<Spectrum>> {
        let system = &self.model.system;
        let stage = format!("finding the poles of {} states", system.order());
        let report = |share: f64| observer.progress(Progress { stage: stage.clone(), share, done: None });
        let decompose = || {
            // The Hessenberg form comes first, and cannot report its progress.
            if system.order() >= SLOW_ORDER {
                observer.note(&stage);
            }
            Spectrum::with_exact_rate(system, self.model.slowest_typed, &report).map(Arc::new)
        };
        self.spectrum.get_or_init(decompose).clone()
    }
}

type Key = (ModelSource, BTreeMap<String, f64>);
type Slot = Arc<OnceLock<Result<Arc<Prepared>>>>;

/// The most recently used come first.
#[derive(Default)]
pub(crate) struct Cache(Mutex<VecDeque<(Key, Slot)>>);

impl Cache {
    pub(super) fn get(&self, spec: &Spec, base: &Path) -> Result<Arc<Prepared>> {
        // A parameter that the model never mentions cannot change it.
        let mut parameters = spec.parameters.clone();
        if !parameters.is_empty() {
            let text = serde_json::to_string(&spec.model).unwrap_or_default();
            parameters.retain(|name, _| text.contains(name.as_str()));
        }
        let slot = self.slot((spec.model.clone(), parameters));
        let read = || {
            Ok(Arc::new(Prepared {
                model: Arc::new(load(&spec.model, base, &spec.parameters)?),
                spectrum: OnceLock::new(),
            }))
        };
        slot.get_or_init(read).clone()
    }

    fn slot(&self, key: Key) -> Slot {
        let mut slots = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let known = slots.iter().position(|(other, _)| *other == key).and_then(|place| slots.remove(place));
        let slot = known.map_or_else(Slot::default, |(_, slot)| slot);
        slots.push_front((key, slot.clone()));
        let entries = |slot: &Slot| {
            slot.get().and_then(|loaded| loaded.as_ref().ok()).map_or(0, |loaded| loaded.model.system.a.len())
        };
        while slots.len() > MAX_MODELS
            || slots.len() > 2 && slots.iter().map(|(_, slot)| entries(slot)).sum::<usize>() > MAX_ENTRIES
        {
            slots.pop_back();
        }
        slot
    }
}
