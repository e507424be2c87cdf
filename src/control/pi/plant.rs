//! The scaled plant between the loops' actuators and their measurements, as a function of frequency with exact delays.

use std::f64::consts::PI;
use std::sync::Arc;

use super::small_matrix::{SmallMatrix, magnitude};
use crate::frequency::{FrequencyResponse, ModalForm};
use crate::linalg::Complex;
use crate::modal::{Class, Coupling, Plant, Poles};
use crate::model::{Role, Sides, Structure, Variable};

/// A scaled gain may go this far past the limit on usage, so that a search can tell what limit would do.
pub(super) const GAIN_HEADROOM: f64 = 1e3;

/// Loop `i` joins output `i` and input `i`.
pub(crate) struct LoopPlant {
    /// The inputs are the loops' actuators, and then the disturbances.
    pub(super) variables: Sides<Vec<Variable>>,
    pub(super) sample_time: Option<f64>,

    /// The real part of each pole that is not stable, as often as the loops have it.
    pub(super) unsettled: Vec<f64>,
    /// A closed-loop pole is stable only if it lies this far left of the axis. No frequency below it is looked at.
    pub(super) margin: f64,
    /// The least rate in the plant, apart from integrators.
    pub(super) slowest: f64,
    /// The Nyquist frequency, or one above which no gain that is tried leaves any dynamics.
    pub(super) top: f64,
    /// Frequencies across each resonance, which no grid may step over.
    pub(super) resonances: Vec<f64>,
    /// From the loops' actuators, and from the disturbances.
    pub(super) of_loops: FrequencyResponse,
    pub(super) of_disturbances: FrequencyResponse,
}

/// The loops' part of the plant at one point of the s-plane.
#[derive(Clone)]
pub(super) struct Point {
    pub frequency: f64,
    pub gain: SmallMatrix<Complex>,
    /// `1/s`, or its image under Tustin's rule.
    pub integrator: Complex,
}

impl LoopPlant {
    /// `unsettled` are the poles that are not stable. `usage` is the limit on that, which bounds the gains.
    pub fn new<'a>(
        plant: &Plant,
        form: Arc<ModalForm>,
        poles: &Poles,
        unsettled: impl Iterator<Item = &'a Coupling>,
        loops: &Structure,
        usage: f64,
    ) -> Self {
        let system = plant.system();
        let all = Structure {
            inputs: [&loops.inputs[..], &plant.with_role(Role::Disturbance)].concat(),
            ..loops.clone()
        };
        let copies = |pole: &Coupling| {
            let count = pole.degree(loops) * if pole.mode.is_pair() { 2 } else { 1 };
            std::iter::repeat_n(system.rate(pole.mode.value).re, count)
        };
        let delays = plant.delays_of(&all);
        let is_marginal = |k: &usize| {
            poles
                .of_class(Class::Marginal)
                .any(|pole| pole.coupling.mode.positions.contains(k))
        };
        let values = plant.spectrum.schur.eigenvalues().into_iter().enumerate();
        let ordinary = values
            .filter(|(k, _)| !is_marginal(k))
            .map(|(_, value)| system.rate(value));
        let ordinary: Vec<Complex> = ordinary.filter(|rate| rate.is_finite()).collect();
        let nyquist = system.sample_time.map(|step| PI / step);
        let mut rates: Vec<f64> = ordinary
            .iter()
            .map(|rate| rate.norm())
            .chain(nyquist)
            .collect();
        rates.extend(
            poles
                .of_class(Class::Marginal)
                .map(|pole| pole.rate.im)
                .filter(|&rate| rate > poles.marginal),
        );
        rates.extend(
            delays
                .columns(0, loops.inputs.len())
                .iter()
                .filter(|&&delay| delay > 0.0)
                .map(|delay| delay.recip()),
        );
        let slowest = rates.iter().copied().reduce(f64::min).unwrap_or(1.0);
        let (linked, count, places) = (
            form.links.len(),
            loops.outputs.len(),
            Vec::from_iter(0..all.inputs.len()),
        );
        let whole = FrequencyResponse::in_modal_form(system, form, &all, delays);
        let mut own = Self {
            variables: Sides::from_fn(|side| {
                all[side]
                    .iter()
                    .map(|&k| plant.variables[side][k].clone())
                    .collect()
            }),
            sample_time: system.sample_time,
            unsettled: unsettled.flat_map(copies).collect(),
            margin: margin(poles, &ordinary, slowest),
            slowest,
            top: 0.0,
            resonances: Vec::new(),
            of_loops: whole.select(&places[..count], &places[..count]),
            of_disturbances: whole.select(&places[..count], &places[count..]),
        };
        own.top = nyquist.unwrap_or_else(|| {
            own.beyond_dynamics(rates.into_iter().fold(slowest, f64::max), usage)
        });
        own.resonances = own.find_resonances(linked);
        own
    }

    pub(super) fn loops(&self) -> usize {
        self.variables.outputs.len()
    }

    /// The longest delay inside the loops.
    pub(super) fn longest_delay(&self) -> f64 {
        self.of_loops.delays.amax()
    }

    pub(super) fn at(&self, rate: Complex) -> Point {
        let gain = self.of_loops.at(rate);
        Point {
            frequency: rate.im,
            gain: SmallMatrix::from_fn(self.loops(), |i, j| gain[(i, j)]),
            integrator: self.integrator(rate),
        }
    }

    pub(super) fn integrator(&self, rate: Complex) -> Complex {
        self.step(rate) - 0.5 * self.sample_time.unwrap_or(0.0)
    }

    /// The transform of a unit step. That of a sampled one is times the sample time, so that the two agree at low frequency.
    pub(super) fn step(&self, rate: Complex) -> Complex {
        let Some(step) = self.sample_time else {
            return rate.inv();
        };
        // z - 1, without the cancellation that fast sampling would bring.
        let Complex { re, im } = rate * step;
        let change = Complex::new(
            re.exp_m1() * im.cos() - 2.0 * (0.5 * im).sin().powi(2),
            re.exp() * im.sin(),
        );
        (1.0 + change.inv()) * step
    }

    /// Ascending from `margin` to `top`, with the resonances.
    pub(super) fn frequencies(&self, per_decade: f64, extra: &[f64]) -> Vec<f64> {
        let count = ((self.top / self.margin).log10() * per_decade)
            .ceil()
            .max(1.0);
        let regular = (0..count as usize)
            .map(|k| self.margin * (self.top / self.margin).powf(k as f64 / count));
        let inside = self
            .resonances
            .iter()
            .chain(extra)
            .copied()
            .filter(|&at| self.margin < at && at < self.top);
        let mut all: Vec<f64> = regular.chain(inside).chain([self.top]).collect();
        all.sort_by(f64::total_cmp);
        all.dedup();
        all
    }

    fn beyond_dynamics(&self, fastest: f64, usage: f64) -> f64 {
        /// A response is within 1% of its asymptote this far above its last corner.
        const BEYOND: f64 = 100.0;
        /// More decades than any gain can span.
        const DECADES: i32 = 40;
        let is_beyond = |&frequency: &f64| {
            let states = self.of_loops.states_at(Complex::new(0.0, frequency));
            self.of_loops.through_states(&states).norm() * usage * GAIN_HEADROOM * BEYOND < 1.0
        };
        (0..DECADES)
            .map(|decade| BEYOND * fastest * 10f64.powi(decade))
            .find(is_beyond)
            .unwrap_or(BEYOND * fastest)
    }

    /// The first `linked` states are those of the modal form's triangular block.
    fn find_resonances(&self, linked: usize) -> Vec<f64> {
        /// A pole with more damping spans several steps of the coarsest grid.
        const LIGHT_DAMPING: f64 = 0.3;
        /// A resonance that changes no element by this share changes no figure by more.
        const VISIBLE: f64 = 1e-5;
        /// In half-widths from the pole. None is zero, or midway between two, since an undamped pole has no finite gain.
        const ACROSS: [f64; 3] = [-1.0, 0.125, 1.0];
        let loops = self.loops();
        let mut frequencies = Vec::new();
        let FrequencyResponse {
            seen,
            reached,
            poles,
            ..
        } = &self.of_loops;
        for (state, &rate) in poles.iter().enumerate() {
            if !(rate.im > self.margin && rate.re.abs() < LIGHT_DAMPING * rate.im) {
                continue;
            }
            let width = rate.re.abs().max(self.margin);
            let beside = self.of_loops.at(Complex::new(0.0, rate.im + width));
            let distance = width * self.sample_time.unwrap_or(1.0);
            let is_visible = |k: usize| {
                let residue = seen[(k % loops, state)] * reached[(state, k / loops)];
                magnitude(residue) > VISIBLE * distance * magnitude(beside[k])
            };
            if state < linked || (0..beside.len()).any(is_visible) {
                frequencies.extend(ACROSS.map(|share| rate.im + share * width));
            }
        }
        frequencies
    }
}

/// The study's `marginal`, or as much more as it takes to tell the loops apart beside the plant's integrators.
fn margin(poles: &Poles, ordinary: &[Complex], slowest: f64) -> f64 {
    /// As shares of the slowest rate. There, one integrator or a chain of two outweighs the rest of the plant 1e8 times.
    const BESIDE_SINGLE: f64 = 1e-8;
    const BESIDE_CHAIN: f64 = 1e-4;
    /// The margin stays this far short of the plant's own stable poles, which are not counted.
    const CLEAR: f64 = 0.1;
    let has_chain = poles
        .of_class(Class::Marginal)
        .any(|pole| pole.coupling.mode.is_defective());
    let wanted = slowest
        * if has_chain {
            BESIDE_CHAIN
        } else {
            BESIDE_SINGLE
        };
    ordinary
        .iter()
        .map(|rate| CLEAR * rate.re.abs())
        .fold(wanted, f64::min)
        .max(poles.marginal)
}
