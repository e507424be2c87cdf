//! The relative gains of a square structure's last lines. The very last has them for a cost that is linear in its size.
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
pub(in crate::search::bound) struct Minors<S: Simd> {
    /// By set of inner variables, as bits: the minor of the first so many lines, with the permanent for its size.
    minors: Vec<Element<S>>,
    /// The sets by their number of members.
    sets: Vec<Vec<usize>>,
    /// The line before the last, and the cofactors of the last and of that one.
    previous: Vec<Element<S>>,
    cofactors: [Vec<Cofactor<S>>; 2],
}

#[derive(Clone, Copy)]
struct Cofactor<S: Simd> {
    /// Its size is the least that the magnitude can be.
    least: Element<S>,
    error: Reals<S>,
}

/// Each relative gain of a line is a term over the determinant.
pub(super) struct Terms<S: Simd> {
    /// Lower bounds on the terms' magnitudes: their sum, and the largest of them.
    pub sum: Reals<S>,
    pub largest: Reals<S>,
    pub determinant_squared: Reals<S>,
    pub determinant_error: Reals<S>,
}

impl<S: Simd> Minors<S> {
    #[inline(always)]
    pub(super) fn new(simd: S, size: usize) -> Self {
        let zero = Element::zero(simd);
        let mut minors = vec![zero; 1 << size];
        minors[0] = Element {
            value: zero.value.constant(1.0),
            size: zero.size.constant(1.0),
        };
        let mut sets = vec![Vec::new(); size + 1];
        (0..1usize << size).for_each(|set| sets[set.count_ones() as usize].push(set));
        let cofactors = vec![
            Cofactor {
                least: zero,
                error: zero.size
            };
            size
        ];
        Self {
            minors,
            sets,
            previous: vec![zero; size],
            cofactors: [cofactors.clone(), cofactors],
        }
    }

    #[inline(always)]
    pub(super) fn extend(&mut self, depth: usize, line: &[Element<S>]) {
        if depth + 2 == line.len() {
            self.previous.copy_from_slice(line);
            return find_cofactors(&self.minors, line, &mut self.cofactors[0]);
        }
        for &set in &self.sets[depth + 1] {
            self.minors[set] = expand(&self.minors, set, line);
        }
    }

    #[inline(always)]
    pub(super) fn terms_of_last(&self, last: &[Element<S>]) -> Terms<S> {
        terms(last, &self.cofactors[0])
    }

    /// Nothing of this is shared, so it costs the square of the size.
    #[inline(always)]
    pub(super) fn terms_of_previous(&mut self, last: &[Element<S>]) -> Terms<S> {
        find_cofactors(&self.minors, last, &mut self.cofactors[1]);
        terms(&self.previous, &self.cofactors[1])
    }
}

/// The minor on a set, with `line` after the earlier lines. All minors of one size may have the opposite sign.
#[inline(always)]
fn expand<S: Simd>(minors: &[Element<S>], set: usize, line: &[Element<S>]) -> Element<S> {
    let mut sum = Element {
        value: line[0].value.constant(0.0),
        size: line[0].size.constant(0.0),
    };
    let mut members = set;
    while members != 0 {
        let member = members.trailing_zeros() as usize;
        let (element, minor) = (&line[member], &minors[set ^ (1 << member)]);
        sum.value = (-sum.value).plus_product(element.value, minor.value);
        sum.size = sum.size.plus_product(element.size, minor.size);
        members &= members - 1;
    }
    sum
}

#[inline(always)]
fn find_cofactors<S: Simd>(
    minors: &[Element<S>],
    line: &[Element<S>],
    cofactors: &mut [Cofactor<S>],
) {
    for (member, cofactor) in cofactors.iter_mut().enumerate() {
        let Element {
            value,
            size: permanent,
        } = expand(minors, (minors.len() - 1) ^ (1 << member), line);
        let error = permanent * permanent.constant(ROUNDING);
        let size = (value.norm_sqr().sqrt() - error).max(error.constant(0.0));
        *cofactor = Cofactor {
            least: Element {
                value: if member % 2 == 0 { value } else { -value },
                size,
            },
            error,
        };
    }
}

#[inline(always)]
fn terms<S: Simd>(line: &[Element<S>], cofactors: &[Cofactor<S>]) -> Terms<S> {
    let zero = line[0].size.constant(0.0);
    let (mut determinant, mut sum, mut largest, mut error) =
        (line[0].value.constant(0.0), zero, zero, zero);
    for (element, cofactor) in line.iter().zip(cofactors) {
        determinant = determinant.plus_product(element.value, cofactor.least.value);
        error = error.plus_product(element.size, cofactor.error);
        let term = element.size * cofactor.least.size;
        (sum, largest) = (sum + term, largest.max(term));
    }
    Terms {
        sum,
        largest,
        determinant_squared: determinant.norm_sqr(),
        determinant_error: error,
    }
}
