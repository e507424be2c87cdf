//! The zeros of a square system of full rank, from its pencil, each checked against the transfer matrix.

use std::cell::OnceCell;

use super::RhpZeros;
use super::pencil::{Pencil, Rounding, ZeroDynamics};
use super::probe::{Probe, along_ray};
use crate::error::Result;
use crate::linalg::{
    Complex, ComplexMatrix, ComplexSchur, Eigenproblem, eigenvalues, norm_1, product, to_complex,
};
use crate::model::StateSpace;

/// A distance below this share of that to the nearest other zero is small enough for a first-order estimate.
const ISOLATED: f64 = 1e-3;

/// Zeros closer than this, against their distance from steady state, are checked as one multiple zero.
const CLUSTERED: f64 = 1e-4;

/// A zero that is further off than this share of its size is worth another try.
pub(super) const ACCURATE: f64 = 1e-7;

/// A Newton step this small is rounding, and one this large leads somewhere else.
const SETTLED: f64 = 1e-11;
const ASTRAY: f64 = 0.05;

/// The likely error, as a share of the worst case that a probe allows for.
const LIKELY: f64 = 0.1;

pub(super) struct SquarePart {
    system: StateSpace,
    /// What each state was divided by.
    scales: Vec<f64>,
    /// Of the dual system, whose input directions are this one's output directions.
    dynamics: ZeroDynamics,
    eigenproblem: Eigenproblem,
    poles: OnceCell<Option<Vec<Complex>>>,
}

/// A zero after Newton's method.
#[derive(Debug, Clone, Copy)]
pub(super) struct Checked {
    pub value: Complex,
    /// How far the pencil's value may be from the true one, and how far this one may.
    pub first_error: f64,
    pub error: f64,
    /// How many zeros it stands for.
    pub multiplicity: usize,
}

/// The distance that a point's accuracy is measured against: from steady state, or for a sampled plant from z = 0 if that is
/// nearer. It is never quite zero.
pub(super) fn scale_at(system: &StateSpace, point: Complex) -> f64 {
    const LEAST: f64 = 1e-12;
    (point - system.point(Complex::ZERO))
        .norm()
        .min(point.norm())
        .max(LEAST * norm_1(&system.a))
}

impl SquarePart {
    /// In the states as they are. `None` if the pencil finds no full rank.
    pub fn plain(system: &StateSpace) -> Result<Option<Self>> {
        Self::new(
            system.clone(),
            vec![1.0; system.order()],
            Rounding::AgainstNorm,
        )
    }

    /// With each state as easy to reach as to see at high frequency. That brings to light the tiny entries that are real,
    /// such as those of a chain of lags that is sampled fast.
    pub fn rescaled(system: &StateSpace) -> Result<Option<Self>> {
        const WIDEST: f64 = 300.0;
        let Some(probe) = Probe::at(system, along_ray(system, 2.0 * norm_1(&system.a))) else {
            return Ok(None);
        };
        let exponent =
            |k: usize| 0.5 * (probe.reach.row(k).max().log2() - probe.sight.column(k).max().log2());
        let scale = |exponent: f64| {
            if exponent.is_finite() {
                exponent.round().clamp(-WIDEST, WIDEST).exp2()
            } else {
                1.0
            }
        };
        let scales: Vec<f64> = (0..system.order()).map(exponent).map(scale).collect();
        let scaled = StateSpace {
            a: system
                .a
                .map_with_location(|i, j, entry| entry * (scales[j] / scales[i])),
            b: system.b.map_with_location(|i, _, entry| entry / scales[i]),
            c: system.c.map_with_location(|_, j, entry| entry * scales[j]),
            ..system.clone()
        };
        Self::new(scaled, scales, Rounding::EntryByEntry)
    }

    fn new(system: StateSpace, scales: Vec<f64>, rounding: Rounding) -> Result<Option<Self>> {
        let Some(dynamics) = Pencil::new(&system.dual(), rounding).into_zero_dynamics() else {
            return Ok(None);
        };
        Ok(Some(Self {
            eigenproblem: Eigenproblem::new(dynamics.a.clone())?,
            system,
            scales,
            dynamics,
            poles: OnceCell::new(),
        }))
    }

    pub fn values(&self) -> &[Complex] {
        &self.eigenproblem.values
    }

    /// Whether rounding cannot tell a zero from one of the `others`. That is how a multiple zero on the axis gets across it.
    pub fn merges(&self, value: Complex, others: &[Complex]) -> bool {
        /// That of the deflation and of the eigenvalues together.
        const BACKWARD_ERROR: f64 = 20.0 * f64::EPSILON;
        // A far zero inflates the norm of the zero dynamics much more than their rounding.
        let size = self.system.a.norm() + self.dynamics.a.norm().min(100.0 * self.system.a.norm());
        self.eigenproblem
            .merges(value, others, BACKWARD_ERROR * size)
    }

    /// Polishes a zero, and estimates its error from the steps and from the noise in the transfer matrix.
    pub fn check(&self, value: Complex) -> Checked {
        const MAX_STEPS: usize = 4;
        /// A multiple zero is probed from this far, since its own slope vanishes.
        const OFFSET: f64 = 0.3 * CLUSTERED;
        let scale = scale_at(&self.system, value);
        let is_near = |other: &&Complex| (*other - value).norm() <= CLUSTERED * scale;
        let multiplicity = self.values().iter().filter(is_near).count().max(1);
        let gaps = self
            .values()
            .iter()
            .filter(|other| !is_near(other))
            .map(|other| (other - value).norm());
        let (room, times) = (gaps.fold(scale, f64::min), multiplicity as f64);
        let mut checked = Checked {
            value,
            first_error: f64::INFINITY,
            error: f64::INFINITY,
            multiplicity,
        };
        let mut point = value;
        if multiplicity > 1 {
            checked.value = self.values().iter().filter(is_near).sum::<Complex>() / times;
            point = checked.value + OFFSET * scale;
        }
        for _ in 0..if multiplicity > 1 { 1 } else { MAX_STEPS } {
            // A gain that is exactly singular here is probed again from just beside.
            let growth = |point: Complex| Some((point, Probe::at(&self.system, point)?.growth()?));
            let Some((from, growth)) = growth(point).or_else(|| growth(point + SETTLED * scale))
            else {
                break;
            };
            let step = times / growth.value;
            let (landed, noise) = (from - step, step.norm() * growth.doubt * LIKELY);
            // A step towards one of several zeros that rounding has scattered falls far short of the distance.
            let caution = if step.norm() + noise > ISOLATED * room {
                8.0
            } else {
                1.0
            };
            checked.first_error = caution * ((landed - value).norm() + noise);
            checked.error = caution * ((landed - checked.value).norm() + noise);
            if !checked.error.is_finite() {
                (checked.first_error, checked.error) = (f64::INFINITY, f64::INFINITY);
            }
            if multiplicity > 1
                || checked.error > ASTRAY * room
                || step.norm() <= noise + SETTLED * scale
            {
                break;
            }
            (checked.value, point) = (landed, landed);
        }
        let beside_pole = (checked.first_error > ACCURATE * scale)
            .then(|| self.error_beside_pole(value, multiplicity, room));
        match beside_pole
            .flatten()
            .filter(|&error| error < checked.first_error)
        {
            Some(error) => Checked {
                value: if multiplicity > 1 {
                    checked.value
                } else {
                    value
                },
                first_error: error,
                error,
                multiplicity,
            },
            None => checked,
        }
    }

    pub fn poles(&self) -> Option<&[Complex]> {
        self.poles
            .get_or_init(|| eigenvalues(&self.system.a).ok())
            .as_deref()
    }

    /// A zero may lie on a pole, in another direction. Then it is located from a distance, with the poles and the other zeros
    /// divided out. `room` is the distance to those zeros.
    fn error_beside_pole(&self, value: Complex, multiplicity: usize, room: f64) -> Option<f64> {
        /// As shares of that. A multiple pole drowns the zero in noise at the nearer one.
        const DISTANCES: [f64; 2] = [0.01, 0.2];
        let poles = self.poles().filter(|poles| {
            poles
                .iter()
                .any(|pole| (pole - value).norm() < ISOLATED * room)
        })?;
        let error_from = |distance: f64| {
            let point = value + Complex::new(0.0, distance);
            let growth = Probe::at(&self.system, point)?.growth()?;
            let others = self
                .values()
                .iter()
                .filter(|other| (*other - value).norm() >= 0.5 * room);
            let own = growth.value
                + poles
                    .iter()
                    .map(|pole| (point - pole).inv())
                    .sum::<Complex>()
                - others.map(|other| (point - other).inv()).sum::<Complex>();
            Some(
                (point - multiplicity as f64 / own - value).norm()
                    + LIKELY * distance * growth.doubt,
            )
        };
        DISTANCES
            .iter()
            .filter_map(|share| error_from(share * room))
            .filter(|error| error.is_finite())
            .reduce(f64::min)
    }

    /// Sampling can give full rank to a gain that had none. If it is fast, the determinant is then noise among the poles, and
    /// so are the zeros there.
    pub fn is_clear_among_poles(&self) -> bool {
        const NOISE: f64 = 1e-4;
        let (system, order) = (&self.system, self.system.order());
        if system.sample_time.is_none() || system.d.nrows() == 1 || order == 0 {
            return true;
        }
        let Some(poles) = self.poles() else {
            return false;
        };
        let reach = poles
            .iter()
            .map(|pole| (pole - 1.0).norm())
            .fold(0.0, f64::max);
        let growth = || Probe::at(system, along_ray(system, reach))?.growth();
        reach < f64::EPSILON.sqrt() || growth().is_some_and(|growth| growth.doubt <= NOISE)
    }

    /// Whether the gain of a sampled system is clear near the Nyquist frequency, where the zeros that sampling adds lie. The
    /// furthest of those hangs on a term that is thousands of times smaller still.
    pub fn is_clear_at_nyquist(&self) -> bool {
        /// It keeps off the negative axis, where those zeros are.
        const POINT: Complex = Complex::new(-1.0, 0.5);
        /// The second holds if the pencil has taken some entry for rounding, which may have been that term.
        const NOISE: [f64; 2] = [1e-2, 1e-5];
        let allowed = NOISE[usize::from(self.dynamics.has_dropped_entries)];
        let growth = || Probe::at(&self.system, POINT)?.growth();
        growth().is_some_and(|growth| growth.doubt <= allowed)
    }

    /// Whether all the zeros and poles together account for the transfer matrix, as `det G = k Π(s - z) / Π(s - p)` demands.
    /// That finds out a zero that was lost with an entry taken for rounding. Where G itself is noise, one could be lost unseen.
    pub fn is_complete(&self, has_sampling_zeros: bool) -> bool {
        /// As a share of the norm of A. It stands in for the fastest pole of a chain of integrators.
        const LEAST_RATE: f64 = 1e-3;
        /// In units of the fastest pole.
        const DISTANCES: [f64; 7] = [30.0, 3.0, 0.3, 3e-2, 3e-3, 3e-4, 3e-5];
        /// A lost zero adds about one to the logarithmic slope, at distances past its own.
        const MISMATCH: f64 = 0.02;
        const NOISE: f64 = 0.01;
        /// Past this norm, against that of A, the zero dynamics have lost the digits of the small zeros.
        const INFLATED: f64 = 1e4;
        let (system, origin) = (&self.system, self.system.point(Complex::ZERO));
        if !self.dynamics.has_dropped_entries
            && self.dynamics.a.norm() <= INFLATED * system.a.norm()
        {
            return true;
        }
        let Some(poles) = self.poles() else {
            return false;
        };
        let fastest = poles
            .iter()
            .map(|pole| pole.norm())
            .fold(LEAST_RATE * norm_1(&system.a), f64::max);
        // Sampling makes zeros beyond every pole.
        let must_be_clear = if has_sampling_zeros {
            0.1..=3.0
        } else if system.sample_time.is_some() {
            0.0..=0.0
        } else {
            0.01..=0.3
        };
        DISTANCES.iter().all(|distance| {
            let point = along_ray(system, distance * fastest);
            let slope = |roots: &[Complex]| {
                roots
                    .iter()
                    .map(|root| (point - root).inv())
                    .sum::<Complex>()
            };
            match Probe::at(system, point)
                .and_then(|probe| probe.growth())
                .filter(|growth| growth.doubt <= NOISE)
            {
                Some(growth) => {
                    let mismatch =
                        (growth.value - slope(self.values()) + slope(poles)) * (point - origin);
                    mismatch.norm() <= MISMATCH + 30.0 * growth.doubt
                }
                None => !must_be_clear.contains(distance),
            }
        })
    }

    /// The chosen zeros with their directions, in the states as they were given.
    pub fn directions(&self, chosen: &[Complex]) -> Result<RhpZeros> {
        let ComplexSchur { t, z } = self.eigenproblem.subspace(chosen)?;
        // Transposing makes the dual's triangle a lower one; reversing the order turns it back.
        let count = t.nrows();
        let rows = |m: &ComplexMatrix| {
            ComplexMatrix::from_fn(count, m.nrows(), |i, j| m[(j, count - 1 - i)])
        };
        Ok(RhpZeros {
            values: (0..count).rev().map(|k| t[(k, k)]).collect(),
            dynamics: ComplexMatrix::from_fn(count, count, |i, j| {
                t[(count - 1 - j, count - 1 - i)]
            }),
            outputs: rows(&product(&to_complex(&self.dynamics.feedback), &z)),
            states: rows(&self.dynamics.basis.restore(&z))
                .map_with_location(|_, j, entry| entry / self.scales[j]),
        })
    }
}
