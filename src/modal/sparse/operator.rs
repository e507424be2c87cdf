//! A large model, and the operator `(A - σ E)⁻¹ E` through which everything is learnt of it.
//!
//! That operator has the eigenvalue `1 / (λ - σ)` for each pole λ, and 0 for the algebraic equations of any index.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::linalg::{Complex, Factors, Matrix, Member, Nonzero, Pencil, all_finite, scale_rows};
use crate::modal::MARGINAL_SHARE;
use crate::modal::balance::is_stray;
use crate::model::{Descriptor, Side, Sides};
use crate::watch::in_one_piece;

/// The model in balanced units. On the side of the outputs, everything is of its transpose.
pub(super) struct Large {
    pub pencil: Arc<Pencil>,
    /// B, and C transposed.
    pub columns: Sides<Matrix>,
    pub sample_time: Option<f64>,
    /// A variable here is the model's, divided by this.
    pub scales: Vec<f64>,
    /// The diagonal of E, if that is all that it has and is positive.
    pub masses: Option<Vec<f64>>,
}

impl Large {
    /// The E of a passive second-order model is near enough to its diagonal to be balanced by that.
    pub fn new(
        model: &Descriptor,
        sample_time: Option<f64>,
        is_second_order: bool,
    ) -> Result<Self> {
        let size = model.size();
        let mut masses = vec![0.0; size];
        model
            .e
            .iter()
            .for_each(|&(i, j, value)| masses[i] += if i == j { value } else { f64::NAN });
        let masses = Some(masses).filter(|masses| masses.iter().all(|&mass| mass > 0.0));
        let mut diagonal = vec![0.0; size];
        model
            .e
            .iter()
            .filter(|entry| entry.0 == entry.1)
            .for_each(|&(i, _, value)| diagonal[i] += value);
        let scales = if masses.is_some() || is_second_order {
            balancing_without_strays(&model.a, &diagonal, sample_time.is_some())
        } else {
            vec![1.0; size]
        };
        let balanced = |&(i, j, value): &Nonzero| (i, j, value * (scales[j] / scales[i]));
        let [a, e] =
            [&model.a, &model.e].map(|entries| Vec::from_iter(entries.iter().map(balanced)));
        let mut columns = Sides {
            inputs: model.b.clone(),
            outputs: model.c.transpose(),
        };
        scale_rows(
            &mut columns.inputs,
            &Vec::from_iter(scales.iter().map(|scale| scale.recip())),
        );
        scale_rows(&mut columns.outputs, &scales);
        let pencil = in_one_piece(factoring_work(size), move || Pencil::new(size, &a, &e));
        let pencil = pencil.ok_or_else(|| {
            Error::System("there is not enough memory for the model's factors".to_owned())
        })?;
        Ok(Self {
            pencil,
            columns,
            sample_time,
            scales,
            masses,
        })
    }

    pub fn size(&self) -> usize {
        self.pencil.size()
    }

    /// A point of the s-plane as an eigenvalue. One on the real axis stays exactly there.
    pub fn point(&self, rate: Complex) -> Complex {
        self.sample_time.map_or(rate, |step| (rate * step).exp())
    }

    pub fn rate(&self, value: Complex) -> Complex {
        self.sample_time.map_or(value, |step| {
            Complex::new(value.norm().ln(), value.arg()) / step
        })
    }

    pub fn times(&self, member: Member, side: Side, x: &Matrix) -> Matrix {
        self.pencil.times(member, side == Side::Outputs, x)
    }

    /// At this point of the s-plane, or a little to the right if that is a pole.
    pub fn shifted(&self, rate: Complex) -> Result<Shifted<'_>> {
        /// As shares of the point's size.
        const ASIDE: [f64; 3] = [0.0, 1e-3, 0.37];
        /// A point this near the real axis, as at the Nyquist frequency, is on it.
        const REAL: f64 = 1e-9;
        for rate in ASIDE.map(|share| rate + share * rate.norm()) {
            let mut shift = self.point(rate);
            if shift.im.abs() <= REAL * (shift - self.point(Complex::ZERO)).norm() {
                shift.im = 0.0;
            }
            let pencil = self.pencil.clone();
            let Some(factors) =
                in_one_piece(factoring_work(self.size()), move || pencil.factored(shift))
            else {
                continue;
            };
            if all_finite(&factors.solve(false, Matrix::repeat(self.size(), 1, 1.0)).0) {
                return Ok(Shifted {
                    large: self,
                    rate,
                    shift,
                    factors,
                });
            }
        }
        Err(Error::setting(
            "model",
            "A - s E is singular for every s that was tried, so the equations have no unique solution; remove one that \
             repeats the others, as by fixing one pressure. If the model is sound, its factors do not fit in memory",
        ))
    }
}

pub(super) struct Shifted<'a> {
    pub large: &'a Large,
    /// σ in the s-plane, and as an eigenvalue.
    pub rate: Complex,
    pub shift: Complex,
    factors: Factors,
}

impl Shifted<'_> {
    /// The real and, unless σ is real, the imaginary part of `(A - σ E)⁻¹ X`.
    pub fn solve(&self, side: Side, x: Matrix) -> (Matrix, Option<Matrix>) {
        self.factors.solve(side == Side::Outputs, x)
    }

    /// The same of `(A - σ E)⁻¹ E X`.
    pub fn apply(&self, side: Side, x: &Matrix) -> (Matrix, Option<Matrix>) {
        self.solve(side, self.large.times(Member::E, side, x))
    }
}

/// The fill of a sparse factorization is not known beforehand, so this takes it to be dense.
fn factoring_work(size: usize) -> usize {
    size.saturating_pow(3) / 3
}

fn balancing_without_strays(a: &[Nonzero], masses: &[f64], is_sampled: bool) -> Vec<f64> {
    let scales = balancing(a, masses, is_sampled);
    let given = |&(i, _, value): &Nonzero| value.abs() / masses[i];
    let balanced = |entry: &Nonzero| given(entry) * scales[entry.1] / scales[entry.0];
    let largest = [
        a.iter().map(given).fold(0.0, f64::max),
        a.iter().map(balanced).fold(0.0, f64::max),
    ];
    // Balancing leaves the diagonal as it is, and shrinks an integrator's links to match it.
    let is_real = |entry: &&Nonzero| match **entry {
        (i, j, value) if i == j => {
            (value / masses[i] - f64::from(is_sampled)).abs() > MARGINAL_SHARE * largest[1]
        }
        _ => !is_stray(given(entry) / largest[0], balanced(entry) / largest[1]),
    };
    if a.iter().all(|entry| is_real(&entry)) {
        return scales;
    }
    balancing(
        &Vec::from_iter(a.iter().filter(is_real).copied()),
        masses,
        is_sampled,
    )
}

/// Powers of two that give each state's row and column of `E⁻¹ A` like sums (Osborne 1960). The diagonal counts in both,
/// which leaves a plant with convection as it is.
fn balancing(a: &[Nonzero], masses: &[f64], is_sampled: bool) -> Vec<f64> {
    const MAX_SWEEPS: usize = 60;
    let mut scales = vec![1.0_f64; masses.len()];
    for _ in 0..MAX_SWEEPS {
        let mut sums = vec![[0.0; 2]; masses.len()];
        for &(i, j, value) in a {
            let size =
                (value / masses[i] - f64::from(is_sampled && i == j)).abs() * scales[j] / scales[i];
            sums[i][0] += size;
            sums[j][1] += size;
        }
        let mut is_settled = true;
        for (scale, [row, column]) in scales.iter_mut().zip(sums) {
            // All move at once, so each goes half the way.
            let exponent = (0.25 * (row / column).log2()).round();
            if exponent != 0.0 && exponent.is_finite() {
                (*scale, is_settled) = (*scale * exponent.exp2(), false);
            }
        }
        if is_settled {
            break;
        }
    }
    scales
}
