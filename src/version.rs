//! The version of the stored formats, and fields that older versions lack.
//!
//! Checkpoints and shards are positional, so a reader must know which fields to expect.

use std::cell::Cell;
use std::ops::{Deref, DerefMut};

use serde::{Deserialize, Deserializer, Serialize};

pub(crate) const STORED_VERSION: u32 = 7;

thread_local! {
    /// serde gives a field no other way to learn it.
    static BEING_READ: Cell<u32> = const { Cell::new(STORED_VERSION) };
}

pub(crate) fn version_being_read() -> u32 {
    BEING_READ.get()
}

/// Decodes data that were stored in this version.
pub(crate) fn decode<T: serde::de::DeserializeOwned>(
    bytes: &[u8],
    version: u32,
) -> postcard::Result<T> {
    let before = BEING_READ.replace(version);
    let value = postcard::from_bytes(bytes);
    BEING_READ.set(before);
    value
}

/// A field that came with `VERSION`. In older data it has its default.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
#[serde(transparent)]
pub(crate) struct Since<const VERSION: u32, T>(pub T);

impl<'de, const VERSION: u32, T: Deserialize<'de> + Default> Deserialize<'de>
    for Since<VERSION, T>
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if version_being_read() < VERSION {
            Ok(Self::default())
        } else {
            T::deserialize(deserializer).map(Self)
        }
    }
}

impl<const VERSION: u32, T> From<T> for Since<VERSION, T> {
    fn from(value: T) -> Self {
        Self(value)
    }
}

impl<const VERSION: u32, T> Deref for Since<VERSION, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<const VERSION: u32, T> DerefMut for Since<VERSION, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}
