//! What the user should know before putting loops on a plant.

use super::report::{LoopReport, Purpose, ROUNDING};
use crate::control::loops::{LoopPlant, MAX_RESPONSES, TunedLoop, Tuning, Upset};
use crate::model::DERIVATIVE_FILTER;
use crate::number::{grouped, listed, readable};
use crate::warning::Warning;

/// Rules of thumb, in degrees and as a factor on the gain in either direction.
const LEAST_PHASE_MARGIN: f64 = 30.0;
const LEAST_GAIN_MARGIN: f64 = 1.5;

/// In radians at the crossover. With this much lag, a filter of another length changes the phase margin by ten degrees or more.
const FELT_FILTER: f64 = 0.4;

/// So many loops or variables are named in one warning.
const NAMED: usize = 4;

/// Adds the warnings about the report's loops, which were judged on these plants.
pub(super) fn add(report: &mut LoopReport, plants: &[LoopPlant]) {
    let Some(tuning) = report.tuning().filter(|_| report.is_stable()) else {
        return;
    };
    let mut texts = Vec::new();
    if !tuning.is_resolved {
        texts.push("the loops' frequency response could not be resolved, so the figures may be off, the squared errors by tens of percent".to_owned());
    }
    if report.purpose == Purpose::Audit {
        let cases = report.appraisal.as_ref().map_or(&[][..], |own| &own.cases);
        texts.extend(of_limits(report, tuning));
        texts.extend(of_speeds(cases, plants));
        texts.extend(of_schedules(cases));
    }
    texts.extend(of_margins(report, tuning, plants));
    texts.extend(of_upsets(tuning));
    if tuning.may_miss_spikes {
        texts.push("a disturbance makes spikes too brief to follow through the delays, so the peaks of the upsets may be too low; give it or the sensors their lags".to_owned());
    }
    texts.extend(of_damping(report, tuning, &plants[0]));
    if !plants[0].watches_all {
        texts.push(format!(
            "there are over {} pairs of an output and a disturbance, so `upsets` has only the loops' and the primary outputs",
            grouped(MAX_RESPONSES)
        ));
    }
    report
        .warnings
        .extend(texts.into_iter().map(Warning::Remark));
}

/// The first few, and how many more there are.
fn some(mut items: Vec<String>) -> String {
    if items.len() > NAMED + 1 {
        let more = items.split_off(NAMED).len();
        items.push(format!("{more} more"));
    }
    listed(&items, "and")
}

fn of_limits(report: &LoopReport, tuning: &Tuning) -> Vec<String> {
    let figures = [
        (
            "peak",
            tuning.peak,
            report.limits.peak,
            "the loops ring, and a small error in the model can make them unstable",
        ),
        (
            "usage",
            tuning.usage,
            report.limits.usage,
            "noise or a change of a set point can saturate an actuator",
        ),
    ];
    let over = figures
        .into_iter()
        .filter(|(_, value, limit, _)| *value > ROUNDING * limit);
    let text = |(name, value, limit, consequence): (&str, f64, f64, &str)| {
        let case = report.in_case(tuning.worst_cases.get(name));
        format!(
            "the {name} is {}{case}, over the limit of {}, so {consequence}",
            readable(value),
            readable(limit)
        )
    };
    over.map(text).collect()
}

/// Each loop that is faster than its output's `loop_time`, in the first case where it is.
fn of_speeds(cases: &[Tuning], plants: &[LoopPlant]) -> Option<String> {
    let of_loop = |k: usize| {
        let mut each = (1..).zip(cases.iter().zip(plants));
        each.find_map(|(case, (tuning, plant))| {
            let (own, least) = (&tuning.loops[k], plant.least_loop_time(k));
            let case = (cases.len() > 1).then(|| format!(" in case {case}"));
            (ROUNDING * own.squared_error < least).then(|| {
                let [time, least] = [own.squared_error, least].map(readable);
                format!(
                    "{} ({time} of {least}{})",
                    own.name(),
                    case.unwrap_or_default()
                )
            })
        })
    };
    let named = Vec::from_iter((0..cases.first()?.loops.len()).filter_map(of_loop));
    (!named.is_empty()).then(|| {
        format!("the loop_time falls short for {}; such a loop passes on the surges that it should absorb", some(named))
    })
}

/// A setting may be a formula in the parameters that a sweep moves.
fn of_schedules(cases: &[Tuning]) -> Option<String> {
    let settings = |own: &TunedLoop| {
        let numbers = [own.gain, own.integral_time, own.derivative_time];
        (numbers.map(f64::to_bits), own.damper)
    };
    let is_scheduled = |&(k, first): &(usize, &TunedLoop)| {
        cases
            .iter()
            .any(|own| settings(&own.loops[k]) != settings(first))
    };
    let loops = cases.first()?.loops.iter().enumerate();
    let named = Vec::from_iter(loops.filter(is_scheduled).map(|(_, own)| own.name()));
    (!named.is_empty()).then(|| {
        format!(
            "the settings of {} differ between the cases; each case is judged with its own, but those shown are the first case's, and retuning gives one setting for all",
            some(named)
        )
    })
}

fn of_margins(report: &LoopReport, tuning: &Tuning, plants: &[LoopPlant]) -> Vec<String> {
    let mut texts = Vec::new();
    let mut warn = |lead: &str,
                    cure: &str,
                    figure: &str,
                    fault: &dyn Fn(usize, &TunedLoop) -> Option<String>| {
        let with_fault = |(k, own): (usize, &TunedLoop)| {
            let case = own
                .worst_cases
                .get(figure)
                .map(|case| format!(" in case {case}"));
            Some(format!(
                "{} ({}{})",
                own.name(),
                fault(k, own)?,
                case.unwrap_or_default()
            ))
        };
        let named = Vec::from_iter(tuning.all_loops().enumerate().filter_map(with_fault));
        texts.extend((!named.is_empty()).then(|| format!("{lead} {}; {cure}", some(named))));
    };
    let is_audited = |k: usize| report.purpose == Purpose::Audit || k >= tuning.loops.len();
    warn(
        "the phase margin is under 30° for",
        "such a loop rings",
        "phase_margin",
        &|k, own| {
            (is_audited(k) && own.phase_margin < LEAST_PHASE_MARGIN)
                .then(|| format!("{:.1}°", own.phase_margin))
        },
    );
    warn(
        "the gain margin is under a factor of 1.5 for",
        "a valve's gain often varies by more",
        "gain_margin",
        &|k, own| {
            let is_narrow = own.gain_margin.min(own.lower_gain_margin.recip()) < LEAST_GAIN_MARGIN;
            (is_audited(k) && is_narrow).then(|| own.gain_range())
        },
    );
    warn(
        "the derivative's filter acts near the crossover of",
        "such settings hold only for a controller whose filter is a tenth of its derivative time",
        "crossover",
        &|_, own| {
            let filter = own.derivative_time / DERIVATIVE_FILTER;
            (filter * own.crossover > FELT_FILTER).then(|| format!("a lag of {}", readable(filter)))
        },
    );
    let wanted = |k: usize| {
        plants
            .iter()
            .map(|plant| plant.delay_margin(k))
            .fold(0.0, f64::max)
    };
    warn(
        "the delay margin falls short for",
        "retune such a loop",
        "delay_margin",
        &|k, own| {
            let is_short = is_audited(k) && ROUNDING * own.delay_margin < wanted(k);
            is_short.then(|| format!("{} of {}", readable(own.delay_margin), readable(wanted(k))))
        },
    );
    let cure = "a real valve or sensor may well have that much, so give it its `delay`, or set `delay_margin`";
    warn(
        "the model cannot vouch for the speed of",
        cure,
        "delay_margin",
        &|k, own| {
            let outruns = plants
                .iter()
                .any(|plant| own.crossover > plant.vouches_up_to(k, own.gain_margin));
            let delay = if own.delay_margin > 0.0 {
                format!("a dead time of {}", readable(own.delay_margin))
            } else {
                "any dead time".to_owned()
            };
            (wanted(k) == 0.0 && (outruns || own.delay_margin == 0.0))
                .then(|| format!("unstable with {delay}"))
        },
    );
    texts
}

fn of_upsets(tuning: &Tuning) -> Vec<String> {
    let mut upsets = Vec::from_iter(&tuning.upsets);
    upsets.sort_by(|a, b| b.peak.total_cmp(&a.peak));
    // Each variable with its worst disturbance.
    let mut seen = std::collections::HashSet::new();
    upsets.retain(|own| seen.insert((&own.side, &own.variable)));
    let named = |is_wanted: &dyn Fn(&Upset) -> bool, text: &dyn Fn(&Upset) -> String| {
        let those = Vec::from_iter(
            upsets
                .iter()
                .filter(|own| is_wanted(own))
                .map(|own| text(own)),
        );
        (!those.is_empty()).then(|| some(those))
    };
    let endless = named(&|own| own.peak.is_infinite(), &|own| {
        format!("{} after {}", own.variable, own.disturbance)
    });
    let large = named(
        &|own| own.has_scale && own.peak.is_finite() && own.peak > 1.0,
        &|own| {
            let case = own
                .case
                .map(|case| format!(", case {case}"))
                .unwrap_or_default();
            format!(
                "{} ({} times, by {}{case})",
                own.variable,
                readable(own.peak),
                own.disturbance
            )
        },
    );
    let endless = endless.map(|those| format!("no loop holds {those}, so that drifts without end"));
    endless
        .into_iter()
        .chain(
            large.map(|those| {
                format!("a step in a disturbance takes these past their scales: {those}")
            }),
        )
        .collect()
}

fn of_damping(report: &LoopReport, tuning: &Tuning, plant: &LoopPlant) -> Vec<String> {
    let Some(damping) = tuning.damping.as_ref().filter(|_| tuning.has_dampers()) else {
        return Vec::new();
    };
    let (least, mut texts) = (damping.closed.least, Vec::new());
    match report.wanted_damping {
        Some(wanted) if least < wanted / ROUNDING => texts.push(format!(
            "the least damping is {}{}, short of the study's {}; add a loop, choose other signals, or raise `peak` or `usage`",
            readable(least),
            report.in_case(tuning.worst_cases.get("least_damping")),
            readable(wanted)
        )),
        Some(wanted) if least > wanted && !report.settings["reduction"].is_null() => texts.push(format!(
            "the reduced model may lack an oscillation that the variables miss and whose damping is over {}; raise `damping` to be sure of more",
            readable(wanted)
        )),
        _ => {}
    }
    if damping.spills_over() {
        texts.push(format!(
            "the dampers spill over: outside the band, the least damping falls to {}; widen `band`, so that it counts too",
            readable(damping.closed.around)
        ));
    }
    if plant.washed_out > 0 {
        texts.push("a washout passes no steady signal, so the plant's integrators stay as they are, and it is stable only apart from them".to_owned());
    }
    texts
}
