//! Vector kernels on small dense matrices, compiled for each instruction set and chosen at run time.
//!
//! A matrix is a slice of rows, each padded with zeros to a `stride` from [`padded`].

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::{Pod, Zeroable};
use pulp::{Arch, Simd};

/// Which instructions the kernels may use. The tables do not depend on it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Instructions {
    /// The widest that this processor has.
    #[default]
    Best,
    /// At most AVX2.
    Narrow,
    Portable,
}

impl Instructions {
    pub(super) fn arch(self) -> Arch {
        match self {
            Self::Portable => Arch::Scalar,
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Self::Narrow => pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3),
            _ => Arch::new(),
        }
    }

    pub fn name(self) -> &'static str {
        match self.arch() {
            Arch::Scalar => "portable",
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Arch::V3(_) => "avx2",
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Arch::V4(_) => "avx512",
            _ => "neon",
        }
    }
}

/// A length that every vector width divides.
pub(super) const fn padded(length: usize) -> usize {
    length.next_multiple_of(8)
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct CacheLine([u8; 64]);

/// Zero-filled numbers that start on a cache line, so that no vector straddles two.
#[derive(Clone, Default)]
pub(super) struct Aligned<T = f64>(Vec<CacheLine>, PhantomData<T>);

impl<T: Pod> Aligned<T> {
    pub fn zeros(length: usize) -> Self {
        Self(
            vec![CacheLine::zeroed(); (length * size_of::<T>()).div_ceil(64)],
            PhantomData,
        )
    }
}

impl<T: Pod> Deref for Aligned<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.0)
    }
}

impl<T: Pod> DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}

#[inline(always)]
pub(super) fn vectors<S: Simd>(numbers: &[f64]) -> &[S::f64s] {
    S::as_simd_f64s(numbers).0
}

#[inline(always)]
pub(super) fn vectors_mut<S: Simd>(numbers: &mut [f64]) -> &mut [S::f64s] {
    S::as_mut_simd_f64s(numbers).0
}

/// `sum += weight · term`
#[inline(always)]
pub(super) fn add_scaled<S: Simd>(simd: S, sum: &mut [f64], weight: f64, term: &[f64]) {
    let weight = simd.splat_f64s(weight);
    for (sum, &term) in vectors_mut::<S>(sum).iter_mut().zip(vectors::<S>(term)) {
        *sum = simd.mul_add_e_f64s(weight, term, *sum);
    }
}

/// `out = Σ weights[k] · rows[k]`, where each row is as long as `out`.
#[inline(always)]
pub(super) fn combine<S: Simd>(simd: S, out: &mut [f64], weights: &[f64], rows: &[f64]) {
    let (out, rows) = (vectors_mut::<S>(out), vectors::<S>(rows));
    let (width, mut done) = (out.len(), 0);
    while done + 4 <= width {
        combine_columns::<S, 4>(simd, out, done, weights, rows);
        done += 4;
    }
    if done + 2 <= width {
        combine_columns::<S, 2>(simd, out, done, weights, rows);
        done += 2;
    }
    if done < width {
        combine_columns::<S, 1>(simd, out, done, weights, rows);
    }
}

#[inline(always)]
fn combine_columns<S: Simd, const N: usize>(
    simd: S,
    out: &mut [S::f64s],
    start: usize,
    weights: &[f64],
    rows: &[S::f64s],
) {
    let mut sums = [simd.splat_f64s(0.0); N];
    let mut at = start;
    for &weight in weights {
        let (weight, row) = (simd.splat_f64s(weight), &rows[at..at + N]);
        for k in 0..N {
            sums[k] = simd.mul_add_e_f64s(weight, row[k], sums[k]);
        }
        at += out.len();
    }
    out[start..start + N].copy_from_slice(&sums);
}

/// Replaces a symmetric matrix by the rows of `D L'` of its `L D L'` form. Returns false at the first pivot that is not
/// positive. Only the upper triangle means anything afterwards.
#[inline(always)]
pub(super) fn factor_if_positive<S: Simd>(
    simd: S,
    matrix: &mut [f64],
    order: usize,
    stride: usize,
) -> bool {
    for k in 0..order {
        let (row, below) = matrix[k * stride..order * stride].split_at_mut(stride);
        if row[k] <= 0.0 {
            return false;
        }
        let scale = -1.0 / row[k];
        for i in k + 1..order {
            add_scaled(
                simd,
                &mut below[(i - k - 1) * stride..][..stride],
                scale * row[i],
                row,
            );
        }
    }
    true
}

/// Rough inverses of positive definite matrices, good enough to steer a search.
#[derive(Clone)]
pub(super) struct Inverter {
    order: usize,
    identity: Aligned,
    pivot_row: Aligned,
}

impl Inverter {
    pub fn new(order: usize) -> Self {
        let mut identity = Aligned::zeros(order * padded(order));
        (0..order).for_each(|k| identity[k * padded(order) + k] = 1.0);
        Self {
            order,
            identity,
            pivot_row: Aligned::zeros(padded(order)),
        }
    }

    /// Gauss-Jordan elimination in place. Adding the unit vector to the pivot row does the work of the column swap, so
    /// every store is a whole vector.
    #[inline(always)]
    pub fn invert<S: Simd>(&mut self, simd: S, matrix: &mut [f64], stride: usize) {
        /// Keeps the inverse finite. It only steers a cut, so it need not be right.
        const LEAST_PIVOT: f64 = 1e-100;
        let pivot_row = &mut self.pivot_row[..stride];
        for k in 0..self.order {
            let unit = &self.identity[k * stride..][..stride];
            let scale = 1.0 / matrix[k * stride + k].max(LEAST_PIVOT);
            pivot_row.fill(0.0);
            add_scaled(simd, pivot_row, scale, unit);
            add_scaled(simd, pivot_row, scale, &matrix[k * stride..][..stride]);
            for i in 0..self.order {
                let row = &mut matrix[i * stride..][..stride];
                add_scaled(simd, row, -row[k], pivot_row);
            }
            let row = &mut matrix[k * stride..][..stride];
            row.copy_from_slice(pivot_row);
            add_scaled(simd, row, -1.0, unit);
        }
    }
}

#[inline(always)]
pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
