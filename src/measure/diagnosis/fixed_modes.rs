//! Poles that no set of single loops with a given pairing can move (Wang and Davison 1973).

use crate::Result;
use crate::linalg::{Complex, ComplexMatrix, blocks, product, singular_values, solve, solve_shifted, to_complex};
use crate::measure::Scorer;
use crate::plant::{Pole, Side};

/// The poles to move that stay put when `inputs[k]` is driven by `outputs[k]` alone, whatever the controllers.
///
/// With the pole's own part `(A, B, C)` and the gain R of the others there, the pole is fixed exactly when
/// `[p I - A, B; -C, R + K⁻¹]` is singular for every diagonal K. One generic K of the size of the rest decides that.
pub(crate) fn fixed_modes(scorer: &Scorer, outputs: &[usize], inputs: &[usize]) -> Result<Vec<Complex>> {
    let mut fixed = Vec::new();
    for pole in scorer.poles.to_move() {
        let mut matrix = bordered(scorer, pole, outputs, inputs)?;
        equilibrate(&mut matrix);
        let (size, mut random) = (matrix.nrows(), fastrand::Rng::with_seed(1));
        (size - inputs.len()..size).for_each(|k| matrix[(k, k)] += Complex::cis(std::f64::consts::TAU * random.f64()));
        // Copies of the pole that every candidate misses were set aside, and do not count.
        let set_aside = pole.coupling.mode.multiplicity() - pole.degree;
        if singular_values(&matrix).iter().filter(|&&value| value < 1e-9).count() > set_aside {
            fixed.push(pole.rate);
        }
    }
    Ok(fixed)
}

fn bordered(scorer: &Scorer, pole: &Pole, outputs: &[usize], inputs: &[usize]) -> Result<ComplexMatrix> {
    let (plant, mode) = (&scorer.plant, &pole.coupling.mode);
    let system = plant.system().select(outputs, inputs);
    let (mut seen, mut reached) =
        (product(&to_complex(&system.c), &mode.right), product(&mode.left, &to_complex(&system.b)));
    if !mode.is_defective() {
        (0..outputs.len())
            .filter(|&k| !pole.coupling.touches(Side::Outputs, outputs[k]))
            .for_each(|k| seen.fill_row(k, Complex::ZERO));
        (0..inputs.len())
            .filter(|&k| !pole.coupling.touches(Side::Inputs, inputs[k]))
            .for_each(|k| reached.fill_column(k, Complex::ZERO));
    }
    let rest = plant.spectrum.split(&plant.whole, [mode])?.rest.select(outputs, inputs);
    let mut others =
        product(&to_complex(&rest.c), &solve_shifted(&rest.a, mode.value, &to_complex(&rest.b))) + to_complex(&rest.d);
    if mode.is_pair() {
        let dynamics = mode.nilpotent.conjugate();
        let gap =
            ComplexMatrix::identity(dynamics.nrows(), dynamics.nrows()) * (mode.value - mode.value.conj()) - dynamics;
        if let Some(states) = solve(&gap, &reached.conjugate()) {
            others += seen.conjugate() * states;
        }
    }
    Ok(blocks(&[&[&-&mode.nilpotent, &reached], &[&-seen, &others]]))
}

/// Scales rows and columns towards a largest entry of one (Ruiz 2001), so that units decide nothing.
fn equilibrate(matrix: &mut ComplexMatrix) {
    for _ in 0..40 {
        for mut row in matrix.row_iter_mut() {
            let largest = row.camax();
            row.unscale_mut(if largest > 0.0 { largest.sqrt() } else { 1.0 });
        }
        matrix.transpose_mut();
    }
}
