//! What to warn of before someone acts on a report.

use crate::command::{Recommendation, comparison, interacts_strongly, ratio};
use crate::model::Size;
use crate::number::{counted, readable};
use crate::present::document::Caution;
use crate::score::{
    Basis, HINF, LOOP_TIME, Limit, RGA_NORM, RGA_NUMBER, SIGMA_MIN, Score, score_named, scores,
};
use crate::search::Shard;
use crate::warning::Warning;

/// A score this close to the best is a near tie.
const NEAR: f64 = 1.05;

pub(crate) fn is_scaled(warnings: &[Warning]) -> bool {
    !warnings.iter().any(Warning::is_unscaled)
}

/// For a run that covers less than the whole study.
pub(crate) fn of_extent(is_complete: bool, shard: Shard) -> Vec<Caution> {
    let stopped = Caution::new(
        "The run stopped early.",
        "What it has not reached may change the answer. Go on with --resume.",
    );
    let partial = Caution::new(
        format!("This is only shard {shard}."),
        "The others may change the answer. Join them all with polevec merge.",
    );
    [
        (!is_complete).then_some(stopped),
        (shard != Shard::WHOLE).then_some(partial),
    ]
    .into_iter()
    .flatten()
    .collect()
}

/// A run's own warnings, as sentences.
pub(crate) fn of_run<'a>(warnings: impl IntoIterator<Item = &'a Warning>) -> Vec<Caution> {
    let mut cautions: Vec<Caution> = Vec::new();
    for warning in warnings {
        let caution = match warning {
            Warning::Unscaled => Caution::new(
                "No scales.",
                "The ranking depends on the model's units. Set each noise level and allowed move under [variables].",
            ),
            // [`of_rivals`] says more of that.
            Warning::FirstPlaceTied { .. } => continue,
            Warning::CasesWithoutTable { .. } => {
                Caution::new("Not every case counts:", format!("{warning}."))
            }
            _ => Caution::note(format!("{warning}.")), }.told();
        if !cautions.contains(&caution) {
            cautions.push(caution);
        }
    }
    cautions
}

pub(crate) fn of_unfitness(choice: &Recommendation) -> Option<Caution> {
    choice
        .unfitness
        .as_ref()
        .map(|reason| Caution::new("Not for single loops.", reason))
}

/// A tie or near tie for first place. `rivals` are the keys of the listed rows after the first.
pub(crate) fn of_rivals(
    column: &Score,
    key: f64,
    rivals: &[f64],
    has_more: bool,
    runner_up: &str,
) -> Option<Caution> {
    let within = |factor: f64| {
        rivals
            .iter()
            .filter(|&&rival| ratio(key, rival) <= factor)
            .count()
    };
    let others = |count: usize| {
        format!(
            "{}{}",
            if has_more && count == rivals.len() {
                "at least "
            } else {
                ""
            },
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

/// What is known of the structure that a page is about.
pub(crate) struct Findings<'a> {
    pub size: Size,
    pub value: &'a dyn Fn(&Score) -> Option<f64>,
    /// `None` if it is not inexact.
    pub inexact_columns: Option<&'a [String]>,
    pub lacks_integrity: bool,
    pub is_scaled: bool,
    pub decay: f64,
    pub rank_by: &'a Score,
    /// Follows each lead, as ` in some case` does.
    pub extent: &'a str,
}

impl Findings<'_> {
    pub fn cautions(&self) -> Vec<Caution> {
        let (extent, mut cautions) = (self.extent, Vec::new());
        if let Some(columns) = self.inexact_columns {
            let mut reasons: Vec<&str> = columns
                .iter()
                .filter_map(|name| Some(score_named(name).ok()?.doubt))
                .collect();
            reasons.dedup();
            let named = if columns.is_empty() {
                "some scores".to_owned()
            } else {
                columns.join(", ")
            };
            let text = format!(
                "Fewer than four digits can be trusted. {}",
                reasons.join(" ")
            );
            cautions.push(Caution::new(format!("Inexact{extent}: {named}."), text));
        }
        let mut limited: Vec<(&Score, &Limit)> = scores()
            .filter_map(|score| Some((score, score.limit.as_ref()?)))
            .collect();
        limited.sort_by(|a, b| a.1.level.total_cmp(&b.1.level));
        for (
            score,
            &Limit {
                level,
                needs_scales,
                consequence,
                ..
            },
        ) in limited
        {
            let Some(value) = (self.value)(score).filter(|&value| value > level) else {
                continue;
            };
            let mut text = consequence.to_owned();
            if self.decay > 0.0 && score.basis == Basis::InputUsage {
                text += " The figure includes making every pole as fast as the decay setting; a slower loop may need less.";
            }
            if !self.is_scaled && needs_scales {
                text += " This holds only if the model is scaled already.";
            }
            cautions.push(Caution::new(
                format!(
                    "Its {} is {}{extent}, above {level}.",
                    score.in_words(),
                    readable(value)
                ),
                text,
            ));
        }
        let is_sensitive = (self.value)(&RGA_NORM) > RGA_NORM.usual_limit();
        let interaction =
            (self.value)(&RGA_NUMBER).filter(|&value| interacts_strongly(value, self.size.outputs));
        cautions.extend(interaction.filter(|_| !is_sensitive).map(|value| Caution::new(
            format!("The loops interact strongly{extent}."),
            format!("The RGA number at the bandwidth is {}, where independent loops have 0. They may be hard to tune one by one.", readable(value)),
        )));
        let gain = (self.value)(&SIGMA_MIN)
            .filter(|&gain| gain < 1.0 && self.is_scaled && self.rank_by == &SIGMA_MIN);
        cautions.extend(gain.map(|gain| {
            Caution::new(
                format!("Its {} is {}{extent}, below 1.", SIGMA_MIN.in_words(), readable(gain)),
                "In the weakest direction, the allowed moves change the measurements by less than their scales.",
            )
        }));
        if self.lacks_integrity {
            cautions.push(Caution::new(
                format!("The pairing lacks integrity{extent}."),
                "With integral action the loops may be unstable, or become so when one opens. A screen lists such a pairing only \
                 where those variables have no better one, and --require 'integrity == ok' leaves them out.",
            ));
        }
        if self.decay < 0.0 {
            let reach = readable(-self.decay);
            cautions.push(Caution::note(format!(
                "decay is negative, so a pole with a real part up to {reach} is left where it is, stable or not."
            )));
        }
        let is_tuned = (self.value)(&LOOP_TIME).is_some();
        if !is_tuned
            && self.size.outputs.max(self.size.inputs) > 1
            && (self.value)(&HINF).is_some_and(|hinf| hinf > 0.0)
        {
            cautions.push(Caution::new(
                "For single loops, hinf and h2 are only lower bounds.",
                "They assume one controller from all these measurements to all these actuators. \
                 Single loops may need more input, or fail to stabilize the plant.",
            ));
        }
        cautions
    }
}
