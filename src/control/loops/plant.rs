//! The scaled plant between the loops' controllers, as a function of frequency with exact delays.

use std::ops::Range;

use super::ceilings::{GAIN_HEADROOM, natural_ceilings};
use super::demands::{Demands, Wish};
use super::law::{Law, Paths, Point, with_closed};
use super::open_plant::OpenPlant;
use super::reach::Reach;
use super::small_matrix::{SmallMatrix, magnitude};
use crate::error::Result;
use crate::frequency::FrequencyResponse;
use crate::linalg::{Complex, ComplexMatrix, Matrix};
use crate::model::{
    Control, Controller, Pid, Port, Role, SUMMING, Sides, Structure, Target, Variable, Wiring,
};

/// Past this many responses to disturbances, only the loops' and the primary outputs are watched.
pub(crate) const MAX_RESPONSES: usize = 4000;

/// A derivative's filter may be as fast as all else that is looked at, and reaches its full gain this far above.
const PAST_THE_FILTER: f64 = 100.0;

/// Loop `i` joins output `i` and input `i`. The loops to tune come first.
pub(crate) struct LoopPlant {
    /// After the loops' own come the other outputs, and the disturbances.
    pub(crate) variables: Sides<Vec<Variable>>,
    pub(crate) demands: Demands,
    pub(super) sample_time: Option<f64>,
    /// How many loops are to be tuned, and the controllers of the rest.
    pub(super) free: usize,
    pub(super) given: Vec<Controller>,
    wishes: Vec<Wish>,
    /// For each loop: its output in the plant, and what it acts on.
    pub(super) places: Vec<(usize, Target)>,
    /// For each loop: the one that moves its set point.
    pub(super) masters: Vec<Option<usize>>,
    /// The real part of each pole that is not stable, as often as the loops have it.
    pub(super) unsettled: Vec<f64>,
    /// The plant's unstable poles, whether or not the loops have them.
    pub(super) unstable: Vec<Complex>,
    /// How many of those that are left out of `unsettled` a washout holds at the origin.
    pub(crate) washed_out: usize,
    /// The frequencies of the oscillations to damp, if the study or its loops are about those.
    pub(super) band: Option<[f64; 2]>,
    pub(crate) watches_all: bool,
    pub(super) reach: Reach,
    /// For each loop to tune: a scaled gain past all that the plant's own dynamics can ask for.
    natural_ceilings: Vec<f64>,
    pub(super) of_loops: FrequencyResponse,
    /// From all the inputs to all the outputs, and to those that `upset` counts. Neither has the set points.
    whole: FrequencyResponse,
    counted: FrequencyResponse,
    /// For each input that is a set point: its loop, its gain and its delay.
    links: Vec<Option<(usize, f64, f64)>>,
}

impl LoopPlant {
    pub fn new(open: &OpenPlant, wiring: &Wiring, demands: Demands) -> Result<Self> {
        let plant = open.plant;
        let mut order = Vec::from_iter(0..wiring.wires.len());
        order.sort_by_key(|&k| !wiring.wires[k].is_free());
        let wires = Vec::from_iter(order.iter().map(|&k| &wiring.wires[k]));
        let given = Vec::from_iter(wires.iter().filter_map(|wire| wire.controller.clone()));
        let (loops, free) = (wires.len(), wires.len() - given.len());
        let disturbances = wiring
            .ports
            .iter()
            .filter(|port| port.variable.role == Role::Disturbance);
        let ports: Vec<&Port> = wires
            .iter()
            .map(|wire| &wire.port)
            .chain(disturbances)
            .collect();

        let mut outputs = Vec::from_iter(wires.iter().map(|wire| wire.output));
        let all = &plant.variables.outputs;
        let watches_all = all.len() * (ports.len() - loops) <= MAX_RESPONSES;
        let is_watched =
            |k: &usize| watches_all && ports.len() > loops || all[*k].role == Role::Primary;
        let others = (0..all.len())
            .filter(is_watched)
            .filter(|k| !outputs.contains(k));
        outputs.extend(Vec::from_iter(others));
        let link = |(j, port): (usize, &&Port)| {
            let row = order
                .iter()
                .position(|&k| port.target == Target::SetPoint(k))?;
            let lag = wires.get(j).and_then(|wire| wire.controller.as_ref());
            let delay = port.variable.delay + lag.map_or(0.0, Controller::delay);
            Some((row, -port.variable.scale / all[outputs[row]].scale, delay))
        };
        let links = Vec::from_iter(ports.iter().enumerate().map(link));

        let watched = Structure {
            outputs: outputs.clone(),
            inputs: ports
                .iter()
                .map(|port| port.target.input().unwrap_or(0))
                .collect(),
        };
        let (form, delays) = (open.form.clone(), plant.delays_of(&watched));
        let mut whole = FrequencyResponse::in_modal_form(plant.system(), form, &watched, delays);
        for (j, controller) in (free..).zip(&given) {
            whole
                .delays
                .column_mut(j)
                .add_scalar_mut(controller.delay());
        }
        for j in (0..ports.len()).filter(|&j| links[j].is_some()) {
            whole.reached.column_mut(j).fill(Complex::ZERO);
            whole.feedthrough.column_mut(j).fill(0.0);
            whole.delays.column_mut(j).fill(0.0);
        }
        let places = Vec::from_iter(0..ports.len());
        let mut of_loops = whole.select(&places[..loops], &places[..loops]);
        let mut masters = vec![None; loops];
        for (j, &(row, gain, delay)) in (0..loops).filter_map(|j| Some((j, links[j].as_ref()?))) {
            (of_loops.feedthrough[(row, j)], of_loops.delays[(row, j)]) = (gain, delay);
            masters[row] = Some(j);
        }
        let judged = if free > 0 { free } else { loops };
        let is_counted = |&i: &usize| {
            (i < judged || all[outputs[i]].role == Role::Primary)
                && !outputs[..i].contains(&outputs[i])
        };
        let counted_outputs = Vec::from_iter((0..outputs.len()).filter(is_counted));
        let rows = [&places[..loops], &counted_outputs].concat();

        let in_loops = wiring.structure();
        let wishes = Vec::from_iter(
            wires
                .iter()
                .map(|wire| demands.of(&all[wire.output], wire.control)),
        );
        let damps =
            |k: usize| wires[k].is_damper() || k < free && wishes[k].control == Control::Damper;
        let unsettled = open.unsettled_in(&in_loops, (0..loops).all(damps));
        let mut own = Self {
            variables: Sides {
                outputs: outputs.iter().map(|&k| all[k].clone()).collect(),
                inputs: ports.iter().map(|port| port.variable.clone()).collect(),
            },
            demands,
            sample_time: plant.system().sample_time,
            free,
            given,
            band: open
                .band()
                .filter(|_| open.poles.damping.is_some() || (0..loops).any(damps)),
            wishes,
            places: wires
                .iter()
                .map(|wire| (wire.output, wire.port.target))
                .collect(),
            masters,
            washed_out: open.unsettled_in(&in_loops, false).len() - unsettled.len(),
            unsettled,
            unstable: open.unstable(),
            watches_all,
            reach: Reach::default(),
            natural_ceilings: Vec::new(),
            of_loops: of_loops.thinned(),
            counted: whole.select(&rows, &places).thinned(),
            whole: whole.thinned(),
            links,
        };
        own.find_reach(open)?;
        Ok(own)
    }

    fn find_reach(&mut self, open: &OpenPlant) -> Result<()> {
        let laws = self.laws(&[]);
        let corners = Vec::from_iter(laws.iter().flat_map(|law| law.corners(self.sample_time)));
        let delays = Vec::from_iter(
            self.of_loops
                .delays
                .iter()
                .copied()
                .filter(|&own| own > 0.0),
        );
        let gains = |point: &Point, free: &[f64]| {
            let given = laws.iter().map(|law| magnitude(law.at(point)));
            Vec::from_iter(free.iter().copied().chain(given))
        };
        let allowed = vec![self.demands.limits.usage; self.free];
        self.reach = Reach::new((open.plant, open.poles), &delays, &corners, |frequency| {
            let point = self.at(Complex::new(0.0, frequency));
            let column = |j: usize| {
                (0..self.loops())
                    .map(|i| magnitude(point.gain[(i, j)]))
                    .fold(0.0, f64::max)
            };
            gains(&point, &allowed)
                .iter()
                .enumerate()
                .map(|(j, gain)| gain * column(j))
                .collect()
        })?;
        self.reach.widen_margin(|rate| self.of_loops.at(rate));
        self.natural_ceilings = natural_ceilings(self.free, &self.reach, |rate| {
            with_closed(self.at(rate), None, &laws).0
        });
        let mut ceilings = self.ceilings(self.demands.limits.usage);
        if self.demands.is_usage_arbitrary {
            ceilings
                .iter_mut()
                .zip(&self.natural_ceilings)
                .for_each(|(own, most)| *own = own.max(*most));
        }
        let mut reach = std::mem::take(&mut self.reach);
        reach.find_top(&self.of_loops, |at| {
            gains(&self.at(Complex::new(0.0, at)), &ceilings)
        });
        if self.sample_time.is_none() && self.tunes_a_derivative() {
            reach.top *= PAST_THE_FILTER;
        }
        let poles = Vec::from_iter(laws.iter().flat_map(|law| law.poles(self.sample_time)));
        reach.find_resonances(&self.counted, open.form.links.len(), &poles);
        self.reach = reach;
        Ok(())
    }

    /// The largest scaled gain that a search tries in each loop, under this limit on usage.
    pub(super) fn ceilings(&self, usage: f64) -> Vec<f64> {
        if usage.is_finite() {
            return vec![GAIN_HEADROOM * usage; self.free];
        }
        self.natural_ceilings.clone()
    }

    pub(super) fn tunes_a_derivative(&self) -> bool {
        self.wishes[..self.free]
            .iter()
            .any(|own| own.control.has_derivative())
    }

    pub(crate) fn loops(&self) -> usize {
        self.masters.len()
    }

    /// How many loops the figures are of: those to tune, or all if there are none.
    pub(super) fn judged(&self) -> usize {
        if self.free > 0 {
            self.free
        } else {
            self.loops()
        }
    }

    pub(crate) fn disturbances(&self) -> usize {
        self.links.len() - self.loops()
    }

    pub(super) fn wish(&self, own: usize) -> Wish {
        self.wishes[own]
    }

    pub(crate) fn band(&self) -> Option<[f64; 2]> {
        self.band
    }

    /// The least that the study asks of a loop.
    pub(crate) fn delay_margin(&self, own: usize) -> f64 {
        self.wishes[own].delay_margin
    }

    /// The least squared error that the study allows a loop, or 0.
    pub(crate) fn least_loop_time(&self, own: usize) -> f64 {
        self.wishes[own].loop_time
    }

    /// What makes a loop's gain in the model's units a scaled one.
    pub(super) fn scaling(&self, own: usize) -> f64 {
        self.variables.outputs[own].scale / self.variables.inputs[own].scale
    }

    /// A tuning in the model's units, and then the given controllers.
    pub(super) fn laws_of(&self, tuning: &[Controller]) -> Vec<Law> {
        let all = tuning
            .iter()
            .zip(0..)
            .chain(self.given.iter().zip(self.free..));
        all.map(|(own, k)| Law::of(own, self.scaling(k))).collect()
    }

    pub(super) fn laws(&self, tuning: &[Pid]) -> Vec<Law> {
        self.laws_of(&Vec::from_iter(tuning.iter().copied().map(Controller::Pid)))
    }

    /// The longest delay inside the loops.
    pub(super) fn longest_delay(&self) -> f64 {
        self.of_loops.delays.amax()
    }

    /// The delays to every output.
    pub(super) fn delays(&self) -> &Matrix {
        &self.whole.delays
    }

    /// The times at which a disturbance begins to act on some output, ascending. It has at least one.
    pub(super) fn onsets(&self, disturbance: usize) -> Vec<f64> {
        let (j, whole) = (self.loops() + disturbance, &self.whole);
        // An element that vanishes at an arbitrary point vanishes at all of them.
        let undelayed = whole.of_dynamics(Complex::new(0.3, 0.7) * self.reach.slowest);
        let reaches =
            |i: &usize| whole.feedthrough[(*i, j)] != 0.0 || undelayed[(*i, j)] != Complex::ZERO;
        let delays = (0..whole.delays.nrows())
            .filter(reaches)
            .map(|i| whole.delays[(i, j)]);
        let mut onsets = Vec::from_iter(delays);
        onsets.sort_by(f64::total_cmp);
        onsets.dedup_by(|next, kept| *next - *kept <= SUMMING * *next);
        onsets.resize(onsets.len().max(1), 0.0);
        onsets
    }

    /// Where the plant is evaluated for this point.
    fn held_back(&self, rate: Complex) -> Complex {
        if self.reach.has_marginal_poles && rate.re == 0.0 {
            return Complex::new(0.0, rate.im.max(self.reach.margin));
        }
        rate
    }

    pub(super) fn at(&self, rate: Complex) -> Point {
        let gain = self.of_loops.at(self.held_back(rate));
        self.point(
            rate,
            SmallMatrix::from_fn(self.loops(), |i, j| gain[(i, j)]),
        )
    }

    fn point(&self, rate: Complex, gain: SmallMatrix<Complex>) -> Point {
        Point {
            frequency: rate.im,
            gain,
            integrator: self.step(rate) - 0.5 * self.sample_time.unwrap_or(0.0),
            variable: self.sample_time.map_or(rate, |step| (rate * step).exp()),
        }
    }

    /// With the paths to the outputs that `upset` counts.
    pub(super) fn with_counted(&self, rate: Complex) -> (Point, Paths) {
        self.split(rate, &self.counted.at(self.held_back(rate)), self.loops())
    }

    /// With the paths to every output. If a disturbance has a range among `delays`, only its elements within that count, and they
    /// come earlier by its start.
    pub(super) fn with_all(&self, rate: Complex, delays: &[Range<f64>]) -> (Point, Paths) {
        let (held, whole) = (self.held_back(rate), &self.whole);
        let mut gains = whole.of_dynamics(held);
        for (k, gain) in gains.iter_mut().enumerate() {
            let disturbance = (k / whole.delays.nrows()).checked_sub(self.loops());
            let range = disturbance.and_then(|own| delays.get(own));
            if range.is_some_and(|range| !range.contains(&whole.delays[k])) {
                *gain = Complex::ZERO;
                continue;
            }
            let delay = whole.delays[k] - range.map_or(0.0, |range| range.start);
            *gain += whole.feedthrough[k];
            if delay > 0.0 {
                *gain *= (-held * delay).exp();
            }
        }
        self.split(rate, &gains, 0)
    }

    /// The loops' rows come first in `gains`, and the watched ones from `first` on.
    fn split(&self, rate: Complex, gains: &ComplexMatrix, first: usize) -> (Point, Paths) {
        let (loops, others) = (self.loops(), self.disturbances());
        let mut seen = gains.rows(0, loops).into_owned();
        for (j, link) in self.links.iter().enumerate() {
            if let Some((row, gain, delay)) = *link {
                seen[(row, j)] = gain * (-rate * delay).exp();
            }
        }
        let watched = gains.rows(first, gains.nrows() - first);
        let paths = Paths {
            disturbing: seen.columns(loops, others).into_owned(),
            acting: watched.columns(0, loops).into_owned(),
            direct: watched.columns(loops, others).into_owned(),
        };
        (
            self.point(rate, SmallMatrix::from_fn(loops, |i, j| seen[(i, j)])),
            paths,
        )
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

    pub(super) fn undelayed_feedthrough(&self, i: usize, j: usize) -> f64 {
        self.of_loops.feedthrough[(i, j)] * f64::from(self.of_loops.delays[(i, j)] == 0.0)
    }
}
