//! Each loop's gain and phase margins while the other loops are closed.

use super::gains::Pi;
use super::grid::{Grid, Node};
use super::plant::LoopPlant;
use crate::linalg::Complex;

/// These narrow a crossing to a millionth of a step of the grid.
const HALVINGS: usize = 20;

pub(super) struct Margins {
    /// The factors on the loop's gain, above and below one, at which the plant turns unstable. Infinite and 0 if none does.
    pub more_gain: f64,
    pub less_gain: f64,
    /// In degrees. Infinite if the loop's gain never passes one.
    pub phase: f64,
}

impl Margins {
    pub fn of(plant: &LoopPlant, tuning: &[Pi], grid: &Grid, own: usize) -> Self {
        /// Nearer to the real axis than this share of its size, a loop gain has crossed it rather than passed a pole.
        const ON_AXIS: f64 = 1e-3;
        /// A smaller loop gain is lost in the rounding of the plant's own response.
        const NOISE: f64 = 1e-6;
        let loop_gain = |node: &Node| node.sensitivity[(own, own)].inv() - 1.0;
        let crossings = |side: fn(Complex) -> bool| {
            let crossed = grid
                .nodes
                .windows(2)
                .filter(move |ends| side(loop_gain(&ends[0])) != side(loop_gain(&ends[1])));
            crossed.map(move |ends| {
                let (mut low, mut high) = (ends[0].point.frequency, ends[1].point.frequency);
                let (start, mut gain) = (side(loop_gain(&ends[0])), Complex::ZERO);
                for _ in 0..HALVINGS {
                    let middle = 0.5 * (low + high);
                    gain = loop_gain(&Node::new(plant, tuning, middle));
                    if side(gain) == start {
                        low = middle
                    } else {
                        high = middle
                    }
                }
                gain
            })
        };
        // The loop gain ends on the real axis at the Nyquist frequency, and with feedthrough at infinity.
        let ends_on_axis =
            plant.sample_time.is_some() || plant.of_loops.feedthrough.column(own).amax() > 0.0;
        let real = crossings(|gain| gain.im > 0.0)
            .chain(grid.nodes.last().filter(|_| ends_on_axis).map(loop_gain));
        let negative = real.filter(|gain| gain.re < -NOISE && gain.im.abs() < ON_AXIS * -gain.re);
        let factors: Vec<f64> = negative.map(|gain| -gain.re.recip()).collect();
        let phases =
            crossings(|gain| gain.norm() > 1.0).map(|gain| (-gain).arg().abs().to_degrees());
        Self {
            more_gain: factors
                .iter()
                .copied()
                .filter(|&factor| factor > 1.0)
                .fold(f64::INFINITY, f64::min),
            less_gain: factors
                .iter()
                .copied()
                .filter(|&factor| factor < 1.0)
                .fold(0.0, f64::max),
            phase: phases.fold(f64::INFINITY, f64::min),
        }
    }
}
