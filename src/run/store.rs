//! Scored rows in table order, however many there are: an external merge sort.
//!
//! Sorted segments are appended to one file and never rewritten, so a checkpoint only has to list them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::{File, OpenOptions};
use std::io::{BufWriter, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::segment::{Segment, SegmentReader, SegmentWriter, StoredRow, verify_segments};
use crate::error::{Error, Result};
use crate::search::{Columns, Top, dominates};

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
    /// For merged shards: rows past this rank are dropped, and so are those of a front that another shard's row dominates.
    pub top: Option<Top>,
    /// The columns of each case's table, as far as they are known. Rows come out with these, however they were stored.
    pub columns: Vec<Option<Columns>>,
}

impl Store {
    /// Keeps its rows at `path`, and takes up the segments that a checkpoint lists there.
    pub(super) fn at(path: PathBuf, segments: Vec<Segment>, cure: &str) -> Result<Self> {
        let mut store = Self {
            path: Some(path.clone()),
            ..Self::default()
        };
        if !segments.is_empty() {
            verify_segments(&path, &segments, cure)?;
            store.own = Some(Source {
                segments,
                ..store.open()?
            });
        }
        Ok(store)
    }

    fn open(&self) -> Result<Source> {
        let path = self.path.clone().unwrap_or_else(std::env::temp_dir);
        let named = || {
            OpenOptions::new()
                .read(true)
                .write(true)
                .create(true)
                .truncate(false)
                .open(&path)
        };
        let file = if self.path.is_some() {
            named()
        } else {
            tempfile::tempfile()
        }
        .map_err(|cause| Error::writing(&path, cause))?;
        Ok(Source {
            path,
            file: Some(file),
            segments: Vec::new(),
        })
    }

    /// Adds the rows of a shard's file.
    pub fn adopt(&mut self, path: &Path, segment: Segment, cure: &str) -> Result<()> {
        verify_segments(path, &[segment], cure)?;
        self.adopted.push(Source {
            path: path.to_owned(),
            file: None,
            segments: vec![segment],
        });
        Ok(())
    }

    pub fn push(&mut self, record: StoredRow) -> Result<()> {
        self.buffer.push(record);
        // Segments grow as they multiply, which keeps both the buffer and the merge small.
        let capacity = 4096 << (self.own.as_ref().map_or(0, |own| own.segments.len()) / 256).min(4);
        if self.buffer.len() >= capacity {
            self.spill()
        } else {
            Ok(())
        }
    }

    fn spill(&mut self) -> Result<()> {
        if self.buffer.is_empty() {
            return Ok(());
        }
        let own = self.own.take().map_or_else(|| self.open(), Ok)?;
        let Source {
            path,
            file,
            segments,
        } = self.own.insert(own);
        self.buffer.sort_unstable();
        let offset = segments
            .last()
            .map_or(0, |segment| segment.offset + segment.bytes);
        let append = |mut file: &File| {
            file.seek(SeekFrom::Start(offset))?;
            let mut out = SegmentWriter::new(BufWriter::new(file), offset);
            self.buffer
                .iter()
                .try_for_each(|record| out.write(record))?;
            out.finish()
        };
        segments.extend(
            file.as_ref()
                .map(append)
                .transpose()
                .map_err(|cause| Error::writing(path, cause))?,
        );
        self.buffer.clear();
        Ok(())
    }

    /// Lends the store with some more rows, which it does not keep.
    pub fn with_more<T>(&mut self, rows: Vec<StoredRow>, read: impl FnOnce(&Self) -> T) -> T {
        let own = self.buffer.len();
        self.buffer.extend(rows);
        let result = read(self);
        self.buffer.truncate(own);
        result
    }

    /// Puts every row safely on disk, and lists where.
    pub(super) fn persist(&mut self) -> Result<Vec<Segment>> {
        self.spill()?;
        let Some(Source {
            path,
            file: Some(file),
            segments,
        }) = &self.own
        else {
            return Ok(Vec::new());
        };
        file.sync_data()
            .map_err(|cause| Error::writing(path, cause))?;
        Ok(segments.clone())
    }

    /// Visits the rows in table order, each with its rank if it has one.
    pub fn for_each(
        &self,
        mut visit: impl FnMut(&StoredRow, Option<usize>) -> Result<()>,
    ) -> Result<()> {
        let segments: Vec<(&Source, Segment)> = self
            .own
            .iter()
            .chain(&self.adopted)
            .flat_map(|source| {
                source
                    .segments
                    .iter()
                    .map(move |segment| (source, *segment))
            })
            .collect();
        let capacity = ((16 << 20) / segments.len().max(1)).clamp(2048, 32_768);
        let mut readers: Vec<SegmentReader> = segments
            .into_iter()
            .map(|(source, segment)| {
                SegmentReader::new(&source.path, source.file.as_ref(), segment, capacity)
            })
            .collect();
        let mut buffered: Vec<&StoredRow> = self.buffer.iter().collect();
        buffered.sort_unstable_by(|a, b| b.cmp(a));

        let count = readers.len();
        let mut next = |from: usize| match readers.get_mut(from) {
            Some(reader) => reader
                .next(&self.columns)
                .map_err(|cause| Error::reading(reader.path, &cause)),
            None => Ok(buffered.pop().cloned()),
        };
        let mut heads = BinaryHeap::new();
        for from in 0..=count {
            heads.extend(next(from)?.map(|record| Reverse((record, from))));
        }
        let (mut table, mut rank) = (None, 0);
        let mut front = Vec::new();
        while let Some(Reverse((mut record, from))) = heads.pop() {
            if let Some(Some(columns)) = self.columns.get(record.case) {
                record.row.conform(columns);
            }
            if table.replace((record.case, record.group)) != Some((record.case, record.group)) {
                rank = 0;
                front.clear();
            }
            let is_past_top = matches!(self.top, Some(Top::Best(rows)) if rank >= rows);
            let is_merged_front = self.top.is_some() && !record.row.further_keys.is_empty();
            if !is_past_top && (!is_merged_front || joins(&mut front, record.row.keys())) {
                rank += 1;
                visit(&record, record.row.status.is_ranked().then_some(rank))?;
            }
            heads.extend(next(from)?.map(|record| Reverse((record, from))));
        }
        Ok(())
    }
}

/// Adds keys to a front unless they are dominated. In table order, only earlier keys can do that.
fn joins(front: &mut Vec<Vec<f64>>, keys: Vec<f64>) -> bool {
    if front.last() == Some(&keys) {
        return true;
    }
    let is_dominated = front.iter().any(|earlier| dominates(earlier, &keys));
    if !is_dominated {
        front.push(keys);
    }
    !is_dominated
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Structure;
    use crate::score::{Basis, Better, H2, HINF, MS_MIN, Score, Value};
    use crate::search::{ScoredRow, Status};

    fn stored(columns: &[&'static Score], values: &[f64], output: usize) -> StoredRow {
        let row = ScoredRow {
            structure: Structure {
                outputs: vec![output],
                inputs: vec![0],
            },
            status: Status::Ok,
            key: values[0],
            columns: columns.into(),
            values: values.iter().map(|&value| value.into()).collect(),
            pairings: Vec::new(),
            zeros: Vec::new(),
            inexact_columns: Vec::new().into(),
            further_keys: Vec::new().into(),
            details: Default::default(),
        };
        StoredRow {
            case: 0,
            group: 0,
            row,
        }
    }

    #[test]
    fn stored_values_follow_their_names_when_the_columns_change() {
        static RETIRED: Score = Score::new("retired", Better::Lower, Basis::Variables, |_| {
            Value::Missing
        });
        let mut store = Store::default();
        store
            .push(stored(&[&HINF, &RETIRED, &MS_MIN], &[1.0, 2.0, 3.0], 0))
            .unwrap();
        store
            .push(stored(&[&HINF, &RETIRED, &MS_MIN], &[4.0, 5.0, 6.0], 1))
            .unwrap();
        store
            .push(stored(&[&HINF, &H2, &MS_MIN], &[7.0, 8.0, 9.0], 2))
            .unwrap();
        store.persist().unwrap();
        store.columns = vec![Some([&HINF, &H2, &MS_MIN].into())];

        let mut rows = Vec::new();
        let visit = |StoredRow { row, .. }: &StoredRow, _| {
            let cells: Vec<String> = row.values.iter().map(Value::text).collect();
            rows.push(format!(
                "{} {} {}",
                cells.join(","),
                row.status.name(),
                row.inexact_columns.join(",")
            ));
            Ok(())
        };
        store.for_each(visit).unwrap();
        assert_eq!(rows, ["1,,3 inexact h2", "4,,6 inexact h2", "7,8,9 ok "]);
    }
}
