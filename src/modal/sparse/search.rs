//! Finds every pole in the region with its right and left vectors, by placing shifts wherever a cell is still open.

use fastrand::Rng;

use super::arnoldi::Run;
use super::operator::{Large, Shifted};
use super::region::{Cell, Region};
use crate::error::{Error, Result};
use crate::linalg::{Complex, Matrix, Member, Schur, Tall, product, svd};
use crate::model::{Side, Sides};
use crate::number::brief;
use crate::observer::Progress;
use crate::watch;

const STAGE: &str = "searching for the poles to move";

/// Steps of a run. A complex shift folds two parts of the spectrum onto each other, and gets more.
const REAL_STEPS: usize = 64;
const COMPLEX_STEPS: usize = 96;

/// As many as the scores take.
const MAX_POLES: usize = 400;

pub(super) struct Search<'a> {
    large: &'a Large,
    /// Orthonormal bases of the poles found: the right vectors under `inputs`, and the left ones under `outputs`.
    pub vectors: Sides<Tall>,
    /// In the s-plane.
    pub poles: Vec<Complex>,
    pub shifts: Vec<Complex>,
    random: Rng,
}

impl<'a> Search<'a> {
    pub fn new(large: &'a Large) -> Self {
        let vectors = Sides::from_fn(|_| Tall::new(large.size()));
        Self {
            large,
            vectors,
            poles: Vec::new(),
            shifts: Vec::new(),
            random: Rng::with_seed(1),
        }
    }

    /// Goes on until no cell of the region is open. `allowance` is the share of the usual limit on shifts.
    pub fn cover(&mut self, region: &Region, allowance: f64) -> Result<()> {
        /// Shifts times variables, and the least and the most shifts. The largest models get some ten minutes.
        const WORK: f64 = 2e7;
        const SHIFTS: [f64; 2] = [40.0, 400.0];
        let most = allowance * (WORK / self.large.size() as f64).clamp(SHIFTS[0], SHIFTS[1]);
        let (mut open, earlier) = (region.cells(), self.shifts.len());
        while let Some(rate) = self.next_shift(&open, region, earlier) {
            let used = (self.shifts.len() - earlier) as f64;
            if used >= most {
                return Err(unfinished(&open, used));
            }
            watch::stage(Progress::rough(STAGE, used / (used + 3.0)));
            watch::look_impatiently();
            let shifted = self.large.shifted(rate)?;
            self.shifts.push(shifted.rate);
            // A run sees one copy of a repeated pole, so it is repeated for as long as it finds any.
            loop {
                let run = self.run(&shifted, Side::Inputs)?;
                open = run.rule_out(region, open);
                let Some(right) = run.converged(&self.vectors.inputs, region)? else {
                    break;
                };
                drop(run);
                if !self.keep(&shifted, right, region)? {
                    break;
                }
            }
        }
        Ok(())
    }

    fn run<'s>(&mut self, shifted: &'s Shifted<'s>, side: Side) -> Result<Run<'s>> {
        let steps = if shifted.shift.im == 0.0 {
            REAL_STEPS
        } else {
            COMPLEX_STEPS
        };
        Run::new(
            shifted,
            side,
            &self.vectors[side],
            steps.min(self.large.size()),
            &mut self.random,
        )
    }

    /// Real shifts cost a quarter as much and clear wide bands, so they come first, from the top down. Then the
    /// others go from the lowest open cell up, so that a search that is cut short is whole below some frequency.
    fn next_shift(&self, open: &[Cell], region: &Region, earlier: usize) -> Option<Complex> {
        /// A real shift goes this far below the cell, and one within the next two factors of it has done what it can.
        const BELOW: f64 = 8.0;
        const TRIED: [f64; 2] = [1.0 / 24.0, 2.0];
        /// A complex one goes this share of its size to the right of the cell, so that it is not on the very pole.
        const ASIDE: f64 = 1e-3;
        let size = |cell: &Cell| cell.centre().norm().max(cell.radius()).max(region.marginal);
        let highest = self.large.sample_time.map_or(f64::INFINITY, f64::recip);
        let real_for = |cell: &Cell| {
            let size = size(cell).min(BELOW * highest);
            let is_tried = |shift: &Complex| {
                shift.im == 0.0 && (TRIED[0] * size..=TRIED[1] * size).contains(&shift.re)
            };
            (!self.shifts[earlier..].iter().any(is_tried)).then_some(size / BELOW)
        };
        if let Some(real) = open.iter().filter_map(real_for).reduce(f64::max) {
            return Some(real.into());
        }
        let cell = open.iter().min_by(|a, b| size(a).total_cmp(&size(b)))?;
        let (centre, aside) = (cell.centre(), ASIDE * size(cell));
        Some(Complex::new(
            centre.re + aside,
            if centre.im < aside { 0.0 } else { centre.im },
        ))
    }

    /// Keeps the poles of the region that a run on the left finds as well. Returns whether there were any.
    fn keep(&mut self, shifted: &Shifted, right: (Matrix, Schur), region: &Region) -> Result<bool> {
        /// As a share of the distance from the shift. Rounding scatters a double pole by the root of its accuracy.
        const SAME: f64 = 1e-5;
        let large = self.large;
        let values = right.1.eigenvalues();
        if !values.iter().any(|&value| region.wants(large.rate(value))) {
            return Ok(false);
        }
        let Some(left) = self
            .run(shifted, Side::Outputs)?
            .converged(&self.vectors.outputs, region)?
        else {
            return Ok(false);
        };
        let others = left.1.eigenvalues();
        let mut marks = Sides {
            inputs: vec![false; values.len()],
            outputs: vec![false; others.len()],
        };
        for (k, &value) in values
            .iter()
            .enumerate()
            .filter(|(_, value)| region.wants(large.rate(**value)))
        {
            let distance = |other: &usize| (others[*other] - value).norm();
            let reach = SAME * (Complex::new(value.re, value.im.abs()) - shifted.shift).norm();
            let free = (0..others.len())
                .filter(|&other| !marks.outputs[other] && distance(&other) <= reach);
            if let Some(other) = free.min_by(|a, b| distance(a).total_cmp(&distance(b))) {
                (marks.inputs[k], marks.outputs[other]) = (true, true);
            }
        }
        let chosen = |(vectors, mut schur): (Matrix, Schur), marks: &[bool]| {
            let count = schur.reorder(marks).ok()?;
            Some((
                product(&vectors, &schur.z.columns(0, count).into_owned()),
                schur.eigenvalues(),
            ))
        };
        let (Some((right, values)), Some((left, _))) =
            (chosen(right, &marks.inputs), chosen(left, &marks.outputs))
        else {
            return Ok(false);
        };
        if right.ncols() != left.ncols() || right.ncols() == 0 {
            return Ok(false);
        }
        self.poles.extend(
            values[..right.ncols()]
                .iter()
                .map(|&value| large.rate(value)),
        );
        self.vectors.inputs.push(&right);
        self.vectors.outputs.push(&left);
        if self.poles.len() > MAX_POLES {
            return Err(Error::input(format!(
                "there are over {MAX_POLES} poles to move, which is past the limit; lower `decay` or `damping`, narrow `band`, and check `sample_time`"
            )));
        }
        Ok(true)
    }

    /// Gives up the poles after the first `count` if they are far more sensitive than those, as poles in a chain of lags are.
    /// Their residues are then huge, and the rest of the model would have to cancel them.
    pub fn give_up_sensitive(&mut self, count: usize) -> Result<()> {
        /// Each power of ten costs the reduced model a digit.
        const TOLERATED: f64 = 1e3;
        if count == 0 || count == self.poles.len() {
            return Ok(());
        }
        let right = self.large.times(
            Member::E,
            Side::Inputs,
            &self.vectors.inputs.last(self.poles.len()),
        );
        let overlap = self.vectors.outputs.inner(&right);
        let least = |order: usize| {
            Result::Ok(svd(&overlap.view((0, 0), (order, order)).into_owned())?.values[order - 1])
        };
        if least(self.poles.len())? * TOLERATED < least(count)? {
            self.poles.truncate(count);
            Side::BOTH
                .into_iter()
                .for_each(|side| self.vectors[side].truncate(count));
        }
        Ok(())
    }

    /// Rough places of the poles nearest the origin, apart from those found.
    pub fn slowest_others(&mut self, region: &Region) -> Result<Vec<Complex>> {
        /// In marginal rates: clear of an integrator, and below any other pole.
        const NEAR_ORIGIN: f64 = 100.0;
        let shifted = self.large.shifted((NEAR_ORIGIN * region.marginal).into())?;
        Ok(self.run(&shifted, Side::Inputs)?.estimates())
    }
}

fn unfinished(open: &[Cell], shifts: f64) -> Error {
    let reached = open
        .iter()
        .map(|cell| (cell.centre().norm() - cell.radius()).max(0.0))
        .fold(f64::INFINITY, f64::min);
    Error::Numerical(format!(
        "the search for poles did not converge: after {shifts} shifts it is complete only up to a magnitude of {}. If no pole \
         to move lies beyond, set model.search_up_to = {}; if the search stalled on a slow pole, raise `marginal`",
        brief(reached),
        brief(0.7 * reached)
    ))
}
