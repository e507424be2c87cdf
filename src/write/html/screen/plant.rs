//! Pictures of the plant behind a screen: poles and zeros, pole vectors, relative gains.

use super::Choice;
use crate::linalg::Complex;
use crate::plant::{Side, describe};
use crate::study::{Portrait, Screened};
use crate::write::html::chart::{Cell, Chart, HeatMap, Ink, Mark, Scale, Series, Spacing};
use crate::write::html::page::{Figure, number};

const MAX_POLES: usize = 12;
/// Rows of a map of pole vectors, unless the chosen structure alone has more.
const MAX_VARIABLES: usize = 25;

/// A marginal pole is drawn on the axis. Its rounding error would otherwise add empty decades to the chart.
fn settled(portrait: &Portrait, [real, imaginary]: [f64; 2]) -> [f64; 2] {
    let is_marginal = portrait.marginal_poles.iter().any(|pole| real.abs() <= 2.0 * pole[0].abs());
    [if is_marginal { 0.0 } else { real }, imaginary]
}

pub(super) fn pole_zero_map(screened: &Screened, choice: Option<&Choice>) -> Option<Figure> {
    let portrait = &screened.portrait;
    let marked = |label: &str, mark: Mark, ink: Ink, points: Vec<[f64; 2]>| {
        let tips = points.iter().map(|&[real, imaginary]| describe(Complex::new(real, imaginary))).collect();
        Series { tips, ..Series::new(label, mark, ink, points) }
    };
    let to_move = portrait.to_move.iter().map(|pole| settled(portrait, pole.pole));
    let to_move = to_move.flat_map(|[real, imaginary]| [[real, imaginary], [real, -imaginary]]).collect();
    let zeros = choice.map_or_else(Vec::new, |choice| choice.row.zeros.clone());
    let series = vec![
        marked("pole", Mark::Crosses, Ink::Grey, portrait.poles.iter().map(|&pole| settled(portrait, pole)).collect()),
        marked("pole to move", Mark::Crosses, Ink::Style(1), to_move),
        marked("RHP zero of the structure above", Mark::Rings, Ink::Style(0), zeros),
    ];
    let mut caption = "The dashed line is the imaginary axis. Zeros in the left half plane are not shown.".to_owned();
    if portrait.decay != 0.0 {
        caption += &format!(" Poles right of {} are to be moved.", number(-portrait.decay));
    }
    if !crate::write::html::advice::settings(&screened.provenance)["model"]["sample_time"].is_null() {
        caption += " The plant is sampled: s = ln(z) / sample time, so a pole at z = 0 is infinitely far left.";
    }
    let (x, y) =
        (Scale::new("real part", Spacing::Signed(8)).ruled([0.0]), Scale::new("imaginary part", Spacing::Signed(3)));
    Chart { x, y, series }.figure("Pole-zero map", &caption)
}

pub(super) fn pole_vectors(screened: &Screened, choice: Option<&Choice>, side: Side) -> Option<Figure> {
    let (portrait, candidates) = (&screened.portrait, &screened.layout.candidates[side]);
    let poles = &portrait.to_move[..portrait.to_move.len().min(MAX_POLES)];
    let largest: Vec<f64> = poles
        .iter()
        .map(|pole| candidates.iter().map(|&k| pole.magnitudes[side][k]).fold(f64::MIN_POSITIVE, f64::max))
        .collect();
    let shares = |k: usize| poles.iter().zip(&largest).map(move |(pole, largest)| pole.magnitudes[side][k] / largest);
    let is_chosen = |k: usize| choice.is_some_and(|choice| choice.row.structure[side].contains(&k));

    let priority = |k: usize| shares(k).fold(0.0, f64::max) + 2.0 * f64::from(is_chosen(k));
    let mut listed: Vec<(f64, usize)> = candidates.iter().map(|&k| (priority(k), k)).collect();
    listed.sort_by(|a, b| b.0.total_cmp(&a.0));
    listed.truncate(MAX_VARIABLES.max(choice.map_or(0, |choice| choice.names[side].len())));
    listed.sort_unstable_by_key(|&(_, k)| k);

    let cell = |share: f64| Cell {
        text: if share < 0.005 { "·".to_owned() } else { format!("{share:.2}") },
        heat: share,
        is_marked: false,
    };
    let rows = listed
        .iter()
        .map(|&(_, k)| (screened.layout.names[side][k].clone(), is_chosen(k), shares(k).map(cell).collect()));
    let columns = poles.iter().map(|pole| {
        let [real, imaginary] = settled(portrait, pole.pole);
        let repeats = if pole.multiplicity > 1 { format!(" ({} times)", pole.multiplicity) } else { String::new() };
        describe(Complex::new(real, imaginary)) + &repeats
    });
    let map = HeatMap { columns: columns.collect(), rows: rows.collect() };

    let title = if side == Side::Outputs {
        "How well each measurement sees each pole to move"
    } else {
        "How well each actuator reaches each pole to move"
    };
    let mut caption = "Magnitudes as a share of the best candidate's for that pole; a dot is under 0.005. \
        The variables of the structure above are in bold."
        .to_owned();
    if listed.len() < candidates.len() {
        caption += &format!(" Shown are those and the strongest others: {} of {}.", listed.len(), candidates.len());
    }
    if poles.len() < portrait.to_move.len() {
        caption += &format!(" Shown are the {MAX_POLES} most unstable of {} poles.", portrait.to_move.len());
    }
    (!poles.is_empty()).then(|| map.figure(title, &caption))
}

pub(super) fn relative_gains(screened: &Screened, choice: &Choice) -> Option<Figure> {
    let (structure, magnitudes) =
        screened.relative_gains.iter().find(|(structure, _)| *structure == choice.row.structure)?;
    let gain = |i: usize, j: usize| magnitudes[i * structure.inputs.len() + j];
    let map =
        HeatMap::of_relative_gains([&choice.names.outputs, &choice.names.inputs], choice.paired.as_deref(), gain)?;
    let caption = format!(
        "Magnitudes at frequency {}, with the pairing boxed. Loops hardly interact if the paired entries are near 1 and the rest \
         near 0. Integrity comes first, and rests on signs at steady state, so the pairing may pass over entries nearer 1.",
        number(screened.portrait.bandwidth)
    );
    Some(map.figure("Relative gain array of the structure above", &caption))
}
