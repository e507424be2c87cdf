//! What the finished tables say when taken together: of the variables, and in a sweep of the factors.

mod bins;
mod effects;
mod frame;
mod interactions;
mod variables;
mod winners;

use std::collections::BTreeMap;

pub(crate) use effects::Effect;
pub(crate) use interactions::Interaction;
pub(crate) use variables::Candidate;
pub(crate) use winners::{Stretch, Winners};

use super::outcome::Outcome;
use super::screen::Screened;
use super::sweep::Swept;
use crate::error::Result;
use crate::model::Size;
use crate::run::{Store, StoredRow};
use crate::score::Better;
use effects::Response;
use frame::without_pool;
use variables::{Census, candidates};

/// Each list goes size by size. A screen has only the first.
#[derive(Default)]
pub(crate) struct Summary {
    pub candidates: Vec<Candidate>,
    pub effects: Vec<Effect>,
    pub interactions: Vec<Interaction>,
    pub stretches: Vec<Stretch>,
    pub winners: Vec<(Size, Winners)>,
}

impl Summary {
    pub fn of(outcome: &Outcome, store: &Store) -> Result<Self> {
        match outcome {
            Outcome::Screen(screened) => Self::of_screen(screened, store),
            Outcome::Sweep(swept) => Self::of_sweep(swept, store),
        }
    }

    fn of_screen(Screened { layout, .. }: &Screened, store: &Store) -> Result<Self> {
        let mut censuses =
            Vec::from_iter(layout.sizes.iter().map(|_| [Census::new(layout, false)]));
        store.for_each(|StoredRow { group, row, .. }, rank| {
            if let Some(rank) = rank {
                censuses[*group][0].note(&row.structure, rank);
            }
            Ok(())
        })?;
        without_pool(|| {
            let mut summary = Self::default();
            for (&size, census) in layout.sizes.iter().zip(&censuses) {
                summary.candidates.extend(candidates(size, census)?);
            }
            Ok(summary)
        })
    }

    fn of_sweep(swept: &Swept, store: &Store) -> Result<Self> {
        let (sizes, ledger) = (swept.sizes(), &swept.ledger);
        let mut of_sizes =
            Vec::from_iter(sizes.iter().map(|_| (BTreeMap::new(), Winners::default())));
        store.for_each(|StoredRow { case, row, .. }, rank| {
            let size = sizes.iter().position(|&size| size == row.structure.size());
            let place = ledger.case(*case).and_then(|case| case.layout);
            if let Some(((size, place), rank)) = size.zip(place).zip(rank) {
                let (layout, (censuses, winners)) = (&ledger.layouts[place], &mut of_sizes[size]);
                let census = censuses
                    .entry(place)
                    .or_insert_with(|| (*case, Census::new(layout, false)));
                census.1.note(&row.structure, rank);
                if rank == 1 {
                    winners.note(*case, layout, &row.structure);
                }
            }
            Ok(())
        })?;
        let better = swept.shared_ranking()?.map(|column| column.better);
        without_pool(|| {
            let mut summary = Self::default();
            for (&size, (censuses, winners)) in sizes.iter().zip(of_sizes) {
                // The places of the layouts depend on the threads, and their first cases do not.
                let censuses: BTreeMap<usize, Census> = censuses.into_values().collect();
                let censuses =
                    Vec::from_iter(censuses.into_values().chain(robust_census(swept, size)));
                summary.candidates.extend(candidates(size, &censuses)?);
                summary.stretches.extend(winners.stretches(swept, size)?);
                summary.winners.push((size, winners));
                if let Some(response) = better.and_then(|better| response(swept, size, better)) {
                    let effects = effects::effects(swept, &response)?;
                    summary
                        .interactions
                        .extend(interactions::interactions(swept, &response, &effects)?);
                    summary.effects.extend(effects);
                }
            }
            Ok(summary)
        })
    }
}

fn robust_census(swept: &Swept, size: Size) -> Option<Census<'_>> {
    let robust = swept.robust.as_ref()?;
    let table = &robust.tables[robust.layout.sizes.iter().position(|&own| own == size)?];
    let mut census = Census::new(&robust.layout, true);
    for (rank, standing) in (1..).zip(table) {
        census.note(&standing.worst.structure, rank);
    }
    Some(census)
}

fn response(swept: &Swept, size: Size, better: Better) -> Option<Response> {
    let scores = swept.best_scores(size).into_iter().enumerate();
    let (cases, scores): (Vec<_>, Vec<_>) = scores
        .filter_map(|(case, score)| Some((case, score?)))
        .unzip();
    (!cases.is_empty()).then_some(Response {
        size,
        cases,
        scores,
        is_higher_better: better == Better::Higher,
    })
}
