//! From the projected rest to a small, stable system: poles that the model cannot have go, and then balanced truncation.

use super::operator::Large;
use super::region::Region;
use crate::error::Result;
use crate::linalg::{
    Complex, ComplexMatrix, GramianSolver, Matrix, Schur, breakdown, eigenvalues, product, solve,
    solve_shifted_schur, svd, sylvester_schur, to_complex,
};
use crate::model::StateSpace;

/// A system in Schur form, whose gain costs O(n²) per input.
pub(super) struct Triangular {
    pub system: StateSpace,
    /// From its states to those of the system that it came from.
    pub basis: Matrix,
    /// For a projected rest, whose A is an operator at this shift.
    centre: Option<f64>,
}

impl Triangular {
    pub fn new(system: &StateSpace, centre: Option<f64>) -> Result<Self> {
        Ok(Self::of_schur(system, Schur::new(&system.a)?, centre))
    }

    fn of_schur(system: &StateSpace, Schur { t, z }: Schur, centre: Option<f64>) -> Self {
        let (b, c) = (product(&z.transpose(), &system.b), product(&system.c, &z));
        Self {
            system: StateSpace {
                a: t,
                b,
                c,
                d: system.d.clone(),
                sample_time: system.sample_time,
            },
            basis: z,
            centre,
        }
    }

    fn schur(&self) -> Schur {
        let order = self.system.order();
        Schur {
            t: self.system.a.clone(),
            z: Matrix::identity(order, order),
        }
    }

    /// As eigenvalues of the model, by their places on the diagonal.
    pub fn poles(&self) -> Vec<Complex> {
        let values = self.schur().eigenvalues().into_iter();
        values
            .map(|value| self.centre.map_or(value, |centre| value.inv() + centre))
            .collect()
    }

    pub fn states_at(&self, point: Complex) -> ComplexMatrix {
        let (a, b) = (&self.system.a, to_complex(&self.system.b));
        match self.centre.map(|centre| (point - centre).inv()) {
            None => solve_shifted_schur(a, point, &b),
            Some(inverse) if inverse.is_finite() => solve_shifted_schur(a, inverse, &b) * -inverse,
            Some(_) => -b,
        }
    }

    pub fn gain_of(&self, states: &ComplexMatrix) -> ComplexMatrix {
        product(&to_complex(&self.system.c), states) + to_complex(&self.system.d)
    }

    pub fn gain_at(&self, point: Complex) -> ComplexMatrix {
        self.gain_of(&self.states_at(point))
    }

    /// A projected rest as an ordinary system, and the poles that were left out of it because they lie in the region.
    ///
    /// Every true pole there has been found and taken out, so these are artefacts. They become a constant, and so do poles
    /// beyond `fastest`, which are those of algebraic equations or as good as.
    pub fn without_artefacts(
        &self,
        large: &Large,
        region: &Region,
        fastest: f64,
    ) -> Result<(StateSpace, Vec<Complex>)> {
        let centre = self.centre.unwrap_or_default();
        let poles = self.poles();
        let is_instant = |pole: &Complex| !pole.is_finite() || (pole - centre).norm() > fastest;
        let marks: Vec<bool> = poles
            .iter()
            .map(|pole| is_instant(pole) || region.holds(large.rate(*pole)))
            .collect();
        let mut schur = self.schur();
        let gone = schur.reorder(&marks)?;
        let kept = marks.len() - gone;
        let StateSpace { a, b, c, .. } = Self::of_schur(&self.system, schur, None).system;
        let block =
            |start: (usize, usize), shape: (usize, usize)| a.view(start, shape).into_owned();
        let operator = block((gone, gone), (kept, kept));
        let shear = sylvester_schur(
            &block((0, 0), (gone, gone)),
            &operator,
            &-block((0, gone), (gone, kept)),
        );
        let (seen, reached) = (
            c.columns(0, gone).into_owned(),
            b.rows(gone, kept).into_owned(),
        );
        let identity = Matrix::identity(kept, kept);
        let inverse =
            solve(&operator, &identity).ok_or_else(|| breakdown("the reduced model overflowed"))?;
        let system = StateSpace {
            d: -product(&seen, &(b.rows(0, gone) - product(&shear, &reached))),
            c: product(&seen, &shear) + c.columns(gone, kept),
            b: product(&inverse, &reached),
            a: inverse + identity * centre,
            sample_time: large.sample_time,
        };
        let artefacts = poles
            .into_iter()
            .filter(|pole| !is_instant(pole))
            .map(|pole| large.rate(pole));
        Ok((
            system,
            artefacts.filter(|&rate| region.holds(rate)).collect(),
        ))
    }
}

/// Leaves out the states whose Hankel singular values are below `tolerance`, with each element over `sizes`' row and column.
/// The square-root method (Tombs and Postlethwaite 1987), O(n³). The system stays whole if that would put a pole in the region.
pub(super) fn truncated(
    mut system: StateSpace,
    sizes: &[Vec<f64>; 2],
    tolerance: f64,
    is_allowed: &dyn Fn(Complex) -> bool,
) -> Result<StateSpace> {
    let order = system.order();
    if order == 0 {
        return Ok(system);
    }
    system = system.balanced();
    let mut a = system.a.clone();
    let mut b = system
        .b
        .map_with_location(|_, j, entry| entry / sizes[1][j]);
    let mut c = system
        .c
        .map_with_location(|i, _, entry| entry / sizes[0][i]);
    if system.sample_time.is_some() {
        // The bilinear map keeps the Gramians.
        let identity = Matrix::identity(order, order);
        let Some(inverse) = solve(&(&a + &identity), &identity) else {
            return Ok(system);
        };
        let root = std::f64::consts::SQRT_2;
        (a, b, c) = (
            product(&inverse, &(&a - identity)),
            product(&inverse, &b) * root,
            product(&c, &inverse) * root,
        );
    }
    let (Ok(of_inputs), Ok(of_outputs)) = (
        GramianSolver::new(&-&a, false),
        GramianSolver::new(&-a.transpose(), false),
    ) else {
        return Ok(system);
    };
    let (reach, sight) = (
        of_inputs.factor(&b).transpose(),
        of_outputs.factor(&c.transpose()),
    );
    let parts = svd(&product(&sight, &reach))?;
    let kept = parts
        .values
        .iter()
        .take_while(|&&value| value > tolerance)
        .count();
    let scaled = |vectors: &Matrix| {
        Matrix::from_fn(order, kept, |i, k| vectors[(i, k)] / parts.values[k].sqrt())
    };
    let (from, into) = (
        product(&reach, &scaled(&parts.v)),
        product(&scaled(&parts.u).transpose(), &sight),
    );
    // Rounding leaves the two short of being inverses for the weakest states.
    let Some(into) = solve(&product(&into, &from), &into) else {
        return Ok(system);
    };
    let small = StateSpace {
        a: product(&into, &product(&system.a, &from)),
        b: product(&into, &system.b),
        c: product(&system.c, &from),
        d: system.d.clone(),
        sample_time: system.sample_time,
    };
    Ok(if eigenvalues(&small.a)?.into_iter().all(is_allowed) {
        small
    } else {
        system
    })
}
