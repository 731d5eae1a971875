//! A few numbers for each subject, stored so that a pass can take eight subjects at a time.

use super::{LANES, Lanes, Real, memory};
use std::ops::{Index, IndexMut, Range};

/// Equally many [`Lanes`] for each block of eight subjects. Indexing gives a block's.
#[derive(Debug, Clone, Default)]
pub struct Blocks<Entries = Vec<Lanes>> {
    entries: Entries,
    width: usize,
    first: usize,
}

/// Some consecutive blocks, which keep their numbers.
pub type BlocksMut<'a> = Blocks<&'a mut [Lanes]>;

impl Blocks {
    pub fn zeros(blocks: usize, width: usize) -> Self {
        Self { entries: memory::zeros(blocks * width.max(1)), width, first: 0 }
    }

    pub fn clear(&mut self) {
        self.entries.fill(Lanes::ZERO);
    }

    pub fn assign(&mut self, other: &Self) {
        self.entries.copy_from_slice(&other.entries);
    }

    pub fn select(&self, blocks: impl Iterator<Item = usize>) -> Self {
        let stride = self.width.max(1);
        let chosen = blocks.flat_map(|block| &self.entries[block * stride..][..stride]);
        Self { entries: chosen.copied().collect(), ..*self }
    }

    /// The entries of some blocks, as far as there are any.
    pub fn span(&self, blocks: Range<usize>) -> &[Lanes] {
        let [start, end] =
            [blocks.start, blocks.end].map(|block| self.entries.len().min(block * self.width));
        &self.entries[start..end]
    }

    /// Runs of so many blocks.
    pub fn parts(&mut self, length: usize) -> impl Iterator<Item = BlocksMut<'_>> + Send {
        let width = self.width;
        let parts = self.entries.chunks_mut(length * self.width.max(1));
        parts.enumerate().map(move |(part, entries)| Blocks {
            entries,
            width,
            first: part * length,
        })
    }

    #[inline(always)]
    pub fn get(&self, subject: usize, place: usize) -> f64 {
        self[subject / LANES][place][subject % LANES]
    }

    #[inline(always)]
    pub fn get_mut(&mut self, subject: usize, place: usize) -> &mut f64 {
        &mut self[subject / LANES][place][subject % LANES]
    }

    /// One number of each of eight subjects.
    #[inline(always)]
    pub fn gather(&self, subjects: &[u32; LANES], place: usize) -> Lanes {
        let at = |lane: usize| {
            let subject = subjects[lane] as usize;
            self.entries[subject / LANES * self.width + place][subject % LANES]
        };
        Lanes::new([at(0), at(1), at(2), at(3), at(4), at(5), at(6), at(7)])
    }

    /// The numbers of one subject after another.
    pub fn by_subject(&self, subjects: usize) -> Vec<f64> {
        (0..subjects * self.width).map(|at| self.get(at / self.width, at % self.width)).collect()
    }

    /// The inverse of [`Self::by_subject`]. Returns whether there were so many values.
    pub fn set_by_subject(&mut self, subjects: usize, values: &[f64]) -> bool {
        let width = self.width;
        let fits = values.len() == subjects * self.width;
        for (at, &value) in values.iter().enumerate().filter(|_| fits) {
            *self.get_mut(at / width, at % width) = value;
        }
        fits
    }
}

impl<Entries: AsRef<[Lanes]>> Blocks<Entries> {
    pub fn numbers(&self) -> Range<usize> {
        self.first..self.first + self.entries.as_ref().len() / self.width.max(1)
    }
}

impl<Entries: AsRef<[Lanes]>> Index<usize> for Blocks<Entries> {
    type Output = [Lanes];
    #[inline(always)]
    fn index(&self, block: usize) -> &[Lanes] {
        &self.entries.as_ref()[(block - self.first) * self.width..][..self.width]
    }
}

impl<Entries: AsRef<[Lanes]> + AsMut<[Lanes]>> IndexMut<usize> for Blocks<Entries> {
    #[inline(always)]
    fn index_mut(&mut self, block: usize) -> &mut [Lanes] {
        &mut self.entries.as_mut()[(block - self.first) * self.width..][..self.width]
    }
}
