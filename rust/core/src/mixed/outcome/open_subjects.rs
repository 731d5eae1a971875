//! Moves of the subjects whose rows are all open intervals, with the latent values integrated out.
//!
//! Latent values far below a floor remember the effects and the label that they were drawn under,
//! although the data hardly tell those from others. So these are proposed from their prior.

use super::Latent;
use crate::linalg::dense::dot;
use crate::linalg::{MAX_DIM, with_dim};
use crate::mixed::{Atom, Chain, Ratios};
use crate::process::{Membership, Urn};
use crate::simd::{LANES, Lanes, Level, Real, vectorised};

/// The share of the effects' prior standard deviation that a partial step draws afresh.
const PARTIAL_STEP: f64 = 0.4;
/// The share of the steps that are partial.
const PARTIAL_RATE: f64 = 0.3;

impl Chain<'_> {
    /// Keeps the working rows' predictors and weights up to date.
    pub fn move_open_subjects(&mut self, latent: &Latent) {
        let term = &self.model.terms[0];
        for subject in (0..latent.is_open.len()).filter(|&subject| latent.is_open[subject]) {
            if term.widths.subject > 0 && self.rng.uniform() < PARTIAL_RATE {
                self.propose_subject(latent, subject, None, PARTIAL_STEP);
                continue;
            }
            let labels = self.state.terms[0].partition.labels();
            let count = term.n_subjects();
            // Another subject's cluster, which is to draw one by its size.
            let other = (labels.len() > 1 && !self.model.shares_labels)
                .then(|| labels[(subject + 1 + self.rng.below(count - 1)) % count] as usize);
            self.propose_subject(latent, subject, other, 1.0);
        }
        self.rows.weigh_by_cluster(self.model, &self.state.terms[0]);
    }

    /// Of a subject's rows, after a change in the coefficients of all the term's columns.
    pub(super) fn log_probability(
        &self,
        latent: &Latent,
        subject: usize,
        change: &Atom,
        error_ratio: f64,
    ) -> f64 {
        let columns = &self.model.terms[0].columns;
        let rows = &self.rows;
        let variance =
            self.state.common.error_variance * error_ratio * self.state.terms[0].scales.of(subject);
        let mut members = columns.members.of(subject);
        let mut total = 0.0;
        while members.len() > 0 {
            let [mut lower, mut upper, mut weights, mut etas] = [Lanes::ZERO; 4];
            for (lane, row) in (0..LANES).zip(&mut members) {
                lower[lane] = rows.latent.bounds[0][row];
                upper[lane] = rows.latent.bounds[1][row];
                weights[lane] = self.model.outcome.weights[row];
                etas[lane] = rows.current.etas[row] + dot(columns.row(row), change);
            }
            total += vectorised!(
                Level::new(),
                latent.noise.expansion([lower, upper], (weights / variance).sqrt(), etas).log.sum()
            );
        }
        total
    }

    /// Effects from their prior under these ratios.
    fn draw_prior_effects(&mut self, ratios: &Ratios) -> Atom {
        let term = &self.model.terms[0];
        let mut effects = [0.0; MAX_DIM];
        let centre = term.centre(&self.state.common, &self.state.terms[0].within_root);
        let spline_sd = with_dim!([0, 1, 2, 3], term.widths.subject, |dim| {
            let spread = centre.times::<f64, _>(dim, ratios);
            dim.store(&spread.times_root(&self.rng.normals(dim)), &mut effects);
            spread.spline_variance.sqrt()
        });
        effects[term.widths.subject..term.widths.effects()]
            .fill_with(|| spline_sd * self.rng.normal());
        effects
    }

    /// To a slot or within the subject's own, with this share of its effects' spread drawn afresh.
    fn propose_subject(
        &mut self,
        latent: &Latent,
        subject: usize,
        slot: Option<usize>,
        share: f64,
    ) {
        let term = &self.model.terms[0];
        let state = &self.state.terms[0];
        let mut change = [0.0; MAX_DIM];
        let slots =
            slot.map(|to| [state.partition.slot_of(subject), to]).filter(|[from, to]| from != to);
        let mut ratios = *state.ratios_of(subject);
        if let Some([from, to]) = slots {
            // No step would lead back to a cluster that the subject has to itself.
            if state.partition.sizes()[from] == 1 {
                return;
            }
            let shifted = change[term.widths.first_cluster_column()..term.widths.all].iter_mut();
            shifted.enumerate().for_each(|(k, entry)| {
                *entry = state.clusters[to].atom[k] - state.clusters[from].atom[k]
            });
            ratios = state.clusters[to].ratios;
        }
        let mut steps = self.draw_prior_effects(&ratios);
        let kept = (1.0 - share * share).sqrt();
        let state = &self.state.terms[0];
        for i in 0..term.widths.effects() {
            steps[i] = share * steps[i] + (kept - 1.0) * state.effects.get(subject, i);
        }
        let mut of_columns = steps;
        state.curve_loadings.apply(&mut of_columns);
        let root_scale = state.scales.of(subject).sqrt();
        (0..term.widths.effects()).for_each(|i| change[i] += root_scale * of_columns[i]);
        let error_ratio = state.ratios_of(subject).error;
        let gain = self.log_probability(latent, subject, &change, ratios.error)
            - self.log_probability(latent, subject, &[0.0; MAX_DIM], error_ratio);
        if !self.rng.accepts(gain) || slots.is_some_and(|slots| !self.reassign(subject, slots)) {
            return;
        }

        (0..term.widths.effects())
            .for_each(|i| *self.state.terms[0].effects.get_mut(subject, i) += steps[i]);
        for row in term.columns.members.of(subject) {
            self.rows.current.etas[row] += dot(term.columns.row(row), &change);
        }
    }

    /// The second stage of a delayed acceptance: by the labels' prior, over that of the proposal.
    fn reassign(&mut self, subject: usize, [from, to]: [usize; 2]) -> bool {
        let Some(mixture) = &self.model.terms[0].mixture else { return false };
        let state = &mut self.state.terms[0];
        let concentration = state.concentration;
        let partition = &mut state.partition;
        let left = partition.sizes()[from] - 1;
        let joined = partition.sizes()[to];
        let log_odds = match mixture.process.membership() {
            Membership::Urn { discount } => {
                let urn = Urn { concentration, discount };
                (urn.joining(joined) / urn.joining(left)).ln()
            }
            Membership::Weights(prior) => {
                let [after, before] = [to, from].map(|slot| {
                    partition.assign(subject, slot);
                    prior.log_probability(concentration, partition.sizes())
                });
                after - before
            }
        };
        let accepted = self.rng.accepts(log_odds + (f64::from(left) / f64::from(joined)).ln());
        if accepted {
            partition.assign(subject, to);
        }
        accepted
    }
}
