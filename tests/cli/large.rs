//! The sparse solver, against the dense one and against poles that are known in closed form.

use std::f64::consts::PI;
use std::sync::atomic::{AtomicUsize, Ordering};

use fastrand::Rng;
use nalgebra::DMatrix;
use polevec::{Error, Loops, Matrix, Model, Observer, Plant, Silent, SparseMatrix, Status, Study};

use crate::support::{Desk, assert_close, load, number, rows};
use crate::testing::{Sample, random_matrix};

/// Blocks with these poles, each weakly driven by the next. A complex one stands for its pair.
fn with_poles(rng: &mut Rng, poles: &[(f64, f64)]) -> Sample {
    let order: usize = poles
        .iter()
        .map(|pole| if pole.1 == 0.0 { 1 } else { 2 })
        .sum();
    let (mut a, mut k) = (DMatrix::zeros(order, order), 0);
    for &(real, imaginary) in poles {
        if k > 0 {
            a[(k - 1, k)] = 0.1 * real.abs().min(1.0) * rng.f64();
        }
        a[(k, k)] = real;
        if imaginary != 0.0 {
            (a[(k + 1, k + 1)], a[(k, k + 1)], a[(k + 1, k)]) = (real, imaginary, -imaginary);
        }
        k += if imaginary == 0.0 { 1 } else { 2 };
    }
    Sample {
        a,
        b: random_matrix(rng, order, 3),
        c: random_matrix(rng, 4, order),
        bd: random_matrix(rng, order, 1),
    }
}

fn poles_to_move(plant: &Plant) -> Vec<[f64; 2]> {
    plant
        .poles()
        .iter()
        .filter(|pole| pole.is_to_move)
        .map(|pole| [pole.real, pole.imaginary])
        .collect()
}

/// Returns how many of the sparse solver's rows have the status `ok`, and how many it has.
#[track_caller]
fn assert_solvers_agree(study: &str) -> [usize; 2] {
    let [dense, sparse] = ["dense", "sparse"].map(|solver| {
        load(&study.replacen("[model]", &format!("[model]\nsolver = '{solver}'"), 1))
    });
    let (expected, found) = (poles_to_move(&dense), poles_to_move(&sparse));
    assert_eq!(
        found.len(),
        expected.len(),
        "{found:?} are not {expected:?}"
    );
    let rows = sparse.screen().unwrap();
    for (row, reference) in rows.iter().zip(dense.screen().unwrap()) {
        let names: [Vec<&str>; 2] =
            [&row.outputs, &row.inputs].map(|names| names.iter().map(String::as_str).collect());
        let same = dense.score(&names[0], &names[1]).unwrap();
        let is_sure = |column: &&str| {
            ![&row.inexact_columns, &same.inexact_columns]
                .iter()
                .any(|doubted| doubted.iter().any(|own| own == column))
        };
        for column in [
            "hinf",
            "h2",
            "pole_gain",
            "sigma_min",
            "condition",
            "rga_norm",
        ]
        .into_iter()
        .filter(is_sure)
        {
            if let Some(expected) = same.number(column) {
                assert_close(row.number(column).unwrap(), expected, 1e-4);
            }
        }
        if reference.status == Status::Ok {
            assert_close(
                row.number("hinf").unwrap(),
                reference.number("hinf").unwrap(),
                1e-4,
            );
        }
    }
    [
        rows.iter().filter(|row| row.status == Status::Ok).count(),
        rows.len(),
    ]
}

#[test]
fn poles_that_are_easy_to_miss_are_found_and_score_as_under_the_dense_solver() {
    let mut counts = [0; 2];
    for seed in 0..std::env::var("POLEVEC_SEEDS").map_or(12, |count| count.parse().unwrap()) {
        let rng = &mut Rng::with_seed(seed);
        let mut poles: Vec<(f64, f64)> = (0..140)
            .map(|_| (-10f64.powf(4.0 * rng.f64() - 1.0), 0.0))
            .collect();
        let (near, place) = (0.5 + rng.f64(), 1.0 + 30.0 * rng.f64());
        match seed % 6 {
            0 => poles.push((0.02 * near, 300.0 * place)),
            1 => poles.extend([(1000.0 * place, 0.0), (0.1 * near, 0.0)]),
            2 => poles.extend([(near, place), (near + 1e-3, place), (near, place + 1e-3)]),
            3 => {
                poles.truncate(40);
                poles.extend(
                    (0..70)
                        .map(|_| 1.0 + 30.0 * rng.f64())
                        .map(|frequency| (-0.002 * frequency, frequency)),
                );
                poles.push((0.001 * place, place));
            }
            4 => poles.extend([(0.0, 0.0), (near, 0.0)]),
            _ => poles.extend([(near, 0.0), (near, 0.0), (0.3 * near, place)]),
        }
        rng.shuffle(&mut poles);
        let mut plant = with_poles(rng, &poles);
        if seed % 4 == 1 {
            let units = DMatrix::from_fn(plant.a.nrows(), plant.a.nrows(), |i, j| {
                if i == j {
                    10f64.powf(2.0 * rng.f64())
                } else {
                    0.0
                }
            });
            plant = plant.transformed(&units);
        }
        let rest = "[screen]\nsizes = [3]\ntop = 3\nomit = 'rhp_zeros,rhp_zero,ms_min'";
        let is_sampled = seed % 12 >= 8;
        let study = if is_sampled {
            Sample {
                bd: plant.bd.clone(),
                ..plant.sampled(0.01)
            }
            .study(&format!("sample_time = 0.01\n{rest}"))
        } else {
            plant.study(rest)
        };
        println!("seed {seed}");
        let [ok, all] = assert_solvers_agree(&study);
        counts = [counts[0] + ok, counts[1] + all];
    }
    // A pole far out puts the bandwidth where the gains are tiny beside their peaks, and so are doubted.
    assert!(3 * counts[0] >= 2 * counts[1], "{counts:?}");
}

#[test]
fn rigid_bodies_chosen_modes_and_closed_loops_agree_too() {
    let rng = &mut Rng::with_seed(3);
    let chain = |rng: &mut Rng, anchor: f64| Sample::spring_chain(rng, 25, anchor, 30, 3);
    assert_solvers_agree(&chain(rng, 0.0).study("[screen]\nsizes = 1\ntop = 3"));
    assert_solvers_agree(
        &chain(rng, 2.0).study("[screen]\nsizes = 2\ntop = 3\ndamping = 0.2\nband = [0.05, 0.15]"),
    );
    let mut tanks = Sample::tanks(rng, 90, 2.0, 5, 3);
    (tanks.a[(0, 0)], tanks.c[(0, 0)], tanks.c[(1, 0)]) = (0.2, 1.0, 0.5);
    assert_solvers_agree(&tanks.study(
        "[[loops]]\noutput = 'y1'\ninput = 'u1'\ngain = 0.05\n[screen]\nsizes = 1\ntop = 2",
    ));
}

#[test]
fn a_gain_that_is_exactly_zero_is_not_taken_for_a_small_one() {
    // The speeds of an anchored chain vanish at steady state, and no tank feels one that lies downstream.
    let rng = &mut Rng::with_seed(2);
    let mut tanks = Sample::tanks(rng, 60, 2.0, 3, 2);
    (tanks.a[(0, 0)], tanks.a[(30, 30)]) = (0.0, 0.02);
    tanks.b = DMatrix::from_fn(60, 2, |k, j| f64::from(k == [0, 30][j]));
    tanks.c = DMatrix::from_fn(3, 60, |i, k| f64::from(k == [0, 30, 45][i]));
    for plant in [Sample::spring_chain(rng, 20, -0.3, 6, 2), tanks] {
        let study = plant.study("[screen]\nsizes = 1\ntop = 'all'\ndecay = 0.001");
        let [dense, sparse] = ["dense", "sparse"].map(|solver| {
            let desk = Desk::with_study(&study);
            desk.succeed(&format!("screen study.toml --set model.solver={solver}"));
            let mut rows = desk.table("results/ranked.csv");
            rows.sort_by_key(|row| (row["outputs"].clone(), row["inputs"].clone()));
            rows
        });
        assert!(dense.iter().any(|row| row["integrity"] != "ok"));
        for (found, expected) in sparse.iter().zip(&dense) {
            assert_eq!(
                [&found["pairing"], &found["integrity"]],
                [&expected["pairing"], &expected["integrity"]],
                "{found:?}"
            );
        }
    }
}

#[test]
fn the_slowest_pole_of_a_long_chain_does_not_spoil_its_gains() {
    for seed in 0..6 {
        let mut tanks = Sample::tanks(&mut Rng::with_seed(seed), 80, 2.0, 3, 2);
        (tanks.a[(0, 0)], tanks.a[(40, 40)]) = (0.0, 0.01);
        tanks.b = DMatrix::from_fn(80, 2, |k, j| f64::from(k == [0, 40][j]));
        tanks.c = DMatrix::from_fn(1, 80, |_, k| f64::from(k == 79));
        let [dense, sparse] = ["dense", "sparse"].map(|solver| {
            load(&tanks.study(&format!("solver = '{solver}'")))
                .score(&["y1"], &["u1"])
                .unwrap()
        });
        assert_close(
            sparse.number("sigma_min").unwrap(),
            dense.number("sigma_min").unwrap(),
            1e-5,
        );
    }
}

#[test]
fn a_gain_beside_a_rigid_body_is_not_called_singular_without_a_mark() {
    // Each end of a free chain has a force and a position, so the gain has an inverse at any frequency.
    let mut chain = Sample::spring_chain(&mut Rng::with_seed(1), 30, 0.0, 2, 2);
    chain.b = DMatrix::from_fn(60, 2, |k, j| f64::from(k == [30, 59][j]));
    chain.c = DMatrix::from_fn(2, 60, |i, k| f64::from(k == [0, 29][i]));
    let smallest = |bandwidth: f64| {
        let plant = load(&chain.study(&format!("[screen]\nbandwidth = {bandwidth}")));
        let row = plant.score(&["y1", "y2"], &["u1", "u2"]).unwrap();
        (
            row.number("sigma_min").unwrap(),
            row.inexact_columns
                .iter()
                .any(|column| column == "sigma_min"),
        )
    };
    // Far below the first mode, that gain is half the compliance of the springs in series.
    let compliance: f64 = (0..29).map(|k| chain.a[(30 + k, k + 1)].recip()).sum();
    for bandwidth in [1e-3, 3e-4, 1e-4, 1e-5] {
        let (value, is_marked) = smallest(bandwidth);
        assert!(
            is_marked || (value / (0.5 * compliance) - 1.0).abs() < 1e-3,
            "{value} at {bandwidth}"
        );
    }
}

#[test]
fn pole_vectors_are_those_of_the_whole_model_and_a_hidden_pole_stays_hidden() {
    let rng = &mut Rng::with_seed(5);
    let poles: Vec<(f64, f64)> = [(1.0, 2.0), (0.5, 0.0)]
        .into_iter()
        .chain((1..100).map(|k| (-f64::from(k), 0.0)))
        .collect();
    let mut plant = with_poles(rng, &poles);
    plant.c.view_mut((0, 0), (1, 2)).fill(0.0);
    let desk = Desk::with_study(&plant.rotated(rng).study("[screen]\nsizes = 1\ntop = 'all'"));
    for solver in ["dense", "sparse"] {
        desk.succeed(&format!(
            "screen study.toml --set model.solver={solver} --out {solver}"
        ));
    }
    for (found, expected) in desk
        .table("sparse/pole_vectors.csv")
        .iter()
        .zip(desk.table("dense/pole_vectors.csv"))
    {
        // What rounding leaves of a hidden entry has any phase, and half a turn has either sign.
        let has_phase = number(&expected, "magnitude") > 1e-9;
        if has_phase {
            let turn = (number(found, "phase") - number(&expected, "phase")).to_radians();
            assert_close(turn.cos(), 1.0, 1e-9);
        }
        for column in expected
            .keys()
            .filter(|column| *column != "phase")
            .filter(|column| {
                expected[*column]
                    .parse::<f64>()
                    .is_ok_and(|value| value.abs() > 1e-9)
            })
        {
            assert_close(number(found, column), number(&expected, column), 1e-6);
        }
    }
    let hidden = desk
        .table("sparse/ranked.csv")
        .into_iter()
        .filter(|row| row["status"] == "unstabilizable");
    assert_eq!(
        hidden.map(|row| row["outputs"].clone()).collect::<Vec<_>>(),
        ["y1"; 3]
    );
}

#[test]
fn a_constraint_of_index_two_equals_its_elimination() {
    // x' = A x + G p + B u with G' x = 0, as in an incompressible flow. On the null space of G' the multiplier p drops out.
    let rng = &mut Rng::with_seed(7);
    let plant = Sample::modal(rng, (0, 30), 3, 2);
    let a = &plant.a + DMatrix::identity(30, 30) * 0.7;
    let whole = random_matrix(rng, 30, 30).qr().q();
    let (g, free) = (whole.columns(0, 5), whole.columns(5, 25).into_owned());
    let pad = |matrix: &DMatrix<f64>, height: usize, width: usize| {
        matrix.clone().resize(height, width, 0.0)
    };
    let mut bordered = pad(&a, 35, 35);
    bordered.view_mut((0, 30), (30, 5)).copy_from(&g);
    bordered
        .view_mut((30, 0), (5, 30))
        .copy_from(&g.transpose());
    let [e, b, c] = [
        pad(&DMatrix::identity(30, 30), 35, 35),
        pad(&plant.b, 35, 2),
        pad(&plant.c, 3, 35),
    ]
    .map(|matrix| rows(&matrix));
    let text = format!(
        "[model]\na = {:?}\ne = {e:?}\nb = {b:?}\nc = {c:?}\n",
        rows(&bordered)
    );
    let eliminated = Sample {
        a: free.transpose() * a * &free,
        b: free.transpose() * &plant.b,
        c: &plant.c * &free,
        bd: free.transpose() * &plant.bd,
    };
    let (found, expected) = (
        load(&text).screen().unwrap(),
        load(&eliminated.study("")).screen().unwrap(),
    );
    assert!(found.len() == expected.len() && expected[0].number("hinf") > Some(0.0));
    for (row, reference) in found.iter().zip(&expected) {
        ["hinf", "sigma_min"].iter().for_each(|column| {
            assert_close(
                row.number(column).unwrap(),
                reference.number(column).unwrap(),
                1e-6,
            )
        });
    }
    let desk = Desk::with_study(&text);
    desk.run("screen study.toml --set model.solver=dense")
        .ends(2, &["index", "sparse"]);
}

/// Heat flow along a rod that makes heat, with its ends held. It has the poles `GROWTH - (k π)²`, but for the grid.
const GROWTH: f64 = 15.0;
const CELLS: usize = 1500;

fn rod() -> Vec<(usize, usize, f64)> {
    let link = ((CELLS + 1) as f64).powi(2);
    let neighbours = (1..CELLS).flat_map(|k| [(k, k - 1, link), (k - 1, k, link)]);
    (0..CELLS)
        .map(|k| (k, k, GROWTH - 2.0 * link))
        .chain(neighbours)
        .collect()
}

const HEATERS: [usize; 2] = [299, 749];
const SENSORS: [usize; 3] = [199, 599, 1099];

fn rod_model() -> Model {
    let b = Matrix::from_fn(CELLS, 2, |k, j| {
        f64::from(k == HEATERS[j]) * (CELLS + 1) as f64
    });
    Model::sparse(
        SparseMatrix::new(CELLS, rod()).unwrap(),
        b,
        Matrix::from_fn(3, CELLS, |i, k| f64::from(k == SENSORS[i])),
    )
}

#[test]
fn a_large_model_takes_the_sparse_path_and_has_its_closed_form() {
    let mut study = Study::from_model(&rod_model()).unwrap();
    assert!(study.model().unwrap().sparse_a.is_some());
    let plant = study.set("screen.usage", "100").unwrap().load().unwrap();
    let pole = GROWTH - PI * PI;
    assert_close(poles_to_move(&plant)[0][0], pole, 1e-5);
    let shape = |cell: usize| (PI * (cell + 1) as f64 / (CELLS + 1) as f64).sin();
    let residue = 2.0 * shape(SENSORS[1]) * shape(HEATERS[1]);
    let row = plant.score(&["y2"], &["u2"]).unwrap();
    assert_eq!(row.status, Status::Ok);
    assert_close(row.number("hinf").unwrap(), 2.0 * pole / residue, 1e-5);
    assert!(
        plant
            .explain(&["y2"], &["u2"])
            .unwrap()
            .controller("hinf")
            .is_some()
    );
    assert!(
        !plant
            .tune(Loops::paired("y2 <- u2"), &Silent)
            .unwrap()
            .loops()
            .is_empty()
    );

    struct Impatient(AtomicUsize);
    impl Observer for Impatient {
        fn is_interrupted(&self) -> bool {
            self.0.fetch_add(1, Ordering::Relaxed) > 20
        }
    }
    let study = Study::from_model(&rod_model()).unwrap();
    assert!(matches!(
        study.load_with(&Impatient(0.into())),
        Err(Error::Interrupted)
    ));
    assert!(study.load().is_ok());
}

#[test]
fn a_run_says_what_it_searched_and_keeps_the_reduced_model() {
    let desk = Desk::with_study("[model]\nfile = 'rod'\ntriplets = true\n[screen]\nsizes = '1..2'");
    let lines = |entries: Vec<(usize, usize, f64)>| {
        entries
            .iter()
            .map(|(i, j, value)| format!("{} {} {value:?}\n", i + 1, j + 1))
            .collect::<String>()
    };
    desk.write("rod/A.dat", lines(rod()));
    desk.write(
        "rod/B.dat",
        lines(
            HEATERS
                .iter()
                .enumerate()
                .map(|(j, &k)| (k, j, 1501.5))
                .collect(),
        ),
    );
    desk.write(
        "rod/C.dat",
        lines(
            SENSORS
                .iter()
                .enumerate()
                .map(|(i, &k)| (i, k, 1.5))
                .collect(),
        ),
    );
    desk.run("screen study.toml --out whole")
        .ends(0, &["past which there is no pole", "reduced 1,500 states"]);
    let account = &desk.json("whole/run.json")["reduction"];
    assert!(
        account["error"].as_f64().unwrap() < 1e-7 && account["poles_found"] == 1,
        "{account}"
    );

    const KEPT: &str = "the reduced model of an earlier run";
    assert!(
        !desk
            .succeed("screen study.toml --shard 1/2 --out parts/1")
            .stderr
            .contains(KEPT)
    );
    desk.run("screen study.toml --shard 2/2 --out parts/2")
        .ends(0, &[KEPT]);
    desk.succeed("merge parts/1 parts/2 --out merged");
    desk.assert_same_tables("whole", "merged");
    assert!(
        !desk
            .succeed("screen study.toml --bandwidth 30 --out whole")
            .stderr
            .contains(KEPT)
    );
    assert!(
        desk.succeed("inspect study.toml")
            .stdout
            .contains("1500 states")
    );
    desk.succeed("stabilize study.toml");
}
