//! Descriptor models `E x' = A x + B u`, brought to standard form.
//!
//! The variables split into differential and algebraic ones, with `E = [E₁₁ 0; 0 0]` and E₁₁ invertible. The index is
//! at most one exactly when A₂₂ is invertible too. Then `x₂ = −A₂₂⁻¹ (A₂₁ x₁ + B₂ u)` is eliminated.

#[cfg(test)]
mod tests;

use super::state_space::StateSpace;
use crate::error::{Error, Result};
use crate::linalg;
use crate::linalg::{Complex, Matrix, Nonzero, Pencil, equilibration};

/// A descriptor model with sparse E and A, which have as many rows and columns as B has rows.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Descriptor {
    pub e: Vec<Nonzero>,
    pub a: Vec<Nonzero>,
    pub b: Matrix,
    pub c: Matrix,
    pub d: Matrix,
}

fn higher_index() -> Error {
    Error::input(
        "E is singular and the algebraic equations do not determine the algebraic variables, so the model has an index above 1 \
         or no unique solution; only the sparse solver takes an index of 2",
    )
}

/// The differential and the algebraic among the equations, or among the variables.
struct Split {
    /// For each: 0 if it is differential, else 1, and its position among its kind.
    places: Vec<(usize, usize)>,
    members: [Vec<usize>; 2],
}

impl Split {
    fn new(size: usize, differential: impl Iterator<Item = usize>) -> Self {
        let mut split = Self {
            places: vec![(1, 0); size],
            members: Default::default(),
        };
        for k in differential {
            split.places[k].0 = 0;
        }
        for (k, (kind, position)) in split.places.iter_mut().enumerate() {
            *position = split.members[*kind].len();
            split.members[*kind].push(k);
        }
        split
    }
}

impl Descriptor {
    /// With the identity for E.
    pub fn of(system: &StateSpace) -> Self {
        let (size, StateSpace { a, b, c, d, .. }) = (system.order(), system);
        let entries = a
            .iter()
            .enumerate()
            .map(|(k, &value)| (k % size, k / size, value))
            .filter(|entry| entry.2 != 0.0);
        Self {
            e: Self::identity(size),
            a: entries.collect(),
            b: b.clone(),
            c: c.clone(),
            d: d.clone(),
        }
    }

    pub fn identity(size: usize) -> Vec<Nonzero> {
        (0..size).map(|k| (k, k, 1.0)).collect()
    }

    pub fn size(&self) -> usize {
        self.b.nrows()
    }

    /// With no zero on it, so that E only scales the equations.
    pub fn has_diagonal_e(&self) -> bool {
        self.e.len() == self.size() && self.e.iter().all(|&(i, j, _)| i == j)
    }

    /// An upper bound on the states of the standard form.
    pub fn differential_variables(&self) -> usize {
        Split::new(self.size(), self.e.iter().map(|entry| entry.1)).members[0].len()
    }

    /// The standard form, whose states are the differential variables if E marks them by its zero rows and columns.
    /// Any other singular E needs a dense SVD, which is refused past `dense_limit` variables.
    pub fn standard_form(&self, dense_limit: usize) -> Result<StateSpace> {
        let system = match self.eliminate_cleanly()? {
            Some(system) => system,
            None if self.size() <= dense_limit => self
                .with_diagonal_e()?
                .eliminate()?
                .ok_or_else(higher_index)?,
            None => {
                return Err(Error::input(format!(
                    "E is singular in another way than by zero rows and columns, which polevec takes up to {dense_limit} variables; \
                     write the algebraic equations as zero rows of E"
                )));
            }
        };
        if ![&system.a, &system.b, &system.c, &system.d]
            .into_iter()
            .all(linalg::all_finite)
        {
            return Err(Error::input(
                "the standard form overflows; rescale the model's equations",
            ));
        }
        Ok(system)
    }

    /// Elimination leaves rounding where entries should vanish, and that would pass for a gain or a link. So an entry is
    /// cleared if it is no larger than a change in the model's last digits makes it.
    fn eliminate_cleanly(&self) -> Result<Option<StateSpace>> {
        /// One twin in ten would miss an entry by chance.
        const TWINS: u64 = 3;
        const CHANGE: f64 = 8.0 * f64::EPSILON;
        const MARGIN: f64 = 8.0;
        /// Past this, a second dense copy takes too much memory.
        const MAX_STATES: usize = 4000;
        let Some(mut system) = self.eliminate()? else {
            return Ok(None);
        };
        if self.has_diagonal_e() || system.order() > MAX_STATES {
            return Ok(Some(system));
        }
        for seed in 0..TWINS {
            let Ok(Some(twin)) = self.perturbed(CHANGE, seed).eliminate() else {
                continue;
            };
            for (own, twin) in [
                (&mut system.a, twin.a),
                (&mut system.b, twin.b),
                (&mut system.c, twin.c),
                (&mut system.d, twin.d),
            ] {
                own.zip_apply(&twin, |own, twin| {
                    if own.abs() <= MARGIN * (*own - twin).abs() {
                        *own = 0.0;
                    }
                });
            }
        }
        Ok(Some(system))
    }

    fn perturbed(&self, share: f64, seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut change = |entry: f64| entry * (1.0 + share * (2.0 * random.f64() - 1.0));
        let [e, a] = [&self.e, &self.a].map(|entries| {
            entries
                .iter()
                .map(|&(i, j, entry)| (i, j, change(entry)))
                .collect()
        });
        let [b, c, d] = [&self.b, &self.c, &self.d].map(|matrix| matrix.map(&mut change));
        Self { e, a, b, c, d }
    }

    /// `None` if what is left of E without its zero rows and columns is not invertible.
    fn eliminate(&self) -> Result<Option<StateSpace>> {
        let equations = Split::new(self.size(), self.e.iter().map(|entry| entry.0));
        let variables = Split::new(self.size(), self.e.iter().map(|entry| entry.1));
        let states = variables.members[0].len();
        if equations.members[0].len() != states {
            return Ok(None);
        }
        let partition = |entries: &[Nonzero]| {
            let mut blocks: [[Vec<Nonzero>; 2]; 2] = Default::default();
            for &(i, j, value) in entries {
                let ((row_kind, i), (column_kind, j)) = (equations.places[i], variables.places[j]);
                blocks[row_kind][column_kind].push((i, j, value));
            }
            blocks
        };
        let reduced = with_inverse(states, &partition(&self.e)[0][0], |divide| {
            let mut system = self.without_algebraic(&partition(&self.a), &equations, &variables)?;
            divide(&mut system.a);
            divide(&mut system.b);
            Ok(system)
        });
        reduced.transpose()
    }

    /// The Schur complement of A₂₂, a few columns at a time so that nothing dense has the full size.
    fn without_algebraic(
        &self,
        [[a11, a12], [a21, a22]]: &[[Vec<Nonzero>; 2]; 2],
        equations: &Split,
        variables: &Split,
    ) -> Result<StateSpace> {
        const COLUMNS_AT_A_TIME: usize = 32;
        let [states, algebraic] = [0, 1].map(|kind| variables.members[kind].len());
        let [b1, mut b2] = [0, 1].map(|kind| self.b.select_rows(&equations.members[kind]));
        let [c1, c2] = [0, 1].map(|kind| self.c.select_columns(&variables.members[kind]));
        let mut system = StateSpace {
            a: dense(a11, states, 0..states),
            b: b1,
            c: c1,
            d: self.d.clone(),
            sample_time: None,
        };
        let subtract = |solved: &Matrix, first: usize, top: &mut Matrix, bottom: &mut Matrix| {
            for (k, column) in solved.column_iter().enumerate() {
                for &(i, j, value) in a12.iter() {
                    top[(i, first + k)] -= value * column[j];
                }
                bottom.column_mut(first + k).gemv(-1.0, &c2, &column, 1.0);
            }
        };
        let done = with_inverse(algebraic, a22, |divide| {
            for first in (0..states).step_by(COLUMNS_AT_A_TIME) {
                let mut solved =
                    dense(a21, algebraic, first..states.min(first + COLUMNS_AT_A_TIME));
                divide(&mut solved);
                subtract(&solved, first, &mut system.a, &mut system.c);
            }
            divide(&mut b2);
            subtract(&b2, 0, &mut system.b, &mut system.d);
        });
        done.map(|()| system).ok_or_else(higher_index)
    }

    /// The same model in the singular vectors of its equilibrated E.
    fn with_diagonal_e(&self) -> Result<Self> {
        let size = self.size();
        // E sets the scale of an equation or variable if it has a say in it, and A if not.
        let (mut rows, mut columns) = equilibration(size, || self.e.iter().copied());
        let (rows_of_a, columns_of_a) = equilibration(size, || self.a.iter().copied());
        for (scale, of_a) in rows
            .iter_mut()
            .zip(rows_of_a)
            .chain(columns.iter_mut().zip(columns_of_a))
        {
            *scale = if *scale > 0.0 { *scale } else { of_a };
        }
        let scaled = |entries: &[Nonzero]| {
            dense(entries, size, 0..size)
                .map_with_location(|i, j, value| rows[i] * value * columns[j])
        };
        let linalg::Svd { u, values, v } = linalg::svd(&scaled(&self.e))?;
        let rounding = 16.0 * size as f64 * f64::EPSILON * values[0];
        let rank = values.iter().take_while(|&&value| value > rounding).count();

        let original = scaled(&self.a);
        let a = linalg::product(&linalg::product(&u.transpose(), &original), &v);
        // Rounding turns the null spaces of E by this angle, which can make a singular A₂₂ seem invertible.
        let angle = rounding / values[rank.max(1) - 1];
        let a22 = a
            .view((rank, rank), (size - rank, size - rank))
            .into_owned();
        if rank < size
            && linalg::svd(&a22)?.values[size - rank - 1] <= angle * linalg::norm_1(&original)
        {
            return Err(higher_index());
        }
        Ok(Self {
            e: (0..rank).map(|k| (k, k, values[k])).collect(),
            a: a.iter()
                .enumerate()
                .map(|(k, &value)| (k % size, k / size, value))
                .collect(),
            b: linalg::product(
                &u.transpose(),
                &self.b.map_with_location(|i, _, value| rows[i] * value),
            ),
            c: linalg::product(
                &self.c.map_with_location(|_, j, value| value * columns[j]),
                &v,
            ),
            d: self.d.clone(),
        })
    }
}

/// Some columns of a sparse matrix.
fn dense(entries: &[Nonzero], rows: usize, columns: std::ops::Range<usize>) -> Matrix {
    let mut matrix = Matrix::zeros(rows, columns.len());
    entries
        .iter()
        .filter(|entry| columns.contains(&entry.1))
        .for_each(|&(i, j, value)| matrix[(i, j - columns.start)] += value);
    matrix
}

/// Hands `work` a function that replaces X by `M⁻¹ X`, where M has the `entries`. `None` if M is singular.
fn with_inverse<T>(
    size: usize,
    entries: &[Nonzero],
    work: impl FnOnce(&dyn Fn(&mut Matrix)) -> T,
) -> Option<T> {
    if size == 0 {
        return Some(work(&|_| ()));
    }
    let factors = Pencil::new(size, entries, &[])?.factored(Complex::ZERO)?;
    factors
        .is_invertible()
        .then(|| work(&|x| *x = factors.solve(false, std::mem::take(x)).0))
}
