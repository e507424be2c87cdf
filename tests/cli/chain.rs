//! A chain of masses and springs, in second-order form and in first-order form.

use fastrand::Rng;
use nalgebra::DMatrix;

use crate::support::rows;

const RAYLEIGH: [f64; 2] = [0.02, 0.0005];

pub struct Chain {
    pub mass: DMatrix<f64>,
    pub stiffness: DMatrix<f64>,
}

impl Chain {
    /// One that is not `held` at its first mass has a rigid-body mode.
    pub fn new(seed: u64, count: usize, is_held: bool) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let (mut mass, mut stiffness) =
            (DMatrix::zeros(count, count), DMatrix::zeros(count, count));
        stiffness[(0, 0)] = if is_held { 500.0 } else { 0.0 };
        for k in 0..count {
            mass[(k, k)] = 1.0 + 2.0 * rng.f64();
            if k > 0 {
                let spring = f64::from(rng.u16(300..800));
                let mut own = stiffness.view_mut((k - 1, k - 1), (2, 2));
                own += nalgebra::dmatrix![spring, -spring; -spring, spring];
                (mass[(k, k - 1)], mass[(k - 1, k)]) = (0.2, 0.2);
            }
        }
        Self { mass, stiffness }
    }

    /// With a force and a speed at each mass.
    pub fn second_order(&self) -> String {
        let [mass, stiffness] = [&self.mass, &self.stiffness].map(rows);
        format!(
            "[model]\nmass = {mass:?}\nstiffness = {stiffness:?}\nrayleigh = {RAYLEIGH:?}\nb = 'I'\nc_velocity = 'I'\n"
        )
    }

    /// A, B and C of the same.
    pub fn matrices(&self) -> [DMatrix<f64>; 3] {
        let (count, inverse) = (self.mass.nrows(), self.mass.clone().try_inverse().unwrap());
        let viscous = &self.mass * RAYLEIGH[0] + &self.stiffness * RAYLEIGH[1];
        let (mut a, shape) = (DMatrix::zeros(2 * count, 2 * count), (count, count));
        a.view_mut((0, count), shape).fill_with_identity();
        a.view_mut((count, 0), shape)
            .copy_from(&(-&inverse * &self.stiffness));
        a.view_mut((count, count), shape)
            .copy_from(&(-&inverse * viscous));
        let c = DMatrix::identity(count, count).insert_columns(0, count, 0.0);
        [a, inverse.insert_rows(0, count, 0.0), c]
    }
}

pub fn first_order(matrices: &[DMatrix<f64>; 3]) -> String {
    let [a, b, c] = matrices.each_ref().map(rows);
    format!("[model]\na = {a:?}\nb = {b:?}\nc = {c:?}\n")
}
