//! The table in which a MAT-file keeps the objects of today's MATLAB classes (MCOS).
//!
//! MathWorks does not document it. It is a cell array: the first cell is an index, the property values start at the
//! third, and the last has each class's defaults. The index starts with a version, a count of names and the offsets of
//! its regions; the names follow from byte 40. Whatever departs from this layout is left undecoded.

use std::collections::HashMap;

use crate::read::formats::value::Value;
use crate::read::limits;
use crate::read::limits::Budget;

/// The first word of a reference to objects.
const REFERENCE: usize = 0xdd00_0000;
/// A property whose value is in a cell, rather than a name or a literal.
const IN_A_CELL: usize = 1;

/// Property names and the cells that hold their values.
type Properties = HashMap<String, usize>;

pub(super) struct ObjectTable<'a> {
    cells: &'a [Value],
    /// For each object: its class, two zeros, its entry in `saved`, its entry in `plain`, and one more word.
    objects: Vec<[usize; 6]>,
    /// The properties of objects whose class has its own way of saving them.
    saved: Vec<Properties>,
    plain: Vec<Properties>,
}

impl<'a> ObjectTable<'a> {
    pub fn new(table: &'a Value) -> Option<Self> {
        let Value::List(cells) = table else {
            return None;
        };
        let index = cells
            .first()?
            .matrix()?
            .packed()
            .filter(|index| index.len() < 64 * limits::ITEMS)?;
        let index: Vec<u8> = index.values().map(|byte| byte as u8).collect();
        let words = |start: usize, end: usize| -> Option<Vec<usize>> {
            Some(
                index
                    .get(start..end)?
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&word| u32::from_le_bytes(word) as usize)
                    .collect(),
            )
        };
        let [2..=4, count, classes, saved, objects, plain, end] = words(0, 28)?[..] else {
            return None;
        };
        let names = index
            .get(40..classes)?
            .split(|&byte| byte == 0)
            .take(count.min(limits::ITEMS));
        let names: Vec<String> = names.map(super::name_from).collect();
        Some(Self {
            cells,
            objects: words(objects, plain)?.as_chunks().0.to_vec(),
            saved: property_lists(&words(saved, objects)?, &names)?,
            plain: property_lists(&words(plain, end)?, &names)?,
        })
    }

    /// The objects that a value refers to: after the mark come the dimensions, the objects and their class.
    pub fn objects(&self, reference: &Value, budget: &mut Budget) -> Option<Vec<usize>> {
        let data = reference.matrix()?.packed()?;
        let mut words = data.indices();
        (words.next()? == REFERENCE).then_some(())?;
        let rank = words.next().filter(|&rank| rank <= limits::NESTING)?;
        let count = limits::element_count(&words.by_ref().take(rank).collect::<Vec<_>>());
        (count < data.len()).then_some(())?;
        budget.claim_items(count).ok()?;
        Some(words.take(count).collect())
    }

    /// The one object that a property refers to.
    pub fn child(&self, object: usize, name: &str, budget: &mut Budget) -> Option<usize> {
        let [child] = self.objects(self.property(object, name)?, budget)?[..] else {
            return None;
        };
        Some(child)
    }

    pub fn property(&self, object: usize, name: &str) -> Option<&'a Value> {
        let &[class, _, _, saved, plain, _] = self.objects.get(object)?;
        let properties = if saved != 0 {
            self.saved.get(saved)
        } else {
            self.plain.get(plain)
        }?;
        if let Some(cell) = properties.get(name) {
            return self.cells.get(cell + 2);
        }
        match self.cells.last()? {
            Value::List(defaults) if let Value::Record(defaults) = defaults.get(class)? => {
                defaults.get(name)
            }
            _ => None,
        }
    }

    /// A string array is saved as 64-bit words: a version, the dimensions, each length, then all the UTF-16 text.
    pub fn strings(&self, reference: &Value, budget: &mut Budget) -> Option<Vec<String>> {
        let object = *self.objects(reference, budget)?.first()?;
        let data = self.property(object, "any")?.matrix()?.packed()?;
        budget.claim_bytes(8 * data.len()).ok()?;
        let mut words = (0..data.len()).map(|k| data.bits(k) as usize).skip(1);
        let rank = words.next().filter(|&rank| rank <= limits::NESTING)?;
        let count = limits::element_count(&words.by_ref().take(rank).collect::<Vec<_>>());
        (count < data.len()).then_some(())?;
        budget.claim_items(count).ok()?;
        let lengths: Vec<usize> = words.by_ref().take(count).collect();
        let mut units = words.flat_map(|word| [0, 16, 32, 48].map(|shift| (word >> shift) as u16));
        let string = |length| {
            let missing = length == usize::MAX;
            String::from_utf16_lossy(
                &units
                    .by_ref()
                    .take(if missing { 0 } else { length })
                    .collect::<Vec<_>>(),
            )
        };
        Some(lengths.into_iter().map(string).collect())
    }
}

/// Each list is a count and then a name, a kind and a value for each property, padded to an even number of words.
fn property_lists(mut words: &[usize], names: &[String]) -> Option<Vec<Properties>> {
    let mut lists = Vec::new();
    while let [count, rest @ ..] = words {
        let triples = rest
            .get(..3 * count)
            .filter(|_| lists.len() < limits::ITEMS)?
            .as_chunks()
            .0;
        let in_cells = triples.iter().filter(|[_, kind, _]| *kind == IN_A_CELL);
        let named =
            in_cells.map(|&[name, _, cell]| Some((names.get(name.checked_sub(1)?)?.clone(), cell)));
        lists.push(named.collect::<Option<_>>()?);
        words = words
            .get((1 + 3 * count).next_multiple_of(2)..)
            .unwrap_or_default();
    }
    Some(lists)
}
