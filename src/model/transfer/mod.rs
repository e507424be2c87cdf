//! Minimal realization of a transfer matrix.
//!
//! Elements are grouped by the poles that they share. The Laurent coefficients at each pole give a group's McMillan
//! degree. If a chain for each of its columns, or for each of its rows, has no more states than that, the chains are
//! used, since they are exact in structure. Otherwise the group is realized pole by pole.

mod chain;
mod mode;
mod rational;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

pub(crate) use rational::Rational;

use super::state_space::StateSpace;
use crate::error::{Error, Result};
use crate::linalg;
use crate::linalg::{Complex, Matrix};
use mode::Mode;

#[derive(Clone, Copy)]
struct Element<'a> {
    row: usize,
    column: usize,
    function: &'a Rational,
}

fn multiplicity(roots: &[Complex], root: Complex) -> usize {
    roots.iter().filter(|&&other| other == root).count()
}

/// The number of states for poles that stand for their conjugates too.
fn order(poles: &[Complex]) -> usize {
    poles
        .iter()
        .map(|pole| if pole.im > 0.0 { 2 } else { 1 })
        .sum()
}

/// A minimal system for rows of proper functions, with warnings about poles that are nearly shared.
pub(crate) fn realize(
    rows: &[Vec<Rational>],
    sample_time: Option<f64>,
) -> Result<(StateSpace, Vec<String>)> {
    let shape = (rows.len(), rows.first().map_or(0, Vec::len));
    let mut functions = rows.concat();
    let poles = unify_poles(&mut functions);
    let element = |(k, function)| Element {
        row: k / shape.1,
        column: k % shape.1,
        function,
    };
    let elements: Vec<Element> = functions.iter().enumerate().map(element).collect();

    let mut realization = Realization {
        shape,
        is_sampled: sample_time.is_some(),
        parts: Vec::new(),
        doubtful: Vec::new(),
    };
    for group in groups(&poles, elements.len()) {
        realization.add_group(&group, &elements)?;
    }
    let unstable: Vec<Complex> = poles
        .iter()
        .map(|pole| pole.value)
        .filter(|&pole| !realization.is_stable(pole))
        .collect();
    let is_close = |a: &Complex, b: &Complex| {
        a != b && (a - b).norm() < NEARLY * (a - realization.origin()).norm()
    };
    let close = unstable
        .iter()
        .find(|a| unstable.iter().any(|b| is_close(a, b)));
    let warnings = close.into_iter().chain(&realization.doubtful).take(1).map(|pole| {
        let imaginary = if pole.im > 0.0 { format!(" ± {:.6}i", pole.im) } else { String::new() };
        format!(
            "the pole at {:.6}{imaginary} is nearly but not exactly shared, so it counts more than once. \
             If that comes from rounded coefficients, give more digits, or give state-space matrices",
            pole.re
        )
    });

    let d = Matrix::from_fn(shape.0, shape.1, |i, j| feedthrough(&rows[i][j]));
    let system = in_parallel(&realization.parts, d, sample_time);
    if ![&system.a, &system.b, &system.c]
        .into_iter()
        .all(linalg::all_finite)
    {
        return Err(Error::input(
            "the coefficients span too wide a range; choose another time unit",
        ));
    }
    Ok((system, warnings.collect()))
}

/// Closer than this, two unstable poles are more likely one pole printed with few digits.
const NEARLY: f64 = 1e-3;

/// A pole in the upper half plane or on the real axis, and the elements that have it.
struct SharedPole {
    value: Complex,
    elements: Vec<usize>,
}

/// Makes poles that coincide exactly equal, and lists them.
fn unify_poles(functions: &mut [Rational]) -> Vec<SharedPole> {
    let mut shared: Vec<SharedPole> = Vec::new();
    for (element, function) in functions.iter_mut().enumerate() {
        for pole in &mut function.poles {
            let upper = Complex::new(pole.re, pole.im.abs());
            let index = shared
                .iter()
                .position(|known| rational::coincide(known.value, upper))
                .unwrap_or_else(|| {
                    shared.push(SharedPole {
                        value: upper,
                        elements: Vec::new(),
                    });
                    shared.len() - 1
                });
            let SharedPole { value, elements } = &mut shared[index];
            *pole = if pole.im < 0.0 { value.conj() } else { *value };
            if elements.last() != Some(&element) {
                elements.push(element);
            }
        }
    }
    shared
}

/// The poles, grouped so that no element has poles in two groups.
fn groups(poles: &[SharedPole], elements: usize) -> Vec<Vec<&SharedPole>> {
    let mut group_of: Vec<usize> = (0..elements).collect();
    for pole in poles.iter().filter(|pole| pole.elements.len() > 1) {
        let mut joined: Vec<usize> = pole
            .elements
            .iter()
            .map(|&element| group_of[element])
            .collect();
        joined.sort_unstable();
        group_of
            .iter_mut()
            .filter(|group| joined.binary_search(group).is_ok())
            .for_each(|group| *group = joined[0]);
    }
    collect_by(poles.iter(), |pole| group_of[pole.elements[0]])
}

fn collect_by<T>(items: impl Iterator<Item = T>, key: impl Fn(&T) -> usize) -> Vec<Vec<T>> {
    let mut groups: BTreeMap<usize, Vec<T>> = BTreeMap::new();
    for item in items {
        groups.entry(key(&item)).or_default().push(item);
    }
    groups.into_values().collect()
}

struct Realization {
    shape: (usize, usize),
    is_sampled: bool,
    parts: Vec<StateSpace>,
    /// Poles that are not stable and nearly need a state less.
    doubtful: Vec<Complex>,
}

impl Realization {
    /// Where an integrator has its pole.
    fn origin(&self) -> f64 {
        f64::from(self.is_sampled)
    }

    fn is_stable(&self, pole: Complex) -> bool {
        /// A computed root closer to the edge than this may well lie on it.
        const CLEARANCE: f64 = 1e-9;
        if self.is_sampled {
            pole.norm() < 1.0 - CLEARANCE
        } else {
            pole.re < -CLEARANCE * pole.im
        }
    }

    fn add_group(&mut self, poles: &[&SharedPole], all: &[Element]) -> Result<()> {
        /// The relative errors that merging copies of a pole may cause, where the copies could stay and where they must go.
        const STRICT: f64 = 1e-9;
        const LENIENT: f64 = 1e-6;
        let members: std::collections::BTreeSet<usize> = poles
            .iter()
            .flat_map(|pole| pole.elements.iter().copied())
            .collect();
        let elements = || members.iter().map(|&k| all[k]);
        let columns = collect_by(elements(), |element| element.column);
        let rows = collect_by(
            elements().map(|e| Element {
                row: e.column,
                column: e.row,
                ..e
            }),
            |element| element.column,
        );
        let [by_columns, by_rows] = [&columns, &rows].map(|lines| {
            lines
                .iter()
                .flat_map(|line| chain::common_poles(line, self.origin()))
                .collect::<Vec<_>>()
        });
        let mut uses_columns = order(&by_columns) <= order(&by_rows);

        // A single chain is minimal, since no element cancels a pole of its own.
        if columns.len() > 1 && rows.len() > 1 {
            let mode = |pole: &&SharedPole| {
                Mode::new(
                    pole.value,
                    &pole.elements.iter().map(|&k| all[k]).collect::<Vec<_>>(),
                    self.shape,
                )
            };
            let modes = poles.iter().map(mode).collect::<Result<Vec<_>>>()?;
            let doubtful = modes
                .iter()
                .filter(|mode| mode.weakest_pivot < NEARLY && !self.is_stable(mode.pole));
            self.doubtful
                .extend(doubtful.map(|mode| mode.pole).collect::<Vec<_>>());
            let surplus_of = |by_column: bool| {
                let chained = if by_column { &by_columns } else { &by_rows };
                let has_surplus = |mode: &&Mode| {
                    multiplicity(chained, mode.pole) * order(&[mode.pole]) > mode.order()
                };
                Vec::from_iter(modes.iter().filter(has_surplus).map(|mode| mode.pole))
            };
            let may_all_stay = |poles: &[Complex]| poles.iter().all(|&pole| self.is_stable(pole));
            let surplus = surplus_of(uses_columns);
            if !surplus.is_empty() {
                // A hidden stable state changes no score, whereas lost digits would.
                let may_stay = may_all_stay(&surplus);
                let others_may_stay = may_all_stay(&surplus_of(!uses_columns));
                let tolerance = if may_stay || others_may_stay {
                    STRICT
                } else {
                    LENIENT
                };
                if elements().all(|element| self.reproduces(&modes, &element, tolerance)) {
                    self.parts.extend(modes.iter().map(Mode::realize));
                    return Ok(());
                }
                if !may_stay && others_may_stay {
                    uses_columns = !uses_columns;
                } else if !may_stay {
                    return Err(Error::input(
                        "its poles lie too close to tell which are shared; give the model as state-space matrices",
                    ));
                }
            }
        }
        let origin = self.origin();
        if uses_columns {
            self.parts.extend(
                columns
                    .iter()
                    .map(|column| chain::realize(column, self.shape, origin)),
            )
        } else {
            self.parts.extend(
                rows.iter()
                    .map(|row| chain::realize(row, (self.shape.1, self.shape.0), origin).dual()),
            )
        }
        Ok(())
    }

    /// Whether the modes add up to an element around the frequencies of its poles, to a tolerance relative to its peak.
    fn reproduces(&self, modes: &[Mode], element: &Element, tolerance: f64) -> bool {
        let Rational { gain, zeros, poles } = element.function;
        let own: Vec<&Mode> = modes
            .iter()
            .filter(|mode| poles.contains(&mode.pole))
            .collect();
        let (mut error, mut peak) = (0.0, 0.0_f64);
        for radius in own.iter().map(|mode| (mode.pole - self.origin()).norm()) {
            let at =
                Complex::from_polar(if radius > 0.0 { radius } else { 1.0 }, 1.3) + self.origin();
            let factor = |(k, pole): (usize, &Complex)| {
                zeros.get(k).map_or(Complex::ONE, |zero| at - zero) / (at - pole)
            };
            let value = gain * poles.iter().enumerate().map(factor).product::<Complex>();
            let sum: Complex = own.iter().map(|mode| mode.response(element, at)).sum();
            error += (sum + feedthrough(element.function) - value).norm();
            peak = peak.max(value.norm());
        }
        error <= tolerance * peak
    }
}

fn feedthrough(function: &Rational) -> f64 {
    if function.zeros.len() == function.poles.len() {
        function.gain
    } else {
        0.0
    }
}

fn in_parallel(parts: &[StateSpace], d: Matrix, sample_time: Option<f64>) -> StateSpace {
    let order = parts.iter().map(StateSpace::order).sum();
    let mut a = Matrix::zeros(order, order);
    let mut b = Matrix::zeros(order, d.ncols());
    let mut c = Matrix::zeros(d.nrows(), order);
    let mut first = 0;
    for part in parts {
        let size = part.order();
        a.view_mut((first, first), (size, size)).copy_from(&part.a);
        b.rows_mut(first, size).copy_from(&part.b);
        c.columns_mut(first, size).copy_from(&part.c);
        first += size;
    }
    StateSpace {
        a,
        b,
        c,
        d,
        sample_time,
    }
}
