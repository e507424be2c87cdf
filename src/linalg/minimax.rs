//! The assignments whose worst total over several cost matrices is least. That is NP-hard, so the search has a limit.

use crate::watch::spend;

/// Enough to visit every permutation of nine, where no bound removes any.
const MAX_NODES: usize = 1_000_000;

/// The column of each row.
type Assignment = Vec<usize>;

pub(crate) struct Minimax<'a> {
    pub size: usize,
    /// Square matrices by rows, without a negative entry.
    pub costs: Vec<&'a [f64]>,
    pub is_allowed: &'a dyn Fn(usize, usize) -> bool,
    pub is_wanted: &'a dyn Fn(&[usize]) -> bool,
    /// Only totals below this count.
    pub ceiling: f64,
}

struct Walk {
    count: usize,
    found: Vec<(f64, Assignment)>,
    nodes: usize,
}

impl Minimax<'_> {
    /// At most `count`, the least first, and whether the search came to its end.
    pub fn least(&self, count: usize) -> (Vec<Assignment>, bool) {
        let mut walk = Walk {
            count,
            found: Vec::new(),
            nodes: 0,
        };
        self.descend(&mut Vec::new(), 0.0, &mut walk);
        let found = walk.found.into_iter().map(|(_, columns)| columns);
        (found.collect(), walk.nodes <= MAX_NODES)
    }

    fn descend(&self, chosen: &mut Assignment, bound: f64, walk: &mut Walk) {
        let last = walk.found.get(walk.count - 1);
        if bound >= last.map_or(self.ceiling, |last| last.0) || walk.nodes > MAX_NODES {
            return;
        }
        walk.nodes += 1;
        let row = chosen.len();
        if row == self.size {
            if (self.is_wanted)(chosen) {
                let place = walk.found.partition_point(|own| own.0 <= bound);
                walk.found.insert(place, (bound, chosen.clone()));
                walk.found.truncate(walk.count);
            }
            return;
        }
        spend(self.size.pow(3) * self.costs.len().max(1));
        let mut branches = Vec::new();
        for column in 0..self.size {
            if !chosen.contains(&column) && (self.is_allowed)(row, column) {
                chosen.push(column);
                branches.push((self.bound(chosen), column));
                chosen.pop();
            }
        }
        branches.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (bound, column) in branches {
            chosen.push(column);
            self.descend(chosen, bound, walk);
            chosen.pop();
        }
    }

    /// Each later row takes its cheapest free column, whether or not another row does too.
    fn bound(&self, chosen: &[usize]) -> f64 {
        let free = Vec::from_iter((0..self.size).filter(|column| !chosen.contains(column)));
        let total = |cost: &&[f64]| -> f64 {
            let of_row = |(i, row): (usize, &[f64])| match chosen.get(i) {
                Some(&j) => row[j],
                None => {
                    let open = free.iter().filter(|&&j| (self.is_allowed)(i, j));
                    open.map(|&j| row[j]).fold(f64::INFINITY, f64::min)
                }
            };
            cost.chunks(self.size).enumerate().map(of_row).sum()
        };
        self.costs.iter().map(total).fold(0.0, f64::max)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{Assignments, Matrix};

    #[test]
    fn the_least_are_those_of_brute_force() {
        for seed in 0..60 {
            let (mut rng, size) = (fastrand::Rng::with_seed(seed), 1 + seed as usize % 6);
            let mut draw = || Vec::from_iter((0..size * size).map(|_| rng.f64()));
            let (costs, barred) = ([draw(), draw(), draw()], draw());
            let is_allowed = |i: usize, j: usize| barred[i * size + j] < 0.8;
            let is_wanted = |columns: &[usize]| columns[0] != 1;
            let worst = |columns: &Assignment| {
                let total = |cost: &Vec<f64>| (0..size).map(|i| cost[i * size + columns[i]]).sum();
                costs.iter().map(total).fold(0.0, f64::max)
            };
            let ceiling = 0.7 * size as f64;
            let all = Assignments::new(&Matrix::zeros(size, size)).map(|(_, columns)| columns);
            let mut expected = Vec::from_iter(all.filter(|own| {
                is_wanted(own) && worst(own) < ceiling && (0..size).all(|i| is_allowed(i, own[i]))
            }));
            expected.sort_by(|a, b| worst(a).total_cmp(&worst(b)));
            expected.truncate(5);
            let search = Minimax {
                size,
                costs: costs.iter().map(Vec::as_slice).collect(),
                is_allowed: &is_allowed,
                is_wanted: &is_wanted,
                ceiling,
            };
            assert_eq!(search.least(5), (expected, true), "seed {seed}");
        }
    }
}
