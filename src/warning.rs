//! What the user should know before trusting a result. Logic goes by a warning's kind, and its words are made last.

use std::borrow::Cow;
use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::number::listed;
use crate::version::version_being_read;

/// Checkpoints and shards store a kind by its place in this list, so a new one goes last. JSON has only the words.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(remote = "Self")]
pub(crate) enum Warning {
    /// One that is only passed on.
    Remark(String),
    /// The same about a ranking or a column, which a command without a table leaves out.
    OfTable(String),
    Unscaled,
    /// Closed loops without which the plant has fewer unstable poles.
    Destabilizing {
        loops: Vec<String>,
        worst_pole: String,
        untried: usize,
    },
    AllTie {
        column: String,
    },
    FirstPlaceTied {
        column: String,
        sizes: String,
    },
    /// So many of all the cases of a sweep are infeasible or have failed, and this is why the first does.
    CasesWithoutTable {
        count: usize,
        all: usize,
        have_failed: bool,
        first: usize,
        reason: String,
    },
    /// About the sizes that a screen tries, which a command for one structure leaves out.
    OfSizes(String),
    /// About the delays of closed loops, which a command that judges single loops has exactly.
    Approximants(String),
}

impl Warning {
    pub fn is_unscaled(&self) -> bool {
        matches!(self, Self::Unscaled)
    }

    pub fn is_of_approximants(&self) -> bool {
        matches!(self, Self::Approximants(_))
    }

    pub fn is_of_table(&self) -> bool {
        matches!(
            self,
            Self::OfTable(_) | Self::OfSizes(_) | Self::AllTie { .. } | Self::FirstPlaceTied { .. }
        )
    }

    pub fn text(&self) -> Cow<'_, str> {
        match self {
            Self::Remark(text) | Self::OfTable(text) | Self::OfSizes(text) | Self::Approximants(text) => text.into(),
            Self::Unscaled => "no variable has a scale, so the ranking depends on the model's units; set scales under [variables]".into(),
            Self::Destabilizing { loops, worst_pole, untried } => {
                let (noun, verb) = if loops.len() == 1 { ("loop", "makes") } else { ("loops", "make") };
                let mut text = format!(
                    "the {noun} {} {verb} a pole unstable, and the worst is now at {worst_pole}; check the sign and size of the \
                     gain, for u = K (set point - y)",
                    listed(loops, "and")
                );
                if *untried > 0 {
                    text += &format!(". Others may too: the {untried} that act least on the unstable poles were not tried");
                }
                text.into()
            }
            Self::AllTie { column } => format!(
                "no pole costs any input, so every structure ties on {column}; set `decay` or `damping`, or rank by another column"
            ).into(),
            Self::FirstPlaceTied { column, sizes } => format!(
                "first place is a tie on {column} at size {sizes}, and goes by variable order; compare the other columns, or `require` more"
            ).into(),
            Self::CasesWithoutTable { count, all, have_failed, first, reason } => {
                let consequence = if *have_failed {
                    "failed, and the robust ranking says nothing about those"
                } else {
                    "have no structure that works, so none works in every case"
                };
                format!("{count} of {all} cases {consequence}; case {first}: {reason}").into()
            }
        }
    }

    /// Formats before 5 stored only words. These are those of the two kinds that a merge or a resumed run acts on.
    fn from_released_words(text: String) -> Self {
        let tied = text.strip_prefix("no pole costs any input, so every structure ties on ");
        match tied.and_then(|rest| rest.split_once(';')) {
            Some((column, _)) => Self::AllTie {
                column: column.to_owned(),
            },
            None if text.starts_with("no variable has a scale, ") => Self::Unscaled,
            None => Self::Remark(text),
        }
    }
}

pub(crate) fn texts(warnings: &[Warning]) -> Vec<String> {
    warnings.iter().map(Warning::to_string).collect()
}

/// One that an older format stored has lost its kind, and is still the same warning.
impl PartialEq for Warning {
    fn eq(&self, other: &Self) -> bool {
        self.text() == other.text()
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.text())
    }
}

impl Serialize for Warning {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        if out.is_human_readable() {
            out.collect_str(self)
        } else {
            Self::serialize(self, out)
        }
    }
}

impl<'de> Deserialize<'de> for Warning {
    fn deserialize<D: Deserializer<'de>>(stored: D) -> Result<Self, D::Error> {
        if version_being_read() < 5 {
            String::deserialize(stored).map(Self::from_released_words)
        } else {
            Self::deserialize(stored)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::version::{STORED_VERSION, decode};

    #[test]
    fn a_stored_warning_keeps_its_kind_in_every_format() {
        let all = [
            Warning::Unscaled,
            Warning::AllTie {
                column: "hinf".into(),
            },
            Warning::Remark("a name is garbled".into()),
        ];
        let stored = [
            (postcard::to_stdvec(&all[..]), STORED_VERSION),
            (postcard::to_stdvec(&texts(&all)), 4),
        ];
        for (bytes, version) in stored {
            let read: Vec<Warning> = decode(&bytes.unwrap(), version).unwrap();
            assert_eq!(format!("{read:?}"), format!("{all:?}"));
        }
        assert_eq!(serde_json::json!(all), serde_json::json!(texts(&all)));
    }
}
