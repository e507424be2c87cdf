//! A model, and its decomposition once somebody needs it.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::loops::{Closing, Loop};
use crate::error::Result;
use crate::modal::Spectrum;
use crate::model::Model;
use crate::observer::{Observer, Progress};

const SLOW_ORDER: usize = 1000;

pub(crate) struct Prepared {
    pub model: Arc<Model>,
    spectrum: OnceLock<Result<Arc<Spectrum>>>,
    /// The loops that were last closed around it, and the outcome. Most sweeps keep their loops.
    closed: Mutex<Option<(Vec<Loop>, Arc<Self>)>>,
}

impl std::fmt::Debug for Prepared {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.model.fmt(out)
    }
}

impl Prepared {
    pub fn new(model: Model) -> Self {
        Self { model: Arc::new(model), spectrum: OnceLock::new(), closed: Mutex::default() }
    }

    pub fn with_loops(self: &Arc<Self>, loops: &[Loop], observer: &dyn Observer) -> Result<Arc<Self>> {
        if loops.is_empty() {
            return Ok(self.clone());
        }
        let last = || self.closed.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, closed)) = last().as_ref().filter(|(known, _)| known == loops) {
            return Ok(closed.clone());
        }
        let closing = Closing::new(&self.model, loops)?;
        let mut closed = Self::new(closing.model()?);
        let warning = closing.destabilizing(&*closed.spectrum(observer)?)?;
        Arc::make_mut(&mut closed.model).warnings.extend(warning);
        let closed = Arc::new(closed);
        *last() = Some((loops.to_vec(), closed.clone()));
        Ok(closed)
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
