//! `ss` objects, brought from each of their layouts to one flat record.
//!
//! The record has `a`, `b`, `c`, `d`, `Ts` and, if present, `e`, `InputName`, `OutputName`, `InputDelay`,
//! `OutputDelay`, `ioDelay` and `InternalDelay`. An array of models is a list of such records.

use super::mcos::ObjectTable;
use crate::read::formats::value::{Record, Value};
use crate::read::limits::Budget;

const MATRICES: [&str; 5] = ["a", "b", "c", "d", "e"];

struct Builder<'b> {
    fields: Vec<(String, Value)>,
    budget: &'b mut Budget,
}

impl Builder<'_> {
    /// Gives up on a value that is there but is no matrix: dropping it would change the model.
    fn matrix(&mut self, name: &str, value: Option<&Value>) -> Option<()> {
        self.budget.claim_items(1).ok()?;
        match value {
            None => {}
            Some(value @ (Value::Matrix(_) | Value::Unusable { .. })) => {
                self.fields.push((name.to_owned(), value.clone()))
            }
            Some(_) => return None,
        }
        Some(())
    }

    fn names(&mut self, name: &str, names: Option<Vec<String>>) -> Option<()> {
        if let Some(names) = names {
            self.budget.claim_items(names.len()).ok()?;
            self.budget.claim_bytes(names.iter().map(String::len).sum()).ok()?;
            self.fields.push((name.to_owned(), Value::Text(names)));
        }
        Some(())
    }

    fn finish(self) -> Option<Record> {
        let record = Record { class: Some("ss".to_owned()), fields: self.fields };
        ["a", "b", "c", "d", "Ts"].iter().all(|name| record.get(name).is_some()).then_some(record)
    }
}

/// The layout of MATLAB 5 to 7.1 and of Octave's control package: the matrices, and a parent object `lti`.
pub(super) fn from_old_layout<'a>(object: &'a Record, budget: &mut Budget) -> Option<Value> {
    let Value::Record(parent) = object.get("lti")? else { return None };
    let inherited = |names: &[&str]| names.iter().find_map(|name| parent.get(name));
    let count = if let Value::List(models) = object.get("a")? { models.len() } else { 1 };
    let model = |k: usize| {
        // A property has a cell or a page for each model, or one value for all.
        let of_model =
            |value: &'a Value| if let Value::List(items) = value { items.get(k).unwrap_or(value) } else { value };
        let mut builder = Builder { fields: Vec::new(), budget };
        for name in MATRICES {
            builder.matrix(name, object.get(name).map(of_model))?;
        }
        builder.matrix("Ts", inherited(&["Ts", "tsam"]))?;
        builder.matrix("InputDelay", inherited(&["InputDelay", "Td"]).map(of_model))?;
        builder.matrix("OutputDelay", inherited(&["OutputDelay"]).map(of_model))?;
        builder.matrix("ioDelay", inherited(&["ioDelay", "ioDelayMatrix"]).map(of_model))?;
        builder.names("InputName", inherited(&["InputName", "inname"]).and_then(Value::strings))?;
        builder.names("OutputName", inherited(&["OutputName", "outname"]).and_then(Value::strings))?;
        builder.finish()
    };
    (0..count).map(model).collect::<Option<_>>().map(Value::records)
}

/// Today's layout: the object has the names, and its `Data_` refers to an object with the matrices of each model.
pub(super) fn from_object_table(table: &ObjectTable, reference: &Value, budget: &mut Budget) -> Option<Value> {
    let [object] = table.objects(reference, budget)?[..] else { return None };
    let models = table.objects(table.property(object, "Data_")?, budget)?;
    let model = |data: usize| {
        let mut builder = Builder { fields: Vec::new(), budget };
        for name in MATRICES.into_iter().chain(["Ts"]) {
            builder.matrix(name, table.property(data, name))?;
        }
        let Value::Record(delays) = table.property(data, "Delay")? else { return None };
        for (name, field) in
            [("InputDelay", "Input"), ("OutputDelay", "Output"), ("ioDelay", "IO"), ("InternalDelay", "Internal")]
        {
            builder.matrix(name, delays.get(field))?;
        }
        for (name, property) in [("InputName", "InputName_"), ("OutputName", "OutputName_")] {
            let value = table.property(object, property);
            let names = value.and_then(|value| value.strings().or_else(|| table.strings(value, builder.budget)));
            builder.names(name, names)?;
        }
        builder.finish()
    };
    models.into_iter().map(model).collect::<Option<_>>().map(Value::records)
}
