//! Scripts that run a screen or a sweep as a Slurm job array, and merge it.

use std::path::Path;

use super::folder::Folder;
use crate::error::Result;

const ARRAY: &str = "slurm-array.sh";
const MERGE: &str = "slurm-merge.sh";

pub(crate) struct SlurmJob<'a> {
    pub program: &'a Path,
    pub working_folder: &'a Path,
    /// The command of one shard, and of the merge, without `--out`, `--shard` or folders.
    pub shard_arguments: &'a [String],
    pub merge_arguments: &'a [String],
    pub shards: usize,
    pub cpus: usize,
}

impl SlurmJob<'_> {
    /// Writes the two scripts, and returns the line that submits them.
    pub fn write(&self, folder: &Folder) -> Result<String> {
        let out = self.working_folder.join(&folder.path);
        let last = self.shards;
        let join = |words: &[String]| {
            words
                .iter()
                .map(|word| quote(word))
                .collect::<Vec<_>>()
                .join(" ")
        };
        let shard = format!(
            "{} --shard \"$SLURM_ARRAY_TASK_ID/{last}\" --out \"$out/shard-$SLURM_ARRAY_TASK_ID\"",
            join(self.shard_arguments)
        );
        let merge = format!(
            "{} --out \"$out\" \"$out\"/shard-{{1..{last}}}",
            join(self.merge_arguments)
        );

        let mut batch = folder.batch()?;
        batch.write_bytes(
            ARRAY,
            self.script(
                &out,
                &format!("--array=1-{last}"),
                [
                    "shard-$SLURM_ARRAY_TASK_ID",
                    "$out/shard-$SLURM_ARRAY_TASK_ID",
                ],
                &shard,
            ),
        )?;
        batch.write_bytes(
            MERGE,
            self.script(&out, "--kill-on-invalid-dep=yes", ["merge", "$out"], &merge),
        )?;
        batch.commit()?;
        let [array, merge] = [ARRAY, MERGE].map(|name| quote_path(&folder.path.join(name)));
        Ok(format!(
            "job=$(sbatch --parsable {array}) && sbatch --dependency=\"afterok:${{job%%;*}}\" {merge}"
        ))
    }

    /// No path stands in an `#SBATCH` line, since those have no quoting to rely on.
    fn script(
        &self,
        out: &Path,
        option: &str,
        [log, results]: [&str; 2],
        arguments: &str,
    ) -> String {
        let cpus = self.cpus;
        let program = quote_path(self.program);
        let working_folder = quote_path(self.working_folder);
        let out = quote_path(out);
        format!(
            r#"#!/bin/bash
#SBATCH --job-name=polevec
#SBATCH {option}
#SBATCH --cpus-per-task={cpus}
#SBATCH --requeue
#SBATCH --signal=B:USR1@120
#SBATCH --output=/dev/null
# Add your site's partition, account, memory and time above.

out={out}
mkdir -p "$out/logs" && exec >>"$out/logs/{log}.log" 2>&1 && cd {working_folder} || exit 1

# Slurm requeues a pre-empted job by itself. One that nears its time limit stops cleanly and asks to be requeued.
ending=
trap 'ending=by-slurm; kill -TERM "$run"' TERM
trap 'kill -TERM "$run"' USR1
{program} {arguments} --resume --threads "${{SLURM_CPUS_PER_TASK:-{cpus}}}" &
run=$!
while wait "$run"; status=$?; [ "$status" -gt 128 ] && kill -0 "$run" 2>/dev/null; do :; done
if [ "$status" -eq 4 ] && grep -qs '"stopped_in_preparation": true' "{results}/run.json"; then
    echo "not requeued: the preparation alone takes longer than the time limit; raise it, and submit again"
elif [ "$status" -eq 4 ] && [ -z "$ending" ]; then
    scontrol requeue "${{SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}}${{SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}}"
fi
exit "$status"
"#
        )
    }
}

fn quote_path(path: &Path) -> String {
    quote(&path.to_string_lossy())
}

/// One word to the shell, whatever it holds.
fn quote(word: &str) -> String {
    let is_plain = !word.is_empty()
        && word
            .chars()
            .all(|letter| letter.is_ascii_alphanumeric() || "-_./,:".contains(letter));
    if is_plain {
        word.to_owned()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}
