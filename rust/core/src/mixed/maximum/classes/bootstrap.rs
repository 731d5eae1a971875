//! The parametric bootstrap of the likelihood ratio of k latent classes against k − 1.

use super::search::OF_START;
use super::{Earlier, Effort, LatentClasses, Maximum, best_start};
use crate::Result;
use crate::error::require;
use crate::random::Generator;
use crate::workers::{GoOn, Workers};
use ndarray::Array2;

pub struct Bootstrap<'a> {
    pub model: &'a LatentClasses,
    /// The maximum for k − 1 classes, from which the data are drawn.
    pub table: Array2<f64>,
    /// For two classes, for three, and so on up to k.
    pub efforts: Vec<Effort>,
    pub seed: u64,
}

impl LatentClasses {
    /// The whole search on one thread.
    fn maximum(
        &self,
        mut earlier: Earlier,
        effort: Effort,
        seed: u64,
        go_on: GoOn,
    ) -> Result<Maximum> {
        let mut ends = Vec::new();
        for round in 0..effort.max_rounds {
            let starts = round * effort.starts_per_round..(round + 1) * effort.starts_per_round;
            ends.extend(self.with_round(&earlier, seed, OF_START, |round| {
                starts.map(|start| round.end_of(start, go_on)).collect::<Result<Vec<_>>>()
            })?);
            let logs = Vec::from_iter(ends.iter().map(|end| end.log));
            let have_converged = Vec::from_iter(ends.iter().map(|end| end.has_converged));
            let best = best_start(&logs, &have_converged, effort.resolution)?;
            earlier.best = Some(ends[best.place].table.clone());
            if round + 1 >= effort.min_rounds && best.replicates >= effort.enough_replicates {
                break;
            }
        }
        self.finish(earlier.best.unwrap_or_default(), go_on)
    }
}

impl Bootstrap<'_> {
    /// For the replicates of these numbers, twice the gain in log likelihood from the last class.
    /// Each has its own random stream.
    pub fn statistics(&self, numbers: &[u64], workers: &mut Workers) -> Result<Vec<f64>> {
        require(
            self.efforts.len() == self.table.nrows(),
            "each number of classes needs an effort",
        )?;
        workers.map(numbers.len(), &|place, stop| {
            let go_on = &|| stop.check();
            let rng = &mut Generator::keyed(self.seed, [numbers[place]]);
            let model = LatentClasses::new(self.model.simulate(&self.table, rng)?)?;
            let seed = rng.branch();
            let mut last = model.one_class(go_on)?;
            let one = last.table.clone();
            let mut gain = 0.0;
            for &effort in &self.efforts {
                let earlier = Earlier { one: one.clone(), fewer: last.table, best: None };
                let next = model.maximum(earlier, effort, seed, go_on)?;
                gain = next.log - last.log;
                last = next;
            }
            Ok((2.0 * gain).max(0.0))
        })
    }
}
