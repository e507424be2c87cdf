//! Reads and sets the parts of a value: fields, entries and cells.

use std::sync::Arc;

use nalgebra::{DMatrix, Scalar};

use super::grid::{Places, existing};
use super::item::system::{self, System};
use super::item::{Item, or_unknown};
use super::operators::in_a_cell;
use super::outcome::{Outcome, unfollowed};
use super::work::Work;
use crate::read::formats::text::excerpt;

pub(super) enum Part<'t> {
    Field(&'t str),
    /// In round brackets.
    Entries(Places),
    /// In curly brackets.
    Cell(Places),
}

/// The part may be unknown.
pub(super) fn part_of(whole: &Item, part: &Part, work: &mut Work) -> Outcome<Item> {
    Ok(match (whole.known()?, part) {
        (Item::Fields(fields), Part::Field(name)) => {
            work.claim(fields.len(), 1)?;
            match fields.iter().find(|field| field.0 == *name) {
                Some(field) => field.1.clone(),
                None => return unfollowed(format!("there is no field `{}`", excerpt(name))),
            }
        }
        (Item::System(system), Part::Field(name)) => system.property(name, work)?,
        (Item::System(system), Part::Entries(places)) => system.picked(places, work)?.into(),
        (Item::Cells(cells), Part::Cell(places)) => match existing(places, cells.shape())? {
            [rows, columns] if rows.len() == 1 && columns.len() == 1 => {
                cells[(rows[0], columns[0])].clone()
            }
            _ => return unfollowed("it takes several cells at once"),
        },
        (Item::Cells(cells), Part::Entries(places)) => Item::Cells(
            work.picked(cells, &existing(places, cells.shape())?)?
                .into(),
        ),
        (Item::Complexes(numbers), Part::Entries(places)) => work
            .picked(numbers, &existing(places, numbers.shape())?)?
            .into(),
        (Item::Numbers(numbers), Part::Entries(places)) => work
            .picked(numbers, &existing(places, numbers.shape())?)?
            .into(),
        _ => return unfollowed("it takes a part of something that has no such part"),
    })
}

/// `whole`, with `value` at the end of `path`. The value may be unknown, and spoils no other field or cell then.
pub(super) fn with_part(
    whole: Item,
    path: &[Part],
    value: Item,
    line: u32,
    work: &mut Work,
) -> Outcome<Item> {
    let Some((part, deeper)) = path.split_first() else {
        return Ok(value);
    };
    whole.known()?;
    let value = if deeper.is_empty() {
        value
    } else {
        let old = match part_of(&whole, part, work) {
            Ok(old) => old,
            Err(_) if !whole.is_system() && !matches!(part, Part::Entries(_)) => Item::default(),
            Err(stop) => return Err(stop),
        };
        or_unknown(with_part(old, deeper, value, line, work), line)?
    };
    let is_new = whole.is_empty();
    match (whole, part) {
        (Item::System(system), Part::Field(name)) => {
            let mut system = System::owned(system, work)?;
            system.set(name, value, work).map(|()| system.into())
        }
        (_, Part::Field(_)) if matches!(value, Item::Fields(_)) => {
            unfollowed("it puts a struct into a struct")
        }
        (Item::Fields(fields), Part::Field(name)) => {
            work.claim(fields.len(), size_of::<Item>())?;
            let mut fields = Arc::unwrap_or_clone(fields);
            fields.retain(|field| field.0 != *name);
            fields.push(((*name).to_owned(), value));
            Ok(Item::Fields(fields.into()))
        }
        (_, Part::Field(name)) if is_new => {
            Ok(Item::Fields(vec![((*name).to_owned(), value)].into()))
        }
        (Item::Cells(cells), Part::Cell(places)) => {
            with_cells(cells, places, &in_a_cell(&value)?, work)
        }
        (_, Part::Cell(places)) if is_new => {
            let none = DMatrix::from_vec(0, 0, Vec::new());
            with_cells(none.into(), places, &in_a_cell(&value)?, work)
        }
        (whole, Part::Entries(places)) => match (whole, value.known()?) {
            (Item::Cells(cells), Item::Cells(new)) => with_cells(cells, places, new, work),
            (whole, _) if whole.is_system() || is_new && value.is_system() => {
                system::with_elements(whole, places, &value, work).map(Item::from)
            }
            (Item::Numbers(numbers), _) => {
                let mut numbers = owned(numbers, work)?;
                work.set_entries(&mut numbers, places, value.numbers()?, &0.0)?;
                Ok(numbers.into())
            }
            _ => unfollowed("it sets entries of something other than real numbers"),
        },
        _ => unfollowed("it sets a part of something that has no such part"),
    }
}

fn with_cells(
    cells: Arc<DMatrix<Item>>,
    places: &Places,
    new: &DMatrix<Item>,
    work: &mut Work,
) -> Outcome<Item> {
    let mut cells = owned(cells, work)?;
    work.set_entries(&mut cells, places, new, &Item::default())?;
    Ok(Item::Cells(cells.into()))
}

/// It is copied only if another variable shares it.
fn owned<T: Scalar>(matrix: Arc<DMatrix<T>>, work: &mut Work) -> Outcome<DMatrix<T>> {
    Arc::try_unwrap(matrix).or_else(|shared| {
        work.matrix(shared.nrows(), shared.ncols(), |i, j| {
            shared[(i, j)].clone()
        })
    })
}
