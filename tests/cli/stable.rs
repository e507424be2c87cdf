//! `lqg`, `loss` and `loss_average`.

#![expect(clippy::toplevel_ref_arg, reason = "nalgebra's `stack!` expands to it")]

use fastrand::Rng;
use nalgebra::{DMatrix, stack};

use crate::support::{Desk, assert_close, matrix_of, number, repository, rows};
use crate::testing::{Sample, random_matrix};

type Matrix = DMatrix<f64>;

/// The squared H2 norm of each column, from the Lyapunov equation written out as a linear system.
fn variances(a: &Matrix, b: &Matrix, c: &Matrix, d: &Matrix, is_sampled: bool) -> Vec<f64> {
    let (one, turned) = (Matrix::identity(a.nrows(), a.nrows()), a.transpose());
    let operator = if is_sampled {
        turned.kronecker(&turned) - one.kronecker(&one)
    } else {
        turned.kronecker(&one) + one.kronecker(&turned)
    };
    let gramian = operator
        .lu()
        .solve(&Matrix::from_column_slice(
            a.len(),
            1,
            (-c.tr_mul(c)).as_slice(),
        ))
        .unwrap();
    let gramian = Matrix::from_column_slice(a.nrows(), a.nrows(), gramian.as_slice());
    assert!(is_sampled || d.amax() == 0.0);
    (0..b.ncols())
        .map(|j| b.column(j).dot(&(&gramian * b.column(j))) + d.column(j).norm_squared())
        .collect()
}

/// Of [y1, y2, u] for each of the two disturbances and each noise, under `u = -K (y3, y4)`.
fn closed_loop_variances(
    plant: &Sample,
    [d, dd]: [&Matrix; 2],
    [ak, bk, ck, dk]: &[Matrix; 4],
    is_sampled: bool,
) -> Vec<f64> {
    let (n, states, one) = (plant.a.nrows(), ak.nrows(), Matrix::identity(2, 2));
    // Each signal as a map from the states, the controller's states, the disturbances and the noise.
    let open = stack![
        plant.c.rows(2, 2),
        Matrix::zeros(2, states),
        dd.rows(2, 2),
        &one
    ];
    let internal = stack![Matrix::zeros(2, n), ck, Matrix::zeros(2, 4)];
    let u = -(&one + dk * d.rows(2, 2)).try_inverse().unwrap() * (internal + dk * &open);
    let y = open + d.rows(2, 2) * &u;
    let next = stack![
        stack![&plant.a, Matrix::zeros(n, states), &plant.bd, Matrix::zeros(n, 2)] + &plant.b * &u;
        stack![Matrix::zeros(states, n), ak, Matrix::zeros(states, 4)] + bk * y
    ];
    let z = stack![stack![plant.c.rows(0, 2), Matrix::zeros(2, states), dd.rows(0, 2), Matrix::zeros(2, 2)] + d.rows(0, 2) * &u; u];
    let [a, c] = [&next, &z].map(|whole| whole.columns(0, n + states).into_owned());
    let [b, d] = [&next, &z].map(|whole| whole.columns(n + states, 4).into_owned());
    assert!(a.complex_eigenvalues().iter().all(|pole| if is_sampled {
        pole.norm() < 1.0
    } else {
        pole.re < 0.0
    }));
    variances(&a, &b, &c, &d, is_sampled)
}

#[test]
fn lqg_is_the_norm_of_the_loop_that_its_controller_closes_and_no_nearby_one_does_better() {
    for seed in 0..18 {
        let rng = &mut Rng::with_seed(seed);
        let plant = match seed % 3 {
            0 => Sample::modal(rng, (2, 3), 4, 2).rotated(rng),
            1 => Sample::spring_chain(rng, 2, 2.0, 4, 2),
            _ => Sample::tanks(rng, 5, 2.0, 4, 2),
        };
        let is_sampled = seed % 2 == 1;
        let plant = if is_sampled {
            plant.sampled(0.2)
        } else {
            plant
        };
        let d = random_matrix(rng, 4, 2) * f64::from(seed >= 6);
        let dd = random_matrix(rng, 4, 2).map_with_location(|i, _, entry| {
            entry * f64::from(seed >= 6 && (is_sampled || i >= 2))
        });
        let time = if is_sampled { "sample_time = 0.2" } else { "" };
        let roles = "[variables]\ny1 = { role = 'primary' }\ny2 = { role = 'primary' }";
        let desk = Desk::with_study(&plant.study(&format!(
            "d = {:?}\ndd = {:?}\n{time}\n{roles}",
            rows(&d),
            rows(&dd)
        )));
        desk.succeed("explain study.toml --outputs y3,y4 --inputs u1,u2 --rank-by lqg");
        let found = desk.json("results/explain.json");
        let controller =
            ["a", "b", "c", "d"].map(|name| matrix_of(&found["controllers"]["lqg"][name]));
        let parts = closed_loop_variances(&plant, [&d, &dd], &controller, is_sampled);
        let total: f64 = parts.iter().sum();
        assert_close(found["scores"]["lqg"].as_f64().unwrap(), total.sqrt(), 1e-7);
        for (source, part) in found["sources"].as_array().unwrap().iter().zip(parts) {
            assert!(
                (source["lqg_share"].as_f64().unwrap() - part / total).abs() < 1e-7,
                "seed {seed}"
            );
        }
        for _ in 0..3 {
            let nearby = controller
                .clone()
                .map(|matrix| matrix.map(|entry| entry * (1.0 + 1e-4 * (rng.f64() - 0.5))));
            assert!(
                closed_loop_variances(&plant, [&d, &dd], &nearby, is_sampled)
                    .iter()
                    .sum::<f64>()
                    > total,
                "seed {seed}"
            );
        }
    }
}

fn lqg(model: &str, variables: &str) -> f64 {
    let desk = Desk::with_study(&format!(
        "[model]\n{model}\n[variables]\ny1 = {{ role = 'primary' }}\n{variables}"
    ));
    desk.succeed("screen study.toml --rank-by lqg --sizes 1");
    let row = &desk.table("results/ranked.csv")[0];
    assert!(!row["inexact_columns"].contains("lqg"));
    number(row, "lqg")
}

#[test]
fn a_delay_costs_what_prediction_does() {
    // For x' = -x + u + d, seen twice, both Riccati solutions are √2 - 1. Over a delay the covariance tends to 1/2.
    let expected = |delay: f64| {
        let x = 2f64.sqrt() - 1.0;
        (x + x * x * (0.5 + (x - 0.5) * (-2.0 * delay).exp())).sqrt()
    };
    let model = "a = [[-1]]\nb = [[1]]\nc = [[1], [1]]\nbd = [[1]]";
    assert_close(lqg(model, ""), expected(0.0), 1e-9);
    assert_close(
        lqg(
            model,
            "y2 = { delay = 0.3 }\nu1 = { delay = 0.4 }\nd1 = { delay = 5 }",
        ),
        expected(0.7),
        1e-6,
    );
    // The delay from the input to the measurement is known to the controller, and so costs nothing.
    let typed = "transfer = [['exp(-0.7*s)/(s+1)'], ['exp(-2*s)/(s+1)']]\ntransfer_d = [['1/(s+1)'], ['1/(s+1)']]";
    assert_close(lqg(typed, ""), expected(0.7), 1e-6);
}

#[test]
fn a_sampled_delay_equals_a_shift_register() {
    let delayed = lqg(
        "a = [[1.2]]\nb = [[1]]\nc = [[1], [2]]\nbd = [[1]]\nsample_time = 1",
        "y2 = { delay = 1 }\nu1 = { delay = 1 }",
    );
    let written_out = "a = [[1.2, 1, 0], [0, 0, 0], [2, 0, 0]]\nb = [[0], [1], [0]]\nc = [[1, 0, 0], [0, 0, 1]]\nbd = [[1], [0], [0]]\nsample_time = 1";
    assert_close(delayed, lqg(written_out, ""), 1e-9);
}

#[test]
fn an_integrator_that_the_cost_does_not_see_is_free() {
    // The measurement is the sum of the primary output and a level that the input fills, and that no disturbance moves.
    let with_level = lqg(
        "a = [[-1, 0], [0, 0]]\nb = [[1], [1]]\nc = [[1, 0], [1, 1]]\nbd = [[1], [0]]",
        "",
    );
    assert_close(
        with_level,
        lqg("a = [[-1]]\nb = [[1]]\nc = [[1], [1]]\nbd = [[1]]", ""),
        1e-9,
    );
}

#[test]
fn loss_is_the_worst_case_of_the_quadratic_cost_under_its_combinations() {
    for seed in 0..12 {
        let rng = &mut Rng::with_seed(seed);
        let [g, gd, jud, root] = [(5, 2), (5, 3), (2, 3), (2, 2)]
            .map(|(rows, columns)| random_matrix(rng, rows, columns));
        let juu = &root * root.transpose() + Matrix::identity(2, 2) * 0.1;
        let scales: Vec<f64> = (0..10).map(|_| 10f64.powf(3.0 * rng.f64() - 2.0)).collect();
        let names = ["y1", "y2", "y3", "y4", "y5", "d1", "d2", "d3", "u1", "u2"];
        let variables: String = names
            .iter()
            .zip(&scales)
            .map(|(name, scale)| format!("{name} = {{ scale = {scale} }}\n"))
            .collect();
        let [gain, gain_d, hessian, mixed] = [&g, &gd, &juu, &jud].map(rows);
        let desk = Desk::with_study(&format!(
            "[model]\ngain = {gain:?}\ngain_d = {gain_d:?}\njuu = {hessian:?}\njud = {mixed:?}\n[variables]\n{variables}"
        ));
        desk.succeed("screen study.toml --rank-by loss --columns loss_average --top 3");
        let (table, weights) = (
            desk.table("results/ranked.csv"),
            desk.table("results/combinations.csv"),
        );
        assert_eq!(table.len(), 9);
        for row in &table {
            let mut h = Matrix::zeros(2, 5);
            for entry in weights
                .iter()
                .filter(|entry| entry["outputs"] == row["outputs"])
            {
                let [i, j] = ["combination", "output"]
                    .map(|key| entry[key][1..].parse::<usize>().unwrap() - 1);
                h[(i, j)] = number(entry, "weight");
            }
            assert!((&h * &g - Matrix::identity(2, 2)).amax() < 1e-6);
            // How far the inputs end up from the optimum, for a unit of each noise and each disturbance.
            let loss_of = |h: &Matrix| {
                let held = -(h * &g).try_inverse().unwrap() * h;
                let errors = stack![
                    &held,
                    &held * &gd + juu.clone().try_inverse().unwrap() * &jud
                ];
                let errors = errors.map_with_location(|_, j, entry| entry * scales[j]);
                errors.transpose() * &juu * errors * 0.5
            };
            assert_close(
                number(row, "loss"),
                loss_of(&h).symmetric_eigenvalues().max(),
                1e-6,
            );
            assert_close(number(row, "loss_average"), loss_of(&h).trace(), 1e-6);
            let other = h.map(|entry| entry * (1.0 + 0.01 * (rng.f64() - 0.5)));
            assert!(loss_of(&other).trace() > (1.0 - 1e-6) * number(row, "loss_average"));
        }
    }
}

#[test]
fn a_score_that_lacks_its_data_says_what_to_give() {
    let run = |model: &str, flags: &str| {
        Desk::with_study(&format!("[model]\n{model}")).run(&format!("screen study.toml {flags}"))
    };
    let gain = "gain = [[1, 2], [3, 4], [5, 7]]\ngain_d = [[1], [1], [2]]\n";
    let with = |juu: &str| format!("{gain}juu = {juu}\njud = [[1], [0]]");
    run(&with("[[1, 2], [2, 1]]"), "--rank-by loss").ends(2, &["`juu` is not positive definite"]);
    run(&with("[[1, 1], [1, 1]]"), "--rank-by loss").ends(2, &["`juu` is not positive definite"]);
    run(&with("[[2, 1], [0, 2]]"), "--rank-by loss").ends(2, &["study.toml:4", "not symmetric"]);
    run(&with("[[2]]"), "--rank-by loss").ends(2, &["needs 2, one for each input"]);
    run(&with("[[2, 1], [1, 2]]"), "--rank-by loss --sizes 1")
        .ends(2, &["--sizes", "all 2 candidate inputs", "\"3x2\""]);
    run(&format!("{gain}juu = [[2, 1], [1, 2]]"), "--rank-by loss")
        .ends(2, &["give `jud` as 2 by 1"]);
    run(gain, "--rank-by loss").ends(2, &["it needs a cost"]);
    run(gain, "--rank-by loss --set variables.y1.role=primary")
        .ends(2, &["Juu is not positive definite", "1 primary output"]);
    run(gain, "--rank-by lqg").ends(2, &["role = \"primary\""]);
    run(gain, "--rank-by lqg --set variables.y1.role=primary")
        .ends(2, &["`d1` reaches `y1` without a lag"]);
    run(gain, "").ends(
        0,
        &[
            "hint: this plant is stable and has disturbances",
            "`lqg`",
            "`loss`",
        ],
    );
}

#[test]
fn the_scores_serve_fronts_requirements_shards_and_sweeps() {
    let desk = Desk::new();
    let study = format!(
        "{} --outputs T8,T14,T21,T22,T33,T34 --sizes 2,3x2",
        repository("configs/column-a.toml")
    );
    let front = format!("screen {study} --rank-by lqg,loss_average --require loss<0.3");
    desk.succeed(&format!("{front} --search exhaustive --out whole"));
    (1..=2).for_each(|index| {
        drop(desk.succeed(&format!(
            "{front} --search bound --shard {index}/2 --out part-{index}"
        )))
    });
    desk.succeed("merge part-1 part-2 --out merged");
    assert!(
        ["ranked", "combinations"]
            .iter()
            .all(|name| desk.read(&format!("whole/{name}.csv"))
                == desk.read(&format!("merged/{name}.csv")))
    );
    assert!(
        desk.table("whole/ranked.csv")
            .iter()
            .all(|row| number(row, "loss") < 0.3)
    );

    desk.succeed(&format!(
        "sweep {study} --rank-by loss --top 2 --set sweep.factors.variables.zF.scale=[0.1,0.4]"
    ));
    assert_eq!(desk.table("results/robust.csv")[0]["worst_case"], "2");
    assert_eq!(
        desk.table("results/combinations.csv").len(),
        2 * (2 * 4 + 2 * 6)
    );
}
