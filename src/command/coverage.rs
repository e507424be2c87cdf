//! How far the search of one size got.

use num_bigint::BigUint;
use num_traits::ToPrimitive;
use serde::{Deserialize, Serialize};

use crate::model::Size;
use crate::number::{brief, percent};
use crate::score::Score;
use crate::search::{Failures, Method, Ranked, Search, Tally};
use crate::version::Since;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Coverage {
    pub size: Size,
    pub method: Method,
    /// Counts of structures, which overflow 64 bits, in little-endian bytes.
    owned: Vec<u8>,
    unsettled: Vec<u8>,
    pub tally: Tally,
    pub partition: [u8; 32],
    /// The best key found, and its structure.
    pub best: Option<Ranked>,
    /// While some structures are unsettled: a key that none of them can beat.
    pub best_possible: Option<f64>,
    pub seconds: f64,
    pub failures: Since<2, Failures>,
    /// Whether the front has more rows than `top` lets the table list.
    pub is_cut: Since<3, bool>,
}

impl Coverage {
    pub(super) fn of(search: &Search, best: Option<Ranked>, seconds: f64) -> Self {
        let ((owned, unsettled), state) = (search.counts(), &search.state);
        Self {
            size: search.problem.size,
            method: search.problem.method,
            owned: owned.to_bytes_le(),
            unsettled: unsettled.to_bytes_le(),
            tally: state.tally,
            partition: state.partition,
            best,
            best_possible: None,
            seconds,
            failures: state.failures.clone(),
            is_cut: Since::default(),
        }
    }

    pub fn structures(&self) -> BigUint {
        BigUint::from_bytes_le(&self.owned)
    }

    pub fn settled(&self) -> BigUint {
        self.structures() - BigUint::from_bytes_le(&self.unsettled)
    }

    pub fn is_complete(&self) -> bool {
        self.unsettled.iter().all(|&byte| byte == 0)
    }

    /// Whether no structure outside the table can belong in it.
    pub fn is_proven(&self) -> bool {
        self.is_complete() && self.failures.count() == 0
    }

    /// From 0 to 1, and 1 only when complete.
    pub fn share(&self) -> f64 {
        if self.is_complete() {
            1.0
        } else {
            ((self.settled() << 52u8) / self.structures())
                .to_f64()
                .unwrap_or(0.0)
                / (1u64 << 52) as f64
        }
    }

    /// For a search that stopped early: how much is settled, and how far the best could still improve.
    pub fn standing(&self, column: &Score) -> String {
        let settled = format!("{} of the structures are settled", percent(self.share()));
        let Some(best) = &self.best else {
            return format!("{settled}; none is ranked yet");
        };
        let outlook = match self.best_possible {
            Some(possible) if possible < best.key && possible.is_finite() => {
                format!(
                    "could still improve as far as {}",
                    brief(column.score(possible))
                )
            }
            Some(possible) if possible < best.key => "could still improve by any amount".to_owned(),
            _ => "cannot improve".to_owned(),
        };
        format!(
            "{settled}; the best {} is {}, and {outlook}",
            column.name,
            brief(column.score(best.key))
        )
    }

    /// Takes in another complete shard.
    pub(super) fn absorb(&mut self, other: &Self) {
        self.owned = (self.structures() + other.structures()).to_bytes_le();
        self.tally += other.tally;
        self.best = self.best.take().into_iter().chain(other.best.clone()).min();
        self.seconds += other.seconds;
        *self.is_cut |= *other.is_cut;
        self.failures.absorb(other.failures.0.clone());
    }
}
