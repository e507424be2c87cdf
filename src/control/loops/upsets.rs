//! How far a step in each disturbance moves each output and each loop's input.

use std::iter::successors;
use std::ops::Range;

use super::closed::Closed;
use super::responses::{Simulation, Watch};
use crate::linalg::{Complex, ComplexMatrix, Matrix, blocks};
use crate::model::Sides;

const STEPS: usize = 300;

/// Each span is this many times shorter than the last, so that a peak at any time has many samples before it.
const ZOOM: f64 = 8.0;
const MAX_SPANS: i32 = 14;

/// A gain under this share of a variable's peak makes no spike that could pass it.
const SPIKE: f64 = 0.2;

/// A point off the axis, where no undamped pole is hit, for each unit of frequency.
const ASLANT: Complex = Complex::new(0.3, 1.0);

/// The largest scaled excursions, with a column for each disturbance and a row for each output and then each input.
/// One that never ends is infinite. The loops settle within `settling`, and the fastest has this crossover.
/// With them comes whether a spike may be higher than it was found to be.
pub(super) fn peaks(closed: &Closed, settling: f64, crossover: f64) -> (Matrix, bool) {
    /// In time constants of the plant's slowest pole, which an output without a loop may show.
    const OPEN_SETTLING: f64 = 6.0;
    /// In the longest delay from a loop's input: one way to an output, and one more round.
    const ECHOES: f64 = 2.2;
    let (plant, reach) = (closed.plant, &closed.plant.reach);
    // A response may creep up to its final value for longer than any span.
    let (finals, noise) = gains(closed, Complex::new(0.0, reach.steady()), &[]);
    let mut search = Search {
        closed,
        echoes: ECHOES * plant.delays().columns(0, closed.laws.len()).amax(),
        fastest: reach.resonances.iter().copied().fold(crossover, f64::max),
        peaks: finals.zip_map(&noise, |gain, noise| {
            (gain.re.abs() - 10.0 * noise).max(0.0)
        }),
    };
    let onsets = Vec::from_iter((0..plant.disturbances()).map(|own| plant.onsets(own)));
    let whole = Vec::from_iter(onsets.iter().map(|own| own[0]..f64::INFINITY));
    let longest = settling.max(OPEN_SETTLING / reach.slowest) + 2.0 * plant.delays().amax();
    let all = Vec::from_iter(0..onsets.len());
    let intervals = search.zoom(&all, &whole, longest, &|_, _| 0.0);
    let mut is_resolved = true;
    for (own, onset) in search.late_spikes(&onsets, &intervals) {
        is_resolved &= search.after_onset(own, onsets[own][0]..onset);
    }
    let waits = onsets
        .iter()
        .flat_map(|own| own.iter().map(|onset| onset - own[0]));
    let wait = waits
        .filter(|&wait| !search.is_apart(wait))
        .fold(0.0, f64::max);
    is_resolved &= search.among_echoes(&all, &whole, (wait, &intervals), &|_, _| 0.0);
    let endless = closed.endless(|rate| gains(closed, rate, &[]));
    let unless_endless = |peak, is_endless| if is_endless { f64::INFINITY } else { peak };
    (search.peaks.zip_map(&endless, unless_endless), !is_resolved)
}

/// Laid out as the peaks, with what rounding leaves in them.
fn gains(closed: &Closed, rate: Complex, delays: &[Range<f64>]) -> (ComplexMatrix, Matrix) {
    let (point, paths) = closed.plant.with_all(rate, delays);
    let [moves, outputs] = paths.noisy_answers(&point, closed.laws);
    (
        blocks(&[&[&outputs.0], &[&moves.0]]),
        blocks(&[&[&outputs.1], &[&moves.1]]),
    )
}

/// The finest of a zoom's intervals whose span reaches this time.
fn finest_over(time: f64, intervals: &[f64]) -> f64 {
    let reaches = |own: &f64| own * STEPS as f64 >= time;
    intervals
        .iter()
        .copied()
        .rfind(reaches)
        .unwrap_or(intervals[0])
}

/// What the elements that a simulation leaves out add to a variable at a time.
type Beneath<'a> = &'a dyn Fn(usize, f64) -> f64;

struct Search<'a> {
    closed: &'a Closed<'a>,
    /// How long after an onset the delays may still pass a spike on.
    echoes: f64,
    /// The fastest motion that is known.
    fastest: f64,
    /// The highest so far.
    peaks: Matrix,
}

impl Search<'_> {
    fn simulate(
        &self,
        disturbances: &[usize],
        delays: &[Range<f64>],
        span: f64,
        steps: usize,
    ) -> Simulation {
        let loops = self.closed.laws.len();
        let counts = Sides {
            outputs: self.closed.plant.variables.outputs.len(),
            inputs: loops,
        };
        let sources = Vec::from_iter(disturbances.iter().map(|own| loops + own));
        Simulation::new(self.closed, &sources, Watch { counts, delays }, span, steps)
    }

    /// Raises the peaks of some disturbances over ever shorter spans, and returns the intervals of those.
    fn zoom(
        &mut self,
        disturbances: &[usize],
        delays: &[Range<f64>],
        longest: f64,
        beneath: Beneath,
    ) -> Vec<f64> {
        /// In radians for each sample.
        const RESOLVED: f64 = 0.1;
        let (closed, reach) = (self.closed, &self.closed.plant.reach);
        // A brief spike leaves no trace on a long span, but shows in the gain at its own frequency.
        let jumps = gains(closed, reach.top.into(), delays).0;
        let mut intervals = Vec::new();
        for zoom in 0..MAX_SPANS {
            let Simulation { interval, signals } =
                self.simulate(disturbances, delays, longest / ZOOM.powi(zoom), STEPS);
            intervals.push(interval);
            let mut is_early = false;
            for (&own, signals) in disturbances.iter().zip(&signals) {
                is_early |= self.raise(own, signals, interval, beneath);
            }
            let has_spike = |frequency: f64| {
                let changes = gains(closed, ASLANT * frequency, delays).0 - &jumps;
                disturbances
                    .iter()
                    .any(|&own| self.share_of_peak(&changes, own) > SPIKE)
            };
            let unseen = successors(Some(0.5 / interval), |at| Some(2.0 * at));
            let mut unseen = unseen.take_while(|&at| at < 2.0 * reach.fastest_pole);
            if self.is_exact(interval)
                || !is_early && interval * self.fastest < RESOLVED && !unseen.any(has_spike)
            {
                break;
            }
        }
        intervals
    }

    /// Whether a simulation at this interval has every sample of the plant.
    fn is_exact(&self, interval: f64) -> bool {
        self.closed
            .plant
            .sample_time
            .is_some_and(|step| interval < 1.5 * step)
    }

    /// The largest gain from a disturbance, as a share of its variable's peak.
    fn share_of_peak(&self, gains: &ComplexMatrix, own: usize) -> f64 {
        let rows = 0..gains.nrows();
        rows.map(|k| gains[(k, own)].norm() / self.peaks[(k, own)])
            .fold(0.0, f64::max)
    }

    /// Each disturbance with each later onset at which it acts too abruptly for the spans with these `intervals`, the most abrupt first.
    fn late_spikes(&self, onsets: &[Vec<f64>], intervals: &[f64]) -> Vec<(usize, f64)> {
        /// Each takes about as long as all the first onsets together.
        const MOST: usize = 12;
        const RATIO: f64 = 4.0;
        let (plant, mut found) = (self.closed.plant, Vec::new());
        for (own, times) in onsets.iter().enumerate() {
            for (k, &onset) in times.iter().enumerate().skip(1) {
                let interval = finest_over(onset - times[0], intervals);
                let delays =
                    vec![onset..times.get(k + 1).copied().unwrap_or(f64::INFINITY); onsets.len()];
                let unseen = successors(Some(1.0 / interval), |at| Some(RATIO * at));
                let unseen = unseen.take_while(|&at| at < plant.reach.top.max(RATIO / interval));
                let share =
                    |at: f64| self.share_of_peak(&gains(self.closed, ASLANT * at, &delays).0, own);
                let share = unseen.map(share).fold(0.0, f64::max);
                found.extend(
                    (share > SPIKE && !self.is_exact(interval)).then_some((share, own, onset)),
                );
            }
        }
        found.sort_by(|a, b| b.0.total_cmp(&a.0));
        found
            .into_iter()
            .take(MOST)
            .map(|(_, own, onset)| (own, onset))
            .collect()
    }

    /// Whether an onset after such a wait finds the echoes of the first one gone.
    fn is_apart(&self, wait: f64) -> bool {
        wait > 2.0 * self.echoes
    }

    /// Raises a disturbance's peaks to its simulated signals on top of what is `beneath`. Says whether one rose early in the span.
    fn raise(&mut self, own: usize, signals: &Matrix, interval: f64, beneath: Beneath) -> bool {
        let mut is_early = false;
        for (k, peak) in self.peaks.column_mut(own).iter_mut().enumerate() {
            let with_rest = |step: usize, _, own: f64| own + beneath(k, step as f64 * interval);
            let signal = signals.column(k).map_with_location(with_rest);
            let (time, top) = (signal.iamax(), signal.amax());
            is_early |= (1..STEPS / ZOOM as usize).contains(&time)
                && top > 1.002 * peak.max(signal[0].abs());
            *peak = peak.max(top);
        }
        is_early
    }

    /// A spike comes back after each delay on its way, at times too many to look at one by one. So the span of those, after a
    /// `wait`, is sampled ever more finely than by the zoom's `intervals`, for as long as the gains are high past what it resolves.
    /// False if the work allowed ends first.
    fn among_echoes(
        &mut self,
        disturbances: &[usize],
        delays: &[Range<f64>],
        (wait, intervals): (f64, &[f64]),
        beneath: Beneath,
    ) -> bool {
        const FINER: usize = 4;
        /// A signal whose gain at the inverse of the interval is under this share of its peak is blurred by under 1% of that.
        const FAINT: f64 = 0.03;
        /// In radians for each sample. A spike that stays under a peak at this resolution cannot pass it by much.
        const SEEN: f64 = 0.05;
        /// What a peak has left to gain is a third of its last growth.
        const SETTLED: f64 = 1.03;
        /// Steps times about the entries that each takes. It comes to a second or so.
        const WORK: usize = 1_200_000;
        let (closed, plant) = (self.closed, self.closed.plant);
        let span = wait + self.echoes;
        let (mut interval, mut steps) = (finest_over(span, intervals), STEPS);
        let corners = closed
            .laws
            .iter()
            .flat_map(|law| law.corners(plant.sample_time));
        let fastest = corners.fold(self.fastest.max(plant.reach.fastest_pole), f64::max);
        loop {
            // Off the axis, a delay would hide what it passes on.
            let unseen = successors(Some(1.0 / interval), |at| Some(2.1 * at));
            let mut unseen = unseen.take_while(|&at| at < (4.0 * fastest).max(2.0 / interval));
            let is_felt = |at: f64| {
                let gains = gains(closed, Complex::new(0.0, at), delays).0;
                disturbances
                    .iter()
                    .any(|&own| self.share_of_peak(&gains, own) > FAINT)
            };
            if self.echoes == 0.0 || self.is_exact(interval) || !unseen.any(is_felt) {
                return true;
            }
            if steps * ((closed.laws.len() + 2).pow(2) + self.peaks.len()) > WORK {
                return false;
            }
            let (before, simulation) = (
                self.peaks.clone(),
                self.simulate(disturbances, delays, span, steps),
            );
            for (&own, signals) in disturbances.iter().zip(&simulation.signals) {
                self.raise(own, signals, simulation.interval, beneath);
            }
            let is_settled = self
                .peaks
                .iter()
                .zip(&before)
                .all(|(now, then)| *now <= SETTLED * then);
            if is_settled && simulation.interval * fastest < SEEN && steps > STEPS {
                return true;
            }
            (interval, steps) = (simulation.interval, FINER * steps);
        }
    }

    /// Looks closely at the time from a late onset, on top of the smooth response to the `earlier` elements. False if
    /// its echoes were not resolved.
    fn after_onset(&mut self, own: usize, earlier: Range<f64>) -> bool {
        /// Of the wait for the onset. It holds the echoes of one that is apart, and from there on the first spans have some twenty samples.
        const SPAN: f64 = 0.5;
        let (wait, count) = (earlier.end - earlier.start, self.peaks.ncols());
        let later = vec![earlier.end..f64::INFINITY; count];
        let Simulation { interval, signals } =
            self.simulate(&[own], &vec![earlier; count], (1.0 + SPAN) * wait, STEPS);
        let beneath = |variable: usize, time: f64| {
            let place = ((wait + time) / interval).min(STEPS as f64);
            let step = (place as usize).min(STEPS - 1);
            let [from, to] = [step, step + 1].map(|step| signals[0][(step, variable)]);
            from + (place - step as f64) * (to - from)
        };
        let intervals = self.zoom(&[own], &later, SPAN * wait, &beneath);
        !self.is_apart(wait) || self.among_echoes(&[own], &later, (0.0, &intervals), &beneath)
    }
}
