//! How a class's subjects vary. Their effects are `Λ w` for standard normal `w`, with
//!
//! ```text
//! Λ = c [ τ K  0 ]
//!       [ τ H  L ]
//! ```
//!
//! `K` and `L` are lower triangular, and the first row and column are those of any spline effects.
//! The *loadings* are `H` and then `K` for each column in turn, with the logarithms of `K`'s
//! diagonal. Without them, `H = 0` and `K = I`.

use super::{Outcome, Sharing};
use crate::linalg::Matrix;
use crate::simd::Lanes;
use ndarray::Array2;
use std::ops::Range;

/// That of an entry of Λ by a column of the table.
#[derive(PartialEq)]
struct Derivative {
    column: usize,
    entry: (usize, usize),
    value: f64,
}

#[derive(PartialEq)]
pub struct Spread {
    /// Λ
    pub root: Array2<f64>,
    pub log_sigma: f64,
    pub inverse_sigma: f64,
    derivatives: Vec<Derivative>,
}

/// The value of a parameter that has one column, or several that add up. It is 0 if it has none.
pub fn total(class: &[f64], columns: &Range<usize>) -> f64 {
    class[columns.clone()].iter().sum()
}

impl Spread {
    pub fn new(outcome: &Outcome, class: &[f64], sharing: &[Sharing]) -> Self {
        let layout = &outcome.layout;
        let q = outcome.effects.ncols();
        let r = outcome.n_spline_effects;
        let factor = total(class, &layout.log_factor).exp();
        let spline_sd = total(class, &layout.spline_sd);
        let mut root = Array2::zeros((q, q));
        let mut derivatives = Vec::new();
        let mut derive =
            |column, entry, value| derivatives.push(Derivative { column, entry, value });
        for (column, (i, j)) in layout.roots.clone().zip(&outcome.free) {
            let entry = (r + i, r + j);
            root[entry] = factor * class[column];
            derive(column, entry, factor);
        }
        let mut loadings = layout.loadings.clone();
        for (i, j) in (0..r).flat_map(|j| (r..q).chain(j..r).map(move |i| (i, j))) {
            let column = loadings.next();
            let value = column.map_or(0.0, |column| class[column]);
            let (loading, slope) = if i == j { (value.exp(), value.exp()) } else { (value, 1.0) };
            root[(i, j)] = factor * spline_sd * loading;
            if let Some(column) = column {
                derive(column, (i, j), factor * spline_sd * slope);
            }
            derive(layout.spline_sd.start, (i, j), factor * loading);
        }
        root.indexed_iter()
            .for_each(|(entry, &value)| derive(layout.log_factor.start, entry, value));
        derivatives.retain(|each| each.value != 0.0 && sharing[each.column] != Sharing::Fixed);
        let log_sigma = total(class, &layout.log_sigma);
        Self { root, log_sigma, inverse_sigma: (-log_sigma).exp(), derivatives }
    }

    /// Adds to the scores of the table's columns, given the lower triangle of that by Λ.
    #[inline(always)]
    pub fn add_scores<const Q: usize>(&self, by_root: &Matrix<Lanes, Q>, scores: &mut [Lanes]) {
        for &Derivative { column, entry: (i, j), value } in &self.derivatives {
            scores[column] = by_root[i][j].mul_add(value, scores[column]);
        }
    }
}
