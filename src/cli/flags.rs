//! Groups of flags that commands share.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::PossibleValue;
use clap::{Args, ValueEnum};

use crate::error::{Error, Result};
use crate::run::ReducedModels;
use crate::score::{Score, score_names, scores};
use crate::search::{Instructions, Shard};
use crate::study::{Document, SharedModels, parse_value};
use crate::write::{Export, Format};

#[derive(Args)]
#[command(next_help_heading = "General")]
pub(super) struct Common {
    /// Threads to use [default: one per core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
    /// Print only warnings and errors
    #[arg(long, short, global = true)]
    pub quiet: bool,
    /// Vector instructions for the search; the tables are the same
    #[arg(
        long,
        global = true,
        value_enum,
        default_value = "best",
        value_name = "SET"
    )]
    simd: Simd,
}

#[derive(Clone, Copy, ValueEnum)]
enum Simd {
    Best,
    Avx2,
    Portable,
}

impl Common {
    pub fn instructions(&self) -> Instructions {
        match self.simd {
            Simd::Best => Instructions::Best,
            Simd::Avx2 => Instructions::Narrow,
            Simd::Portable => Instructions::Portable,
        }
    }
}

/// A study or model, and overrides of any of its values.
#[derive(Args)]
pub(super) struct Plain {
    /// A study file (.toml), or a model by itself
    #[arg(value_name = "SOURCE")]
    pub path: PathBuf,
    /// Override any study value, as in variables.y7.scale=2
    #[arg(long, value_name = "PATH=VALUE", help_heading = "Study")]
    pub set: Vec<String>,
}

impl Plain {
    pub fn open(&self) -> Result<Document> {
        let mut document = Document::open(&self.path)?;
        for setting in &self.set {
            let origin = format!("--set {setting}");
            // A name may hold `=` too, so the first one that ends a valid path counts.
            let splits = || {
                setting
                    .match_indices('=')
                    .map(|(at, _)| (&setting[..at], &setting[at + 1..]))
            };
            let split = splits()
                .find(|(path, _)| document.keys_of(path).is_ok())
                .or_else(|| splits().next());
            let (path, value) = split.ok_or_else(|| {
                Error::input(format!(
                    "{origin}: write it as PATH=VALUE, as in variables.y7.scale=2"
                ))
            })?;
            document.set(path, parse_value(value), &origin)?;
        }
        Ok(document)
    }
}

/// The `[screen]` keys that change what the scores are.
#[derive(Args)]
#[command(next_help_heading = "Study")]
pub(super) struct ScoreFlags {
    /// Move every pole with a real part above minus this
    #[arg(long, value_name = "RATE", allow_hyphen_values = true)]
    decay: Option<f64>,
    /// Also move the oscillations whose damping ratio is below this
    #[arg(long, value_name = "RATIO", allow_hyphen_values = true)]
    damping: Option<f64>,
    /// The range of their frequencies, in cycles per time unit [default: any]
    #[arg(long, value_name = "LOW,HIGH", value_parser = band)]
    band: Option<toml::Value>,
    /// Columns that the balance multiplies, with any exponents, as in hinf,ms_min=0.5 [default: the plant's ranking column, rga_number, ms_min, dead_time]
    #[arg(long, value_name = "COLUMNS")]
    balance: Vec<String>,
    /// What hinf_fault may lose [default: outputs]
    #[arg(long, value_parser = ["outputs", "inputs", "both"], value_name = "KIND")]
    faults: Option<String>,
    /// The highest peak of S and T that tuned loops may have [default: 2]
    #[arg(long, value_name = "LIMIT", allow_hyphen_values = true)]
    peak: Option<f64>,
    /// The highest peak of their scaled KS [default: 1]
    #[arg(long, value_name = "LIMIT", allow_hyphen_values = true)]
    usage: Option<f64>,
    /// The actions of tuned loops [default: pi]
    #[arg(long, value_parser = ["p", "pi", "pd", "pid", "damper"], value_name = "KIND")]
    control: Option<String>,
    /// The least dead time that each must bear on top of the model's [default: 0]
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    delay_margin: Option<f64>,
    /// Whether they minimize loop_time or upset [default: set points]
    #[arg(long, value_parser = [PossibleValue::new("set points").alias("set-points"), PossibleValue::new("disturbances")])]
    aim: Option<String>,
    /// How many of a structure's pairings are tuned [default: 1]
    #[arg(long, value_name = "N")]
    tune_pairings: Option<u32>,
    /// Frequency at which gains are compared, in rad per time unit
    #[arg(long, value_name = "FREQUENCY", allow_hyphen_values = true)]
    bandwidth: Option<f64>,
    /// A pole or zero this close to the imaginary axis counts as on it
    #[arg(long, value_name = "DISTANCE", allow_hyphen_values = true)]
    marginal: Option<f64>,
    /// Variables that no structure may use
    #[arg(long, value_name = "NAMES")]
    never: Vec<String>,
}

impl ScoreFlags {
    pub fn apply(&self, document: &mut Document) -> Result<()> {
        let numbers = [
            ("decay", self.decay),
            ("damping", self.damping),
            ("bandwidth", self.bandwidth),
            ("marginal", self.marginal),
            ("peak", self.peak),
            ("usage", self.usage),
            ("delay_margin", self.delay_margin),
        ];
        numbers
            .into_iter()
            .try_for_each(|(key, value)| set_flag(document, key, value))?;
        set_flag(document, "control", self.control.clone())?;
        set_flag(
            document,
            "aim",
            self.aim.as_ref().map(|aim| aim.replace('-', " ")),
        )?;
        set_flag(document, "tune_pairings", self.tune_pairings)?;
        set_flag(document, "band", self.band.clone())?;
        set_flag(document, "balance", as_list(&self.balance))?;
        set_flag(document, "faults", self.faults.clone())?;
        set_flag(document, "never", as_list(&self.never))
    }
}

/// `0.1,2`, `0.1..2` or `[0.1, 2]`. An empty word clears the study's band.
fn band(text: &str) -> std::result::Result<toml::Value, &'static str> {
    let text = text.trim_matches(['[', ']']).replace("..", ",");
    let ends = text
        .split([',', ' '])
        .filter(|end| !end.is_empty())
        .map(str::parse::<f64>);
    ends.collect::<std::result::Result<Vec<f64>, _>>()
        .map(Into::into)
        .or(Err("write it as 0.1,2"))
}

/// A source with every `[screen]` key as a flag.
#[derive(Args)]
pub(super) struct Source {
    #[command(flatten)]
    plain: Plain,
    /// Candidate measurements: names or globs, separated by commas
    #[arg(long, value_name = "NAMES", help_heading = "Study")]
    outputs: Vec<String>,
    /// Candidate actuators
    #[arg(long, value_name = "NAMES", help_heading = "Study")]
    inputs: Vec<String>,
    /// Variables that every structure must use
    #[arg(long, value_name = "NAMES", help_heading = "Study")]
    always: Vec<String>,
    /// Variables that exclude each other; repeat the flag for each group
    #[arg(long, value_name = "NAMES", help_heading = "Study")]
    at_most_one: Vec<String>,
    /// Variables that come whole or not at all; repeat the flag for each group
    #[arg(long, value_name = "NAMES", help_heading = "Study")]
    together: Vec<String>,
    /// The same for the k-th candidate output and the k-th candidate input
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL", help_heading = "Study")]
    collocated: Option<bool>,
    /// Two outputs, or two inputs, that are closer than this exclude each other
    #[arg(
        long,
        value_name = "DISTANCE",
        allow_hyphen_values = true,
        help_heading = "Study"
    )]
    spacing: Option<f64>,
    /// Sizes to search: 2, 3x2 (outputs by inputs) or 1..4, separated by commas [default: 1..3]
    #[arg(long, help_heading = "Study")]
    sizes: Vec<String>,
    /// Column to rank by, or two to five for their Pareto front [default: partial, hinf or sigma_min, as the plant calls for]
    #[arg(long, value_name = "COLUMNS", help_heading = "Study", long_help = ranking_help())]
    rank_by: Option<String>,
    /// Rows kept per size, or all [default: 100, or 10000 for a front]
    #[arg(long, value_name = "N", help_heading = "Study")]
    top: Option<String>,
    /// Pairings listed per square structure [default: 5]
    #[arg(long, value_name = "N", help_heading = "Study")]
    pairings: Option<u32>,
    #[arg(long, help = format!("Optional columns: {}", score_names(|score| score.optional)), value_name = "NAMES", help_heading = "Study")]
    columns: Vec<String>,
    #[arg(long, help = format!("Columns to leave out, and their cost with them, or all that are not asked for; the dear ones are {}", score_names(Score::is_dear_default)), value_name = "NAMES", help_heading = "Study")]
    omit: Vec<String>,
    /// A condition on any column, as in 'ms_min < 2'; repeat the flag for more
    #[arg(long, value_name = "CONDITION", help_heading = "Study")]
    require: Vec<String>,
    /// How to search; the table is the same [default: auto]
    #[arg(long, value_parser = ["auto", "exhaustive", "bound"], value_name = "METHOD", help_heading = "Study")]
    search: Option<String>,
    #[command(flatten)]
    score_flags: ScoreFlags,
}

impl Source {
    /// The study with the flags applied. A flag wins over `--set`, which wins over the file.
    pub fn open(&self) -> Result<Document> {
        let mut document = self.plain.open()?;
        self.score_flags.apply(&mut document)?;
        let lists = [
            ("outputs", &self.outputs),
            ("inputs", &self.inputs),
            ("always", &self.always),
            ("at_most_one", &self.at_most_one),
            ("together", &self.together),
            ("sizes", &self.sizes),
            ("columns", &self.columns),
            ("omit", &self.omit),
            ("require", &self.require),
        ];
        lists
            .into_iter()
            .try_for_each(|(key, words)| set_flag(&mut document, key, as_list(words)))?;
        set_flag(&mut document, "rank_by", self.rank_by.clone())?;
        set_flag(&mut document, "top", self.top.as_deref().map(parse_value))?;
        set_flag(&mut document, "collocated", self.collocated)?;
        set_flag(&mut document, "spacing", self.spacing)?;
        set_flag(&mut document, "pairings", self.pairings)?;
        set_flag(&mut document, "search", self.search.clone())?;
        Ok(document)
    }
}

fn ranking_help() -> String {
    let line = |score: &Score| {
        format!(
            "\n{}: {} Better: {}.",
            score.name,
            score.meaning,
            score.direction()
        )
    };
    let lines: String = scores()
        .filter(|score| score.is_numeric())
        .map(line)
        .collect();
    format!(
        "Column to rank by, or two to five for their Pareto front, separated by commas [default: partial, hinf or sigma_min, as the plant calls for]\n{lines}"
    )
}

/// An empty word clears the study's list.
pub(super) fn as_list(words: &[String]) -> Option<Vec<String>> {
    (!words.is_empty()).then(|| {
        words
            .iter()
            .filter(|word| !word.is_empty())
            .cloned()
            .collect()
    })
}

pub(super) fn set_flag(
    document: &mut Document,
    key: &str,
    value: Option<impl Into<toml::Value>>,
) -> Result<()> {
    value.map_or(Ok(()), |value| {
        document.set(
            &format!("screen.{key}"),
            value.into(),
            &format!("--{}", key.replace('_', "-")),
        )
    })
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(super) struct Output {
    /// Folder for the results
    #[arg(long, default_value = "results", value_name = "DIR")]
    pub out: PathBuf,
    /// Formats of the tables, separated by commas
    #[arg(
        long,
        value_enum,
        value_delimiter = ',',
        default_value = "csv",
        value_name = "FORMATS"
    )]
    format: Vec<Format>,
    /// CSV field separator: one of , ; | or tab [default: a comma, or ; with --decimal-comma]
    #[arg(long, value_parser = delimiter, value_name = "CHARACTER")]
    delimiter: Option<u8>,
    /// Write 1,5 for 1.5 in CSV
    #[arg(long)]
    decimal_comma: bool,
}

impl Output {
    /// It keeps reduced models in the results folder.
    pub fn models(&self, is_shard: bool) -> SharedModels {
        SharedModels::keeping_reductions_in(ReducedModels::in_folder(&self.out, is_shard))
    }

    pub fn export(&self) -> Export {
        let mut formats = self.format.clone();
        formats.sort_unstable();
        formats.dedup();
        Export {
            formats,
            delimiter: self
                .delimiter
                .unwrap_or(if self.decimal_comma { b';' } else { b',' }),
            decimal_comma: self.decimal_comma,
        }
    }
}

fn delimiter(text: &str) -> std::result::Result<u8, &'static str> {
    match text {
        "," | "comma" => Ok(b','),
        ";" | "semicolon" => Ok(b';'),
        "|" => Ok(b'|'),
        "\t" | "\\t" | "tab" => Ok(b'\t'),
        _ => Err("choose one of , ; | or tab"),
    }
}

#[derive(Args)]
#[command(next_help_heading = "Long runs")]
pub(super) struct LongRun {
    /// Stop cleanly after this long, as in 90s, 30m or 8h, and exit with 4
    #[arg(long, value_parser = span, value_name = "TIME")]
    pub time_limit: Option<Duration>,
    /// Go on from the checkpoint in --out
    #[arg(long)]
    pub resume: bool,
    /// Time between checkpoints
    #[arg(long, value_parser = span, default_value = "20s", value_name = "TIME")]
    pub checkpoint_every: Duration,
}

#[derive(Args)]
#[command(next_help_heading = "Long runs")]
pub(super) struct Split {
    /// Do one part of the work, counted from 1, for `merge` to join
    #[arg(long, value_name = "I/N")]
    pub shard: Option<Shard>,
    /// Write Slurm scripts that run N shards and merge them, and print the line that submits them
    #[arg(long, value_name = "N", conflicts_with = "shard", value_parser = clap::value_parser!(u16).range(1..=10_000))]
    pub slurm: Option<u16>,
}

/// A bare number is seconds.
pub(super) fn span(text: &str) -> std::result::Result<Duration, &'static str> {
    const CENTURY: Duration = Duration::from_secs(100 * 31_557_600);
    let seconds = text
        .parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let span = seconds
        .or_else(|| humantime::parse_duration(text).ok())
        .ok_or("write a time such as 90s, 30m, 8h or 1h30m")?;
    Ok(span.min(CENTURY))
}
