//! Imports go one way, as `docs/architecture.md` says.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::support::repository;

/// A module may import only from those before it.
const LAYERS: &str = "error number version once bounded_cache observer warning watch linalg model frequency modal control read score diagnosis search study run command write present publish api cli";

type Module = Vec<String>;

/// Each module's code, without comments and tests.
fn sources(folder: &Path, parent: &[String], found: &mut BTreeMap<Module, String>) {
    for path in folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        let stem = path.file_stem().unwrap().to_string_lossy().into_owned();
        if ["tests", "testing", "lib", "main"].contains(&stem.as_str()) {
            continue;
        }
        let module = if stem == "mod" {
            parent.to_vec()
        } else {
            [parent, &[stem]].concat()
        };
        if path.is_dir() {
            sources(&path, &module, found);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let text = std::fs::read_to_string(&path).unwrap();
            let code = text
                .lines()
                .take_while(|line| *line != "mod tests {")
                .filter(|line| !line.trim().starts_with("//"));
            found.insert(module, code.collect::<Vec<_>>().join(" "));
        }
    }
}

/// The paths that a tree such as `a::{b, c::D}` at the start of `text` stands for, and the text after it.
fn paths(text: &str) -> (Vec<Module>, &str) {
    let text = text.trim_start();
    if let Some(mut rest) = text.strip_prefix('{') {
        let mut all = Vec::new();
        while !rest.trim_start().starts_with('}') {
            let (found, after) = paths(rest);
            all.extend(found);
            rest = after[after.find([',', '}']).unwrap()..].trim_start_matches(',');
        }
        return (all, &rest.trim_start()[1..]);
    }
    let (word, rest) = text.split_at(
        text.find(|letter: char| !letter.is_alphanumeric() && letter != '_')
            .unwrap_or(0),
    );
    let (tails, rest) = rest
        .strip_prefix("::")
        .map_or((vec![Vec::new()], rest), paths);
    (
        tails
            .into_iter()
            .map(|tail| [vec![word.to_owned()], tail].concat())
            .collect(),
        rest,
    )
}

/// Which file or folder imports from which other one of the same folder.
fn imports() -> BTreeMap<Module, BTreeSet<Module>> {
    let mut modules = BTreeMap::new();
    sources(repository("src").as_ref(), &[], &mut modules);
    let mut imports: BTreeMap<Module, BTreeSet<Module>> = BTreeMap::new();
    for (module, code) in &modules {
        let starts = code
            .match_indices("crate::")
            .chain(code.match_indices("super::"));
        let starts =
            starts.filter(|(at, _)| !code[..*at].ends_with("::") && !code[..*at].ends_with("(in "));
        for path in starts.flat_map(|(at, _)| paths(&code[at..]).0) {
            let ups = path.iter().take_while(|word| *word == "super").count();
            let mut target = if ups == 0 {
                path[1..].to_vec()
            } else {
                [&module[..module.len() - ups], &path[ups..]].concat()
            };
            let shared = module
                .iter()
                .zip(&target)
                .take_while(|(own, other)| own == other)
                .count();
            target.truncate(shared + 1);
            if shared == module.len() || shared == target.len() {
                continue;
            }
            // A name that the folder passes on belongs to the file that it comes from.
            if !modules.contains_key(&target) {
                let name = target.pop().unwrap();
                let folder = modules
                    .get(&target)
                    .unwrap_or_else(|| panic!("{module:?} takes {name} from the crate's root"));
                let mut passed_on = folder.split("use ").skip(1).flat_map(|rest| paths(rest).0);
                let Some(origin) = passed_on.find(|path| path.last() == Some(&name)) else {
                    continue;
                };
                target.push(origin[0].clone());
            }
            imports
                .entry(module[..=shared].to_vec())
                .or_default()
                .insert(target);
        }
    }
    imports
}

#[test]
fn no_layer_imports_from_one_after_it() {
    let place = |module: &Module| {
        LAYERS
            .split(' ')
            .position(|layer| layer == module[0])
            .expect("list the new layer")
    };
    let imports = imports();
    assert!(imports[&vec!["cli".to_owned()]].contains(&vec!["command".to_owned()]));
    for (layer, used) in imports.iter().filter(|(module, _)| module.len() == 1) {
        for other in used {
            assert!(
                place(other) < place(layer),
                "{layer:?} imports from {other:?}"
            );
        }
    }
}

#[test]
fn the_files_of_a_folder_import_each_other_in_no_circle() {
    let mut left = imports();
    assert!(left.len() > 100);
    // Peeling off those that import nothing that is left leaves only circles, and what depends on them.
    while let Some(free) = left
        .iter()
        .find(|(_, used)| !used.iter().any(|other| left.contains_key(other)))
    {
        left.remove(&free.0.clone());
    }
    assert!(left.is_empty(), "there is a circle among {:?}", left.keys());
}

#[test]
fn the_library_does_not_import_the_command_line() {
    let command_line = vec!["cli".to_owned()];
    let imports = imports();
    assert!(imports.contains_key(&vec!["api".to_owned()]));
    assert!(imports.values().all(|used| !used.contains(&command_line)));
}
