//! Linear assignments in order of cost.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::Matrix;

/// Every way to give each row its own column, as `(total cost, column of each row)`, cheapest first.
///
/// Murty's partitioning (1968) over shortest augmenting paths: O(n³) for the first and O(n⁴) for each further
/// one. Entries that are not finite are forbidden. Equal totals come in an order fixed by the matrix alone.
pub(crate) struct Assignments {
    cost: Matrix,
    open: BinaryHeap<Part>,
    /// The part given out last. It is split only when the next one is asked for.
    spent: Option<Part>,
}

/// The assignments that agree with `columns` on the first `fixed` rows and avoid `barred` in the next row.
struct Part {
    total: f64,
    /// The cheapest of them.
    columns: Vec<usize>,
    fixed: usize,
    barred: Vec<usize>,
}

/// The cheapest is the greatest, which is the one that a heap gives first.
impl Ord for Part {
    fn cmp(&self, other: &Self) -> Ordering {
        other
            .total
            .total_cmp(&self.total)
            .then_with(|| other.columns.cmp(&self.columns))
    }
}

impl PartialOrd for Part {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Part {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Part {}

impl Assignments {
    pub fn new(cost: &Matrix) -> Self {
        Self {
            cost: cost.clone(),
            open: BinaryHeap::from_iter(cheapest(cost, &[], Vec::new())),
            spent: None,
        }
    }
}

impl Iterator for Assignments {
    type Item = (f64, Vec<usize>);

    fn next(&mut self) -> Option<Self::Item> {
        if let Some(mut part) = self.spent.take() {
            for row in part.fixed..part.columns.len() {
                let mut barred = std::mem::take(&mut part.barred);
                barred.push(part.columns[row]);
                self.open
                    .extend(cheapest(&self.cost, &part.columns[..row], barred));
            }
        }
        let part = self.spent.insert(self.open.pop()?);
        Some((part.total, part.columns.clone()))
    }
}

/// The cheapest assignment that starts with `prefix`, by the Hungarian method with potentials.
fn cheapest(cost: &Matrix, prefix: &[usize], barred: Vec<usize>) -> Option<Part> {
    let (rows, width) = cost.shape();
    let fixed = prefix.len();
    let allowed =
        |i: usize, j: usize| cost[(i, j)].is_finite() && !(i == fixed && barred.contains(&j));
    let free: Vec<usize> = (0..width).filter(|j| !prefix.contains(j)).collect();
    // The extra column `width` is the root of each search.
    let mut owner = vec![None; width + 1];
    let (mut row_price, mut column_price) = (vec![0.0; rows], vec![0.0; width + 1]);
    let mut slack = vec![0.0; width];
    let mut previous = vec![width; width];
    let mut visited = vec![false; width + 1];
    for row in fixed..rows {
        slack.fill(f64::INFINITY);
        visited.fill(false);
        owner[width] = Some(row);
        let mut at = width;
        while let Some(i) = owner[at] {
            visited[at] = true;
            let (mut step, mut nearest) = (f64::INFINITY, None);
            for &j in free.iter().filter(|&&j| !visited[j]) {
                let reduced = cost[(i, j)] - row_price[i] - column_price[j];
                if allowed(i, j) && reduced < slack[j] {
                    (slack[j], previous[j]) = (reduced, at);
                }
                if slack[j] < step {
                    (step, nearest) = (slack[j], Some(j));
                }
            }
            at = nearest?;
            for &j in free.iter().chain([&width]) {
                match owner[j].filter(|_| visited[j]) {
                    Some(i) => {
                        (row_price[i], column_price[j]) =
                            (row_price[i] + step, column_price[j] - step)
                    }
                    None => slack[j] -= step,
                }
            }
        }
        while at != width {
            owner[at] = owner[previous[at]];
            at = previous[at];
        }
    }
    let mut columns = prefix.to_vec();
    columns.resize(rows, 0);
    free.iter()
        .filter_map(|&j| Some((owner[j]?, j)))
        .for_each(|(i, j)| columns[i] = j);
    let total = columns
        .iter()
        .enumerate()
        .fold(0.0, |sum, (i, &j)| sum + cost[(i, j)]);
    Some(Part {
        total,
        columns,
        fixed,
        barred,
    })
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::linalg::testing::random;

    #[test]
    fn every_allowed_permutation_comes_once_and_in_order() {
        let rng = &mut fastrand::Rng::with_seed(16);
        for _ in 0..200 {
            let (n, spare) = (rng.usize(0..5), rng.usize(0..2));
            let width = n + spare;
            let cost = random(rng, n, width).map(|x| {
                if x > 0.7 {
                    f64::INFINITY
                } else {
                    (8.0 * x).round()
                }
            });
            let digits = |code: usize| {
                (0..n)
                    .map(|i| code / width.pow(i as u32) % width)
                    .collect::<Vec<_>>()
            };
            let total = |columns: &[usize]| {
                columns
                    .iter()
                    .enumerate()
                    .map(|(i, &j)| cost[(i, j)])
                    .sum::<f64>()
            };
            let valid = |columns: &Vec<usize>| {
                BTreeSet::from_iter(columns).len() == n && total(columns).is_finite()
            };
            let expected: BTreeSet<Vec<usize>> =
                (0..width.pow(n as u32)).map(digits).filter(valid).collect();

            let found: Vec<_> = Assignments::new(&cost).collect();
            assert!(
                found.is_sorted_by_key(|(sum, _)| *sum)
                    && found.iter().all(|(sum, c)| *sum == total(c))
            );
            assert_eq!(found.len(), expected.len());
            assert_eq!(
                BTreeSet::from_iter(found.into_iter().map(|(_, columns)| columns)),
                expected
            );
        }
    }
}
