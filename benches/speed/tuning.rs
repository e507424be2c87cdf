//! What tuning costs beside a screen, and which columns foretell whether loops can be tuned.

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
