//! Which size a report puts first, and what the sizes beside it offer.

use super::{comparison, ratio, score_name};
use crate::model::Size;
use crate::report::page::number;
use crate::score::{Score, WithSize};

/// A smaller structure is preferred unless a larger one is this many times better.
const WORTHWHILE: f64 = 2.0;

/// The best key of each size that has one.
pub(crate) struct Sizes {
    pub column: &'static Score,
    pub best: Vec<(Size, f64)>,
    pub is_scaled: bool,
}

impl Sizes {
    fn is_within_limit(&self, key: f64) -> bool {
        self.is_scaled && self.column.usual_limit().is_some_and(|level| key <= level)
    }

    /// Whether the score leaves the number of loops to the reader.
    pub fn is_left_open(&self) -> bool {
        self.best.len() > 1 && self.column.with_size == WithSize::FavoursFew
    }

    /// The size to put first, its key, and the rule that chose it.
    pub fn choose(&self) -> Option<(Size, f64, String)> {
        let name = self.column.name;
        let variables = |entry: &&(Size, f64)| entry.0.outputs + entry.0.inputs;
        let leading = self.best.iter().map(|&(_, key)| key).min_by(f64::total_cmp)?;
        let (chosen, rule) = if self.column.with_size == WithSize::FavoursFew {
            let rule =
                format!("the largest with a result: {name} favours few loops, so it cannot say how many to close");
            (self.best.iter().max_by_key(variables), rule)
        } else if self.column.with_size == WithSize::Improves {
            let must_be_within = self.is_within_limit(leading);
            let is_enough = |&&(_, key): &&(Size, f64)| {
                ratio(key, leading) <= WORTHWHILE && self.is_within_limit(key) == must_be_within
            };
            let within = if must_be_within { "at most 1 and " } else { "" };
            let rule = format!(
                "the smallest whose {name} is {within}within a factor of {WORTHWHILE} of the best found at any size"
            );
            (self.best.iter().filter(is_enough).min_by_key(variables), rule)
        } else {
            let rule = format!("the smallest that reaches the best {name} found at any size");
            (self.best.iter().filter(|(_, key)| *key == leading).min_by_key(variables), rule)
        };
        let &(size, key) = chosen?;
        Some((size, key, if self.best.len() > 1 { format!("Size {size} is {rule}.") } else { String::new() }))
    }

    /// What the next size up buys, and what the next size down costs.
    pub fn neighbours(&self, size: Size, key: f64) -> String {
        let holds =
            |large: Size, small: Size| large != small && large.outputs >= small.outputs && large.inputs >= small.inputs;
        let distance = |other: Size| other.outputs.abs_diff(size.outputs) + other.inputs.abs_diff(size.inputs);
        let sentence = |is_larger: bool| {
            let on_this_side =
                |entry: &&(Size, f64)| if is_larger { holds(entry.0, size) } else { holds(size, entry.0) };
            let nearest =
                |a: &&(Size, f64), b: &&(Size, f64)| distance(a.0).cmp(&distance(b.0)).then(a.1.total_cmp(&b.1));
            let &(other, other_key) = self.best.iter().filter(on_this_side).min_by(nearest)?;
            let step = match (distance(other) == 2 && other.outputs.abs_diff(size.outputs) == 1, is_larger) {
                (true, true) => format!("one more loop ({other})"),
                (true, false) => format!("one loop fewer ({other})"),
                (false, _) => format!("size {other}"),
            };
            let standing = self.column.usual_limit().and_then(|level| {
                match (self.is_within_limit(key), self.is_within_limit(other_key)) {
                    (true, true) if other_key > key => Some(format!(", but still within the limit of {level}")),
                    (true, false) => Some(format!(", and above the limit of {level}")),
                    (false, true) => Some(format!(", and within the limit of {level}")),
                    _ => None,
                }
            });
            let name = score_name(self.column);
            let score = number(self.column.score(other_key));
            Some(format!(
                "With {step} the best {name} found is {score}: {}{}.",
                comparison(other_key, key),
                standing.unwrap_or_default()
            ))
        };
        let up = sentence(true).unwrap_or_else(|| "This run has no result for a larger structure.".to_owned());
        [Some(up), sentence(false)].into_iter().flatten().collect::<Vec<_>>().join(" ")
    }
}
