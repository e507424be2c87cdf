//! Cuts a projected rest down to the states that it needs, measures its error, and makes its coarser twin.

use super::{COARSER, Reducer, Rest, Stage, TOLERANCE};
use crate::error::Result;
use crate::linalg::{Complex, ComplexMatrix};
use crate::modal::sparse::projection::{Projected, Projection};
use crate::modal::sparse::truncation::{Triangular, truncated};
use crate::model::{Sides, StateSpace};
use crate::number::larger;

/// The whole model is solved no better than this, so a smaller measured error is luck.
const LEAST_ERROR: f64 = 1e-11;

impl Reducer<'_> {
    /// `of_projection` is the error measured for the space as it stands.
    pub(super) fn finish(
        &self,
        projection: &Projection,
        stage: &Stage,
        solved: &[(Complex, ComplexMatrix)],
        of_projection: f64,
    ) -> Result<Rest> {
        /// Hankel singular values are cut at this share of the error, since many of them add up.
        const CUT: f64 = 0.03;
        let large = self.large;
        let level = of_projection.max(TOLERANCE);
        let cut = |stable: &StateSpace, level: f64| {
            let mut system =
                truncated(stable.clone(), &stage.samples.sizes, CUT * level, &|pole| {
                    !self.region.holds(large.rate(pole))
                })?;
            // A constant that is within the error is an artefact's, and would pass for a feedthrough.
            system.d = system.d.map_with_location(|i, j, entry| {
                if entry.abs()
                    <= COARSER * level * stage.samples.sizes[0][i] * stage.samples.sizes[1][j]
                {
                    0.0
                } else {
                    entry
                }
            });
            Result::Ok(system)
        };
        let mut system = cut(&stage.stable.system, level)?;
        // Balancing mixes slow states with fast ones. Where that costs too many digits, the rest keeps all its states.
        let uncut = stage.samples.distance(&stage.stable, large);
        if stage
            .samples
            .distance(&Triangular::new(&system, None)?, large)
            > COARSER * level.max(uncut)
        {
            system.clone_from(&stage.stable.system);
        }
        let triangular = Triangular::new(&system, None)?;
        let at_samples = solved.iter().map(|(rate, gain)| {
            stage
                .samples
                .share(&(triangular.gain_at(large.point(*rate)) - gain))
        });
        let error = at_samples.fold(
            stage
                .samples
                .distance(&triangular, large)
                .max(of_projection),
            larger,
        );

        let [rest, whole] = projection.by_subtraction()?;
        let missed = rest - stage.projected.gain_at(projection.centre.shift);
        let size = |i: usize, j: usize| {
            whole[(i, j)]
                .norm()
                .max(stage.samples.sizes[0][i] * stage.samples.sizes[1][j])
        };
        let error = missed
            .map_with_location(|i, j, entry| entry.norm() / size(i, j))
            .max()
            .max(error);

        // The twin comes from the space before its last block, unless that block was decisive.
        let Projected { system: whole, .. } = projection.projected();
        let earlier = Vec::from_iter(0..projection.earlier_orders.last().copied().unwrap_or(0));
        let earlier = Triangular::new(
            &whole.with_states(&earlier),
            Some(projection.centre.shift.re),
        )?;
        let earlier = self.stable_part(&earlier, &stage.samples)?.0;
        let is_comparable =
            stage.samples.distance(&earlier, large) <= COARSER * COARSER * error.max(TOLERANCE);
        let uncut = &if is_comparable {
            &earlier
        } else {
            &stage.stable
        }
        .system;
        let mut twin = cut(uncut, COARSER * error.max(TOLERANCE))?;
        if is_comparable
            && stage
                .samples
                .distance(&Triangular::new(&twin, None)?, large)
                > COARSER * COARSER * error.max(TOLERANCE)
        {
            twin.clone_from(uncut);
        }
        let mut checked_at: Vec<f64> = solved.iter().map(|(rate, _)| rate.im).collect();
        checked_at.sort_by(f64::total_cmp);
        checked_at.dedup();
        let [rows, columns] = stage.samples.sizes.clone();
        let errors = Sides {
            outputs: rows
                .iter()
                .map(|size| size * error.max(LEAST_ERROR))
                .collect(),
            inputs: columns,
        };
        Ok(Rest {
            system,
            twin,
            error,
            errors,
            checked_at,
        })
    }
}
