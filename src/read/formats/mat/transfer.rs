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
        let (above, below) = if class == "tf" {
            (of_coefficients(above)?, of_coefficients(below)?)
        } else {
            let gains = model("k")?
                .matrix()
                .filter(|gains| gains.shape() == (outputs, inputs))?;
            let gain = gains.get(i, j);
            (
                Fraction {
                    gain,
                    ..of_roots(above)?
                },
                of_roots(below)?,
            )
        };
        let (gain, numerator, denominator) =
            (above.gain / below.gain, above.numerator, below.numerator);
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

fn of_coefficients(value: &Value) -> Option<Fraction> {
    // Octave wraps each in an object.
    let coefficients = entries(if let Value::Record(wrapper) = value {
        wrapper.get("poly")?
    } else {
        value
    })?;
    Some(Fraction::of_coefficients(&coefficients))
}

fn of_roots(roots: &Value) -> Option<Fraction> {
    match roots {
        Value::Complex(roots) => Fraction::of_roots(roots),
        real => Fraction::of_roots(&Vec::from_iter(
            entries(real)?.into_iter().map(|root| [root, 0.0]),
        )),
    }
}
