//! Operators and brackets, for whatever kinds of values they get.

use nalgebra::DMatrix;

use super::item::Item;
use super::item::system;
use super::outcome::each_block;
use super::outcome::{Outcome, unfollowed};
use super::work::Work;

pub(super) fn binary(sign: &str, left: &Item, right: &Item, work: &mut Work) -> Outcome<Item> {
    match (left.known()?, right.known()?) {
        (Item::System(_), _) | (_, Item::System(_)) => {
            system::binary(sign, left, right, work).map(Item::from)
        }
        (Item::Complexes(_), _) | (_, Item::Complexes(_)) => {
            work.complex_binary(sign, left, right).map(Item::from)
        }
        _ => work
            .binary(sign, left.numbers()?, right.numbers()?)
            .map(Item::from),
    }
}

/// `sign` is `'`, which also conjugates, or `.'`.
pub(super) fn transposed(sign: &str, value: &Item, work: &mut Work) -> Outcome<Item> {
    Ok(match value {
        Item::Texts(_) => value.clone(),
        Item::Cells(cells) => Item::Cells(work.transposed(cells)?.into()),
        Item::Complexes(numbers) if sign == "'" => work.transposed(numbers)?.conjugate().into(),
        Item::Complexes(numbers) => work.transposed(numbers)?.into(),
        Item::System(_) if sign == "'" => {
            return unfollowed("`'` turns s into -s in a model, where `.'` only transposes it");
        }
        Item::System(system) => system.transposed(work)?.into(),
        _ => work.transposed(value.numbers()?)?.into(),
    })
}

/// What stands between square brackets. Texts in single quotes `merge` along a row.
pub(super) fn concatenated(rows: &[Vec<Item>], merge: bool, work: &mut Work) -> Outcome<Item> {
    let has = |is_kind: fn(&Item) -> bool| rows.iter().flatten().any(is_kind);
    each_block(rows, Item::known)?;
    if has(Item::is_system) {
        system::concatenated(rows, work).map(Item::from)
    } else if has(|item| matches!(item, Item::Cells(_))) {
        let blocks = each_block(rows, |item| match item {
            Item::Cells(cells) => Ok(cells.clone()),
            _ if item.is_empty() => Ok(DMatrix::from_vec(0, 0, Vec::new()).into()),
            _ => in_a_cell(item).map(Into::into),
        })?;
        let cells = work.joined(&each_block(&blocks, |block| Ok(&**block))?)?;
        Ok(Item::Cells(cells.into()))
    } else if has(|item| matches!(item, Item::Texts(_))) {
        texts(rows, merge, work)
    } else if has(|item| matches!(item, Item::Complexes(_))) {
        let blocks = each_block(rows, |item| work.complexes(item))?;
        work.joined(&each_block(&blocks, Ok)?).map(Item::from)
    } else {
        work.joined(&each_block(rows, Item::numbers)?)
            .map(Item::from)
    }
}

fn texts(rows: &[Vec<Item>], merge: bool, work: &mut Work) -> Outcome<Item> {
    let rows = each_block(rows, |item| {
        let Some(names) = item.names() else {
            return unfollowed("it joins texts with something else");
        };
        work.claim(
            names
                .iter()
                .map(|name| name.len() + size_of::<String>())
                .sum(),
            1,
        )?;
        Ok(names)
    })?;
    let rows = rows
        .iter()
        .filter(|row| !row.is_empty())
        .map(|row| row.concat());
    Ok(Item::Texts(if merge {
        rows.map(|row| row.concat()).collect()
    } else {
        rows.flatten().map(str::to_owned).collect()
    }))
}

/// What stands between curly brackets.
pub(super) fn cell_array(rows: &[Vec<Item>], work: &mut Work) -> Outcome<Item> {
    let blocks = each_block(rows, in_a_cell)?;
    Ok(Item::Cells(work.joined(&each_block(&blocks, Ok)?)?.into()))
}

pub(super) fn in_a_cell(item: &Item) -> Outcome<DMatrix<Item>> {
    match item {
        Item::Cells(_) | Item::Fields(_) => {
            unfollowed("it puts a cell array or a struct into a cell")
        }
        _ => Ok(DMatrix::from_element(1, 1, item.clone())),
    }
}
