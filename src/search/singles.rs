//! Vectors in single precision, for the first tests of an enumeration.

use std::ops::{Add, Div, Mul, Sub};

use bytemuck::Pod;
use pulp::Simd;
use wide::f32x4;

use super::lanes::lanewise;

pub(super) trait Singles: Copy {
    type Vector: Pod;

    fn splat(self, value: f32) -> Self::Vector;
    /// `a · b + c`, rounded once or twice.
    fn mul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
    /// False if some lane is NaN.
    fn all_exceed(self, vectors: &[Self::Vector], level: f32) -> bool;
}

/// The instructions that were chosen at run time.
#[derive(Clone, Copy)]
pub(super) struct Chosen<S>(pub S);

impl<S: Simd> Singles for Chosen<S> {
    type Vector = S::f32s;

    #[inline(always)]
    fn splat(self, value: f32) -> S::f32s {
        self.0.splat_f32s(value)
    }

    #[inline(always)]
    fn mul_add(self, a: S::f32s, b: S::f32s, c: S::f32s) -> S::f32s {
        self.0.mul_add_e_f32s(a, b, c)
    }

    #[inline(always)]
    fn all_exceed(self, vectors: &[S::f32s], level: f32) -> bool {
        let (simd, levels, one) = (self.0, self.splat(level), self.splat(1.0));
        let mut alarm = self.splat(0.0);
        for &vector in vectors {
            alarm = simd.select_f32s(simd.greater_than_f32s(vector, levels), alarm, one);
        }
        simd.reduce_max_f32s(alarm) == 0.0
    }
}

/// The instructions that every processor of the target has, such as SSE2. Without AVX2, pulp offers only one lane.
#[derive(Clone, Copy)]
pub(super) struct Baseline;

impl Singles for Baseline {
    type Vector = f32x4;

    #[inline(always)]
    fn splat(self, value: f32) -> f32x4 {
        f32x4::splat(value)
    }

    #[inline(always)]
    fn mul_add(self, a: f32x4, b: f32x4, c: f32x4) -> f32x4 {
        a * b + c
    }

    #[inline(always)]
    fn all_exceed(self, vectors: &[f32x4], level: f32) -> bool {
        let levels = self.splat(level);
        let mut exceeds = self.splat(1.0).simd_gt(self.splat(0.0));
        for vector in vectors {
            exceeds &= vector.simd_gt(levels);
        }
        exceeds.all()
    }
}

/// Arithmetic with a different problem in each lane. Comparisons with NaN are false.
#[derive(Clone, Copy)]
pub(super) struct Floats<S: Simd>(pub S, pub S::f32s);

lanewise! {
    Floats Add add add_f32s;
    Floats Sub sub sub_f32s;
    Floats Mul mul mul_f32s;
    Floats Div div div_f32s;
}

impl<S: Simd> Floats<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: f32) -> Self {
        Self(simd, simd.splat_f32s(value))
    }

    #[inline(always)]
    pub fn vectors(numbers: &[f32]) -> &[S::f32s] {
        S::as_simd_f32s(numbers).0
    }

    #[inline(always)]
    pub fn vectors_mut(numbers: &mut [f32]) -> &mut [S::f32s] {
        S::as_mut_simd_f32s(numbers).0
    }

    #[inline(always)]
    pub fn constant(self, value: f32) -> Self {
        Self::splat(self.0, value)
    }

    #[inline(always)]
    pub fn lanes(&self) -> &[f32] {
        bytemuck::cast_slice(std::slice::from_ref(&self.1))
    }

    /// `self + a b`
    #[inline(always)]
    pub fn plus_product(self, a: Self, b: Self) -> Self {
        Self(self.0, self.0.mul_add_e_f32s(a.1, b.1, self.1))
    }

    /// `self - a b`
    #[inline(always)]
    pub fn minus_product(self, a: Self, b: Self) -> Self {
        Self(self.0, self.0.negate_mul_add_e_f32s(a.1, b.1, self.1))
    }

    #[inline(always)]
    pub fn squared(self) -> Self {
        self * self
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self(self.0, self.0.sqrt_f32s(self.1))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        // That of pulp is not always inlined, and a call would spill every register.
        self.max(self.constant(0.0) - self)
    }

    /// With a NaN, either of the two.
    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        Self(self.0, self.0.max_f32s(self.1, other.1))
    }

    /// With a NaN, either of the two.
    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        Self(self.0, self.0.min_f32s(self.1, other.1))
    }

    #[inline(always)]
    pub fn where_above(self, level: f32, then: Self, otherwise: Self) -> Self {
        let is_above = self.0.greater_than_f32s(self.1, self.constant(level).1);
        Self(self.0, self.0.select_f32s(is_above, then.1, otherwise.1))
    }

    #[inline(always)]
    pub fn all_exceed(self, other: Self) -> bool {
        let exceeds = self.0.greater_than_f32s(self.1, other.1);
        if size_of::<S::m32s>() < size_of::<S::f32s>() {
            return self.0.first_true_m32s(self.0.not_m32s(exceeds)) >= S::F32_LANES;
        }
        // For a mask as wide as the vector, that would go through the lanes with a branch for each.
        let (clear, set) = (
            self.constant(0.0).1,
            self.constant(f32::from_bits(u32::MAX)).1,
        );
        let alarms = Self(self.0, self.0.select_f32s(exceeds, clear, set));
        let mut any = 0;
        for lane in alarms.lanes() {
            any |= lane.to_bits();
        }
        any == 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn all_exceed<S: Singles>(singles: S, values: [f32; 4], level: f32) -> bool {
        singles.all_exceed(&bytemuck::pod_collect_to_vec(&values), level)
    }

    #[test]
    fn one_lane_that_ties_or_is_not_a_number_raises_the_alarm() {
        for lane in 0..4 {
            for (value, expected) in [(3.0, true), (2.0, false), (1.0, false), (f32::NAN, false)] {
                let mut values = [5.0; 4];
                values[lane] = value;
                assert_eq!(all_exceed(Baseline, values, 2.0), expected);
                assert_eq!(all_exceed(Chosen(pulp::Scalar), values, 2.0), expected);
            }
        }
    }
}
