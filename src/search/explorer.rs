//! Searching around the best rows so far, starting from each column's own winners.
//!
//! A neighbourhood is a few nodes, which the threads go through as they do any others. So it serves every ranking, front
//! and requirement, and a round ends with the same rows whatever the threads.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use super::kept::Kept;
use super::node::Node;
use super::problem::Problem;
use super::ranked::Ranked;
use super::seed;
use super::threads::{self, Aim, Judged};
use super::worker::Worker;
use crate::model::{Side, Structure};
use crate::score::{Effort, Score, default_ranking};

/// How many structures are visited in one round.
const BATCH: usize = 4;

/// The most thread-seconds that one structure's paired moves may be expected to take.
const PAIRED_SECONDS: f64 = 0.1;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Move {
    /// One variable is replaced.
    Single,
    /// An output and an input are replaced together. Either alone would spoil a good pairing.
    Paired,
}

pub(super) struct Explorer {
    /// The round in hand.
    pub open: Vec<Node>,
    /// The columns whose winners are still to be found, the next last.
    columns: Vec<&'static Score>,
    /// Whether or not they meet the requirements, best first for each column.
    winners: Vec<(&'static Score, Ranked)>,
    /// Set up when first needed.
    near_misses: Option<Option<Box<NearMisses>>>,
    visited: HashMap<Structure, Move>,
    widest: Move,
}

/// While nothing meets the requirements, the structures that come nearest lead the way: the best in a required column.
struct NearMisses {
    problem: Problem,
    explorer: Explorer,
    kept: Kept,
    judged: Judged,
    workers: Vec<Worker>,
    /// How many of the best are explored. It grows whenever they have all been visited.
    rows: usize,
}

impl NearMisses {
    const MOST_ROWS: usize = 200;

    fn new(problem: &Problem, winners: &[(&'static Score, Ranked)]) -> Option<Box<Self>> {
        let problem = problem.by_requirement(Self::MOST_ROWS)?;
        let mut explorer = Explorer::new(&problem, None);
        (explorer.columns, explorer.winners) = (Vec::new(), winners.to_vec());
        Some(Box::new(Self {
            explorer,
            problem,
            kept: Kept::new(Self::MOST_ROWS),
            judged: Judged::default(),
            workers: Vec::new(),
            rows: 1,
        }))
    }

    /// Takes a turn, and returns the structures that it has found. `None` once there is nothing more to do.
    fn advance(&mut self, interrupted: &(dyn Fn() -> bool + Sync)) -> Option<Vec<Structure>> {
        const TURN: Duration = Duration::from_millis(100);
        while !self
            .explorer
            .plan(&self.problem, (&self.kept, self.rows), interrupted)
        {
            (self.rows < Self::MOST_ROWS).then_some(())?;
            self.rows += 1;
        }
        let (aim, nodes) = (
            (&self.judged, Aim::Leaders(Some(self.rows))),
            (&mut self.explorer.open, &mut self.kept),
        );
        let findings = threads::run(
            &self.problem,
            aim,
            nodes,
            &mut self.workers,
            Instant::now() + TURN,
        );
        self.judged.visited.extend(findings.judged);
        Some(findings.entered)
    }
}

impl Explorer {
    /// The winners of `first` are found first.
    pub fn new(problem: &Problem, first: Option<&'static Score>) -> Self {
        let goal = &problem.criteria.goals[0];
        let scorer = &goal.scorer;
        let is_quick = |column: &&Score| {
            column.bound.is_some()
                && column.effort < Effort::Cubic
                && column.fits(problem.size, scorer)
                && !column.ties_everything(scorer)
        };
        let mut columns = Vec::from_iter(first);
        for column in goal.deciding().filter(is_quick) {
            if !columns.contains(&column) {
                columns.push(column);
            }
        }
        if columns.is_empty() {
            let usable = |column: &&Score| is_quick(column) && column.check(scorer).is_ok();
            columns.extend(Some(default_ranking(scorer)).filter(usable));
        }
        columns.reverse();
        let moves = |side: Side| (problem.root[side].room * problem.root[side].open.len()) as f64;
        let paired = moves(Side::Outputs) * moves(Side::Inputs) * problem.seconds_per_structure();
        Self {
            open: Vec::new(),
            columns,
            winners: Vec::new(),
            near_misses: None,
            visited: HashMap::new(),
            widest: if paired <= PAIRED_SECONDS {
                Move::Paired
            } else {
                Move::Single
            },
        }
    }

    /// Goes on from a table that a local search has begun, whose first row is its one column's winner.
    pub fn from_table(problem: &Problem, best: &Ranked) -> Self {
        Self {
            columns: Vec::new(),
            winners: vec![(problem.rank_by(), best.clone())],
            ..Self::new(problem, None)
        }
    }

    /// The column of the near misses, and their best key.
    pub fn nearest(&self) -> Option<(String, f64)> {
        let near = self.near_misses.as_ref()?.as_ref()?;
        Some((
            near.problem.rank_by().name.to_owned(),
            near.kept.entries.first()?.key,
        ))
    }

    pub fn has_all_winners(&self) -> bool {
        self.columns.is_empty()
    }

    /// The best key that is known in a column, requirements aside.
    pub fn best_in(&self, column: &Score) -> Option<f64> {
        let winner = self.winners.iter().find(|(own, _)| *own == column)?;
        Some(winner.1.key)
    }

    /// Sets out the next round unless one is in hand. Returns false if the best `rows` have all been visited.
    pub fn plan(
        &mut self,
        problem: &Problem,
        (kept, rows): (&Kept, usize),
        interrupted: &(dyn Fn() -> bool + Sync),
    ) -> bool {
        if !self.open.is_empty() {
            return true;
        }
        if self.set_out(problem, (kept, rows), interrupted) {
            return true;
        } else if kept.threshold().is_some() || kept.front().is_some() || kept.entries.len() >= rows
        {
            return false;
        }
        let near_misses = self
            .near_misses
            .get_or_insert_with(|| NearMisses::new(problem, &self.winners));
        let found = near_misses
            .as_mut()
            .and_then(|near| near.advance(interrupted));
        self.open.extend(found.iter().flatten().map(Node::of));
        found.is_some()
    }

    fn set_out(
        &mut self,
        problem: &Problem,
        (kept, rows): (&Kept, usize),
        interrupted: &(dyn Fn() -> bool + Sync),
    ) -> bool {
        if let Some(column) = self.columns.pop() {
            let winners = seed::summits(&problem.by_column(column), interrupted);
            self.open = winners
                .iter()
                .rev()
                .map(|own| Node::of(&own.structure))
                .collect();
            self.winners
                .extend(winners.into_iter().map(|own| (column, own)));
            return true;
        }
        for kind in [Move::Single, Move::Paired]
            .into_iter()
            .filter(|&kind| kind <= self.widest)
        {
            let is_new = |structure: &&Structure| self.visited.get(*structure) < Some(&kind);
            let leaders = kept.entries.iter().take(rows).map(|entry| &entry.structure);
            let mut waiting: Vec<&Structure> = leaders.filter(is_new).collect();
            // A front is visited from end to end, and a table from the top.
            let spacing = if problem.criteria.is_front() {
                waiting.len().div_ceil(BATCH)
            } else {
                1
            };
            if waiting.is_empty() {
                waiting.extend(
                    self.winners
                        .iter()
                        .map(|(_, own)| &own.structure)
                        .filter(is_new),
                );
            }
            let batch: Vec<Structure> = waiting
                .into_iter()
                .step_by(spacing.max(1))
                .take(BATCH)
                .cloned()
                .collect();
            for centre in batch.iter().rev() {
                self.open.extend(neighbourhood(problem, centre, kind));
                self.visited.insert(centre.clone(), kind);
            }
            if !batch.is_empty() {
                return true;
            }
        }
        false
    }
}

fn neighbourhood(problem: &Problem, centre: &Structure, kind: Move) -> Vec<Node> {
    let swaps = |side| seed::swaps(problem, centre, side);
    match kind {
        Move::Single => Side::BOTH.into_iter().flat_map(swaps).collect(),
        Move::Paired => swaps(Side::Outputs)
            .flat_map(|first| {
                swaps(Side::Inputs).map(move |second| Node {
                    outputs: first.outputs.clone(),
                    inputs: second.inputs,
                })
            })
            .collect(),
    }
}
