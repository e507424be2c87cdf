//! `pole_gain`: the size of the residue of the weakest pole to move (Havre 1998, chapter 6).
//!
//! For a pole repeated r times it is the r-th singular value of the residue. A defective pole has the leading Laurent
//! coefficient in place of the residue, and r is the number of its longest Jordan chains.

use super::definition::{Basis, Better, Effort, Relaxation, Score, WithSize};
use super::evaluation::{Evaluation, agree};
use super::input_usage::{WEAK_POLES, perturbed};
use super::scorer::Scorer;
use crate::error::Result;
use crate::linalg::{ComplexMatrix, singular_values, to_complex};
use crate::modal::{Coupling, Subsystem};
use crate::model::{Side, Sides, StateSpace, Structure};
use crate::number::smaller;

pub(crate) static POLE_GAIN: Score = Score {
    title: "gain of the weakest pole",
    meaning: "Size of the residue of the weakest pole to move: the product of the lengths of its pole vectors.",
    effort: Effort::Trivial,
    always_exists: true,
    prepare: |scorer| Residues::of_plant(scorer).map(drop),
    is_trusted,
    doubt: WEAK_POLES,
    bound: Some(Relaxation::PoleGain),
    with_size: WithSize::Improves,
    ..Score::new(
        "pole_gain",
        Better::Higher,
        Basis::PoleVectors,
        |evaluation| weakest_gain(evaluation).into(),
    )
};

fn weakest_gain(evaluation: &Evaluation) -> Option<f64> {
    let residues = Residues::of_plant(evaluation.scorer)
        .inspect_err(|_| evaluation.note_failure())
        .ok()?;
    evaluation
        .is_stabilizable()
        .then(|| residues.weakest(evaluation.structure))
}

fn is_trusted(evaluation: &Evaluation) -> bool {
    let Some(gain) = weakest_gain(evaluation) else {
        return true;
    };
    let again = evaluation.scorer.once(Residues::perturbed);
    again
        .as_ref()
        .is_some_and(|again| agree(gain, again.weakest(evaluation.structure)))
}

/// Per pole to move: a row per variable, such that the residue is `outputs inputsᴴ`.
pub(crate) struct Residues {
    pub factors: Vec<Sides<ComplexMatrix>>,
}

impl Residues {
    pub fn of_plant(scorer: &Scorer) -> Result<&Self> {
        scorer.attempt(|scorer| {
            let mut residues = Self {
                factors: Vec::new(),
            };
            for moved in [&scorer.costly, &scorer.free] {
                residues.add(&moved.folded, &moved.couplings)?;
            }
            Ok(residues)
        })
    }

    /// The same after a change in the data as large as the rounding that they have been through.
    fn perturbed(scorer: &Scorer) -> Option<Self> {
        let mut residues = Self {
            factors: Vec::new(),
        };
        for moved in [&scorer.costly, &scorer.free] {
            let part = Subsystem {
                system: perturbed(&scorer.plant, moved),
                ..moved.part.clone()
            };
            residues
                .add(&part.system, &part.couplings(&|_| true).ok()?)
                .ok()?;
        }
        Some(residues)
    }

    fn add(&mut self, system: &StateSpace, poles: &[Coupling]) -> Result<()> {
        let rows = Sides::from_fn(|side| to_complex(&system.rows(side)));
        for mode in poles.iter().map(|pole| &pole.mode) {
            let (right, left) = mode.leading_coefficient()?;
            self.factors.push(Sides {
                outputs: &rows.outputs * &mode.right * right,
                inputs: &rows.inputs * mode.left.adjoint() * left,
            });
        }
        Ok(())
    }

    /// The gain of each pole, in the order of [`Scorer::obligations`].
    pub fn each<'a>(&'a self, structure: &'a Structure) -> impl Iterator<Item = f64> + 'a {
        self.factors
            .iter()
            .map(|factors| match factors.outputs.ncols() {
                1 => {
                    let length = |side: Side| {
                        structure[side]
                            .iter()
                            .map(|&k| factors[side][k].norm_sqr())
                            .sum::<f64>()
                            .sqrt()
                    };
                    length(Side::Outputs) * length(Side::Inputs)
                }
                rank => {
                    let chosen = Sides::from_fn(|side| factors[side].select_rows(&structure[side]));
                    singular_values(&(chosen.outputs * chosen.inputs.adjoint()))
                        .get(rank - 1)
                        .copied()
                        .unwrap_or(0.0)
                }
            })
    }

    /// Infinite if there is no pole to move.
    fn weakest(&self, structure: &Structure) -> f64 {
        self.each(structure).fold(f64::INFINITY, smaller)
    }
}
