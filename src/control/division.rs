//! A system split into its poles to move and the rest.

use crate::error::Result;
use crate::linalg::Complex;
use crate::modal::{Mode, Spectrum, Subsystem};
use crate::model::{Sides, StateSpace};

/// A system as the sum of its poles to move and the rest.
pub(super) struct Division {
    pub moved: StateSpace,
    pub rest: StateSpace,
    /// Those of `moved`, in its states.
    pub modes: Vec<Mode>,
    /// The largest real part among the other poles.
    pub rest_growth: f64,
}

impl Division {
    /// With `may_hide`, poles to move that the system does not see or reach are dropped.
    pub fn new(
        system: &StateSpace,
        is_to_move: &dyn Fn(Complex) -> bool,
        may_hide: bool,
    ) -> Result<Self> {
        let spectrum = Spectrum::new(system, &|_| ())?;
        let modes = spectrum.modes(&|value| is_to_move(system.rate(value)))?;
        let mut split = spectrum.split(
            &Subsystem::whole(spectrum.system().clone(), spectrum.resolution),
            &modes,
        )?;
        if may_hide {
            let everything = Sides {
                outputs: system.d.nrows(),
                inputs: system.d.ncols(),
            }
            .map(|&count| (0..count).collect());
            split.part = split.part.without_hidden(&everything, &|_| true)?.0;
        }
        let is_moved = |k: usize| modes.iter().any(|mode| mode.positions.contains(&k));
        let others = spectrum
            .schur
            .eigenvalues()
            .into_iter()
            .enumerate()
            .filter(|(k, _)| !is_moved(*k));
        let rest_growth = others
            .map(|(_, value)| system.rate(value).re)
            .fold(f64::NEG_INFINITY, f64::max);
        let modes = split
            .part
            .couplings(&|_| true)?
            .into_iter()
            .map(|pole| pole.mode)
            .collect();
        Ok(Self {
            moved: split.part.system,
            rest: split.rest,
            modes,
            rest_growth,
        })
    }
}
