//! Files that earlier releases stored must still open. `tests/stored/N` holds some of format version N: a study,
//! checkpoints of a screen and of a sweep, and shards of each. Never write them again; add a folder for a new version.

use crate::support::{Desk, copy_folder, repository};

#[test]
fn stored_checkpoints_resume_and_stored_shards_merge() {
    let versions: Vec<_> = std::fs::read_dir(repository("tests/stored"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    assert!(!versions.is_empty());
    for (version, command) in versions
        .iter()
        .flat_map(|version| [(version, "screen"), (version, "sweep")])
    {
        let desk = Desk::new();
        copy_folder(version, &desk.path(""));
        desk.succeed(&format!("{command} study.toml --out fresh"));
        let resumed = desk.succeed(&format!(
            "{command} study.toml --resume --out {command}-stopped"
        ));
        assert!(!resumed.stderr.contains("from the beginning"));
        desk.succeed(&format!("merge {command}-1 {command}-2 --out merged"));

        // Another processor may have rounded the last digit differently.
        let rows = |folder: &str| {
            let rows = desk.table(&format!("{folder}/ranked.csv")).into_iter();
            rows.map(|row| {
                ["rank", "outputs", "inputs", "pairing", "hinf"].map(|column| {
                    row[column]
                        .chars()
                        .take(if column == "hinf" { 6 } else { 99 })
                        .collect::<String>()
                })
            })
            .collect::<Vec<_>>()
        };
        assert!(rows("fresh").len() >= 8);
        assert_eq!(
            (rows(&format!("{command}-stopped")), rows("merged")),
            (rows("fresh"), rows("fresh"))
        );
    }
}

#[test]
fn a_sweep_that_was_stopped_while_it_ranked_across_its_cases_ends_with_the_whole_scheme() {
    for (version, folder) in [(5, "sweep-stopped-late"), (6, "sweep-stopped")] {
        let desk = Desk::new();
        copy_folder(
            repository(&format!("tests/stored/{version}")).as_ref(),
            &desk.path(""),
        );
        desk.succeed("sweep study.toml --out fresh");
        let resumed = desk.succeed(&format!("sweep study.toml --resume --out {folder}"));
        assert!(!resumed.stderr.contains("from the beginning"));
        let rows = |folder: &str| {
            let rows = desk.table(&format!("{folder}/robust.csv")).into_iter();
            Vec::from_iter(rows.map(|row| {
                ["pairing", "integrity", "worst_rhp_zeros"].map(|name| row[name].clone())
            }))
        };
        assert!(rows("fresh").len() >= 4);
        assert_eq!(rows(folder), rows("fresh"));
    }
}

#[test]
fn a_row_keeps_the_tuning_that_it_was_stored_with() {
    let desk = Desk::new();
    copy_folder(
        repository("tests/stored/5/tuned").as_ref(),
        &desk.path("shard"),
    );
    desk.succeed("merge shard");
    assert!(
        desk.read("results/report.html")
            .contains("Outputs: y1 set point")
    );
}
