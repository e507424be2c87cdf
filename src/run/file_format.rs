//! The file format of checkpoints and shards: a line with the kind and version, a length, the data, and their hash.
//!
//! The data are positional, so any change to a stored type needs a new version; see [`crate::version`].

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};

use crate::error::{Error, Result};
use crate::version::{STORED_VERSION, decode};

pub(crate) fn write_stored(
    out: &mut impl Write,
    kind: &str,
    value: &impl Serialize,
) -> io::Result<()> {
    let data = postcard::to_stdvec(value).map_err(io::Error::other)?;
    writeln!(out, "polevec {kind} {STORED_VERSION}")?;
    out.write_all(&(data.len() as u64).to_le_bytes())?;
    out.write_all(&data)?;
    out.write_all(&Sha256::digest(&data))
}

pub(crate) struct Decoded<T> {
    pub value: T,
    pub version: u32,
    /// The offset of whatever follows.
    pub end: u64,
}

/// `cure` says what to do about a bad file.
pub(crate) fn read_stored<T: DeserializeOwned>(
    path: &Path,
    kind: &str,
    cure: &str,
) -> Result<Decoded<T>> {
    let bad = |fault: &str| Error::input(format!("{}: {fault}; {cure}", path.display()));
    let failed = |cause: io::Error| match cause.kind() {
        io::ErrorKind::UnexpectedEof => bad(&format!("this {kind} is damaged: it is cut short")),
        _ => Error::reading(path, &cause),
    };
    let mut file = BufReader::new(File::open(path).map_err(failed)?);
    let mut line = Vec::new();
    file.by_ref()
        .take(64)
        .read_until(b'\n', &mut line)
        .map_err(failed)?;
    let version = String::from_utf8_lossy(&line)
        .strip_prefix(&format!("polevec {kind} "))
        .and_then(|rest| rest.trim().parse::<u32>().ok());
    let version = match version {
        Some(version @ 1..=STORED_VERSION) => version,
        Some(other) if other > STORED_VERSION => {
            return Err(Error::input(format!(
                "{}: this {kind} has format {other}; use a newer polevec",
                path.display()
            )));
        }
        _ => return Err(bad(&format!("this is damaged, or is not a polevec {kind}"))),
    };
    let (mut length, mut data, mut hash) = ([0; 8], Vec::new(), [0; 32]);
    file.read_exact(&mut length).map_err(failed)?;
    file.by_ref()
        .take(u64::from_le_bytes(length))
        .read_to_end(&mut data)
        .map_err(failed)?;
    file.read_exact(&mut hash).map_err(failed)?;
    let value = (Sha256::digest(&data)[..] == hash)
        .then(|| decode(&data, version).ok())
        .flatten();
    let value = value.ok_or_else(|| bad(&format!("this {kind} is damaged")))?;
    Ok(Decoded {
        value,
        version,
        end: (line.len() + 8 + data.len() + 32) as u64,
    })
}
