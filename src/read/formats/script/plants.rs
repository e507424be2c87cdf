//! The models among a script's values that may be a plant.

use super::item::Item;
use super::item::system::{Form, System};

/// Not a static gain, nor `s`, nor a polynomial in it, nor the inverse of `s*I - A`.
pub(super) fn may_be_plant(system: &System) -> bool {
    match &system.form {
        Form::Transfer(elements) => {
            system.has_stated_delays()
                || elements
                    .iter()
                    .any(|element| !element.denominator.is_empty() || element.delay != 0.0)
        }
        Form::States(states) => !states.a.is_empty() && !system.is_resolvent,
    }
}

/// The models in a value that may be a plant, each with what its path adds to the variable's name.
pub(super) fn plants_in(item: &Item) -> Vec<(String, &System)> {
    let inside = |(start, item): (String, _)| {
        plants_in(item)
            .into_iter()
            .map(move |(rest, system)| (format!("{start}{rest}"), system))
    };
    let holds_more = |item: &Item| matches!(item, Item::System(_) | Item::Cells(_));
    match item {
        Item::System(system) if may_be_plant(system) => vec![(String::new(), system)],
        Item::Fields(fields) => (fields.iter().filter(|field| holds_more(&field.1)))
            .map(|(name, field)| (format!(".{name}"), field))
            .flat_map(inside)
            .collect(),
        Item::Cells(cells) => ((1..).zip(cells.iter()).filter(|cell| holds_more(cell.1)))
            .map(|(k, cell): (usize, _)| (format!("{{{k}}}"), cell))
            .flat_map(inside)
            .collect(),
        _ => Vec::new(),
    }
}

/// Of a model that has dynamics. It looks at a few elements only, since it runs for every assignment.
pub(super) fn channels_in(item: &Item) -> Option<usize> {
    let Item::System(system) = item else {
        return None;
    };
    let channels = system.shape().0 * system.shape().1;
    (channels > 1 || may_be_plant(system)).then_some(channels)
}
