//! The strings in a pickled NumPy array, which is how a data frame's column names end up in an npz file.
//!
//! Nothing is run or constructed. The opcodes are walked, and the array must be one list of plain strings.

use std::collections::HashMap;

use super::text;
use super::value::NAME_LENGTH;
use crate::error::{Error, Result};
use crate::read::limits::Budget;

pub(crate) fn strings(pickle: &[u8], budget: &mut Budget) -> Result<Vec<String>> {
    let names = Walk {
        rest: pickle,
        budget,
    }
    .strings();
    budget.claim_items(0)?;
    names.ok_or_else(|| {
        Error::input("it holds Python objects other than plain strings; save it as numpy.asarray(x, dtype=float), or with dtype=str")
    })
}

struct Walk<'a> {
    rest: &'a [u8],
    budget: &'a mut Budget,
}

impl<'a> Walk<'a> {
    fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        let (taken, rest) = self.rest.split_at_checked(count)?;
        self.rest = rest;
        Some(taken)
    }

    fn number(&mut self, bytes: usize) -> Option<usize> {
        Some(
            self.take(bytes)?
                .iter()
                .rfold(0, |number, &byte| number << 8 | usize::from(byte)),
        )
    }

    fn strings(&mut self) -> Option<Vec<String>> {
        let mut remembered: HashMap<usize, Option<String>> = HashMap::new();
        // The value on top of the stack, if it is a string.
        let mut last: Option<String> = None;
        let mut list: Option<Vec<String>> = None;
        loop {
            self.budget.claim_bytes(NAME_LENGTH).ok()?;
            let opcode = self.take(1)?[0];
            last = match opcode {
                // A text or bytes, behind a length of one byte or of four.
                0x8c | b'C' | b'U' | b'X' | b'B' | b'T' => {
                    let length = self.number(if matches!(opcode, b'X' | b'B' | b'T') {
                        4
                    } else {
                        1
                    })?;
                    Some(
                        text::decode(self.take(length)?)
                            .chars()
                            .take(NAME_LENGTH)
                            .collect(),
                    )
                }
                // Recalls a value.
                b'h' | b'j' => remembered
                    .get(&self.number(if opcode == b'h' { 1 } else { 4 })?)?
                    .clone(),
                // Remembers the last one.
                b'q' | b'r' | 0x94 => {
                    let place = if opcode == 0x94 {
                        remembered.len()
                    } else {
                        self.number(if opcode == b'q' { 1 } else { 4 })?
                    };
                    self.budget.claim_items(1).ok()?;
                    remembered.insert(place, last.clone());
                    continue;
                }
                // The protocol, a frame, a mark, and appending to the list.
                0x80 | 0x95 | b'(' | b'a' | b'e' => {
                    self.take(match opcode {
                        0x80 => 1,
                        0x95 => 8,
                        _ => 0,
                    })?;
                    continue;
                }
                b']' if list.is_none() => {
                    (list, last) = (Some(Vec::new()), None);
                    continue;
                }
                // The array's state is closed, and nothing but its end follows.
                b't' if list.is_some() => return list,
                // What describes the array: a class by its two lines, whole numbers, tuples, constants and calls.
                b'c' => (0..2)
                    .try_for_each(|_| {
                        self.take(self.rest.iter().position(|&byte| byte == b'\n')? + 1)
                            .map(drop)
                    })
                    .map(|()| None)?,
                b'K' | b'M' | b'J' => self
                    .take(match opcode {
                        b'K' => 1,
                        b'M' => 2,
                        _ => 4,
                    })
                    .map(|_| None)?,
                b't' | b')' | 0x85..=0x89 | b'N' | b'R' | b'b' | 0x93 => None,
                _ => return None,
            };
            if let Some(list) = &mut list {
                self.budget.claim_items(1).ok()?;
                list.push(last.clone()?);
            }
        }
    }
}
