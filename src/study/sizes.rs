//! The sizes of structure to search.

use super::spec::{CountOrWord, SizesSpec, Spec};
use crate::diagnosis::fewest_variables;
use crate::error::{Error, Result};
use crate::model::{Side, Size};
use crate::score::{Score, Scorer};
use crate::search::Rules;
use crate::warning::Warning;

/// By default, this many square sizes are searched.
const DEFAULT_COUNT: usize = 3;

/// The sizes in the order given. One named outright must lie between `least` and `most`; a range is cut to fit.
pub(super) fn resolve(
    spec: Option<&SizesSpec>,
    least: Size,
    most: Size,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Size>> {
    let fits = |size: &Size| {
        Side::BOTH
            .iter()
            .all(|&side| (least[side].max(1)..=most[side]).contains(&size[side]))
    };
    let square = |k: usize| Size {
        outputs: k,
        inputs: k,
    };
    let mut room = format!(
        "there are {} candidate outputs and {} candidate inputs",
        most.outputs, most.inputs
    );
    if least != Size::default() {
        room += &format!(
            ", and `always`, with any partners, holds {} and {}",
            least.outputs, least.inputs
        );
    }
    let items = match spec {
        None => &[],
        Some(SizesSpec::One(item)) => std::slice::from_ref(item),
        Some(SizesSpec::Many(items)) => items,
    };
    let words: Vec<String> = items
        .iter()
        .map(|item| match item {
            CountOrWord::Count(count) => count.to_string(),
            CountOrWord::Word(word) => word.to_lowercase().replace('×', "x"),
        })
        .collect();

    let mut sizes: Vec<Size> = (1..=DEFAULT_COUNT)
        .map(square)
        .filter(|size| spec.is_none() && fits(size))
        .collect();
    for word in words.iter().flat_map(|word| word.split(',')).map(str::trim) {
        let number = |text: &str| {
            let malformed = || {
                Error::input(format!(
                    "cannot read `{word}`; write a size as 2, \"3x2\" or \"1..4\", counted from 1"
                ))
            };
            text.trim()
                .parse()
                .ok()
                .filter(|&count: &usize| count > 0)
                .ok_or_else(malformed)
        };
        let named = if let Some((first, last)) = word.split_once("..") {
            let first = number(first)?;
            let last = number(last.trim_start_matches('='))?;
            let range: Vec<Size> = (first..=last.min(most.outputs))
                .map(square)
                .filter(fits)
                .collect();
            if first > last {
                return Err(Error::input(format!(
                    "`{word}` runs backwards; write {last}..{first}"
                )));
            } else if range.len() <= last - first {
                warnings.push(Warning::Remark(format!(
                    "only part of the sizes {word} fits: {room}"
                )));
            }
            range
        } else {
            let (outputs, inputs) = word.split_once('x').unwrap_or((word, word));
            let size = Size {
                outputs: number(outputs)?,
                inputs: number(inputs)?,
            };
            if !fits(&size) {
                return Err(Error::input(format!(
                    "size {size} does not fit: {room}; choose a size between these"
                )));
            }
            vec![size]
        };
        for size in named {
            if !sizes.contains(&size) {
                sizes.push(size);
            }
        }
    }
    if sizes.is_empty() {
        Err(Error::input(format!("no size fits: {room}; set `sizes`")))
    } else {
        Ok(sizes)
    }
}

/// The most loops that these candidates allow, if they are so few that a user may want them all, and every size is quick.
pub(super) fn whole_of_small(candidates: Size) -> Option<usize> {
    const MOST_LOOPS: usize = 8;
    const MOST_VARIABLES: usize = 20;
    let whole = candidates.outputs.min(candidates.inputs);
    (whole <= MOST_LOOPS && candidates.outputs + candidates.inputs <= MOST_VARIABLES)
        .then_some(whole)
}

/// How many outputs and inputs it takes to see and reach every pole to move.
fn fewest(scorer: &Scorer) -> Size {
    Size::from_fn(|side| fewest_variables(scorer, side).0.len())
}

/// Whether one of the sizes has that many. One variable for each eigenvector is always enough.
pub(super) fn may_stabilize(scorer: &Scorer, sizes: &[Size]) -> bool {
    let has = |least: Size| {
        sizes
            .iter()
            .any(|size| Side::BOTH.iter().all(|&side| size[side] >= least[side]))
    };
    let ample: usize = scorer
        .obligations()
        .map(|pole| pole.mode.eigenvector_count())
        .sum();
    has(Size {
        outputs: ample,
        inputs: ample,
    }) || has(fewest(scorer))
}

/// Where the sizes are the default ones and none of them can stabilize the plant, they start at the fewest loops that can.
pub(crate) fn able_to_stabilize(
    spec: &Spec,
    sizes: Vec<Size>,
    scorer: &Scorer,
    rules: &Rules,
) -> Vec<Size> {
    if spec.screen.sizes.is_some() || may_stabilize(scorer, &sizes) {
        return sizes;
    }
    let (fewest, most) = (fewest(scorer), scorer.candidates.size());
    let least = Size::from_fn(|side| fewest[side].max(rules.always[side].len()));
    let loops =
        (least.outputs.max(least.inputs)..=most.outputs.min(most.inputs)).take(DEFAULT_COUNT);
    let squares: Vec<Size> = loops
        .map(|loops| Size {
            outputs: loops,
            inputs: loops,
        })
        .collect();
    if squares.is_empty() {
        vec![least]
    } else {
        squares
    }
}

/// For a column that needs every input: the default sizes start at as many outputs, and of the given ones some must fit.
pub(super) fn with_every_input(
    spec: &Spec,
    sizes: Vec<Size>,
    scorer: &Scorer,
    rules: &Rules,
    column: &Score,
) -> Result<Vec<Size>> {
    let Size {
        outputs: most,
        inputs,
    } = scorer.candidates.size();
    let usual = (inputs.max(rules.always.outputs.len())..=most)
        .take(DEFAULT_COUNT)
        .map(|outputs| Size { outputs, inputs });
    let sizes = if spec.screen.sizes.is_some() {
        sizes
    } else {
        usual.collect()
    };
    if sizes.iter().any(|&size| column.fits(size, scorer)) {
        return Ok(sizes);
    }
    let cure = if most < inputs {
        "add candidate outputs, or bar inputs with `never`".to_owned()
    } else {
        format!("give a size such as \"{}x{inputs}\"", most.min(inputs + 1))
    };
    Err(Error::setting(
        "screen.sizes",
        format!(
            "{} needs all {inputs} candidate inputs, and at least as many outputs; {cure}",
            column.name
        ),
    ))
}
