//! The study's loops as they are, in every case, and what retuning or another pairing would gain.

use super::cases::{Cases, Scope, with_enough_range};
use super::cautions;
use super::failure::Failure;
use super::report::{Appraisal, LoopReport, Purpose, plants_of};
use super::retuning::{add_alternatives, networks, strictest_limits};
use crate::command::provenance::settings_of_plant;
use crate::control::loops::{MAX_WIRES, Stability, Tuning};
use crate::error::{Error, Result};
use crate::linalg::Complex;
use crate::modal::{Class, describe};
use crate::model::Wiring;
use crate::number::{counted, listed};
use crate::score::{LOOP_TIME, Network};
use crate::study::{Document, Opened, SharedModels};
use crate::warning::Warning;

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
    report.limits = strictest_limits(cases);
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
