//! Keeping a long run alive: checkpoints, the row store, the input hash and shards.

mod checkpoint;
mod digest;
mod drive;
mod file_format;
mod reductions;
mod segment;
mod store;

pub(crate) use checkpoint::{CHECKPOINT, Checkpoint, Identity};
pub(crate) use digest::{input_hash, is_hash_of_same};
pub(crate) use drive::{Job, RunOptions, map_until};
pub(crate) use file_format::{Decoded, read_stored, write_stored};
pub(crate) use reductions::ReducedModels;
pub(crate) use segment::{Segment, SegmentWriter, StoredRow};
pub(crate) use store::Store;
