//! `tune` for loops that are to damp oscillations.

use std::f64::consts::TAU;

use super::description::{TIME_TO_DESCRIBE, describe_tuning, networks};
use super::failure::{self, Failure};
use super::report::{LoopReport, plants_of};
use crate::control::loops::tune_dampers;
use crate::error::{Error, Result};
use crate::model::{Control, Structure};
use crate::number::brief;
use crate::score::{Evaluation, Grip, Scorer};
use crate::study::Subject;
use crate::warning::Warning;
use crate::watch;

pub(super) fn are_wanted(scorer: &Scorer, structure: &Structure) -> Result<bool> {
    let outputs = structure
        .outputs
        .iter()
        .map(|&k| &scorer.plant.variables.outputs[k]);
    let (dampers, others): (Vec<_>, Vec<_>) = outputs.partition(|own| {
        own.wishes.control.or(scorer.settings.tuning.control) == Some(Control::Damper)
    });
    match (dampers.first(), others.first()) {
        (Some(damper), Some(other)) => Err(Error::input(format!(
            "the loop on `{}` is to be a damper and that on `{}` is not, and the two kinds have different aims; \
             tune the dampers, add them under [[loops]], and then tune the others",
            damper.name, other.name
        ))),
        (damper, _) => Ok(damper.is_some()),
    }
}

/// For a study of oscillations that asks for no kind of loop.
pub(super) fn suggestion(scorer: &Scorer) -> Option<Warning> {
    let is_of_damping = scorer.poles.slow.iter().any(|pole| pole.is_underdamped);
    let text = "these are PI loops, which follow set points; to damp the oscillations that this study chooses, give `--control damper`";
    (is_of_damping && scorer.settings.tuning.control.is_none())
        .then(|| Warning::Remark(text.to_owned()))
}

/// In rad per time unit: the lower end of `band`, or else the slowest oscillation that any case has chosen.
fn slowest(scorers: &[&Scorer]) -> Result<f64> {
    let Some(damping) = scorers[0].poles.damping else {
        return Err(Error::setting(
            "screen.damping",
            "dampers need it, and `band` if there is one, to choose the oscillations; set it to the ratio that you want, such as 0.05",
        ));
    };
    let chosen = scorers
        .iter()
        .flat_map(|own| own.poles.slow.iter().filter(|pole| pole.is_underdamped));
    let of_band = damping
        .band
        .map(|[low, _]| TAU * low)
        .filter(|&low| low > 0.0);
    of_band.or(chosen.map(|pole| pole.rate.im.abs()).reduce(f64::min)).ok_or_else(|| {
        Error::setting("screen.damping", "it chooses no oscillation, so there is nothing to damp; raise it, or give `band` a lower end")
    })
}

pub(super) fn tune(
    report: &mut LoopReport,
    scorers: &[&Scorer],
    Subject { structure, pairing }: &Subject,
) -> Result<()> {
    let slowest = slowest(scorers)?;
    let inputs = pairing
        .clone()
        .or_else(|| Some(Grip::best(scorers, structure)?.inputs));
    let loops = Structure {
        outputs: structure.outputs.clone(),
        inputs: inputs.unwrap_or(structure.inputs.clone()),
    };
    report.pairing = Some(scorers[0].plant.pairing_text(&loops));
    if scorers[0].settings.tuning.is_usage_arbitrary {
        report.limits.usage = f64::INFINITY;
    }
    for (case, scorer) in (1..).zip(scorers) {
        let blocked = failure::unstable_out_of_reach(
            &Evaluation::paired(scorer, structure, Some(&loops.inputs)),
            &loops,
        )?;
        if let Some(failure) = blocked {
            report.failure = Some(failure.in_case(&report.in_case(Some(&case))));
            return Ok(());
        }
    }
    watch::begin("preparing the loops");
    let plants = plants_of(&networks(scorers, &loops, true)?)?;
    if plants.iter().any(|plant| plant.band().is_none()) {
        return Err(Error::setting(
            "screen.band",
            "the plant has no oscillation to damp there; `polevec inspect` lists them",
        ));
    }
    let Some(found) = tune_dampers(&plants, report.limits, slowest) else {
        if watch::should_stop() {
            return Err(Error::Interrupted);
        }
        let reason = "dampers act on oscillations only, and these do not hold every pole that is not stable; add loops, choose other signals, or raise `usage`";
        report.failure = Some(Failure::new("unknown", reason));
        return Ok(());
    };
    watch::with_grace(TIME_TO_DESCRIBE, || {
        describe_tuning(report, scorers, &loops, &found.controllers)
    })?;
    if let Some(best) = report.tuning().filter(|_| !found.meets_limits) {
        let reason = format!(
            "the nearest stable dampers have a peak of {} and a usage of {}; raise those limits, lower `delay_margin`, or choose other signals",
            brief(best.peak),
            brief(best.usage)
        );
        report.failure = Some(Failure::new("limit", reason));
    } else if report
        .tuning()
        .is_some_and(|best| best.least_damping() <= 0.0)
    {
        let reason = "an oscillation in the band keeps no damping at all, since the loops sit at its nodes; add a loop that sees and reaches it";
        report.failure = Some(Failure::new("hidden pole", reason));
    }
    Ok(())
}
