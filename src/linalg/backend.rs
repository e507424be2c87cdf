//! The calls into faer. They are sequential, so results do not depend on the thread count, and each is
//! instantiated once per scalar type, which keeps builds short.

use faer::diag::DiagMut;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{self, ComputeEigenvectors};
use faer::linalg::lu::partial_pivoting as lu;
use faer::linalg::svd::{self, ComputeSvdVectors};
use faer::{Accum, MatMut, MatRef, Par};
use nalgebra::{ComplexField, DMatrix};

use super::magnitude::{all_finite, binary_size};
use super::{Complex, Matrix};

pub(super) fn view<T: nalgebra::Scalar>(m: &DMatrix<T>) -> MatRef<'_, T> {
    MatRef::from_column_major_slice(m.as_slice(), m.nrows(), m.ncols())
}

pub(super) fn view_mut<T: nalgebra::Scalar>(m: &mut DMatrix<T>) -> MatMut<'_, T> {
    let (rows, columns) = m.shape();
    MatMut::from_column_major_slice_mut(m.as_mut_slice(), rows, columns)
}

/// `A = U diag(values) V^H`, with square unitary U and V and descending values.
#[derive(Debug, Clone)]
pub(crate) struct Svd<T> {
    pub u: DMatrix<T>,
    pub values: Vec<f64>,
    pub v: DMatrix<T>,
}

mod sealed {
    pub trait Sealed {}
}

/// `f64` or [`Complex`].
pub(crate) trait Scalar: ComplexField<RealField = f64> + Copy + sealed::Sealed {
    /// Overwrites `out` with `a b`.
    fn multiply(out: MatMut<'_, Self>, a: MatRef<'_, Self>, b: MatRef<'_, Self>);
    /// Overwrites `b` with `a⁻¹ b`, `c` with `a⁻ᵀ c`, and `a` with its LU factors.
    fn divide(a: &mut DMatrix<Self>, b: &mut DMatrix<Self>, c: &mut DMatrix<Self>);
    /// The SVD. Without `vectors`, U and V are empty.
    fn decompose(a: &DMatrix<Self>, vectors: bool) -> Option<Svd<Self>>;
}

macro_rules! scalar {
    ($t:ty) => {
        impl sealed::Sealed for $t {}

        impl Scalar for $t {
            fn multiply(out: MatMut<'_, Self>, a: MatRef<'_, Self>, b: MatRef<'_, Self>) {
                faer::linalg::matmul::matmul(out, Accum::Replace, a, b, Self::from(1.0), Par::Seq);
            }

            fn divide(a: &mut DMatrix<Self>, b: &mut DMatrix<Self>, c: &mut DMatrix<Self>) {
                let n = a.nrows();
                let factoring = lu::factor::lu_in_place_scratch::<usize, Self>(
                    n,
                    n,
                    Par::Seq,
                    Default::default(),
                );
                let solving = lu::solve::solve_in_place_scratch::<usize, Self>(
                    n,
                    b.ncols().max(c.ncols()),
                    Par::Seq,
                );
                let mut memory = MemBuffer::new(factoring.or(solving));
                let stack = MemStack::new(&mut memory);
                let (mut forward, mut back) = (vec![0usize; n], vec![0usize; n]);
                let (_, rows) = lu::factor::lu_in_place(
                    view_mut(a),
                    &mut forward,
                    &mut back,
                    Par::Seq,
                    stack,
                    Default::default(),
                );
                lu::solve::solve_in_place(view(a), view(a), rows, view_mut(b), Par::Seq, stack);
                if !c.is_empty() {
                    lu::solve::solve_transpose_in_place(
                        view(a),
                        view(a),
                        rows,
                        view_mut(c),
                        Par::Seq,
                        stack,
                    );
                }
            }

            fn decompose(a: &DMatrix<Self>, vectors: bool) -> Option<Svd<Self>> {
                let (m, n) = a.shape();
                let wanted = if vectors {
                    ComputeSvdVectors::Full
                } else {
                    ComputeSvdVectors::No
                };
                let square = |size| {
                    if vectors {
                        DMatrix::identity(size, size)
                    } else {
                        DMatrix::zeros(0, 0)
                    }
                };
                let (mut u, mut v) = (square(m), square(n));
                let mut values = vec![Self::from(0.0); m.min(n)];
                let scratch =
                    svd::svd_scratch::<Self>(m, n, wanted, wanted, Par::Seq, Default::default());
                svd::svd(
                    view(a),
                    DiagMut::from_slice_mut(&mut values),
                    vectors.then(|| view_mut(&mut u)),
                    vectors.then(|| view_mut(&mut v)),
                    Par::Seq,
                    MemStack::new(&mut MemBuffer::new(scratch)),
                    Default::default(),
                )
                .ok()?;
                Some(Svd {
                    u,
                    values: values.into_iter().map(ComplexField::real).collect(),
                    v,
                })
            }
        }
    };
}
scalar!(f64);
scalar!(Complex);

/// `A = V diag(λ) V'` for a symmetric A, of which the lower triangle is read: ascending λ and orthogonal V.
///
/// Tridiagonal QR or divide and conquer, O(n³). Errors are of order `eps ‖A‖`. All NaN on failure.
pub(crate) fn symmetric_eigen(a: &Matrix) -> (Vec<f64>, Matrix) {
    let n = a.nrows();
    let (mut values, mut vectors) = (vec![0.0; n], Matrix::identity(n, n));
    let size = binary_size(a);
    let decomposed = n == 0
        || all_finite(a) && {
            let scratch = evd::self_adjoint_evd_scratch::<f64>(
                n,
                ComputeEigenvectors::Yes,
                Par::Seq,
                Default::default(),
            );
            evd::self_adjoint_evd(
                view(&(a / size)),
                DiagMut::from_slice_mut(&mut values),
                Some(view_mut(&mut vectors)),
                Par::Seq,
                MemStack::new(&mut MemBuffer::new(scratch)),
                Default::default(),
            )
            .is_ok()
        };
    if !decomposed {
        return (vec![f64::NAN; n], Matrix::repeat(n, n, f64::NAN));
    }
    (
        values.into_iter().map(|value| value * size).collect(),
        vectors,
    )
}
