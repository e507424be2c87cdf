//! The relative gains of a square structure's last line, for a cost that is linear in its size.
//!
//! They are `gj cj / det`, where the cofactors cj depend on the other lines alone. Those come from Laplace's expansion,
//! which needs no pivot and no division. Its rounding error is a share of the permanent of the magnitudes, which is
//! carried along. That bound holds in any units, and is zero where the pattern of zeros makes a minor vanish.

use pulp::Simd;

use super::Element;
use crate::search::lanes::Reals;

/// There are two to the power of the size of them, so past this an inverse for each structure is cheaper.
pub(super) const MAX_SIZE: usize = 10;

/// The share of the permanent that a minor may be off by. Our own rounding is a thousand times less. The rest is for the
/// accurate method's, whose elimination fills in zeros.
const ROUNDING: f64 = 1e-11;

#[derive(Clone)]
pub(super) struct Minors<S: Simd> {
    /// By set of inner variables, as bits: the minor of the first so many lines, with the permanent for its size.
    minors: Vec<Element<S>>,
    /// The sets by their number of members.
    sets: Vec<Vec<usize>>,
    cofactors: Vec<Cofactor<S>>,
}

#[derive(Clone, Copy)]
struct Cofactor<S: Simd> {
    /// Its size is the least that the magnitude can be.
    least: Element<S>,
    error: Reals<S>,
}

/// Each relative gain of the last line is a term over the determinant.
pub(super) struct LastLine<S: Simd> {
    /// Lower bounds on the terms' magnitudes: their sum, and the largest of them.
    pub sum: Reals<S>,
    pub largest: Reals<S>,
    pub determinant_squared: Reals<S>,
    pub determinant_error: Reals<S>,
}

impl<S: Simd> Minors<S> {
    #[inline(always)]
    pub fn new(simd: S, size: usize) -> Self {
        let zero = Element::zero(simd);
        let mut minors = vec![zero; 1 << size];
        minors[0] = Element { value: zero.value.constant(1.0), size: zero.size.constant(1.0) };
        let mut sets = vec![Vec::new(); size + 1];
        (0..1usize << size).for_each(|set| sets[set.count_ones() as usize].push(set));
        Self { minors, sets, cofactors: vec![Cofactor { least: zero, error: zero.size }; size] }
    }

    #[inline(always)]
    pub fn extend(&mut self, depth: usize, line: &[Element<S>]) {
        let zero = Element { value: line[0].value.constant(0.0), size: line[0].size.constant(0.0) };
        for &set in &self.sets[depth + 1] {
            let (mut sum, mut members, mut is_even) = (zero, set, true);
            while members != 0 {
                let member = members.trailing_zeros() as usize;
                let (element, minor) = (&line[member], &self.minors[set ^ (1 << member)]);
                sum.value = match is_even {
                    true => sum.value.plus_product(element.value, minor.value),
                    false => sum.value.minus_product(element.value, minor.value),
                };
                sum.size = sum.size.plus_product(element.size, minor.size);
                (members, is_even) = (members & (members - 1), !is_even);
            }
            self.minors[set] = sum;
        }
        if depth + 2 == line.len() {
            let all = self.minors.len() - 1;
            for (member, cofactor) in self.cofactors.iter_mut().enumerate() {
                let Element { value, size: permanent } = self.minors[all ^ (1 << member)];
                let error = permanent * permanent.constant(ROUNDING);
                let value = value.scaled(error.constant(if member % 2 == 0 { 1.0 } else { -1.0 }));
                let size = (value.norm_sqr().sqrt() - error).max(zero.size);
                *cofactor = Cofactor { least: Element { value, size }, error };
            }
        }
    }

    #[inline(always)]
    pub fn last_line(&self, line: &[Element<S>]) -> LastLine<S> {
        let zero = line[0].size.constant(0.0);
        let (mut determinant, mut sum, mut largest, mut error) = (line[0].value.constant(0.0), zero, zero, zero);
        for (element, cofactor) in line.iter().zip(&self.cofactors) {
            determinant = determinant.plus_product(element.value, cofactor.least.value);
            error = error.plus_product(element.size, cofactor.error);
            let term = element.size * cofactor.least.size;
            (sum, largest) = (sum + term, largest.max(term));
        }
        LastLine { sum, largest, determinant_squared: determinant.norm_sqr(), determinant_error: error }
    }
}
