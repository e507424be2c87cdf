//! Taking a sieve through a block of structures, or applying it to one.

use std::ops::ControlFlow;
use std::sync::Arc;

use pulp::{Scalar, Simd};

use super::{Element, Lines, Sieve, SieveState};
use crate::model::{Size, Structure};
use crate::search::bound::{Kernel, Pace, Pass};
use crate::search::lanes::Mask;
use crate::search::node::{Choice, Node};

#[derive(Clone)]
pub(in crate::search::bound) struct Walk<T: Sieve> {
    sieve: T,
    lines: Arc<Lines>,
    /// For one structure on its own: the tests in turn, and room for a line.
    single: Vec<T::State<Scalar>>,
    line: Vec<Element<Scalar>>,
}

impl<T: Sieve> Walk<T> {
    pub(super) fn new(sieve: T, lines: Arc<Lines>, size: Size) -> Self {
        let single = sieve
            .rough_state(Scalar, false)
            .into_iter()
            .chain([sieve.state(Scalar)])
            .collect();
        Self {
            line: vec![Element::zero(Scalar); size[lines.inner]],
            sieve,
            lines,
            single,
        }
    }
}

impl<T: Sieve> Walk<T> {
    /// For each structure, a key that it cannot beat. That may be negative or not a number.
    #[inline(always)]
    pub fn estimate_each<S: Simd>(&self, simd: S, structures: &[Structure], keys: &mut Vec<f64>) {
        let mut state = self.sieve.state(simd);
        let mut line = vec![Element::zero(simd); self.line.len()];
        keys.clear();
        for some in structures.chunks(S::F64_LANES) {
            lay_out(&mut state, &self.lines, &mut line, some);
            let least = state.least(&line);
            let least = least.unwrap_or(line[0].size.constant(f64::NAN));
            keys.extend(&least.lanes()[..some.len()]);
        }
    }
}

/// Puts some unrelated structures into the lanes, with their last lines in `line`. Spare lanes repeat the last structure.
#[inline(always)]
fn lay_out<S: Simd>(
    state: &mut impl SieveState<S>,
    lines: &Lines,
    line: &mut [Element<S>],
    structures: &[Structure],
) {
    let (inner, outer) = (lines.inner, lines.inner.other());
    let count = structures[0][outer].len();
    for depth in 0..count {
        for lane in 0..S::F64_LANES {
            let structure = &structures[lane.min(structures.len() - 1)];
            lines.write(structure[outer][depth], &structure[inner], lane, line);
        }
        if depth + 1 < count {
            state.extend(depth, line);
        }
    }
}

#[inline(always)]
fn rejects_each<S: Simd>(
    state: &mut impl SieveState<S>,
    lines: &Lines,
    line: &mut [Element<S>],
    structures: &[Structure],
    limit: f64,
) -> Mask<S> {
    lay_out(state, lines, line, structures);
    state.rejects(line, limit)
}

/// The structures that have passed the walk's test. After a rough one, they wait until there is one for every lane.
struct Survivors<S: Simd, State> {
    next_test: Option<State>,
    waiting: Vec<Structure>,
    count: usize,
    line: Vec<Element<S>>,
}

impl<S: Simd, State: SieveState<S>> Survivors<S, State> {
    #[inline(always)]
    fn release(&mut self, lines: &Lines, limit: &mut f64, pass: Pass) -> ControlFlow<()> {
        let waiting = &self.waiting[..std::mem::take(&mut self.count)];
        let mut rejected = self.line[0].size.constant(0.0);
        if let Some(state) = self.next_test.as_mut().filter(|_| !waiting.is_empty()) {
            rejected = rejects_each(state, lines, &mut self.line, waiting, *limit).count();
        }
        for (structure, _) in waiting
            .iter()
            .zip(rejected.lanes())
            .filter(|&(_, &rejected)| rejected == 0.0)
        {
            *limit = pass(structure)?;
        }
        ControlFlow::Continue(())
    }
}

impl<T: Sieve> Kernel for Walk<T> {
    #[inline(always)]
    fn scan<S: Simd>(
        &mut self,
        simd: S,
        node: &Node,
        mut limit: f64,
        pass: Pass,
    ) -> ControlFlow<()> {
        let (inner, outer) = (self.lines.inner, self.lines.inner.other());
        let variables: Vec<usize> = node[outer].available().collect();
        let width = self.line.len();
        let count = node[outer].fixed.len() + node[outer].room;
        // Lines are named by their places in `variables`. With no choice left, the last fixed one is the last line.
        let fixed = node[outer].fixed.len().min(count - 1);
        let leading = Choice {
            fixed: Vec::new(),
            open: (fixed..variables.len() - 1).collect(),
            room: count - 1 - fixed,
        };
        let (mut state, next_test) = match self.sieve.rough_state(simd, node[outer].room > 0) {
            Some(rough) => (rough, Some(self.sieve.state(simd))),
            None => (self.sieve.state(simd), None),
        };
        let waiting = vec![Structure::default(); S::F64_LANES];
        let line = vec![Element::zero(simd); width];
        let mut survivors = Survivors {
            next_test,
            waiting,
            count: 0,
            line,
        };
        let mut table = vec![Element::zero(simd); variables.len() * width];
        let mut subsets = node[inner].subsets();
        let mut across = vec![Vec::new(); S::F64_LANES];
        loop {
            let mut filled = 0;
            while filled < S::F64_LANES && subsets.advance().is_some() {
                subsets.write(&mut across[filled]);
                filled += 1;
            }
            if filled == 0 {
                return survivors.release(&self.lines, &mut limit, pass);
            }
            for (line, &variable) in table.chunks_exact_mut(width).zip(&variables) {
                // Spare lanes repeat the last subset, so that they raise no alarm of their own.
                for lane in 0..S::F64_LANES {
                    self.lines
                        .write(variable, &across[lane.min(filled - 1)], lane, line);
                }
            }
            let (mut chosen, mut known) = (leading.subsets(), 0);
            while let Some(changed) = chosen.advance() {
                for depth in known.min(fixed + changed)..count - 1 {
                    let place = if depth < fixed {
                        depth
                    } else {
                        fixed + chosen.places[depth - fixed]
                    };
                    state.extend(depth, &table[place * width..][..width]);
                }
                known = count;
                for last in
                    fixed + chosen.places.last().map_or(0, |place| place + 1)..variables.len()
                {
                    let rejected = state.rejects(&table[last * width..][..width], limit);
                    if rejected.is_all() {
                        continue;
                    }
                    let rejected = rejected.count();
                    for lane in (0..filled).filter(|&lane| rejected.lanes()[lane] == 0.0) {
                        let structure = &mut survivors.waiting[survivors.count];
                        let places = (0..fixed)
                            .chain(chosen.places.iter().map(|place| fixed + place))
                            .chain([last]);
                        structure[outer].clear();
                        structure[outer].extend(places.map(|place| variables[place]));
                        structure[outer].sort_unstable();
                        structure[inner].clone_from(&across[lane]);
                        survivors.count += 1;
                        if survivors.count == S::F64_LANES {
                            survivors.release(&self.lines, &mut limit, pass)?;
                        }
                    }
                }
            }
        }
    }

    fn may_meet<S: Simd>(&mut self, _: S, structure: &Structure, limit: f64) -> bool {
        let lines = &self.lines;
        let line = &mut self.line;
        let structures = std::slice::from_ref(structure);
        !self
            .single
            .iter_mut()
            .any(|state| rejects_each(state, lines, line, structures, limit).is_all())
    }

    fn least_key<S: Simd>(&mut self, _: S, structure: &Structure) -> Option<f64> {
        let state = self.single.last_mut()?;
        lay_out(
            state,
            &self.lines,
            &mut self.line,
            std::slice::from_ref(structure),
        );
        Some(state.least(&self.line)?.lanes()[0].max(0.0))
    }

    fn applies(&self, limit: f64) -> bool {
        self.sieve.applies(limit)
    }

    fn pace(&self) -> Pace {
        /// What the lanes and the shared lines save, roughly.
        const SPEED_UP: f64 = 30.0;
        let inner = Some(self.lines.inner);
        let seconds_alone = self.sieve.seconds_alone();
        Pace {
            inner,
            seconds_per_structure: seconds_alone / SPEED_UP,
            seconds_alone,
            prunes: false,
            ..Pace::OF_SUMS
        }
    }
}
