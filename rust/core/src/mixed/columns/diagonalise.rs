//! Rotating a block's penalised subject columns, and its rows, until each spline effect has one row
//! below the triangle. That is a singular value decomposition, by one-sided Jacobi rotations in
//! each lane.

use crate::simd::{Lanes, Real};

const MAX_ROUNDS: usize = 30;
/// Of what is left off the diagonal, as a squared share of the whole.
const NEGLIGIBLE: f64 = 1e-28;

/// A table that stands row by row.
pub struct Table<'a> {
    pub entries: &'a mut [Lanes],
    pub width: usize,
}

impl Table<'_> {
    #[inline(always)]
    fn turn(&mut self, [first, second]: [usize; 2], [cos, sin]: [Lanes; 2]) {
        let (a, b) = (self.entries[first], self.entries[second]);
        self.entries[first] = cos * a + sin * b;
        self.entries[second] = cos * b - sin * a;
    }

    #[inline(always)]
    fn turn_columns(&mut self, columns: [usize; 2], angle: [Lanes; 2]) {
        for start in (0..self.entries.len()).step_by(self.width) {
            self.turn([start + columns[0], start + columns[1]], angle);
        }
    }

    #[inline(always)]
    fn turn_rows(&mut self, rows: [usize; 2], angle: [Lanes; 2]) {
        for j in 0..self.width {
            self.turn([rows[0] * self.width + j, rows[1] * self.width + j], angle);
        }
    }
}

/// The cosine and sine of the direction `(x, y)`, or of no turn where both are zero.
#[inline(always)]
fn direction(x: Lanes, y: Lanes) -> [Lanes; 2] {
    let x = x + (x * x + y * y).map(|squares| f64::from(squares < f64::MIN_POSITIVE));
    let length = (x * x + y * y).sqrt();
    [x / length, y / length]
}

/// `columns` has the `b` rows beside the triangle, and then a square. Makes that square diagonal,
/// with the `others`' rows in step. `rotation` becomes the matrix from the new spline effects to
/// the old.
#[inline(always)]
pub fn diagonalise(b: usize, mut columns: Table, mut others: [Table; 2], rotation: &mut [Lanes]) {
    let r = columns.width;
    let mut rotation = Table { entries: rotation, width: r };
    for (at, entry) in rotation.entries.iter_mut().enumerate() {
        *entry = Lanes::splat(f64::from(at % (r + 1) == 0));
    }
    let mut whole = Lanes::ZERO;
    for &entry in &columns.entries[b * r..] {
        whole += entry * entry;
    }
    for _ in 0..MAX_ROUNDS {
        let mut turned = false;
        for p in 0..r {
            for q in p + 1..r {
                let [mut first, mut second, mut cross] = [Lanes::ZERO; 3];
                for row in columns.entries[b * r..].chunks_exact(r) {
                    first += row[p] * row[p];
                    second += row[q] * row[q];
                    cross += row[p] * row[q];
                }
                // The longer column must come first, so that any of no length end up last.
                let gap = first - second;
                let least = whole * NEGLIGIBLE;
                let excess = (cross * cross - first * least).max(second - first * 2.0 - least);
                if excess.values().iter().all(|&excess| excess <= 0.0) {
                    continue;
                }
                // Half the angle of `(gap, 2 cross)`, in the form that does not cancel.
                let reach = (gap * gap + cross * cross * 4.0).sqrt() + gap.map(f64::abs);
                let swaps = gap.map(|gap| f64::from(gap < 0.0));
                let keeps = Lanes::ONE - swaps;
                let x = keeps * reach + swaps * cross * 2.0;
                let y = swaps * reach + keeps * cross * 2.0;
                let moves = excess.map(|excess| f64::from(excess > 0.0));
                let angle = direction(x * moves, y * moves);
                columns.turn_columns([p, q], angle);
                rotation.turn_columns([p, q], angle);
                turned = true;
            }
        }
        if !turned {
            break;
        }
    }
    for j in 0..r {
        for rows in (b + j + 1..b + r).map(|row| [b + j, row]) {
            let angle =
                direction(columns.entries[rows[0] * r + j], columns.entries[rows[1] * r + j]);
            columns.turn_rows(rows, angle);
            for table in &mut others {
                table.turn_rows(rows, angle);
            }
        }
    }
}
