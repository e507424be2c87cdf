//! The `[screen]` keys that shape the table and need no plant.

use super::spec::{BalanceSpec, CountOrWord, Spec, Words};
use crate::error::{Error, Result};
use crate::score::{Exponents, RGA_NUMBER, Score, checked_exponents, score_named, scores};
use crate::search::{Requirement, Top};

/// A table this long is still ranked in memory. A longer one is `top = "all"`.
pub(crate) const MAX_TOP: usize = 1_000_000;
const TABLE_ROWS: usize = 100;
const FRONT_ROWS: usize = 10_000;

/// With more columns, nearly every structure is the best in some way.
const MAX_RANKING_COLUMNS: usize = 5;
const MAX_PAIRINGS: usize = 10_000;

pub(super) struct TableSettings {
    /// Empty if the study leaves it to the plant.
    pub ranking: Vec<&'static Score>,
    pub requirements: Vec<Requirement>,
    pub named: Vec<&'static Score>,
    pub omitted: Vec<&'static Score>,
    pub top: Top,
    pub pairings: usize,
}

impl TableSettings {
    pub fn new(spec: &Spec) -> Result<Self> {
        let screen = &spec.screen;
        let at = |key: &'static str| move |error: Error| error.at_key(format!("screen.{key}"));
        let requirements = Words::list(screen.require.as_ref())
            .iter()
            .map(|text| text.parse())
            .collect::<Result<_>>();
        let columns = |words: &Option<Words>| {
            let names = Words::list(words.as_ref())
                .iter()
                .flat_map(|text| text.split(','));
            names
                .map(|name| score_named(name.trim()))
                .collect::<Result<Vec<_>>>()
        };
        let ranking: Vec<&Score> = columns(&screen.rank_by).map_err(at("rank_by"))?;
        check_ranking(&ranking).map_err(at("rank_by"))?;
        let is_front = ranking.len() > 1;
        let top = match &screen.top {
            None if is_front => Top::Best(FRONT_ROWS),
            None => Top::Best(TABLE_ROWS),
            Some(CountOrWord::Count(rows @ 1..=MAX_TOP)) => Top::Best(*rows),
            Some(CountOrWord::Word(word)) if word.eq_ignore_ascii_case("all") => {
                if is_front {
                    Top::Best(MAX_TOP)
                } else {
                    Top::All
                }
            }
            Some(_) => {
                return Err(Error::setting(
                    "screen.top",
                    format!("give a number from 1 to {MAX_TOP}, or \"all\""),
                ));
            }
        };
        let pairings = Some(screen.pairings.unwrap_or(5)).filter(|&count| count <= MAX_PAIRINGS);
        let named = columns(&screen.columns).map_err(at("columns"))?;
        let omitted = match Words::list(screen.omit.as_ref()) {
            [word] if word.eq_ignore_ascii_case("all") => {
                scores().filter(|column| !named.contains(column)).collect()
            }
            _ => columns(&screen.omit).map_err(at("omit"))?,
        };
        Ok(Self {
            ranking,
            requirements: requirements.map_err(at("require"))?,
            named,
            omitted,
            top,
            pairings: pairings.ok_or_else(|| {
                Error::setting(
                    "screen.pairings",
                    format!("give a number from 0 to {MAX_PAIRINGS}"),
                )
            })?,
        })
    }

    /// Whether nothing but the poles to move bears on any column of the table.
    pub fn needs_only_poles(&self) -> bool {
        let usual = scores().filter(|column| !column.optional && !self.omitted.contains(column));
        let required = self.requirements.iter().map(|required| required.column);
        let mut columns = usual
            .chain(required)
            .chain(self.ranking.iter().chain(&self.named).copied());
        !self.ranking.is_empty() && columns.all(|column| column.needs_only_poles)
    }
}

/// `None` asks for the plant's default. A flag writes an exponent as `ms_min=0.5`.
pub(super) fn balance(spec: Option<&BalanceSpec>) -> Result<Option<Exponents>> {
    let with_exponent = |text: &str| {
        let (name, exponent) = text.split_once('=').unwrap_or((text, "1"));
        let exponent = exponent.trim().parse().map_err(|_| {
            Error::input(format!(
                "cannot read `{text}`; write a column and its exponent, as in ms_min=0.5"
            ))
        });
        Ok((score_named(name.trim())?, exponent?))
    };
    let given: Vec<(&Score, f64)> = match spec {
        None => Vec::new(),
        Some(BalanceSpec::Columns(words)) => Words::list(Some(words))
            .iter()
            .flat_map(|text| text.trim_matches(['{', '}']).split(','))
            .map(with_exponent)
            .collect::<Result<_>>()?,
        Some(BalanceSpec::Exponents(exponents)) => exponents
            .iter()
            .map(|(name, &exponent)| Ok((score_named(name)?, exponent)))
            .collect::<Result<_>>()?,
    };
    (!given.is_empty())
        .then(|| checked_exponents(&given))
        .transpose()
}

fn check_ranking(ranking: &[&Score]) -> Result<()> {
    for (place, column) in ranking.iter().enumerate() {
        if !column.is_numeric() {
            return Err(Error::input(format!(
                "`{}` holds words; rank by a numeric column, such as {}",
                column.name, RGA_NUMBER.name
            )));
        }
        if ranking[..place].contains(column) {
            return Err(Error::input(format!(
                "`{}` is listed twice; name it once",
                column.name
            )));
        }
    }
    if ranking.len() > MAX_RANKING_COLUMNS {
        return Err(Error::input(format!(
            "a front takes at most {MAX_RANKING_COLUMNS} columns; turn the others into limits with `require`"
        )));
    }
    Ok(())
}
