//! The quick test for `interaction`. It builds pairings a loop at a time, since some loops never interact more than all do.
//!
//! The squared bound on μ is at least the Perron root of the squared magnitudes. So `I - |E|² / limit²` must have positive
//! pivots, and each loop adds one. A pairing that gets to the end is then put to the power method.

use std::ops::ControlFlow;
use std::sync::Arc;

use pulp::Simd;

use super::{Kernel, Pace, Pass};
use crate::linalg::{ComplexMatrix, Scaling};
use crate::model::{Side, Size, Structure};
use crate::score::{Scorer, single_loops};
use crate::search::goal::Goal;
use crate::search::node::{Choice, Node};

/// Of the limit. It keeps the pivots of a wanted pairing far above their rounding.
const EASING: f64 = 1e-6;

/// A lower limit, or a paired element's square below this share of the largest, is raised to it. That only asks less.
const LEAST_LIMIT: f64 = 1e-12;
const LEAST_SQUARE: f64 = 1e-200;

/// A loose limit lets nearly every order of the inputs pass. Past this many beginnings, structures are tested singly or passed.
const MOST_PAIRINGS: usize = 20_000;

/// The pairings of the first so many outputs that may still meet the limit, one after the other.
#[derive(Clone, Default)]
struct Beginnings {
    count: usize,
    /// As places among the node's inputs.
    inputs: Vec<usize>,
    /// By rows: the inverse of each one's matrix, which has no negative entry.
    inverses: Vec<f64>,
}

#[derive(Clone)]
pub(super) struct Interaction {
    goal: Arc<Goal>,
    /// A row per output, of the gain's squared magnitudes.
    squares: Arc<Vec<Vec<f64>>>,
    limit: f64,
    /// The node's inputs with the fixed ones first, and the outputs so far with their squares in those inputs.
    inputs: Vec<usize>,
    outputs: Vec<usize>,
    rows: Vec<Vec<f64>>,
    /// By number of loops.
    beginnings: Vec<Beginnings>,
}

fn squared_gain(scorer: &Scorer) -> Option<Arc<Vec<Vec<f64>>>> {
    let sizes = scorer.gain().ok()?.value.map(|entry| entry.norm());
    let largest = sizes
        .iter()
        .copied()
        .filter(|size| size.is_finite())
        .fold(f64::MIN_POSITIVE, f64::max);
    let rows = sizes
        .row_iter()
        .map(|row| row.iter().map(|size| (size / largest).powi(2)).collect());
    Some(Arc::new(rows.collect()))
}

impl Interaction {
    /// One loop has no interaction to test.
    pub fn new(goal: &Arc<Goal>, size: Size) -> Option<Self> {
        let mut beginnings = vec![Beginnings::default(); size.outputs + 1];
        beginnings[0].count = 1;
        (size.outputs > 1).then_some(Self {
            goal: goal.clone(),
            squares: goal.scorer.once(squared_gain).clone()?,
            limit: 0.0,
            inputs: Vec::new(),
            outputs: Vec::new(),
            rows: vec![Vec::new(); size.outputs],
            beginnings,
        })
    }

    fn set_limit(&mut self, limit: f64) {
        self.limit = limit.max(LEAST_LIMIT) * (1.0 + EASING);
    }

    /// Adds a loop on `output` to each beginning, in every way that may meet the limit. False if there are too many.
    fn extend(&mut self, output: usize, inputs: &Choice) -> bool {
        let (depth, level) = (self.outputs.len(), self.limit * self.limit);
        self.outputs.push(output);
        self.rows[depth].clear();
        self.rows[depth].extend(self.inputs.iter().map(|&input| self.squares[output][input]));
        let ([.., old, new], [earlier @ .., own]) =
            (&mut self.beginnings[..depth + 2], &self.rows[..=depth])
        else {
            return false;
        };
        new.count = 0;
        new.inputs.clear();
        new.inverses.clear();
        let mut work = vec![0.0; 2 * depth + own.len()];
        let (left, work) = work.split_at_mut(depth);
        let (right, through) = work.split_at_mut(depth);
        let paired = |row: &[f64], place: usize| level * row[place].max(LEAST_SQUARE);
        for k in 0..old.count {
            let places = &old.inputs[k * depth..][..depth];
            let inverse = &old.inverses[k * depth * depth..][..depth * depth];
            left.fill(0.0);
            for (b, &place) in places.iter().enumerate() {
                let entry = own[place] / paired(&earlier[b], place);
                left.iter_mut()
                    .zip(&inverse[b * depth..])
                    .for_each(|(sum, term)| *sum += entry * term);
            }
            through.fill(0.0);
            for (weight, row) in left.iter().zip(earlier) {
                through
                    .iter_mut()
                    .zip(row)
                    .for_each(|(sum, square)| *sum += weight * square);
            }
            let open = places
                .iter()
                .filter(|&&place| place >= inputs.fixed.len())
                .count();
            let allowed = if open < inputs.room {
                own.len()
            } else {
                inputs.fixed.len()
            };
            for (place, &through) in through[..allowed].iter().enumerate() {
                let scale = paired(own, place);
                if through >= scale && through.is_finite() || places.contains(&place) {
                    continue;
                }
                new.count += 1;
                new.inputs.extend(places.iter().chain([&place]));
                if depth + 1 == self.rows.len() {
                    continue;
                }
                // After an overflow nothing is known, and NaN passes every later test.
                let pivot = if through.is_finite() {
                    1.0 - through / scale
                } else {
                    f64::NAN
                };
                for (a, entry) in right.iter_mut().enumerate() {
                    let terms = inverse[a * depth..].iter().zip(earlier);
                    *entry =
                        terms.map(|(term, row)| term * row[place]).sum::<f64>() / (scale * pivot);
                }
                for (a, &right) in right.iter().enumerate() {
                    let row = inverse[a * depth..].iter().zip(&*left);
                    new.inverses
                        .extend(row.map(|(term, left)| term + right * left).chain([right]));
                }
                new.inverses
                    .extend(left.iter().chain([&1.0]).map(|left| left / pivot));
            }
            if new.count > MOST_PAIRINGS {
                return false;
            }
        }
        true
    }

    /// Takes the node's outputs from place `from` on, and passes the structures that may meet the limit.
    fn walk(&mut self, node: &Node, from: usize, pass: Pass) -> ControlFlow<()> {
        let (depth, loops) = (self.outputs.len(), self.rows.len());
        if depth == loops {
            return self.release(pass);
        }
        let Choice { fixed, open, .. } = &node.outputs;
        let last = if depth < fixed.len() {
            depth
        } else {
            fixed.len() + open.len() + depth - loops
        };
        for (place, output) in node
            .outputs
            .available()
            .enumerate()
            .take(last + 1)
            .skip(from)
        {
            if !self.extend(output, &node.inputs) {
                let outputs = Choice {
                    fixed: self.outputs.clone(),
                    open: open[(place + 1).saturating_sub(fixed.len())..].to_vec(),
                    room: (loops - depth - 1).min(node.outputs.room),
                };
                let mut rest = Node {
                    outputs,
                    inputs: node.inputs.clone(),
                };
                rest.outputs.fixed.extend(fixed.iter().skip(depth + 1));
                self.test_singly(&rest, pass)?;
            } else if self.beginnings[depth + 1].count > 0 {
                self.walk(node, place + 1, pass)?;
            }
            self.outputs.pop();
        }
        ControlFlow::Continue(())
    }

    fn test_singly(&mut self, node: &Node, pass: Pass) -> ControlFlow<()> {
        let mut single = (node.count() > 1.0).then(|| self.clone());
        node.for_each(|structure| {
            if single
                .as_mut()
                .is_none_or(|single| single.passes(structure, self.limit))
            {
                let limit = pass(structure)?;
                self.set_limit(limit);
            }
            ControlFlow::Continue(())
        })
    }

    /// Passes each set of inputs that has a whole pairing which the power method cannot rule out.
    fn release(&mut self, pass: Pass) -> ControlFlow<()> {
        let loops = self.outputs.len();
        let mut passed: Vec<Vec<usize>> = Vec::new();
        for k in 0..self.beginnings[loops].count {
            let places = &self.beginnings[loops].inputs[k * loops..][..loops];
            let paired = Vec::from_iter(places.iter().map(|&place| self.inputs[place]));
            let mut structure = Structure {
                outputs: self.outputs.clone(),
                inputs: paired.clone(),
            };
            structure.inputs.sort_unstable();
            let Err(place) = passed.binary_search(&structure.inputs) else {
                continue;
            };
            if !self.is_ruled_out(&paired) {
                structure.outputs.sort_unstable();
                let limit = pass(&structure)?;
                self.set_limit(limit);
                passed.insert(place, structure.inputs);
            }
        }
        ControlFlow::Continue(())
    }

    fn is_ruled_out(&self, inputs: &[usize]) -> bool {
        let Ok(gain) = self.goal.scorer.gain() else {
            return false;
        };
        let at = |i: usize, j: usize| gain.value[(self.outputs[i], inputs[j])];
        let error = ComplexMatrix::from_fn(inputs.len(), inputs.len(), |i, j| {
            at(i, j) / at(j, j) * f64::from(i != j)
        });
        Scaling::of_parts(&error, single_loops(&error)).proves_over(&error, self.limit)
    }

    fn go_through(&mut self, node: &Node, limit: f64, pass: Pass) -> ControlFlow<()> {
        if node.count() == 0.0 {
            return ControlFlow::Continue(());
        }
        self.set_limit(limit);
        self.outputs.clear();
        self.inputs.clear();
        self.inputs.extend(node.inputs.available());
        self.walk(node, 0, pass)
    }

    fn passes(&mut self, structure: &Structure, limit: f64) -> bool {
        self.go_through(&Node::of(structure), limit, &mut |_| ControlFlow::Break(()))
            .is_break()
    }
}

impl Kernel for Interaction {
    fn scan<S: Simd>(&mut self, _: S, node: &Node, limit: f64, pass: Pass) -> ControlFlow<()> {
        self.go_through(node, limit, pass)
    }

    fn may_meet<S: Simd>(&mut self, _: S, structure: &Structure, limit: f64) -> bool {
        self.passes(structure, limit)
    }

    fn pace(&self) -> Pace {
        Pace {
            inner: Some(Side::Inputs),
            seconds_per_structure: 3e-8,
            seconds_alone: 1e-6,
            prunes: false,
            table: f64::INFINITY,
            ..Pace::OF_SUMS
        }
    }
}
