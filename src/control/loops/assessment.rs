//! Everything that is said of some loops in one case.

use super::closed::Closed;
use super::demands::TuningLimits;
use super::disk::disk_margin;
use super::figures::{Figures, Runs};
use super::law::Law;
use super::margins::Curve;
use super::oscillations::Dampings;
use super::plant::LoopPlant;
use super::responses::{StepResponse, step_responses};
use super::stability::{Judge, Stability};
use super::tuning::{TunedLoop, Tuning, Upset};
use super::{ripples, upsets};
use crate::model::{Controller, Pid, Side};
use crate::number::{rounded, rounded_to};
use crate::watch;

/// A smaller ripple changes no margin in its third digit, but for a gain margin of over a thousand.
const LEAST_RIPPLE: f64 = 1e-3;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Depth {
    /// The figures and the margins, on one thread.
    Figures,
    /// With short responses to the set points, on one thread.
    Row,
    /// With the upsets and the curves, and with these the responses to everything too.
    Case,
    Whole,
}

impl Depth {
    fn is_full(self) -> bool {
        matches!(self, Self::Case | Self::Whole)
    }
}

/// `tuning` is of the loops to tune, in the model's units.
pub(crate) fn assess(
    plant: &LoopPlant,
    tuning: &[Controller],
    limits: TuningLimits,
    depth: Depth,
) -> Tuning {
    let (judge, laws) = (Judge::new(plant), plant.laws_of(tuning));
    let proof = judge.proof(&laws);
    let in_manual = |own: usize| {
        let mut laws = laws.clone();
        std::iter::successors(Some(own), |&k| plant.masters[k]).for_each(|k| laws[k] = Law::MANUAL);
        judge.verdict(&laws)
    };
    let verdicts = watch::side_by_side_if(depth.is_full(), 0..laws.len(), in_manual)
        .into_iter()
        .enumerate();
    let loops = verdicts.map(|(own, verdict)| settings(plant, tuning, own, verdict));
    let stability = proof.as_ref().err().copied().unwrap_or(Stability::Stable);
    let mut whole = Tuning::blank(loops.collect(), stability, limits);
    if let Ok(closer_looks) = proof {
        whole.damping = Dampings::of(plant, &laws);
        add_figures(
            &mut whole,
            &Closed::new(plant, &laws, true),
            &closer_looks,
            depth,
        );
    }
    whole.inner_loops = whole.loops.split_off(plant.judged());
    whole
}

fn settings(
    plant: &LoopPlant,
    tuning: &[Controller],
    own: usize,
    in_manual: Stability,
) -> TunedLoop {
    let controller = own
        .checked_sub(plant.free)
        .map_or_else(|| &tuning[own], |k| &plant.given[k]);
    let (pid, damper, controller) = match controller {
        Controller::Pid(pid) => (Some(*pid), None, None),
        Controller::Damper(damper) => (None, Some(*damper), None),
        Controller::Formula { text, .. } => (None, None, Some(text.clone())),
    };
    let setting = |of: fn(Pid) -> f64| pid.map_or(f64::NAN, |pid| rounded(of(pid)));
    TunedLoop {
        gain: damper.map_or(setting(|pid| pid.gain), |damper| damper.gain),
        integral_time: setting(Pid::integral_time),
        derivative_time: setting(|pid| pid.derivative_time),
        controller,
        damper,
        ..TunedLoop::blank(
            Side::BOTH.map(|side| plant.variables[side][own].name.as_str()),
            in_manual,
        )
    }
}

/// The parts that take about as long as each other, once the margins are known.
enum Part {
    Figures(Figures),
    Disk(f64),
    Upsets((Vec<Upset>, bool)),
    Responses(Vec<StepResponse>),
}

fn add_figures(whole: &mut Tuning, with_upset: &Closed, closer_looks: &[f64], depth: Depth) {
    /// A loop settles within about this many times the larger of its squared error and its integral time.
    const SETTLING: f64 = 10.0;
    let plant = with_upset.plant;
    let (mut runs, closed) = (
        Runs::new(with_upset, closer_looks, LEAST_RIPPLE),
        &Closed::new(plant, with_upset.laws, false),
    );
    let margins = |runs: &Runs| {
        watch::side_by_side_if(depth.is_full(), 0..plant.loops(), |own| {
            let curve = Curve::new(closed, &runs.nodes, own);
            (curve.crossovers(), curve.gain_margins())
        })
    };
    let mut all = margins(&runs);
    // Another loop's long delay may ripple where a margin is decided.
    let places = all
        .iter()
        .flat_map(|(crossovers, gains)| [Some(crossovers.frequency), gains.place]);
    let places = Vec::from_iter(places.flatten().filter(|at| at.is_finite()));
    let more = ripples::windows(closed, &runs.nodes[0], Some(&places), 10.0 * LEAST_RIPPLE);
    if !more.is_empty() {
        runs.nodes.extend(more);
        all = margins(&runs);
    }
    for (k, (own, (crossovers, gains))) in whole.loops.iter_mut().zip(all).enumerate() {
        own.squared_error = runs.integrals[..plant.judged()]
            .get(k)
            .filter(|_| closed.follows_set_point(k))
            .map_or(f64::NAN, |&own| rounded(own));
        [own.gain_margin, own.lower_gain_margin] = [gains.more, gains.less].map(rounded);
        [own.phase_margin, own.crossover, own.delay_margin] =
            [crossovers.phase, crossovers.frequency, crossovers.delay].map(rounded);
    }
    let durations = (0..plant.judged())
        .filter(|&k| whole.loops[k].damper.is_none())
        .map(|k| rounded(closed.duration(k, runs.integrals[k], &runs.nodes[0])));
    let times = durations
        .chain(whole.loops.iter().map(|own| own.integral_time))
        .chain(whole.damping.as_ref().map(Dampings::time_to_ring_down));
    let settling = SETTLING * times.filter(|time| time.is_finite()).fold(0.0, f64::max);
    let settling = Some(settling)
        .filter(|&own| own > 0.0)
        .unwrap_or(SETTLING / plant.reach.slowest);
    let crossovers = whole.loops.iter().map(|own| own.crossover);
    let fastest = crossovers.filter(|own| own.is_finite()).fold(0.0, f64::max);
    let is_full = depth.is_full();
    let disk = || Part::Disk(rounded(disk_margin(closed, &runs.nodes)));
    let upsets = || {
        Part::Upsets(if is_full {
            upsets_of(closed, settling, fastest)
        } else {
            Default::default()
        })
    };
    let responses = || Part::Responses(responses_of(closed, settling, depth));
    let figures = || Part::Figures(Figures::of(closed, &runs));
    let parts: [&(dyn Fn() -> Part + Sync); 4] = [&upsets, &responses, &figures, &disk];
    for part in watch::side_by_side_if(depth.is_full(), parts, |part| part()) {
        match part {
            Part::Figures(own) => {
                let upset = if with_upset.drifting.is_empty() {
                    own.upset
                } else {
                    f64::INFINITY
                };
                [whole.loop_time, whole.peak, whole.usage, whole.upset] =
                    [own.loop_time(), own.peak, own.usage, upset].map(rounded);
                whole.is_resolved =
                    own.is_resolved && whole.damping.as_ref().is_none_or(|own| own.is_complete);
            }
            Part::Disk(margin) => whole.disk_margin = margin,
            Part::Upsets(own) => (whole.upsets, whole.may_miss_spikes) = own,
            Part::Responses(responses) => whole.responses = responses,
        }
    }
    if !(0..plant.judged()).all(|k| closed.follows_set_point(k)) {
        let errors = Vec::from_iter(
            whole
                .loops
                .iter()
                .map(|own| own.squared_error.ln())
                .filter(|own| !own.is_nan()),
        );
        whole.loop_time = rounded((errors.iter().sum::<f64>() / errors.len() as f64).exp());
    }
    let curves = (0..plant.judged()).take_while(|_| is_full);
    whole.curves = curves
        .map(|own| Curve::new(closed, &runs.nodes, own).nichols())
        .collect();
}

fn responses_of(closed: &Closed, settling: f64, depth: Depth) -> Vec<StepResponse> {
    /// Enough for a smooth plot, and for a plain one. Many loops have small ones.
    const STEPS: [usize; 2] = [400, 120];
    const MANY_LOOPS: usize = 10;
    let plant = closed.plant;
    let disturbances = match depth {
        Depth::Figures | Depth::Case => return Vec::new(),
        Depth::Row => 0,
        Depth::Whole => plant.disturbances(),
    };
    let sources = Vec::from_iter((0..plant.judged()).chain((plant.loops()..).take(disturbances)));
    let steps = STEPS[usize::from(depth == Depth::Row || plant.loops() > MANY_LOOPS)];
    step_responses(
        closed,
        &sources,
        settling + 2.0 * plant.delays().amax(),
        steps,
    )
}

/// With whether they may miss a spike.
fn upsets_of(closed: &Closed, settling: f64, crossover: f64) -> (Vec<Upset>, bool) {
    let (plant, loops) = (closed.plant, closed.plant.loops());
    if plant.disturbances() == 0 {
        return Default::default();
    }
    let ((peaks, may_miss_spikes), variables) =
        (upsets::peaks(closed, settling, crossover), &plant.variables);
    let outputs = variables.outputs.iter().map(|own| (Side::Outputs, own));
    let watched = Vec::from_iter(
        outputs.chain(
            variables.inputs[..loops]
                .iter()
                .map(|own| (Side::Inputs, own)),
        ),
    );
    let mut upsets = Vec::new();
    for (own, disturbance) in variables.inputs[loops..].iter().enumerate() {
        for (i, (side, variable)) in watched.iter().enumerate() {
            // Two loops of a cascade may have one output.
            if i >= loops
                || watched[..i]
                    .iter()
                    .all(|(_, other)| other.name != variable.name)
            {
                upsets.push(Upset {
                    disturbance: disturbance.name.clone(),
                    variable: variable.name.clone(),
                    side: side.noun().to_owned(),
                    peak: rounded_to(peaks[(i, own)], 4),
                    has_scale: variable.has_scale,
                    case: None,
                });
            }
        }
    }
    (upsets, may_miss_spikes)
}
