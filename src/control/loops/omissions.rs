//! Whether loops would notice what a model leaves out: lags, delays, and modes past a reduction's range.

use super::law::{Law, controllers, sensitivity};
use super::plant::LoopPlant;
use super::small_matrix::{SmallMatrix, magnitude};
use crate::frequency::FrequencyResponse;
use crate::linalg::Complex;
use crate::model::{Controller, Target};

impl LoopPlant {
    /// The highest crossover that the model's own lags and delays account for, in a loop with this gain margin.
    pub(crate) fn vouches_up_to(&self, own: usize, gain_margin: f64) -> f64 {
        /// Lags that a model leaves out begin not far past its fastest pole. They matter sooner if nothing else limits the gain.
        const IF_UNLIMITED: f64 = 0.1;
        if self.sample_time.is_some() || self.of_loops.delays.row(own).amax() > 0.0 {
            return f64::INFINITY;
        }
        self.reach.fastest_pole
            * if gain_margin.is_finite() {
                1.0
            } else {
                IF_UNLIMITED
            }
    }

    /// Whether changes of these sizes, in the scaled gains from each target to each output, can change the return
    /// difference by the share `level` at this frequency.
    pub(crate) fn feels(
        &self,
        tuning: &[Controller],
        frequency: f64,
        change: impl Fn(usize, Target) -> f64,
        level: f64,
    ) -> bool {
        let (point, loops) = (self.at(Complex::new(0.0, frequency)), self.loops());
        let controllers = controllers(&point, &self.laws_of(tuning));
        let sensitivity = sensitivity(&point.gain, &controllers);
        let changes =
            SmallMatrix::from_fn(loops, |i, j| change(self.places[i].0, self.places[j].1));
        let mut effect = SmallMatrix::zeros(loops);
        effect.set_product(
            &changes,
            &SmallMatrix::from_fn(loops, |i, j| {
                magnitude(controllers[i] * sensitivity[(i, j)])
            }),
        );
        !effect.spend_on_test(level)
    }

    /// Whether the echoes of delayed feedthroughs die out, whatever their phases, with this factor on one loop's gain.
    /// With `is_late`, that loop has some more delay.
    pub(super) fn echoes_fade(&self, laws: &[Law], own: usize, factor: f64, is_late: bool) -> bool {
        let (order, direct) = (laws.len(), &self.of_loops.feedthrough);
        let gain = |j: usize| laws[j].direct() * if j == own { factor } else { 1.0 };
        let at_once = |i: usize, j: usize| {
            self.undelayed_feedthrough(i, j) * f64::from(!(is_late && j == own))
        };
        let mut calm =
            SmallMatrix::from_fn(order, |i, j| at_once(i, j) * gain(j) + f64::from(i == j));
        calm.invert();
        calm.entries
            .iter_mut()
            .for_each(|entry| *entry = entry.abs());
        let delayed = SmallMatrix::from_fn(order, |i, j| {
            ((direct[(i, j)] - at_once(i, j)) * gain(j)).abs()
        });
        let mut echoes = SmallMatrix::zeros(order);
        echoes.set_product(&calm, &delayed);
        self.sample_time.is_some()
            || delayed.entries.iter().all(|&own| own == 0.0)
            || echoes.spend_on_test(1.0)
    }

    /// The least factor at which they do not.
    pub(super) fn factor_for_endless_echoes(&self, laws: &[Law], own: usize) -> f64 {
        /// They can fade again at a higher factor, so the factors are tried in turn, up to a million.
        const STEP: f64 = 1.02;
        const STEPS: i32 = 700;
        const HALVINGS: usize = 20;
        let FrequencyResponse {
            feedthrough,
            delays,
            ..
        } = &self.of_loops;
        let has_echoes = feedthrough.component_mul(delays).amax() > 0.0;
        let mut factors = (1..STEPS).take_while(|_| has_echoes).map(|k| STEP.powi(k));
        let Some(first) = factors.find(|&factor| !self.echoes_fade(laws, own, factor, false))
        else {
            return f64::INFINITY;
        };
        let halved = |[low, high]: [f64; 2], _| {
            let middle = (low * high).sqrt();
            if self.echoes_fade(laws, own, middle, false) {
                [middle, high]
            } else {
                [low, middle]
            }
        };
        (0..HALVINGS).fold([first / STEP, first], halved)[1]
    }

    /// Whether the loops stay stable at infinite frequency once an actuator has a lag, however short.
    pub(super) fn bears_a_lag(&self, laws: &[Law]) -> bool {
        let mut direct = SmallMatrix::from_fn(laws.len(), |i, j| {
            self.undelayed_feedthrough(i, j) * laws[j].direct() + f64::from(i == j)
        });
        self.sample_time.is_some()
            || (0..laws.len()).all(|k| direct[(k, k)] > 0.0)
                && direct.eliminate(|pivot| pivot > 0.0)
    }
}
