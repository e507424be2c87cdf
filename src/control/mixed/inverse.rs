//! The least right inverse of `F = [usage G, I / wP]`.
//!
//! A level γ is tried as its *share* `λ = 1 / γ²`. It can be reached if `F F* - λ` is positive on the axis, the regulator's
//! cost X in the game against the disturbance is semidefinite, and `λ ρ(X Y) < 1`, where Y is the covariance of the
//! minimum-energy estimator (Glover and Doyle 1988). X may pass through infinity at the optimum, so the equation is solved for
//! `Z = (X⁻¹ + V V')⁻¹`, where V is how the disturbance enters. That is smooth there, and secants find the place in a few steps.

use super::{LEAK, Specification, image_unit};
use crate::control::bilinear::to_continuous;
use crate::frequency::{FrequencyResponse, highest};
use crate::linalg::{
    Complex, GramianSolver, Matrix, Schur, blocks, eigenvalues, product, riccati, riccati_near,
    singular_values, solve, svd, symmetric_eigen,
};
use crate::model::StateSpace;

/// Shares that are this close count as equal. Nearer the axis' own limit, the Riccati equation is nearly singular.
const NEAR: f64 = 1e-6;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Level {
    pub value: f64,
    /// The relative gap between a level that was shown to be reached, and one that was shown not to be.
    pub gap: f64,
}

#[derive(Clone)]
pub(crate) struct RightInverse {
    /// F, in continuous time. The weight's states and inputs come last.
    pub(super) system: StateSpace,
    /// A factor of Y.
    energy: Matrix,
    /// Poles that are no further from the axis count as on it.
    marginal: f64,
}

/// Of `A'X + X A - X B (S B') X + C' (W C) = 0`, for diagonal W and S. The first entries of S are the disturbance's, and negative.
struct Terms {
    a: Matrix,
    c: Matrix,
    weighted_c: Matrix,
    b: Matrix,
    signed_b: Matrix,
    /// The singular values of D.
    sizes: Vec<f64>,
}

/// A factor of the covariance of the estimator that mirrors the poles right of `edge`, after they are moved right by `shift`.
pub(super) fn least_energy(a: &Matrix, c: &Matrix, edge: f64, shift: f64) -> Option<Matrix> {
    let mut schur = Schur::new(a).ok()?;
    let marks = Vec::from_iter(schur.eigenvalues().iter().map(|pole| pole.re > edge));
    let count = schur.reorder(&marks).ok()?;
    let basis = schur.z.columns(0, count).into_owned();
    if count == 0 {
        return Some(basis);
    }
    let own =
        schur.t.view((0, 0), (count, count)).transpose() + Matrix::identity(count, count) * shift;
    let factor = GramianSolver::new(&own, false)
        .ok()?
        .factor(&product(c, &basis).transpose());
    let energy = factor
        .tr_solve_upper_triangular(&basis.transpose())?
        .transpose();
    energy
        .iter()
        .all(|entry| entry.is_finite())
        .then_some(energy)
}

impl RightInverse {
    /// The plant must hide no pole that is not stable.
    pub fn new(plant: &StateSpace, wanted: Specification, marginal: f64) -> Option<Self> {
        let (mut image, outputs) = (to_continuous(plant).ok()?.balanced(), plant.d.nrows());
        image.b *= wanted.usage;
        image.d *= wanted.usage;
        let marginal = marginal * image_unit(plant.sample_time);
        let energy = least_energy(&image.a, &image.c, marginal, 0.0)?;
        let allowances = wanted.in_image(plant.sample_time).allowances(outputs);
        let one = Matrix::identity(outputs, outputs);
        let sum = StateSpace::from_gain(blocks(&[&[&one, &one]]));
        Some(Self {
            system: StateSpace::side_by_side(&[image, allowances]).then(&sum),
            energy: energy.resize_vertically(plant.order() + outputs, 0.0),
            marginal,
        })
    }

    /// The same problem in the errors of an estimator, which has every pole stable. Those right of `edge` are mirrored, and go left by twice `shift`.
    pub(super) fn behind_estimator(&self, edge: f64, shift: f64) -> Option<Self> {
        let StateSpace { a, b, c, d, .. } = &self.system;
        let order = a.nrows() - c.nrows();
        let own = (
            a.view((0, 0), (order, order)).into_owned(),
            c.columns(0, order).into_owned(),
        );
        let energy = least_energy(&own.0, &own.1, edge, shift)?;
        let gain = product(&energy, &product(&own.1, &energy).transpose())
            .resize_vertically(a.nrows(), 0.0);
        Some(Self {
            system: StateSpace {
                a: a - product(&gain, c),
                b: b - product(&gain, d),
                ..self.system.clone()
            },
            energy: Matrix::zeros(a.nrows(), 0),
            marginal: 0.0,
        })
    }

    /// `guess` only saves time. `None` if rounding defeats the search.
    pub fn least_level(&self, guess: f64) -> Option<Level> {
        const TRIES: usize = 60;
        let ceiling = self.ceiling()?;
        let level = |share: f64, gap: f64| Level {
            value: share.sqrt().recip(),
            gap,
        };
        // With no pole to pay for, the level is at most that of no control at all.
        if self.energy.is_empty() && ceiling <= LEAK * LEAK * (1.0 + NEAR) {
            return Some(level(LEAK * LEAK, 0.0));
        }
        // The slack varies as the root of the distance to the ceiling, and so smoothly in this place from 0 to 1.
        let share_at = |place: f64| ceiling * place * (2.0 - place);
        let place_of =
            |share: f64| share / ceiling / (1.0 + (1.0 - share / ceiling).max(0.0).sqrt());
        let top = 1.0 - NEAR.sqrt();
        let ([mut low, mut high], mut refuted) = ([(0.0, f64::NAN), (1.0, f64::NAN)], 1.0);
        let (mut place, mut last) = (place_of(guess.powi(-2)).min(top), None::<(f64, f64)>);
        let mut start = None;
        let mut widths = [f64::INFINITY; 3];
        for _ in 0..TRIES {
            // Beside a pole that is nearly hidden, whether the equation is solved can turn on its last digits.
            let nudged =
                [1.0, 1.0 - 0.01 * NEAR, 1.0 - 0.02 * NEAR].map(|nudge| nudge * share_at(place));
            let slack = nudged
                .into_iter()
                .find_map(|share| self.slack(share, &mut start))
                .unwrap_or(f64::NAN);
            *(if slack > 0.0 { &mut low } else { &mut high }) = (place, slack);
            if slack <= 0.0 {
                refuted = place;
            }
            let reached = share_at(low.0);
            if low.0 >= top || share_at(high.0) <= reached * (1.0 + NEAR) {
                let between = low.0 + (high.0 - low.0) * low.1 / (low.1 - high.1);
                let gap = 0.5 * (share_at(refuted) / reached - 1.0);
                return Some(level(
                    share_at(if between.is_nan() {
                        refuted.min(high.0)
                    } else {
                        between
                    }),
                    gap,
                ));
            }
            let least_step = 0.4 * NEAR * place / (1.0 - place);
            let towards = if slack > 0.0 { 1.0 } else { -1.0 };
            let step = match last {
                Some((before, its_slack)) => (before - place) * slack / (slack - its_slack),
                None => least_step * slack.signum(),
            };
            let next = (place + towards * (towards * step).max(least_step)).min(top);
            let is_stalled = low.0 > 0.0 && high.0 - low.0 > 0.5 * widths[0];
            widths = [widths[1], widths[2], high.0 - low.0];
            last = Some((place, slack)).filter(|_| !slack.is_nan()).or(last);
            place = if towards * step >= 0.0 && low.0 < next && next < high.0 && !is_stalled {
                next
            } else if high.1.is_nan() && high.0 > 0.9 {
                // Go to the ceiling, and if the equation fails so near it, draw back by decades.
                (1.0 - ((1.0 - high.0) * (1.0 - low.0)).sqrt()).min(top)
            } else if low.0 == 0.0 {
                0.1 * high.0
            } else {
                (low.0 * high.0).sqrt().min(top)
            };
        }
        None
    }

    /// The least of `σmin(F)²` on the axis, by the method of Bruinsma and Steinbuch (1990). No higher share can be reached.
    fn ceiling(&self) -> Option<f64> {
        const ROUNDS: usize = 8;
        /// An eigenvalue this near the axis, for its size, may be on it.
        const ON_AXIS: f64 = 1e-3;
        /// Of the largest singular value. The smallest may be noise below it.
        const NOISE: f64 = 100.0 * f64::EPSILON;
        /// In units of `marginal`. Nearer a pole on the axis, the gain is that of its rounding.
        const BLURRED: f64 = 10.0;
        let response = FrequencyResponse::new(&self.system).ok()?;
        let on_axis = Vec::from_iter(
            response
                .poles
                .iter()
                .filter(|pole| pole.re.abs() <= self.marginal),
        );
        let level = |frequency: f64| {
            let values = singular_values(&response.at(Complex::new(0.0, frequency)));
            let is_blurred = on_axis
                .iter()
                .any(|pole| (pole.im - frequency).abs() <= BLURRED * self.marginal);
            let level = values[values.len() - 1].max(NOISE * values[0]).recip();
            if is_blurred || level.is_nan() {
                0.0
            } else {
                level
            }
        };
        let mut frequencies = Vec::from_iter(response.frequencies(0.0).into_iter().step_by(4));
        let mut ceiling = singular_values(&self.system.d).last()?.powi(2);
        for round in 0..ROUNDS {
            let lowest = highest(&frequencies, level).powi(-2);
            let has_fallen = lowest < ceiling * (1.0 - 0.5 * NEAR);
            ceiling = ceiling.min(lowest);
            if round > 0 && !has_fallen {
                break;
            }
            let Terms {
                a,
                c,
                weighted_c,
                b,
                signed_b,
                ..
            } = self.terms(ceiling * (1.0 - NEAR))?;
            let (seen, reached) = (product(&c.transpose(), &weighted_c), product(&b, &signed_b));
            let values =
                eigenvalues(&blocks(&[&[&a.transpose(), &-seen], &[&-reached, &-&a]])).ok()?;
            let crossings = values.iter().filter(|own| own.re.abs() < ON_AXIS * own.im);
            frequencies = crossings.map(|own| own.im).chain([0.0]).collect();
            frequencies.sort_by(f64::total_cmp);
            frequencies.extend(Vec::from_iter(
                frequencies.windows(2).map(|ends| 0.5 * (ends[0] + ends[1])),
            ));
            frequencies.sort_by(f64::total_cmp);
            if frequencies.len() == 1 {
                break;
            }
        }
        Some(ceiling)
    }

    /// In the singular vectors of D, where a tiny share keeps its digits.
    fn terms(&self, share: f64) -> Option<Terms> {
        let StateSpace { a, b, c, d, .. } = &self.system;
        let parts = svd(d).ok()?;
        let (b, c) = (product(b, &parts.v), product(&parts.u.transpose(), c));
        let rest = |k: usize| parts.values.get(k).map(|value| value * value - share);
        let weighted_c = c.map_with_location(|k, _, entry| entry / rest(k).unwrap_or(f64::NAN));
        let direct = Matrix::from_fn(b.nrows(), c.nrows(), |i, k| b[(i, k)] * parts.values[k]);
        let signs =
            Vec::from_iter((0..b.ncols()).map(|k| rest(k).map_or(1.0, |rest| -share / rest)));
        Some(Terms {
            a: a - product(&direct, &weighted_c),
            signed_b: b
                .transpose()
                .map_with_location(|k, _, entry| entry * signs[k]),
            sizes: parts.values.clone(),
            b,
            c,
            weighted_c,
        })
    }

    /// Whether a level can be reached, by one Riccati equation. `None` if rounding defeats that.
    pub fn reaches(&self, level: f64) -> Option<bool> {
        let share = level.powi(-2);
        Some(share < self.ceiling()? * (1.0 - NEAR) && self.slack(share, &mut None)? > 0.0)
    }

    /// Whether that equation alone proves a level out of reach.
    pub fn refutes(&self, level: f64) -> bool {
        let is_possible = singular_values(&self.system.d)
            .iter()
            .all(|size| size * level > 1.0);
        !is_possible
            || self
                .slack(level.powi(-2), &mut None)
                .is_some_and(|slack| slack < 0.0)
    }

    /// Between -1 and 1, and positive if a share under the ceiling can be reached. `start` keeps Z for the next call.
    fn slack(&self, share: f64, start: &mut Option<Matrix>) -> Option<f64> {
        let Terms {
            a,
            c,
            weighted_c,
            b,
            signed_b,
            sizes,
        } = self.terms(share)?;
        let (outputs, order) = c.shape();
        // Any V would do. With the weight's corner, V'X V is a pure number near 1.
        let unit = (share / -self.system.a[(order - 1, order - 1)]).sqrt();
        let entries = Matrix::from_fn(order, outputs, |i, k| b[(i, k)] * unit / sizes[k]);
        let seen = product(&c.transpose(), &weighted_c);
        let shifted = &a - product(&entries, &product(&entries.transpose(), &seen));
        let left = blocks(&[&[&b, &product(&a, &entries), &entries]]);
        let right = blocks(&[
            &[&signed_b],
            &[&entries.transpose()],
            &[&product(&shifted, &entries).transpose()],
        ]);
        let solution = riccati_near(&shifted, [&left, &right], &seen, false, start.as_ref())?;
        let solution = &*start.insert(solution);
        let form = |views: &Matrix| product(&views.transpose(), &product(solution, views));
        let largest = *symmetric_eigen(&form(&blocks(&[&[
            &(&self.energy * share.sqrt()),
            &entries,
        ]])))
        .0
        .last()?;
        if largest >= 1.0 {
            return Some((1.0 - largest).max(-1.0));
        }
        // X is semidefinite just if its feedback is stable without the worst disturbance. Poles tell that in any units.
        let (moves, across) = (
            b.columns_range(outputs..).transpose(),
            product(&entries.transpose(), solution),
        );
        let rest = solve(
            &(Matrix::identity(outputs, outputs) - form(&entries)),
            &across,
        )?;
        let feedback =
            product(&moves, solution) + product(&product(&moves, &across.transpose()), &rest);
        let poles = eigenvalues(&(a - product(&moves.transpose(), &feedback))).ok()?;
        Some(if poles.iter().all(|pole| pole.re <= self.marginal) {
            1.0 - largest
        } else {
            -1.0
        })
    }

    /// The central solution at a share that can be reached, as a controller of the image. Every pole must be stable.
    pub(super) fn controller(&self, share: f64) -> Option<StateSpace> {
        let StateSpace { a, b, c, d, .. } = &self.system;
        let (outputs, order) = c.shape();
        let inputs = d.ncols() - outputs;
        // The cheapest moves that F turns into the innovation: a feedback from the state, and a part of the innovation itself.
        let direct = solve(&product(d, &d.transpose()), d)?.transpose();
        let terms = self.terms(share)?;
        let seen = product(&terms.c.transpose(), &terms.weighted_c);
        let free = product(
            &b.transpose(),
            &riccati(&terms.a, [&terms.b, &terms.signed_b], &seen, false)?,
        );
        let feedback = product(&direct, &(product(d, &free) - c)) - free;
        // The measured error is what the weight's inputs add to the output. Solve that for the innovation.
        let of_weight = d.map_with_location(|_, k, entry| entry * f64::from(k >= inputs));
        let error = c.map_with_location(|_, k, entry| entry * f64::from(k + outputs >= order))
            + product(&of_weight, &feedback);
        let direct = solve(
            &product(&of_weight, &direct).transpose(),
            &direct.transpose(),
        )?
        .transpose();
        let feedback = feedback - product(&direct, &error);
        Some(StateSpace {
            a: a + product(b, &feedback),
            b: product(b, &direct),
            c: feedback.rows(0, inputs).into_owned(),
            d: direct.rows(0, inputs).into_owned(),
            sample_time: None,
        })
    }
}
