//! What a command has to say, before it is drawn as text or as a page.

use super::chart::Figure;
use super::listing::Listing;
use crate::model::Sides;
use crate::score::Value;

const NOTE: &str = "Note:";

/// Where a block is shown.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Level {
    /// Everywhere.
    #[default]
    Summary,
    /// On the page and in the whole text.
    Detail,
    /// Only in the short text, where it stands in for something fuller.
    Digest,
}

pub(super) enum Block {
    Heading(String),
    Lead(String),
    /// Sentences. Text gives each a line of its own.
    Paragraph(Vec<String>),
    Note(String),
    Cautions(Vec<Caution>),
    /// A structure, with the input that serves each output if it has a pairing.
    Choice(Sides<Vec<String>>, Option<Vec<String>>),
    Table(Listing),
    /// A table that the reader can sort and filter, under its heading, with the name of its file.
    LongTable(Listing, &'static str, &'static str),
    /// Under a heading, unless that is empty.
    Figures(String, Vec<Figure>),
}

/// Something to know before acting on a result.
#[derive(PartialEq)]
pub(super) struct Caution {
    pub lead: String,
    pub text: String,
    /// Whether the user has had it as a warning or an error, so that text need not repeat it.
    pub is_told: bool,
}

impl Caution {
    pub fn new(lead: impl Into<String>, text: impl Into<String>) -> Self {
        Self {
            lead: lead.into(),
            text: text.into(),
            is_told: false,
        }
    }

    /// A lesser one, which is listed after the rest.
    pub fn note(text: impl Into<String>) -> Self {
        Self::new(NOTE, text)
    }

    pub fn told(self) -> Self {
        Self {
            is_told: true,
            ..self
        }
    }
}

/// It holds plain text only. Each renderer escapes what it draws.
#[derive(Default)]
pub(crate) struct Document {
    pub(super) title: String,
    pub(super) facts: Vec<String>,
    pub(super) input_hash: String,
    pub(super) blocks: Vec<(Level, Block)>,
    /// That of the blocks that are added from now on.
    pub(super) level: Level,
}

impl Document {
    pub fn titled(self, title: &str) -> Self {
        Self {
            title: title.to_owned(),
            ..self
        }
    }

    pub(super) fn add(&mut self, block: Block) {
        self.blocks.push((self.level, block));
    }

    /// Adds some blocks at another level.
    pub(super) fn at<T>(&mut self, level: Level, write: impl FnOnce(&mut Self) -> T) -> T {
        let usual = std::mem::replace(&mut self.level, level);
        let outcome = write(self);
        self.level = usual;
        outcome
    }

    pub(super) fn heading(&mut self, text: impl Into<String>) {
        self.add(Block::Heading(text.into()));
    }

    pub(super) fn lead(&mut self, text: impl Into<String>) {
        self.add(Block::Lead(text.into()));
    }

    pub(super) fn paragraph(&mut self, text: impl Into<String>) {
        self.sentences([text.into()]);
    }

    pub(super) fn sentences(&mut self, sentences: impl IntoIterator<Item = String>) {
        let sentences = Vec::from_iter(sentences.into_iter().filter(|text| !text.is_empty()));
        if !sentences.is_empty() {
            self.add(Block::Paragraph(sentences));
        }
    }

    pub(super) fn note(&mut self, text: impl Into<String>) {
        self.add(Block::Note(text.into()));
    }

    pub(super) fn cautions(&mut self, mut cautions: Vec<Caution>) {
        cautions.sort_by_key(|caution| caution.lead == NOTE);
        if !cautions.is_empty() {
            self.add(Block::Cautions(cautions));
        }
    }

    pub(super) fn choice(&mut self, names: &Sides<Vec<String>>, paired: Option<Vec<String>>) {
        self.add(Block::Choice(names.clone(), paired));
    }

    /// One without rows is left out.
    pub(super) fn listing(&mut self, listing: Listing) {
        if !listing.rows.is_empty() {
            self.add(Block::Table(listing));
        }
    }

    /// The same for columns that need no explaining.
    pub(super) fn table<S: AsRef<str>>(
        &mut self,
        headings: impl IntoIterator<Item = S>,
        rows: impl IntoIterator<Item = Vec<Value>>,
    ) {
        let headings = Vec::from_iter(headings.into_iter().map(|name| name.as_ref().to_owned()));
        self.listing(Listing::headed(&headings, rows.into_iter().collect()));
    }

    pub(super) fn long_table(
        &mut self,
        listing: Listing,
        heading: &'static str,
        file: &'static str,
    ) {
        if !listing.rows.is_empty() {
            self.add(Block::LongTable(listing, heading, file));
        }
    }

    pub(super) fn figures(&mut self, heading: &str, figures: impl IntoIterator<Item = Figure>) {
        self.add(Block::Figures(
            heading.to_owned(),
            figures.into_iter().collect(),
        ));
    }
}
