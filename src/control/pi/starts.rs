//! Stable tunings to start from. Each loop has a ladder of gains of either sign, and a search picks a rung of each.

use fastrand::Rng;

use super::gains::Pi;
use super::plant::{GAIN_HEADROOM, LoopPlant};
use super::small_matrix::magnitude;
use super::stability::{Judge, OpenLoop, TRIAL_POINTS};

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
}

impl Ladder {
    fn new(plant: &LoopPlant, judge: &Judge, own: usize, usage: f64) -> Self {
        /// The lowest rung gives a loop gain of this much, and takes this much of the allowed usage at most.
        const LOWEST: f64 = 0.03;
        let points = &judge.right.points;
        let mut sizes: Vec<[f64; 2]> = points
            .iter()
            .map(|point| [point.frequency, magnitude(point.gain[(own, own)])])
            .collect();
        if sizes.iter().all(|[_, size]| *size == 0.0) {
            for ([_, size], point) in sizes.iter_mut().zip(points) {
                *size = (0..plant.loops())
                    .map(|i| magnitude(point.gain[(i, own)]))
                    .fold(f64::MIN_POSITIVE, f64::max);
            }
        }
        let low = sizes
            .partition_point(|[frequency, _]| *frequency < 0.1 * plant.slowest)
            .min(sizes.len() - 1);
        let gentle = sizes[low..]
            .iter()
            .map(|[_, size]| size.recip())
            .fold(GAIN_HEADROOM * usage / 10.0, f64::min);
        let steady = points[low].gain[(own, own)];
        let departs = points[low..]
            .iter()
            .find(|point| magnitude(point.gain[(own, own)] - steady) > 0.5 * magnitude(steady));
        let lowest = LOWEST * gentle.min(usage);
        let span = GAIN_HEADROOM * usage / 3.0 / lowest;
        // A span too wide for the ladder loses its top, and then gets wider rungs up to the allowed usage.
        let rung = RUNG.max((usage / lowest).powf(1.0 / MAX_RUNGS as f64));
        let rungs = (0..=MAX_RUNGS as i32)
            .map(|k| rung.powi(k))
            .take_while(|&factor| factor < span);
        Self {
            sign: points[0].gain[(own, own)].re.signum(),
            gentle,
            corner: departs.map_or(plant.slowest, |point| point.frequency),
            gains: rungs.map(|factor| lowest * factor).collect(),
            sizes,
        }
    }

    /// The controller with this gain, whose integral action ends at `share` of the loop's crossover.
    fn controller(&self, gain: f64, share: f64) -> Pi {
        let crossover = self
            .sizes
            .iter()
            .rev()
            .skip_while(|[_, size]| size * gain.abs() >= 1.0);
        let crossover = crossover
            .into_iter()
            .find(|[frequency, size]| *frequency > 0.0 && size * gain.abs() >= 1.0);
        Pi {
            gain,
            reset: gain * share * crossover.map_or(self.corner, |[frequency, _]| *frequency),
        }
    }
}

pub(super) struct Starts<'a> {
    plant: &'a LoopPlant,
    judge: &'a Judge<'a>,
    usage: f64,
    ladders: Vec<Ladder>,
}

impl<'a> Starts<'a> {
    pub fn new(plant: &'a LoopPlant, judge: &'a Judge<'a>, usage: f64) -> Self {
        Self {
            plant,
            judge,
            usage,
            ladders: (0..plant.loops())
                .map(|own| Ladder::new(plant, judge, own, usage))
                .collect(),
        }
    }

    /// The logarithms between which each loop's gain, and then its reset, must stay.
    pub fn ranges(&self) -> Vec<[f64; 2]> {
        /// This far below the lowest rung, a controller is purely integral.
        const NO_GAIN: f64 = 1e-4;
        let highest = GAIN_HEADROOM * self.usage;
        let of_loop = |ladder: &Ladder| {
            let lowest = NO_GAIN * ladder.gains[0];
            [
                [lowest, highest],
                [lowest * self.plant.margin, highest * self.plant.top],
            ]
            .map(|ends| ends.map(f64::ln))
        };
        self.ladders.iter().flat_map(of_loop).collect()
    }

    fn unstable_poles(&self, tuning: &[Pi]) -> usize {
        self.judge
            .left
            .count(tuning, TRIAL_POINTS)
            .map_or(usize::MAX, |count| count.poles)
    }

    /// Every loop with its own element's sign and the same loop gain, the briskest that is stable, and then halved.
    pub fn alike(&self) -> Option<Vec<Pi>> {
        const LOOP_GAINS: [f64; 7] = [4.0, 2.0, 1.0, 0.5, 0.2, 0.05, 0.01];
        let tuning = |loop_gain: f64| -> Vec<Pi> {
            let of_loop = |ladder: &Ladder| {
                ladder.controller(
                    ladder.sign * loop_gain * ladder.gentle.min(self.usage / LOOP_GAINS[0]),
                    0.25,
                )
            };
            self.ladders.iter().map(of_loop).collect()
        };
        let mut pairs = LOOP_GAINS
            .into_iter()
            .map(|loop_gain| [tuning(loop_gain), tuning(loop_gain / 2.0)]);
        pairs
            .find(|both| both.iter().all(|tuning| self.unstable_poles(tuning) == 0))
            .map(|[_, halved]| halved)
    }

    /// Sets one loop after another to a rung that leaves the fewest unstable poles, drawn at random if several do.
    /// Odd attempts begin with every loop on some rung, which finds plants that only several loops together can hold.
    pub fn loop_by_loop(&self, attempt: usize) -> Option<Vec<Pi>> {
        const ROUNDS: usize = 3;
        /// Strong integral action is nearer to the optimum, and weak action is stable more often.
        const INTEGRAL_SHARES: [f64; 3] = [0.15, 0.03, 0.003];
        let mut random = Rng::with_seed(attempt as u64);
        let share = INTEGRAL_SHARES[attempt / 2 % INTEGRAL_SHARES.len()];
        let choices = |ladder: &Ladder| -> Vec<Pi> {
            ladder
                .gains
                .iter()
                .flat_map(|&gain| [gain, -gain])
                .map(|gain| ladder.controller(gain, share))
                .collect()
        };
        let choices: Vec<Vec<Pi>> = self.ladders.iter().map(choices).collect();
        let is_allowed = |pi: &&Pi| pi.gain.abs() <= self.usage;
        let mut tuning = vec![Pi::default(); choices.len()];
        if attempt % 2 == 1 {
            for (pi, choices) in tuning.iter_mut().zip(&choices) {
                *pi = choices[random.usize(..choices.iter().filter(is_allowed).count())];
            }
        }
        let mut order: Vec<usize> = (0..choices.len()).collect();
        for _ in 0..ROUNDS {
            random.shuffle(&mut order);
            for &own in &order {
                tuning[own] = Pi::default();
                let open = OpenLoop::new(&self.judge.left, &tuning, own);
                let (mut fewest, mut best) = (usize::MAX, vec![choices[own][0]]);
                for &pi in &choices[own] {
                    // A gain beyond the allowed usage must do better than all within it.
                    if !is_allowed(&&pi) && fewest == 0 {
                        break;
                    }
                    let poles = open.as_ref().map_or(usize::MAX, |open| open.poles_with(pi));
                    if poles < fewest {
                        (fewest, best) = (poles, vec![pi]);
                    } else if poles == fewest && is_allowed(&&pi) {
                        best.push(pi);
                    }
                }
                // The later of two draws leans to the higher gains, where the optimum is.
                tuning[own] = best[random.usize(..best.len()).max(random.usize(..best.len()))];
                if fewest == 0
                    && tuning.iter().all(|pi| pi.gain != 0.0)
                    && self.unstable_poles(&tuning) == 0
                {
                    return Some(tuning);
                }
            }
        }
        None
    }
}
