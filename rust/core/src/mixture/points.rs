//! The observations, eight to a block.

use crate::Result;
use crate::error::require;
use crate::linalg::{Dim, Vector};
use crate::simd::{LANES, Lanes, Real};
use ndarray::ArrayView2;

pub struct Points<const Q: usize> {
    pub dim: Dim<Q>,
    pub count: usize,
    pub blocks: Vec<Vector<Lanes, Q>>,
}

impl<const Q: usize> Points<Q> {
    pub fn new(dim: Dim<Q>, rows: ArrayView2<f64>) -> Result<Self> {
        let finite = rows.iter().all(|value| value.is_finite());
        require(finite && rows.ncols() > 0, "the points must have finite coordinates")?;
        require(rows.nrows() <= u32::MAX as usize, "there are too many points")?;
        Ok(Self::gather(dim, rows.nrows(), |point| dim.vector(|i| rows[[point, i]])))
    }

    pub fn gather(dim: Dim<Q>, count: usize, read: impl Fn(usize) -> Vector<f64, Q>) -> Self {
        let mut blocks = vec![[Lanes::ZERO; Q]; count.div_ceil(LANES)];
        for point in 0..count {
            let values = read(point);
            (0..dim.get()).for_each(|i| blocks[point / LANES][i][point % LANES] = values[i]);
        }
        Self { dim, count, blocks }
    }

    #[inline(always)]
    pub fn at(&self, point: usize) -> Vector<f64, Q> {
        let block = &self.blocks[point / LANES];
        self.dim.vector(|i| block[i][point % LANES])
    }
}
