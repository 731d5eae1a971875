//! Which columns the earlier ones span.

use super::pass::Passes;
use super::{RowLikelihood, ScaledColumns};
use crate::linalg::rotation::absorb;
use crate::workers::Workers;
use crate::{Error, Result};

/// A column is aliased if the earlier ones leave less than this share of its uncentred length.
const ALIASED: f64 = 1e-11;

struct Unweighted;

impl RowLikelihood for Unweighted {
    fn row(&self, _: usize, _: &[f64], _: &mut [f64], root: &mut [f64]) -> f64 {
        root[0] = 1.0;
        0.0
    }
}

pub fn aliased(columns: &ScaledColumns, workers: &mut Workers) -> Result<Vec<bool>> {
    columns.check()?;
    let size = columns.chosen.len();
    let pass = Passes { columns, workers, rotating: false }.at(&Unweighted, &vec![0.0; size])?;
    let root = pass.ok_or(Error::Input("the matrix must hold finite numbers below 1e150"))?.root;
    let mut triangle: Vec<f64> = root.iter().copied().collect();
    let is_aliased = |j: usize| {
        let level = (columns.x.nrows() as f64).sqrt() * columns.centres[j] / columns.scales[j];
        let length = root.column(j).dot(&root.column(j)).sqrt().hypot(level);
        let spanned = triangle[j * size + j].abs() <= ALIASED * length;
        if spanned {
            // Without this column, the rest of its row belongs to the later ones.
            let mut row = triangle[j * size..][..size].to_vec();
            row[j] = 0.0;
            absorb(&mut triangle, &mut row);
        }
        spanned
    };
    Ok((0..size).map(is_aliased).collect())
}
