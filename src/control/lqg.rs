//! The LQG controller of a structure, and where the variance of its loop comes from.

use super::problem::{Controller, DesignProblem};
use super::regulator::Regulated;
use crate::error::Result;
use crate::frequency::{ClosedLoop, FrequencyResponse, with_internal_model, with_static_feedback};
use crate::linalg::{Matrix, ill_conditioned, product};
use crate::model::{StateSpace, Structure};

impl DesignProblem<'_> {
    /// `achieved` is the RMS of the primary outputs and the inputs.
    pub fn lqg(&self, plant: &Regulated, own: &Structure) -> Result<Controller> {
        /// In `marginal`s: far enough from the axis for the equations to have stabilizing solutions.
        const OFF_THE_AXIS: f64 = 10.0;

        let shift = plant
            .marginal
            .map_or(0.0, |(marginal, _)| OFF_THE_AXIS * marginal);
        let shifted = Regulated {
            system: plant.system.clone().shifted(shift),
            marginal: None,
            ..plant.clone()
        };
        let system = observer_based(&shifted, own)
            .ok_or_else(|| ill_conditioned("the LQG controller"))?
            .shifted(-shift);
        let system = with_internal_model(
            &system,
            &StateSpace::from_gain(plant.system.select(&own.outputs, &own.inputs).d),
        )?;
        let achieved = variance_by_source(plant, own, &system)?
            .iter()
            .sum::<f64>()
            .sqrt();
        let closed = ClosedLoop::new(&self.plant, &system)?;
        Ok(Controller {
            system,
            achieved,
            closed,
            attains_bound: true,
            reduced: None,
            notes: Vec::from_iter(self.delay_note()),
        })
    }
}

/// For `u = -K y`, as if the inputs did not feed through to the measurements. A sampled one uses the newest sample.
fn observer_based(plant: &Regulated, own: &Structure) -> Option<StateSpace> {
    let feedback = plant.feedback(&plant.solve(&own.inputs, None)?)?;
    let observer = plant.observer(&plant.dual().solve(&own.outputs, None)?)?;
    let StateSpace {
        a,
        b,
        c,
        d,
        sample_time,
    } = plant.system.select(&own.outputs, &own.inputs);
    if sample_time.is_none() {
        let a = a - product(&b, &feedback) - product(&observer, &c);
        return Some(StateSpace {
            a,
            b: observer,
            c: feedback,
            d: d.transpose() * 0.0,
            sample_time,
        });
    }
    let regulated = plant.known_to_states(false) - product(&b, &feedback);
    let kept = Matrix::identity(observer.nrows(), a.nrows()) - product(&observer, &c);
    Some(StateSpace {
        a: product(&regulated, &kept),
        b: product(&regulated, &observer),
        c: product(&feedback, &kept),
        d: product(&feedback, &observer),
        sample_time,
    })
}

/// The variance that each disturbance causes under a controller, and then that of each measurement's noise.
pub(crate) fn variance_by_source(
    plant: &Regulated,
    own: &Structure,
    controller: &StateSpace,
) -> Result<Vec<f64>> {
    let (outputs, inputs) = plant.system.d.shape();
    let size = own.size();
    // The inputs are the plant's and then the controller's, to which the noise is added. So are the outputs.
    let mut wiring = Matrix::zeros(inputs + size.outputs, outputs + size.inputs);
    (0..size.inputs).for_each(|j| wiring[(j, outputs + j)] = -1.0);
    (0..size.outputs).for_each(|i| wiring[(inputs + i, i)] = 1.0);
    let whole = StateSpace::side_by_side(&[plant.system.clone(), controller.clone()]);
    let costly: Vec<usize> = (size.outputs..outputs + size.inputs).collect();
    let sources: Vec<usize> = (size.inputs..inputs + size.outputs).collect();
    FrequencyResponse::new(&with_static_feedback(&whole, &wiring)?.select(&costly, &sources))?
        .energies(0.0)
}
