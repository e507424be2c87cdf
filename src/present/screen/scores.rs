//! Charts of a screen's scores.

use super::{Choice, Group, Screen};
use crate::command::Flaws;
use crate::model::Side;
use crate::number::readable;
use crate::present::advice::{outline, score_name};
use crate::present::chart::{
    Chart, Explorer, Figure, Ink, Mark, STYLES, Scale, Series, Spacing, Spot,
};
use crate::score::{CONDITION, HINF, MS_MIN, PAIRING, RGA_NUMBER, SIGMA_MIN, Score};
use crate::search::ScoredRow;
use crate::write::Field;

/// The rows that stand for a size's runners-up.
const RUNNERS_UP: usize = 10;

pub(super) fn figures(screen: &Screen, choice: Option<&Choice>) -> Vec<Figure> {
    let Some(choice) = choice else {
        return Vec::new();
    };
    let mut figures = Vec::from_iter(trade_offs(screen, choice));
    if !screen.screened.layout.is_front() || screen.sizes_with_rows() > 1 {
        figures.extend(against_size(screen, choice));
    }
    figures
}

/// Every listed structure, by any two of its scores.
fn trade_offs(screen: &Screen, choice: &Choice) -> Option<Figure> {
    let layout = &screen.screened.layout;
    let varies = |score: &&Score| {
        screen
            .groups
            .iter()
            .flat_map(Group::ranked)
            .any(|row| row.number(score) != choice.row.number(score))
    };
    let usual_rivals = [&RGA_NUMBER, &MS_MIN, &HINF, &CONDITION, &SIGMA_MIN];
    let mut scores = screen.ranking.clone();
    for score in usual_rivals
        .into_iter()
        .chain(choice.row.columns.iter().copied())
        .filter(varies)
    {
        if !scores.contains(&score) {
            scores.push(score);
        }
    }
    let mut groups = Vec::new();
    let mut spots = Vec::new();
    for (place, group) in screen
        .groups
        .iter()
        .enumerate()
        .filter(|(_, group)| group.ranked().next().is_some())
    {
        let mut rows: Vec<(usize, &ScoredRow)> = (1..).zip(group.ranked()).collect();
        if place == choice.group && choice.advice.rank > rows.len() {
            rows.push((choice.advice.rank, &choice.row));
        }
        for (rank, row) in rows {
            let heading = format!("Size {}, rank {rank}", layout.sizes[place]);
            spots.push(Spot {
                group: groups.len(),
                values: scores
                    .iter()
                    .map(|score| row.number(score).unwrap_or(f64::NAN))
                    .collect(),
                lines: [
                    vec![heading],
                    outline(layout, &row.structure, row.get(&PAIRING)),
                ]
                .concat(),
                is_flawed: Flaws::of(row, screen.settings.only_damps()).any(),
                is_chosen: row.structure == choice.row.structure,
            });
        }
        groups.push(layout.sizes[place].to_string());
    }
    let still = still_trade_off(screen, choice, [scores[0], scores.get(1)?]);
    let (title, caption) = if layout.is_front() {
        (
            "The front",
            "Each mark is a structure that no other of its size beats in one ranking score without losing in another.",
        )
    } else {
        ("Trade-offs", "Each mark is a listed structure.")
    };
    let scores = scores
        .into_iter()
        .map(|score| (score, Field::of(score).in_words()))
        .collect();
    let caption = format!("{caption} Point at one to see its loops.");
    Some(
        Explorer {
            scores,
            groups,
            spots,
        }
        .figure(title, &caption, Some(still)),
    )
}

/// With one size there is nothing to compare it to, so this shows how fast the score falls off with the rank.
fn against_size(screen: &Screen, choice: &Choice) -> Option<Figure> {
    let sizes = &screen.screened.layout.sizes;
    let name = score_name(screen.column);
    let y = Scale::of_score(screen.column, &name);
    let point = |x: usize, row: &ScoredRow| [x as f64, screen.column.score(row.key)];
    if screen.sizes_with_rows() == 1 {
        let points: Vec<_> = (1..)
            .zip(screen.groups[choice.group].ranked())
            .map(|(rank, row)| point(rank, row))
            .collect();
        let has_rivals = points.len() > 1;
        let chart = Chart {
            x: Scale::new("rank", Spacing::Linear),
            y,
            series: vec![Series::new("", Mark::JoinedDots, Ink::Style(0), points)],
        };
        let caption = "A flat start means that several structures are about as good as the first.";
        return has_rivals.then(|| chart.figure(&format!("{name} against rank"), caption));
    }
    let mut order: Vec<usize> = (0..sizes.len()).collect();
    order.sort_by_key(|&group| (sizes[group].outputs + sizes[group].inputs, sizes[group]));
    let are_square = sizes.iter().all(|size| size.outputs == size.inputs);
    let labels = order.iter().map(|&group| {
        if are_square {
            sizes[group].outputs.to_string()
        } else {
            sizes[group].to_string()
        }
    });
    let places = |skip: usize, take: usize| {
        let of_size = move |(x, &group): (usize, &usize)| {
            screen.groups[group]
                .ranked()
                .skip(skip)
                .take(take)
                .map(move |row| point(x, row))
        };
        order.iter().enumerate().flat_map(of_size)
    };
    let chosen = order
        .iter()
        .position(|&group| group == choice.group)
        .map(|x| point(x, &choice.row));
    let series = vec![
        Series::new(
            format!("ranks 2 to {RUNNERS_UP}"),
            Mark::Dots,
            Ink::Grey,
            places(1, RUNNERS_UP - 1),
        ),
        Series::new(
            "best of its size",
            if are_square {
                Mark::JoinedDots
            } else {
                Mark::Dots
            },
            Ink::Style(0),
            places(0, 1),
        ),
        Series::new("recommendation", Mark::Rings, Ink::Black, chosen),
    ];
    let (axis, title) = if are_square {
        ("loops", "the number of loops")
    } else {
        ("measurements x actuators", "size")
    };
    Some(
        Chart {
            x: Scale::new(axis, Spacing::Named(labels.collect())),
            y,
            series,
        }
        .figure(
            &format!("Best {name} against {title}"),
            "Where the curve flattens, a larger structure changes little.",
        ),
    )
}

fn still_trade_off(screen: &Screen, choice: &Choice, scores: [&Score; 2]) -> Figure {
    let layout = &screen.screened.layout;
    let point = |row: &ScoredRow| scores.map(|score| row.number(score).unwrap_or(f64::NAN));
    let mut groups: Vec<usize> = (0..layout.sizes.len())
        .filter(|&group| screen.groups[group].ranked().next().is_some())
        .collect();
    let extent = if groups.len() > STYLES {
        format!(" of the {STYLES} nearest sizes")
    } else {
        String::new()
    };
    groups.sort_by_key(|group| group.abs_diff(choice.group));
    groups.truncate(STYLES);
    groups.sort_unstable();
    let of_size = |(style, &group): (usize, &usize)| {
        let tip = |(rank, row): (usize, &ScoredRow)| {
            let [outputs, inputs] = Side::BOTH.map(|side| layout.joined(&row.structure, side));
            format!(
                "rank {rank} at {}: {outputs} with {inputs}",
                point(row).map(readable).join(", ")
            )
        };
        let rows = || screen.groups[group].ranked();
        let series = Series::new(
            layout.sizes[group].to_string(),
            Mark::Dots,
            Ink::Style(style),
            rows().map(point),
        );
        Series {
            tips: (1..).zip(rows()).map(tip).collect(),
            ..series
        }
    };
    let mut series: Vec<Series> = groups.iter().enumerate().map(of_size).collect();
    series.push(Series::new(
        "recommendation",
        Mark::Rings,
        Ink::Black,
        [point(&choice.row)],
    ));
    let [x, y] = scores.map(|score| Scale::of_score(score, score.name));
    let columns = scores.map(|score| score.name);
    let [across, up] = scores.map(Score::direction);
    let caption = format!(
        "Each point is a listed structure{extent}. Better: {} {across}, {} {up}.",
        columns[0], columns[1]
    );
    Chart { x, y, series }.figure(&format!("{} against {}", columns[1], columns[0]), &caption)
}
