//! Guesses at where a structure's right-half-plane zeros lie. Nothing here needs to be right: each guess is checked.
//!
//! A pole p with residue `c b'` has a zero near `p - b' R⁻¹ c`, where R is G(p) without that pole. Those zeros make the
//! peak large, and lie too close to lightly damped poles for a grid to see. The rest are found on a log-polar grid, as cells
//! around which the phase of `det G` winds, once the unstable poles are mirrored. The points lie across the SIMD lanes.

use pulp::Simd;

use super::response::LaneResponse;
use crate::linalg::Complex;
use crate::model::{Side, Sides, Structure};
use crate::search::lanes::{Complexes, Reals, eliminate, solve};
use crate::search::simd::{Aligned, padded, vectors, vectors_mut};

/// The grid's rays, in degrees. The first is below the real axis, so that real zeros lie inside cells.
const ANGLES: [f64; 8] = [-7.0, 7.0, 24.0, 41.0, 57.0, 71.0, 82.0, 89.5];
const RADII: usize = 32;
const POINTS: usize = ANGLES.len() * RADII;

/// The grid is fine from this much below the slowest pole to this much above the fastest.
const FINE_REACH: f64 = 8.0;

/// Beyond that, this many rings on the inside and on the outside are each this factor apart.
const COARSE_RINGS: [usize; 2] = [2, 4];
const COARSE_FACTOR: f64 = 5.0;

/// A stable pole with less damping than this may have a zero beside it across the axis.
const LIGHT_DAMPING: f64 = 0.2;
const MAX_POLES: usize = 48;

/// Past this many elements, some 50 MB of samples, each structure computes its own.
pub(super) const MAX_SAMPLED_ELEMENTS: usize = 10_000;

pub(super) struct Starts {
    /// As places in the modal form, the least stable first.
    poles: Vec<usize>,
    /// Per variable: its entries of c, or of b.
    residues: Sides<Planes>,
    /// Ray by ray, and the factor that mirrors the unstable poles at each.
    points: Vec<Complex>,
    mirrors: Planes,
    samples: Option<Samples>,
}

/// Rows of complex numbers: for each row the real parts, and then the imaginary ones.
struct Planes {
    length: usize,
    numbers: Aligned,
}

impl Planes {
    fn zeros(rows: usize, length: usize) -> Self {
        Self {
            length: padded(length),
            numbers: Aligned::zeros(2 * rows * padded(length)),
        }
    }

    fn set(&mut self, row: usize, place: usize, value: Complex) {
        self.numbers[2 * row * self.length + place] = value.re;
        self.numbers[(2 * row + 1) * self.length + place] = value.im;
    }

    #[inline(always)]
    fn load<S: Simd>(&self, simd: S, row: usize, part: usize) -> Complexes<S> {
        let vectors = vectors::<S>(&self.numbers);
        let width = self.length / S::F64_LANES;
        Complexes {
            re: Reals::from_vector(simd, vectors[2 * row * width + part]),
            im: Reals::from_vector(simd, vectors[(2 * row + 1) * width + part]),
        }
    }
}

/// A row per element among some variables: G on the grid, and R at the poles.
struct Samples {
    variables: Structure,
    on_grid: Planes,
    at_poles: Planes,
}

impl Samples {
    /// The row of each of the structure's elements, by rows of its gain.
    #[inline(always)]
    fn rows_of(&self, structure: &Structure) -> Vec<usize> {
        let place = |side: Side, variable: usize| {
            self.variables[side].partition_point(|&other| other < variable)
        };
        let mut rows = Vec::with_capacity(structure.outputs.len() * structure.inputs.len());
        for &output in &structure.outputs {
            let start = place(Side::Outputs, output) * self.variables.inputs.len();
            rows.extend(
                structure
                    .inputs
                    .iter()
                    .map(|&input| start + place(Side::Inputs, input)),
            );
        }
        rows
    }
}

impl Starts {
    pub fn new(response: &LaneResponse, candidates: &Structure) -> Self {
        // A sampled plant is seen through the bilinear map, which takes the outside of the circle to the right half plane.
        let to_plane = |z: Complex| {
            response
                .sample_time
                .map_or(z, |step| 2.0 / step * (z - 1.0) / (z + 1.0))
        };
        let from_plane = |s: Complex| {
            response
                .sample_time
                .map_or(s, |step| (2.0 + s * step) / (2.0 - s * step))
        };
        let rates: Vec<Complex> = response
            .form
            .poles
            .iter()
            .map(|&pole| to_plane(pole))
            .collect();

        let is_start = |rate: Complex| rate.im >= 0.0 && rate.re > -LIGHT_DAMPING * rate.norm();
        let mut poles: Vec<usize> = (response.form.links.len()..rates.len())
            .filter(|&k| is_start(rates[k]))
            .collect();
        poles.sort_by(|&a, &b| rates[b].re.total_cmp(&rates[a].re));
        poles.truncate(MAX_POLES);
        let residues = response.rows.map(|rows| {
            let mut planes = Planes::zeros(rows.nrows(), poles.len());
            for (place, &pole) in poles.iter().enumerate() {
                rows.column(pole)
                    .iter()
                    .enumerate()
                    .for_each(|(row, &entry)| planes.set(row, place, entry));
            }
            planes
        });

        let sizes = rates
            .iter()
            .map(|rate| rate.norm())
            .chain(response.sample_time.map(|step| 2.0 / step));
        let sizes: Vec<f64> = sizes
            .filter(|&size| size > response.marginal && size.is_finite())
            .collect();
        let low = sizes.iter().copied().reduce(f64::min).unwrap_or(1.0) / FINE_REACH;
        let high = sizes.iter().copied().reduce(f64::max).unwrap_or(1.0) * FINE_REACH;
        let last_fine = (RADII - 1 - COARSE_RINGS[0] - COARSE_RINGS[1]) as f64;
        let radius = |ring: usize| {
            let ring = ring as f64 - COARSE_RINGS[0] as f64;
            let fine = ring.clamp(0.0, last_fine);
            low * (high / low).powf(fine / last_fine) * COARSE_FACTOR.powf(ring - fine)
        };
        let point = |k: usize| {
            from_plane(Complex::from_polar(
                radius(k % RADII),
                ANGLES[k / RADII].to_radians(),
            ))
        };
        let (points, mut mirrors): (Vec<Complex>, _) =
            ((0..POINTS).map(point).collect(), Planes::zeros(1, POINTS));
        for (place, point) in points.iter().enumerate() {
            let factors = response
                .unstable
                .iter()
                .map(|&pole| (point - pole) / (point - response.mirrored(pole)));
            mirrors.set(0, place, factors.product());
        }
        let mut starts = Self {
            poles,
            residues,
            points,
            mirrors,
            samples: None,
        };
        if candidates.outputs.len() * candidates.inputs.len() <= MAX_SAMPLED_ELEMENTS {
            starts.samples = Some(starts.sample(response, candidates, [true; 2]));
        }
        starts
    }

    fn sample(
        &self,
        response: &LaneResponse,
        variables: &Structure,
        [on_grid, at_poles]: [bool; 2],
    ) -> Samples {
        // A sampled plant without feedthrough has a zero at infinity for each loop, which is inside the grid.
        let is_delayed = response.sample_time.is_some() && response.feedthrough.amax() == 0.0;
        let planes = |points: &[Complex]| {
            let mut planes = Planes::zeros(
                variables.outputs.len() * variables.inputs.len(),
                points.len(),
            );
            for (place, &point) in points.iter().enumerate() {
                let reciprocal = |&pole: &Complex| {
                    if pole == point {
                        Complex::ZERO
                    } else {
                        (point - pole).inv()
                    }
                };
                let gain = response.gain(
                    variables,
                    &response
                        .form
                        .poles
                        .iter()
                        .map(reciprocal)
                        .collect::<Vec<_>>(),
                );
                // Sizes near one keep a determinant in range.
                let is_grid = points.len() == POINTS;
                let scale = if is_grid {
                    gain.norm().recip() * gain.nrows() as f64
                } else {
                    1.0
                };
                let turn = if is_grid && is_delayed {
                    point / point.norm()
                } else {
                    Complex::ONE
                };
                gain.transpose()
                    .iter()
                    .enumerate()
                    .for_each(|(row, entry)| planes.set(row, place, entry * turn * scale));
            }
            planes
        };
        let poles: Vec<Complex> = self
            .poles
            .iter()
            .map(|&pole| response.form.poles[pole])
            .collect();
        Samples {
            variables: variables.clone(),
            on_grid: planes(if on_grid { &self.points } else { &[] }),
            at_poles: planes(if at_poles { &poles } else { &[] }),
        }
    }

    /// Those nearest to an unstable pole come first.
    #[inline(always)]
    pub fn beside_poles<S: Simd>(
        &self,
        simd: S,
        response: &LaneResponse,
        structure: &Structure,
        guesses: &mut Vec<Complex>,
    ) {
        /// Newton's method cannot start on the very zero, so each guess is this share short.
        const SHORTFALL: f64 = 1e-6;
        let own = self
            .samples
            .is_none()
            .then(|| self.sample(response, structure, [false, true]));
        let Some(samples) = self.samples.as_ref().or(own.as_ref()) else {
            return;
        };
        let size = structure.outputs.len();
        let rows = samples.rows_of(structure);
        let mut matrix = vec![Complexes::splat(simd, Complex::ZERO); size * (size + 1)];
        let mut ranked: Vec<(f64, Complex)> = Vec::with_capacity(self.poles.len());
        for (part, poles) in self.poles.chunks(S::F64_LANES).enumerate() {
            for (i, row) in matrix.chunks_exact_mut(size + 1).enumerate() {
                for (entry, &sample) in row.iter_mut().zip(&rows[i * size..][..size]) {
                    *entry = samples.at_poles.load(simd, sample, part);
                }
                row[size] = self.residues.outputs.load(simd, structure.outputs[i], part);
            }
            let mut offsets = solve(&mut matrix, size + 1).constant(0.0);
            for (row, &input) in matrix.chunks_exact(size + 1).zip(&structure.inputs) {
                offsets =
                    offsets.minus_product(self.residues.inputs.load(simd, input, part), row[size]);
            }
            for (lane, &pole) in poles.iter().enumerate() {
                let pole = response.form.poles[pole];
                let offset = offsets.lane(lane) * (1.0 - SHORTFALL);
                let (guess, mirrored) = (pole + offset, response.mirrored(pole));
                if response.depth(guess) > 0.0 {
                    ranked.push((offset.norm_sqr() / (guess - mirrored).norm_sqr(), guess));
                }
            }
        }
        ranked.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        guesses.extend(ranked.iter().map(|&(_, guess)| guess));
    }

    /// The slowest come first.
    #[inline(always)]
    pub fn on_grid<S: Simd>(
        &self,
        simd: S,
        response: &LaneResponse,
        structure: &Structure,
        guesses: &mut Vec<Complex>,
    ) {
        let own = self
            .samples
            .is_none()
            .then(|| self.sample(response, structure, [true, false]));
        let Some(samples) = self.samples.as_ref().or(own.as_ref()) else {
            return;
        };
        let size = structure.outputs.len();
        let rows = samples.rows_of(structure);
        let mut matrix = vec![Complexes::splat(simd, Complex::ZERO); size * size];
        let mut values = Planes::zeros(1, POINTS);
        let (real, imaginary) = values.numbers.split_at_mut(POINTS);
        for part in 0..POINTS / S::F64_LANES {
            for (entry, &sample) in matrix.iter_mut().zip(&rows) {
                *entry = samples.on_grid.load(simd, sample, part);
            }
            let value = eliminate(&mut matrix, size) * self.mirrors.load(simd, 0, part);
            vectors_mut::<S>(real)[part] = value.re.vector();
            vectors_mut::<S>(imaginary)[part] = value.im.vector();
        }
        let (mut outward, mut around) = ([0; POINTS], [0; POINTS]);
        crossings(real, imaginary, 1, &mut outward);
        crossings(real, imaginary, RADII, &mut around);
        for ring in 0..RADII - 1 {
            for corner in (ring..POINTS - RADII).step_by(RADII) {
                if outward[corner] + around[corner + 1] - outward[corner + RADII] - around[corner]
                    > 0
                {
                    // Lean towards the corners where the determinant is small.
                    let corners = [corner, corner + 1, corner + RADII, corner + RADII + 1];
                    let weights = corners.map(|k| {
                        (real[k] * real[k] + imaginary[k] * imaginary[k])
                            .sqrt()
                            .recip()
                    });
                    let sum: Complex = corners
                        .iter()
                        .zip(weights)
                        .map(|(&k, weight)| self.points[k] * weight)
                        .sum();
                    guesses.push(sum / weights.iter().sum::<f64>());
                }
            }
        }
    }
}

/// How often the straight path from each value to the one `step` later crosses the positive real axis anticlockwise.
#[inline(always)]
fn crossings(real: &[f64], imaginary: &[f64], step: usize, counts: &mut [i64]) {
    let from = real.iter().zip(imaginary);
    let to = real[step..].iter().zip(&imaginary[step..]);
    for (count, ((x0, &y0), (x1, &y1))) in counts.iter_mut().zip(from.zip(to)) {
        let turn = x0 * y1 - y0 * x1;
        *count = i64::from((y0 <= 0.0) & (y1 > 0.0) & (turn > 0.0))
            - i64::from((y1 <= 0.0) & (y0 > 0.0) & (turn < 0.0));
    }
}
