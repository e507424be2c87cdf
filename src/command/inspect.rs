//! The plant as it was read. The result is plain data, which is also the layout of `inspect --json`.

use serde::Serialize;

use super::oscillation::Oscillation;
use crate::diagnosis::{Selection, ZeroDirections, fewest_variables};
use crate::error::Result;
use crate::linalg::{Complex, ComplexMatrix, NEARLY_REAL, Parts};
use crate::modal::{
    Account, Class, Coupling, Mode, Plant, PoleSettings, PoleVectors, Poles, Query, Zeros,
    damping_ratio, describe, is_oscillation, zeros_cut_short,
};
use crate::model::{Role, Side, Sides, Structure, Variable};
use crate::score::{Score, Scorer, TRUSTED_ERROR, hidden_poles, plant_warnings, scores};
use crate::search::{Criteria, Instructions, Method, Top};
use crate::study::{Loaded, LoopLabel, able_to_stabilize};
use crate::warning::Warning;
use crate::watch;

/// Above this many states, the stable poles are listed without testing whether they are hidden.
const MAX_TESTED: usize = 500;

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Inspection {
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
pub(crate) struct PoleEntry {
    pub pole: Parts<f64>,
    pub class: &'static str,
    pub multiplicity: usize,
    pub to_move: bool,
    /// Whether the candidate outputs miss any of it, and whether the inputs do. `None` if that was not tested.
    pub hidden_from: Option<Sides<bool>>,
    /// The magnitudes for each candidate, unless the pole is stable and stays.
    pub vectors: Option<Sides<Vec<f64>>>,
    pub inner_product: Option<f64>,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct ZeroEntry {
    pub zero: Parts<f64>,
    pub in_right_half_plane: bool,
    /// Of an RHP zero: `yᴴ G(z) = 0` and `G(z) u = 0`. A non-square plant has one on its shorter side only.
    pub directions: Sides<Option<Parts<Vec<f64>>>>,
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
            plant,
            candidates,
            rules,
            sizes,
            mut settings,
            mut warnings,
            loops,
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

/// The zeros of the candidates together, by the same routine as a row's. Also tells for each pole whether a zero cancels it.
fn zero_entries(
    scorer: &Scorer,
    poles: &[Coupling],
    warnings: &mut Vec<Warning>,
) -> Result<(Vec<ZeroEntry>, Vec<bool>)> {
    let (candidates, size) = (&scorer.candidates, scorer.candidates.size());
    let system = scorer
        .plant
        .system()
        .select(&candidates.outputs, &candidates.inputs);
    let hidden = hidden_poles(&scorer.plant, poles.iter(), candidates);
    let range = scorer.plant.range_for(candidates);
    if range < scorer.plant.range() {
        warnings.push(Warning::Remark(zeros_cut_short(range)));
    }
    let is_in_range =
        |value: &Complex| scorer.plant.reduced.is_none() || system.rate(*value).norm() <= range;
    let of_side = |side: Side, with_others: bool| {
        let facing = if side == Side::Outputs {
            system.clone()
        } else {
            system.dual()
        };
        let counts =
            |value: Complex| system.rate(value).re > scorer.poles.marginal && is_in_range(&value);
        let query = Query {
            counts: &counts,
            with_others,
            hidden: &hidden,
            model_error: scorer.plant.error_of_zeros(),
        };
        let zeros = Zeros::of(&facing, &query)?;
        Result::Ok((ZeroDirections::new(&facing, &zeros.counted)?.0, zeros))
    };
    let shorter = if size.outputs <= size.inputs {
        Side::Outputs
    } else {
        Side::Inputs
    };
    let (right, zeros) = of_side(shorter, true)?;
    let mut directions = Sides::from_fn(|_| Vec::new());
    if size.outputs == size.inputs {
        directions.inputs = of_side(Side::Inputs, false)?.0;
    }
    directions[shorter].clone_from(&right);

    let mut entries = Vec::new();
    for (k, &(value, _)) in right.iter().enumerate() {
        let direction = |side: Side| {
            let vector = &directions[side]
                .get(k)
                .filter(|_| directions[side].len() == right.len())?
                .1;
            Some(Parts::direction(&if side == Side::Outputs {
                vector.clone()
            } else {
                vector.conjugate()
            }))
        };
        entries.push(ZeroEntry {
            zero: system.rate(value).into(),
            in_right_half_plane: true,
            directions: Sides::from_fn(direction),
        });
    }
    let plain = |value: Complex| {
        let value = if value.im.abs() <= NEARLY_REAL * value.norm() {
            value.re.into()
        } else {
            value
        };
        ZeroEntry {
            zero: system.rate(value).into(),
            in_right_half_plane: false,
            directions: Sides::default(),
        }
    };
    entries.extend(
        zeros
            .others
            .iter()
            .copied()
            .filter(is_in_range)
            .filter(|value| value.im >= -NEARLY_REAL * value.norm())
            .map(plain),
    );
    entries.sort_by(|a, b| b.zero.re.total_cmp(&a.zero.re));
    let is_vague = |(value, [error, _]): (&Complex, &[f64; 2])| {
        *error > TRUSTED_ERROR * (value - system.point(Complex::ZERO)).norm()
    };
    if !zeros.is_certain || zeros.counted.values.iter().zip(&zeros.errors).any(is_vague) {
        warnings.push(Warning::Remark(
            "the zeros are inexact: rounding in the model may hide one, or move one in its first four digits".into()));
    }
    Ok((entries, zeros.are_cancelled))
}

/// Every pole, the slow ones first, and the links to the variables of as many as are tested.
fn pole_entries(
    plant: &Plant,
    poles: &Poles,
    candidates: &Structure,
) -> Result<(Vec<PoleEntry>, Vec<Coupling>)> {
    let (system, spectrum) = (plant.system(), &plant.spectrum);
    let entry = |value: Complex, coupling: Option<&Coupling>| PoleEntry {
        pole: system.rate(value).into(),
        class: Class::of(system.rate(value), poles.marginal).name(),
        multiplicity: coupling.map_or(1, |pole| pole.mode.multiplicity()),
        to_move: false,
        hidden_from: coupling
            .map(|pole| Sides::from_fn(|side| !pole.is_covered(side, &candidates[side]))),
        vectors: None,
        inner_product: None,
    };
    let mut entries = Vec::new();
    for pole in &poles.slow {
        let vectors = PoleVectors::new(plant, &pole.coupling.mode);
        entries.push(PoleEntry {
            to_move: pole.is_to_move() && (pole.degree > 0 || pole.class == Class::Unstable),
            vectors: Some(Sides::from_fn(|side| {
                candidates[side]
                    .iter()
                    .map(|&k| vectors.magnitudes[side][k])
                    .collect()
            })),
            inner_product: Some(vectors.inner_product),
            ..entry(pole.coupling.mode.value, Some(&pole.coupling))
        });
    }
    let mut tested: Vec<Coupling> = poles
        .slow
        .iter()
        .map(|pole| pole.coupling.clone())
        .collect();
    let is_listed = |k: &usize| {
        poles
            .slow
            .iter()
            .any(|pole| pole.coupling.mode.positions.contains(k))
    };
    if system.order() <= MAX_TESTED {
        let others = spectrum
            .modes(&|_| true)?
            .into_iter()
            .filter(|mode| !mode.positions.iter().any(is_listed));
        tested.extend(others.map(|mode| Coupling::new(&plant.whole, mode)));
        entries.extend(
            tested[poles.slow.len()..]
                .iter()
                .map(|pole| entry(pole.mode.value, Some(pole))),
        );
    } else {
        let others = spectrum
            .schur
            .eigenvalues()
            .into_iter()
            .enumerate()
            .filter(|(k, value)| !is_listed(k) && value.im >= 0.0);
        entries.extend(others.map(|(_, value)| entry(value, None)));
    }
    Ok((entries, tested))
}

fn oscillations(plant: &Plant, poles: &Poles, candidates: &Structure) -> Result<Vec<Oscillation>> {
    const OTHERS: usize = 12;
    /// With more damping than this, a step response hardly overshoots.
    const WELL_DAMPED: f64 = 0.7;
    let (system, names) = (plant.system(), plant.names());
    let is_moved = |position: &usize| {
        poles
            .to_move()
            .any(|pole| pole.coupling.mode.positions.contains(position))
    };
    let is_listed = |rate: Complex| rate.im > 0.0 && is_oscillation(rate, poles.marginal);
    let values = plant.spectrum.schur.eigenvalues().into_iter().enumerate();
    let others = values
        .filter(|(k, _)| !is_moved(k))
        .map(|(_, value)| system.rate(value));
    let mut ratios: Vec<f64> = others
        .filter(|&rate| is_listed(rate))
        .map(damping_ratio)
        .collect();
    ratios.sort_by(f64::total_cmp);
    let most = ratios
        .get(OTHERS - 1)
        .map_or(WELL_DAMPED, |ratio| ratio.min(WELL_DAMPED));
    let mut others = plant.spectrum.modes(&|value| {
        is_listed(system.rate(value)) && damping_ratio(system.rate(value)) <= most
    })?;
    others.retain(|mode| !mode.positions.iter().any(is_moved));
    others.truncate(OTHERS);

    let moved = poles
        .to_move()
        .filter(|pole| is_listed(pole.rate))
        .map(|pole| (&pole.coupling.mode, true));
    let entry = |(mode, to_move): (&Mode, bool)| {
        Oscillation::new(
            system.rate(mode.value),
            to_move,
            &PoleVectors::new(plant, mode).magnitudes,
            candidates,
            &names,
        )
    };
    let mut entries: Vec<Oscillation> = moved
        .chain(others.iter().map(|mode| (mode, false)))
        .map(entry)
        .collect();
    entries.sort_by(|a, b| a.frequency.total_cmp(&b.frequency));
    Ok(entries)
}
