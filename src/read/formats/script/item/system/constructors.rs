//! The functions that make a model.

use nalgebra::DMatrix;

use super::algebra::{binary, exponential};
use super::form::{Element, Form, States};
use super::joining::diagonal;
use super::properties::property_name;
use super::{System, UNSTATED};
use crate::read::formats::formula::Fraction;
use crate::read::formats::script::grid::repeated_entry;
use crate::read::formats::script::item::{Item, Numbers};
use crate::read::formats::script::outcome::{Outcome, unfollowed};
use crate::read::formats::script::work::Work;
use crate::read::limits;

/// `None` if the function makes no model of such arguments.
pub(in crate::read::formats::script) fn call(
    name: &str,
    arguments: &[Item],
    work: &mut Work,
) -> Option<Outcome<System>> {
    let has_models = arguments.iter().any(Item::is_system);
    Some(match (name, arguments) {
        ("tf" | "zpk" | "filt" | "ss" | "dss", _) => constructed(name, arguments, work),
        _ if !has_models => return None,
        ("set", [Item::System(system), pairs @ ..]) => {
            System::owned(system.clone(), work).and_then(|system| with_pairs(system, pairs, work))
        }
        ("exp", [Item::System(system)]) => exponential(system, work),
        ("inv", [only]) => binary("^", only, &(-1.0).into(), work),
        ("append" | "blkdiag", _) => diagonal(arguments, work),
        ("series", [first, second]) => binary("*", second, first, work),
        ("parallel", [first, second]) => binary("+", first, second, work),
        // The realization of fractions is minimal in any case.
        ("minreal", [Item::System(system)]) if matches!(system.form, Form::Transfer(_)) => {
            System::owned(system.clone(), work)
        }
        _ => return None,
    })
}

fn constructed(name: &str, arguments: &[Item], work: &mut Work) -> Outcome<System> {
    if let ("tf" | "zpk", [first, rest @ ..]) = (name, arguments)
        && let Some(letter @ ("s" | "p" | "z" | "q")) = first.as_text()
    {
        let usual = if ["s", "p"].contains(&letter) {
            0.0
        } else {
            UNSTATED
        };
        let form = Form::Transfer(DMatrix::from_element(1, 1, Fraction::variable().into()));
        return with_time_and_pairs(System::new(form, usual), rest, work);
    }
    let count = arguments
        .iter()
        .take_while(|argument| argument.as_text().is_none())
        .count();
    let (data, pairs) = arguments.split_at(count);
    data.iter()
        .try_for_each(|argument| argument.known().map(drop))?;
    let (form, taken) = match (name, data) {
        ("tf" | "zpk" | "ss", [only]) => {
            let mut system = System::owned(System::of(only, work)?, work)?;
            system.has_own_states &= name == "ss";
            return with_pairs(system, pairs, work);
        }
        ("tf" | "filt", [above, below, ..]) => {
            let counts_backwards = name == "filt" || is_in_inverse_powers(pairs)?;
            let element = |above: &Item, below: &Item, _, work: &mut Work| {
                of_coefficients([above, below], counts_backwards, work)
            };
            (of_cells([above, below], None, element, work)?, 2)
        }
        ("zpk", [zeros, poles, gains, ..]) => (
            of_cells([zeros, poles], Some(gains.numbers()?), of_roots, work)?,
            3,
        ),
        ("ss", [a, b, c, d, ..]) => (of_matrices([a, b, c, d], None, work)?, 4),
        ("dss", [a, b, c, d, e, ..]) => (of_matrices([a, b, c, d], Some(e), work)?, 5),
        _ => {
            return unfollowed(format!(
                "it calls `{name}` in a way that polevec does not follow"
            ));
        }
    };
    let is_in_z =
        name == "filt" || variable(pairs)?.is_some_and(|letter| letter.starts_with(['z', 'q']));
    let system = System {
        has_own_states: name.ends_with("ss"),
        ..System::new(form, if is_in_z { UNSTATED } else { 0.0 })
    };
    with_time_and_pairs(system, &arguments[taken..], work)
}

fn variable(pairs: &[Item]) -> Outcome<Option<&str>> {
    let is_it = |name: &Item| {
        name.as_text()
            .is_some_and(|name| matches!(property_name(name), Ok("Variable")))
    };
    match pairs.as_chunks().0.iter().rfind(|[name, _]| is_it(name)) {
        Some([_, value]) => Ok(value.known()?.as_text()),
        None => Ok(None),
    }
}

fn is_in_inverse_powers(pairs: &[Item]) -> Outcome<bool> {
    match variable(pairs)? {
        // It has meant both z and its inverse, by release.
        Some("q") => unfollowed("its variable is `q`, which releases of MATLAB read differently"),
        letter => Ok(letter.is_some_and(|letter| letter.ends_with("^-1"))),
    }
}

fn with_time_and_pairs(mut system: System, mut rest: &[Item], work: &mut Work) -> Outcome<System> {
    if let [time, pairs @ ..] = rest
        && time.as_text().is_none()
    {
        system.set("Ts", time.clone(), work)?;
        rest = pairs;
    }
    with_pairs(system, rest, work)
}

fn with_pairs(mut system: System, pairs: &[Item], work: &mut Work) -> Outcome<System> {
    let (pairs, []) = pairs.as_chunks::<2>() else {
        return unfollowed("a property of the model has no value");
    };
    for [name, value] in pairs {
        let Some(name) = name.known()?.as_text() else {
            return unfollowed("a property of the model has no name");
        };
        system.set(name, value.clone(), work)?;
    }
    Ok(system)
}

fn of_matrices(matrices: [&Item; 4], e: Option<&Item>, work: &mut Work) -> Outcome<Form> {
    let mut copy = |item: &Item| work.each(item.numbers()?, |entry| entry);
    let [a, b, c, d] = matrices.map(&mut copy);
    let e = e.filter(|e| !e.is_empty()).map(copy).transpose()?;
    Ok(States::new([a?, b?, c?, d?], e).into())
}

/// Each of the two `lists` has a cell for each element, or is one row that all elements share.
fn of_cells(
    lists: [&Item; 2],
    gains: Option<&Numbers>,
    element: impl Fn(&Item, &Item, f64, &mut Work) -> Outcome<Element>,
    work: &mut Work,
) -> Outcome<Form> {
    let cell = |list: &Item, i, j| match list {
        Item::Cells(cells) => cells[(i, j)].clone(),
        shared => shared.clone(),
    };
    let mut shapes = lists.iter().filter_map(|list| match list {
        Item::Cells(cells) => Some(cells.shape()),
        _ => None,
    });
    let shape = shapes.next().unwrap_or((1, 1));
    if shapes
        .chain(gains.map(Numbers::shape))
        .any(|other| other != shape)
    {
        return unfollowed("the cell arrays of the model differ in size");
    }
    let made = |work: &mut Work, i, j| {
        let gain = gains.map_or(1.0, |gains| *repeated_entry(gains, i, j));
        element(&cell(lists[0], i, j), &cell(lists[1], i, j), gain, work)
    };
    work.computed(shape, made).map(Form::Transfer)
}

fn check_length(length: usize, work: &mut Work) -> Outcome<()> {
    /// Leading zeros add no degree, so a row may be somewhat longer than that allows.
    const LONGEST: usize = 2 * limits::DEGREE;
    if length > LONGEST {
        return unfollowed(format!(
            "a polynomial is past the limit of degree {}",
            limits::DEGREE
        ));
    }
    work.claim_products([length, length, 1])
}

/// In falling powers of the variable or, if it `counts_backwards`, in rising powers of its inverse.
fn of_coefficients(sides: [&Item; 2], counts_backwards: bool, work: &mut Work) -> Outcome<Element> {
    let [above, below] = [sides[0].numbers()?, sides[1].numbers()?];
    if above.nrows() != 1 || below.nrows() != 1 {
        return unfollowed("a numerator or a denominator is not one row of numbers");
    }
    let longest = above.len().max(below.len());
    check_length(longest, work)?;
    let [above, below] = [above, below].map(|row| {
        let mut coefficients = row.as_slice().to_vec();
        coefficients.resize(if counts_backwards { longest } else { row.len() }, 0.0);
        Fraction::of_coefficients(&coefficients)
    });
    work.fraction(&[&above, &below], || above.clone().over(below.clone()))
}

fn of_roots(zeros: &Item, poles: &Item, gain: f64, work: &mut Work) -> Outcome<Element> {
    let mut polynomial = |roots: &Item| {
        let roots = work.complexes(roots)?;
        check_length(roots.len(), work)?;
        let listed = Vec::from_iter(roots.iter().map(|root| [root.re, root.im]));
        match Fraction::of_roots(&listed) {
            Some(polynomial) if roots.nrows().min(roots.ncols()) <= 1 => Ok(polynomial),
            _ => {
                unfollowed("its zeros or poles are not a list of real numbers and conjugate pairs")
            }
        }
    };
    let (above, below) = (
        Fraction {
            gain,
            ..polynomial(zeros)?
        },
        polynomial(poles)?,
    );
    work.fraction(&[&above, &below], || above.clone().over(below.clone()))
}
