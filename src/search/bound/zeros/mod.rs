//! The quick test for `ms_min`, `rhp_zero` and `rhp_zeros` of a square structure, without a pencil.
//!
//! Any right-half-plane zeros of a structure bound these from the safe side. So the test may miss zeros, but it must not
//! invent one. It guesses where zeros lie, polishes each guess by Newton's method, keeps a zero only if it stands well clear
//! of its own error, and stops as soon as those in hand rule the structure out. Real zeros come first, since their cost does
//! not grow with the states. That of the others is linear in them.

mod newton;
mod patch;
mod peak;
mod real_axis;
mod real_zero;
mod response;
mod starts;
#[cfg(test)]
mod tests;

use std::cell::LazyCell;
use std::sync::Arc;

use pulp::Simd;

use super::{Kernel, Pace};
use crate::linalg::Complex;
use crate::modal::Class;
use crate::model::{Size, Structure};
use crate::score::Scorer;
use crate::search::goal::Goal;
use crate::search::simd::Aligned;
use newton::{Newton, Zero};
use peak::{PeakBound, PoleDirections};
use real_axis::RealAxis;
use response::LaneResponse;
use starts::Starts;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ZeroScore {
    Count,
    Slowest,
    Peak,
}

/// Where the guesses for Newton's method come from.
enum Source {
    RealAxis,
    Poles,
    Grid,
}

#[derive(Clone)]
pub(super) struct Zeros {
    goal: Arc<Goal>,
    score: ZeroScore,
    size: usize,
    newton: Newton,
    peak: PeakBound,
    guesses: Vec<Complex>,
    found: Vec<Zero>,
    /// Room for the search on the real axis.
    work: Aligned,
    direction: Vec<Complex>,
}

/// It is made when first needed, and serves every size.
struct Shared {
    response: LaneResponse,
    real_axis: Option<RealAxis>,
    starts: Starts,
    poles: PoleDirections,
}

impl Shared {
    fn new(scorer: &Scorer) -> Option<Self> {
        let response = LaneResponse::new(scorer)?;
        Some(Self {
            real_axis: RealAxis::new(scorer, &response),
            starts: Starts::new(&response, &scorer.candidates),
            poles: PoleDirections::new(scorer),
            response,
        })
    }
}

impl Zeros {
    /// Other shapes seldom have any zero. Without an unstable pole, `ms_min` is 1.
    pub fn new(goal: &Arc<Goal>, size: Size, score: ZeroScore) -> Option<Self> {
        let scorer = &goal.scorer;
        let has_peak = scorer.poles.of_class(Class::Unstable).next().is_some();
        let is_useful = scorer.plant.system().order() > 0 && (has_peak || score != ZeroScore::Peak);
        (is_useful && size.outputs == size.inputs).then(|| Self {
            goal: goal.clone(),
            score,
            size: size.outputs,
            newton: Newton::default(),
            peak: PeakBound::default(),
            guesses: Vec::new(),
            found: Vec::new(),
            work: Aligned::default(),
            direction: Vec::new(),
        })
    }

    #[inline(always)]
    fn is_ruled_out<S: Simd>(&mut self, simd: S, structure: &Structure, limit: f64) -> bool {
        let Self {
            goal,
            score,
            newton,
            peak,
            guesses,
            found,
            work,
            direction,
            ..
        } = self;
        let Some(Shared {
            response,
            real_axis,
            starts,
            poles,
        }) = goal.scorer.once(Shared::new)
        else {
            return false;
        };
        // The accurate method deflates a pole that is missed, and with it the zero beside it.
        if !goal
            .scorer
            .poles
            .of_class(Class::Unstable)
            .all(|pole| pole.coupling.is_covered_by(structure))
        {
            return false;
        }
        found.clear();
        guesses.clear();
        let range = LazyCell::new(|| goal.scorer.plant.range_for(structure));
        // A rough zero would weaken the factor, so for the peak it only serves by itself, and is then found again.
        let mut is_enough_with =
            |zero: Zero, direction: &[Complex], is_rough: bool, found: &mut Vec<Zero>| {
                let is_new = found.iter().all(|other| zero.is_apart_from(other));
                if !is_new || zero.largest_rate(response) > *range {
                    return false;
                }
                if *score == ZeroScore::Peak {
                    let clashes = poles.clash_with(&zero, direction, &structure.outputs, limit);
                    if clashes || is_rough {
                        return clashes;
                    }
                }
                found.push(zero);
                match score {
                    ZeroScore::Count => {
                        let pairs = found.iter().filter(|own| own.is_pair).count();
                        (found.len() + pairs) as f64 > limit
                    }
                    ZeroScore::Slowest => zero.largest_rate(response) < limit,
                    ZeroScore::Peak => {
                        if found.len() == 1 {
                            peak.begin(poles, &structure.outputs, limit);
                        }
                        peak.is_exceeded_with(poles, &zero, direction)
                    }
                }
            };
        if let Some(axis) = real_axis
            .as_ref()
            .filter(|_| structure.outputs.len() <= real_zero::MAX_SIZE)
        {
            for guess in axis.guesses(simd, response, structure, work) {
                let zero = real_zero::prove(guess, response, structure, direction);
                if zero.is_some_and(|zero| is_enough_with(zero, direction, true, found)) {
                    return true;
                }
                guesses.extend(zero.filter(|_| found.is_empty()).map(|zero| zero.value));
            }
        }
        for source in [Source::RealAxis, Source::Poles, Source::Grid] {
            match source {
                Source::RealAxis => {}
                Source::Poles => starts.beside_poles(simd, response, structure, guesses),
                Source::Grid => starts.on_grid(simd, response, structure, guesses),
            }
            for guess in guesses.drain(..) {
                let zero = newton.polish(simd, response, structure, guess, found);
                if zero.is_some_and(|zero| is_enough_with(zero, newton.direction(), false, found)) {
                    return true;
                }
            }
        }
        false
    }
}

impl Kernel for Zeros {
    #[inline(always)]
    fn may_meet<S: Simd>(&mut self, simd: S, structure: &Structure, limit: f64) -> bool {
        !self.is_ruled_out(simd, structure, limit)
    }

    fn pace(&self) -> Pace {
        let seconds =
            2e-6 + 1e-8 * (self.goal.scorer.plant.system().order() * self.size * self.size) as f64;
        Pace {
            inner: None,
            seconds_per_structure: seconds,
            seconds_alone: seconds,
            prunes: false,
            ..Pace::OF_SUMS
        }
    }
}
