//! The tests of `mixed` and `interaction`, on plants like real ones.

use std::ops::ControlFlow;

use fastrand::Rng;

use super::quick_tests::{tricky_plant, with_short_delays};
use super::{compare_with_brute_force, seeds, setup};
use crate::linalg::rows_of;
use crate::score::{Evaluation, MIXED};
use crate::search::bound;
use crate::search::simd::Instructions;
use crate::testing::random_matrix;

/// Of one or two outputs, since each structure takes several Riccati equations.
fn study_of_mixed(seed: u64) -> String {
    let rng = &mut Rng::with_seed(seed);
    let plant = with_short_delays(&tricky_plant(rng));
    let size = rng.choice(["1", "2", "'1x2'", "'2x3'"]).unwrap();
    let (ranking, required) =
        [("mixed", ""), ("mixed", ""), ("sigma_min", "'mixed < 3'")][seed as usize % 3];
    format!(
        "{}sizes = [{size}]\noutputs = ['y1', 'y2', 'y3', 'y4']\nrank_by = '{ranking}'\nrequire = [{required}]\ntop = {}\nbandwidth = {}\nusage = {}\n",
        &plant[..plant.find("sizes").unwrap()],
        rng.usize(1..=3),
        rng.choice([0.03, 0.3, 2.0]).unwrap(),
        rng.choice([1.0, 30.0]).unwrap()
    )
}

#[test]
fn every_method_finds_what_brute_force_does_by_mixed() {
    let (compared, _) = compare_with_brute_force(seeds(16), study_of_mixed);
    assert!(compared > 0.4, "{compared}");
}

#[test]
fn no_bound_of_mixed_rejects_a_structure_at_its_own_score_and_most_do_a_little_below() {
    let (mut tried, mut rejected) = (0, 0);
    for seed in 0..seeds(24) {
        let text = study_of_mixed(seed);
        let Ok(setup) = setup(&text) else { continue };
        let (goal, size) = (&setup.goal, setup.sizes[0]);
        let mut tests =
            bound::for_column(&MIXED, MIXED.sense(), goal, size, Instructions::Best.arch());
        let _ = setup.criteria.root(size).for_each(|structure| {
            let evaluation = Evaluation::new(&goal.scorer, structure);
            let mut passes = |limit| {
                tests
                    .iter_mut()
                    .all(|test| !test.applies(limit) || test.may_meet(structure, limit))
            };
            if let Some(value) = MIXED.key_of(&evaluation) {
                assert!(
                    passes(value) || MIXED.is_inexact(&evaluation),
                    "seed {seed}: {value} {structure:?}\n{text}"
                );
                tried += 1;
                rejected += u32::from(!passes(0.9 * value));
            }
            ControlFlow::Continue(())
        });
    }
    assert!(
        tried > 150 && 4 * rejected > 3 * tried,
        "{rejected} of {tried}"
    );
}

/// With loose limits and many loops, the beginnings of pairings overflow.
#[test]
fn every_method_finds_what_brute_force_does_by_the_interaction_of_many_loops() {
    let study = |seed: u64| {
        let (rng, loops) = (&mut Rng::with_seed(seed), 5 + seed as usize % 4);
        let gain = rows_of(&random_matrix(rng, loops + 1, loops + 2));
        let rest = [
            "rank_by = 'interaction'",
            "require = ['interaction < 40']\nalways = ['y2', 'u3']",
        ][seed as usize / 4 % 2];
        format!("[model]\ngain = {gain:?}\n[screen]\nsizes = [{loops}]\ntop = 3\n{rest}")
    };
    assert!(compare_with_brute_force(seeds(8), study).0 > 0.8);
}
