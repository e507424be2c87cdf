//! How far the search of one size got.

use num_bigint::BigUint;
use num_traits::ToPrimitive;
use serde::{Deserialize, Serialize};

use crate::model::Size;
use crate::number::{brief, percent, rounded_down};
use crate::score::{Better, Score, score_named};
use crate::search::{Failures, Method, Proof, Ranked, Search, Tally};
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
    /// While some structures are unsettled: what is known of those that the search holds.
    proof: Since<4, Proof>,
    /// The table lists every structure with a better key in the first ranking column.
    pub proven_up_to: Since<4, Option<f64>>,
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
            proof: Since::default(),
            proven_up_to: Since::default(),
        }
    }

    /// A structure that could not be scored might belong anywhere, so with one, nothing is proven.
    pub(super) fn take_proof(&mut self, proof: Proof, column: &Score) {
        *self.proof = if self.failures.count() == 0 {
            proof
        } else {
            Proof::default()
        };
        let best = self.best.as_ref().map_or(f64::INFINITY, |best| best.key);
        self.best_possible = Some(
            self.proof
                .key
                .map_or(column.ideal_key(), |key| key.min(best)),
        );
    }

    /// Sets `proven_up_to`, given the key of the last row that the table lists. Whatever is worse may have been cut off.
    pub(super) fn limit_proof(&mut self, last: Option<f64>) {
        let proven = if self.is_proven() {
            last
        } else {
            self.proof.key
        };
        *self.proven_up_to = match last {
            Some(last) => proven.map(|key| key.min(last)),
            None => proven.filter(|_| self.best.is_none()),
        };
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

    /// For a search that stopped early: how much is settled, what is proven, and how far the best could still improve.
    pub fn standing(&self, column: &Score) -> String {
        let mut clauses = vec![format!(
            "{} of the structures are settled",
            percent(self.share())
        )];
        clauses.extend(self.reach(column).filter(|_| !self.is_complete()));
        let Some(best) = &self.best else {
            if self.is_complete() {
                return "every structure is settled, and none has a rank".to_owned();
            }
            let nearest = self.proof.nearest.as_ref().and_then(|(name, key)| {
                Some(format!(
                    ", and the nearest miss has {}",
                    with_value(score_named(name).ok()?, *key)
                ))
            });
            clauses.push(format!("none is ranked yet{}", nearest.unwrap_or_default()));
            return clauses.join("; ");
        };
        let (name, found) = (column.name, brief(column.score(best.key)));
        let side = if column.better == Better::Higher {
            "most"
        } else {
            "least"
        };
        clauses.push(match self.best_possible {
            Some(possible) if possible < best.key && possible > column.ideal_key() => format!(
                "the best {name} is at {side} {}; the best found is {found}, and could still improve",
                brief(column.score(rounded_down(possible)))
            ),
            Some(possible) if possible < best.key => {
                format!("the best {name} found is {found}, and could still improve")
            }
            _ => format!("the best {name} is {found}, and cannot improve"),
        });
        clauses.join("; ")
    }

    /// `nothing is missing up to an hinf of 1.9`
    fn reach(&self, first: &Score) -> Option<String> {
        let of_scout = self
            .proof
            .reach
            .as_ref()
            .filter(|reach| reach.column != first.name);
        let (column, key, rows) = match of_scout {
            Some(reach) => (score_named(&reach.column).ok()?, reach.key, reach.rows),
            None => (first, self.proven_up_to.0?, None),
        };
        let among = match rows {
            Some(1) => "nothing beats the first row".to_owned(),
            Some(rows) => format!("nothing is missing from the first {rows} rows"),
            None => "nothing is missing".to_owned(),
        };
        // A scout vouches for the structures that tie with its ceiling too, and a bound only for better ones.
        let has_ties = self
            .proof
            .reach
            .as_ref()
            .is_some_and(|reach| reach.column == column.name && reach.key >= key);
        let way = match (has_ties, column.better == Better::Higher) {
            (true, true) => "down to",
            (true, false) => "up to",
            _ if key <= column.ideal_key() => return None,
            (false, true) => "above",
            (false, false) => "below",
        };
        Some(format!(
            "{among} {way} {}",
            with_value(column, rounded_down(key))
        ))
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

/// `an hinf of 1.9`
fn with_value(column: &Score, key: f64) -> String {
    // These names are read letter by letter.
    let takes_an = ["h", "lq", "ms", "r"]
        .iter()
        .any(|start| column.name.starts_with(start));
    let article = if takes_an { "an" } else { "a" };
    format!("{article} {} of {}", column.name, brief(column.score(key)))
}
