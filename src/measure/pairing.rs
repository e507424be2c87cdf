//! The relative gain array, the best pairings, and their integrity.

use super::evaluation::Estimate;
use super::gain::pseudoinverse;
use super::{Pairing, Scorer};
use crate::linalg::{Assignments, Complex, ComplexMatrix, Matrix};
use crate::number::rounded;
use crate::plant::{Class, Series, Structure, invert_series};

/// The Niederlinski sign is a parity rule, which an assignment cannot express. So pairings are tried in order, and this
/// many are enough for every permutation of seven loops.
const MAX_TRIED: usize = 5040;

/// How many more pairings to look at to break a tie by variable order.
const MAX_TIED: usize = 120;

/// Rounding in a gain grows by the size of its relative gains. Past this they are noise, and the gain counts as singular.
const LARGEST_STEADY: f64 = 1e9;

/// The RGA of a square structure at the bandwidth.
pub(crate) struct Interaction {
    pub relative_gain: ComplexMatrix,
}

impl Interaction {
    /// `None` unless the structure is square and its gain can be inverted.
    pub(super) fn of(scorer: &Scorer, structure: &Structure) -> Option<Estimate<Self>> {
        if structure.outputs.len() != structure.inputs.len() {
            return None;
        }
        let gain = scorer.gain_of(structure);
        if scorer.bandwidth == 0.0 && !gain.iter().all(|entry| entry.is_finite()) {
            let limit = Steady::of(scorer, structure)?.relative_gain;
            let relative_gain = limit.iter().all(|entry| entry.is_finite()).then(|| limit.map(Complex::from))?;
            return Some(Estimate { value: Self { relative_gain }, trusted: true });
        }
        let Estimate { value: inverse, trusted } = pseudoinverse(&gain)?;
        // Each row sums to one, so a lone entry is exactly one. Without this, rounding would rank decoupled structures.
        let mut relative_gain = gain.component_mul(&inverse.transpose());
        for mut row in relative_gain.row_iter_mut() {
            let size = row.iter().map(|entry| entry.norm()).sum::<f64>();
            row.apply(|entry| *entry = if entry.norm() < 8.0 * f64::EPSILON * size { Complex::ZERO } else { *entry });
            if row.iter().filter(|&&entry| entry != Complex::ZERO).count() == 1 {
                row.apply(|entry| *entry = f64::from(*entry != Complex::ZERO).into());
            }
        }
        Some(Estimate { value: Self { relative_gain }, trusted })
    }

    pub(super) fn norm(&self) -> f64 {
        self.relative_gain.row_iter().map(|row| row.iter().map(|entry| entry.norm()).sum()).fold(0.0, f64::max)
    }

    fn number(&self, columns: &[usize]) -> f64 {
        self.relative_gain.map_with_location(|i, j, entry| (entry - f64::from(columns[i] == j)).norm()).sum()
    }

    /// The `count` pairings of least RGA number, those with integrity first. The RGA number is a constant plus a term
    /// per paired element, so they are the best linear assignments.
    pub(super) fn best_pairings(&self, scorer: &Scorer, structure: &Structure, count: usize) -> Estimate<Vec<Pairing>> {
        let steady = Steady::of(scorer, structure);
        let describe = |columns: &[usize]| Pairing {
            inputs: columns.iter().map(|&j| structure.inputs[j]).collect(),
            rga_number: rounded(self.number(columns)),
            rga0_min: steady.as_ref().map_or(f64::NAN, |steady| steady.smallest_paired(columns)),
            niederlinski: steady
                .as_ref()
                .and_then(|steady| steady.niederlinski(columns))
                .map_or(f64::NAN, |index| index.limit()),
            integrity: steady.as_ref().is_some_and(|steady| steady.has_integrity(columns)),
        };
        let best = |cost: &Matrix, integrity: bool, count: usize| {
            let mut found: Vec<Pairing> = Vec::new();
            let mut tried = 0;
            for (_, columns) in Assignments::new(cost).take(if count == 0 { 0 } else { MAX_TRIED + count }) {
                tried += 1;
                let pairing = describe(&columns);
                if found.len() >= count
                    && (pairing.rga_number > found[count - 1].rga_number || found.len() >= count + MAX_TIED)
                {
                    break;
                }
                found.extend((pairing.integrity == integrity).then_some(pairing));
            }
            found.sort_by(|a, b| a.rga_number.total_cmp(&b.rga_number).then_with(|| a.inputs.cmp(&b.inputs)));
            found.truncate(count);
            Estimate { trusted: tried <= MAX_TRIED || !found.is_empty(), value: found }
        };
        let cost = self.relative_gain.map(|entry| (entry - 1.0).norm() - entry.norm());
        let may_pair = |i: usize, j: usize| steady.as_ref().is_some_and(|steady| steady.may_pair(i, j));
        let mut pairings =
            best(&cost.map_with_location(|i, j, cost| if may_pair(i, j) { cost } else { f64::INFINITY }), true, count);
        pairings.value.extend(best(&cost, false, count - pairings.value.len()).value);
        pairings
    }
}

/// The steady-state RGA, and the signs that integral control needs (Hovd and Skogestad 1994).
struct Steady {
    elements: Vec<Vec<Series>>,
    determinant: Series,
    /// The limit as s falls to zero, which may be infinite.
    relative_gain: Matrix,
    /// Its signs on the way there. Loops that share an integrator have limits of zero or infinity, but still a sign.
    signs: Matrix,
    /// `(-1)^n` for the n unstable poles of the structure, of each element, and of the structure without that element's loop.
    parity: f64,
    element_parity: Matrix,
    minor_parity: Matrix,
}

impl Steady {
    fn of(scorer: &Scorer, structure: &Structure) -> Option<Self> {
        let elements = scorer.steady.of(structure);
        let (inverse, determinant) = invert_series(&elements)?;
        let parity = |structure: &Structure| {
            let real = scorer.poles.of_class(Class::Unstable).filter(|pole| pole.rate.im == 0.0);
            if real.map(|pole| pole.coupling.degree(structure)).sum::<usize>() % 2 == 0 { 1.0 } else { -1.0 }
        };
        let without = |variables: &[usize], k: usize| [&variables[..k], &variables[k + 1..]].concat();
        let (Structure { outputs, inputs }, n) = (structure, elements.len());
        let relative_gain = Matrix::from_fn(n, n, |i, j| elements[i][j].times(&inverse[j][i]).limit());
        if relative_gain.iter().any(|gain| gain.is_finite() && gain.abs() > LARGEST_STEADY) {
            return None;
        }
        Some(Self {
            relative_gain,
            signs: Matrix::from_fn(n, n, |i, j| elements[i][j].sign() * inverse[j][i].sign()),
            parity: parity(structure),
            element_parity: Matrix::from_fn(n, n, |i, j| {
                parity(&Structure { outputs: vec![outputs[i]], inputs: vec![inputs[j]] })
            }),
            minor_parity: Matrix::from_fn(n, n, |i, j| {
                parity(&Structure { outputs: without(outputs, i), inputs: without(inputs, j) })
            }),
            elements,
            determinant,
        })
    }

    fn may_pair(&self, i: usize, j: usize) -> bool {
        // A zero at the origin defeats integral control, whatever the signs.
        let has_gain = self.elements[i][j].limit() != 0.0 && self.determinant.limit() != 0.0;
        has_gain && self.signs[(i, j)] * self.element_parity[(i, j)] * self.minor_parity[(i, j)] * self.parity > 0.0
    }

    fn smallest_paired(&self, columns: &[usize]) -> f64 {
        columns.iter().enumerate().map(|(i, &j)| self.relative_gain[(i, j)]).fold(f64::INFINITY, f64::min)
    }

    /// `det G / Π gii` with the paired elements on the diagonal, unless one of them is zero.
    fn niederlinski(&self, columns: &[usize]) -> Option<Series> {
        let paired = columns
            .iter()
            .enumerate()
            .fold(Series::constant(1.0), |product, (i, &j)| product.times(&self.elements[i][j]));
        let inversions: usize =
            (0..columns.len()).map(|i| columns[..i].iter().filter(|&&j| j > columns[i]).count()).sum();
        let sign = if inversions.is_multiple_of(2) { 1.0 } else { -1.0 };
        (!paired.is_zero()).then(|| Series::constant(sign).times(&self.determinant.over(&paired)))
    }

    fn has_integrity(&self, columns: &[usize]) -> bool {
        let loops = || columns.iter().copied().enumerate();
        let sign = self.parity * loops().map(|place| self.element_parity[place]).product::<f64>();
        loops().all(|(i, j)| self.may_pair(i, j))
            && self.niederlinski(columns).is_some_and(|index| sign * index.sign() > 0.0)
    }
}
