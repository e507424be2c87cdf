//! `blocks`: the smallest groups of loops that must share a controller, for their interaction to be under 1.

use super::definition::{Better, Effort, Score};
use super::evaluation::Evaluation;
use super::interaction::{doubted_gain, interaction_of, interaction_score};
use super::partition::Partition;
use super::rga::{PAIRING, paired_gain};
use super::value::Value;
use crate::linalg::{ComplexMatrix, Descent};

pub(crate) static BLOCKS: Score = Score {
    title: "blocks of the controller",
    meaning: "The smallest groups of loops whose interaction is under 1 at the bandwidth, between bars. Each group needs one controller.",
    effort: Effort::Cubic,
    is_trusted: |evaluation| {
        let confirms = |(own, again): (&Partition, ComplexMatrix)| {
            own.is_sure && interaction_of(&again, &own.parts(), Descent::SECOND) < 1.0
        };
        (PAIRING.is_trusted)(evaluation)
            && partition(evaluation)
                .zip(doubted_gain(evaluation))
                .is_none_or(confirms)
    },
    ..interaction_score("blocks", Better::Text, |evaluation| {
        let names = evaluation
            .scorer
            .plant
            .names_of(evaluation.structure)
            .outputs;
        partition(evaluation).map_or(Value::Missing, |own| own.text(&names).into())
    })
};

pub(crate) fn partition<'a>(evaluation: &'a Evaluation) -> Option<&'a Partition> {
    evaluation
        .once(|evaluation| Some(Partition::least(&paired_gain(evaluation)?)))
        .as_ref()
}
