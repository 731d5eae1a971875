//! Few rows with the same likelihood as many, so that data can be read piece by piece.
//!
//! The result is rows again. Pieces can be stacked and condensed once more, even where a subject
//! is in several.

use super::{Reader, Rows};
use crate::simd::LANES;
use crate::{Error, Result};

/// Rows `[z w y]`, one after the other, and each one's subject.
#[derive(Default)]
pub struct Condensed {
    pub rows: Vec<f64>,
    pub subjects: Vec<u32>,
}

/// If it `pools` the residuals, at most q rows for each subject and a triangle that is zero under
/// `Z`; if not, a triangle for each. The subjects may have any numbers, and each keeps a row.
pub fn condense(rows: Rows, pools: bool) -> Result<Condensed> {
    rows.check()?;
    let p = rows.shared.ncols();
    let q = rows.varying.ncols();
    let count = u32::try_from(rows.subjects.len()).map_err(|_| Error::Input("too many rows"))?;
    let mut order = Vec::from_iter(0..count);
    let subject_of = |row: u32| rows.subjects[row as usize];
    order.sort_by_key(|&row| subject_of(row));
    let subjects = Vec::from_iter(order.chunk_by(|&a, &b| subject_of(a) == subject_of(b)));
    let mut reader = Reader::new(p, q, pools);
    let mut pooled = vec![0.0; (p + 1) * (p + 1)];
    let mut made = Condensed::default();
    for block in subjects.chunks(LANES) {
        let members = std::array::from_fn(|lane| block.get(lane).copied().unwrap_or_default());
        reader.rotate(members, &|row, into| rows.copy(row, into));
        for (lane, visits) in block.iter().enumerate() {
            for (place, row) in reader.rotated() {
                if place == 0 || row[place][lane] != 0.0 {
                    made.rows.extend(row.iter().map(|entries| entries[lane]));
                    made.subjects.push(subject_of(visits[0]));
                }
            }
        }
    }
    Reader::finish(&mut [reader], &mut pooled);
    let anyone = rows.subjects.first().filter(|_| pools);
    for (row, &anyone) in pooled.chunks(p + 1).zip(anyone.iter().cycle()) {
        made.rows.extend(std::iter::repeat_n(&0.0, q).chain(row));
        made.subjects.push(*anyone);
    }
    Ok(made)
}
