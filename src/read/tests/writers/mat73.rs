//! MAT files of version 7.3, which are HDF5.

use hdf5_pure::{AttrValue, DatasetBuilder, FileBuilder};

use super::*;

/// A version 7.3 file. A struct or sparse matrix may stand at the top or in a cell, but not in a struct.
pub fn hdf5(variables: &[(&'static str, Var)], table: Option<Var>) -> Vec<u8> {
    let mut file = FileBuilder::new();
    file.with_userblock(512)
        .with_userblock_content(b"MATLAB 7.3 MAT-file");
    let mut cells = Vec::new();
    macro_rules! add {
        ($parent:expr, $name:expr, $value:expr) => {
            match $value {
                Var::Struct(fields) => {
                    let mut group = $parent.create_group($name);
                    group.set_attr("MATLAB_class", AttrValue::AsciiString("struct".into()));
                    for (name, value) in fields.iter() {
                        dataset(group.create_dataset(name), value, &mut cells);
                    }
                    $parent.add_group(group.finish());
                }
                Var::Sparse(matrix) => {
                    let (mut group, (rows, starts, values)) =
                        ($parent.create_group($name), compressed_columns(matrix));
                    group.set_attr("MATLAB_sparse", AttrValue::U64(matrix.nrows() as u64));
                    group.create_dataset("ir").with_u64_data(&rows);
                    group.create_dataset("jc").with_u64_data(&starts);
                    group.create_dataset("data").with_f64_data(&values);
                    $parent.add_group(group.finish());
                }
                other => dataset($parent.create_dataset($name), other, &mut cells),
            }
        };
    }
    for (name, value) in variables {
        add!(file, name, value);
    }
    if let Some(table) = table {
        let mut group = file.create_group("#subsystem#");
        dataset(group.create_dataset("MCOS"), &table, &mut cells);
        file.add_group(group.finish());
    }
    let (mut references, mut next) = (file.create_group("#refs#"), 0);
    while let Some(value) = cells.get(next).cloned() {
        add!(references, &next.to_string(), &value);
        next += 1;
    }
    file.add_group(references.finish());
    file.finish().unwrap()
}

fn dataset(builder: &mut DatasetBuilder, value: &Var, cells: &mut Vec<Var>) {
    let mut class = "double";
    match value {
        Var::Dense(m) if m.is_empty() => builder
            .with_u64_data(&[0, 0])
            .set_attr("MATLAB_empty", AttrValue::U8(1)),
        Var::Dense(m) => builder
            .with_f64_data(m.as_slice())
            .with_shape(&[m.ncols() as u64, m.nrows() as u64]),
        Var::Unsigned(_, values) => builder.with_u64_data(values),
        Var::Text(text) => {
            class = "char";
            builder
                .with_u16_data(&text.encode_utf16().collect::<Vec<_>>())
                .with_shape(&[text.chars().count() as u64, 1])
        }
        Var::Cell(items) => {
            class = "cell";
            let paths: Vec<String> = (0..items.len())
                .map(|k| format!("#refs#/{}", cells.len() + k))
                .collect();
            cells.extend(items.iter().cloned());
            builder.with_path_references(&paths.iter().map(String::as_str).collect::<Vec<_>>())
        }
        Var::Opaque(name, content) => {
            class = name;
            dataset(builder, content, cells);
            builder.set_attr("MATLAB_object_decode", AttrValue::I32(3))
        }
        _ => unreachable!("no test writes this"),
    };
    if !matches!(value, Var::Unsigned(4, words) if words[4] == 1) {
        builder.set_attr("MATLAB_class", AttrValue::AsciiString(class.into()));
    }
}
