//! Lower bounds on closed-loop peaks from each RHP zero and pole (Havre 1998, chapters 3 to 5).
//!
//! Each is tight if the plant has just one RHP zero, or pole. The all-pass factors come from Gramians of the
//! directions rather than one at a time, so repeated poles and zeros need no special care.

use std::f64::consts::{PI, SQRT_2};

use serde::Serialize;

use super::selection::least_norm_inverse;
use crate::control::{image_of, to_continuous};
use crate::error::Result;
use crate::frequency::FrequencyResponse;
use crate::linalg::{
    Complex, ComplexMatrix, ComplexSchur, Matrix, NEARLY_REAL, Parts, Schur, ill_conditioned,
    product, solve, spectral_norm, svd, sylvester_triangular, to_complex,
};
use crate::modal::{Mode, RhpZeros, Spectrum, Subsystem, weight_in_plane};
use crate::model::{Rational, StateSpace};

/// Scalar weights in s.
#[derive(Debug, Clone)]
pub(crate) struct Weights {
    /// wP, on S.
    pub performance: Rational,
    /// wI: the relative uncertainty of each input, and the weight on T.
    pub uncertainty: Rational,
}

/// The magnitude of the stable, minimum-phase version of a weight at a point of the s-plane.
pub(super) fn magnitude(weight: &Rational, rate: Complex, sample_time: Option<f64>) -> f64 {
    let Rational { gain, zeros, poles } = weight_in_plane(weight, sample_time);
    let point = sample_time.map_or(rate, |step| (rate * step).exp());
    let distances = |roots: &[Complex]| {
        roots
            .iter()
            .map(|root| (point - root).norm())
            .product::<f64>()
    };
    gain.abs() * distances(&zeros) / distances(&poles)
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct LeastPeaks {
    /// Whether S and T are those at the inputs, as for a structure with more outputs than inputs.
    pub at_inputs: bool,
    pub zeros: Vec<ZeroLimit>,
    pub poles: Vec<PoleLimit>,
    /// The least `∫ ln |det S| dω` over positive frequencies, when the loop rolls off: π times the sum of the poles.
    pub bode_integral: f64,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct ZeroLimit {
    pub zero: Parts<f64>,
    pub direction: Parts<Vec<f64>>,
    /// To the direction of each pole, in degrees.
    pub angles: Vec<f64>,
    /// On `‖S‖`, (3.31).
    pub s: f64,
    /// On `‖wP S‖`, (5.64).
    pub weighted_s: f64,
    /// On the weighted tracking error with a separate reference filter, (5.77).
    pub two_degrees_of_freedom: f64,
    /// On `‖S gd‖` for each disturbance, (5.68).
    pub s_gd: Vec<f64>,
    pub weighted_s_gd: Vec<f64>,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct PoleLimit {
    pub pole: Parts<f64>,
    pub direction: Parts<Vec<f64>>,
    /// On `‖T‖`, (3.32).
    pub t: f64,
    /// On `‖wI T‖`, (5.66).
    pub weighted_t: f64,
    /// On `‖K S‖`, (5.74).
    pub ks: Option<f64>,
    /// On `‖K S gd‖` for each disturbance, (5.71).
    pub ks_gd: Vec<f64>,
}

/// RHP zeros on or above the real axis, slowest first, each with a unit y such that `yᴴ G(z) = 0`.
pub(crate) struct ZeroDirections(pub Vec<(Complex, ComplexMatrix)>);

impl ZeroDirections {
    pub fn new(system: &StateSpace, zeros: &RhpZeros) -> Result<Self> {
        let count = zeros.values.len();
        let mut found = Vec::new();
        for (k, &value) in zeros
            .values
            .iter()
            .enumerate()
            .filter(|(_, value)| value.im >= -NEARLY_REAL * value.norm())
        {
            let mut row = zeros.outputs.rows(k, 1).into_owned();
            if zeros
                .dynamics
                .row(k)
                .iter()
                .skip(k + 1)
                .any(|entry| *entry != Complex::ZERO)
            {
                let shifted = &zeros.dynamics - ComplexMatrix::identity(count, count) * value;
                row = svd(&shifted)?.u.columns(count - 1, 1).adjoint() * &zeros.outputs;
            }
            let is_real = value.im.abs() <= NEARLY_REAL * value.norm();
            found.push((
                if is_real { value.re.into() } else { value },
                row.adjoint().normalize(),
            ));
        }
        found.sort_by(|a, b| system.rate(a.0).norm().total_cmp(&system.rate(b.0).norm()));
        Ok(Self(found))
    }
}

/// The all-pass matrix `I + gain (s I - Λ)⁻¹ Y` with the RHP poles Λ, which is upper triangular, and the directions Y.
struct AllPass {
    dynamics: ComplexMatrix,
    rows: ComplexMatrix,
    /// `Yᴴ Q⁻¹`, where `Λ Q + Q Λᴴ = Y Yᴴ`.
    gain: ComplexMatrix,
}

impl AllPass {
    fn new(dynamics: ComplexMatrix, rows: ComplexMatrix) -> Option<Self> {
        let n = dynamics.nrows();
        let reversed = |m: ComplexMatrix| ComplexMatrix::from_fn(n, n, |i, j| m[(i, n - 1 - j)]);
        let mirror = ComplexMatrix::from_fn(n, n, |i, j| -dynamics[(n - 1 - j, n - 1 - i)].conj());
        let gramian = reversed(sylvester_triangular(
            &dynamics,
            &mirror,
            &reversed(&rows * rows.adjoint()),
        ));
        Some(Self {
            gain: solve(&gramian, &rows)?.adjoint(),
            dynamics,
            rows,
        })
    }

    /// From the plane of a sampled system, if it is one, to that of its continuous image.
    fn of_image(
        mut dynamics: ComplexMatrix,
        mut rows: ComplexMatrix,
        sampled: bool,
    ) -> Result<Self> {
        let one = ComplexMatrix::identity(dynamics.nrows(), dynamics.nrows());
        if let Some(inverse) = solve(&(&dynamics + &one), &one).filter(|_| sampled) {
            (dynamics, rows) = (one - inverse.scale(2.0), inverse.scale(SQRT_2) * rows);
        }
        Self::new(dynamics, rows).ok_or_else(|| ill_conditioned("an all-pass factor"))
    }

    /// Infinite at one of its poles.
    fn at(&self, point: Complex) -> ComplexMatrix {
        let (n, size) = self.rows.shape();
        let states = solve(
            &(ComplexMatrix::identity(n, n) * point - &self.dynamics),
            &self.rows,
        );
        let infinite = || ComplexMatrix::repeat(size, size, f64::INFINITY.into());
        states.map_or_else(infinite, |states| {
            ComplexMatrix::identity(size, size) + &self.gain * states
        })
    }
}

impl LeastPeaks {
    /// `system` has `inputs` inputs and then the disturbances, no delays, and no hidden unstable pole. Its zeros count up to the magnitude `range`.
    pub fn new(
        system: &StateSpace,
        inputs: usize,
        [marginal, range]: [f64; 2],
        weights: &Weights,
    ) -> Result<Self> {
        let (outputs, controls): (Vec<usize>, Vec<usize>) =
            ((0..system.d.nrows()).collect(), (0..inputs).collect());
        if outputs.len() > inputs {
            let dual = Self::new(
                &system.select(&outputs, &controls).dual(),
                outputs.len(),
                [marginal, range],
                weights,
            )?;
            return Ok(dual.transposed());
        }
        let spectrum = Spectrum::new(system, &|_| ())?;
        let (system, sampled) = (spectrum.system(), system.sample_time.is_some());
        let is_unstable = |value: Complex| system.rate(value).re > marginal;
        let mut modes = spectrum.modes(&is_unstable)?;
        modes.sort_by(|a, b| system.rate(b.value).re.total_cmp(&system.rate(a.value).re));
        let counts = |value: Complex| is_unstable(value) && system.rate(value).norm() <= range;
        let zeros = RhpZeros::of(&system.select(&outputs, &controls), &counts)?;
        let of_zeros = AllPass::of_image(zeros.dynamics.clone(), zeros.outputs.clone(), sampled)?;
        let (of_poles, injection) = pole_factor(&spectrum, &modes)?;
        let mirrored = FrequencyResponse::new(&mirrored(system, inputs, &injection, marginal)?)?;

        let size = |weight: &Rational, value: Complex| {
            magnitude(weight, system.rate(value), system.sample_time)
        };
        let per_disturbance = |rows: &ComplexMatrix| {
            rows.column_iter()
                .skip(inputs)
                .map(|gain| gain.norm())
                .collect::<Vec<_>>()
        };
        let pole_directions: Vec<ComplexMatrix> = modes
            .iter()
            .map(|mode| {
                (to_complex(&system.c) * &mode.right * &mode.right_eigenvectors)
                    .qr()
                    .q()
            })
            .collect();
        let zero_limit = |(value, direction): (Complex, ComplexMatrix)| {
            let point = image_of(value, sampled);
            let weight = size(&weights.performance, value);
            let row = direction.adjoint() * of_poles.at(point).transpose();
            let s_gd = per_disturbance(&(&row * mirrored.at(point)));
            let angle = |pole: &ComplexMatrix| {
                (direction.adjoint() * pole)
                    .norm()
                    .min(1.0)
                    .acos()
                    .to_degrees()
            };
            ZeroLimit {
                zero: system.rate(value).into(),
                direction: Parts::direction(&direction),
                angles: pole_directions.iter().map(angle).collect(),
                s: row.norm(),
                weighted_s: weight * row.norm(),
                two_degrees_of_freedom: weight,
                weighted_s_gd: s_gd.iter().map(|bound| weight * bound).collect(),
                s_gd,
            }
        };
        let pole_limit = |(mode, directions): (&Mode, &ComplexMatrix)| {
            let point = image_of(mode.value, sampled);
            let t = spectral_norm(&(of_zeros.at(point) * directions));
            let reached = mode.left_eigenvectors.adjoint()
                * &mode.left
                * to_complex(&system.b).columns(0, inputs);
            let gain = mirrored.at(point);
            let inverse = least_norm_inverse(&gain.columns(0, inputs).into_owned());
            // Unless the inputs can move every output, a controller can ignore a disturbance.
            let is_onto = inverse
                .as_ref()
                .is_some_and(|(_, rank)| *rank == outputs.len());
            let rows = inverse.map(|(inverse, _)| reached.adjoint().qr().q().adjoint() * inverse);
            PoleLimit {
                pole: system.rate(mode.value).into(),
                direction: Parts::direction(&directions.columns(0, 1).into_owned()),
                t,
                weighted_t: size(&weights.uncertainty, mode.value) * t,
                ks: rows.as_ref().map(spectral_norm),
                ks_gd: rows
                    .filter(|_| is_onto)
                    .map_or_else(Vec::new, |rows| per_disturbance(&(rows * gain))),
            }
        };
        Ok(Self {
            at_inputs: false,
            zeros: ZeroDirections::new(system, &zeros)?
                .0
                .into_iter()
                .map(zero_limit)
                .collect(),
            poles: modes.iter().zip(&pole_directions).map(pole_limit).collect(),
            bode_integral: modes.iter().fold(0.0, |sum, mode| {
                sum + PI * system.rate(mode.value).re * mode.positions.len() as f64
            }),
        })
    }

    /// The dual's output directions are the conjugates of the input directions.
    fn transposed(mut self) -> Self {
        let zeros = self.zeros.iter_mut().map(|zero| &mut zero.direction);
        for direction in zeros.chain(self.poles.iter_mut().map(|pole| &mut pole.direction)) {
            for entry in direction.im.iter_mut() {
                *entry = 0.0 - *entry;
            }
        }
        Self {
            at_inputs: true,
            ..self
        }
    }
}

/// The transpose of the inverse of the output all-pass factor `Bpo`, and the output injection that applies `Bpo`.
fn pole_factor(spectrum: &Spectrum, modes: &[Mode]) -> Result<(AllPass, Matrix)> {
    let split = spectrum.split(
        &Subsystem::whole(spectrum.system().clone(), spectrum.resolution),
        modes,
    )?;
    let part = &split.part.system;
    let schur = ComplexSchur::from_real(&Schur::new(&part.a.transpose())?);
    let rows = schur.z.adjoint() * to_complex(&part.c.transpose());
    let factor = AllPass::of_image(schur.t, rows, part.sample_time.is_some())?;
    let gain = (&factor.gain * schur.z.adjoint()).map(|entry| entry.re);
    Ok((factor, product(&split.right, &gain.transpose())))
}

/// The continuous image of `Bpo [G Gd]`, which is stable, with each disturbance's RHP zeros mirrored as well.
fn mirrored(
    system: &StateSpace,
    inputs: usize,
    injection: &Matrix,
    marginal: f64,
) -> Result<StateSpace> {
    let mut image = to_continuous(system)?;
    image.a -= product(injection, &image.c);
    image.b -= product(injection, &image.d);
    let marginal = marginal * system.sample_time.map_or(1.0, |step| 0.5 * step);
    let outputs: Vec<usize> = (0..image.d.nrows()).collect();
    for j in inputs..image.d.ncols() {
        let zeros = RhpZeros::of(&image.select(&outputs, &[j]).dual(), &|value| {
            value.re > marginal
        })?;
        let factor = AllPass::of_image(zeros.dynamics, zeros.outputs, false)?;
        let change = (factor.gain * zeros.states)
            .map(|entry| entry.re)
            .transpose();
        image.b.set_column(j, &(image.b.column(j) - change));
    }
    Ok(image)
}
