//! What an audit's loops would be with new settings, and with another pairing.

use std::collections::BTreeSet;

use super::cases::Cases;
use super::report::{Alternative, LoopReport, plants_of};
use crate::control::loops::{MAX_LOOPS, Tuner, TuningLimits};
use crate::error::Result;
use crate::model::{Pid, Target, Wiring};
use crate::score::{Evaluation, Network, best_pairings};
use crate::study::Opened;
use crate::warning::Warning;
use crate::watch;

pub(super) fn networks(
    cases: &Cases<Opened>,
    wiring: impl Fn(&Wiring) -> Wiring,
) -> Vec<Network<'_>> {
    let of_cases = cases.each.iter().map(|own| Network {
        scorer: &own.scorer,
        wiring: wiring(&own.wiring),
        is_approximate: false,
    });
    of_cases.collect()
}

pub(super) fn strictest_limits(cases: &Cases<Opened>) -> TuningLimits {
    TuningLimits::strictest(
        cases
            .each
            .iter()
            .map(|own| own.scorer.settings.tuning.limits),
    )
}

pub(super) fn add_alternatives(report: &mut LoopReport, cases: &Cases<Opened>) -> Result<()> {
    let (first, count) = (&cases.each[0], cases.each[0].wiring.wires.len());
    if count > MAX_LOOPS {
        let text = format!("retuning takes at most {MAX_LOOPS} loops, so these are not compared");
        report.warnings.push(Warning::Remark(text));
    }
    if count > MAX_LOOPS || first.wiring.wires.iter().all(|wire| wire.pid().is_none()) {
        return Ok(());
    }
    let orders = [Vec::from_iter(0..count)]
        .into_iter()
        .chain(other_pairings(first));
    for order in orders.take_while(|_| !watch::should_stop()) {
        let alternative = retuned(report, cases, &order)?;
        report.alternatives.push(alternative);
    }
    Ok(())
}

/// All the loops are judged together, as today's are. Where layers within the limits break them together, each gets less.
fn retuned(report: &mut LoopReport, cases: &Cases<Opened>, order: &[usize]) -> Result<Alternative> {
    const ROUNDS: usize = 6;
    /// Each round aims this share under a limit that was broken.
    const UNDER: f64 = 0.95;
    let (first, allowed) = (&cases.each[0], report.limits);
    let pairing = first.pairing_text(&first.wiring.repaired(order));
    let mut limits = strictest_limits(cases);
    // Loops whose gains the model does not limit may then use as much as today's.
    if allowed.usage.is_infinite() {
        limits.usage = report
            .tuning()
            .map_or(limits.usage, |today| today.usage.max(limits.usage));
    }
    let (mut best, of_actuators) = (Alternative::without_tuning(pairing.clone()), limits.usage);
    let mut latest = None;
    for round in 0..ROUNDS {
        let mut networks = networks(cases, |wiring| wiring.repaired(order));
        // The innermost loops keep to their own usage. What comes on top is from the moves of their set points.
        let of_layer = |layer: usize| TuningLimits {
            usage: if layer == 0 {
                of_actuators
            } else {
                limits.usage
            },
            ..limits
        };
        let Some(is_within) =
            tune_by_layers(&mut networks, of_layer)?.filter(|&is_within| is_within || round == 0)
        else {
            break;
        };
        let plants = plants_of(&networks)?;
        report.check_range(&networks, &plants, &[])?;
        best = Alternative::of(pairing.clone(), &plants, &[], allowed, is_within);
        latest = Some(networks);
        let Some(own) = best
            .tuning
            .as_ref()
            .filter(|own| is_within && !own.is_within_limits())
        else {
            break;
        };
        let eased = |excess: f64| if excess > 1.0 { UNDER / excess } else { 1.0 };
        limits.peak =
            1.0 + (limits.peak - 1.0) * eased((own.peak - 1.0) / (allowed.peak - 1.0)).sqrt();
        limits.usage *= eased(own.usage / allowed.usage);
    }
    let has_layers = (0..order.len()).any(|k| first.wiring.layer(k) > 0);
    let Some(brisk) = latest.filter(|_| has_layers && !best.meets_limits) else {
        return Ok(best);
    };
    Ok(gentler(report, cases, &brisk, &pairing)?.unwrap_or(best))
}

/// The best of three retreats from a cascade that is too brisk, each as short as brings it within the limits: lower gains in the
/// loops that move a set point, lower gains in all, and settings nearer to today's.
fn gentler(
    report: &LoopReport,
    cases: &Cases<Opened>,
    brisk: &[Network],
    pairing: &str,
) -> Result<Option<Alternative>> {
    const SHARES: [f64; 10] = [0.95, 0.85, 0.7, 0.55, 0.4, 0.3, 0.2, 0.1, 0.05, 0.02];
    let today = &cases.each[0].wiring;
    let retreats: [&dyn Fn(usize, Pid, f64) -> Pid; 3] = [
        &|k, pid, share| pid.times(if today.layer(k) > 0 { share } else { 1.0 }),
        &|_, pid, share| pid.times(share),
        &|k, pid, share| {
            today.wires[k]
                .pid()
                .map_or(pid, |own| own.towards(pid, share))
        },
    ];
    let mut found = Vec::new();
    for retreat in retreats {
        for share in SHARES.into_iter().take_while(|_| !watch::should_stop()) {
            let networks = Vec::from_iter(brisk.iter().map(|network| {
                Network {
                    wiring: network
                        .wiring
                        .with_each_pid(|k, pid| retreat(k, pid, share)),
                    ..*network
                }
            }));
            let plants = plants_of(&networks)?;
            let own = Alternative::of(pairing.to_owned(), &plants, &[], report.limits, true);
            if own.meets_limits {
                found.push(own);
                break;
            }
        }
    }
    let cost = |own: &Alternative| {
        own.tuning
            .as_ref()
            .map_or(f64::NAN, |own| own.cost(report.aim))
    };
    Ok(found.into_iter().min_by(|a, b| cost(a).total_cmp(&cost(b))))
}

/// From the inside out. Says whether each layer meets the limits, or `None` if the last has no tuning.
fn tune_by_layers(
    networks: &mut [Network],
    limits: impl Fn(usize) -> TuningLimits + Sync,
) -> Result<Option<bool>> {
    let today = networks[0].wiring.clone();
    let layers = (0..today.wires.len()).filter(|&k| today.wires[k].pid().is_some());
    let mut outcome = Some(true);
    for layer in BTreeSet::from_iter(layers.map(|k| today.layer(k))) {
        let plant = |network: &Network| {
            let wiring = network.wiring.loosened(layer).up_to(layer);
            Network { wiring, ..*network }.plant_under(limits(layer))
        };
        let plants: Vec<_> = watch::side_by_side(&*networks, plant)
            .into_iter()
            .collect::<Result<_>>()?;
        let of_layer = (0..today.wires.len()).filter(|&k| today.layer(k) == layer);
        let known: Vec<Pid> = of_layer.filter_map(|k| today.wires[k].pid()).collect();
        let found = Tuner::new(&plants).into_the_job().knowing(&known).best();
        outcome = found
            .as_ref()
            .map(|found| found.meets_limits() && outcome != Some(false));
        // A layer that cannot hold the plant without the next keeps its settings.
        let Some(found) = found else { continue };
        for network in networks.iter_mut() {
            network.wiring = network.wiring.loosened(layer).with_tuning(found.tuning());
        }
    }
    Ok(outcome)
}

/// For each: the loop whose input each loop would take. Cascades and formulas keep their pairing.
fn other_pairings(Opened { scorer, wiring, .. }: &Opened) -> Vec<Vec<usize>> {
    let (wires, structure) = (&wiring.wires, wiring.structure());
    let is_plain = wires.iter().all(|wire| wire.pid().is_some());
    if !is_plain || structure.outputs.len() < wires.len() || structure.inputs.len() < wires.len() {
        return Vec::new();
    }
    let count = scorer.settings.tuning.further_pairings.max(1);
    let as_order = |inputs: Vec<usize>| -> Option<Vec<usize>> {
        let donor = |output: usize| {
            let target = Target::Input(inputs[structure.outputs.binary_search(&output).ok()?]);
            wires.iter().position(|wire| wire.port.target == target)
        };
        wires.iter().map(|wire| donor(wire.output)).collect()
    };
    let pairings = best_pairings(&Evaluation::new(scorer, &structure), count + 1);
    let orders = pairings
        .into_iter()
        .filter_map(|pairing| as_order(pairing.inputs));
    orders
        .filter(|order| !order.is_sorted())
        .take(count)
        .collect()
}
