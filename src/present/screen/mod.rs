//! The report of a screen.

mod leaders;
mod plant;
mod recommendation;
mod scores;

use super::document::{Document, Level};
use super::listing::{Listing, rows_per_size};
use super::study::{Settings, file_name};
use super::{advice, loops, sites, variables};
use crate::command::{Recommendation, Screened, Summary};
use crate::error::Result;
use crate::model::Side;
use crate::number::{counted, grouped};
use crate::run::{Store, StoredRow};
use crate::score::{
    Combination, INTEGRITY, NIEDERLINSKI, PAIRING, RGA_NUMBER, RGA0_MIN, Score, Value,
    ranking_phrase, score_named, tuning_of_row,
};
use crate::search::{ScoredRow, Shard};
use crate::write::{Field, Kind, ranked_cells, ranked_fields};

/// The rows of one size.
#[derive(Clone, Default)]
struct Group {
    /// The leading ones, which are all that the page holds.
    rows: Vec<ScoredRow>,
    total: usize,
}

impl Group {
    fn ranked(&self) -> impl Iterator<Item = &ScoredRow> {
        self.rows.iter().filter(|row| row.status.is_ranked())
    }
}

struct Screen<'a> {
    screened: &'a Screened,
    ranking: Vec<&'static Score>,
    /// The first of those.
    column: &'static Score,
    groups: Vec<Group>,
    settings: Settings,
}

/// The recommended structure with its row, which may lie beyond those that the page holds.
struct Choice<'a> {
    advice: &'a Recommendation,
    group: usize,
    row: ScoredRow,
    /// The input that serves each output.
    paired: Option<Vec<String>>,
}

pub(super) fn document(
    screened: &Screened,
    advice: Option<&Recommendation>,
    summary: &Summary,
    store: &Store,
) -> Result<Document> {
    let (screen, choice) = Screen::gather(screened, advice, store)?;
    let plant = &screened.plant_summary;
    let mut facts = vec![
        format!(
            "Screen of {}",
            advice::variables(screened.layout.candidates.size())
        ),
        format!(
            "ranked by {}",
            ranking_phrase(screen.ranking.iter().copied())
        ),
        counted(plant.states, "state"),
    ];
    facts.extend(screen.settings.rates(plant.decay, plant.bandwidth));
    let mut document = screen
        .settings
        .document(file_name(&screened.provenance.source), facts);
    document.at(Level::Digest, |document| {
        leaders::write(document, screened, advice, store)
    })?;
    document.level = Level::Detail;

    recommendation::write(&mut document, &screen, choice.as_ref());
    if let Some(choice) = &choice {
        combination(&mut document, choice);
        document.figures(
            "Where it goes",
            sites::figures(&screened.layout, &choice.advice.names),
        );
        if let Some(tuning) = &tuning_of_row(&choice.row.details) {
            loops::write(&mut document, tuning, &screen.settings);
        }
    }
    document.figures(
        "How the structures compare",
        scores::figures(&screen, choice.as_ref()),
    );
    screen.best_of_each_size(&mut document);
    if let Some(advice) = advice.filter(|_| screened.provenance.shard == Shard::WHOLE) {
        variables::write(&mut document, summary, advice, false);
    }
    screen.settings.rules(&mut document);
    let mut figures = choice
        .as_ref()
        .map_or_else(Vec::new, |choice| plant::relative_gains(screened, choice));
    figures.push(plant::pole_zero_map(screened, choice.as_ref()));
    document.figures("Interaction, poles and zeros", figures);
    if let Some(choice) = &choice {
        screen.pairings(&mut document, choice);
    }
    plant::oscillations(&mut document, screened, &screen.settings);
    document.figures(
        "Pole vectors",
        Side::BOTH
            .into_iter()
            .filter_map(|side| plant::pole_vectors(screened, choice.as_ref(), side)),
    );
    document.long_table(screen.ranking()?, "Ranked structures", "ranked");
    Ok(document)
}

fn combination(document: &mut Document, Choice { advice, row, .. }: &Choice) {
    if let Some(Combination(weights)) = &row.details.get() {
        advice::combination(document, &advice.names, weights);
    }
}

impl<'a> Screen<'a> {
    fn gather(
        screened: &'a Screened,
        advice: Option<&'a Recommendation>,
        store: &Store,
    ) -> Result<(Self, Option<Choice<'a>>)> {
        let layout = &screened.layout;
        let mut groups = vec![Group::default(); layout.sizes.len()];
        let most = rows_per_size(layout.sizes.len());
        let mut choice = None;
        store.for_each(|StoredRow { group, row, .. }, rank| {
            if groups[*group].total < most {
                groups[*group].rows.push(row.clone());
            }
            groups[*group].total += 1;
            if let Some(advice) =
                advice.filter(|advice| advice.group == *group && Some(advice.rank) == rank)
            {
                choice = Some(Choice {
                    advice,
                    group: *group,
                    row: row.clone(),
                    paired: advice.paired(),
                });
            }
            Ok(())
        })?;
        let ranking = layout.ranking()?;
        let settings = Settings(screened.provenance.resolved());
        Ok((
            Self {
                screened,
                column: ranking[0],
                ranking,
                groups,
                settings,
            },
            choice,
        ))
    }

    fn sizes_with_rows(&self) -> usize {
        self.groups
            .iter()
            .filter(|group| group.ranked().next().is_some())
            .count()
    }

    fn has_poles_to_move(&self) -> bool {
        !self.screened.plant_summary.to_move.is_empty()
    }

    fn best_of_each_size(&self, document: &mut Document) {
        let (layout, name) = (&self.screened.layout, self.column.name);
        let rows = self
            .screened
            .coverage
            .iter()
            .zip(&self.groups)
            .map(|(coverage, group)| {
                let best = group.ranked().next();
                let mut cells = vec![
                    Value::Text(coverage.size.to_string()),
                    Value::Text(grouped(coverage.structures())),
                ];
                cells.push(best.and_then(|row| row.number(self.column)).into());
                cells.extend(Side::BOTH.map(|side| {
                    Value::Text(
                        best.map_or_else(String::new, |row| layout.joined(&row.structure, side)),
                    )
                }));
                cells.push(match best {
                    _ if !coverage.is_complete() => Value::Text(coverage.standing(self.column)),
                    Some(row) => row.status.name().into(),
                    None => "none is ranked".into(),
                });
                cells
            });
        document.heading(format!("The best of each size by {}", self.column.title));
        let headings =
            ["size", "structures", name, "outputs", "inputs", "status"].map(str::to_owned);
        let mut listing = Listing::headed(&headings, rows.collect());
        (listing.fields[1].kind, listing.fields[2]) = (Kind::Number, Field::of(self.column));
        document.listing(listing);
    }

    fn pairings(&self, document: &mut Document, choice: &Choice) {
        const LISTED: usize = 10;
        let ScoredRow {
            structure,
            pairings,
            ..
        } = &choice.row;
        if pairings.len() < 2 {
            return;
        }
        let rows = pairings.iter().take(LISTED).map(|pairing| {
            let mut cells = vec![
                Value::Text(self.screened.layout.pairing_text(structure, pairing)),
                pairing.verdict().into(),
            ];
            cells.extend(
                [pairing.rga_number, pairing.rga0_min, pairing.niederlinski].map(Value::from),
            );
            cells
        });
        document.paragraph("The best pairings of this structure, those with integrity first:");
        let fields = [&PAIRING, &INTEGRITY, &RGA_NUMBER, &RGA0_MIN, &NIEDERLINSKI].map(Field::of);
        document.listing(Listing::new(fields.to_vec(), rows.collect()));
    }

    fn ranking(&self) -> Result<Listing> {
        let layout = &self.screened.layout;
        let rows = self.groups.iter().flat_map(|group| (1..).zip(&group.rows));
        let rows = rows
            .map(|(rank, row)| ranked_cells(layout, row, row.status.is_ranked().then_some(rank)));
        let listing = Listing {
            fields: ranked_fields(&layout.scores()?),
            rows: rows.collect(),
            total: self.groups.iter().map(|group| group.total).sum(),
        };
        let is_idle = |score: &Score| {
            !score.optional && !self.settings.applies(score, self.has_poles_to_move())
        };
        Ok(listing.by_size().arranged(|name| match name {
            "size" | "rank" => Some(0),
            _ if self.ranking.iter().any(|column| column.name == name) => Some(1),
            _ if score_named(name).is_ok_and(is_idle) => None,
            _ if name == PAIRING.name => Some(3),
            _ => Some(2),
        }))
    }
}
