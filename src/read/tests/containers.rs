//! npz files, workbooks, Matrix Market files and folders.

use nalgebra::dmatrix;

use super::writers::*;
use super::*;

#[test]
fn npz_takes_any_order_and_type() {
    let model = load_file("plant.npz", zip(&npz_members()), "").unwrap();
    assert_eq!(model.system, plant());
    assert_eq!(model.names.inputs, ["L", "V", "Fü"]);
    assert_refused(
        load_file("plant.npz", zip(&npz_members()), "a = 'extra'"),
        &["`extra`", "Python objects"],
    );
}

#[test]
fn a_stack_of_matrices_is_picked_by_page() {
    let file = zip(&[("K.npy", npy("|i1", false, "(2, 1, 2)", &[1, 2, 3, 0xff]))]);
    assert_eq!(
        load_file("gains.npz", file, "gain = 'K{2}'")
            .unwrap()
            .system
            .d,
        dmatrix![3.0, -1.0]
    );
}

#[test]
fn workbook_has_a_sheet_for_each_matrix() {
    let sheets = [
        ("Notes", "Linearized at full load"),
        ("A", "Matrix A\n\n,,x1,x2\n,x1,-1,2=1+1\n,x2,0,'-3"),
        ("b", ",L,V,F\nx2,6,7,-8\nx1,4,0,5"),
        ("C", ",x2,x1\nT,10,9"),
        ("D", ",F,L,V\nT,12,0,11"),
    ];
    let model = load_file("plant.xlsx", xlsx(&sheets), "").unwrap();
    assert_eq!((model.system, model.warnings), (plant(), vec![]));
    assert_eq!(
        [model.names.inputs, model.names.outputs].concat(),
        ["L", "V", "F", "T"]
    );
}

#[test]
fn a_lone_sheet_is_a_gain_matrix() {
    let load = |sheets: &[(&str, &str)], keys| load_file("k.xlsx", xlsx(sheets), keys);
    assert_eq!(
        load(&[("Notes", "read me"), ("Gains", "1,2"), ("Empty", "")], "")
            .unwrap()
            .system
            .d,
        dmatrix![1.0, 2.0]
    );
    let two = [("Low load", "1,2"), ("High load", "3,4")];
    assert_refused(load(&two, ""), &["model.gain", "Low load (1x2)"]);
    assert_eq!(
        load(&two, "gain = 'High load'").unwrap().system.d,
        dmatrix![3.0, 4.0]
    );
    assert_refused(
        load(&[("K", "1,2\n\n3,#DIV/0!=1/0")], ""),
        &["k.xlsx", "cell B3", "row 2, column 2"],
    );
    assert_refused(load(&[("K", "1,,2\n3,4,5")], ""), &["cell B1", "empty"]);
}

#[test]
fn matrix_market_layouts() {
    let read = |kind: &str, body: &str| {
        load_file(
            "k.mtx",
            format!("%%MatrixMarket matrix {kind}\n% comment\n{body}"),
            "",
        )
    };
    let cases = [
        (
            "coordinate real general",
            "2 2 3\n1 2 1.5\n2 1 -1D0\n1 2 0.5\n",
            dmatrix![0.0, 2.0; -1.0, 0.0],
        ),
        (
            "coordinate integer symmetric",
            "2 2 2\n1 1 4\n2 1 3\n",
            dmatrix![4.0, 3.0; 3.0, 0.0],
        ),
        (
            "coordinate pattern general",
            "1 2 1\n1 2\n",
            dmatrix![0.0, 1.0],
        ),
        (
            "array real general",
            "2 2\n1\n2\n3\n4\n",
            dmatrix![1.0, 3.0; 2.0, 4.0],
        ),
        (
            "array real symmetric",
            "2 2\n1\n2\n3\n",
            dmatrix![1.0, 2.0; 2.0, 3.0],
        ),
        (
            "array real skew-symmetric",
            "2 2\n5\n",
            dmatrix![0.0, -5.0; 5.0, 0.0],
        ),
    ];
    for (kind, body, expected) in cases {
        assert_eq!(read(kind, body).unwrap().system.d, expected, "{kind}");
    }
    assert_refused(
        read("coordinate real general", "2 2 2\n1 1 1\n"),
        &["1 entries", "announces 2"],
    );
    assert_refused(
        read("coordinate real general", "2 2 1\n0 1 1\n"),
        &["line 4", "from 1 to 2"],
    );
    assert_refused(
        read("coordinate real general", "2 2 1\n2 1 nan\n"),
        &["row 2, column 1 is NaN"],
    );
    assert_refused(
        read("coordinate real symmetric", "2 2 2\n1 2 1\n2 1 1\n"),
        &["both triangles"],
    );
    assert_refused(
        read("coordinate complex general", "1 1 1\n1 1 1 1\n"),
        &["complex"],
    );
}

fn folder() -> Folder {
    let folder = Folder::new()
        .with("m/A.csv", "-1,2\n0,-3")
        .with("m/b.TXT", "4 0 5\n6 7 -8")
        .with("m/C.CSV", "9;10");
    folder
        .with("m/D.csv", "0,11,12")
        .with("m/log.csv", "1,,2\nx")
}

#[test]
fn folder_and_paths_give_the_same_plant() {
    let paths = "a = 'm/A.csv'\nb = 'm/b.TXT'\nc = 'm/C.CSV'\nd = 'm/D.csv'";
    for keys in ["file = 'm'", paths, "file = 'm'\na = 'A.csv'\nb = 'b'"] {
        let model = folder().load(keys).unwrap();
        assert_eq!((model.system, model.warnings), (plant(), vec![]), "{keys}");
    }
    assert_refused(
        folder().with("m/A.mtx", "1").load("file = 'm'"),
        &["A.csv", "A.mtx", "keep one"],
    );
    assert_refused(
        folder().with("m/D.csv", "0,,1").load("file = 'm'"),
        &["D.csv: line 1: row 1, column 2"],
    );
    assert_refused(folder().load("file = 'n'"), &["no such file"]);
}

#[test]
fn folder_has_disturbances() {
    let model = folder()
        .with("m/Bd.csv", "wind\n1\n2")
        .with("m/Dd.csv", "3")
        .load("file = 'm'")
        .unwrap();
    assert_eq!(
        (model.system.b.column(3).as_slice(), model.system.d[3]),
        (&[1.0, 2.0][..], 3.0)
    );
    assert_eq!(
        (model.names.inputs.len(), model.names.disturbances),
        (3, vec!["wind".to_owned()])
    );
}

#[test]
fn the_decimal_mark_of_a_settles_a_single_column() {
    let folder = Folder::new()
        .with("m/A.csv", "-1,5;0\n0;-2")
        .with("m/B.csv", "1,5\n2,5")
        .with("m/C.csv", "1;1");
    for keys in ["file = 'm'", "a = 'm/A.csv'\nb = 'm/B.csv'\nc = 'm/C.csv'"] {
        assert_eq!(folder.load(keys).unwrap().system.b, dmatrix![1.5; 2.5]);
    }
}

#[test]
fn labels_are_matched_by_name() {
    let labelled = || {
        let folder = Folder::new().with("m/A.csv", ",h,v\nv',0,-3\nh',-1,2".replace('\'', ""));
        folder
            .with("m/B.csv", ",L,V,F\nH,4,0,5\nV,6,7,-8")
            .with("m/C.csv", ",h,v\nT,9,10")
    };
    // The rows of A set the order of the states.
    let system = labelled().load("file = 'm'").unwrap().system;
    assert_eq!(
        (system.a, system.b, system.c),
        (
            dmatrix![-3., 0.; 2., -1.],
            dmatrix![6., 7., -8.; 4., 0., 5.],
            dmatrix![10., 9.]
        )
    );
    assert_refused(
        labelled()
            .with("m/C.csv", ",h,w\nT,9,10")
            .load("file = 'm'"),
        &["C.csv", "`w`", "A.csv"],
    );
    assert_refused(
        labelled()
            .with("m/D.csv", ",L,V,V\nT,1,2,3")
            .load("file = 'm'"),
        &["D.csv", "`V`", "once"],
    );
    assert_refused(
        labelled().load("file = 'm'\ninputs = ['V', 'L', 'F']"),
        &["model.inputs", "does not reorder"],
    );

    // With no labels on A, it is unknown which of two orders it is in.
    let bare_a = || labelled().with("m/A.csv", "-1,2\n0,-3");
    assert_eq!(bare_a().load("file = 'm'").unwrap().system.c, plant().c);
    assert_refused(
        bare_a().with("m/C.csv", ",v,h\nT,10,9").load("file = 'm'"),
        &["C.csv", "label the rows and columns of A"],
    );

    let rates = labelled()
        .with("m/A.csv", ",h,v\ndh,-1,2\ndv,0,-3")
        .with("m/B.csv", ",L,V,F\ndv,6,7,-8\ndh,4,0,5");
    assert_eq!(rates.load("file = 'm'").unwrap().system.b, plant().b);
}
