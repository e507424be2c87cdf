//! How long a screen has left, and what would shorten it.

use std::time::Duration;

use super::job::ScreenJob;
use crate::command::outlook::Forecast;
use crate::model::Size;
use crate::number::duration;
use crate::score::BALANCE;
use crate::search::Top;
use crate::study::Setup;

const EFFORT_PER_SIZE: Duration = Duration::from_millis(400);

/// A table no longer than this does not slow a search much.
const SHORT_TABLE: usize = 10;

pub(super) fn forecast(screening: &mut ScreenJob) -> Forecast {
    let of_sizes: Vec<(Size, f64)> = screening
        .searches()
        .map(|search| (search.problem.size, search.forecast(EFFORT_PER_SIZE)))
        .filter(|(_, seconds)| !seconds.is_nan())
        .collect();
    let seconds: f64 = of_sizes.iter().map(|(_, seconds)| seconds).sum();
    let mut cures = Vec::new();
    let longest = of_sizes.iter().max_by(|a, b| a.1.total_cmp(&b.1));
    if let Some((size, _)) = longest.filter(|_| screening.setup.sizes.len() > 1) {
        let others = of_sizes.iter().filter(|(own, _)| own != size);
        let rest = duration(others.map(|(_, seconds)| seconds).sum::<f64>().max(1.0));
        cures.push(format!(
            "leave size {size} out of `sizes` (the rest needs about {rest})"
        ));
    }
    cures.extend(of_any_size(&screening.setup));
    Forecast { seconds, cures }
}

/// What would shorten the search of every size.
pub(in crate::command) fn of_any_size(setup: &Setup) -> Vec<String> {
    let (goal, mut cures) = (&setup.goal, Vec::new());
    match setup.criteria.top {
        _ if goal.is_front() => cures.push(format!("rank by {} in place of a front", BALANCE.name)),
        Top::Best(..=SHORT_TABLE) => {}
        _ => cures.push(format!("set `top` to {SHORT_TABLE} or less")),
    }
    let mut columns = goal
        .ranking()
        .flat_map(|column| column.ingredients(&goal.scorer));
    let is_alone = !goal.is_front() && goal.rank_by != &BALANCE;
    if let Some(column) = columns
        .find(|column| column.bound.is_some())
        .filter(|_| !is_alone)
    {
        cures.push(format!(
            "`require` a limit on {} near its value in the first rows",
            column.name
        ));
    }
    cures.push("bar some candidates with `never`".to_owned());
    cures
}
