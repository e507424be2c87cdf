//! What a design says of its factors beyond their main effects.

use super::factors::places;
use crate::command::{Interaction, Stretch, Summary, Swept};
use crate::error::Result;
use crate::model::Size;
use crate::number::{counted, grouped};
use crate::present::advice::score_name;
use crate::present::chart::{Chart, Figure, Ink, Mark, STYLES, Scale, Series, Spacing};
use crate::present::document::Document;
use crate::present::listing::{Listing, MAX_ROWS, SHOWN};
use crate::present::words::shown;
use crate::score::Score;
use crate::write::Table;

/// The strongest interactions that get a chart.
const DRAWN: usize = 4;

pub(super) fn interactions(
    document: &mut Document,
    summary: &Summary,
    size: Size,
    column: Option<&Score>,
) {
    let strong = summary
        .interactions
        .iter()
        .filter(|own| own.size == size && own.stands_out());
    let figures = strong
        .take(DRAWN)
        .filter_map(|own| Some(figure(own, column?)));
    document.figures("How the factors interact", figures);
}

/// The factor with more levels runs along the axis.
fn figure(interaction: &Interaction, column: &Score) -> Figure {
    let [first, second] = &interaction.factors;
    let along = usize::from(second.values.len() > first.values.len());
    let (axis, other) = (&interaction.factors[along], &interaction.factors[1 - along]);
    let (spacing, places) = places(axis);
    let mut cells = interaction.cells.clone();
    cells.sort_by_key(|(levels, _)| levels[along]);
    let (count, curves) = (other.values.len(), other.values.len().min(STYLES));
    let curve = |style: usize| {
        let level = style * (count - 1) / (curves - 1);
        let own = cells
            .iter()
            .filter(|(levels, _)| levels[1 - along] == level);
        Series::new(
            format!("{} = {}", other.heading, shown(&other.values[level])),
            if places.len() > 30 {
                Mark::Line
            } else {
                Mark::JoinedDots
            },
            Ink::Style(style),
            own.map(|(levels, mean)| [places[levels[along]], *mean]),
        )
    };
    // An interaction is a difference, which only a linear axis shows as a change of slope.
    let chart = Chart {
        x: Scale::new(&axis.heading, spacing),
        y: Scale::new(score_name(column), Spacing::Linear),
        series: (0..curves).map(curve).collect(),
    };
    let extent = if curves < count {
        format!(" Only {curves} of the {count} levels are drawn.")
    } else {
        String::new()
    };
    chart.figure(
        &format!("{} with {}", first.heading, second.heading),
        &format!("The mean best score of size {}. Without an interaction the curves would be parallel.{extent}", interaction.size),
    )
}

pub(super) fn winners(
    document: &mut Document,
    swept: &Swept,
    summary: &Summary,
    size: Size,
    table: &Table,
) -> Result<()> {
    let changes = changes_of_winner(swept, summary, size);
    if changes.is_empty() {
        return Ok(());
    }
    document.heading("Where the winner changes");
    document.sentences(changes);
    let mut kept = 0;
    let listing = Listing::of(table, |_| {
        kept += 1;
        kept <= MAX_ROWS
    })?;
    document.long_table(listing.by_size(), "Winners along each factor", "winners");
    Ok(())
}

/// A sentence for each of the first changes along any factor. One between narrow leads is chance, and is left to the table.
pub(super) fn changes_of_winner(swept: &Swept, summary: &Summary, size: Size) -> Vec<String> {
    let is_change = |pair: &&[Stretch]| {
        pair.iter()
            .all(|own| own.size == size && 2 * own.wins > own.cases)
            && pair[0].factor == pair[1].factor
    };
    let changes = Vec::from_iter(summary.stretches.windows(2).filter(is_change));
    let winner = |own: &Stretch| {
        let names = format!("{} with {}", own.winner.outputs, own.winner.inputs);
        if own.wins == own.cases {
            names
        } else {
            format!(
                "{names} (in {} of {})",
                grouped(own.wins),
                counted(own.cases, "case")
            )
        }
    };
    let sentence = |pair: &&[Stretch]| {
        let (factor, last) = (
            &swept.factors[pair[0].factor].heading,
            shown(&pair[0].ends[1]),
        );
        let place = if pair[0].is_pooled {
            format!("Around {factor} = {last}")
        } else {
            format!("Between {factor} = {last} and {}", shown(&pair[1].ends[0]))
        };
        format!(
            "{place}, the best of size {size} changes from {} to {}.",
            winner(&pair[0]),
            winner(&pair[1])
        )
    };
    let mut sentences = Vec::from_iter(changes.iter().take(SHOWN).map(sentence));
    if changes.len() > SHOWN {
        sentences.push(format!(
            "The table “winners” has {}.",
            counted(changes.len() - SHOWN, "further change")
        ));
    }
    sentences
}
