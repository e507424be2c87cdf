//! Frequency responses and norms of a system.

use std::f64::consts::PI;

use crate::error::Result;
use crate::linalg::{
    Complex, ComplexMatrix, Schur, balance, lyapunov, product, solve_shifted, spectral_norm, stein,
    to_complex,
};
use crate::model::StateSpace;

/// A system in Schur coordinates, where its gain at a point costs O(n²) per input.
#[derive(Clone)]
pub(super) struct Response {
    pub system: StateSpace,
    /// In the s-plane.
    pub poles: Vec<Complex>,
}

impl Response {
    pub fn new(system: &StateSpace) -> Result<Self> {
        let mut a = system.a.clone();
        let scales = balance(&mut a);
        let schur = Schur::new(&a)?;
        let poles = schur
            .eigenvalues()
            .into_iter()
            .map(|value| system.rate(value))
            .collect();
        let b = product(
            &schur.z.transpose(),
            &system.b.map_with_location(|i, _, entry| entry / scales[i]),
        );
        let c = product(
            &system.c.map_with_location(|_, j, entry| entry * scales[j]),
            &schur.z,
        );
        Ok(Self {
            system: StateSpace {
                a: schur.t,
                b,
                c,
                d: system.d.clone(),
                sample_time: system.sample_time,
            },
            poles,
        })
    }

    pub fn select(&self, outputs: &[usize], inputs: &[usize]) -> Self {
        Self {
            system: self.system.select(outputs, inputs),
            poles: self.poles.clone(),
        }
    }

    /// The gain at a point of the s-plane.
    pub fn at(&self, rate: Complex) -> ComplexMatrix {
        let StateSpace { a, b, c, d, .. } = &self.system;
        product(
            &to_complex(c),
            &solve_shifted(a, self.system.point(rate), &to_complex(b)),
        ) + to_complex(d)
    }

    /// The largest real part of a pole.
    pub fn growth(&self) -> f64 {
        self.poles
            .iter()
            .map(|pole| pole.re)
            .fold(f64::NEG_INFINITY, f64::max)
    }

    /// Frequencies that sample the line `Re s = -decay`: a grid well past every pole, and each resonance.
    pub fn frequencies(&self, decay: f64) -> Vec<f64> {
        /// Frequencies this close would give the refinement an empty bracket.
        const SAME: f64 = 1e-9;
        /// The grid reaches these factors past the poles, where the response has flattened out.
        const ABOVE: f64 = 1e3;
        const BELOW: f64 = 1e-2;
        const PER_DECADE: f64 = 20.0;
        let shifted = || self.poles.iter().map(|pole| pole + decay);
        let nyquist = self.system.sample_time.map(|step| PI / step);
        let mut all = vec![0.0];
        if let Some((slowest, fastest)) =
            rate_range(shifted(), 0.0).or(nyquist.map(|limit| (limit, limit)))
        {
            let high = nyquist.unwrap_or(ABOVE * fastest);
            let low = BELOW * slowest.min(high);
            all.extend(log_grid(
                low,
                high,
                (PER_DECADE * (high / low).log10()) as usize,
            ));
        }
        all.extend(
            shifted()
                .filter(|pole| pole.im > 3.0 * pole.re.abs())
                .map(|pole| pole.im),
        );
        all.sort_by(f64::total_cmp);
        all.dedup_by(|next, kept| *next <= *kept * (1.0 + SAME));
        all
    }

    /// The H∞ norm of `G(s - decay)`, and its frequency: the highest local maxima over [`Self::frequencies`],
    /// refined by golden sections. The loops here are nearly all-pass, which defeats the Hamiltonian test.
    pub fn peak(&self, decay: f64) -> (f64, f64) {
        highest(&self.frequencies(decay), |frequency| {
            spectral_norm(&self.at(Complex::new(-decay, frequency)))
        })
    }

    /// The squared H2 norm of each column. The system must be stable.
    pub fn energies(&self) -> Result<Vec<f64>> {
        let StateSpace {
            a,
            b,
            c,
            d,
            sample_time,
        } = &self.system;
        let equation = if sample_time.is_some() {
            stein
        } else {
            lyapunov
        };
        let weighted = product(&equation(&a.transpose(), &-c.tr_mul(c))?, b);
        let direct = |j: usize| match d.column(j).norm_squared() {
            size if sample_time.is_none() && size > 0.0 => f64::INFINITY,
            size => size,
        };
        Ok((0..b.ncols())
            .map(|j| weighted.column(j).dot(&b.column(j)).max(0.0) + direct(j))
            .collect())
    }

    /// The H2 norm of `G(s - decay)`, which must be stable.
    pub fn energy(&self, decay: f64) -> Result<f64> {
        let shifted = Self {
            system: self.system.clone().shifted(decay),
            poles: Vec::new(),
        };
        Ok(shifted.energies()?.iter().sum::<f64>().sqrt())
    }
}

/// The largest value of a smooth function that ascending `points` resolve, and where it is taken.
pub(super) fn highest(points: &[f64], function: impl Fn(f64) -> f64) -> (f64, f64) {
    const REFINED: usize = 6;
    const GOLDEN: f64 = 0.381966;
    let values: Vec<f64> = points.iter().map(|&point| function(point)).collect();
    let neighbours = |k: usize| (k.saturating_sub(1), (k + 1).min(points.len() - 1));
    let is_summit = |&k: &usize| values[k] >= values[neighbours(k).0].max(values[neighbours(k).1]);
    let mut summits: Vec<usize> = (0..points.len()).filter(is_summit).collect();
    summits.sort_by(|&i, &j| values[j].total_cmp(&values[i]));
    let refined = summits.into_iter().take(REFINED).map(|k| {
        let mut low = points[neighbours(k).0];
        let mut high = points[neighbours(k).1];
        let mut best = (values[k], points[k]);
        for _ in 0..24 {
            let far = if high - best.1 > best.1 - low {
                high
            } else {
                low
            };
            let probe = best.1 + GOLDEN * (far - best.1);
            let mut worse = (function(probe), probe);
            if worse.0 > best.0 {
                std::mem::swap(&mut worse, &mut best);
            }
            if worse.1 > best.1 {
                high = worse.1
            } else {
                low = worse.1
            }
        }
        best
    });
    refined
        .reduce(|best, next| if next.0 > best.0 { next } else { best })
        .unwrap_or((f64::NAN, f64::NAN))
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
