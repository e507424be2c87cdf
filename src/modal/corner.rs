//! The frequency at which a stable plant's lags and delays begin to tell.

use super::plant::Plant;
use crate::linalg::ComplexMatrix;
use crate::model::Structure;
use crate::number::rounded_to;

/// The sweep starts this far below the slowest lag or delay, where the gain is still the steady one, and ends as far above.
const REACH: f64 = 30.0;
const POINTS_PER_DECADE: f64 = 10.0;
const MAX_POINTS: f64 = 120.0;

/// A lag's gain has moved by this share of its steady value at its corner frequency.
const AT_CORNER: f64 = std::f64::consts::FRAC_1_SQRT_2;

/// The corner frequency of the median output, to two digits. `None` for a plant without lags or delays.
pub(crate) fn natural_bandwidth(plant: &Plant, candidates: &Structure) -> Option<f64> {
    let (system, delays) = (plant.system(), plant.delays_of(candidates));
    let poles = plant.spectrum.schur.eigenvalues();
    let rates: Vec<f64> = poles
        .into_iter()
        .map(|pole| system.rate(pole).norm())
        .chain(delays.iter().map(|delay| delay.recip()))
        .filter(|&rate| rate > plant.spectrum.marginal && rate.is_finite())
        .collect();
    let nyquist = system
        .sample_time
        .map_or(f64::INFINITY, |step| std::f64::consts::PI / step);
    let low = rates.iter().copied().reduce(f64::min)?.min(nyquist) / REACH;
    let high = (rates.iter().copied().reduce(f64::max)? * REACH).min(nyquist);
    let gain_at = |frequency: f64| -> ComplexMatrix {
        let gain = plant.response(frequency);
        gain.select_rows(&candidates.outputs)
            .select_columns(&candidates.inputs)
    };
    let steady = gain_at(low);
    let mut waiting: Vec<usize> = (0..steady.nrows())
        .filter(|&i| steady.row(i).norm().is_normal())
        .collect();
    let mut corners = Vec::new();
    let points = ((high / low).log10() * POINTS_PER_DECADE).min(MAX_POINTS);
    for point in 1..=points as usize {
        let frequency = low * (high / low).powf(point as f64 / points);
        let moved = gain_at(frequency) - &steady;
        let before = waiting.len();
        waiting.retain(|&i| moved.row(i).norm() < AT_CORNER * steady.row(i).norm());
        corners.extend(std::iter::repeat_n(frequency, before - waiting.len()));
        if corners.len() > waiting.len() {
            return Some(rounded_to(frequency, 2).min(nyquist));
        }
    }
    // Most outputs follow their inputs at once, so the others set the pace.
    let corner = corners.get(corners.len() / 2)?;
    Some(rounded_to(*corner, 2).min(nyquist))
}
