//! A scatter chart whose axes the reader chooses. The axes are fitted here, and `explorer.js` only draws.

use serde_json::{Value as Json, json};

use super::axis::{Axis, Spacing};
use super::{Figure, MARKERS, Picture, RING, STYLES};
use crate::number::readable;
use crate::present::markup::{clipped, escaped};
use crate::score::Score;

/// Positions are whole thousandths of an axis, which is finer than a pixel.
const STEPS: f64 = 1000.0;
const MAX_LETTERS: usize = 300;

/// One structure.
pub(crate) struct Spot {
    /// The place of its group among the labels.
    pub group: usize,
    /// One for each score.
    pub values: Vec<f64>,
    /// What the pointer shows: a heading, and then a line for each loop or side.
    pub lines: Vec<String>,
    pub is_flawed: bool,
    pub is_chosen: bool,
}

pub(crate) struct Explorer {
    /// Each with its title. The first two that have anything to show are the axes at first.
    pub scores: Vec<(&'static Score, String)>,
    pub groups: Vec<String>,
    pub spots: Vec<Spot>,
}

impl Explorer {
    /// `still` is for readers without scripts.
    pub(in crate::present) fn figure(
        self,
        title: &str,
        caption: &str,
        still: Option<Figure>,
    ) -> Figure {
        Picture::Explorer(self, still.map(Box::new)).titled(title, caption)
    }

    /// `None` unless there are two structures, and two scores to show them by.
    pub(super) fn draw(&self, title: &str, still: Option<String>) -> Option<(String, Vec<String>)> {
        let axes: Vec<Json> = (0..self.scores.len())
            .filter_map(|k| self.axis(k))
            .collect();
        if axes.len() < 2 || self.spots.len() < 2 {
            return None;
        }
        let spot = |spot: &Spot| {
            let lines: Vec<String> = spot
                .lines
                .iter()
                .map(|line| clipped(line, MAX_LETTERS))
                .collect();
            json!([spot.group, u8::from(spot.is_flawed), lines])
        };
        let data = json!({
            "axes": axes,
            "groups": self.groups,
            "markers": MARKERS,
            "ring": RING,
            "chosen": self.spots.iter().position(|spot| spot.is_chosen),
            "spots": self.spots.iter().map(spot).collect::<Vec<_>>(),
        });
        let still = still
            .map(|still| format!("<noscript>{still}</noscript>"))
            .unwrap_or_default();
        let body = format!(
            "<div class=\"explorer\" hidden><data hidden>{}</data><svg viewBox=\"0 0 620 400\" tabindex=\"0\" role=\"img\" aria-label=\"{}\"></svg></div>{still}",
            escaped(&data.to_string()).replace("&quot;", "\""),
            escaped(title)
        );
        let repeats = (self.groups.len() > STYLES)
            .then(|| "With so many sizes, some share a marker.".to_owned());
        Some((body, Vec::from_iter(repeats)))
    }

    /// `None` if the score has no finite value, or is the same for all and not one of the first two.
    fn axis(&self, place: usize) -> Option<Json> {
        let (score, title) = &self.scores[place];
        let values: Vec<f64> = self.spots.iter().map(|spot| spot.values[place]).collect();
        if place > 1 && values.iter().all(|&value| value == values[0]) {
            return None;
        }
        let limit = Vec::from_iter(score.usual_limit());
        let finite: Vec<f64> = values
            .iter()
            .copied()
            .filter(|value| value.is_finite())
            .collect();
        let axis = Axis::fit(finite.clone(), &spacing(score, &finite), &limit)?;
        let at = |value: f64| {
            axis.share(value)
                .map(|share| (share * STEPS).round() as i32)
        };
        let ticks: Vec<Json> = axis
            .ticks
            .iter()
            .filter_map(|(value, label)| Some(json!([at(*value)?, label])))
            .collect();
        Some(json!({
            "title": title,
            "remark": axis.remark(),
            "better": score.direction(),
            "limit": score.usual_limit().and_then(at),
            "ticks": ticks,
            "places": values.iter().map(|&value| at(value)).collect::<Vec<_>>(),
            "values": values.iter().map(|&value| readable(value)).collect::<Vec<_>>(),
        }))
    }
}

/// Values too small to matter must not take up most of a logarithmic axis.
fn spacing(score: &Score, values: &[f64]) -> Spacing {
    let smallest_shown = 0.1 * score.negligible;
    if values.iter().all(|value| value.abs() >= smallest_shown) {
        return Spacing::Auto;
    }
    let largest = values
        .iter()
        .fold(score.negligible, |largest, value| largest.max(value.abs()));
    Spacing::Signed((largest / smallest_shown).log10().ceil() as i32)
}
