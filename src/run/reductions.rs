//! Reduced models in a results folder, so that a resumed run, another shard or another command does not reduce again.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::file_format::{read_stored, write_stored};
use crate::error::{Error, Result};
use crate::modal::Reduction;
use crate::study::ReductionStore;
use crate::version::STORED_VERSION;

const KIND: &str = "reduction";

pub(crate) struct ReducedModels {
    folder: PathBuf,
    /// Whether to look in the folders above, beside and below it too, as shards and their merge do.
    looks_around: bool,
}

impl ReducedModels {
    pub fn in_folder(folder: &Path, looks_around: bool) -> Self {
        Self {
            folder: folder.to_owned(),
            looks_around,
        }
    }
}

fn file_name(hash: &str) -> String {
    format!("reduced-{hash}.bin")
}

impl ReductionStore for ReducedModels {
    /// A file that cannot be read is only a reason to reduce again.
    fn get(&self, hash: &str) -> Option<Reduction> {
        let above = std::path::absolute(&self.folder)
            .ok()
            .and_then(|folder| Some(folder.parent()?.to_owned()));
        let above = above.filter(|_| self.looks_around);
        let beside = above
            .iter()
            .flat_map(|above| [above, &self.folder])
            .flat_map(fs::read_dir)
            .flatten()
            .flatten()
            .map(|entry| entry.path());
        let mut folders = [self.folder.clone()]
            .into_iter()
            .chain(above.clone())
            .chain(beside);
        let read = |folder: PathBuf| read_stored(&folder.join(file_name(hash)), KIND, "").ok();
        folders
            .find_map(|folder| read(folder).filter(|stored| stored.version == STORED_VERSION))
            .map(|stored| stored.value)
    }

    fn put(&self, hash: &str, reduction: &Reduction) -> Result<()> {
        let path = self.folder.join(file_name(hash));
        let write = || -> std::io::Result<()> {
            fs::create_dir_all(&self.folder)?;
            let mut draft = tempfile::Builder::new()
                .make_in(&self.folder, |draft| fs::File::create_new(draft))?;
            write_stored(&mut draft, KIND, reduction)?;
            draft.flush()?;
            draft
                .persist(&path)
                .map(drop)
                .map_err(|failure| failure.error)
        };
        write().map_err(|cause| Error::writing(&path, cause))
    }
}
