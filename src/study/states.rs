//! States that a study leaves out, and a warning about those that it probably should.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::linalg::{Complex, Nonzero};
use crate::modal::{MARGINAL_SHARE, Spectrum, TRACE_SHARE};
use crate::model::{Descriptor, Model};
use crate::number::listed;

/// The model with these states, counted from 1, held at zero.
pub(super) fn without_states(model: &Model, numbers: &[usize]) -> Result<Model> {
    let count = model.states();
    if let Some(number) = numbers.iter().find(|number| !(1..=count).contains(number)) {
        return Err(Error::input(format!(
            "there is no state {number}; the model has {count}, counted from 1"
        )));
    }
    if (1..=count).all(|number| numbers.contains(&number)) {
        return Err(Error::input(
            "it leaves the model no state; keep at least one",
        ));
    }
    let mut smaller = model.clone();
    if let Some(descriptor) = &model.descriptor {
        smaller.descriptor = Some(Arc::new(without_variables(descriptor, numbers)?));
    } else {
        let kept = (0..count).filter(|state| !numbers.contains(&(state + 1)));
        smaller.system = model.system.with_states(&Vec::from_iter(kept));
    }
    Ok(smaller)
}

/// Each of those differential variables goes with the one equation that holds its derivative.
fn without_variables(model: &Descriptor, numbers: &[usize]) -> Result<Descriptor> {
    let mut differential = Vec::from_iter(model.e.iter().map(|entry| entry.1));
    differential.sort_unstable();
    differential.dedup();
    let mut is_kept = [vec![true; model.size()], vec![true; model.size()]];
    for &number in numbers {
        let variable = differential[number - 1];
        let equations = model.e.iter().filter(|entry| entry.1 == variable);
        let equation = equations.map(|entry| entry.0).min().unwrap_or(variable);
        if model
            .e
            .iter()
            .any(|entry| (entry.0 == equation) != (entry.1 == variable))
        {
            return Err(Error::input(format!(
                "E ties the derivative of state {number} to those of others; remove that state in the model itself"
            )));
        }
        (is_kept[0][equation], is_kept[1][variable]) = (false, false);
    }
    let [rows, columns] =
        is_kept.map(|marks| Vec::from_iter((0..marks.len()).filter(|&k| marks[k])));
    let renumbered = |entries: &[Nonzero]| {
        let moved = |&(i, j, value): &Nonzero| {
            Some((
                rows.binary_search(&i).ok()?,
                columns.binary_search(&j).ok()?,
                value,
            ))
        };
        entries.iter().filter_map(moved).collect()
    };
    Ok(Descriptor {
        e: renumbered(&model.e),
        a: renumbered(&model.a),
        b: model.b.select_rows(&rows),
        c: model.c.select_columns(&columns),
        d: model.d.clone(),
    })
}

/// A warning of the states that integrate, such as a position, and that the rest of the model holds only a trace of.
/// Every structure must then see them through that trace. `dropped` are those that the model has lost already.
pub(super) fn stray_integrators(
    model: &Model,
    dropped: &[usize],
    spectrum: impl FnOnce() -> Result<Arc<Spectrum>>,
) -> Result<Option<String>> {
    let (mut states, shares): (Vec<usize>, Vec<f64>) = traced_states(model).into_iter().unzip();
    // In awkward units the entries of any state can look like traces.
    if !states.is_empty() {
        let mut integrates = spectrum()?.integrates(&states)?.into_iter();
        states.retain(|_| integrates.next() == Some(true));
    }
    let kept = (1..).filter(|number| !dropped.contains(number));
    let numbers = Vec::from_iter(kept.take(model.system.order()));
    let stray = Vec::from_iter(states.iter().map(|&state| numbers[state]));
    let mut all = [dropped, &stray].concat();
    all.sort_unstable();
    let (noun, verb) = if stray.len() == 1 {
        ("state", "integrates")
    } else {
        ("states", "integrate")
    };
    Ok((!stray.is_empty()).then(|| format!(
        "{noun} {} {verb}, and only a trace of that reaches the outputs (at most {:.0e} of the entries beside it). Every structure \
         must see it, so that trace may decide the ranking; if it needs no control, set drop_states = {all:?} under [model]",
        listed(&Vec::from_iter(stray.iter().map(usize::to_string)), "and"),
        shares.into_iter().fold(0.0, f64::max)
    )))
}

/// The states without a rate of their own whose entries are all traces, each with its largest share of a row.
fn traced_states(model: &Model) -> Vec<(usize, f64)> {
    let (system, order) = (&model.system, model.system.order());
    let mut rates = system.a.clone();
    (0..order).for_each(|k| rates[(k, k)] -= system.point(Complex::ZERO).re);
    let still = MARGINAL_SHARE * rates.amax();
    let integrating = Vec::from_iter((0..order).filter(|&k| rates[(k, k)].abs() <= still));
    rates.fill_diagonal(0.0);
    let peaks = [&rates, &system.c].map(|own| Vec::from_iter(own.row_iter().map(|row| row.amax())));
    let largest_share = |state: usize| {
        let of_rates = rates.column(state).into_iter().zip(&peaks[0]).enumerate();
        let of_rates = of_rates.map(|(k, (entry, peak))| (entry, peak.max(system.a[(k, k)].abs())));
        let of_outputs = system
            .c
            .column(state)
            .into_iter()
            .zip(peaks[1].iter().copied());
        let entries = of_rates
            .chain(of_outputs)
            .filter(|(entry, _)| **entry != 0.0);
        entries
            .map(|(entry, peak)| entry.abs() / peak)
            .reduce(f64::max)
    };
    let is_driven = |state: &usize| peaks[0][*state] + system.b.row(*state).amax() > 0.0;
    let traced = |state| {
        Some((
            state,
            largest_share(state).filter(|&share| share < TRACE_SHARE)?,
        ))
    };
    integrating
        .into_iter()
        .filter(is_driven)
        .filter_map(traced)
        .collect()
}
