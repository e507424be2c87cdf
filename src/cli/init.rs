//! `init`: a study to start from.

use std::path::{Component, Path, PathBuf};

use clap::builder::PossibleValuesParser;

use super::flags::Plain;
use super::terminal::Terminal;
use crate::error::{Error, Result};
use crate::observer::Observer;
use crate::read::format_names;
use crate::study::{EXAMPLES, example, starter};
use crate::write::{create_new, write_tag_list};

#[derive(clap::Args)]
pub(super) struct Flags {
    #[arg(help = format!("A model: a file ({}) or a folder", format_names()), required_unless_present = "example")]
    model: Option<PathBuf>,
    /// Write a bundled study and its data instead
    #[arg(long, value_name = "NAME", conflicts_with_all = ["model", "set"], value_parser = PossibleValuesParser::new(EXAMPLES.map(|(name, ..)| name)))]
    example: Option<String>,
    /// Also write a tag list to fill in (.csv or .xlsx), or use this one if it exists
    #[arg(long, value_name = "FILE", conflicts_with = "example")]
    tags: Option<PathBuf>,
    /// Set a key of the model, as in model.variable=sys
    #[arg(long, value_name = "model.KEY=VALUE")]
    set: Vec<String>,
    /// The study file to write (.toml), or a folder for it [default: the model's name, here]
    #[arg(long, value_name = "PATH")]
    out: Option<PathBuf>,
}

pub(super) fn run(flags: &Flags, terminal: &Terminal) -> Result<()> {
    let is_study = |path: &Path| {
        path.extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
    };
    let stem = flags
        .model
        .as_ref()
        .and_then(|model| Some(model.file_stem()?.to_string_lossy().into_owned()));
    let name = format!(
        "{}.toml",
        flags.example.clone().or(stem).unwrap_or("study".into())
    );
    let path = flags
        .out
        .clone()
        .filter(|out| is_study(out))
        .unwrap_or_else(|| flags.out.clone().unwrap_or_default().join(name));
    let folder = path.parent().unwrap_or(Path::new(""));

    let text = match &flags.model {
        Some(model) if is_study(model) => {
            return Err(Error::input(format!(
                "{}: this is a study already; name a model",
                model.display()
            )));
        }
        Some(_)
            if flags
                .set
                .iter()
                .any(|setting| !setting.starts_with("model.")) =>
        {
            return Err(Error::input(
                "--set: `init` takes only keys of the model; put the others in the study that it writes",
            ));
        }
        Some(model) => {
            let document = Plain {
                path: model.clone(),
                set: flags.set.clone(),
            }
            .open()?;
            let tags = flags.tags.as_ref().map(|tags| relative(tags, folder));
            let (text, names) = starter(&document, &relative(model, folder), tags.as_deref())?;
            match &flags.tags {
                Some(tags) if tags.exists() => {
                    terminal.note(&format!("kept {}, which exists already", tags.display()))
                }
                Some(tags) => {
                    write_tag_list(tags, &names)?;
                    terminal.note(&format!("wrote {}; fill in its scales", tags.display()));
                }
                None => {}
            }
            text
        }
        None => {
            let (text, data) = example(flags.example.as_deref().unwrap_or_default());
            data.iter()
                .try_for_each(|(file, content)| create_new(&folder.join(file), content))?;
            text
        }
    };
    create_new(&path, &text)?;
    let command = if text.contains("\n[sweep") {
        "sweep"
    } else {
        "screen"
    };
    terminal.note(&format!(
        "wrote {0}; next: polevec {command} {0}",
        path.display()
    ));
    Ok(())
}

/// `path` as seen from `folder`. It is absolute unless the two are close.
fn relative(path: &Path, folder: &Path) -> String {
    let resolved = |path: &Path| {
        Path::new(".")
            .join(path)
            .canonicalize()
            .or_else(|_| std::path::absolute(path))
            .unwrap_or_default()
    };
    let (path, folder) = (resolved(path), resolved(folder));
    let mut near = folder
        .ancestors()
        .take(3)
        .enumerate()
        .filter(|_| !folder.components().any(|part| part == Component::ParentDir));
    let near = near.find_map(|(up, ancestor)| {
        Some(PathBuf::from("../".repeat(up) + ".").join(path.strip_prefix(ancestor).ok()?))
    });
    let text = near
        .unwrap_or(path)
        .components()
        .collect::<PathBuf>()
        .to_string_lossy()
        .replace(std::path::MAIN_SEPARATOR, "/");
    text.strip_prefix("./").unwrap_or(&text).to_owned()
}
