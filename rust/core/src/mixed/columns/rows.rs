//! Gaussian rows with one group term, and which of them belong to each subject.

use crate::error::require;
use crate::{Error, Result};
use ndarray::{ArrayView1, ArrayView2, aview_mut1};

#[derive(Clone, Copy)]
pub struct Rows<'a> {
    pub response: ArrayView1<'a, f64>,
    /// `W`: fixed effects and spline bases.
    pub shared: ArrayView2<'a, f64>,
    /// `Z`. It has no columns if the model has no group term.
    pub varying: ArrayView2<'a, f64>,
    /// Each row's subject, numbered from 0. Without a group term any such numbering will do.
    pub subjects: ArrayView1<'a, u32>,
    /// The measurements that the rows stand for: more than there are rows, if they are condensed.
    pub count: usize,
    /// At least so many subjects are numbered. Some may have no rows.
    pub n_subjects: usize,
}

impl Rows<'_> {
    pub(in crate::mixed) fn members(&self) -> Result<Members> {
        Members::new(self.subjects, self.n_subjects)
    }
    pub(in crate::mixed) fn check(&self) -> Result<()> {
        let lengths = [self.shared.nrows(), self.varying.nrows(), self.subjects.len()];
        require(lengths == [self.response.len(); 3], "the arrays must have the same rows")?;
        let mut values = self.response.iter().chain(&self.shared).chain(&self.varying);
        require(values.all(|x| x.is_finite()), "the rows must be finite")
    }

    /// Writes a row as `[z w y]`.
    pub(in crate::mixed) fn copy(&self, row: usize, into: &mut [f64]) {
        let (z, rest) = into.split_at_mut(self.varying.ncols());
        let (w, y) = rest.split_at_mut(self.shared.ncols());
        aview_mut1(z).assign(&self.varying.row(row));
        aview_mut1(w).assign(&self.shared.row(row));
        y[0] = self.response[row];
    }
}

/// Each subject's rows, in rising order.
#[derive(Debug, Clone)]
pub struct Members {
    order: Vec<u32>,
    starts: Vec<u32>,
}

impl Members {
    pub fn new(subjects: ArrayView1<u32>, least_count: usize) -> Result<Self> {
        let count = subjects.iter().max().map_or(0, |&last| last as usize + 1).max(least_count);
        require(count <= subjects.len().max(least_count), "there are more subjects than rows")?;
        let rows = u32::try_from(subjects.len()).map_err(|_| Error::Input("too many rows"))?;
        let mut order: Vec<u32> = (0..rows).collect();
        let mut starts = vec![0; count + 1];
        order.sort_by_key(|&row| subjects[row as usize]);
        subjects.iter().for_each(|&subject| starts[subject as usize + 1] += 1);
        (0..count).for_each(|subject| starts[subject + 1] += starts[subject]);
        Ok(Self { order, starts })
    }

    /// The rows of one subject after another.
    pub fn all(&self) -> impl Iterator<Item = usize> {
        (0..self.count()).flat_map(|subject| self.of(subject))
    }

    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    /// A subject past the last has none.
    #[inline(always)]
    pub fn of(&self, subject: usize) -> impl ExactSizeIterator<Item = usize> + Clone {
        self.listed(subject).iter().map(|&row| row as usize)
    }

    #[inline(always)]
    pub fn listed(&self, subject: usize) -> &[u32] {
        let ends = self.starts.get(subject..subject + 2).unwrap_or(&[0, 0]);
        &self.order[ends[0] as usize..ends[1] as usize]
    }

    /// The rows of the subjects before this one.
    pub fn before(&self, subject: usize) -> usize {
        self.starts[subject.min(self.count())] as usize
    }
}
