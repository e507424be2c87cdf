//! Numbers as a binary file stores them. They are converted only if the model uses them.

use std::sync::Arc;

/// A type of number, with its size in bytes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Signed(usize),
    Unsigned(usize),
    Single,
    Double,
}

impl Kind {
    pub fn size(self) -> usize {
        match self {
            Self::Signed(size) | Self::Unsigned(size) => size,
            Self::Single => 4,
            Self::Double => 8,
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Packed {
    kind: Kind,
    big_endian: bool,
    bytes: Arc<[u8]>,
}

impl Packed {
    pub fn new(kind: Kind, big_endian: bool, bytes: &[u8]) -> Self {
        Self {
            kind,
            big_endian,
            bytes: bytes.into(),
        }
    }

    pub fn from_doubles(values: &[f64]) -> Self {
        Self {
            kind: Kind::Double,
            big_endian: false,
            bytes: values
                .iter()
                .flat_map(|value| value.to_le_bytes())
                .collect(),
        }
    }

    pub fn len(&self) -> usize {
        self.bytes.len() / self.kind.size()
    }

    /// The `count` numbers from `start` on.
    pub fn slice(&self, start: usize, count: usize) -> Self {
        let size = self.kind.size();
        Self::new(
            self.kind,
            self.big_endian,
            &self.bytes[start * size..(start + count) * size],
        )
    }

    /// The bits of one number. A double cannot hold every 64-bit integer.
    pub fn bits(&self, index: usize) -> u64 {
        let size = self.kind.size();
        let bytes = self.bytes[index * size..][..size].iter();
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        if self.big_endian {
            bytes.fold(0, append)
        } else {
            bytes.rfold(0, append)
        }
    }

    pub fn get(&self, index: usize) -> f64 {
        let bits = self.bits(index);
        match self.kind {
            Kind::Unsigned(_) => bits as f64,
            Kind::Signed(size) => ((bits << (64 - 8 * size)) as i64 >> (64 - 8 * size)) as f64,
            Kind::Single => f64::from(f32::from_bits(bits as u32)),
            Kind::Double => f64::from_bits(bits),
        }
    }

    pub fn values(&self) -> impl Iterator<Item = f64> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// One number as a size or an index. Anything else is `usize::MAX`, which no bounds check lets through.
    pub fn index(&self, index: usize) -> usize {
        let value = self.get(index);
        if value >= 0.0 && value.fract() == 0.0 {
            value as usize
        } else {
            usize::MAX
        }
    }

    pub fn indices(&self) -> impl Iterator<Item = usize> {
        (0..self.len()).map(|index| self.index(index))
    }
}
