//! What a search claims whenever it is stopped, against brute force.

use std::time::{Duration, Instant};

use fastrand::Rng;

use super::{brute_force, seeds, setup};
use crate::score::{Evaluation, score_named};
use crate::search::{Problem, Proof, Ranked, Search, Shard, dominates};
use crate::study::Setup;
use crate::testing::Sample;

const RANKINGS: [&str; 8] = [
    "rank_by = 'balance'\ntop = 3",
    "rank_by = 'balance'\ntop = 1\nbalance = { hinf = 0.5, rga_number = 2, ms_min = 1 }",
    "rank_by = 'balance'\ntop = 2\nbalance = ['sigma_min', 'rga_number']",
    "rank_by = ['hinf', 'rga_number', 'ms_min']",
    "rank_by = ['rga_number', 'pole_gain']",
    "rank_by = 'hinf'\ntop = 3\nrequire = ['rga_number < 1', 'ms_min < 3']",
    "rank_by = 'sigma_min'\ntop = 3\nrequire = ['condition > 40']",
    "rank_by = 'balance'\ntop = 3\nrequire = ['rhp_zeros == 0']",
];

/// The rows of the finished table or front.
fn final_rows(setup: &Setup, problem: &Problem) -> Vec<Ranked> {
    let all = brute_force(problem, usize::MAX);
    let mut rows: Vec<Ranked> = Vec::new();
    for row in all {
        let is_listed = match setup.criteria.top {
            _ if setup.goal.is_front() => {
                !rows.iter().any(|own| dominates(&own.keys(), &row.keys()))
            }
            crate::search::Top::Best(top) => rows.len() < top,
            crate::search::Top::All => true,
        };
        rows.extend(is_listed.then_some(row));
    }
    rows
}

/// Returns how many of the final rows the proof vouches for.
fn check(setup: &Setup, search: &Search, proof: &Proof, expected: &[Ranked]) -> usize {
    let mut vouched = 0;
    for (place, row) in expected.iter().enumerate() {
        let is_within_reach = proof.reach.as_ref().is_some_and(|reach| {
            let evaluation = Evaluation::new(&setup.goal.scorer, &row.structure);
            let key = score_named(&reach.column).unwrap().key_of(&evaluation);
            key.unwrap() <= reach.key && reach.rows.is_none_or(|rows| place < rows)
        });
        if is_within_reach || Some(row.key) < proof.key {
            assert!(
                search.best().any(|own| own == row),
                "{row:?} is missing under {proof:?}"
            );
            vouched += 1;
        }
    }
    vouched
}

#[test]
fn a_stopped_search_never_claims_too_much_and_ends_as_brute_force_does() {
    let mut vouched = 0;
    for seed in 0..seeds(8) {
        let rng = &mut Rng::with_seed(seed);
        let plant = Sample::modal(rng, (3, 2), 13, 7).rotated(rng);
        let ranking = RANKINGS[seed as usize % RANKINGS.len()];
        let setup = setup(&plant.study(&format!(
            "[screen]\nsizes = [3]\nsearch = 'bound'\n{ranking}"
        )))
        .unwrap();
        let problem = || Problem::new(&setup.criteria, setup.sizes[0]);
        let expected = final_rows(&setup, &problem());

        let mut search = Search::new(problem(), Shard::WHOLE, None).with_endless_head_start();
        for turn in 1.. {
            search.advance(Instant::now());
            if search.is_finished() {
                break;
            }
            let effort = Duration::from_millis(u64::from(turn % 16 == 0) * 20);
            vouched += check(&setup, &search, &search.proof(effort), &expected);
            if turn == 30 {
                let stored = postcard::from_bytes(&postcard::to_stdvec(&search.state).unwrap());
                search =
                    Search::new(problem(), Shard::WHOLE, stored.ok()).with_endless_head_start();
            }
        }
        assert!(search.best().eq(&expected), "seed {seed}: {ranking}");

        // Each shard's errands find the other shards' rows too, and must leave those to them.
        let mut found = Vec::new();
        for index in 1..=3 {
            let shard = Search::new(problem(), Shard { index, count: 3 }, None);
            found.extend(
                super::finish(shard.with_endless_head_start())
                    .best()
                    .cloned(),
            );
        }
        let count = |row: &Ranked| found.iter().filter(|own| *own == row).count();
        assert!(
            expected.iter().all(|row| count(row) == 1),
            "seed {seed}: {ranking}"
        );
    }
    assert!(vouched > 20, "{vouched}");
}
