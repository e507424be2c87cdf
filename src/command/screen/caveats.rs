//! Warnings of a ranking that means less than it seems to. Each names its cure.

use super::Screened;
use crate::command::layout::Layout;
use crate::error::Result;
use crate::model::{Side, Size};
use crate::number::brief;
use crate::run::Store;
use crate::score::{Basis, Better, Effort, Evaluation};
use crate::search::Ranked;
use crate::study::Setup;
use crate::warning::Warning;

/// A default `decay` is tried this many times larger and smaller, on this many of the best rows of each size.
const DECAY_FACTOR: f64 = 4.0;
const RIVALS: usize = 30;

/// A rival that then leads by less than this factor is as good as tied, and no cause for a warning.
const CLEAR_LEAD: f64 = 1.1;

/// Past this many states, setting the plant up twice more costs too much.
const MAX_RETRIED_STATES: usize = 600;

/// The first `count` ranked rows of each size.
pub(super) fn leaders(layout: &Layout, store: &Store, count: usize) -> Result<Vec<Vec<Ranked>>> {
    let mut leaders = vec![Vec::new(); layout.sizes.len()];
    store.for_each(|record, rank| {
        if rank.is_some_and(|rank| rank <= count) {
            leaders[record.group].push(Ranked::new(record.row.key, record.row.structure.clone()));
        }
        Ok(())
    })?;
    Ok(leaders)
}

/// Sizes where every score is 0, or first place is tied.
pub(crate) fn caveats_of_table(screened: &Screened, store: &Store) -> Result<Vec<Warning>> {
    let layout = &screened.layout;
    let column = screened.layout.ranking_column()?;
    if screened
        .provenance
        .warnings
        .iter()
        .any(|warning| matches!(warning, Warning::AllTie { .. }))
    {
        return Ok(Vec::new());
    }
    let leaders = leaders(layout, store, 2)?;
    let sizes_where = |holds: &dyn Fn(&[Ranked]) -> bool| {
        let sizes = layout
            .sizes
            .iter()
            .zip(&leaders)
            .filter(|(_, best)| holds(best))
            .map(|(size, _)| size.to_string());
        Some(sizes.collect::<Vec<_>>().join(", ")).filter(|sizes| !sizes.is_empty())
    };
    let are_all_zero = |best: &[Ranked]| {
        column.better == Better::Higher && best.first().is_some_and(|best| best.key == 0.0)
    };
    let is_tied = |best: &[Ranked]| {
        matches!(best, [first, second] if first.key == second.key)
            && !are_all_zero(best)
            && !layout.is_front()
    };
    let of_zeros = sizes_where(&are_all_zero).map(|sizes| {
        format!(
            "every structure of size {sizes} has a {} of 0, so their order means nothing; set a `bandwidth` other than {}, \
             search smaller sizes, or rank by another column",
            column.name,
            brief(screened.plant_summary.bandwidth)
        )
    });
    let of_ties = sizes_where(&is_tied).map(|sizes| Warning::FirstPlaceTied {
        column: column.name.to_owned(),
        sizes,
    });
    Ok(of_zeros
        .map(Warning::OfTable)
        .into_iter()
        .chain(of_ties)
        .collect())
}

/// A warning if `decay` was left to its default, and a somewhat different one would put another of the best rows first.
pub(super) fn of_default_decay(
    setup: &Setup,
    layout: &Layout,
    store: &Store,
) -> Result<Option<String>> {
    let (goal, screen) = (&setup.goal, &setup.spec.screen);
    let (plant, decay) = (&goal.scorer.plant, goal.scorer.poles.decay);
    let is_affordable = plant.system().order() <= MAX_RETRIED_STATES
        && (goal.rank_by.effort < Effort::Cubic || goal.rank_by.basis == Basis::InputUsage);
    if screen.decay.is_some() || decay == 0.0 || !is_affordable || goal.is_front() {
        return Ok(None);
    }
    let leaders = leaders(layout, store, RIVALS)?;
    for other in [decay * DECAY_FACTOR, decay / DECAY_FACTOR]
        .into_iter()
        .filter(|_| leaders.iter().any(|best| best.len() > 1))
    {
        let mut settings = goal.scorer.settings;
        settings.poles.decay = Some(other);
        let Ok(scorer) = goal.scorer.with(goal.scorer.candidates.clone(), settings) else {
            continue;
        };
        let upset = |(&size, best): (&Size, &Vec<Ranked>)| {
            let keys: Vec<f64> = best
                .iter()
                .map(|entry| {
                    goal.key(&Evaluation::new(&scorer, &entry.structure))
                        .unwrap_or(f64::INFINITY)
                })
                .collect();
            let rival = (0..keys.len()).min_by(|&a, &b| keys[a].total_cmp(&keys[b]))?;
            let lead = keys[0].abs().max(keys[rival].abs()) / keys[0].abs().min(keys[rival].abs());
            (lead > CLEAR_LEAD).then_some((size, rival + 1, best[rival].structure.clone()))
        };
        if let Some((size, rank, rival)) = layout.sizes.iter().zip(&leaders).find_map(upset) {
            let [outputs, inputs] = Side::BOTH.map(|side| layout.joined(&rival, side));
            return Ok(Some(format!(
                "the winner of size {size} depends on `decay`, which was left at its default of {}: at {}, rank {rank} \
                 ({outputs} with {inputs}) is clearly better; set `decay` to the rate at which drifts must be removed",
                brief(decay),
                brief(other)
            )));
        }
    }
    Ok(None)
}
