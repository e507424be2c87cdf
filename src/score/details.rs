//! What a score keeps with a row beside its value, for the pages and the further tables.

use std::borrow::Cow;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// It is stored under its name, so a new one changes no stored type. One that changes its fields takes a new name.
pub(crate) trait Detail: Serialize + DeserializeOwned {
    const NAME: &'static str;
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Details(Vec<(Cow<'static, str>, Vec<u8>)>);

impl Details {
    /// Several columns may offer the same detail, and only the first works it out.
    pub fn add<T: Detail>(&mut self, find: impl FnOnce() -> Option<T>) {
        if self.bytes_of(T::NAME).is_none()
            && let Some(Ok(bytes)) = find().as_ref().map(postcard::to_stdvec)
        {
            self.0.push((T::NAME.into(), bytes));
        }
    }

    pub fn get<T: Detail>(&self) -> Option<T> {
        postcard::from_bytes(self.bytes_of(T::NAME)?).ok()
    }

    fn bytes_of(&self, name: &str) -> Option<&[u8]> {
        let (_, bytes) = self.0.iter().find(|(own, _)| own == name)?;
        Some(bytes)
    }
}
