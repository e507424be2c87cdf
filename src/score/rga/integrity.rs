//! The steady-state RGA, and the signs that integral control needs (Hovd and Skogestad 1994).

use crate::linalg::Matrix;
use crate::modal::{Class, Pole, Series, SteadyState, invert_series, may_carry};
use crate::model::{Side, Structure};
use crate::number::larger;
use crate::score::evaluation::{Evaluation, Failed};
use crate::score::scorer::Scorer;

/// Rounding in a gain grows by the size of its relative gains. Past this they are noise, and the gain counts as singular.
const LARGEST_STEADY: f64 = 1e9;

/// A series' limit gives way to a settled extrapolation that differs by more than this share.
const SPOILT: f64 = 1e-4;

pub(super) struct Steady {
    elements: Vec<Vec<Series>>,
    determinant: Series,
    relative_gain: Vec<Vec<Series>>,
    /// Per element: false if it, or the structure, has a zero at the origin. That defeats integral control, whatever the signs.
    has_gain: Vec<Vec<bool>>,
    parities: Parities,
}

/// `(-1)^n` for the n unstable poles of the structure, of each element, and of the structure without that element's loop.
#[derive(Clone)]
struct Parities {
    whole: f64,
    elements: Matrix,
    minors: Matrix,
}

impl Parities {
    fn of(scorer: &Scorer, Structure { outputs, inputs }: &Structure) -> Self {
        let n = outputs.len();
        let poles: Vec<_> = scorer
            .unstable_couplings()
            .filter(|pole| !pole.mode.is_pair())
            .collect();
        if poles.is_empty() {
            return Self {
                whole: 1.0,
                elements: Matrix::repeat(n, n, 1.0),
                minors: Matrix::repeat(n, n, 1.0),
            };
        }
        let parity = |outputs: Vec<usize>, inputs: Vec<usize>| {
            let part = Structure { outputs, inputs };
            if poles.iter().map(|pole| pole.degree(&part)).sum::<usize>() % 2 == 0 {
                1.0
            } else {
                -1.0
            }
        };
        let without =
            |variables: &[usize], k: usize| [&variables[..k], &variables[k + 1..]].concat();
        Self {
            whole: parity(outputs.clone(), inputs.clone()),
            elements: Matrix::from_fn(n, n, |i, j| parity(vec![outputs[i]], vec![inputs[j]])),
            minors: Matrix::from_fn(n, n, |i, j| parity(without(outputs, i), without(inputs, j))),
        }
    }
}

impl Steady {
    /// `None` if the gain is singular to the order known.
    pub fn of<'a>(evaluation: &'a Evaluation) -> Option<&'a Self> {
        let outcome = evaluation.attempt(|evaluation| {
            let whole = evaluation.scorer.steady().or(Err(Failed))?;
            Ok(Self::within(whole, evaluation.scorer, evaluation.structure))
        });
        outcome?.as_ref()
    }

    fn within(whole: &SteadyState, scorer: &Scorer, structure: &Structure) -> Option<Self> {
        let mut steady = Self::new(whole.of(structure), || Parities::of(scorer, structure))?;
        for (i, j) in whole.drowned_by_traces(structure) {
            steady.has_gain[i][j] = false;
        }
        if let Some(limits) = whole.extrapolated_relative_gain(structure) {
            for (series, &limit) in steady
                .relative_gain
                .iter_mut()
                .flatten()
                .zip(limits.transpose().iter())
            {
                let own = series.limit();
                let is_spoilt = (own - limit).abs() > SPOILT * limit.abs()
                    || !Series::is_accurate(own, series.noise_in_limit());
                if is_spoilt && series.power() == Some(0) && own * limit > 0.0 {
                    *series = Series::constant(limit);
                }
            }
        }
        Some(steady)
    }

    fn new(elements: Vec<Vec<Series>>, parities: impl FnOnce() -> Parities) -> Option<Self> {
        let (inverse, determinant) = invert_series(&elements)?;
        let n = elements.len();
        let relative_gain: Vec<Vec<Series>> = (0..n)
            .map(|i| {
                (0..n)
                    .map(|j| elements[i][j].times(&inverse[j][i]))
                    .collect()
            })
            .collect();
        if relative_gain
            .iter()
            .flatten()
            .map(Series::limit)
            .any(|gain| gain.is_finite() && gain.abs() > LARGEST_STEADY)
        {
            return None;
        }
        let has_gain = |element: &Series| element.limit() != 0.0 && determinant.limit() != 0.0;
        let has_gain = elements
            .iter()
            .map(|row| row.iter().map(has_gain).collect())
            .collect();
        Some(Self {
            elements,
            determinant,
            relative_gain,
            has_gain,
            parities: parities(),
        })
    }

    /// The same tests with the signs that the gain has at small real points, where those are not the signs of the limit.
    pub fn differing_views<'a>(
        &'a self,
        scorer: &'a Scorer,
        structure: &'a Structure,
    ) -> impl Iterator<Item = Self> + 'a {
        let at = |gain| Self::new(gain, || self.parities.clone());
        let differing = near_steady_state(scorer, structure)
            .filter_map(at)
            .filter(|view| !view.signs().eq(self.signs()));
        differing.map(|view| Self {
            has_gain: self.has_gain.clone(),
            ..view
        })
    }

    /// For a gain that has no limit: the tests at those small real points where it is not singular.
    pub fn views<'a>(
        scorer: &'a Scorer,
        structure: &'a Structure,
    ) -> impl Iterator<Item = Self> + 'a {
        near_steady_state(scorer, structure)
            .filter_map(|gain| Self::new(gain, || Parities::of(scorer, structure)))
    }

    fn signs(&self) -> impl Iterator<Item = f64> {
        self.elements
            .iter()
            .chain(&self.relative_gain)
            .flatten()
            .chain([&self.determinant])
            .map(Series::sign)
    }

    /// The limit as s falls to zero, which may be infinite, and whether it has four digits.
    pub fn limit(&self) -> (Matrix, bool) {
        let n = self.elements.len();
        let limit = Matrix::from_fn(n, n, |i, j| self.relative_gain[i][j].limit());
        let noise = self
            .relative_gain
            .iter()
            .flatten()
            .map(Series::noise_in_limit)
            .fold(0.0, larger);
        let is_accurate = Series::is_accurate(limit.amax(), noise);
        (limit, is_accurate)
    }

    /// Loops that share an integrator have relative gains that tend to zero or infinity, but still a sign on the way.
    pub fn may_pair(&self, i: usize, j: usize) -> bool {
        let Parities {
            whole,
            elements,
            minors,
        } = &self.parities;
        self.has_gain[i][j]
            && self.relative_gain[i][j].sign() * elements[(i, j)] * minors[(i, j)] * whole > 0.0
    }

    /// The sign that an integrating controller on this element must have: that of its gain, turned by each unstable pole.
    pub fn controller_sign(&self, i: usize, j: usize) -> f64 {
        self.elements[i][j].sign() * self.parities.elements[(i, j)]
    }

    /// With integrity, the product of the controllers' signs and the permutation's is this.
    pub fn orientation(&self) -> f64 {
        self.determinant.sign() * self.parities.whole
    }

    /// Whether the determinant, or a paired element, stands so little above its noise that it could be zero.
    pub fn may_lack_gain(&self, columns: &[usize]) -> bool {
        let paired = columns
            .iter()
            .enumerate()
            .map(|(i, &j)| &self.elements[i][j]);
        let mut gains = paired.chain([&self.determinant]);
        gains.any(Series::has_vague_sign)
    }

    pub fn smallest_paired(&self, columns: &[usize]) -> Series {
        let paired = columns
            .iter()
            .enumerate()
            .map(|(i, &j)| self.relative_gain[i][j]);
        paired
            .min_by(|a, b| a.limit().total_cmp(&b.limit()))
            .unwrap_or(Series::ZERO)
    }

    /// `det G / Π gii` with the paired elements on the diagonal, unless one of them is zero.
    pub fn niederlinski(&self, columns: &[usize]) -> Option<Series> {
        let paired = columns
            .iter()
            .enumerate()
            .map(|(i, &j)| self.elements[i][j])
            .reduce(|a, b| a.times(&b))?;
        let sign = permutation_sign(columns);
        (!paired.is_zero()).then(|| Series::constant(sign).times(&self.determinant.over(&paired)))
    }

    pub fn has_signs(&self, columns: &[usize]) -> bool {
        let loops = || columns.iter().copied().enumerate();
        let sign = || {
            loops()
                .map(|(i, j)| self.controller_sign(i, j))
                .product::<f64>()
        };
        loops().all(|(i, j)| self.may_pair(i, j))
            && sign() * permutation_sign(columns) * self.orientation() > 0.0
    }
}

pub(super) fn permutation_sign(columns: &[usize]) -> f64 {
    let inversions: usize = (0..columns.len())
        .map(|i| columns[..i].iter().filter(|&&j| j > columns[i]).count())
        .sum();
    if inversions.is_multiple_of(2) {
        1.0
    } else {
        -1.0
    }
}

/// The structure's gain at a few small real points.
fn near_steady_state<'a>(
    scorer: &'a Scorer,
    structure: &'a Structure,
) -> impl Iterator<Item = Vec<Vec<Series>>> + 'a {
    scorer
        .steady()
        .into_iter()
        .flat_map(|whole| whole.checks.iter().map(|&point| whole.at(structure, point)))
}

/// Whether the signs rest on the right number of unstable poles. Element delays can split one that is left alone, and only
/// the poles to move are counted with those. A variable may also carry a pole that it counts as missing.
pub(super) fn has_exact_parities(scorer: &Scorer, structure: &Structure) -> bool {
    let mut left_alone = real_unstable(scorer).filter(|pole| !pole.is_to_move());
    let is_split = left_alone.any(|pole| pole.coupling.degree(structure) > 0)
        && scorer.plant.separate_delays(structure).is_none();
    let faint = scorer.once(faint_variables);
    !is_split
        && !Side::BOTH
            .iter()
            .any(|&side| structure[side].iter().any(|k| faint[side].contains(k)))
}

fn real_unstable(scorer: &Scorer) -> impl Iterator<Item = &Pole> {
    scorer
        .poles
        .of_class(Class::Unstable)
        .filter(|pole| !pole.coupling.mode.is_pair())
}

/// The candidates that miss a real unstable pole, and yet may carry it.
fn faint_variables(scorer: &Scorer) -> Structure {
    /// Each pole costs an elimination, so a larger model goes untested.
    const MAX_STATES: usize = 1000;
    let (candidates, mut faint) = (&scorer.candidates, Structure::default());
    let system = scorer
        .plant
        .system()
        .select(&candidates.outputs, &candidates.inputs);
    for pole in real_unstable(scorer).filter(|_| system.order() <= MAX_STATES) {
        let misses = |side: Side, k: usize| {
            !pole.coupling.touches(side, k) && !pole.coupling.mode.is_defective()
        };
        if Side::BOTH
            .iter()
            .any(|&side| candidates[side].iter().any(|&k| misses(side, k)))
        {
            let carries = may_carry(&system, pole.coupling.mode.value);
            for side in Side::BOTH {
                let both = candidates[side]
                    .iter()
                    .zip(&carries[side])
                    .filter(|&(&k, &carries)| carries && misses(side, k));
                faint[side].extend(both.map(|(&k, _)| k));
            }
        }
    }
    faint
}
