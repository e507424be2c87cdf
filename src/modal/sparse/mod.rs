//! The sparse solver: finds the poles to move of a large model, and reduces the rest. `docs/large-models.md` describes it.

mod arnoldi;
mod beyond;
mod operator;
mod part;
mod projection;
mod reduction;
mod region;
mod rest;
mod search;
mod traces;
mod truncation;

use std::f64::consts::PI;

pub(super) use beyond::gains_beyond;
pub(crate) use reduction::{Account, Reduction};

use super::floors::ASIDE;
use super::mode::Resolution;
use super::settings::PoleSettings;
use super::{MARGINAL_SHARE, MAX_MARGINAL};
use crate::error::Result;
use crate::linalg::Complex;
use crate::model::{Descriptor, StateSpace};
use crate::number::rounded;
use crate::watch;
use operator::Large;
use part::Part;
use reduction::Stored;
use region::{Extent, Region};
use rest::{Reducer, Rest};
use search::Search;

/// All that a reduction depends on, apart from the model.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct ReductionSettings {
    pub poles: PoleSettings,
    pub bandwidth: Option<f64>,
    pub search_up_to: Option<f64>,
    pub reduce_up_to: Option<f64>,
    /// As in [`Reading::passive`](crate::model::Reading::passive).
    pub passive: Option<[f64; 2]>,
    /// Whether the rest of the model is left out, since no score needs it.
    pub is_for_poles_only: bool,
}

pub(crate) fn reduce(
    model: &Descriptor,
    sample_time: Option<f64>,
    settings: ReductionSettings,
) -> Result<Reduction> {
    /// Rounding scatters the poles too much for a smaller share of the norm to mean anything.
    const LEAST_MARGINAL: f64 = 1e-14;
    watch::begin("ordering the model's equations");
    let large = Large::new(model, sample_time, settings.passive.is_some())?;
    let (mut extent, norm) = Extent::of(&large);
    if let Some(limit) = settings.search_up_to {
        extent.is_bound &= extent.largest_real.max(extent.largest_imaginary) <= limit;
        let within = |own: f64| {
            if large.masses.is_some() {
                own.min(limit)
            } else {
                limit
            }
        };
        extent.largest_real = within(extent.largest_real);
        extent.largest_imaginary =
            within(extent.largest_imaginary).min(sample_time.map_or(f64::MAX, |step| PI / step));
    }
    let step = sample_time.unwrap_or(1.0);
    let usual_marginal = (MARGINAL_SHARE * norm / step).min(MAX_MARGINAL);
    let marginal = settings
        .poles
        .marginal
        .unwrap_or(usual_marginal)
        .max(LEAST_MARGINAL * norm / step);
    let PoleSettings { decay, damping, .. } = settings.poles;
    let whole = Region {
        depth: marginal.max(decay.unwrap_or(0.0)),
        marginal,
        damping,
        extent,
    };
    let region = whole.confined(settings.passive);
    let mut search = Search::new(&large);
    search.cover(&region, 1.0)?;

    let has_integrator = search.poles.iter().any(|pole| pole.re.abs() <= marginal);
    let needs_slowest = has_integrator && decay.is_none() && damping.is_none();
    let [slowest_stable, estimate] = if needs_slowest {
        find_slowest_stable(&mut search, &whole, settings.passive)?
    } else {
        [None; 2]
    };
    let decay = decay.unwrap_or(0.1 * slowest_stable.or(estimate).unwrap_or(0.0));
    let (range, bandwidth) = frequencies(&mut search, &region, settings, decay)?;
    let range = rounded(sample_time.map_or(range, |step| range.min(PI / step)));
    let shifts = search.shifts.len();
    let resolution = Resolution::new(norm, usual_marginal * step);
    let part = Part::new(&large, search.vectors, resolution, marginal)?;
    let reducer = Reducer {
        large: &large,
        part: &part,
        region: &region,
        range,
        bandwidth: bandwidth.min(range),
    };
    let Rest {
        system,
        twin,
        error,
        mut errors,
        checked_at,
    } = if settings.is_for_poles_only {
        Rest::left_out(&part.system)
    } else {
        reducer.reduce()?
    };
    let exact = traces::without_traces(
        &part.system,
        &part.spans,
        &system,
        &errors,
        resolution.rounding(),
    )?;
    let point = large.point(ASIDE * if bandwidth > 0.0 { bandwidth } else { range });
    if !settings.is_for_poles_only {
        traces::count_as_error([&part.system, &exact], point, &mut errors)?;
    }
    let with_part = |rest: &StateSpace| {
        let StateSpace { a, b, c, d, .. } = exact.plus(rest);
        [a, b, c, d + &model.d].each_ref().map(Stored::of)
    };
    let account = Account {
        states: model.differential_variables(),
        reduced_states: part.system.order() + system.order(),
        least_real: -region.depth,
        searched: region.extent,
        shifts,
        poles_found: part.system.order(),
        chance_of_a_miss: arnoldi::CHANCE_OF_A_MISS,
        range: if settings.is_for_poles_only {
            0.0
        } else {
            range
        },
        error,
        checked_at,
    };
    let metrics = part.metrics().map(Stored::of);
    Ok(Reduction {
        systems: [&system, &twin].map(with_part),
        sample_time,
        metrics,
        errors,
        slowest_stable,
        norm,
        marginal: usual_marginal,
        account,
    })
}

/// The default `decay` is a share of the slowest stable pole's rate, so that pole must be exact too.
/// Returns its rate if it is found, and an estimate.
fn find_slowest_stable(
    search: &mut Search,
    region: &Region,
    passive: Option<[f64; 2]>,
) -> Result<[Option<f64>; 2]> {
    /// The estimate is rough, so the search goes somewhat deeper, with this share of the usual shifts.
    const DEEPER: f64 = 1.1;
    const ALLOWANCE: f64 = 0.25;
    const NEAREST: usize = 4;
    let slowest = |poles: &[Complex]| {
        poles
            .iter()
            .map(|pole| -pole.re)
            .filter(|&rate| rate > region.marginal)
            .reduce(f64::min)
    };
    let estimates = search.slowest_others(region)?;
    let Some(estimate) = slowest(&estimates[..estimates.len().min(NEAREST)]) else {
        return Ok([None; 2]);
    };
    let needed = search.poles.len();
    let found = match search.cover(
        &Region {
            depth: DEEPER * estimate,
            ..*region
        }
        .confined(passive),
        ALLOWANCE,
    ) {
        Ok(()) => slowest(&search.poles),

        Err(_) => None,
    };
    search.give_up_sensitive(needed)?;
    Ok([found, Some(estimate)])
}

/// The top of the range to reduce for, and the bandwidth that the study will have.
fn frequencies(
    search: &mut Search,
    region: &Region,
    settings: ReductionSettings,
    decay: f64,
) -> Result<(f64, f64)> {
    /// Zeros this many times beyond the bandwidth hardly bear on control.
    const BEYOND_BANDWIDTH: f64 = 5.0;
    /// With nothing else to go by, the range is this many times the slowest pole.
    const BEYOND_SLOWEST: f64 = 1000.0;
    let is_urgent = |pole: &&Complex| {
        pole.re > region.marginal
            || region
                .damping
                .is_some_and(|damping| damping.chooses(**pole, region.marginal))
    };
    let fastest = search
        .poles
        .iter()
        .filter(is_urgent)
        .map(|pole| pole.norm())
        .reduce(f64::max);
    let bandwidth = settings
        .bandwidth
        .unwrap_or(fastest.map_or(10.0 * decay.max(0.0), |rate| 2.0 * rate));
    let range = match (
        settings.reduce_up_to,
        settings.bandwidth.filter(|&given| given > 0.0).or(fastest),
    ) {
        (Some(range), _) => range,
        (None, Some(_)) => BEYOND_BANDWIDTH * bandwidth.max(fastest.unwrap_or(0.0)),
        (None, None) => {
            let sizes = search
                .slowest_others(region)?
                .into_iter()
                .take(1)
                .chain(search.poles.clone())
                .map(|pole| pole.norm());
            BEYOND_SLOWEST
                * sizes
                    .filter(|&size| size > region.marginal)
                    .reduce(f64::min)
                    .unwrap_or(1.0)
        }
    };
    Ok((range.max(bandwidth), bandwidth))
}
