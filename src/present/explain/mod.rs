//! The document of `explain`: a verdict of about a screen, and then the evidence.

mod controllers;
mod frequency;
mod limits;
mod loops;
mod mixed;
mod saturation;
mod verdict;

use super::advice;
use super::document::{Document, Level};
use super::listing::meaning;
use super::study::Settings;
use crate::command::Explanation;
use crate::score::{PAIRING, Score, Value};
use crate::write::Field;

pub(crate) fn document(explanation: &Explanation) -> Document {
    let settings = Settings(explanation.settings.clone());
    let mut document = settings.document(
        &format!(
            "A structure of {}",
            advice::variables(explanation.names.map(Vec::len))
        ),
        settings
            .rates(explanation.decay, explanation.bandwidth)
            .to_vec(),
    );
    verdict::write(&mut document, explanation, &settings);
    document.level = Level::Digest;
    document.heading("--all prints the rest, which the page and explain.json hold too.");
    document.level = Level::Detail;
    settings.rules(&mut document);
    limits::write(&mut document, explanation);
    loops::write(&mut document, explanation, &settings);
    mixed::write(&mut document, explanation);
    controllers::write(&mut document, explanation, &settings);
    saturation::write(&mut document, explanation);
    let row = |(score, value): (&Score, &Value)| {
        let field = Field::of(score);
        vec![
            field.in_words().into(),
            value.clone(),
            meaning(&field).into(),
        ]
    };
    document.heading("Every score");
    let scores = scores(explanation, &settings).filter(|(score, _)| *score != &PAIRING);
    document.table(["score", "value", "meaning"], scores.map(row));
    document
}

/// Those that mean something for this study.
fn scores<'a>(
    explanation: &'a Explanation,
    settings: &'a Settings,
) -> impl Iterator<Item = (&'static Score, &'a Value)> {
    let all = explanation
        .scores
        .iter()
        .map(|(score, value)| (*score, value));
    all.filter(|(score, _)| settings.applies(score, explanation.input_usage.is_some()))
}
