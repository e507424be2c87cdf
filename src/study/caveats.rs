//! Warnings that can be given before the search. Each names its cure.

use super::sizes::whole_of_small;
use crate::modal::{Class, describe};
use crate::model::{Role, Size};
use crate::number::{brief, counted};
use crate::score::{
    BALANCE, Basis, Crowding, DEAD_TIME, LOSS, LOSS_AVERAGE, LQG, Score, Scorer, has_delays,
    working_bandwidth,
};
use crate::search::Goal;
use crate::warning::Warning;

pub(super) fn of_goal(goal: &Goal) -> Vec<Warning> {
    let scorer = &goal.scorer;
    let mut warnings = Vec::new();
    let mut ingredients = goal.ranking().flat_map(|column| column.ingredients(scorer));
    if let Some(Score { name, .. }) = ingredients.find(|column| column.ties_everything(scorer)) {
        warnings.push(Warning::AllTie {
            column: (*name).to_owned(),
        });
    }
    warnings.extend(unweighed_delays(goal).map(Warning::OfTable));
    warnings
}

/// A warning if a ranking by the gain is blind to dead time. No bandwidth cures that: a delay leaves a gain as large as it was.
fn unweighed_delays(goal: &Goal) -> Option<String> {
    let scorer = &goal.scorer;
    if !has_delays(scorer) {
        return None;
    }
    let columns: Vec<&Score> = goal
        .ranking()
        .flat_map(|column| column.ingredients(scorer))
        .collect();
    let bandwidth = || {
        let example = working_bandwidth(scorer).map(|own| format!(", such as {}", brief(own)));
        format!(
            "`bandwidth` near the intended crossover{}",
            example.unwrap_or_default()
        )
    };
    let has_dead_time = columns.contains(&&DEAD_TIME);
    if has_dead_time && goal.ranking().any(|column| column == &BALANCE) && scorer.bandwidth == 0.0 {
        return Some(format!(
            "at bandwidth 0, delays and lags play no part in balance; set {}",
            bandwidth()
        ));
    }
    let name = columns
        .iter()
        .find(|column| column.basis == Basis::GainAtBandwidth)?
        .name;
    let delays = scorer.plant.dead_times_of(&scorer.candidates);
    if scorer.bandwidth == 0.0 && !has_dead_time {
        Some(format!(
            "at bandwidth 0, delays and lags play no part in {name}; rank by gamma, or by mixed or balance with a {}",
            bandwidth()
        ))
    } else {
        (!has_dead_time && goal.rank_by.basis == Basis::GainAtBandwidth && delays.min() < delays.max())
            .then(|| format!("{name} does not count dead time against a structure; rank by balance, mixed or gamma, which do"))
    }
}

/// A warning if the default sizes stop short of a plant that is small enough to control whole.
pub(super) fn short_of_whole(sizes: &[Size], candidates: Size) -> Option<String> {
    let whole = whole_of_small(candidates)?;
    let largest = sizes.iter().map(|size| size.outputs).max()?;
    (largest < whole).then(|| {
        format!(
            "the default sizes stop at {}, so every structure leaves out some of the {} outputs; set sizes = \"1..{whole}\" to go up to {whole} loops",
            counted(largest, "loop"),
            candidates.outputs
        )
    })
}

/// For a stable plant with disturbances: the scores that count those, unless the table has one.
pub(crate) fn hint(goal: &Goal) -> Option<String> {
    let scorer = &goal.scorer;
    let is_stable = scorer
        .poles
        .slow
        .iter()
        .all(|pole| pole.class == Class::Stable)
        && scorer.obligations().next().is_none();
    let has_one = [&LQG, &LOSS, &LOSS_AVERAGE]
        .iter()
        .any(|score| goal.columns.contains(score));
    let needs = if scorer.plant.with_role(Role::Primary).is_empty() {
        " Both need to know what matters: give those outputs role = \"primary\"."
    } else {
        ""
    };
    (is_stable && !has_one && !scorer.plant.with_role(Role::Disturbance).is_empty()).then(|| {
        format!("this plant is stable and has disturbances. To rank by what control can achieve, use `lqg` for variance or `loss` for steady-state cost.{needs}")
    })
}

/// Why a size is not searched, and what to do about it.
pub(super) fn out_of_reach(scorer: &Scorer, size: Size, crowding: &Crowding) -> String {
    let mut poles = crowding.poles.clone();
    poles.sort_by(|a, b| a.re.total_cmp(&b.re));
    let (leftmost, rightmost) = (poles[0], poles[poles.len() - 1]);
    let cure = if scorer
        .poles
        .nearest(leftmost)
        .is_some_and(|pole| pole.is_underdamped)
    {
        "lower `damping` or narrow `band` to leave some alone, or".to_owned()
    } else if rightmost.re < -scorer.poles.marginal {
        format!(
            "they are stable, so set `decay` below {} to leave them alone, or",
            brief(-rightmost.re)
        )
    } else {
        "merge them in the model, or".to_owned()
    };
    format!(
        "size {size} is not searched, since every such structure has an hinf above {:.0e}: {} of the poles to move, from {} to \
         {}, lie too close together for {} {}{} to tell apart; {cure} use more {}s",
        10f64.powf(crowding.least_hinf.log10().floor()),
        poles.len(),
        describe(leftmost),
        describe(rightmost),
        size[crowding.side],
        crowding.side.noun(),
        if size[crowding.side] == 1 { "" } else { "s" },
        crowding.side.noun()
    )
}
