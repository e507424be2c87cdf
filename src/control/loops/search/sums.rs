//! What the frequencies of one case add up to: the squared errors, the barriers on the peak and the usage, and their slopes.
//!
//! The barriers are `-ln det(I - |S|/peak)`, the same of T, and `-ln det(I - (KS)* KS / usage²)` at each frequency. Unlike
//! the figures themselves they are smooth where several loops reach a limit together, as they do at the optimum.
//!
//! With `dS = -T K⁻¹ dK S`, a term whose change is `Re trace(Ψ dS)` has the derivative `-(S Ψ T)_ii` in `ln K_ii`.

use super::space::{SETTINGS, Space, own_first, own_of};
use crate::control::loops::demands::Shares;
use crate::control::loops::law::{Paths, Point, return_difference, sensitivity};
use crate::control::loops::small_matrix::{SmallMatrix, magnitude, unit};
use crate::linalg::{Complex, ComplexMatrix};
use crate::model::Pid;

/// What the loops to tune have of the plant at one frequency.
pub(super) struct Sample {
    pub point: Point,
    pub paths: Option<Paths>,
    pub weight: f64,
}

pub(super) struct Sums<'a> {
    space: &'a Space,
    /// Between scaled variables.
    tuning: &'a [Pid],
    pub barrier: f64,
    pub slopes: Vec<f64>,
    /// How fast the barriers fall with the logarithm of each limit.
    pub pressures: Shares,
    /// Of each loop, and last that of `upset`.
    pub errors: Vec<f64>,
    /// A row for each of those.
    pub error_slopes: Vec<f64>,
    /// The diagonal of S at each sample in turn.
    pub diagonals: Vec<Complex>,
    /// For each loop without integral action: its final error, and the integral of the departure from it.
    offsets: Vec<[Complex; 2]>,
}

/// The derivative of `ln K` in each of a loop's variables.
#[inline(always)]
fn sways(pid: Pid, integrator: Complex, controller: Complex) -> [Complex; SETTINGS] {
    let inverse = controller.inv();
    let integral = pid.reset * integrator * inverse;
    let mut derivative = Complex::ZERO;
    if pid.derivative_time > 0.0 {
        derivative = pid.gain * pid.derivative_time * integrator * inverse
            / pid.filtered(integrator).powi(2);
    }
    [1.0 - integral, integral, derivative]
}

impl<'a> Sums<'a> {
    /// The first sample is the steady state. `None` past a limit.
    pub fn over(
        space: &'a Space,
        samples: &[Sample],
        tuning: &'a [Pid],
        levels: Shares,
    ) -> Option<Self> {
        let (loops, count) = (tuning.len(), space.ranges.len());
        let mut sums = Self {
            space,
            tuning,
            barrier: 0.0,
            slopes: vec![0.0; count],
            pressures: Shares::default(),
            errors: vec![0.0; loops + 1],
            error_slopes: vec![0.0; (loops + 1) * count],
            diagonals: Vec::with_capacity(loops * samples.len()),
            offsets: vec![[Complex::ZERO; 2]; loops],
        };
        let steady = &samples[0].point;
        if tuning.iter().any(|pid| pid.reset == 0.0) {
            let left = sensitivity(&steady.gain, &sums.controllers(steady));
            for own in (0..loops).filter(|&own| tuning[own].reset == 0.0) {
                sums.offsets[own][0] = left[(own, own)];
            }
        }
        let add_all = match loops {
            1 => Work::<1>::add_all,
            2 => Work::<2>::add_all,
            3 => Work::<3>::add_all,
            4 => Work::<4>::add_all,
            _ => Work::<0>::add_all,
        };
        add_all(samples, levels, &mut sums)?;
        for own in (0..loops).filter(|&own| tuning[own].reset == 0.0) {
            let [offset, departure] = sums.offsets[own];
            let change = 1.0 - offset;
            sums.errors[own] /= change.norm_sqr();
            let pull = 2.0 * (sums.errors[own] * change - departure).conj();
            let of_offset = sums.of_diagonal(steady, own, pull);
            for (slope, more) in sums.error_slopes[own * count..].iter_mut().zip(of_offset) {
                *slope = (*slope + more) / change.norm_sqr();
            }
        }
        if let Some(first) = samples.iter().position(|sample| sample.paths.is_some()) {
            sums.add_upset(&samples[first..]);
        }
        Some(sums)
    }

    fn controllers(&self, point: &Point) -> Vec<Complex> {
        self.tuning
            .iter()
            .map(|pid| pid.at(point.integrator))
            .collect()
    }

    /// The slopes in the variables, given those in each `ln K`.
    fn in_variables(&self, point: &Point, of_loop: impl Fn(usize) -> Complex) -> Vec<f64> {
        let slopes = self.tuning.iter().enumerate().flat_map(|(own, &pid)| {
            let (sways, slope) = (
                sways(pid, point.integrator, pid.at(point.integrator)),
                of_loop(own),
            );
            own_of(self.space.controls[own], sways).map(move |sway| (sway * slope).re)
        });
        slopes.collect()
    }

    /// The slopes of the real part of `factor` times one diagonal entry of S.
    pub fn of_diagonal(&self, point: &Point, own: usize, factor: Complex) -> Vec<f64> {
        let sensitivity = sensitivity(&point.gain, &self.controllers(point));
        self.in_variables(point, |k| {
            factor * (sensitivity[(own, k)] - unit(own, k)) * sensitivity[(k, own)]
        })
    }

    /// With the moves `v = -K S Gd`, the outputs change by `Gz (I - K S G) d(ln K) v`. The first sample gives their final values.
    fn add_upset(&mut self, samples: &[Sample]) {
        let loops = self.tuning.len();
        let answers = |Sample { point, paths, .. }: &Sample| {
            let (paths, controllers) = (paths.as_ref()?, self.controllers(point));
            let sensitivity = sensitivity(&point.gain, &controllers);
            let [moves, outputs] = paths.answers(point, &controllers, &sensitivity);
            // I - K S G is K S K⁻¹, which loses no digits where the loops are tight.
            let passed = ComplexMatrix::from_fn(loops, loops, |i, j| {
                controllers[i] * sensitivity[(i, j)] / controllers[j]
            });
            Some((moves, outputs, &paths.acting * passed))
        };
        let slopes = |sample: &Sample,
                      moves: &ComplexMatrix,
                      levers: &ComplexMatrix,
                      pull: &ComplexMatrix| {
            let felt = pull.ad_mul(levers);
            self.in_variables(&sample.point, |k| {
                2.0 * moves.row(k).tr_dot(&felt.column(k))
            })
        };
        let Some((last_moves, finals, last_levers)) = answers(&samples[0]) else {
            return;
        };
        let finals = finals.map(|gain| Complex::from(gain.re));
        let (mut error, mut all) = (0.0, vec![0.0; self.slopes.len()]);
        let mut add = |slopes: Vec<f64>| {
            all.iter_mut()
                .zip(slopes)
                .for_each(|(sum, slope)| *sum += slope)
        };
        let mut on_finals = finals.scale(0.0);
        for sample in samples.iter().filter(|sample| sample.weight > 0.0) {
            if let Some((moves, outputs, levers)) = answers(sample) {
                let departure = outputs - &finals;
                error += sample.weight * departure.norm_squared();
                let pull = departure.scale(sample.weight);
                add(slopes(sample, &moves, &levers, &pull));
                on_finals -= pull;
            }
        }
        add(slopes(
            &samples[0],
            &last_moves,
            &last_levers,
            &on_finals.map(|pull| pull.re.into()),
        ));
        self.errors[loops] = error;
        self.error_slopes[loops * all.len()..].copy_from_slice(&all);
    }
}

/// Room for one frequency. `N` is as for a [`SmallMatrix`].
struct Work<const N: usize> {
    controller: Vec<Complex>,
    /// The derivatives through the K in KS.
    direct: Vec<Complex>,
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
            direct: vec![Complex::ZERO; loops],
            sensitivity,
            influence,
            usage,
            adjoint,
            product,
            sizes,
            room,
        }
    }

    fn add_all(samples: &[Sample], levels: Shares, sums: &mut Sums) -> Option<()> {
        let mut work = Self::new(sums.tuning.len());
        samples
            .iter()
            .try_for_each(|sample| work.add(sample, levels, sums))
    }

    fn add(
        &mut self,
        Sample { point, weight, .. }: &Sample,
        levels: Shares,
        sums: &mut Sums,
    ) -> Option<()> {
        let loops = self.sensitivity.order();
        let tuning = &sums.tuning[..loops];
        for (entry, pid) in self.controller.iter_mut().zip(tuning) {
            *entry = pid.at(point.integrator);
        }
        return_difference(&mut self.sensitivity, &point.gain, &self.controller);
        self.sensitivity.invert().then_some(())?;
        self.direct.fill(Complex::ZERO);
        let mut determinant = self.add_usage(levels.usage, &mut sums.pressures.usage)?;
        self.sizes.fill(|i, j| magnitude(self.sensitivity[(i, j)]));
        determinant *= self.add_peak(0.0, levels.peak, &mut sums.pressures.peak)?;
        (0..loops).for_each(|k| self.sizes[(k, k)] = magnitude(self.sensitivity[(k, k)] - 1.0));
        determinant *= self.add_peak(1.0, levels.peak, &mut sums.pressures.peak)?;
        sums.barrier -= determinant.ln();

        self.product.set_product(&self.sensitivity, &self.influence);
        let (sensitivity, count) = (&self.sensitivity, sums.slopes.len());
        for (own, &pid) in tuning.iter().enumerate() {
            let sways = sways(pid, point.integrator, self.controller[own]);
            let sways = own_first(sums.space.controls[own], sways);
            let variables = sums.space.firsts[own]..sums.space.firsts[own + 1];
            let add_to = |slopes: &mut [f64], slope: Complex| {
                for (sum, sway) in slopes[variables.clone()].iter_mut().zip(&sways) {
                    *sum += slope.re * sway.re - slope.im * sway.im;
                }
            };
            let mut slope = self.direct[own];
            for other in 0..loops {
                let minus_t = sensitivity[(other, own)] - unit(other, own);
                slope += self.product[(own, other)] * minus_t;
                let error = sensitivity[(other, other)] - sums.offsets[other][0];
                let of_error = error.conj() * minus_t * sensitivity[(own, other)] * (2.0 * weight);
                add_to(&mut sums.error_slopes[other * count..], of_error);
            }
            add_to(&mut sums.slopes, slope);
            let error = sensitivity[(own, own)] - sums.offsets[own][0];
            sums.errors[own] += weight * error.norm_sqr();
            sums.offsets[own][1] += weight * error;
            sums.diagonals.push(sensitivity[(own, own)]);
        }
        Some(())
    }

    /// Starts Ψ, and gives the determinant.
    fn add_usage(&mut self, limit: f64, pressure: &mut f64) -> Option<f64> {
        let (loops, scale) = (self.sensitivity.order(), limit.recip());
        self.usage
            .fill(|i, j| self.controller[i] * self.sensitivity[(i, j)] * scale);
        self.adjoint.fill(|i, j| self.usage[(j, i)].conj());
        self.influence.set_product(&self.adjoint, &self.usage);
        self.product
            .fill(|i, j| unit(i, j) - self.influence[(i, j)]);
        let determinant = self.product.invert_if_positive()?;
        self.influence.set_product(&self.product, &self.adjoint);
        for (own, direct) in self.direct[..loops].iter_mut().enumerate() {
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
