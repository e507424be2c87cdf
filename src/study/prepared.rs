//! A model, and its decomposition once somebody needs it.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::combined::{self, Combination};
use super::loops::{Closing, Loop};
use super::solver::{ReductionStore, Request, Solved};
use super::states::without_states;
use crate::error::Result;
use crate::modal::{Plant, Reduced, Reduction, Spectrum};
use crate::model::{Model, Sides, Variable};
use crate::observer::Progress;
use crate::warning::Warning;
use crate::watch;

pub(crate) struct Prepared {
    pub model: Arc<Model>,
    /// Of the loops that were closed to make it.
    pub(super) warnings: Vec<Warning>,
    spectrum: OnceLock<Result<Arc<Spectrum>>>,
    /// The loops that were last closed around it, and the outcome. Most sweeps keep their loops.
    closed: Mutex<Option<(Vec<Loop>, Arc<Self>)>>,
    /// The same for what was last asked of the solver.
    solved: Mutex<Option<(Request, Result<Arc<Self>>)>>,
    /// The same for the states that were last dropped.
    smaller: Mutex<Option<(Vec<usize>, Arc<Self>)>>,
    /// The same for the variables that were last combined.
    combined: Mutex<Option<(Vec<Combination>, Arc<Self>)>>,
    /// If the model is a reduced one.
    origin: Option<Origin>,
}

struct Origin {
    reduction: Arc<Reduction>,
    /// `None` for the twin itself.
    twin: Option<Arc<Prepared>>,
    has_loops: bool,
    whole: Arc<Model>,
}

impl std::fmt::Debug for Prepared {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.model.fmt(out)
    }
}

impl Prepared {
    pub fn new(model: Model) -> Self {
        Self {
            model: Arc::new(model),
            warnings: Vec::new(),
            spectrum: OnceLock::new(),
            closed: Mutex::default(),
            solved: Mutex::default(),
            smaller: Mutex::default(),
            combined: Mutex::default(),
            origin: None,
        }
    }

    pub(super) fn without_states(self: &Arc<Self>, numbers: &[usize]) -> Result<Arc<Self>> {
        if numbers.is_empty() {
            return Ok(self.clone());
        }
        let mut last = self.smaller.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, smaller)) = last.as_ref().filter(|(known, _)| known == numbers) {
            return Ok(smaller.clone());
        }
        let smaller = Arc::new(Self::new(without_states(&self.model, numbers)?));
        *last = Some((numbers.to_vec(), smaller.clone()));
        Ok(smaller)
    }

    pub(super) fn with_combined(self: &Arc<Self>, all: &[Combination]) -> Result<Arc<Self>> {
        if all.is_empty() {
            return Ok(self.clone());
        }
        let mut last = self.combined.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, wider)) = last.as_ref().filter(|(known, _)| known == all) {
            return Ok(wider.clone());
        }
        let wider = Arc::new(Self::new(combined::applied(&self.model, all)?));
        *last = Some((all.to_vec(), wider.clone()));
        Ok(wider)
    }

    /// The model in standard form: as it is, converted, or reduced.
    pub(super) fn solved(
        self: &Arc<Self>,
        request: Option<Request>,
        store: Option<&dyn ReductionStore>,
    ) -> Result<Arc<Self>> {
        let Some(request) = request else {
            return Ok(self.clone());
        };
        // The lock is held meanwhile, so that the cases of a sweep wait for one reduction and do not each make their own.
        let mut last = self.solved.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, solved)) = last.as_ref().filter(|(known, _)| *known == request) {
            return solved.clone();
        }
        let solved = request
            .solve(&self.model, store)
            .map(|solved| match solved {
                Solved::Dense(model) => Arc::new(Self::new(*model)),
                Solved::Sparse(reduction, warning) => self.reduced(reduction.into(), warning),
            });
        *last = Some((request, solved.clone()));
        solved
    }

    fn reduced(&self, reduction: Arc<Reduction>, warning: Option<String>) -> Arc<Self> {
        let prepared = |system, twin| {
            let mut model = Model {
                system,
                descriptor: None,
                slowest_typed: None,
                ..Model::clone(&self.model)
            };
            model.warnings.extend(warning.clone());
            Arc::new(Self {
                origin: Some(Origin {
                    reduction: reduction.clone(),
                    twin,
                    has_loops: false,
                    whole: self.model.clone(),
                }),
                ..Self::new(model)
            })
        };
        let [system, twin] = reduction.systems();
        prepared(system, Some(prepared(twin, None)))
    }

    pub fn plant(&self, variables: Sides<Vec<Variable>>) -> Result<Plant> {
        Ok(Plant::new(self.model.clone(), self.spectrum()?, variables)
            .reduced_as(self.as_reduced()?))
    }

    /// How a reduced model stands to the whole one.
    fn as_reduced(&self) -> Result<Option<Arc<Reduced>>> {
        let Some(Origin {
            reduction,
            twin: Some(twin),
            has_loops,
            whole,
        }) = &self.origin
        else {
            return Ok(None);
        };
        let twin = (twin.model.clone(), twin.spectrum()?);
        Ok(Some(Arc::new(Reduced {
            account: reduction.account.clone(),
            twin,
            metrics: (!has_loops).then(|| reduction.metrics()),
            errors: Some(reduction.errors.clone()),
            slowest_stable: reduction.slowest_stable.filter(|_| !has_loops),
            whole: (!has_loops).then(|| (whole.clone(), reduction.norm)),
        })))
    }

    pub fn with_loops(self: &Arc<Self>, loops: &[Loop]) -> Result<Arc<Self>> {
        if loops.is_empty() {
            return Ok(self.clone());
        }
        let last = || self.closed.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, closed)) = last().as_ref().filter(|(known, _)| known == loops) {
            return Ok(closed.clone());
        }
        let closing = Closing::new(&self.model, loops)?;
        let mut closed = Self::new(closing.model()?);
        if let Some(Origin {
            reduction,
            twin,
            whole,
            ..
        }) = &self.origin
        {
            let twin = twin
                .as_ref()
                .map(|twin| twin.with_loops(loops))
                .transpose()?;
            closed.origin = Some(Origin {
                reduction: reduction.clone(),
                twin,
                has_loops: true,
                whole: whole.clone(),
            });
        }
        let destabilizing = closing.destabilizing(&*closed.spectrum()?)?;
        closed.warnings = closing
            .approximants()
            .into_iter()
            .chain(destabilizing)
            .collect();
        let closed = Arc::new(closed);
        *last() = Some((loops.to_vec(), closed.clone()));
        Ok(closed)
    }

    pub fn spectrum(&self) -> Result<Arc<Spectrum>> {
        let system = &self.model.system;
        let stage = format!("finding the poles of {} states", system.order());
        let report = |share: f64| watch::stage(Progress::even(&stage, share));
        let decompose = || {
            watch::begin(&stage);
            if let Some(Origin { reduction, .. }) = &self.origin {
                return Spectrum::of_reduced(system, reduction.norm, reduction.marginal)
                    .map(Arc::new);
            }
            Spectrum::with_exact_rate(system, self.model.slowest_typed, &report).map(Arc::new)
        };
        self.spectrum.get_or_init(decompose).clone()
    }
}
