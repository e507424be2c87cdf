//! What a page says of the study itself: its title, its variables and its rules. All come from the resolved settings.

use std::path::Path;

use serde_json::Value as Json;

use super::document::{Caution, Document};
use super::listing::Listing;
use crate::modal::Account;
use crate::model::{Role, Side, Sides};
use crate::number::readable;
use crate::score::{
    BALANCE, Basis, HINF_FAULT, INTEGRITY, NIEDERLINSKI, Part, RGA0_MIN, Score, Value, formula,
    score_named,
};

pub(super) struct Settings(pub Json);

impl Settings {
    /// One under the study's title, or else under `name`.
    pub fn document(&self, name: &str, mut facts: Vec<String>) -> Document {
        let title = self.0["title"]
            .as_str()
            .filter(|title| !title.trim().is_empty());
        facts.splice(..0, title.map(|_| name.to_owned()));
        Document {
            title: title.unwrap_or(name).to_owned(),
            facts,
            ..Document::default()
        }
    }

    /// `decay 0.1 per h`, and `bandwidth 2 rad/h`
    pub fn rates(&self, decay: f64, bandwidth: f64) -> [String; 2] {
        let [decay, bandwidth] = [decay, bandwidth].map(readable);
        match self.0["model"]["time_unit"].as_str() {
            Some(unit) => [
                format!("decay {decay} per {unit}"),
                format!("bandwidth {bandwidth} rad/{unit}"),
            ],
            None => [format!("decay {decay}"), format!("bandwidth {bandwidth}")],
        }
    }

    /// What the sparse solver did, if it was used.
    pub fn reduction(&self) -> Option<Caution> {
        let [search, reduction] = serde_json::from_value::<Account>(self.0["reduction"].clone())
            .ok()?
            .in_words();
        Some(Caution::note(format!(
            "the sparse solver {reduction}. As to the poles: {search}."
        )))
    }

    pub fn only_damps(&self) -> bool {
        !self.0["damping"].is_null()
    }

    /// Whether a score means anything here. Loops that only damp have no integral action.
    pub fn applies(&self, score: &Score, has_poles_to_move: bool) -> bool {
        let is_idle =
            matches!(score.basis, Basis::InputUsage | Basis::PoleVectors) && !has_poles_to_move;
        !(is_idle || self.only_damps() && [&INTEGRITY, &RGA0_MIN, &NIEDERLINSKI].contains(&score))
    }

    /// The unit of `band`.
    pub fn cycles(&self) -> String {
        match self.0["model"]["time_unit"].as_str() {
            Some("s") => "Hz".to_owned(),
            unit => format!("cycles per {}", unit.unwrap_or("time unit")),
        }
    }

    /// The chosen variables with their descriptions and scales, if the study gives any a description or a unit.
    pub fn variables(&self, document: &mut Document, names: &Sides<Vec<String>>) {
        let mut rows = Vec::new();
        let mut says_more = false;
        for (side, role, scale_is) in [
            (Side::Outputs, Role::Measurement, "noise"),
            (Side::Inputs, Role::Actuator, "allowed move"),
        ] {
            let all = self.0["variables"].as_array().into_iter().flatten();
            let is_chosen = |variable: &&Json| {
                variable["role"] == role.name()
                    && names[side].iter().any(|name| variable["name"] == **name)
            };
            for variable in all.filter(is_chosen) {
                let [name, unit, description] = ["name", "unit", "description"]
                    .map(|key| variable[key].as_str().unwrap_or_default());
                let scale = readable(variable["scale"].as_f64().unwrap_or(f64::NAN));
                says_more |= !unit.is_empty() || !description.is_empty();
                let description = if description.is_empty() {
                    Value::Missing
                } else {
                    description.into()
                };
                rows.push(vec![
                    name.into(),
                    format!("{scale_is} {scale} {unit}").trim_end().into(),
                    description,
                ]);
            }
        }
        if says_more {
            let headings = ["variable", "scale", "description"].map(str::to_owned);
            document.listing(Listing::headed(&headings, rows).arranged(|_| Some(0)));
        }
    }

    /// Every rule in force. With none, nothing is written.
    pub fn rules(&self, document: &mut Document) {
        let joined = |list: &Json| {
            let words: Vec<&str> = list
                .as_array()
                .into_iter()
                .flatten()
                .filter_map(Json::as_str)
                .collect();
            words.join("; ")
        };
        let mut rules = Vec::new();
        for (key, role, words) in [
            ("outputs", Role::Measurement, "Measure only among"),
            ("inputs", Role::Actuator, "Move only among"),
        ] {
            let all = self.0["variables"]
                .as_array()
                .into_iter()
                .flatten()
                .filter(|variable| variable["role"] == role.name());
            if self.0[key]
                .as_array()
                .is_some_and(|listed| listed.len() < all.count())
            {
                rules.push((words, key, joined(&self.0[key])));
            }
        }
        rules.push(("Never use", "never", joined(&self.0["never"])));
        rules.push(("Always use", "always", joined(&self.0["always"])));
        for group in self.0["at_most_one"].as_array().into_iter().flatten() {
            rules.push(("Use at most one of", "at_most_one", joined(group)));
        }
        for group in self.0["together"].as_array().into_iter().flatten() {
            rules.push(("Use all or none of", "together", joined(group)));
        }
        if self.0["collocated"] == true {
            rules.push((
                "Use each output with its own input",
                "collocated",
                "the k-th with the k-th".to_owned(),
            ));
        }
        if let Some(distance) = self.0["spacing"].as_f64() {
            rules.push((
                "Keep outputs apart, and inputs, by",
                "spacing",
                readable(distance),
            ));
        }
        for own in self.0["combined"].as_array().into_iter().flatten() {
            let terms = ["outputs", "inputs"]
                .into_iter()
                .filter_map(|side| own[side].as_object())
                .flatten();
            let terms = Vec::from_iter(terms.map(|(name, weight)| {
                format!(
                    "{name} times {}",
                    weight.as_str().map_or(weight.to_string(), str::to_owned)
                )
            }));
            rules.push((
                "Combine",
                "combined",
                format!(
                    "{}: {}",
                    own["name"].as_str().unwrap_or_default(),
                    terms.join("; ")
                ),
            ));
        }
        rules.push(("Require", "require", joined(&self.0["require"])));
        for closed in self.0["loops"].as_array().into_iter().flatten() {
            let [output, input, controller] = ["output", "input", "controller"]
                .map(|key| closed[key].as_str().unwrap_or_default());
            rules.push((
                "Closed already",
                "loops",
                format!("{output} <- {input}, by {controller}"),
            ));
        }
        if let Some(ratio) = self.0["damping"].as_f64() {
            let end = |k: usize| self.0["band"][k].as_f64().map(readable);
            let band = end(0).map(|low| {
                format!(
                    " from {low} to {} {}",
                    end(1).unwrap_or(readable(f64::INFINITY)),
                    self.cycles()
                )
            });
            let what = format!(
                "oscillations{} whose damping ratio is below {}",
                band.unwrap_or_default(),
                readable(ratio)
            );
            rules.push(("Damp", "damping", what));
        }
        if self.0["columns"]
            .as_array()
            .is_some_and(|columns| columns.contains(&HINF_FAULT.name.into()))
        {
            let kinds = self.0["faults"]
                .as_str()
                .unwrap_or_default()
                .replace("both", "outputs or inputs");
            rules.push(("Allow for the loss of one of the", "faults", kinds));
        }
        if self.0["columns"]
            .as_array()
            .is_some_and(|columns| columns.contains(&BALANCE.name.into()))
        {
            let part = |(name, exponent): (&String, &serde_json::Value)| {
                Some(Part::new(score_named(name).ok()?, exponent.as_f64()?, 0.0))
                    .filter(|part| part.exponent > 0.0)
            };
            let parts = self.0["balance"].as_object().into_iter().flatten();
            rules.push((
                "Weigh the scores as",
                "balance",
                formula(parts.filter_map(part)),
            ));
        }
        rules.retain(|(.., what)| !what.is_empty());
        if !rules.is_empty() {
            document.heading("Rules in force");
            let rows = rules
                .into_iter()
                .map(|(words, key, what)| vec![words.into(), key.into(), Value::Text(what)]);
            document.table(["rule", "key", "applies to"], rows);
        }
    }
}

/// The study's file without its folders, which differ from one machine to the next.
pub(super) fn file_name(source: &str) -> &str {
    Path::new(source)
        .file_name()
        .and_then(|name| name.to_str())
        .unwrap_or(source)
}
