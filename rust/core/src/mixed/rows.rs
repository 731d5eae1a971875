//! The data, as the model takes them.

use crate::Result;
use crate::error::require;
use ndarray::{ArrayView1, ArrayView2};

#[derive(Clone, Copy)]
pub struct Rows<'a> {
    pub response: ArrayView1<'a, f64>,
    /// `W`: fixed effects and spline bases.
    pub shared: ArrayView2<'a, f64>,
    /// `Z`. It has no columns if the model has no group term.
    pub varying: ArrayView2<'a, f64>,
    /// Each row's subject, numbered from 0. Without a group term any numbering will do.
    pub subjects: ArrayView1<'a, u32>,
}

impl Rows<'_> {
    pub(super) fn check(&self) -> Result<()> {
        let lengths = [self.shared.nrows(), self.varying.nrows(), self.subjects.len()];
        require(lengths == [self.response.len(); 3], "the arrays must have the same rows")?;
        let mut values = self.response.iter().chain(&self.shared).chain(&self.varying);
        require(values.all(|x| x.is_finite()), "the rows must be finite")
    }

    pub(super) fn n_subjects(&self) -> Result<usize> {
        let count = self.subjects.iter().max().map_or(0, |&last| last as usize + 1);
        require(count <= self.subjects.len(), "there are more subjects than rows")?;
        Ok(count)
    }

    /// Each subject's rows.
    pub(super) fn by_subject(&self) -> Result<Vec<Vec<usize>>> {
        let mut rows = vec![Vec::new(); self.n_subjects()?];
        self.subjects.indexed_iter().for_each(|(row, &subject)| rows[subject as usize].push(row));
        Ok(rows)
    }
}
