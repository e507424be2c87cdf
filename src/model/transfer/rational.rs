//! A rational function by its zeros and poles.

use crate::error::Result;
use crate::linalg;
use crate::linalg::{Complex, Matrix};

/// The relative error that finding roots, or multiplying them out again, leaves in a well-conditioned polynomial.
const ROOT_ROUNDING: f64 = 1e-11;

/// `gain Π(s − z) / Π(s − p)`. Complex roots come in exactly conjugate pairs, and repeated roots are exactly equal.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Rational {
    pub gain: f64,
    pub zeros: Vec<Complex>,
    pub poles: Vec<Complex>,
}

impl Rational {
    /// From monic factors, each with its coefficients from the constant term up. Roots common to both sides cancel.
    pub fn from_factors(
        gain: f64,
        numerator: &[Vec<f64>],
        denominator: &[Vec<f64>],
    ) -> Result<Self> {
        let all_roots = |factors: &[Vec<f64>]| {
            factors
                .iter()
                .map(|factor| roots(factor))
                .collect::<Result<Vec<_>>>()
        };
        let mut zeros = all_roots(numerator)?.concat();
        let mut poles = all_roots(denominator)?.concat();
        poles.retain(|&pole| {
            zeros
                .iter()
                .position(|&zero| coincide(zero, pole))
                .map(|k| zeros.remove(k))
                .is_none()
        });
        Ok(Self { gain, zeros, poles })
    }

    /// For a function of z: the highest power of 1/z that can be taken out and leave it causal.
    pub fn samples_of_delay(&self) -> usize {
        let at_origin = self.poles.iter().filter(|&&pole| pole == Complex::ZERO);
        at_origin
            .count()
            .min(self.poles.len().saturating_sub(self.zeros.len()))
    }

    /// The function of z that `s = (2 / step) (z - 1) / (z + 1)` gives.
    pub fn by_tustin(&self, step: f64) -> Self {
        let rate = 2.0 / step;
        let degree = self.zeros.len().max(self.poles.len());
        let leading = |roots: &[Complex]| roots.iter().map(|root| rate - root).product::<Complex>();
        let mapped = |roots: &[Complex]| {
            let finite = roots.iter().map(|root| (rate + root) / (rate - root));
            finite
                .chain(std::iter::repeat(Complex::from(-1.0)))
                .take(degree)
                .collect()
        };
        Self {
            gain: self.gain * (leading(&self.zeros) / leading(&self.poles)).re,
            zeros: mapped(&self.zeros),
            poles: mapped(&self.poles),
        }
    }
}

/// Whether two roots differ only by the rounding of their computation.
pub(super) fn coincide(a: Complex, b: Complex) -> bool {
    (a - b).norm() <= ROOT_ROUNDING * a.norm() && (a.im == 0.0) == (b.im == 0.0)
}

/// The roots of a monic polynomial: the eigenvalues of its balanced companion matrix.
///
/// Rounding scatters a root of multiplicity k by eps^(1/k). Such clusters are drawn together again and the other roots
/// polished, and the result is kept if it multiplies out to the coefficients.
fn roots(polynomial: &[f64]) -> Result<Vec<Complex>> {
    let degree = polynomial.len() - 1;
    if degree == 1 {
        return Ok(vec![Complex::from(0.0 - polynomial[0])]);
    }
    let entry = |i: usize, j: usize| {
        if i == 0 {
            -polynomial[degree - 1 - j]
        } else {
            f64::from(i == j + 1)
        }
    };
    let mut companion = Matrix::from_fn(degree, degree, entry);
    linalg::balance(&mut companion);
    let rough = linalg::eigenvalues(&companion)?;

    let mut remaining = rough.clone();
    let mut refined = Vec::new();
    while let Some(&seed) = remaining.first() {
        remaining.sort_by(|a, b| (a - seed).norm().total_cmp(&(b - seed).norm()));
        let cluster = (2..=remaining.len())
            .rev()
            .find_map(|count| Some((count, multiple_root(polynomial, &remaining, count)?)));
        let (count, root) = cluster.unwrap_or_else(|| (1, polished(polynomial, seed, 0)));
        refined.extend(std::iter::repeat_n(root, count));
        remaining.drain(..count);
    }
    let refined = conjugate_pairs(&refined);
    Ok(if multiplies_out(&refined, polynomial) {
        refined
    } else {
        conjugate_pairs(&rough)
    })
}

/// The root of multiplicity `count` that the first of the `roots` are scattered around, if there is one.
fn multiple_root(polynomial: &[f64], roots: &[Complex], count: usize) -> Option<Complex> {
    let (cluster, others) = roots.split_at(count);
    let mut mean = cluster.iter().sum::<Complex>() / count as f64;
    let spread = cluster
        .iter()
        .map(|root| (root - mean).norm())
        .fold(0.0, f64::max);
    if others.iter().any(|root| (root - mean).norm() <= spread) || spread > mean.norm() {
        return None;
    }
    if mean.im.abs() <= spread {
        mean.im = 0.0;
    }
    let center = polished(polynomial, mean, count - 1);
    let sizes: Vec<f64> = polynomial
        .iter()
        .map(|coefficient| coefficient.abs())
        .collect();
    let values = taylor(polynomial, center, count);
    let bounds = taylor(&sizes, center.norm().into(), count);
    let tolerance = 4.0 * polynomial.len() as f64 * f64::EPSILON;
    let vanishes = values
        .iter()
        .zip(&bounds)
        .all(|(value, bound)| value.norm() <= tolerance * bound.re);
    (vanishes && (center - mean).norm() <= spread + tolerance * mean.norm()).then_some(center)
}

/// Newton's method on a derivative of the polynomial.
fn polished(polynomial: &[f64], mut root: Complex, derivative: usize) -> Complex {
    for _ in 0..3 {
        let terms = taylor(polynomial, root, derivative + 2);
        let step = terms[derivative] / (terms[derivative + 1] * (derivative + 1) as f64);
        root -= if step.is_finite() {
            step
        } else {
            Complex::ZERO
        };
    }
    root
}

/// The first `count` Taylor coefficients at a point, by repeated synthetic division.
fn taylor(polynomial: &[f64], at: Complex, count: usize) -> Vec<Complex> {
    let mut terms: Vec<Complex> = polynomial.iter().map(Complex::from).collect();
    for done in 0..count {
        for k in (done..terms.len() - 1).rev() {
            terms[k] = terms[k] + at * terms[k + 1];
        }
    }
    terms.truncate(count);
    terms
}

/// The real roots, and those of the upper half plane with their mirror images. Rounding is taken off the imaginary axis.
fn conjugate_pairs(roots: &[Complex]) -> Vec<Complex> {
    /// A real part this small beside the imaginary one is a few roundings of it.
    const ON_AXIS: f64 = 4.0 * f64::EPSILON;
    let upper = roots.iter().filter(|root| root.im >= 0.0);
    let cleaned = upper.map(|&root| {
        if root.re.abs() <= ON_AXIS * root.im {
            Complex::new(0.0, root.im)
        } else {
            root
        }
    });
    cleaned
        .flat_map(|root| [Some(root), (root.im > 0.0).then(|| root.conj())])
        .flatten()
        .collect()
}

fn multiplies_out(roots: &[Complex], polynomial: &[f64]) -> bool {
    // Each coefficient, with the size of the terms that add up to it.
    let mut product = vec![(Complex::ONE, 1.0)];
    for root in roots {
        product.insert(0, (Complex::ZERO, 0.0));
        for k in 0..product.len() - 1 {
            product[k] = (
                product[k].0 - root * product[k + 1].0,
                product[k].1 + root.norm() * product[k + 1].1,
            );
        }
    }
    let agrees = |((value, size), coefficient): (&(Complex, f64), &f64)| {
        (value - coefficient).norm() <= ROOT_ROUNDING * size
    };
    product.len() == polynomial.len() && product.iter().zip(polynomial).all(agrees)
}
