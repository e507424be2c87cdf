//! The plant before any loop is closed, and which of its poles some loops have.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use crate::frequency::ModalForm;
use crate::linalg::Complex;
use crate::modal::{Coupling, Plant, Poles, damping_ratio, is_oscillation};
use crate::model::Structure;

pub(crate) struct OpenPlant<'a> {
    pub plant: &'a Plant,
    pub form: Arc<ModalForm>,
    pub poles: &'a Poles,
    /// Those that are not stable.
    pub unsettled: Vec<&'a Coupling>,
}

impl OpenPlant<'_> {
    fn real_part(&self, pole: &Coupling) -> f64 {
        self.plant.system().rate(pole.mode.value).re
    }

    /// The real part of each pole that is not stable, as often as the loops have it. Where each loop has a washout, that
    /// cancels one integrator of each chain.
    pub(super) fn unsettled_in(&self, loops: &Structure, are_washed_out: bool) -> Vec<f64> {
        let copies = |pole: &&Coupling| {
            let is_integrator =
                !pole.mode.is_pair() && self.real_part(pole).abs() <= self.poles.marginal;
            let cancelled =
                pole.mode.eigenvector_count() * usize::from(are_washed_out && is_integrator);
            let count = pole.degree(loops).saturating_sub(cancelled)
                * if pole.mode.is_pair() { 2 } else { 1 };
            std::iter::repeat_n(self.real_part(pole), count)
        };
        self.unsettled.iter().flat_map(copies).collect()
    }

    /// The study's `band` in rad per time unit, within a range around the plant's own oscillations. `None` if there are none.
    pub(super) fn band(&self) -> Option<[f64; 2]> {
        /// No loop within its limits moves an oscillation further than by these factors.
        const AROUND: [f64; 2] = [0.1, 3.0];
        /// A pair with more damping may be two lags that rounding has joined.
        const SWINGING: f64 = 0.9;
        let system = self.plant.system();
        let rates = self.form.poles.iter().map(|&pole| system.rate(pole));
        let swinging = rates.filter(|&rate| {
            is_oscillation(rate, self.poles.marginal) && damping_ratio(rate) < SWINGING
        });
        let frequencies = swinging.map(|rate| rate.im.abs());
        let own = [
            AROUND[0] * frequencies.clone().reduce(f64::min)?,
            AROUND[1] * frequencies.reduce(f64::max)?,
        ];
        let given = self
            .poles
            .damping
            .and_then(|damping| damping.band)
            .map(|band| band.map(|cycles| TAU * cycles));
        let [low, high] = given.unwrap_or([0.0, f64::INFINITY]);
        let nyquist = system.sample_time.map_or(f64::INFINITY, |step| PI / step);
        let high = if high.is_finite() {
            high
        } else {
            own[1].min(self.plant.range())
        };
        Some([if low > 0.0 { low } else { own[0] }, high.min(nyquist)])
            .filter(|[low, high]| low < high)
    }

    pub(super) fn unstable(&self) -> Vec<Complex> {
        let rates = self
            .unsettled
            .iter()
            .map(|pole| self.plant.system().rate(pole.mode.value));
        rates.filter(|rate| rate.re > self.poles.marginal).collect()
    }
}
