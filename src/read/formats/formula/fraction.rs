//! The value of a formula: a ratio of polynomials times a delay.
//!
//! Products stay factored, so that `(s+1)^5` keeps its five equal roots exactly.

use crate::error::{Error, Result};
use crate::read::limits;

/// Coefficients from the constant term up.
pub(crate) type Polynomial = Vec<f64>;

/// `gain * numerator / denominator * exp(-delay * s)`. Each factor is monic, of degree one or more.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Fraction {
    pub gain: f64,
    pub numerator: Vec<Polynomial>,
    pub denominator: Vec<Polynomial>,
    pub delay: f64,
}

/// A sum this much smaller than its terms is rounding error.
const ROUNDING: f64 = 8.0 * f64::EPSILON;

fn degree(factors: &[Polynomial]) -> usize {
    factors.iter().map(|factor| factor.len() - 1).sum()
}

fn sum(a: f64, b: f64) -> f64 {
    if (a + b).abs() <= ROUNDING * a.abs().min(b.abs()) {
        0.0
    } else {
        a + b
    }
}

fn expand<'a>(gain: f64, factors: impl IntoIterator<Item = &'a Polynomial>) -> Polynomial {
    factors.into_iter().fold(vec![gain], |product, factor| {
        let mut next = vec![0.0; product.len() + factor.len() - 1];
        for (i, a) in product.iter().enumerate() {
            for (j, b) in factor.iter().enumerate() {
                next[i + j] = sum(next[i + j], a * b);
            }
        }
        next
    })
}

/// Takes the factors that two lists share out of both.
fn take_common(first: &mut Vec<Polynomial>, second: &mut Vec<Polynomial>) -> Vec<Polynomial> {
    let same = |a: &Polynomial, b: &Polynomial| {
        a.len() == b.len() && a.iter().zip(b).all(|(a, b)| sum(*a, -b) == 0.0)
    };
    let shared = |factor: &mut Polynomial| {
        second
            .iter()
            .position(|other| same(factor, other))
            .map(|k| second.remove(k))
            .is_some()
    };
    first.extract_if(.., shared).collect()
}

impl Fraction {
    pub fn constant(gain: f64) -> Self {
        Self {
            gain,
            ..Self::default()
        }
    }

    pub fn variable() -> Self {
        Self {
            numerator: vec![vec![0.0, 1.0]],
            ..Self::constant(1.0)
        }
    }

    /// A polynomial, from its highest power down.
    pub fn of_coefficients(coefficients: &[f64]) -> Self {
        let is_term = |coefficient: &f64| *coefficient != 0.0;
        let (Some(first), Some(last)) = (
            coefficients.iter().position(is_term),
            coefficients.iter().rposition(is_term),
        ) else {
            return Self::default();
        };
        let gain = coefficients[first];
        // Roots at the origin are exact, and a sampled model has one for each sample of delay.
        let mut numerator = vec![vec![0.0, 1.0]; coefficients.len() - 1 - last];
        if last > first {
            let rising = coefficients[first..=last].iter().rev();
            numerator.push(rising.map(|coefficient| coefficient / gain).collect());
        }
        Self {
            numerator,
            ..Self::constant(gain)
        }
    }

    /// A monic polynomial, from the real and imaginary parts of its roots. `None` unless the complex ones come in pairs.
    pub fn of_roots(roots: &[[f64; 2]]) -> Option<Self> {
        /// The two of a pair were computed together, and agree far better than this.
        const CONJUGATE: f64 = 1e-10;
        let (mut lower, others): (Vec<[f64; 2]>, Vec<_>) =
            roots.iter().partition(|root| root[1] < 0.0);
        let mut numerator = Vec::new();
        for [re, im] in others {
            if im == 0.0 {
                numerator.push(vec![0.0 - re, 1.0]);
                continue;
            }
            let is_partner =
                |other: &[f64; 2]| (other[0] - re).hypot(other[1] + im) <= CONJUGATE * re.hypot(im);
            lower.swap_remove(lower.iter().position(is_partner)?);
            numerator.push(vec![re * re + im * im, -2.0 * re, 1.0]);
        }
        lower.is_empty().then_some(Self {
            numerator,
            ..Self::constant(1.0)
        })
    }

    pub fn as_constant(&self) -> Option<f64> {
        (self.numerator.is_empty() && self.denominator.is_empty() && self.delay == 0.0)
            .then_some(self.gain)
    }

    /// The degrees of the numerator and the denominator.
    pub fn degrees(&self) -> (usize, usize) {
        (degree(&self.numerator), degree(&self.denominator))
    }

    pub fn checked(mut self) -> Result<Self> {
        take_common(&mut self.numerator, &mut self.denominator);
        let (above, below) = self.degrees();
        check_degree(above.max(below))?;
        let coefficients = self.numerator.iter().chain(&self.denominator).flatten();
        if !coefficients
            .chain([&self.gain, &self.delay])
            .all(|value| value.is_finite())
        {
            return Err(Error::input("its value is not a finite real number"));
        }
        Ok(if self.gain == 0.0 {
            Self::default()
        } else {
            self
        })
    }

    pub fn negated(self) -> Self {
        Self {
            gain: 0.0 - self.gain,
            ..self
        }
    }

    pub fn inverse(self) -> Result<Self> {
        if self.gain == 0.0 {
            return Err(Error::input("it divides by zero"));
        }
        Self {
            gain: 1.0 / self.gain,
            numerator: self.denominator,
            denominator: self.numerator,
            delay: 0.0 - self.delay,
        }
        .checked()
    }

    pub fn times(mut self, other: Self) -> Result<Self> {
        self.gain *= other.gain;
        self.numerator.extend(other.numerator);
        self.denominator.extend(other.denominator);
        self.delay = sum(self.delay, other.delay);
        self.checked()
    }

    pub fn over(mut self, other: Self) -> Result<Self> {
        // One division rounds once, where a product with the inverse would round twice.
        let gain = self.gain / other.gain;
        self.gain = 1.0;
        Self {
            gain,
            ..self.times(other.inverse()?)?
        }
        .checked()
    }

    pub fn plus(mut self, mut other: Self) -> Result<Self> {
        if self.gain == 0.0 || other.gain == 0.0 {
            return Ok(if self.gain == 0.0 { other } else { self });
        }
        if let (Some(a), Some(b)) = (self.as_constant(), other.as_constant()) {
            return Self::constant(sum(a, b)).checked();
        }
        if sum(self.delay, -other.delay) != 0.0 {
            return Err(Error::input(
                "it adds terms with different delays; give the element one delay, \
                 or replace the difference by a Pade approximation such as (1-T*s/2)/(1+T*s/2)",
            ));
        }
        let mut numerator = take_common(&mut self.numerator, &mut other.numerator);
        let mut denominator = take_common(&mut self.denominator, &mut other.denominator);
        let left = expand(self.gain, self.numerator.iter().chain(&other.denominator));
        let right = expand(other.gain, other.numerator.iter().chain(&self.denominator));
        let term = |terms: &Polynomial, k: usize| terms.get(k).copied().unwrap_or(0.0);
        let total: Polynomial = (0..left.len().max(right.len()))
            .map(|k| sum(term(&left, k), term(&right, k)))
            .collect();
        let (Some(lowest), Some(highest)) = (
            total.iter().position(|&c| c != 0.0),
            total.iter().rposition(|&c| c != 0.0),
        ) else {
            return Ok(Self::default());
        };
        let gain = total[highest];
        numerator.extend(std::iter::repeat_n(vec![0.0, 1.0], lowest));
        if highest > lowest {
            numerator.push(total[lowest..=highest].iter().map(|c| c / gain).collect());
        }
        denominator.extend(self.denominator.into_iter().chain(other.denominator));
        Self {
            gain,
            numerator,
            denominator,
            delay: self.delay,
        }
        .checked()
    }

    pub fn power(self, exponent: &Self) -> Result<Self> {
        let exponent = exponent.as_constant().ok_or_else(|| {
            Error::input("an exponent must be a number; write a delay as exp(-2*s)")
        })?;
        if let Some(base) = self.as_constant() {
            return Self::constant(base.powf(exponent)).checked();
        }
        if exponent.fract() != 0.0 {
            return Err(Error::input(format!(
                "the power {exponent} is not a whole number; fit a rational function instead"
            )));
        }
        let base = if exponent < 0.0 {
            self.inverse()?
        } else {
            self
        };
        let (count, (above, below)) = (exponent.abs() as usize, base.degrees());
        check_degree(count.saturating_mul(above.max(below).max(1)))?;
        let repeated = |factors: &[Polynomial]| {
            factors
                .iter()
                .cycle()
                .take(count * factors.len())
                .cloned()
                .collect()
        };
        let numerator = repeated(&base.numerator);
        let denominator = repeated(&base.denominator);
        Self {
            gain: base.gain.powf(exponent.abs()),
            numerator,
            denominator,
            delay: base.delay * exponent.abs(),
        }
        .checked()
    }

    /// The exponential of `a - delay * s`.
    pub fn exp(self) -> Result<Self> {
        match (&self.numerator[..], self.degrees(), self.delay == 0.0) {
            (_, (0, 0), true) => Self::constant(self.gain.exp()).checked(),
            ([line], (1, 0), true) => Self {
                delay: -self.gain,
                ..Self::constant((self.gain * line[0]).exp())
            }
            .checked(),
            _ => Err(Error::input(
                "exp() takes a number, or a delay such as exp(-2*s)",
            )),
        }
    }
}

fn check_degree(degree: usize) -> Result<()> {
    limits::check(
        degree,
        limits::DEGREE,
        "as a degree",
        "give the model as state-space matrices",
    )
}
