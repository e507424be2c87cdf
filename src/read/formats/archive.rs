//! Zip archives, which npz files and workbooks are.

use std::io::{self, Cursor, Read, Write};

use crate::error::{Error, Result};
use crate::read::limits::Budget;

pub(crate) struct Archive<'a> {
    zip: zip::ZipArchive<Cursor<&'a [u8]>>,
    /// The name of each member, and the size that the archive states for it.
    pub members: Vec<(String, u64)>,
}

pub(super) fn recognizes(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"PK\x05\x06")
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::input(format!(
        "the file is damaged ({cause}); copy or save it again"
    ))
}

impl<'a> Archive<'a> {
    /// Claims the stated sizes of all members, before any is decompressed.
    pub fn open(bytes: &'a [u8], budget: &mut Budget) -> Result<Self> {
        let mut zip = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
        budget.claim_items(zip.len())?;
        let mut members = Vec::new();
        for index in 0..zip.len() {
            let member = zip.by_index_raw(index).map_err(damaged)?;
            budget.claim_bytes(usize::try_from(member.size()).unwrap_or(usize::MAX))?;
            members.push((
                String::from_utf8_lossy(member.name_raw()).into_owned(),
                member.size(),
            ));
        }
        Ok(Self { zip, members })
    }

    /// The first bytes of a member.
    pub fn peek(&mut self, index: usize, count: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.zip
            .by_index(index)
            .map_err(damaged)?
            .take(count)
            .read_to_end(&mut bytes)
            .map_err(damaged)?;
        Ok(bytes)
    }

    /// Decompresses a member, and refuses one that outgrows its stated size.
    pub fn extract(&mut self, index: usize, sink: &mut impl Write) -> Result<()> {
        let stated = self.members[index].1;
        let mut member = self.zip.by_index(index).map_err(damaged)?.take(stated + 1);
        if io::copy(&mut member, sink).map_err(damaged)? != stated {
            return Err(damaged("a part is not of its stated size"));
        }
        Ok(())
    }
}
