//! A transfer matrix as the `[model]` table of a study, for a user to edit.

use toml::Value;

use crate::model::Model;

/// `None` for any other model.
pub(crate) fn formulas_block(model: &Model) -> Option<String> {
    let (formulas, names) = (&model.reading.formulas, &model.names);
    formulas.first()?;
    let mut text = "# Put this in the place of the study's [model], and keep its keys such as `tags` and `time_unit`.\n[model]\n".to_owned();
    text.extend(
        model
            .system
            .sample_time
            .map(|step| format!("sample_time = {}\n", Value::from(step))),
    );
    let lists = [
        ("outputs", &names.outputs),
        ("inputs", &names.inputs),
        ("disturbances", &names.disturbances),
    ];
    for (key, list) in lists.into_iter().filter(|(_, list)| !list.is_empty()) {
        text += &format!("{key} = {}\n", Value::from(list.clone()));
    }
    let matrices = [
        ("transfer", 0, &names.inputs),
        ("transfer_d", names.inputs.len(), &names.disturbances),
    ];
    for (key, first, inputs) in matrices
        .into_iter()
        .filter(|(.., inputs)| !inputs.is_empty())
    {
        text += &format!("{key} = [\n");
        for (output, row) in names.outputs.iter().zip(formulas) {
            text += "  [\n";
            for (input, formula) in inputs.iter().zip(&row[first..]) {
                let element = format!("{output} <- {input}").replace(char::is_control, " ");
                text += &format!("    \"{formula}\",  # {element}\n");
            }
            text += "  ],\n";
        }
        text += "]\n";
    }
    Some(text)
}
