//! Few rows with the same likelihood as many, so that data can be read piece by piece.
//!
//! The result is rows again. Pieces can be stacked and condensed once more, even where a subject
//! is in several.

use super::{Reader, Rows};
use crate::Result;

/// Rows `[z w y]`, one after the other, and each one's subject.
#[derive(Default)]
pub struct Condensed {
    pub rows: Vec<f64>,
    pub subjects: Vec<u32>,
}

/// If it `pools` the residuals, at most q rows for each subject and a triangle that is zero under `Z`;
/// if not, a triangle for each. The subjects may have any numbers, and each keeps a row.
pub fn condense(rows: Rows, pools: bool) -> Result<Condensed> {
    rows.check()?;
    let (p, q) = (rows.shared.ncols(), rows.varying.ncols());
    let mut order: Vec<usize> = (0..rows.subjects.len()).collect();
    order.sort_by_key(|&row| rows.subjects[row]);
    let (mut reader, mut pooled) = (Reader::new(p, q, pools), vec![0.0; (p + 1) * (p + 1)]);
    let mut made = Condensed::default();
    for visits in order.chunk_by(|&a, &b| rows.subjects[a] == rows.subjects[b]) {
        let fill = &mut |row, into: &mut [f64]| rows.copy(row, into);
        reader.rotate(visits.iter().copied(), fill, &mut pooled);
        for (place, row) in reader.rotated() {
            if place == 0 || row[place] != 0.0 {
                made.rows.extend(row);
                made.subjects.push(rows.subjects[visits[0]]);
            }
        }
    }
    reader.finish(&mut pooled);
    let anyone = rows.subjects.first().filter(|_| pools);
    for (row, &anyone) in pooled.chunks(p + 1).zip(anyone.iter().cycle()) {
        made.rows.extend(std::iter::repeat_n(&0.0, q).chain(row));
        made.subjects.push(*anyone);
    }
    Ok(made)
}
