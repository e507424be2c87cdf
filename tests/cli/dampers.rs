//! Dampers, against the eigenvalues of a closed loop that is built here.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, RowDVector};

use crate::chain::Chain;
use crate::support::*;

const BAND: [f64; 2] = [0.5, 3.0];

/// The delay is so many all-pass sections. In the band, their phase is then off by under 1e-5.
const SECTIONS: usize = 12;

/// The least damping ratio in the band, and whether no pole is unstable. Each loop is at one of the `sites`.
fn closed_loop(
    chain: &Chain,
    loops: &[serde_json::Value],
    sites: &[usize],
    delay: f64,
) -> (f64, bool) {
    let [a, b, c] = chain.matrices();
    let sections = if delay > 0.0 { SECTIONS } else { 0 };
    let (mut next, order) = (a.nrows(), a.nrows() + loops.len() * (3 + sections));
    let mut closed: DMatrix<f64> = a.resize(order, order, 0.0);
    for (own, &site) in loops.iter().zip(sites) {
        let [gain, washout, lead, lag] =
            ["gain", "washout", "lead", "lag"].map(|key| own[key].as_f64().unwrap());
        let half = 0.5 * delay / SECTIONS as f64;
        let mut factors = vec![[0.0, washout, washout], [1.0, lead, lag], [1.0, lead, lag]];
        factors.extend(vec![[1.0, -half, half]; sections]);
        let mut signal: RowDVector<f64> = c.row(site).resize_horizontally(order, 0.0);
        // Each factor is (steady + above s)/(1 + below s).
        for [steady, above, below] in factors {
            closed.set_row(next, &(&signal / below));
            closed[(next, next)] -= 1.0 / below;
            signal *= above / below;
            signal[next] += steady - above / below;
            next += 1;
        }
        closed -= gain * b.column(site).resize_vertically(order, 0.0) * signal;
    }
    let poles = closed.complex_eigenvalues();
    let inside = poles
        .iter()
        .filter(|pole| (BAND[0]..=BAND[1]).contains(&(pole.im / TAU)));
    (
        inside
            .map(|pole| -pole.re / pole.norm())
            .fold(1.0, f64::min),
        poles.iter().all(|pole| pole.re < 1e-6),
    )
}

fn settings(delay: f64) -> String {
    format!(
        "[variables]\n'y*' = {{ scale = 0.02, delay = {delay} }}\n'u*' = {{ scale = 0.1 }}\n[screen]\ndamping = 0.05\nband = {BAND:?}\n"
    )
}

const TUNE: [&str; 8] = [
    "tune",
    "study.toml",
    "--control",
    "damper",
    "--pairing",
    "y1 <- u1; y5 <- u5",
    "--out",
    "out",
];

#[test]
fn the_stated_damping_is_that_of_the_closed_loop_and_an_audit_agrees() {
    for (seed, delay) in (0..).zip([0.0, 0.0, 0.01, 0.02, 0.01, 0.0]) {
        let chain = Chain::new(seed, 5, seed % 3 != 1);
        let study = chain.second_order() + &settings(delay);
        let desk = Desk::with_study(&study);
        desk.run_words(&TUNE).ends(0, &[]);
        let tuned = desk.json("out/tune.json");
        let (least, is_stable) =
            closed_loop(&chain, tuned["loops"].as_array().unwrap(), &[0, 4], delay);
        let (open, _) = closed_loop(&chain, &[], &[], 0.0);
        assert!(is_stable && least > 3.0 * open, "{seed}: {open} to {least}");

        desk.write("built.toml", study + &desk.read("out/loops.toml"));
        desk.succeed("audit built.toml --no-compare --out audit");
        for figures in [tuned, desk.json("audit/audit.json")] {
            assert_close(figures["least_damping"].as_f64().unwrap(), least, 1e-3);
            assert_close(figures["open_damping"].as_f64().unwrap(), open, 1e-5);
        }
    }
}

#[test]
fn one_set_of_dampers_is_judged_by_its_worst_case() {
    let chains = [3, 4, 5].map(|seed| Chain::new(seed, 5, true));
    let desk = Desk::with_study(&format!("[model]\nfile = 'case*.json'\n{}", settings(0.01)));
    for (k, chain) in chains.iter().enumerate() {
        let [a, b, c] = chain.matrices().each_ref().map(rows);
        desk.write(
            &format!("case{k}.json"),
            serde_json::json!({ "A": a, "B": b, "C": c }).to_string(),
        );
    }
    desk.run_words(&TUNE).ends(0, &[]);
    let tuned = desk.json("out/tune.json");
    let each =
        chains.map(|chain| closed_loop(&chain, tuned["loops"].as_array().unwrap(), &[0, 4], 0.01));
    assert!(each.iter().all(|(_, is_stable)| *is_stable));
    assert_close(
        tuned["least_damping"].as_f64().unwrap(),
        each.iter().map(|own| own.0).fold(1.0, f64::min),
        1e-3,
    );
}

#[test]
fn pi_loops_in_a_study_of_damping_point_to_dampers() {
    let desk = Desk::with_study(&(Chain::new(0, 5, true).second_order() + &settings(0.0)));
    let ran = desk.run("tune study.toml --outputs y5 --inputs u5 --out out");
    assert!(ran.stderr.contains("--control damper"), "{}", ran.stderr);
}

#[test]
fn a_damper_at_the_node_of_an_undamped_mode_is_no_tuning() {
    let desk = Desk::with_study(
        "[model]\nmass = 'I'\nstiffness = [[200, -100, 0], [-100, 200, -100], [0, -100, 200]]\nb = 'I'\nc_velocity = 'I'\n\
         [variables]\n'y*' = { scale = 0.1 }\n[screen]\ndamping = 0.05\nband = [0.5, 4]",
    );
    desk.run("tune study.toml --control damper --outputs y2 --inputs u2 --out out")
        .ends(3, &["keeps no damping"]);
}
