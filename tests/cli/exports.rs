//! The tables as spreadsheets and scripts read them, and `init`.

use calamine::{Data, Reader, Xlsx, open_workbook};
use parquet::file::reader::SerializedFileReader;
use parquet::record::{Row, RowAccessor};

use crate::support::{Desk, number};

const HOSTILE: &str = "[model]\ntransfer = [['1/(s-1)', '2/(s+1)'], ['1.5/(s-1)', '1/(s+3)'], ['0', '1/(s+3)']]\n\
    outputs = ['=cmd|x', '+1', 'Kühler \"A\", °C']\ninputs = ['-dP', '@a']\n[screen]\ntop = 'all'";

#[test]
fn no_name_starts_a_formula_in_csv_and_accents_get_a_byte_order_mark() {
    let desk = Desk::with_study(HOSTILE);
    desk.succeed("screen study.toml");
    for name in ["ranked", "pairings", "pole_vectors"].map(|name| format!("results/{name}.csv")) {
        assert!(desk.read(&name).starts_with('\u{feff}'));
        let cells = desk
            .table(&name)
            .into_iter()
            .flat_map(|row| row.into_values());
        cells.for_each(|cell| {
            assert!(
                !cell.starts_with(['=', '+', '-', '@']) || cell.parse::<f64>().is_ok(),
                "{cell}"
            )
        });
    }
    let rows = desk.table("results/ranked.csv");
    assert_eq!(
        [&rows[0]["outputs"], &rows[0]["inputs"], &rows[0]["pairing"]],
        ["'+1", "'-dP", "'+1 <- -dP"]
    );
    assert!(rows.iter().any(|row| row["outputs"] == "Kühler \"A\", °C"
        && row["rank"].is_empty()
        && row["hinf"].is_empty()));

    desk.succeed("screen study.toml --never K*");
    assert!(
        desk.read("results/ranked.csv")
            .starts_with("rank,n_outputs,n_inputs,outputs,inputs,status,hinf,h2,")
    );
}

#[test]
fn a_decimal_comma_changes_numbers_and_not_names() {
    let desk = Desk::with_study(&HOSTILE.replace("'+1'", "'T1.5'"));
    for (flags, line) in [
        ("--decimal-comma", "1;1;1;T1.5;'-dP;ok;1,333333333;"),
        ("--delimiter tab", "1\t1\t1\tT1.5\t'-dP\tok\t1.333333333\t"),
        (
            "--delimiter , --decimal-comma",
            "1,1,1,T1.5,'-dP,ok,\"1,333333333\",",
        ),
    ] {
        desk.succeed(&format!("screen study.toml {flags}"));
        assert!(
            desk.read("results/ranked.csv")
                .lines()
                .nth(1)
                .unwrap()
                .starts_with(line),
            "{flags}"
        );
    }
}

#[test]
fn every_format_holds_the_same_table() {
    let desk = Desk::with_study(HOSTILE);
    desk.succeed("screen study.toml --format csv,xlsx,json,parquet");
    let (rows, json) = (
        desk.table("results/ranked.csv"),
        desk.json("results/ranked.json"),
    );
    let parquet =
        SerializedFileReader::try_from(desk.path("results/ranked.parquet").as_path()).unwrap();
    let frame: Vec<Row> = parquet.into_iter().map(Result::unwrap).collect();
    let mut workbook: Xlsx<_> = open_workbook(desk.path("results/results.xlsx")).unwrap();
    assert_eq!(
        workbook.sheet_names(),
        ["ranked", "pairings", "pole_vectors", "variables", "columns"]
    );
    assert!(workbook.worksheet_formula("ranked").unwrap().is_empty());
    let sheet = workbook.worksheet_range("ranked").unwrap();
    assert_eq!(
        [
            sheet.height() - 1,
            json.as_array().unwrap().len(),
            frame.len()
        ],
        [rows.len(); 3]
    );

    for (k, row) in rows.iter().enumerate() {
        let (hinf, outputs) = (
            (!row["hinf"].is_empty()).then(|| number(row, "hinf")),
            row["outputs"].trim_start_matches('\''),
        );
        assert_eq!(
            (json[k]["hinf"].as_f64(), json[k]["outputs"].as_str()),
            (hinf, Some(outputs))
        );
        assert_eq!(
            (
                frame[k].get_double(6).ok(),
                frame[k].get_string(3).ok().map(String::as_str)
            ),
            (hinf, Some(outputs))
        );
        assert_eq!(
            (&sheet[(k + 1, 6)], &sheet[(k + 1, 3)]),
            (
                &hinf.map_or(Data::Empty, Data::Float),
                &Data::String(outputs.into())
            )
        );
    }
    let legend = workbook.worksheet_range("columns").unwrap();
    assert!(rows[0].keys().all(|column| {
        legend
            .rows()
            .any(|row| row[1] == column.as_str() && row[3] != Data::Empty)
    }));

    desk.run("screen study.toml")
        .ends(0, &["left over from an earlier run", "results.xlsx"]);
}

#[test]
fn a_starter_study_lists_the_variables_and_runs() {
    let desk = Desk::new();
    desk.write(
        "models/gains.csv",
        ",valve \"a\",T.1\nT.1,1,2\nlevel,3,-1\n",
    );
    desk.succeed("init models/gains.csv --out studies/first.toml");
    let text = desk.read("studies/first.toml");
    assert!(
        [
            "file = \"../models/gains.csv\"",
            "\"output:T.1\" = { scale = 1.0 }",
            "\"level\""
        ]
        .iter()
        .all(|line| text.contains(line)),
        "{text}"
    );
    desk.succeed("screen studies/first.toml --set variables.input:T.1.scale=10 --sizes 1");
    assert_eq!(desk.table("results/ranked.csv")[0]["sigma_min"], "20");

    desk.write("studies/first.toml", "edited");
    desk.run("init models/gains.csv --out studies/first.toml")
        .ends(2, &["exists already"]);
}

#[test]
fn every_bundled_example_runs_outside_the_checkout() {
    let desk = Desk::new();
    for study in std::fs::read_dir(crate::support::repository("configs")).unwrap() {
        let name = study
            .unwrap()
            .path()
            .file_stem()
            .unwrap()
            .to_str()
            .unwrap()
            .to_owned();
        let said = desk.succeed(&format!("init --example {name}")).stderr;
        desk.succeed(&format!(
            "{} --top 2",
            said.split_once("next: polevec ").unwrap().1
        ));
        assert_eq!(desk.table("results/ranked.csv")[0]["status"], "ok");
    }
}

#[test]
fn the_schema_and_the_completions_know_every_key() {
    let desk = Desk::new();
    let schema: serde_json::Value = serde_json::from_str(&desk.succeed("schema").stdout).unwrap();
    let completions = desk.succeed("completions bash").stdout;
    let keys = schema["$defs"]["ScreenSpec"]["properties"]
        .as_object()
        .unwrap();
    assert_eq!(keys.len(), 29);
    keys.keys().for_each(|key| {
        assert!(
            completions.contains(&format!("--{}", key.replace('_', "-"))),
            "{key}"
        )
    });
}
