//! Which variables the good structures share.

use polars::prelude::PolarsResult;

use super::frame::{counts, numbers, places};
use crate::command::layout::Layout;
use crate::model::{Side, Sides, Size, Structure};

/// How one candidate fares in the tables of one size.
pub(crate) struct Candidate {
    pub size: Size,
    pub side: Side,
    pub name: String,
    pub listed: Use,
    /// The same in a sweep's robust table.
    pub robust: Use,
    /// How many tables have it in their first row.
    pub wins: usize,
}

pub(crate) struct Use {
    pub best_rank: Option<usize>,
    /// Of the ranked rows. NaN if there are none.
    pub share: f64,
}

#[derive(Clone, Copy, Default)]
struct Count {
    rows: f64,
    best_rank: Option<u32>,
    wins: u32,
}

/// The ranked rows of one size and one layout. They are counted as they stream by, since they may not fit in memory.
pub(super) struct Census<'a> {
    layout: &'a Layout,
    is_robust: bool,
    rows: f64,
    counts: Sides<Vec<Count>>,
}

impl<'a> Census<'a> {
    pub fn new(layout: &'a Layout, is_robust: bool) -> Self {
        Self {
            layout,
            is_robust,
            rows: 0.0,
            counts: Sides::from_fn(|side| vec![Count::default(); layout.names[side].len()]),
        }
    }

    pub fn note(&mut self, structure: &Structure, rank: usize) {
        let rank = u32::try_from(rank).unwrap_or(u32::MAX);
        self.rows += 1.0;
        for side in Side::BOTH {
            for &variable in &structure[side] {
                let count = &mut self.counts[side][variable];
                count.rows += 1.0;
                count.best_rank = Some(count.best_rank.map_or(rank, |best| best.min(rank)));
                count.wins += u32::from(rank == 1 && !self.is_robust);
            }
        }
    }
}

/// Joins the counts by name. The candidates keep the order of the model.
#[expect(
    deprecated,
    reason = "the replacement needs the lazy engine, which doubles the dependencies"
)]
pub(super) fn candidates(size: Size, censuses: &[Census]) -> PolarsResult<Vec<Candidate>> {
    let mut found = Vec::new();
    for side in Side::BOTH {
        let lines = censuses.iter().flat_map(|census| {
            let variables = census.layout.candidates[side].iter();
            variables.map(move |&k| {
                (
                    census.layout.names[side][k].as_str(),
                    census.is_robust,
                    census.counts[side][k],
                )
            })
        });
        let lines = Vec::from_iter(lines);
        let of_kind = |is_robust: bool| {
            lines.iter().map(move |line| {
                if line.1 == is_robust {
                    line.2
                } else {
                    Count::default()
                }
            })
        };
        let frame = polars::df! {
            "name" => Vec::from_iter(lines.iter().map(|line| line.0)),
            "line" => Vec::from_iter(0..lines.len() as u32),
            "wins" => Vec::from_iter(of_kind(false).map(|count| count.wins)),
            "rows" => Vec::from_iter(of_kind(false).map(|count| count.rows)),
            "rank" => Vec::from_iter(of_kind(false).map(|count| count.best_rank)),
            "robust_rows" => Vec::from_iter(of_kind(true).map(|count| count.rows)),
            "robust_rank" => Vec::from_iter(of_kind(true).map(|count| count.best_rank)),
        }?;
        let groups = frame.group_by_stable(["name"])?;
        let sums = groups
            .clone()
            .select(["wins", "rows", "robust_rows"])
            .sum()?;
        let least = groups.select(["line", "rank", "robust_rank"]).min()?;
        let uses = |is_robust: bool, prefix: &str| -> PolarsResult<Vec<Use>> {
            let of_kind = censuses
                .iter()
                .filter(|census| census.is_robust == is_robust);
            let all: f64 = of_kind.map(|census| census.rows).sum();
            let rows = numbers(&sums, &format!("{prefix}rows_sum"))?;
            let ranks = counts(&least, &format!("{prefix}rank_min"))?
                .into_iter()
                .zip(rows);
            Ok(ranks
                .map(|(best_rank, rows)| Use {
                    best_rank,
                    share: rows / all,
                })
                .collect())
        };
        let figures = uses(false, "")?.into_iter().zip(uses(true, "robust_")?);
        let names = places(&least, "line_min")?
            .into_iter()
            .zip(places(&sums, "wins_sum")?);
        found.extend(
            names
                .zip(figures)
                .map(|((line, wins), (listed, robust))| Candidate {
                    size,
                    side,
                    name: lines[line].0.to_owned(),
                    listed,
                    robust,
                    wins,
                }),
        );
    }
    Ok(found)
}
