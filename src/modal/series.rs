//! Truncated Laurent series, so that limits at steady state are exact where integrators make the gain infinite.

pub(crate) const MAX_TERMS: usize = 10;

/// A coefficient that is this small against the numbers it came from has cancelled.
const CANCELLED: f64 = 1e-11;

/// The relative change in the data that a result may stand for, after a run of such cancellations and rounding to the
/// digits of a table.
pub(crate) const SERIES_PRECISION: f64 = 100.0 * CANCELLED;

/// A coefficient, and the size of the largest number that went into it, which its rounding error is a share of.
#[derive(Debug, Clone, Copy)]
struct Term {
    value: f64,
    size: f64,
}

impl Term {
    const ZERO: Self = Self {
        value: 0.0,
        size: 0.0,
    };

    fn times(self, other: Self) -> Self {
        Self {
            value: self.value * other.value,
            size: (self.size * other.value.abs()).max(other.size * self.value.abs()),
        }
    }

    fn negated(self) -> Self {
        Self {
            value: -self.value,
            ..self
        }
    }

    fn sum(terms: impl IntoIterator<Item = Self>) -> Self {
        let sum = terms.into_iter().fold(Self::ZERO, |sum, term| Self {
            value: sum.value + term.value,
            size: sum.size.max(term.size),
        });
        if sum.value.abs() <= CANCELLED * sum.size && sum.size.is_finite() {
            Self::ZERO
        } else {
            sum
        }
    }
}

/// `terms[0] s^power + terms[1] s^(power+1) + ...`, known to `known` terms. The first is not zero unless `known` is.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Series {
    power: i32,
    known: usize,
    terms: [Term; MAX_TERMS],
    /// A zero closer to the origin than this is taken to lie on it: leading terms that lead only there are dropped.
    radius: f64,
}

impl Series {
    pub const ZERO: Self = Self {
        power: 0,
        known: 0,
        terms: [Term::ZERO; MAX_TERMS],
        radius: 0.0,
    };

    pub fn new(power: i32, coefficients: &[f64]) -> Self {
        Self::of_terms(
            power,
            coefficients.iter().map(|&value| Term {
                value,
                size: value.abs(),
            }),
            0.0,
        )
    }

    /// From coefficients, each with the level below which it, or a difference that it is part of, is noise.
    pub fn measured(power: i32, coefficients: impl Iterator<Item = [f64; 2]>, radius: f64) -> Self {
        let term = |[value, noise]: [f64; 2]| {
            Term::sum([Term {
                value,
                size: value.abs().max(noise / CANCELLED),
            }])
        };
        Self::of_terms(power, coefficients.map(term), radius).without_traces()
    }

    fn without_traces(self) -> Self {
        let weight = |k: &usize| self.terms[*k].value.abs() * self.radius.powi(*k as i32);
        match (0..self.known)
            .rev()
            .max_by(|a, b| weight(a).total_cmp(&weight(b)))
        {
            None | Some(0) => self,
            Some(first) => Self::of_terms(
                self.power + first as i32,
                self.terms[first..self.known].iter().copied(),
                self.radius,
            ),
        }
    }

    fn of_terms(power: i32, terms: impl Iterator<Item = Term>, radius: f64) -> Self {
        let mut series = Self {
            power,
            radius,
            ..Self::ZERO
        };
        for term in terms {
            if series.known == 0 && term.value == 0.0 {
                series.power += 1;
            } else if series.known < MAX_TERMS {
                series.terms[series.known] = term;
                series.known += 1;
            }
        }
        series
    }

    pub fn constant(value: f64) -> Self {
        let mut coefficients = [0.0; MAX_TERMS];
        coefficients[0] = value;
        Self::new(0, &coefficients)
    }

    pub fn is_zero(&self) -> bool {
        self.known == 0
    }

    /// The limit as s falls to zero from above, which may be infinite.
    pub fn limit(&self) -> f64 {
        match self.power {
            _ if self.is_zero() => 0.0,
            0 => self.terms[0].value,
            1.. => 0.0,
            _ => f64::INFINITY.copysign(self.terms[0].value),
        }
    }

    /// The power of s in its first term.
    pub fn power(&self) -> Option<i32> {
        (!self.is_zero()).then_some(self.power)
    }

    /// The coefficient of a power up to the first, and how much of it a difference may lose as noise or as a trace.
    pub fn coefficient(&self, power: i32) -> [f64; 2] {
        let terms = (self.power - power..).zip(&self.terms[..self.known]);
        let slack = |(gap, term): (i32, &Term)| {
            if gap == 0 {
                CANCELLED * term.size
            } else {
                term.value.abs() * self.radius.powi(gap)
            }
        };
        [
            if self.power() == Some(power) {
                self.terms[0].value
            } else {
                0.0
            },
            terms.map(slack).sum(),
        ]
    }

    /// The level below which a finite limit would have been taken for noise.
    pub fn noise_in_limit(&self) -> f64 {
        if self.power() == Some(0) {
            CANCELLED * self.terms[0].size
        } else {
            0.0
        }
    }

    /// Whether its first term stands so little above the noise that it could be noise.
    pub fn has_vague_sign(&self) -> bool {
        /// The level of noise is an estimate, and can be this many times too low.
        const MARGIN: f64 = 30.0;
        MARGIN * CANCELLED * self.terms[0].size > self.terms[0].value.abs()
    }

    /// Whether a limit has four digits. The level of noise is set at least a hundred times above the likely error.
    pub fn is_accurate(limit: f64, noise: f64) -> bool {
        /// A hundred times the error that leaves four digits.
        const TOLERABLE: f64 = 3e-3;
        noise <= TOLERABLE * limit.abs()
    }

    /// 1, -1 or 0: its sign just right of zero.
    pub fn sign(&self) -> f64 {
        if self.is_zero() {
            0.0
        } else {
            self.terms[0].value.signum()
        }
    }

    /// Orders series by their size near zero.
    pub fn dominates(&self, other: &Self) -> bool {
        let size = |series: &Self| {
            (
                !series.is_zero(),
                -series.power,
                series.terms[0].value.abs(),
            )
        };
        size(self) > size(other)
    }

    pub fn times(&self, other: &Self) -> Self {
        let term = |k: usize| Term::sum((0..=k).map(|i| self.terms[i].times(other.terms[k - i])));
        Self::of_terms(
            self.power + other.power,
            (0..self.known.min(other.known)).map(term),
            self.radius.max(other.radius),
        )
    }

    /// `other` must not be zero.
    pub fn over(&self, other: &Self) -> Self {
        let (known, Term { value, size }) = (self.known.min(other.known), other.terms[0]);
        let reciprocal = Term {
            value: value.recip(),
            size: size / value / value,
        };
        let mut terms = [Term::ZERO; MAX_TERMS];
        for k in 0..known {
            terms[k] = Term::sum(
                (0..k)
                    .map(|i| terms[i].times(other.terms[k - i]).negated())
                    .chain([self.terms[k]]),
            )
            .times(reciprocal);
        }
        Self::of_terms(
            self.power - other.power,
            terms.into_iter().take(known),
            self.radius.max(other.radius),
        )
    }

    pub fn minus(&self, other: &Self) -> Self {
        if self.is_zero() || other.is_zero() {
            return if other.is_zero() {
                *self
            } else {
                Self {
                    terms: other.terms.map(Term::negated),
                    ..*other
                }
            };
        }
        let powers = self.power.min(other.power)
            ..(self.power + self.known as i32).min(other.power + other.known as i32);
        let at = |series: &Self, power: i32| {
            usize::try_from(power - series.power).map_or(Term::ZERO, |k| series.terms[k])
        };
        let terms = powers
            .clone()
            .map(|power| Term::sum([at(self, power), at(other, power).negated()]));
        Self::of_terms(powers.start, terms, self.radius.max(other.radius)).without_traces()
    }
}

/// The inverse and the determinant of a square matrix given by rows, by Gauss-Jordan elimination with complete
/// pivoting. `None` if it is singular to the order known.
pub(crate) fn invert_series(matrix: &[Vec<Series>]) -> Option<(Vec<Vec<Series>>, Series)> {
    let n = matrix.len();
    let unit = |i: usize| {
        (0..n).map(move |j| {
            if i == j {
                Series::constant(1.0)
            } else {
                Series::ZERO
            }
        })
    };
    let mut rows: Vec<Vec<Series>> = (0..n)
        .map(|i| matrix[i].iter().copied().chain(unit(i)).collect())
        .collect();
    let mut columns: Vec<usize> = (0..n).collect();
    let mut determinant = Series::constant(1.0);
    for step in 0..n {
        let places = (step..n).flat_map(|i| (step..n).map(move |j| (i, j)));
        let at = |(i, j): (usize, usize)| &rows[i][columns[j]];
        let (row, column) = places.reduce(|best, next| {
            if at(next).dominates(at(best)) {
                next
            } else {
                best
            }
        })?;
        rows.swap(step, row);
        columns.swap(step, column);
        let pivot = rows[step][columns[step]];
        if pivot.is_zero() {
            return None;
        }
        determinant = determinant.times(&pivot);
        if (row == step) != (column == step) {
            determinant = Series::ZERO.minus(&determinant);
        }
        let scaled: Vec<Series> = rows[step].iter().map(|entry| entry.over(&pivot)).collect();
        for other in &mut rows {
            let factor = other[columns[step]];
            for (entry, above) in other.iter_mut().zip(&scaled) {
                *entry = entry.minus(&factor.times(above));
            }
        }
        rows[step] = scaled;
    }
    let mut inverse = vec![Vec::new(); n];
    for (row, column) in rows.into_iter().zip(columns) {
        inverse[column] = row[n..].to_vec();
    }
    Some((inverse, determinant))
}
