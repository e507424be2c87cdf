//! The poles to move as small systems, with delays and weights folded in.

use super::coupling::Coupling;
use super::damping::Shift;
use super::plant::Plant;
use super::poles::{Poles, Treatment, describe};
use super::subsystem::Subsystem;
use crate::error::{Error, Result};
use crate::linalg::{Complex, ComplexMatrix, Matrix, solve, to_complex};
use crate::model::{Rational, Side, Sides, StateSpace, Structure, attenuation, separate};

const MAX_POLES: usize = 400;
const MAX_GRAMIAN_ENTRIES: usize = 50_000_000;

/// The poles of one treatment, without what is hidden from every candidate.
pub(crate) struct Moved {
    pub part: Subsystem,
    pub couplings: Vec<Coupling>,
    /// `part` with column b replaced by `exp(-A delay) w(A)⁻¹ b`, and each row of C likewise (Kariwala 2005, section 5.2).
    pub folded: StateSpace,
    /// What makes the poles of `part`, or of `folded`, unstable.
    pub shift: Shift,
    /// How many poles the elements' own delays added.
    pub added_poles: usize,
}

impl Moved {
    pub fn new(
        plant: &Plant,
        poles: &Poles,
        candidates: &Structure,
        treatment: Treatment,
    ) -> Result<Self> {
        let own = poles.to_move().filter(|pole| pole.treatment == treatment);
        let count: usize = own
            .clone()
            .map(|pole| pole.coupling.mode.positions.len())
            .sum();
        if count == 0 {
            let system = StateSpace {
                sample_time: plant.system().sample_time,
                ..StateSpace::from_gain(&plant.delays * 0.0)
            };
            let part = Subsystem::whole(system.clone(), plant.whole.resolution);
            return Ok(Self {
                part,
                couplings: Vec::new(),
                folded: system,
                shift: Shift::uniform(poles.decay.max(0.0)),
                added_poles: 0,
            });
        }

        let variables = plant.delays.nrows() + plant.delays.ncols();
        if count > MAX_POLES || count * count * variables > MAX_GRAMIAN_ENTRIES {
            return Err(Error::input(format!(
                "{count} poles to move with {variables} variables is past the limit of {MAX_POLES} poles, or of \
                 {MAX_GRAMIAN_ENTRIES} for their square times the variables; lower `decay` or `damping`, and check `sample_time`"
            )));
        }
        let part = Poles::split(plant, own)?.part;
        let (mut part, mut couplings) = part.without_hidden(candidates, &|_| true)?;
        let order = part.system.order();

        // An element's delay matters here only if the element has one of these poles.
        let has_pole = |i: usize, j: usize| {
            let element = Structure {
                outputs: vec![candidates.outputs[i]],
                inputs: vec![candidates.inputs[j]],
            };
            couplings.iter().any(|pole| pole.degree(&element) > 0)
        };
        let delays = (plant.separate_delays(&plant.with_disturbances(candidates)))
            .or_else(|| separate(&plant.delays_of(candidates), &has_pole));
        if delays.is_none() {
            (part, couplings) = with_element_delays(&part, &plant.model.delays, candidates)
                .without_hidden(candidates, &|_| true)?;
        }
        let of_variables = || {
            Sides::from_fn(|side| {
                candidates[side]
                    .iter()
                    .map(|&k| plant.variables[side][k].delay)
                    .collect()
            })
        };
        let Some(added_poles) = part.system.order().checked_sub(order) else {
            return Err(Error::setting(
                "model",
                "a delay is so long against an unstable pole that no input could act in time; check its unit",
            ));
        };
        let folded = fold(
            plant,
            &part,
            &couplings,
            candidates,
            &delays.unwrap_or_else(of_variables),
        )?;
        let shift = poles.shift(&part.system, couplings.iter().map(|pole| &pole.mode));
        Ok(Self {
            part,
            couplings,
            folded,
            shift,
            added_poles,
        })
    }
}

/// Gives each input its own copy of the states, so that each element can carry its own delay.
fn with_element_delays(part: &Subsystem, delays: &Matrix, candidates: &Structure) -> Subsystem {
    let (system, order) = (&part.system, part.system.order());
    let copies = Matrix::identity(candidates.inputs.len(), candidates.inputs.len());
    let mut b = Matrix::zeros(order * copies.nrows(), system.b.ncols());
    let mut c = Matrix::zeros(system.c.nrows(), b.nrows());
    for (copy, &j) in candidates.inputs.iter().enumerate() {
        b.view_mut((copy * order, j), (order, 1))
            .copy_from(&system.b.column(j));
        for &i in &candidates.outputs {
            c.view_mut((i, copy * order), (1, order))
                .copy_from(&(system.c.row(i) * attenuation(system, delays[(i, j)])));
        }
    }
    let system = StateSpace {
        a: copies.kronecker(&system.a),
        b,
        c,
        ..system.clone()
    };
    Subsystem {
        system,
        left: part.left.as_ref().map(|left| copies.kronecker(left)),
        ..part.clone()
    }
}

fn fold(
    plant: &Plant,
    part: &Subsystem,
    couplings: &[Coupling],
    candidates: &Structure,
    delays: &Sides<Vec<f64>>,
) -> Result<StateSpace> {
    let mut folded = part.system.clone();
    for side in Side::BOTH {
        for (&k, &delay) in candidates[side].iter().zip(&delays[side]) {
            let variable = &plant.variables[side][k];
            if delay == 0.0 && variable.weight.is_none() {
                continue;
            }
            let place = format!("variables.{}", variable.name);
            let mut filter = attenuation(&part.system, delay);
            if let Some(weight) = &variable.weight {
                filter *= inverse_weight(
                    &weight_in_plane(weight, folded.sample_time),
                    part,
                    couplings,
                )
                .map_err(|error| error.at_key(&place))?;
            }
            if !filter.iter().all(|entry| entry.is_finite()) {
                return Err(Error::setting(
                    &place,
                    "the delay or weight overflows at the poles to move; check its unit",
                ));
            }
            match side {
                Side::Outputs => folded.c.set_row(k, &(part.system.c.row(k) * filter)),
                Side::Inputs => folded.b.set_column(k, &(filter * part.system.b.column(k))),
            }
        }
    }
    Ok(folded)
}

/// The stable, minimum-phase weight of the same magnitude, in z by Tustin's rule if the plant is sampled.
pub(crate) fn weight_in_plane(weight: &Rational, sample_time: Option<f64>) -> Rational {
    let mirrored = |roots: &[Complex]| {
        roots
            .iter()
            .map(|root| Complex::new(-root.re.abs(), root.im))
            .collect::<Vec<_>>()
    };
    let mirrored = Rational {
        gain: weight.gain,
        zeros: mirrored(&weight.zeros),
        poles: mirrored(&weight.poles),
    };
    match sample_time {
        Some(step) => mirrored.by_tustin(step),
        None => mirrored,
    }
}

/// `w(A)⁻¹`, as a product of first-order factors.
fn inverse_weight(weight: &Rational, part: &Subsystem, couplings: &[Coupling]) -> Result<Matrix> {
    let clashes = |root: &&Complex| {
        couplings
            .iter()
            .any(|pole| (pole.mode.value - **root).norm() <= 100.0 * part.resolution.distance)
    };
    if let Some(&root) = weight.zeros.iter().chain(&weight.poles).find(clashes) {
        let at = describe(part.system.rate(root));
        return Err(Error::input(format!(
            "the weight is zero or infinite at the pole to move at {at}; shift its corner"
        )));
    }
    let identity = ComplexMatrix::identity(part.system.order(), part.system.order());
    let factor = |root: &Complex| to_complex(&part.system.a) - &identity * *root;
    let mut inverse = identity.unscale(weight.gain);
    for pole in &weight.poles {
        inverse = factor(pole) * inverse;
    }
    for zero in &weight.zeros {
        inverse = solve(&factor(zero), &inverse).unwrap_or_else(|| identity.scale(f64::NAN));
    }
    Ok(inverse.map(|entry| entry.re))
}
