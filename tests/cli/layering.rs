//! Imports go one way, as `docs/architecture.md` says.

use std::path::{Path, PathBuf};

use crate::support::repository;

const LAYERS: [&str; 9] = ["linalg", "plant", "read", "measure", "search", "design", "study", "write", "cli"];

fn sources(folder: &Path) -> Vec<PathBuf> {
    let entries = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let entries = entries.filter(|path| !path.file_stem().unwrap().to_string_lossy().ends_with("tests"));
    entries.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] }).collect()
}

#[test]
fn no_module_imports_from_one_below_it() {
    for (depth, layer) in LAYERS.iter().enumerate() {
        for path in sources(repository(&format!("src/{layer}")).as_ref()) {
            let text = std::fs::read_to_string(&path).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
            LAYERS[depth + 1..]
                .iter()
                .for_each(|lower| assert!(!code.contains(&format!("crate::{lower}")), "{path:?} uses {lower}"));
        }
    }
}
