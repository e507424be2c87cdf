//! The list of scores.

use super::definition::Score;
use super::scorer::Scorer;
use super::{
    balance, cost, dead_time, disturbance, fault, gain, input_usage, loop_shaping, loop_time, loss,
    lqg, partial, peak, pole_gain, rga,
};
use crate::error::{Error, Result, suggest};
use crate::number::listed;

/// In the order of `ranked.csv`.
pub(crate) static SCORES: &[&Score] = &[
    &input_usage::HINF,
    &input_usage::H2,
    &pole_gain::POLE_GAIN,
    &peak::RHP_ZEROS,
    &peak::RHP_ZERO,
    &peak::MS_MIN,
    &gain::SIGMA_MIN,
    &gain::CONDITION,
    &rga::PAIRING,
    &rga::RGA_NUMBER,
    &rga::RGA_NORM,
    &rga::RGA0_MIN,
    &rga::NIEDERLINSKI,
    &rga::INTEGRITY,
    &disturbance::HINF_D,
    &disturbance::H2_D,
    &partial::PARTIAL,
    &loop_shaping::GAMMA,
    &cost::COST,
    &fault::HINF_FAULT,
    &lqg::LQG,
    &loss::LOSS,
    &loss::LOSS_AVERAGE,
    &loop_time::LOOP_TIME,
    &dead_time::DEAD_TIME,
    &balance::BALANCE,
];

pub(crate) fn scores() -> impl DoubleEndedIterator<Item = &'static Score> + Clone {
    SCORES.iter().copied()
}

/// The score with a name that the user typed, or that a file stored.
pub(crate) fn score_named(name: &str) -> Result<&'static Score> {
    scores().find(|score| score.name == name).ok_or_else(|| {
        let cure = suggest(name, scores().map(|score| score.name));
        Error::input(format!("there is no column `{name}`; {cure}"))
    })
}

/// `hinf_d, h2_d, partial`, for help texts.
pub(crate) fn score_names(is_listed: impl Fn(&Score) -> bool) -> String {
    let names: Vec<&str> = scores()
        .filter(|score| is_listed(score))
        .map(|score| score.name)
        .collect();
    names.join(", ")
}

/// What the user should know about a plant before reading these columns of it.
pub(crate) fn plant_warnings(scorer: &Scorer, columns: &[&Score]) -> Vec<String> {
    let mut warnings = scorer.poles.warnings.clone();
    for caveat in columns
        .iter()
        .rev()
        .filter_map(|column| (column.caveat)(scorer))
    {
        if !warnings.contains(&caveat) {
            warnings.push(caveat);
        }
    }
    warnings.extend(scorer.caveats());
    warnings
}

/// `hinf`, or `the front of hinf, ms_min and cost`
pub(crate) fn ranking_phrase<'a>(ranking: impl IntoIterator<Item = &'a Score>) -> String {
    let names: Vec<&str> = ranking.into_iter().map(|score| score.name).collect();
    if names.len() > 1 {
        format!("the front of {}", listed(&names, "and"))
    } else {
        names.concat()
    }
}
