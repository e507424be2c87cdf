//! Finds values and systems among the variables of a file.

use crate::read::formats::{Array, COMPLEX, Record, Value, field};

/// The value at a path such as `sys`, `FOM.Af`, `models{8}` or `runs(2).A`, and the path as the file spells it.
pub(super) fn lookup<'a>(record: &'a Record, path: &str) -> Option<(String, &'a Value)> {
    let path = path.trim();
    // The name of a sheet or a file can itself hold dots and brackets.
    if let Some((name, value)) = record.find(path) {
        return Some((name.to_owned(), value));
    }
    let (name, mut rest) = split_name(path);
    let (name, mut value) = record.find(name)?;
    let mut spelt = name.to_owned();
    while !rest.is_empty() {
        if let Some(after_dot) = rest.strip_prefix('.') {
            let (Value::Record(record), (name, after)) = (value, split_name(after_dot)) else {
                return None;
            };
            let (name, field) = record.find(name)?;
            (value, rest, spelt) = (field, after, format!("{spelt}.{name}"));
        } else {
            let (index, after) = rest.strip_prefix(['{', '('])?.split_once(['}', ')'])?;
            let index: usize = index
                .trim_start_matches([':', ',', ' '])
                .trim()
                .parse()
                .ok()?;
            value = match value {
                Value::List(items) => items.get(index.checked_sub(1)?)?,
                Value::Record(_) if index == 1 => value,
                _ => return None,
            };
            (rest, spelt) = (after, format!("{spelt}{{{index}}}"));
        }
    }
    Some((spelt, value))
}

fn split_name(path: &str) -> (&str, &str) {
    path.split_at(path.find(['.', '{', '(']).unwrap_or(path.len()))
}

/// Calls `visit` with the path of each value. It returns whether to look inside that value.
pub(super) fn walk<'a>(record: &'a Record, visit: &mut impl FnMut(&str, &'a Value) -> bool) {
    fn descend<'a>(path: &str, value: &'a Value, visit: &mut impl FnMut(&str, &'a Value) -> bool) {
        match value {
            _ if !visit(path, value) => {}
            Value::Record(record) => record
                .fields
                .iter()
                .for_each(|(name, field)| descend(&format!("{path}.{name}"), field, visit)),
            Value::List(items) => (1..)
                .zip(items)
                .for_each(|(k, item)| descend(&format!("{path}{{{k}}}"), item, visit)),
            _ => {}
        }
    }
    for (name, value) in record.fields.iter() {
        descend(name, value, visit);
    }
}

/// The paths of the systems in a file. A struct is one if it has the `needed` matrices.
pub(super) fn systems(variables: &Record, needed: &[&str]) -> Vec<String> {
    const MODEL_CLASSES: [&str; 14] = [
        "ss", "tf", "zpk", "frd", "idfrd", "idss", "idtf", "idproc", "idpoly", "idgrey", "genss",
        "uss", "sparss", "mechss",
    ];
    let mut paths = Vec::new();
    walk(variables, &mut |path, value| {
        let is_system = match value {
            Value::Record(record) if record.get(field::NO_PLANT).is_some() => return false,
            Value::Record(record) => holds_system(record, needed),
            Value::Matrix(array) => packed_order(array).is_some(),
            Value::Opaque { class, .. } => MODEL_CLASSES.contains(&class.as_str()),
            _ => false,
        };
        if is_system {
            paths.push(path.to_owned());
        }
        !is_system
    });
    paths
}

pub(super) fn holds_system(record: &Record, needed: &[&str]) -> bool {
    needed.iter().all(|name| record.find(name).is_some())
        || modelica_layout(record).is_some()
        || record
            .get(field::ELEMENTS)
            .or(record.get(field::STEPS))
            .is_some()
}

/// A record with A, B, C and D by name, where the record has them in Modelica's one matrix.
pub(super) fn unpacked(record: &Record) -> Record {
    let Some((array, states)) = modelica_layout(record).filter(|_| record.find("A").is_none())
    else {
        return record.clone();
    };
    let mut system = partition(array, states, array.shape());
    // Without outputs there is no C, and the message for that says how to measure the states.
    system
        .fields
        .truncate(if states == array.rows { 2 } else { 4 });
    // One list names the states, then the inputs, then the outputs.
    let names = record
        .get("xuyName")
        .and_then(Value::strings)
        .filter(|names| names.len() + states == array.rows + array.columns);
    if let Some(names) = names {
        if states == array.rows {
            system.fields.push((
                field::STATE_NAMES.to_owned(),
                Value::Text(names[..states].to_vec()),
            ));
        }
        system.fields.push((
            "InputName".to_owned(),
            Value::Text(names[states..array.columns].to_vec()),
        ));
        system.fields.push((
            "OutputName".to_owned(),
            Value::Text(names[array.columns..].to_vec()),
        ));
    }
    system.fields.extend(record.fields.iter().cloned());
    system
}

fn modelica_layout(record: &Record) -> Option<(&Array, usize)> {
    let array = record.find("ABCD")?.1.matrix()?;
    Some((
        array,
        order(
            record.find("nx")?.1.matrix()?.scalar()?,
            array.rows.min(array.columns),
        )?,
    ))
}

/// The system in a mu-tools matrix `[A B n; C D 0; 0 0 -Inf]`.
pub(super) fn unpacked_matrix(array: &Array) -> Option<Record> {
    Some(partition(
        array,
        packed_order(array)?,
        (array.rows - 1, array.columns - 1),
    ))
}

fn packed_order(array: &Array) -> Option<usize> {
    let marked = array.rows > 1
        && array.columns > 1
        && array.get(array.rows - 1, array.columns - 1) == f64::NEG_INFINITY;
    marked.then(|| {
        order(
            array.get(0, array.columns - 1),
            array.rows.min(array.columns) - 1,
        )
    })?
}

fn order(states: f64, most: usize) -> Option<usize> {
    (states >= 0.0 && states.fract() == 0.0 && states <= most as f64).then_some(states as usize)
}

fn partition(array: &Array, states: usize, (rows, columns): (usize, usize)) -> Record {
    let blocks = [
        ("A", 0..states, 0..states),
        ("B", 0..states, states..columns),
        ("C", states..rows, 0..states),
        ("D", states..rows, states..columns),
    ];
    Record::new(
        blocks
            .map(|(name, rows, columns)| {
                (name.to_owned(), Value::Matrix(array.block(rows, columns)))
            })
            .into(),
    )
}

/// The variables with their sizes, those of structs included, for a message.
pub(super) fn listing(variables: &Record) -> String {
    const LISTED: usize = 60;
    let mut entries = Vec::new();
    walk(variables, &mut |path, value| {
        if field::is_added(path) {
            return false;
        }
        entries.push((
            path.matches('.').count(),
            format!("{path} ({})", value.describe()),
        ));
        matches!(value, Value::Record(Record { class: None, .. }))
    });
    entries.sort_by_key(|entry| entry.0);
    let shown: Vec<&str> = entries
        .iter()
        .take(LISTED)
        .map(|entry| entry.1.as_str())
        .collect();
    match entries.len() {
        0 => "It holds no matrices".to_owned(),
        1..=LISTED => format!("It holds {}", shown.join(", ")),
        count => format!("It holds {} and {} more", shown.join(", "), count - LISTED),
    }
}

/// Why a value cannot serve as a matrix or a system, and what to do instead.
pub(super) fn refusal(name: &str, value: &Value) -> String {
    const READ: &str = "ss, tf, zpk, idss and uss objects";
    match value {
        Value::Unusable { why, .. } => why.clone(),
        Value::Opaque { class, .. } if class == "ss" => format!(
            "this ss object is in a layout that polevec cannot decode; in MATLAB, run \
             [A,B,C,D,E,Ts] = dssdata({name}); save('plant.mat','A','B','C','D','E','Ts','-v7') \
             and give any delays under [variables]"
        ),
        Value::Complex(_) => COMPLEX.to_owned(),
        Value::Opaque { class, .. } if class.ends_with("frd") => format!(
            "it is frequency-response data ({class}), which has no poles; fit a model to it, as with tfest or fitfrd. polevec reads {READ}"
        ),
        Value::Opaque { class, .. } if ["uss", "genss"].contains(&class.as_str()) => format!(
            "polevec cannot find the nominal model of this {class} object; in MATLAB, run sys = ss({name}); save('plant.mat','sys','-v7')"
        ),
        Value::Opaque { class, .. } => format!(
            "polevec cannot decode this {class} object, and reads {READ}; if it is a linear model, run sys = ss({name}); save('plant.mat','sys','-v7')"
        ),
        Value::List(items) => format!(
            "it is a list of {}; pick one, as in \"{name}{{1}}\"",
            items.len()
        ),
        Value::Text(_) => {
            "it holds text and no numbers; write a row of the matrix on each line, as plain numbers without units".to_owned()
        }
        _ => format!(
            "it is a {}, not a matrix; name one of its fields, or set model.variable = \"{name}\"",
            value.describe()
        ),
    }
}
