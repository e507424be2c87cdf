//! The best score against each factor of a sweep.

use super::recommendation::Leader;
use crate::command::{Levels, Swept};
use crate::present::advice::score_name;
use crate::present::chart::{Chart, Figure, Ink, Mark, STYLES, Scale, Series, Spacing};
use crate::present::markup::clipped;
use crate::present::words::shown;
use crate::score::Score;

/// The most points on a curve. More levels than this are pooled.
const MAX_POINTS: usize = 200;
/// A factor sampled along with others is pooled into bins of about this many cases, and into no more bins than this.
const POOL: usize = 12;

pub(super) fn figures(swept: &Swept, column: &Score, leader: Option<&Leader>) -> Vec<Figure> {
    let mut sizes = swept.sizes();
    let extent = if sizes.len() > STYLES {
        format!(" Only {STYLES} of the {} sizes are drawn.", sizes.len())
    } else {
        String::new()
    };
    sizes.sort_by_key(|&size| leader.is_none_or(|leader| leader.size() != size));
    sizes.truncate(STYLES);
    let curves: Vec<_> = sizes
        .iter()
        .map(|&size| (size, swept.best_scores(size)))
        .collect();

    let figure = |factor: &Levels| {
        let (spacing, places) = places(factor);
        let (is_alone, mut is_pooled) = (swept.factors.len() == 1, false);
        let mut series = Vec::new();
        let mut draw = |label: String, ink: Ink, scores: &mut dyn Iterator<Item = (usize, f64)>| {
            let points = scores.map(|(case, score)| [places[factor.levels[case] as usize], score]);
            let bins = bins(
                points.filter(|point| point[1].is_finite()).collect(),
                is_alone,
            );
            let mark = match (ink, factor.is_numeric()) {
                (Ink::Black, true) if bins.len() > 1 => Mark::Dashes,
                (Ink::Black, _) => Mark::Rings,
                (_, true) if bins.len() > 30 => Mark::Line,
                (_, true) => Mark::JoinedDots,
                (_, false) => Mark::Dots,
            };
            let spread = bins
                .iter()
                .filter(|bin| bin.least < bin.most && !matches!(ink, Ink::Black));
            let ranges = Series::new(
                "",
                Mark::Ranges,
                ink,
                spread.flat_map(|bin| [[bin.place, bin.least], [bin.place, bin.most]]),
            );
            is_pooled |= !ranges.points.is_empty();
            series.extend([
                ranges,
                Series::new(
                    label,
                    mark,
                    ink,
                    bins.iter().map(|bin| [bin.place, bin.mean]),
                ),
            ]);
        };
        for (style, (size, scores)) in curves.iter().enumerate() {
            let mut scores = scores
                .iter()
                .enumerate()
                .filter_map(|(case, score)| Some((case, (*score)?)));
            draw(
                format!("best of size {size}"),
                Ink::Style(style),
                &mut scores,
            );
        }
        if let Some(leader) = leader.filter(|leader| leader.is_worth_drawing()) {
            draw(
                "first choice".to_owned(),
                Ink::Black,
                &mut leader.scores.iter().map(|(&case, &score)| (case, score)),
            );
        }
        let pooling = if is_pooled {
            " Points are means over the cases at or near a level, and bars their range."
        } else {
            ""
        };
        let caption = format!(
            "Each case counts with its own best structure, if that has a finite score.{pooling}{extent}"
        );
        let y = Scale::of_score(column, &score_name(column));
        Chart {
            x: Scale::new(&factor.heading, spacing),
            y,
            series,
        }
        .figure(
            &format!("{} against {}", score_name(column), factor.heading),
            &caption,
        )
    };
    swept.factors.iter().map(figure).collect()
}

/// Where each of a factor's levels lies. Levels that crowd at the low end were spaced geometrically.
pub(super) fn places(factor: &Levels) -> (Spacing, Vec<f64>) {
    let count = factor.values.len();
    if !factor.is_numeric() {
        let labels = factor
            .values
            .iter()
            .map(|value| clipped(&shown(value), (60 / count).max(12)));
        return (
            Spacing::Named(labels.collect()),
            (0..count).map(|level| level as f64).collect(),
        );
    }
    let places: Vec<f64> = factor
        .values
        .iter()
        .filter_map(|value| value.number())
        .collect();
    let largest = places.iter().copied().fold(0.0, f64::max);
    let is_crowded = 2 * places
        .iter()
        .filter(|&&place| place < 0.25 * largest)
        .count()
        > count;
    (
        if is_crowded && places.iter().all(|&place| place > 0.0) {
            Spacing::Auto
        } else {
            Spacing::Linear
        },
        places,
    )
}

#[derive(Debug, PartialEq)]
struct Bin {
    place: f64,
    least: f64,
    mean: f64,
    most: f64,
}

/// Pools the cases of each level, and neighbouring levels where there are too many. If other factors vary too and
/// levels hardly repeat, one case says little, so the bins are few.
fn bins(mut points: Vec<[f64; 2]>, is_alone: bool) -> Vec<Bin> {
    points.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let levels: Vec<&[[f64; 2]]> = points.chunk_by(|a, b| a[0] == b[0]).collect();
    let is_sampled = !is_alone && levels.len() > POOL && 2 * levels.len() > points.len();
    let count = if is_sampled {
        (points.len() / POOL).clamp(3, POOL)
    } else {
        MAX_POINTS
    };
    let bin = |levels: &[&[[f64; 2]]]| {
        let members = levels.concat();
        let scores = || members.iter().map(|point| point[1]);
        Bin {
            place: members[members.len() / 2][0],
            least: scores().fold(f64::INFINITY, f64::min),
            mean: scores().sum::<f64>() / members.len() as f64,
            most: scores().fold(f64::NEG_INFINITY, f64::max),
        }
    };
    levels
        .chunks(levels.len().div_ceil(count).max(1))
        .map(bin)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_grid_is_pooled_by_level() {
        let pooled = bins(vec![[2.0, 5.0], [1.0, 1.0], [2.0, 9.0], [1.0, 3.0]], false);
        assert_eq!(
            pooled,
            [
                Bin {
                    place: 1.0,
                    least: 1.0,
                    mean: 2.0,
                    most: 3.0
                },
                Bin {
                    place: 2.0,
                    least: 5.0,
                    mean: 7.0,
                    most: 9.0
                }
            ]
        );
    }

    #[test]
    fn many_cases_make_few_points_and_keep_their_extremes() {
        let points: Vec<[f64; 2]> = (0..100_000)
            .map(|k| [f64::from(k), if k == 777 { 50.0 } else { 1.0 }])
            .collect();
        for (is_alone, count) in [(true, MAX_POINTS), (false, POOL)] {
            let pooled = bins(points.clone(), is_alone);
            assert_eq!(pooled.len(), count);
            assert_eq!(pooled.iter().filter(|bin| bin.most == 50.0).count(), 1);
        }
    }
}
