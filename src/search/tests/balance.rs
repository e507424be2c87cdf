//! The search by `balance`, on the plants that mislead the tests of its parts.

use std::ops::ControlFlow;

use fastrand::Rng;

use super::quick_tests::tricky_plant;
use super::{compare_with_brute_force, seeds, setup};
use crate::model::Structure;
use crate::number::eased;
use crate::score::{BALANCE, Evaluation, Sense};
use crate::search::bound;
use crate::search::simd::Instructions;
use crate::testing::Sample;

const LISTS: [&str; 12] = [
    "[]",
    "[]",
    "[]",
    "{ hinf = 1, rga_number = 2, ms_min = 0.5 }",
    "{ hinf = 3, rga_number = 0.4 }",
    "{ hinf = 1.5, rga_number = 1, rhp_zeros = 1 }",
    "{ sigma_min = 1, rga_number = 1, dead_time = 2 }",
    "{ sigma_min = 0.5, rga_number = 3, condition = 1 }",
    "['rga_number', 'ms_min']",
    "['h2', 'pole_gain', 'rga_norm']",
    "['niederlinski', 'rga0_min', 'dead_time']",
    "{ ms_min = 2 }",
];

fn balance_study(seed: u64) -> String {
    let rng = &mut Rng::with_seed(seed);
    let (plant, top) = (tricky_plant(rng), rng.usize(1..=6));
    let list = LISTS[seed as usize % LISTS.len()];
    let rest = match rng.u8(..6) {
        0 => "rank_by = 'sigma_min'\nrequire = ['balance < 30']",
        1 => "rank_by = 'balance'\nrequire = ['dead_time <= 0.2']",
        _ => "rank_by = 'balance'",
    };
    format!("{plant}balance = {list}\ntop = {top}\n{rest}")
}

#[test]
fn every_method_finds_what_brute_force_does_by_balance() {
    let (compared, _) = compare_with_brute_force(seeds(240), balance_study);
    assert!(compared > 0.4, "{compared} compared");
}

/// Sizes up to seven, with more subsets on both sides than a batch has lanes.
fn wide_study(seed: u64) -> String {
    let rng = &mut Rng::with_seed(seed);
    let size = rng.usize(2..=7);
    let [outputs, inputs] = [size + rng.usize(1..=3), size + rng.usize(1..=2)];
    let mut plant = match seed % 3 {
        0 => Sample::spring_chain(rng, 6, -0.5, outputs, inputs),
        1 => Sample::modal(rng, (0, 9), outputs, inputs),
        _ => Sample::modal(rng, (5, 5), outputs, inputs),
    };
    let decades = rng.choice([0, 2, 9]).unwrap();
    for mut row in plant.c.row_iter_mut() {
        row *= 10f64.powi(rng.i32(-decades..=decades));
    }
    let lead = if seed % 3 == 1 { "sigma_min" } else { "hinf" };
    let exponent = rng.choice([0.2, 0.7, 1.0, 1.0, 2.5]).unwrap();
    plant.study(&format!(
        "[screen]\nsizes = [{size}]\nbandwidth = 1.3\nbalance = {{ {lead} = 1, rga_number = {exponent} }}"
    ))
}

/// The sharpest limit that a structure meets is its own balance. The scan must pass it there, and should pass few worse ones.
#[test]
fn no_scan_passes_over_a_structure_at_its_own_balance() {
    let (mut worse, mut passed_in_vain) = (0, 0);
    for seed in 0..seeds(90) {
        let text = if seed % 2 == 0 {
            wide_study(seed / 2)
        } else {
            balance_study(seed)
        };
        let Ok(setup) = setup(&text) else { continue };
        let (goal, size) = (&setup.goal, setup.sizes[0]);
        let root = setup.criteria.root(size);
        let mut scored: Vec<(f64, Structure)> = Vec::new();
        let _ = root.for_each(|structure| {
            let evaluation = Evaluation::new(&goal.scorer, structure);
            let key = BALANCE.key_of(&evaluation);
            let key = key.filter(|_| !BALANCE.is_inexact(&evaluation));
            scored.extend(key.map(|key| (key, structure.clone())));
            ControlFlow::Continue(())
        });
        scored.sort_by(|a, b| a.0.total_cmp(&b.0));
        for instructions in [
            Instructions::Best,
            Instructions::Narrow,
            Instructions::Portable,
        ] {
            let arch = instructions.arch();
            for mut test in bound::for_column(&BALANCE, Sense::AtMost, goal, size, arch) {
                for (own, _) in scored.iter().step_by(scored.len() / 6 + 1) {
                    let (limit, mut passed) = (eased(*own, false), Vec::new());
                    let _ = test.scan(&root, limit, &mut |structure| {
                        passed.push(structure.clone());
                        ControlFlow::Continue(limit)
                    });
                    passed.sort();
                    for (key, structure) in &scored {
                        let has_passed = passed.binary_search(structure).is_ok();
                        assert!(
                            has_passed || key > own,
                            "seed {seed}, {instructions:?}: {key} at {own}, {structure:?}\n{text}"
                        );
                        worse += u32::from(*key > 2.0 * own);
                        passed_in_vain += u32::from(*key > 2.0 * own && has_passed);
                    }
                }
            }
        }
    }
    assert!(
        worse > 10_000 && passed_in_vain < worse / 2,
        "{passed_in_vain} of {worse}"
    );
}
