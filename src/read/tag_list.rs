//! A tag list as rows of settings. `study` matches them to the model's variables.

use std::path::Path;

use super::formats::{Cell, Line, Sheet, Spelling, excerpt, tidy, unguarded};
use super::source::Entry;
use crate::error::{Error, Result, suggest};

/// In the order of the sheet that `init` writes.
pub(crate) const TAG_HEADINGS: [&str; 9] = [
    "variable",
    "name",
    "description",
    "unit",
    "scale",
    "delay",
    "cost",
    "weight",
    "role",
];
/// A position's columns, which few lists have.
const COORDINATES: [&str; 3] = ["x", "y", "z"];
const NUMERIC: [&str; 7] = ["scale", "delay", "cost", "weight", "x", "y", "z"];

fn known_headings() -> impl Iterator<Item = &'static str> {
    TAG_HEADINGS.into_iter().chain(COORDINATES)
}

/// One row. A cell that is empty is `None`.
#[derive(Debug, Default)]
pub(crate) struct TagRow {
    /// Its file and line.
    pub place: String,
    pub variable: String,
    pub name: Option<String>,
    pub description: Option<String>,
    pub unit: Option<String>,
    pub scale: Option<f64>,
    pub delay: Option<f64>,
    pub cost: Option<f64>,
    pub weight: Option<Entry>,
    pub role: Option<String>,
    pub position: Option<Vec<f64>>,
}

/// Reads every sheet that has a header with `variable`. What is passed over goes to `warnings`.
pub(crate) fn read_tag_list(path: &Path, warnings: &mut Vec<String>) -> Result<Vec<TagRow>> {
    let sheets = Sheet::read_all(path, &|cell| heading_of(cell) == TAG_HEADINGS[0], warnings)?;
    if !sheets.iter().any(|sheet| sheet.rows.iter().any(is_header)) {
        return Err(Error::input(format!(
            "{}: no row has the heading `variable`; the header needs it, and any of {}",
            path.display(),
            Vec::from_iter(known_headings().skip(1)).join(", ")
        )));
    }
    let mut tags = Vec::new();
    for sheet in &sheets {
        // A header may come again, for another group of variables.
        for group in sheet
            .rows
            .chunk_by(|_, next| !is_header(next))
            .filter(|group| is_header(&group[0]))
        {
            tags.extend(Group::new(sheet, &group[0], &group[1..], warnings)?.tags()?);
        }
    }
    if tags.is_empty() {
        warnings.push(format!(
            "{}: it lists no variable, so it sets nothing",
            path.display()
        ));
    }
    Ok(tags)
}

/// In lower case, without a comment sign in front or a remark in brackets after.
fn heading_of(text: &str) -> String {
    tidy(
        text.split(['[', '('])
            .next()
            .unwrap_or_default()
            .trim_start_matches(['#', '%']),
    )
    .to_lowercase()
}

fn is_header(row: &Line) -> bool {
    let headings = || row.cells.iter().map(|cell| heading_of(&cell.to_text()));
    // A description may be that one word too.
    headings().any(|heading| heading == TAG_HEADINGS[0])
        && headings().any(|heading| known_headings().skip(1).any(|known| known == heading))
}

/// A comment, a row of units, or the rule under a header in Markdown.
fn is_decoration(row: &Line) -> bool {
    let is_rule = |cell: &Cell| cell.to_text().chars().all(|letter| "-:=".contains(letter));
    row.filled()[0].to_text().starts_with("# ") || row.is_units() || row.cells.iter().all(is_rule)
}

/// A header and the rows under it.
struct Group<'a> {
    sheet: &'a Sheet,
    headings: Vec<String>,
    rows: Vec<&'a Line>,
}

impl<'a> Group<'a> {
    fn new(
        sheet: &'a Sheet,
        header: &Line,
        rows: &'a [Line],
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let headings: Vec<String> = header
            .cells
            .iter()
            .map(|cell| heading_of(&cell.to_text()))
            .collect();
        for (k, heading) in headings
            .iter()
            .enumerate()
            .filter(|(_, heading)| !heading.is_empty())
        {
            if !known_headings().any(|known| known == heading) {
                let cure = suggest(heading, known_headings());
                warnings.push(format!(
                    "{}: the column `{}` is passed over; {cure}",
                    sheet.place,
                    excerpt(heading)
                ));
            } else if headings[..k].contains(heading) {
                return Err(sheet.fault(
                    header.line,
                    format!("two columns are headed `{heading}`; keep one"),
                ));
            }
        }
        Ok(Self {
            sheet,
            headings,
            rows: rows.iter().filter(|row| !is_decoration(row)).collect(),
        })
    }

    fn cell(&self, row: &'a Line, heading: &str) -> Option<&'a Cell> {
        row.cells
            .get(self.headings.iter().position(|own| own == heading)?)
            .filter(|cell| **cell != Cell::Empty)
    }

    fn tags(&self) -> Result<Vec<TagRow>> {
        let numeric = |&row: &&'a Line| {
            NUMERIC
                .into_iter()
                .filter_map(move |heading| Some((row.line, self.cell(row, heading)?)))
        };
        let spelling = self.sheet.spelling(self.rows.iter().flat_map(numeric))?;
        self.rows
            .iter()
            .map(|row| self.check_width(row).and_then(|()| self.tag(row, spelling)))
            .collect()
    }

    /// A separator inside a cell moves all that follow it under other headings.
    fn check_width(&self, row: &Line) -> Result<()> {
        let width = self.headings.len();
        let is_stray = |k: usize| {
            row.cells[k] != Cell::Empty && self.headings.get(k).is_none_or(String::is_empty)
        };
        let leads = self
            .headings
            .iter()
            .take_while(|heading| heading.is_empty())
            .count();
        let is_ragged = match self.sheet.separator {
            Some(b' ') => row.cells.len() != width,
            // Some programs end every row with a separator, but not the header.
            Some(_) => {
                row.cells.len() > width
                    && self
                        .rows
                        .iter()
                        .any(|other| other.cells.len() != row.cells.len())
            }
            None => false,
        };
        if is_ragged || (leads..row.cells.len()).any(is_stray) {
            let cure =
                "give each column a heading, and put a cell in quotes if it holds the separator";
            return Err(self.sheet.fault(
                row.line,
                format!("its cells do not line up with the header; {cure}"),
            ));
        }
        Ok(())
    }

    fn tag(&self, row: &'a Line, spelling: Spelling) -> Result<TagRow> {
        let text = |heading: &str| {
            self.cell(row, heading)
                .map(|cell| tidy(unguarded(&cell.to_text())))
        };
        let number = |heading: &str| {
            let Some(cell) = self.cell(row, heading) else {
                return Ok(None);
            };
            let cure = format!(
                "the {heading} `{}` is not a number; give one, or leave the cell empty",
                excerpt(&cell.to_text())
            );
            cell.number_in(spelling)
                .map(Some)
                .ok_or_else(|| self.sheet.fault(row.line, cure))
        };
        let nameless = || {
            self.sheet.fault(
                row.line,
                "its `variable` is empty; name one, or delete the row",
            )
        };
        let listed = COORDINATES
            .into_iter()
            .filter(|&axis| self.headings.iter().any(|own| own == axis));
        let coordinates = listed.map(number).collect::<Result<Vec<_>>>()?;
        let is_placed = coordinates.iter().any(Option::is_some);
        let position: Option<Vec<f64>> = coordinates.into_iter().collect();
        if is_placed && position.is_none() {
            let cure =
                "it has some of its coordinates but not all; fill in the rest, or empty them all";
            return Err(self.sheet.fault(row.line, cure));
        }
        Ok(TagRow {
            position: position.filter(|_| is_placed),
            place: format!("{}, line {}", self.sheet.place, row.line),
            variable: text("variable").ok_or_else(nameless)?,
            name: text("name"),
            description: text("description"),
            unit: text("unit"),
            scale: number("scale")?,
            delay: number("delay")?,
            cost: number("cost")?,
            weight: number("weight").map_or_else(
                |_| text("weight").map(Entry::Formula),
                |gain| gain.map(Entry::Number),
            ),
            role: text("role"),
        })
    }
}
