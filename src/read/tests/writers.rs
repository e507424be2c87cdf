//! Writers of the binary formats, made from their descriptions and sharing nothing with the readers.

use std::io::{Cursor, Write};

use flate2::write::ZlibEncoder;
use hdf5_pure::{AttrValue, DatasetBuilder, FileBuilder};

use super::{matrices, plant};
use crate::linalg::Matrix;

/// A MATLAB value.
#[derive(Clone)]
pub enum Var {
    Dense(Matrix),
    /// Doubles stored as 16-bit integers.
    Short(Matrix),
    Sparse(Matrix),
    Complex,
    /// A column of unsigned integers of the given size in bytes.
    Unsigned(usize, Vec<u64>),
    Text(&'static str),
    Cell(Vec<Var>),
    Struct(Fields),
    Object(&'static str, Fields),
    Opaque(&'static str, Box<Var>),
}

pub type Fields = Vec<(&'static str, Var)>;

pub fn scalar(value: f64) -> Var {
    column(&[value])
}

pub fn column(values: &[f64]) -> Var {
    Var::Dense(Matrix::from_column_slice(values.len(), 1, values))
}

pub fn plant_fields(store: fn(Matrix) -> Var) -> Fields {
    matrices()
        .map(|(name, matrix)| (name, store(matrix)))
        .into()
}

#[derive(Clone, Copy, Default)]
pub struct Mat {
    pub big_endian: bool,
    pub compressed: bool,
}

pub fn mat(variables: &[(&str, Var)]) -> Vec<u8> {
    Mat::default().file(variables)
}

impl Mat {
    fn pack(self, size: usize, values: impl IntoIterator<Item = u64>) -> Vec<u8> {
        let bytes = |value: u64| {
            if self.big_endian {
                value.to_be_bytes()[8 - size..].to_vec()
            } else {
                value.to_le_bytes()[..size].to_vec()
            }
        };
        values.into_iter().flat_map(bytes).collect()
    }

    fn words(self, values: &[usize]) -> Vec<u8> {
        self.pack(4, values.iter().map(|&value| value as u64))
    }

    fn doubles<'a>(self, values: impl IntoIterator<Item = &'a f64>) -> Vec<u8> {
        self.pack(8, values.into_iter().map(|value| value.to_bits()))
    }

    fn element(self, kind: usize, data: &[u8]) -> Vec<u8> {
        let tag = if (1..=4).contains(&data.len()) {
            vec![data.len() << 16 | kind]
        } else {
            vec![kind, data.len()]
        };
        let mut bytes = [&self.words(&tag), data].concat();
        bytes.resize(bytes.len().next_multiple_of(8), 0);
        bytes
    }

    /// An array with the given class, shape and content, which need not agree.
    pub fn raw_array(
        self,
        name: &str,
        class: usize,
        (rows, columns): (usize, usize),
        content: &[u8],
    ) -> Vec<u8> {
        let dimensions = if class == 17 {
            Vec::new()
        } else {
            self.element(5, &self.words(&[rows, columns]))
        };
        self.element(
            14,
            &[
                &self.element(6, &self.words(&[class, 0])),
                &dimensions,
                &self.element(1, name.as_bytes()),
                content,
            ]
            .concat(),
        )
    }

    fn fields(self, fields: &Fields) -> Vec<u8> {
        let names: String = fields
            .iter()
            .map(|field| format!("{:\0<32}", field.0))
            .collect();
        let values = fields
            .iter()
            .flat_map(|field| self.array("", &field.1))
            .collect();
        [
            self.element(5, &self.words(&[32])),
            self.element(1, names.as_bytes()),
            values,
        ]
        .concat()
    }

    fn array(self, name: &str, value: &Var) -> Vec<u8> {
        let (class, shape, content) = match value {
            Var::Dense(m) => (6, m.shape(), self.element(9, &self.doubles(m))),
            Var::Short(m) => (
                6,
                m.shape(),
                self.element(3, &self.pack(2, m.iter().map(|&value| value as i64 as u64))),
            ),
            Var::Sparse(m) => {
                let (rows, starts, values) = compressed_columns(m);
                let parts = [
                    (5, self.pack(4, rows)),
                    (5, self.pack(4, starts)),
                    (9, self.doubles(&values)),
                ];
                (
                    5,
                    m.shape(),
                    parts
                        .iter()
                        .flat_map(|(kind, data)| self.element(*kind, data))
                        .collect(),
                )
            }
            Var::Complex => (
                0x806,
                (1, 1),
                self.element(9, &self.doubles(&[1.0])).repeat(2),
            ),
            Var::Unsigned(size, values) => {
                let (class, kind) = [(9, 2), (13, 6), (15, 13)][size / 4];
                (
                    class,
                    (values.len(), 1),
                    self.element(kind, &self.pack(*size, values.iter().copied())),
                )
            }
            Var::Text(text) => (
                4,
                (1, text.chars().count()),
                self.element(4, &self.pack(2, text.encode_utf16().map(u64::from))),
            ),
            Var::Cell(items) => (
                1,
                (items.len(), 1),
                items.iter().flat_map(|item| self.array("", item)).collect(),
            ),
            Var::Struct(fields) => (2, (1, 1), self.fields(fields)),
            Var::Object(class, fields) => (
                3,
                (1, 1),
                [self.element(1, class.as_bytes()), self.fields(fields)].concat(),
            ),
            Var::Opaque(class, content) => (
                17,
                (1, 1),
                [
                    self.element(1, b"MCOS"),
                    self.element(1, class.as_bytes()),
                    self.array("", content),
                ]
                .concat(),
            ),
        };
        self.raw_array(name, class, shape, &content)
    }

    fn version(self) -> Vec<u8> {
        self.pack(2, [0x100, u64::from(u16::from_be_bytes(*b"MI"))])
    }

    pub fn file(self, variables: &[(&str, Var)]) -> Vec<u8> {
        self.file_of(
            variables
                .iter()
                .map(|(name, value)| self.array(name, value)),
        )
    }

    pub fn file_of(self, arrays: impl IntoIterator<Item = Vec<u8>>) -> Vec<u8> {
        let mut bytes = [
            format!("{:124}", "MATLAB 5.0 MAT-file").into_bytes(),
            self.version(),
        ]
        .concat();
        for array in arrays {
            if self.compressed {
                let mut encoder = ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
                encoder.write_all(&array).unwrap();
                let stream = encoder.finish().unwrap();
                bytes.extend([self.words(&[15, stream.len()]), stream].concat());
            } else {
                bytes.extend(array);
            }
        }
        bytes
    }

    /// One matrix of a version 4 file; `form` is 0 for numbers, 1 for text and 2 for a sparse table.
    pub fn version_4(self, name: &str, form: usize, matrix: &Matrix) -> Vec<u8> {
        let header = [
            1000 * usize::from(self.big_endian) + form,
            matrix.nrows(),
            matrix.ncols(),
            0,
            name.len() + 1,
        ];
        [
            self.words(&header),
            format!("{name}\0").into_bytes(),
            self.doubles(matrix),
        ]
        .concat()
    }
}

fn compressed_columns(matrix: &Matrix) -> (Vec<u64>, Vec<u64>, Vec<f64>) {
    let (mut rows, mut starts, mut values) = (Vec::new(), vec![0], Vec::new());
    for column in matrix.column_iter() {
        for (row, &value) in (0..).zip(column.iter()).filter(|entry| *entry.1 != 0.0) {
            rows.push(row);
            values.push(value);
        }
        starts.push(rows.len() as u64);
    }
    (rows, starts, values)
}

pub fn reference(object: u64) -> Var {
    Var::Unsigned(4, vec![0xdd00_0000, 2, 1, 1, object, 1])
}

/// The object table of one `ss` object, number 1, sampled every 0.5 with delays of 1, 0, 2 samples at its inputs and
/// 3 at its output. Its input names are a string array and its output name a cell array.
pub fn object_table(internal_delays: &[f64]) -> Var {
    let text: Vec<u64> = "flow\n  inQflow in\0\0\0"
        .encode_utf16()
        .map(u64::from)
        .collect();
    let packed = text
        .chunks(4)
        .map(|units| units.iter().rfold(0, |word, unit| word << 16 | unit));
    let strings = Var::Unsigned(8, [1, 2, 3, 1, 9, 1, 7].into_iter().chain(packed).collect());
    let delay = vec![
        ("Input", column(&[1.0, 0.0, 2.0])),
        ("Output", scalar(3.0)),
        ("Internal", column(internal_delays)),
    ];
    let mut data: Fields = ["a", "b", "c", "d"]
        .into_iter()
        .zip(matrices())
        .map(|(name, (_, m))| (name, Var::Dense(m)))
        .collect();
    data.push(("Delay", Var::Struct(delay)));
    let model = vec![
        ("Data_", reference(2)),
        ("InputName_", reference(3)),
        ("OutputName_", Var::Cell(vec![Var::Text("T °C")])),
    ];

    let (mut names, mut cells) = (Vec::new(), Vec::new());
    let mut list = |properties: Fields| {
        let mut words = vec![properties.len()];
        for (name, value) in properties {
            names.extend(name.bytes().chain([0]));
            words.extend([cells.len() + 1, 1, cells.len()]);
            cells.push(value);
        }
        words.resize(words.len().next_multiple_of(2), 0);
        words
    };
    let saved = [vec![0, 0], list(vec![("any", strings)])].concat();
    let plain = [vec![0, 0], list(model), list(data)].concat();
    let objects = [
        [0; 6],
        [1, 0, 0, 0, 1, 0],
        [2, 0, 0, 0, 2, 0],
        [3, 0, 0, 1, 0, 0],
    ]
    .concat();
    names.resize(names.len().next_multiple_of(8), 0);
    let regions = [vec![0; 16], saved, objects, plain];
    let mut header = vec![4, cells.len(), 40 + names.len()];
    for region in regions.iter() {
        header.push(header[header.len() - 1] + 4 * region.len());
    }
    header.resize(10, 0);
    let index = [
        Mat::default().words(&header),
        names,
        Mat::default().words(&regions.concat()),
    ]
    .concat();

    // The sample time is left to the defaults of its class.
    let defaults = Var::Cell(vec![
        column(&[]),
        column(&[]),
        Var::Struct(vec![("Ts", scalar(0.5))]),
    ]);
    let first = [
        Var::Unsigned(1, index.into_iter().map(u64::from).collect()),
        column(&[]),
    ];
    Var::Cell(first.into_iter().chain(cells).chain([defaults]).collect())
}

/// A version 7 file with the object of [`object_table`] as `sys`.
pub fn mat_with_object(internal_delays: &[f64]) -> Vec<u8> {
    let wrapper = Var::Struct(vec![(
        "MCOS",
        Var::Opaque("FileWrapper__", Box::new(object_table(internal_delays))),
    )]);
    let inner = [
        Mat::default().version(),
        vec![0; 4],
        Mat::default().array("", &wrapper),
    ]
    .concat();
    mat(&[
        ("sys", Var::Opaque("ss", Box::new(reference(1)))),
        (
            "",
            Var::Unsigned(1, inner.into_iter().map(u64::from).collect()),
        ),
    ])
}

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

pub const OCTAVE: &str = "# Created by Octave 7.3.0
# name: note\n# type: string\n# elements: 1\n# length: 15\nfirst\n# name: A\n\n
# name: z\n# type: complex matrix\n# rows: 1\n# columns: 1\n (1,2)\n\n
# name: models\n# type: cell\n# rows: 1\n# columns: 1
# name: <cell-element>\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 5
# name: A\n# type: sparse matrix\n# nnz: 3\n# rows: 2\n# columns: 2\n1 1 -1\n1 2 2\n2 2 -3\n\n
# name: B\n# type: matrix\n# rows: 2\n# columns: 3\n 4 0 5\n 6 7 -8\n\n
# name: C\n# type: int32 matrix\n# ndims: 2\n 1 2\n  9\n  10\n\n
# name: D\n# type: matrix\n# rows: 1\n# columns: 3\n 0 11 12\n\n
# name: E\n# type: diagonal matrix\n# rows: 2\n# columns: 2\n1\n1\n\n
# name: gain\n# type: global scalar\n2.5\n";
