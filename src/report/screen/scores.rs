//! Charts of a screen's scores.

use super::{Choice, Screen};
use crate::model::Side;
use crate::report::advice::score_name;
use crate::report::chart::{Chart, Ink, Mark, STYLES, Scale, Series, Spacing};
use crate::report::page::{Figure, number};
use crate::score::{CONDITION, HINF, MS_MIN, RGA_NUMBER, SIGMA_MIN, Score, ScoredRow};

/// The rows that stand for a size's runners-up.
const RUNNERS_UP: usize = 10;

pub(super) fn figures(screen: &Screen, choice: Option<&Choice>) -> Vec<Figure> {
    let Some(choice) = choice else { return Vec::new() };
    let ranking = screen.column;
    let is_useful = |&score: &&Score| {
        let varies = |row: &ScoredRow| row.number(score) != choice.row.number(score);
        score != ranking && screen.groups.iter().flat_map(|group| group.ranked()).any(varies)
    };
    let mut pairs = Vec::from_iter(screen.has_poles_to_move().then_some([&HINF, &MS_MIN]));
    if !pairs.iter().flatten().any(|&score| score == ranking) {
        let rivals: &[&Score] = if pairs.is_empty() { &[&RGA_NUMBER, &CONDITION, &SIGMA_MIN] } else { &[&HINF] };
        pairs.extend(rivals.iter().copied().find(is_useful).map(|rival| [ranking, rival]));
    }
    pairs.retain(|pair| pair.iter().all(|score| screen.screened.layout.has(score)));
    let trade_offs = pairs.into_iter().filter_map(|columns| trade_off(screen, choice, columns));
    against_size(screen, choice).into_iter().chain(trade_offs).collect()
}

/// With one size there is nothing to compare it to, so this shows how fast the score falls off with the rank.
fn against_size(screen: &Screen, choice: &Choice) -> Option<Figure> {
    let sizes = &screen.screened.layout.sizes;
    let name = score_name(screen.column);
    let y = Scale::of_score(screen.column, &name);
    let point = |x: usize, row: &ScoredRow| [x as f64, screen.column.score(row.key)];
    if screen.sizes.best.len() == 1 {
        let points: Vec<_> =
            (1..).zip(screen.groups[choice.group].ranked()).map(|(rank, row)| point(rank, row)).collect();
        let has_rivals = points.len() > 1;
        let chart = Chart {
            x: Scale::new("rank", Spacing::Linear),
            y,
            series: vec![Series::new("", Mark::JoinedDots, Ink::Style(0), points)],
        };
        let caption = "A flat start means that several structures are about as good as the first.";
        return chart.figure(&format!("{name} against rank"), caption).filter(|_| has_rivals);
    }
    let mut order: Vec<usize> = (0..sizes.len()).collect();
    order.sort_by_key(|&group| (sizes[group].outputs + sizes[group].inputs, sizes[group]));
    let are_square = sizes.iter().all(|size| size.outputs == size.inputs);
    let labels =
        order.iter().map(|&group| if are_square { sizes[group].outputs.to_string() } else { sizes[group].to_string() });
    let places = |skip: usize, take: usize| {
        let of_size = move |(x, &group): (usize, &usize)| {
            screen.groups[group].ranked().skip(skip).take(take).map(move |row| point(x, row))
        };
        order.iter().enumerate().flat_map(of_size)
    };
    let chosen = order.iter().position(|&group| group == choice.group).map(|x| point(x, choice.row));
    let series = vec![
        Series::new(format!("ranks 2 to {RUNNERS_UP}"), Mark::Dots, Ink::Grey, places(1, RUNNERS_UP - 1)),
        Series::new(
            "best of its size",
            if are_square { Mark::JoinedDots } else { Mark::Dots },
            Ink::Style(0),
            places(0, 1),
        ),
        Series::new("first choice", Mark::Rings, Ink::Black, chosen),
    ];
    let (axis, title) =
        if are_square { ("loops", "the number of loops") } else { ("measurements x actuators", "size") };
    Chart { x: Scale::new(axis, Spacing::Named(labels.collect())), y, series }
        .figure(&format!("Best {name} against {title}"), "Where the curve flattens, a larger structure changes little.")
}

fn trade_off(screen: &Screen, choice: &Choice, scores: [&Score; 2]) -> Option<Figure> {
    let layout = &screen.screened.layout;
    let point = |row: &ScoredRow| scores.map(|score| row.number(score).unwrap_or(f64::NAN));
    let mut groups: Vec<usize> =
        (0..layout.sizes.len()).filter(|&group| screen.groups[group].ranked().next().is_some()).collect();
    let extent = if groups.len() > STYLES { format!(" of the {STYLES} nearest sizes") } else { String::new() };
    groups.sort_by_key(|group| group.abs_diff(choice.group));
    groups.truncate(STYLES);
    groups.sort_unstable();
    let of_size = |(style, &group): (usize, &usize)| {
        let tip = |(rank, row): (usize, &ScoredRow)| {
            let [outputs, inputs] = Side::BOTH.map(|side| layout.joined(&row.structure, side));
            format!("rank {rank} at {}: {outputs} with {inputs}", point(row).map(number).join(", "))
        };
        let rows = || screen.groups[group].ranked();
        let series = Series::new(layout.sizes[group].to_string(), Mark::Dots, Ink::Style(style), rows().map(point));
        Series { tips: (1..).zip(rows()).map(tip).collect(), ..series }
    };
    let mut series: Vec<Series> = groups.iter().enumerate().map(of_size).collect();
    series.push(Series::new("first choice", Mark::Rings, Ink::Black, [point(choice.row)]));
    let [x, y] = scores.map(|score| Scale::of_score(score, score.name));
    let columns = scores.map(|score| score.name);
    let [across, up] = scores.map(Score::direction);
    let caption =
        format!("Each point is a listed structure{extent}. Better: {} {across}, {} {up}.", columns[0], columns[1]);
    Chart { x, y, series }.figure(&format!("{} against {}", columns[1], columns[0]), &caption)
}
