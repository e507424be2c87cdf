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
        /// A mode's parts add up to one. A pole that has less than this of any mode is the controller's own.
        const SLIGHT: f64 = 0.05;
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
        let leaders = Vec::from_iter(parts.column_iter().map(|column| column.argmax()));
        let ratio = |mode: usize| {
            let poles = 0..closed.rates.len();
            let own = poles.clone().filter(|&pole| leaders[pole].0 == mode);
            let least = (own.filter(|&pole| parts[(mode, pole)] >= SLIGHT))
                .map(|pole| damping_ratio(closed.rates[pole]))
                .reduce(f64::min);
            let share = |pole: &usize| {
                parts[(mode, *pole)].min(1.0) * parts[(mode, *pole)]
                    / leaders[*pole].1.max(f64::MIN_POSITIVE)
            };
            let likest = || poles.max_by(|a, b| share(a).total_cmp(&share(b)));
            least
                .or_else(|| Some(damping_ratio(closed.rates[likest()?])))
                .unwrap_or(f64::NAN)
        };
        (0..self.rates.len()).map(ratio).collect()
    }
}
