//! Closing loops.

use super::response::FrequencyResponse;
use crate::error::Result;
use crate::linalg::{Complex, ComplexMatrix, Matrix, blocks, ill_conditioned, product, solve};
use crate::model::StateSpace;

/// The system with `gain y` added to its inputs.
pub(crate) fn with_static_feedback(system: &StateSpace, gain: &Matrix) -> Result<StateSpace> {
    let StateSpace {
        a,
        b,
        c,
        d,
        sample_time,
    } = system;
    let one = Matrix::identity(d.nrows(), d.nrows());
    let inverse = solve(&(&one - product(d, gain)), &one)
        .ok_or_else(|| ill_conditioned("an algebraic loop"))?;
    let c = product(&inverse, c);
    let d = product(&inverse, d);
    let fed = product(b, gain);
    Ok(StateSpace {
        a: a + product(&fed, &c),
        b: b + product(&fed, &d),
        c,
        d,
        sample_time: *sample_time,
    })
}

/// `[S G, S; K S G, K S]` under `u = -K y`, where `S = (I + G K)⁻¹`.
fn four_blocks(plant: &StateSpace, controller: &StateSpace) -> Result<StateSpace> {
    let (ny, nu) = plant.d.shape();
    let wiring = blocks(&[
        &[&Matrix::zeros(nu, ny), &-Matrix::identity(nu, nu)],
        &[&Matrix::identity(ny, ny), &Matrix::zeros(ny, nu)],
    ]);
    let mut closed = with_static_feedback(
        &StateSpace::side_by_side(&[plant.clone(), controller.clone()]),
        &wiring,
    )?;
    for k in 0..ny {
        closed.d[(k, nu + k)] += 1.0;
    }
    Ok(closed)
}

fn span(start: usize, count: usize) -> Vec<usize> {
    (start..start + count).collect()
}

/// `S G`: the plant as it looks with the controller in place.
pub(crate) fn controlled(plant: &StateSpace, controller: &StateSpace) -> Result<StateSpace> {
    let (ny, nu) = plant.d.shape();
    Ok(four_blocks(plant, controller)?.select(&span(0, ny), &span(0, nu)))
}

/// `K (I - R K)⁻¹`: the controller for a plant `G + R` that gives the same `K S` as K does for G.
/// It subtracts a model of R from the measurements, so R's poles stay where they are.
pub(crate) fn with_internal_model(
    controller: &StateSpace,
    rest: &StateSpace,
) -> Result<StateSpace> {
    let (ny, nu) = rest.d.shape();
    let negated = StateSpace {
        c: -&rest.c,
        d: -&rest.d,
        ..rest.clone()
    };
    Ok(four_blocks(&negated, controller)?.select(&span(ny, nu), &span(nu, ny)))
}

/// A plant under negative feedback.
pub(crate) struct ClosedLoop {
    pub whole: FrequencyResponse,
    /// The plant with its exact delays, where `whole` has approximants, and the controller.
    exact: Option<Box<[FrequencyResponse; 2]>>,
    outputs: usize,
    inputs: usize,
}

/// A loop's transfer matrices at one frequency.
pub(crate) struct LoopGains {
    pub sensitivity: ComplexMatrix,
    pub complementary: ComplexMatrix,
    /// `K S G`, the complementary sensitivity at the plant's inputs.
    pub input_complementary: ComplexMatrix,
    /// `K S`.
    pub usage: ComplexMatrix,
    /// `S G`.
    pub controlled: ComplexMatrix,
}

impl ClosedLoop {
    pub fn new(plant: &StateSpace, controller: &StateSpace) -> Result<Self> {
        let (outputs, inputs) = plant.d.shape();
        Ok(Self {
            whole: FrequencyResponse::new(&four_blocks(plant, controller)?)?,
            exact: None,
            outputs,
            inputs,
        })
    }

    /// From now on [`Self::at`] is of this plant, whose delays the first one only approximates.
    pub fn with_exact_delays(
        self,
        plant: FrequencyResponse,
        controller: FrequencyResponse,
    ) -> Self {
        Self {
            exact: Some(Box::new([plant, controller])),
            ..self
        }
    }

    /// Those of `whole`, and enough more to follow the first few hundred ripples of exact delays.
    pub fn frequencies(&self) -> Vec<f64> {
        const RIPPLE_POINTS: usize = 2000;
        /// In radians of the longest delay.
        const STEP: f64 = 0.5;
        let mut all = self.whole.frequencies(0.0);
        if let Some([plant, _]) = self.exact.as_deref() {
            all.extend((1..=RIPPLE_POINTS).map(|k| k as f64 * STEP / plant.delays.amax()));
            all.extend(
                plant
                    .poles
                    .iter()
                    .filter(|pole| pole.im > 0.0 && pole.re != 0.0)
                    .map(|pole| pole.im),
            );
            all.sort_by(f64::total_cmp);
        }
        all
    }

    /// `None` where the approximants are exact to rounding. They keep more digits there, beside the plant's integrators.
    fn exactly_at(&self, frequency: f64) -> Option<LoopGains> {
        let parts = self
            .exact
            .as_deref()
            .filter(|[plant, _]| frequency * plant.delays.amax() > 1.0)?;
        let [gain, controller] = parts
            .each_ref()
            .map(|own| own.at(Complex::new(0.0, frequency)));
        let one = ComplexMatrix::identity(self.outputs, self.outputs);
        let sensitivity = solve(&(&one + &gain * &controller), &one)?;
        let usage = controller * &sensitivity;
        Some(LoopGains {
            complementary: one - &sensitivity,
            input_complementary: &usage * &gain,
            controlled: &sensitivity * gain,
            sensitivity,
            usage,
        })
    }

    /// `K S`.
    pub fn usage(&self) -> FrequencyResponse {
        self.whole.select(
            &span(self.outputs, self.inputs),
            &span(self.inputs, self.outputs),
        )
    }

    /// In the s-plane.
    pub fn poles(&self) -> &[Complex] {
        &self.whole.poles
    }

    /// The largest real part of a closed-loop pole.
    pub fn growth(&self) -> f64 {
        self.whole.growth()
    }

    pub fn at(&self, frequency: f64) -> LoopGains {
        if let Some(gains) = self.exactly_at(frequency) {
            return gains;
        }
        let ny = self.outputs;
        let nu = self.inputs;
        let whole = self.whole.at(Complex::new(0.0, frequency));
        let sensitivity = whole.view((0, nu), (ny, ny)).into_owned();
        LoopGains {
            complementary: ComplexMatrix::identity(ny, ny) - &sensitivity,
            sensitivity,
            input_complementary: whole.view((ny, 0), (nu, nu)).into_owned(),
            controlled: whole.view((0, 0), (ny, nu)).into_owned(),
            usage: whole.view((ny, nu), (nu, ny)).into_owned(),
        }
    }
}
