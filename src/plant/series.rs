//! Truncated Laurent series, so that limits at steady state are exact where integrators make the gain infinite.

pub(crate) const MAX_TERMS: usize = 10;

/// A sum that is this small against its terms has cancelled.
const CANCELLED: f64 = 1e-10;

/// `terms[0] s^power + terms[1] s^(power+1) + ...`, known to `known` terms. The first is not zero unless `known` is.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Series {
    power: i32,
    known: usize,
    terms: [f64; MAX_TERMS],
}

impl Series {
    pub const ZERO: Self = Self { power: 0, known: 0, terms: [0.0; MAX_TERMS] };

    pub fn new(power: i32, coefficients: &[f64]) -> Self {
        let Some(first) = coefficients.iter().position(|&term| term != 0.0) else { return Self::ZERO };
        let known = (coefficients.len() - first).min(MAX_TERMS);
        let mut terms = [0.0; MAX_TERMS];
        terms[..known].copy_from_slice(&coefficients[first..first + known]);
        Self { power: power + first as i32, known, terms }
    }

    pub fn constant(value: f64) -> Self {
        let mut terms = [0.0; MAX_TERMS];
        terms[0] = value;
        Self::new(0, &terms)
    }

    pub fn is_zero(&self) -> bool {
        self.known == 0
    }

    /// The limit as s falls to zero from above, which may be infinite.
    pub fn limit(&self) -> f64 {
        match self.power {
            _ if self.is_zero() => 0.0,
            0 => self.terms[0],
            1.. => 0.0,
            _ => f64::INFINITY.copysign(self.terms[0]),
        }
    }

    /// Orders series by their size near zero.
    pub fn dominates(&self, other: &Self) -> bool {
        let size = |series: &Self| (!series.is_zero(), -series.power, series.terms[0].abs());
        size(self) > size(other)
    }

    pub fn times(&self, other: &Self) -> Self {
        let known = self.known.min(other.known);
        let mut terms = [0.0; MAX_TERMS];
        for (k, term) in terms[..known].iter_mut().enumerate() {
            *term = sum((0..=k).map(|i| self.terms[i] * other.terms[k - i]));
        }
        Self::new(self.power + other.power, &terms[..known])
    }

    /// `other` must not be zero.
    pub fn over(&self, other: &Self) -> Self {
        let known = self.known.min(other.known);
        let mut terms = [0.0; MAX_TERMS];
        for k in 0..known {
            terms[k] = sum((0..k).map(|i| -terms[i] * other.terms[k - i]).chain([self.terms[k]])) / other.terms[0];
        }
        Self::new(self.power - other.power, &terms[..known])
    }

    pub fn minus(&self, other: &Self) -> Self {
        if self.is_zero() || other.is_zero() {
            return if other.is_zero() { *self } else { Self { terms: other.terms.map(|term| -term), ..*other } };
        }
        let power = self.power.min(other.power);
        let known = ((self.power + self.known as i32).min(other.power + other.known as i32) - power) as usize;
        let at =
            |series: &Self, k: usize| usize::try_from(power + k as i32 - series.power).map_or(0.0, |k| series.terms[k]);
        let mut terms = [0.0; MAX_TERMS];
        for (k, term) in terms[..known].iter_mut().enumerate() {
            *term = sum([at(self, k), -at(other, k)].into_iter());
        }
        Self::new(power, &terms[..known])
    }
}

fn sum(terms: impl Iterator<Item = f64>) -> f64 {
    let (total, size) = terms.fold((0.0, 0.0), |(total, size), term| (total + term, size + term.abs()));
    if f64::abs(total) <= CANCELLED * size { 0.0 } else { total }
}

/// The inverse and the determinant of a square matrix given by rows, by Gauss-Jordan elimination with complete
/// pivoting. `None` if it is singular to the order known.
pub(crate) fn invert(matrix: &[Vec<Series>]) -> Option<(Vec<Vec<Series>>, Series)> {
    let n = matrix.len();
    let unit = |i: usize| (0..n).map(move |j| if i == j { Series::constant(1.0) } else { Series::ZERO });
    let mut rows: Vec<Vec<Series>> = (0..n).map(|i| matrix[i].iter().copied().chain(unit(i)).collect()).collect();
    let mut columns: Vec<usize> = (0..n).collect();
    let mut determinant = Series::constant(1.0);
    for step in 0..n {
        let places = (step..n).flat_map(|i| (step..n).map(move |j| (i, j)));
        let at = |(i, j): (usize, usize)| &rows[i][columns[j]];
        let (row, column) = places.reduce(|best, next| if at(next).dominates(at(best)) { next } else { best })?;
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
            other.iter_mut().zip(&scaled).for_each(|(entry, above)| *entry = entry.minus(&factor.times(above)));
        }
        rows[step] = scaled;
    }
    let mut inverse = vec![Vec::new(); n];
    for (row, column) in rows.into_iter().zip(columns) {
        inverse[column] = row[n..].to_vec();
    }
    Some((inverse, determinant))
}
