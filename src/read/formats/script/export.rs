//! The variables of a script, as those of any other file.

use super::choice::{Choice, choose, complaint, loose_names};
use super::flow::Script;
use super::item::system::{Form, System};
use super::item::{Item, Numbers};
use super::outcome::Stop;
use super::plants::may_be_plant;
use crate::error::Result;
use crate::read::formats::array::Array;
use crate::read::formats::formula::Fraction;
use crate::read::formats::packed::Packed;
use crate::read::formats::value::{Record, Value, field};
use crate::read::limits::Budget;

pub(super) fn record(script: Script) -> Result<Record> {
    let Script {
        mut scope,
        results,
        mut notes,
        ..
    } = script;
    let mut names = scope.names();
    names.retain(|name| {
        results
            .as_ref()
            .is_none_or(|results| results.contains(name))
    });
    let mut budget = Budget::default();
    budget.claim_items(names.len())?;
    let mut record = Record::default();
    for name in &names {
        let line = scope.lineage.step(name).map_or(0, |step| step.line);
        let value = value_of(&scope.variables[name], line, &mut budget)?;
        // These are OpenModelica's names for its lists of variables.
        let name = match *name {
            "inputVars" => "InputName",
            "outputVars" => "OutputName",
            "stateVars" => field::STATE_NAMES,
            other => other,
        };
        record.fields.push((name.to_owned(), value));
    }

    // A model of the loose matrices stands for them, so it gets what belongs with those.
    let belongs = |(name, value): &&(String, Value)| {
        matches!(value, Value::Text(_)) || ["bd", "dd", "ad"].contains(&&*name.to_lowercase())
    };
    let companions: Vec<(String, Value)> = record.fields.iter().filter(belongs).cloned().collect();
    let loose =
        loose_names(&scope).map(|loose| loose.map(|name| scope.variables[name].numbers().ok()));
    for (name, (_, value)) in names.iter().zip(&mut record.fields) {
        if let (Item::System(system), Value::Record(model)) = (&scope.variables[name], value)
            && matches!(&system.form, Form::States(own) if loose == Some([&own.a, &own.b, &own.c].map(Some)))
        {
            let texts = companions
                .iter()
                .filter_map(|companion| companion.1.strings())
                .flatten();
            budget.claim_items(companions.len())?;
            budget.claim_bytes(texts.map(|text| text.len() + size_of::<String>()).sum())?;
            model.fields.extend(companions.iter().cloned());
            model
                .fields
                .push((field::OF_LOOSE_MATRICES.to_owned(), Value::empty()));
        }
    }

    let choice = match choose(&mut scope, &names) {
        Ok(Choice::Taken(path, remarks)) => Some(Value::Text([vec![path], remarks].concat())),
        Ok(Choice::Refused(why)) => Some(Value::unusable("not chosen", why)),
        Err(Stop::Limit(error)) => return Err(error),
        Ok(Choice::None) | Err(Stop::Unfollowed(..)) => None,
    };
    record
        .fields
        .extend(choice.map(|choice| (field::CHOICE.to_owned(), choice)));
    notes.extend(scope.loading.map(|line| {
        format!("line {line} may set further variables, such as D or Ts, which are not seen")
    }));
    if !notes.is_empty() {
        record
            .fields
            .push((field::NOTES.to_owned(), Value::Text(notes)));
    }
    Ok(record)
}

fn matrix(numbers: &Numbers, budget: &mut Budget) -> Result<Value> {
    budget.claim_bytes(size_of_val(numbers.as_slice()))?;
    let entries = Packed::from_doubles(numbers.as_slice());
    Array::dense(numbers.nrows(), numbers.ncols(), entries, false).map(Value::Matrix)
}

/// `line` is where its variable was last set.
fn value_of(item: &Item, line: u32, budget: &mut Budget) -> Result<Value> {
    let unknown = |line: u32, item: &Item| {
        Value::unusable(format!("unknown since line {line}"), complaint(item))
    };
    Ok(match (item, item.names()) {
        (_, Some(names)) => {
            budget.claim_items(names.len())?;
            budget.claim_bytes(names.iter().map(|name| name.len()).sum())?;
            Value::Text(names.into_iter().map(str::to_owned).collect())
        }
        (Item::Numbers(numbers), _) => matrix(numbers, budget)?,
        (Item::Cells(cells), _) => {
            budget.claim_items(cells.len())?;
            Value::List(
                cells
                    .iter()
                    .map(|cell| value_of(cell, line, budget))
                    .collect::<Result<_>>()?,
            )
        }
        (Item::Fields(fields), _) => {
            budget.claim_items(fields.len())?;
            let field =
                |(name, item): &(String, Item)| Ok((name.clone(), value_of(item, line, budget)?));
            Value::Record(Record::new(
                fields.iter().map(field).collect::<Result<_>>()?,
            ))
        }
        (Item::System(system), _) => Value::Record(model(system, line, budget)?),
        (Item::Unknown(line, _), _) => unknown(*line, item),
        (Item::Complexes(_) | Item::Texts(_), _) => unknown(
            line,
            &Item::Unknown(line, "its result is not a real number".into()),
        ),
    })
}

/// In the layout of an object of a MAT-file.
fn model(system: &System, line: u32, budget: &mut Budget) -> Result<Record> {
    let (outputs, inputs) = system.shape();
    let mut fields = vec![(
        "Ts",
        matrix(&Numbers::from_element(1, 1, system.sample_time), budget)?,
    )];
    let class = match &system.form {
        Form::Transfer(elements) => {
            /// In bytes, generously: a fraction, and each of its degrees.
            const SIZE: usize = 64;
            let terms = elements
                .iter()
                .map(|element| 1 + element.degrees().0 + element.degrees().1);
            budget.claim_bytes(SIZE * terms.sum::<usize>())?;
            let row = |i| {
                Vec::from_iter((0..inputs).map(|j| Fraction {
                    delay: 0.0,
                    ..Fraction::clone(&elements[(i, j)])
                }))
            };
            fields.push((
                field::ELEMENTS,
                Value::Transfer((0..outputs).map(row).collect()),
            ));
            "tf"
        }
        Form::States(states) => {
            let matrices = [
                ("A", &states.a),
                ("B", &states.b),
                ("C", &states.c),
                ("D", &states.d),
            ];
            for (name, numbers) in matrices
                .into_iter()
                .chain(states.e.as_ref().map(|e| ("E", e)))
            {
                fields.push((name, matrix(numbers, budget)?));
            }
            "ss"
        }
    };
    // A model has delays in its form or in its properties, and never in both.
    if system.form.has_delays() {
        let delays = Numbers::from_fn(outputs, inputs, |i, j| system.form.delay(i, j));
        fields.push(("ioDelay", matrix(&delays, budget)?));
    }
    for (name, property) in &system.properties {
        fields.push((name, value_of(property, line, budget)?));
    }
    if outputs * inputs == 1 && !may_be_plant(system) {
        fields.push((field::NO_PLANT, Value::empty()));
    }
    budget.claim_items(fields.len())?;
    Ok(Record {
        class: Some(class.to_owned()),
        fields: fields
            .into_iter()
            .map(|(name, value)| (name.to_owned(), value))
            .collect(),
    })
}
