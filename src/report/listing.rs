//! Tables on the page.

use super::page::{Page, clipped, escaped, shown};
use crate::error::Result;
use crate::number::{counted, grouped};
use crate::score::Value;
use crate::write::{Field, Kind, Table};

/// About how many rows a table may put into the page.
pub(super) const MAX_ROWS: usize = 1200;
const MAX_LETTERS: usize = 1000;
/// Rows of each size that go on paper, until the reader sorts or filters.
const PRINTED: usize = 10;

pub(super) struct Listing {
    pub fields: Vec<Field>,
    pub rows: Vec<Vec<Value>>,
    /// How many rows the whole table has.
    pub total: usize,
}

/// How many rows of each size the page holds.
pub(super) fn rows_per_size(sizes: usize) -> usize {
    (MAX_ROWS / sizes.max(1)).clamp(2, 300)
}

impl Listing {
    pub fn new(fields: Vec<Field>, rows: Vec<Vec<Value>>) -> Self {
        Self {
            fields,
            total: rows.len(),
            rows,
        }
    }

    /// Columns that need no explaining.
    pub fn headed(headings: &[(&str, Kind)], rows: impl IntoIterator<Item = Vec<Value>>) -> Self {
        Self::new(
            headings
                .iter()
                .map(|&(name, kind)| Field::new(name, kind, ""))
                .collect(),
            rows.into_iter().collect(),
        )
    }

    pub fn of(table: &Table, mut keep: impl FnMut(&[Value]) -> bool) -> Result<Self> {
        let mut listing = Self::new(table.fields.clone(), Vec::new());
        table.for_each(|row| {
            listing.total += 1;
            if keep(row) {
                listing.rows.push(row.to_vec());
            }
            Ok(())
        })?;
        Ok(listing)
    }

    /// Turns the leading `rank`, `n_outputs`, `n_inputs` into `size`, `rank`.
    pub fn by_size(mut self) -> Self {
        let size = Field::new("size", Kind::Text, "Measurements by actuators.");
        self.fields.splice(..3, [size, self.fields[0].clone()]);
        for row in &mut self.rows {
            let leading = [
                Value::Text(format!("{}x{}", row[1].text(), row[2].text())),
                row[0].clone(),
            ];
            row.splice(..3, leading);
        }
        self
    }

    /// Keeps the columns that `place` gives a place, in that order, unless they are empty.
    pub fn arranged(self, place: impl Fn(&str) -> Option<usize>) -> Self {
        let is_used = |k: &usize| self.rows.iter().any(|row| row[*k] != Value::Missing);
        let mut kept: Vec<(usize, usize)> = (0..self.fields.len())
            .filter(is_used)
            .filter_map(|k| Some((place(&self.fields[k].name)?, k)))
            .collect();
        kept.sort_unstable();
        Self {
            fields: kept.iter().map(|&(_, k)| self.fields[k].clone()).collect(),
            rows: self
                .rows
                .iter()
                .map(|row| kept.iter().map(|&(_, k)| row[k].clone()).collect())
                .collect(),
            total: self.total,
        }
    }

    /// A short table, whole.
    pub fn plain(&self, page: &mut Page) {
        if !self.rows.is_empty() {
            page.markup(&format!(
                "<div class=\"plain\">{}</div>",
                self.table(|_| true)
            ));
        }
    }

    /// A long table that the reader can sort and filter, with the meanings of its columns. `name` is that of its file.
    pub fn sortable(&self, page: &mut Page, heading: &str, name: &str) {
        if self.rows.is_empty() {
            return;
        }
        let has_sizes = self.fields[0].name == "size";
        let is_printed = |k: usize| {
            if has_sizes {
                k < PRINTED || self.rows[k - PRINTED][0] != self.rows[k][0]
            } else {
                k < 3 * PRINTED
            }
        };
        page.markup(&format!(
            "<section class=\"listing{}\">",
            if self.fields.len() > 9 { " wide" } else { "" }
        ));
        page.heading(heading);
        if self.rows.len() < self.total {
            let held = grouped(self.rows.len());
            let all = counted(self.total, "row");
            page.note(&format!(
                "This page holds {held} of the {all}. The exported table “{name}” has them all."
            ));
        }
        let printed = (0..self.rows.len()).filter(|&k| is_printed(k)).count();
        if printed < self.rows.len() {
            let all = counted(self.total, "row");
            page.markup(&format!(
                "<p class=\"note abridged\">Of the {all}, {printed} leading ones are printed.</p>"
            ));
        }
        page.markup(&format!(
            "<div class=\"scroll\" tabindex=\"0\">{}</div>",
            self.table(is_printed)
        ));
        let entry = |field: &Field| {
            format!(
                "<div><dt>{}</dt> <dd>{}</dd></div>\n",
                escaped(&field.in_words()),
                escaped(&meaning(field))
            )
        };
        page.markup(&format!(
            "<dl>\n{}</dl></section>",
            self.fields.iter().map(entry).collect::<String>()
        ));
    }

    fn table(&self, is_printed: impl Fn(usize) -> bool) -> String {
        let class = |(k, field): (usize, &Field)| match field.kind {
            Kind::Text
                if self
                    .rows
                    .iter()
                    .any(|row| matches!(&row[k], Value::Text(text) if text.len() > 24)) =>
            {
                " class=\"long\""
            }
            Kind::Text => " class=\"text\"",
            _ => "",
        };
        let classes: Vec<&str> = self.fields.iter().enumerate().map(class).collect();
        let mut table = "<table>\n<thead><tr>".to_owned();
        for (field, class) in self.fields.iter().zip(&classes) {
            let words = if field.title.is_empty() {
                String::new()
            } else {
                format!("<span class=\"words\">{}</span>", escaped(field.title))
            };
            table += &format!(
                "<th{class} title=\"{}\">{words}{}</th>",
                escaped(&meaning(field)),
                escaped(&field.name)
            );
        }
        table += "</tr></thead>\n<tbody>\n";
        for (k, row) in self.rows.iter().enumerate() {
            table += if is_printed(k) {
                "<tr>"
            } else {
                "<tr class=\"more\">"
            };
            for ((value, field), class) in row.iter().zip(&self.fields).zip(&classes) {
                let text = if field.kind == Kind::Integer {
                    value.text()
                } else {
                    clipped(&shown(value), MAX_LETTERS)
                };
                table += &format!(
                    "<td{class}>{}</td>",
                    if text.is_empty() {
                        "–".to_owned()
                    } else {
                        escaped(&text)
                    }
                );
            }
            table += "</tr>\n";
        }
        table + "</tbody></table>"
    }
}

pub(super) fn meaning(field: &Field) -> String {
    if field.better.is_empty() {
        field.meaning.clone()
    } else {
        format!("{} Better: {}.", field.meaning, field.better)
    }
}
