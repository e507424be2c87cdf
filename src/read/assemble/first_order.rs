//! A model of first-order elements with dead time, from matrices of gains, time constants and dead times.

use super::block::{Block, Place};
use super::keys::refuse_sample_time;
use super::labels::{Axis, Labels};
use super::loaded::Loaded;
use super::names::Found;
use super::picker::Picker;
use super::systems::holds_system;
use super::usual_names::{is_usual_for, unit_of_time};
use crate::error::{Error, Result};
use crate::linalg::Matrix;
use crate::number::listed;
use crate::read::formats::{Fraction, Value};
use crate::read::limits;
use crate::read::source::{FIRST_ORDER_KEYS as KEYS, MatrixSource};

/// The places of the inputs' gains and of the disturbances' among the keys. Time constants and dead times follow each.
const GAIN: usize = 0;
const GAIN_D: usize = 3;

/// The system's variables that have a usual name for a key, and serve no other.
fn usual(picker: &Picker, key: usize) -> Vec<String> {
    let fields = picker.system.fields.iter();
    // A sheet whose numbers all have units, or are times of day, is read as text.
    let has_tables = fields
        .clone()
        .any(|field| field.1.matrix().is_some_and(|array| array.is_table));
    let may_be_meant =
        |value: &Value| value.may_be_matrix() || has_tables && matches!(value, Value::Text(_));
    let fitting = fields.filter(|(name, value)| may_be_meant(value) && is_usual_for(key, name));
    fitting
        .map(|field| field.0.clone())
        .filter(|name| !picker.is_claimed(name))
        .collect()
}

pub(super) fn has_usual_names(picker: &Picker) -> bool {
    // In a script or a MAT-file, a single number of such a name is some coefficient.
    let is_coefficient = |name: &String| {
        picker
            .system
            .get(name)
            .and_then(Value::matrix)
            .is_some_and(|array| array.scalar().is_some() && !array.is_table)
    };
    let has = |key: usize| !usual(picker, key).iter().all(is_coefficient);
    has(GAIN) && (has(GAIN + 1) || has(GAIN + 2))
}

pub(super) fn is_meant(picker: &Picker) -> bool {
    let source = picker.source;
    let has_system =
        holds_system(&picker.system, &["A", "B", "C"]) || source.state_space_key().is_some();
    match source.lag_key() {
        Some(_) => source.gain.is_some() || !has_system,
        None => {
            source.gain.is_none()
                && (picker.lone_matrix.is_none() || source.variable.is_none())
                && !has_system
                && has_usual_names(picker)
        }
    }
}

/// For a study that takes the gains alone.
pub(super) fn point_out_unused(picker: &mut Picker) {
    for key in [GAIN + 1, GAIN + 2] {
        let is_table = |name: &String| {
            picker
                .system
                .get(name)
                .and_then(|value| value.matrix())
                .is_some_and(|array| array.is_table)
        };
        if let Some(name) = usual(picker, key).into_iter().find(is_table) {
            picker.warn(&name, format!("it is not used, so the model is a steady-state gain; to use it, name it as model.{}", KEYS[key]));
        }
    }
}

pub(super) fn read(picker: &mut Picker) -> Result<Loaded> {
    refuse_sample_time(picker.source, "time constants and dead times")?;
    picker.takes_gaps = true;
    let mut blocks = find_blocks(picker)?;
    picker.takes_gaps = false;
    let Some(gain) = blocks[GAIN].clone() else {
        return Err(Error::setting(
            "model.gain",
            "it is missing; name the gains that go with the time constants and dead times",
        ));
    };
    check_nothing_is_missed(picker, &blocks)?;
    check_units(picker, &blocks)?;

    let outputs = gain.array.rows;
    let mut labels = [
        Labels::of(&gain, Axis::Rows),
        Labels::default(),
        Labels::default(),
    ];
    let mut counts = [outputs, 0, 0];
    let mut rows = vec![Vec::new(); outputs];
    for (side, first, each) in [(1, GAIN, "input"), (2, GAIN_D, "disturbance")] {
        let Some(own) = &blocks[first] else {
            if let Some(stray) = blocks[first..][..3].iter().flatten().next() {
                return Err(
                    stray.complaint("it needs the disturbances' gains; name them as model.gain_d")
                );
            }
            continue;
        };
        counts[side] = own.array.columns;
        if own.array.is_empty() {
            return Err(own.complaint("it is empty; give a matrix"));
        }
        limits::check_elements(outputs, counts[1] + counts[2])
            .map_err(|error| error.at_key("model"))?;
        for block in blocks[first..][..3].iter_mut().flatten() {
            block.check_shape((outputs, "output"), (counts[side], each))?;
            labels[0].align(block, Axis::Rows)?;
            labels[side].align(block, Axis::Columns)?;
        }
        let tables = Tables::new(&blocks[first..][..3], [&labels[0], &labels[side]]);
        for (i, row) in rows.iter_mut().enumerate() {
            for j in 0..counts[side] {
                row.push(tables.element(i, j)?);
            }
        }
        picker.warnings.extend(tables.doubts());
    }
    let found = [0, 1, 2].map(|side| match labels[side].names.take() {
        Some(names) => Found {
            names,
            origin: gain.place.to_string(),
        },
        None => Found::unnamed(counts[side]),
    });
    let (loaded, _) =
        Loaded::of_elements(&rows, None, found).map_err(|error| gain.place.blame(error))?;
    Ok(loaded)
}

/// For each key, the matrix that it names, or else the one with a usual name.
fn find_blocks(picker: &mut Picker) -> Result<[Option<Block>; 6]> {
    let given = picker.source.first_order();
    let has_disturbances = match given[GAIN_D] {
        Some(MatrixSource::Inline(rows)) => !rows.is_empty(),
        given => given.is_some() || !usual(picker, GAIN_D).is_empty(),
    };
    let names = [0, 1, 2, 3, 4, 5].map(|key| match given[key] {
        None if key < GAIN_D || has_disturbances => usual(picker, key),
        _ => Vec::new(),
    });
    // `Td` is the disturbances' time constant if the dead time has another name, and else their dead time.
    let is_needed_elsewhere = |key: usize, name: &String| {
        (0..KEYS.len()).any(|other| other != key && names[other] == std::slice::from_ref(name))
    };
    let mut blocks = [const { None }; 6];
    for (key, block) in blocks.iter_mut().enumerate() {
        let own = Vec::from_iter(
            names[key]
                .iter()
                .filter(|name| !is_needed_elsewhere(key, name)),
        );
        let mut found = match (given[key], &own[..]) {
            (Some(given), _) => picker.blocks(KEYS[key], given)?,
            (None, [name]) => vec![picker.named(KEYS[key], name)?],
            (None, []) if names[key].is_empty() => Vec::new(),
            (None, _) => {
                let quoted = Vec::from_iter(names[key].iter().map(|name| format!("`{name}`")));
                return Err(Error::input(format!(
                    "{}: it is unclear whether {} is model.{}; set that key, to [] if there is none",
                    picker.system_place(),
                    listed(&quoted, "or"),
                    KEYS[key]
                )));
            }
        };
        if let [_, second, ..] = &found[..] {
            return Err(second.complaint(
                "gains with time constants or dead times cannot be stacked; name one matrix",
            ));
        }
        *block = found.pop();
    }
    Ok(blocks)
}

/// A sheet with an unusual name must not leave the model without its lags or its dead times.
fn check_nothing_is_missed(picker: &mut Picker, blocks: &[Option<Block>; 6]) -> Result<()> {
    let given = picker.source.first_order();
    let is_turned = picker.source.transpose == Some(true);
    for first in [GAIN, GAIN_D] {
        let Some(gain) = &blocks[first] else { continue };
        let (rows, columns) = gain.array.shape();
        let shape = if is_turned {
            (columns, rows)
        } else {
            (rows, columns)
        };
        let spare = picker.system.fields.iter().find(|(name, value)| {
            let fits = value
                .matrix()
                .map_or(value.may_be_matrix(), |array| array.shape() == shape);
            fits && !picker.is_claimed(name)
        });
        let Some((name, value)) = spare.cloned() else {
            continue;
        };
        match (first + 1..first + 3).find(|&key| blocks[key].is_none() && given[key].is_none()) {
            Some(key) => {
                return Err(Error::input(format!(
                    "it may be model.{0}, which has no matrix of a usual name; set {0} = \"{name}\", or {0} = [] if there is none",
                    KEYS[key]
                ))
                .at(picker.place(&name)));
            }
            None if value.matrix().is_some_and(|array| array.is_table) && first == GAIN => {
                picker.warn(
                    &name,
                    "it has the size of the gains, but is no part of the model",
                );
            }
            None => {}
        }
    }
    Ok(())
}

/// Units may stand in a table's name, its title, its corner or a row of its own.
fn check_units(picker: &Picker, blocks: &[Option<Block>; 6]) -> Result<()> {
    let mut first = None;
    for (key, block) in KEYS
        .iter()
        .zip(blocks)
        .filter(|(key, _)| !key.starts_with("gain"))
    {
        let Some(block) = block else { continue };
        let texts = picker
            .taken_for(key)
            .into_iter()
            .chain(block.array.captions.iter().map(String::as_str));
        for unit in texts.filter_map(unit_of_time) {
            let (other, place) = *first.get_or_insert((unit, &block.place));
            if unit != other {
                return Err(block.complaint(format!("it has times in {unit}, but {place} has them in {other}; give all times in one unit")));
            }
        }
    }
    Ok(())
}

/// The gains, time constants and dead times of the inputs or of the disturbances. An empty cell is NaN.
struct Tables<'a> {
    parts: [Option<(Matrix, &'a Place)>; 3],
    labels: [&'a Labels; 2],
}

impl<'a> Tables<'a> {
    fn new(blocks: &'a [Option<Block>], labels: [&'a Labels; 2]) -> Self {
        let parts = [0, 1, 2].map(|k| {
            blocks[k]
                .as_ref()
                .map(|block| (block.to_matrix(), &block.place))
        });
        Self { parts, labels }
    }

    /// 0 where the matrix is absent.
    fn values(&self, i: usize, j: usize) -> [f64; 3] {
        self.parts
            .each_ref()
            .map(|part| part.as_ref().map_or(0.0, |part| part.0[(i, j)]))
    }

    fn cell(&self, i: usize, j: usize) -> String {
        let [row, column] = [(0, i), (1, j)].map(|(side, k)| match &self.labels[side].names {
            Some(names) => format!("`{}`", names[k]),
            None => (k + 1).to_string(),
        });
        format!("row {row}, column {column}")
    }

    fn element(&self, i: usize, j: usize) -> Result<Fraction> {
        let values @ [gain, lag, delay] = self.values(i, j);
        if gain == 0.0 || gain.is_nan() {
            return Ok(Fraction::default());
        }
        for (k, (value, part)) in values.into_iter().zip(&self.parts).enumerate() {
            let problem = match k {
                _ if value.is_infinite() => format!("is {value}; give a finite number"),
                1 if value.is_nan() => format!(
                    "is empty, but its gain is {gain}; give its time constant, or 0 for none"
                ),
                1 if value < 0.0 => format!(
                    "is {value}; give a positive time constant, or write an unstable element in model.transfer"
                ),
                2 if value < 0.0 => format!("is {value}; give a dead time of 0 or more"),
                _ => continue,
            };
            let error = Error::input(format!("{} {problem}", self.cell(i, j)));
            return Err(part
                .as_ref()
                .map_or(error.clone(), |part| part.1.blame(error)));
        }
        let delay = if delay.is_nan() { 0.0 } else { delay };
        Fraction {
            delay,
            ..Fraction::constant(gain)
        }
        .over(Fraction::of_coefficients(&[lag, 1.0]))
    }

    /// Of cells that may have been left empty by mistake.
    fn doubts(&self) -> Vec<String> {
        let Some((gains, _)) = &self.parts[0] else {
            return Vec::new();
        };
        let cells = || (0..gains.nrows()).flat_map(|i| (0..gains.ncols()).map(move |j| (i, j)));
        let doubt = |part: usize, is_odd: fn([f64; 3]) -> bool, reading: &str| {
            let mut odd = cells().filter(|&(i, j)| is_odd(self.values(i, j)));
            let ((i, j), place) = (odd.next()?, self.parts[part].as_ref()?.1);
            let more = match odd.count() {
                0 => String::new(),
                more => format!(", like {more} more"),
            };
            Some(format!(
                "{place}: {} is empty{more}, {reading}; write 0 to confirm that",
                self.cell(i, j)
            ))
        };
        let doubts = [
            doubt(
                0,
                |[gain, lag, _]| gain.is_nan() && lag > 0.0,
                "and is read as no effect although it has a time constant",
            ),
            doubt(
                2,
                |[gain, _, delay]| delay.is_nan() && gain.abs() > 0.0,
                "and is read as no dead time",
            ),
        ];
        doubts.into_iter().flatten().collect()
    }
}
