//! The damping of a closed loop's oscillations.

mod roots;

use std::f64::consts::TAU;

use super::law::Law;
use super::plant::LoopPlant;
use crate::linalg::Complex;
use crate::modal::damping_ratio;
use crate::number::{rounded_to, smaller};
pub(super) use roots::{DEPTHS, Roots, Sector};

/// The roots are found to about two more digits.
const DIGITS: usize = 7;

/// A smaller damping ratio is rounding.
const UNDAMPED: f64 = 1e-11;

/// Outside the band, oscillations are watched this many times below and above it.
const AROUND: f64 = 10.0;

/// A loop cannot have moved a pole that changes by less than this share of its distance from the axis.
const UNMOVED: f64 = 1e-8;

/// The oscillations of a plant with or without its loops.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Oscillations {
    /// The least damping ratio in the band, and 1 if nothing oscillates there.
    pub least: f64,
    /// The same around the band, as far as it is under the first of the [`DEPTHS`].
    pub around: f64,
    /// The poorly damped ones in and around the band, in the upper half of the s-plane.
    pub poles: Vec<Complex>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Dampings {
    /// In rad per time unit.
    pub band: [f64; 2],
    /// Without the judged loops, and with them.
    pub open: Oscillations,
    pub closed: Oscillations,
    /// Whether a count of the roots confirms that none is missing.
    pub is_complete: bool,
}

impl Dampings {
    pub(super) fn of(plant: &LoopPlant, laws: &[Law]) -> Option<Self> {
        let band @ [low, high] = plant.band?;
        let nyquist = plant
            .sample_time
            .map_or(f64::INFINITY, |step| 0.5 * TAU / step);
        let mut is_complete = true;
        let mut oscillations = |laws: &[Law]| {
            let mut found = |band: [f64; 2], depth: f64| {
                let sector = Sector::new(plant, band, depth, UNMOVED);
                let roots = sector.roots(laws, None);
                is_complete &= roots.is_complete;
                sector.inside(&roots).collect::<Vec<_>>()
            };
            let least = |poles: &[Complex]| {
                rounded_to(
                    poles
                        .iter()
                        .map(|&pole| damping_ratio(pole))
                        .map(|ratio| if ratio.abs() < UNDAMPED { 0.0 } else { ratio })
                        .fold(1.0, smaller),
                    DIGITS,
                )
            };
            let inside = DEPTHS
                .iter()
                .map(|&depth| found(band, depth))
                .find(|poles| !poles.is_empty());
            let outside = [[low / AROUND, low], [high, nyquist.min(AROUND * high)]]
                .into_iter()
                .filter(|[low, high]| low < high);
            let outside = Vec::from_iter(outside.flat_map(|band| found(band, DEPTHS[0])));
            let inside = inside.unwrap_or_default();
            Oscillations {
                least: least(&inside),
                around: least(&outside),
                poles: [inside, outside].concat(),
            }
        };
        let mut without = laws.to_vec();
        without[..plant.judged()].fill(Law::MANUAL);
        Some(Self {
            band,
            open: oscillations(&without),
            closed: oscillations(laws),
            is_complete,
        })
    }

    /// It keeps its own poles.
    pub(super) fn with_worst_of(mut self, other: &Self) -> Self {
        for (own, other) in [
            (&mut self.open, &other.open),
            (&mut self.closed, &other.closed),
        ] {
            own.least = smaller(own.least, other.least);
            own.around = smaller(own.around, other.around);
        }
        self.is_complete &= other.is_complete;
        self
    }

    /// About the time constant of the slowest oscillation in the band, but few enough cycles to be drawn.
    pub(super) fn time_to_ring_down(&self) -> f64 {
        const MOST_CYCLES: f64 = 2.0;
        let inside = self
            .closed
            .poles
            .iter()
            .filter(|pole| (self.band[0]..=self.band[1]).contains(&pole.im));
        inside
            .map(|pole| (-0.4 / pole.re).min(MOST_CYCLES * TAU / pole.im))
            .fold(0.0, f64::max)
    }

    /// Whether the loops take so much damping from an oscillation outside the band that it is the worst of all.
    pub fn spills_over(&self) -> bool {
        const NOTABLE: f64 = 0.8;
        self.closed.around < (NOTABLE * self.open.around).min(self.closed.least)
    }
}
