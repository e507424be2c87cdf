//! Octave's text format, which is what its `save` writes by default, also under the name `.mat`.

use super::array::Array;
use super::market::{bad_line, coordinate};
use super::packed::Packed;
use super::value::{NAME_LENGTH, Record, Value};
use super::{cell, mat};
use crate::error::Result;
use crate::read::limits;
use crate::read::limits::Budget;

pub(crate) fn recognizes(text: &str) -> bool {
    let start = || text.lines().take(10);
    start()
        .zip(start().skip(1))
        .any(|(name, kind)| keyed(name, "name").is_some() && keyed(kind, "type").is_some())
}

pub(crate) fn parse(text: &str) -> Result<Record> {
    let mut reader = Reader {
        rest: text,
        number: 0,
        budget: Budget::default(),
    };
    let mut fields = Vec::new();
    while reader.skip_to_variable() {
        fields.push(reader.variable(0)?);
    }
    mat::decode_objects(Record::of_latest(fields), None, &mut reader.budget)
}

/// The value of a line `# key: value`.
fn keyed<'a>(line: &'a str, key: &str) -> Option<&'a str> {
    Some(
        line.strip_prefix(['#', '%'])?
            .trim_start()
            .strip_prefix(key)?
            .strip_prefix(':')?
            .trim(),
    )
}

struct Reader<'a> {
    rest: &'a str,
    /// The number of the last line taken.
    number: usize,
    budget: Budget,
}

impl<'a> Reader<'a> {
    fn peek(&self) -> &'a str {
        self.rest.lines().next().unwrap_or_default()
    }

    fn line(&mut self) -> (usize, &'a str) {
        let line = self.peek();
        self.rest = self.rest.split_once('\n').map_or("", |(_, rest)| rest);
        self.number += 1;
        (self.number, line)
    }

    fn skip_to_variable(&mut self) -> bool {
        while !self.rest.is_empty() && keyed(self.peek(), "name").is_none() {
            self.line();
        }
        !self.rest.is_empty()
    }

    fn text(&mut self, key: &str) -> Result<&'a str> {
        let line = self.line();
        keyed(line.1, key).ok_or_else(|| bad_line(line, &format!("`# {key}:`")))
    }

    fn count(&mut self, key: &str) -> Result<usize> {
        let text = self.text(key)?;
        text.parse()
            .map_err(|_| bad_line((self.number, text), "a whole number"))
    }

    /// The sizes of an array, and whether its numbers come row by row.
    fn dimensions(&mut self) -> Result<(Vec<usize>, bool)> {
        if keyed(self.peek(), "ndims").is_none() {
            return Ok((vec![self.count("rows")?, self.count("columns")?], true));
        }
        self.line();
        let line = self.line();
        let sizes: Option<Vec<usize>> = line
            .1
            .split_whitespace()
            .map(|word| word.parse().ok())
            .collect();
        Ok((
            sizes
                .filter(|sizes| sizes.len() > 1)
                .ok_or_else(|| bad_line(line, "the sizes of an array"))?,
            false,
        ))
    }

    fn numbers(&mut self, count: usize) -> Result<Vec<f64>> {
        let mut values = Vec::new();
        while values.len() < count {
            if self.rest.is_empty() {
                return Err(bad_line(
                    (self.number, "the end of the file"),
                    "more numbers",
                ));
            }
            let (number, line) = self.line();
            for word in line.split_whitespace() {
                let value = if word == "NA" {
                    Some(f64::NAN)
                } else {
                    cell::number(word)
                };
                values.push(value.ok_or_else(|| bad_line((number, word), "a number"))?);
            }
        }
        Ok(values)
    }

    fn variable(&mut self, depth: usize) -> Result<(String, Value)> {
        limits::check_nesting(depth)?;
        self.budget.claim_items(1)?;
        self.skip_to_variable();
        let name = self.text("name")?.to_owned();
        let kind = self.text("type")?.trim_start_matches("global ");
        let value = match kind {
            _ if kind.contains("complex") => Value::complex(),
            "string" | "sq_string" | "null_string" | "null_sq_string" => self.strings()?,
            "cell" => {
                let count = limits::element_count(&self.dimensions()?.0);
                Value::List(
                    self.members(count, depth)?
                        .into_iter()
                        .map(|member| member.1)
                        .collect(),
                )
            }
            "function handle" => self.function_handle(depth)?,
            "lazy_index" => self.variable(depth + 1)?.1,
            "scalar struct" | "struct" | "class" => self.record(kind, depth)?,
            "sparse matrix" | "sparse bool matrix" => {
                let count = self.count("nnz")?;
                let shape = (self.count("rows")?, self.count("columns")?);
                let entries = (0..count)
                    .map(|_| coordinate(self.line(), shape, false))
                    .collect::<Result<_>>()?;
                Value::Matrix(Array::sparse(shape.0, shape.1, entries)?)
            }
            "diagonal matrix" | "float diagonal matrix" => {
                let (rows, columns) = (self.count("rows")?, self.count("columns")?);
                let entries = self
                    .numbers(rows.min(columns))?
                    .into_iter()
                    .enumerate()
                    .map(|(k, value)| (k, k, value));
                Value::Matrix(Array::sparse(rows, columns, entries.collect())?)
            }
            _ if kind == "bool" || kind.ends_with("scalar") => {
                Value::Matrix(Array::from_rows(1, 1, &self.numbers(1)?)?)
            }
            _ if kind.ends_with("matrix") && kind != "permutation matrix" => self.matrix()?,
            _ => Value::unusable(
                kind,
                format!("it is an Octave {kind}; in Octave, make it a plain matrix with full()"),
            ),
        };
        Ok((name, value))
    }

    /// A handle is followed by the variables that it captured, which are none of the file's.
    fn function_handle(&mut self, depth: usize) -> Result<Value> {
        while ["octaveroot", "path", "subtype"]
            .iter()
            .any(|key| keyed(self.peek(), key).is_some())
        {
            self.line();
        }
        if self.line().1.trim() == "@<anonymous>" {
            self.line();
        }
        let captured = match self.peek() {
            line if keyed(line, "length").is_some() => self.count("length")?,
            // A handle to a subfunction lists the functions around it in a cell array.
            line if keyed(line, "rows").is_some() => limits::element_count(&self.dimensions()?.0),
            _ => 0,
        };
        self.members(captured, depth)?;
        Ok(Value::unusable(
            "function",
            "it is a function handle; name a matrix or a model",
        ))
    }

    fn members(&mut self, count: usize, depth: usize) -> Result<Vec<(String, Value)>> {
        (0..count).map(|_| self.variable(depth + 1)).collect()
    }

    fn matrix(&mut self) -> Result<Value> {
        let (dimensions, by_rows) = self.dimensions()?;
        if let Some(refusal) = Value::oversized(&dimensions) {
            return Ok(refusal);
        }
        let data = Packed::from_doubles(&self.numbers(limits::element_count(&dimensions))?);
        Value::numeric(&dimensions, data, by_rows, &mut self.budget)
    }

    fn strings(&mut self) -> Result<Value> {
        if keyed(self.peek(), "elements").is_none() {
            return Ok(Value::Text(Vec::new()));
        }
        let count = self.count("elements")?;
        self.budget.claim_items(count)?;
        let mut strings = Vec::new();
        for _ in 0..count {
            // The length counts bytes, and the string may hold line breaks.
            let length = self.count("length")?;
            let mut string = self.line().1.to_owned();
            while string.len() < length && !self.rest.is_empty() {
                string = string + "\n" + self.line().1;
            }
            strings.push(string);
        }
        Ok(Value::Text(strings))
    }

    /// In a struct array or an object, each field is a cell array with a value for each element.
    fn record(&mut self, kind: &str, depth: usize) -> Result<Value> {
        let class = (kind == "class")
            .then(|| self.text("classname"))
            .transpose()?;
        if keyed(self.peek(), "ndims").is_some() {
            self.dimensions()?;
        }
        let count = self.count("length")?;
        let fields = self.members(count, depth)?;
        Ok(match kind {
            "scalar struct" => Value::Record(Record::new(fields)),
            _ => Value::records_by_field(
                class.map(|class| class.chars().take(NAME_LENGTH).collect()),
                fields,
            ),
        })
    }
}
