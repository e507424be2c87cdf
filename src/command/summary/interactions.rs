//! How far the effect of one factor depends on the level of another.

use std::collections::HashMap;

use polars::prelude::PolarsResult;

use super::bins::{BINS, Bins};
use super::effects::{Effect, Response};
use super::frame::{numbers, places};
use crate::command::sweep::{Levels, Swept};
use crate::model::Size;
use crate::number::{larger, rounded};

/// The factors with the largest main effects that are paired. Each pair costs a pass over the cases.
const MAX_FACTORS: usize = 16;

/// Sampled factors get as many bins as leave about this many cases to each pair of them.
const CASES_PER_CELL: usize = 10;

/// A score has ten digits, so an effect below this share of the largest is rounding.
const ROUNDING: f64 = 2e-9;

/// Fitting the factors in turn ends in one round on a grid, and in few where they vary independently.
const MAX_ROUNDS: usize = 200;

pub(crate) struct Interaction {
    pub size: Size,
    /// With their levels only, and no cases.
    pub factors: [Levels; 2],
    pub effect: f64,
    /// About the most that scatter alone would make of the effect. NaN if too few cases can tell.
    pub noise: f64,
    /// Each pair of levels, and the mean best score there. The best is first, and the worst last.
    pub cells: Vec<([usize; 2], f64)>,
}

impl Interaction {
    pub fn stands_out(&self) -> bool {
        self.effect > self.noise
    }
}

/// The largest is first. A pair is left out unless every pair of its levels has a case.
pub(super) fn interactions(
    swept: &Swept,
    response: &Response,
    effects: &[Effect],
) -> PolarsResult<Vec<Interaction>> {
    let cases = response.cases.len();
    let count = (cases / CASES_PER_CELL).isqrt().clamp(2, BINS);
    let binned = |effect: &Effect| {
        (
            effect.factor,
            Bins::of(swept, &swept.factors[effect.factor], Some(count)),
        )
    };
    // A factor with a level for nearly every case would explain everything.
    let mut factors = Vec::from_iter(
        effects
            .iter()
            .map(binned)
            .filter(|(_, bins)| (2..=cases / 2).contains(&bins.count())),
    );
    if factors.len() < 2 {
        return Ok(Vec::new());
    }
    let levels = Vec::from_iter(
        factors
            .iter()
            .map(|(_, bins)| bins.of_cases(&response.cases)),
    );
    let floor = ROUNDING
        * response
            .scores
            .iter()
            .fold(0.0, |most, score| score.abs().max(most));
    let residuals = without_main_effects(&response.scores, &levels, floor);
    let is_exact =
        factors.iter().all(|(_, bins)| !bins.is_pooled) && is_full_grid(&factors, &levels);

    factors.truncate(MAX_FACTORS);
    factors.sort_by_key(|(place, _)| *place);
    let mut found = Vec::new();
    for (k, (_, first)) in factors.iter().enumerate() {
        for (_, second) in factors[k + 1..]
            .iter()
            .filter(|(_, own)| own.count() * first.count() <= cases)
        {
            found.extend(of_pair([first, second], response, &residuals)?);
        }
    }
    for own in &mut found {
        own.effect = if own.effect > floor {
            rounded(own.effect)
        } else {
            0.0
        };
        own.noise = if is_exact { 0.0 } else { own.noise };
    }
    found.sort_by(|a, b| b.effect.total_cmp(&a.effect));
    Ok(found)
}

#[expect(
    deprecated,
    reason = "the replacement needs the lazy engine, which doubles the dependencies"
)]
fn of_pair(
    pair: [&Bins; 2],
    response: &Response,
    residuals: &[f64],
) -> PolarsResult<Option<Interaction>> {
    let width = pair[1].count();
    let [rows, columns] = pair.map(|bins| bins.of_cases(&response.cases));
    let cells = Vec::from_iter(
        rows.iter()
            .zip(columns)
            .map(|(row, column)| row * width as u32 + column),
    );
    let frame =
        polars::df! { "cell" => cells, "score" => &response.scores, "residual" => residuals }?;
    let groups = frame.group_by_stable(["cell"])?;
    let means = groups.clone().select(["score", "residual"]).mean()?;
    if means.height() < pair[0].count() * width {
        return Ok(None);
    }
    let groups = groups.select(["residual"]);
    let spreads = numbers(&groups.std(1)?, "residual_agg_std")?;
    let sizes = places(&groups.count()?, "residual_count")?;
    let errors = spreads
        .iter()
        .zip(sizes)
        .map(|(spread, size)| spread / (size as f64).sqrt());
    // The range of so many normal means stays within this many of their errors.
    let reach = 2.0 * (2.0 * (spreads.len() as f64).ln()).sqrt();

    let departures = numbers(&means, "residual_mean")?;
    let extreme = |pick: fn(f64, f64) -> f64| departures.iter().copied().fold(f64::NAN, pick);
    let levels = places(&means, "cell")?
        .into_iter()
        .map(|cell| [cell / width, cell % width]);
    let mut cells = Vec::from_iter(levels.zip(numbers(&means, "score_mean")?));
    let sign = if response.is_higher_better { -1.0 } else { 1.0 };
    cells.sort_by(|a, b| (sign * a.1).total_cmp(&(sign * b.1)));
    Ok(Some(Interaction {
        size: response.size,
        factors: pair.map(|bins| Levels {
            heading: bins.factor.heading.clone(),
            values: bins.factor.values.clone(),
            levels: Vec::new(),
        }),
        effect: extreme(f64::max) - extreme(f64::min),
        noise: reach * errors.fold(0.0, larger),
        cells,
    }))
}

/// What the best sum of one term per factor leaves of the scores, by least squares.
fn without_main_effects(scores: &[f64], factors: &[Vec<u32>], floor: f64) -> Vec<f64> {
    let mut residuals = scores.to_vec();
    for _ in 0..MAX_ROUNDS {
        let mut change = 0.0_f64;
        for levels in factors {
            let mut sums =
                vec![(0.0, 0.0); levels.iter().max().map_or(0, |&last| last as usize + 1)];
            for (&level, residual) in levels.iter().zip(&residuals) {
                let (sum, count) = &mut sums[level as usize];
                (*sum, *count) = (*sum + residual, *count + 1.0);
            }
            for (&level, residual) in levels.iter().zip(&mut residuals) {
                let (sum, count) = sums[level as usize];
                *residual -= sum / count;
                change = change.max((sum / count).abs());
            }
        }
        if change <= floor / MAX_ROUNDS as f64 {
            break;
        }
    }
    residuals
}

/// Whether every combination of the levels has as many cases as any other.
fn is_full_grid(factors: &[(usize, Bins)], levels: &[Vec<u32>]) -> bool {
    let cases = levels[0].len();
    let combinations: f64 = factors
        .iter()
        .map(|(_, bins)| bins.count() as f64)
        .product();
    if combinations > cases as f64 {
        return false;
    }
    let mut counts = HashMap::new();
    for case in 0..cases {
        let place = |place: usize, ((_, bins), own): (&(usize, Bins), &Vec<u32>)| {
            place * bins.count() + own[case] as usize
        };
        *counts
            .entry(factors.iter().zip(levels).fold(0, place))
            .or_insert(0) += 1;
    }
    counts
        .values()
        .all(|&count| count * combinations as usize == cases)
}
