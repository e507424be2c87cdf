//! The choice among the listed rows of one size, and what it gives up.

use super::comparison::comparison;
use super::flaws::Flaws;
use crate::model::Structure;
use crate::number::{listed, readable};
use crate::score::{Better, PAIRING, RGA_NUMBER, Score, ScoredRow, Value};

/// A row without a flaw is preferred unless it is more than this many times worse.
pub(super) const LITTLE_MORE: f64 = 2.0;

/// One listed row.
#[derive(Debug, Clone, Default)]
pub(super) struct Contender {
    pub rank: usize,
    pub structure: Structure,
    pub keys: Vec<f64>,
    pub pairing: Option<String>,
    pub flaws: Flaws,
    pub rga_number: Option<f64>,
}

impl Contender {
    pub fn new(rank: usize, row: &ScoredRow, flaws: Flaws) -> Self {
        Self {
            rank,
            structure: row.structure.clone(),
            keys: row.keys(),
            pairing: row
                .get(&PAIRING)
                .map(Value::text)
                .filter(|pairing| !pairing.is_empty()),
            flaws,
            rga_number: row.number(&RGA_NUMBER),
        }
    }

    /// Takes in the same structure in another case of a sweep.
    pub fn take_worst_loops(&mut self, other: &Self) {
        self.flaws = self.flaws.or(other.flaws);
        self.rga_number = self
            .rga_number
            .into_iter()
            .chain(other.rga_number)
            .reduce(f64::max);
        if self.pairing != other.pairing {
            self.pairing = None;
        }
    }
}

pub(super) struct Shortlist<'a> {
    ranking: &'a [&'static Score],
    /// In table order.
    contenders: Vec<Contender>,
    /// Per contender: the logarithm of the product of its burdens.
    weights: Vec<f64>,
    /// The places of the one with the least weight, and of the choice.
    lightest: usize,
    chosen: usize,
}

/// A key as a size that is zero at best, so that ratios of it mean something.
fn burden(column: &Score, key: f64) -> f64 {
    if column.better == Better::Higher {
        column.score(key).recip()
    } else {
        key
    }
}

impl<'a> Shortlist<'a> {
    /// `None` if there is no contender.
    pub fn new(ranking: &'a [&'static Score], contenders: Vec<Contender>) -> Option<Self> {
        let mut weights = vec![0.0; contenders.len()];
        for (k, column) in ranking.iter().enumerate() {
            let burdens: Vec<f64> = contenders
                .iter()
                .map(|row| burden(column, row.keys[k]) + column.negligible)
                .collect();
            // No ratio to zero is finite. This makes the step up from it count as more than a little.
            let positive = burdens.iter().copied().filter(|burden| burden.is_normal());
            let least = positive.reduce(f64::min).unwrap_or(1.0) / (LITTLE_MORE + 1.0);
            for (weight, burden) in weights.iter_mut().zip(burdens) {
                *weight += burden.max(least).ln();
            }
        }
        let by_weight = |a: &usize, b: &usize| weights[*a].total_cmp(&weights[*b]);
        let lightest = (0..weights.len()).min_by(by_weight)?;
        // Loops that could not be tuned are no bargain at any price, so they do not set the standard.
        let is_tuned =
            |k: &usize| !contenders[*k].flaws.is_untuned && !contenders[*k].flaws.is_singular;
        let has_untuned = contenders.iter().any(|row| row.flaws.is_untuned);
        let standard = (0..weights.len())
            .filter(|k| has_untuned && is_tuned(k))
            .min_by(by_weight)
            .unwrap_or(lightest);
        let affordable =
            (0..weights.len()).filter(|&k| weights[k] <= weights[standard] + LITTLE_MORE.ln());
        let severity = |k: &usize| contenders[*k].flaws.severity();
        // A row that is passed over for its loops should give way to good ones, not to ones that are barely tolerable.
        let weighs_loops = !ranking.contains(&&RGA_NUMBER);
        let with_loops = |k: &usize| match contenders[*k].rga_number {
            Some(number) if weighs_loops && severity(k) < severity(&lightest) => {
                weights[*k] + (number + RGA_NUMBER.negligible).ln()
            }
            _ => weights[*k],
        };
        let chosen = affordable.min_by(|a, b| {
            severity(a)
                .cmp(&severity(b))
                .then(with_loops(a).total_cmp(&with_loops(b)))
        })?;
        Some(Self {
            ranking,
            contenders,
            weights,
            lightest,
            chosen,
        })
    }

    pub fn choice(&self) -> &Contender {
        &self.contenders[self.chosen]
    }

    /// How the choice was made from a front.
    pub fn balance(&self) -> String {
        let among = if self.chosen == self.lightest {
            ""
        } else {
            " among those with so few flaws"
        };
        format!(
            "It has the best balance{among}, when a factor in one score counts as much as the same factor in another."
        )
    }

    /// A sentence for each row that is the best in some way, and why it is not the choice.
    pub fn given_up(&self) -> Vec<String> {
        let best_in = |k: usize| {
            let by_key = |a: &usize, b: &usize| {
                self.contenders[*a].keys[k].total_cmp(&self.contenders[*b].keys[k])
            };
            (0..self.contenders.len()).min_by(by_key)
        };
        let choice = self.choice();
        let mut rivals: Vec<usize> = (0..self.ranking.len())
            .filter_map(best_in)
            .chain([self.lightest])
            .collect();
        rivals.sort_unstable();
        rivals.dedup();
        let mut sentences = Vec::new();
        for rival in rivals
            .into_iter()
            .filter(|&k| k != self.chosen)
            .map(|k| &self.contenders[k])
        {
            let differences = |is_better: bool| {
                let columns = self.ranking.iter().zip(rival.keys.iter().zip(&choice.keys));
                let differing = columns
                    .filter(|(_, (theirs, ours))| theirs != ours && (theirs < ours) == is_better);
                let phrase = |(column, (&theirs, &ours)): (&&Score, (&f64, &f64))| {
                    format!(
                        "{} in {} ({})",
                        comparison(theirs, ours),
                        column.name,
                        readable(column.score(theirs))
                    )
                };
                listed(&differing.map(phrase).collect::<Vec<_>>(), "and")
            };
            let gains = Some(differences(true)).filter(|gains| !gains.is_empty());
            let is_more_flawed = rival.flaws.severity() > choice.flaws.severity();
            match gains {
                Some(gains) if is_more_flawed => sentences.push(format!(
                    "Rank {} is {gains}, but {}.",
                    rival.rank,
                    rival.flaws.in_words()
                )),
                Some(gains) => sentences.push(format!(
                    "Rank {} is {gains}, but {}.",
                    rival.rank,
                    differences(false)
                )),
                None if is_more_flawed => sentences.push(format!(
                    "Rank {} is no worse, but {}.",
                    rival.rank,
                    rival.flaws.in_words()
                )),
                None => {}
            }
        }
        sentences
    }

    /// `None` if the choice has no flaw.
    pub fn unfitness(&self) -> Option<String> {
        let choice = self.choice();
        if !choice.flaws.any() {
            return None;
        }
        let fit = (0..self.contenders.len()).filter(|&k| !self.contenders[k].flaws.any());
        let flaws = choice.flaws.in_words();
        Some(
            match fit.min_by(|&a, &b| self.weights[a].total_cmp(&self.weights[b])) {
                Some(k) => format!(
                    "It is not fit for single loops, since {flaws}. Rank {} is, but it is {}.",
                    self.contenders[k].rank,
                    comparison((self.weights[k] - self.weights[self.chosen]).exp(), 1.0)
                ),
                None => format!(
                    "No listed row of size {} is fit for single loops: even for this one, {flaws}. Use a multivariable \
                 controller, or search with `require` for what single loops need.",
                    choice.structure.size()
                ),
            },
        )
    }
}
