//! Meeting the structures roughly best first, when the requirements are so selective that the table stays short.
//!
//! Until the table is full there is no threshold, and a depth-first search can spend for ever among poor structures. So a
//! scout searches a copy of the open nodes under a provisional ceiling on the key, and raises it each time that it gets
//! through. Once the table is full below the ceiling, nothing that the scout has pruned is wanted, and its nodes replace
//! the search's own. Until then it settles nothing, so a checkpoint needs none of its state.

use super::node::Node;
use crate::number::rounded;

/// The first ceiling is this much worse than the best key known, as the logarithm of their ratio.
const FIRST_GAP: f64 = 0.01;

/// The gap grows quickly while a pass takes little longer than the last, and slowly once the structures under the
/// ceiling multiply. Overshooting is what a scout is there to avoid.
const STEADY_TIME: f64 = 1.5;
const GROWTHS: [f64; 2] = [2.0, 1.25];

/// Past this gap, a factor of 1e13, a ceiling prunes nothing.
const WIDEST_GAP: f64 = 30.0;

/// The scout has the threads to itself for this many seconds. Then it gets half of the time, so that it at most doubles
/// that of a search whose table never fills.
const HEAD_START: f64 = 10.0;

pub(super) struct Scout {
    pub open: Vec<Node>,
    best: f64,
    gap: f64,
    /// In seconds: this pass, the one before, and how much longer it may go before the search proper has its turn.
    pass: f64,
    last_pass: f64,
    credit: f64,
}

impl Scout {
    /// `best` is the best key known, requirements aside. A search that resumes must get somewhere however short its turn,
    /// so only a fresh one gives a head start.
    pub fn new(open: &[Node], best: f64, is_fresh: bool) -> Option<Self> {
        let credit = if is_fresh { HEAD_START } else { 0.0 };
        best.is_normal().then(|| Self {
            open: open.to_vec(),
            best,
            gap: FIRST_GAP,
            pass: 0.0,
            last_pass: f64::INFINITY,
            credit,
        })
    }

    pub fn ceiling(&self) -> f64 {
        rounded(self.best * (self.gap * self.best.signum()).exp())
    }

    pub fn has_turn(&self) -> bool {
        self.credit > 0.0
    }

    /// Records a turn, its own or that of the search proper.
    pub fn count(&mut self, seconds: f64) {
        if self.has_turn() {
            self.pass += seconds;
            self.credit -= seconds;
        } else {
            self.credit += seconds;
        }
    }

    /// The next pass, unless there is no point in one.
    pub fn raised(self, open: &[Node]) -> Option<Self> {
        let gap = self.gap * GROWTHS[usize::from(self.pass > STEADY_TIME * self.last_pass)];
        (gap < WIDEST_GAP).then(|| Self {
            open: open.to_vec(),
            gap,
            pass: 0.0,
            last_pass: self.pass,
            ..self
        })
    }
}
