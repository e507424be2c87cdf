//! Every score, by name.

use super::balance::BALANCE;
use super::definition::Score;
use super::list::SCORES;
use super::scorer::Scorer;
use crate::error::{Error, Result, suggest};
use crate::number::listed;
use crate::warning::Warning;

/// In the order of `ranked.csv`. The balance is made of the others, and comes last.
pub(crate) fn scores() -> impl DoubleEndedIterator<Item = &'static Score> + Clone {
    SCORES.iter().copied().chain([&BALANCE])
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
pub(crate) fn plant_warnings(scorer: &Scorer, columns: &[&Score]) -> Vec<Warning> {
    let mut warnings = Vec::from_iter(scorer.poles.warnings.iter().cloned().map(Warning::Remark));
    for caveat in columns
        .iter()
        .rev()
        .filter_map(|column| (column.caveat)(scorer).map(Warning::OfTable))
    {
        if !warnings.contains(&caveat) {
            warnings.push(caveat);
        }
    }
    warnings.extend(scorer.caveats().into_iter().map(Warning::Remark));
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
