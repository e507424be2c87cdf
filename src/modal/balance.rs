//! A change of state order and state units that makes the eigenvalue problem well scaled.

use super::{MARGINAL_SHARE, MAX_MARGINAL};
use crate::linalg::{Matrix, norm_1};
use crate::model::StateSpace;

/// State `k` of `system` is state `order[k]` of the original, divided by `scales[k]`.
pub(crate) struct Balanced {
    pub system: StateSpace,
    pub order: Vec<usize>,
    pub scales: Vec<f64>,
    /// The sizes of the diagonal blocks.
    pub blocks: Vec<usize>,
}

/// Permutes A to block upper triangular form and scales the states by powers of two, so nothing is rounded.
///
/// Each diagonal block is balanced as in Parlett and Reinsch (1969). A alone does not fix the scale of one block against
/// another, so that comes from B and C: a block is made as easy to reach as it is to see. Cost: O(n²) a sweep.
pub(crate) fn balance(system: &StateSpace) -> Balanced {
    /// Balancing should lower the norm. If it grows this much, the ignored entries were real.
    const GROWTH: f64 = 1e3;
    /// An entry this small beside its neighbours may be rounding, and must not steer the scales.
    const NOISE: f64 = 4.0 * f64::EPSILON;
    let mut balanced = balance_ignoring(system, NOISE, &[]);
    let stray = stray_entries(system, &balanced);
    if !stray.is_empty() {
        balanced = balance_ignoring(system, NOISE, &stray);
    }
    // What looked like rounding noise can be real when the states' units are extreme.
    if norm_1(&balanced.system.a) <= GROWTH * norm_1(&system.a) {
        balanced
    } else {
        balance_ignoring(system, 0.0, &[])
    }
}

/// Whether an entry is rounding that balancing has mistaken for a link. Each size is a share of the largest of its matrix.
///
/// Where a rigid body's column holds only rounding, balancing trades that against the real link from its speed, until both
/// are next to nothing. An entry that extreme units have made small would come out as large as any other.
pub(super) fn is_stray(given: f64, balanced: f64) -> bool {
    given < 100.0 * f64::EPSILON && balanced < 1e-6 && balanced > 100.0 * given
}

fn stray_entries(system: &StateSpace, balanced: &Balanced) -> Vec<(usize, usize)> {
    let (given, now, order) = (system.a.amax(), balanced.system.a.amax(), &balanced.order);
    let (mut stray, mut start) = (Vec::new(), 0);
    for size in &balanced.blocks {
        let block = start..start + size;
        for (i, j) in block
            .clone()
            .flat_map(|j| block.clone().map(move |i| (i, j)))
        {
            let place = (order[i], order[j]);
            if is_stray(
                system.a[place].abs() / given,
                balanced.system.a[(i, j)].abs() / now,
            ) {
                stray.push(place);
            }
        }
        start += size;
    }
    stray
}

/// Entries under `noise` times the largest of both their row and their column do not tie blocks together, nor do the `stray`.
fn balance_ignoring(system: &StateSpace, noise: f64, stray: &[(usize, usize)]) -> Balanced {
    let n = system.order();
    let mut rates = system.a.clone();
    if system.sample_time.is_some() {
        for k in 0..n {
            rates[(k, k)] -= 1.0;
        }
    }
    rates.apply(|entry| *entry = entry.abs());
    stray.iter().for_each(|&place| rates[place] = 0.0);
    let row_peaks: Vec<f64> = rates.row_iter().map(|row| row.max()).collect();
    for mut column in rates.column_iter_mut() {
        let peak = column.max();
        for (entry, row_peak) in column.iter_mut().zip(&row_peaks) {
            if *entry < noise * peak.min(*row_peak) {
                *entry = 0.0;
            }
        }
    }

    let blocks = strong_components(&rates);
    let mut scales = vec![1.0; n];
    for block in &blocks {
        equalize_norms(&mut rates, block, &mut scales);
    }
    for (block, scale) in blocks
        .iter()
        .zip(block_scales(system, &rates, &blocks, &scales))
    {
        for &state in block.iter() {
            scales[state] *= scale;
        }
    }

    let order: Vec<usize> = blocks.iter().rev().flatten().copied().collect();
    let scales: Vec<f64> = order.iter().map(|&state| scales[state]).collect();
    let system = StateSpace {
        a: Matrix::from_fn(n, n, |i, j| {
            system.a[(order[i], order[j])] * (scales[j] / scales[i])
        }),
        b: Matrix::from_fn(n, system.b.ncols(), |i, j| {
            system.b[(order[i], j)] / scales[i]
        }),
        c: Matrix::from_fn(system.c.nrows(), n, |i, j| {
            system.c[(i, order[j])] * scales[j]
        }),
        d: system.d.clone(),
        sample_time: system.sample_time,
    };
    Balanced {
        system,
        order,
        scales,
        blocks: blocks.iter().rev().map(Vec::len).collect(),
    }
}

/// Groups of states that drive each other, upstream groups first (Kosaraju's method).
fn strong_components(rates: &Matrix) -> Vec<Vec<usize>> {
    let n = rates.nrows();
    let explore = |roots: Vec<usize>, linked: &dyn Fn(usize, usize) -> bool| {
        let mut visited = vec![false; n];
        let mut trees = Vec::new();
        for root in roots {
            if std::mem::replace(&mut visited[root], true) {
                continue;
            }
            let (mut path, mut finished) = (vec![(root, 0)], Vec::new());
            while let Some((state, from)) = path.pop() {
                match (from..n).find(|&next| !visited[next] && linked(state, next)) {
                    Some(next) => {
                        visited[next] = true;
                        path.extend([(state, next + 1), (next, 0)]);
                    }
                    None => finished.push(state),
                }
            }
            trees.push(finished);
        }
        trees
    };
    let downstream = explore((0..n).collect(), &|from, to| rates[(to, from)] != 0.0);
    let mut blocks = explore(
        downstream.into_iter().flatten().rev().collect(),
        &|to, from| rates[(to, from)] != 0.0,
    );
    for block in blocks.iter_mut() {
        block.sort_unstable();
    }
    blocks
}

/// The norms include the diagonal, which stops a weak link from being traded against a strong one (James et al. 2014).
fn equalize_norms(rates: &mut Matrix, block: &[usize], scales: &mut [f64]) {
    const MAX_SWEEPS: usize = 100;
    for _ in 0..MAX_SWEEPS {
        let mut settled = true;
        for &k in block {
            let column: f64 = block.iter().map(|&i| rates[(i, k)]).sum();
            let row: f64 = block.iter().map(|&j| rates[(k, j)]).sum();
            let factor = power_of_two(0.5 * (row.log2() - column.log2()));
            if column * factor + row / factor < 0.95 * (column + row) {
                rates.column_mut(k).scale_mut(factor);
                rates.row_mut(k).unscale_mut(factor);
                scales[k] *= factor;
                settled = false;
            }
        }
        if settled {
            break;
        }
    }
}

fn power_of_two(exponent: f64) -> f64 {
    if exponent.is_finite() {
        exponent.round().clamp(-250.0, 250.0).exp2()
    } else {
        1.0
    }
}

/// `sqrt(reach / sight)` of each block, where these are the gains of the strongest paths from an input and to an output.
/// A link between two blocks then never exceeds the geometric mean of their own rates. All in base-2 logarithms.
fn block_scales(
    system: &StateSpace,
    rates: &Matrix,
    blocks: &[Vec<usize>],
    scales: &[f64],
) -> Vec<f64> {
    let count = blocks.len();
    if count < 2 {
        return vec![1.0; count];
    }
    let peak = |block: &[usize], size: &dyn Fn(usize) -> f64| {
        block.iter().map(|&k| size(k)).fold(0.0, f64::max)
    };
    let link =
        |to: usize, from: usize| peak(&blocks[to], &|i| peak(&blocks[from], &|j| rates[(i, j)]));
    let own: Vec<f64> = (0..count).map(|k| link(k, k)).collect();
    let still = (MARGINAL_SHARE * own.iter().copied().fold(0.0, f64::max)).min(MAX_MARGINAL);
    let slowest = own
        .iter()
        .copied()
        .filter(|&rate| rate > still)
        .fold(1.0, f64::min);
    let own: Vec<f64> = own
        .iter()
        .map(|&rate| if rate > still { rate } else { slowest }.log2())
        .collect();

    // `fallback` stands in for the gain of a block that no path touches.
    let paths = |downstream: bool, fallback: &dyn Fn(usize) -> f64| {
        let mut gains = vec![f64::NEG_INFINITY; count];
        for step in 0..count {
            let k = if downstream { step } else { count - 1 - step };
            let direct = |state: usize| {
                if downstream {
                    system.b.row(state).amax() / scales[state]
                } else {
                    system.c.column(state).amax() * scales[state]
                }
            };
            let links = (0..count).filter(|&other| gains[other].is_finite());
            let through = links.map(|other| {
                gains[other]
                    + if downstream {
                        link(k, other)
                    } else {
                        link(other, k)
                    }
                    .log2()
            });
            let gain = through.fold(peak(&blocks[k], &direct).log2(), f64::max) - own[k];
            gains[k] = if gain.is_finite() { gain } else { fallback(k) };
        }
        gains
    };
    let reach = paths(true, &|_| f64::NEG_INFINITY);
    let sight = paths(false, &|_| f64::NEG_INFINITY);
    let strengths = (0..count)
        .map(|k| reach[k] + sight[k] + own[k])
        .filter(|strength| strength.is_finite());
    let weakest = strengths.reduce(f64::min).unwrap_or(0.0);
    let reach = paths(true, &|k| {
        if sight[k].is_finite() {
            weakest - sight[k] - own[k]
        } else {
            0.0
        }
    });
    let sight = paths(false, &|k| weakest - reach[k] - own[k]);
    (0..count)
        .map(|k| power_of_two(0.5 * (reach[k] - sight[k])))
        .collect()
}
