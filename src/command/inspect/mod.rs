//! The plant as it was read. The result is plain data, which is also the layout of `inspect --json`.

mod poles;
mod reading;
mod zeros;

use serde::Serialize;

pub(crate) use poles::PoleEntry;
pub(crate) use reading::{AsRead, FitEntry};
pub(crate) use zeros::ZeroEntry;

use super::oscillation::Oscillation;
use crate::diagnosis::{Selection, fewest_variables};
use crate::error::Result;
use crate::linalg::ComplexMatrix;
use crate::modal::{Account, PoleSettings, Poles, describe};
use crate::model::{Role, Side, Sides, Variable};
use crate::score::{Score, Scorer, plant_warnings, scores};
use crate::search::{Criteria, Instructions, Method, Top};
use crate::study::{Loaded, LoopLabel, able_to_stabilize};
use crate::warning::Warning;
use crate::watch;
use poles::{MAX_TESTED, oscillations, pole_entries};
use zeros::zero_entries;

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Inspection {
    pub read: AsRead,
    pub states: usize,
    /// With the sparse solver. The poles that it did not search for are then those of the reduced model.
    pub reduction: Option<Account>,
    pub sample_time: Option<f64>,
    pub variables: Vec<VariableEntry>,
    /// Those that are closed already. All else is of the plant with them.
    pub loops: Vec<LoopLabel>,
    pub candidates: Sides<Vec<String>>,
    pub marginal: f64,
    pub decay: f64,
    pub bandwidth: f64,
    /// The most unstable first. A complex one stands for its conjugate as well, as does a complex zero.
    pub poles: Vec<PoleEntry>,
    /// Those to move, and the least damped of the others; by frequency.
    pub oscillations: Vec<Oscillation>,
    /// Of the candidates together, the rightmost first. `None` if the elements' delays leave no finite set of them.
    pub zeros: Option<Vec<ZeroEntry>>,
    /// Of the candidates together, at steady state and at the bandwidth, wherever the gain is finite.
    pub gains: Vec<Selection>,
    /// `None` if no structure can stabilize the plant.
    pub fewest: Option<Sides<Fewest>>,
    pub search: Vec<SearchSize>,
    pub warnings: Vec<Warning>,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct VariableEntry {
    pub name: String,
    pub role: &'static str,
    pub candidate: bool,
    pub scale: f64,
    pub delay: f64,
    pub cost: f64,
    pub weighted: bool,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Fewest {
    /// One smallest set that sees, or reaches, every pole to move.
    pub example: Vec<String>,
    pub proven: bool,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct SearchSize {
    pub size: Sides<usize>,
    /// In decimal digits, since it may exceed 64 bits.
    pub structures: String,
}

impl Inspection {
    /// A plant that no structure can stabilize is described all the same, with a warning.
    pub fn new(loaded: Loaded) -> Result<Self> {
        let Loaded {
            spec,
            as_read,
            plant,
            candidates,
            rules,
            sizes,
            mut settings,
            mut warnings,
            loops,
            ..
        } = loaded;
        watch::begin("testing the poles");
        let poles = Poles::new(&plant, &candidates, settings.poles)?;
        let (mut entries, tested) = pole_entries(&plant, &poles, &candidates)?;
        let states = plant.system().order();
        let sample_time = plant.system().sample_time;
        let obstacle = poles.check_stabilizable(&candidates).err();
        if let Some(obstacle) = &obstacle {
            warnings.extend(
                poles
                    .warnings
                    .iter()
                    .cloned()
                    .chain([obstacle.to_string()])
                    .map(Warning::Remark),
            );
            settings
                .bandwidth
                .get_or_insert(poles.default_bandwidth(sample_time));
            settings.poles = PoleSettings {
                decay: Some(f64::MIN),
                damping: None,
                ..settings.poles
            };
        }
        let scorer = Scorer::new(plant, candidates.clone(), settings)?;
        let usual: Vec<&Score> = scores().filter(|score| !score.optional).collect();
        warnings.extend(plant_warnings(&scorer, &usual));
        if states > MAX_TESTED {
            warnings.push(Warning::Remark(format!(
                "with over {MAX_TESTED} states the stable poles are not tested, so hidden ones may be listed as zeros"
            )));
        }
        watch::begin("finding the zeros and the gains");
        let (zeros, are_cancelled) = zero_entries(&scorer, &tested, &mut warnings)?;
        // Far down a chain of lags a pole is barely seen, but it is hidden only if a zero cancels it.
        for (entry, is_cancelled) in entries.iter_mut().zip(are_cancelled).skip(poles.slow.len()) {
            entry.hidden_from = entry
                .hidden_from
                .map(|hidden| hidden.map(|&is_hidden| is_hidden && is_cancelled));
        }
        for (k, pole) in tested
            .iter()
            .enumerate()
            .rev()
            .filter(|(_, pole)| pole.mode.is_blurred)
        {
            let (blurred, values) = (entries.remove(k), scorer.plant.spectrum.schur.eigenvalues());
            let upper = pole
                .mode
                .positions
                .iter()
                .map(|&k| values[k])
                .filter(|value| value.im >= 0.0);
            entries.extend(upper.map(|value| PoleEntry {
                pole: scorer.plant.system().rate(value).into(),
                multiplicity: 1,
                ..blurred.clone()
            }));
            warnings.push(Warning::Remark(format!(
                "{} poles around {} are inexact: in these states, rounding can move each as far as the next",
                pole.mode.positions.len(),
                describe(scorer.plant.system().rate(pole.mode.value))
            )));
        }
        entries.sort_by(|a, b| b.pole.re.total_cmp(&a.pole.re));
        let fewest = |side: Side| {
            let (variables, proven) = fewest_variables(&scorer, side);
            Fewest {
                example: variables
                    .into_iter()
                    .map(|k| scorer.plant.variables[side][k].name.clone())
                    .collect(),
                proven,
            }
        };
        let sizes = if obstacle.is_none() {
            able_to_stabilize(&spec, sizes, &scorer, &rules)
        } else {
            sizes
        };
        let selection = |(frequency, gain): (f64, ComplexMatrix)| {
            Selection::of(
                frequency,
                &gain
                    .select_rows(&candidates.outputs)
                    .select_columns(&candidates.inputs),
            )
        };
        let (top, method, instructions) = (Top::All, Method::Auto, Instructions::Best);
        let criteria = Criteria {
            goals: Vec::new(),
            candidates: candidates.clone(),
            rules,
            top,
            method,
            instructions,
        };
        Ok(Self {
            read: AsRead::new(as_read),
            states: scorer.plant.states(),
            reduction: scorer
                .plant
                .reduced
                .as_ref()
                .map(|reduced| reduced.account.clone()),
            sample_time,
            variables: variable_entries(&scorer),
            loops,
            candidates: scorer.plant.names_of(&candidates),
            marginal: poles.marginal,
            decay: poles.decay,
            bandwidth: scorer.bandwidth,
            poles: entries,
            oscillations: oscillations(&scorer.plant, &poles, &candidates)?,
            zeros: scorer.plant.separate_delays(&candidates).map(|_| zeros),
            gains: scorer
                .key_gains()?
                .into_iter()
                .filter_map(selection)
                .collect(),
            fewest: obstacle.is_none().then(|| Sides::from_fn(fewest)),
            search: sizes
                .into_iter()
                .map(|size| SearchSize {
                    size,
                    structures: criteria.count(size).to_string(),
                })
                .collect(),
            warnings,
        })
    }
}

fn variable_entries(scorer: &Scorer) -> Vec<VariableEntry> {
    let entry = |side: Side, k: usize, variable: &Variable| VariableEntry {
        name: variable.name.clone(),
        role: match variable.role {
            Role::Measurement | Role::Actuator => side.noun(),
            Role::Primary => "primary",
            Role::Disturbance => "disturbance",
        },
        candidate: scorer.candidates[side].contains(&k),
        scale: variable.scale,
        delay: variable.delay,
        cost: variable.cost,
        weighted: variable.weight.is_some(),
    };
    let on_side = |side: Side| {
        scorer.plant.variables[side]
            .iter()
            .enumerate()
            .map(move |(k, variable)| entry(side, k, variable))
    };
    Side::BOTH.into_iter().flat_map(on_side).collect()
}
