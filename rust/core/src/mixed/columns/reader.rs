//! Rotating the rows of eight subjects at a time into their triangles.

use crate::linalg::rotation::{Batch, absorb_lanes};
use crate::simd::{LANES, Lanes, Level, Real, vectorised};

/// Writes a row as `[z w y]`.
pub type Fill<'a> = &'a (dyn Fn(usize, &mut [f64]) + Sync);

/// Scratch space, and the pooled rows of `[W y]` so far.
pub struct Reader {
    q: usize,
    top: Vec<Lanes>,
    rows: Vec<Lanes>,
    buffer: Vec<f64>,
    batch: Batch,
    pooled: Vec<f64>,
}

impl Reader {
    /// Unless it `pools`, the reader leaves each subject all its rows.
    pub fn new(p: usize, q: usize, pools: bool) -> Self {
        let width = q + p + 1;
        Self {
            q,
            top: vec![Lanes::ZERO; if pools { q } else { width } * width],
            rows: vec![Lanes::ZERO; width],
            buffer: vec![0.0; width],
            batch: Batch::new(p + 1),
            pooled: vec![0.0; (p + 1) * (p + 1)],
        }
    }

    /// Rotates the rows of each lane's subject, and pools what it does not keep.
    pub fn rotate(&mut self, mut members: [&[u32]; LANES], fill: Fill) {
        let q = self.q;
        let Self { top, rows, buffer, batch, pooled, .. } = self;
        let pools = top.len() == q * rows.len();
        top.fill(Lanes::ZERO);
        while members.iter().any(|own| !own.is_empty()) {
            let mut is_filled = [false; LANES];
            rows.fill(Lanes::ZERO);
            for (lane, own) in members.iter_mut().enumerate() {
                let Some(&row) = own.split_off_first() else { continue };
                fill(row as usize, buffer);
                rows.iter_mut().zip(&*buffer).for_each(|(entries, &entry)| entries[lane] = entry);
                is_filled[lane] = true;
            }
            vectorised!(Level::new(), absorb_lanes(top, rows));
            let filled = (0..LANES).filter(|&lane| pools && is_filled[lane]);
            if 2 * filled.clone().count() > LANES {
                batch.push_lanes(pooled, &rows[q..]);
                continue;
            }
            for lane in filled {
                buffer.iter_mut().zip(&*rows).for_each(|(entry, entries)| *entry = entries[lane]);
                batch.push(pooled, &buffer[q..]);
            }
        }
    }

    /// Pools a row of a model without a group term.
    pub fn pool(&mut self, row: usize, fill: Fill) {
        fill(row, &mut self.buffer);
        self.batch.push(&mut self.pooled, &self.buffer);
    }

    /// The latest subjects' upper trapezoids. A lane of a row is all zeros if its pivot is.
    pub fn rotated(&self) -> impl Iterator<Item = (usize, &[Lanes])> + Clone {
        self.top.chunks(self.buffer.len()).enumerate()
    }

    /// Writes the triangle of the rows that some readers have pooled, and leaves those empty.
    pub fn finish(readers: &mut [Self], into: &mut [f64]) {
        let [first, others @ ..] = readers else { return into.fill(0.0) };
        for other in others {
            other.batch.flush(&mut other.pooled);
            for row in other.pooled.chunks(other.buffer.len() - other.q) {
                first.batch.push(&mut first.pooled, row);
            }
            other.pooled.fill(0.0);
        }
        first.batch.flush(&mut first.pooled);
        into.copy_from_slice(&first.pooled);
        first.pooled.fill(0.0);
    }
}
