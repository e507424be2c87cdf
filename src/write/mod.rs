//! Tables and machine-readable files: CSV, xlsx, Parquet, JSON, MAT, and the scripts for a cluster.

mod blank_tags;
mod csv;
mod explanation;
mod export;
mod folder;
mod formulas;
mod json;
mod mat;
mod parquet;
mod robust_table;
mod run_json;
mod screen_tables;
mod slurm;
mod summary_tables;
mod sweep_tables;
mod table;
mod tuning;
mod xlsx;

pub(crate) use blank_tags::write_tag_list;
pub(crate) use explanation::{controllers_file, explanation_tables, to_json};
pub(crate) use export::{Export, Format};
pub(crate) use folder::{Batch, Folder, create_new};
pub(crate) use formulas::formulas_block;
pub(crate) use run_json::{
    Environment, RUN, describe_run, earlier_files, is_already_written,
    mark_as_stopped_in_preparation,
};
pub(crate) use screen_tables::{ranked_cells, ranked_fields, screen_tables};
pub(crate) use slurm::SlurmJob;
pub(crate) use summary_tables::summary_tables;
pub(crate) use sweep_tables::sweep_tables;
pub(crate) use table::{Field, Kind, Table};
pub(crate) use tuning::{alternative_blocks, loop_tables, loops_block, loops_json};
