//! A spreadsheet's totals among the rows of a table of cases.

use crate::read::{Cell, Line, Spelling};

/// What spreadsheets and their users write beside a sum, in the usual languages.
const SUMS: &str = "total totals subtotal sub-total sum sums summe gesamt gesamtergebnis ergebnis somme suma somma totale totaal σ";
const AVERAGES: &str = "average avg mean median mittelwert moyenne promedio";

/// A sheet may show, and so save, fewer digits than it has added up.
const SHOWN_ROUNDING: f64 = 5e-3;

/// Fewer rows add up to the next by chance too often, as in 1, 2, 3, unless that has a label.
const ROWS_OF_A_BARE_SUM: usize = 3;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    Case,
    Total,
    /// It counts as a case, with a warning.
    Doubtful,
}

/// The sums of the factors' columns over some rows.
#[derive(Clone)]
struct Sums {
    rows: usize,
    /// NaN for a column with a text.
    values: Vec<f64>,
}

impl Sums {
    fn add(&mut self, numbers: &[f64]) {
        self.rows += 1;
        for (sum, number) in self.values.iter_mut().zip(numbers) {
            *sum += number;
        }
    }

    /// For each column of numbers: whether the row has its sum.
    fn matches<'a>(&'a self, numbers: &'a [f64]) -> impl Iterator<Item = bool> + 'a {
        let both = self
            .values
            .iter()
            .zip(numbers)
            .filter(|(sum, _)| self.rows > 1 && !sum.is_nan());
        both.map(|(&sum, number)| sum != 0.0 && (sum - number).abs() <= SHOWN_ROUNDING * sum.abs())
    }
}

/// One for each row. A word alone makes no total, since `total` may be a level, as of a reflux.
pub(super) fn verdicts(rows: &[&Line], factors: &[usize], spelling: Spelling) -> Vec<Verdict> {
    let none = Sums {
        rows: 0,
        values: vec![0.0; factors.len()],
    };
    let (mut all, mut group) = (none.clone(), none.clone());
    let judge = |(place, row): (usize, &&Line)| {
        let cells = || {
            factors
                .iter()
                .map(|&column| row.cells.get(column).unwrap_or(&Cell::Empty))
        };
        let numbers =
            Vec::from_iter(cells().map(|cell| cell.number_in(spelling).unwrap_or(f64::NAN)));
        let is_named = |words: &str| row.cells.iter().any(|cell| names(cell, words));
        let is_last = place + 1 == rows.len();
        let adds_up = || {
            [&all, &group]
                .iter()
                .any(|sums| sums.matches(&numbers).any(|fits| fits))
        };
        let lacks_number = || {
            all.rows > 0
                && numbers
                    .iter()
                    .zip(&all.values)
                    .any(|(own, sum)| own.is_nan() && !sum.is_nan())
        };
        let is_bare_sum = || {
            let labels = |row: &Line| {
                row.cells
                    .iter()
                    .filter(|cell| **cell != Cell::Empty)
                    .count()
            };
            all.rows >= ROWS_OF_A_BARE_SUM
                && all.matches(&numbers).reduce(|a, b| a && b) == Some(true)
                && (factors.len() > 1 || labels(row) < labels(rows[0]))
        };
        let verdict = if is_named(SUMS) && (adds_up() || lacks_number()) {
            Verdict::Total
        } else if is_last && place > 0 && (is_named(SUMS) || is_named(AVERAGES) || is_bare_sum()) {
            Verdict::Doubtful
        } else {
            Verdict::Case
        };
        if verdict == Verdict::Total {
            group = none.clone();
        } else {
            all.add(&numbers);
            group.add(&numbers);
        }
        verdict
    };
    rows.iter().enumerate().map(judge).collect()
}

/// Whether the cell is one of the words, or ends in one, as `Grand Total:` and `winter Total` do.
fn names(cell: &Cell, words: &str) -> bool {
    let Cell::Text(text) = cell else {
        return false;
    };
    let last = text
        .trim_end_matches([':', '.', ' '])
        .rsplit(' ')
        .next()
        .unwrap_or_default();
    last.starts_with(char::is_alphabetic) && {
        let last = last.to_lowercase();
        words.split(' ').any(|word| word == last)
    }
}
