//! The cases that loops are judged in, and the widening of a reduced model that they outrun.

use crate::command::sweep::CaseStudies;
use crate::error::{Error, Result};
use crate::number::{brief, grouped, rounded_to};
use crate::study::Document;
use crate::warning::Warning;
use crate::watch;

use super::report::LoopReport;

/// All the cases are held in memory.
const MAX_CASES: usize = 10_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scope {
    EveryCase,
    /// The study's own values.
    Nominal,
}

pub(super) struct Cases<T> {
    pub each: Vec<T>,
    /// Each one's levels. Empty for a study by itself.
    pub levels: Vec<String>,
    pub warnings: Vec<Warning>,
}

impl<T: Send> Cases<T> {
    pub fn alone(only: T) -> Self {
        Self {
            each: vec![only],
            levels: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// One case that cannot be loaded is an error, since nothing could be said of them all.
    pub fn load(
        document: &Document,
        scope: Scope,
        load: impl Fn(&Document) -> Result<T> + Sync,
    ) -> Result<Self> {
        let studies = (scope == Scope::EveryCase).then(|| CaseStudies::of(document));
        let Some(studies) = studies.transpose()?.flatten() else {
            return load(document).map(Self::alone);
        };
        if studies.count() > MAX_CASES {
            return Err(Error::input(format!(
                "the sweep has {} cases, and loops are judged in at most {}; take fewer, or give --nominal",
                grouped(studies.count()),
                grouped(MAX_CASES)
            )));
        }
        watch::begin("preparing the cases");
        let of_case = |case: usize| {
            let loaded = watch::as_side_job(|| load(&studies.study(case)?));
            loaded
                .map_err(|error| error.at(format!("case {} ({})", case + 1, studies.levels(case))))
        };
        Ok(Self {
            each: watch::side_by_side(0..studies.count(), of_case)
                .into_iter()
                .collect::<Result<_>>()?,
            levels: (0..studies.count())
                .map(|case| studies.levels(case))
                .collect(),
            warnings: studies
                .warnings()
                .iter()
                .cloned()
                .map(Warning::Remark)
                .collect(),
        })
    }

    /// Refuses cases that differ from the first in `what`.
    pub fn check_alike<U: PartialEq>(&self, what: &str, of: impl Fn(&T) -> U) -> Result<()> {
        let first = of(&self.each[0]);
        match self.each.iter().position(|own| of(own) != first) {
            None => Ok(()),
            Some(case) => Err(Error::input(format!(
                "case {} ({}) differs from the first in its {what}, so one set of loops cannot be judged in both; leave it out, or give --nominal",
                case + 1,
                self.levels[case]
            ))),
        }
    }

    /// The design's warnings, those of the first case, and a few that only later ones have.
    pub fn all_warnings(&self, of: impl Fn(&T) -> Vec<Warning>) -> Vec<Warning> {
        const OF_LATER_CASES: usize = 3;
        let mut known = of(&self.each[0]);
        let mut warnings = [&self.warnings[..], &known].concat();
        let most = warnings.len() + OF_LATER_CASES;
        for (case, own) in (1..).zip(&self.each).skip(1) {
            for warning in of(own) {
                if !known.contains(&warning) && warnings.len() < most {
                    warnings.push(Warning::Remark(format!("case {case}: {warning}")));
                    known.push(warning);
                }
            }
        }
        warnings
    }
}

/// Repeats some work on ever wider reductions, for as long as its loops feel what the last one left out.
pub(super) fn with_enough_range(
    document: &Document,
    mut report: LoopReport,
    again: impl Fn(&Document) -> Result<LoopReport>,
) -> Result<LoopReport> {
    /// The range grows by at most this factor at a time, and so often. A wide reduction is slow, and may not converge.
    const WIDEST_STEP: f64 = 30.0;
    const STEPS: usize = 4;
    let mut document = document.clone();
    for _ in 0..STEPS {
        let Some([range, felt]) = report.outruns.filter(|_| !watch::should_stop()) else {
            break;
        };
        let wider = rounded_to((2.0 * felt).min(WIDEST_STEP * range), 2);
        watch::note(&format!(
            "the loops act past the reduced model's range of {}, so that is widened to {}",
            brief(range),
            brief(wider)
        ));
        document.set("model.reduce_up_to", wider.into(), "the wider reduction")?;
        match again(&document) {
            Ok(wider) => report = wider,
            Err(Error::Numerical(_) | Error::System(_)) => break,
            Err(other) => return Err(other),
        }
    }
    if let Some([range, felt]) = report.outruns {
        report.warnings.push(Warning::Remark(format!(
            "the loops still feel the whole model at a frequency of {}, past the reduced model's range of {}, so their figures and \
             their stability hold only for the reduced one; give the actuators their lags, or raise model.reduce_up_to",
            brief(felt),
            brief(range)
        )));
    }
    Ok(report)
}
