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
}

impl ClosedLoop {
    pub fn new(plant: &StateSpace, controller: &StateSpace) -> Result<Self> {
        let (outputs, inputs) = plant.d.shape();
        Ok(Self {
            whole: FrequencyResponse::new(&four_blocks(plant, controller)?)?,
            outputs,
            inputs,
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
        let ny = self.outputs;
        let nu = self.inputs;
        let whole = self.whole.at(Complex::new(0.0, frequency));
        let sensitivity = whole.view((0, nu), (ny, ny)).into_owned();
        LoopGains {
            complementary: ComplexMatrix::identity(ny, ny) - &sensitivity,
            sensitivity,
            input_complementary: whole.view((ny, 0), (nu, nu)).into_owned(),
            usage: whole.view((ny, nu), (nu, ny)).into_owned(),
        }
    }
}
