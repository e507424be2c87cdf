//! The zeros of all candidates together, as `inspect` lists them.

use serde::Serialize;

use crate::diagnosis::ZeroDirections;
use crate::error::Result;
use crate::linalg::{Complex, NEARLY_REAL, Parts};
use crate::modal::{Coupling, Query, Zeros, zeros_cut_short};
use crate::model::{Side, Sides};
use crate::number::brief;
use crate::score::{Scorer, TRUSTED_ERROR, hidden_poles};
use crate::warning::Warning;

#[derive(Debug, Clone, Serialize)]
pub(crate) struct ZeroEntry {
    pub zero: Parts<f64>,
    pub in_right_half_plane: bool,
    /// Of an RHP zero: `yᴴ G(z) = 0` and `G(z) u = 0`. A non-square plant has one on its shorter side only.
    pub directions: Sides<Option<Parts<Vec<f64>>>>,
}

/// The zeros of the candidates together, by the same routine as a row's. Also tells for each pole whether a zero cancels it.
pub(super) fn zero_entries(
    scorer: &Scorer,
    poles: &[Coupling],
    warnings: &mut Vec<Warning>,
) -> Result<(Vec<ZeroEntry>, Vec<bool>)> {
    let (candidates, size) = (&scorer.candidates, scorer.candidates.size());
    let system = scorer
        .plant
        .system()
        .select(&candidates.outputs, &candidates.inputs);
    let hidden = hidden_poles(&scorer.plant, poles.iter(), candidates);
    let range = scorer.plant.range_for(candidates);
    if range < scorer.plant.range() {
        warnings.push(Warning::Remark(zeros_cut_short(range)));
    }
    let is_in_range =
        |value: &Complex| scorer.plant.reduced.is_none() || system.rate(*value).norm() <= range;
    let of_side = |side: Side, with_others: bool| {
        let facing = if side == Side::Outputs {
            system.clone()
        } else {
            system.dual()
        };
        let counts =
            |value: Complex| system.rate(value).re > scorer.poles.marginal && is_in_range(&value);
        let query = Query {
            counts: &counts,
            with_others,
            hidden: &hidden,
            model_error: scorer.plant.error_of_zeros(),
        };
        let zeros = Zeros::of(&facing, &query)?;
        Result::Ok((ZeroDirections::new(&facing, &zeros.counted)?.0, zeros))
    };
    let shorter = if size.outputs <= size.inputs {
        Side::Outputs
    } else {
        Side::Inputs
    };
    let (right, zeros) = of_side(shorter, true)?;
    let mut directions = Sides::from_fn(|_| Vec::new());
    if size.outputs == size.inputs {
        directions.inputs = of_side(Side::Inputs, false)?.0;
    }
    directions[shorter].clone_from(&right);

    let mut entries = Vec::new();
    for (k, &(value, _)) in right.iter().enumerate() {
        let direction = |side: Side| {
            let vector = &directions[side]
                .get(k)
                .filter(|_| directions[side].len() == right.len())?
                .1;
            Some(Parts::direction(&if side == Side::Outputs {
                vector.clone()
            } else {
                vector.conjugate()
            }))
        };
        entries.push(ZeroEntry {
            zero: system.rate(value).into(),
            in_right_half_plane: true,
            directions: Sides::from_fn(direction),
        });
    }
    let plain = |value: Complex| {
        let value = if value.im.abs() <= NEARLY_REAL * value.norm() {
            value.re.into()
        } else {
            value
        };
        ZeroEntry {
            zero: system.rate(value).into(),
            in_right_half_plane: false,
            directions: Sides::default(),
        }
    };
    entries.extend(
        zeros
            .others
            .iter()
            .copied()
            .filter(is_in_range)
            .filter(|value| value.im >= -NEARLY_REAL * value.norm())
            .map(plain),
    );
    entries.sort_by(|a, b| b.zero.re.total_cmp(&a.zero.re));
    let is_vague = |(value, [error, _]): (&Complex, &[f64; 2])| {
        *error > TRUSTED_ERROR * (value - system.point(Complex::ZERO)).norm()
    };
    if !zeros.is_certain || zeros.counted.values.iter().zip(&zeros.errors).any(is_vague) {
        warnings.push(Warning::Remark(
            "the zeros are inexact: rounding in the model may hide one, or move one in its first four digits".into()));
    }
    warnings.extend(of_typed_delays(scorer, &zeros.others));
    Ok((entries, zeros.are_cancelled))
}

/// Delays that are states have repeated zeros at z = 0, which rounding spreads into a ring that can swallow true ones.
fn of_typed_delays(scorer: &Scorer, zeros: &[Complex]) -> Option<Warning> {
    /// What is left of a term that should cancel, after the sums that make a realization.
    const ROUNDING: f64 = 1e-12;
    let (step, delays) = (
        scorer.plant.system().sample_time?,
        scorer.plant.model.absorbed_delays.as_ref()?,
    );
    let radius = ROUNDING.powf(step / delays.amax());
    let is_inside = |zero: &Complex| (ROUNDING..radius).contains(&zero.norm());
    (delays.len() > 1 && zeros.iter().any(is_inside)).then(|| {
        Warning::Remark(format!(
            "the zeros left of {} may only be what rounding makes of the delays; they are far from the right half plane, and change no score",
            brief(radius.ln() / step)
        ))
    })
}
