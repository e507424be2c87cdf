//! The keys that a study may have, and the cure for one that it may not.

use serde::Serialize;
use serde::de::DeserializeOwned;
use toml::{Table, Value};

use super::spec::{ScreenSpec, SweepSpec};
use crate::error::{Error, Result, suggest};
use crate::read::ModelSource;

/// The one key outside the sections.
pub(super) const TITLE: &str = "title";
pub(super) const SECTIONS: [&str; 7] = [
    "model",
    "variables",
    "combined",
    "loops",
    "screen",
    "parameters",
    "sweep",
];

pub(super) fn keys<T: Default + Serialize>() -> Vec<String> {
    serde_json::to_value(T::default())
        .ok()
        .and_then(|keys| Some(keys.as_object()?.keys().cloned().collect()))
        .unwrap_or_default()
}

pub(super) fn home_of(key: &str) -> Option<String> {
    if key == TITLE {
        return Some("it belongs at the top, before any section".to_owned());
    }
    let homes = [
        ("model", keys::<ModelSource>()),
        ("screen", keys::<ScreenSpec>()),
        ("sweep", keys::<SweepSpec>()),
    ];
    homes
        .iter()
        .find(|(_, keys)| keys.iter().any(|known| known == key))
        .map(|(section, _)| format!("it belongs under [{section}]"))
}

pub(super) fn check_key<T: Default + Serialize>(key: &str) -> Result<()> {
    let known = keys::<T>();
    if known.iter().any(|known| known == key) {
        return Ok(());
    }
    Err(Error::input(format!(
        "unknown key `{key}`; {}",
        home_of(key).unwrap_or_else(|| suggest(key, known))
    )))
}

/// Checks a table of optional keys.
pub(crate) fn check_table<T: Default + Serialize + DeserializeOwned>(
    place: &str,
    value: &Value,
) -> Result<()> {
    let not_a_table = || {
        Error::setting(
            place,
            format!(
                "expected a table with some of the keys {}",
                keys::<T>().join(", ")
            ),
        )
    };
    for (key, value) in value.as_table().ok_or_else(not_a_table)? {
        let by_itself = || Table::from_iter([(key.clone(), value.clone())]).try_into::<T>();
        let plain = |error: toml::de::Error| {
            let message = error
                .message()
                .replace("usize", "a whole number")
                .replace("u32", "a whole number")
                .replace("f64", "a number");
            let matrix = "expected a matrix such as [[1, 2], [3, 4]], with a decimal point in its numbers, or a name in quotes";
            Error::input(if message.contains("untagged enum") {
                matrix
            } else {
                &message
            })
        };
        check_key::<T>(key)
            .and_then(|()| by_itself().map_err(plain))
            .map_err(|error| error.at_key(format!("{place}.{key}")))?;
    }
    Ok(())
}
