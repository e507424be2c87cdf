//! The stable rest of the model, projected on a rational Krylov space that grows where the error is largest.
//!
//! With `M = (A - σ E)⁻¹ E` at one real σ, the rest is `-C (I - (s - σ) M)⁻¹ (A - σ E)⁻¹ B`. It is M that is projected,
//! which needs no elimination of algebraic variables. The result equals the model at every shift that the space was built from.

use fastrand::Rng;

use super::operator::{Large, Shifted};
use super::part::Part;
use super::truncation::Triangular;
use crate::error::Result;
use crate::linalg::{Complex, ComplexMatrix, Matrix, Tall, inner, product, to_complex};
use crate::model::{Side, StateSpace};
use crate::watch;

/// A new vector that has less than this share outside the space adds only rounding to it.
const NEGLIGIBLE: f64 = 1e-12;

/// Random combinations of the residual's rows. So many tell its size within a factor of two or so.
const SKETCH_ROWS: usize = 6;

pub(super) struct Projection<'a> {
    part: &'a Part<'a>,
    /// The side with the fewer variables, whose responses span the space.
    side: Side,
    pub centre: Shifted<'a>,
    /// That side's columns of the rest.
    columns: Matrix,
    /// `(A - σ E)⁻¹` times those.
    start: Matrix,
    basis: Tall,
    /// M times the basis.
    images: Tall,
    /// `V' M V`.
    operator: Matrix,
    sketch: Matrix,
    /// The lengths of the other side's columns.
    sights: Vec<f64>,
    /// The whole model at σ: the length of its response to each column, and its gain.
    reaches: Vec<f64>,
    whole_gain: Matrix,
    /// How many columns the last block at σ has, if nothing has been added since.
    continuing: usize,
    /// The order of the space before each addition.
    pub earlier_orders: Vec<usize>,
}

/// The projected rest: its gain is `-C (I - (s - σ) A)⁻¹ B`.
pub(super) struct Projected {
    pub system: StateSpace,
    /// Times a state, a sketch of what M makes of it outside the space.
    pub residual: Matrix,
}

impl<'a> Projection<'a> {
    pub fn new(large: &'a Large, part: &'a Part<'a>, side: Side, centre: f64) -> Result<Self> {
        let (centre, columns, size) = (
            large.shifted(centre.into())?,
            part.columns_of_rest(side),
            large.size(),
        );
        let mut start = centre.solve(side, columns.clone()).0;
        part.take_out_of(side, &mut start);
        let mut random = Rng::with_seed(2);
        let sketch = Matrix::from_fn(size, SKETCH_ROWS, |_, _| random.f64() - 0.5);
        let (basis, images, operator, earlier_orders) = (
            Tall::new(size),
            Tall::new(size),
            Matrix::zeros(0, 0),
            Vec::new(),
        );
        let sights = large.columns[side.other()]
            .column_iter()
            .map(|column| column.norm())
            .collect();
        let whole = centre.solve(side, large.columns[side].clone()).0;
        let reaches = whole.column_iter().map(|column| column.norm()).collect();
        let whole_gain = -inner(&large.columns[side.other()], &whole);
        drop(whole);
        let mut projection = Self {
            part,
            side,
            centre,
            columns,
            start,
            basis,
            images,
            operator,
            sketch,
            sights,
            reaches,
            whole_gain,
            continuing: 0,
            earlier_orders,
        };
        projection.continuing = projection.add(projection.start.clone())?;
        Ok(projection)
    }

    pub fn order(&self) -> usize {
        self.basis.width()
    }

    pub fn block_size(&self) -> usize {
        self.columns.ncols()
    }

    /// Returns how many directions were new.
    fn add(&mut self, mut block: Matrix) -> Result<usize> {
        watch::look_impatiently();
        self.part.take_out_of(self.side, &mut block);
        let before = self.order();
        let new = self.basis.extend_span(block, NEGLIGIBLE);
        let count = new.ncols();
        if count == 0 {
            return Ok(0);
        }
        let rows = self.images.inner(&new).transpose();
        let mut image = self.centre.apply(self.side, &new).0;
        self.part.take_out_of(self.side, &mut image);
        self.images.push(&image);
        self.operator
            .resize_mut(before + count, before + count, 0.0);
        self.operator
            .view_mut((before, 0), rows.shape())
            .copy_from(&rows);
        self.operator
            .columns_mut(before, count)
            .copy_from(&self.basis.inner(&image));
        self.earlier_orders.push(before);
        Ok(count)
    }

    /// One more block at σ, whose solves have been done already. False once the space holds all that there is.
    pub fn continue_at_centre(&mut self) -> Result<bool> {
        self.continuing = self.add(self.images.last(self.continuing))?;
        Ok(self.continuing > 0)
    }

    /// The rest's states at a shift, and its gain there.
    pub fn sample(&self, shifted: &Shifted) -> (Vec<Matrix>, ComplexMatrix) {
        let (real, imaginary) = shifted.solve(self.side, self.columns.clone());
        let mut parts: Vec<Matrix> = [real].into_iter().chain(imaginary).collect();
        parts
            .iter_mut()
            .for_each(|part| self.part.take_out_of(self.side, part));
        let seen =
            |part: &Matrix| to_complex(&inner(&self.centre.large.columns[self.side.other()], part));
        let gain = -seen(&parts[0])
            - parts
                .get(1)
                .map_or(seen(&parts[0]).scale(0.0), |part| seen(part) * Complex::I);
        (parts, gain)
    }

    /// The gain of the rest at σ, as what the poles that were found leave of the whole model's, and that whole gain.
    /// Unlike a sample, it is off by as much as those poles are.
    pub fn by_subtraction(&self) -> Result<[ComplexMatrix; 2]> {
        let whole = to_complex(&self.whole_gain);
        let part = Triangular::new(&self.part.system, None)?.gain_at(self.centre.shift);
        Ok([
            &whole
                - if self.side == Side::Inputs {
                    part
                } else {
                    part.transpose()
                },
            whole,
        ])
    }

    /// Adds the states of a sample, and goes on at its shift until the space has grown by `wanted`. Returns by how much it has.
    pub fn extend_at(
        &mut self,
        shifted: &Shifted,
        mut parts: Vec<Matrix>,
        wanted: usize,
    ) -> Result<usize> {
        let before = self.order();
        self.continuing = 0;
        loop {
            let count: usize = parts
                .into_iter()
                .map(|part| self.add(part))
                .sum::<Result<usize>>()?;
            if count == 0 || self.order() >= before + wanted {
                return Ok(self.order() - before);
            }
            let (real, imaginary) =
                shifted.apply(self.side, &self.basis.last(count.min(self.block_size())));
            parts = [real].into_iter().chain(imaginary).collect();
        }
    }

    /// The most that each variable of the other side could see of states that have these lengths, or of the whole response at σ.
    pub fn greatest_gains(&self, lengths: &[f64]) -> Matrix {
        Matrix::from_fn(self.sights.len(), lengths.len(), |i, j| {
            self.sights[i] * lengths[j].max(self.reaches[j])
        })
    }

    pub fn projected(&self) -> Projected {
        let seen = &self.centre.large.columns[self.side.other()];
        let (a, b, c) = (
            self.operator.clone(),
            self.basis.inner(&self.start),
            self.basis.inner(seen).transpose(),
        );
        let residual = self.images.inner(&self.sketch).transpose()
            - product(&self.basis.inner(&self.sketch).transpose(), &a);
        Projected {
            system: StateSpace {
                d: Matrix::zeros(c.nrows(), b.ncols()),
                a,
                b,
                c,
                sample_time: None,
            },
            residual,
        }
    }
}
