//! Seeded studies that are made to mislead the bounds.

use fastrand::Rng;

use crate::linalg::rows_of;
use crate::score::{BALANCE, DEAD_TIME, LQG, MIXED, Score, scores};
use crate::testing::{Sample, random_matrix};

/// A plant with some of: duplicate and mirrored variables, dead ones, barely seen poles, decoupled blocks, a repeated
/// pole, wild units, a sample time; and a study with some rules and requirements.
pub(super) fn awkward_study(seed: u64) -> String {
    let rng = &mut Rng::with_seed(seed);
    let unstable = rng.usize(1..=5);
    let outputs = rng.usize(6..=9);
    let inputs = rng.usize(4..=5);
    let mut plant = Sample::modal(rng, (unstable, 2), outputs, inputs);
    let sometimes = |rng: &mut Rng| rng.u8(..4) == 0;
    if sometimes(rng) {
        plant.b.apply(|entry| *entry *= f64::from(rng.bool()));
        plant.c.apply(|entry| *entry *= f64::from(rng.bool()));
    }
    if sometimes(rng) {
        plant
            .c
            .column_mut(0)
            .apply(|entry| *entry *= 10f64.powi(-rng.i32(0..10)));
        plant
            .b
            .row_mut(unstable - 1)
            .apply(|entry| *entry *= 10f64.powi(-rng.i32(0..10)));
    }
    if sometimes(rng) && unstable > 1 {
        let link = rng.choice([0.0, 1.0]).unwrap();
        plant.a.view_mut((0, 0), (2, 2)).copy_from_slice(&[
            0.7,
            0.0,
            link,
            0.7 + rng.choice([0.0, 1e-4]).unwrap(),
        ]);
    }
    if sometimes(rng) {
        for mut row in plant.c.row_iter_mut() {
            row *= 10f64.powi(rng.i32(-4..=4));
        }
    }
    if rng.bool() {
        plant = plant.rotated(rng);
    }
    if rng.bool() {
        plant.c.set_row(outputs - 1, &plant.c.row(0).into_owned());
        plant.c.set_row(3, &-plant.c.row(1));
        plant
            .b
            .set_column(inputs - 1, &plant.b.column(1).into_owned());
    }
    if sometimes(rng) {
        plant.c.row_mut(2).fill(0.0);
        plant.b.column_mut(0).fill(0.0);
    }
    let mut rest = String::new();
    if sometimes(rng) {
        plant.a = crate::linalg::exponential(&(&plant.a * 0.2));
        rest += "sample_time = 0.2\n";
    }

    let choices: Vec<&Score> = scores()
        .filter(|score| score.is_numeric() && !score.is_searched_for && !has_quick_test_only(score))
        .filter(|score| ![&BALANCE, &DEAD_TIME, &MIXED].contains(score))
        .collect();
    let rank_by = choices[seed as usize % choices.len()].name;
    rest += "[variables]\n'*' = { cost = 0.1 }\ny2 = { cost = 0.7 }\nu2 = { cost = 0.2 }\n";
    let is_loss = choices[seed as usize % choices.len()].needs_every_input;
    rest += if is_loss || ["partial", LQG.name].contains(&rank_by) {
        "y5 = { role = 'primary' }\n"
    } else {
        ""
    };
    rest += if rank_by == LQG.name && sometimes(rng) {
        "y1 = { delay = 0.2 }\nu3 = { delay = 0.2 }\n"
    } else {
        ""
    };
    let mut size = rng
        .choice(["2", "3", "3", "'3x2'", "'2x3'", "'4x1'", "4"])
        .unwrap();
    let mut candidates = "";
    if is_loss {
        let root = random_matrix(rng, inputs, inputs);
        let juu = rows_of(
            &(&root * root.transpose()).map_with_location(|i, j, entry| entry + f64::from(i == j)),
        );
        rest = format!(
            "juu = {juu:?}\njud = {:?}\n{rest}",
            rows_of(&random_matrix(rng, inputs, 2))
        );
        (size, candidates) = (
            rng.choice(["3", "'4x3'", "'5x3'"]).unwrap(),
            "inputs = ['u2', 'u3', 'u4']\n",
        );
    }
    rest += &format!(
        "[screen]\n{candidates}rank_by = '{rank_by}'\nsizes = [{size}]\ntop = {}\n",
        rng.usize(1..=8)
    );
    for option in [
        "faults = 'both'",
        "bandwidth = 0",
        "always = ['u3']",
        "at_most_one = [['y1', 'y2', 'y4'], ['y3', 'u2']]",
    ] {
        rest += &if sometimes(rng) {
            format!("{option}\n")
        } else {
            String::new()
        };
    }
    let requirements = [
        "cost <= 0.8",
        "hinf < 20",
        "h2 <= 30",
        "sigma_min > 0.05",
        "pole_gain >= 0.5",
        "condition < 8",
        "hinf > 3",
        "hinf_fault < 90",
    ];
    let requirements: Vec<&str> = requirements
        .into_iter()
        .filter(|_| rng.u8(..10) == 0)
        .collect();
    plant.study(&format!("{rest}require = {requirements:?}"))
}

/// Such scores get the plants of `quick_tests`, as do `balance`, `dead_time` and `mixed`. Every other score gets those here.
pub(super) fn has_quick_test_only(score: &Score) -> bool {
    use crate::score::Relaxation::*;
    matches!(
        score.bound,
        Some(
            Condition
                | RgaNumber
                | RgaNorm
                | SmallestPairedGain
                | Niederlinski
                | ZeroCount
                | SlowestZero
                | LeastPeak
                | Interaction
        )
    )
}
