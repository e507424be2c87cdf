//! Numbers as the tables and messages show them.

/// Scores are rounded to this many significant digits before they are compared, so rows that read the same are tied.
pub(crate) const DIGITS: usize = 10;

/// `value` as a table holds it.
pub(crate) fn rounded(value: f64) -> f64 {
    rounded_to(value, DIGITS)
}

fn rounded_to(value: f64, digits: usize) -> f64 {
    // Adding zero turns -0 into 0.
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value) + 0.0
}

/// Half the gap between a rounded value and the next one away from zero.
pub(crate) fn half_step(value: f64) -> f64 {
    if value == 0.0 || !value.is_finite() {
        return 0.0;
    }
    0.5 * 10f64.powi(value.abs().log10().floor() as i32 + 1 - DIGITS as i32)
}

/// The shortest text that reads back as `value`.
pub(crate) fn exact(value: f64) -> String {
    if value == 0.0 || (1e-4..1e10).contains(&value.abs()) { format!("{value}") } else { format!("{value:e}") }
}

/// Four digits, for people.
pub(crate) fn brief(value: f64) -> String {
    let value = rounded_to(value, 4);
    if value.abs() >= 1e6 { format!("{value:e}") } else { exact(value) }
}
