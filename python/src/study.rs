//! Studies and plants, and the models that go into them.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use polevec::{Cases, Column, Loops, Matrix, Model, SparseMatrix, Value};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::results::{Explanation, Inspection, Results, Tuning};
use crate::running::{Options, raised, run, run_for, run_quietly};

/// Arrays come as their bytes, which every version of Python can give without a build against NumPy.
fn words(bytes: &[u8]) -> impl Iterator<Item = [u8; 8]> {
    bytes.as_chunks().0.iter().copied()
}

/// Rows, columns, and doubles by rows.
#[derive(FromPyObject)]
struct Dense(usize, usize, PyBackedBytes);

impl Dense {
    fn matrix(&self) -> Matrix {
        let (Self(rows, columns, _), entries) = (self, self.2.as_chunks().0);
        Matrix::from_fn(*rows, *columns, |i, j| {
            f64::from_ne_bytes(entries[i * columns + j])
        })
    }
}

/// The size, and the rows, the columns and the values of the entries.
#[derive(FromPyObject)]
struct Sparse(usize, PyBackedBytes, PyBackedBytes, PyBackedBytes);

impl Sparse {
    fn matrix(&self) -> polevec::Result<SparseMatrix> {
        let index = |word| u64::from_ne_bytes(word) as usize;
        let entries = words(&self.1).zip(words(&self.2)).zip(words(&self.3));
        SparseMatrix::new(
            self.0,
            entries
                .map(|((i, j), value)| (index(i), index(j), f64::from_ne_bytes(value)))
                .collect(),
        )
    }
}

/// A model that could not be taken is an error only once it is used, so that it can fail just its own case of a sweep.
#[pyclass(frozen, module = "polevec._native")]
pub struct Study(polevec::Result<polevec::Study>);

impl Study {
    fn study(&self) -> PyResult<polevec::Study> {
        self.0.clone().map_err(raised)
    }
}

#[pymethods]
impl Study {
    /// Without a path, the study is empty.
    #[new]
    fn new(path: Option<PathBuf>) -> Self {
        Self(path.map_or_else(|| polevec::Study::from_toml("", ""), polevec::Study::open))
    }

    #[staticmethod]
    fn of_matrices(
        dense: HashMap<String, Dense>,
        sparse: HashMap<String, Sparse>,
        names: [Vec<String>; 3],
        sample_time: Option<f64>,
        rayleigh: Option<[f64; 2]>,
    ) -> Self {
        let given = |key: &str| dense.get(key).map(Dense::matrix);
        let study = || {
            let [a, b, c] = ["a", "b", "c"]
                .map(|key| given(key).unwrap_or_else(|| Matrix::from_fn(0, 0, |_, _| 0.0)));
            let mut model = Model::state_space(a, b, c);
            [
                model.d,
                model.e,
                model.bd,
                model.dd,
                model.juu,
                model.jud,
                model.delays,
            ] = ["d", "e", "bd", "dd", "juu", "jud", "delays"].map(given);
            let square = |key: &str| sparse.get(key).map(Sparse::matrix).transpose();
            (model.sparse_a, model.sparse_e) = (square("a")?, square("e")?);
            if let Some((mass, stiffness)) = square("mass")?.zip(square("stiffness")?) {
                let mut structure = polevec::SecondOrder::new(mass, stiffness);
                structure.viscous = square("viscous")?;
                structure.rayleigh = rayleigh;
                structure.c_velocity = given("c_velocity");
                model.second_order = Some(structure);
            }
            [model.outputs, model.inputs, model.disturbances] = names;
            model.sample_time = sample_time;
            polevec::Study::from_model(&model)
        };
        Self(study())
    }

    /// Each setting is a path and a value in TOML.
    fn with_settings(&self, settings: Vec<(String, String)>) -> Self {
        Self(self.0.clone().and_then(|mut study| {
            settings
                .iter()
                .try_for_each(|(path, value)| study.set(path, value).map(drop))?;
            Ok(study)
        }))
    }

    /// With its model read, so that the files may change.
    fn held(&self, py: Python) -> PyResult<Self> {
        let hold = |mut study: polevec::Study| study.hold_model().map(|study| study.clone());
        run_quietly(py, || Ok(Self(self.0.clone().and_then(hold))))
    }

    /// Whether `with_settings` takes this path.
    fn has_path(&self, path: &str) -> bool {
        self.0
            .clone()
            .is_ok_and(|mut study| study.set(path, "0").is_ok())
    }

    fn load(&self, options: Options) -> PyResult<Plant> {
        let study = self.study()?;
        run(&options, move |observer| study.load_with(observer)).map(|plant| Plant(Arc::new(plant)))
    }

    fn inspect(&self, options: Options) -> PyResult<Inspection> {
        let study = self.study()?;
        run(&options, move |observer| study.inspect(observer)).map(Inspection)
    }

    fn sweep(&self, options: Options, seconds: Option<f64>) -> PyResult<Results> {
        let study = self.study()?;
        run_for(seconds, &options, move |observer| study.sweep(observer)).map(Results)
    }

    fn tune(&self, structure: Structure, is_nominal: bool, options: Options) -> PyResult<Tuning> {
        let study = self.study()?;
        run(&options, move |observer| {
            structure.with(|loops| study.tune(loops, cases(is_nominal), observer))
        })
        .map(Tuning)
    }

    fn audit(&self, is_nominal: bool, compare: Option<bool>, options: Options) -> PyResult<Tuning> {
        let study = self.study()?;
        run(&options, move |observer| {
            study.audit(cases(is_nominal), compare, observer)
        })
        .map(Tuning)
    }

    /// With a case for each of the models.
    fn over(
        &self,
        models: Vec<PyRef<Study>>,
        factors: Given,
        labels: Given,
        options: Options,
    ) -> PyResult<Self> {
        let value = |cell| match cell {
            Cell::Number(number) => Value::Number(number),
            Cell::Text(text) => Value::Text(text),
        };
        let column = |(heading, cells): (String, Vec<Cell>)| {
            (heading, cells.into_iter().map(value).collect())
        };
        let [factors, labels]: [Vec<Column>; 2] =
            [factors, labels].map(|own| own.into_iter().map(column).collect());
        let (study, models) = (
            self.study()?,
            models.iter().map(|model| model.0.clone()).collect(),
        );
        run(&options, move |observer| {
            study.over(models, &factors, &labels, observer)
        })
        .map(|study| Self(Ok(study)))
    }
}

#[derive(FromPyObject)]
pub enum Cell {
    Number(f64),
    Text(String),
}

/// Columns of a design, each with its heading.
type Given = Vec<(String, Vec<Cell>)>;

fn cases(is_nominal: bool) -> Cases {
    if is_nominal {
        Cases::Nominal
    } else {
        Cases::All
    }
}

/// Outputs, inputs and a pairing.
#[derive(FromPyObject)]
struct Structure(Vec<String>, Vec<String>, Option<String>);

impl Structure {
    fn with<T>(&self, work: impl FnOnce(Loops) -> T) -> T {
        let [outputs, inputs] =
            [&self.0, &self.1].map(|names| Vec::from_iter(names.iter().map(String::as_str)));
        work(Loops {
            outputs: &outputs,
            inputs: &inputs,
            pairing: self.2.as_deref(),
        })
    }
}

#[pyclass(frozen, module = "polevec._native")]
pub struct Plant(Arc<polevec::Plant>);

#[pymethods]
impl Plant {
    /// The model's outputs, its inputs and its sample time.
    fn outline(&self) -> (Vec<String>, Vec<String>, Option<f64>) {
        (
            self.0.model_outputs().to_vec(),
            self.0.model_inputs().to_vec(),
            self.0.sample_time(),
        )
    }

    fn screen(&self, options: Options, seconds: Option<f64>) -> PyResult<Results> {
        let plant = self.0.clone();
        run_for(seconds, &options, move |observer| plant.run(observer)).map(Results)
    }

    fn explain(&self, structure: Structure, options: Options) -> PyResult<Explanation> {
        let plant = self.0.clone();
        run(&options, move |observer| {
            structure.with(|loops| plant.explain_with(loops, observer))
        })
        .map(Explanation)
    }
}
