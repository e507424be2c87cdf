//! Cuts on the Gramians, along the direction in which a guess at the best structure is weakest.
//!
//! For any vectors v and w, `λmin(P Q) ≤ (v'Qv) (w'Pw) / (v'w)²`, and both factors are sums over the chosen variables.
//! So each pair of vectors is a cut. They come from inverse iteration.

use std::sync::Arc;

use pulp::Simd;

use super::cuts::Cuts;
use super::gramians::Gramians;
use super::margins::{MAX_LEVEL, TIE_MARGIN};
use crate::model::{Side, Sides, Structure};
use crate::search::node::{Choice, Node};
use crate::search::simd::{Aligned, Inverter, combine, dot, padded};

const INVERSE_ITERATIONS: usize = 5;

#[derive(Clone)]
pub(super) struct Weakest {
    pub gramians: Arc<Gramians>,
    inverter: Inverter,
    guesses: Sides<Aligned>,
    inverses: Sides<Aligned>,
    directions: Sides<Aligned>,
    terms: Sides<Aligned>,
    weights: Vec<f64>,
}

impl Weakest {
    pub fn new(gramians: Arc<Gramians>) -> Self {
        let (order, stride) = (gramians.order, padded(gramians.order));
        let square = || Aligned::zeros(order * stride);
        Self {
            inverter: Inverter::new(order),
            guesses: Sides::from_fn(|_| square()),
            inverses: Sides::from_fn(|_| square()),
            directions: Sides::from_fn(|_| Aligned::zeros(stride)),
            terms: gramians
                .variables
                .map(|&count| Aligned::zeros(padded(count))),
            weights: vec![0.0; gramians.packed()],
            gramians,
        }
    }

    /// What the product of a cut's sums must reach, over its floor, for this `hinf`.
    pub fn level(&self, limit: f64) -> f64 {
        (limit.max(0.0) * self.gramians.unit)
            .powi(-2)
            .min(MAX_LEVEL)
    }

    /// Moves one side's guess, as [`Gramians::steer`] does. `stride` is an argument so that common values can be compiled in.
    #[inline(always)]
    pub fn steer<S: Simd>(
        &mut self,
        simd: S,
        stride: usize,
        choice: (Side, &Choice),
        favourites: &[(f64, usize)],
        step: f64,
    ) {
        let guess = &mut self.guesses[choice.0][..self.gramians.order * stride];
        self.gramians.steer(simd, guess, choice, favourites, step);
    }

    /// Turns `directions` to where the guesses are weakest, at unit length. Returns their overlap, on the safe side.
    #[inline(always)]
    fn find_directions<S: Simd>(&mut self, simd: S, stride: usize) -> f64 {
        let order = self.gramians.order;
        for side in Side::BOTH {
            let inverse = &mut self.inverses[side][..order * stride];
            inverse.copy_from_slice(&self.guesses[side][..order * stride]);
            self.inverter.invert(simd, inverse, stride);
        }
        let v = &mut self.directions.outputs[..stride];
        let w = &mut self.directions.inputs[..stride];
        let weakest = (0..order).max_by(|&a, &b| {
            let size = |k: usize| {
                self.inverses.outputs[k * stride + k] * self.inverses.inputs[k * stride + k]
            };
            size(a).total_cmp(&size(b))
        });
        w.copy_from_slice(&self.inverses.inputs[weakest.unwrap_or(0) * stride..][..stride]);
        for _ in 0..INVERSE_ITERATIONS {
            combine(simd, v, &w[..order], &self.inverses.outputs);
            combine(simd, w, &v[..order], &self.inverses.inputs);
        }
        for side in Side::BOTH {
            let direction = &mut self.directions[side][..stride];
            let scale = 1.0 / dot(direction, direction).sqrt();
            direction.iter_mut().for_each(|entry| *entry *= scale);
        }
        let overlap = dot(&self.directions.outputs, &self.directions.inputs).abs();
        (overlap - order as f64 * f64::EPSILON).max(0.0)
    }

    /// The direction in which one side of a node's typical structure is weakest.
    #[inline(always)]
    pub fn typical_direction<S: Simd>(&mut self, simd: S, node: &Node, side: Side) -> &[f64] {
        let stride = padded(self.gramians.order);
        for side in Side::BOTH {
            self.steer(simd, stride, (side, &node[side]), &[], 1.0);
        }
        self.find_directions(simd, stride);
        &self.directions[side][..stride]
    }

    /// Returns the new cut's lane.
    #[inline(always)]
    pub fn add_cut<S: Simd>(&mut self, simd: S, stride: usize, cuts: &mut Cuts) -> usize {
        let overlap = self.find_directions(simd, stride);
        for side in Side::BOTH {
            self.gramians.terms(
                simd,
                side,
                &self.directions[side][..stride],
                &mut self.weights,
                &mut self.terms[side],
            );
        }
        let terms = Sides {
            outputs: &self.terms.outputs[..],
            inputs: &self.terms.inputs[..],
        };
        cuts.add(terms, overlap.powi(2))
    }

    /// An `hinf` that the structure cannot beat: that of the cut along its own weakest direction.
    #[inline(always)]
    pub fn least_usage<S: Simd>(&mut self, simd: S, stride: usize, structure: &Structure) -> f64 {
        let order = self.gramians.order;
        for side in Side::BOTH {
            let sum = &mut self.guesses[side][..order * stride];
            sum.fill(0.0);
            for &variable in &structure[side] {
                self.gramians.add(simd, sum, side, variable, 1.0);
            }
        }
        let overlap = self.find_directions(simd, stride);
        let mut product = 1.0;
        for side in Side::BOTH {
            let (image, direction) = (&mut self.inverses[side][..stride], &self.directions[side]);
            combine(simd, image, &direction[..order], &self.guesses[side]);
            product *= dot(image, direction);
        }
        let usage = (1.0 - TIE_MARGIN) * overlap / (product.sqrt() * self.gramians.unit);
        if usage.is_finite() { usage } else { 0.0 }
    }
}
