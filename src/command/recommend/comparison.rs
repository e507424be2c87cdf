//! How two keys compare, in numbers and in words.

use crate::number::{percent, readable};

/// How many times the larger of two scores is the smaller.
pub(crate) fn ratio(key: f64, other: f64) -> f64 {
    if key == other {
        1.0
    } else {
        key.abs().max(other.abs()) / key.abs().min(other.abs())
    }
}

/// How a key compares with another: `5.7 times better`, `3% worse`.
pub(crate) fn comparison(key: f64, other: f64) -> String {
    let factor = ratio(key, other);
    let way = if key < other { "better" } else { "worse" };
    match factor {
        1.0 => "the same".to_owned(),
        f64::INFINITY => way.to_owned(),
        1.5.. => format!(
            "{} times {way}",
            readable(format!("{factor:.1e}").parse().unwrap_or(factor))
        ),
        _ => format!("{} {way}", percent((key / other - 1.0).abs())),
    }
}
