//! Studies to start from: one written for a model, and the bundled examples.

use std::path::{Path, PathBuf};

use super::document::Document;
use super::setup::Setup;
use super::shared_models::SharedModels;
use super::sizes::whole_of_small;
use crate::error::Result;
use crate::model::Names;
use crate::number::brief;
use crate::score::{
    BALANCE, Balance, DEAD_TIME, GAMMA, HINF, INTEGRITY, MS_MIN, RGA_NUMBER, Scorer, formula,
    score_names, scores, working_bandwidth,
};
use crate::search::Instructions;

const MAX_QUICK_STATES: usize = 600;

/// Each example's name, study, and the folder of `data/` that it reads.
pub(crate) const EXAMPLES: [(&str, &str, &str); 7] = [
    (
        "tennessee-eastman",
        include_str!("../../configs/tennessee-eastman.toml"),
        "tennessee-eastman/",
    ),
    ("cstr", include_str!("../../configs/cstr.toml"), "cstr/"),
    (
        "column-a",
        include_str!("../../configs/column-a.toml"),
        "column-a/",
    ),
    (
        "column-a-noise",
        include_str!("../../configs/column-a-noise.toml"),
        "column-a/",
    ),
    (
        "fractionator",
        include_str!("../../configs/fractionator.toml"),
        "fractionator",
    ),
    ("tower", include_str!("../../configs/tower.toml"), "tower/"),
    (
        "zero-location",
        include_str!("../../configs/zero-location.toml"),
        "none",
    ),
];

macro_rules! bundled {
    ($($path:literal),*) => { &[$(($path, include_str!(concat!("../../data/", $path)))),*] };
}

#[rustfmt::skip]
const DATA: &[(&str, &str)] = bundled![
    "tennessee-eastman/A.csv", "tennessee-eastman/B.csv", "tennessee-eastman/C.csv", "tennessee-eastman/D.csv",
    "tennessee-eastman/Bd.csv", "tennessee-eastman/Dd.csv",
    "cstr/A.csv", "cstr/B.csv", "cstr/C.csv", "cstr/Bd.csv",
    "tower/A.csv", "tower/B.csv", "tower/C.csv", "tower/Bd.csv", "tower/tags.csv",
    "fractionator/gain.csv", "fractionator/time_constant.csv", "fractionator/dead_time.csv", "fractionator-steps.csv",
    "fractionator/gain_d.csv", "fractionator/time_constant_d.csv", "fractionator/dead_time_d.csv",
    "column-a/A.csv", "column-a/B.csv", "column-a/C.csv", "column-a/Bd.csv"
];

/// The text of an example's study, and its data files by their paths beside it.
pub(crate) fn example(name: &str) -> (String, Vec<(PathBuf, &'static str)>) {
    let (_, study, folder) = EXAMPLES
        .into_iter()
        .find(|(known, ..)| *known == name)
        .unwrap_or(EXAMPLES[0]);
    let data = DATA
        .iter()
        .filter(|(path, _)| path.starts_with(folder))
        .map(|(path, text)| (Path::new("data").join(path), *text));
    (study.replace("\"../data/", "\"data/"), data.collect())
}

/// A commented study that lists the model's variables. Also returns their names.
/// `file` and `tags` are paths as the study should give them.
pub(crate) fn starter(
    document: &Document,
    file: &str,
    tags: Option<&str>,
) -> Result<(String, Names)> {
    let spec = document.spec()?;
    let models = SharedModels::default();
    let prepared = models.get(&spec, document)?;
    let (system, names) = (&prepared.model.system, &prepared.model.names);

    let mut model = document
        .table
        .get("model")
        .and_then(toml::Value::as_table)
        .cloned()
        .unwrap_or_default();
    model.insert("file".into(), file.into());
    model.extend(tags.map(|tags| ("tags".to_owned(), tags.into())));
    let mut lines = vec![
        format!(
            "# Set the scales {}, then run `polevec screen` on this file.",
            if tags.is_some() {
                "in the tag list"
            } else {
                "below"
            }
        ),
        String::new(),
        "[model]".into(),
    ];
    lines.extend(model.iter().map(|(key, value)| format!("{key} = {value}")));
    lines.push(format!(
        "# {} states, {}.",
        prepared.model.states(),
        system
            .sample_time
            .map_or("continuous time".into(), |step| format!(
                "sampled every {step}"
            ))
    ));
    lines.extend(
        prepared
            .model
            .warnings
            .iter()
            .map(|warning| format!("# Warning: {}", warning.replace(char::is_control, " "))),
    );
    if tags.is_some() {
        lines.extend([
            "# In the tag list, `scale` is a measurement's noise, an actuator's allowed move, or a disturbance's size.",
            "# `name` renames a variable, and an empty cell sets nothing. A [variables] section here wins over the list.",
        ].map(String::from));
    } else {
        lines.extend(variable_lines(names));
    }
    // The poles of a large model take minutes to find, so its study leaves the sizes to the run.
    let setup = (prepared.model.states() <= MAX_QUICK_STATES)
        .then(|| Setup::new(document, &models, Instructions::Best));
    let setup = setup.and_then(Result::ok);
    let whole = setup
        .as_ref()
        .and_then(|setup| whole_of_small(setup.criteria.candidates.size()));
    let sizes = match setup.as_ref().map(|setup| &setup.sizes[..]) {
        Some([only]) if only.outputs != only.inputs => format!("sizes = [\"{only}\"]"),
        Some([first, .., last] | [first @ last]) => {
            format!(
                "sizes = \"{}..{}\"",
                first.outputs,
                whole.unwrap_or(last.outputs)
            )
        }
        _ => "# sizes = \"1..3\"".to_owned(),
    };
    lines.extend([
        String::new(),
        "[screen]".into(),
        format!("{sizes:26} # or [2, \"3x2\"]: three outputs and two inputs"),
    ]);
    lines.extend(ranking_lines(
        setup.as_ref().map(|setup| &*setup.goal.scorer),
    ));
    lines.extend(options());
    Ok((lines.join("\n") + "\n", names.clone()))
}

fn variable_lines(names: &Names) -> Vec<String> {
    let quoted = |text: &str| toml::Value::from(text).to_string();
    let mut lines = Vec::new();
    lines.push(
        "# To rename the variables, give `outputs = [...]` and `inputs = [...]` here, and use those names below."
            .into(),
    );

    lines.extend([
        String::new(),
        "[variables]".into(),
        "# Every score is of the scaled plant, so a ranking is only as good as these scales. Uncomment and set them."
            .into(),
    ]);
    let inputs = [&names.inputs[..], &names.disturbances].concat();
    let groups = [
        (
            &names.outputs,
            "output:",
            "Outputs: the scale is the measurement's noise. Other keys: delay, cost, weight, role = \"primary\".",
        ),
        (
            &names.inputs,
            "input:",
            "Inputs: the scale is the allowed move. Other keys: delay, cost, weight, role = \"disturbance\".",
        ),
        (
            &names.disturbances,
            "input:",
            "Disturbances: the scale is the expected size.",
        ),
    ];
    for (group, prefix, advice) in groups.into_iter().filter(|(group, ..)| !group.is_empty()) {
        lines.extend([String::new(), format!("# {advice}")]);
        for name in group {
            let prefix = if names.outputs.contains(name) && inputs.contains(name) {
                prefix
            } else {
                ""
            };
            lines.push(format!(
                "# {} = {{ scale = 1.0 }}",
                quoted(&format!("{prefix}{name}"))
            ));
        }
    }
    lines
}

/// Without a `scorer`, the plant is too large to look at now.
fn ranking_lines(scorer: Option<&Scorer>) -> [String; 3] {
    const BANDWIDTH: &str =
        "where gains, the RGA and dead times are compared, in rad per time unit";
    let parts = scorer.map(|scorer| Balance::of(scorer).parts());
    let product = parts
        .clone()
        .map_or("several scores in one".to_owned(), formula);
    let mut names: Vec<&str> = parts.map_or(vec![HINF.name, RGA_NUMBER.name], |parts| {
        parts.map(|part| part.score.name).collect()
    });
    // The study invites delays, which a list without this would ignore.
    names.extend(Some(DEAD_TIME.name).filter(|name| !names.contains(name)));
    let exponents: Vec<String> = names.iter().map(|name| format!("{name} = 1")).collect();
    let own = scorer.and_then(working_bandwidth);
    // The default follows the poles to move. Without any it is 0, where lags and delays play no part.
    let bandwidth = match own.filter(|_| scorer.is_some_and(|scorer| scorer.bandwidth == 0.0)) {
        Some(own) => format!(
            "{:26} # {BANDWIDTH}; set it near the crossover that you intend",
            format!("bandwidth = {own:?}")
        ),
        None => format!(
            "{:26} # {BANDWIDTH}",
            format!("# bandwidth = {}", brief(own.unwrap_or(1.0)))
        ),
    };
    [
        format!(
            "{:26} # {product}; or one column, such as {:?}",
            format!("rank_by = {:?}", BALANCE.name),
            HINF.name
        ),
        format!(
            "# balance = {{ {} }}  # its columns and their exponents",
            exponents.join(", ")
        ),
        bandwidth,
    ]
}

fn options() -> [String; 8] {
    let dear: Vec<&str> = scores()
        .filter(|score| score.is_dear_default())
        .map(|score| score.name)
        .collect();
    let optional = score_names(|score| score.optional);
    [
        "# top = 100                # rows kept per size".into(),
        format!(
            "# For every best trade-off between two to five columns, list them: rank_by = {:?}",
            [HINF.name, RGA_NUMBER.name]
        ),
        "# outputs = [\"*\"]          # candidates, by name or glob; also inputs, never and always"
            .into(),
        format!(
            "# require = [\"{} < 2\", \"{} == ok\"]",
            MS_MIN.name, INTEGRITY.name
        ),
        format!("# omit = {dear:?}  # a long table is much quicker without the zeros"),
        format!(
            "# columns = [{:?}]      # optional columns: {optional}",
            GAMMA.name
        ),
        "# decay = 0.01             # poles slower than this rate must be moved too".into(),
        "# damping = 0.05           # and so must oscillations with a lower damping ratio".into(),
    ]
}
