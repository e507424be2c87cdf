//! `rhp_zeros`, `rhp_zero` and `ms_min`: right-half-plane zeros, and the peak of S and T that they force (Chen 2000).

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::definition::{Basis, Better, Effort, Limit, Relaxation, Score};
use super::evaluation::{Estimate, Evaluation, Failed, PERTURBATION, TRUSTED_ERROR};
use super::input_usage::{inverse, whitened};
use super::scorer::Scorer;
use super::value::Value;
use crate::error::Result;
use crate::linalg::{
    Complex, ComplexMatrix, GramianSolver, Matrix, blocks, breakdown, eigenvalues, product,
    singular_values, spectral_norm, to_complex,
};
use crate::modal::{Class, Coupling, HiddenPole, Plant, Query, Split, Subsystem, Zeros};
use crate::model::{Side, Sides, StateSpace, Structure};

pub(crate) static RHP_ZEROS: Score = Score {
    title: "count of RHP zeros",
    negligible: 1.0,
    meaning: "Number of transmission zeros in the open right half plane.",
    is_count: true,
    is_trusted: |evaluation| Peak::of(evaluation).is_some_and(|peak| peak.is_count_trusted),
    bound: Some(Relaxation::ZeroCount),
    ..zero_score("rhp_zeros", Better::Lower, |evaluation| {
        Peak::of(evaluation).and_then(Peak::zero_count).into()
    })
};

pub(crate) static RHP_ZERO: Score = Score {
    title: "slowest RHP zero",
    meaning: "Magnitude of the slowest right-half-plane zero, which caps the bandwidth. Empty if there is none.",
    is_trusted: |evaluation| Peak::of(evaluation).is_some_and(|peak| peak.is_slowest_trusted),
    bound: Some(Relaxation::SlowestZero),
    ..zero_score("rhp_zero", Better::Higher, |evaluation| {
        Peak::of(evaluation).and_then(Peak::slowest_zero).into()
    })
};

pub(crate) static MS_MIN: Score = Score {
    title: "least sensitivity peak",
    meaning: "Least achievable peak of S, and of T, given the right-half-plane poles and zeros.",
    ideal: 1.0,
    is_trusted: |evaluation| least_peak(evaluation).is_none_or(|peak| peak.trusted),
    bound: Some(Relaxation::LeastPeak),
    limit: Some(Limit {
        level: 2.0,
        needs_scales: false,
        consequence: "Right-half-plane zeros and poles force a peak of S and T at least this high on any controller.",
        reading: "",
    }),
    ..zero_score("ms_min", Better::Lower, |evaluation| {
        least_peak(evaluation).map(|peak| peak.value).into()
    })
};

const fn zero_score(
    name: &'static str,
    better: Better,
    compute: fn(&Evaluation) -> Value,
) -> Score {
    Score {
        effort: Effort::Cubic,
        caveat: element_delays,
        doubt: "A zero is multiple, or so sensitive that rounding in the model could move or hide it.",
        ..Score::new(name, better, Basis::StateSpace, compute)
    }
}

fn element_delays(scorer: &Scorer) -> Option<String> {
    const WARNING: &str = "the delays belong to elements, not to whole inputs or outputs; rhp_zeros and rhp_zero are empty for \
        structures where that is so, since these have no finite set of zeros";
    scorer
        .plant
        .separate_delays(&scorer.candidates)
        .is_none()
        .then(|| WARNING.to_owned())
}

pub(super) fn has_unstable_pole(scorer: &Scorer) -> bool {
    scorer.poles.of_class(Class::Unstable).next().is_some()
}

/// Zeros force no peak unless a pole is unstable, so a stable plant is spared their cost.
fn least_peak(evaluation: &Evaluation) -> Option<Estimate<f64>> {
    if !evaluation.is_stabilizable() {
        None
    } else if !has_unstable_pole(evaluation.scorer) {
        Some(Estimate {
            value: 1.0,
            trusted: true,
        })
    } else {
        Peak::of(evaluation)?.least_peak
    }
}

/// The right-half-plane zeros, if some column has asked for them.
pub(crate) fn known_zeros<'a>(evaluation: &'a Evaluation) -> Option<&'a Vec<Complex>> {
    evaluation.known(find_peak)?.as_ref().ok()?.zeros.as_ref()
}

/// Keeps the zeros of a structure that enters a table, so that its row can be written at once, however the run ends.
pub(crate) fn remember_zeros(evaluation: &Evaluation) {
    /// Some megabytes. Past this the memory starts afresh, since most of those rows have left their tables by then.
    const MOST: usize = 10_000;
    if let Some(Ok(peak)) = evaluation.known(find_peak) {
        let mut peaks = remembered(evaluation.scorer);
        if peaks.len() >= MOST {
            peaks.clear();
        }
        peaks.insert(evaluation.structure.clone(), peak.clone());
    }
}

fn remembered(scorer: &Scorer) -> MutexGuard<'_, HashMap<Structure, Peak>> {
    let peaks = scorer.once(|_| Mutex::default());
    peaks.lock().unwrap_or_else(PoisonError::into_inner)
}

fn find_peak(evaluation: &Evaluation) -> std::result::Result<Peak, Failed> {
    if let Some(peak) = remembered(evaluation.scorer).get(evaluation.structure) {
        return Ok(peak.clone());
    }
    Peak::new(
        evaluation.scorer,
        evaluation.structure,
        evaluation.is_stabilizable(),
    )
    .or(Err(Failed))
}

#[derive(Clone)]
struct Peak {
    /// In the s-plane. `None` where element delays make the zeros those of no finite pencil.
    zeros: Option<Vec<Complex>>,
    is_count_trusted: bool,
    is_slowest_trusted: bool,
    least_peak: Option<Estimate<f64>>,
}

impl Peak {
    fn of<'a>(evaluation: &'a Evaluation) -> Option<&'a Self> {
        evaluation.attempt(find_peak)
    }

    fn new(scorer: &Scorer, structure: &Structure, stabilizable: bool) -> Result<Self> {
        if scorer.plant.separate_delays(structure).is_none() {
            return Ok(Self {
                zeros: None,
                is_count_trusted: true,
                is_slowest_trusted: true,
                least_peak: None,
            });
        }
        let range = scorer.plant.range_for(structure);
        let mut peak = Self::within(scorer, structure, stabilizable, range)?;
        if range < scorer.plant.range()
            || may_have_lost_zeros(&scorer.plant, structure)
            || Self::hangs_on_faint_variables(scorer, structure)?
        {
            (peak.is_count_trusted, peak.is_slowest_trusted) = (false, false);
            peak.least_peak
                .iter_mut()
                .for_each(|peak| peak.trusted = false);
        }
        Ok(peak)
    }

    /// Whether a structure that is not square has zeros but for variables that hold nothing but a reduction's error.
    fn hangs_on_faint_variables(scorer: &Scorer, structure: &Structure) -> Result<bool> {
        let (plant, size) = (&scorer.plant, structure.size());
        if plant.reduced.is_none() || size.outputs == size.inputs {
            return Ok(false);
        }
        let longer = if size.outputs > size.inputs {
            Side::Outputs
        } else {
            Side::Inputs
        };
        let (mut clear, mut alone) = (structure.clone(), structure.clone());
        clear[longer].retain(|&variable| {
            alone[longer] = vec![variable];
            plant.range_for(&alone) == plant.range()
        });
        if clear[longer].len() < size[longer.other()] {
            return Ok(true);
        }
        Ok(clear != *structure
            && Self::within(scorer, &clear, false, plant.range())?.zero_count() > Some(0.0))
    }

    /// With the zeros up to this magnitude.
    fn within(
        scorer: &Scorer,
        structure: &Structure,
        stabilizable: bool,
        range: f64,
    ) -> Result<Self> {
        let (plant, marginal) = (&scorer.plant, scorer.poles.marginal);
        let system = plant.system().select(&structure.outputs, &structure.inputs);
        let mut unstable = scorer.poles.of_class(Class::Unstable).peekable();
        if !stabilizable
            || unstable
                .clone()
                .all(|pole| pole.coupling.is_covered_by(structure))
        {
            let split = unstable
                .peek()
                .filter(|_| stabilizable)
                .map(|_| scorer.unstable_part())
                .transpose()?;
            let poles = split.map(|split| {
                (
                    split,
                    split
                        .part
                        .system
                        .select(&structure.outputs, &structure.inputs),
                )
            });
            let not_stable = scorer
                .poles
                .slow
                .iter()
                .filter(|pole| pole.class != Class::Stable);
            let hidden = hidden_poles(plant, not_stable.map(|pole| &pole.coupling), structure);
            return Self::with_poles(
                &system,
                poles,
                &hidden,
                [marginal, range, plant.error_of_zeros()],
            );
        }
        // An unstable pole that is left alone, and missed, must not count towards the peak.
        let spectrum = plant
            .spectrum
            .of_remainder(scorer.plant.without_hidden(system, scorer.poles.marginal)?)?;
        let system = spectrum.system();
        let modes = spectrum.modes(&|value| system.rate(value).re > marginal)?;
        let split = spectrum.split(
            &Subsystem::whole(system.clone(), spectrum.resolution),
            &modes,
        )?;
        Self::with_poles(
            system,
            (!modes.is_empty()).then(|| (&split, split.part.system.clone())),
            &[],
            [marginal, range, plant.error_of_zeros()],
        )
    }

    fn with_poles(
        system: &StateSpace,
        poles: Option<(&Split, StateSpace)>,
        hidden: &[HiddenPole],
        [marginal, range, model_error]: [f64; 3],
    ) -> Result<Self> {
        let tall = system.d.nrows() > system.d.ncols();
        let counts =
            |value: Complex| system.rate(value).re > marginal && system.rate(value).norm() <= range;
        let query = Query {
            counts: &counts,
            with_others: false,
            hidden,
            model_error,
        };
        let find = |system: &StateSpace| {
            if tall {
                Zeros::of(&system.dual(), &query)
            } else {
                Zeros::of(system, &query)
            }
        };
        let zeros = find(system)?;
        let rates: Vec<Complex> = zeros
            .counted
            .values
            .iter()
            .map(|&value| system.rate(value))
            .collect();
        // Errors in the s-plane.
        let stretch = |k: usize| {
            system
                .sample_time
                .map_or(1.0, |step| step * zeros.counted.values[k].norm())
        };
        let error = |k: usize, part: usize| zeros.errors[k][part] / stretch(k);
        let slowest = rates
            .iter()
            .map(|rate| rate.norm())
            .fold(f64::INFINITY, f64::min);
        let may_be_slowest =
            |k: usize| rates[k].norm() - error(k, 0) < (1.0 - TRUSTED_ERROR) * slowest;
        let may_be_infinite = |k: usize| {
            /// Rounding spreads a sampled plant's repeated zero at infinity into a ring past this radius, each vaguer than this share.
            const RING: [f64; 2] = [2.0, 1e-3];
            let radius = zeros.counted.values[k].norm();
            system.sample_time.is_some()
                && radius > RING[0]
                && zeros.errors[k][0] > RING[1] * radius
        };
        let counts_surely =
            |k: usize| 2.0 * error(k, 0) < rates[k].re - marginal && !may_be_infinite(k);

        let mut least_peak = Estimate {
            value: 1.0,
            trusted: zeros.is_certain,
        };
        if let Some((split, poles)) = poles.as_ref().filter(|_| !rates.is_empty()) {
            least_peak = least_peak_of(&zeros, split, poles, tall)?;
            // A zero's share of the peak is at most about 2 √(Re z Re p) / |z - p|, and its error moves that in proportion.
            let (mut at_most, mut gross) = (0.0, 0.0);
            for pole in eigenvalues(&poles.a)?
                .into_iter()
                .map(|pole| system.rate(pole))
            {
                for (k, zero) in rates.iter().enumerate() {
                    let distance = (zero - pole).norm();
                    let when_far = 4.0 * zero.re * pole.norm() / distance.powi(2);
                    let share = (2.0 * (zero.re * pole.re).sqrt() / distance / least_peak.value)
                        .min(when_far)
                        .min(1.0);
                    at_most += share * (error(k, 1) / distance.min(zero.re)).min(1.0);
                    gross += share * (error(k, 1) / zero.norm()).min(1.0);
                }
            }
            // Beside a pole that is far too cautious, so there the peak is found again from perturbed data.
            let is_repeated = || {
                let again = find(&system.perturbed(PERTURBATION))
                    .and_then(|zeros| least_peak_of(&zeros, split, poles, tall));
                again.is_ok_and(|again| {
                    (again.value - least_peak.value).abs() <= TRUSTED_ERROR * least_peak.value
                })
            };
            let is_accurate =
                at_most <= TRUSTED_ERROR || gross <= 3.0 * TRUSTED_ERROR && is_repeated();
            least_peak.trusted &= zeros.is_certain && zeros.has_unique_directions && is_accurate;
        }
        Ok(Self {
            is_count_trusted: zeros.is_certain && (0..rates.len()).all(counts_surely),
            is_slowest_trusted: zeros.is_certain
                && (0..rates.len())
                    .all(|k| !may_be_slowest(k) && (rates[k].norm() > slowest || counts_surely(k))),
            zeros: Some(rates),
            least_peak: Some(least_peak),
        })
    }

    fn zero_count(&self) -> Option<f64> {
        Some(self.zeros.as_ref()?.len() as f64)
    }

    /// Infinite if there is none.
    fn slowest_zero(&self) -> Option<f64> {
        Some(
            self.zeros
                .as_ref()?
                .iter()
                .map(|zero| zero.norm())
                .fold(f64::INFINITY, f64::min),
        )
    }
}

/// The zeros that sampling adds hang on how much of a step shows after one sample. Where that is next to nothing, mixing a
/// descriptor model's equations has left it no digits.
fn may_have_lost_zeros(plant: &Plant, structure: &Structure) -> bool {
    const FAINT: f64 = 1e-9;
    if !plant.model.was_mixed || plant.reduced.is_some() || plant.system().sample_time.is_none() {
        return false;
    }
    let rows = Sides::from_fn(|side| plant.whole.unit_rows(side).select_rows(&structure[side]));
    let first = singular_values(&(rows.outputs * rows.inputs.transpose()));
    first.last().is_some_and(|&least| least < FAINT)
}

/// `ms_min² = 1 + λmax(Qz⁻¹ Qzp Qp⁻¹ Qzpᴴ)`. Qz and Qp are the Gramians of the zeros' and the poles' directions, and
/// Qzp is the product of their state directions. That form needs no pole or zero to be simple.
fn least_peak_of(
    zeros: &Zeros,
    split: &Split,
    poles: &StateSpace,
    tall: bool,
) -> Result<Estimate<f64>> {
    let (poles, directions) = match &split.part.left {
        Some(left) if tall => (poles.dual(), left.transpose()),
        _ => (poles.clone(), split.right.clone()),
    };
    let (zeros, sampled) = (&zeros.counted, poles.sample_time.is_some());
    if zeros.values.is_empty() {
        return Ok(Estimate {
            value: 1.0,
            trusted: true,
        });
    }
    let of_poles = GramianSolver::new(&poles.a.transpose(), sampled)?.factor(&poles.c.transpose());
    let of_zeros =
        GramianSolver::new(&as_real(&zeros.dynamics), sampled)?.factor(&as_real(&zeros.outputs));
    let cross = product(
        &zeros.states,
        &to_complex(&product(&directions, &inverse(&of_poles))),
    );
    let value = spectral_norm(&whitened(&of_zeros, as_real(&cross))).hypot(1.0);
    if !value.is_finite() {
        return Err(breakdown("the least peak overflowed"));
    }
    let error = f64::EPSILON * scaled_condition(&of_poles).max(scaled_condition(&of_zeros));
    Ok(Estimate {
        value,
        trusted: error <= TRUSTED_ERROR,
    })
}

/// The copies of these poles that the structure misses.
pub(crate) fn hidden_poles<'a>(
    plant: &Plant,
    poles: impl Iterator<Item = &'a Coupling>,
    structure: &Structure,
) -> Vec<HiddenPole> {
    let hidden = |pole: &Coupling| {
        let copies = if pole.is_covered_by(structure) {
            0
        } else {
            (pole.mode.multiplicity() - pole.degree(structure)).max(1)
        };
        HiddenPole::new(plant.system(), &pole.mode, copies, plant.whole.resolution)
    };
    poles.map(hidden).collect()
}

/// `[Re -Im; Im Re]`, which has the same singular values and obeys the same equations.
fn as_real(matrix: &ComplexMatrix) -> Matrix {
    let real = matrix.map(|entry| entry.re);
    let imaginary = matrix.map(|entry| entry.im);
    blocks(&[&[&real, &-&imaginary], &[&imaginary, &real]])
}

fn scaled_condition(factor: &Matrix) -> f64 {
    let mut scaled = factor.clone();
    for mut column in scaled.column_iter_mut() {
        column /= column.norm();
    }
    inverse(&scaled).norm()
}
