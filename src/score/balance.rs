//! `balance`: one score made of several, as the product of a factor for each.

use super::cost::COST;
use super::dead_time::DEAD_TIME;
use super::definition::{Basis, Better, Composite, Effort, Relaxation, Score, WithSize};
use super::evaluation::Evaluation;
use super::gain::SIGMA_MIN;
use super::input_usage::HINF;
use super::list::SCORES;
use super::partial::PARTIAL;
use super::peak::{MS_MIN, RHP_ZERO, has_unstable_pole};
use super::rga::{RGA_NUMBER, has_delays};
use super::scorer::{Exponents, Scorer};
use super::value::Value;
use crate::error::{Error, Result};
use crate::model::{Role, Side, Size};

pub(crate) static BALANCE: Score = Score {
    title: "balance",
    meaning: "Product of several scores, by default the plant's main score, 1 + rga_number, ms_min and 1 + bandwidth times dead_time.",
    effort: Effort::Cubic,
    optional: true,
    prepare: |scorer| {
        Balance::of(scorer)
            .parts()
            .try_for_each(|part| part.score.check(scorer))
    },
    caveat: factor_of_zero,
    is_trusted: |evaluation| {
        let size = evaluation.structure.size();
        Balance::of(evaluation.scorer)
            .parts_for(size, evaluation.scorer)
            .all(|part| (part.score.is_trusted)(evaluation))
    },
    doubt: "One of the scores that it is made of is inexact.",
    bound: Some(Relaxation::Balance),
    composite: Some(Composite {
        ingredients: |scorer| Balance::of(scorer).parts().map(|part| part.score).collect(),
        fits: |size, scorer| {
            Balance::of(scorer)
                .parts_for(size, scorer)
                .all(|part| part.score.fits(size, scorer))
        },
        least: least_balance,
    }),
    ..Score::new("balance", Better::Lower, Basis::StateSpace, |evaluation| {
        least_balance(evaluation, Effort::Cubic)
    })
};

/// Higher powers of scores that span a few decades would overflow.
const MAX_EXPONENT: f64 = 10.0;

/// One column's share in a product of scores.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Part {
    pub score: &'static Score,
    pub exponent: f64,
    /// What turns the column into a pure number: the bandwidth for a dead time, and otherwise one.
    unit: f64,
}

impl Part {
    pub fn new(score: &'static Score, exponent: f64, bandwidth: f64) -> Self {
        let unit = if score == &DEAD_TIME { bandwidth } else { 1.0 };
        Self {
            score,
            exponent,
            unit,
        }
    }

    /// The factor for a key, before the exponent. It rises with the key.
    pub fn base(&self, key: f64) -> f64 {
        let burden = match self.score.better {
            Better::Higher => self.score.score(key).max(0.0).recip(),
            _ => key.max(0.0) * self.unit,
        };
        self.score.negligible + burden
    }

    pub fn factor(&self, key: f64) -> f64 {
        power(self.base(key), self.exponent)
    }

    /// No structure has a lower factor.
    pub fn floor(&self) -> f64 {
        self.factor(self.score.ideal_key())
    }

    /// The worst score whose factor is within this. For a column that is best near one, the distance from one.
    pub fn limit(&self, factor: f64) -> f64 {
        let burden = power(factor, self.exponent.recip()) - self.score.negligible;
        match self.score.better {
            Better::Higher => burden.recip(),
            _ => burden / self.unit,
        }
    }

    /// Whether every structure of this plant that has a value has the least factor.
    pub fn is_constant(&self, scorer: &Scorer) -> bool {
        self.score == &MS_MIN && !has_unstable_pole(scorer)
            || self.score == &DEAD_TIME && (self.unit == 0.0 || !has_delays(scorer))
    }

    /// `(1 + rga_number)^2`
    fn formula(&self) -> String {
        let name = self.score.name;
        let base = match self.score.better {
            _ if self.score == &DEAD_TIME => format!("(1 + bandwidth × {name})"),
            Better::Higher => format!("(1 / {name})"),
            Better::NearOne => format!("(1 + |{name} - 1|)"),
            _ if self.score.negligible > 0.0 => format!("(1 + {name})"),
            _ => name.to_owned(),
        };
        if self.exponent == 1.0 {
            base
        } else {
            format!("{base}^{}", self.exponent)
        }
    }
}

/// The usual exponent is spared a call that would take longer than a quick test.
fn power(base: f64, exponent: f64) -> f64 {
    if exponent == 1.0 {
        base
    } else {
        base.powf(exponent)
    }
}

/// `hinf × (1 + rga_number) × ms_min`
pub(crate) fn formula(parts: impl Iterator<Item = Part>) -> String {
    let factors: Vec<String> = parts.map(|part| part.formula()).collect();
    factors.join(" × ")
}

/// How a product of these columns compares sizes: a column that gains from more variables offsets those that lose.
pub(crate) fn size_rule(columns: impl Iterator<Item = &'static Score> + Clone) -> WithSize {
    [WithSize::Improves, WithSize::FavoursFew]
        .into_iter()
        .find(|&rule| columns.clone().any(|column| column.with_size == rule))
        .unwrap_or(WithSize::Either)
}

/// Refuses a list that cannot make a balance.
pub(crate) fn checked_exponents(given: &[(&'static Score, f64)]) -> Result<Exponents> {
    for (place, &(score, exponent)) in given.iter().enumerate() {
        let name = score.name;
        let fault = if score == &BALANCE || !score.is_numeric() {
            format!("`{name}` cannot be a factor; name numeric columns, such as hinf")
        } else if given[..place].iter().any(|(other, _)| *other == score) {
            format!("`{name}` is listed twice; name it once, with its exponent")
        } else if !(0.0..=MAX_EXPONENT).contains(&exponent) {
            format!(
                "give `{name}` an exponent from 0 to {MAX_EXPONENT}; a column in which higher is better is inverted for you"
            )
        } else {
            continue;
        };
        return Err(Error::input(fault));
    }
    if given.len() > Exponents::MOST || given.iter().all(|&(_, exponent)| exponent == 0.0) {
        return Err(Error::input(format!(
            "name 1 to {} columns, at least one with an exponent above 0",
            Exponents::MOST
        )));
    }
    let mut in_order = SCORES
        .iter()
        .filter_map(|score| given.iter().find(|(own, _)| own == score));
    Ok(Exponents(std::array::from_fn(|_| {
        in_order
            .next()
            .map(|(score, exponent)| (score.name, *exponent))
    })))
}

/// The parts of one plant's balance.
pub(crate) struct Balance {
    parts: Vec<Part>,
    /// The default list does without what a size cannot have. A study's own list must have it all.
    is_default: bool,
}

impl Balance {
    pub fn of(scorer: &Scorer) -> &Self {
        scorer.once(Self::new)
    }

    fn new(scorer: &Scorer) -> Self {
        let exponents: Vec<(&Score, f64)> = match scorer.settings.balance {
            Some(given) => {
                let exponent = |score: &Score| {
                    given
                        .iter()
                        .find(|&(name, power)| name == score.name && power > 0.0)
                };
                SCORES
                    .iter()
                    .filter_map(|&score| Some((score, exponent(score)?.1)))
                    .collect()
            }
            None => default_columns(scorer).map(|score| (score, 1.0)).collect(),
        };
        let part = |(score, exponent)| Part::new(score, exponent, scorer.bandwidth);
        Self {
            parts: exponents.into_iter().map(part).collect(),
            is_default: scorer.settings.balance.is_none(),
        }
    }

    pub fn parts(&self) -> impl Iterator<Item = Part> + Clone {
        self.parts.iter().copied()
    }

    pub fn parts_for(&self, size: Size, scorer: &Scorer) -> impl Iterator<Item = Part> + Clone {
        self.parts()
            .filter(move |part| !self.is_default || part.score.fits(size, scorer))
    }
}

/// The column that a plant calls for.
pub(crate) fn default_ranking(scorer: &Scorer) -> &'static Score {
    if !scorer.plant.with_role(Role::Primary).is_empty() {
        &PARTIAL
    } else if scorer.obligations().next().is_some() {
        &HINF
    } else {
        &SIGMA_MIN
    }
}

fn default_columns(scorer: &Scorer) -> impl Iterator<Item = &'static Score> {
    let main = default_ranking(scorer);
    // Element delays leave an unstable plant without a least peak.
    let has_peak =
        !has_unstable_pole(scorer) || scorer.plant.separate_delays(&scorer.candidates).is_some();
    let columns = [
        // A factor that is 0 for every structure would hide all the others.
        (main, !main.ties_everything(scorer)),
        (&RGA_NUMBER, true),
        (&MS_MIN, has_peak),
        (&DEAD_TIME, has_delays(scorer)),
    ];
    columns
        .into_iter()
        .filter_map(|(score, applies)| applies.then_some(score))
}

/// The balance with the least factor in place of each column that is dearer than `effort`.
fn least_balance(evaluation: &Evaluation, effort: Effort) -> Value {
    let scorer = evaluation.scorer;
    let (mut product, mut is_ordinary) = (1.0, true);
    for part in Balance::of(scorer).parts_for(evaluation.structure.size(), scorer) {
        let key = if part.score.effort <= effort {
            part.score.key_of(evaluation)
        } else {
            Some(part.score.ideal_key())
        };
        let Some(key) = key.filter(|&key| part.base(key) < f64::INFINITY) else {
            return Value::Missing;
        };
        is_ordinary &= part.base(key) > 0.0;
        product *= part.factor(key);
    }
    if product.is_nan() || is_ordinary && !product.is_normal() {
        evaluation.note_failure();
        return Value::Missing;
    }
    product.into()
}

fn factor_of_zero(scorer: &Scorer) -> Option<String> {
    let has = |score: &Score| Balance::of(scorer).parts().any(|part| part.score == score);
    let is_free = |side: Side| {
        let mut candidates = scorer.candidates[side].iter();
        candidates.any(|&k| scorer.plant.variables[side][k].cost == 0.0)
    };
    if has(&COST) && Side::BOTH.into_iter().all(is_free) {
        return Some("cost makes the balance 0 for a structure whose variables are all free; give every output or every input a `cost`".to_owned());
    }
    has(&RHP_ZERO).then(|| {
        "rhp_zero makes the balance 0 for every structure without a right-half-plane zero; use ms_min or rhp_zeros in its place".to_owned()
    })
}
