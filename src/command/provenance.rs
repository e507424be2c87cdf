//! Where a result came from: the study, its hash and its settings.

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::layout::Layout;
use crate::linalg::Complex;
use crate::model::{Side, Size, Structure};
use crate::score::Scorer;
use crate::search::{Shard, Top};
use crate::study::{Document, Setup, Spec, Words, hint};
use crate::warning::Warning;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Provenance {
    pub source: String,
    pub input_hash: String,
    pub shard: Shard,
    /// Every setting as resolved, in JSON.
    pub settings: String,
    pub warnings: Vec<Warning>,
    /// Seconds by stage, for this process.
    pub timings: Vec<(String, f64)>,
}

impl Provenance {
    pub fn resolved(&self) -> serde_json::Value {
        serde_json::from_str(&self.settings).unwrap_or_default()
    }

    pub(super) fn new(
        document: &Document,
        input_hash: String,
        shard: Shard,
        settings: &serde_json::Value,
    ) -> Self {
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
pub(crate) fn resolved_settings(setup: &Setup) -> serde_json::Value {
    let (goal, layout) = (&setup.goal, Layout::of(setup));
    let (scorer, demands) = (&goal.scorer, goal.scorer.settings.tuning);
    let on = |structure: &Structure, side: Side| {
        layout
            .names_of(structure, side)
            .map(str::to_owned)
            .collect::<Vec<_>>()
    };
    let both = |structure: &Structure| Side::BOTH.map(|side| on(structure, side)).concat();
    let variables = scorer.plant.variables.outputs.iter().chain(&scorer.plant.variables.inputs).map(|variable| {
        let roots = |roots: &[Complex]| roots.iter().map(|root| [root.re, root.im]).collect::<Vec<_>>();
        let weight = variable.weight.as_ref().map(|weight| json!({"gain": weight.gain, "zeros": roots(&weight.zeros), "poles": roots(&weight.poles)}));
        json!({"name": variable.name, "role": variable.role.name(), "scale": variable.scale, "delay": variable.delay, "cost": variable.cost, "weight": weight, "unit": variable.unit, "description": variable.description, "position": variable.position})
    });
    json!({
        "title": setup.spec.title,
        "model": model_settings(&setup.spec, scorer),
        "parameters": setup.spec.parameters,
        "outputs": on(&layout.candidates, Side::Outputs),
        "inputs": on(&layout.candidates, Side::Inputs),
        "never": Words::list(setup.spec.screen.never.as_ref()),
        "always": both(&layout.rules.always),
        "at_most_one": layout.rules.at_most_one.iter().map(both).collect::<Vec<_>>(),
        "together": setup.spec.screen.together.iter().flatten().map(|group| Words::list(Some(group))).collect::<Vec<_>>(),
        "collocated": setup.spec.screen.collocated.unwrap_or(false),
        "spacing": layout.rules.spacings.first().map(|own| own.distance),
        "combined": setup.spec.combined,
        "sizes": layout.sizes.iter().map(Size::to_string).collect::<Vec<_>>(),
        "rank_by": if layout.is_front() { json!(layout.ranking_names().collect::<Vec<_>>()) } else { json!(layout.rank_by) },
        "balance": (!layout.balance.is_empty()).then(|| layout.balance.iter().map(|(name, exponent)| (name.clone(), json!(exponent))).collect::<serde_json::Map<_, _>>()),
        "top": if let Top::Best(rows) = layout.top { json!(rows) } else { json!("all") },
        "pairings": goal.pairings,
        "columns": layout.columns,
        "require": goal.requirements.iter().map(ToString::to_string).collect::<Vec<_>>(),
        "decay": scorer.poles.decay,
        "damping": scorer.poles.damping.map(|damping| damping.ratio),
        "band": scorer.poles.damping.and_then(|damping| damping.band),
        "faults": scorer.settings.faults,
        "peak": demands.limits.peak,
        "usage": demands.limits.usage,
        "control": demands.control.unwrap_or_default(),
        "delay_margin": demands.delay_margin,
        "aim": demands.aim,
        "tune_pairings": demands.further_pairings + 1,
        "loops": setup.loops,
        "bandwidth": scorer.bandwidth,
        "marginal": scorer.poles.marginal,
        "reduction": scorer.plant.reduced.as_ref().map(|reduced| &reduced.account),
        "hint": hint(goal),
        "search": setup.criteria.method,
        "variables": variables.collect::<Vec<_>>(),
    })
}

/// The part of those that a page about a study's own loops needs.
pub(super) fn settings_of_plant(spec: &Spec, scorer: &Scorer) -> serde_json::Value {
    json!({
        "title": spec.title,
        "model": model_settings(spec, scorer),
        "reduction": scorer.plant.reduced.as_ref().map(|reduced| &reduced.account),
    })
}

fn model_settings(Spec { model, .. }: &Spec, scorer: &Scorer) -> serde_json::Value {
    json!({"time_unit": model.time_unit, "file": model.file, "variable": model.variable, "tags": model.tags, "states": scorer.plant.states(), "sample_time": scorer.plant.system().sample_time})
}
