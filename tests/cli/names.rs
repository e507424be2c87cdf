//! Whatever one command prints of a structure, the next takes.

use crate::support::Desk;

fn with_names(outputs: [&str; 3], inputs: [&str; 3]) -> Desk {
    Desk::with_study(&format!(
        "[model]\ngain = [[1, 5, 0.2], [4, 1, 0.3], [0.1, 0.4, 3]]\noutputs = {outputs:?}\ninputs = {inputs:?}\n[screen]\nsizes = [2, 3]"
    ))
}

#[test]
fn printed_lists_and_pairings_are_read_back() {
    for (outputs, inputs) in [
        (["level", "heat", "flow"], ["feed", "steam", "air"]),
        (
            ["-dP; top", "T <- wall", "a, b; c"],
            ["=feed; raw", "x<-y", "+air, dry"],
        ),
        (["T", "T; top", "T*"], ["@F", "F <- G; H", "G"]),
    ] {
        let desk = with_names(outputs, inputs);
        let told = desk.succeed("screen study.toml --format csv,json").stdout;
        let explained = |flags: &[String]| {
            let words = ["explain", "study.toml", "--out", "one"]
                .into_iter()
                .chain(flags.iter().map(String::as_str));
            desk.run_words(&Vec::from_iter(words)).ends(0, &[]);
            let explanation = desk.json("one/explain.json");
            explanation["scores"]["pairing"].clone()
        };
        let whole = desk.json("results/ranked.json");
        for (row, expected) in desk
            .table("results/ranked.csv")
            .iter()
            .zip(whole.as_array().unwrap())
        {
            let flag = |column: &str| format!("--{column}={}", row[column]);
            assert_eq!(explained(&[flag("pairing")]), expected["pairing"]);
            assert_eq!(
                explained(&[flag("outputs"), flag("inputs")]),
                expected["pairing"]
            );
        }
        let (_, loops) = told
            .split_once("recommended")
            .unwrap()
            .1
            .split_once('\n')
            .unwrap();
        let loops = loops.split("\n\n").next().unwrap();
        assert_eq!(loops.lines().count(), 3);
        assert_eq!(
            explained(&[format!("--pairing={loops}")]),
            desk.json("results/run.json")["recommendation"]["pairing"]
        );
    }
}

#[test]
fn a_list_with_two_readings_is_refused_until_it_has_lines() {
    let desk = with_names(["a", "a; a2", "a2"], ["u", "v", "w"]);
    let explain = |outputs: &str| {
        desk.run_words(&[
            "explain",
            "study.toml",
            "--outputs",
            outputs,
            "--inputs",
            "inputs: u; v",
        ])
    };
    explain("a2; a; a2").ends(2, &["several ways"]);
    explain("a2\na; a2").ends(0, &[]);
    assert_eq!(
        desk.json("results/explain.json")["outputs"],
        serde_json::json!(["a; a2", "a2"])
    );
}
