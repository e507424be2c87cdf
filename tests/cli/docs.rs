//! Runs the examples in the README and the manual.
//!
//! A `toml` or `csv` block that opens with `# NAME` is saved under that name. An `sh` block is run. Each line of a `text`
//! block that follows one must be in what it printed. `bash` blocks need cargo or a cluster, and are not run.

use std::path::Path;
use std::process::Command;

use crate::support::{Desk, copy_folder, repository};

/// Returns how many blocks were run.
fn run_page(page: &Path) -> usize {
    let desk = Desk::new();
    ["configs", "data"]
        .iter()
        .for_each(|folder| copy_folder(repository(folder).as_ref(), &desk.path(folder)));
    let (text, mut printed, mut count) = (std::fs::read_to_string(page).unwrap(), None, 0);
    for (language, block) in text
        .split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.split_once('\n'))
    {
        let squeezed = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
        match (
            language,
            block
                .strip_prefix("# ")
                .and_then(|block| block.split_once('\n')),
        ) {
            ("toml" | "csv", Some((name, content))) if !name.contains(' ') => {
                desk.write(name, content)
            }
            ("toml", _) => assert!(block.parse::<toml::Table>().is_ok(), "{page:?}: {block}"),
            ("sh", _) => {
                let script = format!(
                    "polevec() {{ \"$POLEVEC\" \"$@\"; }}\nexec 2>&1\n{}",
                    block.replace("cargo run --release --", "polevec")
                );
                let ran = Command::new("sh")
                    .args(["-ec", &script])
                    .env("POLEVEC", env!("CARGO_BIN_EXE_polevec"))
                    .current_dir(desk.path(""))
                    .output()
                    .unwrap();
                let output = String::from_utf8(ran.stdout).unwrap();
                assert!(ran.status.success(), "{page:?}: {block}{output}");
                (printed, count) = (Some(squeezed(&output)), count + 1);
                continue;
            }
            ("text", _) => {
                for (line, printed) in block.lines().filter_map(|line| {
                    Some((squeezed(line.trim_end_matches("...")), printed.as_ref()?))
                }) {
                    assert!(
                        printed.contains(&line),
                        "{page:?}: `{line}` is not in: {printed}"
                    );
                }
            }
            _ => {}
        }
        printed = None;
    }
    count
}

#[cfg(unix)]
#[test]
fn every_example_runs_and_prints_what_the_manual_says() {
    let pages = Path::new(&repository("docs"))
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    let blocks: usize = pages
        .chain([repository("README.md").into()])
        .map(|page| run_page(&page))
        .sum();
    assert!(blocks >= 15, "{blocks}");
}
