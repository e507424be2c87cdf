//! The report of a screen.

mod plant;
mod recommendation;
mod scores;

use super::advice;
use super::advice::Sizes;
use super::listing::{Listing, rows_per_size};
use super::page::{Page, counted, grouped, number};
use crate::command::Screened;
use crate::error::Result;
use crate::model::{Side, Sides};
use crate::run::Store;
use crate::score::{
    Basis, INTEGRITY, NIEDERLINSKI, PAIRING, RGA_NUMBER, RGA0_MIN, Score, ScoredRow, Value, score_named,
};
use crate::write::{Kind, ranked_cells, ranked_fields};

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
    column: &'static Score,
    groups: Vec<Group>,
    sizes: Sizes,
}

/// The structure that the page puts first.
struct Choice<'a> {
    group: usize,
    row: &'a ScoredRow,
    names: Sides<Vec<String>>,
    /// The input that serves each output.
    paired: Option<Vec<String>>,
    rule: String,
}

pub(super) fn page(screened: &Screened, store: &Store) -> Result<Page> {
    let screen = Screen::gather(screened, store)?;
    let plant_summary = &screened.plant_summary;
    let choice = screen.choice();
    let mut facts = vec![format!("Screen of {}", advice::variables(screened.layout.candidates.size()))];
    facts.extend([format!("ranked by {}", screen.column.name), counted(plant_summary.states, "state")]);
    facts.extend([
        format!("decay {}", number(plant_summary.decay)),
        format!("bandwidth {}", number(plant_summary.bandwidth)),
    ]);
    let mut page = Page::of_study(&screened.provenance.source, &facts.join(" · "));

    recommendation::write(&mut page, &screen, choice.as_ref());
    screen.best_of_each_size(&mut page);
    page.figures("How the structures compare", scores::figures(&screen, choice.as_ref()));
    let figures = [
        plant::pole_zero_map(screened, choice.as_ref()),
        choice.as_ref().and_then(|choice| plant::relative_gains(screened, choice)),
    ];
    page.figures("Poles, zeros and interaction", figures.into_iter().flatten());
    for choice in choice.iter() {
        screen.pairings(&mut page, choice);
    }
    page.figures(
        "Pole vectors",
        Side::BOTH.into_iter().filter_map(|side| plant::pole_vectors(screened, choice.as_ref(), side)),
    );
    screen.ranking()?.sortable(&mut page, "Ranked structures", "ranked");
    Ok(page)
}

impl<'a> Screen<'a> {
    fn gather(screened: &'a Screened, store: &Store) -> Result<Self> {
        let layout = &screened.layout;
        let mut groups = vec![Group::default(); layout.sizes.len()];
        let most = rows_per_size(layout.sizes.len());
        store.for_each(|record, _| {
            let group = &mut groups[record.group];
            if group.total < most {
                group.rows.push(record.row.clone());
            }
            group.total += 1;
            Ok(())
        })?;
        let best =
            layout.sizes.iter().zip(&groups).filter_map(|(&size, group)| Some((size, group.ranked().next()?.key)));
        let column = layout.ranking_column()?;
        let sizes = Sizes { column, best: best.collect(), is_scaled: advice::is_scaled(&screened.provenance.warnings) };
        Ok(Self { screened, column, groups, sizes })
    }

    fn choice(&self) -> Option<Choice<'_>> {
        let (layout, (size, _, rule)) = (&self.screened.layout, self.sizes.choose()?);
        let group = layout.sizes.iter().position(|&own| own == size)?;
        let row = self.groups[group].ranked().next()?;
        let names = Sides::from_fn(|side| layout.names_of(&row.structure, side).map(str::to_owned).collect());
        let paired = row.get(&PAIRING).and_then(|pairing| advice::paired(&names, &pairing.text()));
        Some(Choice { group, row, names, paired, rule })
    }

    fn has_poles_to_move(&self) -> bool {
        !self.screened.plant_summary.to_move.is_empty()
    }

    fn best_of_each_size(&self, page: &mut Page) {
        let (layout, name) = (&self.screened.layout, self.column.name);
        let rows = self.screened.coverage.iter().zip(&self.groups).map(|(coverage, group)| {
            let best = group.ranked().next();
            let mut cells = vec![Value::Text(coverage.size.to_string()), Value::Text(grouped(coverage.structures()))];
            cells.push(best.and_then(|row| row.number(self.column)).into());
            cells.extend(
                Side::BOTH
                    .map(|side| Value::Text(best.map_or_else(String::new, |row| layout.joined(&row.structure, side)))),
            );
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
        page.heading("The best of each size");
        Listing::headed(&headings, rows).plain(page);
    }

    fn pairings(&self, page: &mut Page, choice: &Choice) {
        const LISTED: usize = 10;
        let ScoredRow { structure, pairings, .. } = choice.row;
        if pairings.len() < 2 {
            return;
        }
        let rows = pairings.iter().take(LISTED).map(|pairing| {
            let mut cells =
                vec![Value::Text(self.screened.layout.pairing_text(structure, pairing)), pairing.verdict().into()];
            cells.extend([pairing.rga_number, pairing.rga0_min, pairing.niederlinski].map(Value::from));
            cells
        });
        let numbers = [&RGA_NUMBER, &RGA0_MIN, &NIEDERLINSKI].map(|score| (score.name, Kind::Number));
        page.paragraph("The best pairings of this structure, those with integrity first:");
        Listing::headed(&[&[(PAIRING.name, Kind::Text), (INTEGRITY.name, Kind::Text)], &numbers[..]].concat(), rows)
            .plain(page);
    }

    fn ranking(&self) -> Result<Listing> {
        let layout = &self.screened.layout;
        let rows = self.groups.iter().flat_map(|group| (1..).zip(&group.rows));
        let rows = rows.map(|(rank, row)| ranked_cells(layout, row, row.status.is_ranked().then_some(rank)));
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
            _ if name == self.column.name => Some(1),
            _ if score_named(name).is_ok_and(is_idle) => None,
            _ if name == PAIRING.name => Some(3),
            _ => Some(2),
        }))
    }
}
