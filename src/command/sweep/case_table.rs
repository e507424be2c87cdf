//! A design that a table gives case by case.

use std::path::Path;

use toml::Value;

use super::factor::{Factor, MAX_CASES, check_extent, number};
use super::totals::{self, Verdict};
use crate::error::{Error, Result, suggest};
use crate::number::{counted, exact};
use crate::read::{Cell, Line, Sheet, unguarded};
use crate::study::{Document, SweepSpec, Words, parse_value};

/// The results number the cases themselves.
const NUMBERING: &str = "case";

/// Headings of labels that are too long to stand before the scores.
const REMARKS: [&str; 6] = ["note", "notes", "remark", "remarks", "comment", "comments"];

pub(crate) fn is_remark(heading: &str) -> bool {
    REMARKS.contains(&heading.to_lowercase().as_str())
}

#[derive(Default)]
pub(super) struct CaseTable {
    pub factors: Vec<Factor>,
    pub labels: Vec<Factor>,
    pub warnings: Vec<String>,
    /// Whether some row is a total.
    pub has_totals: bool,
}

impl CaseTable {
    /// Takes the first sheet. A title above the header, comments, totals and empty columns are passed over.
    pub fn read(
        path: &Path,
        sweep: &SweepSpec,
        document: &Document,
        keeps_totals: bool,
    ) -> Result<Self> {
        let mut table = Self::default();
        let is_path = |heading: &str| document.keys_of(heading).is_ok();
        let sheets = Sheet::read_all(path, &is_path, &mut table.warnings)?;
        let sheet = sheets
            .first()
            .ok_or_else(|| Error::input(format!("{}: it has no sheet; add one", path.display())))?;
        let lines: Vec<&Line> = sheet
            .rows
            .iter()
            .filter(|row| !row.cells[0].to_text().starts_with("# "))
            .collect();
        let width = |row: &&Line| {
            row.cells
                .iter()
                .filter(|cell| **cell != Cell::Empty)
                .count()
        };
        let lines = &lines[lines.iter().position(|row| width(row) > 1).unwrap_or(0)..];
        let Some((header, rows)) = lines
            .split_first()
            .filter(|(_, rows)| (1..=MAX_CASES).contains(&rows.len()))
        else {
            return Err(sheet.fault(
                1,
                format!("give a header of factors, then from 1 to {MAX_CASES} rows of values"),
            ));
        };
        let headings: Vec<String> = header
            .cells
            .iter()
            .map(|cell| unguarded(&cell.to_text()).to_owned())
            .collect();
        let named = Words::list(sweep.labels.as_ref());
        if let Some(name) = named.iter().find(|name| !headings.contains(name)) {
            return Err(Error::setting(
                "sweep.labels",
                format!("no column is headed `{name}`; {}", suggest(name, &headings)),
            ));
        }
        let is_factor =
            |heading: &String| is_path(heading) && !named.contains(heading) && !is_remark(heading);
        let factors = Vec::from_iter((0..headings.len()).filter(|&k| is_factor(&headings[k])));
        let spelling = sheet.spelling(factors.iter().flat_map(|&column| cells_of(rows, column)))?;
        let verdicts = totals::verdicts(rows, &factors, spelling);
        let rows = table.without_totals(sheet, rows.iter().copied().zip(verdicts), keeps_totals);
        let cells = |column: usize| cells_of(&rows, column);

        for column in 0..lines.iter().map(|row| row.cells.len()).max().unwrap_or(0) {
            let heading = headings.get(column).cloned().unwrap_or_default();
            // A data frame writes its index so.
            let is_index = || {
                column == 0
                    && (0..)
                        .zip(cells(0))
                        .all(|(k, (_, cell))| cell.number_in(spelling) == Some(f64::from(k)))
            };
            if heading.eq_ignore_ascii_case(NUMBERING)
                || heading.is_empty() && is_index()
                || heading.is_empty() && cells(column).all(|(_, cell)| *cell == Cell::Empty)
            {
                continue;
            }
            if heading.is_empty() || header.cells[column].number_in(spelling).is_some() {
                return Err(sheet.fault(
                    header.line,
                    format!(
                        "column {} has no heading; the header must name the factors",
                        column + 1
                    ),
                ));
            }
            check_extent(table.factors.len() + table.labels.len() + 1, rows.len())
                .map_err(|error| sheet.fault(header.line, error))?;
            let is_named = named.contains(&heading) || is_remark(&heading);
            let is_numeric = cells(column).all(|(_, cell)| cell.number_in(spelling).is_some());
            // A misspelt factor must not pass for a label, so it stays a factor, and is refused with the rest.
            if !is_named && (is_path(&heading) || document.resembles_path(&heading)) {
                let value = |(line, cell): (usize, &Cell)| match cell.number_in(spelling) {
                    Some(value) => Ok(number(value)),
                    None if *cell != Cell::Empty => Ok(parse_value(unguarded(&cell.to_text()))),
                    None => Err(sheet.fault(
                        line,
                        format!("`{heading}` has no value; give every factor one in every case"),
                    )),
                };
                let values = cells(column).map(value).collect::<Result<Vec<_>>>()?;
                table
                    .factors
                    .push(Factor::of_cases(heading, values.into_iter()));
                continue;
            }
            if is_numeric && !is_named {
                table.warnings.push(format!(
                    "{}: `{heading}` is no parameter or path, so it only labels the cases; list it in `labels` to confirm that",
                    sheet.place
                ));
            }
            let label = |(_, cell): (usize, &Cell)| match cell.number_in(spelling) {
                // A number that would read differently, such as 007, stays a text.
                Some(value) if is_numeric && exact(value) == cell.to_text().replace(',', ".") => {
                    number(value)
                }
                _ => Value::from(unguarded(&cell.to_text())),
            };
            table
                .labels
                .push(Factor::of_cases(heading, cells(column).map(label)));
        }
        if table.factors.is_empty() {
            let cure = table
                .labels
                .first()
                .and_then(|label| document.keys_of(&label.path).err());
            let cure = cure.map(|error| format!(": {error}")).unwrap_or_default();
            return Err(sheet.fault(
                header.line,
                format!("the header must name at least one factor{cure}"),
            ));
        }
        Ok(table)
    }

    fn without_totals<'a>(
        &mut self,
        sheet: &Sheet,
        rows: impl Iterator<Item = (&'a Line, Verdict)>,
        keeps_totals: bool,
    ) -> Vec<&'a Line> {
        let (mut cases, mut totals) = (Vec::new(), Vec::new());
        for (row, verdict) in rows {
            self.has_totals |= verdict == Verdict::Total;
            if verdict == Verdict::Total && !keeps_totals {
                totals.push(row.line);
                continue;
            }
            if verdict != Verdict::Case {
                let doubt = "it looks like a total or an average, and counts as a case; delete it if it is none";
                self.warnings.push(sheet.fault(row.line, doubt).to_string());
            }
            cases.push(row);
        }
        if let [first, later @ ..] = &totals[..] {
            let others = if later.is_empty() {
                String::new()
            } else {
                format!(", like {} after it", counted(later.len(), "row"))
            };
            let fate = format!(
                "it is a total, and is passed over{others}; give it another label if it is a case"
            );
            self.warnings.push(sheet.fault(*first, fate).to_string());
        }
        cases
    }
}

/// Each with its line.
fn cells_of<'a>(rows: &[&'a Line], column: usize) -> impl Iterator<Item = (usize, &'a Cell)> {
    rows.iter()
        .map(move |row| (row.line, row.cells.get(column).unwrap_or(&Cell::Empty)))
}
