//! The figures and the warnings of loops that have been tuned.

use std::time::Duration;

use super::cautions;
use super::failure::Failure;
use super::report::{Appraisal, LoopReport, plants_of};
use crate::control::loops::MAX_WIRES;
use crate::diagnosis::Headroom;
use crate::error::Result;
use crate::modal::{Class, describe};
use crate::model::{Controller, Structure};
use crate::score::{Network, Scorer};
use crate::warning::Warning;
use crate::watch;

/// How long a tuning that was stopped may take to say what it has.
pub(super) const TIME_TO_DESCRIBE: Duration = Duration::from_secs(3);

pub(super) fn networks<'a>(
    scorers: &[&'a Scorer],
    loops: &Structure,
    with_inner: bool,
) -> Result<Vec<Network<'a>>> {
    scorers
        .iter()
        .map(|scorer| Network::around(scorer, loops, with_inner))
        .collect()
}

/// On the open plant, so that the loops beneath are judged too.
pub(super) fn describe_tuning(
    report: &mut LoopReport,
    scorers: &[&Scorer],
    loops: &Structure,
    tuning: &[Controller],
) -> Result<()> {
    let networks = networks(scorers, loops, true)?;
    let plants = plants_of(&networks)?;
    report.appraisal = Some(Appraisal::new(&plants, tuning, report.limits));
    if !report.is_stable() {
        report.appraisal = None;
        report.failure = Some(Failure::new(
            "unknown",
            "the best that was found could not be proven stable together with the study's [[loops]]; `polevec audit` judges those",
        ));
        return Ok(());
    }
    report.check_range(&networks, &plants, tuning)?;
    let mut texts = Vec::new();
    if networks.iter().any(|network| network.is_approximate) {
        texts.push(format!(
            "with over {MAX_WIRES} loops, those under [[loops]] are taken with Padé approximants or on a reduced model, so the figures and the stability hold only for that; close the others in the model itself"
        ));
    }
    let unstable = scorers[0].poles.of_class(Class::Unstable);
    let outside = unstable.filter(|pole| !pole.coupling.is_covered_by(loops));
    texts.extend(outside.map(|pole| {
        format!("the unstable pole at {} is outside these loops, and `decay` leaves it alone; the plant is stable only apart from it", describe(pole.rate))
    }));
    report
        .warnings
        .extend(texts.into_iter().map(Warning::Remark));
    cautions::add(report, &plants);
    if let Some(case) = report
        .appraisal
        .as_ref()
        .map(|own| own.shown)
        .filter(|_| report.failure.is_none() && !watch::should_stop())
    {
        watch::begin("comparing the loops with the best controller");
        let compare = || Headroom::of(scorers[case], loops, &plants[case], (tuning, report.limits));
        report.headroom = watch::attempt(compare).flatten();
    }
    Ok(())
}
