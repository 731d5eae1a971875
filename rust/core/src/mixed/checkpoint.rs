//! Where a chain stopped: all that it needs to go on as if it had not.

use super::chain::{Chain, State};
use super::model::Model;
use super::record::Recorder;
use crate::Result;
use crate::error::{is_positive, require};
use crate::process::Partition;
use crate::random::Generator;

/// Matrices are flat and row-major.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Checkpoint {
    /// Warm-up included.
    pub sweeps: usize,
    /// The states of the chain's and the recorder's generators.
    pub streams: Vec<u8>,
    pub coefficients: Vec<f64>,
    /// σ², each τ², and each hierarchy's variance.
    pub variances: Vec<f64>,
    pub within_root: Vec<f64>,
    pub base_root: Vec<f64>,
    pub concentration: f64,
    /// Each subject's slot, and each slot's atom.
    pub labels: Vec<u32>,
    pub atoms: Vec<f64>,
    /// The tuned root of the variances' proposal.
    pub proposal: Vec<f64>,
    /// For each subject, sums over all kept draws: of `b_i`, `b_i b_i'` and `φ[c_i]`.
    pub effect_sums: Vec<f64>,
    pub effect_squares: Vec<f64>,
    pub centre_sums: Vec<f64>,
    /// Only in a general model: each `e_i`, and the tuning of the term's Metropolis moves.
    pub effects: Vec<f64>,
    pub tuning: Vec<f64>,
    /// Only with its first term: the response's parameters and tuning, and each move's tally.
    pub response: Vec<f64>,
    pub acceptance: Vec<f64>,
}

impl Checkpoint {
    pub(super) fn take<const Q: usize>(
        model: &Model<Q>,
        chain: &Chain<Q>,
        recorder: &Recorder<Q>,
        sweeps: usize,
    ) -> Self {
        let (dim, state) = (model.statistics.dim, &chain.state);
        let atoms = state.atoms.iter().take(state.partition.sizes().len());
        let [effect_sums, effect_squares, centre_sums] = recorder.sums(model);
        let error = [state.error_variance];
        Self {
            sweeps,
            streams: [chain.rng.state(), recorder.rng.state()].concat(),
            coefficients: state.coefficients.clone(),
            variances: [&error[..], &state.smooth_variances, &state.hierarchy_variances].concat(),
            within_root: dim.entries(&state.within_root).collect(),
            base_root: dim.entries(&state.base_root).collect(),
            concentration: state.concentration,
            labels: state.partition.labels().to_vec(),
            atoms: atoms.flat_map(|atom| &atom[..dim.get()]).copied().collect(),
            proposal: chain.hamiltonian.root.entries().to_vec(),
            effect_sums,
            effect_squares,
            centre_sums,
            ..Self::default()
        }
    }

    /// The chain, and its recorder's sums and stream.
    pub(super) fn resume<const Q: usize>(
        &self,
        model: &Model<Q>,
        recorder: &mut Recorder<Q>,
    ) -> Result<Chain<Q>> {
        let (dim, q) = (model.statistics.dim, model.statistics.dim.get());
        let slots = self.atoms.len() / q.max(1);
        require(self.suits(model, slots), "the checkpoint does not belong to this model")?;
        let (smooth, hierarchy) = self.variances[1..].split_at(model.coefficients.smooths.len());
        let state = State {
            coefficients: self.coefficients.clone(),
            error_variance: self.variances[0],
            smooth_variances: smooth.to_vec(),
            hierarchy_variances: hierarchy.to_vec(),
            within_root: dim.matrix(|i, j| self.within_root[i * q + j]),
            base_root: dim.matrix(|i, j| self.base_root[i * q + j]),
            concentration: self.concentration,
            partition: Partition::new(self.labels.clone(), slots, model.room()),
            atoms: (0..slots).map(|slot| dim.vector(|i| self.atoms[slot * q + i])).collect(),
        };
        let (own, side) = self.streams.split_at(self.streams.len() / 2);
        let mut chain = Chain::new(model, state, Generator::from_state(own)?);
        chain.hamiltonian.root.set(&self.proposal)?;
        recorder.rng = Generator::from_state(side)?;
        recorder.set_sums(model, [&self.effect_sums, &self.effect_squares, &self.centre_sums]);
        Ok(chain)
    }

    fn suits<const Q: usize>(&self, model: &Model<Q>, slots: usize) -> bool {
        let (statistics, prior) = (&model.statistics, &model.coefficients);
        let (n, q) = (statistics.n_subjects, statistics.dim.get());
        let lengths = [
            (&self.coefficients, statistics.n_coefficients),
            (&self.variances, 1 + prior.smooths.len() + prior.hierarchies.len()),
            (&self.within_root, q * q),
            (&self.base_root, q * q),
            (&self.effect_sums, n * q),
            (&self.effect_squares, n * q * q),
            (&self.centre_sums, n * q),
        ];
        let clustered = model.mixture.as_ref().map_or(slots + self.labels.len() == 0, |mixture| {
            mixture.process.truncation().is_none_or(|sticks| sticks == slots)
                && self.labels.len() == n
                && self.labels.iter().all(|&label| (label as usize) < slots)
                && is_positive(self.concentration)
        });
        clustered && lengths.iter().all(|(values, length)| values.len() == *length)
    }
}
