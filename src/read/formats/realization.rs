//! From rows of fractions to a minimal system, whoever typed or fitted them.

use super::formula::{Domain, Fraction};
use crate::error::{Error, Result};
use crate::linalg::Matrix;
use crate::model::{Rational, StateSpace, realize};
use crate::read::limits;

/// A transfer matrix without its delays, as a minimal system.
pub(in crate::read) struct Realized {
    pub system: StateSpace,
    pub absorbed_delays: Option<Matrix>,
    pub slowest: Option<f64>,
    pub warnings: Vec<String>,
}

pub(in crate::read) fn realized(
    rows: &[Vec<Fraction>],
    sample_time: Option<f64>,
) -> Result<Realized> {
    let domain = if sample_time.is_some() {
        Domain::Sampled
    } else {
        Domain::Continuous
    };
    limits::check(
        rows.len().max(rows[0].len()),
        limits::VARIABLES,
        "variables",
        "reduce the model first",
    )?;
    let order = rows
        .iter()
        .flatten()
        .map(|element| element.degrees().1)
        .sum();
    limits::check(
        order,
        limits::STATES,
        "poles",
        "give the model as state-space matrices",
    )?;
    let element = |i: usize, j: usize| {
        let function = rows[i][j]
            .clone()
            .checked()
            .and_then(|fraction| rational(&causal(fraction, domain)?));
        function.map_err(|error| error.at(format!("row {}, column {}", i + 1, j + 1)))
    };
    let functions: Vec<Vec<Rational>> = (0..rows.len())
        .map(|i| (0..rows[i].len()).map(|j| element(i, j)).collect())
        .collect::<Result<_>>()?;
    let (system, warnings) = realize(&functions, sample_time)?;
    let in_time = |step: f64| {
        let (rows, columns) = system.d.shape();
        Matrix::from_fn(rows, columns, |i, j| {
            step * functions[i][j].samples_of_delay() as f64
        })
    };
    Ok(Realized {
        absorbed_delays: sample_time.map(in_time),
        slowest: slowest_rate(&functions, &system),
        system,
        warnings,
    })
}

/// The least distance from steady state of a pole or zero, leaving out those that a rounded coefficient could have made.
fn slowest_rate(rows: &[Vec<Rational>], system: &StateSpace) -> Option<f64> {
    /// Another element's fast poles blur this one's roots less than its own do.
    const OF_OTHERS: f64 = 1e-3;
    /// As a share of an element's largest root. Coefficients in z are printed too coarsely to tell anything this way.
    const ROUNDED: f64 = 1e-12;
    let of_others = OF_OTHERS * system.a.amax();
    let of_element = |element: &Rational| {
        let sizes: Vec<f64> = element
            .poles
            .iter()
            .chain(&element.zeros)
            .map(|root| root.norm())
            .collect();
        let largest = sizes.iter().copied().fold(0.0, f64::max);
        sizes
            .into_iter()
            .filter(move |&size| size > ROUNDED * largest.max(of_others))
    };
    rows.iter()
        .flatten()
        .flat_map(of_element)
        .reduce(f64::min)
        .filter(|_| system.sample_time.is_none())
}

pub(in crate::read) fn causal(fraction: Fraction, domain: Domain) -> Result<Fraction> {
    let (above, below) = fraction.degrees();
    if above > below {
        let cure = if domain == Domain::Sampled {
            "add the missing delay, such as z^-1"
        } else {
            "add the missing lag, such as 1/(0.01*s+1)"
        };
        return Err(Error::input(format!(
            "it is improper, with degree {above} over degree {below}; {cure}"
        )));
    }
    if fraction.delay < 0.0 {
        return Err(Error::input(
            "its delay is negative; write a delay of 2 as exp(-2*s)",
        ));
    }
    Ok(fraction)
}

pub(in crate::read) fn rational(fraction: &Fraction) -> Result<Rational> {
    Rational::from_factors(fraction.gain, &fraction.numerator, &fraction.denominator)
}

/// For a script that combines fractions with a state-space model. The variable may be s or z.
pub(in crate::read) fn matrices(rows: &[Vec<Fraction>]) -> Result<[Matrix; 4]> {
    let StateSpace { a, b, c, d, .. } = realized(rows, None)?.system;
    Ok([a, b, c, d])
}
