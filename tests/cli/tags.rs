//! Tag lists, and the sweeps over many models and labelled cases.

use crate::support::{Desk, number, repository};

const STUDY: &str = "[model]\na = [[1]]\nb = [[1, 1]]\nc = [[1], [1]]\nbd = [[1]]\noutputs = ['top', 'base']\ntags = 'tags.csv'\n";

/// Each variable as `name scale`, or the error.
fn variables(desk: &Desk, flags: &str) -> String {
    let ran = desk.run(&format!("inspect study.toml --json {flags}"));
    let Ok(found) = serde_json::from_str::<serde_json::Value>(&ran.stdout) else {
        return ran.stderr;
    };
    let shown = |variable: &serde_json::Value| {
        format!(
            "{} {}",
            variable["name"].as_str().unwrap(),
            variable["scale"]
        )
    };
    found["variables"]
        .as_array()
        .unwrap()
        .iter()
        .map(shown)
        .collect::<Vec<_>>()
        .join(", ")
}

fn with_tags(tags: impl AsRef<[u8]>) -> String {
    let desk = Desk::with_study(STUDY);
    desk.write("tags.csv", tags);
    variables(&desk, "")
}

#[test]
fn a_tag_list_reads_the_same_in_any_dialect() {
    let lists: [&[u8]; 7] = [
        b"variable,name,scale\ntop,007,0.5\nu2,1.10,2\nd1,,3",
        b"Unit 100, tag list\r\n\r\nSCALE;Name;Variable;Unit\r\n0,5;007;y1;\xb0C\r\n2;1.10;u2;\r\n3;;d1;\r\n",
        b"\xef\xbb\xbfvariable\tdescription\tname\tScale [EU]\n\t\t\t[-]\ntop\t1,5 in\t007\t.5\nu2\t\t1.10\t2\n# spare\nd1\t\t\t3e0",
        b"variable,name,scale\n\"top\",\"007\",\"0,5\",\nu2,1.10,2,\nd1,,3,",
        b"| variable | name | scale |\n|---|---|---|\n| top | 007 | 0.5 |\n| u2 | 1.10 | 2 |\n| d1 | | 3 |",
        b"variable,name,scale\ntop,007,0.5\nu2,1.10,2\n\nvariable,scale\nd1,3",
        b",variable,name,scale\n0,top,007,0.5\n1,u2,1.10,2\n2,d1,,3",
    ];
    for list in lists {
        assert_eq!(
            with_tags(list),
            "007 0.5, base 1.0, u1 1.0, 1.10 2.0, d1 3.0",
            "{}",
            String::from_utf8_lossy(list)
        );
    }
}

#[test]
fn a_faulty_tag_list_is_refused_with_its_line() {
    let faults = [
        (
            "variable,scale\nbasse,1",
            "line 2: no variable is named `basse`; did you mean `base`?",
        ),
        (
            "variable,scale\ntop,1\ny1,2",
            "line 3: `y1` has a row already",
        ),
        (
            "variable,scale\ntop,n/a",
            "line 2: the scale `n/a` is not a number",
        ),
        (
            "variable,scale\ntop,-1",
            "line 2, scale: a scale must be a positive number",
        ),
        (
            "variable,scale\ntop,0,5",
            "line 2: its cells do not line up",
        ),
        (
            "variable,scale,cost\ntop,0,5,\nbase,1,2",
            "line 2: its cells do not line up",
        ),
        ("variable,scale\n,1", "line 2: its `variable` is empty"),
        (
            "variable,name\ntop,base",
            "two outputs would be called `base`",
        ),
        (
            "variable,role\nu1,primary",
            "line 2, role: only an output can be primary",
        ),
        (
            "variable,scale,Scale\ntop,1,2",
            "line 1: two columns are headed `scale`",
        ),
        ("tag,scale\ntop,1", "no row has the heading `variable`"),
    ];
    for (list, complaint) in faults {
        let said = with_tags(list);
        assert!(
            said.contains("study.toml:7") && said.contains("tags.csv") && said.contains(complaint),
            "{said}"
        );
    }
}

#[test]
fn the_study_uses_the_new_names_and_wins() {
    let desk = Desk::with_study(STUDY);
    desk.write(
        "tags.csv",
        "variable,name,scale,scael\ntop,TI-1,0.5,\nbase,TI-2,0.25,",
    );
    assert!(variables(&desk, "--set variables.*.scale=4").starts_with("TI-1 4.0, TI-2 4.0"));
    assert!(variables(&desk, "--set variables.top.scale=4").contains("call it `TI-1`"));
    let said = desk
        .run("screen study.toml")
        .ends(
            0,
            &["the column `scael` is passed over; did you mean `scale`?"],
        )
        .stderr;
    assert!(!said.contains("no variable has a scale"));
    let hash = desk.json("results/run.json")["input_hash"].clone();
    desk.write("tags.csv", "variable,name,scale\ntop,TI-1,0.6");
    desk.succeed("screen study.toml");
    assert_ne!(desk.json("results/run.json")["input_hash"], hash);
}

#[test]
fn init_writes_a_tag_list_that_reads_back_and_keeps_one_that_is_filled_in() {
    for tags in ["tags.csv", "tags.xlsx"] {
        let desk = Desk::new();
        desk.write("gain.csv", ",=steam,top\ntop,1,2\nTΩ,3,5");
        desk.succeed(&format!("init gain.csv --tags {tags} --out study.toml"));
        assert_eq!(variables(&desk, ""), "top 1.0, TΩ 1.0, =steam 1.0, top 1.0");
        desk.write("filled.csv", "variable,scale\nTΩ,2");
        desk.run("init gain.csv --tags filled.csv --out other.toml")
            .ends(0, &["kept filled.csv"]);
        assert_eq!(desk.read("filled.csv"), "variable,scale\nTΩ,2");
        desk.run("init gain.csv --tags tags.ods")
            .ends(2, &[".csv or .xlsx"]);
    }
}

fn column(desk: &Desk, table: &str, name: &str) -> Vec<String> {
    desk.table(&format!("results/{table}.csv"))
        .iter()
        .map(|row| row[name].clone())
        .collect()
}

#[test]
fn a_pattern_of_files_is_swept_in_natural_order() {
    let desk = Desk::new();
    [10, 9, 100]
        .iter()
        .for_each(|load| desk.write(&format!("a [1]/gains/load{load}.csv"), format!("{load}.0")));
    for study in [
        "[sweep.factors]\n'model.file' = 'gains/load*.csv'",
        "[sweep.factors]\n'model.file' = ['gains/*']",
        "[model]\nfile = 'gains/*.csv'",
    ] {
        desk.write("a [1]/study.toml", study);
        desk.run_words(&["sweep", "a [1]/study.toml"]).ends(0, &[]);
        assert_eq!(
            column(&desk, "cases", "model.file"),
            ["gains/load9.csv", "gains/load10.csv", "gains/load100.csv"]
        );
        assert_eq!(column(&desk, "ranked", "sigma_min"), ["9", "10", "100"]);
    }
    desk.run_words(&["sweep", "a [1]/gains/load*.csv"])
        .ends(0, &["3 cases"]);
    desk.run_words(&["screen", "a [1]/study.toml"])
        .ends(2, &["only `polevec sweep` takes a pattern"]);
    desk.write("study.toml", "[sweep.factors]\n'model.file' = 'none*.csv'");
    desk.run("sweep study.toml")
        .ends(2, &["study.toml:2", "no file matches `none*.csv`"]);
}

#[test]
fn every_model_of_a_cell_array_is_swept_without_a_list() {
    // Octave wrote the file: three structs with A = k, and B = C = 1, so hinf is 2 k.
    let file = repository("tests/files/octave/three-loads.mat").replace('\\', "/");
    for rest in [
        "",
        "variable = 'loads'",
        "variable = 'loads{*}'",
        "[sweep.factors]\n'model.variable' = 'loads(*)'",
    ] {
        let desk = Desk::with_study(&format!("[model]\nfile = '{file}'\n{rest}"));
        desk.succeed("sweep study.toml");
        assert_eq!(
            column(&desk, "cases", "model.variable"),
            ["loads{1}", "loads{2}", "loads{3}"]
        );
        assert_eq!(column(&desk, "ranked", "hinf"), ["2", "4", "6"]);
    }
    let desk = Desk::with_study(&format!("[model]\nfile = '{file}'\nvariable = 'runs{{*}}'"));
    desk.run("sweep study.toml")
        .ends(2, &["no model matches `runs{*}`", "loads"]);
}

#[test]
fn labels_go_through_to_the_results_and_a_misspelt_factor_does_not() {
    let desk = Desk::with_study(
        "[model]\ntransfer = [['gain/(s-1)']]\n[parameters]\ngain = 1\n[sweep]\nfile = 'cases.csv'",
    );
    desk.write(
        "cases.csv",
        "season,gain,batch,status,notes\nwinter,1,007,=1+1,cold start\nsummer,2,1.10,,",
    );
    desk.run("sweep study.toml")
        .ends(0, &["`batch` is no parameter or path"]);
    assert!(
        desk.read("results/ranked.csv")
            .starts_with("case,gain,season,batch,label.status,rank,")
    );
    for table in ["cases", "ranked"] {
        assert_eq!(column(&desk, table, "batch"), ["007", "1.10"]);
        assert_eq!(column(&desk, table, "label.status"), ["'=1+1", ""]);
        assert_eq!(column(&desk, table, "notes"), ["cold start", ""]);
    }
    assert_eq!(number(&desk.table("results/ranked.csv")[1], "hinf"), 1.0);
    assert!(
        column(&desk, "effects", "factor") == ["gain"]
            && desk.read("results/report.html").contains("season = winter")
    );

    assert!(
        !desk
            .succeed("sweep study.toml --set sweep.labels=batch")
            .stderr
            .contains("`batch`")
    );
    (1..=2).for_each(|index| {
        drop(desk.succeed(&format!(
            "sweep study.toml --shard {index}/2 --out part-{index}"
        )))
    });
    desk.succeed("merge part-1 part-2 --out merged");
    assert_eq!(
        desk.read("merged/ranked.csv"),
        desk.read("results/ranked.csv")
    );
    desk.write("cases.csv", "screen.decay,gian\n0,1");
    desk.run("sweep study.toml")
        .ends(2, &["did you mean `gain`"]);
}
