//! Result files: CSV, xlsx, Parquet, JSON and HTML, and the scripts for a cluster.

mod csv;
mod explanation;
mod export;
mod folder;
mod html;
mod json;
mod mat;
mod parquet;
mod results;
mod run_json;
mod screen_tables;
mod slurm;
mod sweep_tables;
mod table;
mod xlsx;

pub(crate) use explanation::{to_json, write_explanation};
pub(crate) use export::{Export, Format};
pub(crate) use folder::{Batch, Folder, create_new};
pub(crate) use results::write_outcome;
pub(crate) use run_json::{Environment, is_already_written};
pub(crate) use slurm::SlurmJob;
pub(crate) use table::{Field, Kind, Table};
