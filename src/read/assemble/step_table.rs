//! A table of step responses: time, and then a column headed `OUTPUT <- INPUT` for each element.

use std::collections::HashMap;
use std::sync::Arc;

use super::block::Block;
use super::tables::turned_over;
use crate::error::{Error, Result};
use crate::model::{Ending, StepTest};
use crate::number::brief;
use crate::read::formats::{Array, excerpt, tidy};
use crate::read::limits;

pub(super) const HEADINGS: &str =
    "head the first column `time`, and each other one `OUTPUT <- INPUT`";

/// A row per output, and an entry per input.
pub(super) struct StepTests {
    pub rows: Vec<Vec<StepTest>>,
    /// Of the outputs and of the inputs.
    pub names: [Vec<String>; 2],
}

/// The output and the input that a heading names.
fn element(heading: &str) -> Option<[String; 2]> {
    let backward = ["<--", "<-", "←"]
        .into_iter()
        .find_map(|arrow| heading.split_once(arrow));
    let forward = || {
        ["-->", "->", "→"]
            .into_iter()
            .find_map(|arrow| heading.split_once(arrow))
    };
    let (output, input) = backward.or_else(|| forward().map(|(input, output)| (output, input)))?;
    Some([output, input].map(|name| tidy(without_unit(name))))
}

/// `reflux [K/%]` is the input `reflux`, whose unit in a heading differs from output to output. `u[1]` and `feed (hot)` are names.
fn without_unit(name: &str) -> &str {
    let name = name.trim_end();
    let square = name
        .strip_suffix(']')
        .and_then(|rest| rest.rsplit_once(" ["))
        .filter(|(_, unit)| unit.parse::<u32>().is_err());
    let round = name
        .strip_suffix(')')
        .and_then(|rest| rest.rsplit_once(" ("))
        .filter(|(_, unit)| unit.contains(['/', '%', '°']));
    square.or(round).map_or(name, |(name, _)| name)
}

fn has_elements(labels: &Option<Vec<String>>) -> bool {
    labels.as_ref().is_some_and(|labels| {
        2 * labels
            .iter()
            .filter(|label| element(label).is_some())
            .count()
            >= labels.len().max(1)
    })
}

fn is_time(heading: &str) -> bool {
    const WORDS: [&str; 14] = [
        "time", "t", "zeit", "temps", "tiempo", "s", "sec", "seconds", "min", "minutes", "h",
        "hours", "sample", "step",
    ];
    let first = heading
        .split(|c: char| !c.is_alphanumeric())
        .find(|word| !word.is_empty());
    first.is_some_and(|word| WORDS.contains(&&*word.to_lowercase()))
}

/// Whether its headings name elements. Under a row of times, those of its rows may.
pub(super) fn is_headed(table: &Array) -> bool {
    let is_turned = table
        .row_labels
        .as_ref()
        .is_some_and(|labels| labels.first().is_some_and(|first| is_time(first)));
    // A gain table may name its inputs so, as in `steam -> reboiler`, and then names its outputs too.
    let is_gain = table.row_labels.as_ref().is_some_and(|labels| {
        labels
            .iter()
            .any(|label| label.starts_with(char::is_alphabetic))
    });
    has_elements(&table.column_labels) && !is_gain || is_turned && has_elements(&table.row_labels)
}

/// Whether a table's first column seems to be a clock, by its heading or by its many even steps.
pub(super) fn runs_in_time(table: &Array) -> bool {
    const FEWEST_HEADED: usize = 5;
    const FEWEST: usize = 20;
    /// Times may be printed with few digits.
    const EVEN: f64 = 0.02;
    if table.rows < FEWEST_HEADED || table.packed().is_none() || table.columns == 0 {
        return false;
    }
    let is_clock =
        |label: &String| label.starts_with(|c: char| c.is_ascii_digit()) && label.contains(':');
    if let Some(labels) = &table.row_labels {
        return labels.iter().all(is_clock);
    }
    let steps = Vec::from_iter((1..table.rows).map(|i| table.get(i, 0) - table.get(i - 1, 0)));
    let is_named = table
        .column_labels
        .as_ref()
        .is_some_and(|labels| is_time(&labels[0]));
    let is_even = steps
        .iter()
        .all(|step| (step - steps[0]).abs() <= EVEN * steps[0]);
    table.columns > 1
        && steps.iter().all(|&step| step > 0.0)
        && (is_named || is_even && table.rows >= FEWEST)
}

/// With what the user should know.
pub(super) fn tests(block: &Block) -> Result<(StepTests, Vec<String>)> {
    let table = match &block.array {
        upright if has_elements(&upright.column_labels) => upright.clone(),
        turned => turned_over(turned),
    };
    let mut values = vec![vec![0.0; table.rows]; table.columns];
    table
        .nonzeros()
        .for_each(|(i, j, value)| values[j][i] += value);
    let headings = table.column_labels.unwrap_or_default();
    of_columns(&headings, values).map_err(|error| block.place.blame(error))
}

fn of_columns(headings: &[String], mut values: Vec<Vec<f64>>) -> Result<(StepTests, Vec<String>)> {
    let others = || (0..headings.len()).filter(|&k| element(&headings[k]).is_none());
    let Some(clock) = others()
        .rfind(|&k| is_time(&headings[k]))
        .or(others().next().filter(|&k| k == 0))
    else {
        return Err(Error::input(format!(
            "it has no column of times; give the time since the step as plain numbers, and {HEADINGS}"
        )));
    };
    let times: Arc<[f64]> = checked_times(values.remove(clock))?.into();
    let headings = headings[..clock].iter().chain(&headings[clock + 1..]);
    let mut names = [Vec::new(), Vec::new()];
    let mut places = [HashMap::new(), HashMap::new()];
    let mut columns = HashMap::new();
    for (heading, values) in headings.zip(values) {
        let is_named = |pair: &[String; 2]| {
            pair.iter()
                .all(|name| !name.is_empty() && element(name).is_none())
        };
        let Some(pair) = element(heading).filter(is_named) else {
            return Err(Error::input(format!(
                "the column `{}` names no element; {HEADINGS}, and remove any other",
                excerpt(heading)
            )));
        };
        let place = [0, 1].map(|side| {
            *places[side]
                .entry(pair[side].to_lowercase())
                .or_insert_with(|| {
                    names[side].push(pair[side].clone());
                    names[side].len() - 1
                })
        });
        if columns.insert(place, values).is_some() {
            return Err(Error::input(format!(
                "`{}` has two columns; keep one, or their mean",
                excerpt(heading)
            )));
        }
    }
    let [outputs, inputs] = &names;
    limits::check_responses(outputs.len(), inputs.len(), times.len())?;
    let all = || (0..outputs.len()).flat_map(|i| (0..inputs.len()).map(move |j| [i, j]));
    let name = |[i, j]: [usize; 2]| format!("`{} <- {}`", outputs[i], inputs[j]);
    let mut notes = Vec::new();
    if let Some(absent) = all().find(|place| !columns.contains_key(place)) {
        notes.push(format!(
            "it has no column for {} of its {} elements, such as {}, so those have no effect; if a name is misspelt, correct it",
            all().count() - columns.len(),
            all().count(),
            name(absent)
        ));
    }
    let starts_off_zero = |place: &[usize; 2]| {
        columns
            .get(place)
            .is_some_and(|values| is_off_zero(&times, values))
    };
    let raised = Vec::from_iter(all().filter(starts_off_zero));
    let moving = columns
        .values()
        .filter(|values| values.iter().any(|&value| value != 0.0))
        .count();
    if let Some(&first) = raised.first() {
        let cure = "give each response as the change from before the step, divided by the size of the step";
        let finding = format!(
            "{} of its columns start far from 0, such as {}",
            raised.len(),
            name(first)
        );
        if 2 * raised.len() > moving || times[0] < 0.0 {
            return Err(Error::input(format!("{finding}; {cure}")));
        }
        notes.push(format!(
            "{finding}, which is read as an instant effect; if that is a level, {cure}"
        ));
    }
    let mut test = |place: [usize; 2]| StepTest {
        times: times.clone(),
        values: columns
            .remove(&place)
            .unwrap_or_else(|| vec![0.0; times.len()]),
        ending: Ending::Unstated,
    };
    let mut rows: Vec<Vec<StepTest>> = (0..outputs.len())
        .map(|i| (0..inputs.len()).map(|j| test([i, j])).collect())
        .collect();
    let mut offset = Vec::new();
    for [i, j] in all().filter(|place| !raised.contains(place)) {
        offset.extend(rows[i][j].take_out_baseline().map(|level| ([i, j], level)));
    }
    notes.extend(offset.first().map(|&(first, level)| {
        format!(
            "{} of its columns rest at a level other than 0 before they move, such as {} at {}, and that level is subtracted",
            offset.len(),
            name(first),
            brief(level)
        )
    }));
    Ok((StepTests { rows, names }, notes))
}

fn checked_times(times: Vec<f64>) -> Result<Vec<f64>> {
    /// A first time past this share of the last, and past the second step, is that of a clock.
    const LATE: f64 = 0.1;
    /// Shorter steps than this share of the record would let a fit's poles lie too far apart to compute.
    const SHORTEST: f64 = 1e-7;
    let last = times.last().copied().unwrap_or(0.0);
    let problem = match times
        .windows(2)
        .position(|pair| pair[1] - pair[0] <= SHORTEST * last.abs())
    {
        Some(k) => format!(
            "the time goes from {} to {} in row {}; let it rise from row to row",
            times[k],
            times[k + 1],
            k + 2
        ),
        None if times.iter().filter(|&&time| time > 0.0).count() < limits::FEWEST_SAMPLES => {
            format!(
                "it has fewer than {} samples after time 0; give a row for each sample",
                limits::FEWEST_SAMPLES
            )
        }
        None if times[0] > LATE * last && times[0] > 2.0 * (times[1] - times[0]) => {
            format!(
                "the time starts at {}; count it from the step, which is at 0",
                times[0]
            )
        }
        None if !(1e-100..1e100).contains(&last) || times[0] < -1e3 * last => format!(
            "the time runs from {} to {last}; choose another unit, and count from the step",
            times[0]
        ),
        None => return Ok(times),
    };
    Err(Error::input(problem))
}

/// Whether a response is well under way at the step, or before it.
fn is_off_zero(times: &[f64], values: &[f64]) -> bool {
    /// As shares of its largest value, and of its median move from sample to sample.
    const OF_PEAK: f64 = 0.2;
    const OF_MOVES: f64 = 6.0;
    /// A response that starts later than 0 may have begun, but not this far.
    const OF_PEAK_LATER: f64 = 0.9;
    let peak = values.iter().fold(0.0, |peak, value| value.abs().max(peak));
    let mut moves = Vec::from_iter(values.windows(2).map(|pair| (pair[1] - pair[0]).abs()));
    moves.sort_by(f64::total_cmp);
    let share = if times[0] > 0.0 {
        OF_PEAK_LATER
    } else {
        OF_PEAK
    };
    values[0].abs() > (share * peak).max(OF_MOVES * moves[moves.len() / 2])
}
