//! A study that is ready to be scored.

use super::explanation::Explanation;
use super::results::Results;
use super::row::Row;
use super::tuning::Tuning;
use crate::command;
use crate::command::{
    Layout, Named, Outcome, USUAL_RANK_TIME, USUAL_UNCERTAINTY, screen, tune_as_loaded, weights,
};
use crate::error::Result;
use crate::model::{Side, Sides};
use crate::observer::{Observer, Silent};
use crate::run::RunOptions;
use crate::score::Effort;
use crate::study::{Document, Setup, Subject};
use crate::warning::texts;
use crate::watch::observed;

/// A scaled plant that is ready to be scored. It can be shared between threads.
pub struct Plant {
    document: Document,
    setup: Setup,
    layout: Layout,
    warnings: Vec<String>,
}

/// A pole, in the s-plane even if the plant is sampled.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Pole {
    /// Its real part. That of a pole at z = 0 is minus infinity.
    pub real: f64,
    /// Its imaginary part, in rad per time unit.
    pub imaginary: f64,
    /// Whether every structure must see and reach it.
    pub is_to_move: bool,
}

/// One structure, by the names of its variables, by its pairing, or by both.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Loops<'a> {
    /// Its measurements, as names or globs.
    pub outputs: &'a [&'a str],
    /// Its actuators.
    pub inputs: &'a [&'a str],
    /// Written as `y1 <- u2; y2 <- u1`. Without it, the pairing is the one that a screen lists.
    pub pairing: Option<&'a str>,
}

impl<'a> Loops<'a> {
    /// The structure of a pairing such as `y1 <- u2; y2 <- u1`.
    pub fn paired(pairing: &'a str) -> Self {
        Self {
            pairing: Some(pairing),
            ..Self::default()
        }
    }

    pub(super) fn as_named<T>(self, work: impl FnOnce(Named) -> T) -> T {
        let names = Sides {
            outputs: owned(self.outputs),
            inputs: owned(self.inputs),
        };
        work(Named {
            variables: Sides::from_fn(|side| &names[side][..]),
            pairing: self.pairing,
        })
    }
}

impl Plant {
    pub(super) fn new(document: Document, setup: Setup) -> Self {
        Self {
            document,
            layout: Layout::of(&setup),
            warnings: texts(&setup.warnings),
            setup,
        }
    }

    /// The candidate measurements, in model order.
    pub fn outputs(&self) -> Vec<&str> {
        self.layout
            .names_of(&self.layout.candidates, Side::Outputs)
            .collect()
    }

    /// The candidate actuators, in model order.
    pub fn inputs(&self) -> Vec<&str> {
        self.layout
            .names_of(&self.layout.candidates, Side::Inputs)
            .collect()
    }

    /// Every output of the model, candidate or not.
    pub fn model_outputs(&self) -> &[String] {
        &self.layout.names.outputs
    }

    /// Every input of the model, without the disturbances that it has in `bd`.
    pub fn model_inputs(&self) -> &[String] {
        &self.layout.names.inputs[..self.setup.goal.scorer.plant.model.names.inputs.len()]
    }

    /// The time between samples; `None` for continuous time.
    pub fn sample_time(&self) -> Option<f64> {
        self.setup.goal.scorer.plant.system().sample_time
    }

    /// What the user should know before trusting a ranking. [`Results::warnings`] adds what the search finds.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// One pole for each state, the most unstable first.
    pub fn poles(&self) -> Vec<Pole> {
        let scorer = &self.setup.goal.scorer;
        let pole = |(position, value)| {
            let rate = scorer.plant.system().rate(value);
            let is_to_move = scorer
                .poles
                .to_move()
                .any(|pole| pole.coupling.mode.positions.contains(&position));
            Pole {
                real: rate.re,
                imaginary: rate.im,
                is_to_move,
            }
        };
        let mut poles: Vec<Pole> = scorer
            .plant
            .spectrum
            .schur
            .eigenvalues()
            .into_iter()
            .enumerate()
            .map(pole)
            .collect();
        poles.sort_by(|a, b| {
            b.real
                .total_cmp(&a.real)
                .then(b.imaginary.total_cmp(&a.imaginary))
        });
        poles
    }

    /// Every column of one structure, whatever the study's sizes and requirements. The row has no rank.
    ///
    /// # Errors
    /// If a name is not that of a candidate, or a list is empty.
    pub fn score(&self, outputs: &[&str], inputs: &[&str]) -> Result<Row> {
        let structure = self.setup.structure(Sides {
            outputs: &owned(outputs),
            inputs: &owned(inputs),
        })?;
        let row = observed(&Silent, None, || {
            Ok(self.setup.goal.row(&structure, Effort::Cubic))
        })?;
        Ok(Row::new(&row, &self.layout))
    }

    /// The rows of `ranked.csv`: grouped by size, best first. [`Plant::run`] gives the warnings and the other tables too.
    ///
    /// # Errors
    /// [`Error::Infeasible`](crate::Error::Infeasible) if no structure can be ranked.
    pub fn screen(&self) -> Result<Vec<Row>> {
        self.run(&Silent)?.rows()
    }

    /// Screens the plant, as `polevec screen` does. It runs on the current rayon pool, and writes no results.
    ///
    /// # Errors
    /// As for [`Plant::screen`].
    pub fn run(&self, observer: &dyn Observer) -> Result<Results> {
        observed(observer, None, || {
            let (setup, options) = (self.setup.clone(), RunOptions::default());
            let (screened, store) = screen(&self.document, setup, String::new(), &options, None)?;
            Results::new(Outcome::Screen(screened), store)
        })
    }

    /// One structure in depth, with its rank and controllers that reach its bounds, as `polevec explain` gives it.
    ///
    /// # Errors
    /// For an unknown name, and [`Error::Infeasible`](crate::Error::Infeasible) if it cannot stabilize the plant.
    pub fn explain(&self, outputs: &[&str], inputs: &[&str]) -> Result<Explanation> {
        self.explain_with(
            Loops {
                outputs,
                inputs,
                pairing: None,
            },
            &Silent,
        )
    }

    /// The same for names or a pairing, with progress.
    ///
    /// # Errors
    /// As for [`Plant::explain`].
    pub fn explain_with(&self, loops: Loops, observer: &dyn Observer) -> Result<Explanation> {
        let weights = weights(&self.setup, None, USUAL_UNCERTAINTY)?;
        let subject = self.subject(loops)?;
        let details = observed(observer, None, || {
            command::Explanation::new(&self.setup, &subject, &weights, USUAL_RANK_TIME)
        })?;
        let variables = &self.setup.goal.scorer.plant.variables;
        let scales = Sides::from_fn(|side| {
            subject.structure[side]
                .iter()
                .map(|&k| variables[side][k].scale)
                .collect()
        });
        Ok(Explanation {
            warnings: texts(&details.warnings),
            details,
            scales,
        })
    }

    /// Tunes single loops within the study's limits, as `polevec tune --nominal` does. With `Loops::default()` it takes
    /// the whole plant if that is square, and else the recommended structure. If interrupted, it gives the best so far, if any.
    ///
    /// # Errors
    /// For an unknown name, or a structure that is not square. Finding no tuning is no error: see [`Tuning::failure`].
    pub fn tune(&self, loops: Loops, observer: &dyn Observer) -> Result<Tuning> {
        let tuned = || loops.as_named(|named| tune_as_loaded(&self.document, &self.setup, named));
        observed(observer, None, tuned).map(Tuning::new)
    }

    fn subject(
        &self,
        Loops {
            outputs,
            inputs,
            pairing,
        }: Loops,
    ) -> Result<Subject> {
        self.setup.subject(
            Sides {
                outputs: &owned(outputs),
                inputs: &owned(inputs),
            },
            pairing,
        )
    }
}

fn owned(names: &[&str]) -> Vec<String> {
    names.iter().map(|&name| name.to_owned()).collect()
}
