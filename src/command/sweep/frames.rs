//! The tables that look across a sweep's cases: the cases themselves, and each factor's main effect.

use polars::prelude::{Column, DataFrame, IdxCa, PolarsError, PolarsResult, SortMultipleOptions};

use super::cases::CaseStatus;
use super::robust::best_key;
use super::{Levels, Swept};
use crate::error::{Error, Result};
use crate::model::Size;
use crate::number::{brief, rounded};
use crate::score::{Better, Value};

/// A factor that was sampled, not set in steps, is averaged over this many equally filled bins.
const BINS: usize = 5;

/// The levels of a factor with the best and the worst mean score, and those means.
type Extremes = [(String, f64); 2];

/// A small table in memory.
pub(crate) struct Frame(DataFrame);

impl Frame {
    pub fn rows(&self) -> impl Iterator<Item = Vec<Value>> + '_ {
        let cell = |column: &Column, row: usize| match column.get(row) {
            Ok(value) => value
                .get_str()
                .map_or_else(|| value.extract::<f64>().into(), Value::from),
            Err(_) => Value::Missing,
        };
        (0..self.0.height()).map(move |row| {
            self.0
                .columns()
                .iter()
                .map(|column| cell(column, row))
                .collect()
        })
    }
}

fn failed(error: PolarsError) -> Error {
    Error::System(format!("cannot build the tables of the sweep: {error}"))
}

impl Levels {
    fn column(&self) -> Column {
        let values = || {
            self.levels
                .iter()
                .map(|&level| &self.values[level as usize])
        };
        if self.is_numeric() {
            Column::new(
                self.heading.as_str().into(),
                values().map(Value::number).collect::<Vec<_>>(),
            )
        } else {
            Column::new(
                self.heading.as_str().into(),
                values().map(Value::text).collect::<Vec<_>>(),
            )
        }
    }
}

impl Swept {
    /// Every size that some case searched.
    pub fn sizes(&self) -> Vec<Size> {
        let mut sizes = Vec::new();
        for size in self
            .ledger
            .successes()
            .flat_map(|(_, layout)| &layout.sizes)
        {
            if !sizes.contains(size) {
                sizes.push(*size);
            }
        }
        sizes
    }

    /// Per case of the design: its best score at this size.
    pub fn best_scores(&self, size: Size) -> Vec<Option<f64>> {
        let mut scores = vec![None; self.cases];
        for (case, layout) in self.ledger.successes() {
            let column = layout.ranking_column().ok();
            scores[case.number] = column
                .zip(best_key(case, layout, size))
                .map(|(column, key)| column.score(key))
                .filter(|score| score.is_finite());
        }
        scores
    }

    /// `case`, the factors, `status`, `message`, and the best score of each size. A shard lists its own cases.
    pub fn cases_frame(&self) -> Result<Frame> {
        let mut statuses = vec!["pending"; self.cases];
        let mut messages = vec![None; self.cases];
        for case in &self.ledger.cases {
            messages[case.number] =
                Some(self.ledger.message_of(case)).filter(|message| !message.is_empty());
            statuses[case.number] = match case.status {
                CaseStatus::Ok => "ok",
                CaseStatus::Infeasible => "infeasible",
                CaseStatus::Failed => "failed",
            };
        }
        let mut columns = vec![Column::new(
            "case".into(),
            (1..=self.cases as u32).collect::<Vec<_>>(),
        )];
        columns.extend(self.leading_columns().map(Levels::column));
        columns.extend([
            Column::new("status".into(), statuses),
            Column::new("message".into(), messages),
        ]);
        columns.extend(
            self.sizes()
                .into_iter()
                .map(|size| Column::new(format!("best_{size}").into(), self.best_scores(size))),
        );
        columns.extend(self.remarks().map(Levels::column));
        let own = (0..self.cases as u32)
            .filter(|&case| self.provenance.shard.owns(case as usize))
            .collect();
        DataFrame::new(self.cases, columns)
            .and_then(|frame| frame.take(&IdxCa::from_vec("".into(), own)))
            .map(Frame)
            .map_err(failed)
    }

    /// Per size and factor: how far apart the means of the best score lie over the factor's levels. The largest is first.
    /// It is empty if the cases rank by different columns.
    pub fn effects_frame(&self) -> Result<Frame> {
        let mut layouts = self.ledger.successes().map(|(_, layout)| layout);
        let first = layouts
            .next()
            .filter(|first| layouts.all(|layout| layout.ranks_like(first)));
        let higher_is_better = first
            .map(|layout| layout.ranking_column())
            .transpose()?
            .map(|column| column.better == Better::Higher);
        let mut rows: Vec<(Size, usize, &str, Extremes)> = Vec::new();
        for (size, descending) in self
            .sizes()
            .into_iter()
            .filter_map(|size| Some((size, higher_is_better?)))
        {
            let scores = self.best_scores(size);
            let mut effects = Vec::new();
            for factor in &self.factors {
                effects.extend(
                    self.extremes(factor, &scores, descending)
                        .map_err(failed)?
                        .map(|ends| (factor.heading.as_str(), ends)),
                );
            }
            let spread = |ends: &Extremes| rounded((ends[0].1 - ends[1].1).abs());
            effects.sort_by(|a, b| spread(&b.1).total_cmp(&spread(&a.1)));
            rows.extend(
                effects
                    .into_iter()
                    .zip(1..)
                    .map(|((factor, ends), rank)| (size, rank, factor, ends)),
            );
        }
        polars::df! {
            "rank" => rows.iter().map(|row| row.1 as u32).collect::<Vec<_>>(),
            "n_outputs" => rows.iter().map(|row| row.0.outputs as u32).collect::<Vec<_>>(),
            "n_inputs" => rows.iter().map(|row| row.0.inputs as u32).collect::<Vec<_>>(),
            "factor" => rows.iter().map(|row| row.2).collect::<Vec<_>>(),
            "effect" => rows.iter().map(|row| (row.3[0].1 - row.3[1].1).abs()).collect::<Vec<_>>(),
            "best_level" => rows.iter().map(|row| row.3[0].0.as_str()).collect::<Vec<_>>(),
            "best_mean" => rows.iter().map(|row| row.3[0].1).collect::<Vec<_>>(),
            "worst_level" => rows.iter().map(|row| row.3[1].0.as_str()).collect::<Vec<_>>(),
            "worst_mean" => rows.iter().map(|row| row.3[1].1).collect::<Vec<_>>(),
        }
        .map(Frame)
        .map_err(failed)
    }

    fn extremes(
        &self,
        factor: &Levels,
        scores: &[Option<f64>],
        descending: bool,
    ) -> PolarsResult<Option<Extremes>> {
        let (bins, labels) = self.bins(factor);
        let frame = polars::df! { "bin" => bins, "score" => scores }?
            .drop_nulls(Some(&["score".to_owned()]))?;
        if frame.height() == 0 {
            return Ok(None);
        }
        #[expect(
            deprecated,
            reason = "the replacement needs the lazy engine, which doubles the dependencies"
        )]
        let means = frame.group_by_stable(["bin"])?.select(["score"]).mean()?;
        let means = means.sort(
            ["score_mean"],
            SortMultipleOptions::default()
                .with_order_descending(descending)
                .with_maintain_order(true),
        )?;
        let bins = means.column("bin")?.u32()?;
        let means = means.column("score_mean")?.f64()?;
        let level = |row: usize| Some((labels[bins.get(row)? as usize].clone(), means.get(row)?));
        Ok(level(0)
            .zip(level(bins.len() - 1))
            .map(|(best, worst)| [best, worst]))
    }

    /// Each case's bin, and each bin's label.
    fn bins(&self, factor: &Levels) -> (Vec<u32>, Vec<String>) {
        let count = factor.values.len();
        if self.is_grid || !factor.is_numeric() || count <= 2 * BINS {
            return (
                factor.levels.clone(),
                factor.values.iter().map(Value::text).collect(),
            );
        }
        let mut sorted: Vec<f64> = factor.values.iter().filter_map(Value::number).collect();
        sorted.sort_by(f64::total_cmp);
        let bin = |&level: &u32| {
            (sorted.partition_point(|&value| Some(value) < factor.values[level as usize].number())
                * BINS
                / count) as u32
        };
        let edge = |bin: usize| (bin * count).div_ceil(BINS);
        let label = |bin: usize| {
            format!(
                "{} to {}",
                brief(sorted[edge(bin)]),
                brief(sorted[edge(bin + 1) - 1])
            )
        };
        (
            factor.levels.iter().map(bin).collect(),
            (0..BINS).map(label).collect(),
        )
    }
}
