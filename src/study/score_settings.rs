//! The `[screen]` keys that change what the scores are.

use std::ops::RangeInclusive;

use super::spec::Spec;
use crate::control::loops::{Demands, TuningLimits};
use crate::error::{Error, Result};
use crate::modal::{Damping, PoleSettings};
use crate::score::ScoreSettings;

pub(super) fn score_settings(spec: &Spec) -> Result<ScoreSettings> {
    /// Products of such rates stay far from overflow.
    const LARGEST: f64 = 1e30;
    let screen = &spec.screen;
    for (key, value, least) in [
        ("decay", screen.decay, -LARGEST),
        ("bandwidth", screen.bandwidth, 0.0),
        ("marginal", screen.marginal, 0.0),
    ] {
        if value.is_some_and(|value| !(least..=LARGEST).contains(&value)) {
            let sign = if least == 0.0 { ", zero or more" } else { "" };
            return Err(Error::setting(
                format!("screen.{key}"),
                format!("give a finite number{sign}"),
            ));
        }
    }
    let poles = PoleSettings {
        marginal: screen.marginal,
        decay: screen.decay,
        damping: damping(spec)?,
    };
    Ok(ScoreSettings {
        poles,
        bandwidth: screen.bandwidth,
        faults: screen.faults.unwrap_or_default(),
        tuning: demands(spec)?,
        balance: super::table_settings::balance(screen.balance.as_ref())
            .map_err(|error| error.at_key("screen.balance"))?,
    })
}

/// As if the variables had scales, which is known only with the model.
fn demands(spec: &Spec) -> Result<Demands> {
    /// Five loops have that many.
    const MAX_PAIRINGS: usize = 120;
    let screen = &spec.screen;
    let (delay_margin, pairings) = (
        screen.delay_margin.unwrap_or(0.0),
        screen.tune_pairings.unwrap_or(1),
    );
    if !(0.0..=1e30).contains(&delay_margin) {
        return Err(Error::setting(
            "screen.delay_margin",
            "give a time from 0 to 1e30, in the model's time unit",
        ));
    }
    if !(1..=MAX_PAIRINGS).contains(&pairings) {
        return Err(Error::setting(
            "screen.tune_pairings",
            format!("give a number from 1 to {MAX_PAIRINGS}"),
        ));
    }
    Ok(Demands {
        limits: tuning_limits(spec)?,
        is_usage_arbitrary: false,
        aim: screen.aim.unwrap_or_default(),
        control: screen.control,
        delay_margin,
        further_pairings: pairings - 1,
    })
}

fn tuning_limits(spec: &Spec) -> Result<TuningLimits> {
    /// A limit past these is no limit, and would only overflow.
    const PEAKS: RangeInclusive<f64> = 1.01..=1e3;
    const USAGES: RangeInclusive<f64> = 1e-15..=1e15;
    let usual = TuningLimits::default();
    let limits = TuningLimits {
        peak: spec.screen.peak.unwrap_or(usual.peak),
        usage: spec.screen.usage.unwrap_or(usual.usage),
    };
    if !PEAKS.contains(&limits.peak) {
        return Err(Error::setting(
            "screen.peak",
            "give a number from 1.01 to 1000, such as 1.4 for gentle loops or 2 for brisk ones",
        ));
    }
    if !USAGES.contains(&limits.usage) {
        return Err(Error::setting(
            "screen.usage",
            "give a positive number up to 1e15; at 1, noise of one scale moves an input by one scale",
        ));
    }
    Ok(limits)
}

fn damping(spec: &Spec) -> Result<Option<Damping>> {
    let band = match spec.screen.band.as_deref() {
        None | Some([]) => None,
        Some(&[low, high]) if 0.0 <= low && low < high => Some([low, high]),
        Some(_) => {
            return Err(Error::setting(
                "screen.band",
                "give the lowest and the highest frequency in cycles per time unit, as in [0.1, 2]",
            ));
        }
    };
    match spec.screen.damping {
        None if band.is_some() => Err(Error::setting(
            "screen.band",
            "it chooses among the oscillations to damp; set `damping` too",
        )),
        // Zero turns it off, for a flag or a sweep.
        None | Some(0.0) => Ok(None),
        Some(ratio) if ratio > 0.0 && ratio < 1.0 => Ok(Some(Damping { ratio, band })),
        Some(_) => Err(Error::setting(
            "screen.damping",
            "give a ratio between 0 and 1, such as 0.05 for 5%",
        )),
    }
}
