//! What any controller can reach, and which limit decides that.

use std::f64::consts::SQRT_2;

use crate::command::Explanation;
use crate::number::{percent, readable};
use crate::present::document::Document;
use crate::present::words::labelled;
use crate::score::MIXED;

pub(super) fn verdict(explanation: &Explanation) -> Option<String> {
    let (found, level) = (
        explanation.mixed.as_ref()?,
        explanation.value(&MIXED)?.number()?,
    );
    // Two parts that are each within 1 can stack up to the root of 2.
    let reach = match level {
        ..=1.0 => "so some controller meets",
        ..=SQRT_2 => "so the best controller comes near",
        _ => "so no controller meets",
    };
    let [bandwidth, peak, usage] = [explanation.bandwidth, found.peak, found.usage].map(readable);
    let binds = found.binds.map_or_else(
        || "Easing them hardly helps, as when the structure cannot hold its outputs at steady state.".to_owned(),
        |name| format!("The limit that binds most is `{name}`."),
    );
    Some(format!(
        "Its least mixed sensitivity (mixed) is {}, {reach} bandwidth {bandwidth}, peak {peak} and usage {usage} at once. {binds}",
        readable(level)
    ))
}

pub(super) fn write(document: &mut Document, explanation: &Explanation) {
    let Some(found) = &explanation.mixed else {
        return;
    };
    document.heading("Mixed sensitivity");
    let rows = found
        .shares
        .named()
        .map(|(name, share)| labelled(name, [percent(share)]));
    document.table(["limit", "its share of mixed"], rows);
    document.note("Easing a limit by one percent lowers mixed by that share of a percent.");
    if let Some((stability, performance)) = found.robust_stability.zip(found.robust_performance) {
        let outcome = if stability >= 1.0 {
            "Some such error may make the loop unstable, so detune it: lower `usage`, or `bandwidth`."
        } else if performance >= 1.0 {
            "The loop stays stable, but its mixed sensitivity may pass 1."
        } else {
            "The loop stays stable, and its mixed sensitivity stays under 1."
        };
        document.paragraph(format!(
            "With the mixed controller and the uncertainty of each input, μ peaks at {} for robust stability, and at {} for robust performance. {outcome}",
            readable(stability),
            readable(performance)
        ));
    }
}
