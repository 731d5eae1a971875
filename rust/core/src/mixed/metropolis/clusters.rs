//! The moves of the labels: the Gaussian ones, each put to a second decision.

use super::Move;
use crate::Result;
use crate::family::{Expansion, Likelihood};
use crate::linalg::dense::dot;
use crate::linalg::{MAX_DIM, with_dim};
use crate::mixed::labels::{LabelMoves, Proposal};
use crate::mixed::outcome::{Outcome, WorkingRows};
use crate::mixed::subject::spline_effects::{SplinePosterior, straighten};
use crate::mixed::{Atom, Centre, Cluster, CurveLoadings, Ratios, Scorer, Turn};
use crate::random::Generator;
use crate::simd::{Blocks, LANES, Lanes, Real, vectorised};

impl Scorer<'_> {
    /// The change in a subject's effects, if they keep their noise in another cluster.
    fn change_of_effects(self, subject: usize, clusters: [&Cluster; 2], noise: &Blocks) -> Atom {
        let subjects = self.subjects;
        let widths = self.centre.term.widths;
        let block = subject / LANES;
        let statistics = &subjects.statistics;
        let b = widths.subject;
        let mut change = [0.0; MAX_DIM];
        let noise = &noise[block];
        with_dim!(b, |dim| vectorised!(subjects.segments.level, {
            let rows = &mut [Lanes::ZERO; MAX_DIM][..noise.len()];
            let loadings = statistics.loadings(dim, block);
            for (cluster, sign) in clusters.into_iter().zip([-1.0, 1.0]) {
                let spread = self.centre.times(dim, &cluster.ratios);
                let mut add = |first: usize, effects: &[Lanes]| {
                    for (sum, effect) in change[first..].iter_mut().zip(effects) {
                        *sum += sign * effect[subject % LANES];
                    }
                };
                subjects.write_deviations(block, &cluster.atom, rows);
                if widths.spline_effects > 0 {
                    let [spline_effects, coefficients] = &mut [[Lanes::ZERO; MAX_DIM]; 2];
                    spline_effects[..widths.spline_effects].copy_from_slice(&noise[b..]);
                    SplinePosterior::new(&spread, &loadings, rows).draw(rows, spline_effects);
                    straighten(b, loadings.spline_effects, spline_effects, rows);
                    statistics.write_coefficients(block, spline_effects, coefficients);
                    add(b, &coefficients[..widths.spline_effects]);
                }
                let drawn =
                    spread.effects(&loadings.triangle).draw(&dim.load(rows), &dim.load(noise));
                add(0, &spread.times_root(&drawn)[..b]);
            }
        }));
        change
    }
}

impl Centre<'_> {
    /// Of a subject's effects under a cluster's Σ and τ², up to a constant.
    fn log_density_of_effects(self, effects: &Blocks, subject: usize, ratios: &Ratios) -> f64 {
        let within = &self.term.within;
        let widths = self.term.widths;
        let spline_effects =
            (widths.subject..widths.effects()).map(|i| effects.get(subject, i).powi(2));
        let variance = within.ridge_sd(self.root).powi(2) * ratios.spline;
        let twice = spline_effects.sum::<f64>() / variance
            + widths.spline_effects as f64 * ratios.spline.ln();
        with_dim!([1, 2], widths.subject, |dim| {
            let inverse = dim.invert_lower(&ratios.root(dim));
            let over_centre = dim
                .apply(&within.whitener(dim, self.root), &dim.vector(|i| effects.get(subject, i)));
            let whitened = dim.apply(&inverse, &over_centre);
            (0..dim.get()).map(|i| inverse[i][i]).product::<f64>().ln()
                - 0.5 * (twice + dim.dot(&whitened, &whitened))
        })
    }
}

/// What the Metropolis decision on one subject's change of cluster needs.
pub struct Correction<'a> {
    pub outcome: &'a Outcome,
    pub likelihood: Likelihood,
    pub effects: &'a Blocks,
    pub curve_loadings: &'a CurveLoadings,
    pub noise: &'a Blocks,
    pub rows: &'a mut WorkingRows,
    pub is_blind: bool,
}

impl Correction<'_> {
    /// Decides by the change in `R_i` or, for proposals that are blind to the data, in the
    /// likelihood.
    pub fn admits(
        &mut self,
        scorer: Scorer,
        subject: usize,
        clusters: [&Cluster; 2],
        rng: &mut Generator,
    ) -> bool {
        let Self { outcome, likelihood, effects, curve_loadings, noise, rows, is_blind } = self;
        let centre = scorer.centre;
        let term = centre.term;
        let [before, after] = clusters;
        let mut change = [0.0; MAX_DIM];
        let mut gain = 0.0;
        if !*is_blind {
            change = scorer.change_of_effects(subject, clusters, noise);
            curve_loadings.apply(&mut change);
        } else if term.ratios.varies() {
            gain = centre.log_density_of_effects(effects, subject, &after.ratios)
                - centre.log_density_of_effects(effects, subject, &before.ratios);
        }
        for (k, entry) in
            change[term.widths.first_cluster_column()..term.widths.all].iter_mut().enumerate()
        {
            *entry += after.atom[k] - before.atom[k];
        }
        let mut members = term.columns.members.of(subject);
        while members.len() > 0 {
            let [mut y, mut weights, mut etas] = [Lanes::ZERO; 3];
            let mut exact = [Expansion::ZERO];
            for (lane, row) in (0..LANES).zip(&mut members) {
                y[lane] = outcome.values[row];
                weights[lane] = outcome.weights[row];
                etas[lane] = rows.current.etas[row] + dot(term.columns.row(row), &change);
                let place = if *is_blind { rows.current.etas[row] } else { etas[lane] };
                gain -= rows.current.excess[row] + rows.approximation.log_at(row, place);
            }
            likelihood.expand(&[y], &[weights], &[etas], &mut exact);
            gain += exact[0].log.sum();
        }
        let admitted = rng.accepts(gain);
        if *is_blind { admitted } else { rows.acceptance.note(Move::Clusters, admitted) }
    }
}

/// Outcomes whose rows are exact need no correction, and take part with their `e_i` integrated out.
impl<'a> LabelMoves<'_, 'a> {
    fn approximated(&mut self) -> impl Iterator<Item = &mut Turn<'a>> {
        let needs_it =
            |turn: &&mut Turn| turn.model.outcome.is_approximated() && turn.term.mixture.is_some();
        self.turns.iter_mut().filter(needs_it)
    }

    /// Proposes each subject's label and effects together, from its Gaussian approximation.
    pub fn move_with_effects(&mut self) -> Result<()> {
        self.reallocate(Proposal::WithEffects, 0..self.turns[0].term.n_subjects())?;
        for turn in self.approximated() {
            turn.follow_noise();
            turn.evaluate_state();
        }
        Ok(())
    }

    /// Proposes labels without the approximations and keeps the `e_i`, to reach atoms that these
    /// misjudge. The effects' noise is stale afterwards.
    pub fn move_blindly(&mut self) -> Result<()> {
        // With its effects kept, a subject's level would move with the atom.
        let has_levels = self.approximated().any(|turn| turn.model.outcome.n_levels > 0);
        if has_levels || self.approximated().next().is_none() {
            return Ok(());
        }
        self.approximated().for_each(Turn::evaluate_state);
        self.reallocate(Proposal::Blind, 0..self.turns[0].term.n_subjects())
    }

    pub fn split_or_merge_with_effects(&mut self, rate: f64) {
        for Turn { state, space, .. } in self.turns.iter_mut() {
            space.proposals.earlier_partition.copy_from(&state.partition);
            space.proposals.earlier_clusters.clone_from(&state.clusters);
        }
        self.split_or_merge(rate);
        if self.turns[0].state.clusters == self.turns[0].space.proposals.earlier_clusters {
            return;
        }
        self.approximated().for_each(Turn::follow_noise);
        let gain = self.approximated().map(Turn::evaluate).sum();
        if self.turns[0].rng.accepts(gain) {
            return self.approximated().for_each(|turn| turn.rows.keep_trial());
        }
        for Turn { state, space, .. } in self.turns.iter_mut() {
            state.partition.copy_from(&space.proposals.earlier_partition);
            state.clusters.clone_from(&space.proposals.earlier_clusters);
        }
        self.approximated().for_each(Turn::follow_noise);
    }

    /// All of these, for labels that are shared.
    pub fn move_shared(&mut self, split_merge_rate: f64) -> Result<()> {
        self.move_with_effects()?;
        self.split_or_merge_with_effects(split_merge_rate);
        self.move_blindly()?;
        for turn in self.approximated() {
            turn.space.subjects.refresh_deviations(turn.state);
            turn.whiten_effects();
            turn.follow_noise();
            turn.evaluate_state();
        }
        Ok(())
    }
}
