//! Dividing a search among machines that do not talk to each other.

use std::collections::VecDeque;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::kept::Kept;
use super::node::Node;
use super::problem::Problem;
use super::threshold::Threshold;
use super::worker::{Step, Worker};

const MAX_SHARDS: usize = 10_000;
const PIECES_PER_SHARD: usize = 256;

/// Every shard holds them all for a moment, at a kilobyte or two each.
const MAX_PIECES: usize = 20_000;

/// Part `index` of `count`, counted from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Shard {
    pub index: usize,
    pub count: usize,
}

impl Shard {
    pub const WHOLE: Self = Self { index: 1, count: 1 };

    /// Whether the `number`-th piece, counted from 0, is this shard's. Each round of `count` pieces starts at another
    /// shard, so that a pattern in the work cannot fall in step with the deal.
    pub fn owns(self, number: usize) -> bool {
        let turn = fastrand::Rng::with_seed((number / self.count) as u64).u32(..) as usize;
        (number % self.count + turn % self.count) % self.count + 1 == self.index
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers = text.split_once('/').and_then(|(index, count)| {
            Some((index.trim().parse().ok()?, count.trim().parse().ok()?))
        });
        match numbers {
            Some((index, count)) if (1..=count).contains(&index) && count <= MAX_SHARDS => {
                Ok(Self { index, count })
            }
            _ => Err(format!(
                "write it as 3/16: a part counted from 1, of at most {MAX_SHARDS}"
            )),
        }
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}/{}", self.index, self.count)
    }
}

/// Splits the space into many more pieces than shards, in the same way on every shard. What is pruned on the way is in
/// no piece. Work follows depth when bounding and size when enumerating, so that is what the pieces are made even in.
pub(super) fn pieces(problem: &Problem, kept: &Kept, shards: usize) -> Vec<Node> {
    let wanted = (PIECES_PER_SHARD * shards).min(MAX_PIECES);
    let mut worker = Worker::new(problem);
    worker.threshold = Threshold::of(problem, kept);
    worker.block = (problem.root.count() / wanted as f64).max(1.0);
    let mut open = VecDeque::from([problem.root.clone()]);
    let mut done = Vec::new();
    let is_partial = problem.is_pruned_in_part();
    let by_size = problem.must_enumerate() || is_partial;
    while by_size || open.len() + done.len() < wanted {
        let Some(mut node) = open.pop_front() else {
            break;
        };
        if by_size && node.count() <= worker.block {
            done.push(node);
            continue;
        }
        if is_partial {
            // A scan is quickest on pieces that are long on both sides.
            if node.settle() {
                let side = node.longer_side();
                let other = node.split(side, node[side].open[0]);
                open.extend([node, other]);
            }
            continue;
        }
        match worker.step(problem, &mut node) {
            Step::Settled => {}
            Step::Block => done.push(node),
            Step::Split(other) => open.extend([node, other]),
        }
    }
    if by_size {
        done.sort_by(|a, b| b.count().total_cmp(&a.count()));
    }
    done.extend(open);
    done
}
