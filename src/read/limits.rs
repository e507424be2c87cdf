//! How much polevec reads. `docs/model-formats.md` lists the same figures.

use crate::error::{Error, Result};

/// States of a model under the dense solver, whose cost grows with the cube of this.
pub(crate) const STATES: usize = 10_000;
/// A model with more states stays sparse when it is read, and the sparse solver is its default.
pub(crate) const SMALL_STATES: usize = 1_000;
/// Outputs, inputs or disturbances.
pub(crate) const VARIABLES: usize = 10_000;
/// Outputs times inputs and disturbances. Each element has a gain, its error and a delay, in several copies.
pub(crate) const ELEMENTS: usize = 10_000_000;
/// Differential and algebraic variables of a sparse model.
pub(crate) const DESCRIPTOR_VARIABLES: usize = 2_000_000;
/// The same under the dense solver, when E is singular in another way than by zero rows and columns.
pub(crate) const DENSE_DESCRIPTOR_VARIABLES: usize = 2_000;
/// Entries of one dense matrix.
pub(crate) const ENTRIES: usize = STATES * STATES;
/// Cells of a text table, or of all sheets of a workbook.
pub(crate) const CELLS: usize = 30_000_000;
/// Lines of a text table.
pub(crate) const LINES: usize = 1_000_000;
/// Bytes of a file on disk.
pub(crate) const FILE_BYTES: usize = 1 << 30;
/// Bytes of a file once decompressed.
pub(crate) const UNPACKED_BYTES: usize = 1 << 30;
/// Variables, struct fields, cells of cell arrays and strings in one file.
pub(crate) const ITEMS: usize = 250_000;
/// Pages of an array of more than two dimensions. More are a logged signal, not a family of models.
pub(crate) const PAGES: usize = 2_000;
/// Matrix files in a folder.
pub(crate) const FILES: usize = 1_000;
/// Depth of structs and cell arrays in a file, and of brackets in a formula.
pub(crate) const NESTING: usize = 32;
/// Characters of one formula.
pub(crate) const FORMULA_LENGTH: usize = 10_000;
/// Degree of the numerator or denominator of one formula.
pub(crate) const DEGREE: usize = 100;
/// Samples of one step response, and of all of a model's. The time of a fit is in proportion.
pub(crate) const SAMPLES: usize = 20_000;
pub(crate) const ALL_SAMPLES: usize = 20_000_000;
/// Fewer cannot bear out a gain, a lag and a dead time.
pub(crate) const FEWEST_SAMPLES: usize = 5;

/// Numbers, names and signs in a script. Its loops have this and its other limits once more, for all of their rounds.
pub(crate) const SCRIPT_TOKENS: usize = 10_000_000;
/// Rounds of one loop. A longer one is a simulation, and is passed over.
pub(crate) const SCRIPT_ROUNDS: usize = 10_000;
/// Entries of all the matrices that a script makes, those on the way to a result included.
pub(crate) const SCRIPT_ENTRIES: usize = 50_000_000;
/// Multiplications in a script's products and inverses of matrices.
pub(crate) const SCRIPT_PRODUCTS: usize = 1_000_000_000;

pub(crate) const RUN_THE_SCRIPT: &str =
    "run the script and save its matrices with save('plant.mat', '-v7')";

/// Refuses a `count` of `what` above `limit`.
pub(crate) fn check(count: usize, limit: usize, what: &str, cure: &str) -> Result<()> {
    if count > limit {
        return Err(Error::input(format!(
            "{count} {what} is past the limit of {limit}; {cure}"
        )));
    }
    Ok(())
}

pub(crate) fn check_elements(outputs: usize, inputs: usize) -> Result<()> {
    check(
        outputs.saturating_mul(inputs),
        ELEMENTS,
        "pairs of an output and an input",
        "keep only the candidates in the model",
    )
}

pub(crate) fn check_responses(outputs: usize, inputs: usize, samples: usize) -> Result<()> {
    let cure = "keep every second or tenth sample";
    check(
        outputs.max(inputs),
        VARIABLES,
        "variables",
        "keep only the candidates in the model",
    )?;
    check(samples, SAMPLES, "samples of a step response", cure)?;
    check(
        element_count(&[outputs, inputs, samples]),
        ALL_SAMPLES,
        "samples of step responses",
        cure,
    )
}

/// Refuses a matrix that is plainly too tall while it is still being counted. A narrow one may belong to a descriptor model.
pub(crate) fn check_height(rows: usize, cells: usize) -> Result<()> {
    const HEADINGS: usize = 100;
    if rows > STATES + HEADINGS && cells > 1_000_000 {
        return Err(Error::input(format!(
            "the number of rows is past the limit of {STATES}; reduce the model first"
        )));
    }
    Ok(())
}

/// The product of an array's dimensions, which saturates instead of overflowing.
pub(crate) fn element_count(dimensions: &[usize]) -> usize {
    dimensions
        .iter()
        .fold(1, |count, &size| count.saturating_mul(size))
}

pub(crate) const SAVE_LESS: &str = "save the model by itself in a new file";

/// What one file has claimed so far. A parser claims before it allocates.
#[derive(Debug, Default)]
pub(crate) struct Budget {
    bytes: usize,
    items: usize,
}

impl Budget {
    pub fn claim_bytes(&mut self, bytes: usize) -> Result<()> {
        self.bytes = self.bytes.saturating_add(bytes);
        check(
            self.bytes,
            UNPACKED_BYTES,
            "bytes after decompression",
            SAVE_LESS,
        )
    }

    pub fn claim_items(&mut self, items: usize) -> Result<()> {
        self.items = self.items.saturating_add(items);
        check(self.items, ITEMS, "variables, fields and cells", SAVE_LESS)
    }
}

pub(crate) fn check_nesting(depth: usize) -> Result<()> {
    check(depth, NESTING, "levels of nesting", SAVE_LESS)
}
