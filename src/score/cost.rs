//! `cost`: what a structure's variables cost together.

use super::definition::{Basis, Better, Effort, Relaxation, Score};
use super::evaluation::Evaluation;
use crate::model::Side;

pub(crate) static COST: Score = Score {
    title: "cost",
    meaning: "Sum of the costs of the structure's variables.",
    effort: Effort::Trivial,
    optional: true,
    always_exists: true,
    bound: Some(Relaxation::Cost),
    ..Score::new("cost", Better::Lower, Basis::Variables, |evaluation| {
        total_cost(evaluation).into()
    })
};

fn total_cost(
    Evaluation {
        scorer, structure, ..
    }: &Evaluation,
) -> f64 {
    let costs = |side: Side| {
        structure[side]
            .iter()
            .map(move |&k| scorer.plant.variables[side][k].cost)
    };
    Side::BOTH.into_iter().flat_map(costs).sum()
}
