//! Models that are put together from blocks, or element by element.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::System;
use super::form::{Element, Form, States};
use crate::read::formats::script::grid::Places;
use crate::read::formats::script::item::Item;
use crate::read::formats::script::outcome::each_block;
use crate::read::formats::script::outcome::{Outcome, unfollowed};
use crate::read::formats::script::work::Work;

/// The fractions of the blocks, unless one has states.
fn as_fractions(forms: &[Form]) -> Option<Vec<&DMatrix<Element>>> {
    let blocks = forms.iter().map(|form| match form {
        Form::Transfer(elements) => Some(elements),
        Form::States(_) => None,
    });
    blocks.collect()
}

/// Rows of blocks, some of which may be numbers.
pub(in crate::read::formats::script) fn concatenated(
    rows: &[Vec<Item>],
    work: &mut Work,
) -> Outcome<System> {
    let mut systems = each_block(rows, |item| System::of(item, work))?;
    systems
        .iter_mut()
        .for_each(|row| row.retain(|block| block.shape() != (0, 0)));
    systems.retain(|row| !row.is_empty());
    let forms = each_block(&systems, |system| system.with_delays(work))?;
    let fractions: Option<Vec<_>> = forms.iter().map(|row| as_fractions(row)).collect();
    let form = match fractions {
        Some(blocks) => Form::Transfer(work.joined(&blocks)?),
        None => {
            let mut bands = Vec::new();
            for row in forms {
                bands.push(chained(row, side_by_side, work)?.transposed(work)?);
            }
            chained(bands, side_by_side, work)?.transposed(work)?
        }
    };
    let sample_time = System::common_time(systems.iter().flatten().map(Arc::as_ref))?;
    let mut whole = System::new(form, sample_time);
    let first_column = Vec::from_iter(systems.iter().map(|row| &*row[0]));
    let first_row = Vec::from_iter(systems.iter().take(1).flatten().map(Arc::as_ref));
    whole.take_labels(0, &first_column, None, work)?;
    whole.take_labels(1, &first_row, None, work)?;
    Ok(whole)
}

/// `append` and `blkdiag`.
pub(super) fn diagonal(blocks: &[Item], work: &mut Work) -> Outcome<System> {
    let systems: Vec<_> = blocks
        .iter()
        .map(|item| System::of(item, work))
        .collect::<Outcome<_>>()?;
    let systems = Vec::from_iter(systems.iter().map(Arc::as_ref));
    let forms: Vec<_> = systems
        .iter()
        .map(|system| system.with_delays(work))
        .collect::<Outcome<_>>()?;
    let form = match as_fractions(&forms) {
        Some(blocks) => Form::Transfer(work.diagonal(&blocks, &Element::default())?),
        None => chained(forms, appended, work)?,
    };
    let mut whole = System::new(form, System::common_time(systems.iter().copied())?);
    (0..2).try_for_each(|side| whole.take_labels(side, &systems, None, work))?;
    Ok(whole)
}

fn chained(
    forms: Vec<Form>,
    join: fn(&States, &States, &mut Work) -> Outcome<States>,
    work: &mut Work,
) -> Outcome<Form> {
    let mut whole: Option<States> = None;
    for form in forms {
        let next = form.into_states(work)?;
        whole = Some(match whole {
            Some(so_far) => join(&so_far, &next, work)?,
            None => next,
        });
    }
    whole.map_or_else(
        || unfollowed("it joins no models"),
        |whole| Ok(whole.into()),
    )
}

/// Each keeps its own inputs, states and outputs.
pub(super) fn appended(first: &States, second: &States, work: &mut Work) -> Outcome<States> {
    let (a, e) = first.uncoupled(second, work)?;
    Ok(States {
        a,
        b: work.diagonal(&[&first.b, &second.b], &0.0)?,
        c: work.diagonal(&[&first.c, &second.c], &0.0)?,
        d: work.diagonal(&[&first.d, &second.d], &0.0)?,
        e,
        delays: work.diagonal(&[&first.delays, &second.delays], &None)?,
    })
}

/// `[left right]`. Two that differ only in their inputs share their states, or an unstable pole would count twice.
fn side_by_side(left: &States, right: &States, work: &mut Work) -> Outcome<States> {
    let outputs = left.d.nrows();
    if right.d.nrows() != outputs || left.d.is_empty() || right.d.is_empty() {
        return unfollowed("the sizes of the models that it joins do not fit");
    }
    let d = work.joined(&[vec![&left.d, &right.d]])?;
    let delays = work.joined(&[vec![&left.delays, &right.delays]])?;
    let both = appended(left, right, work)?;
    Ok(
        if left.order() > 0 && (&left.a, &left.e, &left.c) == (&right.a, &right.e, &right.c) {
            let b = work.joined(&[vec![&left.b, &right.b]])?;
            States {
                b,
                d,
                delays,
                ..left.clone()
            }
        } else {
            let c = both.c.rows(0, outputs) + both.c.rows(outputs, outputs);
            States {
                c,
                d,
                delays,
                ..both
            }
        },
    )
}

/// `G(i, j) = value`, where G may be new.
pub(in crate::read::formats::script) fn with_elements(
    whole: Item,
    places: &Places,
    value: &Item,
    work: &mut Work,
) -> Outcome<System> {
    let (old, new) = (System::of(&whole, work)?, System::of(value, work)?);
    drop(whole);
    let mut system = System::owned(old, work)?;
    system.sample_time = System::common_time([&system, &*new])?;
    system.absorb_delays(work)?;
    let (Form::Transfer(elements), Form::Transfer(new)) =
        (&mut system.form, new.with_delays(work)?)
    else {
        return unfollowed("it sets elements of a model to or in a state-space model");
    };
    work.set_entries(elements, places, &new, &Element::default())?;
    Ok(system)
}
