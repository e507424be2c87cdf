//! The study's loops as they are, in every case, and what retuning or another pairing would gain.

use super::cases::{Cases, Scope, with_enough_range};
use super::cautions;
use super::failure::Failure;
use super::report::{Alternative, Appraisal, LoopReport, Purpose, plants_of};
use crate::command::provenance::settings_of_plant;
use crate::control::loops::{MAX_LOOPS, MAX_WIRES, Stability, Tuner, Tuning};
use crate::error::{Error, Result};
use crate::modal::{Class, describe};
use crate::model::{Controller, Pid, Target, Wiring};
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
        let (poles, loops) = (network.scorer.poles.of_class(class), network.structure());
        let missed = poles.filter(|pole| !pole.coupling.is_covered_by(&loops));
        Vec::from_iter(missed.map(|pole| describe(pole.rate)))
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
            "a pole is left on the imaginary axis, as when two integrators fight over one gain"
                .to_owned(),
        ),
        (None, Stability::Unproven) => (
            "unproven",
            "could not be proven stable",
            "a loop's gain may stay near or over one far beyond its delay".to_owned(),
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
    let first = &cases.each[0];
    let known = first
        .wiring
        .wires
        .iter()
        .filter_map(|wire| match wire.controller {
            Some(Controller::Pid(pid)) => Some(pid),
            _ => None,
        });
    let known: Vec<Pid> = known.collect();
    if known.len() > MAX_LOOPS {
        let text = format!("retuning takes at most {MAX_LOOPS} loops, so these are not compared");
        report.warnings.push(Warning::Remark(text));
    }
    if !(1..=MAX_LOOPS).contains(&known.len()) {
        return Ok(());
    }
    let today = Vec::from_iter(0..first.wiring.wires.len());
    for order in [today.clone()]
        .into_iter()
        .chain(other_pairings(first))
        .take_while(|_| !watch::should_stop())
    {
        let free = networks(cases, |wiring| wiring.loosened(&order));
        let (pairing, plants) = (first.pairing_text(&free[0].wiring), plants_of(&free)?);
        let tuner = Tuner::new(&plants).into_the_job();
        let Some(found) = if order == today {
            tuner.knowing(&known)
        } else {
            tuner
        }
        .best() else {
            report
                .alternatives
                .push(Alternative::without_tuning(pairing));
            continue;
        };
        // All the loops are judged, as today's are.
        let tuned = networks(cases, |wiring| {
            wiring.loosened(&order).with_tuning(found.tuning())
        });
        let plants = plants_of(&tuned)?;
        report.check_range(&tuned, &plants, &[])?;
        report.alternatives.push(Alternative::of(
            pairing,
            &plants,
            &[],
            found.limits,
            found.meets_limits(),
        ));
    }
    Ok(())
}

/// For each: the loop whose input each loop would take. Cascades and formulas keep their pairing.
fn other_pairings(Opened { scorer, wiring, .. }: &Opened) -> Vec<Vec<usize>> {
    let (wires, structure) = (&wiring.wires, wiring.structure());
    let is_plain = wires
        .iter()
        .all(|wire| matches!(wire.controller, Some(Controller::Pid(_))));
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
