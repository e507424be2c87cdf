//! The parsers that are polevec's own. They touch no files and need no linear algebra, so `fuzz/` builds them alone.

pub(crate) mod array;
pub(crate) mod cell;
pub(crate) mod delimited;
pub(crate) mod formula;
mod layout;
pub(crate) mod market;
pub(crate) mod mat;
pub(crate) mod octave;
pub(crate) mod packed;
pub(crate) mod table;
pub(crate) mod text;
pub(crate) mod value;
