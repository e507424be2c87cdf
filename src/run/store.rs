//! Scored rows in table order, however many there are: an external merge sort.
//!
//! Sorted segments are appended to one file and never rewritten, so a checkpoint only has to list them.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;
use std::fs::{File, OpenOptions};
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use flate2::{CrcReader, CrcWriter};
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::score::ScoredRow;
use crate::search::Top;
use crate::version::{STORED_VERSION, Since, decode};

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
        let by_key =
            (self.case, self.group).cmp(&(other.case, other.group)).then(self.row.key.total_cmp(&other.row.key));
        by_key.then_with(|| self.row.structure.cmp(&other.row.structure))
    }
}

impl PartialOrd for StoredRow {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// A sorted run of rows in a stretch of a file.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Segment {
    pub offset: u64,
    pub bytes: u64,
    pub checksum: u32,
    /// That of its rows. A checkpoint that a later release has resumed lists segments of both.
    pub version: Since<2, Option<u32>>,
}

struct Source {
    path: PathBuf,
    /// `None` for a shard's file. There may be more of those than a process can hold open.
    file: Option<File>,
    segments: Vec<Segment>,
}

#[derive(Default)]
pub(crate) struct Store {
    buffer: Vec<StoredRow>,
    /// Where full buffers go. Without a path, it is an unnamed temporary file.
    path: Option<PathBuf>,
    own: Option<Source>,
    adopted: Vec<Source>,
    /// Rows past this rank are dropped. Only merged shards have any.
    pub top: Option<Top>,
}

impl Store {
    /// Keeps its rows at `path`, and takes up the segments that a checkpoint lists there.
    pub(super) fn at(path: PathBuf, segments: Vec<Segment>, cure: &str) -> Result<Self> {
        let mut store = Self { path: Some(path.clone()), ..Self::default() };
        if !segments.is_empty() {
            verify(&path, &segments, cure)?;
            store.own = Some(Source { segments, ..store.open()? });
        }
        Ok(store)
    }

    fn open(&self) -> Result<Source> {
        let path = self.path.clone().unwrap_or_else(std::env::temp_dir);
        let named = || OpenOptions::new().read(true).write(true).create(true).truncate(false).open(&path);
        let file = if self.path.is_some() { named() } else { tempfile::tempfile() }
            .map_err(|cause| Error::writing(&path, cause))?;
        Ok(Source { path, file: Some(file), segments: Vec::new() })
    }

    /// Adds the rows of a shard's file.
    pub fn adopt(&mut self, path: &Path, segment: Segment, cure: &str) -> Result<()> {
        verify(path, &[segment], cure)?;
        self.adopted.push(Source { path: path.to_owned(), file: None, segments: vec![segment] });
        Ok(())
    }

    pub fn push(&mut self, record: StoredRow) -> Result<()> {
        self.buffer.push(record);
        // Segments grow as they multiply, which keeps both the buffer and the merge small.
        let capacity = 4096 << (self.own.as_ref().map_or(0, |own| own.segments.len()) / 256).min(4);
        if self.buffer.len() >= capacity { self.spill() } else { Ok(()) }
    }

    fn spill(&mut self) -> Result<()> {
        if self.buffer.is_empty() {
            return Ok(());
        }
        let own = self.own.take().map_or_else(|| self.open(), Ok)?;
        let Source { path, file, segments } = self.own.insert(own);
        self.buffer.sort_unstable();
        let offset = segments.last().map_or(0, |segment| segment.offset + segment.bytes);
        let append = |mut file: &File| {
            file.seek(SeekFrom::Start(offset))?;
            let mut out = SegmentWriter::new(BufWriter::new(file), offset);
            self.buffer.iter().try_for_each(|record| out.write(record))?;
            out.finish()
        };
        segments.extend(file.as_ref().map(append).transpose().map_err(|cause| Error::writing(path, cause))?);
        self.buffer.clear();
        Ok(())
    }

    /// Puts every row safely on disk, and lists where.
    pub(super) fn persist(&mut self) -> Result<Vec<Segment>> {
        self.spill()?;
        let Some(Source { path, file: Some(file), segments }) = &self.own else { return Ok(Vec::new()) };
        file.sync_data().map_err(|cause| Error::writing(path, cause))?;
        Ok(segments.clone())
    }

    /// Visits the rows in table order, each with its rank if it has one.
    pub fn for_each(&self, mut visit: impl FnMut(&StoredRow, Option<usize>) -> Result<()>) -> Result<()> {
        let segments: Vec<(&Source, Segment)> = self
            .own
            .iter()
            .chain(&self.adopted)
            .flat_map(|source| source.segments.iter().map(move |segment| (source, *segment)))
            .collect();
        let capacity = ((16 << 20) / segments.len().max(1)).clamp(2048, 32_768);
        let mut readers: Vec<_> = segments
            .into_iter()
            .map(|(source, segment)| BufReader::with_capacity(capacity, Unread { source, segment }))
            .collect();
        let mut buffered: Vec<&StoredRow> = self.buffer.iter().collect();
        buffered.sort_unstable_by(|a, b| b.cmp(a));

        let count = readers.len();
        let mut next = |from: usize| match readers.get_mut(from) {
            Some(reader) => read_record(reader).map_err(|cause| Error::reading(&reader.get_ref().source.path, &cause)),
            None => Ok(buffered.pop().cloned()),
        };
        let mut heads = BinaryHeap::new();
        for from in 0..=count {
            heads.extend(next(from)?.map(|record| Reverse((record, from))));
        }
        let (mut table, mut rank) = (None, 0);
        while let Some(Reverse((record, from))) = heads.pop() {
            rank = if table.replace((record.case, record.group)) == Some((record.case, record.group)) {
                rank + 1
            } else {
                1
            };
            if !matches!(self.top, Some(Top::Best(rows)) if rank > rows) {
                visit(&record, record.row.status.is_ranked().then_some(rank))?;
            }
            heads.extend(next(from)?.map(|record| Reverse((record, from))));
        }
        Ok(())
    }
}

/// Writes records, each behind its length.
pub(crate) struct SegmentWriter<W: Write> {
    out: CrcWriter<W>,
    segment: Segment,
}

impl<W: Write> SegmentWriter<W> {
    pub fn new(out: W, offset: u64) -> Self {
        Self {
            out: CrcWriter::new(out),
            segment: Segment { offset, bytes: 0, checksum: 0, version: Some(STORED_VERSION).into() },
        }
    }

    pub fn write(&mut self, record: &StoredRow) -> io::Result<()> {
        let data = postcard::to_stdvec(record).map_err(io::Error::other)?;
        self.segment.bytes += 4 + data.len() as u64;
        self.out.write_all(&(data.len() as u32).to_le_bytes())?;
        self.out.write_all(&data)
    }

    pub fn finish(mut self) -> io::Result<Segment> {
        self.out.flush()?;
        Ok(Segment { checksum: self.out.crc().sum(), ..self.segment })
    }
}

fn read_record(reader: &mut BufReader<Unread>) -> io::Result<Option<StoredRow>> {
    if reader.buffer().is_empty() && reader.get_ref().segment.bytes == 0 {
        return Ok(None);
    }
    let (mut length, mut data) = ([0; 4], Vec::with_capacity(1024));
    reader.read_exact(&mut length)?;
    reader.take(u32::from_le_bytes(length).into()).read_to_end(&mut data)?;
    decode(&data, reader.get_ref().segment.version.unwrap_or(1)).map(Some).map_err(io::Error::other)
}

/// What is left of a segment. Many of them share one file.
struct Unread<'a> {
    source: &'a Source,
    segment: Segment,
}

impl Read for Unread<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let mut file = self.source.file.as_ref().map_or_else(|| File::open(&self.source.path), File::try_clone)?;
        file.seek(SeekFrom::Start(self.segment.offset))?;
        let count = file.take(self.segment.bytes).read(bytes)?;
        self.segment.offset += count as u64;
        self.segment.bytes -= count as u64;
        Ok(count)
    }
}

fn verify(path: &Path, segments: &[Segment], cure: &str) -> Result<()> {
    let source = Source { path: path.to_owned(), file: None, segments: Vec::new() };
    for &segment in segments {
        let mut reader = CrcReader::new(BufReader::with_capacity(1 << 18, Unread { source: &source, segment }));
        let fault = match io::copy(&mut reader, &mut io::sink()) {
            Ok(bytes) if bytes == segment.bytes && reader.crc().sum() == segment.checksum => continue,
            Ok(_) => "damaged",
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => "missing",
            Err(cause) => return Err(Error::reading(path, &cause)),
        };
        return Err(Error::input(format!("{}: the stored rows are {fault}; {cure}", path.display())));
    }
    Ok(())
}
