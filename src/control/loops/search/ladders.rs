//! Stable tunings to start from, for any number of loops. Each loop has a ladder of gains of either sign, and a search picks a rung of each.

use fastrand::Rng;

use super::descent::is_stable;
use super::scout::{Outlook, half_turns};
use crate::control::loops::ceilings::GAIN_HEADROOM;
use crate::control::loops::law::{Law, controllers, sensitivity};
use crate::control::loops::small_matrix::magnitude;
use crate::control::loops::stability::{Judge, TRIAL_POINTS};
use crate::linalg::Complex;
use crate::model::{Control, Pid};

/// The ratio of one gain to the next. A tuning with a peak of 2 stays stable over a range of gains at least this wide.
const RUNG: f64 = 2.5;
const MAX_RUNGS: usize = 18;

/// What one loop's own element says about its controller.
struct Ladder {
    /// The element's magnitude at each frequency of the line.
    sizes: Vec<[f64; 2]>,
    /// Its sign at low frequency.
    sign: f64,
    /// The inverse of its largest magnitude, apart from an integrator's.
    gentle: f64,
    /// Where it first departs from its steady state.
    corner: f64,
    gains: Vec<f64>,
    /// The gain past which the usage is likely to be too high.
    allowed: f64,
    scaling: f64,
    control: Control,
}

impl Ladder {
    fn new(Outlook { plant, points, .. }: &Outlook, own: usize, usage: f64) -> Self {
        /// The lowest rung gives a loop gain of this much, and takes this much of the allowed usage at most.
        const LOWEST: f64 = 0.03;
        let ceiling = plant.ceilings(usage)[own];
        let allowed = ceiling / GAIN_HEADROOM;
        let mut sizes: Vec<[f64; 2]> = points
            .iter()
            .map(|point| [point.frequency, magnitude(point.gain[(own, own)])])
            .collect();
        if sizes.iter().all(|[_, size]| *size == 0.0) {
            for ([_, size], point) in sizes.iter_mut().zip(points) {
                *size = (0..plant.free)
                    .map(|i| magnitude(point.gain[(i, own)]))
                    .fold(f64::MIN_POSITIVE, f64::max);
            }
        }
        let low = sizes
            .partition_point(|[frequency, _]| *frequency < 0.1 * plant.reach.slowest)
            .min(sizes.len() - 1);
        let gentle = sizes[low..]
            .iter()
            .map(|[_, size]| size.recip())
            .fold(ceiling / 10.0, f64::min);
        let steady = points[low].gain[(own, own)];
        let departs = points[low..]
            .iter()
            .find(|point| magnitude(point.gain[(own, own)] - steady) > 0.5 * magnitude(steady));
        let lowest = LOWEST * gentle.min(allowed);
        let span = ceiling / 3.0 / lowest;
        // A span too wide for the ladder loses its top, and then gets wider rungs up to the allowed usage.
        let rung = RUNG.max((allowed / lowest).powf(1.0 / MAX_RUNGS as f64));
        let rungs = (0..=MAX_RUNGS as i32)
            .map(|k| rung.powi(k))
            .take_while(|&factor| factor < span);
        Self {
            // A lag or an integrator turns the phase back by up to a right angle.
            sign: (steady * Complex::new(1.0, 1.0)).re.signum(),
            gentle,
            corner: departs.map_or(plant.reach.slowest, |point| point.frequency),
            gains: rungs.map(|factor| lowest * factor).collect(),
            sizes,
            allowed,
            scaling: plant.scaling(own),
            control: plant.wish(own).control,
        }
    }

    /// In the model's units, the controller with this scaled gain, whose integral action ends at `share` of the loop's crossover.
    fn controller(&self, gain: f64, share: f64) -> Pid {
        let crossover = self
            .sizes
            .iter()
            .rev()
            .skip_while(|[_, size]| size * gain.abs() >= 1.0);
        let crossover = crossover
            .into_iter()
            .find(|[frequency, size]| *frequency > 0.0 && size * gain.abs() >= 1.0);
        let corner = share * crossover.map_or(self.corner, |[frequency, _]| *frequency);
        let scaled = Pid {
            gain,
            reset: gain * corner * f64::from(self.control.integrates()),
            derivative_time: 0.0,
        };
        scaled.times(self.scaling.recip())
    }
}

/// What one open loop sees of the plant while the others are closed. It estimates a count from one number per point.
struct OpenLoop {
    poles: usize,
    /// The loop's gain in the model's units, and the integrator.
    points: Vec<[Complex; 2]>,
}

impl OpenLoop {
    /// Loop `own` must be in manual.
    fn new(judge: &Judge, laws: &[Law], own: usize) -> Option<Self> {
        let (poles, points) = judge.left.resolved(laws, TRIAL_POINTS)?;
        let seen = points.iter().map(|point| {
            let inverse = sensitivity(&point.gain, &controllers(point, laws));
            let gain: Complex = (0..laws.len())
                .map(|k| inverse[(own, k)] * point.gain[(k, own)])
                .sum();
            [gain * judge.plant().scaling(own), point.integrator]
        });
        Some(Self {
            poles,
            points: seen.collect(),
        })
    }

    /// By Nyquist's criterion, with straight lines between the points. Where a delay outruns those, it may be wrong.
    fn poles_with(&self, pid: Pid) -> usize {
        let curve = self
            .points
            .iter()
            .map(|&[gain, integrator]| 1.0 + gain * pid.at(integrator));
        let poles = (self.poles + usize::from(pid.reset != 0.0)) as f64 - half_turns(curve);
        if poles > -0.5 {
            poles.round() as usize
        } else {
            usize::MAX
        }
    }
}

/// The ladders are of the first case, and a start must be stable in all.
pub(super) struct Ladders<'a> {
    judges: &'a [Judge<'a>],
    ladders: Vec<Ladder>,
}

impl<'a> Ladders<'a> {
    pub fn new(judges: &'a [Judge<'a>], first: &Outlook, usage: f64) -> Self {
        let ladders = (0..first.plant.free).map(|own| Ladder::new(first, own, usage));
        Self {
            judges,
            ladders: ladders.collect(),
        }
    }

    /// Each loop's lowest rung, in the model's units.
    pub fn floors(&self) -> Vec<f64> {
        self.ladders
            .iter()
            .map(|own| own.gains[0] / own.scaling)
            .collect()
    }

    /// Every loop with its own element's sign and the same loop gain, the briskest that is stable, and then halved.
    pub fn alike(&self) -> Option<Vec<Pid>> {
        const LOOP_GAINS: [f64; 7] = [4.0, 2.0, 1.0, 0.5, 0.2, 0.05, 0.01];
        let tuning = |loop_gain: f64| -> Vec<Pid> {
            let of_loop = |own: &Ladder| {
                own.controller(
                    own.sign * loop_gain * own.gentle.min(own.allowed / LOOP_GAINS[0]),
                    0.25,
                )
            };
            self.ladders.iter().map(of_loop).collect()
        };
        let mut pairs = LOOP_GAINS
            .into_iter()
            .map(|loop_gain| [tuning(loop_gain), tuning(loop_gain / 2.0)]);
        let stable = pairs.find(|both| {
            both.iter()
                .all(|tuning| is_stable(self.judges, tuning, TRIAL_POINTS))
        });
        stable.map(|[_, halved]| halved)
    }

    /// Sets one loop after another to a rung that leaves the fewest unstable poles, drawn at random if several do.
    /// Odd attempts begin with every loop on some rung, which finds plants that only several loops together can hold.
    pub fn loop_by_loop(&self, attempt: usize) -> Option<Vec<Pid>> {
        const ROUNDS: usize = 3;
        /// Strong integral action is nearer to the optimum, and weak action is stable more often. Alone, it spares a resonance.
        const INTEGRAL_SHARES: [f64; 4] = [0.15, 0.03, 0.003, 3.0];
        let mut random = Rng::with_seed(attempt as u64);
        let share = INTEGRAL_SHARES[attempt / 2 % INTEGRAL_SHARES.len()];
        // Each with whether it is within the allowed usage.
        let choices = |ladder: &Ladder| {
            let gains = ladder.gains.iter().flat_map(|&gain| [gain, -gain]);
            Vec::from_iter(
                gains.map(|gain| (ladder.controller(gain, share), gain.abs() <= ladder.allowed)),
            )
        };
        let choices = Vec::from_iter(self.ladders.iter().map(choices));
        let mut tuning = vec![Pid::default(); choices.len()];
        if attempt % 2 == 1 {
            for (pid, choices) in tuning.iter_mut().zip(&choices) {
                *pid = choices[random.usize(..choices.iter().filter(|own| own.1).count().max(1))].0;
            }
        }
        let mut order: Vec<usize> = (0..choices.len()).collect();
        for _ in 0..ROUNDS {
            random.shuffle(&mut order);
            for &own in &order {
                tuning[own] = Pid::default();
                let open = |judge: &Judge| OpenLoop::new(judge, &judge.plant().laws(&tuning), own);
                let open: Option<Vec<OpenLoop>> = self.judges.iter().map(open).collect();
                let (mut fewest, mut best) = (usize::MAX, vec![choices[own][0].0]);
                for &(pid, is_allowed) in &choices[own] {
                    // A gain beyond the allowed usage must do better than all within it.
                    if !is_allowed && fewest == 0 {
                        break;
                    }
                    let poles = open.iter().flatten().map(|open| open.poles_with(pid)).max();
                    let poles = poles.unwrap_or(usize::MAX);
                    if poles < fewest {
                        (fewest, best) = (poles, vec![pid]);
                    } else if poles == fewest && is_allowed {
                        best.push(pid);
                    }
                }
                // The later of two draws leans to the higher gains, where the optimum is.
                tuning[own] = best[random.usize(..best.len()).max(random.usize(..best.len()))];
                let is_whole = fewest == 0 && tuning.iter().all(|pid| pid.gain != 0.0);
                if is_whole && is_stable(self.judges, &tuning, TRIAL_POINTS) {
                    return Some(tuning);
                }
            }
        }
        None
    }
}
