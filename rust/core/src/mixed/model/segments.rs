//! A term's subjects, or an outcome's rows, cut into segments, each of which is one thread's part
//! of a pass.

use crate::pass_threads::PassThreads;
use crate::simd::{Blocks, BlocksMut, Column, Lanes, Level};
use std::ops::Range;
use std::sync::Arc;

const MAX_SEGMENTS: usize = 32;
/// Over all segments, since each has cross-products of its own.
const MAX_ENTRIES: usize = 1 << 22;

#[derive(Clone)]
pub struct Segments {
    pub level: Level,
    pub threads: Arc<PassThreads>,
    /// In blocks, of all subjects and of one segment.
    pub blocks: usize,
    pub length: usize,
}

impl Segments {
    /// Of so many blocks, in a model with `p` shared columns.
    pub fn new(blocks: usize, p: usize, least_length: usize, level: Level) -> Self {
        let affordable = MAX_ENTRIES / (p + 1).pow(2);
        let length = blocks.div_ceil(affordable.clamp(1, MAX_SEGMENTS)).max(least_length.max(1));
        Self { level, threads: Arc::default(), blocks, length }
    }

    pub fn whole(blocks: usize) -> Self {
        Self::new(blocks, 0, blocks, Level::new())
    }

    pub fn ranges(&self) -> impl ExactSizeIterator<Item = Range<usize>> + Send + use<> {
        let Self { blocks, length, .. } = *self;
        (0..blocks).step_by(length).map(move |first| first..blocks.min(first + length))
    }

    pub fn zeros(&self, width: usize) -> Blocks {
        Blocks::zeros(self.blocks, width)
    }

    /// Hands `add` what `task` makes of each segment's blocks, in order.
    pub fn fold<T: Send>(&self, task: &(dyn Fn(Range<usize>) -> T + Sync), add: impl FnMut(T)) {
        self.threads.fold(self.ranges(), task, add);
    }

    pub fn update(&self, table: &mut Blocks, task: &(dyn Fn(BlocksMut) + Sync)) {
        self.threads.for_each(table.parts(self.length), task);
    }

    /// Hands `task` the number of a segment's first block, and its parts of some columns of rows.
    /// Returns the sum of the results.
    pub fn update_rows<const N: usize>(
        &self,
        columns: [&mut Column; N],
        task: &(dyn Fn(usize, [&mut [Lanes]; N]) -> f64 + Sync),
    ) -> f64 {
        let mut columns = columns.map(|column| column.0.chunks_mut(self.length));
        let mut sum = 0.0;
        let parts = self.ranges().map(|blocks| {
            (blocks.start, columns.each_mut().map(|parts| parts.next().unwrap_or_default()))
        });
        self.threads.fold(parts, &|(first, parts)| task(first, parts), |part| sum += part);
        sum
    }

    /// Gives each segment a block of `sums`, as zeros.
    pub fn accumulate(
        &self,
        sums: &mut Blocks,
        task: &(dyn Fn(Range<usize>, &mut [Lanes]) + Sync),
    ) {
        sums.clear();
        self.threads.for_each(self.ranges().zip(sums.parts(1)), &|(blocks, mut sums)| {
            let own = sums.numbers().start;
            task(blocks, &mut sums[own])
        });
    }

    pub fn update_both(
        &self,
        [first, second]: [&mut Blocks; 2],
        task: &(dyn Fn(BlocksMut, BlocksMut) + Sync),
    ) {
        let parts = first.parts(self.length).zip(second.parts(self.length));
        self.threads.for_each(parts, &|(first, second)| task(first, second));
    }
}
