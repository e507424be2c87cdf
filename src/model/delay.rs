//! Time delays: telling those of variables from those of elements, and realizing them as states.

use super::sides::{Side, Sides};
use super::state_space::StateSpace;
use crate::error::{Error, Result};
use crate::linalg::{Matrix, exponential, solve};

/// The order of the Padé approximant that stands for a continuous delay in a loop.
pub(crate) const PADE_ORDER: usize = 8;

/// Up to this frequency times its delay, that approximant's phase is right to 1e-4 rad.
pub(crate) const PADE_REACH: f64 = 7.0;

/// Sums of typed delays differ by rounding, which is far below this share of the longest.
pub(crate) const SUMMING: f64 = 1e-12;

/// Whether a plant with this sample time, if any, can have such a delay.
pub(crate) fn is_whole_samples(delay: f64, sample_time: Option<f64>) -> bool {
    /// In samples. A delay and a sample time that are typed with seven digits agree this well.
    const TYPING: f64 = 1e-6;
    sample_time.is_none_or(|step| (delay / step - (delay / step).round()).abs() <= TYPING)
}

/// Writes the delays of the elements that are `present` as an output's delay plus an input's, if that can be done.
/// The shortest output delay is zero.
pub(crate) fn separate(
    delays: &Matrix,
    present: &dyn Fn(usize, usize) -> bool,
) -> Option<Sides<Vec<f64>>> {
    let counts = Sides {
        outputs: delays.nrows(),
        inputs: delays.ncols(),
    };
    let mut found = counts.map(|&count| vec![None; count]);
    let tolerance = SUMMING * delays.amax();
    for root in 0..counts.outputs {
        if found.outputs[root].is_some() {
            continue;
        }
        found.outputs[root] = Some(0.0);
        let mut pending = vec![(Side::Outputs, root, 0.0)];
        while let Some((side, variable, own)) = pending.pop() {
            for other in 0..counts[side.other()] {
                let (i, j) = if side == Side::Outputs {
                    (variable, other)
                } else {
                    (other, variable)
                };
                let remainder: f64 = delays[(i, j)] - own;
                match found[side.other()][other] {
                    _ if !present(i, j) => {}
                    Some(known) if f64::abs(known - remainder) > tolerance => return None,
                    Some(_) => {}
                    None => {
                        found[side.other()][other] = Some(remainder);
                        pending.push((side.other(), other, remainder));
                    }
                }
            }
        }
    }
    let shortest = found.outputs.iter().flatten().copied().fold(0.0, f64::min);
    // What rounding leaves of a difference would become a pole at 1e16.
    let cleaned = |delay: f64| if delay.abs() > tolerance { delay } else { 0.0 };
    Some(Sides {
        outputs: found
            .outputs
            .iter()
            .map(|delay| delay.map_or(0.0, |delay| cleaned(delay - shortest)))
            .collect(),
        inputs: found
            .inputs
            .iter()
            .map(|delay| delay.map_or(0.0, |delay| cleaned(delay + shortest)))
            .collect(),
    })
}

/// What a delay does to the residues of a system: `exp(-A delay)`, or `A^-k` for k samples.
pub(crate) fn attenuation(system: &StateSpace, delay: f64) -> Matrix {
    let Some(step) = system.sample_time else {
        return exponential(&(&system.a * -delay));
    };
    let (n, samples) = (system.order(), (delay / step).round());
    let inverse = || {
        solve(&system.a, &Matrix::identity(n, n))
            .unwrap_or_else(|| Matrix::from_element(n, n, f64::NAN))
    };
    let mut square = if samples < 0.0 {
        system.a.clone()
    } else {
        inverse()
    };
    let mut remaining = samples.abs() as u64;
    let mut power = Matrix::identity(n, n);
    while remaining > 0 {
        if remaining % 2 == 1 {
            power *= &square;
        }
        (square, remaining) = (&square * &square, remaining / 2);
    }
    power
}

/// The system with each element delayed: exactly if it is sampled, else by Padé approximants of the given order.
/// Where the delays are not those of outputs and inputs, every input gets its own copy of the states that it drives.
pub(crate) fn with_delays(
    system: &StateSpace,
    delays: &Matrix,
    pade_order: usize,
) -> Result<StateSpace> {
    check_realizable(delays, system.sample_time)?;
    let bank = |delays: &mut dyn Iterator<Item = f64>| {
        StateSpace::side_by_side(
            &delays
                .map(|delay| delay_line(delay, system.sample_time, pade_order))
                .collect::<Vec<_>>(),
        )
    };
    if let Some(Sides { outputs, inputs }) = separate(delays, &|_, _| true) {
        return Ok(bank(&mut inputs.into_iter())
            .then(system)
            .then(&bank(&mut outputs.into_iter())));
    }
    let outputs: Vec<usize> = (0..delays.nrows()).collect();
    let column = |j: usize| {
        system
            .select(&outputs, &[j])
            .then(&bank(&mut delays.column(j).iter().copied()))
            .trimmed()
    };
    let columns = StateSpace::side_by_side(&(0..delays.ncols()).map(column).collect::<Vec<_>>());
    let sum = Matrix::from_fn(outputs.len(), delays.len(), |i, k| {
        f64::from(k % outputs.len() == i)
    });
    Ok(columns.then(&StateSpace::from_gain(sum)))
}

/// Each sample of delay becomes a state.
pub(crate) fn check_realizable(delays: &Matrix, sample_time: Option<f64>) -> Result<()> {
    const MAX_SAMPLES: f64 = 500.0;
    match sample_time
        .map(|step| (delays.amax() / step).round())
        .filter(|&samples| samples > MAX_SAMPLES)
    {
        None => Ok(()),
        Some(samples) => Err(Error::input(format!(
            "a delay of {samples} samples is past the limit of {MAX_SAMPLES} here; check its unit, or sample more slowly"
        ))),
    }
}

/// A shift register, or the all-pass Padé approximant in the well-scaled tridiagonal form of its continued fraction.
pub(crate) fn delay_line(delay: f64, sample_time: Option<f64>, pade_order: usize) -> StateSpace {
    let order = sample_time.map_or(if delay > 0.0 { pade_order } else { 0 }, |step| {
        (delay / step).round() as usize
    });
    let unit = |at: usize| Matrix::from_fn(order, 1, |k, _| f64::from(k == at));
    let mut a = Matrix::zeros(order, order);
    let one = Matrix::identity(1, 1);
    if order == 0 {
        return StateSpace {
            sample_time,
            ..StateSpace::from_gain(one)
        };
    }
    if sample_time.is_some() {
        for k in 1..order {
            a[(k, k - 1)] = 1.0;
        }
        return StateSpace {
            a,
            b: unit(0),
            c: unit(order - 1).transpose(),
            d: one * 0.0,
            sample_time,
        };
    }
    // With x = delay s / 2, exp(-2x) = 1 - 2 / (1 + coth x) and coth x = 1/x + 1/(3/x + 1/(5/x + ...)).
    // That ladder is lossless in 1/x, so this builds the system in 1/x and inverts its A.
    for k in 1..order {
        let link = 1.0 / ((2 * k - 1) as f64 * (2 * k + 1) as f64).sqrt();
        (a[(k, k - 1)], a[(k - 1, k)]) = (link, -link);
    }
    a[(0, 0)] = -1.0;
    let inverse = solve(&a, &Matrix::identity(order, order)).unwrap_or(a);
    let rate = 2.0 / delay;
    let b = &inverse * unit(0) * (2.0 * rate).sqrt();
    let c = unit(0).transpose() * &inverse * (2.0 * rate).sqrt();
    let d = one * (1.0 + 2.0 * inverse[(0, 0)]);
    StateSpace {
        a: inverse * rate,
        b,
        c,
        d,
        sample_time,
    }
}
