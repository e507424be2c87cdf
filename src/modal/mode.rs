//! Poles as clusters of eigenvalues that rounding cannot tell apart, each with its invariant subspaces.

use crate::error::Result;
use crate::linalg::{Complex, ComplexMatrix, ComplexSchur, breakdown, product, solve, svd};
use crate::watch::spend;

/// How far apart two eigenvalues must be to count as two poles.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Resolution {
    /// The norm of the balanced A.
    pub norm: f64,
    /// Well-conditioned eigenvalues closer than this are one pole.
    pub distance: f64,
}

impl Resolution {
    /// `marginal` is per sample if the plant is sampled.
    pub(super) fn new(norm: f64, marginal: f64) -> Self {
        /// Poles within this share of `marginal` of each other are one pole.
        const SAME_POLE: f64 = 0.01;
        Self {
            norm,
            distance: SAME_POLE * marginal,
        }
    }

    /// The backward error allowed for in the Schur form.
    pub fn rounding(self) -> f64 {
        /// The QR iteration leaves a modest multiple of the rounding unit.
        const BACKWARD_ERROR: f64 = 100.0 * f64::EPSILON;
        BACKWARD_ERROR * self.norm
    }
}

/// One pole, simple or repeated. A complex one stands for its conjugate as well.
#[derive(Debug, Clone)]
pub(crate) struct Mode {
    /// The mean of the cluster, which is accurate even where its members are not.
    pub value: Complex,
    /// Its places on the diagonal of the Schur form, the conjugate's included.
    pub positions: Vec<usize>,
    /// An orthonormal basis of the right invariant subspace: `A right = right (value I + nilpotent)`.
    pub right: ComplexMatrix,
    /// The left invariant subspace, with `left right = I`.
    pub left: ComplexMatrix,
    /// Exactly zero unless the pole is defective.
    pub nilpotent: ComplexMatrix,
    /// The right and left eigenvectors, as columns of coordinates in those bases.
    pub right_eigenvectors: ComplexMatrix,
    pub left_eigenvectors: ComplexMatrix,
    negligible: f64,
}

impl Mode {
    /// The poles whose value is `wanted`, which must be a half plane or the outside of a circle.
    ///
    /// A cluster takes in its nearest neighbour while that lies within the first-order error of its own mean
    /// (after Bavely and Stewart 1979). Cost: O(n²) for each eigenvalue wanted.
    pub fn find(
        schur: &ComplexSchur,
        resolution: Resolution,
        wanted: &dyn Fn(Complex) -> bool,
    ) -> Result<Vec<Self>> {
        let mut clusters = Clusters::new(schur);
        let n = clusters.values.len();
        let seeds: Vec<usize> = (0..n)
            .filter(|&k| clusters.values[k].im >= 0.0 && wanted(clusters.values[k]))
            .collect();
        let mut modes: Vec<Self> = Vec::new();
        for seed in seeds {
            if modes.iter().any(|mode| mode.positions.contains(&seed)) {
                continue;
            }
            let mode = Self::grow(schur, &mut clusters, seed, resolution)?;
            modes.retain(|earlier| !mode.positions.contains(&earlier.positions[0]));
            modes.push(mode);
        }
        modes.retain(|mode| wanted(mode.value));
        Ok(modes)
    }

    fn grow(
        schur: &ComplexSchur,
        clusters: &mut Clusters,
        seed: usize,
        resolution: Resolution,
    ) -> Result<Self> {
        loop {
            let members = clusters.members(seed);
            let neighbour = clusters.nearest(&members);
            let within = |limit: f64| {
                neighbour
                    .filter(|&(_, distance)| distance <= limit)
                    .map(|(other, _)| other)
            };
            if let Some(other) = within(resolution.distance.max(resolution.rounding())) {
                clusters.join(seed, other);
                continue;
            }
            let bases = invariant_bases(&schur.t, &members);
            let error = bases
                .as_ref()
                .map(|(_, left)| resolution.rounding() * left.norm());
            // A Jordan block of order 10 scatters this far; anything further apart is distinct.
            let limit = error.map_or(f64::INFINITY, |error| error.min(0.05 * resolution.norm));
            match (within(limit), bases) {
                (Some(other), _) => clusters.join(seed, other),
                (None, Some((right, left))) => {
                    let negligible = limit.max(4.0 * members.len() as f64 * resolution.distance);
                    return Self::new(schur, clusters, &members, (right, left), negligible);
                }
                (None, None) => return Err(breakdown("the poles overflowed")),
            }
        }
    }

    fn new(
        schur: &ComplexSchur,
        clusters: &Clusters,
        members: &[usize],
        (right, left): (ComplexMatrix, ComplexMatrix),
        negligible: f64,
    ) -> Result<Self> {
        let order = members.len();
        let mut value = members.iter().map(|&k| clusters.values[k]).sum::<Complex>() / order as f64;
        let mut positions = members.to_vec();
        if members.contains(&clusters.conjugates[members[0]]) {
            value.im = 0.0;
        } else {
            positions.extend(members.iter().map(|&k| clusters.conjugates[k]));
        }
        let identity = ComplexMatrix::identity(order, order);
        let mut nilpotent = ComplexMatrix::zeros(order, order);
        let (mut right_eigenvectors, mut left_eigenvectors) = (identity.clone(), identity.clone());
        if order > 1 {
            let shifted = right.adjoint() * product(&schur.t, &right) - identity * value;
            let parts = svd(&shifted)?;
            let chained = parts
                .values
                .iter()
                .filter(|&&size| size > negligible)
                .count()
                .min(order - 1);
            if chained > 0 {
                nilpotent = shifted;
                right_eigenvectors = parts.v.columns(chained, order - chained).into_owned();
                left_eigenvectors = parts.u.columns(chained, order - chained).into_owned();
            }
        }
        let right = product(&schur.z, &right);
        let left = product(&schur.z, &left.adjoint()).adjoint();
        Ok(Self {
            value,
            positions,
            right,
            left,
            nilpotent,
            right_eigenvectors,
            left_eigenvectors,
            negligible,
        })
    }

    /// The algebraic multiplicity, not counting the conjugate.
    pub fn multiplicity(&self) -> usize {
        self.right.ncols()
    }

    /// The geometric multiplicity: the fewest inputs, and outputs, that can move this pole.
    pub fn eigenvector_count(&self) -> usize {
        self.right_eigenvectors.ncols()
    }

    pub fn is_pair(&self) -> bool {
        self.positions.len() > self.multiplicity()
    }

    pub fn is_defective(&self) -> bool {
        self.eigenvector_count() < self.multiplicity()
    }

    /// `(U, V)` of full column rank such that the leading Laurent coefficient of the resolvent is `right U Vᴴ left`.
    pub fn leading_coefficient(&self) -> Result<(ComplexMatrix, ComplexMatrix)> {
        let order = self.multiplicity();
        let mut power = ComplexMatrix::identity(order, order);
        let mut factors = (power.clone(), power.clone());
        for _ in self.eigenvector_count()..order {
            let noise = self.negligible * order as f64 * power.norm();
            power = &power * &self.nilpotent;
            let parts = svd(&power)?;
            let rank = parts.values.iter().filter(|&&size| size > noise).count();
            if rank == 0 {
                break;
            }
            let scaled =
                ComplexMatrix::from_fn(order, rank, |i, j| parts.u[(i, j)] * parts.values[j]);
            factors = (scaled, parts.v.columns(0, rank).into_owned());
        }
        Ok(factors)
    }
}

/// A partition of the eigenvalues that is symmetric about the real axis.
struct Clusters {
    values: Vec<Complex>,
    conjugates: Vec<usize>,
    labels: Vec<usize>,
}

impl Clusters {
    fn new(schur: &ComplexSchur) -> Self {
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

    fn members(&self, of: usize) -> Vec<usize> {
        (0..self.labels.len())
            .filter(|&k| self.labels[k] == self.labels[of])
            .collect()
    }

    fn nearest(&self, members: &[usize]) -> Option<(usize, f64)> {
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

    fn join(&mut self, first: usize, second: usize) {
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

/// Orthonormal right and matching left bases for some eigenvalues of a triangular T; `None` if they overflow.
pub(super) fn invariant_bases(
    t: &ComplexMatrix,
    members: &[usize],
) -> Option<(ComplexMatrix, ComplexMatrix)> {
    let last = t.nrows() - 1;
    let right = back_substitute(t.nrows(), members, |i, j| t[(i, j)])
        .qr()
        .q();
    let mirrored: Vec<usize> = members.iter().rev().map(|&k| last - k).collect();
    let flipped = back_substitute(t.nrows(), &mirrored, |i, j| t[(last - j, last - i)])
        .qr()
        .q();
    let rows = ComplexMatrix::from_fn(members.len(), t.nrows(), |i, j| flipped[(last - j, i)]);
    let left = solve(&(&rows * &right), &rows)?;
    Some((right, left))
}

/// Solves `T V = V Λ` for an upper triangular Λ and a V whose rows at `members` form the identity.
pub(super) fn back_substitute(
    n: usize,
    members: &[usize],
    t: impl Fn(usize, usize) -> Complex,
) -> ComplexMatrix {
    let mut basis = ComplexMatrix::zeros(n, members.len());
    for (column, &position) in members.iter().enumerate() {
        spend(position * position);
        basis[(position, column)] = 1.0.into();
        let mut sums: Vec<Complex> = (0..position).map(|i| t(i, position)).collect();
        while let Some(sum) = sums.pop() {
            let row = sums.len();
            if let Ok(earlier) = members.binary_search(&row) {
                for (i, above) in sums.iter_mut().enumerate() {
                    *above -= basis[(i, earlier)] * sum;
                }
            } else {
                let entry = sum / (t(position, position) - t(row, row));
                basis[(row, column)] = entry;
                for (i, above) in sums.iter_mut().enumerate() {
                    *above += t(i, row) * entry;
                }
            }
        }
    }
    basis
}
