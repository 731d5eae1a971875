//! A cluster's few nearest neighbours.

use crate::Result;

const SHORT: usize = 12;

/// The nearest clusters when it was made, in order. Any other was at least as far as the last.
#[derive(Clone, Copy)]
pub struct Shortlist(pub [(f64, usize); SHORT]);

impl Shortlist {
    pub const EMPTY: Self = Self([(f64::INFINITY, usize::MAX); SHORT]);

    #[inline(always)]
    pub fn bound(&self) -> f64 {
        self.0[SHORT - 1].0
    }

    #[inline(always)]
    pub fn offer(&mut self, distance: f64, name: usize) {
        if distance < self.bound() {
            let place = self.0.partition_point(|neighbour| neighbour.0 <= distance);
            self.0.copy_within(place..SHORT - 1, place + 1);
            self.0[place] = (distance, name);
        }
    }

    /// Each point's. `later` fills in a point's distances to all later ones.
    pub fn of_all(
        points: usize,
        mut later: impl FnMut(usize, &mut [f64]) -> Result<()>,
    ) -> Result<Vec<Self>> {
        const CHUNK: usize = 32;
        let mut lists = vec![Self::EMPTY; points];
        let mut bounds = vec![f64::INFINITY; points];
        let mut row = vec![0.0; points];
        for i in 0..points {
            later(i, &mut row[i + 1..])?;
            for start in (i + 1..points).step_by(CHUNK) {
                let chunk = start..points.min(start + CHUNK);
                let point_bound = lists[i].bound();
                let pairs = row[chunk.clone()].iter().zip(&bounds[chunk.clone()]);
                if pairs.fold(false, |any, (&distance, &bound)| {
                    any | (distance < point_bound) | (distance < bound)
                }) {
                    for j in chunk {
                        lists[i].offer(row[j], j);
                        if row[j] < bounds[j] {
                            lists[j].offer(row[j], i);
                            bounds[j] = lists[j].bound();
                        }
                    }
                }
            }
        }
        Ok(lists)
    }
}
