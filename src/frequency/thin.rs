//! The gain of a modal form in which most variables miss most states, as when each element has its own lags.

use std::sync::Arc;

use super::modal_form::ModalForm;
use crate::linalg::{Complex, ComplexMatrix};
use crate::watch::spend;

/// Past this share of the full matrices' products, their vectorized loops are the quicker.
const DENSEST: f64 = 0.2;

/// An index with its entry.
type Entries = Vec<(usize, Complex)>;

pub(super) struct ThinForm {
    form: Arc<ModalForm>,
    /// For each input: the states that it moves, directly or through links, from the last to the first.
    reached: Vec<Entries>,
    /// For each state: the outputs that see it.
    seen: Vec<Entries>,
    outputs: usize,
    products: usize,
}

impl ThinForm {
    /// Of C and B. `None` if they have too few zeros for it to pay.
    pub fn new(
        form: &Arc<ModalForm>,
        seen: &ComplexMatrix,
        reached: &ComplexMatrix,
    ) -> Option<Self> {
        let (outputs, order) = seen.shape();
        let seen = Vec::from_iter(seen.column_iter().map(|column| {
            let entries = column.iter().copied().enumerate();
            Vec::from_iter(entries.filter(|&(_, entry)| entry != Complex::ZERO))
        }));
        let reached = Vec::from_iter(reached.column_iter().map(|column| {
            let mut is_moved = Vec::from_iter(column.iter().map(|&entry| entry != Complex::ZERO));
            for (state, links) in form.links.iter().enumerate().rev() {
                if is_moved[state] {
                    links.iter().for_each(|&(row, _)| is_moved[row] = true);
                }
            }
            let moved = (0..order).rev().filter(|&state| is_moved[state]);
            Vec::from_iter(moved.map(|state| (state, column[state])))
        }));
        let moved = reached.iter().flatten();
        let products: usize = moved.map(|&(state, _)| 1 + seen[state].len()).sum();
        let in_full = (1 + outputs) * order * reached.len();
        (products as f64 <= DENSEST * in_full as f64).then(|| Self {
            form: form.clone(),
            reached,
            seen,
            outputs,
            products,
        })
    }

    /// `C (s - T)⁻¹ B`, where s is `point`.
    pub fn at(&self, point: Complex) -> ComplexMatrix {
        spend(self.products);
        let mut gain = ComplexMatrix::zeros(self.outputs, self.reached.len());
        let mut passed_on = vec![Complex::ZERO; self.form.links.len()];
        for (mut column, moved) in gain.column_iter_mut().zip(&self.reached) {
            for &(state, direct) in moved {
                let linked = passed_on
                    .get_mut(state)
                    .map_or(Complex::ZERO, std::mem::take);
                let solved = (direct + linked) * (point - self.form.poles[state]).inv();
                for &(row, link) in self.form.links.get(state).into_iter().flatten() {
                    passed_on[row] += link * solved;
                }
                for &(output, entry) in &self.seen[state] {
                    column[output] += entry * solved;
                }
            }
        }
        gain
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::linalg::{product, solve};
    use crate::model::Sides;

    #[test]
    fn its_gain_is_that_of_a_dense_solve() {
        const ORDER: usize = 40;
        for seed in 0..20 {
            let random = &mut Rng::with_seed(seed);
            let mut sometimes = |share: f64| {
                Complex::new(random.f64(), random.f64()) * f64::from(random.f64() < share)
            };
            let seen = ComplexMatrix::from_fn(6, ORDER, |_, _| sometimes(0.15));
            let reached = ComplexMatrix::from_fn(ORDER, 5, |_, _| sometimes(0.1));
            // Chains of equal lags, which an input may reach only at their ends.
            let t = ComplexMatrix::from_fn(ORDER, ORDER, |i, j| match j.checked_sub(i) {
                Some(0) => (-1.0 - (i / 4) as f64).into(),
                Some(1 | 2) if j < 20 && i / 4 == j / 4 => sometimes(0.8),
                _ => Complex::ZERO,
            });
            let links = |j: usize| {
                (0..j)
                    .map(|i| (i, t[(i, j)]))
                    .filter(|own| own.1 != Complex::ZERO)
                    .collect()
            };
            let form = Arc::new(ModalForm {
                poles: t.diagonal().iter().copied().collect(),
                links: (0..20).map(links).collect(),
                rows: Sides::from_fn(|_| ComplexMatrix::zeros(0, 0)),
                lengths: Sides::default(),
            });
            let point = Complex::new(0.1, 0.7);
            let shifted = ComplexMatrix::identity(ORDER, ORDER) * point - &t;
            let expected = product(&seen, &solve(&shifted, &reached).unwrap());
            let thin = ThinForm::new(&form, &seen, &reached).unwrap();
            assert!((thin.at(point) - expected).camax() < 1e-14, "seed {seed}");
        }
    }
}
