//! The moves of the labels: the Gaussian ones, each put to a second decision.

use super::Move;
use crate::Result;
use crate::family::Expansion;
use crate::linalg::dense::dot;
use crate::linalg::{MAX_DIM, with_dim};
use crate::mixed::bends::{BendsPosterior, straighten};
use crate::mixed::gibbs::ClusterKernel;
use crate::mixed::{Atom, Centre, Cluster, Ratios, Scorer, TermState, Turn};
use crate::random::Generator;
use crate::simd::{Blocks, LANES, Lanes, Real, vectorised};

impl Scorer<'_> {
    /// The change in a subject's effects, if they keep their noise in another cluster.
    fn change_of_effects(self, subject: usize, clusters: [&Cluster; 2], noise: &Blocks) -> Atom {
        let (subjects, widths, block) = (self.subjects, self.centre.term.widths, subject / LANES);
        let (statistics, b, mut change) = (&subjects.statistics, widths.subject, [0.0; MAX_DIM]);
        let noise = &noise[block];
        with_dim!(b, |dim| vectorised!(subjects.segments.level, {
            let (rows, loadings) =
                (&mut [Lanes::ZERO; MAX_DIM][..noise.len()], statistics.loadings(dim, block));
            for (cluster, sign) in clusters.into_iter().zip([-1.0, 1.0]) {
                let spread = self.centre.times(dim, &cluster.ratios);
                let mut add = |first: usize, effects: &[Lanes]| {
                    for (sum, effect) in change[first..].iter_mut().zip(effects) {
                        *sum += sign * effect[subject % LANES];
                    }
                };
                subjects.write_deviations(block, &cluster.atom, rows);
                if widths.bends > 0 {
                    let [bends, coefficients] = &mut [[Lanes::ZERO; MAX_DIM]; 2];
                    bends[..widths.bends].copy_from_slice(&noise[b..]);
                    BendsPosterior::new(&spread, &loadings, rows).draw(rows, bends);
                    straighten(b, loadings.bends, bends, rows);
                    statistics.write_coefficients(block, bends, coefficients);
                    add(b, &coefficients[..widths.bends]);
                }
                let drawn =
                    spread.effects(&loadings.triangle).draw(&dim.load(rows), &dim.load(noise));
                add(0, &spread.colour(&drawn)[..b]);
            }
        }));
        change
    }
}

impl Centre<'_> {
    /// Of a subject's effects under a cluster's Σ and τ², up to a constant.
    fn log_density_of_effects(self, (effects, subject): (&Blocks, usize), ratios: &Ratios) -> f64 {
        let (within, widths) = (&self.term.within, self.term.widths);
        let bends = (widths.subject..widths.effects()).map(|i| effects.get(subject, i).powi(2));
        let variance = within.ridge_sd(self.root).powi(2) * ratios.bends;
        let twice = bends.sum::<f64>() / variance + widths.bends as f64 * ratios.bends.ln();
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

impl Turn<'_> {
    /// Decides by the change in `R_i` or, for proposals that are `blind` to the data, in the
    /// likelihood.
    fn reallocate(&mut self, blind: bool) -> Result<()> {
        let Self { model, term, common, state, space, rows, rng } = self;
        let Some(mixture) = term.mixture.as_ref().filter(|_| model.moves.allocate) else {
            return Ok(());
        };
        let TermState { within_root, base_root, concentration, partition, clusters, effects } =
            &mut **state;
        let (outcome, base) = (&model.outcome, &mixture.base.base_measure(base_root));
        let (likelihood, centre) = (outcome.likelihood(common), term.centre(common, within_root));
        let scorer = Scorer { subjects: &space.subjects, centre };
        let correction = &mut |subject: usize, clusters: [&Cluster; 2], rng: &mut Generator| {
            let ([before, after], mut change, mut gain) = (clusters, [0.0; MAX_DIM], 0.0);
            if !blind {
                change = scorer.change_of_effects(subject, clusters, &space.proposals.noise);
            } else if term.ratios.varies() {
                gain = centre.log_density_of_effects((effects, subject), &after.ratios)
                    - centre.log_density_of_effects((effects, subject), &before.ratios);
            }
            for (k, entry) in
                change[term.widths.first_cluster_column()..term.widths.all].iter_mut().enumerate()
            {
                *entry += after.atom[k] - before.atom[k];
            }
            let mut members = term.columns.members.of(subject);
            while members.len() > 0 {
                let ([mut y, mut weights, mut etas], mut exact) =
                    ([Lanes::ZERO; 3], [Expansion::ZERO]);
                for (lane, row) in (0..LANES).zip(&mut members) {
                    (y[lane], weights[lane]) = (outcome.values[row], outcome.weights[row]);
                    etas[lane] = rows.current.etas[row] + dot(term.columns.row(row), &change);
                    let place = if blind { rows.current.etas[row] } else { etas[lane] };
                    gain -= rows.current.excess[row] + rows.approximation.log_at(row, place);
                }
                likelihood.expand(&[y], &[weights], &[etas], &mut exact);
                gain += exact[0].log.sum();
            }
            let admitted = rng.accepts(gain);
            if blind { admitted } else { rows.acceptance.note(Move::Clusters, admitted) }
        };
        let kernel =
            &mut ClusterKernel::new(scorer, (clusters, base), &mut space.trials, Some(correction));
        kernel.is_blind = blind;
        let prior = (mixture.process.membership(), *concentration);
        space.allocation.reallocate(prior, kernel, (partition, 0..term.n_subjects()), rng)
    }

    /// Proposes each subject's label and effects together, from its Gaussian approximation.
    pub fn move_labels_with_effects(&mut self) -> Result<()> {
        if self.term.mixture.is_some() {
            self.reallocate(false)?;
            self.follow_noise();
            self.evaluate();
            self.rows.keep_trial();
        }
        Ok(())
    }

    /// Proposes labels from the prior and keeps the `e_i`, to reach atoms that the approximation
    /// misjudges.
    pub fn move_labels_blindly(&mut self) -> Result<()> {
        if self.term.mixture.is_none() {
            return Ok(());
        }
        self.evaluate();
        self.rows.keep_trial();

        self.reallocate(true)
    }

    pub fn split_or_merge_with_effects(&mut self) {
        self.space.proposals.earlier_partition.copy_from(&self.state.partition);
        self.space.proposals.earlier_clusters.clone_from(&self.state.clusters);
        self.split_or_merge(self.model.moves.split_merge_rate);
        if self.state.clusters == self.space.proposals.earlier_clusters {
            return;
        }
        self.follow_noise();
        if !self.accepts_state(0.0) {
            self.state.partition.copy_from(&self.space.proposals.earlier_partition);
            self.state.clusters.clone_from(&self.space.proposals.earlier_clusters);
            self.follow_noise();
        }
    }
}
