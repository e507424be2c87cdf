//! The plant as it was read. The result is plain data, which is also the layout of `inspect --json`.

use serde::Serialize;

use super::Loaded;
use crate::Result;
use crate::design::{ZeroDirections, visible};
use crate::linalg::{Complex, ComplexMatrix, Parts};
use crate::measure::Scorer;
use crate::measure::diagnosis::{Selection, fewest_variables};
use crate::plant::{
    Class, Coupling, Part, Plant, PoleVectors, Poles, RhpZeros, Role, Side, Sides, Structure, Variable,
    transmission_zeros,
};
use crate::search::{Contest, Instructions, Method, Top};

/// Above this many states, the stable poles are listed without testing whether they are hidden.
const MAX_TESTED: usize = 500;

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Inspection {
    pub states: usize,
    pub sample_time: Option<f64>,
    pub variables: Vec<VariableEntry>,
    pub candidates: Sides<Vec<String>>,
    pub marginal: f64,
    pub decay: f64,
    pub bandwidth: f64,
    /// The most unstable first. A complex one stands for its conjugate as well, as does a complex zero.
    pub poles: Vec<PoleEntry>,
    /// Of the candidates together, the rightmost first. `None` if the elements' delays leave no finite set of them.
    pub zeros: Option<Vec<ZeroEntry>>,
    /// Of the candidates together, at steady state and at the bandwidth, wherever the gain is finite.
    pub gains: Vec<Selection>,
    /// `None` if no structure can stabilize the plant.
    pub fewest: Option<Sides<Fewest>>,
    pub search: Vec<SearchSize>,
    pub warnings: Vec<String>,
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
        let Loaded { plant, candidates, rules, sizes, mut tuning, mut warnings, .. } = loaded;
        let poles = Poles::new(&plant, &candidates, tuning.marginal, tuning.decay)?;
        let entries = pole_entries(&plant, &poles, &candidates)?;
        let (states, sample_time) = (plant.system().order(), plant.system().sample_time);
        let obstacle = poles.check_stabilizable(&candidates).err();
        if let Some(obstacle) = &obstacle {
            warnings.extend(poles.warnings.iter().cloned().chain([obstacle.to_string()]));
            tuning.bandwidth.get_or_insert(poles.default_bandwidth(sample_time));
            tuning.decay = Some(f64::MIN);
        }
        let scorer = Scorer::new(plant, candidates.clone(), tuning)?;
        warnings.extend(scorer.warnings.iter().cloned());
        if states > MAX_TESTED {
            warnings.push(format!(
                "with over {MAX_TESTED} states the stable poles are not tested, so hidden ones may be listed as zeros"
            ));
        }
        let fewest = |side: Side| {
            let (variables, proven) = fewest_variables(&scorer, side);
            Fewest {
                example: variables.into_iter().map(|k| scorer.plant.variables[side][k].name.clone()).collect(),
                proven,
            }
        };
        let selection = |(frequency, gain): (f64, ComplexMatrix)| {
            Selection::of(frequency, &gain.select_rows(&candidates.outputs).select_columns(&candidates.inputs))
        };
        let (top, method, instructions) = (Top::All, Method::Auto, Instructions::Best);
        let contest = Contest { goals: Vec::new(), candidates: candidates.clone(), rules, top, method, instructions };
        Ok(Self {
            states,
            sample_time,
            variables: variable_entries(&scorer),
            candidates: scorer.plant.names_of(&candidates),
            marginal: poles.marginal,
            decay: poles.decay,
            bandwidth: scorer.bandwidth,
            poles: entries,
            zeros: scorer.plant.separate_delays(&candidates).map(|_| zero_entries(&scorer)).transpose()?,
            gains: scorer.key_gains().filter_map(selection).collect(),
            fewest: obstacle.is_none().then(|| Sides::from_fn(fewest)),
            search: sizes
                .into_iter()
                .map(|size| SearchSize { size, structures: contest.count(size).to_string() })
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
    let on_side =
        |side: Side| scorer.plant.variables[side].iter().enumerate().map(move |(k, variable)| entry(side, k, variable));
    Side::BOTH.into_iter().flat_map(on_side).collect()
}

fn zero_entries(scorer: &Scorer) -> Result<Vec<ZeroEntry>> {
    let mut system = visible(scorer, &scorer.candidates)?;
    if system.order() <= MAX_TESTED {
        let everything = scorer.candidates.size().map(|&count| (0..count).collect());
        system = Part::whole(system, scorer.plant.whole.resolution).without_hidden(&everything, &|_| true)?.0.system;
    }
    let is_right = |value: Complex| system.rate(value).re > scorer.poles.marginal;
    let size = scorer.candidates.size();
    let directions = Sides::from_fn(|side| {
        let facing = if side == Side::Outputs { system.clone() } else { system.dual() };
        (size[side] <= size[side.other()]).then(|| ZeroDirections::new(&facing, &RhpZeros::of(&facing, &is_right)?))
    });
    let directions = Sides { outputs: directions.outputs.transpose()?, inputs: directions.inputs.transpose()? };

    // The RHP zeros are those that have directions, since rounding can throw a zero on the axis to its right.
    let right = directions.outputs.as_ref().or(directions.inputs.as_ref()).map_or(&[][..], |found| &found.0);
    let mut others: Vec<Complex> =
        transmission_zeros(&system)?.into_iter().filter(|value| value.im >= -1e-12 * value.norm()).collect();
    let mut entries = Vec::new();
    for (k, &(value, _)) in right.iter().enumerate() {
        let distance = |other: &usize| (others[*other] - value).norm();
        if let Some(same) = (0..others.len()).min_by(|i, j| distance(i).total_cmp(&distance(j))) {
            others.remove(same);
        }
        let direction = |side: Side| {
            let vector = &directions[side].as_ref()?.0.get(k)?.1;
            Some(Parts::direction(&if side == Side::Outputs { vector.clone() } else { vector.conjugate() }))
        };
        entries.push(ZeroEntry {
            zero: system.rate(value).into(),
            in_right_half_plane: true,
            directions: Sides::from_fn(direction),
        });
    }
    let plain = |value: Complex| {
        let value = if value.im.abs() <= 1e-12 * value.norm() { value.re.into() } else { value };
        ZeroEntry { zero: system.rate(value).into(), in_right_half_plane: false, directions: Sides::default() }
    };
    entries.extend(others.into_iter().map(plain));
    entries.sort_by(|a, b| b.zero.re.total_cmp(&a.zero.re));
    Ok(entries)
}

/// Every pole, with its links to the variables where those are worked out.
fn pole_entries(plant: &Plant, poles: &Poles, candidates: &Structure) -> Result<Vec<PoleEntry>> {
    let (system, spectrum) = (plant.system(), &plant.spectrum);
    let entry = |value: Complex, coupling: Option<&Coupling>| PoleEntry {
        pole: system.rate(value).into(),
        class: Class::of(system.rate(value), poles.marginal).name(),
        multiplicity: coupling.map_or(1, |pole| pole.mode.multiplicity()),
        to_move: false,
        hidden_from: coupling.map(|pole| Sides::from_fn(|side| !pole.is_covered(side, &candidates[side]))),
        vectors: None,
        inner_product: None,
    };
    let mut entries = Vec::new();
    for pole in &poles.slow {
        let vectors = PoleVectors::new(plant, &pole.coupling.mode);
        entries.push(PoleEntry {
            to_move: pole.is_to_move() && (pole.degree > 0 || pole.class == Class::Unstable),
            vectors: Some(Sides::from_fn(|side| {
                candidates[side].iter().map(|&k| vectors.magnitudes[side][k]).collect()
            })),
            inner_product: Some(vectors.inner_product),
            ..entry(pole.coupling.mode.value, Some(&pole.coupling))
        });
    }
    let is_listed = |k: &usize| poles.slow.iter().any(|pole| pole.coupling.mode.positions.contains(k));
    if system.order() <= MAX_TESTED {
        let others = spectrum.modes(&|_| true)?.into_iter().filter(|mode| !mode.positions.iter().any(is_listed));
        entries.extend(others.map(|mode| entry(mode.value, Some(&Coupling::new(&plant.whole, mode)))));
    } else {
        let others =
            spectrum.schur.eigenvalues().into_iter().enumerate().filter(|(k, value)| !is_listed(k) && value.im >= 0.0);
        entries.extend(others.map(|(_, value)| entry(value, None)));
    }
    entries.sort_by(|a, b| b.pole.re.total_cmp(&a.pole.re));
    Ok(entries)
}
