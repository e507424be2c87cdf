//! On plants that are built like real ones, a number that is not marked inexact does not depend on how the plant is written.

use fastrand::Rng;
use nalgebra::{DMatrix, DVector};
use polevec::{Row, Status, Value};

use crate::support::{Desk, load, repository};
use crate::testing::{Sample, random_matrix};

const SETTINGS: &str = "[variables]\ny1 = { role = 'primary' }\n[screen]\nsizes = [1, 2, '2x1', '1x2']\ntop = 'all'\n\
    rank_by = 'cost'\ncolumns = ['hinf_d', 'h2_d', 'partial', 'gamma']";

#[rustfmt::skip]
const COLUMNS: [&str; 18] = [
    "hinf", "h2", "pole_gain", "rhp_zeros", "rhp_zero", "ms_min", "sigma_min", "condition", "rga_number", "rga_norm",
    "rga0_min", "niederlinski", "integrity", "pairing", "hinf_d", "h2_d", "partial", "gamma",
];

/// Free, fixed and toppling spring chains; rows of like and unlike tanks; lags over six decades.
fn plants() -> impl Iterator<Item = (u64, Rng, Sample)> {
    (0..18).map(|seed| {
        let mut rng = Rng::with_seed(seed);
        let mut plant = match seed % 6 {
            kind @ 0..=2 => {
                Sample::spring_chain(&mut rng, 3, [0.0, 3.0, -0.5][kind as usize], 5, 2)
            }
            kind => Sample::tanks(&mut rng, 6, [0.0, 1.0, 6.0][kind as usize - 3], 5, 2),
        };
        if seed % 6 >= 3 {
            plant.a[(0, 0)] *= [1.0, 0.0, -0.25][seed as usize / 6];
        }
        (seed, rng, plant)
    })
}

fn tennessee_eastman() -> Sample {
    let read = |name: &str| {
        let text =
            std::fs::read_to_string(repository(&format!("data/tennessee-eastman/{name}.csv")))
                .unwrap();
        let numbers: Vec<f64> = text
            .split([',', '\n'])
            .filter_map(|cell| cell.trim().parse().ok())
            .collect();
        DMatrix::from_row_slice(
            text.lines().count(),
            numbers.len() / text.lines().count(),
            &numbers,
        )
    };
    let (b, c) = (
        read("B").select_columns(&[0, 6, 7, 9]),
        read("C").select_rows(&[6, 8, 11, 14, 20]),
    );
    Sample {
        a: read("A"),
        b,
        c,
        bd: read("Bd"),
    }
}

/// Other states, other units for them, and one more that nothing drives or sees.
fn rewritten(rng: &mut Rng, plant: &Sample) -> [Sample; 3] {
    let n = plant.a.nrows();
    let units = DMatrix::from_diagonal(&DVector::from_fn(n, |_, _| {
        10f64.powf(8.0 * rng.f64() - 4.0)
    }));
    let mut hidden = Sample {
        a: plant.a.clone().resize(n + 1, n + 1, 0.0),
        b: plant.b.clone().insert_row(n, 0.0),
        c: plant.c.clone().insert_column(n, 0.0),
        bd: plant.bd.clone().insert_row(n, 0.0),
    };
    hidden.a[(n, n)] = -2e-4;
    // A small turn, since states whose units differ by decades lose all their digits in a large one.
    let mixed =
        DMatrix::identity(n, n) + random_matrix(rng, n, n) * if n > 20 { 1e-5 } else { 0.2 };
    [plant.transformed(&mixed), plant.transformed(&units), hidden]
}

/// Returns how many cells were compared, and how many were marked in one table or the other.
fn compare(
    expected: &[Row],
    found: &[Row],
    columns: &[&str],
    tolerance: f64,
    place: &str,
) -> [usize; 2] {
    let mut counts = [0, 0];
    assert_eq!(expected.len(), found.len(), "{place}");
    for first in expected.iter().filter(|row| row.rank.is_some()) {
        let second = found
            .iter()
            .find(|row| (&row.outputs, &row.inputs) == (&first.outputs, &first.inputs))
            .unwrap();
        assert!(second.rank.is_some(), "{place}: {second:?}");
        // Where two pairings tie, rounding picks one.
        let is_tied = first.get("pairing") != second.get("pairing")
            && first
                .number("rga_number")
                .zip(second.number("rga_number"))
                .is_some_and(|(a, b)| (a - b).abs() < 1e-6 * a);
        for &column in columns
            .iter()
            .filter(|column| !is_tied || !["pairing", "rga0_min", "niederlinski"].contains(column))
        {
            let is_marked = [first, second]
                .iter()
                .any(|row| row.inexact_columns.iter().any(|name| name == column));
            counts[usize::from(is_marked)] += 1;
            let agrees = match (first.get(column), second.get(column)) {
                (Some(Value::Number(a)), Some(Value::Number(b))) if a.is_finite() => {
                    (a - b).abs() <= tolerance * a.abs() + 1e-7
                }
                // A table leaves both an infinite and a missing number empty.
                (Some(Value::Number(a)), Some(Value::Missing))
                | (Some(Value::Missing), Some(Value::Number(a))) => a.is_infinite(),
                (a, b) => a == b,
            };
            assert!(
                agrees || is_marked,
                "{place}, {column}:\n{first:?}\n{second:?}"
            );
        }
    }
    counts
}

/// Both tables, cut down to the structures whose expected row passes a test.
fn where_expected(
    mut expected: Vec<Row>,
    mut found: Vec<Row>,
    is_kept: impl FnMut(&Row) -> bool,
) -> [Vec<Row>; 2] {
    expected.retain(is_kept);
    found.retain(|row| {
        expected
            .iter()
            .any(|own| (&own.outputs, &own.inputs) == (&row.outputs, &row.inputs))
    });
    [expected, found]
}

#[test]
fn no_unmarked_number_changes_with_the_states() {
    let (mut compared, mut marked) = (0, 0);
    for (seed, mut rng, plant) in plants() {
        // Dead times on the variables make every element one with a delay.
        let settings = SETTINGS.replace(
            "[screen]",
            if seed % 4 == 3 {
                "y3 = { delay = 0.25 }\n[screen]"
            } else {
                "[screen]"
            },
        );
        let expected = load(&plant.study(&settings)).screen().unwrap();
        for (way, other) in rewritten(&mut rng, &plant).iter().enumerate() {
            let found = load(&other.study(&settings)).screen().unwrap();
            let counts = compare(
                &expected,
                &found,
                &COLUMNS,
                2e-4,
                &format!("seed {seed}, way {way}"),
            );
            (compared, marked) = (compared + counts[0], marked + counts[1]);
        }
    }
    assert!(
        compared > 10_000 && marked < compared / 20,
        "{marked} marked, {compared} compared"
    );
}

#[test]
fn no_unmarked_number_of_tennessee_eastman_changes_with_the_states() {
    let (plant, settings) = (
        tennessee_eastman(),
        "[screen]\nsizes = [3, 4]\ntop = 'all'\nrank_by = 'cost'\nmarginal = 4e-5",
    );
    let expected = load(&plant.study(settings)).screen().unwrap();
    assert!(
        expected
            .iter()
            .filter(|row| row.status == Status::Ok)
            .count()
            >= 10
    );
    for (way, other) in rewritten(&mut Rng::with_seed(1), &plant).iter().enumerate() {
        let found = load(&other.study(settings)).screen().unwrap();
        assert!(compare(&expected, &found, &COLUMNS, 1e-3, &format!("way {way}"))[0] > 100);
    }
}

#[test]
fn traces_of_an_integrator_change_no_unmarked_pairing() {
    let (columns, mut compared) = (["pairing", "integrity", "rga0_min"], 0);
    for seed in 0..12 {
        let rng = &mut Rng::with_seed(seed);
        let mut plant = Sample::spring_chain(rng, 4, 0.0, 5, 3);
        let settings = "[screen]\nsizes = [2, 3]\ntop = 'all'\nrank_by = 'cost'\nbandwidth = 0.3";
        let expected = load(&plant.study(settings)).screen().unwrap();
        plant.c += random_matrix(rng, 5, 8) * 1e-13;
        let found = load(&plant.study(settings)).screen().unwrap();
        // The traces give full rank to a gain that has none.
        let [expected, found] =
            where_expected(expected, found, |row| row.number("rga_number").is_some());
        compared += compare(&expected, &found, &columns, 1e-3, &format!("seed {seed}"))[0];
    }
    assert!(compared > 300, "{compared}");
}

#[test]
fn a_pole_that_only_one_input_reaches_is_no_zero_of_both() {
    let zeros = |transfer: &str| {
        let study = format!("[model]\ntransfer = {transfer}\n[screen]\nsizes = ['1x2']");
        let row = load(&study).screen().unwrap().remove(0);
        (row.status, row.number("rhp_zeros"))
    };
    assert_eq!(
        zeros("[['9/(s+1)', '1/((s-2)*(s+1))']]"),
        (Status::Ok, Some(0.0))
    );
    assert_eq!(
        zeros("[['9*(s-3)/(s+1)', '(s-3)/((s-2)*(s+1))']]"),
        (Status::Ok, Some(1.0))
    );
}

#[test]
fn fast_sampling_changes_no_verdict() {
    let columns = ["hinf", "sigma_min", "condition", "rga_norm", "integrity"];
    for (seed, _, plant) in plants().filter(|(seed, ..)| seed % 6 != 5) {
        let settings = "[screen]\nsizes = [1, 2]\ntop = 'all'\nrank_by = 'cost'\nbandwidth = 0.3";
        let expected = load(&plant.study(settings)).screen().unwrap();
        let found = load(
            &plant
                .sampled(1e-4)
                .study(&format!("sample_time = 1e-4\n{settings}")),
        )
        .screen()
        .unwrap();
        // Sampling makes a gain that is singular at every frequency only nearly so.
        let [expected, found] = where_expected(expected, found, |row| {
            row.number("condition").is_some_and(f64::is_finite)
        });
        assert!(compare(&expected, &found, &columns, 5e-3, &format!("seed {seed}"))[0] > 0);
    }
}

#[test]
fn a_matrix_of_dead_times_scores_the_same_typed_or_as_states() {
    for seed in 0..10 {
        let rng = &mut Rng::with_seed(seed);
        let (gains, lags) = (
            random_matrix(rng, 3, 3),
            DMatrix::from_fn(3, 3, |_, _| 10f64.powf(6.0 * rng.f64() - 3.0)),
        );
        let delay = |i: usize, j: usize| 0.5 * i as f64 + 0.25 * j as f64;
        let element = |i: usize, j: usize| {
            format!(
                "{}*exp(-{}*s)/({}*s+1)",
                gains[(i, j)],
                delay(i, j),
                lags[(i, j)]
            )
        };
        let typed: Vec<Vec<String>> = (0..3)
            .map(|i| (0..3).map(|j| element(i, j)).collect())
            .collect();
        let states = Sample {
            a: DMatrix::from_fn(9, 9, |k, l| -f64::from(k == l) / lags[k]),
            b: DMatrix::from_fn(9, 3, |k, j| f64::from(k / 3 == j) / lags[k]),
            c: DMatrix::from_fn(3, 9, |i, k| f64::from(k % 3 == i) * gains[k]),
            bd: DMatrix::zeros(9, 1),
        };
        let delays = "[variables]\ny2.delay = 0.5\ny3.delay = 1\nu2.delay = 0.25\nu3.delay = 0.5";
        let settings = "[screen]\nsizes = '1..3'\ntop = 'all'\nrank_by = 'cost'\nbandwidth = 0.1";
        let expected = load(&format!("[model]\ntransfer = {typed:?}\n{settings}"))
            .screen()
            .unwrap();
        for other in rewritten(rng, &states) {
            let found = load(&other.study(&format!("{delays}\n{settings}")))
                .screen()
                .unwrap();
            assert!(compare(&expected, &found, &COLUMNS, 2e-4, &format!("seed {seed}"))[0] > 200);
        }
    }
}

/// The zeros that `inspect` lists, as real and imaginary parts, and how many poles it calls hidden. `None` if it warns.
fn inspected(study: &str) -> Option<(Vec<[f64; 2]>, usize)> {
    let ran = Desk::with_study(study).succeed("inspect study.toml --json");
    let found: serde_json::Value = serde_json::from_str(&ran.stdout).unwrap();
    let parts =
        |entry: &serde_json::Value| ["re", "im"].map(|part| entry["zero"][part].as_f64().unwrap());
    let is_hidden = |pole: &&serde_json::Value| {
        pole["hidden_from"]["outputs"] == true || pole["hidden_from"]["inputs"] == true
    };
    let zeros = found["zeros"]
        .as_array()
        .unwrap()
        .iter()
        .map(parts)
        .collect();
    (!ran.stderr.contains("inexact")).then(|| {
        (
            zeros,
            found["poles"]
                .as_array()
                .unwrap()
                .iter()
                .filter(is_hidden)
                .count(),
        )
    })
}

#[test]
fn inspect_finds_the_factors_of_chains_of_lags() {
    for seed in 0..60 {
        let rng = &mut Rng::with_seed(seed);
        let constant =
            |rng: &mut Rng| rng.choice([1.0, 2.0, 5.0]).unwrap() * 10f64.powi(rng.i32(-2..=3));
        let lags: String = (0..rng.usize(4..=8))
            .map(|_| format!("({}s+1)", constant(rng)))
            .collect();
        let leads: Vec<f64> = (0..seed % 4)
            .map(|k| (1.1 + 0.2 * k as f64) * constant(rng) * if rng.bool() { 1.0 } else { -1.0 })
            .collect();
        let numerator: String = leads
            .iter()
            .map(|lead| format!("*(1+({lead})*s)"))
            .collect();
        let (zeros, hidden) =
            inspected(&format!("[model]\ntransfer = [['1{numerator}/({lags})']]")).unwrap();
        assert_eq!(
            (zeros.len(), hidden),
            (leads.len(), 0),
            "{numerator} / {lags}: {zeros:?}"
        );
        assert!(
            leads.iter().all(|lead| zeros
                .iter()
                .any(|[re, im]| (re * lead + 1.0).hypot(im * lead) < 1e-6)),
            "{zeros:?}"
        );
    }
}

#[test]
fn the_zeros_of_inspect_do_not_change_with_the_states() {
    let mut compared = 0;
    for (seed, mut rng, plant) in plants() {
        let settings = "[screen]\noutputs = ['y1', 'y3']";
        let Some((expected, _)) = inspected(&plant.study(settings)) else {
            continue;
        };
        for (zeros, _) in rewritten(&mut rng, &plant)
            .iter()
            .filter_map(|other| inspected(&other.study(settings)))
        {
            // A multiple zero scatters, and half of its complex pairs is listed.
            let is_among = |[re, im]: &[f64; 2], others: &[[f64; 2]]| {
                others.iter().any(|other| {
                    (other[0] - re).hypot(other[1] - im) <= 1e-2 * re.hypot(*im) + 1e-5
                })
            };
            let are_same = zeros.iter().all(|zero| is_among(zero, &expected))
                && expected.iter().all(|zero| is_among(zero, &zeros));
            assert!(are_same, "seed {seed}: {zeros:?} against {expected:?}");
            compared += 1;
        }
    }
    assert!(compared > 40, "{compared}");
}
