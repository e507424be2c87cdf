//! The two forms of a model's dynamics, and the way from one to the other.

use std::sync::Arc;

use nalgebra::DMatrix;

use crate::error;
use crate::read::formats::formula::Fraction;
use crate::read::formats::script::grid::Shape;
use crate::read::formats::script::item::Numbers;
use crate::read::formats::script::outcome::{Outcome, unfollowed};
use crate::read::formats::script::work::Work;

/// Shared, so that copying a matrix of them costs no more than copying numbers.
pub(in crate::read::formats::script) type Element = Arc<Fraction>;

#[derive(Debug, Clone, PartialEq)]
pub(in crate::read::formats::script) enum Form {
    Transfer(DMatrix<Element>),
    States(Box<States>),
}

/// As typed, the sizes need not agree, and `d` may be a single zero.
#[derive(Debug, Clone, PartialEq)]
pub(in crate::read::formats::script) struct States {
    pub a: Numbers,
    pub b: Numbers,
    pub c: Numbers,
    pub d: Numbers,
    pub e: Option<Numbers>,
    /// Of each element, or empty for none. `None` stands for an element that is zero, which goes with any delay.
    pub delays: DMatrix<Option<f64>>,
}

impl Work {
    /// Claims the cost of arithmetic on fractions, and takes its result.
    pub(super) fn fraction(
        &mut self,
        operands: &[&Fraction],
        compute: impl FnOnce() -> error::Result<Fraction>,
    ) -> Outcome<Element> {
        /// In numbers: the memory of a fraction, and of each of its factors.
        const OVERHEAD: usize = 12;
        let size = |fraction: &Fraction| 1 + fraction.degrees().0 + fraction.degrees().1;
        let terms = operands.iter().map(|operand| size(operand)).sum();
        self.claim_products([terms, terms, 1])?;
        let result = compute().or_else(|error| {
            let message = error.to_string();
            unfollowed(message.split("; ").next().unwrap_or_default())
        })?;
        self.claim(size(&result).max(terms), OVERHEAD)?;
        Ok(result.into())
    }
}

impl States {
    pub(super) fn new([a, b, c, d]: [Numbers; 4], e: Option<Numbers>) -> Self {
        let delays = DMatrix::from_vec(0, 0, Vec::new());
        Self {
            a,
            b,
            c,
            d,
            e,
            delays,
        }
    }

    pub(super) fn order(&self) -> usize {
        self.a.nrows()
    }

    fn shape(&self) -> Shape {
        if self.a.is_empty() {
            self.d.shape()
        } else {
            (self.c.nrows(), self.b.ncols())
        }
    }

    /// With every matrix at its full size.
    fn completed(mut self, work: &mut Work) -> Outcome<Self> {
        let (order, (outputs, inputs)) = (self.order(), self.shape());
        if order == 0 {
            (self.a, self.b, self.c) = (
                Numbers::zeros(0, 0),
                Numbers::zeros(0, inputs),
                Numbers::zeros(outputs, 0),
            );
        }
        if self.d.len() <= 1 && self.d.iter().all(|&entry| entry == 0.0) {
            self.d = work.matrix(outputs, inputs, |_, _| 0.0)?;
        }
        if self.delays.shape() != (outputs, inputs) {
            self.delays = work.matrix(outputs, inputs, |_, _| Some(0.0))?;
        }
        let is_square = |matrix: &Numbers| matrix.shape() == (order, order);
        let fits = is_square(&self.a)
            && self.e.iter().all(is_square)
            && (self.b.nrows(), self.c.ncols()) == (order, order)
            && self.d.shape() == (outputs, inputs);
        if fits {
            Ok(self)
        } else {
            unfollowed("the sizes of the model's matrices do not fit")
        }
    }

    /// A and E of both side by side. The caller fills in the rest.
    pub(super) fn uncoupled(
        &self,
        other: &Self,
        work: &mut Work,
    ) -> Outcome<(Numbers, Option<Numbers>)> {
        let a = work.diagonal(&[&self.a, &other.a], &0.0)?;
        if self.e.is_none() && other.e.is_none() {
            return Ok((a, None));
        }
        let mut e_of = |states: &Self| {
            states
                .e
                .clone()
                .map_or_else(|| work.identity(states.order()), Ok)
        };
        let (own, others) = (e_of(self)?, e_of(other)?);
        Ok((a, Some(work.diagonal(&[&own, &others], &0.0)?)))
    }

    pub(super) fn transposed(&self, work: &mut Work) -> Outcome<Self> {
        Ok(Self {
            a: work.transposed(&self.a)?,
            b: work.transposed(&self.c)?,
            c: work.transposed(&self.b)?,
            d: work.transposed(&self.d)?,
            e: self.e.as_ref().map(|e| work.transposed(e)).transpose()?,
            delays: work.transposed(&self.delays)?,
        })
    }
}

impl From<States> for Form {
    fn from(states: States) -> Self {
        Self::States(states.into())
    }
}

impl Form {
    pub(super) fn of_gains(gains: &Numbers, work: &mut Work) -> Outcome<Self> {
        let zero = Element::default();
        let constant = |work: &mut Work, i, j| match gains[(i, j)] {
            0.0 => Ok(zero.clone()),
            gain => work.fraction(&[], || Fraction::constant(gain).checked()),
        };
        work.computed(gains.shape(), constant).map(Self::Transfer)
    }

    pub fn shape(&self) -> Shape {
        match self {
            Self::Transfer(elements) => elements.shape(),
            Self::States(states) => states.shape(),
        }
    }

    /// What a copy costs.
    pub(super) fn entries(&self) -> usize {
        match self {
            Self::Transfer(elements) => elements.len(),
            Self::States(own) => {
                2 * (own.a.len() + own.delays.len()) + own.b.len() + own.c.len() + own.d.len()
            }
        }
    }

    pub fn delay(&self, row: usize, column: usize) -> f64 {
        match self {
            Self::Transfer(elements) => elements[(row, column)].delay,
            Self::States(states) if states.delays.shape() != states.shape() => 0.0,
            Self::States(states) => states.delays[(row, column)].unwrap_or(0.0),
        }
    }

    pub fn has_delays(&self) -> bool {
        match self {
            Self::Transfer(elements) => elements.iter().any(|element| element.delay != 0.0),
            Self::States(states) => states.delays.iter().flatten().any(|&delay| delay != 0.0),
        }
    }

    pub(super) fn is_static(&self) -> bool {
        match self {
            Self::Transfer(elements) => elements
                .iter()
                .all(|element| element.as_constant().is_some()),
            Self::States(states) => states.a.is_empty() && !self.has_delays(),
        }
    }

    /// With `more` added to the delay of each element.
    pub(super) fn delayed(
        self,
        more: impl Fn(usize, usize) -> f64,
        work: &mut Work,
    ) -> Outcome<Self> {
        match self {
            Self::Transfer(elements) => {
                let delayed = |work: &mut Work, i, j| {
                    let element: &Element = &elements[(i, j)];
                    let delay = element.delay + more(i, j);
                    work.fraction(&[element], || {
                        Fraction {
                            delay,
                            ..Fraction::clone(element)
                        }
                        .checked()
                    })
                };
                work.computed(elements.shape(), delayed).map(Self::Transfer)
            }
            Self::States(states) => {
                let mut states = states.completed(work)?;
                states.delays =
                    (states.delays).map_with_location(|i, j, own| Some(own? + more(i, j)));
                Ok(states.into())
            }
        }
    }

    pub(super) fn into_states(self, work: &mut Work) -> Outcome<States> {
        let elements = match self {
            Self::States(states) => return states.completed(work),
            Self::Transfer(elements) => elements,
        };
        let (outputs, inputs) = elements.shape();
        let order: usize = elements.iter().map(|element| element.degrees().1).sum();
        let matrices = if elements.iter().all(|element| element.degrees() == (0, 0)) {
            let none = || Numbers::zeros(0, 0);
            [
                none(),
                none(),
                none(),
                work.matrix(outputs, inputs, |i, j| elements[(i, j)].gain)?,
            ]
        } else {
            /// The products that finding and comparing roots takes, for each of a pole's cube.
            const ROOT_FINDING: usize = 50;
            work.claim(order + outputs, order + inputs)?;
            for element in elements.iter() {
                let degree = 1 + element.degrees().0.max(element.degrees().1);
                work.claim_products([degree * degree, degree + order, ROOT_FINDING])?;
            }
            let without_delay = |element: &Element| Fraction {
                delay: 0.0,
                ..Fraction::clone(element)
            };
            let rows = Vec::from_iter(
                elements
                    .row_iter()
                    .map(|row| row.iter().map(without_delay).collect()),
            );
            (work.realize)(&rows).or_else(|_| {
                unfollowed("it combines a state-space model with a transfer function that has no such form")
            })?
        };
        States {
            delays: work.matrix(outputs, inputs, |i, j| {
                Some(&elements[(i, j)])
                    .filter(|element| element.gain != 0.0)
                    .map(|element| element.delay)
            })?,
            ..States::new(matrices, None)
        }
        .completed(work)
    }

    pub(super) fn picked(self, picks: &[Vec<usize>; 2], work: &mut Work) -> Outcome<Self> {
        if let Self::Transfer(elements) = &self {
            return work.picked(elements, picks).map(Self::Transfer);
        }
        let whole = self.into_states(work)?;
        let all = Vec::from_iter(0..whole.order());
        Ok(States {
            b: work.picked(&whole.b, &[all.clone(), picks[1].clone()])?,
            c: work.picked(&whole.c, &[picks[0].clone(), all])?,
            d: work.picked(&whole.d, picks)?,
            delays: work.picked(&whole.delays, picks)?,
            ..whole
        }
        .into())
    }

    pub(super) fn transposed(self, work: &mut Work) -> Outcome<Self> {
        match self {
            Self::Transfer(elements) => work.transposed(&elements).map(Self::Transfer),
            states => states.into_states(work)?.transposed(work).map(Self::from),
        }
    }
}

impl Form {
    pub fn without_delays(&self) -> Self {
        match self {
            Self::Transfer(elements) => Self::Transfer(elements.map(|element| {
                Fraction {
                    delay: 0.0,
                    ..Fraction::clone(&element)
                }
                .into()
            })),
            Self::States(own) => {
                let feedthrough = if own.d.iter().all(|&entry| entry == 0.0) {
                    Numbers::zeros(0, 0)
                } else {
                    own.d.clone()
                };
                States::new(
                    [own.a.clone(), own.b.clone(), own.c.clone(), feedthrough],
                    own.e.clone(),
                )
                .into()
            }
        }
    }
}
