//! The model objects of MATLAB and Octave, brought from each of their layouts to one flat record.
//!
//! The record has `a`, `b`, `c`, `d` and perhaps `e`, or else the elements of a transfer matrix. It has `Ts` unless it is a
//! static gain and, if present, the names and units of its variables, `InputDelay`, `OutputDelay`, `ioDelay` and
//! `InternalDelay`. An array of models is a list of such records.

use super::mcos::ObjectTable;
use super::transfer;
use crate::read::formats::value::{Record, Value, field};
use crate::read::limits::Budget;

const MATRICES: [&str; 5] = ["a", "b", "c", "d", "e"];

/// The properties of one model, by name.
pub(super) type Properties<'a, 'b> = &'b dyn Fn(&str) -> Option<&'a Value>;

/// Every step gives up on what it does not understand, since dropping that would change the model.
struct Builder<'b> {
    fields: Vec<(String, Value)>,
    budget: &'b mut Budget,
}

impl<'b> Builder<'b> {
    fn new(budget: &'b mut Budget) -> Self {
        Self {
            fields: Vec::new(),
            budget,
        }
    }

    fn matrix(&mut self, name: &str, value: Option<&Value>) -> Option<()> {
        self.budget.claim_items(1).ok()?;
        if let Some(value) = value {
            self.fields.push((
                name.to_owned(),
                Some(value).filter(|value| value.may_be_matrix())?.clone(),
            ));
        }
        Some(())
    }

    fn names(&mut self, name: &str, names: Option<Vec<String>>) -> Option<()> {
        if let Some(names) = names {
            self.budget.claim_items(names.len()).ok()?;
            self.budget
                .claim_bytes(names.iter().map(String::len).sum())
                .ok()?;
            self.fields.push((name.to_owned(), Value::Text(names)));
        }
        Some(())
    }

    /// `page` counts the models of an array that share their cell arrays, and `shape` is the outputs and the inputs.
    fn dynamics(
        &mut self,
        class: &str,
        model: Properties,
        shape: Option<[usize; 2]>,
        page: usize,
    ) -> Option<()> {
        if class == "ss" {
            return MATRICES
                .into_iter()
                .try_for_each(|name| self.matrix(name, model(name)));
        }
        let elements = transfer::elements(class, model, shape?, page, self.budget)?;
        self.fields.push((field::ELEMENTS.to_owned(), elements));
        Some(())
    }

    /// The sample time and the delays, as MATLAB has kept them since version 7.2.
    fn timing(&mut self, model: Properties) -> Option<()> {
        self.matrix("Ts", Some(model("Ts")?))?;
        let Value::Record(delays) = model("Delay")? else {
            return None;
        };
        let kinds = [
            ("InputDelay", "Input"),
            ("OutputDelay", "Output"),
            ("ioDelay", "IO"),
            ("InternalDelay", "Internal"),
        ];
        kinds
            .into_iter()
            .try_for_each(|(name, field)| self.matrix(name, delays.get(field)))
    }

    fn finish(self, class: &str) -> Option<Record> {
        let record = Record {
            class: Some(class.to_owned()),
            fields: self.fields,
        };
        let is_whole = ["a", "b", "c", "d"]
            .iter()
            .all(|name| record.get(name).is_some());
        (is_whole || record.get(field::ELEMENTS).is_some()).then_some(record)
    }
}

/// The layouts that are structs with a parent `lti`: those of Octave's control package and of MATLAB up to 7.9.
pub(super) fn from_old_layout<'a>(
    class: &str,
    object: &'a Record,
    table: Option<&ObjectTable<'a>>,
    budget: &mut Budget,
) -> Option<Value> {
    /// Octave's sample time of a static gain, which suits any.
    const STATIC: f64 = -2.0;
    let Value::Record(parent) = object
        .get("lti")
        .filter(|_| ["ss", "tf", "zpk"].contains(&class))?
    else {
        return None;
    };
    let named = if let Some(Value::Record(grandparent)) = parent.get("dynamicsys") {
        grandparent
    } else {
        parent
    };
    let [outputs, inputs] = [["OutputName", "outname"], ["InputName", "inname"]].map(|spellings| {
        spellings
            .iter()
            .find_map(|name| named.get(name))
            .and_then(Value::strings)
    });
    let shape = outputs
        .as_ref()
        .zip(inputs.as_ref())
        .map(|(outputs, inputs)| [outputs.len(), inputs.len()]);
    let finish = |mut builder: Builder| {
        builder.names("InputName", inputs.clone())?;
        builder.names("OutputName", outputs.clone())?;
        builder.finish(class)
    };
    if let Some(Value::Opaque { content, .. }) = parent.get("Data") {
        let table = table?;
        let models = table.objects(content, budget)?;
        let model = |data: usize| {
            let mut builder = Builder::new(budget);
            builder.dynamics(class, &|name| table.property(data, name), shape, 0)?;
            builder.timing(&|name| table.property(data, name))?;
            finish(builder)
        };
        return models
            .into_iter()
            .map(model)
            .collect::<Option<_>>()
            .map(Value::records);
    }

    let inherited = |names: &[&str]| names.iter().find_map(|name| parent.get(name));
    let count = match ["a", "num", "z"].iter().find_map(|name| object.get(name))? {
        Value::List(models) if class == "ss" => models.len(),
        Value::List(cells) => cells.len().checked_div(shape?[0].checked_mul(shape?[1])?)?,
        _ => 1,
    };
    let model = |k: usize| {
        // A property has a cell or a page for each model, or one value for all.
        let of_model = |value: &'a Value| {
            if let Value::List(items) = value {
                items.get(k).unwrap_or(value)
            } else {
                value
            }
        };
        let own = |name: &str| {
            object.get(name).map(|value| {
                if class == "ss" || name == "k" {
                    of_model(value)
                } else {
                    value
                }
            })
        };
        let mut builder = Builder::new(budget);
        builder.dynamics(class, &own, shape, k)?;
        let sample_time = inherited(&["Ts", "tsam"])?;
        builder.matrix(
            "Ts",
            Some(sample_time)
                .filter(|time| time.matrix().and_then(|time| time.scalar()) != Some(STATIC)),
        )?;
        builder.matrix("InputDelay", inherited(&["InputDelay", "Td"]).map(of_model))?;
        builder.matrix("OutputDelay", inherited(&["OutputDelay"]).map(of_model))?;
        builder.matrix(
            "ioDelay",
            inherited(&["ioDelay", "ioDelayMatrix"]).map(of_model),
        )?;
        finish(builder)
    };
    (0..count)
        .map(model)
        .collect::<Option<_>>()
        .map(Value::records)
}

/// Today's layout: the object has the names, and its `Data_` refers to an object with the numbers of each model.
pub(super) fn from_object_table(
    class: &str,
    table: &ObjectTable,
    reference: &Value,
    budget: &mut Budget,
) -> Option<Value> {
    ["ss", "tf", "zpk", "idss", "uss"]
        .contains(&class)
        .then_some(())?;
    let [object] = table.objects(reference, budget)?[..] else {
        return None;
    };
    let sizes = table
        .property(object, "IOSize_")
        .and_then(Value::matrix)
        .and_then(|sizes| sizes.packed());
    let shape = sizes.and_then(|sizes| sizes.indices().take(3).collect::<Vec<_>>().try_into().ok());
    let models = table.objects(table.property(object, "Data_")?, budget)?;
    let model = |data: usize| {
        let mut builder = Builder::new(budget);
        match class {
            "idss" => identified(&mut builder, table, data)?,
            "uss" => nominal(&mut builder, table, data, shape?)?,
            _ => {
                builder.dynamics(class, &|name| table.property(data, name), shape, 0)?;
                builder.timing(&|name| table.property(data, name))?;
            }
        }
        for name in ["InputName", "OutputName", "InputUnit", "OutputUnit"] {
            let value = table.property(object, &format!("{name}_"));
            let names = value.and_then(|value| {
                value
                    .strings()
                    .or_else(|| table.strings(value, builder.budget))
            });
            builder.names(name, names)?;
        }
        builder.finish(class)
    };
    models
        .into_iter()
        .map(model)
        .collect::<Option<_>>()
        .map(Value::records)
}

/// An `idss` keeps each matrix as a parameter. Its noise model is no part of the plant.
fn identified(builder: &mut Builder, table: &ObjectTable, data: usize) -> Option<()> {
    let structure = table.child(data, "Structure", builder.budget)?;
    for name in ["a", "b", "c", "d"] {
        let parameter = table.child(structure, &name.to_uppercase(), builder.budget)?;
        builder.matrix(name, Some(table.property(parameter, "Value_")?))?;
    }
    builder.timing(&|name| table.property(data, name))
}

/// A `uss` is a system whose further channels are closed by its uncertain blocks, each less an offset.
/// Where every offset is its block's nominal value, the nominal model is that system without those channels.
fn nominal(
    builder: &mut Builder,
    table: &ObjectTable,
    data: usize,
    [outputs, inputs]: [usize; 2],
) -> Option<()> {
    for wrapper in table.objects(table.property(data, "Blocks")?, builder.budget)? {
        let offset = table.property(wrapper, "Offset_")?.matrix()?;
        let block = table.child(wrapper, "Data_", builder.budget)?;
        let is_centred = match table.property(block, "NominalValue_") {
            Some(value) => value.matrix()?.nonzeros().eq(offset.nonzeros()),
            None => offset.is_zero(),
        };
        is_centred.then_some(())?;
    }
    let system = table.child(data, "IC", builder.budget)?;
    builder.dynamics("ss", &|name| table.property(system, name), None, 0)?;
    builder.timing(&|name| table.property(system, name))?;
    for (name, value) in &mut builder.fields {
        let (rows, columns) = match name.as_str() {
            "b" => (usize::MAX, inputs),
            "c" | "OutputDelay" => (outputs, usize::MAX),
            "d" | "ioDelay" => (outputs, inputs),
            "InputDelay" => (inputs, usize::MAX),
            _ => continue,
        };
        let array = value.matrix()?;
        *value = Value::Matrix(array.block(0..rows.min(array.rows), 0..columns.min(array.columns)));
    }
    builder.names(
        field::NOTES,
        Some(vec![
            "it is an uncertain model, of which the nominal one is used".to_owned(),
        ]),
    )
}
