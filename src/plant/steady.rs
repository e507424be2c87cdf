//! The gain near steady state, as a Laurent series per element.

use super::coupling::HIDDEN;
use super::scaled::gain_without_noise;
use super::series::{MAX_TERMS, Series};
use super::{Class, Part, Plant, Poles, Side, Sides, Structure};
use crate::Result;
use crate::linalg::{Complex, Matrix, solve_shifted, to_complex};

/// G expanded in s, or in z - 1 if sampled. Marginal poles near the origin are taken to lie exactly on it.
pub(crate) struct SteadyState {
    lowest_power: i32,
    coefficients: Vec<Matrix>,
    /// Per element: the delay in time units, or in samples.
    delays: Matrix,
    sampled: bool,
}

impl SteadyState {
    pub fn new(plant: &Plant, poles: &Poles) -> Result<Self> {
        let step = plant.system().sample_time;
        let integrators: Vec<_> =
            poles.of_class(Class::Marginal).filter(|pole| pole.rate.im.abs() <= poles.marginal).collect();
        let mut coefficients = Vec::new();
        let mut lowest_power = 0;
        if integrators.is_empty() {
            coefficients.push(plant.response(0.0).map(|gain| gain.re));
        } else {
            let split = plant.spectrum.split(&plant.whole, integrators.iter().map(|pole| &pole.coupling.mode))?;
            let origin = plant.system().point(Complex::ZERO);
            coefficients = principal_part(&split.part, origin.re, poles.marginal * step.unwrap_or(1.0));
            let depth = coefficients.len();
            lowest_power = -(depth as i32);
            let blocks = vec![split.rest.order()];
            let (c, mut states) = (to_complex(&split.rest.c), to_complex(&split.rest.b));
            for power in 0..if depth == 0 { 1 } else { depth + 2 } {
                states = solve_shifted(&split.rest.a, origin, &states);
                let feedthrough = &split.rest.d * f64::from(power == 0);
                coefficients.push(gain_without_noise(&c, &states, &feedthrough, &blocks).map(|gain| gain.re));
                states.neg_mut();
            }
        }
        Ok(Self { lowest_power, coefficients, delays: &plant.delays / step.unwrap_or(1.0), sampled: step.is_some() })
    }

    fn element(&self, output: usize, input: usize) -> Series {
        let terms: Vec<f64> = self.coefficients.iter().map(|coefficient| coefficient[(output, input)]).collect();
        let series = Series::new(self.lowest_power, &terms);
        let delay = self.delays[(output, input)];
        if delay == 0.0 {
            return series;
        }
        let mut lag = [1.0; MAX_TERMS];
        for k in 1..MAX_TERMS {
            lag[k] = -lag[k - 1] * (delay + if self.sampled { (k - 1) as f64 } else { 0.0 }) / k as f64;
        }
        series.times(&Series::new(0, &lag))
    }

    /// The structure's elements, by rows.
    pub fn of(&self, structure: &Structure) -> Vec<Vec<Series>> {
        structure.outputs.iter().map(|&i| structure.inputs.iter().map(|&j| self.element(i, j)).collect()).collect()
    }

    /// The limit of the gain once each output, or else each input, is multiplied by the power of s that makes it finite over
    /// the candidates. Where a structure's part of it has an inverse, it has the structure's steady RGA and Niederlinski index.
    pub fn leading_gain(&self, candidates: &Structure) -> Matrix {
        let mut powers = Sides { outputs: vec![0; self.delays.nrows()], inputs: vec![0; self.delays.ncols()] };
        for (&i, &j) in candidates.outputs.iter().flat_map(|i| candidates.inputs.iter().map(move |j| (i, j))) {
            let power = self.element(i, j).leading().map_or(0, |(power, _)| power);
            (powers.outputs[i], powers.inputs[j]) = (powers.outputs[i].min(power), powers.inputs[j].min(power));
        }
        // Lines that share an integrator are dependent in the limit, so the fewer that are multiplied, the better.
        let multiplied = powers.map(|powers| powers.iter().filter(|&&power| power < 0).count());
        self.delays.map_with_location(|i, j, _| {
            let lowest = if multiplied.outputs <= multiplied.inputs { powers.outputs[i] } else { powers.inputs[j] };
            self.element(i, j).leading().filter(|&(power, _)| power == lowest).map_or(0.0, |(_, value)| value)
        })
    }

    /// The steady-state gain, infinite where an element integrates.
    pub fn gain(&self) -> Matrix {
        self.delays.map_with_location(|i, j, _| self.element(i, j).limit())
    }
}

/// The coefficients `C Nᵏ B` of `s^-(k+1)`, the most negative power first, where N = A - origin I is taken as nilpotent.
fn principal_part(part: &Part, origin: f64, marginal: f64) -> Vec<Matrix> {
    let left_length = part.left.as_ref().map_or(1.0, Matrix::norm);
    // Whole rows are cleared, since clearing single entries of a product would raise its rank.
    let visible = |side: Side, floor: f64| {
        let (mut rows, cosines) = (part.system.rows(side), part.unit_rows(side));
        (0..rows.nrows()).filter(|&k| cosines.row(k).norm() < floor).for_each(|k| rows.row_mut(k).fill(0.0));
        rows
    };
    let (c, b) = (visible(Side::Outputs, HIDDEN), visible(Side::Inputs, HIDDEN * left_length).transpose());
    let order = part.system.order();
    let nilpotent = &part.system.a - Matrix::identity(order, order) * origin;
    let (mut states, mut noise) = (b.clone(), HIDDEN);
    let mut coefficients = Vec::new();
    for power in 0..order.min(MAX_TERMS) {
        let floor = |i: usize, j: usize| noise * c.row(i).norm() * b.column(j).norm();
        coefficients
            .push((&c * &states).map_with_location(|i, j, entry| if entry.abs() > floor(i, j) { entry } else { 0.0 }));
        states = &nilpotent * states;
        noise = noise * nilpotent.norm() + 2.0 * marginal * nilpotent.norm().powi(power as i32);
    }
    coefficients.into_iter().rev().skip_while(|coefficient| coefficient.amax() == 0.0).collect()
}
