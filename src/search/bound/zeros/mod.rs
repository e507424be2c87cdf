//! The quick test for `ms_min`, `rhp_zero` and `rhp_zeros` of a square structure, without a pencil.
//!
//! Any right-half-plane zeros of a structure bound these from the safe side. So the test may miss zeros, but it must not
//! invent one. It guesses where zeros lie, polishes each guess by Newton's method, keeps a zero only if it stands well clear
//! of its own error, and stops as soon as those in hand rule the structure out. The cost is linear in the states.

mod newton;
mod peak;
mod real_axis;
mod response;
mod starts;

use std::sync::Arc;

use pulp::Simd;

use super::{Kernel, Pace};
use crate::linalg::Complex;
use crate::modal::Class;
use crate::model::{Size, Structure};
use crate::score::{Goal, Scorer};
use newton::{Newton, Zero};
use peak::{PeakBound, PoleDirections};
use real_axis::RealAxis;
use response::Response;
use starts::Starts;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ZeroScore {
    Count,
    Slowest,
    Peak,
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
}

/// It is made when first needed, and serves every size.
struct Shared {
    response: Response,
    real_axis: Option<RealAxis>,
    starts: Starts,
    poles: PoleDirections,
}

impl Shared {
    fn new(scorer: &Scorer) -> Option<Self> {
        let response = Response::new(scorer)?;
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
        if let Some(axis) = real_axis.as_ref().filter(|_| *score == ZeroScore::Peak) {
            for cell in axis.brackets(simd, structure) {
                peak.begin(poles, &structure.outputs, limit);
                if peak.is_exceeded_within(poles, cell) {
                    return true;
                }
            }
        }
        found.clear();
        let mut count = 0.0;
        for is_on_grid in [false, true] {
            guesses.clear();
            if !is_on_grid {
                starts.beside_poles(simd, response, structure, guesses)
            } else {
                starts.on_grid(simd, response, structure, guesses)
            }
            for &guess in guesses.iter() {
                let Some(zero) = newton.polish(simd, response, structure, guess, found) else {
                    continue;
                };
                if zero.largest_rate(response) > goal.scorer.plant.range() {
                    continue;
                }
                count += if zero.is_pair { 2.0 } else { 1.0 };
                let is_enough = match score {
                    ZeroScore::Count => count > limit,
                    ZeroScore::Slowest => zero.largest_rate(response) < limit,
                    ZeroScore::Peak => {
                        if found.is_empty() {
                            peak.begin(poles, &structure.outputs, limit);
                        }
                        peak.is_exceeded_with(poles, &zero, newton.direction())
                    }
                };
                if is_enough {
                    return true;
                }
                found.push(zero);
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
