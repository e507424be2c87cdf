//! The map `s = (z - 1) / (z + 1)` between sampled and continuous systems. It keeps H∞ norms, Gramians and states.

use std::f64::consts::SQRT_2;

use crate::error::Result;
use crate::linalg::{Complex, Matrix, ill_conditioned, product, solve};
use crate::model::StateSpace;

/// The continuous image of a sampled system; a continuous one is returned as it is.
pub(crate) fn to_continuous(system: &StateSpace) -> Result<StateSpace> {
    if system.sample_time.is_some() {
        mapped(system, 1.0, None)
    } else {
        Ok(system.clone())
    }
}

/// The inverse of [`to_continuous`].
pub(super) fn to_sampled(image: StateSpace, sample_time: Option<f64>) -> Result<StateSpace> {
    if sample_time.is_some() {
        mapped(&image, -1.0, sample_time)
    } else {
        Ok(image)
    }
}

/// The image of a pole or zero.
pub(crate) fn image_of(value: Complex, sampled: bool) -> Complex {
    if sampled {
        (value - 1.0) / (value + 1.0)
    } else {
        value
    }
}

fn mapped(system: &StateSpace, sign: f64, sample_time: Option<f64>) -> Result<StateSpace> {
    let one = Matrix::identity(system.order(), system.order());
    let inverse = solve(&(&one + &system.a * sign), &one).ok_or_else(|| {
        ill_conditioned("with a pole at the Nyquist frequency, the continuous image")
    })?;
    let b = product(&inverse, &system.b);
    Ok(StateSpace {
        a: (one - &inverse * 2.0) * sign,
        c: product(&system.c, &inverse) * SQRT_2,
        d: &system.d - product(&system.c, &b) * sign,
        b: b * SQRT_2,
        sample_time,
    })
}
