//! A matrix of shaded numbers. As a table, it copes with long names and can be copied.

use super::{Figure, Picture};
use crate::number::readable;
use crate::present::markup::{clipped, escaped};

/// The most rows and columns that can still be read.
const MAX_LOOPS: usize = 30;
const SHADES: f64 = 8.0;

pub(crate) struct Cell {
    pub text: String,
    /// From 0 to 1, or negative for a colour that warns.
    pub heat: f64,
    pub is_marked: bool,
}

pub(crate) struct HeatMap {
    pub columns: Vec<String>,
    /// A name, whether it stands out, and a cell for each column.
    pub rows: Vec<(String, bool, Vec<Cell>)>,
}

impl HeatMap {
    pub(in crate::present) fn figure(self, title: &str, caption: &str) -> Figure {
        Picture::Heat(self).titled(title, caption)
    }

    pub(super) fn draw(&self) -> String {
        let name = |class: &str, text: &str| {
            format!(
                "<th class=\"{class}\" title=\"{}\">{}</th>",
                escaped(text),
                escaped(&clipped(text, 48))
            )
        };
        let header: String = self
            .columns
            .iter()
            .map(|column| name("column", column))
            .collect();
        let mut body = format!("<div class=\"heat\"><table>\n<tr><td></td>{header}</tr>\n");
        for (label, stands_out, cells) in &self.rows {
            body += &format!(
                "<tr>{}",
                name(if *stands_out { "chosen" } else { "row" }, label)
            );
            for Cell {
                text,
                heat,
                is_marked,
            } in cells
            {
                let shade = if *heat < 0.0 {
                    "negative".to_owned()
                } else {
                    format!("h{}", (heat.min(1.0) * SHADES).round() as u8)
                };
                let mark = if *is_marked { " marked" } else { "" };
                body += &format!("<td class=\"{shade}{mark}\">{}</td>", escaped(text));
            }
            body += "</tr>\n";
        }
        body + "</table></div>"
    }

    /// An RGA, with each output's paired input boxed. `None` for one too small to say anything or too large to read.
    pub fn of_relative_gains(
        [outputs, inputs]: [&[String]; 2],
        paired: Option<&[String]>,
        gain: impl Fn(usize, usize) -> f64,
    ) -> Option<Self> {
        // Two decimals show nothing of a smaller entry, and its sign may be noise.
        let is_seen = |entry: f64| entry.abs() >= 0.005;
        let cell = |i: usize, j: usize| Cell {
            text: if !is_seen(gain(i, j)) {
                "0.00".to_owned()
            } else if gain(i, j).abs() < 100.0 {
                format!("{:.2}", gain(i, j))
            } else {
                readable(gain(i, j))
            },
            heat: if is_seen(gain(i, j)) { gain(i, j) } else { 0.0 },
            is_marked: paired.is_some_and(|paired| paired[i] == inputs[j]),
        };
        let row = |(i, output): (usize, &String)| {
            (
                output.clone(),
                false,
                (0..inputs.len()).map(|j| cell(i, j)).collect(),
            )
        };
        (2..=MAX_LOOPS)
            .contains(&outputs.len().max(inputs.len()))
            .then(|| Self {
                columns: inputs.to_vec(),
                rows: outputs.iter().enumerate().map(row).collect(),
            })
    }
}
