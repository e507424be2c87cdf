//! Tables of cases as spreadsheets leave them, patterns of files, and the cells that come out.

use calamine::{Reader, Xlsx, open_workbook};

use crate::support::Desk;

fn with_cases(table: &str) -> Desk {
    let desk = Desk::with_study(
        "[model]\ngain = [['k']]\n[parameters]\nk = 1\nm = 1\n[sweep]\nfile = 'cases.csv'",
    );
    desk.write("cases.csv", table);
    desk
}

fn gains(desk: &Desk) -> String {
    Vec::from_iter(
        desk.table("results/cases.csv")
            .iter()
            .map(|row| row["k"].clone()),
    )
    .join(" ")
}

#[test]
fn a_quote_that_swallows_rows_is_never_silent() {
    for table in [
        "k,notes\n1,ok\n2,\"cold\n3,warm\n",
        "k;notes\r\n1;ok\r\n2;\"cold\r\n3;\"warm\r\n4;hot",
    ] {
        with_cases(table)
            .run("sweep study.toml")
            .ends(2, &["cases.csv", "line 3", "never closed"]);
    }
    with_cases("k,notes\n1,cold\n2,\"\n3,\"\n")
        .run("sweep study.toml")
        .ends(0, &["line 3", "look like rows"]);

    let desk = with_cases("k,notes\n1,\"cold\nstart, \"\"slow\"\"\"\n2,6\" pipe\n3,\"hot\n");
    assert!(!desk.succeed("sweep study.toml").stderr.contains("quote"));
    assert_eq!(gains(&desk), "1 2 3");

    desk.write(
        "tags.csv",
        "variable,description,scale\nu1,\"steam,2\ny1,level,3\n",
    );
    desk.run("screen study.toml --set model.tags=tags.csv")
        .ends(2, &["tags.csv", "line 2", "never closed"]);
}

#[test]
fn a_total_is_no_case_unless_only_its_label_says_so() {
    for (table, expected, warning) in [
        (
            "season,k\nwinter,1.5\nsummer,2.25\nTotal,3.75\n",
            "1.5 2.25",
            "line 4: it is a total",
        ),
        (
            "case;k\n1;1,5\n2;2,25\nSumme:;3,75\n",
            "1.5 2.25",
            "line 4: it is a total",
        ),
        (
            "k,m\n1,5\n2,6\nGrand Total,11\n",
            "1 2",
            "line 4: it is a total",
        ),
        (
            "unit,k\nA,1\nA,2\nA Total,3\nB,4\nB,5\nB Total,9\nGrand Total,12\n",
            "1 2 4 5",
            "like 2 rows after it",
        ),
        (
            "reflux,k\npartial,1\nlow,2\ntotal,7\n",
            "1 2 7",
            "line 4: it looks like a total",
        ),
        (
            "season,k\nwinter,1\nspring,2\nsummer,4\n,7\n",
            "1 2 4 7",
            "line 5: it looks like a total",
        ),
        (
            "reflux,k\ntotal,1\npartial,2\ntotal,5\npartial,3\n",
            "1 2 5 3",
            "",
        ),
        ("k\n1\n2\n3\n6\n", "1 2 3 6", ""),
    ] {
        let desk = with_cases(table);
        let told = desk.run("sweep study.toml").ends(0, &[warning]).stderr;
        assert_eq!(
            (&gains(&desk)[..], told.contains("a total")),
            (expected, !warning.is_empty())
        );
    }
}

#[test]
fn a_warning_of_every_case_stands_once() {
    let desk = with_cases("k\n1\n2\n");
    desk.run("sweep study.toml")
        .ends(0, &["no variable has a scale"]);
    assert!(
        desk.table("results/cases.csv")
            .iter()
            .all(|row| row["message"].is_empty())
    );
}

#[test]
fn the_written_cases_are_a_table_of_cases() {
    let desk = with_cases("k,model.file,remarks\n-1,-low.csv,=cold\n2,+high.csv,@hot\n");
    desk.write(
        "study.toml",
        "[parameters]\nk = 1\n[sweep]\nfile = 'cases.csv'",
    );
    desk.write("-low.csv", "1.5\n");
    desk.write("+high.csv", "2.5\n");
    desk.succeed("sweep study.toml --out first");
    desk.succeed("sweep study.toml --set sweep.file=first/cases.csv");
    let row = &desk.table("results/cases.csv")[1];
    assert_eq!(
        ["model.file", "status", "best_1x1", "remarks"].map(|column| &row[column]),
        ["'+high.csv", "ok", "2.5", "'@hot"]
    );
}

#[test]
fn a_text_that_no_cell_holds_stands_whole_in_a_sheet_of_its_own() {
    let note = "né 🙂 ".repeat(9000) + "end";
    let desk = with_cases(&format!("k,notes\n1,{note}\n2,short\n"));
    desk.succeed("sweep study.toml --format csv,xlsx");
    assert_eq!(desk.table("results/cases.csv")[0]["notes"], note);
    let mut workbook: Xlsx<_> = open_workbook(desk.path("results/results.xlsx")).unwrap();
    let cases = workbook.worksheet_range("cases").unwrap();
    assert!(
        cases[(1, cases.width() - 1)]
            .to_string()
            .ends_with("text 1 of the sheet “long cells”)")
    );
    let parts = workbook.worksheet_range("long cells").unwrap();
    assert_eq!(
        String::from_iter(parts.rows().skip(1).map(|row| row[2].to_string())),
        note
    );
    assert!(
        ["interactions", "winners", "variables"]
            .iter()
            .all(|name| workbook.worksheet_range(name).is_ok())
    );
}

#[cfg(target_os = "linux")]
#[test]
fn a_pattern_passes_over_hidden_files_and_names_one_that_is_not_utf_8() {
    use std::os::unix::ffi::OsStrExt;
    let desk = Desk::with_study("[model]\nfile = './loads/*.csv'");
    for name in ["a.csv", "b.csv", ".hidden.csv"] {
        desk.write(&format!("loads/{name}"), "1.5\n");
    }
    let add = |name: &[u8]| {
        std::fs::write(
            desk.path("loads").join(std::ffi::OsStr::from_bytes(name)),
            "1.5\n",
        )
        .unwrap()
    };
    add(b"caf\xe9.txt");
    for pattern in [
        "./loads/*.csv",
        "*/?.csv",
        "**/*.csv",
        "loads/../loads/*.csv",
    ] {
        desk.succeed(&format!(
            "sweep study.toml --set model.file={pattern} --format json"
        ));
        assert_eq!(desk.json("results/run.json")["cases"], 2, "{pattern}");
    }
    add(b"caf\xe9.csv");
    desk.run("sweep study.toml").ends(2, &["caf", "not UTF-8"]);
}
