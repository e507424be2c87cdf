//! The function that a descent minimizes: `ln loop_time`, with a logarithmic barrier for each limit.
//!
//! The barriers are `-ln det(I - |S|/peak)`, the same of T, and `-ln det(I - (KS)* KS / usage²)` at each frequency. Unlike
//! the figures themselves they are smooth where several loops reach a limit together, as they do at the optimum.
//!
//! With `dS = -T K⁻¹ dK S`, a term whose change is `Re trace(Ψ dS)` has the derivative `-(S Ψ T)_ii` in `ln K_ii`.

use super::gains::{INTEGRAL_LIMIT, Pi, TuningLimits, return_difference};
use super::grid::Node;
use super::small_matrix::{SmallMatrix, magnitude, unit};
use crate::linalg::Complex;
use crate::watch::spend;

/// The variables are the logarithms of each loop's gain and reset in turn, and last that of a factor on the limits.
pub(super) struct Barrier<'a> {
    pub nodes: &'a [Node],
    pub signs: &'a [f64],
    /// The least and the largest value of each variable but the last.
    pub ranges: &'a [[f64; 2]],
    pub limits: TuningLimits,
    /// Which limits that factor applies to: the peak, the usage and the integral times.
    pub yielding: [bool; 3],
    /// The weights of the barriers, of `ln loop_time` and of the last variable. Without the third, that one is held.
    pub weights: [f64; 3],
}

/// The grid's errors are far below these shares, so a tuning that meets the narrower limits on it meets the real ones.
const CLEARANCES: [f64; 3] = [1e-4, 1e-4, 1e-3];

pub(super) fn tuning_at(variables: &[f64], signs: &[f64]) -> Vec<Pi> {
    let pi = |(sign, logs): (&f64, &[f64])| Pi {
        gain: sign * logs[0].exp(),
        reset: sign * logs[1].exp(),
    };
    signs
        .iter()
        .zip(variables.chunks_exact(2))
        .map(pi)
        .collect()
}

impl Barrier<'_> {
    /// The limits on the peak, the usage and the integral times at these variables.
    pub fn levels(&self, variables: &[f64]) -> [f64; 3] {
        let factor = variables[variables.len() - 1].exp();
        let limits = [self.limits.peak, self.limits.usage, INTEGRAL_LIMIT];
        [0, 1, 2].map(|k| {
            limits[k] * (1.0 - CLEARANCES[k]) * if self.yielding[k] { factor } else { 1.0 }
        })
    }

    /// The value and the gradient. `None` past a limit.
    pub fn at(&self, variables: &[f64]) -> Option<(f64, Vec<f64>)> {
        let (loops, last) = (self.signs.len(), variables.len() - 1);
        spend(self.nodes.len() * loops.pow(3));
        let tuning = tuning_at(variables, self.signs);
        let levels = self.levels(variables);
        let mut sums = Sums::new(loops);
        for (k, [low, high]) in self.ranges.iter().enumerate() {
            let rooms = Some([variables[k] - low, high - variables[k]])
                .filter(|rooms| rooms[0].min(rooms[1]) > 0.0)?;
            sums.barrier -= (rooms[0] * rooms[1]).ln();
            sums.slopes[k] += rooms[1].recip() - rooms[0].recip();
        }
        let add_all = match loops {
            2 => Work::<2>::add_all,
            3 => Work::<3>::add_all,
            4 => Work::<4>::add_all,
            _ => Work::<0>::add_all,
        };
        add_all(self.nodes, &tuning, levels, &mut sums)?;

        let [of_barriers, of_time, of_factor] = self.weights;
        let (mut value, mut gradient) = (of_factor * variables[last], vec![0.0; variables.len()]);
        for (own, (error, slopes)) in sums
            .errors
            .iter()
            .zip(sums.error_slopes.chunks_exact(last))
            .enumerate()
        {
            let share = tuning[own].integral_time() / (levels[2] * error);
            let pressure = Some(share / (1.0 - share)).filter(|_| share < 1.0)?;
            sums.barrier -= (1.0 - share).ln();
            sums.slopes[2 * own] += pressure;
            sums.slopes[2 * own + 1] -= pressure;
            sums.pressures[2] += pressure;
            value += of_time * error.ln() / loops as f64;
            let weight = (of_time / loops as f64 - of_barriers * pressure) / error;
            gradient
                .iter_mut()
                .zip(slopes)
                .for_each(|(sum, slope)| *sum += weight * slope);
        }
        gradient
            .iter_mut()
            .zip(&sums.slopes)
            .for_each(|(sum, slope)| *sum += of_barriers * slope);
        if of_factor > 0.0 {
            let pressure: f64 = (0..3)
                .filter(|&k| self.yielding[k])
                .map(|k| sums.pressures[k])
                .sum();
            gradient[last] = of_factor - of_barriers * pressure;
        }
        value += of_barriers * sums.barrier;
        (value.is_finite() && gradient.iter().all(|slope| slope.is_finite()))
            .then_some((value, gradient))
    }
}

/// What the frequencies add up to.
struct Sums {
    barrier: f64,
    slopes: Vec<f64>,
    /// How fast the barriers fall with the logarithm of each limit.
    pressures: [f64; 3],
    errors: Vec<f64>,
    /// A row per loop.
    error_slopes: Vec<f64>,
}

impl Sums {
    fn new(loops: usize) -> Self {
        let zeros = |count: usize| vec![0.0; count];
        Self {
            barrier: 0.0,
            slopes: zeros(2 * loops),
            pressures: [0.0; 3],
            errors: zeros(loops),
            error_slopes: zeros(2 * loops * loops),
        }
    }
}

/// Room for one frequency. `N` is as for a [`SmallMatrix`].
struct Work<const N: usize> {
    controller: Vec<Complex>,
    sensitivity: SmallMatrix<Complex, N>,
    /// Ψ.
    influence: SmallMatrix<Complex, N>,
    usage: SmallMatrix<Complex, N>,
    adjoint: SmallMatrix<Complex, N>,
    product: SmallMatrix<Complex, N>,
    sizes: SmallMatrix<f64, N>,
    room: SmallMatrix<f64, N>,
}

impl<const N: usize> Work<N> {
    fn new(loops: usize) -> Self {
        let [sensitivity, influence, usage, adjoint, product] =
            [(); 5].map(|()| SmallMatrix::of_order(loops));
        let [sizes, room] = [(); 2].map(|()| SmallMatrix::of_order(loops));
        Self {
            controller: vec![Complex::ZERO; loops],
            sensitivity,
            influence,
            usage,
            adjoint,
            product,
            sizes,
            room,
        }
    }

    fn add_all(nodes: &[Node], tuning: &[Pi], levels: [f64; 3], sums: &mut Sums) -> Option<()> {
        let mut work = Self::new(tuning.len());
        nodes
            .iter()
            .try_for_each(|node| work.add(node, tuning, levels, sums))
    }

    fn add(
        &mut self,
        node: &Node,
        tuning: &[Pi],
        [peak, usage, _]: [f64; 3],
        sums: &mut Sums,
    ) -> Option<()> {
        let loops = self.sensitivity.order();
        let tuning = &tuning[..loops];
        self.controller
            .iter_mut()
            .zip(tuning)
            .for_each(|(entry, pi)| *entry = pi.at(node.point.integrator));
        return_difference(&mut self.sensitivity, &node.point, tuning);
        self.sensitivity.invert().then_some(())?;
        let mut direct = [Complex::ZERO; super::MAX_LOOPS];
        let mut determinant = self.add_usage(usage, &mut direct, &mut sums.pressures[1])?;
        self.sizes.fill(|i, j| magnitude(self.sensitivity[(i, j)]));
        determinant *= self.add_peak(0.0, peak, &mut sums.pressures[0])?;
        (0..loops).for_each(|k| self.sizes[(k, k)] = magnitude(self.sensitivity[(k, k)] - 1.0));
        determinant *= self.add_peak(1.0, peak, &mut sums.pressures[0])?;
        sums.barrier -= determinant.ln();

        self.product.set_product(&self.sensitivity, &self.influence);
        let sensitivity = &self.sensitivity;
        for (own, pi) in tuning.iter().enumerate() {
            let proportional = pi.gain / self.controller[own];
            let add_to = |slopes: &mut [f64], slope: Complex| {
                let part = (slope * proportional).re;
                slopes[2 * own] += part;
                slopes[2 * own + 1] += slope.re - part;
            };
            let mut slope = direct[own];
            for (other, slopes) in sums.error_slopes.chunks_exact_mut(2 * loops).enumerate() {
                let minus_t = sensitivity[(other, own)] - unit(other, own);
                slope += self.product[(own, other)] * minus_t;
                add_to(
                    slopes,
                    sensitivity[(other, other)].conj()
                        * minus_t
                        * sensitivity[(own, other)]
                        * (2.0 * node.weight),
                );
            }
            add_to(&mut sums.slopes, slope);
            sums.errors[own] += node.weight * sensitivity[(own, own)].norm_sqr();
        }
        Some(())
    }

    /// Starts Ψ, and gives the determinant. `direct` gets the derivatives through the K in KS.
    fn add_usage(&mut self, limit: f64, direct: &mut [Complex], pressure: &mut f64) -> Option<f64> {
        let (loops, scale) = (self.sensitivity.order(), limit.recip());
        self.usage
            .fill(|i, j| self.controller[i] * self.sensitivity[(i, j)] * scale);
        self.adjoint.fill(|i, j| self.usage[(j, i)].conj());
        self.influence.set_product(&self.adjoint, &self.usage);
        self.product
            .fill(|i, j| unit(i, j) - self.influence[(i, j)]);
        let determinant = self.product.invert_if_positive()?;
        self.influence.set_product(&self.product, &self.adjoint);
        for (own, direct) in direct[..loops].iter_mut().enumerate() {
            let factor = self.controller[own] * (2.0 * scale);
            for other in 0..loops {
                *direct += self.usage[(own, other)] * self.influence[(other, own)] * 2.0;
                self.influence[(other, own)] *= factor;
            }
            *pressure += direct.re;
        }
        Some(determinant)
    }

    /// Adds to Ψ for S less `identity` times I, whose magnitudes are in `sizes`, and gives the determinant.
    fn add_peak(&mut self, identity: f64, limit: f64, pressure: &mut f64) -> Option<f64> {
        let (loops, scale) = (self.sensitivity.order(), limit.recip());
        self.room
            .fill(|i, j| unit(i, j) - self.sizes[(i, j)] * scale);
        let determinant = self.room.invert_if_positive()?;
        for i in 0..loops {
            for j in (0..loops).filter(|&j| self.sizes[(i, j)] > 0.0) {
                let (slope, size) = (self.room[(j, i)] * scale, self.sizes[(i, j)]);
                *pressure += slope * size;
                self.influence[(j, i)] +=
                    (self.sensitivity[(i, j)] - identity * unit(i, j)).conj() * (slope / size);
            }
        }
        Some(determinant)
    }
}
