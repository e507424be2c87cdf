//! Finds the system that a study means among the variables of its file.

use super::{Picker, names, unknown};
use crate::error::{Error, Result};
use crate::read::assemble::{step_table, systems};
use crate::read::formats::{Contents, Value, field};
use crate::read::source::ModelSource;

impl Picker<'_> {
    pub(super) fn choose_system(&mut self, file: &Contents) -> Result<()> {
        let ModelSource {
            variable,
            a,
            b,
            c,
            gain,
            ..
        } = self.source;
        let variables = &file.variables;
        if let Some(path) = variable {
            return self.enter(file, path);
        }
        self.system = systems::unpacked(variables);
        if a.is_some()
            || gain.is_some()
            || self
                .source
                .lag_key()
                .or(self.source.second_order_key())
                .is_some()
        {
            let path = names(a)
                .first()
                .and_then(|name| systems::lookup(variables, name))
                .map(|found| found.0);
            let parent = path
                .as_ref()
                .filter(|path| variables.get(path).is_none())
                .and_then(|path| path.rsplit_once('.'));
            return parent.map_or(Ok(()), |(parent, _)| self.enter(file, parent));
        }
        let needed: Vec<&str> = [("A", a), ("B", b), ("C", c)]
            .iter()
            .filter(|key| key.1.is_none())
            .map(|key| key.0)
            .collect();
        let at_top = systems::holds_system(variables, &needed);
        let found = systems::systems(variables, &needed);
        let is_of_loose_matrices = |path: &str| matches!(variables.get(path), Some(Value::Record(model)) if model.get(field::OF_LOOSE_MATRICES).is_some());
        match variables.get(field::CHOICE) {
            Some(Value::Unusable { why, .. }) => return Err(Error::input(why).at(&file.path)),
            Some(Value::Text(choice)) if let [path, remarks @ ..] = &choice[..] => {
                // A study that names B or C itself means the loose A, unless the model stands for that.
                let means_loose = at_top && needed.len() < 3 && !is_of_loose_matrices(path);
                if !means_loose {
                    self.warnings.extend(
                        remarks
                            .iter()
                            .map(|remark| format!("{}: {remark}", file.path)),
                    );
                }
                return if means_loose || path.is_empty() {
                    Ok(())
                } else {
                    self.enter(file, path)
                };
            }
            _ => {}
        }
        let mut matrices = variables
            .fields
            .iter()
            .filter(|field| field.1.may_be_matrix());
        let is_step_table =
            |field: &&(String, Value)| field.1.matrix().is_some_and(step_table::is_headed);
        let step_tables = Vec::from_iter(variables.fields.iter().filter(is_step_table));
        match (&found[..], matrices.next(), matrices.next()) {
            _ if at_top && (found.is_empty() || needed.len() < 3) => Ok(()),
            ([only], ..) if !at_top => self.enter(file, only),
            ([], ..) if let [(name, _)] = step_tables[..] => self.enter(file, name),
            ([], ..) if let [(first, _), ..] = step_tables[..] => Err(Error::input(format!(
                "{}: there are {} tables of step responses here; set model.variable, such as variable = \"{first}\", or join their columns in one. {}",
                file.path,
                step_tables.len(),
                systems::listing(variables)
            ))),
            ([], ..) if file.is_bare_matrix() => self.enter(file, &variables.fields[0].0),
            ([], Some((name, _)), None) if needed.len() == 3 && name != "A" => {
                self.enter(file, name)
            }
            // The message about the first missing matrix says what to do.
            ([], ..) => Ok(()),
            ([first, ..], ..) => {
                let shown = found
                    .iter()
                    .take(8)
                    .map(String::as_str)
                    .chain((found.len() > 8).then_some("..."));
                let or_matrices = if at_top {
                    ", or model.a = \"A\" for the plain matrices"
                } else {
                    ", or name matrices as model.a, model.b and model.c"
                };
                Err(Error::input(format!(
                    "{}: there are {} systems here ({}{}); set model.variable, such as variable = \"{first}\"{or_matrices}. {}",
                    file.path,
                    found.len() + usize::from(at_top),
                    shown.collect::<Vec<_>>().join(", "),
                    if at_top { ", and A, B, C" } else { "" },
                    systems::listing(variables)
                )))
            }
        }
    }

    /// Makes the value at `path` the system.
    fn enter(&mut self, file: &Contents, path: &str) -> Result<()> {
        let (path, value) = systems::lookup(&file.variables, path)
            .ok_or_else(|| unknown(file, path, "variable"))?;
        self.system = match value {
            Value::Record(record) => systems::unpacked(record),
            Value::Matrix(array) if let Some(system) = systems::unpacked_matrix(array) => system,
            Value::Matrix(_) => {
                self.lone_matrix = Some(path);
                self.system = systems::unpacked(&file.variables);
                return Ok(());
            }
            other => return Err(Error::input(systems::refusal(&path, other)).at(file.place(&path))),
        };
        self.prefix = path + ".";
        Ok(())
    }
}
