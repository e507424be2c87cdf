//! How the rows of one size are weighed against each other: as a balance of their ranking columns, their least peak and
//! their dead time.

use super::contender::{Contender, LITTLE_MORE};
use crate::command::layout::Layout;
use crate::error::Result;
use crate::score::{BALANCE, DEAD_TIME, MS_MIN, Part, RGA_NUMBER, Score, WithSize, size_rule};

/// One column that bears on the choice.
#[derive(Clone, Copy)]
pub(super) struct Aspect {
    pub column: &'static Score,
    /// What the table calls it.
    pub heading: &'static str,
    pub exponent: f64,
    /// Its place among the ranking columns, if it is one.
    place: Option<usize>,
}

impl Aspect {
    pub fn key(&self, row: &Contender) -> Option<f64> {
        match self.place {
            Some(place) => Some(row.keys[place]),
            None if self.column == &MS_MIN => row.least_peak,
            None if self.column == &DEAD_TIME => row.dead_time.map(|own| own.time),
            None => row.rga_number,
        }
    }

    /// Per row: the logarithm of its factor.
    pub fn weights(&self, rows: &[Contender]) -> Vec<f64> {
        let part = Part::new(self.column, self.exponent, 0.0);
        let base = |row: &Contender| match row.dead_time {
            Some(own) if self.column == &DEAD_TIME => own.factor,
            _ => self.key(row).map_or(1.0, |key| part.base(key)),
        };
        // No ratio to zero is finite. This makes the step up from it count as more than a little.
        let positive = rows.iter().map(base).filter(|base| base.is_normal());
        let least = positive.reduce(f64::min).unwrap_or(1.0) / (LITTLE_MORE + 1.0);
        let weight = |row| self.exponent * base(row).max(least).ln();
        rows.iter().map(weight).collect()
    }
}

pub(super) struct Weighing {
    pub ranking: Vec<Aspect>,
    /// `ms_min` and `dead_time`, and apart from them `rga_number`, unless the ranking counts them already.
    pub limits: Vec<Aspect>,
    pub interaction: Option<Aspect>,
    /// The column with the RGA number of a row's pairing.
    pub rga_heading: &'static str,
    /// How the first ranking column compares sizes.
    pub with_size: WithSize,
    /// Whether it is a balance with factors that only a square size pays.
    pub spares_other_shapes: bool,
}

impl Weighing {
    pub fn new(layout: &Layout, bandwidth: f64, rga_heading: &'static str) -> Result<Self> {
        let (ranking, parts) = (layout.ranking()?, layout.parts()?);
        let given = |column: &Score| {
            parts
                .iter()
                .find(|(own, _)| *own == column)
                .map(|&(_, exponent)| exponent)
        };
        let aspect = |column: &'static Score, place: Option<usize>| Aspect {
            column,
            heading: if place.is_none() && column == &RGA_NUMBER {
                rga_heading
            } else {
                column.name
            },
            exponent: given(column)
                .filter(|_| place.is_none() || layout.is_front())
                .unwrap_or(1.0),
            place,
        };
        let is_in_balance =
            |column: &Score| given(column).is_some() && (column != &DEAD_TIME || bandwidth > 0.0);
        let unless_counted = |column: &'static Score| {
            let is_counted =
                ranking.contains(&column) || ranking.contains(&&BALANCE) && is_in_balance(column);
            Some(aspect(column, None)).filter(|aspect| !is_counted && aspect.exponent > 0.0)
        };
        let counted = parts.iter().filter(|(_, exponent)| *exponent > 0.0);
        Ok(Self {
            ranking: (0..)
                .zip(&ranking)
                .map(|(place, column)| aspect(column, Some(place)))
                .collect(),
            limits: [&MS_MIN, &DEAD_TIME]
                .into_iter()
                .filter_map(unless_counted)
                .collect(),
            interaction: unless_counted(&RGA_NUMBER),
            rga_heading,
            spares_other_shapes: ranking[0] == &BALANCE
                && counted.clone().any(|(column, _)| column.needs_square),
            with_size: if ranking[0] == &BALANCE {
                size_rule(counted.map(|&(column, _)| column))
            } else {
                ranking[0].with_size
            },
        })
    }
}

/// Per row: the logarithm of the product of its factors.
pub(super) fn total<'a>(aspects: impl Iterator<Item = &'a Aspect>, rows: &[Contender]) -> Vec<f64> {
    aspects.fold(vec![0.0; rows.len()], |sums, aspect| {
        let weights = aspect.weights(rows);
        sums.iter()
            .zip(weights)
            .map(|(sum, own)| sum + own)
            .collect()
    })
}
