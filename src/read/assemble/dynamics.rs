//! The matrices of a model that have a state along one side or both.

use super::block::{Block, Place};
use super::labels::{Axis, StateLabels};
use super::picker::IDENTITY;
use crate::error::Result;
use crate::read::formats::Array;

/// B, C and Bd may be stacked.
pub(super) struct Dynamics {
    pub a: Block,
    pub e: Option<Block>,
    pub b: Vec<Block>,
    pub c: Vec<Block>,
    pub bd: Vec<Block>,
}

pub(super) fn single(mut blocks: Vec<Block>) -> Result<Option<Block>> {
    match &blocks[..] {
        [_, second, ..] => {
            Err(second.complaint("a square matrix of the model cannot be stacked; name one matrix"))
        }
        _ => Ok(blocks.pop()),
    }
}

/// Checks a block that has a state along `axis`, and puts those in the model's order.
pub(super) fn fit_to_states(
    block: &mut Block,
    axis: Axis,
    states: usize,
    labels: &mut StateLabels,
) -> Result<()> {
    let along = |array: &Array| {
        if axis == Axis::Rows {
            array.rows
        } else {
            array.columns
        }
    };
    if matches!(&block.place, Place::Stored(name) if name == IDENTITY) {
        block.array = Array::sparse(states, states, (0..states).map(|k| (k, k, 1.0)).collect())?;
    } else if block.array.flat && along(&block.array) != states {
        block.array = block.array.transposed();
    }
    let (rows, columns) = block.array.shape();
    let (rows, columns) = if axis == Axis::Rows {
        (states, columns)
    } else {
        (rows, states)
    };
    block.array.pad_to(rows, columns);
    block.check_shape((rows, "state"), (columns, "state"))?;
    block.check_finite()?;
    labels.align(block, axis)
}
