//! Realizes elements that share an input as one chain of first- and second-order lags.
//!
//! A is block bidiagonal with the poles on its diagonal, and each row of C has the divided differences of a numerator.
//! No residues are formed, so close poles cost no accuracy, and relative degrees show as exact zeros.

use super::{Element, multiplicity};
use crate::linalg::{Complex, Matrix};
use crate::model::state_space::StateSpace;

/// The least common multiple of the denominators, fastest pole first, with one root for each conjugate pair.
/// In this order the chain's terms do not cancel for stable real poles. An integrator has its pole at `origin`.
pub(super) fn common_poles(elements: &[Element], origin: f64) -> Vec<Complex> {
    let mut poles: Vec<Complex> = Vec::new();
    for own in elements.iter().map(|element| &element.function.poles) {
        for &pole in own.iter().filter(|pole| pole.im >= 0.0) {
            if multiplicity(&poles, pole) < multiplicity(own, pole) {
                poles.push(pole);
            }
        }
    }
    poles.sort_by(|a, b| (b - origin).norm().total_cmp(&(a - origin).norm()));
    poles
}

/// The strictly proper part of elements of one column, in a system of the given outputs and inputs.
pub(super) fn realize(
    elements: &[Element],
    (outputs, inputs): (usize, usize),
    origin: f64,
) -> StateSpace {
    let poles = common_poles(elements, origin);
    let order = super::order(&poles);
    let mut a = Matrix::zeros(order, order);
    let mut b = Matrix::zeros(order, inputs);
    let mut c = Matrix::zeros(outputs, order);
    // Each link is about as large as its pole is fast, which keeps the states alike in size. Powers of two add no rounding.
    let mut links = Vec::new();
    for pole in &poles {
        let link = match (pole - origin).norm() {
            0.0 => links.last().copied().unwrap_or(1.0),
            speed => speed.log2().round().exp2(),
        };
        let first = links.len();
        links.extend(std::iter::repeat_n(link, super::order(&[*pole])));
        for k in first..links.len() {
            a[(k, k)] = pole.re;
            *(if k == 0 {
                &mut b[(0, elements[0].column)]
            } else {
                &mut a[(k, k - 1)]
            }) = link;
        }
        if pole.im > 0.0 {
            a[(first, first + 1)] = -(pole.im * pole.im) / link;
        }
    }
    for element in elements {
        let mut foreign = poles.clone();
        for pole in &element.function.poles {
            foreign
                .iter()
                .position(|other| other == pole)
                .map(|k| foreign.remove(k));
        }
        // The last state is Π links / Π(s − p). Multiplying by s − z turns a row c into c (A − z I).
        let mut row = vec![0.0; order];
        row[order - 1] = element.function.gain;
        let mut unused_links = links.iter();
        for root in foreign
            .iter()
            .chain(element.function.zeros.iter().filter(|zero| zero.im >= 0.0))
        {
            let mut next = times_shifted(&row, &a, root.re);
            if root.im > 0.0 {
                next = times_shifted(&next, &a, root.re);
                for (value, before) in next.iter_mut().zip(&row) {
                    *value += root.im * root.im * before;
                }
            }
            // Dividing by the links as the factors come keeps a long product within range.
            let scale: f64 = unused_links.by_ref().take(super::order(&[*root])).product();
            row = next.iter().map(|value| value / scale).collect();
        }
        let scale: f64 = unused_links.product();
        for (entry, value) in c.row_mut(element.row).iter_mut().zip(row) {
            *entry = value / scale;
        }
    }
    StateSpace {
        a,
        b,
        c,
        d: Matrix::zeros(outputs, inputs),
        sample_time: None,
    }
}

/// `row (A − shift I)` for a tridiagonal A.
fn times_shifted(row: &[f64], a: &Matrix, shift: f64) -> Vec<f64> {
    let entry = |i: usize, j: usize| if i == j { a[(i, j)] - shift } else { a[(i, j)] };
    (0..row.len())
        .map(|j| {
            (j.saturating_sub(1)..row.len().min(j + 2))
                .map(|i| row[i] * entry(i, j))
                .sum()
        })
        .collect()
}
