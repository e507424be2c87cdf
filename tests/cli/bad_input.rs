//! A mistake gets exit 2 and a message with its place and its cure, and earlier results stay.

use crate::support::Desk;

const MODEL: &str = "[model]\na = [[1, 0], [0, -1]]\nb = [[1, 0], [1, 1]]\nc = [[1, 1], [2, 0]]\noutputs = ['level', 'temperature']\n";

#[test]
fn a_fault_in_the_study_is_named_with_its_line() {
    for (rest, words) in [
        (
            "[screen]\nrankby = 'h2'",
            &["study.toml:7", "`rankby`", "`rank_by`"][..],
        ),
        ("[scren]\ntop = 1", &["study.toml:6", "`screen`"]),
        ("top = 5", &["study.toml:6", "belongs under [screen]"]),
        (
            "[screen]\ntop = 0",
            &["study.toml:7", "screen.top", "\"all\""],
        ),
        ("[screen]\ntop = -3", &["study.toml:7", "whole number"]),
        ("[screen]\ndecay = 'fast'", &["study.toml:7", "a number"]),
        ("[screen]\ndecay = nan", &["study.toml:7", "finite"]),
        (
            "[screen]\ndecay = 0,5",
            &["study.toml:7:", "not valid TOML"],
        ),
        (
            "[screen]\nsizes = [3]",
            &["study.toml:7", "3x3", "2 candidate outputs"],
        ),
        ("[screen]\nsizes = ['2by2']", &["study.toml:7", "\"3x2\""]),
        (
            "[screen]\nrank_by = 'pairing'",
            &["study.toml:7", "numeric"],
        ),
        (
            "[screen]\nrequire = ['ms_mni < 2']",
            &["study.toml:7", "`ms_min`"],
        ),
        (
            "[screen]\nrequire = ['integrity == good']",
            &["`ok` or `fails`"],
        ),
        ("[screen]\nnever = ['levl']", &["study.toml:7", "`level`"]),
        (
            "[screen]\nalways = ['u1']\nnever = ['u1']",
            &["study.toml:7", "not a candidate"],
        ),
        (
            "[screen]\nat_most_one = ['u1', 'u2']",
            &["study.toml:7", "two or more"],
        ),
        (
            "[screen]\ncolumns = ['hinf_d']",
            &["hinf_d", "disturbances"],
        ),
        ("[screen]\nrank_by = 'partial'", &["partial", "primary"]),
        (
            "[variables]\nlevel = { scale = 1 }\ntemprature = { scale = 2 }",
            &["study.toml:8", "`temperature`"],
        ),
        (
            "[variables]\nlevel = { scale = -1 }",
            &["study.toml:7", "positive"],
        ),
        ("[variables]\nlevel = 2", &["study.toml:7", "scale"]),
        (
            "[variables]\nu1 = { role = 'primary' }",
            &["study.toml:7", "only an output"],
        ),
        (
            "[variables]\nu1 = { weight = '1 + q' }",
            &["study.toml:7", "weight"],
        ),
        (
            "[variables]\n'l*' = { scale = 1 }\n'*l' = { scale = 2 }",
            &["`level`", "exact name"],
        ),
        (
            "d = [[1e300, 0], [0, 0]]",
            &["study.toml:1", "1e70", "units"],
        ),
        (
            "sample_time = 1\n[variables]\nu1 = { delay = 1e6 }\n[screen]\ncolumns = ['gamma']",
            &["gamma", "500"],
        ),
        (
            "sample_time = 0.1\n[variables]\nu1 = { delay = 0.25 }",
            &["study.toml:8", "multiple of the sample time"],
        ),
    ] {
        let desk = Desk::with_study(&format!("{MODEL}{rest}"));
        desk.run("screen study.toml").ends(2, words);
        assert!(!desk.path("results").exists());
    }
}

#[test]
fn a_fault_in_a_flag_names_the_flag() {
    let desk = Desk::with_study(MODEL);
    for (flags, words) in [
        ("--rank-by h3", &["--rank-by", "`h2`"][..]),
        (
            "--set variables.levl.scale=2",
            &["--set variables.levl.scale=2", "`level`"],
        ),
        ("--set screen.tpo=2", &["`top`"]),
        ("--set gain=2", &["[parameters]"]),
        ("--set screen.top", &["PATH=VALUE"]),
        ("--shard 0/2", &["3/16"]),
        ("--time-limit soon", &["8h"]),
        ("--out study.toml", &["folder"]),
    ] {
        desk.run(&format!("screen study.toml {flags}"))
            .ends(2, words);
    }
    desk.run("screen nothing.toml").ends(2, &["nothing.toml"]);
    desk.run("sweep study.toml").ends(2, &["[sweep.factors]"]);
}

#[test]
fn a_flag_wins_over_set_and_set_over_the_file() {
    let desk = Desk::with_study(&format!(
        "{MODEL}[variables]\n'*' = {{ scale = 3 }}\n[screen]\nrank_by = 'h2'\ntop = 1"
    ));
    desk.succeed("screen study.toml --set screen.rank_by=pole_gain --rank-by hinf --set screen.top=2 --set variables.level.scale=0.5 --sizes 1 --decay -0.5");
    let rows = desk.table("results/ranked.csv");
    assert_eq!(
        rows.iter()
            .map(|row| (row["outputs"].as_str(), row["hinf"].as_str()))
            .collect::<Vec<_>>(),
        [("level", "0.3333333333"), ("temperature", "1")]
    );
}

#[test]
fn a_failed_run_leaves_earlier_results_untouched() {
    let desk = Desk::with_study(MODEL);
    desk.succeed("screen study.toml");
    let files = || {
        ["ranked.csv", "pairings.csv", "run.json"].map(|name| desk.read(&format!("results/{name}")))
    };
    let before = files();
    desk.run("screen study.toml --require hinf<0.001")
        .ends(3, &["hinf < 0.001"]);
    desk.run("screen study.toml --inputs u2")
        .ends(3, &["input", "pole at 1"]);
    // The last table cannot be replaced, after the first two have been.
    std::fs::remove_file(desk.path("results/pole_vectors.csv")).unwrap();
    desk.write("results/pole_vectors.csv/obstacle", "");
    desk.run("screen study.toml --top 1")
        .ends(1, &["pole_vectors.csv"]);
    assert_eq!(files(), before);
}

#[test]
fn a_table_too_large_for_any_disk_is_refused_with_its_row_count() {
    let desk = Desk::with_study(&format!("[model]\ngain = {:?}", [[1; 40]; 100]));
    desk.run("screen study.toml --sizes 5 --top all")
        .ends(2, &["49539790460160 rows", "GB"]);
}

#[test]
fn a_table_far_too_tall_is_refused_before_it_is_parsed() {
    let desk = Desk::new();
    desk.write("tall.csv", format!("{}1\n", "1,".repeat(99)).repeat(11_000));
    desk.run("screen tall.csv")
        .ends(2, &["tall.csv", "rows is past the limit of 10000"]);
}

#[test]
fn a_study_reads_the_same_however_it_was_saved() {
    let (desk, text) = (Desk::new(), MODEL.replace("level", "Füllstand"));
    let utf16: Vec<u8> = format!("\u{feff}{text}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let latin: Vec<u8> = text.chars().map(|letter| letter as u8).collect();
    for bytes in [
        utf16,
        latin,
        text.replace(" = ", "\u{a0}=\u{a0}").into(),
        text.replace('\n', "\r").into(),
    ] {
        desk.write("study.toml", bytes);
        desk.succeed("screen study.toml --outputs Füllstand");
        assert_eq!(desk.table("results/ranked.csv")[0]["hinf"], "2");
    }
    desk.write("study.toml", MODEL.replace("level", "ÒºÎ»"));
    desk.run("screen study.toml").ends(0, &["garbled", "UTF-8"]);
}
