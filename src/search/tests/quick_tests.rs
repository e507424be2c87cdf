//! The quick tests of the gain and of the zeros, on plants that are made to mislead them.

use std::ops::ControlFlow;

use fastrand::Rng;
use nalgebra::DMatrix;

use super::awkward::has_quick_test_only;
use super::{compare_with_brute_force, seeds, setup};
use crate::model::Structure;
use crate::number::eased;
use crate::score::{Evaluation, HINF, SIGMA_MIN, Score, Sense, scores};
use crate::search::bound;
use crate::search::simd::Instructions;
use crate::testing::{Sample, random_matrix};

fn tested() -> Vec<&'static Score> {
    scores()
        .filter(|score| has_quick_test_only(score))
        .collect()
}

fn tiny(rng: &mut Rng) -> f64 {
    10f64.powf(-15.0 * rng.f64())
}

/// Elements that share an unstable pole, with zeros beside it, near the axis and far away. Some have dead times.
fn transfer_matrix(rng: &mut Rng, outputs: usize, inputs: usize) -> String {
    let has_delays = rng.u8(..4) == 0;
    let mut element = |i: usize, j: usize| {
        let gain = 4.0 * rng.f64() - 2.0;
        let small = tiny(rng);
        let lag = rng.choice([0.1, 1.0, 30.0]).unwrap();
        let delay = if has_delays && rng.u8(..4) == 0 {
            "*exp(-0.2*s)"
        } else {
            ""
        };
        match rng.u8(..7) {
            0 | 1 if i != j => "0".to_owned(),
            2 => format!("{gain}*(s - {small:e})/((s - 1)*({lag}*s + 1)){delay}"),
            3 => format!(
                "{gain}*(s - 1 - {:e})/((s - 1)*({lag}*s + 1)){delay}",
                small.sqrt()
            ),
            4 => format!("{gain}*(s^2 - {small:e}*s + 4)/((s - 1)*(s + 2)^2){delay}"),
            5 => format!(
                "{gain}*(1 - {:e}*s)/((s - 1)*({lag}*s + 1)){delay}",
                small.sqrt()
            ),
            _ => format!("{gain}/(s - 1){delay}"),
        }
    };
    let rows: Vec<Vec<String>> = (0..outputs)
        .map(|i| (0..inputs).map(|j| element(i, j)).collect())
        .collect();
    format!("[model]\ntransfer = {rows:?}\n")
}

/// Triangular, or nearly so, or nearly of rank 2.
fn gain_matrix(rng: &mut Rng, outputs: usize, inputs: usize) -> String {
    let mut gain = random_matrix(rng, outputs, inputs);
    let share = if rng.bool() { tiny(rng) } else { 0.0 };
    match rng.u8(..3) {
        0 => {
            gain = gain
                .map_with_location(|i, j, entry| if j > i % inputs { entry * share } else { entry })
        }
        1 => {
            gain = random_matrix(rng, outputs, 2) * random_matrix(rng, 2, inputs) + gain * tiny(rng)
        }
        _ => gain.apply(|entry| *entry *= 10f64.powi(rng.i32(-6..=6)) * f64::from(rng.u8(..5) > 0)),
    }
    let rows: Vec<Vec<f64>> = gain
        .row_iter()
        .map(|row| row.iter().copied().collect())
        .collect();
    format!("[model]\ngain = {rows:?}\n")
}

fn state_space(rng: &mut Rng, outputs: usize, inputs: usize) -> String {
    let (kind, count) = (rng.u8(..5), rng.usize(3..=4));
    let mut plant = match kind {
        0 => {
            let anchor = rng.choice([0.0, 2.0, -0.5]).unwrap();
            Sample::spring_chain(rng, count, anchor, outputs, inputs)
        }
        1 => {
            let decades = rng.choice([0.0, 2.0, 6.0]).unwrap();
            let mut tanks = Sample::tanks(rng, 2 * count, decades, outputs, inputs);
            tanks.a[(0, 0)] *= rng.choice([1.0, 0.0, -0.2]).unwrap();
            tanks
        }
        _ => Sample::modal(rng, (count - 1, 4), outputs, inputs),
    };
    if kind == 2 {
        // A pole that is barely seen has a zero right beside it.
        plant.c.column_mut(0).apply(|entry| *entry *= tiny(rng));
    }
    if rng.bool() {
        let twin = plant.c.row(0)
            + random_matrix(rng, 1, plant.a.nrows()) * if rng.bool() { tiny(rng) } else { 0.0 };
        plant.c.set_row(outputs - 1, &twin);
    }
    if rng.u8(..4) == 0 {
        plant = plant.rotated(rng);
    }
    let direct: DMatrix<f64> = random_matrix(rng, outputs, inputs) * tiny(rng).sqrt();
    let direct: Vec<Vec<f64>> = direct
        .row_iter()
        .map(|row| row.iter().copied().collect())
        .collect();
    let direct = if rng.u8(..4) == 0 {
        format!("d = {direct:?}")
    } else {
        String::new()
    };
    match rng.choice([0.0, 0.0, 0.0, 0.001, 0.25]).unwrap() {
        0.0 => plant.study(&direct),
        step => plant
            .sampled(step)
            .study(&format!("{direct}\nsample_time = {step}")),
    }
}

/// A study up to the last key of its `[screen]` section.
pub(super) fn tricky_plant(rng: &mut Rng) -> String {
    let (outputs, inputs) = (rng.usize(5..=7), rng.usize(4..=5));
    let mut text = match rng.u8(..6) {
        0 => gain_matrix(rng, outputs, inputs),
        1 => transfer_matrix(rng, outputs, inputs),
        _ => state_space(rng, outputs, inputs),
    };
    text += "[variables]\n";
    let decades = rng.choice([0, 0, 6]).unwrap();
    for name in ["y1", "y2", "y3", "y4", "u1", "u2"] {
        let delay = if rng.u8(..8) == 0 { 0.5 } else { 0.0 };
        text += &format!(
            "{name} = {{ scale = 1e{}, delay = {delay} }}\n",
            rng.i32(-decades..=decades)
        );
    }
    let size = rng
        .choice(["1", "2", "2", "3", "3", "4", "'3x2'", "'2x4'"])
        .unwrap();
    text + &format!(
        "[screen]\nsizes = [{size}]\n{}",
        if rng.u8(..4) == 0 {
            "bandwidth = 0\n"
        } else {
            ""
        }
    )
}

/// For `mixed`, which makes a state of each sample of a delay.
pub(super) fn with_short_delays(study: &str) -> String {
    let delay = if study.contains("sample_time = 0.001") {
        "delay = 0.003"
    } else {
        "delay = 0.5"
    };
    study.replace("delay = 0.5", delay)
}

fn tricky_study(seed: u64) -> String {
    let rng = &mut Rng::with_seed(seed);
    let requirements = [
        "rga_number < 2",
        "rga_norm <= 1.5",
        "condition < 30",
        "rga0_min > 0.4",
        "rga0_min <= 1",
        "niederlinski > 0",
        "niederlinski == 1",
        "integrity == ok",
        "ms_min < 2",
        "rhp_zero > 3",
        "rhp_zeros == 0",
        "rhp_zeros < 2",
        "sigma_min > 0",
        "interaction < 1",
    ];
    let (plant, top) = (tricky_plant(rng), rng.usize(1..=6));
    let requirements: Vec<&str> = requirements
        .into_iter()
        .filter(|_| rng.u8(..12) == 0)
        .collect();
    let choices = [tested(), vec![&HINF, &SIGMA_MIN]].concat();
    let rank_by = choices[seed as usize % choices.len()].name;
    format!("{plant}rank_by = '{rank_by}'\ntop = {top}\nrequire = {requirements:?}")
}

#[test]
fn every_method_finds_what_brute_force_does_by_gains_and_zeros() {
    let (compared, with_ties) = compare_with_brute_force(seeds(300), tricky_study);
    assert!(
        compared > 0.5 && with_ties > 0.15,
        "{compared} compared, {with_ties} with ties"
    );
}

/// The sharpest limit that a structure meets is its own score. A limit that is clearly better should mostly reject it.
#[test]
fn no_quick_test_rejects_a_structure_at_its_own_score() {
    let columns = tested();
    let (mut tried, mut rejected) = (vec![0; columns.len()], vec![0; columns.len()]);
    for seed in 0..seeds(80) {
        let text = tricky_plant(&mut Rng::with_seed(seed));
        let Ok(setup) = setup(&text) else { continue };
        let (goal, size) = (&setup.goal, setup.sizes[0]);
        let arch = [
            Instructions::Best,
            Instructions::Narrow,
            Instructions::Portable,
        ][seed as usize % 3]
            .arch();
        let mut scored: Vec<(Structure, Vec<Option<f64>>)> = Vec::new();

        let _ = setup.criteria.root(size).for_each(|structure| {
            let evaluation = Evaluation::new(&goal.scorer, structure);
            scored.push((
                structure.clone(),
                columns
                    .iter()
                    .map(|column| (column.compute)(&evaluation).number())
                    .collect(),
            ));
            ControlFlow::Continue(())
        });
        for (k, column) in columns.iter().enumerate() {
            for sense in [Sense::AtMost, Sense::AtLeast, Sense::NearOne] {
                let Some(mut test) = bound::for_column(column, sense, goal, size, arch).pop()
                else {
                    continue;
                };
                for (structure, value) in scored
                    .iter()
                    .filter_map(|(structure, values)| Some((structure, values[k]?)))
                {
                    let (own, better) = match sense {
                        Sense::AtMost => (eased(value, false), 0.5 * (value + column.ideal) - 0.1),
                        Sense::AtLeast => (-eased(-value, false), 2.0 * value),
                        Sense::NearOne => (
                            eased((value - 1.0).abs(), false),
                            1e-3 * (value - 1.0).abs(),
                        ),
                    };
                    if value.is_infinite() && sense != Sense::AtLeast {
                        continue;
                    }
                    assert!(
                        test.may_meet(structure, own)
                            || column.is_inexact(&Evaluation::new(&goal.scorer, structure)),
                        "seed {seed}: {} {sense:?} {value}, {structure:?}\n{text}",
                        column.name
                    );
                    if sense == column.sense()
                        && value.is_finite()
                        && (value - column.ideal).abs() > 0.3
                    {
                        tried[k] += 1;
                        rejected[k] += u32::from(!test.may_meet(structure, better));
                    }
                }
            }
        }
    }
    for (k, Score { name, .. }) in columns.iter().enumerate() {
        assert!(
            tried[k] > 500 && rejected[k] > tried[k] / 2,
            "{name}: {} of {}",
            rejected[k],
            tried[k]
        );
    }
}
