//! What tuning costs beside a screen, which columns foretell whether loops can be tuned, and how audits and cases scale.

use std::collections::HashMap;

use crate::run::{SCRATCH, medians};

type Row = HashMap<String, String>;

pub fn tuning() {
    println!("| rows tuned | whole run | times the run without |");
    for top in [1, 100] {
        let plain = format!(
            "screen configs/tennessee-eastman.toml --sizes 3 --rank-by hinf --top {top} --threads 2"
        );
        let [plain, tuned] = medians(3, [&plain, &format!("{plain} --columns loop_time")]);
        println!(
            "| {top} | {:.2} s | {:.0} |",
            tuned.seconds,
            tuned.seconds / plain.seconds
        );
    }
    let mut table =
        csv::Reader::from_path(format!("{SCRATCH}/results/ranked.csv")).expect("no table");
    let rows: Vec<Row> = table
        .deserialize()
        .collect::<Result<_, _>>()
        .expect("a bad table");
    let interaction = |row: &Row| row["rga_number"].parse().unwrap_or(f64::INFINITY);
    println!("\n| rows | how many | tuned | median loop_time |");
    let show = |name: &str, is_of_kind: &dyn Fn(&Row) -> bool| {
        let kind: Vec<&Row> = rows.iter().filter(|row| is_of_kind(row)).collect();
        let mut times: Vec<f64> = kind
            .iter()
            .filter_map(|row| row["loop_time"].parse().ok())
            .collect();
        times.sort_by(f64::total_cmp);
        let median = times.get(times.len() / 2).unwrap_or(&f64::NAN);
        println!(
            "| {name} | {} | {} | {median:.4} |",
            kind.len(),
            times.len()
        );
    };
    for verdict in ["ok", "fails"] {
        show(&format!("integrity {verdict}"), &|row| {
            row["integrity"] == verdict
        });
    }
    for range in [0.0..1.0, 1.0..6.0, 6.0..f64::INFINITY] {
        show(&format!("rga_number in {range:?}"), &|row| {
            range.contains(&interaction(row))
        });
    }
}

/// Each line has the same job at a smaller size beside it.
pub fn loops() {
    let audit = |loops: usize| {
        let path = format!("{SCRATCH}/audit-{loops}.toml");
        std::fs::write(&path, process_unit(loops)).expect("cannot write the study");
        format!("audit {path} --no-compare --threads 2")
    };
    let tune = "tune benches/column-in-27-cases.toml --threads 2";
    println!("| job | time | beside | time | ratio |");
    for (job, line, beside, baseline) in [
        ("an audit of 20 loops", audit(20), "10 loops", audit(10)),
        (
            "3 loops tuned over 27 cases",
            tune.to_owned(),
            "one case",
            format!("{tune} --nominal"),
        ),
    ] {
        let [own, smaller] = medians(5, [&line, &baseline]).map(|run| run.seconds);
        println!(
            "| {job} | {own:.2} s | {beside} | {smaller:.2} s | {:.1} |",
            own / smaller
        );
    }
}

/// Every element has its own lag and dead time, and neighbours interact most. Three disturbances act on every output.
fn process_unit(loops: usize) -> String {
    let mut random = fastrand::Rng::with_seed(1);
    let mut element = |i: usize, j: usize| {
        let distance = i.abs_diff(j) as f64;
        let gain = if i == j {
            1.0
        } else {
            (random.f64() - 0.5) / (2.0 * distance)
        };
        let (delay, lag) = (
            0.5 + 3.5 * random.f64() + 0.3 * distance,
            5.0 + 25.0 * random.f64(),
        );
        format!("{gain:.3}*exp(-{delay:.2}*s)/({lag:.2}*s + 1)")
    };
    let mut matrix = |columns: &[usize]| {
        Vec::from_iter((0..loops).map(|i| Vec::from_iter(columns.iter().map(|&j| element(i, j)))))
    };
    let (plant, disturbed) = (
        matrix(&Vec::from_iter(0..loops)),
        matrix(&[0, loops / 3, 2 * loops / 3]),
    );
    let closed = (1..=loops).map(|k| {
        format!("[[loops]]\noutput = 'y{k}'\ninput = 'u{k}'\ngain = 1.2\nintegral_time = 15\n")
    });
    format!(
        "[model]\ntransfer = {plant:?}\ntransfer_d = {disturbed:?}\n{}",
        String::from_iter(closed)
    )
}
