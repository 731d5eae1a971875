//! One group term with its own Gaussian engine, behind an interface that hides its dimension.

use super::Study;
use super::corrected::Corrector;
use super::workspace::Workspace;
use crate::Result;
use crate::error::require;
use crate::mixed::chain::Chain;
use crate::mixed::model::Model;
use crate::mixed::record::Recorder;
use crate::mixed::statistics::Reader;
use crate::mixed::{Checkpoint, Draws, Settings, Specification, variances};
use crate::random::Generator;
use crate::simd::{Column, LANES};
use std::any::Any;
use std::mem::swap;

/// The parameters that all terms update.
#[derive(Default)]
pub struct Common {
    pub coefficients: Vec<f64>,
    pub error_variance: f64,
    pub smooth_variances: Vec<f64>,
    pub hierarchy_variances: Vec<f64>,
}

pub trait AnyTerm: Any + Send {
    /// Takes the common parameters for a turn, or hands them back.
    fn exchange(&mut self, common: &mut Common);
    fn rng(&mut self) -> &mut Generator;
    /// `η += Z b`
    fn add_effects(&self, study: &Study, etas: &mut Column);

    /// Reads the workspace's Gaussian rows. Returns the log determinant of their whitening.
    fn read(&mut self, study: &Study, work: &Workspace) -> f64;
    fn find_start(&mut self) -> Result<()>;
    /// The engine's sweep, which is exact if the rows read are.
    fn sweep(&mut self, warming_up: bool) -> Result<()>;
    /// The sweep for rows that are the surrogate.
    fn corrected_sweep(
        &mut self,
        study: &Study,
        work: &mut Workspace,
        warming_up: bool,
    ) -> Result<()>;

    /// Starts a walk's position with Σ.
    fn pack_covariance(&self, position: &mut Vec<f64>);
    /// Sets Σ from a position. Returns its log prior density plus the log-likelihood of the rows
    /// read, with the effects integrated out.
    fn try_covariance(&mut self, position: &[f64]) -> f64;

    /// Tells each subject's `a'Σ⁻¹a` and `a'Σ⁻¹e_i`, for a direction `a`.
    fn resist(&self, direction: &[f64], tell: &mut dyn FnMut(usize, f64, f64));
    /// Moves each subject's effects along a direction.
    fn shift(&mut self, direction: &[f64], amount: &dyn Fn(usize) -> f64);

    fn record(&mut self) -> &mut Draws;
    fn finish(self: Box<Self>, sweeps: usize) -> (Draws, Checkpoint);
}

pub struct Term<const Q: usize> {
    pub index: usize,
    pub model: Model<Q>,
    pub chain: Chain<Q>,
    pub corrector: Corrector<Q>,
    recorder: Recorder<Q>,
    reader: Reader,
    /// Under a correlation, all rows `[z w y]` once they are whitened.
    whitened: Vec<f64>,
}

pub fn open<const Q: usize>(
    study: &Study,
    (index, specification): (usize, &Specification),
    settings: &Settings,
    rng: Generator,
    earlier: Option<&Checkpoint>,
) -> Result<Box<dyn AnyTerm>> {
    let model = Model::<Q>::new(study.rows(index), specification, settings.moves)?;
    let (mut chain, recorder) = settings.open(&model, rng, earlier)?;
    let (statistics, mut corrector) = (&model.statistics, Corrector::new(&model));
    let (p, q) = (statistics.n_coefficients, statistics.dim.get());
    if let Some(Checkpoint { effects, tuning, .. }) = earlier {
        require(effects.len() == statistics.n_subjects * q, "the checkpoint lacks the effects")?;
        for (at, &effect) in effects.iter().enumerate() {
            chain.subjects.effects[at / q / LANES][at % q][at / q % LANES] = effect;
        }
        corrector.set_tuning(tuning)?;
    }
    let kept = study.response.structure.as_ref().map_or(0, |_| study.n_rows() * (q + p + 1));
    let (reader, whitened) = (Reader::new(p, q), vec![0.0; kept]);
    Ok(Box::new(Term { index, model, chain, corrector, recorder, reader, whitened }))
}

impl<const Q: usize> AnyTerm for Term<Q> {
    fn exchange(&mut self, common: &mut Common) {
        let state = &mut self.chain.state;
        swap(&mut state.coefficients, &mut common.coefficients);
        swap(&mut state.error_variance, &mut common.error_variance);
        swap(&mut state.smooth_variances, &mut common.smooth_variances);
        swap(&mut state.hierarchy_variances, &mut common.hierarchy_variances);
    }

    fn rng(&mut self) -> &mut Generator {
        &mut self.chain.rng
    }

    fn add_effects(&self, study: &Study, etas: &mut Column) {
        let (dim, grouping, state) =
            (self.model.statistics.dim, &study.terms[self.index], &self.chain.state);
        let varying = grouping.varying.as_slice().unwrap_or_default();
        for subject in 0..self.model.statistics.n_subjects {
            let own = &self.chain.subjects.effects[subject / LANES];
            let mut effects = dim.vector(|i| own[i][subject % LANES]);
            if let Some(&label) = state.partition.labels().get(subject) {
                dim.add_scaled(&mut effects, 1.0, &state.atoms[label as usize]);
            }
            for row in grouping.members.of(subject) {
                etas[row] += dim.dot(&effects, &dim.vector(|i| varying[row * dim.get() + i]));
            }
        }
    }

    fn read(&mut self, study: &Study, work: &Workspace) -> f64 {
        let (grouping, statistics) = (&study.terms[self.index], &mut self.model.statistics);
        let (p, q) = (statistics.n_coefficients, statistics.dim.get());
        let [varying, shared] =
            [&grouping.varying, &study.shared].map(|x| x.as_slice().unwrap_or_default());
        let mut fill = |row: usize, into: &mut [f64]| {
            let root = work.precisions[row].sqrt();
            into.iter_mut().zip(&varying[row * q..][..q]).for_each(|(entry, z)| *entry = root * z);
            into[q..]
                .iter_mut()
                .zip(&shared[row * p..][..p])
                .for_each(|(entry, w)| *entry = root * w);
            into[q + p] = root * (work.targets[row] - work.rest[row]);
        };
        let (width, mut log_volume) = (q + p + 1, 0.0);
        if let Some(structure) = &study.response.structure {
            self.whitened
                .chunks_exact_mut(width)
                .enumerate()
                .for_each(|(row, into)| fill(row, into));
            for (block, rows) in structure.blocks.iter().enumerate() {
                let own = &mut self.whitened[rows.start * width..rows.end * width];
                log_volume += structure.whiten(block, work.rho, own);
            }
            statistics.read(&mut self.reader, &grouping.members, &mut |row, into| {
                into.copy_from_slice(&self.whitened[row * width..][..width]);
            });
        } else {
            statistics.read(&mut self.reader, &grouping.members, &mut fill);
        }
        self.chain.refresh_residuals(&self.model);
        self.chain.refresh_deviations(&self.model);
        log_volume
    }

    fn find_start(&mut self) -> Result<()> {
        self.chain.find_start(&self.model)
    }

    fn sweep(&mut self, warming_up: bool) -> Result<()> {
        self.chain.sweep(&self.model, warming_up)
    }

    fn corrected_sweep(
        &mut self,
        study: &Study,
        work: &mut Workspace,
        warming_up: bool,
    ) -> Result<()> {
        self.correct(study, work, warming_up)
    }

    fn pack_covariance(&self, position: &mut Vec<f64>) {
        variances::pack(&self.model, &self.chain.state.within_root, position);
    }

    fn try_covariance(&mut self, position: &[f64]) -> f64 {
        let Chain { state, subjects, .. } = &mut self.chain;
        variances::unpack(&self.model, position, &mut state.within_root)
            + variances::log_likelihood(
                &self.model,
                subjects,
                state.error_variance,
                &state.within_root,
            )
    }

    fn resist(&self, direction: &[f64], tell: &mut dyn FnMut(usize, f64, f64)) {
        let Some(within) = &self.model.within else { return };
        let (dim, whitener) =
            (self.model.statistics.dim, within.whitener(&self.chain.state.within_root));
        let whitened = dim.apply(&whitener, &dim.vector(|i| direction[i]));
        let (precision, pulled) =
            (dim.dot(&whitened, &whitened), dim.apply_transposed(&whitener, &whitened));
        for subject in 0..self.model.statistics.n_subjects {
            let own = &self.chain.subjects.effects[subject / LANES];
            tell(subject, precision, dim.dot(&pulled, &dim.vector(|i| own[i][subject % LANES])));
        }
    }

    fn shift(&mut self, direction: &[f64], amount: &dyn Fn(usize) -> f64) {
        for subject in 0..self.model.statistics.n_subjects {
            let (own, amount) =
                (&mut self.chain.subjects.effects[subject / LANES], amount(subject));
            own.iter_mut().zip(direction).for_each(|(e, a)| e[subject % LANES] += amount * a);
        }
    }

    fn record(&mut self) -> &mut Draws {
        self.recorder.record(&self.model, &self.chain);
        &mut self.recorder.draws
    }

    fn finish(self: Box<Self>, sweeps: usize) -> (Draws, Checkpoint) {
        let (statistics, effects) = (&self.model.statistics, &self.chain.subjects.effects);
        let (q, mut end) = (
            statistics.dim.get(),
            Checkpoint::take(&self.model, &self.chain, &self.recorder, sweeps),
        );
        let places = 0..statistics.n_subjects * q;
        end.effects = places.map(|at| effects[at / q / LANES][at % q][at / q % LANES]).collect();
        end.tuning = self.corrector.tuning();
        (self.recorder.draws, end)
    }
}
