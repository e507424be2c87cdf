//! What the results say about the plant itself.

use serde::{Deserialize, Serialize};

use crate::linalg::Complex;
use crate::modal::{Class, PoleVectors};
use crate::model::Sides;
use crate::study::Setup;
use crate::version::Since;

/// The plant's poles, as real and imaginary parts in the s-plane.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct PlantSummary {
    pub states: usize,
    pub decay: f64,
    pub bandwidth: f64,
    pub poles: Vec<[f64; 2]>,
    pub marginal_poles: Vec<[f64; 2]>,
    pub to_move: Vec<PoleToMove>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct PoleToMove {
    pub pole: [f64; 2],
    pub multiplicity: usize,
    pub inner_product: f64,
    /// For every variable of the model.
    pub magnitudes: Sides<Vec<f64>>,
    pub phases: Since<7, Sides<Vec<f64>>>,
}

impl PlantSummary {
    pub(crate) fn of(setup: &Setup) -> Self {
        let scorer = &setup.goal.scorer;
        let plant = &scorer.plant;
        let parts = |rate: Complex| [rate.re, rate.im];
        let to_move = scorer.poles.to_move().map(|pole| {
            let PoleVectors {
                magnitudes,
                phases,
                inner_product,
            } = PoleVectors::new(plant, &pole.coupling.mode);
            PoleToMove {
                pole: parts(pole.rate),
                multiplicity: pole.coupling.mode.multiplicity(),
                inner_product,
                magnitudes,
                phases: phases.into(),
            }
        });
        Self {
            states: plant.states(),
            decay: scorer.poles.decay,
            bandwidth: scorer.bandwidth,
            poles: plant
                .spectrum
                .schur
                .eigenvalues()
                .into_iter()
                .map(|value| parts(plant.system().rate(value)))
                .collect(),
            marginal_poles: scorer
                .poles
                .of_class(Class::Marginal)
                .map(|pole| parts(pole.rate))
                .collect(),
            to_move: to_move.collect(),
        }
    }
}
