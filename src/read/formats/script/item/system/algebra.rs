//! Sums, products and inverses of models.

use nalgebra::DMatrix;

use super::System;
use super::form::{Element, Form, States};
use super::joining::appended;
use crate::error;
use crate::read::formats::formula::Fraction;
use crate::read::formats::script::grid::repeated_entry;
use crate::read::formats::script::item::{Item, Numbers};
use crate::read::formats::script::outcome::{Outcome, unfollowed};
use crate::read::formats::script::work::Work;

type Operation = fn(Fraction, Fraction) -> error::Result<Fraction>;

const SINGLE: (usize, usize) = (1, 1);
const MISFIT: &str = "the sizes of the models on the two sides of an operator do not fit";

/// One of the two may be numbers.
pub(in crate::read::formats::script) fn binary(
    sign: &str,
    left: &Item,
    right: &Item,
    work: &mut Work,
) -> Outcome<System> {
    let (first, second) = (System::of(left, work)?, System::of(right, work)?);
    let (own, other) = (first.with_delays(work)?, second.with_delays(work)?);
    let is_single = [&own, &other].map(|form| form.shape() == SINGLE);
    let are_fractions = matches!((&own, &other), (Form::Transfer(_), Form::Transfer(_)));
    let form = match (sign, is_single) {
        ("+", _) => sum(own, other, work)?,
        ("-", _) => {
            let minus = Form::of_gains(&Numbers::from_element(1, 1, -1.0), work)?;
            let negated = product(minus, other, work)?;
            sum(own, negated, work)?
        }
        ("*", _) | (".*", [true, _] | [_, true]) => product(own, other, work)?,
        (".*", _) => element_by_element(Fraction::times, &own, &other, work)?,
        ("./", _) | ("/", [_, true]) if are_fractions => {
            element_by_element(Fraction::over, &own, &other, work)?
        }
        ("/", _) => {
            let inverse = inverse(other, work)?;
            product(own, inverse, work)?
        }
        ("\\", _) => {
            let inverse = inverse(own, work)?;
            product(inverse, other, work)?
        }
        ("^", _) if right.scalar()? == -1.0 => inverse(own, work)?,
        ("^" | ".^", [true, true]) => {
            element_by_element(|base, exponent| base.power(&exponent), &own, &other, work)?
        }
        _ => {
            return unfollowed(format!(
                "polevec does not follow `{sign}` between these models"
            ));
        }
    };
    let mut system = System::new(form, System::common_time([&*first, &*second])?);
    system.is_resolvent = sign == "^" && matches!(system.form, Form::States(_));
    // Outputs are named as on the left and inputs as on the right. A sum or a single factor changes neither.
    let sources = match (sign, is_single) {
        ("+" | "-", _) => [vec![&first, &second], vec![&first, &second]],
        ("*", [true, false]) => [vec![&second], vec![&second]],
        ("*" | "/", [false, true]) => [vec![&first], vec![&first]],
        ("*", _) => [vec![&first], vec![&second]],
        ("/", _) => [vec![&first], Vec::new()],
        ("\\", _) => [Vec::new(), vec![&second]],
        _ => [Vec::new(), Vec::new()],
    };
    for (side, sources) in sources.iter().enumerate() {
        for source in sources {
            system.take_labels(side, &[source], None, work)?;
        }
    }
    Ok(system)
}

/// A single element on one side goes with each of the other.
fn element_by_element(
    operation: Operation,
    left: &Form,
    right: &Form,
    work: &mut Work,
) -> Outcome<Form> {
    let (Form::Transfer(left), Form::Transfer(right)) = (left, right) else {
        return unfollowed("it works element by element on a state-space model");
    };
    let shape = if left.shape() == SINGLE {
        right.shape()
    } else {
        left.shape()
    };
    if right.shape() != shape && right.shape() != SINGLE {
        return unfollowed(MISFIT);
    }
    let result = |work: &mut Work, i, j| {
        applied(
            operation,
            repeated_entry(left, i, j).as_ref(),
            repeated_entry(right, i, j).as_ref(),
            work,
        )
    };
    work.computed(shape, result).map(Form::Transfer)
}

fn applied(
    operation: Operation,
    left: &Fraction,
    right: &Fraction,
    work: &mut Work,
) -> Outcome<Element> {
    work.fraction(&[left, right], || operation(left.clone(), right.clone()))
}

/// The one delay that the terms of a sum have.
fn common_delay(terms: impl Iterator<Item = Option<f64>>) -> Outcome<Option<f64>> {
    /// Sums of the same delays in another order differ by less.
    const ROUNDING: f64 = 1e-14;
    let mut terms = terms.flatten();
    let first = terms.next();
    match first {
        Some(first) if terms.any(|other| (other - first).abs() > ROUNDING * first.abs()) => {
            unfollowed("it adds terms with different delays")
        }
        _ => Ok(first),
    }
}

fn sum(left: Form, right: Form, work: &mut Work) -> Outcome<Form> {
    if let (Form::Transfer(_), Form::Transfer(_)) = (&left, &right) {
        return element_by_element(Fraction::plus, &left, &right, work);
    }
    let (outputs, inputs) = if left.shape() == SINGLE {
        right.shape()
    } else {
        left.shape()
    };
    work.claim(outputs, inputs)?;
    let mut spread = |form: Form| match form.shape() {
        SINGLE => form
            .picked(&[vec![0; outputs], vec![0; inputs]], work)?
            .into_states(work),
        shape if shape == (outputs, inputs) => form.into_states(work),
        _ => unfollowed(MISFIT),
    };
    let (left, right) = (spread(left)?, spread(right)?);
    let both = appended(&left, &right, work)?;
    Ok(States {
        b: both.b.columns(0, inputs) + both.b.columns(inputs, inputs),
        c: both.c.rows(0, outputs) + both.c.rows(outputs, outputs),
        d: &left.d + &right.d,
        delays: work.computed((outputs, inputs), |_, i, j| {
            common_delay([left.delays[(i, j)], right.delays[(i, j)]].into_iter())
        })?,
        ..both
    }
    .into())
}

/// `right` acts first.
fn product(mut left: Form, mut right: Form, work: &mut Work) -> Outcome<Form> {
    if let (Form::Transfer(first), Form::Transfer(second)) = (&left, &right) {
        return if first.shape() == SINGLE || second.shape() == SINGLE {
            element_by_element(Fraction::times, &left, &right, work)
        } else {
            product_of_fractions(first, second, work)
        };
    }
    // A single factor is repeated along the shorter side of the other, which takes the fewest states.
    if right.shape() == SINGLE && left.shape() != SINGLE {
        std::mem::swap(&mut left, &mut right);
    }
    let (mut left, mut right) = (left.into_states(work)?, right.into_states(work)?);
    let (outputs, inputs) = right.d.shape();
    if left.d.shape() == SINGLE {
        let single = left.clone();
        for _ in 1..outputs.min(inputs) {
            left = appended(&left, &single, work)?;
        }
        if inputs < outputs {
            std::mem::swap(&mut left, &mut right);
        }
    }
    in_series(&left, &right, work).map(Form::from)
}

fn product_of_fractions(
    left: &DMatrix<Element>,
    right: &DMatrix<Element>,
    work: &mut Work,
) -> Outcome<Form> {
    if left.ncols() != right.nrows() {
        return unfollowed(MISFIT);
    }
    work.claim_products([left.nrows(), left.ncols(), right.ncols()])?;
    let element = |work: &mut Work, i, j| {
        let mut total = Element::default();
        for k in
            (0..left.ncols()).filter(|&k| left[(i, k)].gain != 0.0 && right[(k, j)].gain != 0.0)
        {
            let term = applied(Fraction::times, &left[(i, k)], &right[(k, j)], work)?;
            total = applied(Fraction::plus, &total, &term, work)?;
        }
        Ok(total)
    };
    work.computed((left.nrows(), right.ncols()), element)
        .map(Form::Transfer)
}

fn in_series(left: &States, right: &States, work: &mut Work) -> Outcome<States> {
    let (outputs, between, inputs) = (left.d.nrows(), left.d.ncols(), right.d.ncols());
    if right.d.nrows() != between {
        return unfollowed(MISFIT);
    }
    let (own, other) = (left.order(), right.order());
    let (mut a, e) = left.uncoupled(right, work)?;
    let mut b = work.matrix(own + other, inputs, |_, _| 0.0)?;
    let mut c = work.matrix(outputs, own + other, |_, _| 0.0)?;
    a.view_mut((0, own), (own, other))
        .copy_from(&work.product(&left.b, &right.c)?);
    b.rows_mut(0, own)
        .copy_from(&work.product(&left.b, &right.d)?);
    b.rows_mut(own, other).copy_from(&right.b);
    c.columns_mut(0, own).copy_from(&left.c);
    c.columns_mut(own, other)
        .copy_from(&work.product(&left.d, &right.c)?);
    let d = work.product(&left.d, &right.d)?;
    let delays = work.computed((outputs, inputs), |_, i, j| {
        common_delay((0..between).map(|k| Some(left.delays[(i, k)]? + right.delays[(k, j)]?)))
    })?;
    Ok(States {
        a,
        b,
        c,
        d,
        e,
        delays,
    })
}

/// Of a diagonal of transfer functions, or of `s*E - A`.
fn inverse(form: Form, work: &mut Work) -> Outcome<Form> {
    const UNKNOWN: &str = "it inverts a model that is neither diagonal nor of the form s*E - A";
    let Form::Transfer(elements) = form else {
        return unfollowed(UNKNOWN);
    };
    let order = elements.nrows();
    if !elements.is_square() {
        return unfollowed(UNKNOWN);
    }
    let is_off_diagonal =
        |(k, element): (usize, &Element)| k % order != k / order && element.gain != 0.0;
    if !elements.iter().enumerate().any(is_off_diagonal) {
        let inverted = |work: &mut Work, i, j| {
            let element: &Element = &elements[(i, j)];
            if i == j {
                work.fraction(&[element], || Fraction::clone(element).inverse())
            } else {
                Ok(element.clone())
            }
        };
        return work
            .computed(elements.shape(), inverted)
            .map(Form::Transfer);
    }
    let lines = work.computed(elements.shape(), |_, i, j| match &*elements[(i, j)] {
        constant if constant.as_constant().is_some() => Ok([constant.gain, 0.0]),
        line if line.degrees() == (1, 0) && line.delay == 0.0 => {
            Ok([line.gain * line.numerator[0][0], line.gain])
        }
        _ => unfollowed(UNKNOWN),
    })?;
    let (identity, e) = (work.identity(order)?, lines.map(|line| line[1]));
    let a = lines.map(|line| 0.0 - line[0]);
    let e = (e != identity).then_some(e);
    Ok(States::new([a, identity.clone(), identity, Numbers::zeros(0, 0)], e).into())
}

/// `exp(-2*s)`
pub(super) fn exponential(system: &System, work: &mut Work) -> Outcome<System> {
    match system.with_delays(work)? {
        Form::Transfer(elements) if elements.shape() == SINGLE && system.sample_time == 0.0 => {
            let delay = work.fraction(&[&elements[0]], || Fraction::clone(&elements[0]).exp())?;
            Ok(System::new(
                Form::Transfer(DMatrix::from_element(1, 1, delay)),
                0.0,
            ))
        }
        _ => unfollowed("it takes `exp` of a model other than -T*s"),
    }
}
