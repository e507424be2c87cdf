//! Tables on a page.

use super::listing::{Listing, meaning};
use super::markup::{clipped, element, escaped};
use super::words::shown;
use crate::number::{counted, grouped};
use crate::score::Value;
use crate::write::{Field, Kind};

const MAX_LETTERS: usize = 1000;
/// Rows of each size that go on paper, until the reader sorts or filters.
const PRINTED: usize = 10;

impl Listing {
    /// A short table, whole.
    pub(super) fn plain(&self) -> String {
        format!("<div class=\"plain\">{}</div>\n", self.table(|_| true))
    }

    /// A long table that the reader can sort and filter, with the meanings of its columns. `name` is that of its file.
    pub(super) fn sortable(&self, heading: &str, name: &str) -> String {
        let mut page = String::new();
        let has_sizes = self.fields[0].name == "size";
        let is_printed = |k: usize| {
            if has_sizes {
                k < PRINTED || self.rows[k - PRINTED][0] != self.rows[k][0]
            } else {
                k < 3 * PRINTED
            }
        };
        page += &format!(
            "<section class=\"listing{}\">",
            if self.fields.len() > 9 { " wide" } else { "" }
        );
        page.push('\n');
        page += &element("h2", "", heading);
        if self.rows.len() < self.total {
            let held = grouped(self.rows.len());
            let all = counted(self.total, "row");
            page += &element(
                "p",
                "note",
                &format!(
                    "This page holds {held} of the {all}. The exported table “{name}” has them all."
                ),
            );
        }
        let printed = (0..self.rows.len()).filter(|&k| is_printed(k)).count();
        if printed < self.rows.len() {
            let all = counted(self.total, "row");
            page += &format!(
                "<p class=\"note abridged\">Of the {all}, {printed} leading ones are printed.</p>"
            );
            page.push('\n');
        }
        page += &format!(
            "<div class=\"scroll\" tabindex=\"0\">{}</div>",
            self.table(is_printed)
        );
        page.push('\n');
        let entry = |field: &Field| {
            format!(
                "<div><dt>{}</dt> <dd>{}</dd></div>\n",
                escaped(&field.in_words()),
                escaped(&meaning(field))
            )
        };
        page += &format!(
            "<dl>\n{}</dl></section>",
            self.fields.iter().map(entry).collect::<String>()
        );
        page.push('\n');
        page
    }

    fn table(&self, is_printed: impl Fn(usize) -> bool) -> String {
        let class = |(k, field): (usize, &Field)| match field.kind {
            Kind::Text | Kind::Level
                if self
                    .rows
                    .iter()
                    .any(|row| matches!(&row[k], Value::Text(text) if text.len() > 24)) =>
            {
                " class=\"long\""
            }
            Kind::Text | Kind::Level => " class=\"text\"",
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
