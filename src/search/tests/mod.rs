mod abandoned;
mod awkward;
mod balance;
mod fronts;
mod multivariable;
mod proofs;
mod quick_tests;

use std::ops::ControlFlow;
use std::path::Path;
use std::time::{Duration, Instant};

use fastrand::Rng;

use self::awkward::awkward_study;
use super::*;
use crate::error::{Error, Result};
use crate::model::Size;

use crate::score::{Crowding, Evaluation};
use crate::study::{Document, Setup, SharedModels};
use crate::testing::{Sample, random_matrix};

pub(super) fn setup(text: &str) -> Result<Setup> {
    Setup::new(
        &Document::parse(text, "test", Path::new(""))?,
        &SharedModels::default(),
        Instructions::Best,
    )
}

/// Scores every structure by the accurate method.
fn brute_force(problem: &Problem, rows: usize) -> Vec<Ranked> {
    let mut all = Vec::new();
    let _ = problem.root.for_each(|structure| {
        all.extend(problem.admit(structure, |_| true).ok().flatten());
        ControlFlow::Continue(())
    });
    all.sort();
    all.truncate(rows);
    all
}

/// A quick test bounds the true score. So it may rule out a structure whose printed one is marked as inexact, and is wrong.
/// This is the brute-force table without such of those as were not found.
fn without_disproved(setup: &Setup, found: &[Ranked]) -> Vec<Ranked> {
    let goal = &setup.goal;
    let mut all = brute_force(&Problem::new(&setup.criteria, setup.sizes[0]), usize::MAX);
    all.retain(|entry| {
        let evaluation = Evaluation::new(&goal.scorer, &entry.structure);
        let mut deciding = goal
            .requirements
            .iter()
            .map(|required| required.column)
            .chain(goal.ranking());
        found.contains(entry) || !deciding.any(|column| column.is_inexact(&evaluation))
    });
    all
}

fn finish(mut search: Search) -> Search {
    while !search.is_finished() {
        search.advance(Instant::now() + Duration::from_secs(1));
    }
    search
}

pub(super) fn seeds(usual: u64) -> u64 {
    std::env::var("POLEVEC_SEEDS").map_or(usual, |count| count.parse().unwrap())
}

#[test]
fn every_method_finds_what_brute_force_does() {
    let (compared, with_ties) = compare_with_brute_force(seeds(500), awkward_study);
    assert!(
        compared > 0.65 && with_ties > 0.25,
        "{compared} compared, {with_ties} with ties"
    );
}

/// Returns the shares of the studies whose table has a row, and a tie.
fn compare_with_brute_force(seeds: u64, study: fn(u64) -> String) -> (f64, f64) {
    let (mut compared, mut with_ties) = (0, 0);
    for seed in 0..seeds {
        let text = study(seed);
        let setup = match setup(&text) {
            Err(Error::Infeasible(_)) => continue,
            other => other.unwrap(),
        };
        let Top::Best(rows) = setup.criteria.top else {
            unreachable!()
        };
        let expected = brute_force(&Problem::new(&setup.criteria, setup.sizes[0]), rows);
        for method in [Method::Exhaustive, Method::Bound] {
            for instructions in [
                Instructions::Best,
                Instructions::Narrow,
                Instructions::Portable,
            ] {
                let problem = Problem::new(
                    &Criteria {
                        method,
                        instructions,
                        ..setup.criteria.clone()
                    },
                    setup.sizes[0],
                );
                let found: Vec<Ranked> = finish(Search::new(problem, Shard::WHOLE, None))
                    .best()
                    .cloned()
                    .collect();
                if found != expected {
                    let mut trusted = without_disproved(&setup, &found);
                    trusted.truncate(rows);
                    assert_eq!(
                        found, trusted,
                        "seed {seed}, {method:?}, {instructions:?}\n{text}"
                    );
                }
            }
        }
        compared += u64::from(!expected.is_empty());
        with_ties += u64::from(expected.windows(2).any(|pair| pair[0].key == pair[1].key));
    }
    (
        compared as f64 / seeds as f64,
        with_ties as f64 / seeds as f64,
    )
}

fn larger_criteria(seed: u64, rank_by: &str, method: Method) -> (Criteria, Size) {
    let rng = &mut Rng::with_seed(seed);
    let mut plant = Sample::modal(rng, (4 + 3 * (seed as usize % 3), 2), 16, 7).rotated(rng);
    plant.c.set_row(9, &plant.c.row(2).into_owned());
    let setup = setup(&plant.study(&format!(
        "[screen]\nsizes = [3]\ntop = 7\nrank_by = '{rank_by}'"
    )))
    .unwrap();
    (
        Criteria {
            method,
            ..setup.criteria
        },
        setup.sizes[0],
    )
}

#[test]
fn shards_and_pauses_change_nothing() {
    for (seed, rank_by) in (0..).zip(["hinf", "h2", "pole_gain", "sigma_min", "hinf", "hinf"]) {
        let (criteria, size) = larger_criteria(seed, rank_by, Method::Exhaustive);
        let expected = brute_force(&Problem::new(&criteria, size), 7);
        for method in [Method::Exhaustive, Method::Bound] {
            let problem = || {
                Problem::new(
                    &Criteria {
                        method,
                        ..criteria.clone()
                    },
                    size,
                )
            };
            let (mut found, mut owned) = (Vec::new(), num_bigint::BigUint::ZERO);
            for index in 1..=3 {
                let shard = Shard { index, count: 3 };
                let mut search = Search::new(problem(), shard, None);
                search.advance(Instant::now());
                let stored =
                    postcard::from_bytes(&postcard::to_stdvec(&search.state).unwrap()).unwrap();
                let search = finish(Search::new(problem(), shard, Some(stored)));
                found.extend(search.best().cloned());
                owned += search.counts().0;
            }
            found.sort();
            assert_eq!(found[..7], expected, "{rank_by}, {method:?}");
            assert_eq!(owned, (560u32 * 35).into());
        }
    }
}

#[test]
fn the_best_possible_key_of_a_paused_search_is_a_true_bound() {
    for (seed, rank_by) in (0..).zip(["hinf", "h2", "pole_gain", "sigma_min"]) {
        let (criteria, size) = larger_criteria(seed, rank_by, Method::Bound);
        // With this many rows there is no local search, so the best is not known at the first pause.
        let problem = || {
            Problem::new(
                &Criteria {
                    top: Top::Best(50),
                    ..criteria.clone()
                },
                size,
            )
        };
        let mut search = Search::new(problem(), Shard::WHOLE, None);
        while search.best().next().is_none() {
            search.advance(Instant::now());
        }
        let possible = search.proof(Duration::from_secs(600)).key.unwrap();
        let best = brute_force(&problem(), 1)[0].key;
        assert!(
            possible <= best && (possible / best - 1.0).abs() < 0.9,
            "{rank_by}: {possible} against {best}"
        );
    }
}

#[test]
fn a_plateau_of_ties_is_not_enumerated() {
    // Only y7 and u5 touch the weakest pole, so a vast number of structures tie.
    let rng = &mut Rng::with_seed(1);
    let mut plant = Sample::modal(rng, (1, 2), 80, 30);
    plant.a = nalgebra::DMatrix::from_diagonal(&nalgebra::dvector![1.0, 2.0, -1.0]);
    plant.c.column_mut(0).fill(0.0);
    plant.b.row_mut(0).fill(0.0);
    plant
        .c
        .set_row(6, &nalgebra::dmatrix![0.01, 0.0, 0.0].row(0));
    plant.b.set_column(4, &nalgebra::dvector![0.01, 0.0, 0.0]);
    for (rank_by, decay, key) in [
        ("hinf", 0, 2e4),
        ("pole_gain", 0, -1e-4),
        ("hinf", -5, 0.0),
        ("cost", 0, 0.0),
    ] {
        let setup = setup(&plant.study(&format!(
            "[screen]\nsizes = [5]\ntop = 10\nrank_by = '{rank_by}'\ndecay = {decay}"
        )))
        .unwrap();
        let mut search = Search::new(
            Problem::new(&setup.criteria, setup.sizes[0]),
            Shard::WHOLE,
            None,
        );
        while !search.is_finished() {
            search.advance(Instant::now());
            assert!(search.state.tally.nodes < 200_000, "{rank_by}");
        }
        assert!(
            search
                .best()
                .all(|entry| entry.key == key && entry.structure.outputs[..4] == [0, 1, 2, 3]),
            "{rank_by}"
        );
    }
}

#[test]
fn auto_turns_to_enumeration_where_bounds_prune_nothing() {
    let rng = &mut Rng::with_seed(2);
    let mut plant = Sample::modal(rng, (12, 0), 45, 45);
    plant.a = nalgebra::DMatrix::from_diagonal(&nalgebra::DVector::from_fn(12, |k, _| {
        1.5f64.powi(k as i32)
    }));
    let setup = setup(&plant.study("[screen]\nsizes = [2]\ntop = 2")).unwrap();
    let search = Search::new(
        Problem::new(&setup.criteria, setup.sizes[0]),
        Shard::WHOLE,
        None,
    );
    assert_eq!(search.problem.method, Method::Bound);
    let search = finish(search);
    assert_eq!(search.problem.method, Method::Exhaustive);
    let plain = Problem::new(
        &Criteria {
            method: Method::Exhaustive,
            ..setup.criteria
        },
        setup.sizes[0],
    );
    assert!(
        search
            .best()
            .eq(finish(Search::new(plain, Shard::WHOLE, None)).best())
    );
}

#[test]
fn a_search_pauses_when_told_even_if_nothing_is_worth_scoring() {
    let plant = Sample::modal(&mut Rng::with_seed(4), (4, 1), 60, 12);
    let setup =
        setup(&plant.study("[screen]\nsizes = [6]\ntop = 1\nsearch = 'exhaustive'")).unwrap();
    let mut search = Search::new(
        Problem::new(&setup.criteria, setup.sizes[0]),
        Shard::WHOLE,
        None,
    );
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(4)
        .build()
        .unwrap();
    for turn in 1..=3 {
        pool.install(|| search.advance(Instant::now()));
        assert!(search.state.tally.nodes <= 66 * turn);
    }
}

#[test]
fn counts_past_64_bits_are_exact() {
    let plant = Sample::modal(&mut Rng::with_seed(1), (1, 1), 100, 40);
    let setup = setup(&plant.study("[screen]\nsizes = [10]")).unwrap();
    assert_eq!(
        setup.criteria.count(setup.sizes[0]),
        (17_310_309_456_440u128 * 847_660_528).into()
    );
}

#[test]
fn a_plateau_of_singular_structures_is_not_scored() {
    // Only the last row takes the gain past rank 2. Before it are zero rows, or dense ones.
    for is_dense in [false, true] {
        let rng = &mut Rng::with_seed(3);
        let mut gain = random_matrix(rng, 40, 2).map(|entry| (8.0 * entry).round())
            * random_matrix(rng, 2, 5).map(f64::round);
        gain.rows_mut(2, 37)
            .apply(|entry| *entry *= f64::from(is_dense));
        gain[(39, 4)] += 1.0;
        let rows: Vec<Vec<f64>> = gain
            .row_iter()
            .map(|row| row.iter().copied().collect())
            .collect();
        let top = if is_dense { 5000 } else { 30 };
        let setup = setup(&format!(
            "[model]\ngain = {rows:?}\n[screen]\nsizes = [3]\ntop = {top}\nsearch = 'bound'"
        ))
        .unwrap();
        let problem = || Problem::new(&setup.criteria, setup.sizes[0]);
        let search = finish(Search::new(problem(), Shard::WHOLE, None));
        let expected = brute_force(&problem(), top);
        assert!(
            search.best().eq(&expected) && expected[0].key < 0.0 && expected[top - 1].key == 0.0
        );
        assert!(
            search.state.tally.scored < 4 * top as u64 + 300,
            "{} of 98,800",
            search.state.tally.scored
        );
    }
}

#[test]
fn a_scout_finds_the_table_that_a_selective_requirement_hides() {
    for (seed, rank_by) in (0..).zip(["hinf", "h2", "pole_gain", "sigma_min"]) {
        let plant = Sample::modal(&mut Rng::with_seed(seed), (4, 2), 18, 7);
        let study =
            format!("[screen]\nsizes = [3]\ntop = 5\nsearch = 'bound'\nrank_by = '{rank_by}'\n");
        let setup = setup(&plant.study(&format!("{study}require = ['condition > 150']"))).unwrap();
        let problem = || Problem::new(&setup.criteria, setup.sizes[0]);
        let mut search = Search::new(problem(), Shard::WHOLE, None).with_endless_head_start();
        let expected = brute_force(&problem(), 5);
        assert_eq!(expected.len(), 5, "{rank_by}");
        while !search.is_scouting() {
            assert!(!search.is_finished(), "{rank_by}");
            search.advance(Instant::now());
        }
        let stored = search.state.clone();
        assert!(finish(search).best().eq(&expected), "{rank_by}");
        assert!(
            finish(Search::new(problem(), Shard::WHOLE, Some(stored)))
                .best()
                .eq(&expected),
            "{rank_by}"
        );
    }
}

#[test]
fn no_structure_beats_the_bound_from_crowded_poles() {
    let mut bounded = 0;
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let mut plant = Sample::modal(rng, (9, 1), 5, 4);
        let width = 10f64.powf(-2.0 - 1.5 * rng.f64());
        plant.a =
            nalgebra::DMatrix::from_fn(
                10,
                10,
                |i, j| if i == j { 1.0 + width * i as f64 } else { 0.0 },
            );
        plant.a[(9, 9)] = 4.0;
        let (plant, sampling) = if rng.bool() {
            (plant.sampled(0.1), "sample_time = 0.1")
        } else {
            (plant, "")
        };
        let size = rng.choice(["1", "2", "'2x1'", "'2x3'"]).unwrap();
        let setup = setup(
            &plant
                .rotated(rng)
                .study(&format!("{sampling}\n[screen]\nsizes = [{size}]")),
        )
        .unwrap();
        if let Some(crowding) = Crowding::find(&setup.goal.scorer, setup.sizes[0]) {
            let best = brute_force(&Problem::new(&setup.criteria, setup.sizes[0]), 1)[0].key;
            assert!(
                crowding.least_hinf <= best,
                "seed {seed}: {} against {best}",
                crowding.least_hinf
            );
            bounded += 1;
        }
    }
    assert!(bounded >= 30, "{bounded}");
}

/// A plant with unstable poles under some of the rules for sites.
fn study_of_sites(seed: u64) -> String {
    let rng = &mut Rng::with_seed(seed);
    let plant = Sample::modal(rng, (2 + seed as usize % 3, 2), 8, 8).rotated(rng);
    let rank_by = ["hinf", "h2", "pole_gain", "sigma_min", "balance"][seed as usize % 5];
    let mut text = format!(
        "[screen]\nsizes = [3]\ntop = {}\nrank_by = '{rank_by}'\n",
        rng.usize(1..6)
    );
    let mut pick = || rng.usize(1..=4);
    let together = format!(
        "together = [['y{}', 'y{}', 'u{}']]\n",
        pick(),
        4 + pick(),
        pick()
    );
    let rules = ["collocated = true\n", "spacing = 0.3\n", &together];
    text.extend(
        (0..3)
            .filter(|k| (1 + seed % 7) >> k & 1 == 1)
            .map(|k| rules[k]),
    );
    text += "[variables]\n";
    text.extend(
        (1..=8).map(|k| format!("'?{k}' = {{ position = [{}, {}] }}\n", rng.f64(), rng.f64())),
    );
    plant.study(&text)
}

#[test]
fn every_method_finds_what_brute_force_does_under_the_rules_for_sites() {
    let (compared, _) = compare_with_brute_force(seeds(70), study_of_sites);
    assert!(compared > 0.7, "{compared} compared");
}
