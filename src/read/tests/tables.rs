//! Text tables as people save them.

use nalgebra::dmatrix;

use super::*;
use crate::read::formats::{Cell, Sheet, read_text};

fn gain(content: impl AsRef<[u8]>) -> Result<Model> {
    load_file("gain.csv", content, "")
}

fn expected() -> Matrix {
    dmatrix![1.5, -2.0; 0.003, 4000.25]
}

#[test]
fn every_dialect_gives_the_same_numbers() {
    let texts = [
        "1.5,-2\n0.003,4000.25",
        "1.5, -2,\r\n\r\n0.003, 4000.25,\r\n,,\r\n",
        "1.5,-2\r0.003,4000.25\r",
        "1,5;-2\n0,003;4000,25\n",
        "1.5;-2\n0.003;4000.25\n",
        "1,5\t-2\n0,003\t4.000,25\n",
        "1.5\t-2\t\n3e-3\t4,000.25\t\n",
        "1,5;-2\n0,003;4\u{a0}000,25\n",
        "  1.5D+00  −2.0d0\n  3.0D-03   4.00025D3\n",
        "1,5 -2\n0,003 4000,25\n",
        "\"1,5\",\"-2\"\n\"0,003\",\"4000,25\"\n",
        "1.5,\t-2\n0.003,\t4000.25\n",
        "sep=|\n1.5|-2\n0.003|4000.25\n",
        "# 2 by 2, rev 3\n1.5,-2\n# 9,9\n% 8,8\n0.003,4000.25\n# end\n",
        "Steady-state gains\n\n1.5 -2\n0.003 4000.25\n",
        "Steady-state gains,\n,\n1.5,-2\n0.003,4000.25\n",
        "```csv\n1.5,-2\n0.003,4000.25\n```\n",
        ",0,1\n0,1.5,-2\n1,0.003,4000.25\n",
        ",1.5,-2\n,0.003,4000.25\n",
    ];
    for text in texts {
        let model = gain(text).unwrap_or_else(|error| panic!("{text:?}: {error}"));
        assert_eq!(
            (model.system.d, model.warnings, &model.names.inputs[0][..]),
            (expected(), vec![], "u1"),
            "{text:?}"
        );
    }
}

#[test]
fn labels_survive_every_layout() {
    let texts = [
        ",L,V\ntop T,1.5,-2\n% CO2,0.003,4000.25",
        "Gains, scaled\n\noutput,L,V\n\"top\n T\",1.5,-2\n% CO2,0.003,4000.25",
        "\"L\",\"V\"\n\"top T\",1.5,-2\n\"% CO2\",0.003,4000.25",
        "Column A;;\n;L;V\n;[kg/s];[kg/s]\ntop\u{a0}T ;1,5;-2\n% CO2;0,003;4000,25",
        "Gains at 80 % load\n        L       V\ntop T   1.5     -2\n\"% CO2\" 0.003   4000.25",
        "Revision,3\n,L,V\ntop T,1.5,-2\n% CO2,0.003,4000.25\n\nSource: step tests",
    ];
    for text in texts {
        let model = gain(text).unwrap_or_else(|error| panic!("{text:?}: {error}"));
        assert_eq!(model.system.d, expected(), "{text:?}");
        assert_eq!(
            [model.names.inputs, model.names.outputs].concat(),
            ["L", "V", "top T", "% CO2"],
            "{text:?}"
        );
    }
    for text in [
        "L,V,output\n1.5,-2,a\n0.003,4000.25,b",
        ",L,V,remark\na,1.5,-2,checked\nb,0.003,4000.25",
    ] {
        let model = gain(text).unwrap();
        assert_warned(&model, "the text from column");
        assert_eq!(model.system.d, expected());
        assert_eq!(
            [model.names.inputs, model.names.outputs].concat(),
            ["L", "V", "a", "b"]
        );
    }
    let names = |text| {
        gain(text)
            .map(|model| [model.names.inputs, model.names.outputs].concat())
            .unwrap()
    };
    assert_eq!(names("L,V\n1.5,2"), ["L", "V", "y1"]);
    assert_eq!(names("# L,V\n1.5,2"), ["L", "V", "y1"]);
    assert_eq!(names("T,1.5,2"), ["u1", "u2", "T"]);
    assert_eq!(names(",L,V\n101,1.5,2\n205,3,4"), ["L", "V", "101", "205"]);
    assert_eq!(names(",L,V\n0,1.5,2\n1,3,4"), ["L", "V", "y1", "y2"]);
    assert_eq!(names("  L V\n0 1.5 2\n1 3 4"), ["L", "V", "y1", "y2"]);
}

#[test]
fn every_encoding_gives_the_same_text() {
    let text = ";Kühlwasser;V\nT °C;1,5;-2\nx;0,003;4000,25\n";
    let utf16 = |mark: &str, bytes: fn(u16) -> [u8; 2]| {
        format!("{mark}{text}")
            .encode_utf16()
            .flat_map(bytes)
            .collect()
    };
    let encoded: [Vec<u8>; 6] = [
        format!("\u{feff}{text}").into_bytes(),
        utf16("\u{feff}", u16::to_le_bytes),
        utf16("\u{feff}", u16::to_be_bytes),
        utf16("", u16::to_le_bytes),
        utf16("", u16::to_be_bytes),
        text.chars().map(|c| c as u8).collect(),
    ];
    for bytes in encoded {
        let folder = Folder::new().with("k.csv", bytes);
        assert_eq!(read_text(&folder.0.path().join("k.csv")).unwrap(), text);
        assert_eq!(folder.load("gain = 'k.csv'").unwrap().system.d, expected());
    }
}

#[test]
fn a_bad_cell_is_named_and_never_skipped() {
    let cases: [(&str, &[&str]); 19] = [
        (
            "1,2,3\n\n4,,6",
            &["gain.csv: line 3: row 2, column 2 is empty"],
        ),
        (
            "\"a\",b\n\n\n1,2\n\n3,x",
            &["line 6: row 2, column 2 is `x`"],
        ),
        (",2,7\n4,5,6", &["row 1, column 1 is empty"]),
        ("1.5,2\n3,4,5", &["row 1, column 3 is empty"]),
        ("NaN,nan\n1,2", &["row 1, column 1 is `NaN`"]),
        ("1,2\n3,-Inf", &["row 2, column 2"]),
        ("1.5,2\n3,1e999", &["row 2, column 2"]),
        ("n/a,2\n3,4", &["row 1, column 1"]),
        ("#N/A,2\n3,4", &["row 1, column 1"]),
        ("about 1,2\n3,4", &["row 1, column 1"]),
        ("1+2i,3-1i\n3,4", &["row 1, column 1"]),
        ("y1,oops,2\ny2,3,4", &["row 1, column 1 is `oops`"]),
        (",a,b\ny1,,\ny2,3,4", &["line 2", "no numbers"]),
        (",a,b\ny1,1,2\ny2,,", &["line 3", "`y2`"]),
        ("a,b,c\n1,2,\n3,4,", &["3 names for 2 columns"]),
        ("A\n1,2\n3,4\nB\n5,6", &["line 4"]),
        (",a,a\ny,1,2", &["two inputs are called `a`"]),
        ("only words", &["gain.csv", "no numbers"]),
        ("", &["gain.csv", "empty"]),
    ];
    for (text, words) in cases {
        assert_refused(gain(text), words);
    }
}

#[test]
fn doubtful_commas_are_refused_or_settled() {
    assert_refused(gain("1,500\t2\n3\t4"), &["line 1", "`1,500`", "thousands"]);
    assert_refused(gain("1,5;2\n1.234;4"), &["`1.234`", "`1,5`"]);
    assert_refused(gain("12,375\n3,125"), &["sep=,", "sep=;"]);
    for (text, matrix) in [
        ("1,2\n3,4", dmatrix![1.0, 2.0; 3.0, 4.0]),
        ("sep=,\n12,375", dmatrix![12.0, 375.0]),
        ("sep=;\n12,375", dmatrix![12.375]),
        ("-0,5\n2,25", dmatrix![-0.5; 2.25]),
        ("1,500;2", dmatrix![1.5, 2.0]),
    ] {
        assert_eq!(gain(text).unwrap().system.d, matrix, "{text:?}");
    }
}

#[test]
fn what_may_be_misread_gets_a_warning() {
    assert_warned(&gain("y1,1,2\ny2,3,4\nTotal,4,6").unwrap(), "`Total`");
    assert_warned(&gain(b"\xf0\xe0\xf1\xf5\xee\xe4,1.5").unwrap(), "UTF-8");
    assert!(gain(b"Gr\xf6\xdfe \xb0C,1.5").unwrap().warnings.is_empty());
    assert_warned(&gain("1,5\n2,5").unwrap(), "two columns of whole numbers");
    assert_warned(&gain("0,1,2\n0.5,0.25,3").unwrap(), "first row counts");
    assert_warned(&gain("Load,80\n1,2,3\n4,5,6").unwrap(), "line 1 (`Load`)");
    assert_warned(&gain("a,b\n1,2,3").unwrap(), "2 names for 3 columns");
}

#[test]
fn a_table_of_cases_keeps_its_text() {
    let row = |text: &str, place: usize| {
        let folder = Folder::new().with("cases.csv", text);
        let sheet = Sheet::read_all(
            &folder.0.path().join("cases.csv"),
            &|_| false,
            &mut Vec::new(),
        )
        .unwrap()
        .remove(0);
        let cells = sheet
            .rows
            .iter()
            .flat_map(|row| row.cells.iter().map(|cell| (row.line, cell)));
        let (spelling, row) = (sheet.spelling(cells).ok(), &sheet.rows[place]);
        let shown = |cell| {
            spelling
                .and_then(|spelling| Cell::number_in(cell, spelling))
                .map_or(cell.to_text(), |number| format!("={number}"))
        };
        format!(
            "{}: {}",
            row.line,
            row.cells.iter().map(shown).collect::<Vec<_>>().join("|")
        )
    };
    for text in [
        "model.file;k\n\nlow load 1.mat;1,5\n",
        "model.file,k\n\nlow load 1.mat,1.5\n",
    ] {
        assert_eq!(
            [row(text, 0), row(text, 1)],
            ["1: model.file|k", "3: low load 1.mat|=1.5"]
        );
    }
    assert_eq!(row("model.file\nload 1.mat", 1), "2: load 1.mat");
    assert_eq!(row("model.file\nrun 1 a.mat", 1), "2: run 1 a.mat");
    assert_eq!(row("k\n1,5\n2,5", 2), "3: =2.5");
    assert_eq!(row("k,tau\n1,500\n2,05", 1), "2: =1|=500");
}
