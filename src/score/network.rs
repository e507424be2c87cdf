//! A plant's loops, those that it has and those to tune, around the plant on which they are exact.

use super::scorer::{ScoreSettings, Scorer};
use crate::control::loops::{Demands, LoopPlant, MAX_LOOPS, MAX_WIRES, OpenPlant, TuningLimits};
use crate::error::{Error, Result};
use crate::linalg::{Complex, Matrix, breakdown};
use crate::modal::Plant;
use crate::model::{Controller, Role, Sides, Structure, Target, Wiring};

pub(crate) struct Network<'a> {
    /// Of the plant without the wiring's loops.
    pub scorer: &'a Scorer,
    pub wiring: Wiring,
    /// Whether that plant holds further loops, too many to be wired, and these are not exact in it.
    pub is_approximate: bool,
}

/// At frequencies past a reduced model's range: how far each scaled element of a structure is from the whole model's.
type Departures = (Structure, Vec<(f64, Matrix)>);

/// For a plant whose loops are left open. Any output and any actuator may be in one.
pub(crate) fn open_scorer(plant: Plant, settings: ScoreSettings) -> Result<Scorer> {
    let candidates = Structure {
        outputs: (0..plant.variables.outputs.len()).collect(),
        inputs: plant.with_role(Role::Actuator),
    };
    Scorer::new(plant, candidates, settings)
}

impl<'a> Network<'a> {
    /// With a loop to tune from each output to its input. Loops that are closed already stay within the plant if they are
    /// exact there, which is quicker, unless they are `wanted`.
    pub fn around(scorer: &'a Scorer, loops: &Structure, is_wanted: bool) -> Result<Self> {
        let count = loops.outputs.len();
        if count > MAX_LOOPS {
            return Err(Error::input(format!(
                "{count} loops are past the limit of {MAX_LOOPS}; tune some of them, close those under [[loops]], and tune the rest"
            )));
        }
        let plant = &scorer.plant;
        let is_approximate = plant
            .built
            .as_ref()
            .is_some_and(|built| !built.is_exact || plant.reduced.is_some());
        let built = plant
            .built
            .as_ref()
            .filter(|built| built.wiring.wires.len() + count <= MAX_WIRES);
        let Some(built) = built.filter(|_| is_wanted || is_approximate) else {
            return Ok(Self {
                scorer,
                wiring: Wiring::open(&plant.variables.inputs).with_free(loops),
                is_approximate,
            });
        };
        let opened = |scorer: &Scorer| {
            let built = scorer
                .plant
                .built
                .as_ref()
                .ok_or_else(|| breakdown("the loops are lost"))?;
            open_scorer((built.open)()?, scorer.resolved_settings())
        };
        Ok(Self {
            scorer: scorer.attempt(opened)?,
            wiring: built.wiring.with_free(loops),
            is_approximate: false,
        })
    }

    pub fn plant(&self) -> Result<LoopPlant> {
        self.plant_under(self.scorer.settings.tuning.limits)
    }

    pub fn plant_under(&self, limits: TuningLimits) -> Result<LoopPlant> {
        let scorer = self.scorer;
        let form = scorer
            .modal_form()
            .ok_or_else(|| breakdown("the plant's eigenvectors overflow"))?;
        let open = OpenPlant {
            plant: &scorer.plant,
            form: form.clone(),
            poles: &scorer.poles,
            unsettled: scorer.unsettled_couplings().collect(),
        };
        LoopPlant::new(
            &open,
            &self.wiring,
            Demands {
                limits,
                ..scorer.settings.tuning
            },
        )
    }

    /// The outputs that the loops measure and the inputs that they move, each once and ascending.
    pub fn structure(&self) -> Structure {
        self.wiring.structure()
    }

    /// The poles that are not stable, and that the loops do not both see and reach in full.
    pub fn missed_poles(&self) -> Vec<Complex> {
        let (scorer, loops) = (self.scorer, self.structure());
        let missed = scorer
            .unsettled_couplings()
            .filter(|pole| !pole.is_covered_by(&loops));
        missed
            .map(|pole| scorer.plant.system().rate(pole.mode.value))
            .collect()
    }

    /// The highest frequency past a reduced model's range at which these loops, on `plant`, feel what it leaves out.
    pub fn feels_the_reduction(
        &self,
        plant: &LoopPlant,
        tuning: &[Controller],
    ) -> Result<Option<f64>> {
        /// A resonance with a damping ratio of 0.001 is some 400 times higher than it looks from the nearest point.
        const FELT: f64 = 1e-3;
        /// Up to so many elements, those of all the variables are kept for the next structure.
        const KEPT: usize = 20_000;
        let of_all = |scorer: &Scorer| {
            departures(
                scorer,
                scorer.plant.variables.map(|all| (0..all.len()).collect()),
            )
        };
        let own;
        let (structure, departures) = if self.scorer.plant.delays.len() <= KEPT {
            self.scorer.attempt(of_all)?
        } else {
            own = departures(self.scorer, self.structure())?;
            &own
        };
        let is_felt = |(frequency, departure): &&(f64, Matrix)| {
            let change = |output: usize, target: Target| {
                let Target::Input(input) = target else {
                    return None;
                };
                let place = Sides {
                    outputs: output,
                    inputs: input,
                };
                let place = Sides::from_fn(|side| structure[side].binary_search(&place[side]).ok());
                Some(departure[(place.outputs?, place.inputs?)])
            };
            plant.feels(
                tuning,
                *frequency,
                |output, target| change(output, target).unwrap_or(0.0),
                FELT,
            )
        };
        let felt = departures
            .iter()
            .rfind(is_felt)
            .map(|(frequency, _)| *frequency);
        // The oscillations of the whole band must be in the model.
        let unseen = plant
            .band()
            .map(|band| band[1])
            .filter(|&top| top > self.scorer.plant.range());
        Ok(felt.into_iter().chain(unseen).reduce(f64::max))
    }
}

fn departures(scorer: &Scorer, structure: Structure) -> Result<Departures> {
    let departures = scorer.plant.departures_beyond_range(&structure)?;
    Ok((structure, departures))
}
