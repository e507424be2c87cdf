//! The highest values of a function of frequency: found on a grid that resolves it, and refined by golden sections.

use serde::Serialize;

use crate::linalg::Complex;

/// The shorter part of a golden section.
const GOLDEN: f64 = 0.381_966_011_250_105;

#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct Peak {
    pub value: f64,
    pub frequency: f64,
}

/// The places of the local maxima among the heights on a grid, its ends included, the highest first.
pub(crate) fn summits(heights: &[f64]) -> Vec<usize> {
    let is_summit = |&k: &usize| {
        (k == 0 || heights[k] > heights[k - 1])
            && heights[k] >= heights[(k + 1).min(heights.len() - 1)]
    };
    let mut places: Vec<usize> = (0..heights.len()).filter(is_summit).collect();
    places.sort_by(|&a, &b| heights[b].total_cmp(&heights[a]));
    places
}

/// The maximum between two frequencies. Each step narrows them by 0.618. A sharp one needs a `start` on its flank.
pub(crate) fn climb(
    [mut low, mut high]: [f64; 2],
    start: Option<Peak>,
    steps: usize,
    height: impl Fn(f64) -> f64,
) -> Peak {
    let at = |frequency: f64| Peak {
        value: height(frequency),
        frequency,
    };
    let mut best = start.unwrap_or_else(|| at(low + GOLDEN * (high - low)));
    for _ in 0..steps {
        // Probe the longer side. The lower of the two points becomes an end.
        let middle = best.frequency;
        let far = if high - middle > middle - low {
            high
        } else {
            low
        };
        let mut loser = at(middle + GOLDEN * (far - middle));
        if loser.value > best.value {
            std::mem::swap(&mut loser, &mut best);
        }
        if loser.frequency < best.frequency {
            low = loser.frequency
        } else {
            high = loser.frequency
        }
    }
    best
}

/// The largest value of a smooth function that the ascending `frequencies` resolve. NaN if it has none.
pub(crate) fn highest(frequencies: &[f64], height: impl Fn(f64) -> f64) -> f64 {
    /// So many maxima are refined, each until its place is known to 1e-5 of a step of the grid.
    const REFINED: usize = 6;
    const STEPS: usize = 24;
    let heights: Vec<f64> = frequencies.iter().map(|&at| height(at)).collect();
    let refined = summits(&heights).into_iter().take(REFINED).map(|k| {
        let ends = [k.saturating_sub(1), (k + 1).min(heights.len() - 1)].map(|k| frequencies[k]);
        let start = Peak {
            value: heights[k],
            frequency: frequencies[k],
        };
        climb(ends, Some(start), STEPS, &height).value
    });
    refined.fold(f64::NAN, f64::max)
}

/// The smallest and largest magnitude among the finite rates that exceed `marginal` and rounding.
pub(crate) fn rate_range(
    rates: impl IntoIterator<Item = Complex>,
    marginal: f64,
) -> Option<(f64, f64)> {
    let sizes: Vec<f64> = rates
        .into_iter()
        .map(Complex::norm)
        .filter(|size| size.is_finite())
        .collect();
    let fastest = sizes.iter().copied().reduce(f64::max)?;
    let slowest = sizes
        .into_iter()
        .filter(|&size| size > marginal.max(f64::EPSILON * fastest))
        .reduce(f64::min)?;
    Some((slowest, fastest))
}

/// `steps + 1` points in geometric progression.
pub(crate) fn log_grid(low: f64, high: f64, steps: usize) -> Vec<f64> {
    (0..=steps)
        .map(|k| low * (high / low).powf(k as f64 / steps.max(1) as f64))
        .collect()
}
