//! Which disturbances and which noise a score is made of.

use serde::Serialize;

use super::Omissions;
use super::controllers::Designs;
use crate::control::variance_by_source;
use crate::model::{Role, Variable};
use crate::score::{Evaluation, loss_by_source, regulated};

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Source {
    /// `disturbance` or `noise`.
    pub kind: &'static str,
    /// The disturbance, or the measurement.
    pub name: String,
    /// Its share of `lqg` squared, under the LQG controller.
    pub lqg_share: Option<f64>,
    /// Its share of `loss_average`.
    pub loss_share: Option<f64>,
}

impl Source {
    /// The disturbances, and then the measurements. Empty if the structure has neither score.
    pub(super) fn all(
        evaluation: &Evaluation,
        designs: &Designs,
        omissions: &mut Omissions,
    ) -> Vec<Self> {
        let Evaluation {
            scorer, structure, ..
        } = *evaluation;
        let of_lqg = designs.lqg.as_ref().and_then(|(controller, _)| {
            omissions.unless(
                "the shares of lqg",
                regulated(scorer, structure)
                    .and_then(|(plant, own)| variance_by_source(&plant, &own, &controller.system)),
            )
        });
        let of_loss = loss_by_source(evaluation);
        if of_lqg.is_none() && of_loss.is_none() {
            return Vec::new();
        }
        let share = |parts: &Option<Vec<f64>>, k: usize| {
            parts
                .as_ref()
                .map(|parts| parts[k] / parts.iter().sum::<f64>())
        };
        let variables = &scorer.plant.variables;
        let disturbances = scorer
            .plant
            .with_role(Role::Disturbance)
            .into_iter()
            .map(|j| ("disturbance", &variables.inputs[j]));
        let all = disturbances.chain(
            structure
                .outputs
                .iter()
                .map(|&i| ("noise", &variables.outputs[i])),
        );
        let source = |(k, (kind, variable)): (usize, (&'static str, &Variable))| Self {
            kind,
            name: variable.name.clone(),
            lqg_share: share(&of_lqg, k),
            loss_share: share(&of_loss, k),
        };
        all.enumerate().map(source).collect()
    }
}
