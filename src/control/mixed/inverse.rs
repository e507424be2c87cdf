//! The least right inverse of `F = [usage G, I / wP]`.
//!
//! A level γ is tried as its *share* `λ = 1 / γ²`. It can be reached if `F F* - λ` is positive on the axis, the regulator's
//! cost X in the game against the disturbance is semidefinite, and `λ ρ(X Y) < 1`, where Y is the covariance of the
//! minimum-energy estimator (Glover and Doyle 1988). X may pass through infinity at the optimum, so the equation is solved for
//! `Z = (X⁻¹ + V V')⁻¹`, where V is how the disturbance enters. That is smooth there.

use super::{Specification, image_unit};
use crate::control::bilinear::to_continuous;
use crate::linalg::{
    GramianSolver, Matrix, Schur, blocks, eigenvalues, product, riccati, riccati_near, solve, svd,
    symmetric_eigen,
};
use crate::model::StateSpace;

#[derive(Clone)]
pub(crate) struct RightInverse {
    /// F, in continuous time. The weight's states and inputs come last.
    pub(super) system: StateSpace,
    /// A factor of Y.
    pub(super) energy: Matrix,
    /// Poles that are no further from the axis count as on it.
    pub(super) marginal: f64,
}

/// Of `A'X + X A - X B (S B') X + C' (W C) = 0`, for diagonal W and S. The first entries of S are the disturbance's, and negative.
pub(super) struct Terms {
    pub a: Matrix,
    pub c: Matrix,
    pub weighted_c: Matrix,
    pub b: Matrix,
    pub signed_b: Matrix,
    /// The singular values of D.
    sizes: Vec<f64>,
}

/// A factor of the covariance of the estimator that mirrors the poles right of `edge`, after they are moved right by `shift`.
pub(super) fn least_energy(a: &Matrix, c: &Matrix, edge: f64, shift: f64) -> Option<Matrix> {
    let mut schur = Schur::new(a).ok()?;
    let marks = Vec::from_iter(schur.eigenvalues().iter().map(|pole| pole.re > edge));
    let count = schur.reorder(&marks).ok()?;
    let basis = schur.z.columns(0, count).into_owned();
    if count == 0 {
        return Some(basis);
    }
    let own =
        schur.t.view((0, 0), (count, count)).transpose() + Matrix::identity(count, count) * shift;
    let factor = GramianSolver::new(&own, false)
        .ok()?
        .factor(&product(c, &basis).transpose());
    let energy = factor
        .tr_solve_upper_triangular(&basis.transpose())?
        .transpose();
    energy
        .iter()
        .all(|entry| entry.is_finite())
        .then_some(energy)
}

impl RightInverse {
    /// The plant must hide no pole that is not stable.
    pub fn new(plant: &StateSpace, wanted: Specification, marginal: f64) -> Option<Self> {
        let (mut image, outputs) = (to_continuous(plant).ok()?.balanced(), plant.d.nrows());
        image.b *= wanted.usage;
        image.d *= wanted.usage;
        let marginal = marginal * image_unit(plant.sample_time);
        let energy = least_energy(&image.a, &image.c, marginal, 0.0)?;
        let allowances = wanted.in_image(plant.sample_time).allowances(outputs);
        let one = Matrix::identity(outputs, outputs);
        let sum = StateSpace::from_gain(blocks(&[&[&one, &one]]));
        Some(Self {
            system: StateSpace::side_by_side(&[image, allowances]).then(&sum),
            energy: energy.resize_vertically(plant.order() + outputs, 0.0),
            marginal,
        })
    }

    /// The same problem in the errors of an estimator, which has every pole stable. Those right of `edge` are mirrored, and go left by twice `shift`.
    pub(super) fn behind_estimator(&self, edge: f64, shift: f64) -> Option<Self> {
        let StateSpace { a, b, c, d, .. } = &self.system;
        let order = a.nrows() - c.nrows();
        let own = (
            a.view((0, 0), (order, order)).into_owned(),
            c.columns(0, order).into_owned(),
        );
        let energy = least_energy(&own.0, &own.1, edge, shift)?;
        let gain = product(&energy, &product(&own.1, &energy).transpose())
            .resize_vertically(a.nrows(), 0.0);
        Some(Self {
            system: StateSpace {
                a: a - product(&gain, c),
                b: b - product(&gain, d),
                ..self.system.clone()
            },
            energy: Matrix::zeros(a.nrows(), 0),
            marginal: 0.0,
        })
    }

    /// In the singular vectors of D, where a tiny share keeps its digits.
    pub(super) fn terms(&self, share: f64) -> Option<Terms> {
        let StateSpace { a, b, c, d, .. } = &self.system;
        let parts = svd(d).ok()?;
        let (b, c) = (product(b, &parts.v), product(&parts.u.transpose(), c));
        let rest = |k: usize| parts.values.get(k).map(|value| value * value - share);
        let weighted_c = c.map_with_location(|k, _, entry| entry / rest(k).unwrap_or(f64::NAN));
        let direct = Matrix::from_fn(b.nrows(), c.nrows(), |i, k| b[(i, k)] * parts.values[k]);
        let signs =
            Vec::from_iter((0..b.ncols()).map(|k| rest(k).map_or(1.0, |rest| -share / rest)));
        Some(Terms {
            a: a - product(&direct, &weighted_c),
            signed_b: b
                .transpose()
                .map_with_location(|k, _, entry| entry * signs[k]),
            sizes: parts.values.clone(),
            b,
            c,
            weighted_c,
        })
    }

    /// Between -1 and 1, and positive if a share under the ceiling can be reached. `start` keeps Z for the next call.
    pub(super) fn slack(&self, share: f64, start: &mut Option<Matrix>) -> Option<f64> {
        let Terms {
            a,
            c,
            weighted_c,
            b,
            signed_b,
            sizes,
        } = self.terms(share)?;
        let (outputs, order) = c.shape();
        // Any V would do. With the weight's corner, V'X V is a pure number near 1.
        let unit = (share / -self.system.a[(order - 1, order - 1)]).sqrt();
        let entries = Matrix::from_fn(order, outputs, |i, k| b[(i, k)] * unit / sizes[k]);
        let seen = product(&c.transpose(), &weighted_c);
        let shifted = &a - product(&entries, &product(&entries.transpose(), &seen));
        let left = blocks(&[&[&b, &product(&a, &entries), &entries]]);
        let right = blocks(&[
            &[&signed_b],
            &[&entries.transpose()],
            &[&product(&shifted, &entries).transpose()],
        ]);
        let solution = riccati_near(&shifted, [&left, &right], &seen, false, start.as_ref())?;
        let solution = &*start.insert(solution);
        let form = |views: &Matrix| product(&views.transpose(), &product(solution, views));
        let largest = *symmetric_eigen(&form(&blocks(&[&[
            &(&self.energy * share.sqrt()),
            &entries,
        ]])))
        .0
        .last()?;
        if largest >= 1.0 {
            return Some((1.0 - largest).max(-1.0));
        }
        // X is semidefinite just if its feedback is stable without the worst disturbance. Poles tell that in any units.
        let (moves, across) = (
            b.columns_range(outputs..).transpose(),
            product(&entries.transpose(), solution),
        );
        let rest = solve(
            &(Matrix::identity(outputs, outputs) - form(&entries)),
            &across,
        )?;
        let feedback =
            product(&moves, solution) + product(&product(&moves, &across.transpose()), &rest);
        let poles = eigenvalues(&(a - product(&moves.transpose(), &feedback))).ok()?;
        Some(if poles.iter().all(|pole| pole.re <= self.marginal) {
            1.0 - largest
        } else {
            -1.0
        })
    }

    /// The central solution at a share that can be reached, as a controller of the image. Every pole must be stable.
    pub(super) fn controller(&self, share: f64) -> Option<StateSpace> {
        let StateSpace { a, b, c, d, .. } = &self.system;
        let (outputs, order) = c.shape();
        let inputs = d.ncols() - outputs;
        // The cheapest moves that F turns into the innovation: a feedback from the state, and a part of the innovation itself.
        let direct = solve(&product(d, &d.transpose()), d)?.transpose();
        let terms = self.terms(share)?;
        let seen = product(&terms.c.transpose(), &terms.weighted_c);
        let free = product(
            &b.transpose(),
            &riccati(&terms.a, [&terms.b, &terms.signed_b], &seen, false)?,
        );
        let feedback = product(&direct, &(product(d, &free) - c)) - free;
        // The measured error is what the weight's inputs add to the output. Solve that for the innovation.
        let of_weight = d.map_with_location(|_, k, entry| entry * f64::from(k >= inputs));
        let error = c.map_with_location(|_, k, entry| entry * f64::from(k + outputs >= order))
            + product(&of_weight, &feedback);
        let direct = solve(
            &product(&of_weight, &direct).transpose(),
            &direct.transpose(),
        )?
        .transpose();
        let feedback = feedback - product(&direct, &error);
        Some(StateSpace {
            a: a + product(b, &feedback),
            b: product(b, &direct),
            c: feedback.rows(0, inputs).into_owned(),
            d: direct.rows(0, inputs).into_owned(),
            sample_time: None,
        })
    }
}
