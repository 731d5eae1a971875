//! Where a chain stopped: all that it needs to go on as if it had not.

use crate::Result;
use crate::error::{is_positive, require};
use crate::mixed::chain::fields::{Field, Fields, Record, Value, record};
use crate::mixed::chain::record::{Recorder, SubjectSums};
use crate::mixed::{Chain, Cluster, Ratios, Turn, padded};
use crate::process::{MembershipLogit, Partition};
use crate::random::Generator;

const FOREIGN: &str = "the checkpoint does not belong to this model";

record! {
    /// The fields of the state, the tuning and the recorder, under their names there. Matrices are
    /// flat and row-major, and what the model lacks is empty. Saved files hold these names, so a
    /// new field needs a default.
    pub struct Checkpoint {
        /// Warm-up included.
        pub sweeps: usize,
        pub stream: Vec<u8>,
        pub recorder_stream: Vec<u8>,
        pub coefficients: Vec<f64>,
        pub error_variance: f64,
        pub smooth_variances: Vec<f64>,
        pub hierarchy_variances: Vec<f64>,
        pub shape: f64,
        pub rho: f64,
        pub level_variances: Vec<f64>,
        pub correlations: Vec<f64> = Vec::new(),
        pub zero_probability: f64 = 0.0,
        pub zero_slope: f64 = 0.0,
        pub transformation: Vec<f64> = Vec::new(),
        pub associations: Vec<f64> = Vec::new(),
        /// The tuned roots of the errors' walk, and of the transformation's move.
        pub error_proposal: Vec<f64>,
        pub transformation_proposal: Vec<f64> = Vec::new(),
        /// By row, in whole blocks.
        pub approximation_centre: Vec<f64>,
        pub approximation_score: Vec<f64>,
        pub approximation_information: Vec<f64>,
        /// By Metropolis move.
        pub accepted: Vec<f64>,
        pub proposed: Vec<f64>,
        /// Each slot's γ, which all outcomes share.
        pub membership: Vec<f64> = Vec::new(),
        pub terms: Vec<TermCheckpoint>,
    }
}

record! {
    pub struct TermCheckpoint {
        pub within_root: Vec<f64>,
        pub base_root: Vec<f64>,
        pub concentration: f64,
        /// Each subject's slot, and each slot's atom and any ratios.
        pub labels: Vec<u32>,
        pub atoms: Vec<f64>,
        pub ratios: Vec<f64> = Vec::new(),
        pub effects: Vec<f64>,
        pub curve_loadings: Vec<f64> = Vec::new(),
        /// ν, and then each subject's scale.
        pub scales: Vec<f64> = Vec::new(),
        /// The tuned roots of the moves of Σ on exact rows and on approximate ones, and the
        /// coefficients' step.
        pub variance_proposal: Vec<f64>,
        pub covariance_proposal: Vec<f64>,
        pub log_step: f64,
        pub effect_sums: Vec<f64>,
        pub effect_squares: Vec<f64>,
        pub centre_sums: Vec<f64>,
    }
}

fn fits(values: &[f64], length: usize) -> bool {
    values.len() == length && values.iter().all(|x| x.is_finite())
}

fn copy(from: &[f64], into: &mut [f64]) -> Result<()> {
    require(fits(from, into.len()), FOREIGN)?;
    into.copy_from_slice(from);
    Ok(())
}

impl Checkpoint {
    pub(in crate::mixed) fn take(
        chain: &Chain,
        logit: Option<&MembershipLogit>,
        recorder: &Recorder,
        sweeps: usize,
    ) -> Self {
        let sums = recorder.sums.iter().enumerate();
        let terms = sums.map(|(index, sums)| TermCheckpoint::take(chain, index, sums));
        let rows = &chain.rows;
        let common = chain.state.common.clone();

        Self {
            sweeps,
            stream: chain.rng.state().into(),
            recorder_stream: recorder.rng.state().into(),
            coefficients: common.coefficients,
            error_variance: common.error_variance,
            smooth_variances: common.smooth_variances,
            hierarchy_variances: common.hierarchy_variances,
            shape: common.shape,
            rho: common.rho,
            level_variances: common.level_variances,
            correlations: common.correlations,
            zero_probability: common.zero_probability,
            zero_slope: common.zero_slope,
            transformation: common.transformation,
            associations: common.associations,
            transformation_proposal: rows.latent.transformation.hamiltonian.root.entries().to_vec(),
            error_proposal: rows.errors.walk.root.entries().to_vec(),
            approximation_centre: rows.approximation.centre.values().collect(),
            approximation_score: rows.approximation.score.values().collect(),
            approximation_information: rows.approximation.information.values().collect(),
            accepted: rows.acceptance.accepted.into(),
            proposed: rows.acceptance.proposed.into(),
            membership: logit.map(|logit| logit.coefficients.clone()).unwrap_or_default(),
            terms: terms.collect(),
        }
    }

    pub(in crate::mixed) fn restore(
        &self,
        chain: &mut Chain,
        logit: Option<&mut MembershipLogit>,
        recorder: &mut Recorder,
    ) -> Result<()> {
        if let Some(logit) = logit {
            copy(&self.membership, &mut logit.coefficients)?;
            logit.refresh();
        }
        let common = &mut chain.state.common;
        let rows = &mut chain.rows;
        let usable = is_positive(self.error_variance)
            && is_positive(self.shape)
            && self.rho.abs() <= 1.0
            && (0.0..1.0).contains(&self.zero_probability)
            && self.zero_slope.is_finite();
        require(usable && self.terms.len() == chain.spaces.len(), FOREIGN)?;
        chain.rng = Generator::from_state(&self.stream)?;
        recorder.rng = Generator::from_state(&self.recorder_stream)?;
        common.error_variance = self.error_variance;
        common.shape = self.shape;
        common.rho = self.rho;
        copy(&self.coefficients, &mut common.coefficients)?;
        copy(&self.smooth_variances, &mut common.smooth_variances)?;
        copy(&self.hierarchy_variances, &mut common.hierarchy_variances)?;
        copy(&self.level_variances, &mut common.level_variances)?;
        copy(&self.correlations, &mut common.correlations)?;
        let occasions = Vec::from_iter(0..common.level_variances.len());
        require(
            self.correlations.is_empty()
                || common.dependence().with_root(&occasions, |_| ()).is_some(),
            FOREIGN,
        )?;
        common.zero_probability = self.zero_probability;
        common.zero_slope = self.zero_slope;
        copy(&self.transformation, &mut common.transformation)?;
        copy(&self.associations, &mut common.associations)?;
        rows.errors.walk.root.set(&self.error_proposal)?;
        rows.latent.transformation.hamiltonian.root.set(&self.transformation_proposal)?;
        for (values, column) in [
            (&self.approximation_centre, &mut rows.approximation.centre),
            (&self.approximation_score, &mut rows.approximation.score),
            (&self.approximation_information, &mut rows.approximation.information),
        ] {
            require(fits(values, column.values().count()), FOREIGN)?;
            *column = values.iter().copied().collect();
        }
        copy(&self.accepted, &mut rows.acceptance.accepted)?;
        copy(&self.proposed, &mut rows.acceptance.proposed)?;
        for (index, (end, sums)) in self.terms.iter().zip(&mut recorder.sums).enumerate() {
            end.restore(chain.turn(index), sums)?;
        }
        Ok(())
    }
}

impl TermCheckpoint {
    fn take(chain: &Chain, index: usize, sums: &SubjectSums) -> Self {
        let term = &chain.model.terms[index];
        let state = &chain.state.terms[index];
        let space = &chain.spaces[index];
        let n = term.n_subjects();
        let clusters = state.clusters.iter().take(state.partition.sizes().len());
        let with_ratios = clusters.clone().filter(|_| term.ratios.varies());
        Self {
            within_root: state.within_root.clone(),
            base_root: state.base_root.clone(),
            concentration: state.concentration,
            labels: state.partition.labels().to_vec(),
            atoms: clusters
                .flat_map(|cluster| &cluster.atom[..term.widths.cluster])
                .copied()
                .collect(),
            ratios: with_ratios.flat_map(|cluster| cluster.ratios.values()).collect(),
            effects: state.effects.by_subject(n),
            curve_loadings: state.curve_loadings.entries.clone(),
            scales: state.scales.df.map_or(Vec::new(), |df| {
                [df].into_iter().chain(state.scales.values.by_subject(n)).collect()
            }),
            variance_proposal: space.variances.hamiltonian.root.entries().to_vec(),
            covariance_proposal: space.proposals.hamiltonian.root.entries().to_vec(),
            log_step: space.proposals.log_step,
            effect_sums: sums.effects.by_subject(n),
            effect_squares: sums.squares.by_subject(n),
            centre_sums: sums.centres.by_subject(n),
        }
    }

    fn restore(&self, mut turn: Turn, sums: &mut SubjectSums) -> Result<()> {
        let Turn { term, state, space, .. } = &mut turn;
        let atoms = self.atoms.chunks_exact(term.widths.cluster.max(1));
        let n = term.n_subjects();
        let slots = atoms.len();
        let clustered = term.mixture.as_ref().map_or(slots + self.labels.len() == 0, |mixture| {
            mixture.process.truncation().is_none_or(|sticks| sticks == slots)
                && self.labels.len() == n
                && self.labels.iter().all(|&label| (label as usize) < slots)
                && mixture.process.allows(self.concentration)
        });
        let by_subject = state.effects.set_by_subject(n, &self.effects)
            && sums.effects.set_by_subject(n, &self.effect_sums)
            && sums.squares.set_by_subject(n, &self.effect_squares)
            && sums.centres.set_by_subject(n, &self.centre_sums);
        let ratios: Vec<_> = self.ratios.chunks(Ratios::LENGTH).map_while(Ratios::of).collect();
        require(ratios.len() == if term.ratios.varies() { slots } else { 0 }, FOREIGN)?;
        require(clustered && by_subject && self.log_step <= 0.0, FOREIGN)?;
        copy(&self.within_root, &mut state.within_root)?;
        copy(&self.base_root, &mut state.base_root)?;
        copy(&self.curve_loadings, &mut state.curve_loadings.entries)?;
        let n_scales = state.scales.df.map_or(0, |_| 1 + n);
        require(self.scales.len() == n_scales, FOREIGN)?;
        require(self.scales.iter().copied().all(is_positive), FOREIGN)?;
        if let Some((&df, scales)) = self.scales.split_first() {
            state.scales.df = Some(df);
            (0..n).for_each(|i| *state.scales.values.get_mut(i, 0) = scales[i]);
        }
        state.concentration = self.concentration;
        space.proposals.log_step = self.log_step;
        state.partition = Partition::new(self.labels.clone(), slots, term.room());
        let ratios = ratios.into_iter().chain(std::iter::repeat(Ratios::ONE));
        state.clusters.clear();
        state
            .clusters
            .extend(atoms.zip(ratios).map(|(atom, ratios)| Cluster { atom: padded(atom), ratios }));
        space.variances.hamiltonian.root.set(&self.variance_proposal)?;
        space.proposals.hamiltonian.root.set(&self.covariance_proposal)?;
        turn.follow_curve_loadings();
        Ok(())
    }
}
