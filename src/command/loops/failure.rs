//! Why loops have no tuning within the limits.

use serde::Serialize;

use crate::control::loops::{Found, INTEGRAL_LIMIT, Shares};
use crate::error::Result;
use crate::modal::describe;
use crate::model::{Side, Structure};
use crate::number::{brief, listed};
use crate::score::{Evaluation, Pairing, fixed_modes};

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Failure {
    /// `hidden pole`, `singular`, `fixed mode`, `sign`, `limit` or `unknown`. An audit has `hidden pole`, `unstable`, `drifts`
    /// or `unproven`.
    pub cause: &'static str,
    pub message: String,
}

impl Failure {
    /// With the words that name its case.
    pub(super) fn in_case(self, words: &str) -> Self {
        Self {
            message: self.message.replacen(':', &format!("{words}:"), 1),
            ..self
        }
    }

    pub(super) fn new(cause: &'static str, reason: impl std::fmt::Display) -> Self {
        let outcome = if cause == "limit" {
            "no tuning that was found meets the limits"
        } else {
            "no stable tuning was found"
        };
        Self {
            cause,
            message: format!("{outcome}: {reason}"),
        }
    }
}

/// A pole to move that no controllers on these loops can move. A stable one does not stand in the way of a tuning.
pub(super) fn out_of_reach(evaluation: &Evaluation, loops: &Structure) -> Result<Option<Failure>> {
    out_of_reach_past(evaluation, loops, -evaluation.scorer.poles.marginal)
}

/// The same for dampers, which leave an integrator alone.
pub(super) fn unstable_out_of_reach(
    evaluation: &Evaluation,
    loops: &Structure,
) -> Result<Option<Failure>> {
    out_of_reach_past(evaluation, loops, evaluation.scorer.poles.marginal)
}

fn out_of_reach_past(
    &Evaluation {
        scorer, structure, ..
    }: &Evaluation,
    loops: &Structure,
    edge: f64,
) -> Result<Option<Failure>> {
    let is_unsettled = |real: f64| real >= edge;
    for pole in scorer.obligations() {
        let rate = scorer.plant.system().rate(pole.mode.value);
        let blind = Side::BOTH
            .into_iter()
            .find(|&side| !pole.is_covered(side, &structure[side]));
        if let Some(side) = blind.filter(|_| is_unsettled(rate.re)) {
            let verb = if side == Side::Outputs {
                "see"
            } else {
                "reach"
            };
            return Ok(Some(Failure::new(
                "hidden pole",
                format!(
                    "these {}s do not {verb} the pole at {}; `polevec inspect` shows which do",
                    side.noun(),
                    describe(rate)
                ),
            )));
        }
    }
    let fixed = fixed_modes(scorer, &loops.outputs, &loops.inputs)?
        .into_iter()
        .find(|rate| is_unsettled(rate.re));
    Ok(fixed.map(|rate| {
        let reason = format!(
            "the pole at {} is a fixed mode of this pairing, which no single loops can move; give another --pairing",
            describe(rate)
        );
        Failure::new("fixed mode", reason)
    }))
}

pub(super) fn unstable(pairing: Option<&Pairing>) -> Failure {
    match pairing {
        Some(pairing) if !pairing.rga0_min.is_nan() && pairing.integrity => Failure::new(
            "unknown",
            "the pairing has integrity and no fixed mode, so the plant may need more phase lead than these loops give; \
             try `--control pid`, and `polevec explain` shows its zeros and a controller that holds it",
        ),
        Some(pairing) if !pairing.rga0_min.is_nan() => Failure::new(
            "sign",
            format!(
                "the pairing lacks integrity, since its signs or a zero at the origin rule out integral action (its smallest relative \
                 gain at steady state is {}); give another --pairing, or other variables",
                brief(pairing.rga0_min)
            ),
        ),
        _ => Failure::new(
            "singular",
            "the gain at steady state has no inverse, so integral action cannot hold every set point; choose other variables, or fewer loops",
        ),
    }
}

pub(super) fn too_tight(found: &Found, steady_usage: f64, is_unscaled: bool) -> Failure {
    /// The limit to suggest is this much above what was reached, so that a new search has room.
    const ROOM: f64 = 1.1;
    let Shares {
        peak,
        usage,
        integral_time: integral,
        delay_margin,
        speed,
    } = found.shares();
    let limits = found.limits;
    let mut reasons = Vec::new();
    if peak > 1.0 {
        let peak = peak * limits.peak;
        reasons.push(format!(
            "the lowest peak found is {} (try --peak {})",
            brief(peak),
            brief(ROOM * peak)
        ));
    }
    if usage > 1.0 {
        let usage = usage * limits.usage;
        reasons.push(format!(
            "the lowest usage found is {} (try --usage {})",
            brief(usage),
            brief(ROOM * usage)
        ));
    }
    if integral > 1.0 {
        reasons.push(format!(
            "an integral or derivative time is {} times its loop's squared error",
            brief(integral * INTEGRAL_LIMIT)
        ));
    }
    if delay_margin > 1.0 {
        reasons.push(format!(
            "a loop has only {}% of its `delay_margin`",
            brief((100.0 / delay_margin).floor())
        ));
    }
    if speed > 1.0 {
        reasons.push(format!(
            "a loop is {} times as fast as its `loop_time` allows",
            brief(speed)
        ));
    }
    let mut reason = listed(&reasons, "and");
    if steady_usage > limits.usage {
        reason += &format!(
            ". Holding the set points takes a usage of {} at steady state, with any tuning",
            brief(steady_usage)
        );
    }
    if usage > 1.0 && is_unscaled {
        reason += ". The model itself sets no limit to these gains, so the one on usage must, and that is in the model's own \
            units until the variables have scales";
    }
    Failure::new("limit", reason)
}
