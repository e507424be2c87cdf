//! A fraction as a formula that reads back as the same.

use super::Fraction;
use crate::number::rounded_to;

/// Fewer than a double has, so that the rounding of a division does not show.
const DIGITS: usize = 13;

fn number(value: f64) -> String {
    let value = rounded_to(value, DIGITS);
    if (1e-4..1e7).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}

/// From the highest power down. A power alone needs no brackets.
fn factor(rising: &[f64], variable: char) -> String {
    let terms = Vec::from_iter(
        rising
            .iter()
            .enumerate()
            .rev()
            .filter(|term| *term.1 != 0.0),
    );
    let mut text = String::new();
    for &(power, &coefficient) in &terms {
        text += match (text.is_empty(), coefficient < 0.0) {
            (true, true) => "-",
            (true, false) => "",
            (false, true) => " - ",
            (false, false) => " + ",
        };
        let size = number(coefficient.abs());
        text += &match (power, if size == "1" { "" } else { &size }) {
            (0, _) => size,
            (1, size) => format!("{size}{variable}"),
            (_, size) => format!("{size}{variable}^{power}"),
        };
    }
    if terms.len() > 1 {
        format!("({text})")
    } else {
        text
    }
}

impl Fraction {
    /// In s it has time constants, so that its first number is the steady gain. In z its factors are monic.
    pub fn formula(&self, sample_time: Option<f64>) -> String {
        if self.gain == 0.0 {
            return "0".to_owned();
        }
        let variable = if sample_time.is_some() { 'z' } else { 's' };
        let side = |factors: &[Vec<f64>]| {
            let (mut scale, mut texts) = (1.0, Vec::<(String, usize)>::new());
            for monic in factors {
                let constant = if sample_time.is_none() && monic[0] != 0.0 {
                    monic[0]
                } else {
                    1.0
                };
                scale *= constant;
                let text = factor(
                    &Vec::from_iter(monic.iter().map(|term| term / constant)),
                    variable,
                );
                match texts.iter_mut().find(|known| known.0 == text) {
                    Some(known) => known.1 += 1,
                    None => texts.push((text, 1)),
                }
            }
            let power = |(text, count): (String, usize)| {
                if count > 1 {
                    format!("{text}^{count}")
                } else {
                    text
                }
            };
            (scale, Vec::from_iter(texts.into_iter().map(power)))
        };
        let ((above, mut factors), (below, divisors)) =
            (side(&self.numerator), side(&self.denominator));
        factors.insert(0, number(self.gain * above / below));
        if self.delay != 0.0 {
            factors.push(match sample_time {
                Some(step) => format!("z^(-{})", number(self.delay / step)),
                None => format!("exp(-{}s)", number(self.delay)),
            });
        }
        match &divisors[..] {
            [] => factors.join(" "),
            [only] => format!("{}/{only}", factors.join(" ")),
            _ => format!("{}/({})", factors.join(" "), divisors.join(" ")),
        }
    }
}
