//! Grows a projection of the stable rest until it matches the whole model over a range of frequencies.

mod finish;
mod samples;

use self::samples::{Samples, element_sizes};
use super::operator::Large;
use super::part::Part;
use super::projection::{Projected, Projection};
use super::region::Region;
use super::truncation::Triangular;
use crate::error::Result;
use crate::linalg::{Complex, ComplexMatrix, product, solve, to_complex};
use crate::model::{Side, Sides, StateSpace};
use crate::number::larger;
use crate::observer::Progress;
use crate::watch;

const STAGE: &str = "reducing the model";

/// The error aimed at, as a share of each element's size. Gains at the bandwidth and zeros can be many times more sensitive.
const TOLERANCE: f64 = 1e-9;

/// An element's size is at least this share of what its output could see of its input's response. The rest is rounding.
const LEAST_SIZE: f64 = 1e-5;

/// The coarser twin has about this many times the error. A score on which the two agree is that much nearer the truth.
const COARSER: f64 = 30.0;

/// Poles this many times beyond the range become constants. A very fast pole that is kept costs the slow ones digits, so
/// if the first limit leaves too large an error, the others are tried.
const INSTANT: [f64; 4] = [1e7, 1e5, 1e4, 1e3];

/// Limits on the space: its order, at which each round of growth takes half a minute, and the entries of its basis.
const MAX_ORDER: usize = 1200;
const MAX_ENTRIES: usize = 500_000_000;
const MAX_SHIFTS: usize = 60;

pub(super) struct Rest {
    pub system: StateSpace,
    pub twin: StateSpace,
    /// The largest found, as a share of the element's size.
    pub error: f64,
    /// The same for each element, as a factor per output and per input.
    pub errors: Sides<Vec<f64>>,
    /// The frequencies at which the whole model was solved to measure it.
    pub checked_at: Vec<f64>,
}

impl Rest {
    /// For the variables of this part.
    pub fn left_out(part: &StateSpace) -> Self {
        let system = StateSpace {
            sample_time: part.sample_time,
            ..StateSpace::from_gain(part.d.clone())
        };
        let (outputs, inputs) = part.d.shape();
        let errors = Sides {
            outputs: vec![0.0; outputs],
            inputs: vec![0.0; inputs],
        };
        Self {
            twin: system.clone(),
            system,
            error: 0.0,
            errors,
            checked_at: Vec::new(),
        }
    }
}

pub(super) struct Reducer<'a> {
    pub large: &'a Large,
    pub part: &'a Part<'a>,
    pub region: &'a Region,
    /// The top of the range.
    pub range: f64,
    pub bandwidth: f64,
}

/// The projected rest at one stage of its growth.
struct Stage {
    projected: Triangular,
    stable: Triangular,
    artefacts: Vec<Complex>,
    samples: Samples,
}

impl Reducer<'_> {
    pub fn reduce(&self) -> Result<Rest> {
        /// The real shift, as a share of the range. Convergence is then about as fast at the top as at steady state.
        const CENTRE: f64 = 0.3;
        let large = self.large;
        let side = if large.columns.inputs.ncols() <= large.columns.outputs.ncols() {
            Side::Inputs
        } else {
            Side::Outputs
        };
        let mut projection = Projection::new(large, self.part, side, CENTRE * self.range)?;
        let most = MAX_ORDER.min(MAX_ENTRIES / large.size());
        self.grow_at_centre(&mut projection, most)?;

        let mut solved: Vec<(Complex, ComplexMatrix)> = Vec::new();
        let mut stage = self.stage(&projection.projected(), &projection)?;
        // The error at each point that has been solved since the space last grew.
        let mut confirmed: Vec<(Complex, f64)> = Vec::new();
        let mut is_spent = false;
        while let Some((rate, is_artefact)) = self.next_point(&stage, &confirmed, is_spent) {
            watch::stage(Progress::rough(
                STAGE,
                0.5 + 0.5 * solved.len() as f64 / (solved.len() + 3) as f64,
            ));
            watch::look_impatiently();
            let shifted = large.shifted(rate)?;
            let (states, gain) = projection.sample(&shifted);
            let error = stage
                .samples
                .share(&(stage.projected.gain_at(shifted.shift) - &gain));
            if !is_artefact {
                solved.push((shifted.rate, gain));
                confirmed.push((rate, error));
            }
            is_spent |= projection.order() >= most
                || projection.earlier_orders.len() > most
                || solved.len() >= MAX_SHIFTS;
            if !is_spent && (error > TOLERANCE || is_artefact) {
                // Each stage costs the cube of the order, so the space grows by a share of itself.
                let wanted = (projection.order() / 6).max(12);
                if projection.extend_at(&shifted, states, wanted)? > 0 {
                    stage = self.stage(&projection.projected(), &projection)?;
                    confirmed.clear();
                } else {
                    is_spent |= is_artefact;
                }
            }
        }
        watch::begin("checking the reduced model");
        let rest = self.finish(
            &projection,
            &stage,
            &solved,
            confirmed.iter().map(|point| point.1).fold(0.0, larger),
        )?;
        Ok(if side == Side::Inputs {
            rest
        } else {
            let errors = Sides {
                outputs: rest.errors.inputs,
                inputs: rest.errors.outputs,
            };
            Rest {
                system: rest.system.dual(),
                twin: rest.twin.dual(),
                errors,
                ..rest
            }
        })
    }

    /// Blocks at the real shift cost no further factorization, and are added for as long as they pay.
    fn grow_at_centre(&self, projection: &mut Projection, most: usize) -> Result<()> {
        /// The gain is compared every so many columns, and each such round must cut its change this many times.
        const ROUND: usize = 12;
        const WORTHWHILE: f64 = 2.0;
        const ROUNDS_OF_GRACE: usize = 4;
        let points = [0.0, 0.1, 1.0].map(|share| {
            self.large
                .point(Complex::new(self.region.marginal, share * self.range))
        });
        let mut before: Option<Vec<ComplexMatrix>> = None;
        let mut changes: Vec<f64> = Vec::new();
        while projection.order() + projection.block_size() <= most / 2 {
            let aim = projection.order() + ROUND.min(6 * projection.block_size());
            while projection.order() < aim {
                if !projection.continue_at_centre()? {
                    return Ok(());
                }
            }
            let StateSpace { a, b, c, .. } = projection.projected().system;
            let gain = |point: Complex| {
                let shifted = ComplexMatrix::identity(a.nrows(), a.nrows())
                    - to_complex(&a) * (point - projection.centre.shift);
                Some(product(&to_complex(&c), &solve(&shifted, &to_complex(&b))?))
            };
            let Some(gains) = points.into_iter().map(gain).collect::<Option<Vec<_>>>() else {
                continue;
            };
            let reach: Vec<f64> = b.column_iter().map(|column| column.norm()).collect();
            let [rows, columns] =
                element_sizes(gains.iter(), projection.greatest_gains(&reach) * LEAST_SIZE);
            let change = |(now, before): (&ComplexMatrix, &ComplexMatrix)| {
                (now - before)
                    .map_with_location(|i, j, entry| entry.norm() / (rows[i] * columns[j]))
                    .max()
            };
            changes.extend(
                before
                    .as_ref()
                    .map(|before| gains.iter().zip(before).map(change).fold(0.0, larger)),
            );
            before = Some(gains);
            let Some(&last) = changes.last() else {
                continue;
            };
            watch::stage(Progress::rough(
                STAGE,
                0.5 * (last.ln() / TOLERANCE.ln()).clamp(0.0, 1.0),
            ));
            watch::look_impatiently();
            let has_stalled = changes.len() > ROUNDS_OF_GRACE
                && last * WORTHWHILE.powi(2) > changes[changes.len() - 3];
            if last <= TOLERANCE || has_stalled {
                break;
            }
        }
        Ok(())
    }

    fn stage(
        &self,
        Projected { system, residual }: &Projected,
        projection: &Projection,
    ) -> Result<Stage> {
        let (large, centre) = (self.large, projection.centre.shift.re);
        let projected = Triangular::new(system, Some(centre))?;
        let residual = to_complex(&product(residual, &projected.basis));
        let (mut grid, mut reach) = (Vec::new(), vec![0.0; system.b.ncols()]);
        for rate in self.grid(
            projected
                .poles()
                .into_iter()
                .map(|pole| large.rate(pole))
                .filter(|&rate| !self.region.holds(rate)),
        ) {
            watch::look_impatiently();
            let states = projected.states_at(large.point(rate));
            reach
                .iter_mut()
                .zip(states.column_iter())
                .for_each(|(most, own)| *most = own.norm().max(*most));
            let left_out = product(&residual, &states);
            let shares = left_out
                .column_iter()
                .zip(states.column_iter())
                .map(|(out, whole)| out.norm() / whole.norm());
            grid.push((
                rate,
                projected.gain_of(&states),
                (large.point(rate) - centre).norm() * shares.fold(0.0, f64::max),
            ));
        }
        let samples = Samples {
            sizes: element_sizes(
                grid.iter().map(|point| &point.1),
                projection.greatest_gains(&reach) * LEAST_SIZE,
            ),
            grid,
        };
        let (stable, artefacts) = self.stable_part(&projected, &samples)?;
        Ok(Stage {
            projected,
            stable,
            artefacts,
            samples,
        })
    }

    /// A projected rest as an ordinary system that is as near to the samples as can be had, and its artefacts.
    fn stable_part(
        &self,
        projected: &Triangular,
        samples: &Samples,
    ) -> Result<(Triangular, Vec<Complex>)> {
        let reach = (self.large.point(Complex::new(0.0, self.range))
            - self.large.point(Complex::ZERO))
        .norm();
        let attempt = |factor: f64| {
            let (system, artefacts) =
                projected.without_artefacts(self.large, self.region, factor * reach)?;
            let system = Triangular::new(&system, None)?;
            Result::Ok((samples.distance(&system, self.large), system, artefacts))
        };
        let mut best = attempt(INSTANT[0])?;
        for factor in &INSTANT[1..] {
            let is_new = best
                .1
                .poles()
                .iter()
                .any(|pole| pole.norm() > factor * reach);
            if best.0 > TOLERANCE && is_new {
                best = Some(attempt(*factor)?)
                    .filter(|other| other.0 < best.0)
                    .unwrap_or(best);
            }
        }
        Ok((best.1, best.2))
    }

    /// Steady state, or as near as an integrator allows; even steps in the logarithm; and the resonances.
    fn grid(&self, poles: impl Iterator<Item = Complex>) -> Vec<Complex> {
        const PER_DECADE: f64 = 8.0;
        const LIGHT_DAMPING: f64 = 0.2;
        let poles: Vec<Complex> = poles.filter(|pole| pole.is_finite()).collect();
        let lowest = 0.1
            * poles
                .iter()
                .map(|pole| pole.norm())
                .fold(self.range, f64::min)
                .max(self.region.marginal);
        let count = ((self.range / lowest).log10() * PER_DECADE).ceil();
        let regular =
            (0..=count as usize).map(|k| lowest * (self.range / lowest).powf(k as f64 / count));
        let resonances = poles
            .iter()
            .filter(|pole| pole.im < self.range && -pole.re < LIGHT_DAMPING * pole.im)
            .map(|pole| pole.im);
        let on_axis = regular
            .chain(resonances)
            .map(|frequency| Complex::new(0.0, frequency));
        [Complex::from(0.1 * lowest)]
            .into_iter()
            .chain(on_axis)
            .collect()
    }

    /// Where to solve the whole model next, and whether that is at an artefact. `None` once the space has held at the
    /// largest residual, at the bandwidth and at steady state.
    fn next_point(
        &self,
        stage: &Stage,
        confirmed: &[(Complex, f64)],
        is_spent: bool,
    ) -> Option<(Complex, bool)> {
        let worst = stage
            .samples
            .grid
            .iter()
            .max_by(|a, b| a.2.total_cmp(&b.2))
            .map(|point| point.0);
        let bandwidth = (self.bandwidth > 0.0).then(|| Complex::new(0.0, self.bandwidth));
        let mut points = [worst, bandwidth, Some(stage.samples.grid[0].0)]
            .into_iter()
            .flatten();
        if let Some(rate) = points.find(|rate| confirmed.iter().all(|point| point.0 != *rate)) {
            return Some((rate, false));
        }
        // An artefact that matters within the range stands for true dynamics near it, which a shift there brings in.
        let floor = confirmed
            .iter()
            .map(|point| point.1)
            .fold(TOLERANCE, f64::max);
        let matters = !is_spent
            && !stage.artefacts.is_empty()
            && stage.samples.distance(&stage.stable, self.large) > COARSER * floor;
        let weight = |artefact: &Complex| {
            let beside = self.large.point(Complex::new(
                artefact.re + artefact.norm() * 1e-3,
                artefact.im,
            ));
            stage
                .samples
                .share(&(stage.projected.gain_at(beside) - stage.stable.gain_at(beside)))
                * (self.range / artefact.norm()).min(1.0).powi(2)
        };
        let upper = stage
            .artefacts
            .iter()
            .filter(|artefact| matters && artefact.im >= 0.0);
        let (_, artefact) = upper
            .map(|artefact| (weight(artefact), artefact))
            .max_by(|a, b| a.0.total_cmp(&b.0))?;
        Some((Complex::new(artefact.re.max(0.0), artefact.im), true))
    }
}
