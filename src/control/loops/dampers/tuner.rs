//! The dampers that give the least damped oscillation of any case the most damping, within the limits.
//!
//! Descents from several starts propose them. Stability and the limits are then judged as an audit would judge them.

use std::cell::RefCell;

use nalgebra::DVector;

use super::aim::{Aim, Case, SETTINGS, Space};
use super::limits::Limits;
use crate::control::loops::assessment::{Depth, assess};
use crate::control::loops::demands::TuningLimits;
use crate::control::loops::law::Law;
use crate::control::loops::oscillations::{DEPTHS, Sector};
use crate::control::loops::plant::LoopPlant;
use crate::control::loops::stability::{Line, Stability};
use crate::control::loops::tuning::Tuning;
use crate::linalg::{Complex, Minimizer};
use crate::modal::damping_ratio;
use crate::model::{Controller, Damper};
use crate::number::rounded_to;
use crate::observer::Progress;
use crate::watch;

const STAGE: &str = "tuning the dampers";

/// Each stage: how many descents go on, their steps, and their softness as a share of the damping in hand.
const STAGES: [(usize, usize, f64); 3] = [(usize::MAX, 25, 0.1), (3, 40, 0.02), (2, 60, 0.002)];
const RANDOM_STARTS: u64 = 5;

/// The search begins with so many cases, and adds any that turns out worse.
const FIRST_CASES: usize = 6;
const MOST_ROUNDS: usize = 8;

/// In a search, a pole that moves by less than this share of its distance from the axis is fixed.
const NEGLIGIBLE: f64 = 1e-3;

pub(crate) struct TunedDampers {
    /// In the model's units.
    pub controllers: Vec<Controller>,
    pub meets_limits: bool,
}

/// Some dampers in every case.
struct Judged {
    controllers: Vec<Controller>,
    cases: Vec<Tuning>,
    /// For each case: the largest share of a limit, at least 1, and infinite unless it is stable.
    excesses: Vec<f64>,
}

impl Judged {
    fn new(plants: &[LoopPlant], scaled: &[Damper], limits: TuningLimits) -> Self {
        /// As a study file would have them.
        const DIGITS: usize = 6;
        let printed = |(k, own): (usize, &Damper)| {
            let [gain, washout, lead, lag] = [
                own.gain / plants[0].scaling(k),
                own.washout,
                own.lead,
                own.lag,
            ]
            .map(|own| rounded_to(own, DIGITS));
            // Rounding must not take their ratio past its bounds.
            Controller::Damper(Damper {
                gain,
                washout,
                lead: lead.clamp(
                    rounded_to(0.1 * lag, DIGITS),
                    rounded_to(10.0 * lag, DIGITS),
                ),
                lag,
            })
        };
        let controllers = Vec::from_iter(scaled.iter().enumerate().map(printed));
        let cases = watch::side_by_side(plants, |plant| {
            assess(plant, &controllers, limits, Depth::Figures)
        });
        let excess = |(own, plant): (&Tuning, &LoopPlant)| {
            let margins = own
                .loops
                .iter()
                .enumerate()
                .map(|(k, own)| plant.delay_margin(k) / own.delay_margin);
            let shares = margins.chain([own.peak / limits.peak, own.usage / limits.usage]);
            if own.stability == Stability::Stable {
                shares.fold(1.0, f64::max)
            } else {
                f64::INFINITY
            }
        };
        Self {
            excesses: cases.iter().zip(plants).map(excess).collect(),
            controllers,
            cases,
        }
    }

    /// Lower is better.
    fn key_of(&self, case: usize) -> (f64, f64) {
        (self.excesses[case], -self.cases[case].least_damping())
    }

    fn worst_case(&self) -> usize {
        let order = |&a: &usize, &b: &usize| {
            let (a, b) = (self.key_of(a), self.key_of(b));
            a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1))
        };
        (0..self.cases.len()).max_by(order).unwrap_or(0)
    }

    fn key(&self) -> (f64, f64) {
        self.key_of(self.worst_case())
    }
}

/// `slowest` is the frequency that sets the washout. `None` if nothing stable is found.
pub(crate) fn tune_dampers(
    plants: &[LoopPlant],
    limits: TuningLimits,
    slowest: f64,
) -> Option<TunedDampers> {
    /// With this much of a depth reached, the roots beyond it matter.
    const NEAR_DEPTH: f64 = 0.8;
    let mut best: Option<Judged> = None;
    for depth in DEPTHS {
        let found = Tuner::new(plants, limits, slowest, depth)?.best();
        best = best
            .into_iter()
            .chain(found)
            .reduce(|a, b| if b.key() < a.key() { b } else { a });
        if best
            .as_ref()
            .is_none_or(|best| -best.key().1 < NEAR_DEPTH * depth)
            || watch::should_stop()
        {
            break;
        }
    }
    let best = best.filter(|best| best.key().0.is_finite())?;
    Some(TunedDampers {
        meets_limits: best.key().0 == 1.0,
        controllers: best.controllers,
    })
}

struct Tuner<'a> {
    plants: &'a [LoopPlant],
    limits: TuningLimits,
    cases: Vec<Case<'a>>,
    space: Space,
    /// The cases from the least damped on, with that damping.
    order: Vec<(f64, usize)>,
}

impl<'a> Tuner<'a> {
    fn new(
        plants: &'a [LoopPlant],
        limits: TuningLimits,
        slowest: f64,
        depth: f64,
    ) -> Option<Self> {
        /// The washout's corner lies this factor under the slowest mode, and the loops have no effect as far below that.
        const WASHOUT: f64 = 10.0;
        /// The frequency between a lead and its lag lies within these factors of the modes' own.
        const CENTRES: [f64; 2] = [0.1, 30.0];
        /// A gain of 1 moves the mode that its loop has best by this share of the mode's size.
        const SHIFT: f64 = 0.05;
        watch::begin(STAGE);
        let case = |plant: &'a LoopPlant| {
            let is_light: fn(Complex) -> bool = |pole| damping_ratio(pole) < 0.1;
            Some(Case {
                sector: Sector::watching(plant, plant.band?, depth, (NEGLIGIBLE, is_light)),
                limits: Limits::new(plant, limits, slowest / WASHOUT.powi(2)),
                edge: Line::new(plant, plant.reach.margin),
                rescaling: (0..plant.free)
                    .map(|k| plant.scaling(k) / plants[0].scaling(k))
                    .collect(),
            })
        };
        let cases: Vec<Case> = watch::side_by_side(plants, case)
            .into_iter()
            .collect::<Option<_>>()?;
        let open = |plant: &LoopPlant| [vec![Law::MANUAL; plant.free], plant.laws(&[])].concat();
        let roots = watch::side_by_side(&cases, |case| {
            case.sector.roots(&open(case.sector.plant), None)
        });
        let modes = |case: usize| cases[case].sector.inside(&roots[case]);
        let mut order = Vec::from_iter(
            (0..cases.len())
                .map(|case| (modes(case).map(damping_ratio).fold(depth, f64::min), case)),
        );
        order.sort_by(|a, b| a.0.total_cmp(&b.0));

        let worst = order[0].1;
        let (sector, laws) = (&cases[worst].sector, open(&plants[worst]));
        let mut units = vec![limits.usage; plants[0].free];
        for (k, root) in roots[worst]
            .found
            .iter()
            .enumerate()
            .filter(|(_, root)| sector.holds(**root))
        {
            let (sensitivities, _) = sector.sensitivities(&laws, &roots[worst], k);
            for (unit, sensitivity) in units.iter_mut().zip(sensitivities) {
                *unit = unit.min(SHIFT * root.norm() / sensitivity.norm());
            }
        }
        units
            .iter_mut()
            .filter(|unit| !unit.is_normal())
            .for_each(|unit| *unit = 1.0);
        let frequencies = || modes(worst).map(|mode| mode.im);
        let [low, high] = [
            frequencies().reduce(f64::min),
            frequencies().reduce(f64::max),
        ]
        .map(|own| own.unwrap_or(slowest));
        let fastest = plants[0]
            .sample_time
            .map_or(f64::INFINITY, |step| (2.0 / step).max(high));
        let space = Space {
            washout: WASHOUT / slowest,
            middle: (low * high).sqrt(),
            centres: [CENTRES[0] * low, fastest.min(CENTRES[1] * high)],
            units,
        };
        Some(Self {
            plants,
            limits,
            cases,
            space,
            order,
        })
    }

    fn best(&self) -> Option<Judged> {
        let mut active = Vec::from_iter(self.order.iter().take(FIRST_CASES).map(|own| own.1));
        let (mut starts, mut best) = (self.starts(), None::<Judged>);
        for _ in 0..MOST_ROUNDS {
            starts = self.descended(starts, &active);
            let dampers =
                Vec::from_iter(starts.iter().map(|settings| self.space.dampers(settings)));
            let first = Judged::new(self.plants, dampers.first()?, self.limits);
            let (worst, is_within) = (first.worst_case(), first.key().0 == 1.0);
            let others = dampers
                .iter()
                .filter(|_| !is_within && active.contains(&worst));
            let others = others.filter_map(|dampers| self.eased(dampers));
            best = best
                .into_iter()
                .chain([first])
                .chain(others)
                .reduce(|a, b| if b.key() < a.key() { b } else { a });
            if active.contains(&worst) || watch::should_stop() {
                break;
            }
            active.push(worst);
        }
        best
    }

    /// With the largest of some lower gains that meets the limits.
    fn eased(&self, dampers: &[Damper]) -> Option<Judged> {
        const FACTORS: [f64; 10] = [0.998, 0.99, 0.96, 0.9, 0.75, 0.5, 0.25, 0.1, 0.03, 0.01];
        let judged = |factor: f64| {
            Judged::new(
                self.plants,
                &Vec::from_iter(dampers.iter().map(|own| own.times(factor))),
                self.limits,
            )
        };
        FACTORS
            .into_iter()
            .take_while(|_| !watch::should_stop())
            .map(judged)
            .find(|judged| judged.key().0 == 1.0)
    }

    /// Without gain, so that the first step finds each sign: with much lead, none, and much lag, and then at random.
    fn starts(&self) -> Vec<DVector<f64>> {
        let count = SETTINGS * self.space.units.len();
        let [low, high] = self.space.centres;
        let at_modes = (2.0 * (self.space.middle / low).ln() / (high / low).ln() - 1.0)
            .clamp(-1.0, 1.0)
            .asin();
        let alike = [0.8, 0.0, -0.8]
            .map(|spread| DVector::from_fn(count, |k, _| [0.0, spread, at_modes][k % SETTINGS]));
        let random = (0..RANDOM_STARTS)
            .map(fastrand::Rng::with_seed)
            .map(|mut random| {
                DVector::from_fn(count, |k, _| {
                    [0.0, 0.0, at_modes][k % SETTINGS]
                        + [0.0, 2.4, 1.6][k % SETTINGS] * (random.f64() - 0.5)
                })
            });
        alike.into_iter().chain(random).collect()
    }

    /// The best first.
    fn descended(&self, mut points: Vec<DVector<f64>>, active: &[usize]) -> Vec<DVector<f64>> {
        /// With less damping in hand, the scales are those for this much.
        const LEAST_IN_HAND: f64 = 0.02;
        /// Times the damping in hand. No limit is worth that much.
        const PENALTY: f64 = 5.0;
        const FIRST_STEP: f64 = 0.3;
        const FLAT: f64 = 1e-6;
        let mut in_hand = self.order[0].0.abs().max(LEAST_IN_HAND);
        for (stage, (count, steps, softness)) in STAGES.into_iter().enumerate() {
            points.truncate(count);
            let descend = |(place, start): (usize, &DVector<f64>)| {
                watch::stage(Progress::rough(
                    STAGE,
                    (stage as f64 + place as f64 / points.len() as f64) / STAGES.len() as f64,
                ));
                let aim = Aim {
                    space: &self.space,
                    cases: active.iter().map(|&case| &self.cases[case]).collect(),
                    softness: softness * in_hand,
                    penalty: PENALTY * in_hand,
                    best: RefCell::default(),
                };
                let slope = aim.value(start)?.1.amax().max(FLAT);
                let length = FIRST_STEP / if stage == 0 { 1.0 } else { 10.0 };
                let mut minimizer = Minimizer::new(
                    |settings: &DVector<f64>| aim.value(settings),
                    start.clone(),
                    length / slope,
                )?;
                for _ in 0..steps + 2 * start.len() {
                    if watch::should_stop() || minimizer.step_over_kinks(FLAT * in_hand).is_none() {
                        break;
                    }
                }
                Some((minimizer.best.value, minimizer.best.point))
            };
            let mut ends = Vec::from_iter(
                watch::side_by_side(points.iter().enumerate(), descend)
                    .into_iter()
                    .flatten(),
            );
            ends.sort_by(|a, b| a.0.total_cmp(&b.0));
            let Some(lowest) = ends.first().map(|end| end.0) else {
                break;
            };
            in_hand = (-lowest).max(in_hand);
            points = ends.into_iter().map(|end| end.1).collect();
        }
        points
    }
}
