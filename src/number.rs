//! Numbers as the tables and messages show them.

/// Scores are rounded to this many significant digits before they are compared, so rows that read the same are tied.
pub(crate) const DIGITS: usize = 10;

/// Unlike `f64::max` this keeps a NaN, so that a computation that has failed passes no test.
pub(crate) fn larger(a: f64, b: f64) -> f64 {
    if a.is_nan() || a >= b { a } else { b }
}

/// The same for `f64::min`.
pub(crate) fn smaller(a: f64, b: f64) -> f64 {
    -larger(-a, -b)
}

/// `value` as a table holds it.
pub(crate) fn rounded(value: f64) -> f64 {
    rounded_to(value, DIGITS)
}

pub(crate) fn rounded_to(value: f64, digits: usize) -> f64 {
    rounded_by_scaling(value, digits).unwrap_or_else(|| rounded_as_text(value, digits))
}

fn rounded_as_text(value: f64, digits: usize) -> f64 {
    // Adding zero turns -0 into 0.
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value) + 0.0
}

/// The same bits as by way of text, in a tenth of the time. `None` where that is not certain.
fn rounded_by_scaling(value: f64, digits: usize) -> Option<f64> {
    /// Powers of ten up to this one are exact, so that the division below is correctly rounded.
    const EXACT_POWERS: f64 = 22.0;
    let places = (digits - 1) as f64 - value.abs().log10().floor();
    if digits > DIGITS || !(0.0..=EXACT_POWERS).contains(&places) {
        return None;
    }
    let scale = 10u128.pow(places as u32) as f64;
    let (scaled, least) = (value * scale, 10u64.pow(digits as u32 - 1) as f64);
    let nearest = scaled.round();
    let is_clear = 0.5 - (scaled - nearest).abs() > f64::EPSILON * scaled.abs();
    (is_clear && (least..10.0 * least).contains(&scaled.abs())).then_some(nearest / scale)
}

/// To the four digits of [`brief`], but never upwards, so that a bound stays true when it is printed.
pub(crate) fn rounded_down(value: f64) -> f64 {
    let nearest = rounded_to(value, 4);
    if nearest <= value {
        return nearest;
    }
    let step = 10f64.powi(value.abs().log10().floor() as i32 - 3);
    rounded_to(nearest - step, 4)
}

/// Half the gap between a rounded value and the next one away from zero.
fn half_step(value: f64) -> f64 {
    if value == 0.0 || !value.is_finite() {
        return 0.0;
    }
    0.5 * 10f64.powi(value.abs().log10().floor() as i32 + 1 - DIGITS as i32)
}

/// The shortest text that reads back as `value`.
pub(crate) fn exact(value: f64) -> String {
    if value == 0.0 || (1e-4..1e10).contains(&value.abs()) {
        format!("{value}")
    } else {
        format!("{value:e}")
    }
}

/// Four digits, for people.
pub(crate) fn brief(value: f64) -> String {
    let value = rounded_to(value, 4);
    if value.abs() >= 1e6 {
        format!("{value:e}")
    } else {
        exact(value)
    }
}

/// A span of time in its most telling unit.
pub(crate) fn duration(seconds: f64) -> String {
    let units = [
        ("years", 31_557_600.0),
        ("days", 86_400.0),
        ("h", 3600.0),
        ("min", 60.0),
    ];
    let (unit, length) = units
        .into_iter()
        .find(|(_, length)| seconds >= 2.0 * length)
        .unwrap_or(("s", 1.0));
    format!("{} {unit}", brief(rounded_to(seconds / length, 2)))
}

/// A share as a percentage, with enough digits to tell it from 0% and from 100%.
pub(crate) fn percent(share: f64) -> String {
    if share < 0.9 || share == 1.0 {
        return format!("{}%", brief(rounded_to(100.0 * share, 2)));
    }
    let decimals = (-(1.0 - share).log10()).floor().min(13.0);
    format!(
        "{:.*}%",
        decimals as usize,
        (100.0 * share * 10f64.powf(decimals)).floor() / 10f64.powf(decimals)
    )
}

/// The worst unrounded key that rounds to `key` or better, or with `strictly`, to something better.
pub(crate) fn eased(key: f64, strictly: bool) -> f64 {
    /// At a power of ten the steps on the two sides differ. This reaches either side, and stays within the step.
    const ASIDE: f64 = 1e-12;
    let steps = [1.0 - ASIDE, 1.0 + ASIDE].map(|nudge| half_step(key * nudge));
    if strictly {
        key - steps[0].max(f64::MIN_POSITIVE)
    } else {
        key + steps[1]
    }
}

/// Four digits, or a sign for what is infinite or missing.
pub(crate) fn readable(value: f64) -> String {
    match value {
        f64::INFINITY => "∞".to_owned(),
        f64::NEG_INFINITY => "-∞".to_owned(),
        _ if value.is_nan() => "–".to_owned(),
        _ => brief(value),
    }
}

/// `a, b and c`
pub(crate) fn listed(items: &[impl AsRef<str>], conjunction: &str) -> String {
    let items: Vec<&str> = items.iter().map(AsRef::as_ref).collect();
    match items.split_last() {
        Some((last, rest)) if !rest.is_empty() => {
            format!("{} {conjunction} {last}", rest.join(", "))
        }
        _ => items.concat(),
    }
}

/// `1 loop`, `36,300 structures`
pub(crate) fn counted(count: impl ToString, noun: &str) -> String {
    let count = grouped(count);
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}

/// With commas, or with an exponent if that would be too long to read.
pub(crate) fn grouped(count: impl ToString) -> String {
    let digits = count.to_string();
    if digits.len() > 12 {
        return format!("{}.{}e{}", &digits[..1], &digits[1..4], digits.len() - 1);
    }
    let groups: Vec<_> = digits
        .as_bytes()
        .rchunks(3)
        .rev()
        .map(String::from_utf8_lossy)
        .collect();
    groups.join(",")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_by_scaling_gives_the_bits_of_rounding_as_text() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut quick = 0;
        for trial in 0..200_000 {
            let digits = [DIGITS, 4, 1][trial % 3];
            // Short decimals and their neighbours lie on the ties and on the powers of ten.
            let mantissa = match trial % 4 {
                0 => 1.0,
                1 => rounded_as_text(1.0 + 9.0 * random.f64(), digits + 1),
                _ => 10.0 * random.f64() - 5.0,
            };
            let value: f64 = format!("{mantissa}e{}", random.i32(-20..14))
                .parse()
                .unwrap();
            for value in [value.next_down(), value, value.next_up()] {
                quick += usize::from(rounded_by_scaling(value, digits).is_some());
                let [own, wanted] = [rounded_to, rounded_as_text].map(|way| way(value, digits));
                assert_eq!(own.to_bits(), wanted.to_bits(), "{value:e} to {digits}");
            }
        }
        assert!(quick > 200_000);
    }
}
