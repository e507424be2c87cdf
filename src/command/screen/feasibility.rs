//! Whether a table can be had: room on the disk before the run, and a ranked row after it.

use num_traits::ToPrimitive;

use crate::command::coverage::Coverage;
use crate::command::layout::Layout;
use crate::error::{Error, Result};
use crate::model::{Side, Size};
use crate::number::brief;
use crate::run::RunOptions;
use crate::search::Top;
use crate::study::Setup;
use crate::warning::Warning;
use crate::watch;

/// Refuses `copies` tables of every structure that the disk cannot hold, as text and as the runs they are sorted from.
pub(crate) fn check_disk(setup: &Setup, copies: f64, run: &RunOptions) -> Result<()> {
    let folder = run
        .checkpoint
        .filter(|checkpoint| setup.criteria.top == Top::All && !checkpoint.is_resuming());
    let Some(free) = folder.and_then(|checkpoint| fs4::available_space(&checkpoint.folder).ok())
    else {
        return Ok(());
    };
    let (goal, names) = (&setup.goal, setup.goal.scorer.plant.names());
    let name_length = |side: Side| {
        names[side].iter().map(|name| name.len() + 3).sum::<usize>() as f64
            / names[side].len() as f64
    };
    let (mut rows, mut bytes) = (num_bigint::BigUint::ZERO, 0.0);
    for &size in &setup.sizes {
        let listing: f64 = Side::BOTH
            .iter()
            .map(|&side| size[side] as f64 * name_length(side))
            .sum();
        let pairings = if size.outputs == size.inputs {
            (1..=size.outputs.min(8))
                .product::<usize>()
                .min(goal.pairings)
        } else {
            0
        };
        let row = 3.0 * listing
            + 20.0 * goal.columns.len() as f64
            + pairings as f64 * (2.0 * listing + 80.0);
        let count = setup.criteria.count(size);
        bytes += row * count.to_f64().unwrap_or(f64::MAX) * copies / run.shard.count as f64;
        rows += count;
    }
    if bytes <= free as f64 {
        return Ok(());
    }
    let message = format!(
        "\"all\" is {rows} rows, about {} GB, and the disk has {} GB free",
        brief(bytes / 1e9),
        brief(free as f64 / 1e9)
    );
    if goal.requirements.is_empty() && !setup.criteria.rules.restrict() {
        return Err(Error::setting(
            "screen.top",
            format!("{message}; keep fewer rows, or search smaller sizes"),
        ));
    }
    watch::warn(format!(
        "{message}; the run fits only if the rules and requirements reject most of them"
    ));
    Ok(())
}

/// A warning for each size with no ranked row or with failed structures, or an error if no size has a ranked row.
pub(crate) fn shortfalls(
    layout: &Layout,
    coverage: &[Coverage],
    has_poles_to_move: bool,
    requirements: &[String],
) -> Result<Vec<Warning>> {
    let mut duties =
        Vec::from_iter(has_poles_to_move.then(|| "can stabilize the plant".to_owned()));
    if !requirements.is_empty() {
        duties.push(format!("meets {}", requirements.join(" and ")));
    }
    if !layout.rules.at_most_one.is_empty() {
        duties.push("obeys at_most_one".to_owned());
    }
    if !layout.rules.bundles.is_empty() {
        duties.push("has each group of `together` or `collocated` whole".to_owned());
    }
    if !layout.rules.spacings.is_empty() {
        duties.push("keeps the spacing".to_owned());
    }
    let may_lack = layout
        .ranking()?
        .into_iter()
        .filter(|column| duties.is_empty() || !column.always_exists);
    let may_lack: Vec<&str> = may_lack.map(|column| column.name).collect();
    if !may_lack.is_empty() {
        duties.push(format!("has a value of {}", may_lack.join(" and of ")));
    }
    let is_empty = |coverage: &&Coverage| coverage.best.is_none() && coverage.is_proven();
    let empty: Vec<String> = coverage
        .iter()
        .filter(is_empty)
        .map(|coverage| coverage.size.to_string())
        .collect();
    let complaint = |sizes: &str| format!("no structure of size {sizes} {}", duties.join(" and "));
    if empty.len() == coverage.len() {
        return Err(Error::Infeasible(format!(
            "{}; try other sizes, more candidates or looser requirements",
            complaint(&empty.join(", "))
        )));
    }
    let failures: Vec<String> = coverage
        .iter()
        .filter_map(|coverage| of_failures(layout, coverage))
        .collect();
    if coverage.iter().all(|coverage| coverage.best.is_none()) && layout.top != Top::All {
        return Err(Error::Numerical(failures.join("; ")));
    }
    let cuts = coverage
        .iter()
        .filter(|coverage| *coverage.is_cut)
        .map(|coverage| cut_front(layout, coverage.size));
    Ok(empty
        .iter()
        .map(|size| complaint(size))
        .chain(failures)
        .chain(cuts)
        .map(Warning::OfTable)
        .collect())
}

pub(crate) fn cut_front(layout: &Layout, size: Size) -> String {
    format!(
        "the front of size {size} is cut by `top`, which drops the rows that are worst in {}; raise `top`, or `require` more",
        layout.rank_by
    )
}

fn of_failures(layout: &Layout, coverage: &Coverage) -> Option<String> {
    let first = coverage.failures.first()?;
    let [outputs, inputs] = Side::BOTH.map(|side| layout.joined(first, side));
    Some(format!(
        "size {} is not proven: the computation failed for {} of its structures, such as {outputs} with {inputs}; \
         `top = \"all\"` lists them, and other scales or a reduced model may help",
        coverage.size,
        coverage.failures.count()
    ))
}
