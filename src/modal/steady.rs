//! The gain near steady state, as a Laurent series per element, in which rounding decides no sign.

use nalgebra::{Matrix4, Vector4};

use super::floors::HIDDEN;
use super::gain::BoundedGain;
use super::plant::Plant;
use super::poles::{Class, Poles};
use super::series::{MAX_TERMS, Series};
use super::spectrum::Split;
use super::subsystem::Subsystem;
use crate::error::Result;
use crate::linalg::{Complex, Matrix, product, solve_shifted, to_complex};
use crate::model::{Side, Sides, Structure};

/// The coefficients' noise is measured on a twin of the plant, whose entries differ by this share. What a change this many
/// times as large could cancel is taken for zero. Past so many states, a second Schur form costs too much.
const TWIN_CHANGE: f64 = 1e-15;
const TWIN_MARGIN: f64 = 10.0;
const MAX_TWIN_STATES: usize = 600;

/// The same margin over the error bound of a plant with no integrator.
const BOUND_MARGIN: f64 = 4.0;

/// Terms beyond the constant one. Each cancellation in a determinant uses one up.
const SPARE_TERMS: usize = 4;

/// A zero that cancels an integrator must also be this far below the slowest other pole.
const TRACE_SHARE: f64 = 0.03;

/// A stable pole below this share of the slowest other one is an integrator beyond doubt.
const LEAST_LAG: f64 = 1e-7;

/// The signs are confirmed at those of these shares of the slowest other pole that are beyond the traces.
const CHECKED_SHARES: [f64; 3] = [1e-2, 1e-3, 1e-4];

/// G expanded in s, or in z - 1 if sampled. Marginal poles near the origin are taken to lie exactly on it, and so are zeros.
pub(crate) struct SteadyState {
    lowest_power: i32,
    /// With each, the level below which an entry, or a difference of such entries, is noise.
    coefficients: Vec<[Matrix; 2]>,
    /// Per element: the delay in time units, or in samples.
    delays: Matrix,
    sampled: bool,
    /// A term that matters only closer to the origin than this is a trace of an integrator, left by finite differences.
    trace_radius: f64,
    /// Real points, between that and the other poles, at which the signs should be those of the limit.
    pub checks: Vec<f64>,
    /// The coefficient of 1/s that was cleared from the variables that miss the integrators.
    cleared: Option<Matrix>,
    /// The elements whose trace would be a share of their gain, if an integrator is a slow lag after all.
    ambiguous: Vec<(usize, usize)>,
}

impl SteadyState {
    pub fn new(plant: &Plant, poles: &Poles) -> Result<Self> {
        let step = plant.system().sample_time;
        let delays = &plant.delays / step.unwrap_or(1.0);
        let marginal = poles.marginal * step.unwrap_or(1.0);
        let integrators = poles
            .of_class(Class::Marginal)
            .filter(|pole| pole.rate.im.abs() <= poles.marginal);
        let positions: Vec<usize> = integrators
            .clone()
            .flat_map(|pole| pole.coupling.mode.positions.clone())
            .collect();
        let (sampled, checks, coefficients) = (step.is_some(), Vec::new(), Vec::new());
        let mut steady = Self {
            lowest_power: 0,
            coefficients,
            delays,
            sampled,
            trace_radius: 0.0,
            checks,
            cleared: None,
            ambiguous: Vec::new(),
        };
        if positions.is_empty() {
            let BoundedGain { value, error } = BoundedGain::at(plant, 0.0);
            steady
                .coefficients
                .push([value.map(|gain| gain.re), error * BOUND_MARGIN]);
            return Ok(steady);
        }

        let origin = plant.system().point(Complex::ZERO);
        let values = plant.spectrum.schur.eigenvalues();
        let split = plant.spectrum.split_at(&plant.whole, &positions)?;
        let has_any = |side: Side, k: usize| {
            integrators
                .clone()
                .any(|pole| pole.coupling.touches_chain(side, k))
        };
        let principal = principal_part(&split.part, origin.re, marginal, &has_any);
        let depth = principal
            .iter()
            .rposition(|coefficient| coefficient.amax() > 0.0)
            .map_or(0, |last| last + 1);
        let own = expansion(&split, origin, &principal[..depth]);
        let twin = twin_split(plant, positions.len()).map(|split| {
            expansion(
                &split,
                origin,
                &principal_part(&split.part, origin.re, marginal, &has_any)[..depth],
            )
        });
        for (k, coefficient) in own.into_iter().enumerate() {
            let noise = twin.as_ref().map_or(coefficient.scale(0.0), |twin| {
                (&coefficient - &twin[k]).abs() * TWIN_MARGIN
            });
            steady.coefficients.push([coefficient, noise]);
        }
        steady.lowest_power = -(depth as i32);
        let cleared = &split.part.system.c * &split.part.system.b - &principal[0];
        steady.cleared = Some(cleared).filter(|cleared| cleared.amax() > 0.0);

        let others = (0..values.len())
            .filter(|k| !positions.contains(k))
            .map(|k| (values[k] - origin).norm());
        let slowest = others.fold(steady.delays.amax().recip(), f64::min);
        if let Some(error) = plant.reduction_error() {
            // The error has no pole nearer than the slowest, which limits its coefficients.
            for (power, [_, noise]) in (0..).zip(&mut steady.coefficients[depth..]) {
                *noise += &error * (BOUND_MARGIN / slowest.powi(power));
            }
        }
        steady.trace_radius = marginal.min(TRACE_SHARE * slowest);
        let points = CHECKED_SHARES.iter().map(|share| share * slowest);
        steady.checks = points
            .filter(|&point| point.is_finite() && point > steady.trace_radius)
            .collect();
        let leaks = integrators.map(|pole| -pole.rate.re * step.unwrap_or(1.0));
        let leak = leaks.fold(0.0, f64::max);
        if poles.marginal == plant.spectrum.marginal && leak > LEAST_LAG * slowest {
            steady.ambiguous = steady.with_share_of_lag(&principal[0], leak);
        }
        Ok(steady)
    }

    fn with_share_of_lag(&self, residues: &Matrix, leak: f64) -> Vec<(usize, usize)> {
        /// A smaller share leaves four digits.
        const NOTICEABLE: f64 = 3e-5;
        let places = (0..residues.nrows()).flat_map(|i| (0..residues.ncols()).map(move |j| (i, j)));
        places
            .filter(|&(i, j)| {
                residues[(i, j)].abs() > NOTICEABLE * leak * self.element(i, j).limit().abs()
            })
            .collect()
    }

    pub fn has_doubtful_lag(&self) -> bool {
        !self.ambiguous.is_empty()
    }

    /// Whether the gain of some element rests on taking a stable pole for an integrator.
    pub fn may_lack_a_lag(&self, Structure { outputs, inputs }: &Structure) -> bool {
        self.ambiguous
            .iter()
            .any(|(i, j)| outputs.contains(i) && inputs.contains(j))
    }

    fn terms(&self, output: usize, input: usize) -> impl Iterator<Item = [f64; 2]> {
        self.coefficients
            .iter()
            .map(move |parts| parts.each_ref().map(|part| part[(output, input)]))
    }

    fn element(&self, output: usize, input: usize) -> Series {
        let series = Series::measured(
            self.lowest_power,
            self.terms(output, input),
            self.trace_radius,
        );
        let delay = self.delays[(output, input)];
        if delay == 0.0 {
            return series;
        }
        let mut lag = [1.0; MAX_TERMS];
        for k in 1..MAX_TERMS {
            lag[k] =
                -lag[k - 1] * (delay + if self.sampled { (k - 1) as f64 } else { 0.0 }) / k as f64;
        }
        series.times(&Series::new(0, &lag))
    }

    /// The structure's elements, by rows.
    pub fn of(&self, structure: &Structure) -> Vec<Vec<Series>> {
        structure
            .outputs
            .iter()
            .map(|&i| {
                structure
                    .inputs
                    .iter()
                    .map(|&j| self.element(i, j))
                    .collect()
            })
            .collect()
    }

    /// Their values at one of the `checks`, as constants, with no leading term dropped.
    pub fn at(&self, structure: &Structure, point: f64) -> Vec<Vec<Series>> {
        let element =
            |i: usize, j: usize| Series::measured(0, [self.sum(i, j, point)].into_iter(), 0.0);
        structure
            .outputs
            .iter()
            .map(|&i| structure.inputs.iter().map(|&j| element(i, j)).collect())
            .collect()
    }

    /// An element's value at a real point, and its noise.
    fn sum(&self, i: usize, j: usize, point: f64) -> [f64; 2] {
        let lag = (-self.delays[(i, j)] * if self.sampled { point.ln_1p() } else { point }).exp();
        (self.lowest_power..).zip(self.terms(i, j)).fold(
            [0.0; 2],
            |sums, (power, [value, noise])| {
                [
                    sums[0] + lag * value * point.powi(power),
                    sums[1] + lag * noise * point.powi(power),
                ]
            },
        )
    }

    fn gain_at(&self, Structure { outputs, inputs }: &Structure, point: f64) -> Matrix {
        Matrix::from_fn(outputs.len(), inputs.len(), |i, j| {
            self.sum(outputs[i], inputs[j], point)[0]
        })
    }

    /// The limits of the relative gains, extrapolated from points clear of the traces; NaN where that does not settle.
    ///
    /// Where several outputs share an integrator, the series cancel so often that traces spoil their limits. Seen from
    /// further out a trace is only a small term in 1/s, so `s λ(s)` is nearly a polynomial, and the limit is its slope.
    pub fn extrapolated_relative_gain(&self, structure: &Structure) -> Option<Matrix> {
        /// Two cubics, each through all but one of these shares of the first check, must agree this well.
        const SHARES: [f64; 5] = [1.0, 0.5, 0.25, 0.125, 0.0625];
        const AGREEMENT: f64 = 3e-5;
        let first = *self.checks.first()?;
        let gains = SHARES
            .iter()
            .map(|share| relative_gain(self.gain_at(structure, share * first)));
        let gains: Vec<Matrix> = gains.collect::<Option<_>>()?;
        let fitter = |skip: usize| {
            Matrix4::from_fn(|k, power| SHARES[k + skip].powi(power as i32 - 1)).try_inverse()
        };
        let fitters = [fitter(0)?, fitter(1)?];
        Some(gains[0].map_with_location(|i, j, _| {
            let [outer, inner] =
                [0, 1].map(|skip| fitters[skip] * Vector4::from_fn(|k, _| gains[k + skip][(i, j)]));
            let is_trace = inner[0].abs() * first <= self.trace_radius * inner[1].abs();
            if is_trace && (outer[1] - inner[1]).abs() <= AGREEMENT * inner[1].abs() {
                inner[1]
            } else {
                f64::NAN
            }
        }))
    }

    /// The places of the relative gains whose signs the cleared traces overturn, even at the first of the `checks`. Whatever
    /// left the traces in the model has left errors as large in these, so they have no sign.
    pub fn drowned_by_traces(&self, structure: &Structure) -> Vec<(usize, usize)> {
        let (Some(cleared), Some(&point)) = (&self.cleared, self.checks.first()) else {
            return Vec::new();
        };
        let gain = self.gain_at(structure, point);
        let n = structure.outputs.len();
        let traces = cleared
            .select_rows(&structure.outputs)
            .select_columns(&structure.inputs)
            / point;
        let Some((traced, plain)) = relative_gain(&gain + traces).zip(relative_gain(gain)) else {
            return Vec::new();
        };
        (0..n)
            .flat_map(|i| (0..n).map(move |j| (i, j)))
            .filter(|&at| traced[at] * plain[at] < 0.0)
            .collect()
    }

    /// The limit of the gain once each output, or else each input, is multiplied by the power of s that makes it finite over
    /// the candidates. Where a structure's part of it has an inverse, it has the structure's steady RGA and Niederlinski
    /// index. With it comes how much of each entry the series may take for noise or for a trace.
    pub fn leading_gain(&self, candidates: &Structure) -> [Matrix; 2] {
        let mut powers = Sides {
            outputs: vec![0; self.delays.nrows()],
            inputs: vec![0; self.delays.ncols()],
        };
        for (&i, &j) in candidates
            .outputs
            .iter()
            .flat_map(|i| candidates.inputs.iter().map(move |j| (i, j)))
        {
            let power = self.element(i, j).power().unwrap_or(0);
            (powers.outputs[i], powers.inputs[j]) =
                (powers.outputs[i].min(power), powers.inputs[j].min(power));
        }
        // Lines that share an integrator are dependent in the limit, so the fewer that are multiplied, the better.
        let multiplied = powers.map(|powers| powers.iter().filter(|&&power| power < 0).count());
        let entries = self.delays.map_with_location(|i, j, _| {
            let lowest = if multiplied.outputs <= multiplied.inputs {
                powers.outputs[i]
            } else {
                powers.inputs[j]
            };
            self.element(i, j).coefficient(lowest)
        });
        [0, 1].map(|part| entries.map(|entry| entry[part]))
    }

    /// The steady-state gain, infinite where an element integrates.
    pub fn gain(&self) -> BoundedGain {
        if let [[value, noise]] = &self.coefficients[..] {
            return BoundedGain {
                value: to_complex(value),
                error: noise / BOUND_MARGIN,
            };
        }
        let elements = self.delays.map_with_location(|i, j, _| {
            let element = self.element(i, j);
            [element.limit(), element.noise_in_limit() / BOUND_MARGIN]
        });
        BoundedGain {
            value: elements.map(|entry| entry[0].into()),
            error: elements.map(|entry| entry[1]),
        }
    }
}

fn relative_gain(gain: Matrix) -> Option<Matrix> {
    Some(
        gain.clone()
            .lu()
            .try_inverse()?
            .transpose()
            .component_mul(&gain),
    )
}

/// The same number of poles nearest the origin, split off a plant that differs in its last digits.
fn twin_split(plant: &Plant, count: usize) -> Option<Split> {
    let whole = Some(&plant.whole).filter(|whole| whole.system.order() <= MAX_TWIN_STATES)?;
    let twin = Subsystem::whole(whole.system.perturbed(TWIN_CHANGE), whole.resolution);
    let system = &twin.system;
    let spectrum = plant.spectrum.of_remainder(twin.system.clone()).ok()?;
    let values = spectrum.schur.eigenvalues();
    let origin = system.point(Complex::ZERO);
    let mut positions: Vec<usize> = (0..values.len()).collect();
    positions.sort_by(|&a, &b| {
        (values[a] - origin)
            .norm()
            .total_cmp(&(values[b] - origin).norm())
    });
    spectrum
        .split_at(&twin, &positions[..count])
        .ok()
        .filter(|split| split.part.system.order() == count)
}

/// The coefficients from the most negative power on.
fn expansion(split: &Split, origin: Complex, principal: &[Matrix]) -> Vec<Matrix> {
    let mut coefficients: Vec<Matrix> = principal.iter().rev().cloned().collect();
    let mut states = to_complex(&split.rest.b);
    for power in 0..=principal.len() + SPARE_TERMS {
        states = solve_shifted(&split.rest.a, origin, &states);
        coefficients.push(
            product(&split.rest.c, &states.map(|state| state.re))
                + &split.rest.d * f64::from(power == 0),
        );
        states.neg_mut();
    }
    coefficients
}

/// The coefficients `C Nᵏ B` of `s^-(k+1)`, where N = A - origin I is taken as nilpotent.
fn principal_part(
    part: &Subsystem,
    origin: f64,
    marginal: f64,
    has_any: &dyn Fn(Side, usize) -> bool,
) -> Vec<Matrix> {
    // Whole rows are cleared, since clearing single entries of a product would raise its rank.
    let visible = |side: Side| {
        let rows = part.system.rows(side);
        rows.map_with_location(|k, _, entry| if has_any(side, k) { entry } else { 0.0 })
    };
    let (c, b) = (visible(Side::Outputs), visible(Side::Inputs).transpose());
    let order = part.system.order();
    let nilpotent = &part.system.a - Matrix::identity(order, order) * origin;
    let (mut states, mut noise) = (b.clone(), HIDDEN);
    let mut coefficients = Vec::new();
    for power in 0..order.min(MAX_TERMS) {
        let floor = |i: usize, j: usize| noise * c.row(i).norm() * b.column(j).norm();
        coefficients.push((&c * &states).map_with_location(|i, j, entry| {
            if entry.abs() > floor(i, j) {
                entry
            } else {
                0.0
            }
        }));
        states = &nilpotent * states;
        noise = noise * nilpotent.norm() + 2.0 * marginal * nilpotent.norm().powi(power as i32);
    }
    coefficients
}
