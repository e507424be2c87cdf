//! Follows the plant's modes into a closed loop by their shapes. A pole that is moved may end up nearer to another.

use crate::error::Result;
use crate::linalg::{Complex, ComplexMatrix, Matrix, product, to_complex};
use crate::modal::{Spectrum, damping_ratio};
use crate::model::StateSpace;

/// The poles of a system, each with its right and left vectors in the plant's states.
pub(super) struct Shapes {
    /// In the s-plane. A complex one stands for its conjugate too.
    pub rates: Vec<Complex>,
    right: ComplexMatrix,
    left: ComplexMatrix,
    /// The pole of each column of `right`, and of each row of `left`.
    owners: Vec<usize>,
}

impl Shapes {
    /// The first `order` states of the system are the plant's.
    pub fn of(system: &StateSpace, order: usize) -> Result<Self> {
        let (b, d) = (
            Matrix::identity(system.order(), order),
            Matrix::zeros(order, order),
        );
        let spectrum = Spectrum::new(
            &StateSpace {
                c: b.transpose(),
                b,
                d,
                ..system.clone()
            },
            &|_| (),
        )?;
        let modes = spectrum.modes(&|value| system.rate(value).is_finite())?;
        let (mut right, mut left, mut owners) = (Vec::new(), Vec::new(), Vec::new());
        for (k, mode) in modes.iter().enumerate() {
            right.extend(mode.right.iter());
            left.extend(mode.left.transpose().iter());
            owners.extend(vec![k; mode.multiplicity()]);
        }
        let [right, left] = [right, left]
            .map(|entries| ComplexMatrix::from_vec(system.order(), owners.len(), entries));
        Ok(Self {
            rates: modes.iter().map(|mode| system.rate(mode.value)).collect(),
            right: product(&to_complex(&spectrum.system().c), &right),
            left: product(&left.transpose(), &to_complex(&spectrum.system().b)),
            owners,
        })
    }

    /// For each of these modes: the least damping ratio of the closed loop's poles that are mostly made of it.
    ///
    /// A mode's part in a pole is the trace of the product of their projectors, which no choice of states changes.
    pub fn ratios_in(&self, closed: &Self) -> Vec<f64> {
        /// A mode's parts add up to one. With this much in a real pole, it has stopped oscillating.
        const LARGE_PART: f64 = 0.3;
        /// As a share of a pole: the rounding in one that the controller leaves alone.
        const UNMOVED: f64 = 1e-7;
        let (into, back) = (
            product(&self.left, &closed.right),
            product(&closed.left, &self.right),
        );
        let mut parts = ComplexMatrix::zeros(self.rates.len(), closed.rates.len());
        for (j, &pole) in closed.owners.iter().enumerate() {
            for (i, &mode) in self.owners.iter().enumerate() {
                parts[(mode, pole)] += into[(i, j)] * back[(j, i)];
            }
        }
        let parts = parts.map(|part| part.norm());
        let (modes, poles) = (0..self.rates.len(), 0..closed.rates.len());
        let stays = |mode: usize, pole: usize| {
            (self.rates[mode] - closed.rates[pole]).norm() <= UNMOVED * self.rates[mode].norm()
        };
        let moved = Vec::from_iter(
            modes
                .clone()
                .filter(|&mode| !poles.clone().any(|pole| stays(mode, pole))),
        );
        // A pole of the controller's own model of a mode has little of the plant, and that little may be a neighbour's.
        let owner = |pole: usize| {
            let likest = moved
                .iter()
                .copied()
                .max_by(|&a, &b| parts[(a, pole)].total_cmp(&parts[(b, pole)]));
            modes.clone().find(|&mode| stays(mode, pole)).or(likest)
        };
        let owners = Vec::from_iter(poles.clone().map(owner));
        let totals = Vec::from_iter(parts.column_iter().map(|column| column.sum().max(1.0)));
        let ratio = |mode: usize| {
            let may_be_it = |pole: &usize| {
                closed.rates[*pole].im != 0.0
                    || parts[(mode, *pole)] > LARGE_PART && owners[*pole] == Some(mode)
            };
            let possible = poles.clone().filter(may_be_it);
            let share = |pole: usize| parts[(mode, pole)] / totals[pole];
            let likest = possible
                .clone()
                .max_by(|&a, &b| share(a).total_cmp(&share(b)));
            let own = Vec::from_iter(possible.filter(|&pole| owners[pole] == Some(mode)));
            let followed = if own.is_empty() {
                Vec::from_iter(likest)
            } else {
                own
            };
            let ratios = followed
                .into_iter()
                .map(|pole| damping_ratio(closed.rates[pole]));
            ratios.reduce(f64::min).unwrap_or(1.0)
        };
        modes.clone().map(ratio).collect()
    }
}
