//! `tune` and `loop_time`, against simulations that share nothing with the tuner.

use std::collections::VecDeque;

use fastrand::Rng;
use nalgebra::{DMatrix, DVector, dmatrix};
use polevec::{Loops, Silent, TunedLoop};

use crate::support::{Desk, assert_close, load, number, repository};
use crate::testing::Sample;

const WOOD_BERRY: &str =
    "[model]\ntransfer = [['12.8 exp(-s)/(16.7s+1)', '-18.9 exp(-3s)/(21s+1)'],
    ['6.6 exp(-7s)/(10.9s+1)', '-19.4 exp(-3s)/(14.4s+1)']]\n";

/// A sampled plant in which each column of B is driven by one input, some samples late.
struct Rig {
    plant: Sample,
    channels: Vec<(usize, usize)>,
    step: f64,
}

impl Rig {
    fn wood_berry(step: f64) -> Self {
        let lags = dmatrix![16.7; 21.0; 10.9; 14.4].map(f64::recip);
        let rates = DMatrix::from_diagonal(&lags.column(0));
        let c = dmatrix![12.8, -18.9, 0.0, 0.0; 0.0, 0.0, 6.6, -19.4];
        let plant = Sample {
            a: -&rates,
            b: rates,
            c,
            bd: DMatrix::zeros(4, 0),
        }
        .sampled(step);
        let channels = [(0, 1.0), (1, 3.0), (0, 7.0), (1, 3.0)]
            .map(|(input, delay): (usize, f64)| (input, (delay / step).round() as usize));
        Self {
            plant,
            channels: channels.into(),
            step,
        }
    }

    /// The errors at each sample after a unit step in one set point. `factors` multiply the gains.
    fn errors(
        &self,
        loops: &[TunedLoop],
        factors: &[f64],
        own: usize,
        duration: f64,
    ) -> Vec<DVector<f64>> {
        let Sample { a, b, c, .. } = &self.plant;
        let (mut state, mut integral) = (DVector::zeros(a.nrows()), DVector::zeros(loops.len()));
        let mut lines: Vec<VecDeque<f64>> = self
            .channels
            .iter()
            .map(|&(_, delay)| vec![0.0; delay].into())
            .collect();
        let sample = |_| {
            let mut error: DVector<f64> = -(c * &state);
            error[own] += 1.0;
            let mut inputs = vec![0.0; loops.len()];
            for (k, tuned) in loops.iter().enumerate() {
                let sum: f64 = integral[k] + 0.5 * self.step * error[k];
                inputs[tuned.input[1..].parse::<usize>().unwrap() - 1] =
                    factors[k] * tuned.gain * (error[k] + sum / tuned.integral_time);
            }
            integral += &error * self.step;
            let arriving = lines
                .iter_mut()
                .zip(&self.channels)
                .map(|(line, &(input, _))| {
                    line.push_back(inputs[input]);
                    line.pop_front().unwrap()
                });
            state = a * &state + b * DVector::from_iterator(self.channels.len(), arriving);
            error
        };
        (0..(duration / self.step) as usize).map(sample).collect()
    }

    /// The geometric mean of the squared errors, once it is seen that every error dies away.
    fn loop_time(&self, loops: &[TunedLoop], duration: f64) -> f64 {
        let squared_error = |own: usize| {
            let errors = self.errors(loops, &vec![1.0; loops.len()], own, duration);
            let largest = errors.iter().map(|error| error.amax()).fold(0.0, f64::max);
            assert!(
                errors.last().unwrap().amax() < 0.02 * largest,
                "{loops:?} leave {}",
                errors.last().unwrap()
            );
            errors
                .iter()
                .map(|error| error[own].powi(2) * self.step)
                .sum::<f64>()
        };
        (0..loops.len())
            .map(squared_error)
            .product::<f64>()
            .powf(1.0 / loops.len() as f64)
    }
}

/// Each vessel has a lagging valve that also feeds the others, and spills into the next. The first has about this pole.
fn coupled_vessels(rng: &mut Rng, count: usize, pole: f64) -> Sample {
    let (mut a, mut b) = (
        DMatrix::zeros(2 * count, 2 * count),
        DMatrix::zeros(2 * count, count),
    );
    for k in 0..count {
        let (valve, rate) = (count + k, 2.0 + 3.0 * rng.f64());
        a[(k, k)] = (0.5 + rng.f64()) * if k == 0 { pole } else { -1.0 };
        (a[(valve, valve)], b[(valve, k)]) = (-rate, if rng.bool() { rate } else { -rate });
        for vessel in 0..count {
            a[(vessel, valve)] = if vessel == k {
                1.0
            } else {
                0.8 * (rng.f64() - 0.5)
            };
        }
        if k > 0 {
            a[(k, k - 1)] = 0.2 * rng.f64();
        }
    }
    Sample {
        a,
        b,
        c: DMatrix::identity(count, 2 * count),
        bd: DMatrix::identity(2 * count, 1),
    }
}

#[test]
fn a_simulation_of_the_tuned_loops_is_stable_and_has_their_loop_time() {
    let mut tuned = 0;
    for seed in 0..18 {
        let rng = &mut Rng::with_seed(seed);
        let count = 1 + seed as usize / 3 % 3;
        let plant = coupled_vessels(rng, count, [-0.5, 0.2, 0.0][seed as usize % 3]);
        let (is_sampled, delay) = (seed >= 9, 0.1 * rng.u8(..3) as f64);
        let step = if is_sampled { 0.05 } else { 0.002 };
        let rest = format!("[variables]\n'u*' = {{ delay = {delay} }}\n[screen]\nusage = 30");
        let study = if is_sampled {
            plant
                .sampled(step)
                .study(&format!("sample_time = {step}\n{rest}"))
        } else {
            plant.study(&rest)
        };
        let tuning = load(&study).tune(Loops::default(), &Silent).unwrap();
        println!("seed {seed}: {:?}", tuning.failure());
        // Loops that are outside the limits must still be stable, and have their figures.
        let (loops, Some(loop_time)) = (tuning.loops(), tuning.loop_time()) else {
            continue;
        };
        assert_eq!(
            tuning.peak().unwrap() <= 2.0 && tuning.usage().unwrap() <= 30.0,
            tuning.failure().is_none()
        );
        let rig = Rig {
            plant: plant.sampled(step),
            channels: (0..count)
                .map(|k| (k, (delay / step).round() as usize))
                .collect(),
            step,
        };
        let duration = if is_sampled { 200.0 } else { 20.0 }
            * loops
                .iter()
                .map(|own| own.integral_time)
                .fold(3.0, f64::max);
        // A loop with next to no integral action settles too late to be simulated.
        if duration > 4e5 * step {
            continue;
        }
        assert_close(
            rig.loop_time(&loops, duration),
            loop_time,
            if is_sampled { 1e-3 } else { 0.03 },
        );
        tuned += 1;
    }
    assert!(tuned >= 14, "{tuned}");
}

#[test]
fn wood_and_berrys_column_beats_its_published_tuning_and_has_the_stated_margins() {
    let tuning = load(&format!("{WOOD_BERRY}[screen]\nusage = 1000"))
        .tune(Loops::default(), &Silent)
        .unwrap();
    let (loops, rig) = (tuning.loops(), Rig::wood_berry(0.005));
    assert_close(
        rig.loop_time(&loops, 300.0),
        tuning.loop_time().unwrap(),
        5e-3,
    );

    // Luyben (1986), by the biggest log modulus.
    let mut published = loops.clone();
    for (own, setting) in published.iter_mut().zip([(0.375, 8.29), (-0.075, 23.6)]) {
        (own.gain, own.integral_time) = setting;
    }
    assert!(tuning.loop_time().unwrap() < 0.6 * rig.loop_time(&published, 500.0));

    for (own, tuned) in loops.iter().enumerate() {
        let grows = |share: f64| {
            let mut factors = [1.0; 2];
            factors[own] = share * tuned.gain_margins[1];
            let errors = rig.errors(&loops, &factors, own, 1200.0);
            let size =
                |part: &[DVector<f64>]| part.iter().map(|error| error.amax()).fold(0.0, f64::max);
            size(&errors[200_000..]) > size(&errors[80_000..120_000])
        };
        assert!(!grows(0.97) && grows(1.03));
    }
}

#[test]
fn the_files_hold_the_responses_and_loops_to_paste() {
    let desk = Desk::with_study(&format!(
        "{WOOD_BERRY}transfer_d = [['3.8 exp(-8s)/(14.9s+1)'], [0]]\n[variables]\ny1 = {{ scale = 0.5 }}\n"
    ));
    assert!(
        desk.succeed("tune study.toml --threads 1")
            .stdout
            .contains("stays stable when any one loop")
    );
    desk.succeed("tune study.toml --threads 2 --out again");
    for name in ["tune.json", "responses.csv", "loops.toml", "tune.html"] {
        assert_eq!(
            desk.read(&format!("results/{name}")),
            desk.read(&format!("again/{name}"))
        );
    }
    let loops = load(&desk.read("study.toml"))
        .tune(Loops::default(), &Silent)
        .unwrap()
        .loops();
    let errors = Rig::wood_berry(0.005).errors(&loops, &[1.0; 2], 0, 1000.0);
    let rows = desk.table("results/responses.csv");
    for row in rows.iter().filter(|row| row["scenario"] == "y1 set point") {
        let error = &errors[(number(row, "time") / 0.005).round() as usize];
        assert!(
            (number(row, "output:y1") - 0.5 * (1.0 - error[0])).abs() < 0.01,
            "{row:?}"
        );
        assert!(
            (number(row, "output:y2") + 0.5 * error[1]).abs() < 0.01,
            "{row:?}"
        );
    }
    // At steady state the inputs cancel the disturbance: u = -G⁻¹ Gd.
    assert_close(
        number(rows.last().unwrap(), "input:u1"),
        -3.8 * 19.4 / (12.8 * 19.4 - 18.9 * 6.6),
        0.03,
    );

    desk.write(
        "next.toml",
        desk.read("study.toml") + &desk.read("results/loops.toml"),
    );
    let next = desk.succeed("screen next.toml --sizes 2 --out next");
    assert!(
        next.stdout.contains("y1 <- y1 set point") && next.stderr.contains("poles to move: none")
    );
}

#[test]
fn a_failure_names_its_likely_cause() {
    let fails = |model: &str, flags: &[&str], cause: &str| {
        let desk = Desk::with_study(&format!("[model]\ntransfer = {model}"));
        desk.run_words(&[&["tune", "study.toml"], flags].concat())
            .ends(3, &["no "]);
        let result = desk.json("results/tune.json");
        assert_eq!(result["failure"]["cause"], cause, "{}", result["failure"]);
        result
    };
    fails(
        "[['1/(s+1)', '1/(s-1)'], [0, '1/(s+2)']]",
        &["--pairing", "y1 <- u1; y2 <- u2"],
        "fixed mode",
    );
    fails("[['s/(s+1)^2']]", &["--bandwidth", "1"], "singular");
    fails("[['1/(s^2 (s+1))']]", &[], "unknown");
    fails("[['exp(-2s)/(s-1)']]", &["--usage", "100"], "unknown");
    // Holding the pole at 2 takes a gain above 2.
    let tight = fails("[['1/(s-2)']]", &[], "limit");
    assert!(
        tight["loops"][0]["gain"].as_f64().unwrap() > 2.0 && tight["peak"].as_f64().unwrap() <= 2.0
    );
    assert!(
        tight["failure"]["message"]
            .as_str()
            .unwrap()
            .contains("--usage")
    );
    let peaked = fails("[['exp(-0.5s)/(s-1)']]", &["--usage", "100"], "limit");
    assert!(
        peaked["failure"]["message"]
            .as_str()
            .unwrap()
            .contains("--peak")
    );

    let desk = Desk::with_study("[model]\ngain = [[1, 2], [3, 4]]");
    desk.run("tune study.toml").ends(2, &["no dynamics"]);
    desk.write("study.toml", WOOD_BERRY);
    desk.run("tune study.toml --peak 1").ends(2, &["--peak"]);
    desk.run("tune study.toml --outputs y1 --inputs u1,u2")
        .ends(2, &["as many outputs as inputs"]);
}

#[test]
fn the_recommendation_passes_over_a_pairing_that_cannot_be_tuned() {
    // The first sensor is far better for the pole, but its zero at the origin defeats integral action.
    let desk = Desk::with_study(
        "[model]\ntransfer = [['90 s/((s-1)(s+2))'], ['5/(s-1)']]\n[screen]\ncolumns = 'loop_time'",
    );
    desk.succeed("screen study.toml");
    let rows = desk.table("results/ranked.csv");
    assert_eq!(
        (&rows[0]["outputs"][..], &rows[0]["loop_time"][..]),
        ("y1", "")
    );
    assert_eq!(
        desk.json("results/run.json")["recommendation"]["outputs"],
        "y2"
    );
    assert!(
        desk.read("results/report.html")
            .contains("Outputs: y2 set point")
    );
    desk.succeed("tune study.toml --out tuned");
    assert_eq!(
        desk.json("tuned/tune.json")["loop_time"].as_f64(),
        Some(number(&rows[1], "loop_time"))
    );
    desk.succeed("screen study.toml --require loop_time<100 --out required");
    assert_eq!(desk.table("required/ranked.csv").len(), 1);
}

#[test]
fn tennessee_eastman_needs_each_of_its_loops() {
    let plant = polevec::Study::open(repository("configs/tennessee-eastman.toml"))
        .unwrap()
        .load()
        .unwrap();
    let pairing = "separator level <- separator valve; stripper level <- product valve; reactor coolant temperature <- reactor coolant valve";
    let tuning = plant.tune(Loops::paired(pairing), &Silent).unwrap();
    assert_eq!(
        tuning
            .loops()
            .iter()
            .map(|own| own.in_manual)
            .collect::<Vec<_>>(),
        ["drifts", "drifts", "unstable"]
    );
    assert_close(tuning.usage().unwrap(), 1.0, 1e-3);
    assert!(tuning.loops()[2].gain_margins[0] > 0.0);
}
