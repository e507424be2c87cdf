//! All that the result files say besides the rows. It needs no plant, so shards can be merged without one.

use num_bigint::BigUint;
use num_traits::ToPrimitive;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Document, Setup};
use crate::Result;
use crate::measure::{Column, Pairing, Row, Value};
use crate::number::{brief, percent};
use crate::plant::{Class, PoleVectors, Side, Sides, Size, Structure};
use crate::search::{Failures, Method, Rules, Shard, Tally, Top};
use crate::version::Since;

/// What the numbers in a row refer to.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Layout {
    pub names: Sides<Vec<String>>,
    pub candidates: Structure,
    pub rules: Rules,
    pub sizes: Vec<Size>,
    pub columns: Vec<String>,
    pub rank_by: String,
    pub top: Top,
}

impl Layout {
    pub(crate) fn of(setup: &Setup) -> Self {
        Self {
            names: setup.goal.scorer.plant.names(),
            candidates: setup.contest.candidates.clone(),
            rules: setup.contest.rules.clone(),
            sizes: setup.sizes.clone(),
            columns: setup.goal.columns.iter().map(|column| column.name.to_owned()).collect(),
            rank_by: setup.goal.rank_by.name.to_owned(),
            top: setup.contest.top,
        }
    }

    pub fn ranking_column(&self) -> Result<&'static Column> {
        Column::named(&self.rank_by)
    }

    pub fn names_of<'a>(&'a self, structure: &'a Structure, side: Side) -> impl Iterator<Item = &'a str> {
        structure[side].iter().map(move |&k| self.names[side][k].as_str())
    }

    pub fn has(&self, column: &str) -> bool {
        self.columns.iter().any(|name| name == column)
    }

    pub fn value<'a>(&self, row: &'a Row, column: &str) -> Option<&'a Value> {
        row.values.get(self.columns.iter().position(|name| name == column)?)
    }

    pub fn pairing_text(&self, structure: &Structure, pairing: &Pairing) -> String {
        pairing.text(&structure.outputs, |i| &self.names.outputs[i], |j| &self.names.inputs[j])
    }

    /// As the tables list them.
    pub fn joined(&self, structure: &Structure, side: Side) -> String {
        self.names_of(structure, side).collect::<Vec<_>>().join("; ")
    }
}

/// Where a result came from.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Provenance {
    pub source: String,
    pub input_hash: String,
    pub shard: Shard,
    /// Every setting as resolved, in JSON.
    pub settings: String,
    pub warnings: Vec<String>,
    /// Seconds by stage, for this process.
    pub timings: Vec<(String, f64)>,
}

impl Provenance {
    pub(super) fn new(document: &Document, input_hash: String, shard: Shard, settings: &serde_json::Value) -> Self {
        Self {
            source: document.source.clone(),
            input_hash,
            shard,
            settings: settings.to_string(),
            warnings: Vec::new(),
            timings: Vec::new(),
        }
    }
}

/// The study's settings with every default filled in. Inline matrices are left to the hash.
pub(super) fn resolved_settings(setup: &Setup) -> serde_json::Value {
    let (goal, layout) = (&setup.goal, Layout::of(setup));
    let (scorer, model) = (&goal.scorer, &setup.spec.model);
    let on =
        |structure: &Structure, side: Side| layout.names_of(structure, side).map(str::to_owned).collect::<Vec<_>>();
    let both = |structure: &Structure| Side::BOTH.map(|side| on(structure, side)).concat();
    let variables = scorer.plant.variables.outputs.iter().chain(&scorer.plant.variables.inputs).map(|variable| {
        let roots = |roots: &[crate::linalg::Complex]| roots.iter().map(|root| [root.re, root.im]).collect::<Vec<_>>();
        let weight = variable.weight.as_ref().map(|weight| json!({"gain": weight.gain, "zeros": roots(&weight.zeros), "poles": roots(&weight.poles)}));
        json!({"name": variable.name, "role": variable.role.name(), "scale": variable.scale, "delay": variable.delay, "cost": variable.cost, "weight": weight})
    });
    json!({
        "model": {"file": model.file, "variable": model.variable, "states": scorer.plant.system().order(), "sample_time": scorer.plant.system().sample_time},
        "parameters": setup.spec.parameters,
        "outputs": on(&layout.candidates, Side::Outputs),
        "inputs": on(&layout.candidates, Side::Inputs),
        "never": super::spec::Words::list(setup.spec.screen.never.as_ref()),
        "always": both(&layout.rules.always),
        "at_most_one": layout.rules.at_most_one.iter().map(both).collect::<Vec<_>>(),
        "sizes": layout.sizes.iter().map(Size::to_string).collect::<Vec<_>>(),
        "rank_by": layout.rank_by,
        "top": if let Top::Best(rows) = layout.top { json!(rows) } else { json!("all") },
        "pairings": goal.pairings,
        "columns": layout.columns,
        "require": goal.requirements.iter().map(ToString::to_string).collect::<Vec<_>>(),
        "decay": scorer.poles.decay,
        "bandwidth": scorer.bandwidth,
        "marginal": scorer.poles.marginal,
        "search": setup.contest.method,
        "variables": variables.collect::<Vec<_>>(),
    })
}

/// The plant's poles, as real and imaginary parts in the s-plane.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Portrait {
    pub states: usize,
    pub decay: f64,
    pub bandwidth: f64,
    pub poles: Vec<[f64; 2]>,
    pub marginal_poles: Vec<[f64; 2]>,
    pub to_move: Vec<PoleToMove>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct PoleToMove {
    pub pole: [f64; 2],
    pub multiplicity: usize,
    pub inner_product: f64,
    /// For every variable of the model.
    pub magnitudes: Sides<Vec<f64>>,
}

impl Portrait {
    pub(crate) fn of(setup: &Setup) -> Self {
        let scorer = &setup.goal.scorer;
        let (plant, parts) = (&scorer.plant, |rate: crate::linalg::Complex| [rate.re, rate.im]);
        let to_move = scorer.poles.to_move().map(|pole| {
            let PoleVectors { magnitudes, inner_product } = PoleVectors::new(plant, &pole.coupling.mode);
            PoleToMove {
                pole: parts(pole.rate),
                multiplicity: pole.coupling.mode.multiplicity(),
                inner_product,
                magnitudes,
            }
        });
        Self {
            states: plant.system().order(),
            decay: scorer.poles.decay,
            bandwidth: scorer.bandwidth,
            poles: plant
                .spectrum
                .schur
                .eigenvalues()
                .into_iter()
                .map(|value| parts(plant.system().rate(value)))
                .collect(),
            marginal_poles: scorer.poles.of_class(Class::Marginal).map(|pole| parts(pole.rate)).collect(),
            to_move: to_move.collect(),
        }
    }
}

/// How far the search of one size got.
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
    pub best: Option<crate::search::Entry>,
    /// While some structures are unsettled: a key that none of them can beat.
    pub best_possible: Option<f64>,
    pub seconds: f64,
    pub failures: Since<2, Failures>,
}

impl Coverage {
    pub(super) fn of(search: &crate::search::Search, best: Option<crate::search::Entry>, seconds: f64) -> Self {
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
            ((self.settled() << 52u8) / self.structures()).to_f64().unwrap_or(0.0) / (1u64 << 52) as f64
        }
    }

    /// For a search that stopped early: how much is settled, and how far the best could still improve.
    pub fn standing(&self, column: &Column) -> String {
        let settled = format!("{} of the structures are settled", percent(self.share()));
        let Some(best) = &self.best else { return format!("{settled}; none is ranked yet") };
        let outlook = match self.best_possible {
            Some(possible) if possible < best.key && possible.is_finite() => {
                format!("could still improve as far as {}", brief(column.score(possible)))
            }
            Some(possible) if possible < best.key => "could still improve by any amount".to_owned(),
            _ => "cannot improve".to_owned(),
        };
        format!("{settled}; the best {} is {}, and {outlook}", column.name, brief(column.score(best.key)))
    }

    /// Takes in another complete shard.
    pub(super) fn absorb(&mut self, other: &Self) {
        self.owned = (self.structures() + other.structures()).to_bytes_le();
        self.tally += other.tally;
        self.best = self.best.take().into_iter().chain(other.best.clone()).min();
        self.seconds += other.seconds;
        self.failures.absorb(other.failures.0.clone());
    }
}
