//! The levels that a factor is summarized at.

use crate::command::sweep::{Levels, Swept};
use crate::number::brief;
use crate::score::Value;

/// A factor that was sampled, not set in steps, is put in this many equally filled bins, if it has over twice as many values.
pub(super) const BINS: usize = 5;

pub(super) struct Bins {
    /// Numbers rise, and texts keep the order of the design.
    pub factor: Levels,
    /// The first and the last value in each.
    pub ends: Vec<[Value; 2]>,
    pub is_pooled: bool,
}

impl Bins {
    /// A sampled factor gets `count` bins, or with `None` keeps its values.
    pub fn of(swept: &Swept, factor: &Levels, count: Option<usize>) -> Self {
        let values = factor.values.len();
        let mut order = Vec::from_iter(0..values);
        let number = |level: usize| factor.values[level].number().unwrap_or_default();
        if factor.is_numeric() {
            order.sort_by(|&a, &b| number(a).total_cmp(&number(b)));
        }
        let is_sampled = !swept.is_grid && factor.is_numeric() && values > 2 * BINS;
        let count = count.filter(|_| is_sampled).unwrap_or(values);
        let mut bin_of_level = vec![0; values];
        for (place, &level) in order.iter().enumerate() {
            bin_of_level[level] = (place * count / values) as u32;
        }
        let edge = |bin: usize| (bin * values).div_ceil(count);
        let ends =
            Vec::from_iter((0..count).map(|bin| [order[edge(bin)], order[edge(bin + 1) - 1]]));
        let label = |&[first, last]: &[usize; 2]| match number(first) {
            _ if count == values => factor.values[first].clone(),
            // A spreadsheet takes a text that begins with a minus for a formula.
            low => {
                let lead = if low < 0.0 { "from " } else { "" };
                format!("{lead}{} to {}", brief(low), brief(number(last))).into()
            }
        };
        Self {
            factor: Levels {
                heading: factor.heading.clone(),
                values: ends.iter().map(label).collect(),
                levels: factor
                    .levels
                    .iter()
                    .map(|&level| bin_of_level[level as usize])
                    .collect(),
            },
            ends: ends
                .iter()
                .map(|ends| ends.map(|level| factor.values[level].clone()))
                .collect(),
            is_pooled: count < values,
        }
    }

    pub fn count(&self) -> usize {
        self.ends.len()
    }

    pub fn of_cases(&self, cases: &[usize]) -> Vec<u32> {
        cases.iter().map(|&case| self.factor.levels[case]).collect()
    }
}
