//! Each case's best structure, and where along a factor that changes.

use std::collections::BTreeMap;

use polars::prelude::{PolarsResult, SortMultipleOptions};

use super::bins::{BINS, Bins};
use super::frame::places;
use crate::command::layout::Layout;
use crate::command::sweep::Swept;
use crate::model::{Sides, Size, Structure};
use crate::score::Value;

/// The structures of one size with rank 1. They go by name, since the cases may differ in their variables.
#[derive(Default)]
pub(crate) struct Winners {
    places: BTreeMap<Sides<String>, u32>,
    names: Vec<Sides<String>>,
    /// The cases that have one, in order, and the place of each one's names.
    cases: Vec<usize>,
    of_cases: Vec<u32>,
}

/// A stretch of a factor's levels, at each of which the same structure wins most often.
pub(crate) struct Stretch {
    pub size: Size,
    /// Its place among the factors.
    pub factor: usize,
    pub ends: [Value; 2],
    /// Whether its levels are bins of sampled values, so that it ends only about there.
    pub is_pooled: bool,
    pub winner: Sides<String>,
    pub cases: usize,
    pub wins: usize,
}

impl Winners {
    pub(super) fn note(&mut self, case: usize, layout: &Layout, structure: &Structure) {
        let names = Sides::from_fn(|side| layout.joined(structure, side));
        let place = self.places.entry(names).or_insert_with_key(|names| {
            self.names.push(names.clone());
            self.names.len() as u32 - 1
        });
        self.cases.push(case);
        self.of_cases.push(*place);
    }

    pub fn of_case(&self, case: usize) -> Option<&Sides<String>> {
        let place = self.cases.binary_search(&case).ok()?;
        Some(&self.names[self.of_cases[place] as usize])
    }

    pub(super) fn stretches(&self, swept: &Swept, size: Size) -> PolarsResult<Vec<Stretch>> {
        let mut stretches: Vec<Stretch> = Vec::new();
        // Where nothing else varies, each case speaks for its own level.
        let varied = swept
            .factors
            .iter()
            .filter(|factor| factor.values.len() > 1)
            .count();
        for (factor, levels) in swept.factors.iter().enumerate() {
            let bins = Bins::of(swept, levels, (varied > 1).then_some(BINS));
            let frame = polars::df! {
                "bin" => bins.of_cases(&self.cases),
                "winner" => &self.of_cases,
                "case" => &self.of_cases,
            }?;
            let wins = frame
                .group_by(["bin", "winner"])?
                .select(["case"])
                .count()?;
            let order =
                SortMultipleOptions::default().with_order_descending_multi([false, true, false]);
            let wins = wins.sort(["bin", "case_count", "winner"], order)?;
            let rows = places(&wins, "bin")?
                .into_iter()
                .zip(places(&wins, "winner")?);
            let rows = Vec::from_iter(rows.zip(places(&wins, "case_count")?));
            for of_bin in rows.chunk_by(|a, b| a.0.0 == b.0.0) {
                let ((bin, leader), wins) = of_bin[0];
                let cases = of_bin.iter().map(|row| row.1).sum();
                // A tie is no reason to change.
                let mut tied = of_bin.iter().take_while(|row| row.1 == wins);
                let goes_on = |last: &&mut Stretch| {
                    last.factor == factor && tied.any(|row| self.names[row.0.1] == last.winner)
                };
                if let Some(last) = stretches.last_mut().filter(goes_on) {
                    last.ends[1] = bins.ends[bin][1].clone();
                    (last.cases, last.wins) = (last.cases + cases, last.wins + wins);
                } else {
                    stretches.push(Stretch {
                        size,
                        factor,
                        ends: bins.ends[bin].clone(),
                        is_pooled: bins.is_pooled,
                        winner: self.names[leader].clone(),
                        cases,
                        wins,
                    });
                }
            }
        }
        Ok(stretches)
    }
}
