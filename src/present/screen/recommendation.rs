//! The opening of a screen's report: what to use, why, and what to beware of.

use super::{Choice, Screen};
use crate::command::Coverage;
use crate::number::counted;
use crate::present::advice;
use crate::present::advice::Findings;
use crate::present::document::{Caution, Document};
use crate::score::{INTEGRITY, PAIRING, Value, lacks_integrity};
use crate::search::{Shard, Status};

pub(super) fn write(document: &mut Document, screen: &Screen, choice: Option<&Choice>) {
    let screened = screen.screened;
    let is_final = screened.is_complete
        && screened.coverage.iter().all(Coverage::is_proven)
        && screened.provenance.shard == Shard::WHOLE;
    document.heading(if is_final {
        "Recommendation"
    } else {
        "Best so far"
    });
    let mut cautions = advice::of_extent(screened.is_complete, screened.provenance.shard);
    let shortfalls = screened.check_feasible().unwrap_or_default();
    cautions.extend(advice::of_run(
        screened.provenance.warnings.iter().chain(&shortfalls),
    ));
    cautions.extend(screen.settings.0["hint"].as_str().map(Caution::note));
    cautions.extend(screen.settings.reduction());
    match choice {
        Some(choice) => {
            describe(document, screen, choice, is_final);
            cautions.extend(of_choice(screen, choice));
        }
        None => document.lead("No structure is ranked yet."),
    }

    document.cautions(cautions);
}

fn describe(document: &mut Document, screen: &Screen, choice: &Choice, is_final: bool) {
    let Choice {
        advice,
        row,
        paired,
        ..
    } = choice;
    let size = row.structure.size();
    document.lead(match paired {
        _ if !is_final => format!("The leader so far has {}:", advice::variables(size)),
        _ if advice.is_size_left_open => {
            format!("If you need {}, use these:", advice::variables(size))
        }
        Some(_) if !advice.flaws.any() => format!("Close {}:", counted(size.outputs, "loop")),
        _ => format!("Use {}:", advice::variables(size)),
    });
    let level = advice::announce(
        document,
        advice,
        screen.screened.is_complete,
        screen.screened.provenance.shard,
    );
    match row.get(&PAIRING) {
        _ if paired.is_some() => {}
        Some(Value::Text(pairing)) => document.paragraph(format!("Pair them as {pairing}.")),
        _ if size.outputs != size.inputs => {
            document.paragraph("The structure is not square, so it has no one-to-one pairing.")
        }
        None => document.paragraph("No pairing is given, since the study omits that column."),
        _ => document.paragraph(
            "No pairing is given, since the structure's gain at the bandwidth has no inverse.",
        ),
    }
    let value = row.number(screen.column).unwrap_or(f64::NAN);
    let reading = advice::reading(
        screen.column,
        value,
        advice::is_scaled(&screen.screened.provenance.warnings),
    );
    advice::reasons(
        document,
        level,
        vec![advice.standing.clone(), reading],
        advice,
        &screen.ranking,
    );
    screen.settings.variables(document, &advice.names);
}

fn of_choice(screen: &Screen, choice: &Choice) -> Vec<Caution> {
    let screened = screen.screened;
    let row = &choice.row;
    let group = &screen.groups[choice.group];
    let findings = Findings {
        size: row.structure.size(),
        value: &|column| row.number(column),
        inexact_columns: (row.status == Status::Inexact).then_some(&row.inexact_columns[..]),
        lacks_integrity: lacks_integrity(row.get(&INTEGRITY)) && !screen.settings.only_damps(),
        is_scaled: advice::is_scaled(&screened.provenance.warnings),
        decay: screened.plant_summary.decay,
        rank_by: screen.column,
        extent: "",
    };
    let mut cautions = Vec::from_iter(advice::of_unfitness(choice.advice));
    cautions.extend(findings.cautions());
    if screened.plant_summary.decay == 0.0
        && !screened.plant_summary.marginal_poles.is_empty()
        && screen.has_poles_to_move()
        && !screen.settings.only_damps()
    {
        cautions.push(Caution::note(
            "with decay 0, poles on the imaginary axis add nothing to hinf and h2, however weakly they are seen.",
        ));
    }
    if choice.advice.rank > 1 || screened.layout.is_front() {
        return cautions;
    }
    let rivals: Vec<f64> = group.ranked().skip(1).map(|row| row.key).collect();
    let has_more = screened.coverage[choice.group].structures() > (rivals.len() + 1).into();
    cautions.extend(group.ranked().nth(1).and_then(|second| {
        let change = advice::change(&screened.layout, &row.structure, &second.structure);
        advice::of_rivals(screen.column, row.key, &rivals, has_more, &change)
    }));
    cautions
}
