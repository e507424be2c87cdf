//! The fewest variables that together see, or reach, every pole to move.

use crate::modal::Coupling;
use crate::model::Side;
use crate::score::Scorer;

/// The problem contains set covering, so the search gives up on a proof after this many partial choices.
const BUDGET: usize = 200_000;

/// A smallest such set among the candidates, and whether it is proven smallest.
pub(crate) fn fewest_variables(scorer: &Scorer, side: Side) -> (Vec<usize>, bool) {
    let poles: Vec<&Coupling> = scorer.obligations().collect();
    let covers = |variables: &[usize]| poles.iter().all(|pole| pole.is_covered(side, variables));
    // Dropping the variables that touch the fewest poles first leaves a good set to beat.
    let mut ordered = scorer.candidates[side].clone();
    ordered.sort_by_key(|&k| {
        std::cmp::Reverse(poles.iter().filter(|pole| pole.touches(side, k)).count())
    });
    let mut best = ordered.clone();
    for k in (0..ordered.len()).rev() {
        let dropped = best.remove(k);
        if !covers(&best) {
            best.insert(k, dropped);
        }
    }
    let mut search = Search {
        poles: &poles,
        side,
        best,
        budget: BUDGET,
    };
    search.extend(&mut Vec::new(), &ordered);
    search.best.sort_unstable();
    (search.best, search.budget > 0)
}

struct Search<'a> {
    poles: &'a [&'a Coupling],
    side: Side,
    best: Vec<usize>,
    budget: usize,
}

impl Search<'_> {
    /// Branches on the variables that touch the uncovered pole with the fewest of them.
    fn extend(&mut self, chosen: &mut Vec<usize>, open: &[usize]) {
        let side = self.side;
        let touching = |pole: &Coupling, among: &[usize]| {
            among
                .iter()
                .copied()
                .filter(|&k| pole.touches(side, k))
                .collect::<Vec<_>>()
        };
        let uncovered: Vec<&Coupling> = self
            .poles
            .iter()
            .copied()
            .filter(|pole| !pole.is_covered(side, chosen))
            .collect();
        let lacking = uncovered.iter().map(|pole| {
            pole.mode
                .eigenvector_count()
                .saturating_sub(touching(pole, chosen).len())
                .max(1)
        });
        let least = chosen.len() + lacking.max().unwrap_or(0);
        let Some(options) = uncovered
            .iter()
            .map(|pole| touching(pole, open))
            .min_by_key(Vec::len)
        else {
            self.best.clone_from(chosen);
            return;
        };
        let mut open = open.to_vec();
        for variable in options {
            if least >= self.best.len() || self.budget == 0 {
                return;
            }
            self.budget -= 1;
            open.retain(|&k| k != variable);
            chosen.push(variable);
            self.extend(chosen, &open);
            chosen.pop();
        }
    }
}
