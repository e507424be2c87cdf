//! The report of one structure in depth.

mod frequency;
mod saturation;

use super::advice;
use super::advice::Findings;
use super::listing::{Listing, meaning};
use super::page::{Caution, Page};
use super::study::Settings;
use crate::command::{DampedMode, Explanation, Rival, Source};
use crate::diagnosis::Outage;
use crate::modal::describe;
use crate::model::Side;
use crate::number::readable;
use crate::score::{HINF, INTEGRITY, PAIRING, POLE_GAIN, Value, lacks_integrity};
use crate::search::Status;
use crate::write::{Field, Kind};

pub(super) fn page(explanation: &Explanation) -> Page {
    let names = &explanation.names;
    let size = explanation.names.map(Vec::len);
    let settings = Settings(explanation.settings.clone());
    let mut page = settings.page(
        &format!("A structure of {}", advice::variables(size)),
        &settings.rates(explanation.decay, explanation.bandwidth),
    );
    page.heading("Verdict");
    page.lead(match (&explanation.input_usage, explanation.simulations.iter().any(|run| run.diverges)) {
        (None, _) => "There is no pole to move, so this structure is judged by its gains.",
        (Some(_), false) => "This structure can stabilize the plant.",
        (Some(_), true) => {
            "This structure can stabilize the linear plant, but lost it in a simulation with limited inputs."
        }
    });
    advice::structure(&mut page, names, explanation.interaction.pairing.clone());
    summary(&mut page, explanation);
    settings.variables(&mut page, names);
    page.cautions(cautions(explanation));
    placing(&mut page, explanation);
    settings.rules(&mut page);
    losses(&mut page, explanation);
    sources(&mut page, explanation);
    damping(&mut page, explanation, &settings);

    page.figures("Gains over frequency", frequency::figures(explanation));
    page.figures("Interaction", frequency::interaction(explanation));
    saturation::write(&mut page, explanation);
    scores(&mut page, explanation);
    page
}

fn summary(page: &mut Page, explanation: &Explanation) {
    let alternatives = &explanation.alternatives;
    let column = alternatives.rank_by;
    if let Some(score) = explanation.value(column).and_then(Value::number) {
        let reading = advice::reading(column, score, advice::is_scaled(&explanation.warnings));
        page.paragraph(&format!(
            "Its {} is {}. {reading}",
            Field::of(column).in_words(),
            readable(score)
        ));
        advice::meanings(page, &[column]);
    }
    let changes = [
        ("swap", &alternatives.swap),
        ("addition", &alternatives.addition),
    ]
    .map(|(kind, change)| {
        let change = change.as_ref()?;
        let score = readable(change.score.unwrap_or(f64::NAN));
        let verdict = if change.improves {
            "an improvement"
        } else {
            "no better"
        };
        Some(format!(
            "The best single {kind} is to {change}, for {} {score}: {verdict}.",
            column.name
        ))
    });
    let usage = explanation
        .input_usage
        .as_ref()
        .filter(|usage| usage.hinf_loss.is_finite());
    let every = usage.map(|usage| {
        format!(
            "With every candidate in use, hinf would be {}.",
            readable(usage.hinf_with_every_candidate)
        )
    });
    page.paragraph(
        &changes
            .into_iter()
            .chain([every])
            .flatten()
            .collect::<Vec<_>>()
            .join(" "),
    );
}

fn placing(page: &mut Page, explanation: &Explanation) {
    let placing = &explanation.placing;
    page.heading("Against the study");
    page.paragraph(
        &placing
            .sentences(explanation.alternatives.rank_by)
            .join(" "),
    );
    if let Some(best) = &explanation.interaction.best_pairing {
        page.paragraph(&format!(
            "The scores are of your pairing. A screen pairs these variables as {best}."
        ));
    }
    let Some(first) = placing.beaten_by.first() else {
        return;
    };
    let mut fields: Vec<Field> = first
        .scores
        .iter()
        .map(|(score, _)| Field::of(score))
        .collect();
    fields.extend(
        ["beaten by measurements", "with actuators"].map(|name| Field::new(name, Kind::Text, "")),
    );
    let row = |rival: &Rival| {
        let names = Side::BOTH.map(|side| Value::Text(rival.names[side].join("; ")));
        rival
            .scores
            .iter()
            .map(|(_, value)| value.clone())
            .chain(names)
            .collect()
    };
    Listing::new(fields, placing.beaten_by.iter().map(row).collect()).plain(page);
}

fn losses(page: &mut Page, explanation: &Explanation) {
    let Some(sentence) = Outage::verdict(&explanation.losses) else {
        return;
    };
    page.heading("If one variable fails");
    page.paragraph(&sentence);
    if explanation.losses.iter().any(|loss| loss.hinf.is_some()) {
        let row = |loss: &Outage| {
            vec![
                loss.variable.as_str().into(),
                loss.hinf.map_or("cannot stabilize".into(), Value::from),
            ]
        };
        let fields = vec![Field::new("without", Kind::Text, ""), Field::of(&HINF)];
        Listing::new(fields, explanation.losses.iter().map(row).collect()).plain(page);
    }
}

fn sources(
    page: &mut Page,
    Explanation {
        sources,
        combination,
        names,
        ..
    }: &Explanation,
) {
    if !sources.is_empty() {
        page.heading("Where the variance and the loss come from");
        let rows = sources
            .iter()
            .map(|source| source.cells().map(Value::Text).into());
        Listing::headed(&Source::HEADINGS.map(|heading| (heading, Kind::Text)), rows).plain(page);
    }
    if let Some(weights) = combination {
        advice::combination(page, names, weights);
    }
}

fn damping(page: &mut Page, explanation: &Explanation, settings: &Settings) {
    let Some(damping) = &explanation.damping else {
        return;
    };
    page.heading(&format!(
        "Damping ratios, against a target of {}",
        readable(damping.target)
    ));
    page.paragraph(&damping.sentences().join(" "));
    let row = |mode: &DampedMode| {
        let ratios = [
            mode.open_loop,
            mode.with_controller,
            mode.with_reduced_controller,
        ]
        .map(Value::from);
        [
            &[
                mode.frequency.into(),
                if mode.chosen { "yes" } else { "no" }.into(),
            ],
            &ratios[..],
        ]
        .concat()
    };
    let frequency = format!("frequency, {}", settings.cycles());
    let headings = [
        frequency.as_str(),
        "chosen",
        "open loop",
        "with the controller",
        "with it reduced",
    ];
    Listing::headed(
        &headings.map(|heading| (heading, Kind::Number)),
        damping.modes.iter().map(row),
    )
    .plain(page);
}

fn cautions(explanation: &Explanation) -> Vec<Caution> {
    let mut cautions = advice::of_run(&explanation.warnings);
    cautions.extend(saturation::caution(explanation));
    if let Some(fixed) = explanation
        .interaction
        .fixed_modes
        .as_ref()
        .filter(|fixed| !fixed.is_empty())
    {
        let poles: Vec<String> = fixed.iter().map(|&pole| describe(pole.into())).collect();
        let text = format!(
            "No tuning of these loops moves: {}. Use another pairing, or one multivariable controller.",
            poles.join(", ")
        );
        cautions.push(Caution::new("The pairing leaves poles fixed.", text));
    }
    let findings = Findings {
        size: explanation.names.map(Vec::len),
        value: &|column| explanation.value(column)?.number(),
        inexact_columns: (explanation.status == Status::Inexact.name())
            .then_some(&explanation.inexact_columns[..]),
        lacks_integrity: lacks_integrity(explanation.value(&INTEGRITY)),
        is_scaled: advice::is_scaled(&explanation.warnings),
        decay: explanation.decay,
        rank_by: explanation.alternatives.rank_by,
        extent: "",
    };
    cautions.extend(findings.cautions());
    for (name, design) in explanation
        .controllers
        .named()
        .filter(|(_, design)| !design.stable)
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

fn scores(page: &mut Page, explanation: &Explanation) {
    let numbers = |names: &[&'static str]| {
        names
            .iter()
            .map(|&name| (name, Kind::Number))
            .collect::<Vec<_>>()
    };
    if let Some(usage) = &explanation.input_usage {
        let rows = usage.poles.iter().map(|share| {
            let figures = [
                share.hinf_alone,
                share.pole_gain,
                share.captured.outputs,
                share.captured.inputs,
            ];
            [Value::Text(describe(share.pole.into()))]
                .into_iter()
                .chain(figures.map(Value::from))
                .collect()
        });
        page.heading("Poles to move, the dearest first");
        Listing::headed(
            &numbers(&[
                "pole",
                "hinf if alone",
                POLE_GAIN.name,
                "share of its output vector",
                "share of its input vector",
            ]),
            rows,
        )
        .plain(page);
    }
    let rows: Vec<Vec<Value>> = explanation
        .controllers
        .named()
        .map(|(name, design)| {
            let figures = [
                design.bound,
                design.achieved,
                design.realization.a.len() as f64,
            ]
            .map(Value::from);
            [
                &[name.into()],
                &figures[..],
                &[Value::Text(design.notes.join(" "))],
            ]
            .concat()
        })
        .collect();
    if !rows.is_empty() {
        page.heading("Controllers");
        Listing::headed(
            &[
                &[("controller", Kind::Text)],
                &numbers(&["bound", "achieved", "order"])[..],
                &[("notes", Kind::Text)],
            ]
            .concat(),
            rows,
        )
        .plain(page);
        page.note("Their matrices are in explain.json and controllers.mat, for u = -K y around the scaled structure.");
    }
    let rows = explanation
        .scores
        .iter()
        .filter(|(score, _)| *score != &PAIRING)
        .map(|(score, value)| {
            vec![
                Value::Text(Field::of(score).in_words()),
                value.clone(),
                Value::Text(meaning(&Field::of(score))),
            ]
        });
    page.heading("Every score");
    Listing::headed(
        &[
            ("score", Kind::Text),
            ("value", Kind::Number),
            ("meaning", Kind::Text),
        ],
        rows,
    )
    .plain(page);
}
