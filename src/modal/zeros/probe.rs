//! The transfer matrix at single points, with a bound on its rounding, as a check on the pencil.
//!
//! It works on the matrices as they are, by elimination, and bounds the error entry by entry. So a gain that is tiny because
//! it has passed down a chain of lags keeps its digits, while one that is tiny by cancellation is known to be noise.

use crate::linalg::{
    Complex, ComplexMatrix, Matrix, norm_1, product, solve, solve_both_ways, to_complex,
};
use crate::model::{Side, Sides, StateSpace, Structure};

/// The relative change in each entry of the model that rounding, in it and in an elimination, amounts to.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// A pivot is real if it is this many times its noise. Between the two figures, it cannot be told.
const SIGNIFICANT: f64 = 300.0;
const INSIGNIFICANT: f64 = 10.0;

/// The direction from the origin in which points are probed. It keeps clear of both axes, where poles and zeros gather.
const RAY: f64 = 1.0;

pub(super) struct Probe {
    gain: ComplexMatrix,
    slope: ComplexMatrix,
    noise: Matrix,
    /// The magnitudes of `(s - A)⁻¹ B`, and of `C (s - A)⁻¹`.
    pub reach: Matrix,
    pub sight: Matrix,
}

/// What is left of a gain once its pivots are taken out.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Remainder {
    Zero,
    Noise,
    Doubtful,
}

/// `det' / det` of a square gain, and its relative error.
pub(super) struct Growth {
    pub value: Complex,
    pub doubt: f64,
}

/// The point at a distance from steady state, along the ray.
pub(super) fn along_ray(system: &StateSpace, distance: f64) -> Complex {
    system.point(Complex::ZERO) + Complex::from_polar(distance, RAY)
}

impl Probe {
    /// One elimination: O(n³). `None` at a pole.
    pub fn at(system: &StateSpace, point: Complex) -> Option<Self> {
        let shifted = system.a.map_with_location(|i, j, entry| {
            if i == j {
                point - entry
            } else {
                (-entry).into()
            }
        });
        let (b, c) = (to_complex(&system.b), to_complex(&system.c));
        let [right, left] = solve_both_ways(&shifted, &b, &c.transpose())?;
        let left = left.transpose();
        let reach = right.map(|entry| entry.l1_norm());
        let sight = left.map(|entry| entry.l1_norm());
        // The residual shows where pivoting has lost the small entries.
        let residual = (&b - product(&shifted, &right)).map(|entry| entry.l1_norm());
        let moved = product(&system.a.abs(), &reach) + &reach * point.norm() + system.b.abs();
        let direct = product(&system.c.abs(), &reach) + system.d.abs();
        Some(Self {
            gain: product(&c, &right) + to_complex(&system.d),
            slope: -product(&left, &right),
            noise: product(&sight, &(moved * ROUNDING + residual)) + direct * ROUNDING,
            reach,
            sight,
        })
    }

    /// Of a square gain. `None` if it is exactly singular.
    pub fn growth(&self) -> Option<Growth> {
        let identity = ComplexMatrix::identity(self.gain.nrows(), self.gain.nrows());
        let rows = inverse_scales(&self.gain.map(|entry| entry.l1_norm()))[0].clone();
        let scaled =
            |matrix: &ComplexMatrix| matrix.map_with_location(|i, _, entry| entry * rows[i]);
        Some(self.growth_by(&solve(&scaled(&self.gain), &scaled(&identity))?))
    }

    /// About how large each element gets within a distance.
    pub fn sizes_within(&self, distance: f64) -> Matrix {
        self.gain.zip_map(&self.slope, |gain, slope| {
            gain.norm() + distance * slope.norm()
        })
    }

    /// Of `rank` generic mixtures of the outputs and of the inputs, whose zeros are those that all elements share, and others
    /// that lie anywhere. The variables are first scaled by the elements' `sizes`, so that none drowns another.
    pub fn mixed_growth(&self, rank: usize, sizes: &Matrix) -> Option<Growth> {
        let [rows, columns] = inverse_scales(sizes);
        let mut random = fastrand::Rng::with_seed(1);
        let mut weight = |is_needed: bool, i: usize, j: usize| {
            if is_needed {
                Complex::cis(std::f64::consts::TAU * random.f64())
            } else {
                f64::from(i == j).into()
            }
        };
        let left = ComplexMatrix::from_fn(rank, rows.len(), |i, j| {
            weight(rank < rows.len(), i, j) * rows[j]
        });
        let right = ComplexMatrix::from_fn(columns.len(), rank, |i, j| {
            weight(rank < columns.len(), i, j) * columns[i]
        });
        Some(self.growth_by(&(&right * solve(&(&left * &self.gain * &right), &left)?)))
    }

    fn growth_by(&self, inverse: &ComplexMatrix) -> Growth {
        let inverse = inverse.transpose();
        Growth {
            value: inverse.dot(&self.slope),
            doubt: inverse.map(|entry| entry.norm()).dot(&self.noise),
        }
    }

    /// Gaussian elimination with complete pivoting, which carries the noise along. Returns the pivots' rows and columns, and
    /// what is left.
    fn pivots(mut self) -> (Structure, Remainder) {
        let real = self.gain.zip_map(&self.noise, |gain, noise| {
            if gain.norm() > SIGNIFICANT * noise {
                gain.norm()
            } else {
                0.0
            }
        });
        let ([rows, columns], mut pivots) = (inverse_scales(&real), Structure::default());
        loop {
            let places = (0..rows.len()).flat_map(|i| (0..columns.len()).map(move |j| (i, j)));
            let left: Vec<_> = places
                .filter(|(i, j)| !pivots.outputs.contains(i) && !pivots.inputs.contains(j))
                .collect();
            let exceeds =
                |factor: f64, at: &(usize, usize)| self.gain[*at].norm() > factor * self.noise[*at];
            let size = |&(i, j): &(usize, usize)| self.gain[(i, j)].norm() * rows[i] * columns[j];
            let largest = left
                .iter()
                .filter(|at| exceeds(SIGNIFICANT, at))
                .max_by(|a, b| size(a).total_cmp(&size(b)));
            let Some(&(row, column)) = largest else {
                let remainder = |at: &(usize, usize)| match exceeds(INSIGNIFICANT, at) {
                    true => Remainder::Doubtful,
                    false if self.noise[*at] > 0.0 => Remainder::Noise,
                    false => Remainder::Zero,
                };
                return (
                    pivots,
                    left.iter().map(remainder).max().unwrap_or(Remainder::Zero),
                );
            };
            let pivot = self.gain[(row, column)];
            let pivot_noise = self.noise[(row, column)];
            for &(i, j) in left.iter().filter(|&&(i, j)| i != row && j != column) {
                let down = self.gain[(i, column)] / pivot;
                let across = self.gain[(row, j)] / pivot;
                self.gain[(i, j)] -= down * across * pivot;
                self.noise[(i, j)] += down.norm()
                    * (self.noise[(row, j)] + across.norm() * pivot_noise)
                    + across.norm() * self.noise[(i, column)];
            }
            pivots.outputs.push(row);
            pivots.inputs.push(column);
        }
    }
}

/// Factors for the rows, and then the columns, that bring the largest of each to one.
fn inverse_scales(sizes: &Matrix) -> [Vec<f64>; 2] {
    let inverse = |largest: f64| {
        if largest.is_normal() {
            largest.recip()
        } else {
            1.0
        }
    };
    let rows: Vec<f64> = sizes.row_iter().map(|row| inverse(row.max())).collect();
    let columns = sizes.column_iter().map(|column| {
        inverse(
            column
                .iter()
                .zip(&rows)
                .map(|(a, b)| a * b)
                .fold(0.0, f64::max),
        )
    });
    let columns = columns.collect();
    [rows, columns]
}

/// The variables that matter to a transfer matrix's zeros.
pub(super) struct Rank {
    /// Those whose elements are not all zero.
    pub live: Structure,
    /// A largest square part whose determinant is not zero everywhere.
    pub independent: Structure,
    pub is_certain: bool,
    /// Orthonormal rows that annul G at every point, if they account for all of its dependent live rows.
    pub left_null: Option<ComplexMatrix>,
}

impl Rank {
    pub fn assumed_full(system: &StateSpace) -> Self {
        let all = Structure {
            outputs: (0..system.d.nrows()).collect(),
            inputs: (0..system.d.ncols()).collect(),
        };
        Self {
            live: all.clone(),
            independent: all,
            is_certain: true,
            left_null: None,
        }
    }

    /// The most that the rank is at any of some points, which go down from the fastest poles by decades.
    pub fn of(system: &StateSpace) -> Self {
        const DISTANCES: [f64; 5] = [0.3, 1e-2, 1e-4, 1e-6, 1e-9];
        let size = Some(norm_1(&system.a))
            .filter(|size| size.is_normal())
            .unwrap_or(1.0);
        let (shape, mut gains) = (system.d.shape(), Vec::new());
        let mut remainder = Remainder::Zero;
        let mut rank = Self {
            live: Structure::default(),
            independent: Structure::default(),
            is_certain: true,
            left_null: None,
        };
        for probe in DISTANCES
            .iter()
            .filter_map(|distance| Probe::at(system, along_ray(system, distance * size)))
        {
            for (i, j) in (0..shape.0).flat_map(|i| (0..shape.1).map(move |j| (i, j))) {
                if probe.gain[(i, j)].norm() > SIGNIFICANT * probe.noise[(i, j)] {
                    rank.live.outputs.push(i);
                    rank.live.inputs.push(j);
                }
            }
            gains.push(probe.gain.clone());
            let (pivots, left) = probe.pivots();
            if pivots.inputs.len() > rank.independent.inputs.len() {
                (rank.independent, remainder) = (pivots, left);
            } else if pivots.inputs.len() == rank.independent.inputs.len() {
                remainder = remainder.max(left);
            }
            for side in Side::BOTH {
                rank.independent[side].sort_unstable();
                rank.live[side].sort_unstable();
                rank.live[side].dedup();
            }
            let is_all_live = (rank.live.outputs.len(), rank.live.inputs.len()) == shape;
            if is_all_live && rank.independent.outputs.len() == shape.0 {
                return rank;
            }
        }
        rank.left_null = constant_null(
            &gains,
            &rank.live.outputs,
            &rank.independent.outputs,
            &rank.independent.inputs,
        );
        let has_constant_right_null = || {
            let gains: Vec<ComplexMatrix> = gains.iter().map(ComplexMatrix::transpose).collect();
            constant_null(
                &gains,
                &rank.live.inputs,
                &rank.independent.inputs,
                &rank.independent.outputs,
            )
            .is_some()
        };
        rank.is_certain = match remainder {
            Remainder::Zero => true,
            // Sampling breaks a dependence that changes with frequency, but if it is fast, by less than rounding does.
            Remainder::Noise => {
                system.sample_time.is_none()
                    || rank.left_null.is_some()
                    || has_constant_right_null()
            }
            Remainder::Doubtful => false,
        };
        rank
    }
}

/// Writes each dependent row through the independent ones at one point, and tries that at the others.
fn constant_null(
    gains: &[ComplexMatrix],
    live: &[usize],
    outputs: &[usize],
    inputs: &[usize],
) -> Option<ComplexMatrix> {
    /// The share of a row that rounding may leave.
    const CANCELLED: f64 = 1e-7;
    let dependent: Vec<usize> = live
        .iter()
        .copied()
        .filter(|i| !outputs.contains(i))
        .collect();
    gains.iter().find_map(|gain| {
        let part = |rows: &[usize]| gain.select_rows(rows).select_columns(inputs).transpose();
        let weights = solve(&part(outputs), &part(&dependent))?;
        let mut null = ComplexMatrix::zeros(dependent.len(), gain.nrows());
        for (k, &row) in dependent.iter().enumerate() {
            null[(k, row)] = Complex::ONE;
            for (place, &other) in outputs.iter().enumerate() {
                null[(k, other)] = -weights[(place, k)];
            }
        }
        let annuls = |gain: &ComplexMatrix| {
            dependent
                .iter()
                .enumerate()
                .all(|(k, &row)| (null.row(k) * gain).norm() <= CANCELLED * gain.row(row).norm())
        };
        // The fastest points are the least affected by poles at the origin.
        let is_constant = gains.iter().take(3).all(annuls);
        is_constant.then(|| {
            if null.is_empty() {
                null.clone()
            } else {
                null.adjoint().qr().q().adjoint()
            }
        })
    })
}

/// For each variable: whether some element of it has this real pole, or is too noisy beside it to tell. Far down a chain of
/// lags a fast pole is all but invisible, yet no zero cancels it, and it sets the sign of the steady-state gain.
pub(crate) fn may_carry(system: &StateSpace, pole: Complex) -> Sides<Vec<bool>> {
    /// How far from the pole it is probed, as a share of its distance from steady state.
    const OFFSET: f64 = 1e-6;
    let step = Complex::new(0.0, OFFSET * (pole - system.point(Complex::ZERO)).norm());
    let carries = match Probe::at(system, pole + step) {
        Some(Probe {
            gain, slope, noise, ..
        }) => Matrix::from_fn(gain.nrows(), gain.ncols(), |i, j| {
            let (size, noise) = (gain[(i, j)].norm(), noise[(i, j)]);
            let seems_to =
                size < INSIGNIFICANT * noise || (slope[(i, j)] * step).norm() > 0.5 * size;
            // Pivoting leaves noise even where no path leads.
            f64::from(
                noise > 0.0 && seems_to && !system.select(&[i], &[j]).connected_states().is_empty(),
            )
        }),
        None => system.d.map(|_| 1.0),
    };
    Sides {
        outputs: carries.row_iter().map(|row| row.max() > 0.0).collect(),
        inputs: carries
            .column_iter()
            .map(|column| column.max() > 0.0)
            .collect(),
    }
}
