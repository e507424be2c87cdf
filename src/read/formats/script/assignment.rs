//! Assignments to a variable, to a field, or to some entries of either.

use std::collections::HashMap;
use std::sync::Arc;

use super::expression::{Expression, Places};
use super::functions::{property_name, set_property};
use super::item::{Item, Numbers, Outcome, Stop, Work, unfollowed};
use super::token::{Kind, Token};

/// `value` may be unknown. The result is the variable's new value. `target` is what follows its name.
pub(super) fn assigned<'t>(
    name: &'t str,
    target: &[Token<'t>],
    value: Item,
    variables: &mut HashMap<&'t str, Item>,
    work: &mut Work,
) -> Outcome<Item> {
    let (field, subscripts) = match target {
        [] => return Ok(value),
        [
            dot,
            Token {
                kind: Kind::Name(field),
                ..
            },
            rest @ ..,
        ] if dot.is(".") => (Some(*field), rest),
        _ => (None, target),
    };
    let current = variables.get(name).map(Item::known).transpose()?;
    let Some(field) = field else {
        let places = places(current, subscripts, variables, work)?;
        // Taken out, so that it is changed in place.
        return with_entries(variables.remove(name), &places, value.numbers()?, work);
    };
    let (is_model, mut fields) = match current {
        None => (false, Vec::new()),
        Some(Item::Fields { is_model, fields }) => (*is_model, fields.to_vec()),
        Some(_) => return unfollowed("it sets a field of something that has none"),
    };
    // This also keeps structs from nesting.
    if matches!(value, Item::Fields { .. }) {
        return unfollowed("it puts a struct or a model into a struct");
    }
    work.claim(fields.len(), size_of::<Item>())?;
    let field = property_name(field).filter(|_| is_model).unwrap_or(field);
    let old = fields
        .iter()
        .position(|(own, _)| own == field)
        .map(|place| fields.remove(place).1);
    let value = match subscripts {
        [] => value,
        _ => {
            let changed = places(old.as_ref(), subscripts, variables, work)
                .and_then(|places| with_entries(old, &places, value.numbers()?, work));
            or_unknown(changed, subscripts[0].line)?
        }
    };
    if is_model {
        set_property(&mut fields, field, value)?;
    } else {
        fields.push((field.to_owned(), value));
    }
    Ok(Item::Fields {
        is_model,
        fields: Arc::new(fields),
    })
}

/// Turns the failure to follow a statement into a value. Only a limit is left as an error.
pub(super) fn or_unknown(outcome: Outcome<Item>, line: u32) -> Outcome<Item> {
    match outcome {
        Err(Stop::Unfollowed(earlier, why)) => Ok(Item::Unknown(earlier.unwrap_or(line), why)),
        other => other,
    }
}

fn places<'t>(
    current: Option<&Item>,
    subscripts: &[Token<'t>],
    variables: &HashMap<&'t str, Item>,
    work: &mut Work,
) -> Outcome<Places> {
    let [opening, inside @ ..] = subscripts else {
        return unfollowed("it has no subscripts");
    };
    if !opening.is("(") {
        return unfollowed("it assigns to a cell, or to a field of a field");
    }
    let empty = Numbers::zeros(0, 0);
    let mut expression = Expression::new(inside, variables, work);
    let places = expression.subscripts(current.map_or(Ok(&empty), Item::numbers)?)?;
    if expression.tokens.is_empty() {
        Ok(places)
    } else {
        unfollowed("it assigns to a field of an array")
    }
}

/// The matrix grows with zeros, as in MATLAB.
fn with_entries(
    current: Option<Item>,
    places: &Places,
    value: &Numbers,
    work: &mut Work,
) -> Outcome<Item> {
    let mut matrix = if let Some(Item::Numbers(matrix)) = current {
        matrix
    } else {
        Arc::new(Numbers::zeros(0, 0))
    };
    let (height, width) = matrix.shape();
    let (rows, columns) = match &places[..] {
        [rows, columns] => (rows.clone(), columns.clone()),
        [entries] if height <= 1 => (vec![0], entries.clone()),
        [entries] if width == 1 => (entries.clone(), vec![0]),
        [entries] if entries.len() == 1 && entries[0] < matrix.len() => {
            (vec![entries[0] % height], vec![entries[0] / height])
        }
        _ => return unfollowed("it sets several entries of a matrix with one subscript"),
    };
    let are_vectors = rows.len().min(columns.len()) == 1 && value.nrows().min(value.ncols()) == 1;
    let fits = value.shape() == (rows.len(), columns.len())
        || are_vectors && value.len() == rows.len() * columns.len();
    if rows.is_empty() || columns.is_empty() || !fits && value.len() != 1 {
        return unfollowed("it deletes entries, or its two sides differ in size");
    }
    work.claim(rows.len(), columns.len())?;
    let needed = |places: &[usize], size: usize| {
        places
            .iter()
            .map(|place| place.saturating_add(1))
            .fold(size, usize::max)
    };
    let shape = (needed(&rows, height), needed(&columns, width));
    if shape != (height, width) || Arc::strong_count(&matrix) > 1 {
        matrix = Arc::new(work.matrix(shape.0, shape.1, |i, j| {
            if i < height && j < width {
                matrix[(i, j)]
            } else {
                0.0
            }
        })?);
    }
    let entries = Arc::make_mut(&mut matrix);
    for (k, place) in columns
        .iter()
        .flat_map(|&j| rows.iter().map(move |&i| (i, j)))
        .enumerate()
    {
        entries[place] = value[k % value.len()];
    }
    Ok(Item::Numbers(matrix))
}
