//! Choosing the gain of one loop that is to move some of a plant's poles.

use super::problem::edge_at;
use crate::error::Result;
use crate::frequency::{FrequencyResponse, controlled};
use crate::linalg::{Complex, eigenvalues};
use crate::modal::Poles;
use crate::model::StateSpace;

/// Each controller is tried in both signs, from half to this many times its gain.
const GAIN_RANGE: f64 = 32.0;
/// Moving more poles, or using a simpler controller, is worth this many times the least input usage.
const ALLOWANCE: f64 = 4.0;

/// A multiple of one of the `shapes` that leaves fewer poles to move than there are, and less unstable ones in sum.
/// Of those within [`ALLOWANCE`], it leaves the fewest poles, then has the lowest order, then the lowest peak of `K S`.
pub(super) fn best_multiple(
    element: &StateSpace,
    shapes: impl Iterator<Item = StateSpace>,
    poles: &Poles,
) -> Result<Option<StateSpace>> {
    let decay = poles.decay.max(0.0);
    let trouble = |rates: &[Complex]| {
        let beyond = rates
            .iter()
            .map(|&rate| rate.re - edge_at(poles, rate))
            .filter(|&excess| excess >= 0.0);
        beyond.fold((0usize, 0.0), |(count, sum), excess| {
            (count + 1, sum + excess)
        })
    };
    let open = FrequencyResponse::new(element)?;
    let before = trouble(&open.poles);
    let mut trials = Vec::new();
    for shape in shapes {
        let filter = FrequencyResponse::new(&shape)?;
        let gains_at = |frequency: f64| {
            [&open, &filter].map(|system| system.at(Complex::new(-decay, frequency))[0])
        };
        let gains: Vec<[Complex; 2]> = open.frequencies(decay).into_iter().map(gains_at).collect();
        let sizes = (0..)
            .map(|k| 0.5 * 2f64.powf(f64::from(k) / 3.0))
            .take_while(|&size| size <= GAIN_RANGE);
        for factor in sizes.flat_map(|size| [size, -size]) {
            let controller = StateSpace {
                c: &shape.c * factor,
                d: &shape.d * factor,
                ..shape.clone()
            };
            let Ok(values) =
                controlled(element, &controller).and_then(|closed| eigenvalues(&closed.a))
            else {
                continue;
            };
            let rates: Vec<Complex> = values
                .into_iter()
                .map(|value| element.rate(value))
                .collect();
            let after = trouble(&rates);
            if after.0 < before.0 && after.1 < before.1 {
                let resonances = rates
                    .iter()
                    .filter(|rate| rate.im > 3.0 * (rate.re + decay).abs());
                let all = gains
                    .iter()
                    .copied()
                    .chain(resonances.map(|rate| gains_at(rate.im)));
                let usage = all
                    .map(|[plant, shape]| (factor * shape / (1.0 + factor * shape * plant)).norm())
                    .fold(0.0, f64::max);
                trials.push((after.0, controller, usage));
            }
        }
    }
    let least = trials
        .iter()
        .map(|trial| trial.2)
        .fold(f64::INFINITY, f64::min);
    let affordable = trials
        .into_iter()
        .filter(|trial| trial.2 <= ALLOWANCE * least);
    let best = affordable.min_by(|a, b| {
        (a.0, a.1.order())
            .cmp(&(b.0, b.1.order()))
            .then(a.2.total_cmp(&b.2))
    });
    Ok(best.map(|(_, controller, _)| controller))
}
