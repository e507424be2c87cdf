//! `hinf_fault`: the least input usage after the worst loss of one variable.

use super::definition::{Limit, Relaxation, Score};
use super::evaluation::{Evaluation, Failed};
use super::input_usage::{HINF, Usage, usage_score};
use crate::model::{Side, Structure};

pub(crate) static HINF_FAULT: Score = Score {
    title: "input usage after a failure",
    meaning: "The largest hinf left after losing any one variable of the kinds in `faults`.",
    optional: true,
    always_exists: false,
    needs_spare: true,
    is_trusted,
    bound: Some(Relaxation::HinfFault),
    limit: Some(Limit {
        level: 1.0,
        needs_scales: true,
        consequence: "After one failure, measurement noise alone may saturate the actuators that are left.",
        reading: "After the worst failure, and with a controller designed for what is left, noise takes up to about {share} \
            of the allowed moves.",
    }),
    ..usage_score("hinf_fault", |evaluation| {
        worst_loss(evaluation).map(|(_, hinf)| hinf).into()
    })
};

/// Each variable that may be lost, and the structure without it.
pub(crate) fn remainders<'a>(
    evaluation: &'a Evaluation,
) -> impl Iterator<Item = (Side, usize, Structure)> + 'a {
    let Evaluation {
        scorer, structure, ..
    } = *evaluation;
    scorer
        .settings
        .faults
        .sides()
        .iter()
        .flat_map(move |&side| {
            structure[side].iter().map(move |&lost| {
                let mut remainder = structure.clone();
                remainder[side].retain(|&variable| variable != lost);
                (side, lost, remainder)
            })
        })
}

/// What the worst loss leaves, and its `hinf`. `None` if some loss leaves too little to stabilize the plant.
fn worst_loss(evaluation: &Evaluation) -> Option<(Structure, f64)> {
    let worst = evaluation.attempt(|evaluation| {
        let (mut worst, mut has_failed) = ((Structure::default(), f64::NEG_INFINITY), false);
        for (.., remainder) in remainders(evaluation) {
            let left = Evaluation::new(evaluation.scorer, &remainder);
            let usage = Usage::of(&left);
            has_failed |= left.take_failure();
            match usage {
                None if !left.is_stabilizable() => return Ok(None),
                Some(usage) if usage.hinf > worst.1 => worst = (remainder.clone(), usage.hinf),
                _ => {}
            }
        }
        if has_failed {
            Err(Failed)
        } else {
            Ok(Some(worst))
        }
    });
    worst?.clone()
}

fn is_trusted(evaluation: &Evaluation) -> bool {
    worst_loss(evaluation).is_none_or(|(remainder, _)| {
        !HINF.is_inexact(&Evaluation::new(evaluation.scorer, &remainder))
    })
}
