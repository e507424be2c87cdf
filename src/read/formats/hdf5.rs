//! MAT-file version 7.3: HDF5, with MATLAB's classes in attributes and the dimensions reversed.

use std::collections::HashMap;

use hdf5_pure::{AttrValue, DType, Dataset, File, Group, Object};

use super::array::Array;
use super::mat;
use super::packed::{Kind, Packed};
use super::value::{Record, Value};
use crate::error::{Error, Result};
use crate::read::limits;
use crate::read::limits::Budget;

const SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";

pub(super) fn recognizes(bytes: &[u8]) -> bool {
    bytes.starts_with(b"MATLAB 7.3")
        || [0, 512]
            .iter()
            .any(|&at| bytes.get(at..at + SIGNATURE.len()) == Some(SIGNATURE))
}

fn unreadable(cause: hdf5_pure::Error) -> Error {
    Error::input(format!(
        "its HDF5 content cannot be read ({cause}); in MATLAB, save it again with save('plant.mat', '-v7')"
    ))
}

pub(super) fn parse(mut bytes: Vec<u8>) -> Result<Record> {
    upgrade_layouts(&mut bytes);
    let file = File::from_bytes(bytes).map_err(unreadable)?;
    // The first pass only claims sizes, so that a file past a limit is refused before anything is decompressed.
    Walk {
        budget: Budget::default(),
        reads: false,
    }
    .variables(&file)?;
    Walk {
        budget: Budget::default(),
        reads: true,
    }
    .variables(&file)
}

struct Attributes(HashMap<String, AttrValue>);

impl Attributes {
    fn class(&self) -> Option<&str> {
        self.0.get("MATLAB_class")?.as_str()
    }

    fn number(&self, name: &str) -> Option<usize> {
        self.0.get(name)?.as_u64().map(|value| value as usize)
    }
}

struct Walk {
    budget: Budget,
    reads: bool,
}

impl Walk {
    fn variables(&mut self, file: &File) -> Result<Record> {
        let variables = Record::new(self.members(&file.root(), 0)?);
        let table = file
            .dataset("#subsystem#/MCOS")
            .ok()
            .and_then(|cells| self.dataset(&cells, 0).ok());
        mat::decode_objects(variables, table.as_ref(), &mut self.budget)
    }

    fn members(&mut self, group: &Group, depth: usize) -> Result<Vec<(String, Value)>> {
        let mut fields = Vec::new();
        for (name, dataset) in group.iter_datasets().map_err(unreadable)? {
            self.budget.claim_items(1)?;
            fields.push((name, self.dataset(&dataset, depth)?));
        }
        for (name, group) in group
            .iter_groups()
            .map_err(unreadable)?
            .filter(|(name, _)| !name.starts_with('#'))
        {
            self.budget.claim_items(1)?;
            fields.push((name, self.group(&group, depth)?));
        }
        Ok(fields)
    }

    fn group(&mut self, group: &Group, depth: usize) -> Result<Value> {
        limits::check_nesting(depth)?;
        let attributes = Attributes(group.attrs().map_err(unreadable)?);
        if let Some(rows) = attributes.number("MATLAB_sparse") {
            return self.sparse(group, rows);
        }
        let class = attributes
            .class()
            .filter(|&class| class != "struct")
            .map(str::to_owned);
        // In a struct array, each field is a bare array of references with one for each element.
        let is_bare = |dataset: &Dataset| {
            dataset
                .attrs()
                .is_ok_and(|attributes| Attributes(attributes).class().is_none())
        };
        let first = group.iter_datasets().map_err(unreadable)?.next();
        let fields = self.members(group, depth + 1)?;
        Ok(match first {
            Some((_, dataset)) if is_bare(&dataset) => Value::records_by_field(class, fields),
            _ => Value::Record(Record { class, fields }),
        })
    }

    fn sparse(&mut self, group: &Group, rows: usize) -> Result<Value> {
        // A matrix of zeros has no `ir` and no `data`.
        let mut part = |name| match group.dataset(name) {
            Ok(dataset) if matches!(dataset.dtype(), Ok(DType::Compound(_))) => Ok(None),
            Ok(dataset) => self.numbers(&dataset).map(Some),
            Err(_) => Ok(Some(Packed::from_doubles(&[]))),
        };
        match (part("jc")?, part("ir")?, part("data")?) {
            (Some(starts), Some(indices), Some(values)) => {
                Array::compressed(rows, &starts, &indices, &values).map(Value::Matrix)
            }
            _ => Ok(Value::complex()),
        }
    }

    fn dataset(&mut self, dataset: &Dataset, depth: usize) -> Result<Value> {
        limits::check_nesting(depth)?;
        let attributes = Attributes(dataset.attrs().map_err(unreadable)?);
        let dimensions = dimensions(dataset)?;
        match (attributes.class(), dataset.dtype().map_err(unreadable)?) {
            (_, DType::ObjectReference) => self.cells(dataset, depth),
            (_, DType::Compound(_)) => {
                Ok(self.complex(dataset, limits::element_count(&dimensions)))
            }
            (None, _) => Ok(Value::unusable(
                "not from MATLAB",
                "plain HDF5 does not say whether rows or columns come first; save the model as an npz or MAT file",
            )),
            _ if attributes
                .number("MATLAB_empty")
                .is_some_and(|flag| flag != 0) =>
            {
                Ok(Value::empty())
            }
            _ if let Some(refusal) = Value::oversized(&dimensions) => Ok(refusal),
            (Some(class), _) => {
                let data = self.numbers(dataset)?;
                if !self.reads {
                    return Ok(Value::empty());
                }
                if class == "char" {
                    let units: Vec<u32> = data.values().map(mat::code_unit).collect();
                    return Value::characters(
                        dimensions.first().copied().unwrap_or(1),
                        &units,
                        &mut self.budget,
                    );
                }
                let value = Value::numeric(&dimensions, data, false, &mut self.budget)?;
                Ok(match attributes.number("MATLAB_object_decode") {
                    Some(_) => Value::Opaque {
                        class: class.to_owned(),
                        content: Box::new(value),
                    },
                    None => value,
                })
            }
        }
    }

    fn complex(&self, dataset: &Dataset, count: usize) -> Value {
        const TWO_DOUBLES: u64 = 16;
        let is_short = self.reads
            && count <= limits::DEGREE
            && dataset.element_size().is_ok_and(|size| size == TWO_DOUBLES);
        let has_short_chunks = || {
            dataset.chunk_shape().is_ok_and(|chunk| {
                chunk
                    .into_iter()
                    .flatten()
                    .all(|size| size as usize <= limits::DEGREE)
            })
        };
        let Some(Ok(bytes)) = (is_short && has_short_chunks()).then(|| dataset.read_raw()) else {
            return Value::complex();
        };
        let parts: Vec<f64> = Packed::new(Kind::Double, false, &bytes).values().collect();
        Value::Complex(parts.as_chunks().0.to_vec())
    }

    fn cells(&mut self, dataset: &Dataset, depth: usize) -> Result<Value> {
        self.budget.claim_items(self.checked_count(dataset)?)?;
        let cell = |object| match object {
            Object::Group(group) => self.group(&group, depth + 1),
            Object::Dataset(dataset) => self.dataset(&dataset, depth + 1),
            _ => Ok(Value::unusable(
                "unknown",
                "it is not a MATLAB value; name a matrix",
            )),
        };
        dataset
            .dereference()
            .map_err(unreadable)?
            .into_iter()
            .map(cell)
            .collect::<Result<_>>()
            .map(Value::List)
    }

    /// The number of elements, once it is certain that no chunk or element is larger than the limit allows.
    fn checked_count(&self, dataset: &Dataset) -> Result<usize> {
        let chunk: Vec<usize> = dataset
            .chunk_shape()
            .map_err(unreadable)?
            .into_iter()
            .flatten()
            .map(|size| size as usize)
            .collect();
        Budget::default().claim_bytes(limits::element_count(&chunk).saturating_mul(8))?;
        let size = dataset.element_size().map_err(unreadable)? as usize;
        limits::check(size, 8, "bytes in one number", "save the matrix as doubles")?;
        Ok(limits::element_count(&dimensions(dataset)?))
    }

    fn numbers(&mut self, dataset: &Dataset) -> Result<Packed> {
        self.budget
            .claim_bytes(self.checked_count(dataset)?.saturating_mul(8))?;
        if !self.reads {
            return Ok(Packed::from_doubles(&[]));
        }
        // Strings are packed into 64-bit integers, which a double would round.
        if dataset.dtype().map_err(unreadable)? == DType::U64 {
            let words = dataset.read_u64().map_err(unreadable)?;
            return Ok(Packed::new(
                Kind::Unsigned(8),
                cfg!(target_endian = "big"),
                bytemuck::cast_slice(&words),
            ));
        }
        Ok(Packed::from_doubles(
            &dataset.read_f64().map_err(unreadable)?,
        ))
    }
}

fn dimensions(dataset: &Dataset) -> Result<Vec<usize>> {
    Ok(dataset
        .shape()
        .map_err(unreadable)?
        .iter()
        .rev()
        .map(|&size| size as usize)
        .collect())
}

/// The first releases of version 7.3 say where a dataset lies in a message of version 1 or 2, which hdf5-pure does not read.
/// This rewrites each as version 3, which is no longer. The sixteen bytes that mark one are no numbers that a model has.
fn upgrade_layouts(bytes: &mut [u8]) {
    const USER_BLOCK: usize = 512;
    const CONTIGUOUS: u8 = 1;
    const CHUNKED: u8 = 2;
    if bytes.get(USER_BLOCK + SIGNATURE.len()) != Some(&0) {
        return;
    }
    for start in (USER_BLOCK..bytes.len()).step_by(8) {
        let &[
            8,
            0,
            length,
            0,
            _,
            0,
            0,
            0,
            1 | 2,
            rank @ 1..=33,
            class @ (CONTIGUOUS | CHUNKED),
            0,
            0,
            0,
            0,
            0,
            ..,
        ] = &bytes[start..]
        else {
            continue;
        };
        let end = 16 + 4 * usize::from(rank);
        let Some(message) = bytes[start + 8..]
            .get_mut(..usize::from(length))
            .filter(|own| own.len() == end.next_multiple_of(8))
        else {
            continue;
        };
        let (address, sizes) = message[8..end].split_at(8);
        let size = sizes.as_chunks().0.iter().fold(1, |size: u64, &factor| {
            size.saturating_mul(u32::from_le_bytes(factor).into())
        });
        let mut upgraded = match class {
            CONTIGUOUS => [&[3, class], address, &size.to_le_bytes()].concat(),
            _ => [&[3, class, rank], address, sizes].concat(),
        };
        upgraded.resize(message.len(), 0);
        message.copy_from_slice(&upgraded);
    }
}
