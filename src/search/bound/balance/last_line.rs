//! What the last line of a square gain says about its RGA number and its least singular value, in single precision.
//!
//! The outer subsets lie across the lanes, and each inner variable brings a line. Every line is scaled to unit length, so
//! the rounding in any minor stays below one number that depends on the size alone.

use pulp::Simd;

use crate::linalg::ComplexMatrix;
use crate::model::Side;
use crate::search::bound::batches::{BATCH, Batches};
use crate::search::simd::Aligned;
use crate::search::singles::Floats;

/// There are two to the power of the size of minors, and their error grows faster still.
pub(super) const MAX_SIZE: usize = 8;

/// A line shorter than this has lost digits to underflow, and its structures pass untested.
const SHORTEST_LINE: f32 = 1e-10;

/// The gain in single precision, with a row for each inner variable.
pub(super) struct Gain {
    elements: Vec<[f32; 2]>,
    width: usize,
    /// Per inner variable: what its row was divided by.
    lengths: Vec<f64>,
}

impl Gain {
    /// The RGA is the same in any units, so unless `keeps_units`, the outer variables are brought to one size too.
    pub fn new(gain: &ComplexMatrix, inner: Side, keeps_units: bool) -> Self {
        let mut rows = match inner {
            Side::Outputs => gain.clone(),
            Side::Inputs => gain.transpose(),
        };
        let divisor = |largest: f64| Some(largest).filter(|size| size.is_normal()).unwrap_or(1.0);
        let mut lengths = Vec::new();
        for mut row in rows.row_iter_mut() {
            let length = divisor(row.iter().map(|entry| entry.norm()).fold(0.0, f64::max));
            row.apply(|entry| *entry /= length);
            lengths.push(length);
        }
        for mut column in rows.column_iter_mut().filter(|_| !keeps_units) {
            let length = divisor(column.iter().map(|entry| entry.norm()).fold(0.0, f64::max));
            column.apply(|entry| *entry /= length);
        }
        let by_rows = rows.transpose();
        Self {
            elements: by_rows
                .iter()
                .map(|entry| [entry.re as f32, entry.im as f32])
                .collect(),
            width: rows.ncols(),
            lengths,
        }
    }

    /// The largest element.
    pub fn scale(&self) -> f64 {
        self.lengths.iter().copied().fold(0.0, f64::max)
    }
}

/// Bounds on the terms of a determinant, expanded along its last line.
pub(super) struct Terms<S: Simd> {
    /// The magnitude of the determinant is at most this.
    pub determinant: Floats<S>,
    /// The RGA number times that magnitude is at least this.
    pub interaction: Floats<S>,
}

/// For one batch. Vectors are stored as a real part, an imaginary part and a magnitude in turn.
#[derive(Clone)]
pub(super) struct LastLine {
    size: usize,
    /// The most that a minor, or a sum of the magnitudes of its terms, can be off by.
    error: f32,
    /// The sets of columns, as bits, by their number of members.
    sets: Vec<Vec<usize>>,
    /// Per column, per lane: the outer variable.
    columns: Vec<[usize; BATCH]>,
    /// Per inner variable of the node, per vector of lanes: its elements, and then its length against the largest element.
    lines: Aligned<f32>,
    is_gathered: Vec<bool>,
    /// Per set: the minor of the first so many lines.
    minors: Aligned<f32>,
    /// Of the last line, and of the one before.
    cofactors: [Aligned<f32>; 2],
}

impl LastLine {
    pub fn new(size: usize) -> Self {
        let mut sets = vec![Vec::new(); size + 1];
        (0..1usize << size).for_each(|set| sets[set.count_ones() as usize].push(set));
        // The permanent of rows of unit length is at most k! / √k^k (Carlen, Lieb and Loss 2006).
        let permanent: f64 = (1..=size)
            .map(|k| k as f64 / (size as f64).sqrt())
            .product();
        Self {
            size,
            error: (size * (size + 8)) as f32 * f32::EPSILON * permanent as f32,
            sets,
            columns: vec![[0; BATCH]; size],
            lines: Aligned::default(),
            is_gathered: Vec::new(),
            minors: Aligned::zeros((2 << size) * BATCH),
            cofactors: std::array::from_fn(|_| Aligned::zeros(3 * size * BATCH)),
        }
    }

    /// Takes up a batch, for a node with this many inner variables. Spare lanes repeat the last subset.
    #[inline(always)]
    pub fn begin(&mut self, batch: &Batches, variables: usize) {
        for lane in 0..BATCH {
            let own = batch.variables(lane.min(batch.filled - 1));
            for (column, variable) in self.columns.iter_mut().zip(own) {
                column[lane] = variable;
            }
        }
        let length = variables * (3 * self.size + 1) * BATCH;
        if self.lines.len() < length {
            self.lines = Aligned::zeros(length);
        }
        self.is_gathered.clear();
        self.is_gathered.resize(variables, false);
    }

    /// Lays out the line of the node's inner variable at `place`, unless that is done.
    #[inline(always)]
    pub fn gather<S: Simd>(
        &mut self,
        simd: S,
        gain: &Gain,
        scale: f64,
        place: usize,
        variable: usize,
    ) {
        if std::mem::replace(&mut self.is_gathered[place], true) {
            return;
        }
        let (lanes, stride) = (S::F32_LANES, 3 * self.size + 1);
        let row = &gain.elements[variable * gain.width..][..gain.width];
        let lines = &mut self.lines[place * stride * BATCH..][..stride * BATCH];
        for (part, line) in lines.chunks_exact_mut(stride * lanes).enumerate() {
            for (element, column) in line.chunks_exact_mut(3 * lanes).zip(&self.columns) {
                for (lane, &outer) in column[part * lanes..][..lanes].iter().enumerate() {
                    [element[lane], element[lanes + lane]] = row[outer];
                }
            }
            let (elements, length) = Floats::<S>::vectors_mut(line).split_at_mut(stride - 1);
            let elements = elements.as_chunks_mut::<3>().0;
            let mut squares = Floats::splat(simd, 0.0);
            for [re, im, size] in elements.iter_mut() {
                let own = Floats(simd, *re)
                    .squared()
                    .plus_product(Floats(simd, *im), Floats(simd, *im));
                (*size, squares) = (own.sqrt().1, squares + own);
            }
            let own = squares.sqrt();
            let factor = own.where_above(
                SHORTEST_LINE,
                own.constant(1.0) / own,
                own.constant(f32::NAN),
            );
            for entry in elements.as_flattened_mut() {
                *entry = (Floats(simd, *entry) * factor).1;
            }
            length[0] = (own * own.constant((gain.lengths[variable] / scale) as f32)).1;
        }
    }

    #[inline(always)]
    fn line<S: Simd>(lines: &[f32], size: usize, place: usize, part: usize) -> &[S::f32s] {
        let stride = 3 * size + 1;
        &Floats::<S>::vectors(lines)[(place * (BATCH / S::F32_LANES) + part) * stride..][..stride]
    }

    /// Makes the line at `place` the one at `depth`, after the earlier ones.
    #[inline(always)]
    pub fn extend<S: Simd>(&mut self, simd: S, depth: usize, place: usize, part: usize) {
        self.expand(simd, depth, place, part);
        if depth + 2 == self.size {
            self.find_cofactors(simd, part, false);
        }
    }

    /// Finds the cofactors of the line before the last, with the line at `place` as the last. The last's own are kept.
    #[inline(always)]
    pub fn exchange<S: Simd>(&mut self, simd: S, place: usize, part: usize) {
        self.expand(simd, self.size - 2, place, part);
        self.find_cofactors(simd, part, true);
    }

    /// The minors that end with a line, by Laplace's expansion. All of one size may have the opposite sign.
    #[inline(always)]
    fn expand<S: Simd>(&mut self, simd: S, depth: usize, place: usize, part: usize) {
        let line = Self::line::<S>(&self.lines, self.size, place, part)
            .as_chunks::<3>()
            .0;
        let minors = Floats::<S>::vectors_mut(&mut self.minors)
            .as_chunks_mut::<2>()
            .0;
        let minors = &mut minors[part << self.size..][..1 << self.size];
        let zero = Floats::splat(simd, 0.0);
        minors[0] = [zero.constant(1.0).1, zero.1];
        for &set in &self.sets[depth + 1] {
            let (mut re, mut im, mut members) = (zero, zero, set);
            while members != 0 {
                let member = members.trailing_zeros() as usize;
                let ([a, b, _], [c, d]) = (line[member], minors[set ^ (1 << member)]);
                let (a, b, c, d) = (
                    Floats(simd, a),
                    Floats(simd, b),
                    Floats(simd, c),
                    Floats(simd, d),
                );
                re = (a * c).minus_product(b, d) - re;
                im = (a * d).plus_product(b, c) - im;
                members &= members - 1;
            }
            minors[set] = [re.1, im.1];
        }
    }

    #[inline(always)]
    fn find_cofactors<S: Simd>(&mut self, simd: S, part: usize, is_exchanged: bool) {
        let minors = Floats::<S>::vectors(&self.minors).as_chunks::<2>().0;
        let minors = &minors[part << self.size..][..1 << self.size];
        let cofactors = Floats::<S>::vectors_mut(&mut self.cofactors[usize::from(is_exchanged)]);
        let cofactors = &mut cofactors.as_chunks_mut::<3>().0[part * self.size..][..self.size];
        for (member, cofactor) in cofactors.iter_mut().enumerate() {
            let [re, im] = minors[(minors.len() - 1) ^ (1 << member)];
            let sign = Floats::splat(simd, if member % 2 == 0 { 1.0 } else { -1.0 });
            let (re, im) = (Floats(simd, re) * sign, Floats(simd, im) * sign);
            *cofactor = [re.1, im.1, re.squared().plus_product(im, im).sqrt().1];
        }
    }

    /// Along the line at `place`: the last, or if `is_exchanged`, the one before. `size` is an argument so that the common values are compiled in.
    ///
    /// The other lines make up for this one, so the RGA number is at least twice its distance from a pairing.
    #[inline(always)]
    pub fn terms<S: Simd>(
        &self,
        simd: S,
        size: usize,
        place: usize,
        part: usize,
        is_exchanged: bool,
    ) -> Terms<S> {
        let line = Self::line::<S>(&self.lines, size, place, part);
        let cofactors = &Floats::<S>::vectors(&self.cofactors[usize::from(is_exchanged)])
            [3 * part * size..][..3 * size];
        let zero = Floats::splat(simd, 0.0);
        let (mut direct, mut crossed, mut sum, mut largest) = ([zero; 2], [zero; 2], zero, zero);
        for k in 0..size {
            let (a, b) = (Floats(simd, line[3 * k]), Floats(simd, line[3 * k + 1]));
            let (c, d) = (
                Floats(simd, cofactors[3 * k]),
                Floats(simd, cofactors[3 * k + 1]),
            );
            direct = [direct[0].plus_product(a, c), direct[1].plus_product(b, d)];
            crossed = [crossed[0].plus_product(a, d), crossed[1].plus_product(b, c)];
            let term = Floats(simd, line[3 * k + 2]) * Floats(simd, cofactors[3 * k + 2]);
            (sum, largest) = (sum + term, largest.max(term));
        }
        let (re, im) = (direct[0] - direct[1], crossed[0] + crossed[1]);
        let determinant = re.squared().plus_product(im, im).sqrt();
        let distance =
            sum - largest + (determinant - largest).abs() - zero.constant(4.0 * self.error);
        Terms {
            determinant: determinant + zero.constant(self.error),
            interaction: (distance + distance).max(zero),
        }
    }

    /// At most the square of the largest element over the least singular value, given a bound on the determinant.
    ///
    /// The cofactors over the determinant are a line of the inverse, which is no longer than its norm.
    #[inline(always)]
    pub fn weakness<S: Simd>(
        &self,
        determinant: Floats<S>,
        place: usize,
        part: usize,
    ) -> Floats<S> {
        let (simd, size) = (determinant.0, self.size);
        let length = Floats(
            simd,
            Self::line::<S>(&self.lines, size, place, part)[3 * size],
        );
        let cofactors = &Floats::<S>::vectors(&self.cofactors[0])[3 * part * size..][..3 * size];
        let mut squares = length.constant(0.0);
        for &[_, _, own] in cofactors.as_chunks::<3>().0 {
            let least = (Floats(simd, own) - length.constant(self.error)).max(length.constant(0.0));
            squares = squares.plus_product(least, least);
        }
        squares
            / ((determinant * length).squared() + length.constant(SHORTEST_LINE * SHORTEST_LINE))
    }
}
