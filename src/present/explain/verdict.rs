//! What a structure comes to, what to beware of, and how it stands to the others.

use super::{limits, mixed, saturation};
use crate::command::{Change, Explanation, Rival};
use crate::model::Side;
use crate::number::{grouped, listed, readable};
use crate::present::advice::{self, Findings};
use crate::present::document::{Caution, Document, Level};
use crate::present::listing::Listing;
use crate::present::study::Settings;
use crate::present::words::points;
use crate::score::{
    HINF, HINF_FAULT, INTEGRITY, MIXED, MS_MIN, RGA_NUMBER, RHP_ZEROS, SIGMA_MIN, Value, WithSize,
    lacks_integrity,
};
use crate::search::Status;
use crate::warning::Warning;
use crate::write::{Field, Kind};

pub(super) fn write(document: &mut Document, explanation: &Explanation, settings: &Settings) {
    let (names, column) = (&explanation.names, explanation.alternatives.rank_by);
    let is_lost = explanation.simulations.iter().any(|run| run.diverges);
    document.heading("Verdict");
    document.lead(match &explanation.input_usage {
        None => "There is no pole to move, so this structure is judged by its gains.",
        Some(_) if is_lost => "This structure can stabilize the linear plant, but lost it in a simulation with limited inputs.",
        Some(_) if settings.only_damps() => "This structure can damp the chosen oscillations.",
        Some(_) => "This structure can stabilize the plant.",
    });
    document.choice(names, explanation.interaction.pairing.clone());
    main_scores(document, explanation, settings);
    let is_ranking_idle = !super::scores(explanation, settings).any(|(score, _)| score == column);
    if let Some(score) = explanation
        .value(column)
        .and_then(Value::number)
        .filter(|_| !is_ranking_idle && (column != &MIXED || explanation.mixed.is_none()))
    {
        let reading = advice::reading(column, score, advice::is_scaled(&explanation.warnings));
        document.sentences([
            format!(
                "Its {} is {}.",
                Field::of(column).in_words(),
                readable(score)
            ),
            reading,
        ]);
        document.at(Level::Detail, |document| {
            advice::meanings(document, &[column])
        });
    }
    document.sentences(limits::limiting_pole(explanation));
    if column == &HINF_FAULT {
        document.sentences(limits::worst_outage(&explanation.losses));
    }
    if let Some(damping) = &explanation.damping {
        document.sentences(damping.sentences());
    }
    if !settings.only_damps() {
        let joining = explanation
            .interaction
            .joining
            .as_ref()
            .map(|own| format!("At the bandwidth, {own}."));
        document.sentences(mixed::verdict(explanation).into_iter().chain(joining));
        document.sentences(
            explanation
                .headroom
                .iter()
                .flat_map(|own| advice::headroom(own, "Single loops as `tune` sets them")),
        );
    }
    let can_be_tuned = names.outputs.len() == names.inputs.len()
        && !explanation.frequency_data.frequencies.is_empty();
    if can_be_tuned && !settings.only_damps() {
        document.note("`polevec tune` with the same names gives PI settings for these loops.");
    }
    document.at(Level::Detail, |document| {
        settings.variables(document, names)
    });
    document.cautions(cautions(explanation, settings));

    document.heading("Against the study");
    placing(document, explanation);
    if !is_ranking_idle {
        changes(document, explanation);
    }
}

/// One row, with the scores that most choices turn on.
fn main_scores(document: &mut Document, explanation: &Explanation, settings: &Settings) {
    let mut main = vec![
        explanation.alternatives.rank_by,
        &HINF,
        &RHP_ZEROS,
        &SIGMA_MIN,
    ];
    main.extend(explanation.input_usage.as_ref().map(|_| &MS_MIN));
    if explanation.names.outputs.len() > 1 {
        main.extend([&RGA_NUMBER, &INTEGRITY]);
    }
    let known = super::scores(explanation, settings)
        .filter(|(score, value)| main.contains(score) && **value != Value::Missing);
    let (fields, values): (Vec<Field>, _) = known
        .map(|(score, value)| (Field::of(score), value.clone()))
        .unzip();
    if !fields.is_empty() {
        document.listing(Listing::new(fields, vec![values]));
    }
}

fn placing(document: &mut Document, explanation: &Explanation) {
    let (placing, by) = (
        &explanation.placing,
        explanation.alternatives.rank_by.in_words(),
    );
    let broken = Vec::from_iter(placing.unmet.iter().map(|rule| format!("`{rule}`")));
    let rank = match (placing.rank, placing.rank_at_least) {
        (Some(rank), _) => format!("It is rank {} of its size by {by}.", grouped(rank)),
        (_, Some(rank)) => format!(
            "It is rank {} or worse by {by}; the count was not finished.",
            grouped(rank)
        ),
        _ if broken.is_empty() => format!("It has no rank, since it has no {by}."),
        _ => format!(
            "It has no rank, since it breaks {}.",
            listed(&broken, "and")
        ),
    };
    let front = match placing.on_front {
        Some(true) => "It is on the front: whatever is better in one score is worse in another.",
        Some(false) if !placing.beaten_by.is_empty() => {
            "It is not on the front: those below are better in one score and worse in none."
        }
        _ => "",
    };
    document.sentences([rank, front.to_owned()]);
    if let Some(best) = &explanation.interaction.best_pairing {
        document.paragraph(format!(
            "The scores are of your pairing. `screen` pairs these variables as {best}."
        ));
    }
    let Some(first) = placing.beaten_by.first() else {
        return;
    };
    let mut fields = Vec::from_iter(first.scores.iter().map(|(score, _)| Field::of(score)));
    fields
        .extend(["beaten by outputs", "with inputs"].map(|name| Field::new(name, Kind::Text, "")));
    let row = |rival: &Rival| {
        let names = Side::BOTH.map(|side| Value::Text(rival.names[side].join("; ")));
        rival
            .scores
            .iter()
            .map(|(_, value)| value.clone())
            .chain(names)
            .collect()
    };
    document.listing(Listing::new(
        fields,
        placing.beaten_by.iter().map(row).collect(),
    ));
}

fn changes(document: &mut Document, explanation: &Explanation) {
    let (found, column) = (&explanation.alternatives, explanation.alternatives.rank_by);
    let sentence = |kind: &str, change: &Change| {
        let score = readable(change.score.unwrap_or(f64::NAN));
        let verdict = if change.improves {
            "an improvement"
        } else {
            "no improvement"
        };
        format!(
            "The best single {kind} is to {change}, for {} {score}: {verdict}.",
            column.name
        )
    };
    let addition = found
        .addition
        .iter()
        .filter(|_| column.with_size != WithSize::FavoursFew);
    let swap = found.swap.iter().map(|change| sentence("swap", change));
    document.sentences(swap.chain(addition.map(|change| sentence("addition", change))));
}

fn cautions(explanation: &Explanation, settings: &Settings) -> Vec<Caution> {
    let is_of_sizes = |warning: &&Warning| matches!(warning, Warning::OfSizes(_));
    let mut cautions = advice::of_run(explanation.warnings.iter().filter(|own| !is_of_sizes(own)));
    cautions.extend(saturation::caution(explanation));
    if explanation
        .damping
        .as_ref()
        .is_some_and(|damping| !damping.reduced_is_stable)
    {
        cautions.push(Caution::new(
            "The reduced controller is not safe.",
            "It stirs the modes that it has no model of.",
        ));
    }
    if let Some(fixed) = explanation
        .interaction
        .fixed_modes
        .as_ref()
        .filter(|fixed| !fixed.is_empty())
    {
        let text = format!(
            "No tuning of these loops moves: {}. Use another pairing, or one multivariable controller.",
            points(fixed)
        );
        cautions.push(Caution::new("The pairing leaves poles fixed.", text));
    }
    let findings = Findings {
        size: explanation.names.map(Vec::len),
        value: &|column| {
            // The verdict has said all of `mixed`.
            super::scores(explanation, settings)
                .find(|(own, _)| *own == column && column != &MIXED)?
                .1
                .number()
        },
        inexact_columns: (explanation.status == Status::Inexact.name())
            .then_some(&explanation.inexact_columns[..]),
        lacks_integrity: lacks_integrity(explanation.value(&INTEGRITY)) && !settings.only_damps(),
        is_scaled: advice::is_scaled(&explanation.warnings),
        decay: explanation.decay,
        rank_by: explanation.alternatives.rank_by,
        extent: "",
    };
    cautions.extend(findings.cautions());
    for (name, design) in explanation
        .controllers
        .named()
        .filter(|(name, design)| !design.stable && explanation.has_use_for(name))
    {
        let text = format!(
            "A closed-loop pole has real part {}, so its curves are no steady responses.",
            readable(design.slowest_pole)
        );
        cautions.push(Caution::new(
            format!("The loop with the {name} controller is not stable."),
            text,
        ));
    }
    cautions
}
