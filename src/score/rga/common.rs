//! One pairing for all the cases of a sweep, found without holding them in memory.
//!
//! Some pairings are on trial in each pass over the cases. The cases that are worst for them are kept as witnesses, and bound
//! the worst RGA number of every other pairing. Any that might still be better is on trial in the next pass.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::case_loops::CaseLoops;
use super::delays::DeadTime;
use super::integrity::permutation_sign;
use super::paired::Pairing;
use crate::linalg::Minimax;
use crate::model::Structure;
use crate::number::rounded;
use crate::score::evaluation::Evaluation;

/// The most pairings in one pass. These are all that five loops have, so that one pass settles those.
const MAX_TRIALS: usize = 120;

/// Pairings that tie are tried for this many passes, and the search gives up on better ones after ten times as many.
const PASSES_FOR_TIES: usize = 3;
const MAX_PASSES: usize = 10 * PASSES_FOR_TIES;

/// Two RGA numbers that a table shows alike differ by less than this share.
const TIE: f64 = 1e-9;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct CommonPairing {
    /// Its `rga_number` is the worst, its `integrity` is across the cases, and it has no other figures.
    pub loops: Pairing,
    /// The first case with that RGA number.
    pub worst_case: usize,
    pub dead_time: Option<DeadTime>,
    pub sign_changes: Vec<SignChange>,
    /// Two cases between which the determinant changes sign, so that no controller with integral action suits both.
    pub reversal: Option<[usize; 2]>,
    /// The first case in which it lacks integrity by itself.
    pub fails_in: Option<usize>,
    /// Whether the search gave up, or a verdict rests on a gain that could be zero.
    pub is_doubtful: bool,
}

impl CommonPairing {
    pub fn changes_sign(&self) -> bool {
        self.reversal.is_some() || !self.sign_changes.is_empty()
    }
}

/// A loop whose controller would need another sign in the second case than in the first.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct SignChange {
    pub output: usize,
    pub input: usize,
    pub between: [usize; 2],
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Trial {
    columns: Vec<usize>,
    worst: f64,
    worst_case: usize,
    fails_in: Option<usize>,
    dead_time: Option<DeadTime>,
    is_doubtful: bool,
}

/// The course of one sign over the cases.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Course {
    /// The first that is not 0.
    sign: i8,
    first_case: usize,
    /// The last case with that sign before `changes_in`.
    last_case: usize,
    changes_in: Option<usize>,
    /// The first case that rules the element out for a pairing with integrity.
    barred_in: Option<usize>,
}

impl Course {
    fn note(&mut self, case: usize, sign: i8, is_usable: bool) {
        if self.sign == 0 {
            (self.sign, self.first_case) = (sign, case);
        }
        if self.changes_in.is_none() && sign == self.sign {
            self.last_case = case;
        } else if sign != 0 {
            self.changes_in.get_or_insert(case);
        }
        if !is_usable {
            self.barred_in.get_or_insert(case);
        }
    }

    fn change(&self) -> Option<[usize; 2]> {
        Some([self.last_case, self.changes_in?])
    }

    fn is_usable(&self) -> bool {
        self.changes_in.is_none() && self.barred_in.is_none()
    }

    fn spoilers(&self) -> Vec<usize> {
        match (self.barred_in, self.changes_in) {
            (Some(case), _) => vec![case],
            (None, Some(case)) => vec![self.first_case, case],
            (None, None) => Vec::new(),
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct PairingSearch {
    size: usize,
    /// Those that every case has judged, and those on trial in this pass.
    judged: Vec<Trial>,
    on_trial: Vec<Trial>,
    /// Of each element's controller, by rows.
    signs: Vec<Course>,
    orientation: Course,
    /// The costs of some cases.
    witnesses: BTreeMap<usize, Vec<f64>>,
    passes: usize,
    /// The first case whose gain has no inverse.
    singular_in: Option<usize>,
    has_given_up: bool,
}

impl PairingSearch {
    pub fn new(size: usize) -> Self {
        let mut search = Self {
            size,
            judged: Vec::new(),
            on_trial: Vec::new(),
            signs: vec![Course::default(); size * size],
            orientation: Course::default(),
            witnesses: BTreeMap::new(),
            passes: 0,
            singular_in: None,
            has_given_up: false,
        };
        search.on_trial = search.challengers(false, f64::INFINITY);
        search
    }

    pub fn trials(&self) -> usize {
        self.on_trial.len()
    }

    /// What [`Self::note`] needs of a case.
    pub fn look(&self, evaluation: &Evaluation) -> Option<CaseLoops> {
        CaseLoops::of(evaluation, self.on_trial.iter().map(|own| &own.columns[..]))
    }

    /// Takes each case once in a pass, in their order.
    pub fn note(&mut self, case: usize, loops: Option<CaseLoops>) {
        let Some(loops) = loops else {
            self.singular_in.get_or_insert(case);
            return;
        };
        if self.passes == 0 {
            for (k, course) in self.signs.iter_mut().enumerate() {
                course.note(case, loops.signs[k], loops.may_pair[k]);
            }
            self.orientation
                .note(case, loops.orientation, loops.orientation != 0);
        }
        let mut is_witness = false;
        for (trial, verdict) in self.on_trial.iter_mut().zip(&loops.verdicts) {
            let rows = loops.costs.chunks(self.size).zip(&trial.columns);
            let number: f64 = rows.map(|(row, &j)| row[j]).sum();
            if number > trial.worst && rounded(number) > trial.worst {
                (trial.worst, trial.worst_case, is_witness) = (rounded(number), case, true);
            }
            if !verdict.has_integrity {
                trial.fails_in.get_or_insert(case);
            }
            trial.is_doubtful |= verdict.is_doubtful;
            trial.dead_time = DeadTime::worse(trial.dead_time, verdict.dead_time);
        }
        if is_witness {
            let trials = || self.judged.iter().chain(&self.on_trial);
            self.witnesses
                .retain(|&case, _| trials().any(|trial| trial.worst_case == case));
            self.witnesses.insert(case, loops.costs);
        }
    }

    /// Ends a pass, and says whether another is needed.
    pub fn needs_another_pass(&mut self) -> bool {
        self.judged.append(&mut self.on_trial);
        self.passes += 1;
        if self.singular_in.is_some() {
            return false;
        }
        let margin = if self.passes < PASSES_FOR_TIES {
            1.0 + TIE
        } else {
            1.0 - TIE
        };
        for with_integrity in [true, false] {
            let best = self.best(with_integrity).map(|trial| trial.worst * margin);
            self.on_trial = self.challengers(with_integrity, best.unwrap_or(f64::INFINITY));
            if best.is_some() || !self.on_trial.is_empty() {
                break;
            }
        }
        if self.passes >= MAX_PASSES && !self.on_trial.is_empty() {
            self.has_given_up = true;
            self.on_trial.clear();
        }
        !self.on_trial.is_empty()
    }

    fn courses<'a>(&'a self, columns: &'a [usize]) -> impl Iterator<Item = &'a Course> {
        self.signs
            .chunks(self.size)
            .zip(columns)
            .map(|(row, &j)| &row[j])
    }

    /// Whether every case allows the pairing by its signs, and asks for the same ones.
    fn has_signs(&self, columns: &[usize]) -> bool {
        let courses = || self.courses(columns).chain([&self.orientation]);
        let sign = || {
            courses()
                .map(|course| f64::from(course.sign))
                .product::<f64>()
        };
        courses().all(Course::is_usable) && sign() * permutation_sign(columns) > 0.0
    }

    fn has_integrity(&self, trial: &Trial) -> bool {
        trial.fails_in.is_none() && self.has_signs(&trial.columns)
    }

    fn best(&self, with_integrity: bool) -> Option<&Trial> {
        let eligible = self
            .judged
            .iter()
            .filter(|own| !with_integrity || self.has_integrity(own));
        eligible.min_by(|a, b| {
            a.worst
                .total_cmp(&b.worst)
                .then_with(|| a.columns.cmp(&b.columns))
        })
    }

    /// The most promising of the pairings that are not judged, and that no witness puts at the ceiling or above.
    fn challengers(&mut self, with_integrity: bool, ceiling: f64) -> Vec<Trial> {
        if with_integrity && !self.orientation.is_usable() {
            return Vec::new();
        }
        let search = Minimax {
            size: self.size,
            costs: self.witnesses.values().map(Vec::as_slice).collect(),
            is_allowed: &|i, j| !with_integrity || self.signs[i * self.size + j].is_usable(),
            is_wanted: &|columns| {
                (!with_integrity || self.has_signs(columns))
                    && self.judged.iter().all(|trial| trial.columns != columns)
            },
            ceiling,
        };
        let (found, is_whole) = search.least(MAX_TRIALS);
        // Only the last search is a proof.
        self.has_given_up |= !is_whole && found.is_empty();
        let trial = |columns| Trial {
            columns,
            worst: f64::NEG_INFINITY,
            worst_case: usize::MAX,
            fails_in: None,
            dead_time: None,
            is_doubtful: false,
        };
        found.into_iter().map(trial).collect()
    }

    /// Once no further pass is needed. `None` if the gain has no inverse in some case.
    pub fn outcome(&self, structure: &Structure) -> Option<CommonPairing> {
        let best = self
            .best(true)
            .or_else(|| self.best(false))
            .filter(|_| self.singular_in.is_none())?;
        let inputs = Vec::from_iter(best.columns.iter().map(|&j| structure.inputs[j]));
        let integrity = self.has_integrity(best);
        let loops = structure
            .outputs
            .iter()
            .zip(&inputs)
            .zip(self.courses(&best.columns));
        let sign_changes = loops.filter_map(|((&output, &input), course)| {
            Some(SignChange {
                output,
                input,
                between: course.change()?,
            })
        });
        Some(CommonPairing {
            sign_changes: sign_changes.collect(),
            reversal: self.orientation.change(),
            loops: Pairing {
                inputs,
                rga_number: best.worst,
                rga0_min: f64::NAN,
                niederlinski: f64::NAN,
                integrity,
            },
            worst_case: best.worst_case,
            dead_time: best.dead_time,
            fails_in: best.fails_in,
            is_doubtful: self.has_given_up || best.is_doubtful,
        })
    }

    /// If no pairing has integrity across the cases: some of them that are enough to show it.
    pub fn spoilers(&self) -> Vec<usize> {
        if let Some(case) = self.singular_in {
            return vec![case];
        }
        if !self.orientation.is_usable() {
            return self.orientation.spoilers();
        }
        let with_signs = self
            .judged
            .iter()
            .filter(|trial| self.has_signs(&trial.columns));
        let by_fixed_modes = with_signs.filter_map(|trial| trial.fails_in);
        self.signs
            .iter()
            .flat_map(Course::spoilers)
            .chain(by_fixed_modes)
            .collect()
    }
}

/// The same for one square structure in a few cases that are at hand.
pub(crate) fn common_pairing(cases: &[Evaluation]) -> Option<CommonPairing> {
    let structure = cases.first()?.structure;
    let mut search = PairingSearch::new(structure.outputs.len());
    loop {
        for (case, evaluation) in cases.iter().enumerate() {
            search.note(case, search.look(evaluation));
        }
        if !search.needs_another_pass() {
            return search.outcome(structure);
        }
    }
}
