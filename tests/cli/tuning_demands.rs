//! What a study can ask of a tuning. Each optimum was confirmed by a simplex search on an independent dense grid.

use serde_json::Value;

use crate::support::{Desk, assert_close, number};

const COLUMN: &str = "[model]\ntransfer = [['12.8 g1 exp(-late*s)/(16.7s+1)', '-18.9 g2 exp(-3 late*s)/(21s+1)'],
    ['6.6 g1 exp(-7 late*s)/(10.9s+1)', '-19.4 g2 exp(-3 late*s)/(14.4s+1)'], ['2/(5s+1)', 'exp(-2s)/(8s+1)']]
    transfer_d = [['3.8 exp(-8.1s)/(14.9s+1)'], ['4.9 exp(-3.4s)/(13.2s+1)'], ['1/(3s+1)']]
    [parameters]\ng1 = 1\ng2 = 1\nlate = 1\n[variables]\n'*'.scale = 1\n";

fn tuned(more: &str, flags: &str) -> (Desk, Value) {
    let desk = Desk::with_study(&format!("{COLUMN}{more}"));
    desk.succeed(&format!(
        "tune study.toml --pairing y1<-u1;y2<-u2 --usage 1000 {flags}"
    ));
    let json = desk.json("results/tune.json");
    (desk, json)
}

fn figure(json: &Value, pointer: &str) -> f64 {
    json.pointer(pointer).unwrap().as_f64().unwrap()
}

#[test]
fn each_kind_of_loop_and_each_aim_reaches_its_optimum_and_passes_its_audit() {
    for (more, flags, pointer, best) in [
        ("", "--control pid", "/loop_time", 2.2996),
        ("", "--control p", "/loop_time", 2.6799),
        ("y2.control = 'p'", "", "/loop_time", 2.7196),
        ("", "--delay-margin 4", "/loop_time", 4.4121),
        ("y1.loop_time = 10", "", "/loop_time", 7.1254),
        ("", "--aim disturbances", "/upset", 4.4947),
        (
            "y3.role = 'primary'",
            "--aim disturbances --control pid",
            "/upset",
            4.2487,
        ),
        (
            "y3.role = 'primary'",
            "--aim disturbances --control p",
            "/upset",
            3.2162,
        ),
    ] {
        println!("{more} {flags}");
        let (desk, json) = tuned(more, flags);
        assert_close(figure(&json, pointer), best, 2e-3);
        assert!(figure(&json, "/peak") <= 2.0);
        assert!(!flags.contains("delay") || figure(&json, "/loops/0/delay_margin") >= 4.0);
        assert!(!more.contains("loop_time") || figure(&json, "/loops/0/squared_error") >= 10.0);

        desk.write(
            "closed.toml",
            format!(
                "{}\n{}",
                desk.read("study.toml"),
                desk.read("results/loops.toml")
            ),
        );
        desk.succeed("audit closed.toml --no-compare");
        assert_close(
            figure(&desk.json("results/audit.json"), pointer),
            figure(&json, pointer),
            1e-4,
        );
    }
}

#[test]
fn one_tuning_meets_the_limits_in_every_case() {
    let sweep = "[sweep.factors]\ng1 = [0.8, 1.2]\ng2 = [0.8, 1.2]\nlate = [1, 1.3]\n";
    let (desk, json) = tuned(sweep, "--threads 2");
    assert_close(figure(&json, "/loop_time"), 4.997, 2e-3);
    let rows = desk.table("results/margins.csv");
    assert_eq!((rows.len(), &json["cases"]), (16, &8.into()));
    assert!(rows.iter().all(|row| number(row, "peak") <= 2.0));
    assert!(desk.read("results/tune.html").contains("Nichols"));
    assert_eq!(tuned(sweep, "--threads 1").1, json);

    let (desk, nominal) = tuned(sweep, "--nominal");
    assert_close(figure(&nominal, "/loop_time"), 3.097, 2e-3);
    desk.write(
        "closed.toml",
        desk.read("study.toml") + &desk.read("results/loops.toml"),
    );
    desk.run("audit closed.toml --no-compare")
        .ends(0, &["over the limit of 2"]);
    assert!(figure(&desk.json("results/audit.json"), "/peak") > 3.5);
}

#[test]
fn cases_may_differ_in_their_scales_but_not_in_their_sign() {
    let study =
        "[model]\ntransfer = [['k exp(-s)/(5s+1)']]\n[parameters]\nk = 1\n[sweep.factors]\n";
    let desk = Desk::with_study(&format!("{study}'variables.u1.scale' = [100, 2]"));
    desk.succeed("tune study.toml");
    desk.succeed("tune study.toml --nominal --set variables.u1.scale=2 --out tight");
    let [all, tight] = ["results", "tight"]
        .map(|folder| figure(&desk.json(&format!("{folder}/tune.json")), "/loops/0/gain"));
    assert_close(all, tight, 5e-3);
    desk.write("study.toml", format!("{study}k = [2, 1.5, -1.5]"));
    desk.run("tune study.toml")
        .ends(3, &["changes sign between cases 2 and 3"]);
}

#[test]
fn further_pairings_find_the_one_that_the_steady_state_hides() {
    let desk = Desk::with_study(
        "[model]\ntransfer = [['exp(-4s)/(10s+1)', '5 exp(-40s)/(100s+1)'], ['5 exp(-40s)/(100s+1)', '-5 exp(-4s)/(10s+1)']]
        [screen]\nsizes = 2\nrank_by = 'loop_time'\nusage = 1000",
    );
    desk.succeed("screen study.toml --out first");
    desk.succeed("screen study.toml --tune-pairings 2");
    let (first, best) = (
        &desk.table("first/ranked.csv")[0],
        &desk.table("results/ranked.csv")[0],
    );
    assert!(
        !first.contains_key("tuned_pairing")
            && number(best, "loop_time") < 19.43
            && number(first, "loop_time") > 30.0
    );
    assert_eq!(
        (&best["pairing"][..], &best["tuned_pairing"][..]),
        ("y1 <- u2; y2 <- u1", "y1 <- u1; y2 <- u2")
    );
    assert_eq!(
        desk.json("results/run.json")["recommendation"]["pairing"],
        best["tuned_pairing"]
    );
    desk.succeed("tune study.toml --tune-pairings 2 --out tuned");
    assert_eq!(
        desk.json("tuned/tune.json")["pairing"],
        best["tuned_pairing"]
    );
}

#[test]
fn upset_is_a_column_too() {
    let more = "y3.role = 'primary'\n[screen]\naim = 'disturbances'\nusage = 1000\nsizes = [1, 2]\nrank_by = 'upset'";
    let (desk, json) = tuned(more, "");
    desk.succeed("screen study.toml --out table");
    assert_close(
        number(desk.table("table/ranked.csv").last().unwrap(), "upset"),
        figure(&json, "/upset"),
        1e-6,
    );
    desk.write("study.toml", "[model]\ntransfer = [['1/(s+1)']]");
    desk.run("tune study.toml --aim disturbances")
        .ends(2, &["--aim", "no disturbances"]);
    desk.run("tune study.toml --delay-margin -1")
        .ends(2, &["--delay-margin"]);
    desk.run("tune study.toml --set variables.u1.control=pid")
        .ends(2, &["by its output"]);
}
