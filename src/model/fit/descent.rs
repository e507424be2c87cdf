//! Moves the poles and the dead time to a local optimum, by the method of Levenberg and Marquardt.

use nalgebra::DVector;

use super::samples::Samples;
use super::trial::{Trial, dot};
use crate::linalg::Matrix;

const MOST_STEPS: usize = 40;
/// Of the finite differences.
const NUDGE: f64 = 1e-6;
/// No rate changes by more than e to this power at once, since a pole that leaves the record's range stays out.
const LONGEST_STEP: f64 = 1.0;
/// A step that gains less than this share of one sample's squared misfit is the last.
const NEGLIGIBLE: f64 = 0.02;
/// A misfit under this share of the data's squares is rounding.
const ROUNDING: f64 = 1e-15;
/// Past this damping, no step downhill is left.
const MOST_DAMPING: f64 = 1e4;

pub(super) fn descend(mut best: Trial, samples: &Samples, holds_delay: bool) -> Trial {
    let holds_delay = holds_delay || best.shape.has_jump();
    let [earliest, latest] = samples.delays;
    let mut damping = 1e-3;
    for _ in 0..MOST_STEPS {
        if best.misfit <= ROUNDING * samples.energy {
            break;
        }
        let parameters = best.shape.parameters();
        let slope = |k: usize| {
            let mut slopes = vec![0.0; best.residuals.len()];
            if k == 0 && holds_delay {
                return slopes;
            }
            let nudge = match k {
                0 if parameters[0] + NUDGE > latest => -NUDGE / samples.rates.nyquist,
                0 => NUDGE / samples.rates.nyquist,
                _ => NUDGE,
            };
            let mut nudged = parameters.clone();
            nudged[k] += nudge;
            let other = Trial::new(best.shape.with_parameters(&nudged), samples);
            for ((slope, new), old) in slopes.iter_mut().zip(&other.residuals).zip(&best.residuals)
            {
                *slope = (new - old) / nudge;
            }
            slopes
        };
        let mut slopes = Vec::from_iter((0..parameters.len()).map(slope));
        let uphill = dot(&slopes[0], &best.residuals);
        if uphill > 0.0 && parameters[0] <= earliest || uphill < 0.0 && parameters[0] >= latest {
            slopes[0].fill(0.0);
        }
        let size = slopes.len();
        let curvature = Matrix::from_fn(size, size, |i, j| dot(&slopes[i], &slopes[j]));
        let downhill = DVector::from_fn(size, |k, _| -dot(&slopes[k], &best.residuals));
        let stepped = |damping: f64| {
            let mut damped = curvature.clone();
            for k in 0..size {
                // The second term holds a parameter that has no effect.
                damped[(k, k)] += damping * (curvature[(k, k)] + NEGLIGIBLE * best.misfit);
            }
            let step = damped.cholesky()?.solve(&downhill);
            let mut moved = Vec::from_iter(
                parameters
                    .iter()
                    .zip(&step)
                    .map(|(old, change)| old + change.clamp(-LONGEST_STEP, LONGEST_STEP)),
            );
            moved[0] = moved[0].clamp(earliest.min(parameters[0]), latest);
            Some(Trial::new(best.shape.with_parameters(&moved), samples))
                .filter(|trial| trial.misfit < best.misfit)
        };
        let better = loop {
            match stepped(damping) {
                Some(better) => break better,
                None if damping > MOST_DAMPING => return best,
                None => damping *= 8.0,
            }
        };
        damping /= 6.0;
        let gained = (best.misfit - better.misfit) * best.residuals.len() as f64;
        best = better;
        if gained < NEGLIGIBLE * best.misfit {
            break;
        }
    }
    best
}
