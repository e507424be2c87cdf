//! OpenFAST's linearizations: tables that describe the variables, and then each matrix under a line `A: 28 x 28`.

use super::array::Array;
use super::cell;
use super::market::bad_line;
use super::value::{NAME_LENGTH, Record, Value, field};
use crate::error::{Error, Result};
use crate::read::limits;

/// The heading of each table, the line that counts its rows, and the fields for its names and units.
const TABLES: [[&str; 4]; 3] = [
    [
        "Order of continuous states:",
        "Number of continuous states:",
        field::STATE_NAMES,
        "",
    ],
    [
        "Order of inputs:",
        "Number of inputs:",
        "InputName",
        "InputUnit",
    ],
    [
        "Order of outputs:",
        "Number of outputs:",
        "OutputName",
        "OutputUnit",
    ],
];

pub(crate) fn recognizes(text: &str) -> bool {
    text.lines()
        .take(30)
        .any(|line| line.trim_start().starts_with(TABLES[0][1]))
}

pub(crate) fn parse(text: &str) -> Result<Record> {
    let stated = |heading: &str| {
        let rest = text
            .lines()
            .take(40)
            .find_map(|line| line.trim_start().strip_prefix(heading))?;
        cell::number(rest.split_whitespace().next()?)
    };
    let mut counts = [0; 3];
    for (count, [_, heading, ..]) in counts.iter_mut().zip(TABLES) {
        let missing = || {
            Error::input(format!(
                "the line `{heading}` is missing; write the linearization again"
            ))
        };
        *count = stated(heading).ok_or_else(missing)? as usize;
        limits::check(
            *count,
            limits::VARIABLES,
            "variables of one kind",
            "linearize with fewer",
        )?;
    }
    let [states, inputs, outputs] = counts;
    let shapes = [
        ("A", states, states),
        ("B", states, inputs),
        ("C", outputs, states),
        ("D", outputs, inputs),
    ];

    let mut record = Record {
        class: Some("OpenFAST".to_owned()),
        fields: Vec::new(),
    };
    let mut is_rotating = false;
    let mut lines = (1..)
        .zip(text.lines().map(str::trim))
        .filter(|(_, line)| !line.is_empty());
    while let Some(line) = lines.next() {
        if let Some(([_, _, names, units], count)) = TABLES
            .into_iter()
            .zip(counts)
            .find(|(table, _)| table[0] == line.1)
        {
            if record.get(names).is_some() {
                return Err(bad_line(line, "one linearization to a file"));
            }
            let variables = lines
                .by_ref()
                .skip(2)
                .take(count)
                .map(variable)
                .collect::<Result<Vec<_>>>()?;
            is_rotating |= variables.iter().any(|variable| variable.is_rotating);
            record.fields.push((
                names.to_owned(),
                Value::Text(variables.iter().map(|own| own.name.clone()).collect()),
            ));
            if !units.is_empty() {
                record.fields.push((
                    units.to_owned(),
                    Value::Text(variables.into_iter().map(|own| own.unit).collect()),
                ));
            }
        } else if let Some(&(name, rows, columns)) = shapes.iter().find(|shape| {
            line.1
                .split_once(':')
                .is_some_and(|(name, _)| name == shape.0)
        }) {
            if line.1.split_whitespace().collect::<String>() != format!("{name}:{rows}x{columns}")
                || record.get(name).is_some()
            {
                return Err(bad_line(
                    line,
                    &format!("one matrix `{name}: {rows} x {columns}`"),
                ));
            }
            record.fields.push((
                name.to_owned(),
                Value::Matrix(matrix(&mut lines, line.0, rows, columns)?),
            ));
        }
    }
    for (name, rows, columns) in shapes {
        match record.get(name) {
            None if rows * columns > 0 => {
                return Err(Error::input(format!(
                    "the file ends before its matrix {name}; copy or write it again"
                )));
            }
            None if states == 0 => record
                .fields
                .push((name.to_owned(), Value::Matrix(Array::zeros(rows, columns)))),
            _ => {}
        }
    }
    if !text.ends_with(char::is_whitespace) {
        return Err(Error::input(
            "the file ends within a line, so its last number may be cut short; copy it again",
        ));
    }
    if inputs == 0 {
        return Err(Error::input(
            "this linearization has no inputs; run OpenFAST with LinInputs = 1 or 2",
        ));
    }
    if is_rotating && stated("Rotor Speed:").is_some_and(|speed| speed != 0.0) {
        let note = "the rotor turns and some variables rotate with it, so this model holds at one azimuth only; sweep over the \
            azimuths, or apply the multi-blade coordinate transformation first";
        record
            .fields
            .push((field::NOTES.to_owned(), Value::Text(vec![note.to_owned()])));
    }
    Ok(record)
}

struct Variable {
    name: String,
    unit: String,
    is_rotating: bool,
}

/// A number, an operating point, T or F for a rotating frame, in newer files a derivative order, and `name, unit`.
fn variable(line: (usize, &str)) -> Result<Variable> {
    let mut words = line
        .1
        .split_whitespace()
        .skip_while(|word| !["T", "F"].contains(word))
        .take(NAME_LENGTH)
        .peekable();
    let frame = words
        .next()
        .ok_or_else(|| bad_line(line, "the description of a variable"))?;
    words.next_if(|word| word.parse::<u8>().is_ok());
    let description = words.collect::<Vec<_>>().join(" ");
    let (name, unit) = description.rsplit_once(", ").unwrap_or((&description, ""));
    let unit = unit
        .strip_prefix('(')
        .and_then(|unit| unit.strip_suffix(')'))
        .unwrap_or(unit);
    Ok(Variable {
        name: name.to_owned(),
        unit: unit.to_owned(),
        is_rotating: frame == "T",
    })
}

fn matrix<'a>(
    lines: &mut impl Iterator<Item = (usize, &'a str)>,
    heading: usize,
    rows: usize,
    columns: usize,
) -> Result<Array> {
    limits::check(
        rows * columns,
        limits::CELLS,
        "entries",
        "linearize with fewer variables",
    )?;
    let mut values = Vec::new();
    for row in 1..=if columns == 0 { 0 } else { rows } {
        let line = lines.next().ok_or_else(|| {
            bad_line(
                (heading, "the end of the file"),
                "all the rows of this matrix",
            )
        })?;
        for word in line.1.split_whitespace() {
            values.push(number(word).ok_or_else(|| bad_line((line.0, word), "a number"))?);
        }
        if values.len() != row * columns {
            return Err(bad_line(line, &format!("a row of {columns} numbers")));
        }
    }
    Array::from_rows(rows, columns, &values)
}

/// Fortran drops the E from an exponent of three digits.
fn number(word: &str) -> Option<f64> {
    let without_letter = || {
        let (mantissa, exponent) = word.split_at_checked(word.len().checked_sub(4)?)?;
        exponent
            .starts_with(['+', '-'])
            .then(|| format!("{mantissa}e{exponent}").parse().ok())?
    };
    cell::number(word).or_else(without_letter)
}
