//! Which loops to join, where single ones will not do.

use super::contender::Contender;
use crate::number::readable;
use crate::score::{Partition, joins_loops};

/// Sentences about a flawed row whose outputs have these names. `None` if its blocks are unknown, or would not cure it.
pub(super) fn advice(row: &Contender, names: &[String]) -> Option<String> {
    // The gains and the blocks are of the pairing that the table lists for a case.
    if row.is_paired_by_tuning
        || row.is_compromise
        || row.flaws.weak_grip.is_some()
        || row.flaws.is_singular
    {
        return None;
    }
    let Some(gains) = &row.gains else {
        let blocks = row.blocks.as_ref().filter(|text| joins_loops(text))?;
        return Some(format!(
            "It needs up to the blocks `{blocks}`: one controller for each group between the bars."
        ));
    };
    let [gain, steady] = gains.matrices();
    let (mut lead, mut at_bandwidth) = (
        "At the bandwidth".to_owned(),
        gain.as_ref().map(Partition::least),
    );
    // A large positive relative gain leaves μ just under 1.
    let is_barely_single =
        |own: &Partition| own.groups.len() == names.len() && row.flaws.interaction.is_some();
    if let Some(single) = at_bandwidth.take_if(|own| is_barely_single(own)) {
        lead = format!(
            "Single loops only just pass the test of μ, at {}. For a margin",
            readable(single.interaction)
        );
        at_bandwidth = gain.map(|gain| Partition::least_under(Partition::WITH_A_MARGIN, &gain));
    }
    let steady = steady.map(|gain| Partition::least(&gain));
    let steady = steady.filter(|own| at_bandwidth.as_ref().is_none_or(|first| !first.covers(own)));
    let sentence = |(lead, partition): (&str, Option<Partition>)| {
        let partition = partition?;
        let doubt = if partition.is_sure {
            ""
        } else {
            " Smaller blocks may do."
        };
        Some(format!("{lead}, {}.{doubt}", partition.advice(names)?))
    };
    let both = [
        (lead.as_str(), at_bandwidth),
        ("For integral action at steady state", steady),
    ];
    Some(Vec::from_iter(both.into_iter().filter_map(sentence)).join(" "))
        .filter(|text| !text.is_empty())
}
