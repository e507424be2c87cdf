//! The search for the best tuning: several starts, a first stage of descent from each, and the rest from the best.

use serde::{Deserialize, Serialize};

use super::descent::{Descent, STAGES};
use super::figures::{Figures, fine_grid};
use super::gains::{Pi, TuningLimits};
use super::margins::Margins;
use super::plant::{GAIN_HEADROOM, LoopPlant};
use super::responses::StepResponse;
use super::small_matrix::SmallMatrix;
use super::stability::{Judge, Stability};
use super::starts::Starts;
use crate::linalg::{Complex, ComplexMatrix, spectral_norm};
use crate::number::{readable, rounded};
use crate::observer::Progress;
use crate::watch;

/// One PI loop, `gain (1 + 1/(integral_time s))` in the model's own units. Its margins are with the other loops closed.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct TunedLoop {
    pub output: String,
    pub input: String,
    pub gain: f64,
    pub integral_time: f64,
    pub squared_error: f64,
    /// The factors on the gain, above and below one, at which the plant turns unstable. Infinite and 0 if none does.
    pub gain_margin: f64,
    pub lower_gain_margin: f64,
    /// In degrees.
    pub phase_margin: f64,
    /// The plant with this loop open and the others closed.
    pub in_manual: Stability,
}

impl TunedLoop {
    /// Where the proportional part hardly acts: the gain of the purely integral controller that it amounts to.
    pub fn integral_gain_alone(&self) -> Option<f64> {
        /// An integral time below this share of the loop's own time puts the controller's corner far above its crossover.
        const NEGLIGIBLE: f64 = 0.01;
        (self.integral_time < NEGLIGIBLE * self.squared_error)
            .then(|| self.gain / self.integral_time)
    }

    /// `0.31 to 4.2`, or `up to 4.2`
    pub fn gain_range(&self) -> String {
        let [low, high] = [self.lower_gain_margin, self.gain_margin].map(readable);
        match (self.lower_gain_margin > 0.0, self.gain_margin.is_finite()) {
            (true, _) => format!("{low} to {high}"),
            (false, true) => format!("up to {high}"),
            (false, false) => "any".to_owned(),
        }
    }
}

/// Loops that are proven stable, with their responses.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tuning {
    pub loops: Vec<TunedLoop>,
    pub loop_time: f64,
    pub peak: f64,
    pub usage: f64,
    pub limits: TuningLimits,
    pub responses: Vec<StepResponse>,
}

/// A stable tuning as the search leaves it.
#[derive(Clone)]
pub(crate) struct Found {
    figures: Figures,
    limits: TuningLimits,
}

impl Found {
    pub fn meets_limits(&self) -> bool {
        self.figures.excess(self.limits) <= 1.0
    }

    /// The peak, the usage and the worst integral time, each over its limit.
    pub fn shares(&self) -> [f64; 3] {
        self.figures.shares(self.limits)
    }

    pub fn loop_time(&self) -> f64 {
        self.figures.loop_time()
    }

    /// Whether the figures have four digits.
    pub fn is_resolved(&self) -> bool {
        self.figures.is_resolved
    }

    /// Whether only the range of the search held a gain back, as it does where an input acts on its output at once.
    pub fn is_unbounded(&self) -> bool {
        self.figures
            .tuning
            .iter()
            .any(|pi| pi.gain.abs() > 0.5 * GAIN_HEADROOM * self.limits.usage)
    }
}

pub(crate) struct Tuner<'a> {
    plant: &'a LoopPlant,
    judge: Judge<'a>,
    limits: TuningLimits,
    is_the_job: bool,
}

impl<'a> Tuner<'a> {
    pub fn new(plant: &'a LoopPlant, limits: TuningLimits) -> Self {
        Self {
            plant,
            judge: Judge::new(plant),
            limits,
            is_the_job: false,
        }
    }

    /// One that shows its progress, and settles for the best so far if the run stops. A score must never do that.
    pub fn into_the_job(self) -> Self {
        Self {
            is_the_job: true,
            ..self
        }
    }

    /// The best stable tuning, which may be outside the limits. The same on every run.
    pub fn best(&self) -> Option<Found> {
        Some(Found {
            figures: self.search(self.limits)?,
            limits: self.limits,
        })
    }

    /// Given the best tuning, which is outside the limits: one that breaks only one of them, as little as can be found.
    pub fn nearest(&self, best: Found) -> Found {
        /// A plant that needs a higher peak than this is not held in any useful sense.
        const ANY_PEAK: f64 = 100.0;
        let TuningLimits { peak, usage } = self.limits;
        let eased = [
            (
                TuningLimits {
                    peak,
                    usage: usage * GAIN_HEADROOM / 10.0,
                },
                [false, true, false],
            ),
            (
                TuningLimits {
                    peak: ANY_PEAK.max(peak),
                    usage,
                },
                [true, false, false],
            ),
        ];
        let ranges = Starts::new(self.plant, &self.judge, usage).ranges();
        let with_one_eased = |(limits, yielding): (TuningLimits, [bool; 3])| {
            let start = self
                .descent(&ranges, limits)
                .through(best.figures.clone(), &STAGES[..1]);
            let start = Some(start).filter(|start| start.excess(limits) <= 1.0);
            let start = start.or_else(|| {
                self.search(limits)
                    .filter(|start| start.excess(limits) <= 1.0)
            })?;
            Some(
                Descent {
                    yielding,
                    ..self.descent(&ranges, self.limits)
                }
                .through(start, &STAGES),
            )
        };
        let nearest = eased
            .into_iter()
            .filter_map(with_one_eased)
            .min_by(|a, b| a.compare(b, self.limits));
        nearest.map_or(best, |figures| Found {
            figures,
            limits: self.limits,
        })
    }

    fn descent<'b>(&'b self, ranges: &'b [[f64; 2]], limits: TuningLimits) -> Descent<'b> {
        Descent {
            plant: self.plant,
            judge: &self.judge,
            ranges,
            limits,
            yielding: [true; 3],
            settles_early: self.is_the_job,
        }
    }

    fn search(&self, limits: TuningLimits) -> Option<Figures> {
        let loops = self.plant.loops();
        // The work per start grows with the fourth power of the loops.
        let (wanted, finalists, attempts) = match loops {
            ..=4 => (6, 2, 30),
            5..=8 => (3, 1, 12),
            _ => (1, 1, 6),
        };
        let starts = Starts::new(self.plant, &self.judge, self.limits.usage);
        let ranges = starts.ranges();
        let descent = self.descent(&ranges, limits);
        let report = |share: f64| {
            if self.is_the_job {
                watch::report(Progress::rough("tuning", share));
            }
        };
        let mut found: Vec<Figures> = Vec::new();
        for attempt in (0..=attempts).take_while(|_| !(self.is_the_job && watch::should_stop())) {
            report(0.25 * found.len() as f64 / wanted as f64);
            let start = if attempt == 0 {
                starts.alike()
            } else {
                starts.loop_by_loop(attempt - 1)
            };
            let start = start.and_then(|tuning| Figures::of(self.plant, &self.judge, &tuning));
            // The second round has a grid that fits where the first one ended.
            found.extend(start.map(|start| descent.through(start, &[STAGES[0]; 2])));
            let has_one_inside = found.iter().any(|figures| figures.excess(limits) <= 1.0);
            if found.len() >= if has_one_inside { wanted } else { 2 * wanted } {
                break;
            }
        }
        found.sort_by(|a, b| a.compare(b, limits));
        found.dedup_by(|a, b| is_alike(&a.tuning, &b.tuning));
        report(0.5);
        let finished = found
            .into_iter()
            .take(finalists)
            .map(|start| descent.through(start, &STAGES[1..]));
        finished.min_by(|a, b| a.compare(b, limits))
    }

    /// Whether the loops still have a gain to speak of at this frequency.
    pub fn acts_at(&self, found: &Found, frequency: f64) -> bool {
        /// Below this loop gain, a model could be wrong by several times and leave the loops stable.
        const SLIGHT: f64 = 0.2;
        let (point, tuning) = (
            self.plant.at(Complex::new(0.0, frequency)),
            &found.figures.tuning,
        );
        !SmallMatrix::from_fn(tuning.len(), |i, j| {
            (point.gain[(i, j)] * tuning[j].at(point.integrator)).norm()
        })
        .spend_on_test(SLIGHT)
    }

    /// The usage that holding the set points takes at steady state, whatever the tuning: the norm of the inverse gain.
    pub fn steady_usage(&self) -> f64 {
        let mut inverse: SmallMatrix<Complex> =
            self.plant.at(Complex::new(0.0, self.plant.margin)).gain;
        if !inverse.invert() {
            return f64::INFINITY;
        }
        spectral_norm(&ComplexMatrix::from_row_slice(
            inverse.order,
            inverse.order,
            &inverse.entries,
        ))
    }

    /// With `steps` intervals in the response to each set point, and to the first `disturbances`.
    pub fn describe(&self, found: &Found, steps: usize, disturbances: usize) -> Option<Tuning> {
        /// A loop settles within about this many times the larger of its squared error and its integral time.
        const SETTLING: f64 = 10.0;
        let (
            plant,
            Figures {
                tuning,
                squared_errors,
                peak,
                usage,
                ..
            },
        ) = (self.plant, &found.figures);
        let grid = fine_grid(plant, &self.judge, tuning)?;
        let of_loop = |own: usize| {
            let (output, input) = (&plant.variables.outputs[own], &plant.variables.inputs[own]);
            let margins = Margins::of(plant, tuning, &grid, own);
            let mut others = tuning.clone();
            others[own] = Pi::default();
            TunedLoop {
                output: output.name.clone(),
                input: input.name.clone(),
                gain: rounded(tuning[own].gain * input.scale / output.scale),
                integral_time: rounded(tuning[own].integral_time()),
                squared_error: rounded(squared_errors[own]),
                gain_margin: rounded(margins.more_gain),
                lower_gain_margin: rounded(margins.less_gain),
                phase_margin: rounded(margins.phase),
                in_manual: self.judge.verdict(&others),
            }
        };
        let times = tuning
            .iter()
            .map(|pi| pi.integral_time())
            .chain(squared_errors.iter().copied());
        let span = SETTLING * times.fold(0.0, f64::max)
            + 2.0
                * plant
                    .longest_delay()
                    .max(plant.of_disturbances.delays.amax());
        let sources = plant
            .variables
            .inputs
            .len()
            .min(tuning.len().saturating_add(disturbances));
        Some(Tuning {
            loops: (0..tuning.len()).map(of_loop).collect(),
            loop_time: rounded(found.loop_time()),
            peak: rounded(*peak),
            usage: rounded(*usage),
            limits: found.limits,
            responses: (0..sources)
                .map(|source| StepResponse::new(plant, tuning, source, span, steps))
                .collect(),
        })
    }
}

/// Whether two descents have come to the same minimum.
fn is_alike(first: &[Pi], second: &[Pi]) -> bool {
    const SAME: std::ops::Range<f64> = 0.8..1.25;
    first
        .iter()
        .zip(second)
        .all(|(a, b)| SAME.contains(&(a.gain / b.gain)) && SAME.contains(&(a.reset / b.reset)))
}
