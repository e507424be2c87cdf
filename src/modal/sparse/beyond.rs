//! What a reduced model leaves out past its range.

use std::f64::consts::PI;

use super::operator::Large;
use crate::error::Result;
use crate::linalg::{Complex, ComplexMatrix, product};
use crate::model::{Descriptor, Model, Side, Structure};

/// The whole model's gain, without its delays, at points from `range` up to its fastest pole, which is about `norm`.
pub(crate) fn gains_beyond(
    model: &Model,
    Structure { outputs, inputs }: &Structure,
    [range, norm]: [f64; 2],
) -> Result<Vec<(Complex, ComplexMatrix)>> {
    const PER_DECADE: f64 = 3.0;
    /// This far right of the axis, as a share of the frequency, a point feels every resonance up to the next point.
    const ASIDE: f64 = 0.2;
    let sample_time = model.system.sample_time;
    let top = sample_time.map_or(norm, |step| PI / step);
    if range >= 0.999 * top {
        return Ok(Vec::new());
    }
    let descriptor = model
        .descriptor
        .clone()
        .unwrap_or_else(|| Descriptor::of(&model.system).into());
    let large = Large::new(&descriptor, sample_time, model.reading.passive.is_some())?;
    let seen = large.columns.outputs.select_columns(outputs).transpose();
    let direct = descriptor.d.select_rows(outputs).select_columns(inputs);
    let count = ((top / range).log10() * PER_DECADE).ceil();
    let at = |k: usize| {
        let shifted = large
            .shifted(Complex::new(ASIDE, 1.0) * range * (top / range).powf(k as f64 / count))?;
        let (re, im) = shifted.solve(Side::Inputs, large.columns.inputs.select_columns(inputs));
        let im = im.map_or(direct.scale(0.0), |im| -product(&seen, &im));
        Ok((
            shifted.rate,
            (&direct - product(&seen, &re)).zip_map(&im, Complex::new),
        ))
    };
    (1..=count as usize).map(at).collect()
}
