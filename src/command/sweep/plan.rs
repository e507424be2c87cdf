//! A sweep before it runs, and the setup of each of its cases.

use super::design::Design;
use crate::error::Result;
use crate::run::input_hash;
use crate::score::Basis;
use crate::search::Instructions;
use crate::study::{Document, Setup, SharedModels, Spec};
use crate::warning::Warning;
use crate::watch;

/// If none of this many cases can be set up, the rest are not tried beforehand.
const EARLY_CASES: usize = 1000;

/// Bandwidths within this factor compare about the same gains.
const NEAR_BANDWIDTH: f64 = 1.25;

/// The study, its design, and the models that its cases share.
pub(crate) struct Plan {
    /// Without its `[sweep]`, which a case has no need to copy.
    document: Document,
    pub(super) spec: Spec,
    pub(super) design: Design,
    pub input_hash: String,
    shared_models: SharedModels,
    pub(super) instructions: Instructions,
    /// Whether the ranking column is the first case's default, for want of a choice in the study.
    is_ranking_inherited: bool,
    /// That of the first case, if the study leaves it to each and some score that decides is taken there.
    first_bandwidth: Option<f64>,
}

impl Plan {
    pub fn new(
        document: &Document,
        shared_models: SharedModels,
        instructions: Instructions,
    ) -> Result<Self> {
        Self::of_rows(document, shared_models, instructions, false)
    }

    /// Releases before format 6 took a table's totals for cases. A run that one of them began goes on as it was planned.
    pub(super) fn as_begun(&self, document: &Document, cases: usize) -> Result<Option<Self>> {
        let differs = self.design.has_totals && cases != self.design.cases;
        differs
            .then(|| Self::of_rows(document, SharedModels::default(), self.instructions, true))
            .transpose()
    }

    fn of_rows(
        document: &Document,
        shared_models: SharedModels,
        instructions: Instructions,
        keeps_totals: bool,
    ) -> Result<Self> {
        let (mut document, located) = (document.with_a_model_section(), |error| {
            document.locate(error)
        });
        let spec = document.spec()?;
        let design = Design::new(&spec, &document, keeps_totals).map_err(located)?;
        let input_hash = input_hash(
            &spec,
            &document.base,
            design
                .files()
                .chain(spec.sweep.as_ref().and_then(|sweep| sweep.file.clone())),
        )?;
        document.table.remove("sweep");
        let mut plan = Self {
            document,
            spec,
            design,
            input_hash,
            shared_models,
            instructions,
            is_ranking_inherited: false,
            first_bandwidth: None,
        };
        // Scores of different columns cannot be compared across cases.
        let is_chosen = plan.spec.screen.rank_by.is_some()
            || plan
                .design
                .factors
                .iter()
                .any(|factor| factor.path == "screen.rank_by");
        if let Some(first) = (!is_chosen).then(|| plan.first_setup()).flatten() {
            plan.document
                .set("screen.rank_by", first.default_rank_by.name.into(), "sweep")?;
            plan.is_ranking_inherited = true;
        }
        let first = plan.first_setup().filter(depends_on_default_bandwidth);
        plan.first_bandwidth = first.map(|first| first.goal.scorer.bandwidth);
        Ok(plan)
    }

    /// Fails as the sweep would, where it is plain beforehand that no case can be run. Only the early cases are tried.
    pub fn check_cases(&self) -> Result<()> {
        let mut outcomes =
            (0..self.design.cases.min(EARLY_CASES)).map(|case| self.setup(case)?.check_sizes());
        match outcomes.next() {
            Some(Err(error)) if outcomes.all(|outcome| outcome.is_err()) => {
                Err(error.at("every case fails; case 1"))
            }
            _ => Ok(()),
        }
    }

    /// The first case that can be set up, if one of the early ones can.
    pub(super) fn first_setup(&self) -> Option<Setup> {
        (0..self.design.cases.min(EARLY_CASES)).find_map(|case| self.setup(case).ok())
    }

    pub(super) fn setup(&self, case: usize) -> Result<Setup> {
        let mut document = self.design.case(&self.document, case)?;
        // Only the best pairing is shown.
        document.set("screen.pairings", 0.into(), "sweep")?;
        let mut setup =
            watch::as_side_job(|| Setup::new(&document, &self.shared_models, self.instructions))?;
        let used = setup.goal.rank_by.name;
        let own = setup.default_rank_by.name;
        if self.is_ranking_inherited && used != own {
            setup.warnings.push(Warning::OfTable(format!(
                "ranked by {used} like the first case, though by itself it would be by {own}; set `rank_by`"
            )));
        }
        let is_apart = |first: f64| {
            !(first / NEAR_BANDWIDTH..=first * NEAR_BANDWIDTH)
                .contains(&setup.goal.scorer.bandwidth)
        };
        if self.first_bandwidth.is_some_and(is_apart) && depends_on_default_bandwidth(&setup) {
            let text = "scored at another default bandwidth than the first case, which can change the winner; set `bandwidth`";
            setup.warnings.push(Warning::OfTable(text.to_owned()));
        }
        Ok(setup)
    }
}

fn depends_on_default_bandwidth(Setup { spec, goal, .. }: &Setup) -> bool {
    let required = goal.requirements.iter().map(|required| required.column);
    let deciding = required
        .chain([goal.rank_by])
        .chain(goal.also_by.iter().copied());
    let mut parts = deciding.flat_map(|column| column.ingredients(&goal.scorer));
    spec.screen.bandwidth.is_none() && parts.any(|column| column.basis == Basis::GainAtBandwidth)
}
