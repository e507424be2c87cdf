//! The report of a screen.

mod plant;
mod recommendation;
mod scores;

use super::listing::{Listing, rows_per_size};
use super::page::Page;
use super::study::{Settings, file_name};
use super::{advice, tuning};
use crate::command::{Recommendation, Screened};
use crate::error::Result;
use crate::model::Side;
use crate::number::{counted, grouped};
use crate::run::{Store, StoredRow};
use crate::score::{
    Basis, Combination, INTEGRITY, NIEDERLINSKI, PAIRING, RGA_NUMBER, RGA0_MIN, Score, Value,
    ranking_phrase, score_named,
};
use crate::search::ScoredRow;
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

pub(super) fn page(
    screened: &Screened,
    advice: Option<&Recommendation>,
    store: &Store,
) -> Result<Page> {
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
    let mut page = screen
        .settings
        .page(file_name(&screened.provenance.source), &facts);

    recommendation::write(&mut page, &screen, choice.as_ref());
    if let Some(choice) = &choice {
        combination(&mut page, choice);
        if let Some(loops) = &choice.row.details.get() {
            tuning::write(&mut page, loops, &screen.settings);
        }
    }
    page.figures(
        "How the structures compare",
        scores::figures(&screen, choice.as_ref()),
    );
    screen.best_of_each_size(&mut page);
    screen.settings.rules(&mut page);
    let mut figures = choice
        .as_ref()
        .map_or_else(Vec::new, |choice| plant::relative_gains(screened, choice));
    figures.extend(plant::pole_zero_map(screened, choice.as_ref()));
    page.figures("Interaction, poles and zeros", figures);
    if let Some(choice) = &choice {
        screen.pairings(&mut page, choice);
    }
    plant::oscillations(&mut page, screened, &screen.settings);
    page.figures(
        "Pole vectors",
        Side::BOTH
            .into_iter()
            .filter_map(|side| plant::pole_vectors(screened, choice.as_ref(), side)),
    );
    screen
        .ranking()?
        .sortable(&mut page, "Ranked structures", "ranked");
    Ok(page)
}

fn combination(page: &mut Page, Choice { advice, row, .. }: &Choice) {
    if let Some(Combination(weights)) = &row.details.get() {
        advice::combination(page, &advice.names, weights);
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

    fn best_of_each_size(&self, page: &mut Page) {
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
        let headings = [
            ("size", Kind::Text),
            ("structures", Kind::Number),
            (name, Kind::Number),
            ("outputs", Kind::Text),
            ("inputs", Kind::Text),
            ("status", Kind::Text),
        ];
        page.heading(&format!("The best of each size by {}", self.column.title));
        let mut listing = Listing::headed(&headings, rows);
        listing.fields[2] = Field::of(self.column);
        listing.plain(page);
    }

    fn pairings(&self, page: &mut Page, choice: &Choice) {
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
        page.paragraph("The best pairings of this structure, those with integrity first:");
        let fields = [&PAIRING, &INTEGRITY, &RGA_NUMBER, &RGA0_MIN, &NIEDERLINSKI].map(Field::of);
        Listing::new(fields.to_vec(), rows.collect()).plain(page);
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
            matches!(score.basis, Basis::InputUsage | Basis::PoleVectors)
                && !score.optional
                && !self.has_poles_to_move()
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
