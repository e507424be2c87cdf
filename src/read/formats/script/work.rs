//! What a script has cost so far. Every matrix is claimed before it is made, so a short script cannot take long.

use nalgebra::{DMatrix, Scalar};

use super::Realizer;
use super::outcome::{Outcome, Stop};
use crate::read::limits;
use crate::watch::spend;

#[derive(Default)]
struct Tally {
    entries: usize,
    products: usize,
    tokens: usize,
}

pub(super) struct Work {
    outside_loops: Tally,
    /// Loops have an allowance of their own, so that a long simulation leaves the rest of the script readable.
    in_loops: Tally,
    pub is_in_loop: bool,
    pub realize: Realizer,
}

fn add(count: &mut usize, more: usize, limit: usize, what: &str) -> Outcome<()> {
    *count = count.saturating_add(more);
    limits::check(*count, limit, what, limits::RUN_THE_SCRIPT).map_err(Stop::Limit)?;
    spend(more);
    Ok(())
}

impl Work {
    pub fn new(realize: Realizer) -> Self {
        Self {
            outside_loops: Tally::default(),
            in_loops: Tally::default(),
            is_in_loop: false,
            realize,
        }
    }

    fn tally(&mut self) -> &mut Tally {
        if self.is_in_loop {
            &mut self.in_loops
        } else {
            &mut self.outside_loops
        }
    }

    pub fn claim(&mut self, rows: usize, columns: usize) -> Outcome<()> {
        let more = rows.max(1).saturating_mul(columns.max(1));
        let limit = limits::SCRIPT_ENTRIES;
        add(
            &mut self.tally().entries,
            more,
            limit,
            "entries of matrices",
        )
    }

    pub fn claim_products(&mut self, sizes: [usize; 3]) -> Outcome<()> {
        let (more, limit) = (limits::element_count(&sizes), limits::SCRIPT_PRODUCTS);
        add(&mut self.tally().products, more, limit, "multiplications")
    }

    /// For a statement that is about to be followed.
    pub fn claim_tokens(&mut self, count: usize) -> Outcome<()> {
        let limit = limits::SCRIPT_TOKENS;
        if !self.is_in_loop {
            return Ok(());
        }
        add(
            &mut self.in_loops.tokens,
            count,
            limit,
            "numbers, names and signs",
        )
    }

    pub fn matrix<T: Scalar>(
        &mut self,
        rows: usize,
        columns: usize,
        entry: impl FnMut(usize, usize) -> T,
    ) -> Outcome<DMatrix<T>> {
        let words = size_of::<T>().div_ceil(size_of::<f64>());
        self.claim(rows.max(1).saturating_mul(words), columns)?;
        Ok(DMatrix::from_fn(rows, columns, entry))
    }

    /// The same for entries that may fail, and that have a cost of their own.
    pub fn computed<T: Scalar>(
        &mut self,
        (rows, columns): (usize, usize),
        mut entry: impl FnMut(&mut Self, usize, usize) -> Outcome<T>,
    ) -> Outcome<DMatrix<T>> {
        self.claim(rows, columns)?;
        let entries = (0..rows * columns).map(|k| entry(self, k % rows, k / rows));
        Ok(DMatrix::from_vec(
            rows,
            columns,
            entries.collect::<Outcome<_>>()?,
        ))
    }
}
