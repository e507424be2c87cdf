//! A model, and its decomposition once somebody needs it.

use std::sync::{Arc, OnceLock};

use crate::error::Result;
use crate::modal::Spectrum;
use crate::model::Model;
use crate::observer::{Observer, Progress};

const SLOW_ORDER: usize = 1000;

pub(crate) struct Prepared {
    pub model: Arc<Model>,
    spectrum: OnceLock<Result<Arc<Spectrum>>>,
}

impl std::fmt::Debug for Prepared {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.model.fmt(out)
    }
}

impl Prepared {
    pub fn new(model: Model) -> Self {
        Self { model: Arc::new(model), spectrum: OnceLock::new() }
    }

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
