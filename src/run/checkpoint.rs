//! A paused run on disk.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::digest::is_hash_of_same;
use super::file_format::{Decoded, read_stored, write_stored};
use super::segment::Segment;
use super::store::Store;
use crate::error::{Error, Result};
use crate::search::Shard;
use crate::version::decode;
use crate::watch;

pub(crate) const CHECKPOINT: &str = "checkpoint.bin";
const ROWS: &str = "checkpoint.rows";
const CURE: &str = "run again without --resume to start over";

/// The caller must hold the folder's lock.
pub(crate) struct Checkpoint {
    pub folder: PathBuf,
    pub interval: Duration,
    pub resume: bool,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    command: String,
    input_hash: String,
    shard: Shard,
    segments: Vec<Segment>,
    job: Vec<u8>,
}

/// Which run a checkpoint belongs to.
#[derive(Clone, Copy)]
pub(crate) struct Identity<'a> {
    pub command: &'a str,
    pub input_hash: &'a str,
    pub shard: Shard,
}

impl Checkpoint {
    fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    pub fn is_resuming(&self) -> bool {
        self.resume && self.path(CHECKPOINT).exists()
    }

    /// The stored state and rows if this run resumes, and otherwise an empty store.
    pub(super) fn open<T: DeserializeOwned>(
        &self,
        identity: Identity,
    ) -> Result<(Option<T>, Store)> {
        let path = self.path(CHECKPOINT);
        match (self.resume, path.exists()) {
            (true, true) => return self.load(&path, identity),
            (true, false) => watch::warn(format!(
                "{} does not exist, so the run starts from the beginning",
                path.display()
            )),
            (false, true) => {
                let aside = self
                    .set_aside()
                    .map_err(|cause| Error::writing(&self.folder, cause))?;
                watch::warn(format!(
                    "an unfinished run was here; to go on with it, use --resume --out {}",
                    aside.display()
                ));
            }
            (false, false) => {}
        }
        Ok((None, Store::at(self.path(ROWS), Vec::new(), CURE)?))
    }

    fn load<T: DeserializeOwned>(
        &self,
        path: &Path,
        identity: Identity,
    ) -> Result<(Option<T>, Store)> {
        let Decoded {
            value: stored,
            version,
            ..
        } = read_stored::<Stored>(path, "checkpoint", CURE)?;
        let foreign = |fault: String| {
            Error::input(format!(
                "{}: {fault}; repeat its command exactly, or {CURE}",
                path.display()
            ))
        };
        if stored.command != identity.command {
            return Err(foreign(format!(
                "this checkpoint is of a {}",
                stored.command
            )));
        } else if stored.shard != identity.shard {
            return Err(foreign(format!(
                "this checkpoint is of shard {}",
                stored.shard
            )));
        } else if !is_hash_of_same(&stored.input_hash, identity.input_hash, version) {
            return Err(foreign(
                "this checkpoint was made from other inputs: the study, a flag or the model differs".into(),
            ));
        }
        let job = decode(&stored.job, version)
            .map_err(|_| foreign("this checkpoint is damaged".into()))?;
        Ok((
            Some(job),
            Store::at(self.path(ROWS), stored.segments, CURE)?,
        ))
    }

    /// Forgetting `--resume` must not cost a night's work.
    fn set_aside(&self) -> std::io::Result<PathBuf> {
        let aside = (1..)
            .map(|number| self.path(&format!("unfinished-{number}")))
            .find(|folder| !folder.exists())
            .unwrap_or_default();
        fs::create_dir(&aside)?;
        for name in [CHECKPOINT, ROWS]
            .into_iter()
            .filter(|name| self.path(name).exists())
        {
            fs::rename(self.path(name), aside.join(name))?;
        }
        Ok(aside)
    }

    /// Replaces the checkpoint whole, or leaves the last one as it is.
    pub(super) fn save(
        &self,
        identity: Identity,
        job: &impl Serialize,
        store: &mut Store,
    ) -> Result<()> {
        let path = self.path(CHECKPOINT);
        let draft = self.path(".checkpoint.new");
        let stored = Stored {
            command: identity.command.to_owned(),
            input_hash: identity.input_hash.to_owned(),
            shard: identity.shard,
            segments: store.persist()?,
            job: postcard::to_stdvec(job).map_err(|cause| Error::writing(&path, cause))?,
        };
        let replace = || {
            let mut out = BufWriter::new(File::create(&draft)?);
            write_stored(&mut out, "checkpoint", &stored)?;
            out.flush()?;
            out.get_ref().sync_data()?;
            fs::rename(&draft, &path)
        };
        replace().map_err(|cause| Error::writing(&path, cause))
    }

    /// For when the results are safely written.
    pub fn discard(&self) {
        for name in [CHECKPOINT, ROWS] {
            // A leftover is harmless: resuming from it writes the same results again.
            let _ = fs::remove_file(self.path(name));
        }
    }
}
