//! What a score must say about itself. The search, the tables, the report and the help know a score only through this.

use super::details::Details;
use super::evaluation::Evaluation;
use super::scorer::Scorer;
use super::value::Value;
use crate::error::Result;
use crate::model::Size;
use crate::number::rounded;

/// One column of `ranked.csv`. Define it with `..Score::new(...)`, and set what differs from the usual.
#[derive(Debug)]
pub(crate) struct Score {
    pub name: &'static str,
    /// What it is, in a few plain words.
    pub title: &'static str,
    /// One sentence for the legend of a table.
    pub meaning: &'static str,
    pub better: Better,
    /// The best value there can be, if it is finite or reached. A table full of it cannot improve.
    pub ideal: f64,
    /// A distance from the ideal that hardly matters. Scores are weighed by their ratios once this is added.
    pub negligible: f64,
    pub basis: Basis,
    pub effort: Effort,
    /// Whether a table has it only on request.
    pub optional: bool,
    /// Whether it comes from a local search, which is too slow to run for a structure unless the study asks for it.
    pub is_searched_for: bool,
    pub is_count: bool,
    /// For a column of words: the only ones that occur, unless it is free text.
    pub words: &'static [&'static str],
    /// Whether it is empty unless the structure is square.
    pub needs_square: bool,
    /// Whether it describes the best pairing, and not the structure alone.
    pub is_of_pairing: bool,
    /// Whether it is empty unless the structure has every candidate input, and at least as many outputs.
    pub needs_every_input: bool,
    /// Whether it is empty unless the structure has an input for each output.
    pub needs_enough_inputs: bool,
    /// Whether it is empty unless the structure can stabilize the plant after any loss in `faults`.
    pub needs_spare: bool,
    /// Whether every structure that can stabilize the plant has a value.
    pub always_exists: bool,
    /// Asks the plant for what the score needs, and refuses one that lacks it.
    pub prepare: fn(&Scorer) -> Result<()>,
    /// A warning, if the score means less than it seems to on this plant.
    pub caveat: fn(&Scorer) -> Option<String>,
    /// The names of the columns that a table with this one gets too.
    pub brings: fn(&Scorer) -> &'static [&'static str],
    pub compute: fn(&Evaluation) -> Value,
    /// For a dear score: a far quicker value that is never worse and usually close. Local searches go by it.
    pub estimate: Option<fn(&Evaluation) -> Value>,
    /// Adds what a row with this column keeps beside the value.
    pub details: fn(&Evaluation, &mut Details),
    /// Whether the value has four correct digits.
    pub is_trusted: fn(&Evaluation) -> bool,
    /// Why it may not have.
    pub doubt: &'static str,
    /// Whether only the poles to move and their residues bear on it, which the sparse solver keeps exactly.
    pub needs_only_poles: bool,
    /// Without one, ranking by it scores every structure.
    pub bound: Option<Relaxation>,
    pub limit: Option<Limit>,
    pub with_size: WithSize,
    pub composite: Option<Composite>,
}

/// What a score that is made of others says in place of its fixed properties.
#[derive(Debug)]
pub(crate) struct Composite {
    pub ingredients: fn(&Scorer) -> Vec<&'static Score>,
    pub fits: fn(Size, &Scorer) -> bool,
    /// Its best possible value, going by the ingredients that cost no more than the effort.
    pub least: fn(&Evaluation, Effort) -> Value,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Better {
    Lower,
    Higher,
    NearOne,
    /// The column holds words, and ranks nothing.
    Text,
}

/// What a score judges a structure by.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Basis {
    /// The input that it takes to move the poles. With none that costs any, every structure ties.
    InputUsage,
    /// The residues of the poles to move.
    PoleVectors,
    GainAtBandwidth,
    SteadyState,
    Delays,
    StateSpace,
    /// The study's figures for its variables, and nothing of the plant.
    Variables,
}

/// What one value costs, so that dear columns wait until a row has passed the cheap ones.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Effort {
    /// Sums over the structure's variables.
    Trivial,
    /// Small matrices: the structure's gain, or the poles to move.
    Small,
    /// O(n³) in the number of states.
    Cubic,
}

/// A quantity that the search can bound, and that is never worse than the score. `docs/bounds.md` derives each.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Relaxation {
    Hinf,
    HinfFault,
    H2,
    PoleGain,
    SigmaMin,
    Partial,
    Lqg,
    Loss,
    AverageLoss,
    Cost,
    Condition,
    RgaNumber,
    RgaNorm,
    SmallestPairedGain,
    Niederlinski,
    ZeroCount,
    SlowestZero,
    LeastPeak,
    DeadTime,
    Interaction,
    Mixed,
    Balance,
}

/// The usual limit of a score for which lower is better.
#[derive(Debug)]
pub(crate) struct Limit {
    pub level: f64,
    /// Whether the level means anything only once the variables have scales.
    pub needs_scales: bool,
    /// What a value above the level leads to.
    pub consequence: &'static str,
    /// What a value within it comes to. `{share}` stands for the value as a percentage.
    pub reading: &'static str,
}

/// How a score compares structures of different sizes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum WithSize {
    /// More variables improve it, so the question is where that stops paying.
    Improves,
    /// It favours few loops by its nature, so it cannot compare sizes.
    FavoursFew,
    Either,
}

/// Which values a limit lets through.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sense {
    AtMost,
    AtLeast,
    /// Those within the limit of one.
    NearOne,
}

impl Score {
    /// A number of any structure that is best at 0, infinity or 1, by its direction, and is always accurate.
    pub const fn new(
        name: &'static str,
        better: Better,
        basis: Basis,
        compute: fn(&Evaluation) -> Value,
    ) -> Self {
        Self {
            name,
            title: name,
            meaning: "",
            better,
            ideal: match better {
                Better::Lower | Better::Text => 0.0,
                Better::Higher => f64::INFINITY,
                Better::NearOne => 1.0,
            },
            negligible: 0.0,
            basis,
            effort: Effort::Small,
            optional: false,
            is_searched_for: false,
            is_count: false,
            words: &[],
            needs_square: false,
            is_of_pairing: false,
            needs_every_input: false,
            needs_enough_inputs: false,
            needs_spare: false,
            always_exists: false,
            prepare: |_| Ok(()),
            caveat: |_| None,
            brings: |_| &[],
            compute,
            estimate: None,
            details: |_, _| (),
            is_trusted: |_| true,
            doubt: "",
            needs_only_poles: matches!(
                basis,
                Basis::InputUsage | Basis::PoleVectors | Basis::Variables
            ),
            bound: None,
            limit: None,
            with_size: WithSize::Either,
            composite: None,
        }
    }

    /// Refuses a plant that lacks the data for this score.
    pub fn check(&self, scorer: &Scorer) -> Result<()> {
        (self.prepare)(scorer).map_err(|error| error.at(format!("column `{}`", self.name)))
    }

    /// Whether the value may have fewer than four correct digits, or is missing because its computation broke down.
    pub fn is_inexact(&self, evaluation: &Evaluation) -> bool {
        evaluation.take_failure();
        let is_trusted = (self.is_trusted)(evaluation);
        evaluation.take_failure() || !is_trusted
    }

    /// The columns that it is made of on this plant: those of a balance, and otherwise itself.
    pub fn ingredients(&'static self, scorer: &Scorer) -> Vec<&'static Self> {
        let of_composite = self.composite.as_ref().map(|own| (own.ingredients)(scorer));
        of_composite.unwrap_or_else(|| vec![self])
    }

    /// Whether a structure of this size can have a value.
    pub fn fits(&self, size: Size, scorer: &Scorer) -> bool {
        if let Some(composite) = &self.composite {
            return (composite.fits)(size, scorer);
        }
        let has_every_input =
            size.inputs == scorer.candidates.inputs.len() && size.outputs >= size.inputs;
        (!self.needs_square || size.outputs == size.inputs)
            && (!self.needs_enough_inputs || size.outputs <= size.inputs)
            && (!self.needs_every_input || has_every_input)
    }

    /// Whether it has the same value for every structure of this plant.
    pub fn ties_everything(&self, scorer: &Scorer) -> bool {
        match self.basis {
            Basis::InputUsage => scorer.costly.folded.order() == 0,
            Basis::PoleVectors => scorer.obligations().next().is_none(),
            _ => false,
        }
    }

    /// A value turned so that lower is better. `None` if it does not exist or is infinitely bad.
    pub fn key(&self, value: f64) -> Option<f64> {
        let key = match self.better {
            Better::Lower | Better::Text => value,
            Better::Higher => 0.0 - value,
            Better::NearOne => rounded((value - 1.0).abs()),
        };
        (key < f64::INFINITY).then_some(key)
    }

    /// `None` also if the structure cannot stabilize the plant.
    pub fn key_of(&self, evaluation: &Evaluation) -> Option<f64> {
        if !evaluation.is_stabilizable() {
            return None;
        }
        self.key((self.compute)(evaluation).number()?)
    }

    /// The same by its estimate, if it has one.
    pub fn rough_key_of(&self, evaluation: &Evaluation) -> Option<f64> {
        let value = self.estimate.unwrap_or(self.compute);
        self.key(
            evaluation
                .is_stabilizable()
                .then(|| value(evaluation))?
                .number()?,
        )
    }

    /// A key that the structure cannot beat, going by what costs no more than `effort`. At its own effort, its key.
    pub fn key_within(&self, evaluation: &Evaluation, effort: Effort) -> Option<f64> {
        if effort >= self.effort {
            self.key_of(evaluation)
        } else if let Some(composite) = self.composite.as_ref().filter(|_| effort == Effort::Small)
        {
            self.key((composite.least)(evaluation, effort).number()?)
        } else {
            Some(self.ideal_key())
        }
    }

    /// No key is lower.
    pub fn ideal_key(&self) -> f64 {
        self.key(self.ideal).unwrap_or(f64::NEG_INFINITY)
    }

    /// `least input usage (hinf)`, or what [`Self::score`] gives of it.
    pub fn in_words(&self) -> String {
        match self.better {
            Better::NearOne => format!("{}'s distance from 1 ({})", self.title, self.name),
            _ if self.title == self.name => self.name.to_owned(),
            _ => format!("{} ({})", self.title, self.name),
        }
    }

    /// The value that a key stands for: for a column that is best near one, the distance from one.
    pub fn score(&self, key: f64) -> f64 {
        if self.better == Better::Higher {
            0.0 - key
        } else {
            key
        }
    }

    /// The sense of a limit that keeps the better values.
    pub fn sense(&self) -> Sense {
        match self.better {
            Better::Lower | Better::Text => Sense::AtMost,
            Better::Higher => Sense::AtLeast,
            Better::NearOne => Sense::NearOne,
        }
    }

    pub fn direction(&self) -> &'static str {
        match self.better {
            Better::Lower => "lower",
            Better::Higher => "higher",
            Better::NearOne => "nearer 1",
            Better::Text => "",
        }
    }

    pub fn is_numeric(&self) -> bool {
        self.better != Better::Text
    }

    /// Whether it is a default column that a long table is much quicker without.
    pub fn is_dear_default(&self) -> bool {
        !self.optional && self.effort == Effort::Cubic
    }

    pub fn usual_limit(&self) -> Option<f64> {
        self.limit.as_ref().map(|limit| limit.level)
    }
}

impl PartialEq for Score {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

/// In JSON a score is its name.
impl serde::Serialize for Score {
    fn serialize<S: serde::Serializer>(
        &self,
        serializer: S,
    ) -> std::result::Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name)
    }
}
