//! The choice of table formats.

use super::folder::Batch;
use super::table::Table;
use super::{csv, json, parquet, xlsx};
use crate::error::Result;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub(crate) enum Format {
    Csv,
    Xlsx,
    Json,
    Parquet,
}

#[derive(Debug, Clone)]
pub(crate) struct Export {
    pub formats: Vec<Format>,
    pub delimiter: u8,
    pub decimal_comma: bool,
}

impl Default for Export {
    fn default() -> Self {
        Self {
            formats: vec![Format::Csv],
            delimiter: b',',
            decimal_comma: false,
        }
    }
}

impl Export {
    /// A file per table and format, except that the tables share one workbook, named `workbook`.
    pub fn write(&self, tables: &[Table], workbook: &str, batch: &mut Batch) -> Result<()> {
        let dialect = csv::Dialect {
            delimiter: self.delimiter,
            decimal_comma: self.decimal_comma,
        };
        self.formats.iter().try_for_each(|format| match format {
            Format::Csv => tables
                .iter()
                .try_for_each(|table| csv::write(table, dialect, batch)),
            Format::Xlsx => xlsx::write(tables, workbook, batch),
            Format::Json => tables
                .iter()
                .try_for_each(|table| json::write(table, batch)),
            Format::Parquet => tables
                .iter()
                .try_for_each(|table| parquet::write(table, batch)),
        })
    }
}
