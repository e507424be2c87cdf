//! Shards on disk, and joining them.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::outcome::Outcome;
use super::screen::Screened;
use crate::error::{Error, Result};
use crate::run::{
    CHECKPOINT, Decoded, Segment, SegmentWriter, Store, is_hash_of_same, read_stored, write_stored,
};
use crate::search::{Columns, Shard, Top};

pub(crate) const SHARD: &str = "shard.bin";
const CURE: &str = "run that shard again";

impl Outcome {
    /// Writes a finished shard: this, together with the length and checksum of the rows that follow it.
    pub fn write_shard(&self, store: &Store, out: &mut dyn Write) -> Result<()> {
        let failed = |cause| Error::writing(Path::new(SHARD), cause);
        let write_rows = |out: &mut dyn Write| {
            let mut rows = SegmentWriter::new(out, 0);
            store.for_each(|record, _| rows.write(record).map_err(failed))?;
            rows.finish().map_err(failed)
        };
        write_stored(
            &mut &mut *out,
            "shard",
            &(self, write_rows(&mut io::sink())?),
        )
        .map_err(failed)?;
        write_rows(out).map(|_| ())
    }

    /// The rows stay in the file, and join those of the `store`.
    fn read_shard(path: &Path, store: &mut Store, cure: &str) -> Result<Self> {
        let Decoded {
            value: (outcome, rows),
            end: offset,
            ..
        } = read_stored::<(Self, Segment)>(path, "shard", cure)?;
        store.adopt(path, Segment { offset, ..rows }, cure)?;
        Ok(outcome)
    }

    /// What [`Self::write_shard`] wrote of a whole run, with rows that depend on no file.
    pub fn from_bytes(bytes: &[u8]) -> Result<(Self, Store)> {
        let failed = |cause| Error::writing(&std::env::temp_dir(), cause);
        let mut file = tempfile::NamedTempFile::new().map_err(failed)?;
        file.write_all(bytes).map_err(failed)?;
        let (mut stored, mut store) = (Store::default(), Store::default());
        let outcome = Self::read_shard(file.path(), &mut stored, "run the study again")?;
        store.columns = outcome.columns()?;
        stored.columns.clone_from(&store.columns);
        stored.for_each(|row, _| store.push(row.clone()))?;
        Ok((outcome, store))
    }

    /// Those of each case's table.
    fn columns(&self) -> Result<Vec<Option<Columns>>> {
        match self {
            Self::Screen(screened) => Ok(vec![Some(screened.layout.scores()?)]),
            Self::Sweep(swept) => swept.columns_by_case(),
        }
    }
}

/// Joins a full set of shards. Any that is missing, damaged, repeated or of another run is named instead.
/// A sweep still lacks its ranking across the cases.
pub(crate) fn merge(folders: &[PathBuf]) -> Result<(Outcome, Store)> {
    let (mut store, mut parts) = (Store::default(), Vec::<(&Path, Outcome)>::new());
    for folder in folders {
        let path = folder.join(SHARD);
        if !path.exists() {
            let fault = match folder.join(CHECKPOINT).exists() {
                true => "this shard is unfinished; finish it with --resume",
                false if folder.is_dir() => {
                    "there is no shard here; name the --out folder of a finished run with --shard"
                }
                false => "this shard's folder is missing; check the path, or run that shard",
            };
            return Err(Error::input(format!("{}: {fault}", folder.display())));
        }
        parts.push((folder, Outcome::read_shard(&path, &mut store, CURE)?));
    }
    check_set(&parts)?;
    parts.sort_by_key(|(_, part)| part.provenance().shard.index);

    let mut parts = parts.into_iter();
    let (first, mut whole) = parts
        .next()
        .ok_or_else(|| Error::input("name the folders of the shards"))?;
    for (folder, part) in parts {
        let timings = whole
            .provenance_mut()
            .timings
            .iter_mut()
            .zip(&part.provenance().timings);
        for ((_, total), (_, seconds)) in timings {
            *total += seconds;
        }
        match (&mut whole, part) {
            (Outcome::Screen(whole), Outcome::Screen(part)) => {
                if whole
                    .coverage
                    .iter()
                    .zip(&part.coverage)
                    .any(|(ours, theirs)| ours.partition != theirs.partition)
                {
                    return Err(Error::input(format!(
                        "{}: this shard cut the search differently from {}; run all shards with one version, --search and kind of processor",
                        folder.display(),
                        first.display()
                    )));
                }
                for (ours, theirs) in whole.coverage.iter_mut().zip(&part.coverage) {
                    ours.absorb(theirs);
                }
                whole.relative_gains.extend(part.relative_gains);
            }
            (Outcome::Sweep(whole), Outcome::Sweep(part)) if whole.cases != part.cases => {
                return Err(Error::input(format!(
                    "{}: this shard counts the cases differently from {}; run all shards with one version",
                    folder.display(),
                    first.display()
                )));
            }
            (Outcome::Sweep(whole), Outcome::Sweep(part)) => whole.absorb(part),
            _ => {
                return Err(Error::input(format!(
                    "{}: a screen and a sweep cannot be merged",
                    folder.display()
                )));
            }
        }
    }
    whole.provenance_mut().shard = Shard::WHOLE;
    if let Outcome::Screen(screened) = &mut whole {
        if screened.layout.is_front() {
            mark_cut_fronts(screened, &mut store)?;
        }
        store.top = Some(screened.layout.top);
    }
    store.columns = whole.columns()?;
    Ok((whole, store))
}

fn mark_cut_fronts(screened: &mut Screened, store: &mut Store) -> Result<()> {
    let Top::Best(rows) = screened.layout.top else {
        return Ok(());
    };
    store.top = Some(Top::Best(rows + 1));
    store.for_each(|stored, rank| {
        *screened.coverage[stored.group].is_cut |= rank > Some(rows);
        Ok(())
    })
}

fn check_set(parts: &[(&Path, Outcome)]) -> Result<()> {
    let run_of = |part: &Outcome| {
        (
            part.provenance().input_hash.clone(),
            part.provenance().shard.count,
        )
    };
    let runs: Vec<_> = parts.iter().map(|(_, part)| run_of(part)).collect();
    // The odd one out is named, wherever it stands in the list.
    let Some(usual) = (0..runs.len())
        .rev()
        .max_by_key(|&k| runs.iter().filter(|run| **run == runs[k]).count())
    else {
        return Ok(());
    };
    let mut folders: Vec<Option<&Path>> = vec![None; runs[usual].1];
    for ((folder, part), run) in parts.iter().zip(&runs) {
        let shard = part.provenance().shard;
        let fault = if !is_hash_of_same(&run.0, &runs[usual].0, 1)
            && !is_hash_of_same(&runs[usual].0, &run.0, 1)
        {
            format!(
                "shard {shard} was made from other inputs than {}; leave it out, or run it again",
                parts[usual].0.display()
            )
        } else if run.1 != runs[usual].1 {
            format!(
                "shard {shard} is from another split than {}; leave it out",
                parts[usual].0.display()
            )
        } else if let Some(twin) = folders
            .get_mut(shard.index - 1)
            .and_then(|slot| slot.replace(folder))
        {
            format!("shard {shard} is also in {}; name it once", twin.display())
        } else {
            continue;
        };
        return Err(Error::input(format!("{}: {fault}", folder.display())));
    }
    let count = folders.len();
    let missing: Vec<String> = (1..=count)
        .filter(|index| folders[index - 1].is_none())
        .map(|index| Shard { index, count }.to_string())
        .collect();
    match missing.len() {
        0 => Ok(()),
        1 => Err(Error::input(format!(
            "shard {} is missing; run it, and name its folder too",
            missing[0]
        ))),
        _ => Err(Error::input(format!(
            "shards {} are missing; run them, and name their folders too",
            missing.join(", ")
        ))),
    }
}
