//! How far each factor moves the best score.

use polars::prelude::{PolarsResult, SortMultipleOptions};

use super::bins::{BINS, Bins};
use super::frame::{numbers, places};
use crate::command::sweep::Swept;
use crate::model::Size;
use crate::number::rounded;
use crate::score::Value;

/// The best score of one size, in the cases that have a finite one.
pub(super) struct Response {
    pub size: Size,
    pub cases: Vec<usize>,
    pub scores: Vec<f64>,
    pub is_higher_better: bool,
}

pub(crate) struct Effect {
    pub size: Size,
    /// Its place among the factors.
    pub factor: usize,
    pub effect: f64,
    /// The levels with the best and the worst mean score, and those means.
    pub extremes: [(Value, f64); 2],
}

/// The largest is first.
#[expect(
    deprecated,
    reason = "the replacement needs the lazy engine, which doubles the dependencies"
)]
pub(super) fn effects(swept: &Swept, response: &Response) -> PolarsResult<Vec<Effect>> {
    let mut effects = Vec::new();
    for (place, factor) in swept.factors.iter().enumerate() {
        let bins = Bins::of(swept, factor, Some(BINS));
        let frame =
            polars::df! { "bin" => bins.of_cases(&response.cases), "score" => &response.scores }?;
        let best_first = SortMultipleOptions::default()
            .with_order_descending(response.is_higher_better)
            .with_maintain_order(true);
        let means = frame.group_by_stable(["bin"])?.select(["score"]).mean()?;
        let means = means.sort(["score_mean"], best_first)?;
        let (levels, means) = (places(&means, "bin")?, numbers(&means, "score_mean")?);
        let extremes =
            [0, means.len() - 1].map(|row| (bins.factor.values[levels[row]].clone(), means[row]));
        effects.push(Effect {
            size: response.size,
            factor: place,
            effect: rounded((extremes[0].1 - extremes[1].1).abs()),
            extremes,
        });
    }
    effects.sort_by(|a, b| b.effect.total_cmp(&a.effect));
    Ok(effects)
}
