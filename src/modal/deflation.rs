//! Removing the poles that a structure does not see or reach.

use super::coupling::Coupling;
use super::mode::Mode;
use super::subsystem::Subsystem;
use crate::error::Result;
use crate::linalg::{Complex, ComplexSchur, Matrix, Schur, product, svd};
use crate::model::{Side, StateSpace, Structure};

/// The share of a variable's length that rounding may leave after a deflation.
const CANCELLED: f64 = 1e-13;

impl Subsystem {
    /// The poles that are `wanted`, found from a new Schur form.
    pub fn couplings(&self, wanted: &dyn Fn(Complex) -> bool) -> Result<Vec<Coupling>> {
        let (schur, whole) = (Schur::new(&self.system.a)?, [self.system.order()]);
        let modes = Mode::find(
            &ComplexSchur::from_real(&schur),
            &whole,
            self.resolution,
            wanted,
        )?;
        let coupling = |mode| {
            if self.left.is_none() && self.floors.is_empty() {
                Coupling::gauged(self, &schur, mode)
            } else {
                Coupling::new(self, mode)
            }
        };
        Ok(modes.into_iter().map(coupling).collect())
    }

    /// Removes by orthogonal deflation every `wanted` pole that the structure does not see or does not reach.
    /// The structure's transfer matrix is unchanged. Also returns the wanted poles that are left.
    pub fn without_hidden(
        mut self,
        structure: &Structure,
        wanted: &dyn Fn(Complex) -> bool,
    ) -> Result<(Self, Vec<Coupling>)> {
        'deflated: loop {
            let couplings = self.couplings(wanted)?;
            // What is left after a deflation has rounding that cannot be told from its entries.
            if self.floors.is_empty() {
                self.floors = couplings.iter().map(Coupling::floors).collect();
            }
            for side in Side::BOTH {
                let (mut parts, mut dimension) = (Vec::new(), 0);
                for coupling in &couplings {
                    let missed = coupling.missed(side, &structure[side])?;
                    dimension += missed.ncols() * if coupling.mode.is_pair() { 2 } else { 1 };
                    for vector in missed.column_iter().map(|vector| vector.normalize()) {
                        parts.extend([vector.map(|entry| entry.re), vector.map(|entry| entry.im)]);
                    }
                }
                if dimension > 0 {
                    let basis = svd(&Matrix::from_columns(&parts))?.u;
                    self.restrict(
                        &basis
                            .columns(dimension, basis.ncols() - dimension)
                            .into_owned(),
                    );
                    continue 'deflated;
                }
            }
            return Ok((self, couplings));
        }
    }

    /// The system without the poles that are not stable, and that none of its variables sees or none reaches.
    pub fn without_hidden_growth(self, marginal: f64) -> Result<StateSpace> {
        let (outputs, inputs) = self.system.d.shape();
        let everything = Structure {
            outputs: (0..outputs).collect(),
            inputs: (0..inputs).collect(),
        };
        let edge = self.system.point((-marginal).into()).re;
        let sampled = self.system.sample_time.is_some();
        let is_slow = |value: Complex| if sampled { value.norm() } else { value.re } >= edge;
        Ok(self.without_hidden(&everything, &is_slow)?.0.system)
    }

    fn restrict(&mut self, basis: &Matrix) {
        let (system, onto) = (&mut self.system, basis.transpose());
        system.a = product(&onto, &product(&system.a, basis));
        system.b = product(&onto, &system.b);
        system.c = product(&system.c, basis);
        // What cancels must be exactly zero: a variable that touched only the removed poles would otherwise get a direction.
        let clear = |entry: &mut f64, noise: f64| *entry *= f64::from(entry.abs() > noise);
        system
            .a
            .apply(|entry| clear(entry, self.resolution.rounding()));
        for (mut column, length) in system.b.column_iter_mut().zip(&self.lengths.inputs) {
            column.apply(|entry| clear(entry, CANCELLED * length));
        }
        for (mut row, length) in system.c.row_iter_mut().zip(&self.lengths.outputs) {
            row.apply(|entry| clear(entry, CANCELLED * length));
        }
        self.left = self.left.as_ref().map(|left| product(&onto, left));
    }
}
