//! Pareto fronts against brute force.

use std::time::Instant;

use fastrand::Rng;

use super::awkward::awkward_study;
use super::quick_tests::tricky_plant;
use super::{brute_force, finish, seeds, setup, without_disproved};
use crate::score::{MIXED, scores};
use crate::search::criteria::{Criteria, Method, Top};
use crate::search::engine::Search;
use crate::search::problem::Problem;
use crate::search::ranked::{Ranked, dominates};
use crate::search::shard::Shard;
use crate::search::simd::Instructions;
use crate::testing::Sample;

/// The definition, word for word. `all` is in table order.
fn unbeaten(all: &[Ranked]) -> Vec<Ranked> {
    let keys: Vec<Vec<f64>> = all.iter().map(Ranked::keys).collect();
    let beats = |a: &[f64], b: &[f64]| {
        a.iter().zip(b).any(|(a, b)| a < b) && !a.iter().zip(b).any(|(a, b)| a > b)
    };
    let stands = |k: &usize| !keys.iter().any(|other| beats(other, &keys[*k]));
    (0..all.len())
        .filter(stands)
        .map(|k| all[k].clone())
        .collect()
}

/// One of the awkward or the tricky studies, ranked by two to five of the columns that it can have.
fn study(seed: u64) -> String {
    let rng = &mut Rng::with_seed(seed);
    let text = if seed.is_multiple_of(2) {
        awkward_study(seed / 2)
    } else {
        tricky_plant(rng)
    };
    let kept = text
        .lines()
        .filter(|line| !line.starts_with("rank_by") && !line.starts_with("top"));
    let text = kept.collect::<Vec<_>>().join("\n");
    let Ok(plain) = setup(&text) else { return text };
    let usable = scores().filter(|score| {
        score.is_numeric() && !score.is_searched_for && score.check(&plain.goal.scorer).is_ok()
    });
    let mut names: Vec<&str> = usable
        .filter(|score| score.bound.is_some() || seed % 8 == 1)
        .filter(|score| *score != &MIXED || seed % 16 < 2 && !text.contains("delay = 0.5"))
        .map(|score| score.name)
        .collect();
    rng.shuffle(&mut names);
    names.truncate(rng.choice([2, 2, 2, 3, 3, 4, 5]).unwrap());
    format!(
        "{text}\nrank_by = {names:?}\ntop = {}",
        rng.choice([3, 10_000, 10_000]).unwrap()
    )
}

#[test]
fn every_method_finds_the_front_that_brute_force_does() {
    let (mut compared, mut with_ties) = (0, 0);
    let count = seeds(240);
    for seed in 0..count {
        let text = study(seed);
        let Ok(setup) = setup(&text) else { continue };
        let Top::Best(rows) = setup.criteria.top else {
            unreachable!()
        };
        let mut expected = unbeaten(&brute_force(
            &Problem::new(&setup.criteria, setup.sizes[0]),
            usize::MAX,
        ));
        expected.truncate(rows + 1);
        for method in [Method::Exhaustive, Method::Bound] {
            let instructions = [
                Instructions::Best,
                Instructions::Narrow,
                Instructions::Portable,
            ][seed as usize % 3];
            let problem = Problem::new(
                &Criteria {
                    method,
                    instructions,
                    ..setup.criteria.clone()
                },
                setup.sizes[0],
            );
            let search = finish(Search::new(problem, Shard::WHOLE, None));
            let found: Vec<Ranked> = search.best().take(rows + 1).cloned().collect();
            let mut expected = expected.clone();
            if found != expected {
                expected = unbeaten(&without_disproved(
                    &setup,
                    &search.best().cloned().collect::<Vec<_>>(),
                ));
                expected.truncate(rows + 1);
            }
            assert_eq!(found, expected, "seed {seed}, {method:?}\n{text}");
        }
        compared += u64::from(expected.len() > 1);
        with_ties += u64::from(expected.windows(2).any(|pair| pair[0].ties_with(&pair[1])));
    }
    assert!(
        3 * compared > count && 6 * with_ties > count,
        "{compared} compared, {with_ties} with ties"
    );
}

#[test]
fn threads_shards_and_pauses_change_no_front() {
    let rankings = [
        "hinf,rga_number",
        "cost,h2",
        "hinf,sigma_min,pole_gain",
        "condition,hinf",
    ];
    for (seed, rank_by) in (0..).zip(rankings) {
        // Large enough for a local search, and with twins for ties.
        let rng = &mut Rng::with_seed(seed);
        let mut plant = Sample::modal(rng, (3, 2), 24, 8).rotated(rng);
        plant.c.set_row(9, &plant.c.row(2).into_owned());
        plant.b.set_column(5, &plant.b.column(1).into_owned());
        let costs = "'y*' = { cost = 2 }\n'y1*' = { cost = 1 }\nu3 = { cost = 4 }";
        let setup = setup(&plant.study(&format!(
            "[variables]\n{costs}\n[screen]\nsizes = [3]\nrank_by = '{rank_by}'"
        )))
        .unwrap();
        let size = setup.sizes[0];
        let mut expected: Vec<Ranked> = Vec::new();
        for next in brute_force(&Problem::new(&setup.criteria, size), usize::MAX) {
            // In table order, only an earlier row can beat a later one.
            if !expected
                .iter()
                .any(|earlier| dominates(&earlier.keys(), &next.keys()))
            {
                expected.push(next);
            }
        }
        for (method, threads) in [(Method::Exhaustive, 1), (Method::Bound, 3)] {
            let problem = || {
                Problem::new(
                    &Criteria {
                        method,
                        ..setup.criteria.clone()
                    },
                    size,
                )
            };
            let pool = rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .unwrap();
            let mut found = Vec::new();
            for index in 1..=3 {
                let shard = Shard { index, count: 3 };
                let mut search = Search::new(problem(), shard, None);
                pool.install(|| search.advance(Instant::now()));
                let stored =
                    postcard::from_bytes(&postcard::to_stdvec(&search.state).unwrap()).unwrap();
                found.extend(
                    pool.install(|| finish(Search::new(problem(), shard, Some(stored))))
                        .best()
                        .cloned(),
                );
            }
            found.sort();
            assert_eq!(unbeaten(&found), expected, "{rank_by}, {method:?}");
        }
    }
}

#[test]
fn a_front_of_one_vast_tie_is_not_enumerated() {
    let plant = Sample::modal(&mut Rng::with_seed(1), (0, 3), 60, 30);
    let setup =
        setup(&plant.study("[screen]\nsizes = [5]\ntop = 10\nrank_by = ['hinf', 'cost']")).unwrap();
    let search = finish(Search::new(
        Problem::new(&setup.criteria, setup.sizes[0]),
        Shard::WHOLE,
        None,
    ));
    assert!(search.state.tally.nodes < 100_000);
    assert!(
        search.best().count() == 11
            && search
                .best()
                .all(|entry| entry.structure.outputs == [0, 1, 2, 3, 4])
    );
}
