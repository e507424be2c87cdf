//! What to warn of before someone acts on a report.

use super::{comparison, ratio};
use crate::command::TIE;
use crate::model::Size;
use crate::report::page::{Caution, counted, number};
use crate::score::Score;
use crate::search::Shard;
use crate::study::UNSCALED;

/// A score this close to the best is a near tie.
const NEAR: f64 = 1.05;

/// An RGA number above this much for each loop is a concern.
const RGA_NUMBER_PER_LOOP: f64 = 2.0;

/// A column, the level above which it is a concern, and why.
const LIMITS: [(&str, f64, &str); 6] = [
    (
        "hinf",
        1.0,
        "Measurement noise alone may saturate the actuators, and a saturated loop cannot hold an unstable plant.",
    ),
    ("hinf_d", 1.0, "Noise and disturbances together may saturate the actuators."),
    ("partial", 1.0, "The primary outputs may leave their allowed range even with these measurements held perfectly."),
    ("ms_min", 2.0, "Right-half-plane zeros and poles force a peak of S and T at least this high on any controller."),
    ("gamma", 4.0, "With these scales as weights, no controller has good margins against coprime-factor uncertainty."),
    (
        "rga_norm",
        10.0,
        "The loops interact strongly at the bandwidth, and decoupling them is sensitive to model error.",
    ),
];

pub(crate) fn limit(column: &str) -> Option<f64> {
    LIMITS.iter().find(|(name, ..)| *name == column).map(|&(_, level, _)| level)
}

pub(crate) fn is_scaled(warnings: &[String]) -> bool {
    !warnings.iter().any(|warning| warning == UNSCALED)
}

/// For a run that covers less than the whole study.
pub(crate) fn of_extent(is_complete: bool, shard: Shard) -> Vec<Caution> {
    let stopped =
        Caution::new("The run stopped early.", "What it has not reached may change the answer. Go on with --resume.");
    let partial = Caution::new(
        format!("This is only shard {shard}."),
        "The others may change the answer. Join them all with polevec merge.",
    );
    [(!is_complete).then_some(stopped), (shard != Shard::WHOLE).then_some(partial)].into_iter().flatten().collect()
}

/// A run's own warnings, as sentences.
pub(crate) fn of_run<'a>(warnings: impl IntoIterator<Item = &'a String>) -> Vec<Caution> {
    let mut cautions: Vec<Caution> = Vec::new();
    for warning in warnings {
        let caution = match warning.as_str() {
            UNSCALED => Caution::new(
                "No scales.",
                "The ranking depends on the model's units. Set each noise level and allowed move under [variables].",
            ),
            _ if warning.starts_with(TIE) => continue,
            _ if warning.contains(" cases failed") || warning.contains(" cases have no structure") => {
                Caution::new("Not every case counts:", format!("{warning}."))
            }
            _ => Caution::note(format!("{warning}.")),
        };
        cautions.extend((!cautions.contains(&caution)).then_some(caution));
    }
    cautions
}

/// A tie or near tie for first place. `rivals` are the keys of the listed rows after the first.
pub(crate) fn of_rivals(column: &Score, key: f64, rivals: &[f64], has_more: bool, runner_up: &str) -> Option<Caution> {
    let within = |factor: f64| rivals.iter().filter(|&&rival| ratio(key, rival) <= factor).count();
    let others = |count: usize| {
        format!(
            "{}{}",
            if has_more && count == rivals.len() { "at least " } else { "" },
            counted(count, "other structure")
        )
    };
    match (within(1.0), within(NEAR)) {
        (0, 0) => None,
        (0, near) => Some(Caution::new(
            "First place is close.",
            format!(
                "Within 5% of it: {}. The second {runner_up}, and is {}.",
                others(near),
                comparison(rivals[0], key)
            ),
        )),
        (tied, _) => Some(Caution::new(
            "First place is a tie.",
            format!(
                "It shares its {} with {}, and leads by variable order alone. The second {runner_up}.",
                column.name,
                others(tied)
            ),
        )),
    }
}

/// Why a column can be inexact.
fn doubt(column: &str) -> &'static str {
    match column {
        "gamma" => {
            "gamma takes delays as Padé approximants and had not settled at the highest order, or its Riccati equations are ill-conditioned."
        }
        "rhp_zeros" | "rhp_zero" | "ms_min" => {
            "A zero is multiple, or so sensitive that rounding in the model could move or hide it."
        }
        "pairing" | "rga_number" | "rga0_min" | "niederlinski" | "integrity" => {
            "The gain is nearly singular, or its signs change on the way to steady state."
        }
        "sigma_min" | "condition" | "rga_norm" | "partial" => {
            "The gain is so nearly singular that its rounding matters."
        }
        _ => {
            "The poles to move are so close together, or so weakly seen or reached, that rounding in the model matters."
        }
    }
}

/// What is known of the structure that a page is about.
pub(crate) struct Findings<'a> {
    pub size: Size,
    pub value: &'a dyn Fn(&str) -> Option<f64>,
    /// `None` if it is not inexact.
    pub inexact_columns: Option<&'a [String]>,
    pub lacks_integrity: bool,
    pub is_scaled: bool,
    pub decay: f64,
    pub rank_by: &'a str,
    /// Follows each lead, as ` in some case` does.
    pub extent: &'a str,
}

impl Findings<'_> {
    pub fn cautions(&self) -> Vec<Caution> {
        let (extent, mut cautions) = (self.extent, Vec::new());
        if let Some(columns) = self.inexact_columns {
            let mut reasons: Vec<&str> = columns.iter().map(|column| doubt(column)).collect();
            reasons.dedup();
            let named = if columns.is_empty() { "some scores".to_owned() } else { columns.join(", ") };
            let text = format!("Fewer than four digits can be trusted. {}", reasons.join(" "));
            cautions.push(Caution::new(format!("Inexact{extent}: {named}."), text));
        }
        for (name, level, consequence) in LIMITS {
            let Some(value) = (self.value)(name).filter(|&value| value > level) else { continue };
            let mut text = consequence.to_owned();
            if self.decay > 0.0 && name.starts_with("hinf") {
                text +=
                    " The figure includes making every pole as fast as the decay setting; a slower loop may need less.";
            }
            if !self.is_scaled && level == 1.0 {
                text += " This holds only if the model is scaled already.";
            }
            cautions.push(Caution::new(format!("{name} is {}{extent}, above {level}.", number(value)), text));
        }
        let is_sensitive = (self.value)("rga_norm") > limit("rga_norm");
        let interaction =
            (self.value)("rga_number").filter(|&value| value > RGA_NUMBER_PER_LOOP * self.size.outputs as f64);
        cautions.extend(interaction.filter(|_| !is_sensitive).map(|value| Caution::new(
            format!("The loops interact strongly{extent}."),
            format!("The RGA number at the bandwidth is {}, where independent loops have 0. They may be hard to tune one by one.", number(value)),
        )));
        let gain =
            (self.value)("sigma_min").filter(|&gain| gain < 1.0 && self.is_scaled && self.rank_by == "sigma_min");
        cautions.extend(gain.map(|gain| {
            Caution::new(
                format!("sigma_min is {}{extent}, below 1.", number(gain)),
                "In the weakest direction, the allowed moves change the measurements by less than their scales.",
            )
        }));
        if self.lacks_integrity {
            cautions.push(Caution::new(
                format!("The pairing lacks integrity{extent}."),
                "None was found to pass the steady-state sign tests, and none can if the steady-state gain is singular. \
                 With integral action the loops may be unstable, or become so when one opens. \
                 If that matters, screen with --require 'integrity == ok'.",
            ));
        }
        if self.decay < 0.0 {
            let reach = number(-self.decay);
            cautions.push(Caution::note(format!(
                "decay is negative, so a pole with a real part up to {reach} is left where it is, stable or not."
            )));
        }
        if self.size.outputs.max(self.size.inputs) > 1 && (self.value)("hinf").is_some_and(|hinf| hinf > 0.0) {
            cautions.push(Caution::new(
                "For single loops, hinf and h2 are only lower bounds.",
                "They assume one controller from all these measurements to all these actuators. \
                 Single loops may need more input, or fail to stabilize the plant.",
            ));
        }
        cautions
    }
}
