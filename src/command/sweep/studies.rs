//! The study of each case of a design, for the commands that judge all cases at once.

use super::design::Design;
use super::levels::Levels;
use super::models::has_pattern;
use crate::error::Result;
use crate::number::readable;
use crate::study::Document;

pub(crate) struct CaseStudies {
    document: Document,
    design: Design,
    columns: Vec<Levels>,
}

impl CaseStudies {
    /// `None` unless the study has a `[sweep]`, a pattern of models, or cases that were given with it.
    pub fn of(document: &Document) -> Result<Option<Self>> {
        let mut document = document.with_a_model_section();
        let spec = document.spec()?;
        if spec.sweep.is_none() && document.cases.is_none() && !has_pattern(&spec, &document.base) {
            return Ok(None);
        }
        let design =
            Design::new(&spec, &document, false).map_err(|error| document.locate(error))?;
        document.table.remove("sweep");
        Ok(Some(Self {
            columns: design
                .labels
                .iter()
                .chain(&design.factors)
                .map(Levels::of)
                .collect(),
            document,
            design,
        }))
    }

    pub fn count(&self) -> usize {
        self.design.cases
    }

    pub fn warnings(&self) -> &[String] {
        &self.design.warnings
    }

    pub fn study(&self, case: usize) -> Result<Document> {
        self.design.case(&self.document, case)
    }

    /// `gain = 0.8, late = 1.3`
    pub fn levels(&self, case: usize) -> String {
        let level = |column: &Levels| {
            let value = &column.values[column.levels[case] as usize];
            format!(
                "{} = {}",
                column.heading,
                value.number().map_or_else(|| value.text(), readable)
            )
        };
        Vec::from_iter(self.columns.iter().map(level)).join(", ")
    }
}
