//! Sites on a plate against a greedy script, dampers for a study's cases, and how cost grows with the variables.

use std::fmt::Write;

use fastrand::Rng;
use nalgebra::DMatrix;

use crate::run::{SCRATCH, medians, once, script};
use crate::testing::random_matrix;

/// Each of `studies` is also taken from its files to tuned dampers.
pub fn placement(studies: &[String]) {
    println!(
        "| modes | greedy with swaps | its hinf | ours within 5 s | the longer run | its hinf | settled |"
    );
    for modes in ["10", "30"] {
        let peer = script("benches/sites.py", &[SCRATCH, modes]);
        let [seconds, usage] =
            ["seconds", "hinf"].map(|key| peer[key].as_f64().unwrap_or(f64::NAN));
        let [short, long] = ["5s", "20s"].map(|limit| {
            once(&format!(
                "screen {SCRATCH}/plate.toml --threads 2 --time-limit {limit}"
            ))
        });
        let [early, late] = [&short, &long].map(|run| run.number("/sizes/0/best"));
        println!(
            "| {modes} | {seconds:.0} s | {usage:.4e} | {early:.4e} | {:.1} s | {late:.4e} | {:.3} |",
            long.seconds,
            long.number("/sizes/0/share_settled")
        );
    }
    for study in studies {
        let run = once(&format!("tune {study} --control damper --threads 2"));
        let [before, after] = ["/open_damping", "/least_damping"].map(|key| run.number(key));
        println!(
            "\n{study}: {:.0} s, from a damping of {before:.4} to {after:.4}",
            run.seconds
        );
    }
}

/// A random plant of 20 states with so many outputs, inputs and disturbances. It is stable if it has disturbances.
fn study([outputs, inputs, disturbances]: [usize; 3]) -> String {
    const STATES: usize = 20;
    let (rng, folder) = (
        &mut Rng::with_seed(1),
        format!("{SCRATCH}/{outputs}-{inputs}-{disturbances}"),
    );
    std::fs::create_dir_all(&folder).expect("cannot make the folder");
    let mut a = random_matrix(rng, STATES, STATES).upper_triangle();
    let pole = |k: usize| {
        if k < 3 && disturbances == 0 {
            1.0 + k as f64
        } else {
            -1.0 - k as f64
        }
    };
    (0..STATES).for_each(|k| a[(k, k)] = pole(k));
    let mut matrices = vec![
        ("a", a),
        ("b", random_matrix(rng, STATES, inputs)),
        ("c", random_matrix(rng, outputs, STATES)),
    ];
    let mut variables = "'*' = { scale = 1 }\n".to_owned();
    if disturbances > 0 {
        matrices.extend([
            ("bd", random_matrix(rng, STATES, disturbances)),
            ("juu", DMatrix::identity(inputs, inputs)),
            ("jud", random_matrix(rng, inputs, disturbances)),
        ]);
        variables += "y1 = { role = 'primary' }\ny2 = { role = 'primary' }\n";
    }
    let mut text = "[model]\n".to_owned();
    for (key, matrix) in matrices {
        let row = |i: usize| Vec::from_iter(matrix.row(i).iter().map(f64::to_string)).join(",");
        let rows = Vec::from_iter((0..matrix.nrows()).map(row));
        std::fs::write(format!("{folder}/{key}.csv"), rows.join("\n"))
            .expect("cannot write a matrix");
        writeln!(text, "{key} = '{key}.csv'").expect("a string takes any text");
    }
    let path = format!("{folder}/study.toml");
    std::fs::write(&path, text + "[variables]\n" + &variables).expect("cannot write the study");
    path
}

pub fn variables() {
    println!("| 1,000 and 10,000 | ranked by | time | times | memory | times |");
    let cases = [("outputs", 0, "hinf"), ("inputs", 1, "hinf")].into_iter();
    for (name, place, rank_by) in
        cases.chain(["partial", "lqg", "loss"].map(|own| ("disturbances", 2, own)))
    {
        let [few, many] = [1_000, 10_000].map(|count| {
            let mut counts = if place == 2 { [12, 2, 0] } else { [5, 5, 0] };
            counts[place] = count;
            format!(
                "screen {} --sizes 2 --top 10 --rank-by {rank_by} --threads 2",
                study(counts)
            )
        });
        let [few, many] = medians(3, [&few, &many]);
        println!(
            "| {name} | {rank_by} | {:.2} s | {:.1} | {:.0} MB | {:.1} |",
            many.seconds,
            many.seconds / few.seconds,
            many.megabytes,
            many.megabytes / few.megabytes
        );
    }
}
