//! The plant's poles and oscillations, as `inspect` lists them.

use serde::Serialize;

use crate::command::oscillation::Oscillation;
use crate::error::Result;
use crate::linalg::{Complex, Parts};
use crate::modal::{
    Class, Coupling, Mode, Plant, PoleVectors, Poles, damping_ratio, is_oscillation,
};
use crate::model::{Sides, Structure};

/// Above this many states, the stable poles are listed without testing whether they are hidden.
pub(super) const MAX_TESTED: usize = 500;

#[derive(Debug, Clone, Serialize)]
pub(crate) struct PoleEntry {
    pub pole: Parts<f64>,
    pub class: &'static str,
    pub multiplicity: usize,
    pub to_move: bool,
    /// Whether the candidate outputs miss any of it, and whether the inputs do. `None` if that was not tested.
    pub hidden_from: Option<Sides<bool>>,
    /// The magnitudes for each candidate, unless the pole is stable and stays.
    pub vectors: Option<Sides<Vec<f64>>>,
    pub inner_product: Option<f64>,
}

/// Every pole, the slow ones first, and the links to the variables of as many as are tested.
pub(super) fn pole_entries(
    plant: &Plant,
    poles: &Poles,
    candidates: &Structure,
) -> Result<(Vec<PoleEntry>, Vec<Coupling>)> {
    let (system, spectrum) = (plant.system(), &plant.spectrum);
    let entry = |value: Complex, coupling: Option<&Coupling>| PoleEntry {
        pole: system.rate(value).into(),
        class: Class::of(system.rate(value), poles.marginal).name(),
        multiplicity: coupling.map_or(1, |pole| pole.mode.multiplicity()),
        to_move: false,
        hidden_from: coupling
            .map(|pole| Sides::from_fn(|side| !pole.is_covered(side, &candidates[side]))),
        vectors: None,
        inner_product: None,
    };
    let mut entries = Vec::new();
    for pole in &poles.slow {
        let vectors = PoleVectors::new(plant, &pole.coupling.mode);
        entries.push(PoleEntry {
            to_move: pole.is_to_move() && (pole.degree > 0 || pole.class == Class::Unstable),
            vectors: Some(Sides::from_fn(|side| {
                candidates[side]
                    .iter()
                    .map(|&k| vectors.magnitudes[side][k])
                    .collect()
            })),
            inner_product: Some(vectors.inner_product),
            ..entry(pole.coupling.mode.value, Some(&pole.coupling))
        });
    }
    let mut tested: Vec<Coupling> = poles
        .slow
        .iter()
        .map(|pole| pole.coupling.clone())
        .collect();
    let is_listed = |k: &usize| {
        poles
            .slow
            .iter()
            .any(|pole| pole.coupling.mode.positions.contains(k))
    };
    if system.order() <= MAX_TESTED {
        let others = spectrum
            .modes(&|_| true)?
            .into_iter()
            .filter(|mode| !mode.positions.iter().any(is_listed));
        tested.extend(others.map(|mode| Coupling::new(&plant.whole, mode)));
        entries.extend(
            tested[poles.slow.len()..]
                .iter()
                .map(|pole| entry(pole.mode.value, Some(pole))),
        );
    } else {
        let others = spectrum
            .schur
            .eigenvalues()
            .into_iter()
            .enumerate()
            .filter(|(k, value)| !is_listed(k) && value.im >= 0.0);
        entries.extend(others.map(|(_, value)| entry(value, None)));
    }
    Ok((entries, tested))
}

pub(super) fn oscillations(
    plant: &Plant,
    poles: &Poles,
    candidates: &Structure,
) -> Result<Vec<Oscillation>> {
    const OTHERS: usize = 12;
    /// With more damping than this, a step response hardly overshoots.
    const WELL_DAMPED: f64 = 0.7;
    let (system, names) = (plant.system(), plant.names());
    let is_moved = |position: &usize| {
        poles
            .to_move()
            .any(|pole| pole.coupling.mode.positions.contains(position))
    };
    let is_listed = |rate: Complex| rate.im > 0.0 && is_oscillation(rate, poles.marginal);
    let values = plant.spectrum.schur.eigenvalues().into_iter().enumerate();
    let others = values
        .filter(|(k, _)| !is_moved(k))
        .map(|(_, value)| system.rate(value));
    let mut ratios: Vec<f64> = others
        .filter(|&rate| is_listed(rate))
        .map(damping_ratio)
        .collect();
    ratios.sort_by(f64::total_cmp);
    let most = ratios
        .get(OTHERS - 1)
        .map_or(WELL_DAMPED, |ratio| ratio.min(WELL_DAMPED));
    let mut others = plant.spectrum.modes(&|value| {
        is_listed(system.rate(value)) && damping_ratio(system.rate(value)) <= most
    })?;
    others.retain(|mode| !mode.positions.iter().any(is_moved));
    others.truncate(OTHERS);

    let moved = poles
        .to_move()
        .filter(|pole| is_listed(pole.rate))
        .map(|pole| (&pole.coupling.mode, true));
    let entry = |(mode, to_move): (&Mode, bool)| {
        Oscillation::new(
            system.rate(mode.value),
            to_move,
            &PoleVectors::new(plant, mode).magnitudes,
            candidates,
            &names,
        )
    };
    let mut entries: Vec<Oscillation> = moved
        .chain(others.iter().map(|mode| (mode, false)))
        .map(entry)
        .collect();
    entries.sort_by(|a, b| a.frequency.total_cmp(&b.frequency));
    Ok(entries)
}
