//! The results folder: one run at a time, and its files all together or not at all.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use crate::error::{Error, Result};

const LOCK: &str = ".lock";
const DRAFTS: &str = ".drafts";

/// Holds the folder's lock, which the system releases however the process ends.
pub(crate) struct Folder {
    pub path: PathBuf,
    /// False on a file system that has no locks.
    pub is_locked: bool,
    _lock: File,
}

impl Folder {
    pub fn open(path: &Path) -> Result<Self> {
        if path.exists() && !path.is_dir() {
            return Err(Error::input(format!(
                "{}: this is a file; give --out a folder",
                path.display()
            )));
        }
        // Windows locks only a file that is open for reading or writing, and appending is neither.
        let open = || {
            File::options()
                .read(true)
                .write(true)
                .create(true)
                .truncate(false)
                .open(path.join(LOCK))
        };
        let create = || fs::create_dir_all(path).and_then(|()| open());
        let lock = create().map_err(|cause| Error::writing(path, cause))?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => Err(Error::input(format!(
                "{}: another run is writing here; wait for it, or choose another --out",
                path.display()
            ))),
            outcome => Ok(Self {
                path: path.to_owned(),
                is_locked: outcome.is_ok(),
                _lock: lock,
            }),
        }
    }

    pub fn batch(&self) -> Result<Batch<'_>> {
        let drafts = self.path.join(DRAFTS);
        // A killed run may have left its drafts behind.
        let _ = fs::remove_dir_all(&drafts);
        fs::create_dir(&drafts).map_err(|cause| Error::writing(&self.path, cause))?;
        Ok(Batch {
            folder: self,
            drafts,
            names: Vec::new(),
        })
    }
}

/// Files that replace their namesakes only on [`Batch::commit`].
pub(crate) struct Batch<'a> {
    folder: &'a Folder,
    pub(super) drafts: PathBuf,
    pub names: Vec<String>,
}

/// A file being written, whose errors name its final place.
pub(crate) struct Draft {
    pub out: BufWriter<File>,
    path: PathBuf,
}

impl Draft {
    pub fn failed(&self, cause: impl std::fmt::Display) -> Error {
        Error::writing(&self.path, cause)
    }

    pub fn put(&mut self, bytes: impl AsRef<[u8]>) -> Result<()> {
        self.out
            .write_all(bytes.as_ref())
            .map_err(|cause| self.failed(cause))
    }
}

impl Batch<'_> {
    pub fn destination(&self, name: &str) -> PathBuf {
        self.folder.path.join(name)
    }

    pub fn write(&mut self, name: &str, fill: impl FnOnce(&mut Draft) -> Result<()>) -> Result<()> {
        let path = self.destination(name);
        let file =
            File::create(self.drafts.join(name)).map_err(|cause| Error::writing(&path, cause))?;
        let mut draft = Draft {
            out: BufWriter::with_capacity(1 << 16, file),
            path,
        };
        fill(&mut draft)?;
        draft.out.flush().map_err(|cause| draft.failed(cause))?;
        if !self.names.iter().any(|known| known == name) {
            self.names.push(name.to_owned());
        }
        Ok(())
    }

    pub fn write_bytes(&mut self, name: &str, bytes: impl AsRef<[u8]>) -> Result<()> {
        self.write(name, |draft| draft.put(bytes))
    }

    /// Moves the files into place in the order written, and returns their names. If one cannot be, the old ones return.
    pub fn commit(mut self) -> Result<Vec<String>> {
        let sync = |name: &String| {
            File::options()
                .write(true)
                .open(self.drafts.join(name))
                .and_then(|file| file.sync_data())
        };
        self.names.par_iter().try_for_each(|name| {
            sync(name).map_err(|cause| Error::writing(&self.destination(name), cause))
        })?;
        let backup = |name: &str| self.drafts.join(format!("old.{name}"));
        for (done, name) in self.names.iter().enumerate() {
            let path = self.destination(name);
            let keep_old = || {
                if path.is_file() {
                    fs::hard_link(&path, backup(name))
                        .or_else(|_| fs::copy(&path, backup(name)).map(|_| ()))
                } else {
                    Ok(())
                }
            };
            if let Err(cause) = keep_old().and_then(|()| fs::rename(self.drafts.join(name), &path))
            {
                for name in &self.names[..done] {
                    let _ = fs::rename(backup(name), self.destination(name))
                        .or_else(|_| fs::remove_file(self.destination(name)));
                }
                return Err(Error::writing(
                    &path,
                    format!("{cause}; close any program that has it open"),
                ));
            }
        }
        Ok(std::mem::take(&mut self.names))
    }
}

impl Drop for Batch<'_> {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.drafts);
    }
}

/// Writes a file whole, with its folders, and never over one that differs.
pub(crate) fn create_new(path: &Path, content: impl AsRef<[u8]>) -> Result<()> {
    let content = content.as_ref();
    if path.exists() {
        let is_same = fs::read(path).is_ok_and(|bytes| bytes == content);
        return if is_same {
            Ok(())
        } else {
            Err(Error::input(format!(
                "{} exists already; move it, or choose another --out",
                path.display()
            )))
        };
    }
    let create = || -> io::Result<()> {
        let folder = path
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty())
            .unwrap_or(Path::new("."));
        fs::create_dir_all(folder)?;
        let mut draft =
            tempfile::Builder::new().make_in(folder, |draft| File::create_new(draft))?;
        draft.write_all(content)?;
        draft
            .persist_noclobber(path)
            .map(|_| ())
            .map_err(|error| error.error)
    };
    create().map_err(|cause| Error::writing(path, cause))
}
