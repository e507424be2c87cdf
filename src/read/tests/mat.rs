//! MAT-files of every version, and the systems in them.

use nalgebra::dmatrix;

use super::writers::*;
use super::*;

fn load_mat(variables: &[(&str, Var)], keys: &str) -> Result<Model> {
    load_file("plant.mat", mat(variables), keys)
}

#[test]
fn every_storage_and_byte_order_gives_the_same_plant() {
    for (big_endian, compressed) in [(false, false), (false, true), (true, false), (true, true)] {
        for store in [Var::Dense, Var::Short, Var::Sparse] {
            let mut variables = plant_fields(store);
            variables.extend([("poles", Var::Complex), ("note", Var::Text("rev 2"))]);
            let model = load_file(
                "plant.mat",
                Mat {
                    big_endian,
                    compressed,
                }
                .file(&variables),
                "",
            )
            .unwrap();
            assert_eq!((model.system, model.warnings), (plant(), vec![]));
        }
    }
}

#[test]
fn version_4_holds_dense_and_sparse_matrices() {
    for big_endian in [false, true] {
        let writer = Mat {
            big_endian,
            compressed: false,
        };
        let mut file = writer.version_4(
            "a",
            2,
            &dmatrix![1., 1., -1.; 1., 2., 2.; 2., 2., -3.; 2., 2., 0.],
        );
        file.extend(
            matrices()[1..]
                .iter()
                .flat_map(|(name, matrix)| writer.version_4(name, 0, matrix)),
        );
        assert_eq!(load_file("plant.mat", file, "").unwrap().system, plant());
    }
}

fn abcd() -> Matrix {
    let StateSpace { a, b, c, d, .. } = plant();
    crate::linalg::blocks(&[&[&a, &b], &[&c, &d]])
}

#[test]
fn modelica_layout_has_its_names() {
    let names = Matrix::from_row_iterator(6, 2, "x1x2L V F T ".bytes().map(f64::from));
    let file = [
        ("nx", 0, dmatrix![2.0]),
        ("xuyName", 1, names),
        ("ABCD", 0, abcd()),
    ];
    let file = file
        .map(|(name, form, matrix)| Mat::default().version_4(name, form, &matrix))
        .concat();
    let model = load_file("dslin.mat", file, "").unwrap();
    assert_eq!(model.system, plant());
    assert_eq!(
        [model.names.inputs, model.names.outputs].concat(),
        ["L", "V", "F", "T"]
    );
}

#[test]
fn mu_tools_matrix_is_unpacked() {
    let mut packed = abcd().resize(4, 6, 0.0);
    (packed[(0, 5)], packed[(3, 5)]) = (2.0, f64::NEG_INFINITY);
    assert_eq!(
        load_mat(&[("G", Var::Dense(packed)), ("x0", scalar(1.0))], "")
            .unwrap()
            .system,
        plant()
    );
}

#[test]
fn structs_and_cells_are_found_or_picked() {
    let mut doubled = plant_fields(Var::Dense);
    doubled[0].1 = Var::Dense(plant().a * 2.0);
    let one = [("FOM", Var::Struct(plant_fields(Var::Dense)))];
    let two = [(
        "models",
        Var::Cell(vec![Var::Struct(doubled), one[0].1.clone()]),
    )];
    for write in [
        |variables| mat(variables),
        |variables| hdf5(variables, None),
    ] {
        let load = |variables, keys| load_file("plant.mat", write(variables), keys);
        assert_eq!(load(&one, "").unwrap().system, plant());
        assert_eq!(
            load(&one, "a = 'FOM.A'\nb = 'FOM.B'\nc = 'FOM.C'")
                .unwrap()
                .system,
            plant()
        );
        assert_eq!(
            load(&two, "variable = 'models{2}'").unwrap().system,
            plant()
        );
        assert_eq!(
            load(&two, "variable = 'models(1)'").unwrap().system.a,
            plant().a * 2.0
        );
        assert_refused(
            load(&two, ""),
            &["2 systems", "models{2}", "model.variable"],
        );
        assert_refused(
            load(&two, "variable = 'models{3}'"),
            &["no `models{3}`", "list of 2"],
        );
        assert_refused(load(&two, "variable = 'models'"), &["models{1}"]);
    }
}

#[test]
fn version_7_3_is_not_transposed() {
    for store in [Var::Dense, Var::Sparse] {
        assert_eq!(
            load_file("plant.mat", hdf5(&plant_fields(store), None), "")
                .unwrap()
                .system,
            plant()
        );
    }
}

fn old_object(sample_time: f64) -> Var {
    let cell = |matrix| Var::Cell(vec![Var::Dense(matrix)]);
    let parent = vec![
        ("Ts", scalar(sample_time)),
        ("ioDelay", Var::Dense(dmatrix![0.0, 5.0, 0.0])),
        ("InputDelay", column(&[1.0, 0.0, 0.0])),
        ("OutputDelay", scalar(0.0)),
        (
            "InputName",
            Var::Cell(vec![Var::Text("L"), Var::Text(""), Var::Text("F")]),
        ),
    ];
    let StateSpace { a, b, c, d, .. } = plant();
    let fields = [
        ("a", cell(a)),
        ("b", cell(b)),
        ("c", cell(c)),
        ("d", Var::Dense(d)),
        ("e", cell(Matrix::zeros(0, 0))),
    ];
    Var::Object(
        "ss",
        fields
            .into_iter()
            .chain([("lti", Var::Object("lti", parent))])
            .collect(),
    )
}

#[test]
fn old_ss_object_has_names_sample_time_and_delays() {
    let load = |sample_time, keys| load_mat(&[("G", old_object(sample_time))], keys);
    let model = load(0.0, "").unwrap();
    assert_eq!(
        (model.system, model.delays),
        (plant(), dmatrix![1.0, 5.0, 0.0])
    );
    assert_eq!(model.names.inputs, ["L", "u2", "F"]);

    let model = load(0.5, "").unwrap();
    assert_eq!(
        (model.system.sample_time, model.delays, model.warnings),
        (Some(0.5), dmatrix![0.5, 2.5, 0.0], vec![])
    );
    assert_warned(&load(-1.0, "").unwrap(), "counts samples");
    assert_eq!(
        load(-1.0, "sample_time = 2").unwrap().delays,
        dmatrix![2.0, 10.0, 0.0]
    );
    assert_refused(load(0.5, "sample_time = 2"), &["G.Ts", "does not resample"]);
    assert_refused(load(0.0, "sample_time = 2"), &["G.Ts"]);
    assert_refused(load(0.0, "c = 'I'"), &["delays belong"]);
}

#[test]
fn todays_ss_object_is_read_from_both_versions() {
    let version_7_3 = hdf5(
        &[("sys", Var::Opaque("ss", Box::new(reference(1))))],
        Some(object_table(&[])),
    );
    for file in [mat_with_object(&[]), version_7_3] {
        let model = load_file("plant.mat", file, "").unwrap();
        assert_eq!(
            model.system,
            StateSpace {
                sample_time: Some(0.5),
                ..plant()
            }
        );
        assert_eq!(model.delays, dmatrix![2.0, 1.5, 2.5]);
        assert_eq!(
            [model.names.inputs, model.names.outputs].concat(),
            ["flow in", "Q", "flow in (3)", "T °C"]
        );
    }
    assert_refused(
        load_file("plant.mat", mat_with_object(&[0.3]), ""),
        &["plant.mat", "internal delays", "pade"],
    );
}

#[test]
fn what_cannot_be_decoded_gets_the_matlab_line() {
    let opaque = |class| [("G", Var::Opaque(class, Box::new(reference(1))))];
    assert_refused(
        load_mat(&opaque("tf"), ""),
        &["tf object", "sys = ss(G); save("],
    );
    assert_refused(load_mat(&opaque("ss"), ""), &["dssdata(G)"]);
    assert_refused(
        load_mat(&[("G", Var::Object("zpk", vec![("k", scalar(1.0))]))], ""),
        &["ss(G)"],
    );
    let mut complex = plant_fields(Var::Dense);
    complex[3].1 = Var::Complex;
    assert_refused(load_mat(&complex, ""), &["`D`", "complex"]);
}

#[test]
fn an_object_beside_matrices_must_be_chosen() {
    let mut variables = plant_fields(Var::Dense);
    variables.push(("G", old_object(0.0)));
    assert_refused(
        load_mat(&variables, ""),
        &["variable = \"G\"", "model.a", "B (2x3)", "G (ss object)"],
    );
    assert_eq!(
        load_mat(&variables, "a = 'A'").unwrap().delays,
        Matrix::zeros(1, 3)
    );
    assert_eq!(
        load_mat(&variables, "variable = 'G'").unwrap().delays[1],
        5.0
    );
}

#[test]
fn octave_text_is_read_under_any_name() {
    assert_eq!(load_file("plant.mat", OCTAVE, "").unwrap().system, plant());
    assert_eq!(
        load_file("plant.txt", OCTAVE.replace('\n', "\r\n"), "gain = 'gain'")
            .unwrap()
            .system
            .d,
        dmatrix![2.5]
    );
    assert_refused(
        load_file("plant.mat", OCTAVE.replace(" 6 7 -8", " 6 7"), ""),
        &["plant.mat: line", "a number"],
    );
}

#[test]
fn octave_ss_object_is_read() {
    // Each field of an object is wrapped in a cell.
    let field = |name: &str, value: &str| {
        format!(
            "# name: {name}\n# type: cell\n# rows: 1\n# columns: 1\n# name: <cell-element>\n# type: {value}\n\n"
        )
    };
    let names = "cell\n# rows: 1\n# columns: 1\n# name: <cell-element>\n# type: string\n# elements: 1\n# length: 4\nflow";
    let parent = format!(
        "class\n# classname: lti\n# length: 2\n{}{}",
        field("tsam", "scalar\n0.25"),
        field("inname", names)
    );
    let matrices = [("a", 0.5), ("b", 2.0), ("c", 3.0), ("d", 4.0)]
        .map(|(name, value)| field(name, &format!("scalar\n{value}")));
    let text = format!(
        "# name: G\n# type: class\n# classname: ss\n# length: 5\n{}{}",
        matrices.concat(),
        field("lti", &parent)
    );
    let Model { system, names, .. } = load_file("plant.mat", text, "").unwrap();
    assert_eq!(
        [system.a[0], system.b[0], system.c[0], system.d[0]],
        [0.5, 2.0, 3.0, 4.0]
    );
    assert_eq!(
        (system.sample_time, names.inputs),
        (Some(0.25), vec!["flow".to_owned()])
    );
}

#[test]
fn an_ss_object_without_states_is_a_gain() {
    let empty = || Var::Dense(Matrix::zeros(0, 0));
    let parent = Var::Object("lti", vec![("Ts", scalar(0.0))]);
    let fields = vec![
        ("a", empty()),
        ("b", empty()),
        ("c", empty()),
        ("d", Var::Dense(plant().d)),
        ("lti", parent),
    ];
    assert_eq!(
        load_mat(&[("K", Var::Object("ss", fields))], "")
            .unwrap()
            .system,
        StateSpace::from_gain(plant().d)
    );
}
