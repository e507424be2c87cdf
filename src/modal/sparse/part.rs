//! The poles that were found as a small system of their own, and the projector that takes them out of the model.

use super::operator::Large;
use super::traces::Span;
use crate::error::Result;
use crate::linalg::{
    Matrix, Member, Tall, breakdown, inner, product, scale_rows, solve, svd, triangular_factor,
};
use crate::modal::mode::{Mode, Resolution};
use crate::modal::spectrum::Spectrum;
use crate::modal::subsystem::Subsystem;
use crate::model::{Side, Sides, StateSpace};

/// With the right vectors V and the left ones W, scaled so that `W' E V = I`.
pub(super) struct Part<'a> {
    large: &'a Large,
    /// V under `inputs`, and W under `outputs`.
    vectors: Sides<Matrix>,
    /// `E V` and `E' W`.
    weighted: Sides<Matrix>,
    /// Block diagonal, with a block for each pole. It has no feedthrough.
    pub system: StateSpace,
    pub spans: Vec<Span>,
}

impl<'a> Part<'a> {
    pub fn new(
        large: &'a Large,
        found: Sides<Tall>,
        resolution: Resolution,
        marginal: f64,
    ) -> Result<Self> {
        let (right, left) = (found.inputs.into_matrix(), found.outputs.into_matrix());
        let count = right.ncols();
        let overlap = inner(&large.times(Member::E, Side::Inputs, &right), &left);
        let inverse = solve(&overlap, &Matrix::identity(count, count));
        let left = product(
            &left,
            &inverse.ok_or_else(|| breakdown("the poles' left and right vectors do not match"))?,
        );
        // A quotient with both sides has the square of their errors.
        let a = inner(&left, &large.times(Member::A, Side::Inputs, &right));

        let identity = Matrix::identity(count, count);
        let whole = StateSpace {
            a,
            b: identity.clone(),
            c: identity,
            d: Matrix::zeros(count, count),
            sample_time: large.sample_time,
        };
        let spectrum = Spectrum::unbalanced(whole.clone(), resolution, marginal)?;
        let (whole, modes) = (
            Subsystem::whole(whole, resolution),
            spectrum.modes(&|_| true)?,
        );
        let blocks: Vec<StateSpace> = modes
            .iter()
            .map(|mode| {
                unscattered(
                    spectrum.split(&whole, [mode])?.part.system,
                    mode,
                    resolution,
                )
            })
            .collect::<Result<_>>()?;
        let (mut a, mut into, mut from) = (
            Matrix::zeros(count, count),
            Matrix::zeros(count, count),
            Matrix::zeros(count, count),
        );
        let mut spans = Vec::new();
        for block in &blocks {
            let start = spans.last().map_or(0, |&(start, order)| start + order);
            a.view_mut((start, start), block.a.shape())
                .copy_from(&block.a);
            into.rows_mut(start, block.order()).copy_from(&block.b);
            from.columns_mut(start, block.order()).copy_from(&block.c);
            spans.push((start, block.order()));
        }
        let vectors = Sides {
            inputs: product(&right, &from),
            outputs: product(&left, &into.transpose()),
        };
        let weighted = Sides::from_fn(|side| large.times(Member::E, side, &vectors[side]));
        let rows = Sides::from_fn(|side| inner(&large.columns[side], &vectors[side.other()]));
        let lengths = large
            .columns
            .map(|own| Vec::from_iter(own.column_iter().map(|column| column.norm())));
        let span = |&(start, order): &(usize, usize)| Span {
            states: (start..start + order).collect(),
            cosines: Sides::from_fn(|side| {
                let own = vectors[side.other()].columns(start, order).into_owned();
                let of_pole = differential_length(large, own, side.other());
                let cosine = |(k, length): (usize, &f64)| {
                    rows[side].view((k, start), (1, order)).norm()
                        / (of_pole * length).max(f64::MIN_POSITIVE)
                };
                lengths[side].iter().enumerate().map(cosine).collect()
            }),
        };
        let spans = spans.iter().map(span).collect();
        let (b, c) = (rows.inputs.transpose(), rows.outputs);
        let system = StateSpace {
            a,
            d: Matrix::zeros(c.nrows(), b.ncols()),
            b,
            c,
            sample_time: large.sample_time,
        };
        Ok(Self {
            large,
            vectors,
            weighted,
            system,
            spans,
        })
    }

    /// B, or C transposed, without what drives these poles.
    pub fn columns_of_rest(&self, side: Side) -> Matrix {
        let own = &self.large.columns[side];
        own - product(
            &self.weighted[side],
            &inner(&self.vectors[side.other()], own),
        )
    }

    /// Takes what rounding has brought back of these poles out of some states.
    pub fn take_out_of(&self, side: Side, states: &mut Matrix) {
        if self.system.order() > 0 {
            *states -= product(
                &self.vectors[side],
                &inner(&self.weighted[side.other()], states),
            );
        }
    }

    /// Triangular matrices that give a right vector (`outputs`) and a left one its length in the model's own states.
    pub fn metrics(&self) -> Sides<Matrix> {
        let (mut right, mut left) = (self.vectors.inputs.clone(), self.weighted.outputs.clone());
        let scales = &self.large.scales;
        scale_rows(
            &mut right,
            &Vec::from_iter(
                is_differential(self.large, Side::Inputs)
                    .iter()
                    .zip(scales)
                    .map(|(mark, scale)| mark * scale),
            ),
        );
        scale_rows(
            &mut left,
            &Vec::from_iter(scales.iter().map(|scale| scale.recip())),
        );
        Sides {
            outputs: triangular_factor(&right),
            inputs: triangular_factor(&left),
        }
    }
}

/// A real Jordan block with its pole exactly on the diagonal, by the staircase method, if that changes it only by rounding.
///
/// Rounding scatters such a pole, and the balancing of the reduced model would make the pieces look like distinct poles.
fn unscattered(block: StateSpace, mode: &Mode, resolution: Resolution) -> Result<StateSpace> {
    if mode.is_pair() || !mode.is_defective() {
        return Ok(block);
    }
    let order = block.order();
    let pole = Matrix::identity(order, order) * mode.value.re;
    let mut exact = StateSpace {
        a: &block.a - &pole,
        ..block.clone()
    };
    for done in 0..order {
        let left = order - done;
        let directions = svd(&exact.a.view((done, done), (left, left)).into_owned())?.v;
        let mut turn = Matrix::identity(order, order);
        for (k, weakest) in directions.column_iter().rev().enumerate() {
            turn.view_mut((done, done + k), (left, 1))
                .copy_from(&weakest);
        }
        let back = turn.transpose();
        (exact.a, exact.b, exact.c) = (
            product(&back, &product(&exact.a, &turn)),
            product(&back, &exact.b),
            product(&exact.c, &turn),
        );
        let mut rounding = exact.a.view_mut((done, done), (left, 1));
        if rounding.norm() > resolution.distance.max(resolution.rounding()) {
            return Ok(block);
        }
        rounding.fill(0.0);
    }
    exact.a += pole;
    Ok(exact)
}

/// One for each variable whose derivative occurs, or on the side of the outputs, for each equation with a derivative.
fn is_differential(large: &Large, side: Side) -> Vec<f64> {
    let mut marks = vec![0.0; large.size()];
    large
        .pencil
        .entries(Member::E)
        .for_each(|(i, j, _)| marks[if side == Side::Inputs { j } else { i }] = 1.0);
    marks
}

/// Algebraic variables may be in any units, and so say nothing about what is small.
fn differential_length(large: &Large, mut vectors: Matrix, side: Side) -> f64 {
    if large.masses.is_none() {
        scale_rows(&mut vectors, &is_differential(large, side));
    }
    vectors.norm()
}
