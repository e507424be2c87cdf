use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use polevec::{Plant, Study};

pub type Row = HashMap<String, String>;

pub fn repository(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

pub fn load(text: &str) -> Plant {
    Study::from_toml(text, ".").unwrap().load().unwrap()
}

pub fn number(row: &Row, column: &str) -> f64 {
    row[column]
        .parse()
        .unwrap_or_else(|_| panic!("{column} is {:?}", row[column]))
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!(
        found == expected || (found - expected).abs() <= tolerance * expected.abs(),
        "{found} is not {expected}"
    );
}

pub fn read_table(path: impl AsRef<Path>) -> Vec<Row> {
    csv::Reader::from_path(path)
        .unwrap()
        .deserialize()
        .map(Result::unwrap)
        .collect()
}

/// An empty working folder.
pub struct Desk(tempfile::TempDir);

pub struct Ran {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    /// Checks the exit code, and that stderr has each of the words.
    #[track_caller]
    pub fn ends(self, code: i32, words: &[&str]) -> Self {
        assert_eq!(self.code, code, "{}", self.stderr);
        words.iter().for_each(|word| {
            assert!(
                self.stderr.contains(word),
                "no {word:?} in: {}",
                self.stderr
            )
        });
        self
    }
}

impl Desk {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A folder that holds `study.toml`.
    pub fn with_study(text: &str) -> Self {
        let desk = Self::new();
        desk.write("study.toml", text);
        desk
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_else(|cause| panic!("{name}: {cause}"))
    }

    pub fn table(&self, name: &str) -> Vec<Row> {
        read_table(self.path(name))
    }

    pub fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_polevec"));
        command.args(arguments).current_dir(self.0.path());
        command
    }

    pub fn run_words(&self, arguments: &[&str]) -> Ran {
        let output = self.command(arguments).output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Ran {
            code: output.status.code().unwrap_or(-1),
            stdout,
            stderr,
        }
    }

    /// Runs `polevec` with arguments that hold no spaces.
    pub fn run(&self, line: &str) -> Ran {
        self.run_words(&line.split_whitespace().collect::<Vec<_>>())
    }

    #[track_caller]
    pub fn succeed(&self, line: &str) -> Ran {
        self.run(line).ends(0, &[])
    }

    /// Checks that two result folders hold the same tables and report, byte for byte.
    #[track_caller]
    pub fn assert_same_tables(&self, first: &str, second: &str) {
        let names = fs::read_dir(self.path(first))
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap());
        let names: Vec<String> = names
            .filter(|name| name.ends_with(".csv") || name.ends_with(".html"))
            .collect();
        assert!(names.len() >= 3 && self.table(&format!("{first}/ranked.csv")).len() > 1);
        for name in names {
            assert!(
                self.read(&format!("{first}/{name}")) == self.read(&format!("{second}/{name}")),
                "{name} differs in {first} and {second}"
            );
        }
    }
}

pub fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

/// For a study, where the debug form of the result is a TOML matrix.
pub fn rows(matrix: &nalgebra::DMatrix<f64>) -> Vec<Vec<f64>> {
    matrix
        .row_iter()
        .map(|row| row.iter().copied().collect())
        .collect()
}

/// From a JSON list of rows.
pub fn matrix_of(json: &serde_json::Value) -> nalgebra::DMatrix<f64> {
    let rows: Vec<Vec<f64>> = serde_json::from_value(json.clone()).unwrap();
    nalgebra::DMatrix::from_fn(rows.len(), rows.first().map_or(0, Vec::len), |i, j| {
        rows[i][j]
    })
}
