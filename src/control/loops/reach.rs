//! The frequencies that matter to some loops: their two ends, and the resonances in between.

use std::f64::consts::PI;

use super::small_matrix::{SmallMatrix, magnitude};
use crate::error::{Error, Result};
use crate::frequency::FrequencyResponse;
use crate::linalg::{Complex, ComplexMatrix};
use crate::modal::{Class, Plant, Poles};

/// A pole with more damping spans several steps of the coarsest grid.
const LIGHT_DAMPING: f64 = 0.3;

/// In half-widths from a pole. None is zero, or midway between two, since an undamped pole has no finite gain.
const ACROSS: [f64; 3] = [-1.0, 0.125, 1.0];

/// The margin stays this factor clear of the plant's own poles, on either side.
const CLEAR: f64 = 10.0;

/// More decades than any gain can span.
const DECADES: i32 = 40;

#[derive(Default)]
pub(super) struct Reach {
    /// A closed-loop pole is stable only if it lies this far left of the axis.
    pub margin: f64,
    widest_margin: f64,
    /// The least and the largest rate of the plant, its delays and its given controllers, apart from integrators.
    pub slowest: f64,
    pub fastest: f64,
    /// The plant's own, or 0.
    pub fastest_pole: f64,
    /// The Nyquist frequency, or one above which no gain that is tried leaves any dynamics.
    pub top: f64,
    /// Frequencies across each resonance, which no grid may step over.
    pub resonances: Vec<f64>,
    /// Whether the plant has poles on the axis. Its gain is then not evaluated below the margin, where they drown the rest.
    pub has_marginal_poles: bool,
}

impl Reach {
    /// Without its top and its resonances. `others` are the rates of the given controllers. `loop_gains` gives about the
    /// largest gain that each loop can have at a frequency.
    pub fn new(
        (plant, poles): (&Plant, &Poles),
        delays: &[f64],
        others: &[f64],
        loop_gains: impl Fn(f64) -> Vec<f64>,
    ) -> Result<Self> {
        /// A delay this many times shorter than all else matters to no loop.
        const INSTANT: f64 = 1e12;
        /// Products of such rates stay far from overflow.
        const RATES: std::ops::Range<f64> = 1e-60..1e60;
        let system = plant.system();
        let marginal = || poles.of_class(Class::Marginal);
        let values = plant.spectrum.schur.eigenvalues().into_iter();
        let (mut on_axis, mut ordinary) = (Vec::new(), Vec::new());
        for (k, rate) in values.map(|value| system.rate(value)).enumerate() {
            if marginal().any(|pole| pole.coupling.mode.positions.contains(&k)) {
                on_axis.push(rate);
            } else if rate.is_finite() {
                ordinary.push(rate);
            }
        }
        let mut rates = Vec::from_iter(ordinary.iter().map(|rate| rate.norm()));
        rates.extend(system.sample_time.map(|step| PI / step));
        rates.extend(
            marginal()
                .map(|own| own.rate.im)
                .filter(|&rate| rate > poles.marginal),
        );
        rates.extend(others);
        rates.extend(delays.iter().copied().reduce(f64::max).map(f64::recip));
        rates.retain(|rate| rate.is_finite());
        let least = rates.iter().copied().reduce(f64::min).unwrap_or(1.0);
        rates.extend(delays.iter().map(|delay| delay.recip()));
        let fastest_pole = ordinary
            .iter()
            .chain(&on_axis)
            .map(|rate| rate.norm())
            .fold(0.0, f64::max);
        rates.retain(|&rate| rate < INSTANT * fastest_pole.max(least));
        let fastest = rates.into_iter().fold(least, f64::max);
        if !(RATES.contains(&least) && RATES.contains(&fastest)) {
            return Err(Error::input(format!(
                "the loops' lags and delays must lie between {:e} and {:e} time units; choose another time unit",
                RATES.start, RATES.end
            )));
        }

        // An integrator's loop may have its crossover below every rate.
        let is_still_rising = |frequency: f64| {
            let [here, below] = [frequency, 0.1 * frequency].map(&loop_gains);
            here.iter()
                .zip(below)
                .any(|(&here, below)| here < 1.0 && below > 3.0 * here)
        };
        let mut lower = (0..DECADES / 2).map(|decade| least * 0.1_f64.powi(decade));
        let slowest = lower.find(|&at| !is_still_rising(at)).unwrap_or(least);
        Ok(Self {
            margin: margin(poles, [&on_axis, &ordinary], slowest, system.sample_time),
            widest_margin: ordinary
                .iter()
                .map(|rate| rate.re.abs())
                .fold(slowest, f64::min)
                / CLEAR,
            slowest,
            fastest,
            fastest_pole,
            has_marginal_poles: !on_axis.is_empty(),
            ..Self::default()
        })
    }

    /// Where the integrators leave the loops' gain nearly singular, the margin must be wide enough to keep its determinant.
    pub fn widen_margin(&mut self, gain: impl Fn(Complex) -> ComplexMatrix) {
        /// Of Bauer's condition number, which no scaling changes.
        const TOLERATED: f64 = 1e11;
        const STEP: f64 = 3.0;
        let condition = |margin: f64| {
            let gain = gain(Complex::new(0.0, margin));
            let mut inverse = SmallMatrix::from_fn(gain.nrows(), |i, j| gain[(i, j)]);
            inverse.invert();
            let sizes = inverse.to_matrix().map(magnitude) * gain.map(magnitude);
            sizes.trace()
        };
        // A gain that is singular everywhere gains nothing by it.
        if self.has_marginal_poles && condition(self.widest_margin) < TOLERATED {
            while STEP * self.margin < self.widest_margin
                && !(0.0..TOLERATED).contains(&condition(self.margin))
            {
                self.margin *= STEP;
            }
        }
    }

    /// `gains` gives the most that each controller can have at a frequency.
    pub fn find_top(&mut self, of_loops: &FrequencyResponse, gains: impl Fn(f64) -> Vec<f64>) {
        /// A response is within 1% of its asymptote this far above its last corner.
        const BEYOND: f64 = 100.0;
        let is_beyond = |&frequency: &f64| {
            let states = of_loops.states_at(Complex::new(0.0, frequency));
            let gain = of_loops.through_states(&states);
            let mut columns = gain.column_iter().zip(gains(frequency));
            columns.all(|(column, most)| column.norm() * most * BEYOND < 1.0)
        };
        let lowest = BEYOND * self.fastest;
        let continuous = || {
            let mut decades = (0..DECADES).map(|decade| lowest * 10f64.powi(decade));
            decades.find(is_beyond).unwrap_or(lowest)
        };
        self.top = of_loops
            .sample_time
            .map_or_else(continuous, |step| PI / step);
    }

    /// Those that a response shows, whose first `linked` states are the modal form's triangular block, and those of `others`.
    pub fn find_resonances(
        &mut self,
        response: &FrequencyResponse,
        linked: usize,
        others: &[Complex],
    ) {
        /// A resonance that changes no element by this share changes no figure by more.
        const VISIBLE: f64 = 1e-5;
        let FrequencyResponse {
            seen,
            reached,
            poles,
            ..
        } = response;
        for (state, &rate) in poles.iter().chain(others).enumerate() {
            if !(rate.im > self.margin && rate.re.abs() < LIGHT_DAMPING * rate.im) {
                continue;
            }
            let width = rate.re.abs().max(self.margin);
            let is_visible = || {
                let beside = response.at(Complex::new(0.0, rate.im + width));
                let distance = width * response.sample_time.unwrap_or(1.0);
                (0..beside.len()).any(|k| {
                    let residue =
                        seen[(k % seen.nrows(), state)] * reached[(state, k / seen.nrows())];
                    magnitude(residue) > VISIBLE * distance * magnitude(beside[k])
                })
            };
            if !(linked..poles.len()).contains(&state) || is_visible() {
                self.resonances
                    .extend(ACROSS.map(|share| rate.im + share * width));
            }
        }
    }

    /// Here a stable closed loop has reached its steady state to six digits.
    pub fn steady(&self) -> f64 {
        1e-3 * self.margin
    }

    /// Ascending from `low` to the top, with the resonances.
    pub fn frequencies(&self, low: f64, per_decade: f64, extra: &[f64]) -> Vec<f64> {
        let count = ((self.top / low).log10() * per_decade).ceil().max(1.0);
        let regular = (0..count as usize).map(|k| low * (self.top / low).powf(k as f64 / count));
        let others = self.resonances.iter().chain(extra).copied();
        let inside = others.filter(|&at| low < at && at < self.top);
        let mut all: Vec<f64> = regular.chain(inside).chain([self.top]).collect();
        all.sort_by(f64::total_cmp);
        all.dedup();
        all
    }
}

/// Far below every rate, but wide enough to hold the poles that count as on the axis.
fn margin(
    poles: &Poles,
    [on_axis, ordinary]: [&[Complex]; 2],
    slowest: f64,
    sample_time: Option<f64>,
) -> f64 {
    /// As shares of the slowest rate. There, one integrator outweighs the rest of the plant 1e8 times, and a chain of two 1e12 times.
    const BESIDE_SINGLE: f64 = 1e-8;
    const BESIDE_CHAIN: f64 = 1e-6;

    /// A point this near to a pole, as a share of their size, still has five digits of its distance.
    const DISTINCT: f64 = 1e-11;
    let mut marginal = poles.of_class(Class::Marginal);
    let has_chain = marginal.any(|pole| pole.coupling.mode.is_defective());
    let wanted = slowest
        * if has_chain {
            BESIDE_CHAIN
        } else {
            BESIDE_SINGLE
        };
    let scatter = |rate: &Complex| {
        let is_at_origin = rate.im.abs() <= poles.marginal;
        let distance = if is_at_origin {
            rate.norm()
        } else {
            rate.re.abs()
        };
        (CLEAR * distance).max(DISTINCT * sample_time.map_or(rate.norm(), f64::recip))
    };
    let needed = on_axis.iter().map(scatter).fold(0.0, f64::max);
    let clear = ordinary.iter().map(|rate| rate.re.abs() / CLEAR);
    clear.fold(wanted, f64::min).max(needed.min(poles.marginal))
}
