//! Scored rows in table order, however many there are: an external merge sort.
//!
//! Sorted runs are appended to one file and never rewritten, so a checkpoint only has to list them.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;
use std::fs::{File, OpenOptions};
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use flate2::{CrcReader, CrcWriter};
use serde::{Deserialize, Serialize};

use crate::measure::Row;
use crate::search::Top;
use crate::version::{STORED_VERSION, Since, decode};
use crate::{Error, Result};

/// A row, with the case of the sweep and the place in the list of sizes that it belongs to.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Record {
    pub case: usize,
    pub group: usize,
    pub row: Row,
}

impl Eq for Record {}

impl Ord for Record {
    fn cmp(&self, other: &Self) -> Ordering {
        let by_key =
            (self.case, self.group).cmp(&(other.case, other.group)).then(self.row.key.total_cmp(&other.row.key));
        by_key.then_with(|| self.row.structure.cmp(&other.row.structure))
    }
}

impl PartialOrd for Record {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// A sorted stretch of a file.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Run {
    pub offset: u64,
    pub bytes: u64,
    pub checksum: u32,
    /// That of its rows. A checkpoint that a later release has resumed lists runs of both.
    pub version: Since<2, Option<u32>>,
}

struct Source {
    path: PathBuf,
    /// `None` for a shard's file. There may be more of those than a process can hold open.
    file: Option<File>,
    runs: Vec<Run>,
}

#[derive(Default)]
pub(crate) struct Store {
    buffer: Vec<Record>,
    /// Where full buffers go. Without a path, it is an unnamed temporary file.
    path: Option<PathBuf>,
    own: Option<Source>,
    adopted: Vec<Source>,
    /// Rows past this rank are dropped. Only merged shards have any.
    pub top: Option<Top>,
}

impl Store {
    /// Keeps its rows at `path`, and takes up the runs that a checkpoint lists there.
    pub(super) fn at(path: PathBuf, runs: Vec<Run>, cure: &str) -> Result<Self> {
        let mut store = Self { path: Some(path.clone()), ..Self::default() };
        if !runs.is_empty() {
            verify(&path, &runs, cure)?;
            store.own = Some(Source { runs, ..store.open()? });
        }
        Ok(store)
    }

    fn open(&self) -> Result<Source> {
        let path = self.path.clone().unwrap_or_else(std::env::temp_dir);
        let named = || OpenOptions::new().read(true).write(true).create(true).truncate(false).open(&path);
        let file = if self.path.is_some() { named() } else { tempfile::tempfile() }
            .map_err(|cause| Error::writing(&path, cause))?;
        Ok(Source { path, file: Some(file), runs: Vec::new() })
    }

    /// Adds the rows of a shard's file.
    pub(super) fn adopt(&mut self, path: &Path, run: Run, cure: &str) -> Result<()> {
        verify(path, &[run], cure)?;
        self.adopted.push(Source { path: path.to_owned(), file: None, runs: vec![run] });
        Ok(())
    }

    pub(super) fn push(&mut self, record: Record) -> Result<()> {
        self.buffer.push(record);
        // Runs grow as they multiply, which keeps both the buffer and the merge small.
        let capacity = 4096 << (self.own.as_ref().map_or(0, |own| own.runs.len()) / 256).min(4);
        if self.buffer.len() >= capacity { self.spill() } else { Ok(()) }
    }

    fn spill(&mut self) -> Result<()> {
        if self.buffer.is_empty() {
            return Ok(());
        }
        let own = self.own.take().map_or_else(|| self.open(), Ok)?;
        let Source { path, file, runs } = self.own.insert(own);
        self.buffer.sort_unstable();
        let offset = runs.last().map_or(0, |run| run.offset + run.bytes);
        let append = |mut file: &File| {
            file.seek(SeekFrom::Start(offset))?;
            let mut out = RunWriter::new(BufWriter::new(file), offset);
            self.buffer.iter().try_for_each(|record| out.write(record))?;
            out.finish()
        };
        runs.extend(file.as_ref().map(append).transpose().map_err(|cause| Error::writing(path, cause))?);
        self.buffer.clear();
        Ok(())
    }

    /// Puts every row safely on disk, and lists where.
    pub(super) fn persist(&mut self) -> Result<Vec<Run>> {
        self.spill()?;
        let Some(Source { path, file: Some(file), runs }) = &self.own else { return Ok(Vec::new()) };
        file.sync_data().map_err(|cause| Error::writing(path, cause))?;
        Ok(runs.clone())
    }

    /// Visits the rows in table order, each with its rank if it has one.
    pub fn for_each(&self, mut visit: impl FnMut(&Record, Option<usize>) -> Result<()>) -> Result<()> {
        let runs: Vec<(&Source, Run)> = self
            .own
            .iter()
            .chain(&self.adopted)
            .flat_map(|source| source.runs.iter().map(move |run| (source, *run)))
            .collect();
        let capacity = ((16 << 20) / runs.len().max(1)).clamp(2048, 32_768);
        let mut readers: Vec<_> =
            runs.into_iter().map(|(source, run)| BufReader::with_capacity(capacity, Stretch { source, run })).collect();
        let mut buffered: Vec<&Record> = self.buffer.iter().collect();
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
pub(super) struct RunWriter<W: Write> {
    out: CrcWriter<W>,
    run: Run,
}

impl<W: Write> RunWriter<W> {
    pub fn new(out: W, offset: u64) -> Self {
        Self {
            out: CrcWriter::new(out),
            run: Run { offset, bytes: 0, checksum: 0, version: Some(STORED_VERSION).into() },
        }
    }

    pub fn write(&mut self, record: &Record) -> io::Result<()> {
        let data = postcard::to_stdvec(record).map_err(io::Error::other)?;
        self.run.bytes += 4 + data.len() as u64;
        self.out.write_all(&(data.len() as u32).to_le_bytes())?;
        self.out.write_all(&data)
    }

    pub fn finish(mut self) -> io::Result<Run> {
        self.out.flush()?;
        Ok(Run { checksum: self.out.crc().sum(), ..self.run })
    }
}

fn read_record(reader: &mut BufReader<Stretch>) -> io::Result<Option<Record>> {
    if reader.buffer().is_empty() && reader.get_ref().run.bytes == 0 {
        return Ok(None);
    }
    let (mut length, mut data) = ([0; 4], Vec::with_capacity(1024));
    reader.read_exact(&mut length)?;
    reader.take(u32::from_le_bytes(length).into()).read_to_end(&mut data)?;
    decode(&data, reader.get_ref().run.version.unwrap_or(1)).map(Some).map_err(io::Error::other)
}

/// What is left of a run. Many of them share one file.
struct Stretch<'a> {
    source: &'a Source,
    run: Run,
}

impl Read for Stretch<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let mut file = self.source.file.as_ref().map_or_else(|| File::open(&self.source.path), File::try_clone)?;
        file.seek(SeekFrom::Start(self.run.offset))?;
        let count = file.take(self.run.bytes).read(bytes)?;
        self.run.offset += count as u64;
        self.run.bytes -= count as u64;
        Ok(count)
    }
}

fn verify(path: &Path, runs: &[Run], cure: &str) -> Result<()> {
    let source = Source { path: path.to_owned(), file: None, runs: Vec::new() };
    for &run in runs {
        let mut reader = CrcReader::new(BufReader::with_capacity(1 << 18, Stretch { source: &source, run }));
        let fault = match io::copy(&mut reader, &mut io::sink()) {
            Ok(bytes) if bytes == run.bytes && reader.crc().sum() == run.checksum => continue,
            Ok(_) => "damaged",
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => "missing",
            Err(cause) => return Err(Error::reading(path, &cause)),
        };
        return Err(Error::input(format!("{}: the stored rows are {fault}; {cure}", path.display())));
    }
    Ok(())
}
