//! The search for the least partition of some loops into groups whose interaction is under 1.

use super::evaluation::TRUSTED_ERROR;
use super::interaction::{interaction_of, relative_error};
use crate::linalg::{ComplexMatrix, Descent, Scaling};
use crate::number::listed;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Partition {
    /// Each is ascending, and so are their first loops.
    pub groups: Vec<Vec<usize>>,
    pub interaction: f64,
    /// Whether every better one was tried, and none is within rounding of the level.
    pub is_sure: bool,
}

impl Partition {
    /// μ of two loops whose relative gain is 2, which is where they begin to interact strongly.
    pub const WITH_A_MARGIN: f64 = std::f64::consts::FRAC_1_SQRT_2;

    /// With the smallest largest block, then the fewest controller elements, then the least interaction.
    pub fn least(gain: &ComplexMatrix) -> Self {
        Self::least_under(1.0, gain)
    }

    /// The same with another level in place of 1.
    pub fn least_under(level: f64, gain: &ComplexMatrix) -> Self {
        /// Enough for every partition of ten loops. With more loops, each takes longer.
        const TRIALS: f64 = 200_000.0;
        let loops = gain.nrows();
        let mut search = Search {
            gain,
            level,
            largest: 0,
            groups: Vec::new(),
            best: None,
            trials_left: (TRIALS * (10.0 / loops as f64).powi(3)).min(TRIALS) as usize,
            is_close: false,
        };
        // With the worst loops first, a hopeless beginning shows early.
        let trouble = |&i: &usize| {
            let with =
                |j: usize| (gain[(i, j)] / gain[(j, j)] * gain[(j, i)] / gain[(i, i)]).norm();
            (0..loops).map(with).sum::<f64>()
        };
        let mut order = Vec::from_iter(0..loops);
        order.sort_by(|a, b| trouble(b).total_cmp(&trouble(a)));
        while search.best.is_none() && search.trials_left > 0 && search.largest < loops {
            search.largest += 1;
            search.divide(&order);
        }
        let is_sure = search.trials_left > 0 && !search.is_close;
        Self {
            is_sure,
            ..search.best.unwrap_or_else(|| Self::by_merging(level, gain))
        }
    }

    fn new(gain: &ComplexMatrix, mut groups: Vec<Vec<usize>>) -> Self {
        groups.iter_mut().for_each(|group| group.sort_unstable());
        groups.sort();
        let (own, parts) = among(gain, &groups);
        Self {
            interaction: interaction_of(&own, &parts, Descent::FULL),
            groups,
            is_sure: true,
        }
    }

    /// Joins the two groups that interact most, until the rest is under the level.
    fn by_merging(level: f64, gain: &ComplexMatrix) -> Self {
        let mut groups = Vec::from_iter((0..gain.nrows()).map(|own| vec![own]));
        while groups.len() > 1 && !is_under(level, gain, &groups) {
            let pairs = (0..groups.len()).flat_map(|b| (0..b).map(move |a| [a, b]));
            let strength = |pair: [usize; 2]| {
                (
                    Self::new(gain, pair.map(|k| groups[k].clone()).to_vec()).interaction,
                    pair,
                )
            };
            let strongest = pairs.map(strength).max_by(|a, b| a.0.total_cmp(&b.0));
            let [a, b] = strongest.map_or([0, 1], |(_, pair)| pair);
            let joining = groups.remove(b);
            groups[a].extend(joining);
        }
        Self::new(gain, groups)
    }

    /// The number of each loop's group.
    pub fn parts(&self) -> Vec<usize> {
        let mut parts = vec![0; self.groups.iter().map(Vec::len).sum()];
        for (part, group) in self.groups.iter().enumerate() {
            group.iter().for_each(|&own| parts[own] = part);
        }
        parts
    }

    /// `y1; y3 | y2`
    pub fn text(&self, names: &[String]) -> String {
        let of_group = |group: &Vec<usize>| {
            Vec::from_iter(group.iter().map(|&k| names[k].as_str())).join("; ")
        };
        Vec::from_iter(self.groups.iter().map(of_group)).join(" | ")
    }

    /// `join the loops on y1 and y3 in one controller; the others can stay single`. `None` if all can.
    pub fn advice(&self, names: &[String]) -> Option<String> {
        if self.groups.len() == 1 {
            return (names.len() > 1).then(|| "all the loops need one controller".to_owned());
        }
        let clause = |(k, group): (usize, &Vec<usize>)| {
            let names = listed(&Vec::from_iter(group.iter().map(|&own| &names[own])), "and");
            if k == 0 {
                format!("join the loops on {names} in one controller")
            } else {
                format!("those on {names} in another")
            }
        };
        let clauses = Vec::from_iter(self.joined().enumerate().map(clause));
        let rest = match self.groups.len() - clauses.len() {
            0 => "",
            1 => "; the other can stay single",
            _ => "; the others can stay single",
        };
        (!clauses.is_empty()).then(|| clauses.join(", and ") + rest)
    }

    /// Whether it keeps together all that the other does.
    pub fn covers(&self, other: &Self) -> bool {
        let parts = self.parts();
        other
            .joined()
            .all(|group| group.iter().all(|&own| parts[own] == parts[group[0]]))
    }

    /// The groups of more than one loop.
    fn joined(&self) -> impl Iterator<Item = &Vec<usize>> {
        self.groups.iter().filter(|group| group.len() > 1)
    }
}

/// How many controller elements the [`Partition::text`] of a partition stands for.
pub(crate) fn elements_in(text: &str) -> usize {
    text.split(" | ")
        .map(|group| group.split("; ").count().pow(2))
        .sum()
}

/// Whether such a text has a group of more than one loop.
pub(crate) fn joins_loops(text: &str) -> bool {
    text.contains("; ")
}

fn elements(groups: &[Vec<usize>]) -> usize {
    groups.iter().map(|group| group.len().pow(2)).sum()
}

/// The gain among the loops of some groups, and the part of each.
fn among(gain: &ComplexMatrix, groups: &[Vec<usize>]) -> (ComplexMatrix, Vec<usize>) {
    let loops = groups.concat();
    let parts = groups
        .iter()
        .enumerate()
        .flat_map(|(part, group)| group.iter().map(move |_| part));
    (
        gain.select_rows(&loops).select_columns(&loops),
        parts.collect(),
    )
}

fn is_under(level: f64, gain: &ComplexMatrix, groups: &[Vec<usize>]) -> bool {
    let (own, parts) = among(gain, groups);
    let bound =
        |error: ComplexMatrix| Scaling::of_parts(&error, parts.clone()).least_bound(&error, level);
    relative_error(&own, &parts)
        .map(bound)
        .is_some_and(|bound| bound < level)
}

/// Depth first, a group at a time. Some groups never interact more than all do, so a beginning can be ruled out.
struct Search<'a> {
    gain: &'a ComplexMatrix,
    level: f64,
    /// The size that the largest group is to have.
    largest: usize,
    groups: Vec<Vec<usize>>,
    best: Option<Partition>,
    trials_left: usize,
    is_close: bool,
}

impl Search<'_> {
    /// Tries every way to put the `free` loops into further groups.
    fn divide(&mut self, free: &[usize]) {
        let Some((&first, others)) = free.split_first() else {
            return self.judge();
        };
        for size in 1..=self.largest.min(free.len()) {
            let has_largest = self
                .groups
                .iter()
                .map(Vec::len)
                .chain([size])
                .any(|own| own == self.largest);
            let (left, owed) = (
                free.len() - size,
                if has_largest { 0 } else { self.largest },
            );
            if owed <= left {
                let fewest = elements(&self.groups) + size * size + owed * owed + left - owed;
                self.fill(vec![first], size, others, (free, fewest));
            }
        }
    }

    /// Tries every way to bring a group to its size. `fewest` are the elements of any partition that then follows.
    fn fill(
        &mut self,
        group: Vec<usize>,
        size: usize,
        others: &[usize],
        (free, fewest): (&[usize], usize),
    ) {
        if self.trials_left == 0
            || self
                .best
                .as_ref()
                .is_some_and(|best| elements(&best.groups) < fewest)
        {
            return;
        }
        if group.len() < size {
            for k in 0..(others.len() + group.len() + 1).saturating_sub(size) {
                self.fill(
                    [&group[..], &others[k..=k]].concat(),
                    size,
                    &others[k + 1..],
                    (free, fewest),
                );
            }
            return;
        }
        self.trials_left -= 1;
        let rest = Vec::from_iter(free.iter().copied().filter(|own| !group.contains(own)));
        self.groups.push(group);
        if !self.is_hopeless() {
            self.divide(&rest);
        }
        self.groups.pop();
    }

    /// Whether the newest group is proven to interact too much with an earlier one, or with them all.
    fn is_hopeless(&self) -> bool {
        let is_over = |groups: &[Vec<usize>]| {
            let (own, parts) = among(self.gain, groups);
            relative_error(&own, &parts).is_none_or(|error| {
                Scaling::of_parts(&error, parts).proves_over(&error, self.level + TRUSTED_ERROR)
            })
        };
        let (earlier, newest) = self.groups.split_at(self.groups.len() - 1);
        let with = |own: &Vec<usize>| is_over(&[own.clone(), newest[0].clone()]);
        earlier.iter().any(with) || earlier.len() > 1 && is_over(&self.groups)
    }

    fn judge(&mut self) {
        /// A descent takes about as long as this many trials.
        const DESCENT: usize = 10;
        /// Interactions that agree this well are a tie, which goes by the order of the loops.
        const TIED: f64 = 1e-7;
        self.trials_left = self.trials_left.saturating_sub(DESCENT);
        let own = Partition::new(self.gain, self.groups.clone());
        self.is_close |= (own.interaction - self.level).abs() < TRUSTED_ERROR;
        let beats = |best: &Partition| {
            let gap = own.interaction - best.interaction;
            let by_interaction = if gap.abs() <= TIED {
                own.groups.cmp(&best.groups)
            } else {
                gap.total_cmp(&0.0)
            };
            elements(&own.groups)
                .cmp(&elements(&best.groups))
                .then(by_interaction)
                .is_lt()
        };
        if own.interaction < self.level && self.best.as_ref().is_none_or(beats) {
            self.best = Some(own);
        }
    }
}
