//! Vectors in single precision, for the products of enumeration.

use bytemuck::Pod;
use pulp::Simd;
use wide::f32x4;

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
