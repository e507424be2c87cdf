//! The study's loops as they are, in every case, and what retuning or another pairing would gain.

use std::collections::BTreeSet;

use super::cases::{Cases, Scope, with_enough_range};
use super::cautions;
use super::failure::Failure;
use super::report::{Alternative, Appraisal, LoopReport, Purpose, plants_of};
use crate::command::provenance::settings_of_plant;
use crate::control::loops::{MAX_LOOPS, MAX_WIRES, Stability, Tuner, Tuning};
use crate::error::{Error, Result};
use crate::linalg::Complex;
use crate::modal::{Class, describe};
use crate::model::{Pid, Target, Wiring};
use crate::number::{counted, listed};
use crate::score::{Evaluation, LOOP_TIME, Network, best_pairings};
use crate::study::{Document, Opened, SharedModels};
use crate::warning::Warning;
use crate::watch;

/// `compare` says whether to tune the loops anew too, which takes far longer. By default that is done where it is quick.
pub(crate) fn audit(
    document: &Document,
    models: &SharedModels,
    scope: Scope,
    compare: Option<bool>,
) -> Result<LoopReport> {
    let audited = |document: &Document| {
        let cases = Cases::load(document, scope, |own| Opened::new(own, models))?;
        audited(&cases, compare).map_err(|error| document.locate(error))
    };
    with_enough_range(document, audited(document)?, audited)
}

fn audited(cases: &Cases<Opened>, compare: Option<bool>) -> Result<LoopReport> {
    /// Up to here, tuning takes seconds.
    const QUICK_LOOPS: usize = 6;
    const QUICK_CASES: usize = 100;
    let first = &cases.each[0];
    let count = first.wiring.wires.len();
    if count == 0 || count > MAX_WIRES {
        let cure = if count == 0 {
            "there are none to audit; add each loop's output, input and settings under [[loops]], or let `polevec tune` find some".to_owned()
        } else {
            format!("an audit takes at most {MAX_WIRES}; close the others in the model itself")
        };
        return Err(Error::setting("loops", cure));
    }
    cases.check_alike("variables", |own| own.scorer.plant.names())?;
    cases.check_alike("loops", |own| own.pairing_text(&own.wiring))?;
    let settings = settings_of_plant(&first.spec, &first.scorer);
    let warnings = cases.all_warnings(|own| own.warnings.clone());
    let mut report = LoopReport::new(
        Purpose::Audit,
        &first.scorer,
        cases.levels.clone(),
        warnings,
        settings,
    );
    report.pairing = Some(first.pairing_text(&first.wiring));
    if first.scorer.settings.tuning.is_usage_arbitrary {
        report.limits.usage = f64::INFINITY;
    }

    let networks = networks(cases, Wiring::clone);
    let plants = plants_of(&networks)?;
    report.appraisal = Some(Appraisal::new(&plants, &[], report.limits));
    judge_stability(&mut report, &networks);
    if report.is_stable() {
        report.check_range(&networks, &plants, &[])?;
    }
    cautions::add(&mut report, &plants);
    let is_quick = count <= QUICK_LOOPS && cases.each.len() <= QUICK_CASES;
    let is_reachable = report
        .failure
        .as_ref()
        .is_none_or(|failure| failure.cause != "hidden pole");
    if compare.unwrap_or(is_quick) && is_reachable && (LOOP_TIME.prepare)(&first.scorer).is_ok() {
        add_alternatives(&mut report, cases)?;
    }
    Ok(report)
}

fn networks(cases: &Cases<Opened>, wiring: impl Fn(&Wiring) -> Wiring) -> Vec<Network<'_>> {
    let of_cases = cases.each.iter().map(|own| Network {
        scorer: &own.scorer,
        wiring: wiring(&own.wiring),
        is_approximate: false,
    });
    of_cases.collect()
}

/// The count of poles knows only those that the loops have.
fn judge_stability(report: &mut LoopReport, networks: &[Network]) {
    let outside = |network: &Network, class: Class| {
        let is_of_class = |pole: &Complex| {
            (pole.re > network.scorer.poles.marginal) == (class == Class::Unstable)
        };
        Vec::from_iter(
            network
                .missed_poles()
                .into_iter()
                .filter(is_of_class)
                .map(describe),
        )
    };
    let adrift = outside(&networks[0], Class::Marginal);
    if !adrift.is_empty() {
        let text = format!(
            "no loop holds the pole at {}, so the plant is stable only apart from it",
            listed(&adrift, "and")
        );
        report.warnings.push(Warning::Remark(text));
    }
    let hidden = (1..)
        .zip(networks)
        .find_map(|(case, own)| Some((case, outside(own, Class::Unstable).pop()?)));
    let Some(appraisal) = &mut report.appraisal else {
        return;
    };
    for (own, network) in appraisal.cases.iter_mut().zip(networks) {
        if !outside(network, Class::Unstable).is_empty() {
            own.declare_unstable();
        }
    }
    if hidden.is_some() {
        appraisal.worst = Tuning::worst_of(&appraisal.cases);
    }
    let (worst, all) = (&appraisal.worst, appraisal.cases.len());
    let (stability, case) = (worst.stability, worst.worst_cases.get("stable").copied());
    let count = appraisal
        .cases
        .iter()
        .filter(|own| own.stability != Stability::Stable)
        .count();
    let culprits = worst
        .loops
        .iter()
        .filter(|own| own.in_manual.gravity() <= Stability::Drifts.gravity());
    let culprits = Vec::from_iter(culprits.map(|own| own.name()));
    let (cause, outcome, mut cure) = match (&hidden, stability) {
        (Some((_, pole)), _) => (
            "hidden pole",
            "is unstable",
            format!(
                "no loop both sees and reaches the pole at {pole}; `polevec inspect` shows which variables do"
            ),
        ),
        (None, Stability::Stable) => return,
        (None, Stability::Unstable) => (
            "unstable",
            "is unstable",
            "check the sign and the size of each gain, for u = K (set point - y)".to_owned(),
        ),
        (None, Stability::Drifts) => (
            "drifts",
            "drifts",
            "a pole is left on the imaginary axis, as at the very edge of stability, or where two integrators fight over one gain"
                .to_owned(),
        ),
        (None, Stability::Unproven) => (
            "unproven",
            "could not be proven stable",
            "its poles could not be counted, as when a loop's gain stays near one far beyond its delay, or a pole is at the very edge".to_owned(),
        ),
    };
    if cause == "unstable" && worst.loops.len() > 1 && !culprits.is_empty() {
        cure = format!(
            "it no longer is with {} in manual, so {cure}",
            listed(&culprits, "or")
        );
    }
    let mut place = report.in_case(hidden.map(|(case, _)| case).or(case).as_ref());
    if count > 1 {
        place += &format!(", and in {} of {all}", counted(count - 1, "other"));
    }
    let message = format!("with these loops the plant {outcome}{place}: {cure}");
    report.failure = Some(Failure { cause, message });
}

fn add_alternatives(report: &mut LoopReport, cases: &Cases<Opened>) -> Result<()> {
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
        let mut networks = networks(cases, |wiring| wiring.repaired(&order));
        let pairing = first.pairing_text(&networks[0].wiring);
        let usage = report.tuning().map_or(f64::NAN, |today| today.usage);
        let Some(meets_limits) = retune(&mut networks, usage)? else {
            report
                .alternatives
                .push(Alternative::without_tuning(pairing));
            continue;
        };
        // All the loops are judged together, as today's are.
        let plants = plants_of(&networks)?;
        report.check_range(&networks, &plants, &[])?;
        report.alternatives.push(Alternative::of(
            pairing,
            &plants,
            &[],
            report.limits,
            meets_limits,
        ));
    }
    Ok(())
}

/// Tunes one layer after another, from the inside out, and says whether each meets the limits. `None` if the last has no tuning.
/// Without scales, loops whose gains the model does not limit may have today's `usage`.
fn retune(networks: &mut [Network], usage: f64) -> Result<Option<bool>> {
    let today = networks[0].wiring.clone();
    let layers = (0..today.wires.len()).filter(|&k| today.wires[k].pid().is_some());
    let mut outcome = Some(true);
    for layer in BTreeSet::from_iter(layers.map(|k| today.layer(k))) {
        let plant = |network: &Network| {
            let mut demands = network.scorer.settings.tuning;
            if demands.is_usage_arbitrary {
                demands.limits.usage = demands.limits.usage.max(usage);
            }
            let wiring = network.wiring.loosened(layer).up_to(layer);
            Network { wiring, ..*network }.plant_under(demands)
        };
        let plants: Vec<_> = watch::side_by_side(&*networks, plant)
            .into_iter()
            .collect::<Result<_>>()?;
        let of_layer = (0..today.wires.len()).filter(|&k| today.layer(k) == layer);
        let known: Vec<Pid> = of_layer.filter_map(|k| today.wires[k].pid()).collect();
        // A layer that cannot hold the plant without the next keeps its settings.
        let found = Tuner::new(&plants).into_the_job().knowing(&known).best();
        outcome = found
            .as_ref()
            .map(|found| found.meets_limits() && outcome != Some(false));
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
