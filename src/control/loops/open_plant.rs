//! The plant before any loop is closed, and which of its poles some loops have.

use std::sync::Arc;

use crate::frequency::ModalForm;
use crate::linalg::Complex;
use crate::modal::{Coupling, Plant, Poles};
use crate::model::Structure;

pub(crate) struct OpenPlant<'a> {
    pub plant: &'a Plant,
    pub form: Arc<ModalForm>,
    pub poles: &'a Poles,
    /// Those that are not stable.
    pub unsettled: Vec<&'a Coupling>,
}

impl OpenPlant<'_> {
    fn real_part(&self, pole: &Coupling) -> f64 {
        self.plant.system().rate(pole.mode.value).re
    }

    /// The real part of each pole that is not stable, as often as the loops have it.
    pub(super) fn unsettled_in(&self, loops: &Structure) -> Vec<f64> {
        let copies = |pole: &&Coupling| {
            let count = pole.degree(loops) * if pole.mode.is_pair() { 2 } else { 1 };
            std::iter::repeat_n(self.real_part(pole), count)
        };
        self.unsettled.iter().flat_map(copies).collect()
    }

    pub(super) fn unstable(&self) -> Vec<Complex> {
        let rates = self
            .unsettled
            .iter()
            .map(|pole| self.plant.system().rate(pole.mode.value));
        rates.filter(|rate| rate.re > self.poles.marginal).collect()
    }
}
