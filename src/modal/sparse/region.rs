//! The part of the s-plane in which no pole may be missed, as cells that are ruled out one by one.

use std::f64::consts::{PI, TAU};

use serde::{Deserialize, Serialize};

use super::operator::Large;
use crate::linalg::{Complex, Member};
use crate::modal::damping::Damping;

/// Where the model can have poles at all.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Extent {
    pub largest_real: f64,
    pub largest_imaginary: f64,
    /// Whether these follow from the field of values. Otherwise they are an estimate, or the study's.
    pub is_bound: bool,
}

impl Extent {
    /// Also returns about the norm of `E⁻¹ A`.
    pub(super) fn of(large: &Large) -> (Self, f64) {
        /// Where E is not diagonal, its inverse can be this many times larger than its entries suggest.
        const ALLOWANCE: f64 = 10.0;
        let (pencil, size) = (&large.pencil, large.size());
        let largest = |sums: Vec<f64>| sums.into_iter().fold(f64::NEG_INFINITY, f64::max);
        let (mut masses, mut rates) = (vec![0.0; size], vec![0.0; size]);
        pencil
            .entries(Member::E)
            .for_each(|(i, _, value)| masses[i] = value.abs().max(masses[i]));
        pencil
            .entries(Member::A)
            .filter(|entry| masses[entry.0] > 0.0)
            .for_each(|(i, _, value)| rates[i] += value.abs() / masses[i]);
        let norm = Some(largest(rates))
            .filter(|&norm| norm > 0.0)
            .unwrap_or(1.0);
        let is_bound = large.masses.is_some();
        let radius = if is_bound { norm } else { ALLOWANCE * norm };
        let mut extent = Self {
            largest_real: radius,
            largest_imaginary: radius,
            is_bound,
        };
        if let Some(step) = large.sample_time {
            (extent.largest_real, extent.largest_imaginary) = (radius.ln() / step, PI / step);
        } else if is_bound {
            // Bendixson's theorem, with Gershgorin's for the symmetric and the skew part of E^-½ A E^-½.
            let (mut symmetric, mut skew) = (vec![0.0; size], vec![0.0; size]);
            for (i, j, value) in pencil.entries(Member::A) {
                let (mirror, weight) = (
                    pencil.get(Member::A, j, i),
                    0.5 / (masses[i] * masses[j]).sqrt(),
                );
                for row in [Some(i), (mirror == 0.0).then_some(j)]
                    .into_iter()
                    .flatten()
                {
                    symmetric[row] += weight
                        * if i == j {
                            2.0 * value
                        } else {
                            (value + mirror).abs()
                        };
                    skew[row] += weight * (value - mirror).abs();
                }
            }
            (extent.largest_real, extent.largest_imaginary) =
                (largest(symmetric).min(radius), largest(skew).min(radius));
        }
        (extent, norm)
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Region {
    /// Every pole with a real part above minus this is wanted.
    pub depth: f64,
    pub marginal: f64,
    pub damping: Option<Damping>,
    pub extent: Extent,
}

/// A rectangle in the upper half plane, by two corners.
#[derive(Debug, Clone, Copy)]
pub(super) struct Cell {
    pub low: Complex,
    pub high: Complex,
}

impl Cell {
    pub fn centre(self) -> Complex {
        0.5 * (self.low + self.high)
    }

    pub fn radius(self) -> f64 {
        0.5 * (self.high - self.low).norm()
    }

    pub fn halves(self) -> [Self; 2] {
        let (Self { low, high }, middle) = (self, self.centre());
        if high.re - low.re >= high.im - low.im {
            [
                Self {
                    high: Complex::new(middle.re, high.im),
                    low,
                },
                Self {
                    low: Complex::new(middle.re, low.im),
                    high,
                },
            ]
        } else {
            [
                Self {
                    high: Complex::new(high.re, middle.im),
                    low,
                },
                Self {
                    low: Complex::new(low.re, middle.im),
                    high,
                },
            ]
        }
    }
}

/// A pole this near the region's edge, as a share of what sets the edge, is kept too. Then no cell has to tell its side.
const FRINGE: f64 = 1.02;

impl Region {
    /// For a passive model whose damping is at least `a M + b K`. None of its poles is unstable, and an oscillation of
    /// magnitude r decays at a rate of at least `(a + b r²)/2`.
    pub fn confined(mut self, passive: Option<[f64; 2]>) -> Self {
        let Some([a, b]) = passive else {
            return self;
        };
        let slow = if 2.0 * FRINGE * self.depth < a {
            0.0
        } else {
            ((2.0 * FRINGE * self.depth - a) / b).sqrt()
        };
        let chosen = self.damping.map_or(0.0, |Damping { ratio, band }| {
            (2.0 * ratio / b).min(band.map_or(f64::INFINITY, |band| TAU * band[1]))
        });
        let needed = (FRINGE * slow.max(chosen)).max(self.depth);
        let extent = &mut self.extent;
        extent.is_bound |= needed <= extent.largest_imaginary;
        extent.largest_real = extent.largest_real.min(self.marginal);
        extent.largest_imaginary = extent.largest_imaginary.min(needed);
        self
    }

    /// Whether a pole here is kept exactly.
    pub fn holds(&self, rate: Complex) -> bool {
        let is_oscillation = |Damping { ratio, band }| {
            let [low, high] = band.unwrap_or([0.0, f64::INFINITY]);
            (low / FRINGE..=high * FRINGE).contains(&(rate.im.abs() / TAU))
                && -rate.re < ratio * FRINGE * rate.norm()
        };
        rate.re >= -self.depth * FRINGE || self.damping.is_some_and(is_oscillation)
    }

    /// The same, where the search looks at all.
    pub fn wants(&self, rate: Complex) -> bool {
        let Extent {
            largest_real,
            largest_imaginary,
            ..
        } = self.extent;
        self.holds(rate)
            && rate.norm() <= 2.0 * largest_real.abs().hypot(largest_imaginary).max(self.depth)
    }

    /// How far left of the axis the oscillations of this frequency are wanted.
    fn reach_at(&self, imaginary: f64) -> f64 {
        self.damping.map_or(0.0, |Damping { ratio, .. }| {
            imaginary * ratio / (1.0 - ratio * ratio).sqrt()
        })
    }

    pub fn cells(&self) -> Vec<Cell> {
        let Extent {
            largest_real,
            largest_imaginary,
            ..
        } = self.extent;
        let mut cells = vec![Cell {
            low: Complex::new(-self.depth, 0.0),
            high: Complex::new(largest_real, largest_imaginary),
        }];
        if let Some(Damping { band, .. }) = self.damping {
            let [low, high] =
                band.map_or([0.0, f64::INFINITY], |band| band.map(|cycles| cycles * TAU));
            let high = high.min(largest_imaginary);
            cells.push(Cell {
                low: Complex::new(-self.reach_at(high), low),
                high: Complex::new((-self.depth).min(largest_real), high),
            });
        }
        cells.retain(|cell| cell.low.re <= cell.high.re && cell.low.im <= cell.high.im);
        cells
    }

    /// Whether a part of one of those cells still has any of the region.
    pub fn meets(&self, cell: Cell) -> bool {
        cell.high.re >= -self.depth.max(self.reach_at(cell.high.im))
    }
}
