//! The tag list that `init` writes to be filled in.

use std::path::Path;

use super::folder::create_new;
use super::table::{Field, Kind};
use super::{csv, xlsx};
use crate::error::{Error, Result};
use crate::model::Names;
use crate::read::TAG_HEADINGS;
use crate::study::blank_tag_list;

pub(crate) fn write_tag_list(path: &Path, names: &Names) -> Result<()> {
    let (fields, rows) = (
        TAG_HEADINGS.map(|heading| Field::new(heading, Kind::Text, "")),
        blank_tag_list(names),
    );
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    match extension.to_str() {
        Some("xlsx") => create_new(
            path,
            xlsx::one_sheet("tags", &fields, &rows).map_err(|cause| Error::writing(path, cause))?,
        ),
        Some("csv") => create_new(path, csv::text(&fields, &rows)),
        _ => Err(Error::input(format!(
            "--tags {}: give it a name that ends in .csv or .xlsx",
            path.display()
        ))),
    }
}
