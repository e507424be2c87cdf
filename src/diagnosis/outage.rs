//! What the failure of each variable would do to a structure.
use crate::model::{Side, Structure};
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
}
