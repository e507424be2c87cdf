//! Eigenvalues that count as one pole.

use crate::linalg::{Complex, ComplexSchur};

/// A partition of the eigenvalues that is symmetric about the real axis.
#[derive(Clone)]
pub(super) struct Clusters {
    pub values: Vec<Complex>,
    pub conjugates: Vec<usize>,
    labels: Vec<usize>,
}

impl Clusters {
    pub fn new(schur: &ComplexSchur) -> Self {
        let values: Vec<Complex> = schur.t.diagonal().iter().copied().collect();
        let labels: Vec<usize> = (0..values.len()).collect();
        let mut conjugates = labels.clone();
        for k in 1..values.len() {
            if values[k].im != 0.0 && values[k - 1].im != 0.0 && conjugates[k - 1] == k - 1 {
                conjugates.swap(k - 1, k);
            }
        }
        Self {
            values,
            conjugates,
            labels,
        }
    }

    pub fn members(&self, of: usize) -> Vec<usize> {
        (0..self.labels.len())
            .filter(|&k| self.labels[k] == self.labels[of])
            .collect()
    }

    pub fn nearest(&self, members: &[usize]) -> Option<(usize, f64)> {
        let distance = |k: usize| {
            members
                .iter()
                .map(|&m| (self.values[m] - self.values[k]).norm())
                .fold(f64::MAX, f64::min)
        };
        let outsiders =
            (0..self.labels.len()).filter(|&k| self.labels[k] != self.labels[members[0]]);
        outsiders
            .map(|k| (k, distance(k)))
            .min_by(|a, b| a.1.total_cmp(&b.1))
    }

    pub fn join(&mut self, first: usize, second: usize) {
        for (kept, lost) in [
            (first, second),
            (self.conjugates[first], self.conjugates[second]),
        ] {
            let (kept, lost) = (self.labels[kept], self.labels[lost]);
            self.labels
                .iter_mut()
                .filter(|label| **label == lost)
                .for_each(|label| *label = kept);
        }
    }
}
