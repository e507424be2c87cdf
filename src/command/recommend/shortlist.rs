//! The choice among the listed rows of one size, and what it gives up.

use super::comparison::comparison;
use super::contender::{Contender, LITTLE_MORE};
use super::joining;
use super::weighing::{Aspect, Weighing, total};
use crate::number::{listed, readable};
use crate::score::{INTEGRITY, LOOP_TIME, MS_MIN, RGA_NUMBER, Score};

pub(super) struct Shortlist {
    /// The ranking columns, and then the others that bore on the choice.
    aspects: Vec<Aspect>,
    ranked_by: usize,
    rga_heading: &'static str,
    /// In table order.
    contenders: Vec<Contender>,
    /// Per contender: the logarithm of the product of its factors.
    weights: Vec<f64>,
    /// The places of the one with the least weight, and of the choice.
    lightest: usize,
    chosen: usize,
}

impl Shortlist {
    /// `None` if there is no contender.
    pub fn new(weighing: &Weighing, contenders: Vec<Contender>) -> Option<Self> {
        // A row must not win because one of its scores is unknown.
        let is_known = |aspect: &&Aspect| {
            let mut rows = contenders.iter().filter(|row| !row.flaws.is_singular);
            rows.all(|row| aspect.key(row).is_some())
        };
        let limits = weighing.limits.iter().filter(is_known);
        let mut aspects: Vec<Aspect> = weighing.ranking.iter().chain(limits).copied().collect();
        let weights = total(aspects.iter(), &contenders);
        let by_weight = |a: &usize, b: &usize| weights[*a].total_cmp(&weights[*b]);
        let lightest = (0..weights.len()).min_by(by_weight)?;
        // Loops that cannot work do not set the standard.
        let is_workable =
            |k: &usize| !contenders[*k].flaws.is_unworkable() && !contenders[*k].flaws.is_singular;
        let has_unworkable = contenders.iter().any(|row| row.flaws.is_unworkable());
        let standard = (0..weights.len())
            .filter(|k| has_unworkable && is_workable(k))
            .min_by(by_weight)
            .unwrap_or(lightest);
        let affordable =
            (0..weights.len()).filter(|&k| weights[k] <= weights[standard] + LITTLE_MORE.ln());
        let severity = |k: &usize| contenders[*k].flaws.severity();
        // A row that is passed over should give way to good loops, not to ones that are barely tolerable.
        let by_ranking = total(weighing.ranking.iter(), &contenders);
        let is_leader_heavy = by_ranking.iter().any(|&own| own < by_ranking[lightest]);
        let interaction = total(weighing.interaction.iter(), &contenders);
        let with_loops = |k: &usize| {
            if is_leader_heavy || severity(k) < severity(&lightest) {
                weights[*k] + interaction[*k]
            } else {
                weights[*k]
            }
        };
        let chosen = affordable.min_by(|a, b| {
            severity(a)
                .cmp(&severity(b))
                .then(with_loops(a).total_cmp(&with_loops(b)))
        })?;
        aspects.extend(weighing.interaction.filter(|_| is_leader_heavy));
        Some(Self {
            aspects,
            ranked_by: weighing.ranking.len(),
            rga_heading: weighing.rga_heading,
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
        let rule = if self.aspects.iter().all(|aspect| aspect.exponent == 1.0) {
            "when a factor in one score counts as much as the same factor in another"
        } else {
            "by the exponents in `balance`"
        };
        format!("It has the best balance{among}, {rule}.")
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
        let mut rivals: Vec<usize> = (0..self.ranked_by)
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
                let keys =
                    |aspect: &Aspect| Some((*aspect, aspect.key(rival)?, aspect.key(choice)?));
                // What a rival gains is told in the ranking alone.
                let aspects = &self.aspects[..if is_better {
                    self.ranked_by
                } else {
                    self.aspects.len()
                }];
                let differing = aspects
                    .iter()
                    .filter_map(keys)
                    .filter(|(_, theirs, ours)| theirs != ours && (theirs < ours) == is_better);
                let phrase = |(aspect, theirs, ours): (Aspect, f64, f64)| {
                    format!(
                        "{} in {} ({})",
                        comparison(theirs, ours),
                        aspect.heading,
                        readable(aspect.column.score(theirs))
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
                    rival.flaws_in_words(self.rga_heading)
                )),
                Some(gains) => sentences.push(format!(
                    "Rank {} is {gains}, but {}.",
                    rival.rank,
                    differences(false)
                )),
                None if is_more_flawed => sentences.push(format!(
                    "Rank {} is no worse, but {}.",
                    rival.rank,
                    rival.flaws_in_words(self.rga_heading)
                )),
                None if self.ranked_by == 1 && rival.rank < choice.rank => sentences.push(format!(
                    "Rank {} ties with it, but is {}.",
                    rival.rank,
                    differences(false)
                )),
                None => {}
            }
        }
        sentences
    }

    /// `None` if the choice has no flaw. `names` are those of its outputs.
    pub fn unfitness(&self, names: &[String]) -> Option<String> {
        let choice = self.choice();
        if !choice.flaws.any() {
            return None;
        }
        let fit = (0..self.contenders.len()).filter(|&k| !self.contenders[k].flaws.any());
        let flaws = choice.flaws_in_words(self.rga_heading);
        let generic = match () {
            () if choice.flaws.is_singular => "Choose other variables, or another `bandwidth`.",
            () if choice.gains.is_none() && choice.blocks.is_none() && names.len() > 1 => {
                "Use a multivariable controller; the column `blocks` says which loops it must join."
            }
            () => "Use a multivariable controller.",
        };
        let joining = joining::advice(choice, names);
        let sentences = match fit.min_by(|&a, &b| self.weights[a].total_cmp(&self.weights[b])) {
            Some(k) => [
                Some(format!("It is not fit for single loops, since {flaws}.")),
                joining,
                Some(format!(
                    "Rank {} is fit for them, but it is {}.",
                    self.contenders[k].rank,
                    comparison((self.weights[k] - self.weights[self.chosen]).exp(), 1.0)
                )),
            ],
            None => [
                Some(format!(
                    "No listed row of size {} is fit for single loops: even for this one, {flaws}.",
                    choice.structure.size()
                )),
                Some(joining.unwrap_or_else(|| generic.to_owned())),
                Some("Or search with `require` for what single loops need.".to_owned()),
            ],
        };
        Some(Vec::from_iter(sentences.into_iter().flatten()).join(" "))
    }

    /// Says so if the choice, or a row that it was preferred to, has an inexact score that counted.
    pub fn doubts(&self, ranking: &[&Score]) -> Option<String> {
        let weighed = [&MS_MIN, &RGA_NUMBER, &INTEGRITY, &LOOP_TIME];
        let counted = ranking
            .iter()
            .chain(weighed.iter().filter(|own| !ranking.contains(own)));
        let doubted = |row: &Contender| {
            let names = counted.clone().map(|column| column.name);
            let names = Vec::from_iter(
                names.filter(|name| row.inexact_columns.iter().any(|own| own == name)),
            );
            (!names.is_empty()).then(|| listed(&names, "and"))
        };
        let mut ahead = self
            .contenders
            .iter()
            .filter(|row| row.rank < self.choice().rank);
        let whose =
            (doubted(self.choice()).map(|names| format!("its own {names}"))).or_else(|| {
                ahead.find_map(|row| Some(format!("the {} of rank {}", doubted(row)?, row.rank)))
            })?;
        Some(format!(
            "This choice rests on what is inexact and may be wrong: {whose}."
        ))
    }
}
