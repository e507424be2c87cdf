//! Francis's implicit double-shift QR iteration, for small Hessenberg matrices.

use std::ops::Range;

use super::Schur;
use crate::linalg::{Complex, Matrix};
use crate::watch::spend;

/// Two real shifts, or a conjugate pair.
pub(super) type Shifts = [Complex; 2];

/// Iterations without a deflation after which the shifts are replaced, to break a cycle.
pub(super) const STALL: usize = 10;

impl Schur {
    /// Runs until T is quasi-triangular. False if it does not converge.
    pub(super) fn iterate_double_shift(&mut self) -> bool {
        let n = self.t.nrows();
        let (mut end, mut stalled) = (n, 0);
        while end > 0 {
            let active = self.split_before(end)..end;
            if active.len() <= 2 {
                if active.len() == 2 {
                    self.standardize(active.start);
                }
                (end, stalled) = (active.start, 0);
                continue;
            }
            stalled += 1;
            if stalled > 30 * n.max(10) {
                return false;
            }
            let shifts = match stalled % (2 * STALL) {
                0 => exceptional_shifts(&self.t, end - 1),
                STALL => exceptional_shifts(&self.t, active.start + 2),
                _ => corner_shifts(&self.t, end - 2),
            };
            spend(active.len() * n);
            let reach = self.reach(&active);
            let accumulated = 0..self.z.nrows();
            for k in active.start..end - 1 {
                self.chase(k, &active, shifts, &reach, &accumulated);
            }
        }
        true
    }

    /// The rows and columns of T that a transformation of the active block must update.
    pub(super) fn reach(&self, active: &Range<usize>) -> Range<usize> {
        if self.z.is_empty() {
            active.clone()
        } else {
            0..self.t.nrows()
        }
    }

    /// Zeroes the last negligible subdiagonal entry before `end`, and returns the start of the block below it.
    /// The test is Ahues and Tisseur's (1997), which spares the small eigenvalues of graded matrices.
    pub(super) fn split_before(&mut self, end: usize) -> usize {
        const VANISHING: f64 = 1e-150;
        let t = &mut self.t;
        for k in (1..end).rev() {
            let below = t[(k, k - 1)].abs();
            let first = t[(k - 1, k - 1)];
            let second = t[(k, k)];
            let mut nearby = first.abs() + second.abs();
            if nearby == 0.0 {
                nearby = if k >= 2 { t[(k - 1, k - 2)].abs() } else { 0.0 };
                nearby += if k + 1 < end {
                    t[(k + 1, k)].abs()
                } else {
                    0.0
                };
            }
            let harmless = || {
                let gap = (first - second).abs().max(f64::EPSILON * nearby);
                below * t[(k - 1, k)].abs()
                    <= f64::EPSILON * gap * second.abs().max(f64::EPSILON * nearby)
            };
            if below <= VANISHING || below <= f64::EPSILON * nearby && harmless() {
                t[(k, k - 1)] = 0.0;
                return k;
            }
        }
        0
    }

    /// Moves a bulge one step down the active block by reflecting coordinates `k..k + 3`, or starts one if `k` is
    /// at its top. Updates the rows and columns `reach` of T, and the rows `accumulated` of Z.
    #[inline]
    pub(super) fn chase(
        &mut self,
        k: usize,
        active: &Range<usize>,
        shifts: Shifts,
        reach: &Range<usize>,
        accumulated: &Range<usize>,
    ) {
        /// Smaller entries need `hypot`, since their squares underflow.
        const SQUARABLE: f64 = 1e-140;
        let t = &mut self.t;
        let n = t.nrows();
        let full = k + 2 < active.end;
        let x = if k == active.start {
            first_column(t, k, shifts)
        } else {
            [
                t[(k, k - 1)],
                t[(k + 1, k - 1)],
                if full { t[(k + 2, k - 1)] } else { 0.0 },
            ]
        };
        let size = x[0].abs() + x[1].abs() + x[2].abs();
        let squared = if size > SQUARABLE {
            x.iter().map(|x| x * x).sum::<f64>()
        } else {
            0.0
        };
        let length = if squared > 0.0 {
            squared.sqrt()
        } else {
            x[0].hypot(x[1]).hypot(x[2])
        };
        let image = -length.copysign(x[0]);
        if k > active.start {
            (t[(k, k - 1)], t[(k + 1, k - 1)]) = (image, 0.0);
            if full {
                t[(k + 2, k - 1)] = 0.0;
            }
        }
        if length < f64::MIN_POSITIVE {
            return;
        }
        let v1 = x[1] / (x[0] - image);
        let v2 = x[2] / (x[0] - image);
        let weight = (image - x[0]) / image;
        let reflection = Reflection {
            v1,
            v2,
            weight,
            full,
        };
        // Wider vectors change the speed only: no operation is fused or reordered.
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                reflection.on_rows(&mut t.as_mut_slice()[k * n..reach.end * n], n, k);
                reflection.on_columns(t, k, reach.start..active.end.min(k + 4));
                reflection.on_columns(&mut self.z, k, accumulated.clone());
            },
        );
    }
}

/// `I - weight v v'` with `v = (1, v1, v2)`, or `(1, v1)` if it is not `full`.
#[derive(Clone, Copy)]
struct Reflection {
    v1: f64,
    v2: f64,
    weight: f64,
    full: bool,
}

impl Reflection {
    #[inline(always)]
    fn apply(self, x: &mut f64, y: &mut f64, z: &mut f64) {
        let along = self.weight * (*x + self.v1 * *y + self.v2 * *z);
        (*x, *y, *z) = (*x - along, *y - along * self.v1, *z - along * self.v2);
    }

    #[inline(always)]
    fn on_rows(self, entries: &mut [f64], height: usize, k: usize) {
        let size = if self.full { 3 } else { 2 };
        for column in entries.chunks_exact_mut(height) {
            match &mut column[k..k + size] {
                [x, y, z] => self.apply(x, y, z),
                [x, y] => self.apply(x, y, &mut 0.0),
                _ => (),
            }
        }
    }

    #[inline(always)]
    fn on_columns(self, m: &mut Matrix, k: usize, rows: Range<usize>) {
        let height = m.nrows();
        let (first, rest) = m.as_mut_slice()[k * height..].split_at_mut(height);
        let (second, third) = rest.split_at_mut(height);
        let pairs = first[rows.clone()]
            .iter_mut()
            .zip(&mut second[rows.clone()]);
        if self.full {
            pairs
                .zip(&mut third[rows])
                .for_each(|((x, y), z)| self.apply(x, y, z));
        } else {
            pairs.for_each(|(x, y)| self.apply(x, y, &mut 0.0));
        }
    }
}

/// A multiple of the first column of `(T - s1)(T - s2)`, for the block that starts at `k`.
fn first_column(t: &Matrix, k: usize, [s1, s2]: Shifts) -> [f64; 3] {
    let corner = t[(k, k)];
    let size = ((corner - s2.re).abs() + s2.im.abs() + t[(k + 1, k)].abs()).max(f64::MIN_POSITIVE);
    let below = t[(k + 1, k)] / size;
    [
        below * t[(k, k + 1)] + (corner - s1.re) * ((corner - s2.re) / size)
            - s1.im * (s2.im / size),
        below * ((corner - s1.re) + (t[(k + 1, k + 1)] - s2.re)),
        below * t[(k + 2, k + 1)],
    ]
}

/// The eigenvalues of the 2 by 2 block at `k`. If they are real, the one nearer its last entry, twice.
fn corner_shifts(t: &Matrix, k: usize) -> Shifts {
    let last = t[(k + 1, k + 1)];
    let gap = 0.5 * (t[(k, k)] - last);
    let coupling = t[(k, k + 1)] * t[(k + 1, k)];
    let discriminant = gap * gap + coupling;
    if discriminant < 0.0 {
        let shift = Complex::new(last + gap, (-discriminant).sqrt());
        return [shift, shift.conj()];
    }
    let offset = gap + discriminant.sqrt().copysign(gap);
    [Complex::from(if offset == 0.0 {
        last
    } else {
        last - coupling / offset
    }); 2]
}

/// Shifts unrelated to the spectrum, of the size of the subdiagonal above row `k`.
pub(super) fn exceptional_shifts(t: &Matrix, k: usize) -> Shifts {
    let size = t[(k, k - 1)].abs() + t[(k - 1, k - 2)].abs();
    let shift = Complex::new(t[(k, k)] + 0.75 * size, 0.66 * size);
    [shift, shift.conj()]
}
