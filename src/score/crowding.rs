//! A lower bound on `hinf` for every structure of a size, from poles to move that lie close together.
//!
//! For a Blaschke product r of degree m, the Gramian Q of k outputs differs from `r(A)ᴴ Q r(A)` by a matrix of rank k m
//! (Beckermann and Townsend 2017). So the invariant subspace of k m + 1 poles holds a v with `vᴴQv = |Q^½ r(A) v|²`, which is
//! tiny if r has its zeros among those poles. All candidates together have larger Gramians than any structure, so
//! `hinf² ≥ vᴴP⁻¹v / vᴴQv` can be bounded with theirs. The same holds with the two sides exchanged.

use super::input_usage::{InputUsage, inverse};
use super::scorer::Scorer;
use crate::linalg::{
    Complex, ComplexMatrix, ComplexSchur, Schur, eigenvalues, product, solve, spectral_norm,
    to_complex,
};
use crate::modal::Pole;
use crate::model::{Side, Size};

/// When crowding raises the usage by more than this, a Gramian has no digit left, so no quick test works. Inputs this many
/// times their scales cannot be built either.
const OUT_OF_REACH: f64 = 1e7;

/// A higher degree costs more and is seldom needed.
const MAX_DEGREE: usize = 12;

/// Poles that no structure of some size can move.
pub(crate) struct Crowding {
    /// The side that has too few variables.
    pub side: Side,
    /// In the s-plane, and not shifted.
    pub poles: Vec<Complex>,
    /// No structure of the size has a lower `hinf`.
    pub least_hinf: f64,
}

struct Crowd {
    members: Vec<Complex>,
    zeros: Vec<Complex>,
    /// The largest magnitude of r at a member.
    residue: f64,
}

impl Crowding {
    pub fn find(scorer: &Scorer, size: Size) -> Option<Self> {
        let usage = InputUsage::of_plant(scorer).ok()?;
        let system = &usage.system;
        let unshifted = |value: Complex| {
            let rate = system.rate(value);
            let distance = |pole: &&Pole| {
                (pole.rate + pole.shift - Complex::new(rate.re, rate.im.abs())).norm()
            };
            let own = scorer
                .poles
                .to_move()
                .min_by(|a, b| distance(a).total_cmp(&distance(b)));
            rate - own.map_or(0.0, |pole| pole.shift)
        };
        let poles = eigenvalues(&system.a).ok()?;
        let is_sampled = system.sample_time.is_some();
        let of_side = |side: Side| {
            let crowd = tightest_crowd(&poles, size[side], is_sampled)
                .filter(|crowd| crowd.residue * OUT_OF_REACH < 1.0)?;
            let poles = crowd.members.iter().map(|&pole| unshifted(pole)).collect();
            Some(Self {
                side,
                poles,
                least_hinf: least_hinf(scorer, side, &crowd)?,
            })
        };
        let worst = Side::BOTH
            .into_iter()
            .filter_map(of_side)
            .max_by(|a, b| a.least_hinf.total_cmp(&b.least_hinf));
        worst.filter(|crowding| crowding.least_hinf > OUT_OF_REACH)
    }
}

/// The magnitude at `point` of the Blaschke factor with this zero.
fn separation(point: Complex, zero: Complex, is_sampled: bool) -> f64 {
    ((point - zero).norm_sqr()
        / if is_sampled {
            zero.conj() * point - 1.0
        } else {
            point + zero.conj()
        }
        .norm_sqr())
    .sqrt()
}

/// Tries the nearest neighbours of each pole, and puts each zero of r on the member where r is largest so far.
fn tightest_crowd(poles: &[Complex], variables: usize, is_sampled: bool) -> Option<Crowd> {
    let around = |&centre: &Complex| {
        let mut nearest = poles.to_vec();
        nearest.sort_by(|&a, &b| {
            separation(a, centre, is_sampled).total_cmp(&separation(b, centre, is_sampled))
        });
        (1..=MAX_DEGREE.min((poles.len() - 1) / variables)).map(move |degree| {
            let members = nearest[..=variables * degree].to_vec();
            let (mut sizes, mut zeros, mut largest) = (vec![1.0; members.len()], Vec::new(), 0);
            for _ in 0..degree {
                let zero = members[largest];
                zeros.push(zero);
                for (size, &pole) in sizes.iter_mut().zip(&members) {
                    *size *= separation(pole, zero, is_sampled);
                }
                largest = (0..sizes.len())
                    .max_by(|&a, &b| sizes[a].total_cmp(&sizes[b]))
                    .unwrap_or(0);
            }
            Crowd {
                residue: sizes[largest],
                members,
                zeros,
            }
        })
    };
    poles
        .iter()
        .flat_map(around)
        .min_by(|a, b| a.residue.total_cmp(&b.residue))
}

fn least_hinf(scorer: &Scorer, side: Side, crowd: &Crowd) -> Option<f64> {
    let usage = InputUsage::of_plant(scorer).ok()?;
    let count = crowd.members.len();
    let a = if side == Side::Outputs {
        usage.system.a.clone()
    } else {
        usage.system.a.transpose()
    };
    let ComplexSchur { t, z } =
        ComplexSchur::from_real(&Schur::new(&a).ok()?).nearest(&crowd.members);

    let identity = ComplexMatrix::identity(count, count);
    let (mut blaschke, mut rounding) = (identity.clone(), 0.0);
    for &zero in &crowd.zeros {
        let below = if usage.system.sample_time.is_some() {
            &t * zero.conj() - &identity
        } else {
            &t + &identity * zero.conj()
        };
        let below = solve(&below, &identity)?;
        let factor = product(&(&t - &identity * zero), &below);
        // The poles are known only to the rounding in the plant's A.
        let own = scorer.plant.whole.resolution.rounding() * below.norm();
        rounding = rounding * factor.norm() + blaschke.norm() * own;
        blaschke = product(&blaschke, &factor);
    }
    let of_all = |side: Side| usage.factor(side, &scorer.candidates[side]);
    let seen = product(&to_complex(&of_all(side)), &z);
    let reached = product(&to_complex(&inverse(&of_all(side.other())).transpose()), &z)
        .qr()
        .r();
    let unreached = solve(&reached, &identity)?;
    let gain = spectral_norm(&product(&product(&seen, &blaschke), &unreached));
    Some((gain + rounding * spectral_norm(&seen) * spectral_norm(&unreached)).recip())
}
