//! MAT files up to version 7.

use std::io::Write;

use flate2::write::ZlibEncoder;

use super::*;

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

    pub(super) fn words(self, values: &[usize]) -> Vec<u8> {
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

    pub(super) fn array(self, name: &str, value: &Var) -> Vec<u8> {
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

    pub(super) fn version(self) -> Vec<u8> {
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
