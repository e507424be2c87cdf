//! The multishift QR iteration with aggressive early deflation (Braman, Byers and Mathias 2002).
//!
//! The work is done on small windows of the diagonal; matrix products carry it to the rest of T and to Z.

use std::ops::Range;

use super::Schur;
use super::double_shift::{STALL, Shifts, exceptional_shifts};
use crate::linalg::backend::{Scalar, view, view_mut};
use crate::linalg::dense::product;
use crate::linalg::hessenberg::Hessenberg;
use crate::linalg::{Complex, Matrix};
use crate::watch::spend;

/// The largest order for which the double-shift iteration is faster, when Z is wanted.
pub(super) const THRESHOLD: usize = 75;

impl Schur {
    /// Runs until T is quasi-triangular. False if it does not converge.
    pub(super) fn iterate_multishift(&mut self, progress: &dyn Fn(f64)) -> bool {
        let n = self.t.nrows();
        let (mut end, mut stalled) = (n, 0);
        while end > 0 {
            progress(1.0 - (end as f64 / n as f64).powi(2));
            let active = self.split_before(end)..end;
            let bulges = (active.len() / 24).clamp(4, 48);
            let window = if active.len() <= THRESHOLD {
                active.len()
            } else {
                3 * bulges
            };
            let Some(undeflated) = self.deflate_early(&active, window) else {
                return false;
            };
            let deflated = window - undeflated.len();
            end -= deflated;
            stalled = if deflated == 0 { stalled + 1 } else { 0 };
            if stalled > 30 * STALL {
                return false;
            }
            // After a good harvest another look at the corner is cheaper than a sweep.
            if 6 * deflated > window {
                continue;
            }
            let shifts = if stalled % (STALL / 2) == STALL / 2 - 1 {
                (0..bulges)
                    .map(|bulge| exceptional_shifts(&self.t, end - 1 - 2 * bulge))
                    .collect()
            } else {
                pair_up(undeflated, bulges)
            };
            self.sweep(&(active.start..end), &shifts);
        }
        true
    }

    /// A copy of a diagonal block, with Z = I to gather what is done to it.
    fn window(&self, span: &Range<usize>) -> Self {
        let size = span.len();
        Self {
            t: self
                .t
                .view((span.start, span.start), (size, size))
                .into_owned(),
            z: Matrix::identity(size, size),
        }
    }

    /// Puts a transformed window back, and applies its Z to the rows and columns beside it.
    fn commit(&mut self, window: &Self, span: &Range<usize>, active: &Range<usize>) {
        spend(self.t.nrows() * span.len().pow(2));
        let (start, size, reach) = (span.start, span.len(), self.reach(active));
        self.t
            .view_mut((start, start), (size, size))
            .copy_from(&window.t);
        let mut right =
            view_mut(&mut self.t).submatrix_mut(start, span.end, size, reach.end - span.end);
        let mut turned = Matrix::zeros(size, right.ncols());
        f64::multiply(
            view_mut(&mut turned),
            view(&window.z).transpose(),
            right.as_ref(),
        );
        right.copy_from(view(&turned));

        let above =
            view_mut(&mut self.t).submatrix_mut(reach.start, start, start - reach.start, size);
        let basis = (!self.z.is_empty()).then(|| view_mut(&mut self.z).subcols_mut(start, size));
        for mut columns in std::iter::once(above).chain(basis) {
            let mut turned = Matrix::zeros(columns.nrows(), size);
            f64::multiply(view_mut(&mut turned), columns.as_ref(), view(&window.z));
            columns.copy_from(view(&turned));
        }
    }

    /// Takes the Schur form of the last `size` rows of the active block, and splits off the eigenvalues whose
    /// coupling to the rows above is negligible. Returns the others, which make good shifts.
    fn deflate_early(&mut self, active: &Range<usize>, size: usize) -> Option<Vec<Complex>> {
        let span = active.end - size..active.end;
        let coupling = if size == active.len() {
            0.0
        } else {
            self.t[(span.start, span.start - 1)]
        };
        let mut window = self.window(&span);
        window.triangularize(&|_| ()).ok()?;

        let (mut kept, mut end) = (0, size);
        while kept < end {
            let block = end - window.size_of_block_before(end)..end;
            let (first, last, t) = (block.start, end - 1, &window.t);
            let magnitude =
                t[(last, last)].abs() + (t[(first, last)] * t[(last, first)]).abs().sqrt();
            let negligible = f64::EPSILON
                * if magnitude == 0.0 {
                    coupling.abs()
                } else {
                    magnitude
                };
            if block
                .clone()
                .all(|j| (coupling * window.z[(0, j)]).abs() <= negligible)
            {
                end = first;
            } else if window.move_up(block.clone(), kept) {
                kept += block.len();
            } else {
                break;
            }
        }
        let undeflated = window.eigenvalues()[..end].to_vec();
        if end < size {
            let subdiagonal = window.restore_hessenberg(coupling, end);
            if size < active.len() {
                self.t[(span.start, span.start - 1)] = subdiagonal;
            }
            self.commit(&window, &span, active);
        }
        Some(undeflated)
    }

    /// Returns the first `count` rows of a window to Hessenberg form, together with the spike that `coupling`
    /// has become in the column before it. Returns what is left of the spike: its first entry.
    fn restore_hessenberg(&mut self, coupling: f64, count: usize) -> f64 {
        if count == 0 {
            return 0.0;
        }
        let mut bordered = Matrix::zeros(count + 1, count + 1);
        bordered
            .view_mut((1, 1), (count, count))
            .copy_from(&self.t.view((0, 0), (count, count)));
        (0..count).for_each(|j| bordered[(j + 1, 0)] = coupling * self.z[(0, j)]);
        let hessenberg = Hessenberg::new(bordered);
        let h = hessenberg.h();
        let q = hessenberg.q().view((1, 1), (count, count)).into_owned();
        let rows = self.t.rows(0, count).into_owned();
        let columns = self.z.columns(0, count).into_owned();
        self.t
            .rows_mut(0, count)
            .copy_from(&product(&q.transpose(), &rows));
        self.t
            .view_mut((0, 0), (count, count))
            .copy_from(&h.view((1, 1), (count, count)));
        self.z
            .columns_mut(0, count)
            .copy_from(&product(&columns, &q));
        h[(1, 0)]
    }

    /// Chases a chain of bulges, three rows apart, through the active block, one window at a time.
    fn sweep(&mut self, active: &Range<usize>, shifts: &[Shifts]) {
        let trail = 3 * (shifts.len() - 1);
        let stride = trail + 12;
        for from in (active.start..active.end - 1 + trail).step_by(stride) {
            let span =
                from.saturating_sub(trail + 1).max(active.start)..active.end.min(from + stride + 3);
            let mut window = self.window(&span);
            let whole = 0..span.len();
            for lead in from..from + stride {
                // Rows of the window's Z that the leading bulge has not reached are still those of I.
                let filled = span.len().min(lead + 3 - span.start);
                for (bulge, &pair) in shifts.iter().enumerate() {
                    if (active.start + 3 * bulge..active.end - 1 + 3 * bulge).contains(&lead) {
                        let entered = from.saturating_sub(3 * bulge).saturating_sub(span.start);
                        window.chase(
                            lead - 3 * bulge - span.start,
                            &whole,
                            pair,
                            &whole,
                            &(entered..filled),
                        );
                    }
                }
            }
            self.commit(&window, &span, active);
        }
    }
}

/// At most `count` pairs of shifts, the smallest first.
fn pair_up(mut values: Vec<Complex>, count: usize) -> Vec<Shifts> {
    values.sort_by(|x, y| x.l1_norm().total_cmp(&y.l1_norm()));
    let mut pairs = Vec::new();
    let mut single = None;
    for value in values {
        if value.im > 0.0 {
            pairs.push([value, value.conj()]);
        } else if value.im == 0.0 {
            match single.take() {
                Some(other) => pairs.push([other, value]),
                None => single = Some(value),
            }
        }
    }
    pairs.truncate(count);
    pairs
}
