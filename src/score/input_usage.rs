//! `hinf` and `h2`: the least input usage that stabilizes the plant (Kariwala 2005, Lemma 1 and Proposition 3).
//!
//! With P and Q the Gramians of the chosen inputs and outputs over the poles to move, `hinf = 1 / sqrt(λmin(P Q))` and
//! `h2² = trace(P⁻¹ B B' P⁻¹ Q⁻¹)`. Both come from Cholesky factors, since forming P or Q squares the condition number.

use std::sync::{Arc, OnceLock};

use super::definition::{Basis, Better, Limit, Relaxation, Score, WithSize};
use super::evaluation::{Evaluation, Failed, agree};
use super::scorer::Scorer;
use super::value::Value;
use crate::error::Result;
use crate::linalg::{
    GramianSolver, Matrix, blocks, singular_values, spectral_norm, triangular_factor,
};
use crate::modal::{Class, Moved, Plant};
use crate::model::{Side, Sides, StateSpace, Structure};
use crate::number::brief;

pub(crate) static HINF: Score = Score {
    title: "least input usage",
    meaning: "Least peak gain from measurement noise to inputs (H-infinity norm of KS) that stabilizes the plant.",
    is_trusted: |evaluation| survives_rounding(evaluation, |usage| usage.hinf),
    bound: Some(Relaxation::Hinf),
    limit: Some(Limit {
        level: 1.0,
        needs_scales: true,
        consequence: "Measurement noise alone may saturate the actuators, and a saturated loop no longer holds the poles that it moves.",
        reading: "With the best controller, noise of the stated size takes up to about {share} of the allowed moves. \
            Disturbances are not counted.",
    }),
    ..usage_score("hinf", |evaluation| {
        Usage::of(evaluation).map(|usage| usage.hinf).into()
    })
};

pub(crate) static H2: Score = Score {
    title: "least RMS input",
    meaning: "Least RMS input under unit white measurement noise (H2 norm of KS) that stabilizes the plant.",
    is_trusted: |evaluation| survives_rounding(evaluation, |usage| usage.h2),
    bound: Some(Relaxation::H2),
    ..usage_score("h2", |evaluation| {
        Usage::of(evaluation).map(|usage| usage.h2).into()
    })
};

pub(super) const WEAK_POLES: &str = "The poles to move are so close together, or so weakly seen or reached, that rounding in the model matters.";

/// What the scores of input usage have in common.
pub(super) const fn usage_score(name: &'static str, compute: fn(&Evaluation) -> Value) -> Score {
    Score {
        always_exists: true,
        prepare: |scorer| InputUsage::of_plant(scorer).map(drop),
        caveat: uncharged_delay,
        doubt: WEAK_POLES,
        with_size: WithSize::Improves,
        ..Score::new(name, Better::Lower, Basis::InputUsage, compute)
    }
}

fn uncharged_delay(scorer: &Scorer) -> Option<String> {
    /// A delay below this share of the time constant that a pole is asked for does not hinder it.
    const HARMLESS: f64 = 0.1;
    let delay = scorer.plant.delays_of(&scorer.candidates).amax();
    if scorer
        .poles
        .to_move()
        .all(|pole| pole.class == Class::Unstable || delay * pole.shift < HARMLESS)
    {
        return None;
    }
    Some(format!(
        "hinf and h2 do not charge a delay for poles that are not unstable, and one here is {} long; require a low `gamma`, which does",
        brief(delay)
    ))
}

/// Whether a figure survives a change in the data as large as the rounding that they have been through.
pub(super) fn survives_rounding(evaluation: &Evaluation, figure: fn(Usage) -> f64) -> bool {
    let Some(usage) = Usage::of(evaluation) else {
        return true;
    };
    let again = evaluation.once(|evaluation| {
        InputUsage::of_plant(evaluation.scorer)
            .ok()?
            .perturbed(evaluation.structure)
    });
    again.is_some_and(|again| agree(figure(usage), figure(again)))
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Usage {
    pub hinf: f64,
    pub h2: f64,
}

impl Usage {
    /// `None` if the structure misses a pole to move.
    pub fn of(evaluation: &Evaluation) -> Option<Self> {
        if !evaluation.is_stabilizable() {
            return None;
        }
        let usage = *evaluation.attempt(|evaluation| {
            InputUsage::of_plant(evaluation.scorer)
                .map(|usage| usage.of(evaluation.structure))
                .or(Err(Failed))
        })?;
        // A structure that covers every pole has a finite usage, though it may overflow.
        if !(usage.hinf + usage.h2).is_finite() {
            evaluation.note_failure();
        }
        Some(usage)
    }
}

pub(crate) struct InputUsage {
    /// The poles to move, shifted by `decay` and `damping`, with delays and weights folded in.
    pub system: StateSpace,
    /// The side with fewer candidates. `h2` is symmetric in theory, and takes its feedback gain from this one.
    pub inner: Side,
    factors: Factors,
    candidates: Structure,
    /// `system` as rounding in the split might have left it instead, and its factors.
    perturbed: StateSpace,
    perturbed_factors: OnceLock<Option<Factors>>,
}

struct Factors {
    /// Per variable: R with Gramian R'R. Empty for one that is not a candidate.
    triangles: Sides<Vec<Matrix>>,
    rows: Sides<Matrix>,
    /// Each variable's place when sorted by its numbers. Stacking in this order makes duplicates tie exactly.
    places: Sides<Vec<usize>>,
    sampled: bool,
}

impl InputUsage {
    pub fn of_plant(scorer: &Scorer) -> Result<&Arc<Self>> {
        scorer.attempt(|scorer| Self::new(scorer).map(Arc::new))
    }

    fn new(
        Scorer {
            plant,
            costly: moved,
            candidates,
            ..
        }: &Scorer,
    ) -> Result<Self> {
        let system = moved.shift.applied(moved.folded.clone());
        let inner = if candidates.outputs.len() < candidates.inputs.len() {
            Side::Outputs
        } else {
            Side::Inputs
        };
        let factors = Factors::new(&system, candidates)?;
        let perturbed = moved.shift.applied(perturbed(plant, moved));
        Ok(Self {
            system,
            inner,
            factors,
            candidates: candidates.clone(),
            perturbed,
            perturbed_factors: OnceLock::new(),
        })
    }

    /// Infinite, or merely huge, if the structure misses a pole.
    pub fn of(&self, structure: &Structure) -> Usage {
        self.factors.usage(structure, self.inner)
    }

    fn perturbed_factors(&self) -> Option<&Factors> {
        self.perturbed_factors
            .get_or_init(|| Factors::new(&self.perturbed, &self.candidates).ok())
            .as_ref()
    }

    /// The usage after a change in the data as large as the rounding that they have been through.
    pub(super) fn perturbed(&self, structure: &Structure) -> Option<Usage> {
        Some(self.perturbed_factors()?.usage(structure, self.inner))
    }

    /// The triangular R with Gramian R'R of these variables together.
    pub fn factor(&self, side: Side, variables: &[usize]) -> Matrix {
        self.factors.joined(side, variables)
    }

    /// F such that `h2² = trace(F' Y F)`, where Y is the inverse Gramian of the other side's variables.
    pub fn feedback(&self, side: Side, variables: &[usize]) -> Matrix {
        self.factors
            .feedback(side, variables, &self.factor(side, variables))
    }

    /// The Hankel singular values of the poles to move, descending. The last is `1 / hinf`.
    pub fn hankel_values(&self, structure: &Structure) -> Vec<f64> {
        let factors = Sides::from_fn(|side| self.factor(side, &structure[side]));
        singular_values(&whitened(&factors.outputs, inverse(&factors.inputs)))
            .iter()
            .rev()
            .map(|size| size.recip())
            .collect()
    }

    /// The usage when the estimate of the poles to move has the covariance `root root'` instead of Q⁻¹.
    pub(super) fn against(
        &self,
        inputs: &[usize],
        root: &Matrix,
        is_perturbed: bool,
    ) -> Option<Usage> {
        let factors = if is_perturbed {
            self.perturbed_factors()?
        } else {
            &self.factors
        };
        let factor = factors.joined(Side::Inputs, inputs);
        let feedback = factors.feedback(Side::Inputs, inputs, &factor);
        Some(Usage {
            hinf: spectral_norm(&whitened(&factor, root.clone())),
            h2: feedback.tr_mul(root).norm(),
        })
    }
}

impl Factors {
    fn new(system: &StateSpace, candidates: &Structure) -> Result<Self> {
        let sampled = system.sample_time.is_some();
        let solvers = Sides {
            outputs: GramianSolver::new(&system.a.transpose(), sampled)?,
            inputs: GramianSolver::new(&system.a, sampled)?,
        };
        let rows = Sides::from_fn(|side| system.rows(side));
        let triangles = Sides::from_fn(|side| {
            let mut triangles = vec![Matrix::zeros(0, 0); rows[side].nrows()];
            for &k in candidates[side].iter() {
                triangles[k] = solvers[side].factor(&rows[side].rows(k, 1).transpose());
            }
            triangles
        });
        let places = rows.map(|rows| {
            let mut sorted: Vec<usize> = (0..rows.nrows()).collect();
            sorted.sort_by_cached_key(|&k| {
                rows.row(k)
                    .iter()
                    .map(|entry| entry.abs().to_bits())
                    .collect::<Vec<_>>()
            });
            let mut places = vec![0; sorted.len()];
            for (place, &k) in sorted.iter().rev().enumerate() {
                places[k] = place;
            }
            places
        });
        Ok(Self {
            triangles,
            rows,
            places,
            sampled,
        })
    }

    fn in_order(&self, side: Side, variables: &[usize]) -> Vec<usize> {
        let mut sorted = variables.to_vec();
        sorted.sort_unstable_by_key(|&k| self.places[side][k]);
        sorted
    }

    fn joined(&self, side: Side, variables: &[usize]) -> Matrix {
        let order = self.rows[side].ncols();
        let mut stacked = Matrix::zeros(order * variables.len(), order);
        for (block, k) in self.in_order(side, variables).into_iter().enumerate() {
            stacked
                .rows_mut(block * order, order)
                .copy_from(&self.triangles[side][k]);
        }
        triangular_factor(&stacked)
    }

    /// `P⁻¹ B`, and for a sampled plant, whose controller may use the newest sample, times `(I + B' P⁻¹ B)^-½`.
    fn feedback(&self, side: Side, variables: &[usize], factor: &Matrix) -> Matrix {
        let mut gain = whitened(
            factor,
            self.rows[side]
                .select_rows(&self.in_order(side, variables))
                .transpose(),
        );
        if self.sampled {
            let weight = triangular_factor(&blocks(&[
                &[&gain],
                &[&Matrix::identity(variables.len(), variables.len())],
            ]));
            gain = whitened(&weight, gain.transpose()).transpose();
        }
        if !factor.solve_upper_triangular_mut(&mut gain) {
            gain.fill(f64::INFINITY);
        }
        gain
    }

    fn usage(&self, structure: &Structure, inner: Side) -> Usage {
        if self.rows.outputs.ncols() == 0 {
            return Usage { hinf: 0.0, h2: 0.0 };
        }
        let factors = Sides::from_fn(|side| self.joined(side, &structure[side]));
        let hinf = spectral_norm(&whitened(&factors.outputs, inverse(&factors.inputs)));
        let h2 = whitened(
            &factors[inner.other()],
            self.feedback(inner, &structure[inner], &factors[inner]),
        )
        .norm();
        Usage { hinf, h2 }
    }
}

/// `R⁻ᵀ M`, infinite if R is singular.
pub(super) fn whitened(factor: &Matrix, mut matrix: Matrix) -> Matrix {
    if !factor.tr_solve_upper_triangular_mut(&mut matrix) {
        matrix.fill(f64::INFINITY);
    }
    matrix
}

pub(super) fn inverse(factor: &Matrix) -> Matrix {
    whitened(factor, Matrix::identity(factor.nrows(), factor.nrows())).transpose()
}

/// The folded system with seeded noise of the size that the Schur form and the split leave in it.
pub(super) fn perturbed(plant: &Plant, moved: &Moved) -> StateSpace {
    /// In roundings. Past this the estimate is far too cautious, as for the poles along a chain of lags.
    const WIDEST_TURN: f64 = 1e6;
    /// A pole within this many times the resolution of one to move is a copy of it, and leaves no gap.
    const APART: f64 = 100.0;
    let (part, mut system) = (&moved.part, moved.folded.clone());
    let Some(left) = &part.left else {
        return system;
    };
    let own: Vec<_> = moved.couplings.iter().map(|pole| pole.mode.value).collect();
    let mut distances: Vec<f64> = (plant.spectrum.schur.eigenvalues().iter())
        .map(|value| {
            own.iter()
                .flat_map(|own| [*own, own.conj()])
                .map(|own| (value - own).norm())
                .fold(f64::MAX, f64::min)
        })
        .collect();
    distances.sort_by(f64::total_cmp);
    let gap = distances
        .iter()
        .skip(system.order())
        .find(|&&distance| distance > APART * part.resolution.distance);
    // The invariant subspaces turn by about the rounding in A over the gap to the other poles.
    let turn = f64::EPSILON
        * gap.map_or(1.0, |gap| {
            (part.resolution.norm / gap).clamp(1.0, WIDEST_TURN)
        });

    let mut random = fastrand::Rng::with_seed(1);
    let mut noise = |size: f64| size * (random.f64() - 0.5);
    system
        .a
        .apply(|entry| *entry += noise(f64::EPSILON * part.resolution.norm));
    for side in Side::BOTH {
        let (mut rows, cosines) = (system.rows(side), part.unit_rows(side));
        let reach = if side == Side::Inputs {
            left.row_iter().map(|row| row.norm()).fold(0.0, f64::max)
        } else {
            1.0
        };
        for (mut row, cosines) in rows
            .row_iter_mut()
            .zip(cosines.row_iter())
            .filter(|(_, cosines)| cosines.norm() > 0.0)
        {
            let size = row.norm() / cosines.norm() * reach * turn;
            row.apply(|entry| *entry += noise(size));
        }
        if side == Side::Outputs {
            system.c = rows
        } else {
            system.b = rows.transpose()
        }
    }
    system
}
