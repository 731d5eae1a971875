//! A term's subjects cut into segments, each of which is one thread's part of a pass.

use super::Moves;
use super::columns::Statistics;
use crate::pass_threads::PassThreads;
use crate::simd::{Blocks, BlocksMut, Level};
use std::ops::Range;
use std::sync::Arc;

const MOST_SEGMENTS: usize = 32;
/// Over all segments, since each has cross-products of its own.
const MOST_ENTRIES: usize = 1 << 22;

#[derive(Clone)]
pub struct Segments {
    pub level: Level,
    pub threads: Arc<PassThreads>,
    /// In blocks, of all subjects and of one segment.
    pub blocks: usize,
    pub length: usize,
}

impl Segments {
    pub fn new(statistics: &Statistics, moves: Moves) -> Self {
        let (blocks, affordable) =
            (statistics.n_blocks(), MOST_ENTRIES / (statistics.n_coefficients + 1).pow(2));
        let length = blocks.div_ceil(affordable.clamp(1, MOST_SEGMENTS)).max(moves.least_segment);
        Self { level: moves.level, threads: Arc::default(), blocks, length }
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

    pub fn update_both(
        &self,
        [first, second]: [&mut Blocks; 2],
        task: &(dyn Fn(BlocksMut, BlocksMut) + Sync),
    ) {
        let parts = first.parts(self.length).zip(second.parts(self.length));
        self.threads.for_each(parts, &|(first, second)| task(first, second));
    }
}
