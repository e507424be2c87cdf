//! The tables that sum up the others.

use super::screen_tables::identity_fields;
use super::table::{Field, Kind, Table, integer};
use crate::command::{Candidate, Effect, Interaction, Outcome, Stretch, Summary, Swept};
use crate::model::Size;
use crate::score::Value;
use crate::search::Shard;

/// A shard has none, since it knows only a part of the rows.
pub(crate) fn summary_tables<'a>(outcome: &'a Outcome, summary: &'a Summary) -> Vec<Table<'a>> {
    match outcome {
        _ if outcome.provenance().shard != Shard::WHOLE => Vec::new(),
        Outcome::Screen(_) => vec![variables(&summary.candidates, false)],
        Outcome::Sweep(swept) => vec![
            effects(swept, &summary.effects),
            interactions(&summary.interactions),
            winners(swept, &summary.stretches),
            variables(&summary.candidates, true),
        ],
    }
}

/// A table that begins with each item's size. With `ranked`, the meaning of a rank within that size, the rank goes before it.
fn by_size<'a, T>(
    name: &'static str,
    ranked: Option<&str>,
    fields: &[(&str, Kind, &str)],
    items: &'a [T],
    cells: impl Fn(&T) -> (Size, Vec<Value>) + 'a,
) -> Table<'a> {
    let mut all = Vec::from_iter(ranked.map(|meaning| Field::new("rank", Kind::Integer, meaning)));
    all.extend_from_slice(&identity_fields()[1..3]);
    all.extend(Field::all(fields));
    let is_ranked = ranked.is_some();
    Table::new(name, all, move |sink| {
        let (mut last, mut rank) = (None, 0);
        items.iter().map(&cells).try_for_each(|(size, cells)| {
            rank = if last.replace(size) == Some(size) {
                rank + 1
            } else {
                1
            };
            let leading = [rank, size.outputs, size.inputs].map(integer);
            sink(&[&leading[usize::from(!is_ranked)..], &cells].concat())
        })
    })
}

fn effects<'a>(swept: &'a Swept, effects: &'a [Effect]) -> Table<'a> {
    let fields = [
        ("factor", Kind::Text, "The factor."),
        (
            "effect",
            Kind::Number,
            "The range, over the factor's levels, of the mean of the cases' best scores.",
        ),
        (
            "best_level",
            Kind::Level,
            "The level, or range of sampled values, with the best mean.",
        ),
        ("best_mean", Kind::Number, "That mean."),
        ("worst_level", Kind::Level, "The level with the worst mean."),
        ("worst_mean", Kind::Number, "That mean."),
    ];
    let rank = "The factor's place: the one that moves the best score most is first.";
    by_size("effects", Some(rank), &fields, effects, |own| {
        let mut cells = vec![
            swept.factors[own.factor].heading.as_str().into(),
            own.effect.into(),
        ];
        cells.extend(
            own.extremes
                .iter()
                .flat_map(|(level, mean)| [level.clone(), (*mean).into()]),
        );
        (own.size, cells)
    })
}

fn interactions(interactions: &[Interaction]) -> Table<'_> {
    let fields = [
        ("factor", Kind::Text, "One factor of the pair."),
        ("other_factor", Kind::Text, "The other."),
        (
            "effect",
            Kind::Number,
            "The range, over the pairs of levels, of what the main effects leave of the mean best score.",
        ),
        (
            "noise",
            Kind::Number,
            "An effect under this may be scatter. It is 0 for a full grid, and empty if too few cases can tell.",
        ),
        (
            "best_level",
            Kind::Level,
            "The factor's level in the pair with the best mean.",
        ),
        (
            "other_best_level",
            Kind::Level,
            "The other factor's level there.",
        ),
        ("best_mean", Kind::Number, "That mean."),
        (
            "worst_level",
            Kind::Level,
            "The factor's level in the pair with the worst mean.",
        ),
        (
            "other_worst_level",
            Kind::Level,
            "The other factor's level there.",
        ),
        ("worst_mean", Kind::Number, "That mean."),
    ];
    let rank = "The pair's place: the one with the largest effect is first.";
    by_size("interactions", Some(rank), &fields, interactions, |own| {
        let mut cells = Vec::from_iter(
            own.factors
                .iter()
                .map(|factor| factor.heading.as_str().into()),
        );
        cells.extend([own.effect, own.noise].map(Value::from));
        for (levels, mean) in [own.cells.first(), own.cells.last()].into_iter().flatten() {
            cells.extend(
                own.factors
                    .iter()
                    .zip(levels)
                    .map(|(factor, &level)| factor.values[level].clone()),
            );
            cells.push((*mean).into());
        }
        (own.size, cells)
    })
}

fn winners<'a>(swept: &'a Swept, stretches: &'a [Stretch]) -> Table<'a> {
    let fields = [
        ("factor", Kind::Text, "The factor."),
        (
            "from",
            Kind::Level,
            "Where a stretch of its levels begins. The winner changes between one stretch and the next.",
        ),
        ("to", Kind::Level, "Where it ends."),
        (
            "outputs",
            Kind::Text,
            "The measurements of the structure that most often has rank 1 at each of those levels.",
        ),
        ("inputs", Kind::Text, "Its actuators."),
        ("cases", Kind::Integer, "How many cases lie in the stretch."),
        (
            "wins",
            Kind::Integer,
            "In how many of them it has rank 1. In the rest, other factors decide.",
        ),
    ];
    by_size("winners", None, &fields, stretches, |own| {
        let mut cells = vec![swept.factors[own.factor].heading.as_str().into()];
        cells.extend(own.ends.clone());
        cells.extend([&own.winner.outputs, &own.winner.inputs].map(|names| names.as_str().into()));
        cells.extend([own.cases, own.wins].map(integer));
        (own.size, cells)
    })
}

fn variables(candidates: &[Candidate], is_sweep: bool) -> Table<'_> {
    let fields = [
        ("side", Kind::Text, "output or input."),
        ("variable", Kind::Text, "The candidate."),
        (
            "best_rank",
            Kind::Integer,
            "The best rank of a row of “ranked” that uses it. Empty if none does.",
        ),
        (
            "share",
            Kind::Number,
            "The share of the ranked rows of this size that use it.",
        ),
        (
            "wins",
            Kind::Integer,
            "In how many cases the structure with rank 1 uses it.",
        ),
        (
            "robust_rank",
            Kind::Integer,
            "The best rank of a row of “robust” that uses it.",
        ),
        (
            "robust_share",
            Kind::Number,
            "The share of the robust rows of this size that use it.",
        ),
    ];
    let fields = &fields[..if is_sweep { fields.len() } else { 4 }];
    by_size("variables", None, fields, candidates, move |own| {
        let rank = |rank: Option<usize>| rank.map_or(Value::Missing, integer);
        let mut cells = vec![
            own.side.noun().into(),
            own.name.as_str().into(),
            rank(own.listed.best_rank),
            own.listed.share.into(),
        ];
        if is_sweep {
            cells.extend([
                integer(own.wins),
                rank(own.robust.best_rank),
                own.robust.share.into(),
            ]);
        }
        (own.size, cells)
    })
}
