//! A random walk on every cluster's ratios at once, with the subjects' effects integrated out.
//!
//! Given the effects, a variance that the data barely see would creep. The clusters are independent
//! given the labels, so one pass over the subjects decides a step for each.

use super::cluster_spreads::LEADING_SUMS;
use crate::linalg::with_dim;
use crate::mixed::{Ratios, Term, Turn};
use crate::random::LogUniform;
use crate::simd::{Blocks, LANES, Real, vectorised};

/// The length of a step, in standard deviations given the effects. How much wider
/// the posterior is without them differs by cluster, so it cannot be tuned.
const STRETCH: LogUniform = LogUniform { min: 2.0, max: 12.0 };

/// Scratch space, which is empty unless the clusters differ in spread.
pub struct RatioSpace {
    /// By slot: the log-likelihood at the state and at the proposal, what a rejection goes back to,
    /// and the log Metropolis ratio.
    current: Vec<f64>,
    proposed: Vec<f64>,
    earlier: Vec<Ratios>,
    pub log_ratios: Vec<f64>,
    log_densities: Blocks,
    pub(super) sums: Vec<f64>,
    pub(super) root: Vec<f64>,
}

impl RatioSpace {
    pub fn new(term: &Term) -> Self {
        let if_needed = |size: usize| if term.ratios.varies() { size } else { 0 };
        let room = if_needed(term.room());
        let [current, proposed, log_ratios] = [(); 3].map(|()| Vec::with_capacity(room));
        Self {
            current,
            proposed,
            earlier: Vec::with_capacity(room),
            log_ratios,
            log_densities: Blocks::zeros(if_needed(term.segments.blocks), 1),
            sums: Vec::with_capacity(room * (LEADING_SUMS + term.widths.subject.pow(2))),
            root: vec![0.0; term.within.root_length()],
        }
    }
}

impl Turn<'_> {
    pub fn walk_ratios(&mut self) {
        for coordinate in self.begin_ratio_walk(self.model.moves.ratio_steps) {
            self.propose_ratios(coordinate);
            self.decide_ratios();
        }
    }

    /// Returns the coordinates to move, of which there are at most so many.
    pub fn begin_ratio_walk(&mut self, most: usize) -> impl Iterator<Item = usize> + use<> {
        let count = self.term.ratios.coordinates.len();
        let first = if count > 0 { self.rng.below(count) } else { 0 };
        if count > 0 {
            self.score_clusters();
            let RatioSpace { current, proposed, .. } = &mut self.space.ratios;
            std::mem::swap(current, proposed);
        }
        (first..first + count.min(most)).map(move |step| step % count)
    }

    /// Moves a coordinate of each occupied cluster, and leaves the log ratios on the Gaussian rows.
    pub fn propose_ratios(&mut self, place: usize) {
        let prior = &self.term.ratios;
        let state = &mut *self.state;
        let coordinate = prior.coordinates[place];
        let RatioSpace { earlier, log_ratios, .. } = &mut self.space.ratios;
        earlier.clear();
        log_ratios.clear();
        for (cluster, &size) in state.clusters.iter_mut().zip(state.partition.sizes()) {
            earlier.push(cluster.ratios);
            let mut log_ratio = 0.0;
            if size > 0 {
                let mut position = prior.position_of(&cluster.ratios);
                let stretch = STRETCH.draw(self.rng);
                // No step should outreach the prior by far.
                let information = (0.5 * stretch).powi(2) * coordinate.prior_information()
                    + f64::from(size) * coordinate.information;
                log_ratio -= coordinate.log_density(position[place]);
                position[place] += stretch * self.rng.normal() / information.sqrt();
                log_ratio += coordinate.log_density(position[place]);
                cluster.ratios = prior.at(&position);
            }
            log_ratios.push(log_ratio);
        }
        self.score_clusters();
        let RatioSpace { current, proposed, log_ratios, .. } = &mut self.space.ratios;
        (0..log_ratios.len()).for_each(|slot| log_ratios[slot] += proposed[slot] - current[slot]);
    }

    /// Leaves a log ratio of zero just where the proposal stands.
    pub fn decide_ratios(&mut self) {
        let RatioSpace { current, proposed, earlier, log_ratios, .. } = &mut self.space.ratios;
        for slot in self.state.partition.occupied() {
            if self.rng.accepts(log_ratios[slot]) {
                current[slot] = proposed[slot];
                log_ratios[slot] = 0.0;
            } else {
                self.state.clusters[slot].ratios = earlier[slot];
                log_ratios[slot] = f64::NEG_INFINITY;
            }
        }
    }

    /// Each cluster's log-likelihood, as the proposal's.
    fn score_clusters(&mut self) {
        let state = &*self.state;
        let subjects = &self.space.subjects;
        let centre = self.term.centre(self.common, &state.within_root);
        let RatioSpace { proposed, log_densities, .. } = &mut self.space.ratios;
        subjects.segments.update(log_densities, &|mut logs| {
            with_dim!([0, 1, 2, 3], centre.term.widths.subject, |dim| vectorised!(
                subjects.segments.level,
                {
                    let mut spreads = centre.by_subject(dim, state);
                    for block in logs.numbers() {
                        let spread = spreads.of(block);
                        let log_ratio = (spread.error_variance / centre.error_variance).ln();
                        logs[block][0] = subjects.log_density(
                            spread,
                            log_ratio,
                            block,
                            &subjects.deviations[block],
                        );
                    }
                }
            ))
        });
        proposed.clear();
        proposed.resize(state.partition.sizes().len(), 0.0);
        for (block, labels) in state.partition.labels().chunks(LANES).enumerate() {
            for (&label, log) in labels.iter().zip(log_densities[block][0].values()) {
                proposed[label as usize] += log;
            }
        }
    }
}
