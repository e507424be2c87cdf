//! Real and complex arithmetic with a different problem in each SIMD lane, and Gaussian elimination on it.
//!
//! With [`pulp::Scalar`] there is one lane, so the same code tests a single structure. Comparisons with NaN are false.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

use pulp::Simd;

use crate::linalg::Complex;

#[derive(Clone, Copy)]
pub(super) struct Reals<S: Simd>(S, S::f64s);

#[derive(Clone, Copy)]
pub(super) struct Complexes<S: Simd> {
    pub re: Reals<S>,
    pub im: Reals<S>,
}

/// A yes or no per lane.
#[derive(Clone, Copy)]
pub(super) struct Mask<S: Simd>(S, S::m64s);

macro_rules! lanewise {
    ($($kind:ident $operator:ident $method:ident $instruction:ident;)*) => {$(
        impl<S: Simd> $operator for $kind<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$instruction(self.1, other.1))
            }
        }
    )*};
}
pub(super) use lanewise;

lanewise! {
    Reals Add add add_f64s;
    Reals Sub sub sub_f64s;
    Reals Mul mul mul_f64s;
    Reals Div div div_f64s;
    Mask BitAnd bitand and_m64s;
    Mask BitOr bitor or_m64s;
}

impl<S: Simd> Neg for Reals<S> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self(self.0, self.0.neg_f64s(self.1))
    }
}

impl<S: Simd> Not for Mask<S> {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        Self(self.0, self.0.not_m64s(self.1))
    }
}

impl<S: Simd> Reals<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self(simd, simd.splat_f64s(value))
    }

    #[inline(always)]
    pub fn from_vector(simd: S, vector: S::f64s) -> Self {
        Self(simd, vector)
    }

    #[inline(always)]
    pub fn vector(self) -> S::f64s {
        self.1
    }

    /// `value` in every lane.
    #[inline(always)]
    pub fn constant(self, value: f64) -> Self {
        Self::splat(self.0, value)
    }

    #[inline(always)]
    pub fn lanes(&self) -> &[f64] {
        bytemuck::cast_slice(std::slice::from_ref(&self.1))
    }

    #[inline(always)]
    pub fn lanes_mut(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(std::slice::from_mut(&mut self.1))
    }

    /// `self + a b`
    #[inline(always)]
    pub fn plus_product(self, a: Self, b: Self) -> Self {
        Self(self.0, self.0.mul_add_e_f64s(a.1, b.1, self.1))
    }

    /// `self - a b`
    #[inline(always)]
    pub fn minus_product(self, a: Self, b: Self) -> Self {
        Self(self.0, self.0.negate_mul_add_e_f64s(a.1, b.1, self.1))
    }

    #[inline(always)]
    pub fn recip(self) -> Self {
        self.constant(1.0) / self
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self(self.0, self.0.sqrt_f64s(self.1))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        Self(self.0, self.0.abs_f64s(self.1))
    }

    /// With a NaN, either of the two.
    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        Self(self.0, self.0.max_f64s(self.1, other.1))
    }

    /// With a NaN, either of the two.
    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        Self(self.0, self.0.min_f64s(self.1, other.1))
    }

    #[inline(always)]
    pub fn exceeds(self, other: Self) -> Mask<S> {
        Mask(self.0, self.0.greater_than_f64s(self.1, other.1))
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.0.reduce_sum_f64s(self.1)
    }
}

impl<S: Simd> Mask<S> {
    #[inline(always)]
    pub fn is_all(self) -> bool {
        self.0.first_true_m64s((!self).1) >= S::F64_LANES
    }

    #[inline(always)]
    pub fn select(self, if_set: Reals<S>, otherwise: Reals<S>) -> Reals<S> {
        Reals(self.0, self.0.select_f64s(self.1, if_set.1, otherwise.1))
    }

    /// 1 where it is set, else 0.
    #[inline(always)]
    pub fn count(self) -> Reals<S> {
        self.select(Reals::splat(self.0, 1.0), Reals::splat(self.0, 0.0))
    }
}

impl<S: Simd> Complexes<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: Complex) -> Self {
        Self {
            re: Reals::splat(simd, value.re),
            im: Reals::splat(simd, value.im),
        }
    }

    #[inline(always)]
    pub fn lane(&self, lane: usize) -> Complex {
        Complex::new(self.re.lanes()[lane], self.im.lanes()[lane])
    }

    #[inline(always)]
    pub fn constant(self, value: f64) -> Self {
        Self {
            re: self.re.constant(value),
            im: self.re.constant(0.0),
        }
    }

    #[inline(always)]
    pub fn conj(self) -> Self {
        Self {
            re: self.re,
            im: -self.im,
        }
    }

    #[inline(always)]
    pub fn scaled(self, factor: Reals<S>) -> Self {
        Self {
            re: self.re * factor,
            im: self.im * factor,
        }
    }

    #[inline(always)]
    pub fn norm_sqr(self) -> Reals<S> {
        (self.re * self.re).plus_product(self.im, self.im)
    }

    #[inline(always)]
    pub fn recip(self) -> Self {
        self.conj().scaled(self.norm_sqr().recip())
    }

    /// `self + a b`
    #[inline(always)]
    pub fn plus_product(self, a: Self, b: Self) -> Self {
        Self {
            re: self.re.plus_product(a.re, b.re).minus_product(a.im, b.im),
            im: self.im.plus_product(a.re, b.im).plus_product(a.im, b.re),
        }
    }

    /// `self - a b`
    #[inline(always)]
    pub fn minus_product(self, a: Self, b: Self) -> Self {
        Self {
            re: self.re.minus_product(a.re, b.re).plus_product(a.im, b.im),
            im: self.im.minus_product(a.re, b.im).minus_product(a.im, b.re),
        }
    }

    #[inline(always)]
    fn replaced(self, mask: Mask<S>, other: Self) -> Self {
        Self {
            re: mask.select(other.re, self.re),
            im: mask.select(other.im, self.im),
        }
    }
}

impl<S: Simd> Neg for Complexes<S> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self {
            re: -self.re,
            im: -self.im,
        }
    }
}

impl<S: Simd> Mul for Complexes<S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self {
            re: (self.re * other.re).minus_product(self.im, other.im),
            im: (self.re * other.im).plus_product(self.im, other.re),
        }
    }
}

/// Gaussian elimination with partial pivoting, in each lane by itself, on rows of `width` entries: a square matrix and then
/// any right-hand sides. Leaves a unit upper triangle, whose diagonal is not stored, and returns the determinant.
/// A singular matrix leaves entries that are huge or not finite.
#[inline(always)]
pub(super) fn eliminate<S: Simd>(rows: &mut [Complexes<S>], width: usize) -> Complexes<S> {
    let mut determinant = rows[0].constant(1.0);
    for step in 0..rows.len() / width {
        let (top, below) = rows[step * width..].split_at_mut(width);
        let top = &mut top[step..];
        for row in below.chunks_exact_mut(width) {
            let is_larger = row[step].norm_sqr().exceeds(top[0].norm_sqr());
            if !(!is_larger).is_all() {
                determinant = determinant.replaced(is_larger, -determinant);
                for (upper, lower) in top.iter_mut().zip(&mut row[step..]) {
                    (*upper, *lower) = (
                        upper.replaced(is_larger, *lower),
                        lower.replaced(is_larger, *upper),
                    );
                }
            }
        }
        determinant = determinant * top[0];
        let (scale, top) = (top[0].recip(), &mut top[1..]);
        for entry in top.iter_mut() {
            *entry = *entry * scale;
        }
        for row in below.chunks_exact_mut(width) {
            let factor = row[step];
            for (entry, &above) in row[step + 1..].iter_mut().zip(top.iter()) {
                *entry = entry.minus_product(factor, above);
            }
        }
    }
    determinant
}

/// As [`eliminate`], and then replaces the right-hand sides by the solutions.
#[inline(always)]
pub(super) fn solve<S: Simd>(rows: &mut [Complexes<S>], width: usize) -> Complexes<S> {
    let (determinant, order) = (eliminate(rows, width), rows.len() / width);
    for step in (1..order).rev() {
        let (above, solved) = rows.split_at_mut(step * width);
        for row in above.chunks_exact_mut(width) {
            let factor = row[step];
            for (entry, &known) in row[order..].iter_mut().zip(&solved[order..width]) {
                *entry = entry.minus_product(factor, known);
            }
        }
    }
    determinant
}
