//! Poles that no set of single loops with a given pairing can move (Wang and Davison 1973).

use std::sync::OnceLock;

use crate::error::Result;
use crate::linalg::{
    Complex, ComplexMatrix, blocks, product, singular_values, solve, solve_shifted, to_complex,
};
use crate::modal::Pole;
use crate::model::Side;
use crate::score::scorer::Scorer;

/// In the best units, a singular value below this is zero.
const SINGULAR: f64 = 1e-9;

/// A pole's own B and C for every variable, and the gain of the other poles at it.
struct Surroundings {
    reached: ComplexMatrix,
    seen: ComplexMatrix,
    others: ComplexMatrix,
}

/// The poles to move that stay put when `inputs[k]` is driven by `outputs[k]` alone, whatever the controllers.
///
/// With the pole's own part `(A, B, C)` and the gain R of the others there, the pole is fixed exactly when
/// `[p I - A, B; -C, R + K⁻¹]` is singular for every diagonal K. One generic K of the size of the rest decides that.
pub(crate) fn fixed_modes(
    scorer: &Scorer,
    outputs: &[usize],
    inputs: &[usize],
) -> Result<Vec<Complex>> {
    let mut fixed = Vec::new();
    let known: &Vec<OnceLock<Result<Surroundings>>> =
        scorer.once(|scorer| scorer.poles.to_move().map(|_| OnceLock::new()).collect());
    for (pole, surroundings) in scorer.poles.to_move().zip(known) {
        let (coupling, mode) = (&pole.coupling, &pole.coupling.mode);
        let is_in_loop = |(&i, &j): (&usize, &usize)| {
            coupling.touches(Side::Outputs, i) && coupling.touches(Side::Inputs, j)
        };
        if mode.eigenvector_count() == 1 && outputs.iter().zip(inputs).any(is_in_loop) {
            continue;
        }
        let Surroundings {
            reached,
            seen,
            others,
        } = surroundings
            .get_or_init(|| Surroundings::of(scorer, pole))
            .as_ref()
            .map_err(Clone::clone)?;
        let reached = reached.select_columns(inputs);
        let seen = seen.select_rows(outputs);
        let others = others.select_rows(outputs).select_columns(inputs);
        let mut matrix = blocks(&[&[&-&mode.nilpotent, &reached], &[&-seen, &others]]);
        equilibrate(&mut matrix);
        let (size, mut random) = (matrix.nrows(), fastrand::Rng::with_seed(1));
        for k in size - inputs.len()..size {
            matrix[(k, k)] += Complex::cis(std::f64::consts::TAU * random.f64());
        }
        // Copies of the pole that every candidate misses were set aside, and do not count.
        let set_aside = mode.multiplicity() - pole.degree;
        if singular_values(&matrix)
            .iter()
            .filter(|&&value| value < SINGULAR)
            .count()
            > set_aside
        {
            fixed.push(pole.rate);
        }
    }
    Ok(fixed)
}

impl Surroundings {
    fn of(scorer: &Scorer, pole: &Pole) -> Result<Self> {
        let (plant, mode) = (&scorer.plant, &pole.coupling.mode);
        let system = plant.system();
        let mut seen = product(&to_complex(&system.c), &mode.right);
        let mut reached = product(&mode.left, &to_complex(&system.b));
        if !mode.is_defective() {
            let missing = |side: Side| {
                (0..plant.variables[side].len()).filter(move |&k| !pole.coupling.touches(side, k))
            };
            for k in missing(Side::Outputs) {
                seen.fill_row(k, Complex::ZERO);
            }
            for k in missing(Side::Inputs) {
                reached.fill_column(k, Complex::ZERO);
            }
        }
        let rest = plant.spectrum.split(&plant.whole, [mode])?.rest;
        let mut others = product(
            &to_complex(&rest.c),
            &solve_shifted(&rest.a, mode.value, &to_complex(&rest.b)),
        ) + to_complex(&rest.d);
        if mode.is_pair() {
            let dynamics = mode.nilpotent.conjugate();
            let gap = ComplexMatrix::identity(dynamics.nrows(), dynamics.nrows())
                * (mode.value - mode.value.conj())
                - dynamics;
            if let Some(states) = solve(&gap, &reached.conjugate()) {
                others += seen.conjugate() * states;
            }
        }
        Ok(Self {
            reached,
            seen,
            others,
        })
    }
}

/// Scales rows and columns towards a largest entry of one (Ruiz 2001), so that units decide nothing.
fn equilibrate(matrix: &mut ComplexMatrix) {
    for _ in 0..20 {
        let mut is_settled = true;
        for _ in Side::BOTH {
            for mut row in matrix.row_iter_mut() {
                let largest = Some(row.camax())
                    .filter(|&largest| largest > 0.0)
                    .unwrap_or(1.0);
                is_settled &= (0.25..4.0).contains(&largest);
                row.unscale_mut(largest.sqrt());
            }
            matrix.transpose_mut();
        }
        if is_settled {
            break;
        }
    }
}
