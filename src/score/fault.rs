//! `hinf_fault`: the least input usage after the worst loss of one variable.

use serde::Serialize;

use super::definition::{Limit, Relaxation, Score};
use super::evaluation::{Evaluation, Failed};
use super::input_usage::{HINF, Usage, usage_score};
use crate::model::{Side, Structure};
use crate::number::{listed, readable};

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
fn remainders<'a>(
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

/// The loss of one variable.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Loss {
    /// `output` or `input`.
    pub side: &'static str,
    pub variable: String,
    /// Of what is left. `None` if that cannot stabilize the plant.
    pub hinf: Option<f64>,
}

impl Loss {
    /// The worst first. Empty if there is no pole to move.
    pub fn all(evaluation: &Evaluation) -> Vec<Self> {
        let scorer = evaluation.scorer;
        let loss = |(side, lost, remainder): (Side, usize, Structure)| Self {
            side: side.noun(),
            variable: scorer.plant.variables[side][lost].name.clone(),
            hinf: Usage::of(&Evaluation::new(scorer, &remainder)).map(|usage| usage.hinf),
        };
        let mut losses: Vec<Self> = remainders(evaluation)
            .filter(|_| scorer.obligations().next().is_some())
            .map(loss)
            .collect();
        losses.sort_by(|a, b| {
            b.hinf
                .unwrap_or(f64::INFINITY)
                .total_cmp(&a.hinf.unwrap_or(f64::INFINITY))
        });
        losses
    }

    /// Names the loss that hurts most.
    pub fn verdict(losses: &[Self]) -> Option<String> {
        let Self {
            side,
            variable,
            hinf,
        } = losses.first()?;
        let fatal: Vec<&str> = losses
            .iter()
            .filter(|loss| loss.hinf.is_none())
            .map(|loss| loss.variable.as_str())
            .collect();
        Some(match hinf {
            Some(hinf) => format!(
                "Losing the {side} {variable} hurts most: hinf becomes {}.",
                readable(*hinf)
            ),
            None => format!(
                "Without {}, the rest cannot stabilize the plant.",
                listed(&fatal, "or")
            ),
        })
    }
}
