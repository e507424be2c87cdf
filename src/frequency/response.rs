//! The gain of a system anywhere in the s-plane, and its norms.

use std::f64::consts::PI;
use std::sync::Arc;

use super::modal_form::ModalForm;
use super::peak::{highest, log_grid, rate_range};
use super::thin::ThinForm;
use crate::error::Result;
use crate::linalg::{
    Complex, ComplexMatrix, Matrix, Schur, breakdown, lyapunov, product, solve_shifted,
    spectral_norm, stein, to_complex,
};
use crate::model::{StateSpace, Structure};
use crate::number::larger;
use crate::watch::spend;

/// `C (s - T)⁻¹ B + D` with a triangular T, and an exact delay on each element.
#[derive(Clone)]
pub(crate) struct FrequencyResponse {
    dynamics: Dynamics,
    thin: Option<Arc<ThinForm>>,
    /// C and B.
    pub seen: ComplexMatrix,
    pub reached: ComplexMatrix,
    pub feedthrough: Matrix,
    pub delays: Matrix,
    pub sample_time: Option<f64>,
    /// In the s-plane, one for each state.
    pub poles: Vec<Complex>,
}

#[derive(Clone)]
enum Dynamics {
    /// A real Schur form, in which a gain costs O(n²) for each input.
    Schur(Arc<Matrix>),
    /// O(n) for each element, for those who need very many gains.
    Modal(Arc<ModalForm>),
}

impl FrequencyResponse {
    /// Of a system without delays. Cost: O(n³).
    pub fn new(system: &StateSpace) -> Result<Self> {
        let (system, schur) = balanced_schur(system)?;
        Ok(Self::in_schur_form(&system, &schur, system.d.map(|_| 0.0)))
    }

    /// `schur` is the Schur form of the system's A.
    pub fn in_schur_form(system: &StateSpace, schur: &Schur, delays: Matrix) -> Self {
        let poles = schur
            .eigenvalues()
            .into_iter()
            .map(|value| system.rate(value));
        Self {
            dynamics: Dynamics::Schur(schur.t.clone().into()),
            thin: None,
            seen: to_complex(&product(&system.c, &schur.z)),
            reached: to_complex(&product(&system.b.transpose(), &schur.z).transpose()),
            feedthrough: system.d.clone(),
            delays,
            sample_time: system.sample_time,
            poles: poles.collect(),
        }
    }

    /// Of some of the variables of a system whose modal form is `form`. The `delays` are those of their elements.
    pub fn in_modal_form(
        system: &StateSpace,
        form: Arc<ModalForm>,
        Structure { outputs, inputs }: &Structure,
        delays: Matrix,
    ) -> Self {
        Self {
            seen: form.rows.outputs.select_rows(outputs),
            reached: form.rows.inputs.select_rows(inputs).transpose(),
            feedthrough: system.d.select_rows(outputs).select_columns(inputs),
            delays,
            sample_time: system.sample_time,
            poles: form.poles.iter().map(|&value| system.rate(value)).collect(),
            dynamics: Dynamics::Modal(form),
            thin: None,
        }
    }

    pub fn select(&self, outputs: &[usize], inputs: &[usize]) -> Self {
        let elements = |all: &Matrix| all.select_rows(outputs).select_columns(inputs);
        Self {
            dynamics: self.dynamics.clone(),
            thin: None,
            seen: self.seen.select_rows(outputs),
            reached: self.reached.select_columns(inputs),
            feedthrough: elements(&self.feedthrough),
            delays: elements(&self.delays),
            sample_time: self.sample_time,
            poles: self.poles.clone(),
        }
    }

    /// Lets its gains skip the zeros of C and B, which must not change afterwards.
    pub fn thinned(mut self) -> Self {
        if let Dynamics::Modal(form) = &self.dynamics {
            self.thin = ThinForm::new(form, &self.seen, &self.reached).map(Arc::new);
        }
        self
    }

    /// The gain at a point of the s-plane. It is not finite at a pole.
    pub fn at(&self, rate: Complex) -> ComplexMatrix {
        self.completed(rate, self.of_dynamics(rate))
    }

    /// The same without feedthrough and delays.
    pub fn of_dynamics(&self, rate: Complex) -> ComplexMatrix {
        match &self.thin {
            Some(thin) => thin.at(self.variable(rate)),
            None => self.through_states(&self.states_at(rate)),
        }
    }

    /// s, or z if it is sampled.
    fn variable(&self, rate: Complex) -> Complex {
        self.sample_time.map_or(rate, |step| (rate * step).exp())
    }

    /// `(s - T)⁻¹ B`.
    pub fn states_at(&self, rate: Complex) -> ComplexMatrix {
        let point = self.variable(rate);
        match &self.dynamics {
            Dynamics::Schur(t) => solve_shifted(t, point, &self.reached),
            Dynamics::Modal(form) => {
                let reciprocals =
                    Vec::from_iter(form.poles.iter().map(|pole| (point - pole).inv()));
                let mut states = self.reached.clone();
                for column in states
                    .as_mut_slice()
                    .chunks_exact_mut(reciprocals.len().max(1))
                {
                    form.solve_right(&reciprocals, column);
                }
                states
            }
        }
    }

    /// The gain, given those states.
    pub fn of_states(&self, rate: Complex, states: &ComplexMatrix) -> ComplexMatrix {
        self.completed(rate, self.through_states(states))
    }

    /// Adds the feedthrough and the delays.
    fn completed(&self, rate: Complex, mut gain: ComplexMatrix) -> ComplexMatrix {
        for (k, entry) in gain.iter_mut().enumerate() {
            *entry += self.feedthrough[k];
            if self.delays[k] > 0.0 {
                *entry *= (-rate * self.delays[k]).exp();
            }
        }
        gain
    }

    /// C times some states.
    pub fn through_states(&self, states: &ComplexMatrix) -> ComplexMatrix {
        if let Dynamics::Schur(_) = self.dynamics {
            return product(&self.seen, states);
        }
        // A state that is not reached is skipped, which leaves exact zeros as they are.
        let (outputs, order) = self.seen.shape();
        spend((order + outputs) * self.feedthrough.len());
        let mut gain = ComplexMatrix::zeros(outputs, states.ncols());
        for (j, column) in gain.as_mut_slice().chunks_exact_mut(outputs).enumerate() {
            let own = &states.as_slice()[j * order..][..order];
            for (&state, seen) in own.iter().zip(self.seen.as_slice().chunks_exact(outputs)) {
                if state != Complex::ZERO {
                    column
                        .iter_mut()
                        .zip(seen)
                        .for_each(|(sum, seen)| *sum += seen * state);
                }
            }
        }
        gain
    }

    /// The largest real part of a pole.
    pub fn growth(&self) -> f64 {
        self.poles
            .iter()
            .map(|pole| pole.re)
            .fold(f64::NEG_INFINITY, larger)
    }

    /// Frequencies that sample the line `Re s = -decay`: a grid well past every pole, and each resonance.
    pub fn frequencies(&self, decay: f64) -> Vec<f64> {
        /// Frequencies this close would give the refinement an empty bracket.
        const SAME: f64 = 1e-9;
        /// The grid reaches these factors past the poles, where the response has flattened out.
        const ABOVE: f64 = 1e3;
        const BELOW: f64 = 1e-2;
        const PER_DECADE: f64 = 20.0;
        let shifted = || self.poles.iter().map(|pole| pole + decay);
        let nyquist = self.sample_time.map(|step| PI / step);
        let mut all = vec![0.0];
        if let Some((slowest, fastest)) =
            rate_range(shifted(), 0.0).or(nyquist.map(|limit| (limit, limit)))
        {
            let high = nyquist.unwrap_or(ABOVE * fastest);
            let low = BELOW * slowest.min(high);
            all.extend(log_grid(
                low,
                high,
                (PER_DECADE * (high / low).log10()) as usize,
            ));
        }
        all.extend(
            shifted()
                .filter(|pole| pole.im > 3.0 * pole.re.abs())
                .map(|pole| pole.im),
        );
        all.sort_by(f64::total_cmp);
        all.dedup_by(|next, kept| *next <= *kept * (1.0 + SAME));
        all
    }

    /// The squared H2 norm of each column of `G(s - decay)`, which must be stable, in Schur form and without delays.
    pub fn energies(&self, decay: f64) -> Result<Vec<f64>> {
        let Dynamics::Schur(t) = &self.dynamics else {
            return Err(breakdown("an H2 norm needs the Schur form"));
        };
        let [b, c] = [&self.reached, &self.seen].map(|part| part.map(|entry| entry.re));
        let system = StateSpace {
            a: Matrix::clone(t),
            b,
            c,
            d: self.feedthrough.clone(),
            sample_time: self.sample_time,
        };
        let StateSpace {
            a,
            b,
            c,
            d,
            sample_time,
        } = system.shifted(decay);
        let equation = if sample_time.is_some() {
            stein
        } else {
            lyapunov
        };
        let weighted = product(&equation(&a.transpose(), &-c.tr_mul(&c))?, &b);
        let direct = |j: usize| match d.column(j).norm_squared() {
            size if sample_time.is_none() && size > 0.0 => f64::INFINITY,
            size => size,
        };
        Ok((0..b.ncols())
            .map(|j| weighted.column(j).dot(&b.column(j)).max(0.0) + direct(j))
            .collect())
    }

    /// The H∞ norm of `G(s - decay)`, over [`Self::frequencies`]. The loops here are nearly all-pass, which defeats the
    /// Hamiltonian test.
    pub fn peak(&self, decay: f64) -> f64 {
        highest(&self.frequencies(decay), |frequency| {
            spectral_norm(&self.at(Complex::new(-decay, frequency)))
        })
    }
}

/// The system with its A balanced, and the Schur form of that.
fn balanced_schur(system: &StateSpace) -> Result<(StateSpace, Schur)> {
    let balanced = system.clone().balanced();
    let schur = Schur::new(&balanced.a)?;
    Ok((balanced, schur))
}
