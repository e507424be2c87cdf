//! The elements of `tf` and `zpk` objects, whose cell arrays hold them column by column.

use crate::read::formats::formula::Fraction;
use crate::read::formats::value::Value;
use crate::read::limits;
use crate::read::limits::Budget;

/// `None` if the properties are not as expected.
pub(super) fn elements<'a>(
    class: &str,
    model: &dyn Fn(&str) -> Option<&'a Value>,
    [outputs, inputs]: [usize; 2],
    page: usize,
    budget: &mut Budget,
) -> Option<Value> {
    let count = outputs.checked_mul(inputs).filter(|&count| count > 0)?;
    budget.claim_items(count).ok()?;
    let cells = |name: &str| match model(name)? {
        Value::List(cells) if cells.len().is_multiple_of(count) => cells.chunks(count).nth(page),
        _ => None,
    };
    let [above, below] = if class == "tf" {
        ["num", "den"]
    } else {
        ["z", "p"]
    }
    .map(cells);
    let (above, below) = (above?, below?);
    let mut element = |i: usize, j: usize| {
        let (above, below) = (&above[i + outputs * j], &below[i + outputs * j]);
        let (gain, numerator, denominator) = if class == "tf" {
            let ((top, numerator), (bottom, denominator)) = (monic(above)?, monic(below)?);
            (top / bottom, numerator, denominator)
        } else {
            let gains = model("k")?
                .matrix()
                .filter(|gains| gains.shape() == (outputs, inputs))?;
            (gains.get(i, j), factors(above)?, factors(below)?)
        };
        budget
            .claim_bytes(
                numerator
                    .iter()
                    .chain(&denominator)
                    .map(|factor| 32 * factor.len())
                    .sum(),
            )
            .ok()?;
        Some(if gain == 0.0 {
            Fraction::constant(0.0)
        } else {
            Fraction {
                gain,
                numerator,
                denominator,
                delay: 0.0,
            }
        })
    };
    let rows: Option<Vec<Vec<Fraction>>> = (0..outputs)
        .map(|i| (0..inputs).map(|j| element(i, j)).collect())
        .collect();
    Some(Value::Transfer(rows?.into()))
}

/// The entries of a row or a column. A few more than the degree allows are kept, so that the refusal can name that limit.
fn entries(value: &Value) -> Option<Vec<f64>> {
    let array = value
        .matrix()
        .filter(|array| array.rows.min(array.columns) <= 1)?;
    let count = Some(array.rows * array.columns).filter(|&count| count <= 100 * limits::DEGREE)?;
    let mut entries = vec![0.0; count];
    array
        .nonzeros()
        .for_each(|(i, j, value)| entries[i + j] += value);
    Some(entries)
}

/// The leading coefficient of a polynomial that is stored from the highest power down, and its monic factors.
fn monic(value: &Value) -> Option<(f64, Vec<Vec<f64>>)> {
    // Octave wraps each in an object.
    let mut coefficients = entries(if let Value::Record(wrapper) = value {
        wrapper.get("poly")?
    } else {
        value
    })?;
    coefficients.drain(
        ..coefficients
            .iter()
            .take_while(|&&coefficient| coefficient == 0.0)
            .count(),
    );
    let Some(&leading) = coefficients.first() else {
        return Some((0.0, Vec::new()));
    };
    let mut factors = Vec::new();
    // Roots at the origin are exact, and a sampled model has one for each sample of delay.
    while coefficients.pop_if(|last| *last == 0.0).is_some() {
        factors.push(vec![0.0, 1.0]);
    }
    if coefficients.len() > 1 {
        factors.push(
            coefficients
                .iter()
                .rev()
                .map(|coefficient| coefficient / leading)
                .collect(),
        );
    }
    Some((leading, factors))
}

/// A real factor for each real root and each pair. `None` unless the complex roots come in pairs.
fn factors(roots: &Value) -> Option<Vec<Vec<f64>>> {
    /// The two of a pair were computed together, and agree far better than this.
    const CONJUGATE: f64 = 1e-10;
    let roots: Vec<[f64; 2]> = match roots {
        Value::Complex(roots) => roots.clone(),
        real => entries(real)?.into_iter().map(|root| [root, 0.0]).collect(),
    };
    let mut lower: Vec<[f64; 2]> = roots.iter().copied().filter(|root| root[1] < 0.0).collect();
    let mut factors = Vec::new();
    for [re, im] in roots
        .into_iter()
        .filter(|root| root[1] >= 0.0 || root[1].is_nan())
    {
        if im == 0.0 {
            factors.push(vec![0.0 - re, 1.0]);
            continue;
        }
        lower.swap_remove(
            lower.iter().position(|other| {
                (other[0] - re).hypot(other[1] + im) <= CONJUGATE * re.hypot(im)
            })?,
        );
        factors.push(vec![re * re + im * im, -2.0 * re, 1.0]);
    }
    lower.is_empty().then_some(factors)
}
