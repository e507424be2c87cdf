//! How high a search lets each loop's gain go.

use super::law::Point;
use super::reach::Reach;
use super::small_matrix::magnitude;
use crate::linalg::Complex;

/// A scaled gain may go this far past the limit on usage, so that a search can tell what limit would do.
pub(super) const GAIN_HEADROOM: f64 = 1e3;

/// For each of so many loops: a scaled gain past all that the plant's own dynamics can ask for.
pub(super) fn natural_ceilings(
    loops: usize,
    reach: &Reach,
    at: impl Fn(Complex) -> Point,
) -> Vec<f64> {
    /// The plant's response has no digits left this far below its largest.
    const NOISE: f64 = 1e10;
    let decades = (100.0 * reach.fastest / reach.slowest).log10().ceil() as i32;
    let mut ranges = vec![[f64::INFINITY, 0.0]; loops];
    for decade in (0..=decades).take_while(|_| loops > 0) {
        // Off the axis, no undamped pole or zero is hit.
        let point = at(Complex::new(0.01, 10f64.powi(decade - 1)) * reach.slowest);
        for (range, gains) in ranges.iter_mut().zip(unit_gains(&point)) {
            for gain in gains.into_iter().filter(|gain| gain.is_normal()) {
                *range = [range[0].min(gain), range[1].max(gain)];
            }
        }
    }
    let ceiling =
        |[least, most]: [f64; 2]| Some(most.min(NOISE * least)).filter(|own| own.is_normal());
    ranges
        .into_iter()
        .map(|range| GAIN_HEADROOM * ceiling(range).unwrap_or(1.0))
        .collect()
}

/// For each loop: the gains that give it a loop gain of one, with the other loops open and with them tight.
pub(super) fn unit_gains(point: &Point) -> Vec<[f64; 2]> {
    let mut inverse = point.gain.clone();
    let is_regular = inverse.invert();
    let of_loop = |k: usize| {
        let tight = if is_regular {
            magnitude(inverse[(k, k)])
        } else {
            f64::NAN
        };
        [magnitude(point.gain[(k, k)]).recip(), tight]
    };
    (0..inverse.order).map(of_loop).collect()
}
