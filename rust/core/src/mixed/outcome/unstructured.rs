//! The update of an unstructured correlation, whose prior is uniform over all correlation matrices.
//!
//! Blocks with the same occasions are pooled into one triangle, so a step's cost does not grow with
//! the subjects.

use super::correlation::{Dependence, MAX_OCCASIONS, Structure};
use crate::linalg::rotation::absorb;
use crate::mcmc::slice_step;
use crate::random::Generator;
use std::collections::BTreeMap;

/// The blocks of each distinct set of occasions.
#[derive(Clone, Default)]
pub struct Patterns(Vec<Vec<usize>>);

impl Patterns {
    pub fn new(structure: &Structure) -> Self {
        let mut blocks = BTreeMap::<_, Vec<_>>::new();
        for block in (0..structure.blocks.len()).filter(|_| structure.n_pairs() > 0) {
            blocks.entry(structure.occasions(block)).or_default().push(block);
        }
        Self(blocks.into_values().collect())
    }

    /// The scratch space that [`Self::update`] needs.
    pub fn room(&self) -> usize {
        self.0.len() * MAX_OCCASIONS.pow(2)
    }

    /// A slice step on each correlation, given each row's standardised `error`.
    pub fn update(
        &self,
        structure: &Structure,
        error: &dyn Fn(usize) -> f64,
        pairs: &mut [f64],
        triangles: &mut [f64],
        rng: &mut Generator,
    ) {
        let mut row = [0.0; MAX_OCCASIONS];
        triangles.fill(0.0);
        for (blocks, triangle) in
            self.0.iter().zip(triangles.chunks_exact_mut(MAX_OCCASIONS.pow(2)))
        {
            for rows in blocks.iter().map(|&block| structure.blocks[block].clone()) {
                let size = rows.len();
                row.iter_mut().zip(rows).for_each(|(entry, row)| *entry = error(row));
                absorb(&mut triangle[..size * size], &mut row[..size]);
            }
        }
        let every = &std::array::from_fn::<_, MAX_OCCASIONS, _>(|occasion| occasion)
            [..if pairs.is_empty() { 0 } else { structure.n_levels() }];
        for place in 0..pairs.len() {
            pairs[place] = slice_step(pairs[place], 0.3, rng, |value| {
                pairs[place] = value;
                let dependence = Dependence { rho: 0.0, pairs };
                let mut total = dependence.with_root(every, |_| 0.0);
                for (blocks, triangle) in
                    self.0.iter().zip(triangles.chunks_exact(MAX_OCCASIONS.pow(2)))
                {
                    total = total.and_then(|total| {
                        dependence.with_root(structure.occasions(blocks[0]), |root| {
                            let row = &mut row[..root.width];
                            let mut squares = 0.0;
                            for pooled in triangle.chunks_exact(root.width).take(root.width) {
                                row.copy_from_slice(pooled);
                                root.solve_transposed(row);
                                squares += row.iter().map(|x| x * x).sum::<f64>();
                            }
                            total - blocks.len() as f64 * root.log_determinant() - 0.5 * squares
                        })
                    });
                }
                total.unwrap_or(f64::NEG_INFINITY)
            });
        }
    }
}
