//! What a search that is not finished can vouch for.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::criteria::{Criteria, Method};
use super::node::Node;
use super::problem::Problem;
use super::ranked::Ranked;
use super::threshold::Threshold;
use super::worker::{Step, Worker};
use crate::model::Structure;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Proof {
    /// Every structure with a better key in the first ranking column has been offered to the table.
    pub key: Option<f64>,
    pub reach: Option<Reach>,
    /// For requirements that are hard to meet: one of their columns, and its best key among structures that meet the others.
    pub nearest: Option<(String, f64)>,
}

/// No structure is missing whose key in one column is up to this.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Reach {
    pub column: String,
    pub key: f64,
    /// If it holds only for the best so many rows.
    pub rows: Option<usize>,
}

/// A key that no structure of the `open` nodes can beat, as close to `best` as a short search can prove.
pub(super) fn least_key(
    problem: &Problem,
    open: &[Node],
    best: f64,
    effort: Duration,
) -> Option<f64> {
    const RESOLUTION: f64 = 1.01;
    /// How many times better than the best row a key is tried, before the gap is bisected to 1%.
    const FACTORS: [f64; 6] = [1.0, 2.0, 4.0, 16.0, 1e3, 1e6];
    const NODES_PER_TRIAL: usize = 3000;
    /// About how many trials share the effort.
    const TRIALS: u32 = 8;
    let criteria = Criteria {
        method: Method::Bound,
        ..problem.criteria.clone()
    };
    let bounding = Problem::new(&criteria, problem.size);
    let mut worker = Worker::new(&bounding);
    let key_at = |factor: f64| {
        if best < 0.0 {
            best * factor
        } else {
            best / factor
        }
    };
    let mut is_proven = |factor: f64| {
        let rival = Ranked::new(key_at(factor), Structure::default());
        worker.threshold = Some(Threshold::new(&bounding, rival));
        let (mut open, until) = (open.to_vec(), Instant::now() + effort / TRIALS);
        for _ in 0..NODES_PER_TRIAL + open.len() {
            let Some(mut node) = open.pop() else { break };
            match worker.step(&bounding, &mut node) {
                Step::Settled => {}
                Step::Split(other) if Instant::now() < until => open.extend([other, node]),
                Step::Block | Step::Split(_) => return false,
            }
        }
        open.is_empty()
    };
    let mut high = FACTORS.into_iter().find(|&factor| is_proven(factor))?;
    let mut low = 1.0;
    while high > RESOLUTION * low {
        let middle = f64::sqrt(low * high);
        if is_proven(middle) {
            high = middle
        } else {
            low = middle
        }
    }
    Some(key_at(high))
}
