//! The disk margin of all the judged loops at once: `1 / max μ(S - I/2)`.

use std::cell::RefCell;

use super::closed::{Closed, Node};
use super::small_matrix::unit;
use crate::frequency::{Peak, climb, summits};
use crate::linalg::{ComplexMatrix, Scaling};

pub(super) fn disk_margin(closed: &Closed, runs: &[Vec<Node>]) -> f64 {
    /// Only a summit at this share of the highest can pass it between two nodes.
    const CONTENDING: f64 = 0.95;
    const STEPS: usize = 8;
    /// A plateau has a summit at every ripple of rounding.
    const MOST_CLIMBS: usize = 6;
    let loops = closed.plant.judged();
    let centred = |node: &Node| {
        ComplexMatrix::from_fn(loops, loops, |i, j| {
            node.sensitivity[(i, j)] - 0.5 * unit(i, j)
        })
    };
    // Without samples or a feedthrough, S ends at I beyond the last node.
    let own = &closed.plant.of_loops;
    let mut highest = 0.5 * f64::from(own.sample_time.is_none() && own.feedthrough.amax() == 0.0);
    for nodes in runs {
        // Cheap bounds first. They are tightened from the highest down, for as long as they contend.
        let cheap = |node: &Node| {
            let matrix = centred(node);
            let scaling = Scaling::balancing(&matrix);
            (scaling.bound(&matrix), scaling)
        };
        let (mut bounds, mut scalings): (Vec<f64>, Vec<Scaling>) = nodes.iter().map(cheap).unzip();
        let mut order = Vec::from_iter(0..nodes.len());
        order.sort_by(|&a, &b| bounds[b].total_cmp(&bounds[a]));
        for k in order {
            if bounds[k] > highest {
                bounds[k] = scalings[k].least_bound(&centred(&nodes[k]), CONTENDING * highest);
                highest = highest.max(bounds[k]);
            }
        }
        let inside = summits(&bounds)
            .into_iter()
            .filter(|k| (1..nodes.len() - 1).contains(k));
        for k in inside.take(MOST_CLIMBS) {
            if bounds[k] < CONTENDING * highest {
                break;
            }
            let scaling = RefCell::new(scalings[k].clone());
            let at = |at: f64| {
                let matrix = centred(&closed.calm_node(at, nodes[k].followed));
                scaling
                    .borrow_mut()
                    .least_bound(&matrix, CONTENDING * highest)
            };
            let frequency = nodes[k].frequency();
            let start = Peak {
                value: at(frequency),
                frequency,
            };
            let ends = [k - 1, k + 1].map(|k| nodes[k].frequency());
            highest = highest.max(climb(ends, Some(start), STEPS, at).value);
        }
    }
    highest.recip()
}
