//! A model of the matrices A, B, C and those that go with them.

use std::sync::Arc;

use super::block::Block;
use super::dynamics::{Dynamics, fit_to_states, single};
use super::labels::{Axis, StateLabels};
use super::loaded::Loaded;
use super::picker::Picker;
use super::second_order;
use super::stack::{Variables, direct_gain};
use crate::error::{Error, Result};
use crate::model::{Descriptor, Model, Reading, StateSpace};
use crate::read::formats::Array;
use crate::read::limits;

pub(super) fn read(picker: &mut Picker) -> Result<Loaded> {
    let source = picker.source;
    if source.gain_d.is_some() {
        return Err(Error::setting(
            "model.gain_d",
            "it needs model.gain; the disturbances of a state-space model are bd and dd",
        ));
    }
    if let Some(key) = source.lag_key() {
        return Err(Error::setting(
            format!("model.{key}"),
            "it needs model.gain, and this is a state-space model",
        ));
    }
    let is_second_order = source.second_order_key().is_some();
    let (
        Dynamics {
            a,
            e,
            mut b,
            c,
            mut bd,
        },
        passive,
    ) = if is_second_order {
        second_order::dynamics(picker)?
    } else {
        (dynamics(picker)?, None)
    };
    let states = a.array.rows;
    let mut outputs = Variables::of(&c, Axis::Rows, "outputs")?;
    let mut inputs = Variables::of(&b, Axis::Columns, "inputs")?;
    let columns = inputs.count() + bd.iter().map(|block| block.array.columns).sum::<usize>();
    limits::check_elements(outputs.count(), columns).map_err(|error| error.at_key("model"))?;
    // Beside a mass and a stiffness, a D of the file is more likely the damping.
    let mut feedthrough = |key, given: &Option<_>, inputs, columns| match given {
        None if is_second_order => Ok(Vec::new()),
        _ => picker.feedthrough(key, inputs, outputs.count(), columns),
    };
    let d = feedthrough("d", &source.d, "b", Some(inputs.count()))?;
    let dd = feedthrough(
        "dd",
        &source.dd,
        "bd",
        bd.iter()
            .map(|block| block.array.columns)
            .reduce(|a, b| a + b),
    )?;
    if d.is_empty() && !is_second_order {
        picker.point_out_feedthroughs(&outputs.sizes, &inputs.sizes);
    }
    if let ([], [first, ..]) = (&bd[..], &dd[..]) {
        bd.push(Block {
            array: Array::zeros(states, first.array.columns),
            place: first.place.clone(),
        });
    }
    let mut disturbances = Variables::of(&bd, Axis::Columns, "disturbances")?;
    let d = [
        direct_gain(d, &mut outputs, &mut inputs, "input")?,
        direct_gain(dd, &mut outputs, &mut disturbances, "disturbance")?,
    ];
    b.extend(bd);
    let widest = outputs.count().max(inputs.count() + disturbances.count());
    a.check_limit(states * widest, limits::ENTRIES, "entries in B or C")?;
    let b = Block::join(&b, b.len())?.to_matrix();
    let c = Block::join(&c, 1)?.to_matrix();
    let d = Block::join(&d, 2)?.to_matrix();

    let sparse = |b, c, d| {
        let e = e.as_ref().map_or_else(
            || Descriptor::identity(states),
            |e| e.array.nonzeros().collect(),
        );
        Descriptor {
            e,
            a: a.array.nonzeros().collect(),
            b,
            c,
            d,
        }
    };
    let mut was_mixed = false;
    let (mut system, descriptor) =
        if e.is_none() && (states <= limits::SMALL_STATES || is_too_full(&a)) {
            a.check_limit(states, limits::STATES, "states of a dense model")?;
            (
                StateSpace {
                    a: a.to_matrix(),
                    b,
                    c,
                    d,
                    sample_time: None,
                },
                None,
            )
        } else {
            let descriptor = sparse(b, c, d);
            let is_small = descriptor.differential_variables() <= limits::SMALL_STATES;
            // One of index 2 has no such form, and is left to the sparse solver however small it is.
            match is_small.then(|| descriptor.standard_form(limits::DENSE_DESCRIPTOR_VARIABLES)) {
                Some(Ok(system)) => {
                    was_mixed = !descriptor.has_diagonal_e();
                    (system, None)
                }
                _ => (
                    StateSpace::from_gain(descriptor.d.clone()),
                    Some(Arc::new(descriptor)),
                ),
            }
        };
    let transition = match (&e, &descriptor) {
        (None, _) => Some(a.array),
        (Some(_), None) => Some(Array::from_rows(
            system.order(),
            system.order(),
            system.a.transpose().as_slice(),
        )?),
        (Some(_), Some(_)) => None,
    };
    if !is_second_order {
        system.sample_time = picker.sample_time(transition.as_ref())?;
    }
    let delays = picker.delays(
        (outputs.count(), inputs.count()),
        system.d.ncols(),
        system.sample_time,
    )?;
    let found = [outputs, inputs, disturbances].map(|side| side.found());
    Ok(Loaded {
        descriptor,
        was_mixed,
        delays,
        reading: Reading {
            passive,
            ..Reading::default()
        },
        ..Loaded::new(system, found)
    })
}

/// Whether a list of its entries would take more memory than the dense solver does.
fn is_too_full(a: &Block) -> bool {
    const MOST_ENTRIES: usize = 30_000_000;
    a.array.packed().is_some() && a.array.nonzeros().count() > MOST_ENTRIES
}

fn dynamics(picker: &mut Picker) -> Result<Dynamics> {
    let source = picker.source;
    let mut a = single(picker.required("a", &source.a)?)?.unwrap_or(Block::zeros(0, 0));
    if !a.array.is_open_ended {
        a.check_shape((a.array.rows, "state"), (a.array.rows, "of its rows"))?;
    }
    let mut b = picker.required("b", &source.b)?;
    let mut c = picker.required("c", &source.c)?;
    let sizes = b
        .iter()
        .map(|block| block.array.rows)
        .chain(c.iter().map(|block| block.array.columns));
    let largest = sizes.fold(a.array.rows.max(a.array.columns), usize::max);
    a.array.pad_to(largest, largest);
    let states = a.array.rows;
    let mut e = single(picker.optional("e", &source.e, states)?)?;
    a.check_finite()?;
    let mut bd = picker.optional("bd", &source.bd, states)?;

    let mut state_labels = StateLabels::new(&mut a)?;
    for block in b.iter_mut().chain(&mut bd) {
        fit_to_states(block, Axis::Rows, states, &mut state_labels)?;
    }
    for block in &mut c {
        fit_to_states(block, Axis::Columns, states, &mut state_labels)?;
    }
    if let Some(e) = &mut e {
        e.array.pad_to(states, states);
        e.check_shape((states, "state"), (states, "state"))?;
        fit_to_states(e, Axis::Rows, states, &mut state_labels)?;
        state_labels.align(e, Axis::Columns)?;
    }
    if states == 0 {
        size_by_feedthrough(picker, &mut b[0], &mut c[0])?;
    }

    Ok(Dynamics { a, e, b, c, bd })
}

/// With no states, B and C are empty and only D knows the size of the model.
fn size_by_feedthrough(picker: &Picker, b: &mut Block, c: &mut Block) -> Result<()> {
    if let Some(d) = picker
        .usual_name("d")?
        .and_then(|name| picker.system.get(&name)?.matrix())
    {
        (b.array, c.array) = (Array::zeros(0, d.columns), Array::zeros(d.rows, 0));
    }
    Ok(())
}

/// The model as the dense solver takes it.
pub(crate) fn in_standard_form(model: &Model) -> Result<Model> {
    let Some(descriptor) = &model.descriptor else {
        return Ok(model.clone());
    };
    limits::check(
        model.states(),
        limits::STATES,
        "states",
        "only the sparse solver takes so many",
    )?;
    let system = descriptor.standard_form(limits::DENSE_DESCRIPTOR_VARIABLES)?;
    Ok(Model {
        system: StateSpace {
            sample_time: model.system.sample_time,
            ..system
        },
        descriptor: None,
        was_mixed: !descriptor.has_diagonal_e(),
        ..model.clone()
    })
}
