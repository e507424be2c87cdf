//! Slow lags that lie as near the origin as the error in an integrator could put it.

use super::floors::{ASIDE, real_times};
use super::mode::{Mode, Resolution};
use super::spectrum::Spectrum;
use crate::error::Result;
use crate::frequency::FrequencyResponse;
use crate::linalg::{Complex, Matrix, line_sizes, product, to_complex};

/// Errors of differencing leave an integrator further than this below the next pole, and below the entries that make it up.
/// Its gain at steady state is then also this many times that of the other poles.
const PLAIN_GAP: f64 = 1e3;

/// The same for a pole that the entries give without cancelling.
const WIDEST_GAP: f64 = 1e5;

/// A pole is off the origin if it is this many times its rounding error away.
pub(super) const CLEARANCE: f64 = 10.0;

impl Spectrum {
    /// Lowers `marginal` below the poles that are plainly lags. Those of a reduced model have no entries to go by.
    pub(super) fn clear_of_lags(mut self, has_own_entries: bool) -> Result<Self> {
        /// The rounding from the fast poles must still fit under it.
        const BELOW_LAG: f64 = 1e-2;
        let slowest = if self.rates().all(|rate| rate.re.abs() > self.marginal) {
            self.rates().map(|rate| rate.norm()).reduce(f64::min)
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

    fn rates(&self) -> impl Iterator<Item = Complex> {
        self.schur
            .eigenvalues()
            .into_iter()
            .map(|value| self.system().rate(value))
    }

    fn slowest_plain_lag(&self, has_own_entries: bool) -> Result<Option<f64>> {
        let (rate, origin) = (
            |value| self.system().rate(value),
            self.system().point(Complex::ZERO),
        );
        let rounding = self.resolution.rounding();
        let is_near = |value: Complex| rate(value).norm() <= self.marginal;
        let is_leak = |value: Complex| origin.re - value.re > rounding;
        let sizes = self.rates().map(|rate| rate.norm());
        let next = sizes
            .filter(|&size| size > self.marginal && size.is_finite())
            .reduce(f64::min);
        let has_leak = self
            .schur
            .eigenvalues()
            .into_iter()
            .any(|value| is_near(value) && is_leak(value));
        let Some(mut next) = next.filter(|_| has_leak) else {
            return Ok(None);
        };
        let mut modes = self.modes(&is_near)?;
        modes.sort_by(|a, b| rate(b.value).norm().total_cmp(&rate(a.value).norm()));
        let mut slowest = None;
        for mode in modes.iter().take_while(|mode| is_leak(mode.value)) {
            let (own, distance) = (-rate(mode.value).re, (mode.value - origin).norm());
            let widest = if has_own_entries && !self.has_cancelled(mode) {
                WIDEST_GAP
            } else if distance > CLEARANCE * rounding * mode.left.norm() {
                PLAIN_GAP
            } else {
                break;
            };
            if own * widest < next && !self.has_gain_of_a_lag(mode, next) {
                break;
            }
            (next, slowest) = (own, Some(own));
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

    /// Whether the pole adds to the gain at steady state, and to no element far more than the poles from `next` on do.
    fn has_gain_of_a_lag(&self, mode: &Mode, next: f64) -> bool {
        /// A smaller share of the gain changes no digit that is promised.
        const NOTICEABLE: f64 = 1e-5;
        let system = self.system();
        let residues = real_times(&system.c, &mode.right) * (&mode.left * to_complex(&system.b));
        let distance = (mode.value - system.point(Complex::ZERO)).norm();
        let response = FrequencyResponse::in_schur_form(system, &self.schur, &system.d * 0.0);
        let others = response.at(ASIDE * next).map(|gain| gain.norm());
        // An element may be the lag alone, so each is held against its row and its column.
        let [rows, columns] = line_sizes(&others);
        let shares = residues
            .map_with_location(|i, j, residue| residue.norm() / distance / rows[i] / columns[j]);
        !mode.is_defective() && (NOTICEABLE..PLAIN_GAP).contains(&shares.max())
    }

    /// Whether a state, by its place in the model as it was given, is one of those that the marginal poles are made of.
    pub fn integrates(&self, states: &[usize]) -> Result<Vec<bool>> {
        let modes = self.modes(&|value| self.system().rate(value).norm() <= self.marginal)?;
        let part = |place: usize| {
            let parts = modes
                .iter()
                .map(|mode| mode.right.row(place).tr_dot(&mode.left.column(place)).re);
            parts.sum::<f64>()
        };
        Ok(states
            .iter()
            .map(|&state| self.place_of(state).is_some_and(|place| part(place) > 0.5))
            .collect())
    }
}
