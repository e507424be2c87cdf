//! Studies in `tests/cases` against answers computed independently. The `source` comment of each says how.
//!
//! In an expected table an empty cell is not checked, and `-` must be empty. A comment in the study may set another
//! `tolerance`, or let a row be wrong if it is marked: `or inexact`.

use crate::support::{Desk, Row, read_table, repository};

fn agrees(expected: &str, found: &str, tolerance: f64) -> bool {
    match (expected, expected.parse::<f64>(), found.parse::<f64>()) {
        ("", ..) => true,
        ("-", ..) => found.is_empty(),
        (_, Ok(expected), Ok(found)) => {
            (found - expected).abs() <= tolerance * expected.abs() + 1e-11
        }
        _ => expected == found,
    }
}

#[test]
fn every_case_gives_its_expected_table() {
    let studies = std::fs::read_dir(repository("tests/cases"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let studies: Vec<_> = studies
        .filter(|path| {
            path.extension()
                .is_some_and(|extension| extension == "toml")
        })
        .collect();
    assert!(studies.len() >= 25);
    for study in studies {
        let desk = Desk::new();
        desk.run_words(&["screen", study.to_str().unwrap()])
            .ends(0, &[]);
        let (expected, found) = (
            read_table(study.with_extension("expected.csv")),
            desk.table("results/ranked.csv"),
        );
        let rank_by = desk.json("results/run.json")["settings"]["rank_by"]
            .as_str()
            .unwrap()
            .to_owned();
        let text = std::fs::read_to_string(&study).unwrap();
        assert!(
            text.contains("\n# source: "),
            "{study:?} must say where its expected values come from"
        );
        let tolerance = text
            .lines()
            .find_map(|line| line.strip_prefix("# tolerance: "))
            .map_or(1e-5, |value| value.parse().unwrap());
        assert_eq!(found.len(), expected.len(), "{study:?}");
        let is_same = |a: &Row, b: &Row| a["outputs"] == b["outputs"] && a["inputs"] == b["inputs"];
        for (expected, in_place) in expected.iter().zip(&found) {
            assert!(
                expected.get(&rank_by).is_none_or(|score| agrees(
                    score,
                    &in_place[&rank_by],
                    tolerance
                )),
                "{study:?}: {in_place:?} stands where {expected:?} should"
            );
            let row = found
                .iter()
                .find(|row| is_same(row, expected))
                .unwrap_or_else(|| panic!("{study:?} lacks {expected:?}"));
            for (column, value) in expected {
                let is_excused = text.contains("# or inexact")
                    && row["inexact_columns"]
                        .split("; ")
                        .any(|name| name == column);
                assert!(
                    agrees(value, &row[column], tolerance) || is_excused,
                    "{study:?}: {column} of {row:?} should be {value}"
                );
            }
        }
    }
}
