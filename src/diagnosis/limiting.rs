//! Each pole's part in a structure's input usage.

use serde::Serialize;

use crate::error::Result;
use crate::linalg::{GramianSolver, Parts, blocks, singular_values, svd};
use crate::modal::Mode;
use crate::model::{Side, Sides, StateSpace, Structure};
use crate::score::{Residues, Scorer};

#[derive(Debug, Clone, Serialize)]
pub(crate) struct PoleShare {
    pub pole: Parts<f64>,
    /// The size of its residue in the structure.
    pub pole_gain: f64,
    /// The `hinf` of its own term of the transfer matrix. It is zero for a pole that costs nothing.
    pub hinf_alone: f64,
    /// The share of the length of its pole vectors, over all candidates, that the structure's variables have.
    pub captured: Sides<f64>,
}

/// The poles to move, the dearest first.
pub(crate) fn pole_shares(scorer: &Scorer, structure: &Structure) -> Result<Vec<PoleShare>> {
    let folded = scorer
        .costly
        .folded
        .select(&structure.outputs, &structure.inputs);
    let residues = Residues::of_plant(scorer)?;
    let mut shares = Vec::new();
    for (k, (pole, pole_gain)) in scorer
        .obligations()
        .zip(residues.each(structure))
        .enumerate()
    {
        let length = |side: Side, variables: &Structure| {
            residues.factors[k][side]
                .select_rows(&variables[side])
                .norm()
        };
        let is_costly = k < scorer.costly.couplings.len();
        let shift = scorer
            .poles
            .nearest(folded.rate(pole.mode.value))
            .map_or(0.0, |pole| pole.shift);
        shares.push(PoleShare {
            pole: folded.rate(pole.mode.value).into(),
            pole_gain,
            hinf_alone: if is_costly {
                usage_alone(&folded, &pole.mode, shift)?
            } else {
                0.0
            },
            captured: Sides::from_fn(|side| {
                length(side, structure) / length(side, &scorer.candidates)
            }),
        });
    }
    shares.sort_by(|a, b| {
        b.hinf_alone
            .total_cmp(&a.hinf_alone)
            .then(a.pole_gain.total_cmp(&b.pole_gain))
    });
    Ok(shares)
}

/// One over the least Hankel singular value of the mode's term.
fn usage_alone(system: &StateSpace, mode: &Mode, shift: f64) -> Result<f64> {
    let order = mode.positions.len();
    let sampled = system.sample_time.is_some();
    let parts = blocks(&[&[
        &mode.right.map(|entry| entry.re),
        &mode.right.map(|entry| entry.im),
    ]]);
    let right = svd(&parts)?.u.columns(0, order).into_owned();
    let projector =
        (&mode.right * &mode.left).map(|entry| entry.re) * (order / mode.multiplicity()) as f64;
    let a = right.tr_mul(&(&system.a * &right));
    let b = right.tr_mul(&(projector * &system.b));
    let term = StateSpace {
        a,
        b,
        c: &system.c * right,
        ..system.clone()
    }
    .shifted(shift);
    let reach = GramianSolver::new(&term.a, sampled)?.factor(&term.b);
    let sight = GramianSolver::new(&term.a.transpose(), sampled)?.factor(&term.c.transpose());
    Ok(singular_values(&(sight * reach.transpose()))
        .last()
        .map_or(0.0, |least| least.recip()))
}
