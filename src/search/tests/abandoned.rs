//! A search whose computations are abandoned at random moments loses nothing.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::awkward::awkward_study;
use super::{finish, seeds, setup};
use crate::search::{Problem, Search, Shard};
use crate::watch;

/// How many structures cannot be scored.
fn failing(problem: &Problem) -> u64 {
    let mut count = 0;
    let _ = problem.root.for_each(|structure| {
        count += u64::from(problem.admit(structure, |_| true).is_err());
        ControlFlow::Continue(())
    });
    count
}

#[test]
fn it_ends_with_the_rows_of_an_unbroken_one() {
    let mut broken_off = 0;
    for seed in 0..seeds(120) {
        let Ok(setup) = setup(&awkward_study(seed)) else {
            continue;
        };
        let new = |state| {
            Search::new(
                Problem::new(&setup.criteria, setup.sizes[0]),
                Shard::WHOLE,
                state,
            )
        };
        let (mut search, random) = (new(None), &mut Rng::with_seed(seed));
        let one_thread = rayon::ThreadPoolBuilder::new()
            .num_threads(1)
            .build()
            .unwrap();
        for _ in 0..20 {
            let operations = 1 << random.u32(4..18);
            let turn = || search.advance(Instant::now() + Duration::from_secs(600));
            one_thread.install(|| watch::abandoned_after(operations, turn));
            broken_off += usize::from(!search.is_finished());
            if random.bool() {
                search = new(Some(search.state));
            }
        }
        let [resumed, unbroken] = [search, new(None)].map(finish);
        assert!(resumed.best().eq(unbroken.best()), "seed {seed}");
        // Among many failures, a bound may spare a few more in one order of the work than in another.
        let [failed, usual] = [&resumed, &unbroken].map(|own| own.state.failures.count());
        assert_eq!(failed == 0, usual == 0, "seed {seed}");
        assert!(
            failed == 0 || failed <= failing(&resumed.problem),
            "seed {seed}: being abandoned is no failure"
        );
    }
    assert!(broken_off > 100, "{broken_off}");
}
