//! The cases of a design of experiments.

use std::collections::HashSet;

use toml::{Table, Value};

use super::case_table::CaseTable;
use super::factor::{Domain, Factor, MAX_CASES, check_extent};
use super::models::{FILE, VARIABLE, expand_models};
use crate::error::{Error, Result};
use crate::number::exact;
use crate::study::{
    DesignSpec, Document, GivenCases, RangeSpec, Spec, bears_on_reading, check_table,
};

/// What the Sobol generator has direction numbers for.
const MAX_SOBOL_SAMPLES: usize = 1 << 16;

pub(super) struct Design {
    pub factors: Vec<Factor>,
    /// Columns of a table of cases that change nothing.
    pub labels: Vec<Factor>,
    pub warnings: Vec<String>,
    pub cases: usize,
    pub is_grid: bool,
    pub has_totals: bool,
}

impl Design {
    pub fn new(spec: &Spec, document: &Document, keeps_totals: bool) -> Result<Self> {
        if let Some(given) = &document.cases {
            return Self::given(given, document);
        }
        let sweep = &spec.sweep.clone().unwrap_or_default();
        let design = sweep.design.unwrap_or(if sweep.file.is_some() {
            DesignSpec::Table
        } else {
            DesignSpec::Grid
        });
        let mut domains = Vec::new();
        if design != DesignSpec::Table {
            flatten(
                "",
                sweep.factors.as_ref().unwrap_or(&Table::new()),
                &mut domains,
            )?;
            expand_models(spec, &document.base, &mut domains)?;
        }
        if domains.is_empty() && spec.sweep.is_none() {
            return Err(Error::input(
                "there is nothing to sweep; add [sweep.factors] to the study",
            ));
        }
        let has_factors = !domains.is_empty()
            || sweep
                .factors
                .as_ref()
                .is_some_and(|factors| !factors.is_empty());
        let is_sampled = matches!(design, DesignSpec::Lhs | DesignSpec::Sobol);
        let keys = [
            ("samples", sweep.samples.is_some(), is_sampled),
            ("file", sweep.file.is_some(), design == DesignSpec::Table),
            ("factors", has_factors, design != DesignSpec::Table),
            (
                "labels",
                sweep.labels.is_some(),
                sweep.labels.is_some() && design == DesignSpec::Table,
            ),
        ];
        if let Some((key, given, _)) = keys.into_iter().find(|(_, given, needed)| given != needed) {
            let name = format!("{design:?}").to_lowercase();
            let verb = if given {
                "has no use for it; remove it, or set `design`"
            } else {
                "needs it"
            };
            return Err(Error::setting(
                format!("sweep.{key}"),
                format!("the design \"{name}\" {verb}"),
            ));
        }

        let (mut labels, mut warnings, mut has_totals) = (Vec::new(), Vec::new(), false);
        let factors = match &sweep.file {
            Some(file) => {
                let table =
                    CaseTable::read(&document.base.join(file), sweep, document, keeps_totals)?;
                (labels, warnings, has_totals) = (table.labels, table.warnings, table.has_totals);
                table.factors
            }
            None if is_sampled => sampled(
                domains,
                design,
                sweep.samples.unwrap_or(0),
                sweep.seed.unwrap_or(0),
            )?,
            None => grid(domains)?,
        };
        let mut seen = Vec::new();
        for Factor { path, .. } in &factors {
            let blame = |error: Error| match &sweep.file {
                Some(file) => error
                    .at(format!("{file}, column `{path}`"))
                    .at_key("sweep.file"),
                None => error.at_key(format!("sweep.factors.{path}")),
            };
            let keys = document.keys_of(path).map_err(blame)?;
            if seen.contains(&keys) || keys[0] == "sweep" {
                return Err(blame(Error::input(
                    "a factor must be a value outside [sweep] that no other factor sets",
                )));
            }
            seen.push(keys);
        }
        Ok(Self {
            cases: factors.first().map_or(0, |factor| factor.levels.len()),
            factors,
            labels,
            warnings,
            is_grid: design == DesignSpec::Grid,
            has_totals,
        })
    }

    fn given(
        GivenCases {
            models,
            factors,
            labels,
        }: &GivenCases,
        document: &Document,
    ) -> Result<Self> {
        if models.is_empty() || factors.is_empty() {
            return Err(Error::input(
                "there is nothing to sweep; give at least one model and one factor",
            ));
        }
        check_extent(factors.len() + labels.len(), models.len())?;
        let mut headings = HashSet::new();
        for (heading, values) in factors.iter().chain(labels) {
            if values.len() != models.len() || !headings.insert(heading) {
                return Err(Error::input(format!(
                    "the column `{heading}` must be given once, with a value for each of the {} models",
                    models.len()
                )));
            }
        }
        // A misspelt path must not pass for a parameter of the models.
        for (heading, _) in factors
            .iter()
            .filter(|(heading, _)| heading.contains('.') && document.resembles_path(heading))
        {
            document
                .keys_of(heading)
                .map_err(|error| error.at(format!("the column `{heading}`")))?;
        }
        let columns = |given: &[(String, Vec<Value>)]| {
            given
                .iter()
                .map(|(heading, values)| Factor::of_cases(heading.clone(), values.iter().cloned()))
                .collect()
        };
        Ok(Self {
            factors: columns(factors),
            labels: columns(labels),
            warnings: Vec::new(),
            cases: models.len(),
            is_grid: false,
            has_totals: false,
        })
    }

    /// The study of one case, counted from 0.
    pub fn case(&self, document: &Document, case: usize) -> Result<Document> {
        let mut document = document.clone();
        let given = document.cases.take();
        if let Some(given) = &given {
            document.model = Some(given.models[case].clone()?);
        }
        for Factor {
            path,
            values,
            levels,
        } in &self.factors
        {
            // The other factors of given models have had their effect already.
            let is_still_open = |keys: Vec<String>| !bears_on_reading(&keys);
            if given.is_none() || document.keys_of(path).is_ok_and(is_still_open) {
                document.set(path, values[levels[case] as usize].clone(), "sweep factor")?;
            }
        }
        Ok(document)
    }

    /// The texts among the model's factors, any of which may name a file.
    pub fn files(&self) -> impl Iterator<Item = String> {
        let values = self
            .factors
            .iter()
            .filter(|factor| factor.path.starts_with("model."))
            .flat_map(|factor| &factor.values);
        values
            .flat_map(|value| {
                value
                    .as_array()
                    .map_or(std::slice::from_ref(value), Vec::as_slice)
            })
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
                if inner
                    .values()
                    .all(|value| value.is_table() || value.is_array())
                    && !inner.is_empty() =>
            {
                flatten(&format!("{path}."), inner, domains)?;
                continue;
            }
            Value::Table(_) => {
                check_table::<RangeSpec>(&place, value)?;
                range(value.clone().try_into().map_err(Error::input)?)
                    .map_err(|error| error.at_key(&place))?
            }
            Value::String(_) if [FILE, VARIABLE].contains(&path.as_str()) => {
                Domain::Values(vec![value.clone()])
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

fn range(spec: RangeSpec) -> Result<Domain> {
    let ends = spec
        .from
        .zip(spec.to)
        .filter(|(from, to)| (to - from).is_finite());
    let ((from, to), log) = (
        ends.ok_or_else(|| Error::input("a range needs finite `from` and `to`"))?,
        spec.log == Some(true),
    );
    if log && from.min(to) <= 0.0 {
        return Err(Error::input(
            "with log = true, `from` and `to` must be positive",
        ));
    }
    match spec.steps {
        steps @ (None | Some(1..=MAX_CASES)) => Ok(Domain::Range {
            from,
            to,
            log,
            steps,
        }),
        Some(_) => Err(Error::input(format!(
            "`steps` must be from 1 to {MAX_CASES}"
        ))),
    }
}

/// The first factor changes slowest.
fn grid(domains: Vec<(String, Domain)>) -> Result<Vec<Factor>> {
    let count = |(path, domain): &(String, Domain)| {
        domain.count().ok_or_else(|| {
            Error::setting(
                format!("sweep.factors.{path}"),
                "in a grid, a range needs `steps`",
            )
        })
    };
    let counts: Vec<usize> = domains.iter().map(count).collect::<Result<_>>()?;
    let cases = counts.iter().map(|&count| count as f64).product::<f64>();
    if cases > MAX_CASES as f64 {
        return Err(Error::setting(
            "sweep.factors",
            format!(
                "{} cases is past the limit of {MAX_CASES}; use fewer steps, or design = \"lhs\"",
                if cases.is_finite() {
                    exact(cases)
                } else {
                    "over 1e308".into()
                }
            ),
        ));
    }
    check_extent(domains.len(), cases as usize).map_err(|error| error.at_key("sweep.factors"))?;
    let (mut factors, mut period) = (Vec::new(), cases as usize);
    for ((path, domain), count) in domains.into_iter().zip(counts) {
        period /= count;
        let levels = (0..cases as usize)
            .map(|case| (case / period % count) as u32)
            .collect();
        factors.push(Factor {
            path,
            values: (0..count).map(|place| domain.nth(place)).collect(),
            levels,
        });
    }
    Ok(factors)
}

fn sampled(
    domains: Vec<(String, Domain)>,
    design: DesignSpec,
    samples: usize,
    seed: u32,
) -> Result<Vec<Factor>> {
    let most = if design == DesignSpec::Sobol {
        MAX_SOBOL_SAMPLES
    } else {
        MAX_CASES
    };
    if !(1..=most).contains(&samples) {
        return Err(Error::setting(
            "sweep.samples",
            format!("give a number from 1 to {most}"),
        ));
    }
    check_extent(domains.len(), samples).map_err(|error| error.at_key("sweep.samples"))?;
    let mut random = SplitMix(seed.into());
    let factor = |(dimension, (path, domain)): (usize, (String, Domain))| {
        let mut strata: Vec<usize> = (0..samples).collect();
        for k in (1..samples).rev() {
            strata.swap(k, (random.share() * (k + 1) as f64) as usize);
        }
        let share = |case: usize| match design {
            DesignSpec::Sobol => {
                f64::from(sobol_burley::sample(case as u32, dimension as u32, seed))
            }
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
