//! Single loops as dampers: the pairing that keeps the most of a structure's hold on each oscillation.
//!
//! At its own frequency a mode is all of the gain, which then has rank one, so the RGA there is huge for any loops. What a
//! loop can do to the mode is the product of how well its output sees it and its input reaches it.

use serde::{Deserialize, Serialize};

use crate::linalg::Minimax;
use crate::modal::is_oscillation;
use crate::model::{Sides, Structure};
use crate::score::details::Detail;
use crate::score::pole_gain::Residues;
use crate::score::scorer::Scorer;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Grip {
    /// The input for each output.
    pub inputs: Vec<usize>,
    pub text: String,
    /// For the mode where it is least: the sum of the loops' residues, over the norm of the whole structure's. At most 1.
    pub share: f64,
}

impl Detail for Grip {
    const NAME: &'static str = "grip";
}

impl Grip {
    /// Over all these cases. `None` unless the structure is square, and `damping` has chosen oscillations that it has.
    pub fn best(scorers: &[&Scorer], structure: &Structure) -> Option<Self> {
        let size = Some(structure.outputs.len()).filter(|&size| size == structure.inputs.len())?;
        let mut shortfalls = Vec::new();
        for scorer in scorers
            .iter()
            .filter(|scorer| scorer.poles.damping.is_some())
        {
            let modes = Residues::of_plant(scorer)
                .ok()?
                .factors
                .iter()
                .zip(scorer.obligations());
            for (factors, pole) in modes {
                let rate = scorer.plant.system().rate(pole.mode.value);
                let sizes = Sides::from_fn(|side| {
                    Vec::from_iter(structure[side].iter().map(|&k| factors[side].row(k).norm()))
                });
                let lengths =
                    sizes.map(|own| own.iter().map(|size| size * size).sum::<f64>().sqrt());
                let whole = lengths.outputs * lengths.inputs;
                if is_oscillation(rate, scorer.poles.marginal) && whole > 0.0 {
                    let shortfall = |k: usize| {
                        (1.0 - sizes.outputs[k / size] * sizes.inputs[k % size] / whole).max(0.0)
                    };
                    shortfalls.push(Vec::from_iter((0..size * size).map(shortfall)));
                }
            }
        }
        shortfalls.first()?;
        let search = Minimax {
            size,
            costs: shortfalls.iter().map(Vec::as_slice).collect(),
            is_allowed: &|_, _| true,
            is_wanted: &|_| true,
            ceiling: f64::INFINITY,
        };
        let places = search.least(1).0.pop()?;
        let share = |own: &Vec<f64>| {
            places
                .iter()
                .enumerate()
                .map(|(i, j)| 1.0 - own[i * size + j])
                .sum()
        };
        let loops = Structure {
            outputs: structure.outputs.clone(),
            inputs: places.iter().map(|&j| structure.inputs[j]).collect(),
        };
        Some(Self {
            text: scorers[0].plant.pairing_text(&loops),
            share: shortfalls.iter().map(share).fold(1.0, f64::min),
            inputs: loops.inputs,
        })
    }
}
