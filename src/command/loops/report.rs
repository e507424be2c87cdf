//! What `tune` and `audit` have found.

use super::failure::Failure;
use crate::control::loops::{Aim, Depth, LoopPlant, Stability, Tuning, TuningLimits, assess};
use crate::diagnosis::Headroom;
use crate::error::Result;
use crate::model::{Controller, Side, Sides};
use crate::score::{Network, Scorer};
use crate::warning::Warning;
use crate::watch;

/// A limit counts as met within the figures' four digits.
pub(super) const ROUNDING: f64 = 1.001;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Tune,
    Audit,
}

#[derive(Debug, Clone)]
pub(crate) struct LoopReport {
    pub purpose: Purpose,
    /// As in the table.
    pub pairing: Option<String>,
    /// Of an audit's loops, or of the best stable tuning, which is outside the limits if there is a `failure`.
    pub appraisal: Option<Appraisal>,
    pub failure: Option<Failure>,
    pub limits: TuningLimits,
    pub aim: Aim,
    /// The study's `damping`.
    pub wanted_damping: Option<f64>,
    /// Of each case. Empty for a study by itself.
    pub levels: Vec<String>,
    /// An audit's loops retuned, and the other pairings that were tried.
    pub alternatives: Vec<Alternative>,
    /// Of tuned loops, in the case that the appraisal shows.
    pub headroom: Option<Headroom>,
    /// Those of the study come first.
    pub warnings: Vec<Warning>,
    /// The study's, with every default filled in.
    pub settings: serde_json::Value,
    /// The plant's outputs, and its inputs without the model's disturbances.
    pub names: Sides<Vec<String>>,
    pub sample_time: Option<f64>,
    /// A reduced model's range, and a frequency past it at which the loops feel what it leaves out.
    pub(super) outruns: Option<[f64; 2]>,
}

/// Some loops in every case.
#[derive(Debug, Clone)]
pub(crate) struct Appraisal {
    pub worst: Tuning,
    /// Without their responses and upsets.
    pub cases: Vec<Tuning>,
    /// Whether a loop has less than its `delay_margin` or its `loop_time` in some case.
    pub falls_short: bool,
    /// The case whose responses the worst has: that of the highest peak.
    pub shown: usize,
    /// Of the loops' variables in that case.
    pub scales: Sides<Vec<f64>>,
}

#[derive(Debug, Clone)]
pub(crate) struct Alternative {
    pub pairing: String,
    /// At its worst. `None` if no stable tuning was found.
    pub tuning: Option<Tuning>,
    pub meets_limits: bool,
}

impl Purpose {
    pub fn name(self) -> &'static str {
        match self {
            Self::Tune => "tune",
            Self::Audit => "audit",
        }
    }
}

impl LoopReport {
    /// One that has found nothing yet.
    pub(super) fn new(
        purpose: Purpose,
        scorer: &Scorer,
        levels: Vec<String>,
        warnings: Vec<Warning>,
        settings: serde_json::Value,
    ) -> Self {
        let mut names = scorer.plant.names();
        names.inputs.truncate(scorer.plant.model.names.inputs.len());
        Self {
            purpose,
            pairing: None,
            appraisal: None,
            failure: None,
            limits: scorer.settings.tuning.limits,
            aim: scorer.settings.tuning.aim,
            wanted_damping: scorer.poles.damping.map(|own| own.ratio),
            levels,
            alternatives: Vec::new(),
            headroom: None,
            warnings,
            settings,
            names,
            sample_time: scorer.plant.system().sample_time,
            outruns: None,
        }
    }

    pub fn tuning(&self) -> Option<&Tuning> {
        self.appraisal.as_ref().map(|own| &own.worst)
    }

    /// In an audit: the best of those after the loops' own.
    pub fn best_other_pairing(&self) -> Option<&Alternative> {
        let key = |own: &Alternative| {
            let cost = own
                .tuning
                .as_ref()
                .map_or(f64::INFINITY, |own| own.cost(self.aim));
            (!own.meets_limits, cost)
        };
        self.alternatives
            .iter()
            .skip(1)
            .reduce(|a, b| if key(b) < key(a) { b } else { a })
    }

    pub fn is_stable(&self) -> bool {
        self.tuning()
            .is_some_and(|own| own.stability == Stability::Stable)
    }

    /// ` in case 3 (gain = 0.8)`, or nothing for a study by itself. Cases count from 1.
    pub fn in_case(&self, case: Option<&usize>) -> String {
        let levels = case.and_then(|case| Some((case, self.levels.get(case - 1)?)));
        levels
            .map(|(case, levels)| format!(" in case {case} ({levels})"))
            .unwrap_or_default()
    }

    /// Checks the loops in each case against the whole of a reduced model.
    pub(super) fn check_range(
        &mut self,
        networks: &[Network],
        plants: &[LoopPlant],
        tuning: &[Controller],
    ) -> Result<()> {
        for (network, plant) in networks
            .iter()
            .zip(plants)
            .filter(|(own, _)| own.scorer.plant.reduced.is_some())
        {
            watch::begin("checking the loops against the whole model");
            if let Some(felt) = network.feels_the_reduction(plant, tuning)? {
                let [range, most] = self.outruns.unwrap_or_default();
                self.outruns = Some([range.max(network.scorer.plant.range()), most.max(felt)]);
            }
        }
        Ok(())
    }
}

impl Appraisal {
    pub(super) fn new(plants: &[LoopPlant], tuning: &[Controller], limits: TuningLimits) -> Self {
        /// More lines would hide each other.
        const MAX_CURVES: usize = 40;
        watch::begin("finding the margins and the responses");
        let depth = if plants.len() == 1 {
            Depth::Whole
        } else {
            Depth::Case
        };
        let mut cases = watch::side_by_side(plants, |plant| assess(plant, tuning, limits, depth));
        let mut worst = Tuning::worst_of(&cases);
        let shown = worst.worst_cases.get("peak").map_or(0, |case| case - 1);
        if depth == Depth::Case && worst.stability == Stability::Stable {
            worst.responses = assess(&plants[shown], tuning, limits, Depth::Whole).responses;
        }
        let mut by_peak = Vec::from_iter(&mut cases);
        by_peak.sort_by(|a, b| b.peak.total_cmp(&a.peak));
        for (place, own) in by_peak.into_iter().enumerate() {
            (own.responses, own.upsets) = (Vec::new(), Vec::new());
            own.curves.retain(|_| place < MAX_CURVES);
        }
        let scales = |side: Side| {
            plants[shown].variables[side]
                .iter()
                .map(|own| own.scale)
                .collect()
        };
        Self {
            falls_short: falls_short(&cases, plants),
            worst,
            cases,
            shown,
            scales: Sides::from_fn(scales),
        }
    }
}

impl Alternative {
    /// `plants` have the tuning's loops as loops to tune, or as given ones if it is empty. It `meets_limits` only if its figures
    /// bear that out.
    pub(super) fn of(
        pairing: String,
        plants: &[LoopPlant],
        tuning: &[Controller],
        limits: TuningLimits,
        meets_limits: bool,
    ) -> Self {
        let cases = watch::side_by_side(plants, |plant| {
            assess(plant, tuning, limits, Depth::Figures)
        });
        let worst = Tuning::worst_of(&cases);
        Self {
            pairing,
            meets_limits: meets_limits && worst.is_within_limits() && !falls_short(&cases, plants),
            tuning: Some(worst),
        }
    }

    pub(super) fn without_tuning(pairing: String) -> Self {
        Self {
            pairing,
            tuning: None,
            meets_limits: false,
        }
    }
}

/// Whether a loop has less than its `delay_margin` or its `loop_time` in some case.
fn falls_short(cases: &[Tuning], plants: &[LoopPlant]) -> bool {
    cases.iter().zip(plants).any(|(tuning, plant)| {
        tuning.loops.iter().enumerate().any(|(k, own)| {
            ROUNDING * own.delay_margin < plant.delay_margin(k)
                || ROUNDING * own.squared_error < plant.least_loop_time(k)
        })
    })
}

pub(super) fn plants_of(networks: &[Network]) -> Result<Vec<LoopPlant>> {
    watch::side_by_side(networks, Network::plant)
        .into_iter()
        .collect()
}
