//! Rows on disk. A segment is a stretch of a file that holds sorted rows, each behind its length.
//!
//! A row comes with the names of its columns unless the row before has the same. So a release with other columns can
//! still tell which value is which.

use std::cmp::Ordering;
use std::fs::File;
use std::io::{self, BufReader, Read, Write};
use std::path::Path;

use flate2::{CrcReader, CrcWriter};
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::score::{Score, score_named};
use crate::search::{Columns, ScoredRow, in_turn};
use crate::version::{STORED_VERSION, Since, decode};

/// The first version whose rows name their columns.
const NAMED_SINCE: u32 = 3;

/// The columns that earlier versions had, in their order. A row holds those of them that its table has.
const UNNAMED_COLUMNS: &str = "hinf h2 pole_gain rhp_zeros rhp_zero ms_min sigma_min condition pairing rga_number rga_norm \
    rga0_min niederlinski integrity hinf_d h2_d partial gamma cost";

/// A row, with the case of the sweep and the place in the list of sizes that it belongs to.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct StoredRow {
    pub case: usize,
    pub group: usize,
    pub row: ScoredRow,
}

impl Eq for StoredRow {}

impl Ord for StoredRow {
    fn cmp(&self, other: &Self) -> Ordering {
        let by_key = (self.case, self.group)
            .cmp(&(other.case, other.group))
            .then(self.row.key.total_cmp(&other.row.key));
        by_key
            .then_with(|| in_turn(&self.row.further_keys, &other.row.further_keys))
            .then_with(|| self.row.structure.cmp(&other.row.structure))
    }
}

impl PartialOrd for StoredRow {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Segment {
    pub offset: u64,
    pub bytes: u64,
    pub checksum: u32,
    /// That of its rows. A checkpoint that a later release has resumed lists segments of both.
    pub version: Since<2, Option<u32>>,
}

pub(crate) struct SegmentWriter<W: Write> {
    out: CrcWriter<W>,
    segment: Segment,
    columns: Option<Columns>,
}

impl<W: Write> SegmentWriter<W> {
    pub fn new(out: W, offset: u64) -> Self {
        let segment = Segment {
            offset,
            bytes: 0,
            checksum: 0,
            version: Some(STORED_VERSION).into(),
        };
        Self {
            out: CrcWriter::new(out),
            segment,
            columns: None,
        }
    }

    pub fn write(&mut self, stored: &StoredRow) -> io::Result<()> {
        let mut names: Option<Vec<&str>> = None;
        if self.columns.as_ref() != Some(&stored.row.columns) {
            names = Some(
                stored
                    .row
                    .columns
                    .iter()
                    .map(|column| column.name)
                    .collect(),
            );
            self.columns = Some(stored.row.columns.clone());
        }
        let data = postcard::to_stdvec(&(names, stored)).map_err(io::Error::other)?;
        self.segment.bytes += 4 + data.len() as u64;
        self.out.write_all(&(data.len() as u32).to_le_bytes())?;
        self.out.write_all(&data)
    }

    pub fn finish(mut self) -> io::Result<Segment> {
        self.out.flush()?;
        Ok(Segment {
            checksum: self.out.crc().sum(),
            ..self.segment
        })
    }
}

pub(super) struct SegmentReader<'a> {
    pub path: &'a Path,
    bytes: BufReader<Unread<'a>>,
    /// Those of the last row, and for each of its stored values whether this release has such a column.
    columns: Columns,
    are_known: Vec<bool>,
}

impl<'a> SegmentReader<'a> {
    /// Without a `file`, the path is opened for each read.
    pub fn new(path: &'a Path, file: Option<&'a File>, segment: Segment, capacity: usize) -> Self {
        let bytes = BufReader::with_capacity(
            capacity,
            Unread {
                path,
                file,
                segment,
            },
        );
        Self {
            path,
            bytes,
            columns: Columns::default(),
            are_known: Vec::new(),
        }
    }

    /// The next row. `tables` has the columns of each case's table, which is all that tells those of an unnamed row.
    pub fn next(&mut self, tables: &[Option<Columns>]) -> io::Result<Option<StoredRow>> {
        let segment = self.bytes.get_ref().segment;
        if self.bytes.buffer().is_empty() && segment.bytes == 0 {
            return Ok(None);
        }
        let mut length = [0; 4];
        let mut data = Vec::with_capacity(1024);
        self.bytes.read_exact(&mut length)?;
        self.bytes
            .by_ref()
            .take(u32::from_le_bytes(length).into())
            .read_to_end(&mut data)?;

        let version = segment.version.unwrap_or(1);
        if version < NAMED_SINCE {
            let mut stored: StoredRow = decode(&data, version).map_err(io::Error::other)?;
            let table = tables
                .get(stored.case)
                .into_iter()
                .flatten()
                .flat_map(|columns| columns.iter().copied());
            stored.row.columns = table
                .filter(|column| UNNAMED_COLUMNS.split(' ').any(|name| name == column.name))
                .collect();
            return Ok(Some(stored));
        }
        let (names, mut stored): (Option<Vec<String>>, StoredRow) =
            decode(&data, version).map_err(io::Error::other)?;
        if let Some(names) = names {
            let scores: Vec<Option<&Score>> =
                names.iter().map(|name| score_named(name).ok()).collect();
            self.are_known = scores.iter().map(Option::is_some).collect();
            self.columns = scores.into_iter().flatten().collect();
        }
        let mut are_known = self.are_known.iter();
        stored
            .row
            .values
            .retain(|_| are_known.next() == Some(&true));
        stored.row.columns = self.columns.clone();
        Ok(Some(stored))
    }
}

/// What is left of a segment. Many of them share one file.
struct Unread<'a> {
    path: &'a Path,
    file: Option<&'a File>,
    segment: Segment,
}

impl Read for Unread<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let room = self.segment.bytes.min(bytes.len() as u64) as usize;
        let (bytes, offset) = (&mut bytes[..room], self.segment.offset);
        let count = match self.file {
            Some(file) => read_at(file, bytes, offset),
            None => read_at(&File::open(self.path)?, bytes, offset),
        }?;
        self.segment.offset += count as u64;
        self.segment.bytes -= count as u64;
        Ok(count)
    }
}

/// Forked processes share a file's position, so none may rely on it.
fn read_at(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<usize> {
    #[cfg(unix)]
    return std::os::unix::fs::FileExt::read_at(file, bytes, offset);
    #[cfg(windows)]
    return std::os::windows::fs::FileExt::seek_read(file, bytes, offset);
}

pub(super) fn verify_segments(path: &Path, segments: &[Segment], cure: &str) -> Result<()> {
    for &segment in segments {
        let mut reader = CrcReader::new(BufReader::with_capacity(
            1 << 18,
            Unread {
                path,
                file: None,
                segment,
            },
        ));
        let fault = match io::copy(&mut reader, &mut io::sink()) {
            Ok(bytes) if bytes == segment.bytes && reader.crc().sum() == segment.checksum => {
                continue;
            }
            Ok(_) => "damaged",
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => "missing",
            Err(cause) => return Err(Error::reading(path, &cause)),
        };
        return Err(Error::input(format!(
            "{}: the stored rows are {fault}; {cure}",
            path.display()
        )));
    }
    Ok(())
}
