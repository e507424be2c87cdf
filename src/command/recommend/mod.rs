//! The one structure to build, out of all that the tables list. `docs/report.md` states the rules.

mod comparison;
mod contender;
mod flaws;
mod joining;
mod shortlist;
mod sizes;
mod weighing;

pub(crate) use comparison::{comparison, ratio};
pub(crate) use flaws::{Flaws, interacts_strongly};

use super::layout::Layout;
use super::outcome::Outcome;
use super::screen::Screened;
use super::sweep::{PAIRING_RGA_NUMBER, Standing, Standings};
use crate::error::Result;
use crate::model::{Sides, Structure};
use crate::number::{counted, listed, readable};
use crate::run::{Store, StoredRow};
use crate::score::{CommonPairing, INTEGRITY, PAIRING, RGA_NUMBER, Score};
use contender::Contender;
use shortlist::Shortlist;
use sizes::Sizes;
use weighing::Weighing;

#[derive(Debug, Clone)]
pub(crate) struct Recommendation {
    /// The place of its size in the study's list, and its rank there.
    pub group: usize,
    pub rank: usize,
    pub structure: Structure,
    pub names: Sides<Vec<String>>,
    /// As in the table.
    pub pairing: Option<String>,
    pub flaws: Flaws,
    /// Whether the ranking cannot say how many loops to close.
    pub is_size_left_open: bool,
    /// Its scores and its place.
    pub standing: String,
    pub trade_offs: Vec<String>,
    /// Why it is not fit for single loops, if so.
    pub unfitness: Option<String>,
    pub about_size: Vec<String>,
}

/// The rows of one size that could be the choice, and how many are listed.
#[derive(Clone, Default)]
struct Entrants {
    contenders: Vec<Contender>,
    listed: usize,
}

impl Entrants {
    fn enter(&mut self, row: Contender, layout: &Layout) {
        self.listed += 1;
        // By one column, a row can be the choice only if it outdoes every earlier one in something else.
        if layout.is_front() || self.contenders.iter().all(|earlier| row.outdoes(earlier)) {
            self.contenders.push(row);
        }
    }
}

impl Recommendation {
    /// `None` if nothing is ranked. For a run that is not whole, it is the best so far.
    pub fn of(outcome: &Outcome, store: &Store) -> Result<Option<Self>> {
        let settings = outcome.provenance().resolved();
        let only_damps = !settings["damping"].is_null();
        let plant = (
            outcome.is_scaled(),
            settings["bandwidth"].as_f64().unwrap_or(0.0),
        );
        match outcome {
            Outcome::Screen(screened) => {
                let among = |group: usize| {
                    let coverage = &screened.coverage[group];
                    if outcome.is_whole() && coverage.is_proven() {
                        format!("among {}", counted(coverage.structures(), "structure"))
                    } else {
                        "found".to_owned()
                    }
                };
                Self::choose(
                    &screened.layout,
                    of_screen(screened, store, only_damps)?,
                    plant,
                    ("", RGA_NUMBER.name),
                    &among,
                )
            }
            Outcome::Sweep(swept) => {
                let Some(robust) = &swept.robust else {
                    return Ok(None);
                };
                let among = |_| format!("over {}", counted(robust.cases, "case"));
                Self::choose(
                    &robust.layout,
                    of_sweep(robust, only_damps)?,
                    plant,
                    ("worst ", PAIRING_RGA_NUMBER),
                    &among,
                )
            }
        }
    }

    /// `kind` goes before the name of a score, `rga_heading` is the column with the RGA number of a row's pairing, and
    /// `among` says what a size's rows are the best of.
    fn choose(
        layout: &Layout,
        entrants: Vec<Entrants>,
        (is_scaled, bandwidth): (bool, f64),
        (kind, rga_heading): (&str, &'static str),
        among: &dyn Fn(usize) -> String,
    ) -> Result<Option<Self>> {
        let (ranking, weighing) = (
            layout.ranking()?,
            Weighing::new(layout, bandwidth, rga_heading)?,
        );
        let counts: Vec<usize> = entrants.iter().map(|size| size.listed).collect();
        let shortlists: Vec<Option<Shortlist>> = entrants
            .into_iter()
            .map(|size| Shortlist::new(&weighing, size.contenders))
            .collect();
        let choices = shortlists.iter().flatten().map(Shortlist::choice);
        let is_square =
            |choice: &&Contender| choice.structure.outputs.len() == choice.structure.inputs.len();
        let is_squares_only =
            weighing.spares_other_shapes && choices.clone().any(|own| is_square(&own));
        let (compared, aside): (Vec<_>, Vec<_>) =
            choices.partition(|own| !is_squares_only || is_square(own));
        let sizes = Sizes::new(
            (ranking[0], weighing.with_size),
            compared.into_iter(),
            is_scaled,
        );
        let Some((size, mut about_size)) = sizes.choose(rga_heading) else {
            return Ok(None);
        };
        let group = layout
            .sizes
            .iter()
            .position(|&own| own == size)
            .unwrap_or_default();
        let Some(shortlist) = &shortlists[group] else {
            return Ok(None);
        };
        let choice = shortlist.choice();
        if !aside.is_empty() {
            about_size.push("Sizes that are not square are not compared with it, since their balance lacks the factors of a pairing.".to_owned());
        }
        about_size.extend(left_out(layout, &choice.structure).filter(|_| sizes.is_left_open()));

        let score = |(column, &key): (&&Score, &f64)| {
            format!(
                "{kind}{} is {}",
                column.in_words(),
                readable(column.score(key))
            )
        };
        let scores = listed(
            &ranking
                .iter()
                .zip(&choice.keys)
                .map(score)
                .collect::<Vec<_>>(),
            "and its",
        );
        let standing = if layout.is_front() {
            format!(
                "Its {scores}. It is rank {} of {} on the front of size {size}.",
                choice.rank, counts[group]
            )
        } else if choice.rank == 1 {
            format!("Its {scores}, the best of size {size} {}.", among(group))
        } else {
            format!(
                "Its {scores}, which is rank {} of size {size} {}.",
                choice.rank,
                among(group)
            )
        };
        let mut trade_offs = shortlist.given_up();
        if let Some(number) = choice
            .rga_number
            .filter(|_| choice.rank > 1 && !ranking.contains(&&RGA_NUMBER))
        {
            trade_offs.push(format!(
                "This one's {kind}{} ({rga_heading}) is {}.",
                RGA_NUMBER.title,
                readable(number)
            ));
        }
        if layout.is_front() && counts[group] > 1 {
            trade_offs.insert(0, shortlist.balance());
        }
        if choice.is_compromise {
            let number = choice
                .rga_number
                .map(|own| format!(", whose worst RGA number is {}", readable(own)));
            trade_offs.push(format!(
                "Some cases would by themselves be paired otherwise than by this one pairing{}. The table's other columns of the \
                 pairing, and any requirement on those, take each case's own.",
                number.unwrap_or_default()
            ));
        }
        if choice.is_paired_by_tuning {
            trade_offs.push("This pairing is its tuned_pairing, which tunes better than the one that its other columns describe.".to_owned());
        }
        trade_offs.extend(choice.about_pairing.map(str::to_owned));
        trade_offs.extend(shortlist.doubts(&ranking));
        if size.outputs == size.inputs
            && ![&PAIRING, &RGA_NUMBER, &INTEGRITY]
                .iter()
                .all(|column| layout.has(column))
        {
            trade_offs.push(
                "Its fitness for single loops is not fully checked, since the study omits columns of the pairing."
                    .to_owned(),
            );
        }
        let names: Sides<Vec<String>> = Sides::from_fn(|side| {
            layout
                .names_of(&choice.structure, side)
                .map(str::to_owned)
                .collect()
        });
        Ok(Some(Self {
            unfitness: shortlist.unfitness(&names.outputs),
            group,
            rank: choice.rank,
            structure: choice.structure.clone(),
            names,
            pairing: choice.pairing.clone(),
            flaws: choice.flaws,
            is_size_left_open: sizes.is_left_open(),
            standing,
            trade_offs,
            about_size,
        }))
    }

    pub fn reasons(&self) -> impl Iterator<Item = &String> {
        [&self.standing]
            .into_iter()
            .chain(&self.trade_offs)
            .chain(&self.unfitness)
            .chain(&self.about_size)
    }

    /// The input that serves each output.
    pub fn paired(&self) -> Option<Vec<String>> {
        let text = format!("{}; ", self.pairing.as_ref()?);
        let mut rest = text.as_str();
        let next = |output: &String| {
            let ends = self.names.inputs.iter().filter_map(|input| {
                Some((rest.strip_prefix(&format!("{output} <- {input}; "))?, input))
            });
            // One name may begin with another.
            let (after, input) = ends.min_by_key(|(after, _)| after.len())?;
            rest = after;
            Some(input.clone())
        };
        self.names.outputs.iter().map(next).collect()
    }
}

/// A sentence if a structure has all but a few of the candidate outputs, and more loops could be closed.
fn left_out(layout: &Layout, structure: &Structure) -> Option<String> {
    const FEW: usize = 3;
    let outputs = layout.candidates.outputs.iter();
    let names: Vec<&str> = outputs
        .filter(|output| !structure.outputs.contains(output))
        .map(|&output| layout.names.outputs[output].as_str())
        .collect();
    let has_spare_input = structure.inputs.len() < layout.candidates.inputs.len();
    (has_spare_input && (1..=FEW).contains(&names.len()))
        .then(|| format!("It leaves {} uncontrolled.", listed(&names, "and")))
}

fn of_screen(screened: &Screened, store: &Store, only_damps: bool) -> Result<Vec<Entrants>> {
    let mut entrants = vec![Entrants::default(); screened.layout.sizes.len()];
    store.for_each(|StoredRow { group, row, .. }, rank| {
        let Some(rank) = rank else { return Ok(()) };
        let own = Contender::new(rank, row, Flaws::of(row, only_damps));
        entrants[*group].enter(own, &screened.layout);
        Ok(())
    })?;
    Ok(entrants)
}

fn of_sweep(robust: &Standings, only_damps: bool) -> Result<Vec<Entrants>> {
    let (columns, ranking) = (robust.layout.scores()?, robust.layout.ranking()?);
    let of_table = |table: &Vec<Standing>| {
        let mut entrants = Entrants::default();
        for (rank, standing) in (1..).zip(table) {
            let row = robust.row(standing, &columns);
            let mut flaws = Flaws::of(&row, only_damps);
            let common = robust.record(standing).pairing.as_ref();
            flaws.changes_sign =
                flaws.lacks_integrity && common.is_some_and(CommonPairing::changes_sign);
            let mut own = Contender {
                fault_of_integrity: robust.fault_of_integrity(standing),
                ..Contender::new(rank, &row, flaws)
            };
            own.is_compromise = own
                .pairing
                .as_ref()
                .is_some_and(|text| robust.record(standing).prefers_other_than(text));
            if only_damps && own.pairing.is_some() && row.structure.outputs.len() > 1 {
                own.about_pairing = Some(contender::NOT_BY_GRIP);
            }
            // The table ranks by each case's own pairing, and the advice is for one.
            if let Some((place, number)) = ranking
                .iter()
                .position(|&column| column == &RGA_NUMBER)
                .zip(own.rga_number)
            {
                own.keys[place] = number;
            }
            entrants.enter(own, &robust.layout);
        }
        entrants
    };
    Ok(robust.tables.iter().map(of_table).collect())
}
