//! The cases of a design of experiments.

use std::path::Path;

use toml::{Table, Value};

use crate::error::{Error, Result};
use crate::number::{exact, rounded};
use crate::read::{Entry, read_cells};
use crate::study::{DesignSpec, Document, RangeSpec, SweepSpec, check_table, parse_value};

const MAX_CASES: usize = 1_000_000;

/// Cases times factors. Each such value is held in memory.
const MAX_VALUES: usize = 10_000_000;

/// What the Sobol generator has direction numbers for.
const MAX_SOBOL_SAMPLES: usize = 1 << 16;
const MAX_FACTORS: usize = sobol_burley::NUM_DIMENSIONS as usize;

/// A factor's distinct values, and which of them each case takes.
#[derive(Debug, Clone)]
pub(super) struct Factor {
    /// As the study writes it.
    pub path: String,
    pub values: Vec<Value>,
    pub levels: Vec<u32>,
}

pub(super) struct Design {
    pub factors: Vec<Factor>,
    pub cases: usize,
    pub is_grid: bool,
}

enum Domain {
    Values(Vec<Value>),
    /// The steps are made only when they are asked for, since a sampled design takes few of them.
    Range {
        from: f64,
        to: f64,
        log: bool,
        steps: Option<usize>,
    },
}

impl Design {
    pub fn new(sweep: Option<&SweepSpec>, document: &Document) -> Result<Self> {
        let sweep = sweep.ok_or_else(|| Error::input("there is nothing to sweep; add [sweep.factors] to the study"))?;
        let design = sweep.design.unwrap_or(if sweep.file.is_some() { DesignSpec::Table } else { DesignSpec::Grid });
        let is_sampled = matches!(design, DesignSpec::Lhs | DesignSpec::Sobol);
        let keys = [
            ("samples", sweep.samples.is_some(), is_sampled),
            ("file", sweep.file.is_some(), design == DesignSpec::Table),
            ("factors", sweep.factors.as_ref().is_some_and(|factors| !factors.is_empty()), design != DesignSpec::Table),
        ];
        if let Some((key, given, _)) = keys.into_iter().find(|(_, given, needed)| given != needed) {
            let name = format!("{design:?}").to_lowercase();
            let verb = if given { "has no use for it; remove it, or set `design`" } else { "needs it" };
            return Err(Error::setting(format!("sweep.{key}"), format!("the design \"{name}\" {verb}")));
        }

        let mut domains = Vec::new();
        flatten("", sweep.factors.as_ref().unwrap_or(&Table::new()), &mut domains)?;
        let factors = match &sweep.file {
            Some(file) => table(&document.base.join(file))?,
            None if is_sampled => sampled(domains, design, sweep.samples.unwrap_or(0), sweep.seed.unwrap_or(0))?,
            None => grid(domains)?,
        };
        let mut seen = Vec::new();
        for Factor { path, .. } in &factors {
            let blame = |error: Error| match &sweep.file {
                Some(file) => error.at(format!("{file}, column `{path}`")).at_key("sweep.file"),
                None => error.at_key(format!("sweep.factors.{path}")),
            };
            let keys = document.keys_of(path).map_err(blame)?;
            if seen.contains(&keys) || keys[0] == "sweep" {
                return Err(blame(Error::input("a factor must be a value outside [sweep] that no other factor sets")));
            }
            seen.push(keys);
        }
        Ok(Self {
            cases: factors.first().map_or(0, |factor| factor.levels.len()),
            factors,
            is_grid: design == DesignSpec::Grid,
        })
    }

    /// The study of one case, counted from 0.
    pub fn case(&self, document: &Document, case: usize) -> Result<Document> {
        let mut document = document.clone();
        for Factor { path, values, levels } in &self.factors {
            document.set(path, values[levels[case] as usize].clone(), "sweep factor")?;
        }
        Ok(document)
    }

    /// The texts among the model's factors, any of which may name a file.
    pub fn files(&self) -> impl Iterator<Item = String> {
        let values =
            self.factors.iter().filter(|factor| factor.path.starts_with("model.")).flat_map(|factor| &factor.values);
        values
            .flat_map(|value| value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice))
            .filter_map(Value::as_str)
            .map(str::to_owned)
    }
}

/// A path written without quotes arrives as nested tables.
fn flatten(prefix: &str, table: &Table, domains: &mut Vec<(String, Domain)>) -> Result<()> {
    for (key, value) in table {
        let path = format!("{prefix}{key}");
        let place = format!("sweep.factors.{path}");
        let domain = match value {
            Value::Table(inner)
                if inner.values().all(|value| value.is_table() || value.is_array()) && !inner.is_empty() =>
            {
                flatten(&format!("{path}."), inner, domains)?;
                continue;
            }
            Value::Table(_) => {
                check_table::<RangeSpec>(&place, value)?;
                range(value.clone().try_into().map_err(Error::input)?).map_err(|error| error.at_key(&place))?
            }
            Value::Array(values) if !values.is_empty() => Domain::Values(values.clone()),
            _ => {
                return Err(Error::setting(
                    &place,
                    "give a list of values, or { from = 1, to = 2, steps = 5 }".to_string(),
                ));
            }
        };
        domains.push((path, domain));
    }
    check_extent(domains.len(), 1).map_err(|error| error.at_key("sweep.factors"))
}

fn check_extent(factors: usize, cases: usize) -> Result<()> {
    if factors > MAX_FACTORS {
        Err(Error::input(format!("{factors} factors is past the limit of {MAX_FACTORS} factors; vary fewer at once")))
    } else if factors * cases > MAX_VALUES {
        Err(Error::input(format!(
            "{factors} factors in {cases} cases is past the limit of {MAX_VALUES} values; use fewer cases"
        )))
    } else {
        Ok(())
    }
}

fn range(spec: RangeSpec) -> Result<Domain> {
    let ends = spec.from.zip(spec.to).filter(|(from, to)| (to - from).is_finite());
    let ((from, to), log) =
        (ends.ok_or_else(|| Error::input("a range needs finite `from` and `to`"))?, spec.log == Some(true));
    if log && from.min(to) <= 0.0 {
        return Err(Error::input("with log = true, `from` and `to` must be positive"));
    }
    match spec.steps {
        steps @ (None | Some(1..=MAX_CASES)) => Ok(Domain::Range { from, to, log, steps }),
        Some(_) => Err(Error::input(format!("`steps` must be from 1 to {MAX_CASES}"))),
    }
}

impl Domain {
    /// How many values it has, unless it is continuous.
    fn count(&self) -> Option<usize> {
        match self {
            Self::Values(values) => Some(values.len()),
            Self::Range { steps, .. } => *steps,
        }
    }

    fn nth(&self, place: usize) -> Value {
        match *self {
            Self::Values(ref values) => values[place].clone(),
            Self::Range { from, to, log, steps } => {
                Self::Range { from, to, log, steps: None }.at(place as f64 / (steps.unwrap_or(1) - 1).max(1) as f64)
            }
        }
    }

    /// The value a `share` of the way through. It is rounded as the tables show it, so they show what was used.
    fn at(&self, share: f64) -> Value {
        /// A step that should land on zero misses it by this share of the range.
        const CANCELLED: f64 = 1e-14;
        match *self {
            Self::Values(_) | Self::Range { steps: Some(_), .. } => {
                let count = self.count().unwrap_or(1);
                self.nth(((share * count as f64) as usize).min(count - 1))
            }
            Self::Range { from, to, log: true, .. } => number(rounded(from * (to / from).powf(share))),
            Self::Range { from, to, .. } => {
                let value = from + (to - from) * share;
                number(if value.abs() < CANCELLED * (to - from).abs() && share > 0.0 && share < 1.0 {
                    0.0
                } else {
                    rounded(value)
                })
            }
        }
    }
}

/// A whole number is an integer, so that it can set `top` or `sizes`.
fn number(value: f64) -> Value {
    /// Up to here, a double holds every integer.
    const EXACT: f64 = 1e15;
    if value.fract() == 0.0 && value.abs() < EXACT { Value::Integer(value as i64) } else { Value::Float(value) }
}

/// The first factor changes slowest.
fn grid(domains: Vec<(String, Domain)>) -> Result<Vec<Factor>> {
    let count = |(path, domain): &(String, Domain)| {
        domain
            .count()
            .ok_or_else(|| Error::setting(format!("sweep.factors.{path}"), "in a grid, a range needs `steps`"))
    };
    let counts: Vec<usize> = domains.iter().map(count).collect::<Result<_>>()?;
    let cases = counts.iter().map(|&count| count as f64).product::<f64>();
    if cases > MAX_CASES as f64 {
        return Err(Error::setting(
            "sweep.factors",
            format!(
                "{} cases is past the limit of {MAX_CASES}; use fewer steps, or design = \"lhs\"",
                if cases.is_finite() { exact(cases) } else { "over 1e308".into() }
            ),
        ));
    }
    check_extent(domains.len(), cases as usize).map_err(|error| error.at_key("sweep.factors"))?;
    let (mut factors, mut period) = (Vec::new(), cases as usize);
    for ((path, domain), count) in domains.into_iter().zip(counts) {
        period /= count;
        let levels = (0..cases as usize).map(|case| (case / period % count) as u32).collect();
        factors.push(Factor { path, values: (0..count).map(|place| domain.nth(place)).collect(), levels });
    }
    Ok(factors)
}

fn sampled(domains: Vec<(String, Domain)>, design: DesignSpec, samples: usize, seed: u32) -> Result<Vec<Factor>> {
    let most = if design == DesignSpec::Sobol { MAX_SOBOL_SAMPLES } else { MAX_CASES };
    if !(1..=most).contains(&samples) {
        return Err(Error::setting("sweep.samples", format!("give a number from 1 to {most}")));
    }
    check_extent(domains.len(), samples).map_err(|error| error.at_key("sweep.samples"))?;
    let mut random = SplitMix(seed.into());
    let factor = |(dimension, (path, domain)): (usize, (String, Domain))| {
        let mut strata: Vec<usize> = (0..samples).collect();
        for k in (1..samples).rev() {
            strata.swap(k, (random.share() * (k + 1) as f64) as usize);
        }
        let share = |case: usize| match design {
            DesignSpec::Sobol => f64::from(sobol_burley::sample(case as u32, dimension as u32, seed)),
            _ => (strata[case] as f64 + random.share()) / samples as f64,
        };
        Factor::of_cases(path, (0..samples).map(share).map(|share| domain.at(share)))
    };
    Ok(domains.into_iter().enumerate().map(factor).collect())
}

/// A seed must give the same design in every release, which no general-purpose generator promises.
struct SplitMix(u64);

impl SplitMix {
    fn share(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ mixed >> 31) >> 11) as f64 / (1u64 << 53) as f64
    }
}

/// A title above the header, empty columns, and columns that only number or annotate the cases are passed over.
fn table(path: &Path) -> Result<Vec<Factor>> {
    const NOT_FACTORS: [&str; 7] = ["case", "note", "notes", "remark", "remarks", "comment", "comments"];
    let lines = read_cells(path)?;
    let fault = |line: usize, what: &str| Error::input(format!("{}, line {line}: {what}", path.display()));
    let is_filled = |cell: &&Entry| !matches!(cell, Entry::Formula(text) if text.is_empty());
    let width = |(_, cells): &(usize, Vec<Entry>)| cells.iter().filter(is_filled).count();
    let lines = &lines[lines.iter().position(|line| width(line) > 1).unwrap_or(0)..];
    let Some(((first, header), rows)) = lines.split_first().filter(|(_, rows)| (1..=MAX_CASES).contains(&rows.len()))
    else {
        return Err(fault(1, &format!("give a header of factors, then from 1 to {MAX_CASES} rows of values")));
    };
    let mut factors = Vec::new();
    for column in 0..lines.iter().map(|(_, cells)| cells.len()).max().unwrap_or(0) {
        let cells = || rows.iter().map(|(line, cells)| (*line, cells.get(column).filter(is_filled)));
        let name = match header.get(column).filter(is_filled) {
            Some(Entry::Formula(name)) if NOT_FACTORS.contains(&name.to_lowercase().as_str()) => continue,
            Some(Entry::Formula(name)) => name,
            None if cells().all(|(_, cell)| cell.is_none()) => continue,
            _ => {
                return Err(fault(
                    *first,
                    &format!("column {} has no heading; the header must name the factors", column + 1),
                ));
            }
        };
        check_extent(factors.len() + 1, rows.len()).map_err(|error| fault(*first, &error.to_string()))?;
        let value = |(line, cell): (usize, Option<&Entry>)| match cell {
            Some(Entry::Number(value)) => Ok(number(*value)),
            Some(Entry::Formula(text)) => Ok(parse_value(text)),
            None => Err(fault(line, &format!("`{name}` has no value; give every factor one in every case"))),
        };
        factors.push(Factor::of_cases(name.clone(), cells().map(value).collect::<Result<Vec<_>>>()?.into_iter()));
    }
    if factors.is_empty() { Err(fault(*first, "the header must name at least one factor")) } else { Ok(factors) }
}

impl Factor {
    fn of_cases(path: String, cases: impl Iterator<Item = Value>) -> Self {
        let (mut values, mut known) = (Vec::new(), std::collections::HashMap::new());
        let level = |value: Value| {
            *known.entry(value.to_string()).or_insert_with(|| {
                values.push(value);
                values.len() as u32 - 1
            })
        };
        let levels = cases.map(level).collect();
        Self { path, values, levels }
    }
}
