//! The two halves of an LQG problem (Bosgra, Kwakernaak and Meinsma, chapter 4): a regulator for some inputs, and an estimator
//! for some outputs. Each is one Riccati equation, and the estimator is the regulator of the dual plant.

use super::loop_shaping::coprime_riccati;
use crate::linalg::{Matrix, RiccatiFlow, blocks, lyapunov, product, stein, with_few_rows};
use crate::modal::{Resolution, Subsystem};
use crate::model::{Sides, Size, StateSpace, Structure};

/// A plant whose cost is the variance of its primary outputs and inputs, under white disturbances and noise.
#[derive(Clone)]
pub(crate) struct Regulated {
    pub system: StateSpace,
    /// The primary outputs, and the disturbances.
    pub fixed: Structure,
    /// If the plant has marginal poles: how near to the axis those are, and how well poles can be told apart.
    pub marginal: Option<(f64, Resolution)>,
}

/// The solution for some inputs.
#[derive(Clone)]
pub(crate) struct Half {
    /// X: the least cost from each state of the plant.
    pub cost: Matrix,
    /// `R^-½ [B'X, D']`, where R is the weight that the inputs have once the cost that they cause is counted.
    weighted: Matrix,
    /// The lower triangular `R^½`.
    root: Matrix,
    /// Orthonormal rows for the states that matter, unless all do.
    kept: Option<Matrix>,
}

/// What the estimator of any outputs needs of a regulator.
pub(crate) struct Regulator {
    /// The cost with every state and disturbance known.
    pub known_cost: f64,
    /// M: an error e in what is to be known adds `|M e|²`. That is the state, and if sampled, the present disturbances.
    pub gain: Matrix,
}

impl Regulated {
    pub fn dual(&self) -> Self {
        let fixed = Structure {
            outputs: self.fixed.inputs.clone(),
            inputs: self.fixed.outputs.clone(),
        };
        Self {
            system: self.system.dual(),
            fixed,
            marginal: self.marginal,
        }
    }

    /// The same problem for a system whose variables are those of a structure and then the fixed ones. Also returns the former.
    pub fn of_structure(&self, system: StateSpace, size: Size) -> (Self, Structure) {
        let fixed =
            Sides::from_fn(|side| (size[side]..size[side] + self.fixed[side].len()).collect());
        (
            Self {
                system,
                fixed,
                marginal: self.marginal,
            },
            size.map(|&count| (0..count).collect()),
        )
    }

    fn is_sampled(&self) -> bool {
        self.system.sample_time.is_some()
    }

    /// `lines` delays the inputs. Its states are known to the controller, and so need no estimate.
    pub fn solve(&self, inputs: &[usize], lines: Option<StateSpace>) -> Option<Half> {
        let (order, count) = (self.system.order(), inputs.len());
        let mut system = self
            .system
            .select(&self.fixed.outputs, &[inputs, &self.fixed.inputs].concat());
        // Here the disturbances tell only which states they reach.
        if self.fixed.inputs.len() > order {
            let reached =
                with_few_rows(system.b.columns(count, self.fixed.inputs.len()).transpose())
                    .transpose();
            system.b = blocks(&[&[&system.b.columns(0, count).into_owned(), &reached]]);
            system.d = system
                .d
                .columns(0, count)
                .into_owned()
                .resize_horizontally(system.b.ncols(), 0.0);
        }
        if let Some(lines) = lines {
            let disturbances = system.d.ncols() - count;
            let pass = StateSpace::from_gain(Matrix::identity(disturbances, disturbances));
            system = StateSpace::side_by_side(&[lines, pass]).then(&system);
        }
        let everything = Structure {
            outputs: (0..system.d.nrows()).collect(),
            inputs: (0..system.d.ncols()).collect(),
        };
        let steered =
            |system: &StateSpace| system.select(&everything.outputs, &everything.inputs[..count]);
        // The cost is a sum of squares of the outputs, and needs no more of them than there are states and inputs.
        let least_cost = |system: &StateSpace| {
            let (steered, states) = (steered(system), system.order());
            if steered.d.nrows() <= states + count {
                return coprime_riccati(&steered);
            }
            let few = with_few_rows(blocks(&[&[&steered.c, &steered.d]]));
            coprime_riccati(&StateSpace {
                c: few.columns(0, states).into_owned(),
                d: few.columns(states, count).into_owned(),
                ..steered
            })
        };
        // A marginal pole that does not touch the cost is free, but would leave the equation without a stabilizing solution.
        let (cost, kept) = match self.marginal {
            None => (least_cost(&system)?, None),
            Some((marginal, resolution)) => {
                let left = Some(Matrix::identity(system.order(), system.order()));
                let whole = Subsystem {
                    left,
                    ..Subsystem::whole(system.clone(), resolution)
                };
                let part = whole
                    .without_hidden(&everything, &|value| {
                        system.rate(value).re.abs() <= marginal
                    })
                    .ok()?
                    .0;
                let kept = part.left?;
                (
                    product(
                        &kept.transpose(),
                        &product(&least_cost(&part.system)?, &kept),
                    ),
                    Some(kept),
                )
            }
        };
        let StateSpace { b, d, .. } = steered(&system);
        let caused = product(&b.transpose(), &cost);
        let mut weight = d.tr_mul(&d) + Matrix::identity(count, count);
        if self.is_sampled() {
            weight += product(&caused, &b);
        }
        let (root, first) = (weight.cholesky()?.unpack(), system.order() - order);
        let weighted = root.solve_lower_triangular(&blocks(&[&[
            &caused.columns(first, order).into_owned(),
            &d.transpose(),
        ]]))?;
        Some(Half {
            cost: cost.view((first, first), (order, order)).into_owned(),
            weighted,
            root,
            kept,
        })
    }

    /// The same half of a continuous plant when its inputs have these delays. It is exact, and serves only as an estimator.
    ///
    /// After an upset, each input can act only once its delay has passed. So the cost follows the Riccati differential
    /// equation back from the longest delay, with fewer and fewer inputs.
    pub fn behind_delays(&self, half: &Half, inputs: &[usize], delays: &[f64]) -> Option<Half> {
        let mut moments = [delays, &[0.0]].concat();
        moments.sort_by(|a, b| b.total_cmp(a));
        moments.dedup();
        let mut cost = half.cost.clone();
        for span in moments.windows(2) {
            let acting = inputs
                .iter()
                .zip(delays)
                .filter(|(_, delay)| **delay <= span[1]);
            let acting = Vec::from_iter(acting.map(|(&input, _)| input));
            let StateSpace { a, b, c, d, .. } = self.system.select(&self.fixed.outputs, &acting);
            let root = (d.tr_mul(&d) + Matrix::identity(acting.len(), acting.len()))
                .cholesky()?
                .unpack();
            let push = root.solve_lower_triangular(&b.transpose())?;
            let cross = root.solve_lower_triangular(&d.tr_mul(&c))?;
            let (a, weight) = (a - push.tr_mul(&cross), c.tr_mul(&c) - cross.tr_mul(&cross));
            cost = RiccatiFlow::new(&a, &push.tr_mul(&push), &weight, span[0] - span[1], None)?
                .apply(&cost)?;
        }
        Some(Half {
            cost,
            ..half.clone()
        })
    }

    pub fn regulator(&self, half: &Half) -> Regulator {
        let StateSpace { a, b, c, d, .. } = &self.system;
        let (order, primaries) = (a.nrows(), self.fixed.outputs.len());
        let (b, c) = (
            b.select_columns(&self.fixed.inputs),
            c.select_rows(&self.fixed.outputs),
        );
        let of_states = half.weighted.columns(0, order).into_owned();
        let of_primaries = half.weighted.columns(order, primaries).into_owned();
        let known_cost = product(&half.cost, &b).dot(&b);
        if !self.is_sampled() {
            return Regulator {
                known_cost,
                gain: of_states + of_primaries * c,
            };
        }
        let d = d
            .select_rows(&self.fixed.outputs)
            .select_columns(&self.fixed.inputs);
        let forward = &of_states * b + &of_primaries * &d;
        Regulator {
            known_cost: (known_cost + d.norm_squared() - forward.norm_squared()).max(0.0),
            gain: blocks(&[&[&(product(&of_states, a) + of_primaries * c), &forward]]),
        }
    }

    /// What it costs that the regulator must go by this estimator.
    pub fn estimation_cost(&self, Regulator { gain, .. }: &Regulator, estimator: &Half) -> f64 {
        let order = self.system.order();
        let of_states = gain.columns(0, order).into_owned();
        let before = product(&of_states, &estimator.cost).dot(&of_states);
        if !self.is_sampled() {
            return before.max(0.0);
        }
        let learnt = (gain * estimator.weighted.transpose()).norm_squared();
        (before + gain.columns(order, gain.ncols() - order).norm_squared() - learnt).max(0.0)
    }

    /// The F of `u = -F x`, where x is what is to be known.
    pub fn feedback(&self, half: &Half) -> Option<Matrix> {
        half.root
            .tr_solve_lower_triangular(&self.regulator(half).gain)
    }

    /// The gain from the innovations to the estimate: to its rate, or if sampled, to its update by the newest sample.
    pub fn observer(&self, estimator: &Half) -> Option<Matrix> {
        let gain = estimator
            .root
            .tr_solve_lower_triangular(&estimator.weighted)?
            .transpose();
        if self.is_sampled() {
            Some(gain)
        } else {
            Some(self.known_to_states(true) * gain)
        }
    }

    /// From the state and the disturbances to the next state, or to the state's rate. With `is_change`, A is replaced by I.
    pub fn known_to_states(&self, is_change: bool) -> Matrix {
        let a = if is_change {
            Matrix::identity(self.system.order(), self.system.order())
        } else {
            self.system.a.clone()
        };
        blocks(&[&[&a, &self.system.b.select_columns(&self.fixed.inputs)]])
    }

    /// For every output: how fast the estimation cost falls with the inverse variance of its noise, which is 1 for the
    /// estimator's `outputs` and 0 for the rest. It takes one Lyapunov equation. The estimator must have no delays.
    pub fn sensitivities(
        &self,
        regulator: &Regulator,
        outputs: &[usize],
        estimator: &Half,
    ) -> Option<Vec<f64>> {
        let (order, disturbances) = (self.system.order(), self.fixed.inputs.len());
        let seen = blocks(&[&[
            &self.system.c,
            &self.system.d.select_columns(&self.fixed.inputs),
        ]]);
        let (observer, measured) = (self.observer(estimator)?, seen.select_rows(outputs));
        let kept = estimator
            .kept
            .clone()
            .unwrap_or_else(|| Matrix::identity(order, order));
        let within = |matrix: &Matrix| product(&kept, &product(matrix, &kept.transpose()));
        let of_states = |matrix: &Matrix| matrix.columns(0, order).into_owned();
        // The prior covariance is the cost beside an identity. Neither it nor any other square matrix of the disturbances is formed.
        let mut spread = seen.transpose();
        let in_estimate = product(&estimator.cost, &spread.rows(0, order).into_owned());
        spread.rows_mut(0, order).copy_from(&in_estimate);
        // Per output: how a unit of its information changes the error's covariance, at once and then in the states.
        let (closed, weight, at_once, in_states);
        if self.is_sampled() {
            let changes = &spread - product(&observer, &product(&measured, &spread));
            let unlearnt = |matrix: &Matrix| {
                of_states(matrix) - product(&product(matrix, &observer), &of_states(&measured))
            };
            let next = self.known_to_states(false);
            closed = unlearnt(&next);
            weight = unlearnt(&regulator.gain);
            at_once = product(&regulator.gain, &changes);
            in_states = product(&next, &changes);
        } else {
            let direct = measured.columns(order, disturbances)
                * seen.columns(order, disturbances).transpose();
            closed = &self.system.a - product(&observer, &of_states(&measured));
            weight = regulator.gain.clone();
            at_once = Matrix::zeros(0, seen.nrows());
            in_states = product(&self.known_to_states(true), &spread) - product(&observer, &direct);
        }
        let equation = if self.is_sampled() { stein } else { lyapunov };
        let later = equation(
            &within(&closed).transpose(),
            &-within(&weight.tr_mul(&weight)),
        )
        .ok()?;
        let changes = product(&kept, &in_states);
        let weighted = product(&later, &changes);
        Some(
            (0..seen.nrows())
                .map(|i| {
                    at_once.column(i).norm_squared() + changes.column(i).dot(&weighted.column(i))
                })
                .collect(),
        )
    }
}
