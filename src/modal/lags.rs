//! Slow lags that lie as near the origin as the error in an integrator could put it.

use super::mode::{Mode, Resolution};
use super::spectrum::Spectrum;
use crate::error::Result;
use crate::linalg::{Complex, Matrix, product};

/// A stable pole may be a lag if it is no more than this many times slower than the next one.
const WIDEST_GAP: f64 = 1e5;

/// Errors of differencing leave an integrator further than this below the next pole, or below the entries that make it up.
const PLAIN_GAP: f64 = 1e3;

/// A pole is off the origin if it is this many times its rounding error away.
const CLEARANCE: f64 = 100.0;

impl Spectrum {
    /// Lowers `marginal` below the poles that are plainly lags. Those of a reduced model have no entries to go by.
    pub(super) fn clear_of_lags(mut self, has_own_entries: bool) -> Result<Self> {
        /// The rounding from the fast poles must still fit under it.
        const BELOW_LAG: f64 = 1e-2;
        let rates = self
            .schur
            .eigenvalues()
            .into_iter()
            .map(|value| self.system().rate(value));
        let slowest = if rates.clone().all(|rate| rate.re.abs() > self.marginal) {
            rates.map(|rate| rate.norm()).reduce(f64::min)
        } else {
            self.slowest_plain_lag(has_own_entries)?
        };
        if let Some(rate) = slowest.filter(|rate| BELOW_LAG * rate < self.marginal) {
            self.marginal = BELOW_LAG * rate;
            let step = self.system().sample_time.unwrap_or(1.0);
            self.resolution = Resolution::new(self.resolution.norm, self.marginal * step);
        }
        Ok(self)
    }

    fn slowest_plain_lag(&self, has_own_entries: bool) -> Result<Option<f64>> {
        let rate = |value: Complex| self.system().rate(value);
        let sizes = self
            .schur
            .eigenvalues()
            .into_iter()
            .map(|value| rate(value).norm());
        let mut next = sizes
            .filter(|&size| size > self.marginal)
            .fold(f64::INFINITY, f64::min);
        let is_near = |value: Complex| rate(value).norm() <= self.marginal;
        let may_be_lag = |value: Complex, next: f64| -rate(value).re * WIDEST_GAP >= next;
        let mut values = self.schur.eigenvalues().into_iter();
        if !values.any(|value| is_near(value) && may_be_lag(value, next)) {
            return Ok(None);
        }
        let mut modes = self.modes(&is_near)?;
        modes.sort_by(|a, b| rate(b.value).norm().total_cmp(&rate(a.value).norm()));
        let mut slowest = None;
        for mode in modes {
            let distance = (mode.value - self.system().point(Complex::ZERO)).norm();
            let is_close = -rate(mode.value).re * PLAIN_GAP >= next
                && distance > CLEARANCE * self.resolution.rounding() * mode.left.norm();
            let is_typed =
                || has_own_entries && may_be_lag(mode.value, next) && !self.has_cancelled(&mode);
            if !is_close && !is_typed() {
                break;
            }
            next = -rate(mode.value).re;
            slowest = Some(next);
        }
        Ok(slowest)
    }

    fn has_cancelled(&self, mode: &Mode) -> bool {
        let (system, order) = (self.system(), self.system().order());
        let origin = system.point(Complex::ZERO);
        let rates = &system.a - Matrix::identity(order, order) * origin.re;
        let [left, right] = [&mode.left, &mode.right].map(|own| own.map(|entry| entry.norm()));
        let terms = product(&left, &product(&rates.abs(), &right)).trace();
        terms > PLAIN_GAP * mode.multiplicity() as f64 * (mode.value - origin).norm()
    }
}
