//! What the commands return.

use polevec::Value;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyType;
use std::path::PathBuf;

use crate::running::{raised, run_quietly};

#[derive(IntoPyObject)]
enum Cell {
    Number(f64),
    Text(String),
}

/// Each column's heading, its kind and its cells. As in the files, a number that is infinite is left out.
type Columns = Vec<(String, &'static str, Vec<Option<Cell>>)>;

fn columns(table: polevec::Table) -> Columns {
    let cell = |value: &Value| match value {
        Value::Number(number) if number.is_finite() => Some(Cell::Number(*number)),
        Value::Text(text) if !text.is_empty() => Some(Cell::Text(text.clone())),
        _ => None,
    };
    let column = |(k, heading): (usize, &String)| {
        let kinds = [
            ("integer", &table.integer_columns),
            ("text", &table.text_columns),
        ];
        let kind = kinds
            .into_iter()
            .find(|(_, headings)| headings.contains(heading))
            .map_or("number", |(kind, _)| kind);
        (
            heading.clone(),
            kind,
            table.rows.iter().map(|row| cell(&row[k])).collect(),
        )
    };
    table.columns.iter().enumerate().map(column).collect()
}

/// The rank, the outputs, the inputs, those in the order of the loops, the flaws and the reasons.
type Recommendation = (
    usize,
    Vec<String>,
    Vec<String>,
    Option<Vec<String>>,
    Vec<&'static str>,
    Vec<String>,
);

fn fields(choice: polevec::Recommendation) -> Recommendation {
    (
        choice.rank,
        choice.outputs,
        choice.inputs,
        choice.paired_inputs,
        choice.flaws,
        choice.reasons,
    )
}

#[pyclass(frozen, module = "polevec._native")]
pub struct Results(pub polevec::Results);

#[pymethods]
impl Results {
    /// Only pickle makes one so.
    #[new]
    fn new(py: Python, bytes: PyBackedBytes) -> PyResult<Self> {
        run_quietly(py, || polevec::Results::from_bytes(&bytes)).map(Self)
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyType>, (Vec<u8>,))> {
        let bytes = py.detach(|| self.0.to_bytes()).map_err(raised)?;
        Ok((py.get_type::<Self>(), (bytes,)))
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings().to_vec()
    }

    fn is_complete(&self) -> bool {
        self.0.is_complete()
    }

    fn is_stopped(&self) -> bool {
        self.0.is_stopped()
    }

    fn recommendation(&self) -> Option<Recommendation> {
        self.0.recommendation().map(fields)
    }

    fn provisional(&self) -> Option<Recommendation> {
        self.0.provisional().map(fields)
    }

    /// Each size, its `proven_up_to`, and its standing in words.
    fn standings(&self) -> PyResult<Vec<(String, Option<f64>, String)>> {
        let all = self.0.standings().map_err(raised)?.into_iter();
        Ok(all
            .map(|own| (own.size, own.proven_up_to, own.words))
            .collect())
    }

    fn table(&self, py: Python, name: &str) -> PyResult<Columns> {
        py.detach(|| self.0.table(name).map(columns))
            .map_err(raised)
    }

    fn write(&self, py: Python, folder: PathBuf) -> PyResult<()> {
        run_quietly(py, || self.0.write(folder))
    }
}

#[pyclass(frozen, module = "polevec._native")]
pub struct Inspection(pub polevec::Inspection);

#[pymethods]
impl Inspection {
    /// The short text, and the whole.
    fn texts(&self) -> (String, String) {
        (self.0.to_string(), format!("{:#}", self.0))
    }

    fn json(&self) -> PyResult<String> {
        self.0.to_json().map_err(raised)
    }
}

#[pyclass(frozen, module = "polevec._native")]
pub struct Explanation(pub polevec::Explanation);

#[pymethods]
impl Explanation {
    /// The short text, and the whole.
    fn texts(&self) -> (String, String) {
        (self.0.to_string(), format!("{:#}", self.0))
    }

    fn json(&self) -> PyResult<String> {
        self.0.to_json().map_err(raised)
    }

    /// A, B, C and D in the model's own units, by rows.
    fn controller(&self, name: &str) -> Option<[Vec<Vec<f64>>; 4]> {
        let model = self.0.controller_in_model_units(name)?;
        Some([&model.a, &model.b, &model.c, model.d.as_ref()?].map(polevec::Matrix::to_rows))
    }

    fn write(&self, py: Python, folder: PathBuf) -> PyResult<()> {
        run_quietly(py, || self.0.write(folder))
    }
}

#[pyclass(frozen, module = "polevec._native")]
pub struct Tuning(pub polevec::Tuning);

#[pymethods]
impl Tuning {
    /// The short text, and the whole.
    fn texts(&self) -> (String, String) {
        (self.0.to_string(), format!("{:#}", self.0))
    }

    fn json(&self) -> PyResult<String> {
        self.0.to_json().map_err(raised)
    }

    /// The responses, the margins and the upsets.
    fn tables(&self) -> PyResult<Vec<Columns>> {
        let tables = [self.0.responses(), self.0.margins(), self.0.upsets()];
        tables
            .into_iter()
            .map(|table| table.map(columns).map_err(raised))
            .collect()
    }

    /// The model's outputs, its inputs and its sample time.
    fn outline(&self) -> (Vec<String>, Vec<String>, Option<f64>) {
        let [outputs, inputs] = self.0.model_variables();
        (outputs.to_vec(), inputs.to_vec(), self.0.sample_time())
    }

    fn write(&self, py: Python, folder: PathBuf) -> PyResult<()> {
        run_quietly(py, || self.0.write(folder))
    }
}
