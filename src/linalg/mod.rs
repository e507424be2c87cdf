//! Dense linear algebra. nalgebra holds the matrices; faer does SVD, Hessenberg form and eigenvalues.

pub(crate) type Complex = nalgebra::Complex<f64>;
pub(crate) type Matrix = nalgebra::DMatrix<f64>;
pub(crate) type ComplexMatrix = nalgebra::DMatrix<Complex>;
