//! What the failure of each variable would do to a structure.
use crate::model::{Side, Structure};
use crate::number::{listed, readable};
use crate::score::{Evaluation, Usage, remainders};
use serde::Serialize;
/// The failure of one variable.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Outage {
    /// `output` or `input`.
    pub side: &'static str,
    pub variable: String,
    /// Of what is left. `None` if that cannot stabilize the plant.
    pub hinf: Option<f64>,
}

impl Outage {
    /// The worst first. Empty if there is no pole to move.
    pub fn all(evaluation: &Evaluation) -> Vec<Self> {
        let scorer = evaluation.scorer;
        let outage = |(side, lost, remainder): (Side, usize, Structure)| Self {
            side: side.noun(),
            variable: scorer.plant.variables[side][lost].name.clone(),
            hinf: Usage::of(&Evaluation::new(scorer, &remainder)).map(|usage| usage.hinf),
        };
        let mut outages: Vec<Self> = remainders(evaluation)
            .filter(|_| scorer.obligations().next().is_some())
            .map(outage)
            .collect();
        outages.sort_by(|a, b| {
            b.hinf
                .unwrap_or(f64::INFINITY)
                .total_cmp(&a.hinf.unwrap_or(f64::INFINITY))
        });
        outages
    }

    /// Names the failure that hurts most.
    pub fn verdict(outages: &[Self]) -> Option<String> {
        let Self {
            side,
            variable,
            hinf,
        } = outages.first()?;
        let fatal: Vec<&str> = outages
            .iter()
            .filter(|outage| outage.hinf.is_none())
            .map(|outage| outage.variable.as_str())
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
