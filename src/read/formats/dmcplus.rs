//! The step-response models of DMCplus, in their text form.
//!
//! A title comes first, and a count of file names with those names. Then, a line each: the numbers of inputs, outputs and
//! coefficients, a count that is not needed, the time to steady state in minutes, and a marker. Every input and every output
//! is declared on a line. Last, each output has a heading and ten numbers, and for each input a gain and the coefficients.

use std::str::Lines;

use super::cell;
use super::step_model::{StepModel, StepOutput};
use super::text::{excerpt, tidy};
use super::value::{NAME_LENGTH, Record, Value, field};
use crate::error::{Error, Result};
use crate::read::limits;

/// Those under each output's heading, which say nothing of its responses.
const SPARE_NUMBERS: usize = 10;

pub(crate) fn recognizes(text: &str) -> bool {
    let mut reader = Reader::new(text);
    let is_declaration = |words: Vec<&str>| matches!(words[..], [first, name, ..] if cell::number(first).is_some() && cell::number(name).is_none_or(|_| first.starts_with("-999")));
    reader.sizes().is_ok() && reader.words("").is_ok_and(is_declaration)
}

pub(crate) fn parse(text: &str) -> Result<Record> {
    let mut reader = Reader::new(text);
    let ([inputs, outputs, count], duration) = reader.sizes()?;
    limits::check_responses(outputs, inputs, count)?;
    if inputs == 0
        || outputs == 0
        || count < limits::FEWEST_SAMPLES
        || !(1e-100..1e100).contains(&duration)
    {
        return Err(Error::input(format!(
            "it states {inputs} inputs, {outputs} outputs and {count} coefficients over {duration} minutes; \
             export a model with at least {} coefficients",
            limits::FEWEST_SAMPLES
        )));
    }
    let inputs = (0..inputs)
        .map(|_| reader.declaration(0))
        .collect::<Result<Vec<_>>>()?;
    let declared = (0..outputs)
        .map(|_| reader.declaration(2))
        .collect::<Result<Vec<_>>>()?;
    let step = duration / count as f64;
    let outputs = declared
        .iter()
        .map(|output| reader.output(output, &inputs, count, step));
    let outputs = outputs.collect::<Result<_>>()?;
    if reader.words("").is_ok() {
        return Err(reader.fault("the file goes on after its last coefficient"));
    }
    let units = |variables: &[Variable]| {
        Value::Text(variables.iter().map(|own| own.unit.clone()).collect())
    };
    let model = StepModel {
        count,
        duration,
        inputs: inputs.iter().map(|input| input.name.clone()).collect(),
        outputs,
    };
    let fields = [
        (field::STEPS, Value::Steps(model.into())),
        ("InputUnit", units(&inputs)),
        ("OutputUnit", units(&declared)),
        (
            field::NOTES,
            Value::Text(vec![
                "its times are in minutes, so the study's times and rates must be too".to_owned(),
            ]),
        ),
    ];
    Ok(Record {
        class: Some("DMCplus".to_owned()),
        fields: fields.map(|(name, value)| (name.to_owned(), value)).into(),
    })
}

struct Variable {
    name: String,
    unit: String,
    is_ramp: bool,
}

struct Reader<'a> {
    lines: Lines<'a>,
    /// The last line taken, and its number.
    line: &'a str,
    number: usize,
}

impl<'a> Reader<'a> {
    /// Past the title, which may be empty.
    fn new(text: &'a str) -> Self {
        let mut lines = text.lines();
        Self {
            line: lines.next().unwrap_or_default(),
            lines,
            number: 1,
        }
    }

    fn fault(&self, what: &str) -> Error {
        Error::input(format!(
            "line {}: {what}; export the model from DMCplus again",
            self.number
        ))
    }

    fn expected(&self, what: &str) -> Error {
        self.fault(&format!(
            "expected {what}, but found `{}`",
            excerpt(self.line.trim())
        ))
    }

    /// Of the next line that has any. DOS ends a file with the character 26.
    fn words(&mut self, what: &str) -> Result<Vec<&'a str>> {
        const MOST_WORDS: usize = 100;
        for line in self.lines.by_ref() {
            (self.line, self.number) = (line, self.number + 1);
            let words = line
                .split(|c: char| c.is_whitespace() || c == '\u{1a}')
                .filter(|word| !word.is_empty());
            let words = Vec::from_iter(words.take(MOST_WORDS + 1));
            match words.len() {
                0 => {}
                1..=MOST_WORDS => return Ok(words),
                _ => return Err(self.expected(what)),
            }
        }
        Err(self.fault(&format!("the file ends before {what}")))
    }

    fn numbers(&mut self, count: usize, what: &str) -> Result<Vec<f64>> {
        let mut numbers = Vec::new();
        while numbers.len() < count {
            let line: Option<Vec<f64>> = self.words(what)?.into_iter().map(finite).collect();
            let line = line.filter(|line| numbers.len() + line.len() <= count);
            numbers.extend(line.ok_or_else(|| self.expected(what))?);
        }
        Ok(numbers)
    }

    fn count(&mut self) -> Result<usize> {
        match self.words("a count")?[..] {
            [word] if let Ok(count) = word.parse() => Ok(count),
            _ => Err(self.expected("a count")),
        }
    }

    /// The numbers of inputs, outputs and coefficients, and the time to steady state.
    fn sizes(&mut self) -> Result<([usize; 3], f64)> {
        for _ in 0..self.count()?.min(limits::FILES) {
            self.words("a file name")?;
        }
        let sizes = [self.count()?, self.count()?, self.count()?];
        self.count()?;
        Ok((sizes, self.numbers(2, "the time to steady state")?[0]))
    }

    /// A number, the name, perhaps a unit, and then an output's `flags`, of which the first marks a ramp.
    fn declaration(&mut self, flags: usize) -> Result<Variable> {
        /// A name stands in a field of this width, and may have spaces in it. A longer one ends at its first space.
        const NAME_FIELD: usize = 13;
        let what = if flags == 0 {
            "the name of an input"
        } else {
            "the name of an output, and its flag for a ramp"
        };
        let words = self.words(what)?;
        let (named, flags) = words.split_at(words.len().saturating_sub(flags));
        let flags: Option<Vec<u32>> = flags.iter().map(|flag| flag.parse().ok()).collect();
        let (Some(flags), [number, name, rest @ ..]) = (flags, named) else {
            return Err(self.expected(what));
        };
        if finite(number).is_none()
            || flags.first().is_some_and(|&flag| flag > 2)
            || self.line.len() > NAME_LENGTH
        {
            return Err(self.expected(what));
        }
        let column = |word: &str| word.as_ptr() as usize - name.as_ptr() as usize;
        let is_in_field =
            |word: &&&str| column(word) + word.len() < NAME_FIELD && self.line.contains("   ");
        let (more, unit) = rest.split_at(rest.iter().take_while(is_in_field).count());
        Ok(Variable {
            name: tidy(&format!("{name} {}", more.join(" "))),
            unit: unit.join(" "),
            is_ramp: flags.first().is_some_and(|&flag| flag > 0),
        })
    }

    /// The `count` numbers at the end of a line that repeats a variable's name.
    fn heading(&mut self, variable: &Variable, count: usize) -> Result<Vec<f64>> {
        let what = format!("the heading of `{}`", variable.name);
        let words = self.words(&what)?;
        let (named, numbers) = words.split_at(words.len().saturating_sub(count));
        let is_own = tidy(&named.join(" "))
            == tidy(&format!("{} {}", variable.name, variable.unit))
            || named.join(" ") == variable.name;
        let numbers: Option<Vec<f64>> = numbers.iter().copied().map(finite).collect();
        numbers
            .filter(|numbers| is_own && numbers.len() == count)
            .ok_or_else(|| self.expected(&what))
    }

    fn output(
        &mut self,
        output: &Variable,
        inputs: &[Variable],
        count: usize,
        step: f64,
    ) -> Result<StepOutput> {
        if (self.heading(output, 2)?[0] != 0.0) != output.is_ramp {
            return Err(self.fault(&format!(
                "`{}` is marked as a ramp in only one of its two lines",
                output.name
            )));
        }
        self.numbers(SPARE_NUMBERS, "ten numbers under an output's heading")?;
        let mut responses = Vec::new();
        for input in inputs {
            let gain = self.heading(input, 1)?[0];
            let what = format!(
                "the {count} coefficients of `{} <- {}`",
                output.name, input.name
            );
            let values = self.numbers(count, &what)?;
            responses.push((
                if output.is_ramp {
                    per_minute(gain, &values, step)
                } else {
                    gain
                },
                values,
            ));
        }
        Ok(StepOutput {
            name: output.name.clone(),
            is_ramp: output.is_ramp,
            responses,
        })
    }
}

fn finite(word: &str) -> Option<f64> {
    cell::number(word).filter(|number| number.is_finite())
}

/// Writers state a ramp's slope per minute or per coefficient. The last coefficients tell which.
fn per_minute(slope: f64, values: &[f64], step: f64) -> f64 {
    let (last, back) = (values.len() - 1, values.len().div_ceil(10));
    let shown = (values[last] - values[last - back]) / (back as f64 * step);
    let distance = |slope: f64| (slope / shown).abs().ln().abs();
    if distance(slope / step) < distance(slope) {
        slope / step
    } else {
        slope
    }
}
