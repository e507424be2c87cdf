//! The one error type. Numerical outcomes of a structure are statuses, not errors.

use std::cell::Cell;
use std::fmt::Display;
use std::io;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;

/// Why a job could not be done. The message names the place and the cure.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The disk or the operating system failed.
    #[error("{0}")]
    System(String),
    /// A study, model or flag is wrong.
    #[error("{0}")]
    Input(String),
    /// No structure can stabilize the plant or meet the requirements.
    #[error("{0}")]
    Infeasible(String),
    /// The input is valid, but a computation on it broke down.
    #[error("{0}")]
    Numerical(String),
    /// The [`Observer`](crate::Observer) asked for a stop before there was anything to return.
    #[error("stopped before there was any result; run it again, and allow it more time")]
    Interrupted,
    /// A value of the study is wrong. The study turns this into [`Error::Input`] with the value's line or flag, so the
    /// library never returns it.
    #[doc(hidden)]
    #[error("{key}: {message}")]
    Setting { key: String, message: String },
}

/// A result with this crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn input(message: impl Display) -> Self {
        Self::Input(message.to_string())
    }

    /// `key` is a path in the study, such as `screen.top`.
    pub(crate) fn setting(key: impl Display, message: impl Display) -> Self {
        Self::Setting {
            key: key.to_string(),
            message: message.to_string(),
        }
    }

    /// A failure to read what the user named. A missing file is their mistake; the rest is the system's.
    pub(crate) fn reading(path: &Path, cause: &io::Error) -> Self {
        let path = path.display();
        match cause.kind() {
            io::ErrorKind::NotFound if path.to_string().contains('*') => Self::Input(format!(
                "{path}: no such file; only `polevec sweep` takes a pattern, for a case per file, as do `tune` and `audit` without --nominal"
            )),
            io::ErrorKind::NotFound | io::ErrorKind::NotADirectory => {
                Self::Input(format!("{path}: no such file; check the path"))
            }
            io::ErrorKind::IsADirectory => {
                Self::Input(format!("{path}: this is a folder; name a file"))
            }
            _ => Self::System(format!("cannot read {path}: {cause}")),
        }
    }

    pub(crate) fn writing(path: &Path, cause: impl Display) -> Self {
        Self::System(format!("cannot write {}: {cause}", path.display()))
    }

    /// Whether it is a complaint about this key of the study.
    pub(crate) fn is_about(&self, path: &str) -> bool {
        matches!(self, Self::Setting { key, .. } if key == path)
    }

    /// Puts a file, a flag or another place in front of a complaint about input.
    pub(crate) fn at(self, place: impl Display) -> Self {
        match self {
            Self::Input(_) | Self::Setting { .. } => Self::Input(format!("{place}: {self}")),
            other => other,
        }
    }

    /// Lays a complaint about input to a key of the study.
    pub(crate) fn at_key(self, key: impl Display) -> Self {
        match self {
            Self::Input(_) | Self::Setting { .. } => Self::setting(key, self),
            other => other,
        }
    }
}

/// The cure for a misspelt word: the nearest known one, or a list of them.
pub(crate) fn suggest<S: AsRef<str>>(word: &str, known: impl IntoIterator<Item = S>) -> String {
    const LISTED: usize = 20;
    let known: Vec<String> = known
        .into_iter()
        .map(|name| name.as_ref().to_owned())
        .collect();
    let word = word.to_lowercase();
    let likeness =
        |name: &String| strsim::normalized_damerau_levenshtein(&word, &name.to_lowercase());
    match known
        .iter()
        .rev()
        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
    {
        None => "there are none".to_owned(),
        Some(nearest) if likeness(nearest) >= 0.5 => format!("did you mean `{nearest}`?"),
        Some(_) => {
            let more = if known.len() > LISTED { ", ..." } else { "" };
            format!(
                "choose from: {}{more}",
                known[..known.len().min(LISTED)].join(", ")
            )
        }
    }
}

thread_local! {
    static IS_CONTAINED: Cell<bool> = const { Cell::new(false) };
}

/// Runs another crate's code that is known to panic on a damaged file or a full disk, and gives `fault` if it does.
pub(crate) fn contained<T>(
    work: impl FnOnce() -> Result<T>,
    fault: impl FnOnce() -> Error,
) -> Result<T> {
    let before = IS_CONTAINED.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    IS_CONTAINED.set(before);
    outcome.unwrap_or_else(|_| Err(fault()))
}

/// Keeps such panics off stderr. The hook belongs to the process, so only the command installs it.
pub(crate) fn silence_contained_panics() {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |details| {
        if !IS_CONTAINED.get() {
            report(details);
        }
    }));
}
