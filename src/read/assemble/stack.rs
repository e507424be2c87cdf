//! Stacked matrices: the variables that their blocks bring, and the direct gains between those.

use super::block::{Block, Place};
use super::labels::{Axis, Labels};
use super::names::Found;
use crate::error::Result;
use crate::read::formats::Array;
use crate::read::limits;

/// The variables along one side of some stacked blocks.
pub(super) struct Variables {
    pub sizes: Vec<usize>,
    labels: Vec<Labels>,
    origin: Place,
}

impl Variables {
    pub fn of(blocks: &[Block], axis: Axis, what: &str) -> Result<Self> {
        let size = |block: &Block| {
            if axis == Axis::Rows {
                block.array.rows
            } else {
                block.array.columns
            }
        };
        let side = Self {
            sizes: blocks.iter().map(size).collect(),
            labels: blocks.iter().map(|block| Labels::of(block, axis)).collect(),
            origin: blocks
                .first()
                .map_or_else(Place::whole_model, |block| block.place.clone()),
        };
        if let Some(first) = blocks.first() {
            first.check_limit(side.count(), limits::VARIABLES, what)?;
            if side.count() == 0 {
                return Err(first.complaint(format!("it is empty; a model needs {what}")));
            }
        }
        Ok(side)
    }

    pub fn count(&self) -> usize {
        self.sizes.iter().sum()
    }

    /// The side as one block, for a matrix that spans all of its blocks.
    fn merged(&self) -> Self {
        let mut whole = Block::zeros(self.count(), 0);
        whole.place.clone_from(&self.origin);
        whole.array.row_labels = Some(self.found())
            .filter(Found::has_names)
            .map(|found| found.names);
        Self {
            sizes: vec![whole.array.rows],
            labels: vec![Labels::of(&whole, Axis::Rows)],
            origin: whole.place,
        }
    }

    pub fn found(&self) -> Found {
        let names = self
            .labels
            .iter()
            .zip(&self.sizes)
            .flat_map(|(labels, &size)| labels.names.clone().unwrap_or(vec![String::new(); size]));
        Found {
            names: names.collect(),
            origin: self.origin.to_string(),
        }
    }
}

/// A direct gain from `inputs` to `outputs`: no block for zero, one for all, or one for each pair of their blocks.
pub(super) fn direct_gain(
    mut blocks: Vec<Block>,
    outputs: &mut Variables,
    inputs: &mut Variables,
    each_column: &str,
) -> Result<Block> {
    let (rows, columns) = (outputs.sizes.len(), inputs.sizes.len());
    match &mut blocks[..] {
        [] => return Ok(Block::zeros(outputs.count(), inputs.count())),
        [whole] if rows * columns > 1 => {
            return direct_gain(
                vec![whole.clone()],
                &mut outputs.merged(),
                &mut inputs.merged(),
                each_column,
            );
        }
        [first, ..] if rows * columns == 0 => {
            return Err(first.complaint("it has no input matrix to go with; name that too"));
        }
        _ => {}
    }
    if blocks.len() != rows * columns {
        return Err(blocks[0].complaint(format!(
            "{} blocks are stacked here but {rows} by {columns} are needed; list them row by row, with \"0\" for a block of zeros",
            blocks.len()
        )));
    }
    for (k, block) in blocks.iter_mut().enumerate() {
        let (i, j) = (k / columns, k % columns);
        let (height, width) = (outputs.sizes[i], inputs.sizes[j]);
        block.array.pad_to(height, width);
        if block.array.is_empty() || block.array.scalar() == Some(0.0) && (height, width) != (1, 1)
        {
            block.array = Array::zeros(height, width);
        } else if block.array.flat && height == 1 {
            block.array = block.array.transposed();
        }
        block.check_shape((height, "output"), (width, each_column))?;
        block.check_finite()?;
        outputs.labels[i].align(block, Axis::Rows)?;
        inputs.labels[j].align(block, Axis::Columns)?;
    }
    Block::join(&blocks, columns)
}
