//! Which size to recommend, and what the sizes beside it offer.

use super::comparison::{comparison, ratio};
use super::contender::{Contender, LITTLE_MORE};
use super::flaws::Flaws;
use crate::model::Size;
use crate::number::readable;
use crate::score::{Score, WithSize};

/// A smaller structure is preferred unless a larger one is this many times better.
const WORTHWHILE: f64 = 2.0;

/// The choice of each size that has one, by the first ranking column.
pub(crate) struct Sizes<'a> {
    column: &'static Score,
    with_size: WithSize,
    best: Vec<(Size, f64)>,
    choices: Vec<&'a Contender>,
    is_scaled: bool,
}

impl<'a> Sizes<'a> {
    pub fn new(
        (column, with_size): (&'static Score, WithSize),
        choices: impl Iterator<Item = &'a Contender>,
        is_scaled: bool,
    ) -> Self {
        let (best, choices) = choices
            .map(|choice| ((choice.structure.size(), choice.keys[0]), choice))
            .unzip();
        Self {
            column,
            with_size,
            best,
            choices,
            is_scaled,
        }
    }

    fn is_within_limit(&self, key: f64) -> bool {
        self.is_scaled && self.column.usual_limit().is_some_and(|level| key <= level)
    }

    /// Whether the score leaves the number of loops to the reader.
    pub fn is_left_open(&self) -> bool {
        self.best.len() > 1 && self.with_size == WithSize::FavoursFew
    }

    /// The size to recommend, and why.
    pub fn choose(&self, rga_heading: &str) -> Option<(Size, Vec<String>)> {
        let eligible: Vec<(Size, f64)> = (0..self.best.len())
            .filter(|&k| !self.gives_way(k))
            .map(|k| self.best[k])
            .collect();
        let (size, key, rule) = self.by_score(&eligible)?;
        if self.best.len() == 1 {
            return Some((size, Vec::new()));
        }
        let mut reasons = Vec::new();
        let (otherwise, ..) = self.by_score(&self.best)?;
        let passed_over =
            (0..self.best.len()).find(|&k| self.best[k].0 == otherwise && self.gives_way(k));
        if let Some(k) = passed_over {
            reasons.push(format!(
                "Size {otherwise} is passed over: even for its best choice, {}.",
                self.choices[k].flaws_in_words(rga_heading)
            ));
        }
        let others = if passed_over.is_some() {
            "Of the others, size"
        } else {
            "Size"
        };
        reasons.push(format!("{others} {size} is {rule}."));
        if self.with_size != WithSize::FavoursFew {
            reasons.push(self.neighbours(size, key));
        }
        Some((size, reasons))
    }

    /// Whether another size has single loops without this one's flaws, for little more.
    fn gives_way(&self, place: usize) -> bool {
        let key = self.best[place].1;
        // Where the score cannot say how many loops to close, interaction alone is no reason to leave an output uncontrolled.
        let is_flawed = |choice: &Contender| {
            let interaction = choice
                .flaws
                .interaction
                .filter(|_| self.with_size != WithSize::FavoursFew);
            Flaws {
                interaction,
                ..choice.flaws
            }
            .any()
        };
        let own = self.choices[place];
        let is_better_choice = |(&(size, other), choice): (&(Size, f64), &&Contender)| {
            size.outputs == size.inputs
                && !is_flawed(choice)
                && (other <= key || ratio(other, key) <= LITTLE_MORE || own.flaws.changes_sign)
        };
        is_flawed(own) && self.best.iter().zip(&self.choices).any(is_better_choice)
    }

    /// The size that the score points to, its key, and the rule that chose it.
    fn by_score(&self, sizes: &[(Size, f64)]) -> Option<(Size, f64, String)> {
        let name = self.column.name;
        let variables = |(size, _): &&(Size, f64)| size.outputs + size.inputs;
        let leading = sizes.iter().map(|&(_, key)| key).min_by(f64::total_cmp)?;
        let (chosen, rule) = match self.with_size {
            WithSize::FavoursFew => (
                sizes.iter().max_by_key(variables),
                format!(
                    "the largest with a result: {name} favours few loops, so it cannot say how many to close"
                ),
            ),
            WithSize::Improves => {
                let must_be_within = self.is_within_limit(leading);
                let is_enough = |&&(_, key): &&(Size, f64)| {
                    ratio(key, leading) <= WORTHWHILE && self.is_within_limit(key) == must_be_within
                };
                let within = if must_be_within { "at most 1 and " } else { "" };
                (
                    sizes.iter().filter(is_enough).min_by_key(variables),
                    format!(
                        "the smallest whose {name} is {within}within a factor of {WORTHWHILE} of any size's"
                    ),
                )
            }
            WithSize::Either => (
                sizes
                    .iter()
                    .filter(|(_, key)| *key == leading)
                    .min_by_key(variables),
                format!("the smallest that reaches the best {name} of any size"),
            ),
        };
        chosen.map(|&(size, key)| (size, key, rule))
    }

    /// What the next size up buys, and what the next size down costs.
    fn neighbours(&self, size: Size, key: f64) -> String {
        let holds = |large: Size, small: Size| {
            large != small && large.outputs >= small.outputs && large.inputs >= small.inputs
        };
        let distance =
            |other: Size| other.outputs.abs_diff(size.outputs) + other.inputs.abs_diff(size.inputs);
        let sentence = |is_larger: bool| {
            let on_this_side = |entry: &&(Size, f64)| {
                if is_larger {
                    holds(entry.0, size)
                } else {
                    holds(size, entry.0)
                }
            };
            let nearest = |a: &&(Size, f64), b: &&(Size, f64)| {
                distance(a.0).cmp(&distance(b.0)).then(a.1.total_cmp(&b.1))
            };
            let &(other, other_key) = self.best.iter().filter(on_this_side).min_by(nearest)?;
            let step = match (
                distance(other) == 2 && other.outputs.abs_diff(size.outputs) == 1,
                is_larger,
            ) {
                (true, true) => format!("one more loop ({other})"),
                (true, false) => format!("one loop fewer ({other})"),
                (false, _) => format!("size {other}"),
            };
            let standing = self.column.usual_limit().and_then(|level| {
                match (self.is_within_limit(key), self.is_within_limit(other_key)) {
                    (true, true) if other_key > key => {
                        Some(format!(", but still within the limit of {level}"))
                    }
                    (true, false) => Some(format!(", and above the limit of {level}")),
                    (false, true) => Some(format!(", and within the limit of {level}")),
                    _ => None,
                }
            });
            let name = self.column.name;
            let score = readable(self.column.score(other_key));
            Some(format!(
                "With {step} the choice has {name} {score}: {}{}.",
                comparison(other_key, key),
                standing.unwrap_or_default()
            ))
        };
        let up = sentence(true)
            .unwrap_or_else(|| "This run has no result for a larger structure.".to_owned());
        [Some(up), sentence(false)]
            .into_iter()
            .flatten()
            .collect::<Vec<_>>()
            .join(" ")
    }
}
