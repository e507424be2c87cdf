//! Which matrices make the model, and the checks on them.

use nalgebra::dmatrix;

use super::writers::*;
use super::*;

const INLINE: &str =
    "a = [[-1, 'k'], [0, '1 - tau']]\nb = [[4, 0, 5], [6, 7, -8]]\nc = [[9, 10]]\n";

fn inline(keys: &str) -> Result<Model> {
    Folder::new().load(keys)
}

/// The plant's variables with some renamed, and further ones.
fn load_with(renamed: &[(&str, &'static str)], further: Fields, keys: &str) -> Result<Model> {
    let mut variables = plant_fields(Var::Dense);
    for (name, _) in &mut variables {
        *name = renamed
            .iter()
            .find(|pair| pair.0 == *name)
            .map_or(*name, |pair| pair.1);
    }
    variables.extend(further);
    load_file("plant.mat", mat(&variables), keys)
}

#[test]
fn inline_matrices_take_formulas_and_names() {
    let model = inline(&format!(
        "{INLINE}d = [[0, 11, 12]]\noutputs = [' top \t T ']"
    ))
    .unwrap();
    assert_eq!(model.system, plant());
    assert_eq!(
        [model.names.outputs, model.names.inputs].concat(),
        ["top T", "u1", "u2", "u3"]
    );
    let model = inline("gain = [[1, 2]]\ngain_d = [[3]]").unwrap();
    assert_eq!(
        (model.system, model.names.disturbances),
        (
            StateSpace::from_gain(dmatrix![1., 2., 3.]),
            vec!["d1".to_owned()]
        )
    );
}

#[test]
fn mistakes_name_their_key() {
    let cases: [(&str, &[&str]); 13] = [
        (
            "d = [[1, 2]]",
            &["model.d: it has 2 columns but needs 3, one for each input"],
        ),
        ("d = [[1], [2], [3]]", &["model.d", "3 rows"]),
        (
            "bd = [[1, 2]]",
            &["model.bd", "1 row but needs 2", "transpose"],
        ),
        ("e = [[1, 0], [0]]", &["model.e", "row 2 has 1 entries"]),
        ("d = [[1, nan, 3]]", &["model.d: row 1, column 2", "NaN"]),
        (
            "d = [[1, 'tua', 3]]",
            &["row 1, column 2", "did you mean `tau`"],
        ),
        (
            "inputs = ['a', 'b']",
            &["model.inputs", "2 names", "3 inputs"],
        ),
        ("inputs = ['a', 'b', 'a ']", &["`a` is listed twice"]),
        ("outputs = [' ']", &["model.outputs", "empty"]),
        ("disturbances = ['d']", &["0 disturbances"]),
        ("sample_time = -0.1", &["model.sample_time"]),
        ("gain = [[1]]", &["model.a", "model.gain"]),
        ("variable = 'G'", &["model.variable", "model.file"]),
    ];
    for (key, words) in cases {
        assert_refused(inline(&format!("{INLINE}{key}")), words);
    }
    assert_refused(inline(""), &["model: it is empty"]);
    assert_refused(inline("a = [[1]]\nb = [[1]]"), &["model.c: it is missing"]);
    assert_refused(
        inline("a = [[1, 2]]\nb = [[1]]\nc = [[1]]"),
        &["model.a", "2 columns"],
    );
    assert_refused(inline("gain = [[]]"), &["model.gain", "empty"]);
    assert_refused(
        inline("gain = [[1]]\ngain_d = [[1], [2]]"),
        &["model.gain_d", "2 rows"],
    );
}

#[test]
fn a_missing_matrix_lists_the_variables() {
    assert_refused(
        load_with(&[("B", "B2")], vec![], ""),
        &["no B", "model.b", "B2 (2x3)"],
    );
    assert_refused(
        load_with(&[], vec![], "b = 'BB'"),
        &["no `BB`", "did you mean `B`"],
    );
    assert_eq!(
        load_with(&[("C", "H"), ("D", "J")], vec![], "c = 'I'")
            .unwrap()
            .system
            .c,
        Matrix::identity(2, 2)
    );
}

#[test]
fn letter_case_is_free_until_it_is_ambiguous() {
    assert_eq!(
        load_with(&[("B", "b"), ("D", "d")], vec![("a", scalar(1.0))], "")
            .unwrap()
            .system,
        plant()
    );
    let both = || vec![("a", scalar(-1.0)), ("b", scalar(2.0)), ("c", scalar(3.0))];
    assert_refused(load_with(&[], both(), ""), &["both A, B, C and a, b, c"]);
    assert_eq!(
        load_with(&[], both(), "a = 'a'").unwrap().system.c,
        dmatrix![3.0]
    );
}

#[test]
fn stacking_follows_the_blocks() {
    let further = || {
        vec![
            ("C2", Var::Dense(dmatrix![1.0, 2.0])),
            ("B2", column(&[3.0, 4.0])),
            ("J", scalar(5.0)),
        ]
    };
    let keys = "b = ['B', 'B2']\nc = ['C', 'C2']\n";
    let system = load_with(&[], further(), &format!("{keys}d = ['D', '0', '0', 'J']"))
        .unwrap()
        .system;
    assert_eq!(
        (system.b, system.c),
        (
            dmatrix![4., 0., 5., 3.; 6., 7., -8., 4.],
            dmatrix![9., 10.; 1., 2.]
        )
    );
    assert_eq!(system.d, dmatrix![0., 11., 12., 0.; 0., 0., 0., 5.]);
    assert_eq!(
        load_with(
            &[],
            further(),
            &format!("{keys}d = [[0, 11, 12, 0], [0, 0, 0, 5]]")
        )
        .unwrap()
        .system
        .d,
        system.d
    );
    assert_refused(
        load_with(&[], further(), &format!("{keys}d = ['D', 'J']")),
        &["2 by 2 are needed"],
    );
    assert_warned(&load_with(&[], further(), keys).unwrap(), "`D`");
}

#[test]
fn a_feedthrough_is_never_dropped_in_silence() {
    let model = load_with(&[], vec![], "a = 'A'\nb = 'B'\nc = 'C'").unwrap();
    assert_eq!((model.system, model.warnings), (plant(), vec![]));
    for name in ["D", "D21"] {
        let model = load_with(
            &[("B", "B1"), ("C", "C2"), ("D", name)],
            vec![],
            "b = 'B1'\nc = 'C2'",
        )
        .unwrap();
        assert_eq!(model.system, plant());
        assert_warned(&model, "used as model.d");
    }
    let model = load_with(&[("B", "b_vr"), ("D", "d_pvr")], vec![], "b = 'b_vr'").unwrap();
    assert_eq!(model.system.d, Matrix::zeros(1, 3));
    assert_warned(&model, "d_pvr");
    let model = load_with(&[], vec![], "d = []").unwrap();
    assert_eq!(
        (model.system.d, model.warnings),
        (Matrix::zeros(1, 3), vec![])
    );
    assert_eq!(
        load_with(&[("D", "J")], vec![("D", scalar(0.0))], "")
            .unwrap()
            .system
            .d,
        Matrix::zeros(1, 3)
    );
    assert_refused(
        load_with(&[("D", "J")], vec![("D", scalar(1.0))], ""),
        &["`D`", "1 column but needs 3"],
    );
}

#[test]
fn e_counts_only_if_it_is_square() {
    let mass = || vec![("E", Var::Dense(dmatrix![2.0, 0.0; 0.0, 2.0]))];
    assert_eq!(
        load_with(&[], mass(), "a = 'A'").unwrap().system.a,
        plant().a / 2.0
    );
    assert_eq!(load_with(&[], mass(), "e = []").unwrap().system, plant());
    assert_eq!(
        load_with(&[], mass(), "bd = 'E'").unwrap().system.a,
        plant().a
    );
    let model = load_with(&[], vec![("E", column(&[1.0, 2.0]))], "").unwrap();
    assert_eq!(model.system, plant());
    assert_warned(&model, "bd = \"E\"");
}

#[test]
fn a_discretized_copy_is_not_taken_for_disturbances() {
    let copy = || {
        let sampled = [
            ("Ad", dmatrix![0.9, 0.1; 0.0, 0.7]),
            ("Bd", plant().b / 8.0),
            ("Dd", plant().d),
            ("Ts", dmatrix![0.1]),
        ];
        sampled
            .map(|(name, matrix)| (name, Var::Dense(matrix)))
            .to_vec()
    };
    assert_refused(load_with(&[], copy(), ""), &["`Ts`", "model.sample_time"]);
    assert_eq!(
        load_with(&[], copy(), "sample_time = 0").unwrap().system,
        plant()
    );
    let system = load_with(&[], copy(), "a = 'Ad'").unwrap().system;
    assert_eq!(
        (system.b, system.d, system.sample_time),
        (plant().b / 8.0, plant().d, Some(0.1))
    );
}

#[test]
fn a_plant_that_looks_sampled_gets_a_warning() {
    let warnings = |a: &str, keys: &str| {
        inline(&format!("a = {a}\nb = [[1], [1]]\nc = [[1, 1]]\n{keys}"))
            .unwrap()
            .warnings
    };
    for sampled in [
        "[[0.9, 0.1], [0, 0.5]]",
        "[[1, 0.1], [0, 1]]",
        "[[0.8, 0.5], [-0.5, 0.8]]",
    ] {
        assert!(warnings(sampled, "")[0].contains("looks sampled"));
        assert!(
            warnings(sampled, "sample_time = 0.1").is_empty()
                && warnings(sampled, "sample_time = 0").is_empty()
        );
    }
    for continuous in [
        "[[-0.9, 0.1], [0, 0.5]]",
        "[[1, 0], [0, 2]]",
        "[[0, 1], [0, 0]]",
        "[[0.01, 0], [0, 0]]",
    ] {
        assert!(warnings(continuous, "").is_empty(), "{continuous}");
    }
}
