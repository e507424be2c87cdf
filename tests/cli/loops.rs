//! `[[loops]]`: the plant with some loops closed already.

use fastrand::Rng;
use nalgebra::{Complex, DMatrix};

use crate::support::{Desk, assert_close, load, number, repository, rows};
use crate::testing::{Sample, random_matrix};

type Gain = DMatrix<Complex<f64>>;

/// Every element's magnitude at a frequency, as the 1x1 structures' `sigma_min`.
fn magnitudes(study: &str, frequency: f64) -> Vec<f64> {
    let settings = format!(
        "sizes = 1\ntop = 'all'\ndecay = -1e9\nbandwidth = {frequency}\nrank_by = 'sigma_min'"
    );
    let desk = Desk::with_study(&format!(
        "{study}\n[screen]\n{settings}\nomit = ['rhp_zeros', 'rhp_zero', 'ms_min']"
    ));
    desk.succeed("screen study.toml");
    let mut rows = desk.table("results/ranked.csv");
    // The set point of y1 takes the place of u2, and that of y3 the place of u1.
    let place = |name: &str| {
        name.replace("y1 set point", "u2")
            .replace("y3 set point", "u1")
    };
    rows.sort_by_key(|row| (place(&row["inputs"]), row["outputs"].clone()));
    rows.iter().map(|row| number(row, "sigma_min")).collect()
}

/// With `u = K (r - y)` in the loops y1 <- u2 and y3 <- u1, and u3 left open.
fn closed_by_hand(plant: &Gain, first: Complex<f64>, second: Complex<f64>) -> Gain {
    let mut feedback = Gain::zeros(3, 3);
    (feedback[(1, 0)], feedback[(0, 2)]) = (first, second);
    let forward = Gain::from_diagonal(&nalgebra::dvector![second, first, 1.0.into()]);
    (Gain::identity(3, 3) + plant * feedback)
        .try_inverse()
        .unwrap()
        * plant
        * forward
}

const TWO_LOOPS: &str = "[[loops]]\noutput = 'y1'\ninput = 'u2'\ngain = -0.3\nintegral_time = 2.5\n\
    [[loops]]\noutput = 'y3'\ninput = 'u1'\ncontroller = '0.2 (s + 2)/(s + 5)'\n";

fn controllers(s: Complex<f64>) -> [Complex<f64>; 2] {
    [-0.3 * (1.0 + 1.0 / (2.5 * s)), 0.2 * (s + 2.0) / (s + 5.0)]
}

#[test]
fn closing_loops_in_the_study_equals_closing_them_by_hand() {
    for seed in 0..24 {
        let rng = &mut Rng::with_seed(seed);
        let plant = match seed % 3 {
            0 => Sample::modal(rng, (2, 3), 3, 3).rotated(rng),
            1 => Sample::spring_chain(rng, 3, 0.0, 3, 3),
            _ => Sample::tanks(rng, 5, 2.0, 3, 3),
        };
        let step = (seed % 2 == 1).then_some(0.1);
        let plant = step.map_or(plant.clone(), |step| plant.sampled(step));
        let d = random_matrix(rng, 3, 3);
        let [sensor, actuator, open] = if seed % 4 < 2 {
            [0.0; 3]
        } else {
            [0.2, 0.3, 0.4]
        };
        let rows = rows(&d);
        let time = step
            .map(|step| format!("sample_time = {step}"))
            .unwrap_or_default();
        let delays = format!(
            "y1 = {{ delay = {sensor} }}\nu1 = {{ delay = {actuator} }}\nu3 = {{ delay = {open} }}"
        );
        let study = plant.study(&format!(
            "d = {rows:?}\n{time}\n[variables]\n{delays}\n{TWO_LOOPS}"
        ));

        let frequency = 0.2 + 2.0 * rng.f64();
        let axis = Complex::new(0.0, frequency);
        let point = step.map_or(axis, |step| (axis * step).exp());
        let s = step.map_or(axis, |step| 2.0 / step * (point - 1.0) / (point + 1.0));
        let [a, b, c, d] =
            [&plant.a, &plant.b, &plant.c, &d].map(|matrix| matrix.map(Complex::from));
        let mut gain = c
            * (Gain::identity(a.nrows(), a.nrows()) * point - a)
                .try_inverse()
                .unwrap()
            * b
            + d;
        gain.row_mut(0)
            .apply(|entry| *entry *= (-axis * sensor).exp());
        gain.column_mut(0)
            .apply(|entry| *entry *= (-axis * actuator).exp());
        let [first, second] = controllers(s);
        for (found, expected) in magnitudes(&study, frequency)
            .into_iter()
            .zip(&closed_by_hand(&gain, first, second))
        {
            assert!(
                (found - expected.norm()).abs() <= 1e-7 * expected.norm() + 1e-12,
                "seed {seed}: {found}, {expected}"
            );
        }
    }
}

#[test]
fn delays_of_single_elements_become_pade_approximants_and_the_run_says_so() {
    let (lags, delays) = (
        [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0], [7.0, 8.0, 9.0]],
        [[1.0, 3.0, 2.0], [7.0, 3.0, 2.5], [0.0, 1.5, 4.0]],
    );
    let element = |i: usize, j: usize| format!("exp(-{}*s)/({}*s + 1)", delays[i][j], lags[i][j]);
    let transfer = [0, 1, 2].map(|i| [0, 1, 2].map(|j| element(i, j)));
    let study = format!("[model]\ntransfer = {transfer:?}\n{TWO_LOOPS}");
    let s = Complex::new(0.0, 0.3);
    let gain = Gain::from_fn(3, 3, |i, j| {
        (-s * delays[i][j]).exp() / (s * lags[i][j] + 1.0)
    });
    let [first, second] = controllers(s);
    for (found, expected) in magnitudes(&study, s.im)
        .into_iter()
        .zip(&closed_by_hand(&gain, first, second))
    {
        assert_close(found, expected.norm(), 1e-7);
    }
    Desk::with_study(&study)
        .run("inspect study.toml")
        .ends(0, &["Padé approximants of order 8"]);
}

#[test]
fn an_unstable_pole_that_delayed_elements_share_stays_one_pole() {
    let study = "[model]\ntransfer = [['exp(-0.1*s)/(s-1)', 'exp(-0.2*s)/(s-1)'], ['exp(-0.3*s)/(s+1)', '1/(s+2)']]\n\
        [[loops]]\noutput = 'y1'\ninput = 'u1'\ngain = 3";
    assert!(load(study).poles().iter().all(|pole| pole.real < 0.0));
}

#[test]
fn a_cascade_may_be_listed_in_any_order() {
    let inner = "[[loops]]\noutput = 'flow'\ninput = 'valve'\ngain = 4\n";
    let outer = "[[loops]]\noutput = 'level'\ninput = 'flow set point'\ngain = 0.5\n";
    for loops in [[inner, outer], [outer, inner]] {
        let model = "[model]\ntransfer = [['1/(s+1)'], ['1/(s*(s+1))']]\noutputs = ['flow', 'level']\ninputs = ['valve']\n";
        let desk = Desk::with_study(&[model, loops[0], loops[1]].concat());
        desk.succeed("inspect study.toml --out .");
        let found = desk.json("inspect.json");
        assert_eq!(found["candidates"]["inputs"][0], "level set point");
        // s² + 5 s + 2
        assert_close(
            found["poles"][0]["pole"]["re"].as_f64().unwrap(),
            (17f64.sqrt() - 5.0) / 2.0,
            1e-12,
        );
    }
}

#[test]
fn a_bad_loop_is_named() {
    let run = |rest: &str| {
        let model = "[model]\ntransfer = [['(s+2)/(s+1)', '1/(s+3)'], ['1/(s+1)', '1/(s+2)']]\n";
        Desk::with_study(&format!(
            "{model}[[loops]]\noutput = 'y2'\ninput = 'u2'\ngain = 1\n[[loops]]\n{rest}"
        ))
        .run("screen study.toml")
    };
    run("output = 'y1'\ninput = 'u1'\ngain = -1")
        .ends(2, &["study.toml:7", "`y1 <- u1` is ill-posed"]);
    run("output = 'y1'\ninput = 'u1'\ngain = -0.8")
        .ends(0, &["the loop `y1 <- u1` makes a pole unstable"]);
    run("output = 'y1'\ninput = 'u2'\ngain = 1").ends(2, &["study.toml:9", "name `y2 set point`"]);
    run("output = 'y2'\ninput = 'u1'\ngain = 1").ends(2, &["`y2 set point` already"]);
    run("output = 'y11'\ninput = 'u1'\ngain = 1").ends(2, &["study.toml:8", "did you mean `y1`"]);
    run("output = 'y1'\ninput = 'u1'\ngian = 1").ends(2, &["study.toml:10", "did you mean `gain`"]);
    run("output = 'y1'\ninput = 'u1'\ngain = 1\ncontroller = '1/s'")
        .ends(2, &["`controller` alone"]);
    run("output = 'y1'\ninput = 'u1'\ngain = 1\nintegral_time = 0").ends(2, &["must be positive"]);
    run("output = 'y1'\ninput = 'u1'\ncontroller = '1 + s'").ends(2, &["improper"]);
    run("output = 'y1'\ninput = 'u1'\ngain = 1\n[screen]\ninputs = ['u1']")
        .ends(2, &["name `y1 set point`"]);
}

#[test]
fn a_loop_gain_can_be_set_and_swept() {
    let desk = Desk::with_study(
        "[model]\ntransfer = [['1/(s-3)']]\n[[loops]]\noutput = 'y1'\ninput = 'u1'\ngain = 1\n\
         [sweep.factors]\n'loops.1.gain' = [1, 2]",
    );
    desk.succeed("sweep study.toml");
    // The closed plant is k/(s - 3 + k), whose hinf is 2 (3 - k)/k.
    let scores: Vec<f64> = desk
        .table("results/ranked.csv")
        .iter()
        .map(|row| number(row, "hinf"))
        .collect();
    assert_eq!(scores, [4.0, 1.0]);
    desk.run("screen study.toml --set loops.2.gain=1")
        .ends(2, &["the study's 1 loops"]);
}

#[test]
fn leaving_the_level_loops_out_gets_a_warning_and_closing_them_does_not() {
    let study = std::fs::read_to_string(repository("configs/tennessee-eastman.toml")).unwrap();
    let study = study.replace("../data", &repository("data").replace('\\', "/"));
    let flags = [
        "screen",
        "study.toml",
        "--sizes",
        "2",
        "--rank-by",
        "hinf",
        "--top",
        "1",
    ];
    let desk = Desk::with_study(&study);
    assert!(
        !desk
            .run_words(&flags)
            .ends(0, &[])
            .stderr
            .contains("weak trace")
    );
    desk.run_words(&[&flags[..], &["--never", "separator level,stripper level"]].concat())
        .ends(0, &["weak trace", "stripper level"]);

    let level = |level: &str, valve: &str| {
        format!("[[loops]]\noutput = '{level} level'\ninput = '{valve} valve'\ngain = -2\n")
    };
    desk.write(
        "study.toml",
        study + &level("separator", "separator") + &level("stripper", "product"),
    );
    assert!(
        !desk
            .succeed("screen study.toml --sizes 1 --rank-by hinf")
            .stderr
            .contains("warning")
    );
    let best = &desk.table("results/ranked.csv")[0];
    assert_eq!(
        best["pairing"],
        "reactor coolant temperature <- reactor coolant valve"
    );
    assert_close(number(best, "hinf"), 0.024, 0.05);
    assert!(
        desk.read("results/report.html")
            .contains("separator level &lt;- separator valve, by gain -2")
    );
}
