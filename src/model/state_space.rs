//! A bare linear system.

use super::sides::Side;
use crate::linalg::{Complex, Matrix, balance, blocks};

/// `x' = A x + B u`, `y = C x + D u`. With a sample time, `x'` is the next state.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct StateSpace {
    pub a: Matrix,
    pub b: Matrix,
    pub c: Matrix,
    pub d: Matrix,
    pub sample_time: Option<f64>,
}

impl StateSpace {
    /// A system with no states.
    pub fn from_gain(d: Matrix) -> Self {
        let b = Matrix::zeros(0, d.ncols());
        let c = Matrix::zeros(d.nrows(), 0);
        Self {
            a: Matrix::zeros(0, 0),
            b,
            c,
            d,
            sample_time: None,
        }
    }

    pub fn order(&self) -> usize {
        self.a.nrows()
    }

    /// The system cut down to some outputs and inputs, with every state kept.
    pub fn select(&self, outputs: &[usize], inputs: &[usize]) -> Self {
        Self {
            a: self.a.clone(),
            b: self.b.select_columns(inputs),
            c: self.c.select_rows(outputs),
            d: self.d.select_rows(outputs).select_columns(inputs),
            sample_time: self.sample_time,
        }
    }

    /// The states, ascending, that lie on a path of entries from an input to an output. The others change no gain.
    pub fn connected_states(&self) -> Vec<usize> {
        let n = self.order();
        let spread = |is_start: &dyn Fn(usize) -> bool,
                      is_linked: &dyn Fn(usize, usize) -> bool| {
            let mut marks: Vec<bool> = (0..n).map(is_start).collect();
            let mut pending: Vec<usize> = (0..n).filter(|&state| marks[state]).collect();
            while let Some(from) = pending.pop() {
                for (to, mark) in marks.iter_mut().enumerate() {
                    if !*mark && is_linked(from, to) {
                        *mark = true;
                        pending.push(to);
                    }
                }
            }
            marks
        };
        let reached = spread(
            &|k| self.b.row(k).iter().any(|&entry| entry != 0.0),
            &|from, to| self.a[(to, from)] != 0.0,
        );
        let seen = spread(
            &|k| self.c.column(k).iter().any(|&entry| entry != 0.0),
            &|from, to| self.a[(from, to)] != 0.0,
        );
        (0..n)
            .filter(|&state| reached[state] && seen[state])
            .collect()
    }

    pub fn with_states(&self, states: &[usize]) -> Self {
        Self {
            a: Matrix::from_fn(states.len(), states.len(), |i, j| {
                self.a[(states[i], states[j])]
            }),
            b: self.b.select_rows(states),
            c: self.c.select_columns(states),
            d: self.d.clone(),
            sample_time: self.sample_time,
        }
    }

    /// With each entry changed by up to this share, in the same way every time. What that changes is not known.
    pub fn perturbed(&self, share: f64) -> Self {
        let mut random = fastrand::Rng::with_seed(1);
        let mut change = |matrix: &Matrix| {
            matrix.map(|entry| entry * (1.0 + share * (2.0 * random.f64() - 1.0)))
        };
        Self {
            a: change(&self.a),
            b: change(&self.b),
            c: change(&self.c),
            d: change(&self.d),
            sample_time: self.sample_time,
        }
    }

    /// The same transfer matrix, with only the connected states.
    pub fn trimmed(&self) -> Self {
        self.with_states(&self.connected_states())
    }

    /// In units of the states that give A rows and columns of like size.
    pub fn balanced(mut self) -> Self {
        let scales = balance(&mut self.a);
        self.b = self.b.map_with_location(|k, _, entry| entry / scales[k]);
        self.c = self.c.map_with_location(|_, k, entry| entry * scales[k]);
        self
    }

    /// The system whose transfer matrix is the transpose of this one's.
    pub fn dual(&self) -> Self {
        Self {
            a: self.a.transpose(),
            b: self.c.transpose(),
            c: self.b.transpose(),
            d: self.d.transpose(),
            sample_time: self.sample_time,
        }
    }

    /// A row per variable: C for the outputs, B transposed for the inputs.
    pub fn rows(&self, side: Side) -> Matrix {
        if side == Side::Outputs {
            self.c.clone()
        } else {
            self.b.transpose()
        }
    }

    /// An eigenvalue or zero as a point of the s-plane.
    pub fn rate(&self, value: Complex) -> Complex {
        self.sample_time.map_or(value, |step| {
            Complex::new(value.norm().ln() / step, value.arg() / step)
        })
    }

    /// The inverse of [`Self::rate`].
    pub fn point(&self, rate: Complex) -> Complex {
        self.sample_time.map_or(rate, |step| (rate * step).exp())
    }

    /// `G(s - decay)`: every pole moves right by `decay`.
    pub fn shifted(mut self, decay: f64) -> Self {
        match self.sample_time.map(|step| (decay * step).exp()) {
            Some(growth) => (self.a, self.b) = (self.a * growth, self.b * growth),
            None => (0..self.order()).for_each(|k| self.a[(k, k)] += decay),
        }
        self
    }

    /// Independent systems as one, with their states, inputs and outputs in order.
    pub fn side_by_side(systems: &[Self]) -> Self {
        let diagonal = |block: fn(&Self) -> &Matrix| {
            let total = |length: fn(&Matrix) -> usize| {
                systems.iter().map(|system| length(block(system))).sum()
            };
            let mut joined = Matrix::zeros(total(Matrix::nrows), total(Matrix::ncols));
            systems.iter().map(block).fold((0, 0), |corner, block| {
                joined.view_mut(corner, block.shape()).copy_from(block);
                (corner.0 + block.nrows(), corner.1 + block.ncols())
            });
            joined
        };
        Self {
            a: diagonal(|system| &system.a),
            b: diagonal(|system| &system.b),
            c: diagonal(|system| &system.c),
            d: diagonal(|system| &system.d),
            sample_time: systems.iter().find_map(|system| system.sample_time),
        }
    }

    /// This system feeding `next`. Its states come first.
    pub fn then(&self, next: &Self) -> Self {
        Self {
            a: self.driving(next, &(&next.b * &self.c)),
            b: blocks(&[&[&self.b], &[&(&next.b * &self.d)]]),
            c: blocks(&[&[&(&next.d * &self.c), &next.c]]),
            d: &next.d * &self.d,
            sample_time: self.sample_time.or(next.sample_time),
        }
    }

    /// The system with one loop closed: the input becomes `controller (set point - sensor output)`, and the set point takes
    /// its place. `None` if the feedthrough around the loop leaves that without a solution.
    pub fn with_loop(
        &self,
        output: usize,
        input: usize,
        controller: &Self,
        sensor: &Self,
    ) -> Option<Self> {
        /// Nearer to singular than this, the loop's algebraic gain is the rounding in typed numbers.
        const ILL_POSED: f64 = 1e-9;
        let driven = self.behind(input, controller);
        let every_input = Vec::from_iter(0..self.d.ncols());
        let Self {
            a,
            b,
            c: sensed,
            d: direct,
            sample_time,
        } = driven.select(&[output], &every_input).then(sensor);
        let c = blocks(&[&[&driven.c, &Matrix::zeros(driven.c.nrows(), sensor.order())]]);
        let difference = 1.0 + direct[input];
        if difference.abs() <= ILL_POSED {
            return None;
        }
        // What the controller's input lacks of the set point, from the states and from the new inputs.
        let (of_states, of_inputs) = (sensed / difference, direct / difference);
        let (to_states, to_outputs) = (b.columns(input, 1), driven.d.columns(input, 1));
        Some(Self {
            a: a - to_states * &of_states,
            b: &b - to_states * &of_inputs,
            c: c - to_outputs * of_states,
            d: &driven.d - to_outputs * of_inputs,
            sample_time,
        })
    }

    /// The system with a filter ahead of one input. The filter's states come first. Cost: one pass over the matrices.
    fn behind(&self, input: usize, filter: &Self) -> Self {
        let every_output = Vec::from_iter(0..self.d.nrows());
        let mut driven = filter.then(&self.select(&every_output, &[input]));
        let mut b = blocks(&[
            &[&Matrix::zeros(filter.order(), self.b.ncols())],
            &[&self.b],
        ]);
        let mut d = self.d.clone();
        b.columns_mut(input, 1).copy_from(&driven.b);
        d.columns_mut(input, 1).copy_from(&driven.d);
        (driven.b, driven.d) = (b, d);
        driven
    }

    fn driving(&self, next: &Self, link: &Matrix) -> Matrix {
        blocks(&[
            &[&self.a, &Matrix::zeros(self.order(), next.order())],
            &[link, &next.a],
        ])
    }

    /// The sum of two transfer matrices. This system's states come first.
    pub fn plus(&self, other: &Self) -> Self {
        Self {
            a: self.driving(other, &Matrix::zeros(other.order(), self.order())),
            b: blocks(&[&[&self.b], &[&other.b]]),
            c: blocks(&[&[&self.c, &other.c]]),
            d: &self.d + &other.d,
            sample_time: self.sample_time.or(other.sample_time),
        }
    }
}
