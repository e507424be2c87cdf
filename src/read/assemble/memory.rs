//! A model from matrices in memory. They go through the same checks as those of a file.

use std::collections::BTreeMap;
use std::path::Path;

use super::load::assemble_model;
use super::picker::Picker;
use crate::error::{Error, Result};
use crate::linalg::{Matrix, Nonzero};
use crate::model::{Model, Names, is_whole_samples};
use crate::read::formats::{Array, Contents, Record, Value};
use crate::read::source::{MatrixSource, ModelSource};

/// A or E.
#[derive(Clone, Copy)]
pub(crate) enum GivenMatrix<'a> {
    Dense(&'a Matrix),
    /// With its number of rows.
    Sparse(usize, &'a [Nonzero]),
}

/// Each matrix has the meaning of the `[model]` key of its name.
pub(crate) struct Matrices<'a> {
    pub a: GivenMatrix<'a>,
    pub b: &'a Matrix,
    pub c: &'a Matrix,
    pub d: Option<&'a Matrix>,
    pub e: Option<GivenMatrix<'a>>,
    pub bd: Option<&'a Matrix>,
    pub dd: Option<&'a Matrix>,
    pub juu: Option<&'a Matrix>,
    pub jud: Option<&'a Matrix>,
    /// A row per output, and a column per input and then per disturbance.
    pub delays: Option<&'a Matrix>,
    pub sample_time: Option<f64>,
    /// An empty list asks for the default names.
    pub names: Names,
}

pub(crate) fn model_from_memory(given: Matrices) -> Result<Model> {
    let mut variables = Record::default();
    let mut enter = |key: &str, matrix: Option<GivenMatrix>| -> Result<Option<MatrixSource>> {
        let array = match matrix {
            None => return Ok(None),
            Some(GivenMatrix::Dense(matrix)) => Array::from_rows(
                matrix.nrows(),
                matrix.ncols(),
                matrix.transpose().as_slice(),
            )?,
            Some(GivenMatrix::Sparse(size, entries)) => {
                Array::sparse(size, size, entries.to_vec())?
            }
        };
        variables
            .fields
            .push((key.to_owned(), Value::Matrix(array)));
        Ok(Some(MatrixSource::Named(key.to_owned())))
    };
    let listed = |names: Vec<String>| Some(names).filter(|names| !names.is_empty());
    let mut source = ModelSource {
        sample_time: Some(given.sample_time.unwrap_or(0.0)),
        outputs: listed(given.names.outputs),
        inputs: listed(given.names.inputs),
        disturbances: listed(given.names.disturbances),
        ..ModelSource::default()
    };
    if matches!(given.a, GivenMatrix::Dense(a) if a.is_empty()) && given.d.is_some() {
        source.gain = enter("d", given.d.map(GivenMatrix::Dense))?;
        source.gain_d = enter("dd", given.dd.map(GivenMatrix::Dense))?;
    } else {
        source.a = enter("a", Some(given.a))?;
        source.b = enter("b", Some(GivenMatrix::Dense(given.b)))?;
        source.c = enter("c", Some(GivenMatrix::Dense(given.c)))?;
        source.d = enter("d", given.d.map(GivenMatrix::Dense))?;
        source.e = enter("e", given.e)?;
        source.bd = enter("bd", given.bd.map(GivenMatrix::Dense))?;
        source.dd = enter("dd", given.dd.map(GivenMatrix::Dense))?;
    }
    source.juu = enter("juu", given.juu.map(GivenMatrix::Dense))?;
    source.jud = enter("jud", given.jud.map(GivenMatrix::Dense))?;
    let parameters = BTreeMap::new();
    let mut picker = Picker::without_file(&source, Path::new(""), &parameters);
    picker.take_from(Contents::in_memory("the model", variables).into())?;
    let mut model = assemble_model(picker)?;
    if let Some(delays) = given.delays {
        check_delays(delays, &model)?;
        model.delays.clone_from(delays);
    }
    Ok(model)
}

fn check_delays(delays: &Matrix, model: &Model) -> Result<()> {
    let (rows, columns) = model.delays.shape();
    if delays.shape() != (rows, columns)
        || !delays
            .iter()
            .all(|&delay| delay >= 0.0 && delay.is_finite())
    {
        return Err(Error::input(format!(
            "the model: `delays`: give {rows} by {columns} delays, none of them negative"
        )));
    }
    if !delays
        .iter()
        .all(|&delay| is_whole_samples(delay, model.system.sample_time))
    {
        return Err(Error::input(
            "the model: `delays`: it is sampled, so each must be a multiple of the sample time",
        ));
    }
    Ok(())
}
