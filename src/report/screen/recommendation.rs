//! The opening of a screen's report: what to use, why, and what to beware of.

use super::{Choice, Screen};
use crate::command::Coverage;
use crate::report::advice;
use crate::report::advice::Findings;
use crate::report::page::{Caution, Page, counted, number};
use crate::score::{INTEGRITY, PAIRING, Status, Value, lacks_integrity};
use crate::search::Shard;

pub(super) fn write(page: &mut Page, screen: &Screen, choice: Option<&Choice>) {
    let screened = screen.screened;
    let is_final = screened.is_complete
        && screened.coverage.iter().all(Coverage::is_proven)
        && screened.provenance.shard == Shard::WHOLE;
    page.heading(if is_final { "Recommendation" } else { "Best so far" });
    let mut cautions = advice::of_extent(screened.is_complete, screened.provenance.shard);
    let shortfalls = screened.check_feasible().unwrap_or_default();
    cautions.extend(advice::of_run(screened.provenance.warnings.iter().chain(&shortfalls)));
    match choice {
        Some(choice) => {
            describe(page, screen, choice, is_final);
            cautions.extend(of_choice(screen, choice));
        }
        None => page.lead("No structure is ranked yet."),
    }

    page.cautions(cautions);
}

fn describe(page: &mut Page, screen: &Screen, choice: &Choice, is_final: bool) {
    let (screened, column, row) = (screen.screened, screen.column, choice.row);
    let size = row.structure.size();
    page.lead(&match (is_final, &choice.paired) {
        (true, _) if screen.sizes.is_left_open() => format!("If you need {}, use these:", advice::variables(size)),
        (true, Some(_)) => format!("Close {}:", counted(size.outputs, "loop")),
        (true, None) => format!("Use {}:", advice::variables(size)),
        (false, _) => format!("The leader so far has {}:", advice::variables(size)),
    });
    advice::structure(page, &choice.names, choice.paired.clone());
    match row.get(&PAIRING) {
        _ if choice.paired.is_some() => {}
        Some(Value::Text(pairing)) => page.paragraph(&format!("Pair them as {pairing}.")),
        _ if size.outputs != size.inputs => {
            page.paragraph("The structure is not square, so it has no one-to-one pairing.")
        }
        None => page.paragraph("No pairing is given, since the study omits that column."),
        _ => page.paragraph("No pairing is given, since the structure's gain at the bandwidth has no inverse."),
    }

    let value = row.number(column).unwrap_or(f64::NAN);
    let place = if is_final {
        format!("the best among {}", counted(screened.coverage[choice.group].structures(), "structure"))
    } else {
        "the best found".to_owned()
    };
    let settings = advice::settings(&screened.provenance);
    let rules = ["require", "always", "at_most_one"].into_iter().filter_map(|key| {
        let items = settings[key].as_array().filter(|items| !items.is_empty())?;
        let words: Vec<&str> = items.iter().filter_map(|item| item.as_str()).collect();
        Some(if words.is_empty() { key.to_owned() } else { format!("{key}: {}", words.join(", ")) })
    });
    let rules = rules.collect::<Vec<_>>().join("; ");
    let rules = if rules.is_empty() { rules } else { format!(", under the study's rules ({rules})") };
    let opening = format!("Its {} is {}, {place} of size {size}{rules}.", column.name, number(value));
    advice::score(page, &opening, column, value, screen.sizes.is_scaled);
    page.paragraph(&format!("{} {}", choice.rule, screen.sizes.neighbours(size, row.key)));
}

fn of_choice(screen: &Screen, choice: &Choice) -> Vec<Caution> {
    let screened = screen.screened;
    let row = choice.row;
    let group = &screen.groups[choice.group];
    let findings = Findings {
        size: row.structure.size(),
        value: &|column| row.number(column),
        inexact_columns: (row.status == Status::Inexact).then_some(&row.inexact_columns[..]),
        lacks_integrity: lacks_integrity(row.get(&INTEGRITY)),
        is_scaled: screen.sizes.is_scaled,
        decay: screened.plant_summary.decay,
        rank_by: screen.column,
        extent: "",
    };
    let mut cautions = findings.cautions();
    if screened.plant_summary.decay == 0.0
        && !screened.plant_summary.marginal_poles.is_empty()
        && screen.has_poles_to_move()
    {
        cautions.push(Caution::note(
            "with decay 0, poles on the imaginary axis add nothing to hinf and h2, however weakly they are seen.",
        ));
    }
    let rivals: Vec<f64> = group.ranked().skip(1).map(|row| row.key).collect();
    let has_more = screened.coverage[choice.group].structures() > (rivals.len() + 1).into();
    cautions.extend(group.ranked().nth(1).and_then(|second| {
        let change = advice::change(&screened.layout, &row.structure, &second.structure);
        advice::of_rivals(screen.column, row.key, &rivals, has_more, &change)
    }));
    cautions
}
