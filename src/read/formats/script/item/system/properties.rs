//! The properties of a model: its matrices, sample time, delays, names and units.

use super::form::Form;
use super::{System, UNSTATED};
use crate::read::formats::script::grid::{Shape, repeated_entry};
use crate::read::formats::script::item::{Item, Numbers};
use crate::read::formats::script::outcome::{Outcome, unfollowed};
use crate::read::formats::script::work::Work;
use crate::read::formats::text::excerpt;

const MATRICES: [&str; 5] = ["A", "B", "C", "D", "E"];
const DELAYS: [&str; 3] = ["InputDelay", "OutputDelay", "ioDelay"];
/// Of the outputs, and of the inputs.
const LABELS: [[&str; 2]; 2] = [["OutputName", "OutputUnit"], ["InputName", "InputUnit"]];
const WITHOUT_EFFECT: [&str; 11] = [
    "StateName",
    "StateUnit",
    "Name",
    "Notes",
    "UserData",
    "TimeUnit",
    "InputGroup",
    "OutputGroup",
    "Scaled",
    "DisplayFormat",
    "Variable",
];
const OTHER_NAMES: [(&str, &str); 8] = [
    ("u", "InputName"),
    ("y", "OutputName"),
    ("inname", "InputName"),
    ("outname", "OutputName"),
    ("stname", "StateName"),
    ("tsam", "Ts"),
    ("Td", "InputDelay"),
    ("ioDelayMatrix", "ioDelay"),
];

/// The name under which a model keeps a property. Letter case is free, and so is the end of a long name.
pub(super) fn property_name(typed: &str) -> Outcome<&'static str> {
    const SHORTEST_START: usize = 3;
    let kept = || {
        let lists: [&[&str]; 5] = [
            &MATRICES,
            &["Ts"],
            &DELAYS,
            LABELS.as_flattened(),
            &WITHOUT_EFFECT,
        ];
        lists.into_iter().flatten().copied()
    };
    let mut spellings = kept().map(|name| (name, name)).chain(OTHER_NAMES);
    let mut begun = kept().filter(|name| {
        typed.len() >= SHORTEST_START
            && name
                .get(..typed.len())
                .is_some_and(|start| start.eq_ignore_ascii_case(typed))
    });
    match (
        spellings.find(|own| own.0.eq_ignore_ascii_case(typed)),
        begun.next(),
        begun.next(),
    ) {
        (Some((_, name)), ..) | (None, Some(name), None) => Ok(name),
        _ => unfollowed(format!("it uses the model's `{}`", excerpt(typed))),
    }
}

/// MATLAB puts such a delay into one of three properties, and which one is not documented.
const MIXED_DELAYS: &str = "it uses a delay by name in a model that got delays from its parts";

impl System {
    fn stated(&self, name: &str) -> Option<&Item> {
        self.properties
            .iter()
            .find(|own| own.0 == name)
            .map(|own| &own.1)
    }

    fn delay_shape(&self, name: &str) -> Shape {
        let (outputs, inputs) = self.shape();
        match name {
            "InputDelay" => (inputs, 1),
            "OutputDelay" => (outputs, 1),
            _ => (outputs, inputs),
        }
    }

    /// May be unknown.
    pub fn property(&self, name: &str, work: &mut Work) -> Outcome<Item> {
        let name = property_name(name)?;
        work.claim(self.form.entries(), 1)?;
        match (&self.form, self.stated(name)) {
            _ if name == "Ts" => Ok(self.sample_time.into()),
            // So that a group can be set. None can be read.
            _ if name.ends_with("Group") => Ok(Item::Fields(Vec::new().into())),
            (form, _) if DELAYS.contains(&name) && form.has_delays() => unfollowed(MIXED_DELAYS),
            (_, None) if DELAYS.contains(&name) => {
                let (rows, columns) = self.delay_shape(name);
                work.matrix(rows, columns, |_, _| 0.0).map(Item::from)
            }
            (_, Some(Item::Texts(names))) => Ok(Item::Cells(
                work.matrix(names.len(), 1, |k, _| Item::text(&names[k]))?
                    .into(),
            )),
            (_, Some(stated)) => Ok(stated.clone()),
            (_, None) if let Some(side) = LABELS.iter().position(|names| names.contains(&name)) => {
                let (count, empty) = (<[usize; 2]>::from(self.shape())[side], Item::text(""));
                Ok(Item::Cells(
                    work.matrix(count, 1, |_, _| empty.clone())?.into(),
                ))
            }
            (Form::States(_), _) if self.has_own_states && MATRICES.contains(&name) => {
                let states = self.form.clone().into_states(work)?;
                Ok(Item::from(match name {
                    "A" => states.a,
                    "B" => states.b,
                    "C" => states.c,
                    "D" => states.d,
                    _ => states.e.unwrap_or(Numbers::zeros(0, 0)),
                }))
            }
            _ => unfollowed(format!(
                "it reads the `{name}` of a model that the script did not type"
            )),
        }
    }

    /// Names that cannot be followed are pointed out later. A delay or a matrix that cannot be spoils the model.
    pub fn set(&mut self, name: &str, value: Item, work: &mut Work) -> Outcome<()> {
        let name = property_name(name)?;
        let kept = match name {
            _ if WITHOUT_EFFECT.contains(&name) => return Ok(()),
            _ if MATRICES.contains(&name) => return self.set_matrix(name, value.numbers()?, work),
            "Ts" => {
                self.sample_time = if value.is_empty() {
                    UNSTATED
                } else {
                    value.scalar()?
                };
                return Ok(());
            }
            _ if DELAYS.contains(&name) => {
                self.checked_delays(name, value.numbers()?, work)?.into()
            }
            _ => self.listed_names(name, value, work)?,
        };
        self.properties.retain(|own| own.0 != name);
        self.properties.push((name, kept));
        Ok(())
    }

    fn set_matrix(&mut self, name: &str, value: &Numbers, work: &mut Work) -> Outcome<()> {
        let (Form::States(states), true) = (&mut self.form, self.has_own_states) else {
            return unfollowed(format!(
                "it sets the `{name}` of a model that the script did not type"
            ));
        };
        let value = work.each(value, |entry| entry)?;
        match name {
            "A" => states.a = value,
            "B" => states.b = value,
            "C" => states.c = value,
            "D" => states.d = value,
            _ => states.e = Some(value).filter(|e| !e.is_empty()),
        }
        Ok(())
    }

    fn checked_delays(&self, name: &str, delays: &Numbers, work: &mut Work) -> Outcome<Numbers> {
        let (rows, columns) = self.delay_shape(name);
        work.claim(rows, columns)?;
        if self.form.has_delays() {
            return unfollowed(MIXED_DELAYS);
        }
        let is_turned = name != "ioDelay" && delays.shape() == (columns, rows);
        let fits = is_turned || delays.len() == 1 || delays.shape() == (rows, columns);
        if !fits
            || delays
                .iter()
                .any(|delay| !(0.0..f64::INFINITY).contains(delay))
        {
            return unfollowed(format!(
                "its {name} must be {rows} by {columns} delays, none of them negative"
            ));
        }
        work.matrix(rows, columns, |i, j| {
            if is_turned {
                delays[i]
            } else {
                *repeated_entry(delays, i, j)
            }
        })
    }

    /// One name for several channels is numbered, as in MATLAB.
    fn listed_names(&self, property: &str, value: Item, work: &mut Work) -> Outcome<Item> {
        let (outputs, inputs) = self.shape();
        let count = if property.starts_with("Output") {
            outputs
        } else {
            inputs
        };
        let Some(names) = value.names() else {
            return Ok(value);
        };
        let longest = names.iter().map(|name| name.len()).max().unwrap_or(0);
        work.claim(count.max(names.len()), longest + size_of::<String>())?;
        Ok(Item::Texts(match names[..] {
            [name] if count > 1 && property.ends_with("Name") && !name.is_empty() => {
                (1..=count).map(|k| format!("{name}({k})")).collect()
            }
            _ => names.into_iter().map(str::to_owned).collect(),
        }))
    }

    pub fn has_stated_delays(&self) -> bool {
        let stated = DELAYS
            .iter()
            .filter_map(|name| self.stated(name)?.numbers().ok());
        stated.flatten().any(|&delay| delay != 0.0)
    }

    /// The form with all of its delays in its elements.
    pub fn with_delays(&self, work: &mut Work) -> Outcome<Form> {
        work.claim(self.form.entries(), 1)?;
        if !self.has_stated_delays() {
            return Ok(self.form.clone());
        }
        let [inputs, outputs, elements] =
            DELAYS.map(|name| self.stated(name).and_then(|own| own.numbers().ok()));
        let is_stale = |name: &&str| {
            self.stated(name)
                .is_some_and(|own| own.shape().ok() != Some(self.delay_shape(name)))
        };
        if DELAYS.iter().any(is_stale) {
            return unfollowed("the model has changed its size since its delays were set");
        }
        let at = |delays: Option<&Numbers>, i: usize, j: usize| {
            delays.map_or(0.0, |delays| delays[(i, j)])
        };
        let total = |i, j| at(inputs, j, 0) + at(outputs, i, 0) + at(elements, i, j);
        self.form.clone().delayed(total, work)
    }

    pub(super) fn absorb_delays(&mut self, work: &mut Work) -> Outcome<()> {
        if self.has_stated_delays() {
            self.form = self.with_delays(work)?;
        }
        self.properties.retain(|own| !DELAYS.contains(&own.0));
        Ok(())
    }

    /// Labels the outputs (side 0) or the inputs (side 1) as those of some `parts` in a row, or as their `picks`.
    /// Labels that it has already are kept.
    pub(super) fn take_labels(
        &mut self,
        side: usize,
        parts: &[&Self],
        picks: Option<&[usize]>,
        work: &mut Work,
    ) -> Outcome<()> {
        let count = |system: &Self| <[usize; 2]>::from(system.shape())[side];
        for name in LABELS[side] {
            if self.stated(name).is_some() || parts.iter().all(|part| part.stated(name).is_none()) {
                continue;
            }
            let mut labels: Vec<&str> = Vec::new();
            for part in parts {
                work.claim(count(part), 2)?;
                let own = part
                    .stated(name)
                    .and_then(Item::names)
                    .filter(|own| own.len() == count(part));
                labels.extend(own.unwrap_or_else(|| vec![""; count(part)]));
            }
            if let Some(picks) = picks {
                labels = picks.iter().map(|&pick| labels[pick]).collect();
            }
            if labels.len() == count(self) {
                work.claim(
                    labels
                        .iter()
                        .map(|label| label.len() + size_of::<String>())
                        .sum(),
                    1,
                )?;
                self.properties.push((
                    name,
                    Item::Texts(labels.into_iter().map(str::to_owned).collect()),
                ));
            }
        }
        Ok(())
    }
}
