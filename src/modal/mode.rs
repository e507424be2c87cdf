//! Poles as clusters of eigenvalues that rounding cannot tell apart, each with its invariant subspaces.

use std::cell::OnceCell;

use super::clusters::Clusters;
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
    /// Whether its eigenvalues are several poles after all, which rounding has left too vague to be parted.
    pub is_blurred: bool,
    negligible: f64,
}

/// The Schur form in which clusters are grown.
struct Nursery<'a> {
    schur: &'a ComplexSchur,
    resolution: Resolution,
    /// The sizes of the diagonal blocks of A, and T without the links between them.
    blocks: &'a [usize],
    unlinked: OnceCell<ComplexMatrix>,
}

impl Nursery<'_> {
    /// Links between blocks move no eigenvalue. But a model that was saved in a Schur form has the scatter of its repeated
    /// poles on its diagonal, so they count for as long as the outcome looks like one pole.
    fn mode_of(&self, clusters: &mut Clusters, seed: usize) -> Result<Mode> {
        /// As a share of the norm: a Jordan block of order 4 scatters this far.
        const ACROSS_BLOCKS: f64 = 1e-3;
        if self.blocks.len() > 1 {
            let mut trial = clusters.clone();
            let mode = self.grow(&mut trial, seed, ACROSS_BLOCKS * self.resolution.norm);
            if let Some(mode) = mode.ok().filter(|mode| !mode.is_blurred) {
                *clusters = trial;
                return Ok(mode);
            }
        }
        self.grow(clusters, seed, 0.0)
    }

    /// The first-order error of a cluster's mean, from the rounding in its own blocks.
    fn error_within_blocks(&self, members: &[usize]) -> Option<f64> {
        let unlinked = self.unlinked.get_or_init(|| {
            let owners = self.blocks.iter().enumerate();
            let owners = Vec::from_iter(owners.flat_map(|(k, &size)| vec![k; size]));
            let is_own = |i: usize, j: usize| f64::from(owners[i] == owners[j]);
            self.schur
                .t
                .map_with_location(|i, j, entry| entry * is_own(i, j))
        });
        Some(self.resolution.rounding() * invariant_bases(unlinked, members)?.1.norm())
    }

    /// Links between blocks may account for an error of up to `across`.
    fn grow(&self, clusters: &mut Clusters, seed: usize, across: f64) -> Result<Mode> {
        /// As a share of the norm: a Jordan block of order 10 scatters this far. Anything further apart is distinct.
        const WIDEST: f64 = 0.05;
        let resolution = self.resolution;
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
            let bases = invariant_bases(&self.schur.t, &members);
            let error = bases
                .as_ref()
                .map(|(_, left)| resolution.rounding() * left.norm());
            let mut limit =
                error.map_or(f64::INFINITY, |error| error.min(WIDEST * resolution.norm));
            if self.blocks.len() > 1 && bases.is_some() && limit > across {
                let own = self.error_within_blocks(&members);
                limit = own.map_or(limit, |own| limit.min(own.max(across)));
            }
            match (within(limit), bases) {
                (Some(other), _) => clusters.join(seed, other),
                (None, Some(bases)) => return Mode::new(self, clusters, &members, bases, limit),
                (None, None) => return Err(breakdown("the poles overflowed")),
            }
        }
    }
}

impl Mode {
    /// The poles whose value is `wanted`, and any blurred one with such an eigenvalue. `blocks` are the sizes of the diagonal blocks of A.
    ///
    /// A cluster takes in its nearest neighbour while that lies within the first-order error of its own mean
    /// (after Bavely and Stewart 1979). Cost: O(n²) for each eigenvalue wanted.
    pub fn find(
        schur: &ComplexSchur,
        blocks: &[usize],
        resolution: Resolution,
        wanted: &dyn Fn(Complex) -> bool,
    ) -> Result<Vec<Self>> {
        let nursery = Nursery {
            schur,
            resolution,
            blocks,
            unlinked: OnceCell::new(),
        };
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
            let mode = nursery.mode_of(&mut clusters, seed)?;
            modes.retain(|earlier| !mode.positions.contains(&earlier.positions[0]));
            modes.push(mode);
        }
        modes.retain(|mode| wanted(mode.value) || mode.is_blurred);
        Ok(modes)
    }

    fn new(
        &Nursery {
            schur, resolution, ..
        }: &Nursery,
        clusters: &Clusters,
        members: &[usize],
        (right, left): (ComplexMatrix, ComplexMatrix),
        error: f64,
    ) -> Result<Self> {
        /// Splitting a pole off, or saving the model in a Schur form, can leave this many times the rounding.
        const AMPLIFIED: f64 = 1e4;
        let negligible = error.max(4.0 * members.len() as f64 * resolution.distance);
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
        // Rounding scatters a repeated pole evenly around its mean, so that the squares of the offsets cancel.
        let squares = members
            .iter()
            .map(|&k| (clusters.values[k] - value).powi(2));
        let even = AMPLIFIED * resolution.rounding() * nilpotent.norm()
            + order as f64
                * (4.0 * order as f64 * resolution.distance.max(resolution.rounding())).powi(2);
        let is_blurred = squares.sum::<Complex>().norm() > even;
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
            is_blurred,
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

    /// The order of its largest Jordan block. Rounding scatters it by that root of the error.
    pub fn longest_chain(&self) -> usize {
        let order = self.multiplicity();
        let most = order - self.eigenvector_count() + 1;
        let mut power = self.nilpotent.clone();
        for length in 2..most {
            let noise = self.negligible * order as f64 * power.norm();
            power = &power * &self.nilpotent;
            if power.norm() <= noise {
                return length;
            }
        }
        most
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
                // A matrix of transfer functions leaves nearly all of them zero.
                if entry == Complex::ZERO {
                    continue;
                }
                for (i, above) in sums.iter_mut().enumerate() {
                    *above += t(i, row) * entry;
                }
            }
        }
    }
    basis
}
