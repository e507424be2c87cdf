//! What a row keeps of its loops.

use serde::{Deserialize, Serialize};

use crate::linalg::{Complex, ComplexMatrix};
use crate::score::details::Detail;

/// For a pairing with integrity, and for one without.
pub(super) const INTEGRITY_WORDS: [&str; 2] = ["ok", "fails"];

/// One way to close a square structure as single loops.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Pairing {
    /// The plant input that serves each of the structure's outputs.
    pub inputs: Vec<usize>,
    pub rga_number: f64,
    /// NaN where the steady-state gain is singular.
    pub rga0_min: f64,
    pub niederlinski: f64,
    pub integrity: bool,
}

impl Pairing {
    /// `y1 <- u2; y2 <- u1`
    pub fn text<'a>(
        &self,
        outputs: &[usize],
        output_name: impl Fn(usize) -> &'a str,
        input_name: impl Fn(usize) -> &'a str,
    ) -> String {
        let loops = outputs
            .iter()
            .zip(&self.inputs)
            .map(|(&i, &j)| format!("{} <- {}", output_name(i), input_name(j)));
        loops.collect::<Vec<_>>().join("; ")
    }

    pub fn verdict(&self) -> &'static str {
        INTEGRITY_WORDS[usize::from(!self.integrity)]
    }
}

/// A structure's RGA by rows, to the few digits that a picture needs.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct RelativeGains {
    /// At the bandwidth.
    pub magnitudes: Vec<f32>,
    /// With their signs, unless the steady-state gain is singular. With integrators they are limits, and may be infinite.
    pub steady: Option<Vec<f32>>,
}

impl Detail for RelativeGains {
    const NAME: &'static str = "rga";
}

/// A structure's gain in the order of its pairing: at the bandwidth, and at steady state. The recommendation finds the blocks
/// of its choice from them. One is absent if it is infinite, and the second also if it is the first.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct PairedGains([Option<Vec<[f64; 2]>>; 2]);

impl PairedGains {
    pub(super) fn new(gains: [Option<ComplexMatrix>; 2]) -> Self {
        Self(gains.map(|gain| Some(gain?.iter().map(|own| [own.re, own.im]).collect())))
    }

    pub fn matrices(&self) -> [Option<ComplexMatrix>; 2] {
        self.0.each_ref().map(|entries| {
            let (loops, entries) = entries.as_ref().map(|own| (own.len().isqrt(), own))?;
            Some(ComplexMatrix::from_iterator(
                loops,
                loops,
                entries.iter().map(|&[re, im]| Complex::new(re, im)),
            ))
        })
    }
}

impl Detail for PairedGains {
    const NAME: &'static str = "paired gains";
}
