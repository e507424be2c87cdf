//! The closed loop's oscillations as the roots of `det(I + G K)`, which keeps every delay exact.
//!
//! Each of the plant's oscillations is followed by Newton's method, with the poles and the other roots divided out. What is
//! left of the determinant is smooth, so its winding around the band shows at little cost whether a root is missing.

use std::f64::consts::{PI, TAU};

use crate::control::loops::law::{Law, Point, controllers, return_difference};
use crate::control::loops::plant::LoopPlant;
use crate::control::loops::small_matrix::SmallMatrix;
use crate::linalg::Complex;
use crate::modal::damping_ratio;

/// Roots are looked for up to the first of these damping ratios, and up to the next only if there are none.
pub(in crate::control::loops) const DEPTHS: [f64; 3] = [0.3, 0.8, 0.99];

/// The determinant is taken this share of a root's size to either side of it, since the root may be a pole that no loop has.
const ASIDE: f64 = 1e-6;
/// After a step under this share of its size, a root has twice as many digits.
const CONVERGED: f64 = 1e-5;
const LONGEST_STEP: f64 = 0.15;
const MOST_SWEEPS: usize = 40;

/// The count goes this far to the right, as a real part over an imaginary one.
const RIGHT_SLOPE: f64 = 0.7;

/// The oscillations of one plant within a band, up to a damping ratio.
pub(in crate::control::loops) struct Sector<'a> {
    pub plant: &'a LoopPlant,
    band: [f64; 2],
    pub depth: f64,
    /// The poles that the loops can move, and those that they cannot.
    moving: Vec<Complex>,
    fixed: Vec<Complex>,
    /// Around the band, anticlockwise, with the first point once more at its end.
    contour: Vec<(Complex, Point)>,
}

#[derive(Clone)]
pub(in crate::control::loops) struct Roots {
    pub found: Vec<Complex>,
    pub is_complete: bool,
}

impl<'a> Sector<'a> {
    /// A pole counts as fixed if loops at their largest gains move it by less than `negligible` of its distance from the axis.
    pub fn new(plant: &'a LoopPlant, band: [f64; 2], depth: f64, negligible: f64) -> Self {
        Self::watching(plant, band, depth, (negligible, |_| false))
    }

    /// It also follows the poles outside that are `watched`, where the loops can take much of their damping.
    pub fn watching(
        plant: &'a LoopPlant,
        band @ [low, high]: [f64; 2],
        depth: f64,
        (negligible, is_watched): (f64, fn(Complex) -> bool),
    ) -> Self {
        /// The poles this near to the contour are divided out too.
        const FRINGE: f64 = 1.3;
        const MUCH: f64 = 0.1;
        let is_near = |pole: Complex| {
            (low / FRINGE..=high * FRINGE).contains(&pole.im)
                && damping_ratio(pole) < (FRINGE * depth).min(0.5 + 0.5 * depth)
        };
        let given = plant.laws(&[]);
        let ceiling = plant
            .ceilings(plant.demands.limits.usage)
            .into_iter()
            .fold(0.0, f64::max);
        let largest_shift = |pole: Complex| {
            let step = ASIDE * pole.norm();
            let [right, left] = [step, -step].map(|step| plant.at(pole + step));
            let change = right
                .gain
                .entries
                .iter()
                .zip(&left.gain.entries)
                .map(|(a, b)| (a - b).norm());
            let gain = controllers(&right, &given)
                .iter()
                .map(|own| own.norm())
                .fold(ceiling, f64::max);
            0.5 * step * gain * change.sum::<f64>()
        };
        let (mut moving, mut fixed) = (Vec::new(), Vec::new());
        for &pole in plant.of_loops.poles.iter().filter(|pole| pole.im > 0.0) {
            // A tuning may lie past the ceiling of an unscaled study, so only a search goes by that.
            let is_moved = |share: f64| {
                !(largest_shift(pole) < share * pole.re.abs()
                    && plant.demands.limits.usage.is_finite())
            };
            if is_near(pole) {
                if is_moved(negligible) {
                    &mut moving
                } else {
                    &mut fixed
                }
                .push(pole);
            } else if is_watched(pole) && is_moved(MUCH) {
                moving.push(pole);
            }
        }
        let of_controllers = given.iter().flat_map(|law| law.poles(plant.sample_time));
        moving.extend(of_controllers.filter(|&pole| is_near(pole)));
        let contour = contour(band, depth, plant.longest_delay());
        let contour = contour
            .into_iter()
            .map(|rate| (rate, plant.at(rate)))
            .collect();
        Self {
            plant,
            band,
            depth,
            moving,
            fixed,
            contour,
        }
    }

    pub fn holds(&self, root: Complex) -> bool {
        (self.band[0]..=self.band[1]).contains(&root.im) && damping_ratio(root) < self.depth
    }

    /// The poles in the sector that no loop moves.
    pub fn fixed(&self) -> impl Iterator<Item = Complex> {
        self.fixed.iter().copied().filter(|&pole| self.holds(pole))
    }

    pub fn inside(&self, roots: &Roots) -> impl Iterator<Item = Complex> {
        roots
            .found
            .iter()
            .copied()
            .filter(|&root| self.holds(root))
            .chain(self.fixed())
    }

    /// From those of similar laws, if any are `known`.
    pub fn roots(&self, laws: &[Law], known: Option<&Roots>) -> Roots {
        // A root that was lost outside the band is looked for again from its pole.
        let known = known.filter(|known| known.found.len() >= self.moving.len());
        let warm = known.map(|known| self.completed(laws, known.found.clone()));
        warm.filter(|roots| roots.is_complete)
            .unwrap_or_else(|| self.completed(laws, self.moving.clone()))
    }

    fn completed(&self, laws: &[Law], seeds: Vec<Complex>) -> Roots {
        const MOST_ADDED: usize = 40;
        let mut found = self.refined(laws, seeds, 0);
        for _ in 0..MOST_ADDED {
            let missing = self.missing(laws, &found);
            let more = missing
                .filter(|&count| count > 0)
                .and_then(|_| self.with_one_more(laws, &found));
            match more {
                Some(more) => found = more,
                None => {
                    return Roots {
                        found,
                        is_complete: missing == Some(0),
                    };
                }
            }
        }
        Roots {
            found,
            is_complete: false,
        }
    }

    /// What the poles and the roots but one make of the determinant at a point.
    fn divided_out(&self, rate: Complex, roots: &[Complex], kept: Option<usize>) -> Complex {
        let size = rate.norm();
        let factor = |k: usize| {
            let pole = self.moving.get(k).map_or(size.into(), |pole| rate - pole);
            let root = roots
                .get(k)
                .filter(|_| kept != Some(k))
                .map_or(size.into(), |root| rate - root);
            pole / root
        };
        (0..self.moving.len().max(roots.len()))
            .map(factor)
            .product()
    }

    /// The smooth function at either side of a root, each with its point and its sensitivity.
    fn beside(
        &self,
        laws: &[Law],
        roots: &[Complex],
        own: usize,
    ) -> [(Complex, Point, SmallMatrix<Complex>); 2] {
        [ASIDE, -ASIDE].map(|share| {
            let rate = roots[own] + share * roots[own].norm();
            let point = self.plant.at(rate);
            let (determinant, inverse) = return_at(&point, laws);
            (
                determinant * self.divided_out(rate, roots, Some(own)),
                point,
                inverse,
            )
        })
    }

    /// Moves the seeds from `first` on to roots, and drops those that reach none.
    fn refined(&self, laws: &[Law], mut roots: Vec<Complex>, first: usize) -> Vec<Complex> {
        let mut open = Vec::from_iter(first..roots.len());
        let mut lost = Vec::new();
        for _ in 0..MOST_SWEEPS {
            open.retain(|&own| {
                let [(right, ..), (left, ..)] = self.beside(laws, &roots, own);
                let step = ASIDE * (right + left) / (right - left);
                let next =
                    roots[own] - step * roots[own].norm() * (LONGEST_STEP / step.norm()).min(1.0);
                if next.is_finite() && next.im > 0.1 * self.band[0].min(-next.re) && next.im > 0.0 {
                    roots[own] = next;
                    return step.norm() > CONVERGED;
                }
                lost.push(own);
                false
            });
        }
        let is_kept = |(own, _): &(usize, Complex)| !open.contains(own) && !lost.contains(own);
        roots
            .into_iter()
            .enumerate()
            .filter(is_kept)
            .map(|root| root.1)
            .collect()
    }

    /// How many roots in the sector are not among these. `None` if the contour passes too near to one.
    fn missing(&self, laws: &[Law], roots: &[Complex]) -> Option<i64> {
        /// A larger turn between two points is looked at more closely, up to so many times.
        const SMALL_TURN: f64 = PI / 3.0;
        const MOST_HALVINGS: usize = 2000;
        let value = |rate: Complex, point: &Point| {
            return_at(point, laws).0 * self.divided_out(rate, roots, None)
        };
        let mut waiting = Vec::from_iter(
            self.contour
                .iter()
                .rev()
                .map(|(rate, point)| (*rate, value(*rate, point))),
        );
        let (mut last, mut angle, mut halvings) = (waiting.pop()?, 0.0, 0);
        while let Some(&next) = waiting.last() {
            let turn = (next.1 / last.1).arg();
            if turn.abs() <= SMALL_TURN {
                (last, angle) = (waiting.pop()?, angle + turn);
                continue;
            }
            halvings += 1;
            (halvings < MOST_HALVINGS && turn.is_finite()).then_some(())?;
            let middle = 0.5 * (last.0 + next.0);
            waiting.push((middle, value(middle, &self.plant.at(middle))));
        }
        Some((angle / TAU).round() as i64)
    }

    /// Newton's method from across the sector, until it finds a root there.
    fn with_one_more(&self, laws: &[Law], roots: &[Complex]) -> Option<Vec<Complex>> {
        let sizes = self.contour.iter().map(|(rate, point)| {
            (return_at(point, laws).0 * self.divided_out(*rate, roots, None)).norm()
        });
        let sizes = Vec::from_iter(sizes);
        let mut order = Vec::from_iter(1..sizes.len() - 1);
        order.sort_by(|&a, &b| {
            let dip = |k: usize| sizes[k] / (sizes[k - 1] * sizes[k + 1]).sqrt();
            dip(a).total_cmp(&dip(b))
        });
        let seeds = order.into_iter().flat_map(|k| {
            let on_contour = self.contour[k].0;
            [
                on_contour,
                Complex::new(-0.1 * self.depth * on_contour.im, on_contour.im),
            ]
        });
        let mut tries =
            seeds.map(|seed| self.refined(laws, [roots, &[seed]].concat(), roots.len()));
        let is_counted = |root: &Complex| self.holds(*root) && root.re < RIGHT_SLOPE * root.im;
        tries.find(|found| found.get(roots.len()).is_some_and(is_counted))
    }

    /// How a root moves with the gain that each loop's controller has there, and the point where that gain is taken.
    pub fn sensitivities(&self, laws: &[Law], roots: &Roots, own: usize) -> (Vec<Complex>, Point) {
        let [right, left] = self.beside(laws, &roots.found, own);
        let slope = (right.0 - left.0) / (ASIDE * roots.found[own].norm());
        let of_loop = |k: usize| {
            let change = |(value, point, inverse): &(Complex, Point, SmallMatrix<Complex>)| {
                value
                    * (0..laws.len())
                        .map(|i| inverse[(k, i)] * point.gain[(i, k)])
                        .sum::<Complex>()
            };
            -(change(&right) + change(&left)) / slope
        };
        ((0..laws.len()).map(of_loop).collect(), right.1)
    }
}

/// The determinant and the inverse of `I + G K`.
fn return_at(point: &Point, laws: &[Law]) -> (Complex, SmallMatrix<Complex>) {
    let mut matrix = SmallMatrix::zeros(laws.len());
    return_difference(&mut matrix, &point.gain, &controllers(point, laws));
    (
        matrix.invert_with_determinant().unwrap_or(Complex::ZERO),
        matrix,
    )
}

fn contour([low, high]: [f64; 2], depth: f64, delay: f64) -> Vec<Complex> {
    /// Steps to a decade, across the band's ends, and at most along it. A delay turns by no more than a radian in one.
    const PER_DECADE: f64 = 10.0;
    const ACROSS: usize = 4;
    const MOST: f64 = 4000.0;
    let ratio = high / low;
    let count = (PER_DECADE * ratio.log10())
        .max(delay * high * ratio.ln())
        .ceil()
        .clamp(2.0, MOST) as usize;
    let slopes = [RIGHT_SLOPE, -depth / (1.0 - depth * depth).sqrt()];
    let at = |slope: f64, frequency: f64| Complex::new(slope * frequency, frequency);
    let along = |k: usize| low * ratio.powf(k as f64 / count as f64);
    let across = |k: usize| slopes[0] + (slopes[1] - slopes[0]) * k as f64 / ACROSS as f64;
    let up = (0..count).map(|k| at(slopes[0], along(k)));
    let over = (0..ACROSS).map(|k| at(across(k), high));
    let down = (1..=count).rev().map(|k| at(slopes[1], along(k)));
    let back = (0..=ACROSS).rev().map(|k| at(across(k), low));
    up.chain(over).chain(down).chain(back).collect()
}
