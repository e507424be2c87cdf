//! The `[screen]` keys that shape the table and need no plant.

use super::spec::{CountOrWord, Spec, Words};
use crate::error::{Error, Result};
use crate::score::{Better, Requirement, Score, score_named};
use crate::search::Top;

/// A table this long is still ranked in memory. A longer one is `top = "all"`.
pub(crate) const MAX_TOP: usize = 1_000_000;
const MAX_PAIRINGS: usize = 10_000;

pub(super) struct TableSettings {
    pub rank_by: Option<&'static Score>,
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
        let rank_by = screen.rank_by.as_deref().map(score_named).transpose().map_err(at("rank_by"))?;
        if let Some(column) = rank_by.filter(|column| column.better == Better::Text) {
            return Err(Error::setting(
                "screen.rank_by",
                format!("`{}` holds words; rank by a numeric column, such as rga_number", column.name),
            ));
        }
        let requirements = Words::list(screen.require.as_ref()).iter().map(|text| text.parse()).collect::<Result<_>>();
        let columns = |words: &Option<Words>| {
            let names = Words::list(words.as_ref()).iter().flat_map(|text| text.split(','));
            names.map(|name| score_named(name.trim())).collect::<Result<_>>()
        };
        let top = match &screen.top {
            None => Top::Best(100),
            Some(CountOrWord::Count(rows @ 1..=MAX_TOP)) => Top::Best(*rows),
            Some(CountOrWord::Word(word)) if word.eq_ignore_ascii_case("all") => Top::All,
            Some(_) => {
                return Err(Error::setting("screen.top", format!("give a number from 1 to {MAX_TOP}, or \"all\"")));
            }
        };
        let pairings = Some(screen.pairings.unwrap_or(5)).filter(|&count| count <= MAX_PAIRINGS);
        Ok(Self {
            rank_by,
            requirements: requirements.map_err(at("require"))?,
            named: columns(&screen.columns).map_err(at("columns"))?,
            omitted: columns(&screen.omit).map_err(at("omit"))?,
            top,
            pairings: pairings
                .ok_or_else(|| Error::setting("screen.pairings", format!("give a number from 0 to {MAX_PAIRINGS}")))?,
        })
    }
}
