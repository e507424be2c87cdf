//! A model as plain matrices.

use super::matrix::{Matrix, SparseMatrix};
use crate::error::Result;
use crate::linalg::Nonzero;
use crate::model;
use crate::model::{Descriptor, Names};
use crate::read::{GivenMatrix, Matrices, SecondOrderMatrices, model_from_memory};

/// `E x' = A x + B u + Bd d` and `y = C x + D u + Dd d`, in the model's own units.
///
/// It is checked when a [`Study`](crate::Study) takes it.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Model {
    /// The state matrix.
    pub a: Matrix,
    /// The input matrix.
    pub b: Matrix,
    /// The output matrix.
    pub c: Matrix,
    /// The feedthrough; zero if absent.
    pub d: Option<Matrix>,
    /// The descriptor matrix; the identity if absent.
    pub e: Option<Matrix>,
    /// The state matrix of a large model. It takes the place of `a`.
    pub sparse_a: Option<SparseMatrix>,
    /// The same for `e`.
    pub sparse_e: Option<SparseMatrix>,
    /// How disturbances enter the states.
    pub bd: Option<Matrix>,
    /// How disturbances enter the outputs.
    pub dd: Option<Matrix>,
    /// For `loss`: the cost's Hessian in the inputs.
    pub juu: Option<Matrix>,
    /// Its mixed derivatives, a row per input and a column per disturbance.
    pub jud: Option<Matrix>,
    /// The delay of each element: a row per output, and a column per input and then per disturbance.
    pub delays: Option<Matrix>,
    /// The time between samples; absent for continuous time.
    pub sample_time: Option<f64>,
    /// The names of the outputs. If there are none, they are `y1`, `y2` and so on.
    pub outputs: Vec<String>,
    /// The names of the inputs, or else `u1`, `u2` and so on.
    pub inputs: Vec<String>,
    /// The names of the disturbances, or else `d1`, `d2` and so on.
    pub disturbances: Vec<String>,
    /// A mass and a stiffness, which take the place of `a` and `e`. Then `b`, `bd` and `c` have a row or column per coordinate.
    pub second_order: Option<SecondOrder>,
}

/// `M q'' + D q' + K q = B u` and `y = C q + Cv q'`, but for B and C, which the [`Model`] has.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct SecondOrder {
    /// M.
    pub mass: SparseMatrix,
    /// K.
    pub stiffness: SparseMatrix,
    /// D.
    pub viscous: Option<SparseMatrix>,
    /// Or else a and b of `D = a M + b K`.
    pub rayleigh: Option<[f64; 2]>,
    /// Cv. With it, the model's `c` may be empty.
    pub c_velocity: Option<Matrix>,
}

impl SecondOrder {
    /// Without damping or measured velocities. Set the fields for those.
    pub fn new(mass: SparseMatrix, stiffness: SparseMatrix) -> Self {
        Self {
            mass,
            stiffness,
            viscous: None,
            rayleigh: None,
            c_velocity: None,
        }
    }

    fn matrices(&self) -> SecondOrderMatrices<'_> {
        SecondOrderMatrices {
            mass: as_given(&self.mass),
            stiffness: as_given(&self.stiffness),
            viscous: self.viscous.as_ref().map(as_given),
            rayleigh: self.rayleigh,
            c_velocity: self.c_velocity.as_ref().map(|matrix| &matrix.0),
        }
    }
}

fn as_given(matrix: &SparseMatrix) -> GivenMatrix<'_> {
    GivenMatrix::Sparse(matrix.size, &matrix.entries)
}

impl Model {
    /// A continuous model without feedthrough, disturbances or delays. Set the fields for those.
    pub fn state_space(a: impl Into<Matrix>, b: impl Into<Matrix>, c: impl Into<Matrix>) -> Self {
        Self {
            a: a.into(),
            b: b.into(),
            c: c.into(),
            d: None,
            e: None,
            sparse_a: None,
            sparse_e: None,
            bd: None,
            dd: None,
            juu: None,
            jud: None,
            delays: None,
            sample_time: None,
            outputs: Vec::new(),
            inputs: Vec::new(),
            disturbances: Vec::new(),
            second_order: None,
        }
    }

    /// The same for a large model, whose A is never made dense.
    pub fn sparse(a: SparseMatrix, b: impl Into<Matrix>, c: impl Into<Matrix>) -> Self {
        Self {
            sparse_a: Some(a),
            ..Self::state_space(Matrix::from_fn(0, 0, |_, _| 0.0), b, c)
        }
    }

    /// A structure, with the forces `b` and the displacements `c`.
    pub fn second_order(
        structure: SecondOrder,
        b: impl Into<Matrix>,
        c: impl Into<Matrix>,
    ) -> Self {
        Self {
            second_order: Some(structure),
            ..Self::state_space(Matrix::from_fn(0, 0, |_, _| 0.0), b, c)
        }
    }

    /// A steady-state gain with a row per output: a model that has only `d`.
    pub fn gain(gain: impl Into<Matrix>) -> Self {
        let gain = gain.into();
        let (outputs, inputs) = gain.shape();
        let empty = |rows, columns| Matrix::from_fn(rows, columns, |_, _| 0.0);
        Self {
            d: Some(gain),
            ..Self::state_space(empty(0, 0), empty(0, inputs), empty(outputs, 0))
        }
    }

    pub(super) fn checked(&self) -> Result<model::Model> {
        let [d, e, bd, dd, juu, jud, delays] = [
            &self.d,
            &self.e,
            &self.bd,
            &self.dd,
            &self.juu,
            &self.jud,
            &self.delays,
        ]
        .map(|matrix| matrix.as_ref().map(|matrix| &matrix.0));
        let names = Names {
            outputs: self.outputs.clone(),
            inputs: self.inputs.clone(),
            disturbances: self.disturbances.clone(),
        };
        let sample_time = self.sample_time;
        let [sparse_a, sparse_e] =
            [&self.sparse_a, &self.sparse_e].map(|matrix| matrix.as_ref().map(as_given));
        model_from_memory(Matrices {
            a: sparse_a.unwrap_or(GivenMatrix::Dense(&self.a.0)),
            second_order: self.second_order.as_ref().map(SecondOrder::matrices),
            b: &self.b.0,
            c: &self.c.0,
            d,
            e: sparse_e.or(e.map(GivenMatrix::Dense)),
            bd,
            dd,
            juu,
            jud,
            delays,
            sample_time,
            names,
        })
    }

    pub(super) fn of(
        model::Model {
            system,
            descriptor,
            delays,
            names,
            hessians,
            ..
        }: &model::Model,
    ) -> Self {
        let (b, c) = descriptor
            .as_ref()
            .map_or((&system.b, &system.c), |large| (&large.b, &large.c));
        let sparse = |entries: fn(&Descriptor) -> &Vec<Nonzero>| {
            descriptor.as_ref().map(|large| SparseMatrix {
                size: large.size(),
                entries: entries(large).clone(),
            })
        };
        let inputs = names.inputs.len();
        let disturbances = names.disturbances.len();
        let [(b, bd), (d, dd)] = [b, &system.d].map(|whole| {
            let of_disturbances = (disturbances > 0)
                .then(|| Matrix(whole.columns(inputs, disturbances).into_owned()));
            (
                Matrix(whole.columns(0, inputs).into_owned()),
                of_disturbances,
            )
        });
        Self {
            d: Some(d),
            sparse_a: sparse(|large| &large.a),
            sparse_e: sparse(|large| &large.e),
            bd,
            dd,
            juu: hessians
                .as_ref()
                .map(|hessians| Matrix(hessians.inputs.clone())),
            jud: hessians
                .as_ref()
                .and_then(|hessians| hessians.disturbances.clone())
                .map(Matrix),
            delays: (delays.amax() > 0.0).then(|| Matrix(delays.clone())),
            sample_time: system.sample_time,
            outputs: names.outputs.clone(),
            inputs: names.inputs.clone(),
            disturbances: names.disturbances.clone(),
            ..Self::state_space(Matrix(system.a.clone()), b, Matrix(c.clone()))
        }
    }
}
