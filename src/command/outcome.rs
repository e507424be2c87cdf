//! The results of a screen or of a sweep, apart from their rows.

use serde::{Deserialize, Serialize};

use super::provenance::Provenance;
use super::screen::{Screened, caveats_of_table};
use super::sweep::Swept;
use crate::error::Result;
use crate::run::Store;
use crate::search::{Shard, Top};
use crate::warning::Warning;
use crate::watch;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Outcome {
    Screen(Screened),
    Sweep(Swept),
}

impl Outcome {
    pub fn provenance(&self) -> &Provenance {
        match self {
            Self::Screen(screened) => &screened.provenance,
            Self::Sweep(swept) => &swept.provenance,
        }
    }

    pub fn provenance_mut(&mut self) -> &mut Provenance {
        match self {
            Self::Screen(screened) => &mut screened.provenance,
            Self::Sweep(swept) => &mut swept.provenance,
        }
    }

    pub fn is_complete(&self) -> bool {
        match self {
            Self::Screen(screened) => screened.is_complete,
            Self::Sweep(swept) => swept.is_complete,
        }
    }

    /// Whether it is finished, and no shard.
    pub fn is_whole(&self) -> bool {
        self.is_complete() && self.provenance().shard == Shard::WHOLE
    }

    /// Whether the study gives any variable a scale.
    pub fn is_scaled(&self) -> bool {
        let of_cases: &[Warning] = if let Self::Sweep(swept) = self {
            &swept.ledger.messages
        } else {
            &[]
        };
        !self
            .provenance()
            .warnings
            .iter()
            .chain(of_cases)
            .any(Warning::is_unscaled)
    }

    /// How many structures might belong in a table, but could not be scored.
    pub fn failed(&self) -> u64 {
        match self {
            Self::Screen(screened) => screened
                .coverage
                .iter()
                .map(|coverage| coverage.failures.count())
                .sum(),
            Self::Sweep(swept) => swept.failed(),
        }
    }

    /// Says how far each table of a screen is proven, now that its rows are known.
    pub fn limit_proofs(&mut self, store: &Store) -> Result<()> {
        let Self::Screen(screened) = self else {
            return Ok(());
        };
        let mut last = vec![None; screened.coverage.len()];
        // A table of every structure has no cut, and may take long to read.
        if screened.layout.top != Top::All {
            store.for_each(|stored, rank| {
                last[stored.group] = rank.map(|_| stored.row.key).or(last[stored.group]);
                Ok(())
            })?;
        }
        for (coverage, last) in screened.coverage.iter_mut().zip(last) {
            coverage.limit_proof(last);
        }
        Ok(())
    }

    /// Fails if nothing could be ranked. Otherwise adds the warnings that only the finished tables can give.
    pub fn review(&mut self, store: &Store, is_shard: bool) -> Result<()> {
        self.limit_proofs(store)?;
        let mut warnings = match self {
            Self::Screen(screened) => screened.check_feasible()?,
            Self::Sweep(swept) => swept.check_feasible()?,
        };
        if let Self::Screen(screened) = self
            && screened.is_complete
            && !is_shard
        {
            warnings.extend(caveats_of_table(screened, store)?);
        }
        for warning in &warnings {
            watch::warn(warning);
        }
        // A shard of a sweep sees only some cases, so the merge words these afresh.
        if !is_shard {
            self.provenance_mut().warnings.extend(warnings);
        }
        Ok(())
    }
}
