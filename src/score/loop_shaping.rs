//! `gamma`: the optimal level of H∞ loop shaping with unit weights (Glover and McFarlane 1989; Kanno 2007).

use super::definition::{Basis, Better, Effort, Limit, Score};
use super::evaluation::{Estimate, Evaluation, Failed, TRUSTED_ERROR};
use super::scorer::Scorer;
use super::settling::{Approximated, Settled};
use crate::control::optimal_level;
use crate::frequency::{FrequencyResponse, climb};
use crate::linalg::{Complex, Matrix, spectral_norm};
use crate::model::{StateSpace, Structure, check_realizable};
use crate::number::larger;

pub(crate) static GAMMA: Score = Score {
    title: "loop-shaping level",
    meaning: "Optimal H-infinity loop-shaping level. Under about 4, the loop is easy to make robust.",
    ideal: 1.0,
    effort: Effort::Cubic,
    optional: true,
    prepare: |Scorer {
                  plant, candidates, ..
              }| {
        check_realizable(&plant.delays_of(candidates), plant.system().sample_time)
    },
    is_trusted: |evaluation| loop_shaping_level(evaluation).is_none_or(|level| level.trusted),
    doubt: "gamma takes delays as Padé approximants and had not settled at the highest order, or its Riccati equations are \
        ill-conditioned.",
    limit: Some(Limit {
        level: 4.0,
        needs_scales: false,
        consequence: "With these scales as weights, no controller has good margins against coprime-factor uncertainty.",
        reading: "",
    }),
    ..Score::new("gamma", Better::Lower, Basis::StateSpace, |evaluation| {
        loop_shaping_level(evaluation)
            .map(|level| level.value)
            .into()
    })
};

/// `None` if the structure misses a pole to move.
pub(crate) fn loop_shaping_level(evaluation: &Evaluation) -> Option<Estimate<f64>> {
    if !evaluation.is_stabilizable() {
        return None;
    }
    evaluation
        .attempt(|evaluation| level(evaluation.scorer, evaluation.structure).ok_or(Failed))
        .copied()
}

fn level(scorer: &Scorer, structure: &Structure) -> Option<Estimate<f64>> {
    let own = Approximated::new(scorer, structure);
    let settled = Settled::over_pade_orders(&scorer.plant, own.delays.amax(), |order| {
        optimal_level(&own.at_order(order)?)
    })?;
    let Approximated { system, delays, .. } = own;
    let delayed = delays.amax() > 0.0;
    let is_approximate = delayed && system.sample_time.is_none();
    let [possible, certain] = if is_approximate {
        level_of_resonances(&system, &delays, settled.order)?
    } else {
        [1.0; 2]
    };
    let value = settled.value.max(certain);
    let is_resolved = possible <= settled.value * (1.0 + TRUSTED_ERROR);
    Some(Estimate {
        value,
        trusted: is_resolved
            && settled.has_four_digits()
            && value * value * f64::EPSILON <= TRUSTED_ERROR,
    })
}

/// The level that the resonances may need which approximants of this order do not delay, and the level that they do need.
///
/// The level is that of the worst frequency, so such a resonance can hide behind a slower part at every order. If it dies out
/// within every delay, no controller can act on it, and a peak of g needs a level of √(1 + g²).
fn level_of_resonances(system: &StateSpace, delays: &Matrix, order: usize) -> Option<[f64; 2]> {
    /// In time constants of the mode. The level is then within a percent of its limit.
    const DIED_OUT: f64 = 30.0;
    const STEPS: usize = 30;
    let response = FrequencyResponse::new(system).ok()?;
    let mut levels = [1.0; 2];
    for pole in response
        .poles
        .iter()
        .filter(|pole| pole.im * delays.amax() > order as f64)
    {
        let height = |frequency: f64| {
            let gain = response.at(Complex::new(0.0, frequency));
            spectral_norm(&gain.zip_map(delays, |gain, delay| {
                gain * f64::from(pole.im * delay > order as f64)
            }))
        };
        let flanks = [
            (pole.im - pole.re.abs()).max(0.5 * pole.im),
            pole.im + pole.re.abs().min(pole.im),
        ];
        let level = climb(flanks, None, STEPS, height).value.hypot(1.0);
        levels[0] = larger(levels[0], level);
        if -pole.re * delays.min() > DIED_OUT {
            levels[1] = level.max(levels[1]);
        }
    }
    Some(levels)
}
