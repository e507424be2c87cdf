//! The steady-state cost of operation, and the measurements as that cost sees them.

use crate::error::{Error, Result};
use crate::linalg::{Matrix, blocks, triangular_factor};
use crate::modal::Plant;
use crate::model::{Hessians, Role};
use crate::number::counted;
use crate::score::evaluation::PERTURBATION;
use crate::score::input_usage::whitened;
use crate::score::scorer::Scorer;

/// A Cholesky pivot below this share of its diagonal entry's root is rounding, and leaves Juu no digit in some direction.
const DEFINITE: f64 = 1e-7;

/// The scaled plant at steady state, with inputs for which the cost's Hessian is the identity.
pub(crate) struct Sensitivities {
    /// A row per output: `G Juu^-½`, and then `F = Gd - G Juu⁻¹ Jud`. It is not finite for an output that integrates.
    pub rows: Matrix,
    /// The upper triangular `Juu^½`, over the candidate inputs.
    pub root: Matrix,
}

impl Sensitivities {
    pub fn of(scorer: &Scorer) -> Result<&Self> {
        scorer
            .attempt(|scorer| Self::new(scorer, &scorer.steady()?.gain().value.map(|gain| gain.re)))
    }

    /// The same after each gain has changed by its error.
    pub(super) fn perturbed(scorer: &Scorer) -> Option<Self> {
        let (gain, mut random) = (scorer.steady().ok()?.gain(), fastrand::Rng::with_seed(1));
        let changed = gain.value.zip_map(&gain.error, |gain, error| {
            gain.re + (error + PERTURBATION * gain.re.abs()) * (2.0 * random.f64() - 1.0)
        });
        Self::new(scorer, &changed).ok()
    }

    fn new(scorer: &Scorer, gain: &Matrix) -> Result<Self> {
        let (inputs, disturbances) = (
            &scorer.candidates.inputs,
            scorer.plant.with_role(Role::Disturbance),
        );
        // The cost is half the squared length of `root u + mixed d`, but for a term in d alone.
        let (root, mixed) = match &scorer.plant.model.hessians {
            Some(hessians) => given_cost(&scorer.plant, hessians, inputs)?,
            None => primary_cost(
                &scorer.plant,
                &gain.select_columns(&[&inputs[..], &disturbances].concat()),
                inputs.len(),
            )?,
        };
        let whitened = whitened(&root, gain.select_columns(inputs).transpose()).transpose();
        let optimal = gain.select_columns(&disturbances) - &whitened * mixed;
        Ok(Self {
            rows: blocks(&[&[&whitened, &optimal]]),
            root,
        })
    }
}

/// Whether a triangular factor's Gramian is positive definite by more than rounding.
pub(super) fn is_definite(root: &Matrix) -> bool {
    (0..root.ncols()).all(|k| root[(k, k)].abs() > DEFINITE * root.column(k).norm())
}

/// The sum of the squared primary outputs. `gain` has the first `inputs` columns for those, and the rest for disturbances.
fn primary_cost(plant: &Plant, gain: &Matrix, inputs: usize) -> Result<(Matrix, Matrix)> {
    let primaries = plant.with_role(Role::Primary);
    if primaries.is_empty() {
        return Err(Error::input(
            "it needs a cost; give the model `juu` and `jud`, or some outputs role = \"primary\"",
        ));
    }
    if let Some(&i) = primaries
        .iter()
        .find(|&&i| gain.row(i).iter().any(|gain| !gain.is_finite()))
    {
        let name = &plant.variables.outputs[i].name;
        return Err(Error::input(format!(
            "the primary output `{name}` integrates, and so has no steady state; close its loop under [[loops]]"
        )));
    }
    let rows = gain
        .select_rows(&primaries)
        .resize_vertically(primaries.len().max(inputs), 0.0)
        * std::f64::consts::SQRT_2;
    let factor = if rows.nrows() < rows.ncols() {
        rows.qr().unpack_r()
    } else {
        triangular_factor(&rows)
    };
    let root = factor.view((0, 0), (inputs, inputs)).into_owned();
    if !is_definite(&root) {
        return Err(Error::input(format!(
            "Juu is not positive definite, since some move of the {inputs} candidate inputs changes none of the {}; \
             make more outputs primary, bar an input with `never`, or give `juu` and `jud`",
            counted(primaries.len(), "primary output")
        )));
    }
    Ok((
        root,
        factor
            .view((0, inputs), (inputs, gain.ncols() - inputs))
            .into_owned(),
    ))
}

/// The Hessians count the inputs and disturbances as the model does, or as the roles do.
fn given_cost(
    plant: &Plant,
    hessians: &Hessians,
    candidates: &[usize],
) -> Result<(Matrix, Matrix)> {
    let (actuators, disturbances) = (
        plant.with_role(Role::Actuator),
        plant.with_role(Role::Disturbance),
    );
    let (variables, of_model) = (&plant.variables.inputs, plant.model.names.inputs.len());
    let (rows, columns): (Vec<usize>, Vec<usize>) = match hessians.inputs.nrows() {
        count if count == of_model => (
            (0..of_model).collect(),
            (of_model..variables.len()).collect(),
        ),
        count if count == actuators.len() => (actuators, disturbances.clone()),
        count => {
            return Err(Error::input(format!(
                "`juu` has {count} rows but needs {}, one for each input",
                actuators.len()
            )));
        }
    };
    let mixed = hessians
        .disturbances
        .clone()
        .unwrap_or_else(|| Matrix::zeros(rows.len(), 0));
    if mixed.shape() != (rows.len(), columns.len()) {
        return Err(Error::input(format!(
            "give `jud` as {} by {}: a row per input, and a column per disturbance",
            rows.len(),
            columns.len()
        )));
    }
    let (whole, order) = (
        blocks(&[&[&hessians.inputs, &mixed]]),
        [rows, columns].concat(),
    );
    let mut places = vec![0; variables.len()];
    order
        .iter()
        .enumerate()
        .for_each(|(place, &variable)| places[variable] = place);
    let scaled = |others: &[usize]| {
        let entry = |i: usize, j: usize| {
            whole[(places[i], places[j])] * variables[i].scale * variables[j].scale
        };
        Matrix::from_fn(candidates.len(), others.len(), |i, j| {
            entry(candidates[i], others[j])
        })
    };
    let root = scaled(candidates).cholesky().map(|factor| factor.unpack().transpose()).filter(is_definite).ok_or_else(|| {
        Error::input("`juu` is not positive definite, so the nominal point is no minimum of the cost; check its sign, or bar an input with `never`")
    })?;
    let mixed = whitened(&root, scaled(&disturbances));
    Ok((root, mixed))
}
