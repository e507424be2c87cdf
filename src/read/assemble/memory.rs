//! A model from matrices in memory. They go through the same checks as those of a file.

use std::collections::BTreeMap;
use std::path::Path;

use super::load::assemble_model;
use super::picker::Picker;
use crate::error::{Error, Result};
use crate::linalg::{Matrix, Nonzero};
use crate::model::{Model, Names, is_whole_samples};
use crate::read::formats::{Array, Contents, Record, Value};
use crate::read::source::{Entry, MatrixSource, ModelSource};

/// A or E.
#[derive(Clone, Copy)]
pub(crate) enum GivenMatrix<'a> {
    Dense(&'a Matrix),
    /// With its number of rows.
    Sparse(usize, &'a [Nonzero]),
}

/// What takes the place of A and E in a second-order model.
pub(crate) struct SecondOrderMatrices<'a> {
    pub mass: GivenMatrix<'a>,
    pub stiffness: GivenMatrix<'a>,
    pub viscous: Option<GivenMatrix<'a>>,
    pub rayleigh: Option<[f64; 2]>,
    pub c_velocity: Option<&'a Matrix>,
}

/// Each matrix has the meaning of the `[model]` key of its name.
pub(crate) struct Matrices<'a> {
    pub a: GivenMatrix<'a>,
    pub second_order: Option<SecondOrderMatrices<'a>>,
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
    let lacks_a = matches!(given.a, GivenMatrix::Dense(a) if a.is_empty());
    if lacks_a && given.second_order.is_none() && given.d.is_some() {
        source.gain = enter("d", given.d.map(GivenMatrix::Dense))?;
        source.gain_d = enter("dd", given.dd.map(GivenMatrix::Dense))?;
    } else {
        let is_second_order = given.second_order.is_some();
        if let Some(own) = given.second_order {
            source.mass = enter("mass", Some(own.mass))?;
            source.stiffness = enter("stiffness", Some(own.stiffness))?;
            source.viscous = enter("viscous", own.viscous)?;
            source.c_velocity = enter("c_velocity", own.c_velocity.map(GivenMatrix::Dense))?;
            source.rayleigh = own.rayleigh.map(|both| both.map(Entry::Number).to_vec());
        }
        source.a = enter("a", Some(given.a).filter(|_| !(is_second_order && lacks_a)))?;
        let c = Some(given.c).filter(|c| !(is_second_order && c.is_empty()));
        source.b = enter("b", Some(GivenMatrix::Dense(given.b)))?;
        source.c = enter("c", c.map(GivenMatrix::Dense))?;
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
