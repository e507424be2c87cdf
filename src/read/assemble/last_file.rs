//! The file that was read last, kept so that a sweep over its many models parses it only once.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::bounded_cache::BoundedCache;
use crate::error::Result;
use crate::read::formats::Contents;

pub(crate) struct LastFile(BoundedCache<PathBuf, Result<Arc<Contents>>>);

impl Default for LastFile {
    fn default() -> Self {
        Self(BoundedCache::new(1))
    }
}

impl LastFile {
    pub(super) fn open(&self, path: &Path) -> Result<Arc<Contents>> {
        self.0.get(path.to_owned(), || {
            Contents::open(path, &[], &mut false).map(Arc::new)
        })
    }
}
