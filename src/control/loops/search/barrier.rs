//! The function that a descent minimizes: the worst case's cost, with a logarithmic barrier for each limit in each case.

use super::delay_barrier;
use super::space::Space;
use super::sums::{Sample, Sums};
use crate::control::loops::demands::{Aim, INTEGRAL_LIMIT, Shares, TuningLimits};
use crate::control::loops::figures::TIE_BREAK;
use crate::control::loops::plant::LoopPlant;
use crate::model::Pid;
use crate::watch::spend;

/// One case, at ascending frequencies from the steady state.
pub(super) struct Mesh<'a> {
    pub plant: &'a LoopPlant,
    pub samples: Vec<Sample>,
}

/// The variables are those of the space, and last the logarithm of a factor that widens the limits.
#[derive(Clone, Copy)]
pub(super) struct Barrier<'a> {
    pub meshes: &'a [Mesh<'a>],
    pub space: &'a Space,
    pub signs: &'a [f64],
    pub limits: TuningLimits,
    /// 1 for each limit that the factor applies to, and else 0.
    pub yielding: Shares,
    /// The weights of the barriers, of the cost and of the last variable. Without the third, that one is held.
    pub weights: [f64; 3],
}

/// The mesh's errors are far below these shares, so a tuning that meets the narrower limits on it meets the real ones.
const CLEARANCES: Shares = Shares {
    peak: 1e-4,
    usage: 1e-4,
    integral_time: 1e-3,
    delay_margin: 5e-4,
    speed: 1e-3,
};

/// A value and its gradient.
type Sloped = (f64, Vec<f64>);

fn add_times(sums: &mut [f64], factor: f64, slopes: &[f64]) {
    sums.iter_mut()
        .zip(slopes)
        .for_each(|(sum, slope)| *sum += factor * slope);
}

impl Barrier<'_> {
    /// The limits at these variables. Those that differ from loop to loop are given as factors.
    pub fn levels(&self, variables: &[f64]) -> Shares {
        let widening = variables[variables.len() - 1];
        let factors = self.yielding.zip(CLEARANCES, |yields, clearance| {
            (1.0 - clearance) * (yields * widening).exp()
        });
        Shares {
            peak: factors.peak * self.limits.peak,
            usage: factors.usage * self.limits.usage,
            integral_time: factors.integral_time * INTEGRAL_LIMIT,
            ..factors
        }
    }

    /// `None` past a limit.
    pub fn at(&self, variables: &[f64]) -> Option<Sloped> {
        /// Cases whose costs are within about this many times the barriers' weight share the lead.
        const SOFTNESS: f64 = 5.0;
        let ([of_barriers, of_cost, of_factor], last) = (self.weights, variables.len() - 1);
        let (mut value, mut gradient) = (of_factor * variables[last], vec![0.0; variables.len()]);
        for (k, [low, high]) in self.space.ranges.iter().enumerate() {
            let rooms = Some([variables[k] - low, high - variables[k]])
                .filter(|rooms| rooms[0].min(rooms[1]) > 0.0)?;
            value -= of_barriers * (rooms[0] * rooms[1]).ln();
            gradient[k] += of_barriers * (rooms[1].recip() - rooms[0].recip());
        }
        let (tuning, levels) = (
            self.space.tuning(variables, self.signs),
            self.levels(variables),
        );
        let mut costs = Vec::new();
        for mesh in self.meshes {
            let [(barrier, slopes), cost] = self.of_case(mesh, &tuning, levels)?;
            value += of_barriers * barrier;
            add_times(&mut gradient, of_barriers, &slopes);
            costs.push(cost);
        }
        gradient[last] = if of_factor > 0.0 {
            gradient[last] + of_factor
        } else {
            0.0
        };

        let softness = SOFTNESS * of_barriers / of_cost.min(1.0).max(SOFTNESS * of_barriers);
        let worst = costs
            .iter()
            .map(|(cost, _)| *cost)
            .fold(f64::NEG_INFINITY, f64::max);
        let lead = |cost: f64| ((cost - worst) / softness).exp();
        let leads: f64 = costs.iter().map(|(cost, _)| lead(*cost)).sum();
        value += of_cost * (worst + softness * leads.ln());
        for (cost, slopes) in &costs {
            add_times(&mut gradient, of_cost * lead(*cost) / leads, slopes);
        }
        (value.is_finite() && gradient.iter().all(|slope| slope.is_finite()))
            .then_some((value, gradient))
    }

    /// Its barriers, and its cost.
    fn of_case(
        &self,
        Mesh { plant, samples }: &Mesh,
        tuning: &[Pid],
        levels: Shares,
    ) -> Option<[Sloped; 2]> {
        let (loops, count) = (tuning.len(), self.space.ranges.len());
        spend(samples.len() * loops.pow(3));
        let scaled = Vec::from_iter(
            (0..)
                .zip(tuning)
                .map(|(own, pid)| pid.times(plant.scaling(own))),
        );
        let mut sums = Sums::over(self.space, samples, &scaled, levels)?;
        let is_of_upset = plant.demands.aim == Aim::Disturbances && sums.errors[loops] > 0.0;
        let (mut cost, mut cost_slopes) = (0.0, vec![0.0; count]);
        for (own, pid) in tuning.iter().enumerate() {
            let (wish, error, first) = (plant.wish(own), sums.errors[own], self.space.firsts[own]);
            if wish.delay_margin > 0.0 {
                delay_barrier::add(
                    &mut sums,
                    samples,
                    own,
                    wish.delay_margin / levels.delay_margin,
                )?;
            }
            let integral_time = if pid.reset == 0.0 {
                0.0
            } else {
                pid.integral_time()
            };
            // These limits are on a time over the squared error.
            let mut pressure_of = |time: f64| {
                let share = Some(time / error).filter(|&share| share < 1.0)?;
                sums.barrier -= (1.0 - share).ln();
                Some(share / (1.0 - share))
            };
            let (integral, derivative, speed) = (
                pressure_of(integral_time / levels.integral_time)?,
                pressure_of(pid.derivative_time / levels.integral_time)?,
                pressure_of(wish.loop_time / levels.speed)?,
            );
            if pid.reset != 0.0 {
                add_times(&mut sums.slopes[first..], integral, &[1.0, -1.0]);
            }
            sums.slopes[self.space.firsts[own + 1] - 1] += derivative;
            sums.pressures.integral_time += integral + derivative;
            sums.pressures.speed += speed;
            let (slopes, weight) = (
                &sums.error_slopes[own * count..],
                if is_of_upset { TIE_BREAK } else { 1.0 } / loops as f64,
            );
            add_times(
                &mut sums.slopes,
                -(integral + derivative + speed) / error,
                slopes,
            );
            cost += weight * error.ln();
            add_times(&mut cost_slopes, weight / error, slopes);
        }
        if is_of_upset {
            cost += 0.5 * sums.errors[loops].ln();
            add_times(
                &mut cost_slopes,
                0.5 / sums.errors[loops],
                &sums.error_slopes[loops * count..],
            );
        }
        let pressures = sums
            .pressures
            .zip(self.yielding, |pressure, yields| pressure * yields);
        sums.slopes.push(-pressures.list().iter().sum::<f64>());
        Some([(sums.barrier, sums.slopes), (cost, cost_slopes)])
    }
}
