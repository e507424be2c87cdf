//! Pictures of the plant behind a screen: poles and zeros, pole vectors, relative gains.

use super::Choice;
use crate::command::{Oscillation, PlantSummary, PoleToMove, Screened};
use crate::linalg::Complex;
use crate::modal::describe;
use crate::model::{Side, Sides};
use crate::number::{counted, readable};
use crate::present::chart::{Cell, Chart, Figure, HeatMap, Ink, Mark, Scale, Series, Spacing};
use crate::present::document::Document;
use crate::present::inspection::oscillation_table;
use crate::present::study::Settings;
use crate::score::{RHP_ZERO, RHP_ZEROS, RelativeGains};

/// A zero this many times beyond every pole and the bandwidth would only stretch the map.
const FAR: f64 = 30.0;
const MAX_POLES: usize = 12;
/// Rows of a map of pole vectors, unless the chosen structure alone has more.
const MAX_VARIABLES: usize = 25;

/// A marginal pole is drawn on the axis. Its rounding error would otherwise add empty decades to the chart.
fn settled(plant_summary: &PlantSummary, [real, imaginary]: [f64; 2]) -> [f64; 2] {
    let is_marginal = plant_summary
        .marginal_poles
        .iter()
        .any(|pole| real.abs() <= 2.0 * pole[0].abs());
    [if is_marginal { 0.0 } else { real }, imaginary]
}

pub(super) fn pole_zero_map(screened: &Screened, choice: Option<&Choice>) -> Figure {
    let plant_summary = &screened.plant_summary;
    let marked = |label: &str, mark: Mark, ink: Ink, points: Vec<[f64; 2]>| {
        let tips = points
            .iter()
            .map(|&[real, imaginary]| describe(Complex::new(real, imaginary)))
            .collect();
        Series {
            tips,
            ..Series::new(label, mark, ink, points)
        }
    };
    let to_move = plant_summary
        .to_move
        .iter()
        .map(|pole| settled(plant_summary, pole.pole));
    let to_move: Vec<_> = to_move
        .flat_map(|[real, imaginary]| [[real, imaginary], [real, -imaginary]])
        .collect();
    let size = |point: &[f64; 2]| point[0].hypot(point[1]);
    let fastest = plant_summary
        .poles
        .iter()
        .map(size)
        .filter(|size| size.is_finite())
        .fold(plant_summary.bandwidth, f64::max);
    let zeros = choice.map_or(&[][..], |choice| &choice.row.zeros);
    let (zeros, far): (Vec<_>, Vec<_>) = zeros
        .iter()
        .copied()
        .partition(|zero| fastest == 0.0 || size(zero) <= FAR * fastest);
    // Oscillations of like frequency, as in a power system, would crowd together on a logarithmic axis.
    let highest = plant_summary
        .poles
        .iter()
        .chain(&zeros)
        .map(|point| point[1])
        .fold(0.0, f64::max);
    let frequencies: Vec<f64> = to_move
        .iter()
        .map(|pole| pole[1])
        .filter(|&frequency| frequency > 0.0)
        .collect();
    let are_alike = !frequencies.is_empty()
        && frequencies
            .iter()
            .all(|frequency| 20.0 * frequency > highest);
    let series = vec![
        marked(
            "pole",
            Mark::Crosses,
            Ink::Grey,
            plant_summary
                .poles
                .iter()
                .map(|&pole| settled(plant_summary, pole))
                .collect(),
        ),
        marked("pole to move", Mark::Crosses, Ink::Style(1), to_move),
        marked(
            "RHP zero of the recommendation",
            Mark::Rings,
            Ink::Style(0),
            zeros,
        ),
    ];
    let mut caption = "Zeros in the left half plane are not shown.".to_owned();
    if ![&RHP_ZEROS, &RHP_ZERO]
        .iter()
        .any(|column| screened.layout.has(column))
        && choice.is_none_or(|choice| choice.row.zeros.is_empty())
    {
        caption = "No zeros are shown, since the study omits their columns.".to_owned();
    }
    if !far.is_empty() {
        caption += &format!(
            " Off the map, far beyond every pole: {}.",
            counted(far.len(), "RHP zero")
        );
    }
    if plant_summary.decay != 0.0 {
        caption += &format!(
            " Poles right of {} are to be moved.",
            readable(-plant_summary.decay)
        );
    }
    if !screened.provenance.resolved()["damping"].is_null() {
        caption += " The oscillations with too little damping are among the poles to move.";
    }
    if !screened.provenance.resolved()["model"]["sample_time"].is_null() {
        caption += " The plant is sampled: s = ln(z) / sample time, so a pole at z = 0 is infinitely far left.";
    }
    let x = Scale::new("real part", Spacing::Signed(8)).ruled([0.0], "Dashed: the imaginary axis.");
    let y = Scale::new(
        "imaginary part",
        if are_alike {
            Spacing::Linear
        } else {
            Spacing::Signed(3)
        },
    );
    Chart { x, y, series }.figure("Pole-zero map", &caption)
}

pub(super) fn oscillations(document: &mut Document, screened: &Screened, settings: &Settings) {
    let layout = &screened.layout;
    let entry = |pole: &PoleToMove| {
        let rate = Complex::new(pole.pole[0], pole.pole[1]);
        (rate.im > 0.0).then(|| {
            Oscillation::new(
                rate,
                true,
                &pole.magnitudes,
                &layout.candidates,
                &layout.names,
            )
        })
    };
    let mut modes: Vec<Oscillation> = screened
        .plant_summary
        .to_move
        .iter()
        .filter_map(entry)
        .collect();
    if modes.is_empty() {
        return;
    }
    modes.sort_by(|a, b| a.frequency.total_cmp(&b.frequency));
    document.heading("Oscillations to move");
    document.listing(
        oscillation_table(&modes, &settings.cycles())
            .arranged(|name| (name != "to move").then_some(0)),
    );
}

pub(super) fn pole_vectors(
    screened: &Screened,
    choice: Option<&Choice>,
    side: Side,
) -> Option<Figure> {
    let plant_summary = &screened.plant_summary;
    let candidates = &screened.layout.candidates[side];
    let poles = &plant_summary.to_move[..plant_summary.to_move.len().min(MAX_POLES)];
    let largest: Vec<f64> = poles
        .iter()
        .map(|pole| {
            candidates
                .iter()
                .map(|&k| pole.magnitudes[side][k])
                .fold(f64::MIN_POSITIVE, f64::max)
        })
        .collect();
    let shares = |k: usize| {
        poles
            .iter()
            .zip(&largest)
            .map(move |(pole, largest)| pole.magnitudes[side][k] / largest)
    };
    let is_chosen = |k: usize| choice.is_some_and(|choice| choice.row.structure[side].contains(&k));

    let priority = |k: usize| shares(k).fold(0.0, f64::max) + 2.0 * f64::from(is_chosen(k));
    let mut listed: Vec<(f64, usize)> = candidates.iter().map(|&k| (priority(k), k)).collect();
    listed.sort_by(|a, b| b.0.total_cmp(&a.0));
    listed.truncate(MAX_VARIABLES.max(choice.map_or(0, |choice| choice.advice.names[side].len())));
    listed.sort_unstable_by_key(|&(_, k)| k);

    let cell = |share: f64| Cell {
        text: if share < 0.005 {
            "·".to_owned()
        } else {
            format!("{share:.2}")
        },
        heat: share,
        is_marked: false,
    };
    let rows = listed.iter().map(|&(_, k)| {
        (
            screened.layout.names[side][k].clone(),
            is_chosen(k),
            shares(k).map(cell).collect(),
        )
    });
    let columns = poles.iter().map(|pole| {
        let [real, imaginary] = settled(plant_summary, pole.pole);
        let repeats = if pole.multiplicity > 1 {
            format!(" ({} times)", pole.multiplicity)
        } else {
            String::new()
        };
        describe(Complex::new(real, imaginary)) + &repeats
    });
    let map = HeatMap {
        columns: columns.collect(),
        rows: rows.collect(),
    };

    let title = if side == Side::Outputs {
        "How well each measurement sees each pole to move"
    } else {
        "How well each actuator reaches each pole to move"
    };
    let mut caption =
        "Magnitudes as a share of the best candidate's for that pole; a dot is under 0.005. \
        The variables of the recommendation are in bold."
            .to_owned();
    if listed.len() < candidates.len() {
        caption += &format!(
            " Shown are those and the strongest others: {} of {}.",
            listed.len(),
            candidates.len()
        );
    }
    if poles.len() < plant_summary.to_move.len() {
        caption += &format!(
            " Shown are the {MAX_POLES} most unstable of {} poles.",
            plant_summary.to_move.len()
        );
    }
    (!poles.is_empty()).then(|| map.figure(title, &caption))
}

pub(super) fn relative_gains(screened: &Screened, choice: &Choice) -> Vec<Figure> {
    let Choice {
        advice,
        row,
        paired,
        ..
    } = choice;
    let Sides { outputs, inputs } = &advice.names;
    let map = |entries: &[f32]| {
        HeatMap::of_relative_gains([outputs, inputs], paired.as_deref(), |i, j| {
            entries[i * inputs.len() + j].into()
        })
    };
    let older = screened
        .relative_gains
        .iter()
        .find(|(structure, _)| *structure == row.structure);
    let older = older.map(|(_, magnitudes)| RelativeGains {
        magnitudes: magnitudes.iter().map(|&size| size as f32).collect(),
        steady: None,
    });
    let Some(gains) = row.details.get().or(older) else {
        return Vec::new();
    };
    let bandwidth = screened.plant_summary.bandwidth;
    let mut figures = Vec::new();
    if let Some(map) = map(&gains.magnitudes).filter(|_| bandwidth > 0.0 || gains.steady.is_none())
    {
        let caption = format!(
            "Magnitudes at frequency {}, with the pairing boxed. Loops hardly interact if the paired entries are near 1 and \
             the rest near 0. Integrity comes first, so the pairing may pass over entries nearer 1.",
            readable(bandwidth)
        );
        figures.push(map.figure("Relative gain array at the bandwidth", &caption));
    }
    if let Some(map) = gains.steady.as_deref().and_then(map) {
        let caption = "With their signs, and the pairing boxed. A negative entry means that closing the other loops reverses \
            that loop's gain, which only an unstable plant can allow. With integrators, these are limits.";
        figures.push(map.figure("Relative gain array at steady state", caption));
    }
    figures
}
