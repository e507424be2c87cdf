//! NumPy's files and workbooks, which are zip archives.

use std::io::{Cursor, Write};

use crate::linalg::Matrix;
use crate::read::tests::plant;

pub fn npy(descr: &str, fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let order = if fortran { "True" } else { "False" };
    let header = format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': {shape}, }}\n");
    [
        b"\x93NUMPY\x01\0",
        &(header.len() as u16).to_le_bytes()[..],
        header.as_bytes(),
        data,
    ]
    .concat()
}

/// The plant in every order and type of storage, with C and D as plain vectors and names for the inputs.
pub fn npz_members() -> Vec<(&'static str, Vec<u8>)> {
    let plant = plant();
    let names: Vec<u8> = "L\0V\0Fü"
        .chars()
        .flat_map(|c| u32::from(c).to_le_bytes())
        .collect();
    let stored = |matrix: &Matrix, bytes: fn(f64) -> Vec<u8>| {
        matrix
            .iter()
            .flat_map(|&value| bytes(value))
            .collect::<Vec<u8>>()
    };
    vec![
        (
            "A.npy",
            npy(
                "<f8",
                true,
                "(2, 2)",
                &stored(&plant.a, |value| value.to_le_bytes().into()),
            ),
        ),
        (
            "B.npy",
            npy(
                ">i4",
                false,
                "(2, 3)",
                &stored(&plant.b.transpose(), |value| {
                    (value as i32).to_be_bytes().into()
                }),
            ),
        ),
        (
            "C.npy",
            npy(
                "<f4",
                false,
                "(2,)",
                &stored(&plant.c, |value| (value as f32).to_le_bytes().into()),
            ),
        ),
        (
            "D.npy",
            npy(
                "|u1",
                false,
                "(3,)",
                &stored(&plant.d, |value| vec![value as u8]),
            ),
        ),
        ("inputs.npy", npy("<U2", false, "(3,)", &names)),
        ("extra.npy", npy("|O", false, "()", b"pickle")),
    ]
}

pub fn zip(members: &[(impl AsRef<str>, Vec<u8>)]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        writer
            .start_file(name.as_ref(), zip::write::SimpleFileOptions::default())
            .unwrap();
        writer.write_all(bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

/// A workbook from sheets of comma-separated lines. A cell that starts with `'` is stored as text.
pub fn xlsx(sheets: &[(&str, &str)]) -> Vec<u8> {
    let mut workbook = rust_xlsxwriter::Workbook::new();
    for (name, text) in sheets {
        let sheet = workbook.add_worksheet().set_name(*name).unwrap();
        for (i, line) in (0..).zip(text.lines()) {
            for (j, cell) in (0..).zip(line.split(',')).filter(|cell| !cell.1.is_empty()) {
                match (cell.parse::<f64>(), cell.split_once('=')) {
                    (Ok(value), _) => sheet.write_number(i, j, value),
                    (_, Some((result, formula))) => sheet.write_formula(
                        i,
                        j,
                        rust_xlsxwriter::Formula::new(formula).set_result(result),
                    ),
                    _ => sheet.write_string(i, j, cell.trim_start_matches('\'')),
                }
                .unwrap();
            }
        }
    }
    workbook.save_to_buffer().unwrap()
}
