//! JSON, OpenFAST's linearizations, triplets, and tables whose edges are no entries.

use super::writers::{Var, column, mat, scalar};
use super::*;
use crate::read::looks_garbled;

pub const JSON: &str = r#"{"A": [[-1, 2], [0, -3.0]], "B": [[4, 0, 5], [6, 7, -8e0]], "C": [9, 10], "D": [[0, 11, 12]],
  "dt": null, "inputs": ["a", "b", "c"], "source": {"by": "hand", "runs": [1, "x"]}}"#;

pub const LINEARIZATION: &str = "
Linearized model: made up for a test

Simulation information:
   Rotor Speed:                         1.2000 rad/s
   Number of continuous states:         2
   Number of inputs:                    3
   Number of outputs:                   1

Order of inputs:
     Column   Operating Point    Rotating Frame? Derivative Order Description
   ---------- ---------------    --------------- ---------------- -----------
          1    0.0E+00                  T               0         ED Blade 1 pitch command, rad
          2    1.0E+00, 0.0E+00, 0.0E+00  F             0         ED Hub orientation, node 1, rad
          3    0.0E+00                  F               0         ED Generator torque, Nm

Order of outputs:
        Row   Operating Point    Rotating Frame? Description
   ---------- ---------------    --------------- -----------
          1    0.0E+00                  F        ED GenSpeed, (rpm)

A: 2 x 2
  -1.0E+00  2.0E+00
   0.0-100 -3.0E+00
B: 2 x 3
   4.0E+00  0.0E+00  5.0E+00
   6.0E+00  7.0E+00 -8.0E+00
C: 1 x 2
   9.0E+00  1.0E+01
D: 1 x 3
   0.0E+00  1.1E+01  1.2E+01
";

#[test]
fn json_holds_rows_and_names() {
    let model = load_file("plant.json", JSON, "").unwrap();
    assert_eq!(
        (model.system, model.names.inputs.concat()),
        (plant(), "abc".to_owned())
    );
    let frame = load_file(
        "gain",
        r#"{"columns":["u"],"index":["p","q"],"data":[[1.5],[2]]}"#,
        "",
    )
    .unwrap();
    assert_eq!(
        (frame.system.d, frame.names.outputs.concat()),
        (dmatrix![1.5; 2.0], "pq".to_owned())
    );
    let faults = [
        ("[0, -3.0]", "[0]", "row 2"),
        ("-3.0", "null", "row 2"),
        ("-3.0", "NaN", "line 1"),
        ("\"dt\"", "\"A\"", "second time"),
    ];
    for (old, new, word) in faults {
        assert_refused(
            load_file("plant.json", JSON.replace(old, new), ""),
            &["plant.json", word],
        );
    }
    assert_refused(
        load_file("plant.json", format!("// A tank\n{JSON}"), ""),
        &["no comments"],
    );
    assert_refused(
        load_file("deep.json", "[".repeat(100), ""),
        &["past the limit"],
    );
}

#[test]
fn a_linearization_gives_names_and_units() {
    let model = load_file("turbine.1.lin", LINEARIZATION, "").unwrap();
    assert_eq!(model.system, plant());
    assert_eq!(
        model.names.inputs,
        [
            "ED Blade 1 pitch command",
            "ED Hub orientation, node 1",
            "ED Generator torque"
        ]
    );
    assert_eq!(
        [&model.units.outputs[..], &model.units.inputs].concat(),
        ["rpm", "rad", "rad", "Nm"]
    );
    assert_warned(&model, "one azimuth");
    for length in LINEARIZATION.find("A: 2").unwrap()..LINEARIZATION.len() - 1 {
        assert_refused(
            load_file("cut.lin", &LINEARIZATION[..length], ""),
            &["cut.lin"],
        );
    }
}

#[test]
fn triplets_grow_to_fit_the_other_matrices() {
    let folder = Folder::new()
        .with("m/A.dat", "1 1 -1\n1 2 2\n2 2 -3\n")
        .with("m/B.dat", "3 1 1.5\n")
        .with("m/C.dat", "1 1 4\n");
    let system = folder.load("file = 'm'\ntriplets = true").unwrap().system;
    assert_eq!(
        (system.a.shape(), system.a[(0, 1)], system.b[2], system.c),
        ((3, 3), 2.0, 1.5, dmatrix![4.0, 0.0, 0.0])
    );
    let sized = load_file("k.dat", "2 3 1\n1 2 0.5\n", "triplets = true").unwrap();
    assert_eq!(sized.system.d, dmatrix![0.0, 0.5, 0.0; 0.0, 0.0, 0.0]);
    assert_refused(
        load_file("k.dat", "0 1 2.5\n1 1 3\n", "triplets = true"),
        &["k.dat", "from 1"],
    );
    assert_warned(
        &load_file("k.dat", "1 1 2.5\n1 2 3\n2 2 4\n", "").unwrap(),
        "triplets",
    );
}

#[test]
fn a_gain_table_can_have_a_row_per_input() {
    let model = load_file(
        "k.csv",
        ",top,bottom,middle\nreflux,1,2,3\nsteam,4,5,6\n",
        "transpose = true",
    )
    .unwrap();
    assert_eq!(
        (model.system.d, model.names.inputs.concat()),
        (
            dmatrix![1.0, 4.0; 2.0, 5.0; 3.0, 6.0],
            "refluxsteam".to_owned()
        )
    );
    assert_refused(
        load_file("plant.json", JSON, "transpose = true"),
        &["model.transpose"],
    );
}

#[test]
fn numbers_that_label_a_table_are_never_silently_gains() {
    let tagged = load_file("k.csv", "Tag No.,steam\n101,12.8\n205,6.6\n", "").unwrap();
    assert_eq!(
        (tagged.system.d, tagged.names.outputs),
        (
            dmatrix![12.8; 6.6],
            vec!["101".to_owned(), "205".to_owned()]
        )
    );
    assert_warned(
        &load_file("k.csv", "101,12.8\n205,6.6\n", "").unwrap(),
        "tags",
    );
    assert_warned(
        &load_file("k.csv", "0,1\n12.8,-18.9\n6.6,-19.4\n", "").unwrap(),
        "index",
    );
    assert!(
        load_file("k.csv", "0;1\n1;0\n", "")
            .unwrap()
            .warnings
            .is_empty()
    );
}

#[test]
fn labels_in_shift_jis_look_garbled_and_european_ones_do_not() {
    for name in [
        "温度",
        "圧力",
        "流量",
        "水位",
        "バルブ",
        "蒸気",
        "前段",
        "出力",
    ] {
        let table = [
            &b",u\n"[..],
            &encoding_rs::SHIFT_JIS.encode(name).0,
            b",1.5\ny,2\n",
        ]
        .concat();
        assert_warned(&load_file("k.csv", table, "").unwrap(), "garbled");
    }
    for name in [
        "Température d’été",
        "„Öl“ – Fluß",
        "Šumavská",
        "O₂ in ‰",
        "Größe °C",
    ] {
        assert!(!looks_garbled(name), "{name}");
    }
}

#[test]
fn files_that_are_not_read_are_named_for_what_they_are() {
    assert_refused(
        load_file("m.dat", "1.0D+00 2.0D+00 0.0D+00\n4.0D+00\n".repeat(4), ""),
        &["wrapped rows"],
    );
    assert_refused(
        load_file("m.mat", b"Octave-1-L\0\x01\0\0\0", ""),
        &["binary format", "-v7"],
    );
}

#[test]
fn zeros_poles_and_delays_of_an_object_are_kept() {
    let names =
        |names: &[&'static str]| Var::Cell(names.iter().map(|name| Var::Text(name)).collect());
    let parent = vec![
        ("Ts", scalar(0.0)),
        ("InputDelay", column(&[0.0, 2.0])),
        ("InputName", names(&["p", "q"])),
        ("OutputName", names(&["y"])),
    ];
    let fields = vec![
        ("z", Var::Cell(vec![column(&[1.0]), column(&[])])),
        ("p", Var::Cell(vec![column(&[-2.0, -3.0]), column(&[0.0])])),
        ("k", Var::Dense(dmatrix![4.0, 5.0])),
        ("lti", Var::Object("lti", parent)),
    ];
    let model = load_file("g.mat", mat(&[("G", Var::Object("zpk", fields))]), "").unwrap();
    assert!((gain_at(&model.system, 2.0) - dmatrix![0.2, 2.5]).amax() < 1e-14);
    assert_eq!(model.delays, dmatrix![0.0, 2.0]);
}

#[test]
fn a_linearization_without_outputs_can_measure_its_states() {
    let names = Var::Cell(vec![Var::Text("angle"), Var::Text("torque")]);
    let file = mat(&[
        ("nx", scalar(1.0)),
        ("ABCD", Var::Dense(dmatrix![-1.0, 2.0])),
        ("xuyName", names),
    ]);
    assert_refused(
        load_file("dslin.mat", &file, ""),
        &["there is no C", "every state"],
    );
    assert_eq!(
        load_file("dslin.mat", &file, "c = 'I'")
            .unwrap()
            .names
            .outputs,
        ["angle"]
    );
}
