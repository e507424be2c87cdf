//! Charts as inline SVG, and heat maps as coloured tables.

mod axis;
mod explorer;
mod heat;

use std::collections::HashSet;

pub(crate) use axis::Spacing;
pub(crate) use explorer::{Explorer, Spot};
pub(crate) use heat::{Cell, HeatMap};

use super::markup::{clipped, escaped};
use crate::score::Score;
use axis::Axis;

/// How many series the style sheet and the markers can tell apart.
pub(super) const STYLES: usize = 6;

const WIDTH: f64 = 520.0;
const HEIGHT: f64 = 310.0;
const TOP: f64 = 10.0;
const BOTTOM: f64 = HEIGHT - 44.0;
const RIGHT: f64 = WIDTH - 16.0;
/// The width of a digit.
const LETTER: f64 = 7.2;

/// Path data from a marker's centre. The shapes differ so that they survive a print in grey.
const MARKERS: [&str; STYLES] = [
    "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0",
    "m-3-3h6v6h-6z",
    "m0-4.3l4 7h-8z",
    "m0-4.5l4.5 4.5-4.5 4.5-4.5-4.5z",
    "m0 4.3l4-7h-8z",
    "m-4.3 0l7 4v-8z",
];
const CROSS: &str = "m-4-4l8 8m0-8l-8 8";
const SPECK: &str = "m-1-1h2v2h-2z";
const RING: &str = "m-7 0a7 7 0 1 0 14 0a7 7 0 1 0-14 0";

pub(super) struct Figure {
    pub title: String,
    pub caption: String,
    pub picture: Picture,
}

pub(super) enum Picture {
    Chart(Chart),
    Heat(HeatMap),
    /// With a chart for readers without scripts.
    Explorer(Explorer, Option<Box<Figure>>),
}

impl Picture {
    pub fn titled(self, title: &str, caption: &str) -> Figure {
        Figure {
            title: title.to_owned(),
            caption: caption.to_owned(),
            picture: self,
        }
    }

    /// Its markup, and what the caption must add. `None` if there is nothing to draw.
    pub fn draw(&self, title: &str) -> Option<(String, Vec<String>)> {
        match self {
            Self::Chart(chart) => chart.draw(title),
            Self::Heat(map) => Some((map.draw(), Vec::new())),
            Self::Explorer(explorer, still) => {
                let still = still
                    .as_ref()
                    .and_then(|still| still.picture.draw(&still.title));
                explorer.draw(title, still.map(|(body, _)| body))
            }
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Mark {
    Line,
    Dashes,
    Dots,
    JoinedDots,
    /// Small dots, for a background of thousands.
    Specks,
    Crosses,
    Rings,
    /// A faint bar between each two points.
    Ranges,
}

/// A series' colour: one of the numbered styles, or one that stands apart from them.
#[derive(Debug, Clone, Copy)]
pub(super) enum Ink {
    Style(usize),
    Grey,
    Black,
}

pub(super) struct Series {
    /// Empty keeps it out of the legend.
    pub label: String,
    pub mark: Mark,
    pub ink: Ink,
    pub points: Vec<[f64; 2]>,
    /// What the pointer shows at each point, if anything.
    pub tips: Vec<String>,
}

impl Series {
    pub fn new(
        label: impl Into<String>,
        mark: Mark,
        ink: Ink,
        points: impl IntoIterator<Item = [f64; 2]>,
    ) -> Self {
        Self {
            label: label.into(),
            mark,
            ink,
            points: points.into_iter().collect(),
            tips: Vec::new(),
        }
    }

    /// `place` gives a point's position, if it has one.
    fn draw(
        &self,
        place: impl Fn([f64; 2]) -> Option<[f64; 2]>,
        points: &[[f64; 2]],
        tips: &[String],
    ) -> String {
        let (class, style) = match self.ink {
            Ink::Style(style) => (format!("s{}", style % STYLES), style % STYLES),
            Ink::Grey => ("grey".to_owned(), 0),
            Ink::Black => ("black".to_owned(), 0),
        };
        let (stroke, marker) = match self.mark {
            Mark::Line => (Some("line"), None),
            Mark::Dashes => (Some("line dashes"), None),
            Mark::Ranges => (Some("range"), None),
            Mark::JoinedDots => (Some("line"), Some(("dot", MARKERS[style]))),
            Mark::Dots => (None, Some(("dot", MARKERS[style]))),
            Mark::Specks => (None, Some(("dot", SPECK))),
            Mark::Crosses => (None, Some(("line", CROSS))),
            Mark::Rings => (None, Some(("line", RING))),
        };
        let places: Vec<_> = points.iter().map(|&point| place(point)).collect();
        let mut svg = String::new();
        if let Some(stroke) = stroke {
            let step = |(k, place): (usize, &Option<[f64; 2]>)| {
                let is_joined =
                    k > 0 && places[k - 1].is_some() && (self.mark != Mark::Ranges || k % 2 == 1);
                place.map(|[x, y]| format!("{}{x:.1} {y:.1}", if is_joined { 'L' } else { 'M' }))
            };
            let path: String = places.iter().enumerate().filter_map(step).collect();
            svg += &format!("<path class=\"{class} {stroke}\" d=\"{path}\"/>");
        }
        if let Some((kind, shape)) = marker {
            // One marker to a pixel, however many points there are.
            let mut taken = HashSet::new();
            svg += &format!("<g class=\"{class} {kind}\">");
            for (k, [x, y]) in places
                .iter()
                .enumerate()
                .filter_map(|(k, place)| Some((k, (*place)?)))
            {
                if taken.insert([x as i32, y as i32]) {
                    let tip = tips
                        .get(k)
                        .map(|tip| format!("<title>{}</title>", escaped(&clipped(tip, 200))));
                    svg += &format!(
                        "<path d=\"M{x:.1} {y:.1}{shape}\">{}</path>",
                        tip.unwrap_or_default()
                    );
                }
            }
            svg += "</g>";
        }
        svg + "\n"
    }

    fn legend(&self) -> String {
        let sample: &[[f64; 2]] = match self.mark {
            Mark::Line | Mark::Dashes => &[[1.0, 9.0], [23.0, 9.0]],
            Mark::Ranges => &[[12.0, 2.0], [12.0, 16.0]],
            _ => &[[12.0, 9.0]],
        };
        format!(
            "<span><svg viewBox=\"0 0 24 18\">{}</svg>{}</span>",
            self.draw(Some, sample, &[]),
            escaped(&clipped(&self.label, 80))
        )
    }
}

pub(super) struct Scale {
    pub title: String,
    pub spacing: Spacing,
    /// Levels to rule off, where they are near the data.
    pub guides: Vec<f64>,
    /// What the caption says of them, if any is drawn.
    pub remark: String,
}

impl Scale {
    pub fn new(title: impl Into<String>, spacing: Spacing) -> Self {
        Self {
            title: title.into(),
            spacing,
            guides: Vec::new(),
            remark: String::new(),
        }
    }

    pub fn ruled(self, guides: impl IntoIterator<Item = f64>, remark: &str) -> Self {
        Self {
            guides: guides.into_iter().collect(),
            remark: remark.to_owned(),
            ..self
        }
    }

    /// For a score, with its usual limit ruled off.
    pub fn of_score(score: &Score, name: &str) -> Self {
        let remark = score
            .usual_limit()
            .map(|level| format!("Dashed at {level}: the usual limit of {name}."));
        Self::new(name, Spacing::Auto).ruled(score.usual_limit(), &remark.unwrap_or_default())
    }
}

pub(super) struct Chart {
    pub x: Scale,
    pub y: Scale,
    pub series: Vec<Series>,
}

impl Chart {
    pub fn figure(self, title: &str, caption: &str) -> Figure {
        Picture::Chart(self).titled(title, caption)
    }

    /// The caption is told of the guides, and of markers that have no place.
    fn draw(&self, title: &str) -> Option<(String, Vec<String>)> {
        let points = || self.series.iter().flat_map(|series| &series.points);
        let fit = |k: usize, scale: &Scale| {
            let values = points()
                .filter(|point| point.iter().all(|value| value.is_finite()))
                .map(|point| point[k]);
            Axis::fit(values.collect(), &scale.spacing, &scale.guides)
        };
        let (x, y) = (fit(0, &self.x)?, fit(1, &self.y)?);
        let left = 32.0
            + LETTER
                * y.ticks
                    .iter()
                    .map(|(_, label)| label.chars().count())
                    .max()
                    .unwrap_or(0) as f64;
        let across = |value: f64| Some(left + (RIGHT - left) * x.share(value)?);
        let up = |value: f64| Some(BOTTOM - (BOTTOM - TOP) * y.share(value)?);
        let place = |[x, y]: [f64; 2]| Some([across(x)?, up(y)?]);

        let mut svg = format!(
            "<svg viewBox=\"0 0 {WIDTH} {HEIGHT}\" role=\"img\" aria-label=\"{}\">\n",
            escaped(title)
        );
        let upright = |class: &str, at: f64| {
            format!("<path class=\"{class}\" d=\"M{at:.1} {TOP}V{BOTTOM}\"/>")
        };
        let level = |class: &str, at: f64| {
            format!("<path class=\"{class}\" d=\"M{left:.1} {at:.1}H{RIGHT}\"/>")
        };
        let mut free = 0.0;
        for (at, label) in x
            .ticks
            .iter()
            .filter_map(|(value, label)| Some((across(*value)?, label)))
        {
            let half = 0.5 * LETTER * label.chars().count() as f64;
            let middle = at.min(WIDTH - half);
            svg += &upright("grid", at);
            if middle - half >= free {
                svg += &format!(
                    "<text x=\"{middle:.1}\" y=\"{}\">{}</text>",
                    BOTTOM + 17.0,
                    escaped(label)
                );
                free = middle + half + 4.0;
            }
        }
        for (at, label) in y
            .ticks
            .iter()
            .filter_map(|(value, label)| Some((up(*value)?, label)))
        {
            svg += &level("grid", at);
            svg += &format!(
                "<text class=\"end\" x=\"{:.1}\" y=\"{:.1}\">{}</text>",
                left - 6.0,
                at + 4.0,
                escaped(label)
            );
        }
        svg +=
            &format!("<path class=\"frame\" d=\"M{left:.1} {TOP}H{RIGHT}V{BOTTOM}H{left:.1}z\"/>");
        svg.extend(
            self.x
                .guides
                .iter()
                .filter_map(|&value| Some(upright("guide", across(value)?))),
        );
        svg.extend(
            self.y
                .guides
                .iter()
                .filter_map(|&value| Some(level("guide", up(value)?))),
        );
        let name = |scale: &Scale, axis: &Axis, room| {
            escaped(&clipped(&scale.title, room)) + axis.remark()
        };
        svg += &format!(
            "<text x=\"{:.1}\" y=\"{}\">{}</text><text transform=\"translate(14 {})rotate(-90)\">{}</text>\n",
            0.5 * (left + RIGHT),
            HEIGHT - 7.0,
            name(&self.x, &x, 50),
            0.5 * (TOP + BOTTOM),
            name(&self.y, &y, 30),
        );

        let (mut legend, mut lost) = (String::new(), 0);
        for series in &self.series {
            let placed = series
                .points
                .iter()
                .filter_map(|&point| place(point))
                .count();
            if matches!(series.mark, Mark::Dots | Mark::JoinedDots | Mark::Crosses) {
                lost += series.points.len() - placed;
            }
            if placed > 0 {
                svg += &series.draw(place, &series.points, &series.tips);
                legend.extend((!series.label.is_empty()).then(|| series.legend()));
            }
        }
        let mut caption = Vec::new();
        for (scale, axis) in [(&self.x, &x), (&self.y, &y)] {
            caption.extend(
                scale
                    .guides
                    .iter()
                    .any(|&guide| axis.share(guide).is_some())
                    .then(|| scale.remark.clone()),
            );
        }
        if lost > 0 {
            caption.push(format!("Points left out as infinite or missing: {lost}."));
        }
        let body = format!("{svg}</svg>\n<div class=\"legend\">{legend}</div>");
        Some((body, caption))
    }
}

/// The places, ascending, of as many signals as can be told apart: those with the highest peaks.
pub(super) fn most_moving(signals: impl Iterator<Item = impl Iterator<Item = f64>>) -> Vec<usize> {
    let peaks = Vec::from_iter(signals.map(|signal| signal.map(f64::abs).fold(0.0, f64::max)));
    let mut places = Vec::from_iter(0..peaks.len());
    places.sort_by(|&a, &b| peaks[b].total_cmp(&peaks[a]));
    places.truncate(STYLES);
    places.sort_unstable();
    places
}
