//! The transfer matrix on a short stretch of the real axis, as polynomials with error bounds.
//!
//! With q the product of `s - p` over the unstable poles nearby, F = q G is smooth there, and a few Chebyshev terms give it
//! to many digits. An element then costs a cache line, however many states the plant has.

use std::f64::consts::PI;

use super::newton::ROBUSTNESS;
use super::response::LaneResponse;
use crate::linalg::{Complex, Matrix};

/// The terms that are kept, and the nodes. The terms in between measure the error.
const TERMS: usize = 7;
const NODES: usize = 12;

/// The terms past the nodes are far smaller than those measured, and the sensitivity is sampled at three nodes. This covers both.
const CAUTION: f64 = 4.0;

/// A patch reaches this much further than its cell, so that a zero at the cell's end lies inside.
const OVERLAP: f64 = 1.05;

/// A pole within this many half widths is multiplied out. Any other lets the terms fall eightfold each.
const NEAR: f64 = 5.0;

/// The backward error of an elimination on entries of at most one, with room to spare.
const ELIMINATION_ERROR: f64 = 1e-12;

/// One element of F, for x from -1 to 1.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Polynomial {
    /// Of the powers of x, the lowest first.
    coefficients: [f64; TERMS],
    /// It covers the terms that are left out, and a change in the model by [`ROBUSTNESS`].
    pub error: f64,
}

impl Polynomial {
    /// The value and the slope.
    #[inline(always)]
    pub fn at(&self, x: f64) -> (f64, f64) {
        let (c, square) = (&self.coefficients, x * x);
        let even = c[0] + square * (c[2] + square * (c[4] + square * c[6]));
        let odd = c[1] + square * (c[3] + square * c[5]);
        let of_even = 2.0 * c[2] + square * (4.0 * c[4] + square * 6.0 * c[6]);
        let of_odd = c[1] + square * (3.0 * c[3] + square * 5.0 * c[5]);
        (even + x * odd, of_odd + x * of_even)
    }

    /// Half of the second derivative is at most this.
    #[inline(always)]
    pub fn curvature(&self) -> f64 {
        let c = &self.coefficients;
        c[2].abs() + 3.0 * c[3].abs() + 6.0 * c[4].abs() + 10.0 * c[5].abs() + 15.0 * c[6].abs()
    }
}

pub(super) struct Patch {
    /// The point at x is `middle + half_width x`.
    pub middle: f64,
    pub half_width: f64,
    /// The roots of q.
    pub poles: Vec<Complex>,
    /// Per output: what its row was multiplied by, so that no element exceeds one.
    pub scales: Vec<f64>,
    inputs: usize,
    elements: Vec<Polynomial>,
}

impl Patch {
    pub fn new(response: &LaneResponse, left: f64, right: f64) -> Self {
        let (middle, half_width) = (0.5 * (left + right), 0.5 * OVERLAP * (right - left));
        let is_near = |pole: &&Complex| (*pole - middle).norm() < NEAR * half_width;
        let is_unstable = |pole: &&Complex| response.depth(**pole) > 0.0;
        let poles = response
            .form
            .poles
            .iter()
            .filter(is_near)
            .filter(is_unstable);
        let (poles, all): (Vec<Complex>, _) = (poles.copied().collect(), response.all_variables());
        let (outputs, inputs) = (all.outputs.len(), all.inputs.len());

        // Sample F at the nodes, and add each sample's share to every Chebyshev coefficient.
        let mut series = vec![Matrix::zeros(outputs, inputs); NODES];
        let mut sensitivities = vec![0.0; outputs];
        for node in 0..NODES {
            let angle = PI * (node as f64 + 0.5) / NODES as f64;
            let point = middle + half_width * angle.cos();
            let q: Complex = poles
                .iter()
                .map(|pole| (point - pole) / half_width)
                .product();
            let reciprocals = response.reciprocals(point);
            let values = response.gain(&all, &reciprocals).map(|own| (own * q).re);
            for (term, sum) in series.iter_mut().enumerate() {
                let weight = if term == 0 { 1.0 } else { 2.0 } / NODES as f64;
                *sum += &values * (weight * (term as f64 * angle).cos());
            }
            if [0, NODES / 2, NODES - 1].contains(&node) {
                let own = response.row_sensitivities(&reciprocals);
                for (sum, own) in sensitivities.iter_mut().zip(own) {
                    *sum += own * q.norm();
                }
            }
        }

        let mut patch = Self {
            middle,
            half_width,
            poles,
            scales: Vec::new(),
            inputs,
            elements: Vec::with_capacity(outputs * inputs),
        };
        let powers = chebyshev_in_powers();
        for (i, sensitivity) in sensitivities.into_iter().enumerate() {
            let scale = series
                .iter()
                .map(|term| term.row(i).amax())
                .sum::<f64>()
                .recip();
            patch.scales.push(scale);
            patch.elements.extend((0..inputs).map(|j| {
                let term = |k: usize| series[k][(i, j)] * scale;
                let left_out: f64 = (TERMS..NODES).map(|k| term(k).abs()).sum();
                Polynomial {
                    coefficients: std::array::from_fn(|power| {
                        (0..TERMS).map(|k| term(k) * powers[k][power]).sum()
                    }),
                    error: CAUTION * (left_out + ROBUSTNESS * sensitivity * scale)
                        + ELIMINATION_ERROR,
                }
            }));
        }
        patch
    }

    #[inline(always)]
    pub fn element(&self, output: usize, input: usize) -> &Polynomial {
        &self.elements[output * self.inputs + input]
    }
}

/// Per Chebyshev polynomial: its coefficients, by the recurrence `T(k+1) = 2 x T(k) - T(k-1)`.
fn chebyshev_in_powers() -> [[f64; TERMS]; TERMS] {
    let mut powers = [[0.0; TERMS]; TERMS];
    (powers[0][0], powers[1][1]) = (1.0, 1.0);
    for k in 2..TERMS {
        for power in 0..TERMS {
            let raised = power
                .checked_sub(1)
                .map_or(0.0, |lower| powers[k - 1][lower]);
            powers[k][power] = 2.0 * raised - powers[k - 2][power];
        }
    }
    powers
}
