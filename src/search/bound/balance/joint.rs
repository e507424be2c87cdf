//! The scan of a balance that holds `rga_number` and either `hinf` or `sigma_min`: both factors at once, in single precision.
//!
//! Neither is selective by itself, since each must allow for the other at its best. A batch of outer subsets lies across the
//! lanes, and the inner subsets go by in variable order, so that neighbours share all but the last line of their gain.

use std::ops::{ControlFlow, Range};
use std::sync::{Arc, OnceLock};

use pulp::{Simd, WithSimd};

use super::last_line::{Gain, LastLine, MAX_SIZE, Terms};
use super::usage::Usage;
use crate::model::{Side, Sides, Size, Structure};
use crate::score::{HINF, Part, RGA_NUMBER, SIGMA_MIN, Scorer};
use crate::search::bound::batches::{BATCH, Batches};
use crate::search::bound::gramians::Gramians;
use crate::search::bound::product_scan::{GROUP, single_level};
use crate::search::bound::sieve::{Rga, RgaScore, Walk};
use crate::search::bound::{Pace, compiled_once, side_with_fewer_subsets};
use crate::search::node::{Choice, Node};
use crate::search::simd::Aligned;
use crate::search::singles::Floats;

/// Covers the few roundings of the last comparison in single precision.
const EASING: f64 = 1e-5;

/// The groups of inner subsets whose products are made before their gains are looked at.
const GROUPS_AT_ONCE: usize = 16;
const AT_ONCE: usize = GROUPS_AT_ONCE * GROUP;

/// How many structures wait for the test of their whole RGA.
const WAITING: usize = 128;

/// Bytes of weights in a table, and the most subsets that it may have in any case.
const TABLE_BYTES: f64 = 6e6;
const LONGEST_TABLE: f64 = 16_000.0;

/// Takes a structure that passed and an RGA number that it cannot beat, and answers with the limit from now on.
pub(super) type Passed<'a> = &'a mut dyn FnMut(&Structure, f64) -> ControlFlow<(), f64>;

/// A lower bound on `(1 + r)^q` that needs no power: `1 + linear r + quadratic r²`, with r cut off at `reach`.
#[derive(Clone, Copy)]
struct Growth {
    power: f64,
    linear: f32,
    quadratic: f32,
    reach: f32,
}

impl Growth {
    fn new(power: f64) -> Self {
        /// A concave power lies above its chord up to here. The others are cut off only to stay in range.
        const REACHES: [f64; 2] = [7.0, 1e6];
        let reach = REACHES[usize::from(power >= 1.0)];
        let (linear, quadratic) = match power {
            ..1.0 => (((1.0 + reach).powf(power) - 1.0) / reach, 0.0),
            ..2.0 => (power, 0.0),
            _ => (power, 0.5 * power * (power - 1.0)),
        };
        Self {
            power,
            linear: linear as f32,
            quadratic: quadratic as f32,
            reach: reach as f32,
        }
    }

    fn exact(&self, interaction: f64) -> f64 {
        let base = 1.0 + interaction.max(0.0);
        if self.power == 2.0 {
            base * base
        } else {
            base.powf(self.power)
        }
    }
}

#[derive(Clone)]
pub(super) struct Joint {
    /// Among the factors: `hinf` or `sigma_min`, which is the *lead*, and then `rga_number`.
    pub places: [usize; 2],
    /// The worst score of the lead that is wanted.
    pub cap: f64,
    lead: Part,
    /// The lead's *strain* is the square of its base times this: `hinf` in the Gramians' units, or the largest element over `sigma_min`.
    unit: f64,
    growth: Growth,
    size: usize,
    inner: Side,
    gain: Arc<Gain>,
    last_line: LastLine,
    whole: Walk<Rga>,
    usage: Option<Usage>,
    tabulated: Choice,
    /// Per inner subset: the places of its variables among those of the node, and the number of its run, whose subsets differ in the last alone.
    subsets: Vec<u32>,
    runs: Vec<u32>,
    /// The inner subsets whose need the batch in hand can meet, and some spare room.
    possible: Vec<u32>,
    /// Per vector of lanes: the inner subsets that some lane wants, and their strains.
    wanted: Vec<u32>,
    strains: Aligned<f32>,
    waiting: Vec<Structure>,
    waiting_strains: Vec<f64>,
    interactions: Vec<f64>,
}

impl Joint {
    pub fn new(scorer: &Scorer, size: Size, parts: &[Part]) -> Option<Self> {
        let place_of = |score| parts.iter().position(|part| part.score == score);
        let places = [
            place_of(&HINF).or(place_of(&SIGMA_MIN))?,
            place_of(&RGA_NUMBER)?,
        ];
        let others_are_positive =
            (0..parts.len()).all(|k| k == places[0] || parts[k].floor() > 0.0);
        let gain = scorer
            .gain()
            .ok()
            .filter(|gain| gain.is_finite_for(&scorer.candidates))?;
        if size.outputs > MAX_SIZE || !others_are_positive {
            return None;
        }
        let (lead, whole) = (parts[places[0]], Rga::new(scorer, size, RgaScore::Number)?);
        let inner = side_with_fewer_subsets(scorer, size).other();
        let usage = if lead.score == &HINF {
            Some(Usage::new(Gramians::of(scorer)?, inner))
        } else {
            None
        };
        // The search, its scout and its proofs share it, since among thousands of candidates it is large.
        let shared = scorer.once(|_| Sides::from_fn(|_| [OnceLock::new(), OnceLock::new()]));
        let new = || Arc::new(Gain::new(&gain.value, inner, usage.is_none()));
        let gain: Arc<Gain> = shared[inner][usize::from(usage.is_none())]
            .get_or_init(new)
            .clone();
        Some(Self {
            places,
            cap: lead.score.score(f64::INFINITY).max(0.0),
            lead,
            unit: usage
                .as_ref()
                .map_or(gain.scale(), |usage| usage.gramians.unit),
            growth: Growth::new(2.0 * parts[places[1]].exponent / lead.exponent),
            size: size.outputs,
            inner,
            gain,
            last_line: LastLine::new(size.outputs),
            whole,
            usage,
            tabulated: Choice::default(),
            subsets: Vec::new(),
            runs: Vec::new(),
            possible: Vec::new(),
            wanted: vec![0; 2 * (AT_ONCE + 1)],
            strains: Aligned::zeros((AT_ONCE + 1) * BATCH),
            waiting: vec![Structure::default(); WAITING + BATCH],
            waiting_strains: Vec::new(),
            interactions: Vec::new(),
        })
    }

    /// The strain of a score of the lead, on the safe side.
    fn strain(&self, score: f64) -> f64 {
        (self.lead.base(self.lead.score.score(score)) * self.unit).powi(2) * (1.0 + EASING)
    }

    #[inline(always)]
    fn tabulate<S: Simd>(&mut self, simd: S, node: &Node) {
        let choice = &node[self.inner];
        self.tabulated = choice.clone();
        self.subsets.clear();
        self.runs.clear();
        let (mut subsets, fixed, mut run) = (choice.subsets(), choice.fixed.len(), 0);
        while let Some(changed) = subsets.advance() {
            run += u32::from(changed + 1 < choice.room);
            self.runs.push(run);
            let chosen = subsets.places.iter().map(|place| fixed + place);
            self.subsets
                .extend((0..fixed).chain(chosen).map(|place| place as u32));
        }
        if let Some(usage) = &mut self.usage {
            usage.tabulate(simd, self.inner, node);
        }
        self.possible.clear();
        self.possible.extend(0..self.runs.len() as u32);
        self.possible.extend([0; GROUP]);
    }

    /// Moves to the next batch that may hold a structure within this strain. Returns how many inner subsets are `possible`.
    #[inline(always)]
    fn advance(&mut self, batch: &mut Batches, level: f32) -> Option<usize> {
        let Some(usage) = &self.usage else {
            return batch.advance().then_some(self.runs.len());
        };
        let (most, mut count) = (
            f64::from(level) * batch.advance_by_strength(&usage.strengths)?,
            0,
        );
        for (subset, &need) in usage.needs.iter().enumerate() {
            let is_out_of_reach = need > most;
            self.possible[count] = subset as u32;
            count += usize::from(!is_out_of_reach);
        }
        Some(count)
    }

    /// Lists those among some `possible` subsets that a lane of the vectors `part` and `part + 1` wants. Returns their counts.
    #[inline(always)]
    fn find_wanted<S: Simd>(
        &mut self,
        simd: S,
        among: Range<usize>,
        part: usize,
        level: f32,
    ) -> [usize; 2] {
        let strains = Floats::<S>::vectors_mut(&mut self.strains);
        let Some(usage) = &self.usage else {
            for list in self.wanted.chunks_exact_mut(AT_ONCE + 1) {
                list[..among.len()].copy_from_slice(&self.possible[among.clone()]);
            }
            return [among.len(); 2];
        };
        let mut counts = [0; 2];
        let groups = self.possible[among.start..].as_chunks::<GROUP>().0;
        for (start, subsets) in among.clone().step_by(GROUP).zip(groups) {
            for (k, pair) in usage.products(simd, subsets, part).into_iter().enumerate() {
                for half in 0..2 {
                    // Writing each and counting only some spares a branch that no processor could predict.
                    let at = half * (AT_ONCE + 1) + counts[half];
                    (self.wanted[at], strains[at]) = (subsets[k], pair[half].1);
                    let is_wanted = !pair[half].all_exceed(Floats::splat(simd, level));
                    counts[half] += usize::from(is_wanted & (start + k < among.end));
                }
            }
        }
        counts
    }

    /// The strain times the growth from the last line, and the level, each times the square of the determinant.
    #[inline(always)]
    fn judge<S: Simd>(
        &self,
        terms: Terms<S>,
        strain: Floats<S>,
        level: f32,
    ) -> (Floats<S>, Floats<S>) {
        let Terms {
            determinant,
            interaction,
        } = terms;
        let interaction = interaction.min(determinant * strain.constant(self.growth.reach));
        let slope = (determinant * strain.constant(self.growth.linear))
            .plus_product(interaction, strain.constant(self.growth.quadratic));
        let squared = determinant.squared();
        (
            squared.plus_product(interaction, slope) * strain,
            squared * strain.constant(level),
        )
    }

    /// Tests the whole RGA of the structures that are waiting, and passes on those that remain.
    #[inline(always)]
    fn release<S: Simd>(&mut self, simd: S, limit: &mut f64, pass: Passed) -> ControlFlow<()> {
        let waiting = &self.waiting[..self.waiting_strains.len()];
        self.whole
            .estimate_each(simd, waiting, &mut self.interactions);
        let mut level = self.strain(self.lead.limit(*limit));
        for (k, structure) in waiting.iter().enumerate() {
            let interaction = self.interactions[k];
            let least = self.waiting_strains[k] * self.growth.exact(interaction);
            if !(least > level || interaction == f64::INFINITY) {
                *limit = pass(structure, interaction.max(0.0))?;
                level = self.strain(self.lead.limit(*limit));
            }
        }
        self.waiting_strains.clear();
        ControlFlow::Continue(())
    }

    /// Goes through a `list` of wanted subsets, until it ends or enough structures are waiting.
    /// `laid` holds the subset whose minors these lanes have. Returns how far it got.
    #[inline(always)]
    fn sieve<S: Simd>(
        &mut self,
        simd: S,
        (batch, variables): (&Batches, &[usize]),
        (part, laid): (usize, &mut Option<usize>),
        list: Range<usize>,
        [level, capped]: [f32; 2],
    ) -> usize {
        let (size, lanes, end) = (self.size, S::F32_LANES, list.end);
        for at in list {
            let subset = self.wanted[at] as usize;
            let places = &self.subsets[subset * size..][..size];
            if laid.is_none_or(|known| self.runs[known] != self.runs[subset]) {
                let known = laid.map_or(&[][..], |known| &self.subsets[known * size..][..size]);
                let shared = known.iter().zip(places).take_while(|(a, b)| a == b).count();
                for (depth, &place) in places[..size - 1].iter().enumerate().skip(shared) {
                    let place = place as usize;
                    self.last_line
                        .gather(simd, &self.gain, self.unit, place, variables[place]);
                    self.last_line.extend(simd, depth, place, part);
                }
                *laid = Some(subset);
            }
            let last = places[size - 1] as usize;
            self.last_line
                .gather(simd, &self.gain, self.unit, last, variables[last]);
            let terms = match size {
                3 => self.last_line.terms(simd, 3, last, part, false),
                4 => self.last_line.terms(simd, 4, last, part, false),
                5 => self.last_line.terms(simd, 5, last, part, false),
                _ => self.last_line.terms(simd, size, last, part, false),
            };
            let strain = match self.usage {
                Some(_) => Floats(simd, Floats::<S>::vectors(&self.strains)[at]),
                None => self.last_line.weakness(terms.determinant, last, part),
            };
            let (used, allowed) = self.judge(terms, strain, level);
            if used.all_exceed(allowed) {
                continue;
            }
            // Few get this far, and most of those fail by the line before the last.
            self.last_line.exchange(simd, last, part);
            let other = self
                .last_line
                .terms(simd, size, places[size - 2] as usize, part, true);
            let (more, other_allowed) = self.judge(other, strain, level);
            let (used, allowed) = (
                (used - allowed).max(more - other_allowed),
                used.constant(0.0),
            );
            if used.all_exceed(allowed) {
                continue;
            }
            let own = used.lanes().iter().zip(allowed.lanes()).zip(strain.lanes());
            for (lane, ((&used, &allowed), &strain)) in (part * lanes..batch.filled).zip(own) {
                if used > allowed || strain > capped {
                    continue;
                }
                let structure = &mut self.waiting[self.waiting_strains.len()];
                structure[self.inner].clear();
                structure[self.inner].extend(places.iter().map(|&place| variables[place as usize]));
                structure[self.inner.other()].clear();
                structure[self.inner.other()].extend(batch.variables(lane));
                structure.outputs.sort_unstable();
                structure.inputs.sort_unstable();
                self.waiting_strains.push(strain.into());
            }
            if self.waiting_strains.len() >= WAITING {
                return at + 1;
            }
        }
        end
    }
}

impl Joint {
    /// The limit is on the product of the two factors.
    #[inline(always)]
    fn scan<S: Simd>(
        &mut self,
        simd: S,
        node: &Node,
        mut limit: f64,
        pass: Passed,
    ) -> ControlFlow<()> {
        let outer = self.inner.other();
        if self.tabulated != node[self.inner] {
            self.tabulate(simd, node);
        }
        if let Some(usage) = &mut self.usage {
            usage.inverses.begin(&usage.gramians, outer, &node[outer]);
        }
        let variables: Vec<usize> = node[self.inner].available().collect();
        let mut batch = Batches::new(&node[outer]);
        self.waiting_strains.clear();
        let capped = single_level(self.strain(self.cap));
        let mut level = single_level(self.strain(self.lead.limit(limit)));
        while let Some(possible) = self.advance(&mut batch, level.min(capped)) {
            if possible == 0 {
                continue;
            }
            if let Some(usage) = &mut self.usage {
                usage.inverses.take(simd, &usage.gramians, outer, &batch);
            }
            self.last_line.begin(&batch, variables.len());
            let (parts, mut laid) = (batch.filled.div_ceil(S::F32_LANES), [None; BATCH]);
            for first in (0..possible).step_by(AT_ONCE) {
                for pair in (0..parts).step_by(2) {
                    let among = first..possible.min(first + AT_ONCE);
                    let counts = self.find_wanted(simd, among, pair, level.min(capped));
                    for (half, part) in (pair..parts).take(2).enumerate() {
                        let mut list = half * (AT_ONCE + 1)..half * (AT_ONCE + 1) + counts[half];
                        while !list.is_empty() {
                            let lanes = (part, &mut laid[part]);
                            list.start = self.sieve(
                                simd,
                                (&batch, &variables),
                                lanes,
                                list.clone(),
                                [level, capped],
                            );
                            if self.waiting_strains.len() >= WAITING {
                                compiled_once(simd, Release(self, &mut limit, pass))?;
                                level = single_level(self.strain(self.lead.limit(limit)));
                            }
                        }
                    }
                }
            }
        }
        compiled_once(simd, Release(self, &mut limit, pass))
    }

    pub fn pace(&self) -> Pace {
        let entries = self
            .usage
            .as_ref()
            .map_or(1, |usage| usage.gramians.packed()) as f64;
        Pace {
            inner: Some(self.inner),
            seconds_per_structure: 2e-11 * entries + 1e-10 * self.size as f64,
            table: (TABLE_BYTES / (entries * size_of::<f32>() as f64)).min(LONGEST_TABLE),
            ..Pace::OF_SUMS
        }
    }
}

struct Release<'a, 'b>(&'a mut Joint, &'a mut f64, Passed<'b>);

impl WithSimd for Release<'_, '_> {
    type Output = ControlFlow<()>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> ControlFlow<()> {
        self.0.release(simd, self.1, self.2)
    }
}

pub(super) struct Scan<'a, 'b>(pub &'a mut Joint, pub &'a Node, pub f64, pub Passed<'b>);

impl WithSimd for Scan<'_, '_> {
    type Output = ControlFlow<()>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> ControlFlow<()> {
        self.0.scan(simd, self.1, self.2, self.3)
    }
}
