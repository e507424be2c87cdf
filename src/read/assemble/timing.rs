//! The sample time and the delays of a model.

use nalgebra::DVector;

use super::block::{Block, Place};
use super::picker::Picker;
use crate::error::{Error, Result};
use crate::linalg::Matrix;
use crate::read::formats::{Array, Value};

impl Picker<'_> {
    /// The sample time that the study and the file agree on. The state matrix, if it is at hand, serves as a check.
    pub fn sample_time(&mut self, a: Option<&Array>) -> Result<Option<f64>> {
        /// A stored sample time and a typed one may differ in their last digits.
        const SAME: f64 = 1e-9;
        let stated = self.source.sample_time;
        let from_study = self.source.stated_sample_time()?;
        let scalar = |name| {
            self.system
                .find(name)
                .and_then(|(name, value)| Some((name.to_owned(), value.matrix()?.scalar()?)))
        };
        const NAMES: [&str; 3] = ["Ts", "sample_time", "dt"];
        let Some((name, stored)) = NAMES.into_iter().find_map(scalar) else {
            if let (None, Some((name, Value::Unusable { why, .. }))) =
                (stated, NAMES.iter().find_map(|name| self.system.find(name)))
            {
                return Err(Error::input(format!(
                    "{why}. Or set model.sample_time, to 0 for continuous time"
                ))
                .at(self.place(name)));
            }
            if stated.is_none() && self.system.class.is_none() && a.is_some_and(looks_sampled) {
                self.warnings.push(
                    "the model has no sample time but looks sampled: its poles lie in or near the unit circle, mostly to the right. \
                     Set model.sample_time, to 0 if it is continuous"
                        .to_owned(),
                );
            }
            return Ok(from_study);
        };
        // An object's sample time is its own. A loose variable may be meant for something else.
        let is_certain = self.system.class.is_some();
        let refuse = |message: String| Err(Error::input(message).at(self.place(&name)));
        let warning = match stated {
            // MATLAB writes -1 for a sampled model whose sample time is not known.
            Some(_) if stored == -1.0 && from_study.is_some() => return Ok(from_study),
            Some(time) if (time - stored).abs() <= SAME * time => return Ok(from_study),
            Some(time) if is_certain => {
                return refuse(format!(
                    "it is {stored} but model.sample_time is {time}; remove that key, since polevec does not resample"
                ));
            }
            Some(0.0) => return Ok(None),
            Some(time) => format!("it is {stored}, but model.sample_time = {time} is used"),
            None if stored == 0.0 => return Ok(None),
            None if stored == -1.0 => {
                "the model is sampled at no stated rate, so time counts samples; set model.sample_time".to_owned()
            }
            None if !(stored > 0.0 && stored.is_finite()) => {
                return refuse(format!("{stored} is no sample time; set model.sample_time"));
            }
            None if is_certain => return Ok(Some(stored)),
            None if a.is_some_and(|a| mean_pole(a) < -1.0) || self.has_discretized_copy() && self.is_usual("a") => {
                return refuse(format!(
                    "it is {stored}, but A seems to be in continuous time; set model.sample_time to 0 if so, else to {stored}"
                ));
            }
            None => format!(
                "the model is read as sampled every {stored}; set model.sample_time to confirm it, or to 0 if it is continuous"
            ),
        };
        self.warn(&name, warning);
        Ok(from_study.or(Some(stored.abs())))
    }

    /// The delays that the system stores as MATLAB's `ss` does, for a D of `outputs` by `inputs` and further columns.
    pub fn delays(
        &self,
        (outputs, inputs): (usize, usize),
        columns: usize,
        sample_time: Option<f64>,
    ) -> Result<Matrix> {
        let stored = |name: &str| {
            let array: &Array = self.system.get(name)?.matrix()?;
            Some(Block {
                array: array.clone(),
                place: Place::Stored(self.place(name)),
            })
        };
        if let Some(part) = stored("InternalDelay").filter(|part| !part.array.is_empty()) {
            return Err(part.complaint(
                "polevec takes no internal delays; approximate them in MATLAB with sys = pade(sys, Inf, Inf, 4), \
                 or absorbDelay(sys) if it is sampled, or give each element with its delay in model.transfer",
            ));
        }
        let mut delays = Matrix::zeros(outputs, columns);
        for (name, rows, columns) in [
            ("InputDelay", 1, inputs),
            ("OutputDelay", outputs, 1),
            ("ioDelay", outputs, inputs),
        ] {
            let Some(part) = stored(name).filter(|part| !part.array.is_zero()) else {
                continue;
            };
            if !self.taken_for("a").is_empty() && (!self.is_usual("b") || !self.is_usual("c")) {
                return Err(part.complaint(
                    "these delays belong to the system's own B and C; remove model.b and model.c",
                ));
            }
            let shape = part.array.shape();
            let fits = [(rows, columns), (1, 1)].contains(&shape)
                || name != "ioDelay" && shape == (columns, rows);
            if !fits
                || part
                    .array
                    .nonzeros()
                    .any(|entry| !(entry.2 > 0.0 && entry.2.is_finite()))
            {
                return Err(part.complaint(format!(
                    "give {rows} by {columns} delays, none of them negative"
                )));
            }
            let values = part.to_matrix();
            let at = |i: usize, j: usize| values[(i % rows + rows * (j % columns)) % values.len()];
            let mut of_inputs = delays.columns_mut(0, inputs);
            of_inputs += Matrix::from_fn(outputs, inputs, at) * sample_time.unwrap_or(1.0);
        }
        Ok(delays)
    }
}

/// Poles of a continuous plant average below zero. Those of a sampled one average above, and stay near the unit circle
/// or within it. The radius comes from a few steps of power iteration, so the cost is O(n²).
fn looks_sampled(a: &Array) -> bool {
    const STEPS: usize = 32;
    let (states, mean) = (a.rows, mean_pole(a));
    if states < 2 || mean <= 0.0 {
        return false;
    }
    let mut vector: DVector<f64> = DVector::from_fn(states, |i, _| (1.0 + i as f64).sin());
    let mut growth = || {
        let mut next = DVector::zeros(states);
        a.nonzeros()
            .for_each(|(i, j, value)| next[i] += value * vector[j]);
        vector = next;
        vector.normalize_mut().ln() / STEPS as f64
    };
    let [_settling, radius] = [(); 2].map(|()| (0..STEPS).map(|_| growth()).sum::<f64>().exp());
    (0.3..1.05).contains(&radius) || states > 2 && mean > 0.5 && radius < 2.0
}

fn mean_pole(a: &Array) -> f64 {
    a.nonzeros()
        .filter(|entry| entry.0 == entry.1)
        .map(|entry| entry.2)
        .sum::<f64>()
        / a.rows as f64
}
