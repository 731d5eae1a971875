//! One chain: its state, its scratch space and its sweep.

use super::allocation::AllocationSpace;
use super::coefficients::JointDraw;
use super::measure::Measure;
use super::model::Model;
use super::subjects::Subjects;
use super::variances;
use crate::linalg::{Matrix, Vector};
use crate::mcmc::Hamiltonian;
use crate::process::Partition;
use crate::random::Generator;
use crate::{Error, Result};

/// All that one sweep hands to the next. Subject effects and sticks are drawn afresh in each.
#[derive(Debug, Clone)]
pub struct State<const Q: usize> {
    /// ω
    pub coefficients: Vec<f64>,
    /// σ²
    pub error_variance: f64,
    /// Each τ².
    pub smooth_variances: Vec<f64>,
    pub hierarchy_variances: Vec<f64>,
    /// The roots of Σ and Σ0, each in its prior's coordinates.
    pub within_root: Matrix<f64, Q>,
    pub base_root: Matrix<f64, Q>,
    /// α
    pub concentration: f64,
    /// It has no subjects unless the model is a mixture.
    pub partition: Partition,
    /// φ, by slot. Entries past the last slot mean nothing.
    pub atoms: Vec<Vector<f64, Q>>,
}

pub struct Chain<const Q: usize> {
    pub state: State<Q>,
    pub rng: Generator,
    pub hamiltonian: Hamiltonian,
    pub subjects: Subjects<Q>,
    pub position: Vec<f64>,
    pub joint: JointDraw<Q>,
    pub allocation: AllocationSpace,
    pub measure: Measure<Q>,
}

impl<const Q: usize> Chain<Q> {
    pub fn new(model: &Model<Q>, state: State<Q>, rng: Generator) -> Self {
        let moving = variances::count_free(model);
        let step = (model.statistics.n_rows as f64).sqrt().recip();
        let mut chain = Self {
            state,
            rng,
            hamiltonian: Hamiltonian::new(moving, step),
            subjects: Subjects::new(&model.statistics),
            position: Vec::with_capacity(moving),
            joint: JointDraw::new(model),
            allocation: AllocationSpace::new(model),
            measure: Measure::new(model),
        };
        chain.state.atoms.reserve(model.room());
        chain.refresh_residuals(model);
        chain.refresh_deviations(model);
        chain
    }

    /// Whatever a step integrates out is redrawn before a later step conditions on it.
    pub fn sweep(&mut self, model: &Model<Q>, warming_up: bool) -> Result<()> {
        self.update_variances_marginally(model, warming_up);
        self.draw_coefficients_and_atoms(model)?;
        self.move_clusters(model)?;
        self.draw_subject_effects(model);
        self.interweave_covariance(model);
        self.draw_hyperparameters(model);
        self.state.check()
    }
}

impl<const Q: usize> State<Q> {
    pub(super) fn check(&self) -> Result<()> {
        let matrices = self.within_root.iter().chain(&self.base_root).chain(&self.atoms).flatten();
        let variances = self.smooth_variances.iter().chain(&self.hierarchy_variances);
        let mut values = matrices.chain(variances).chain(&self.coefficients);
        if self.error_variance.is_normal() && values.all(|value| value.is_finite()) {
            Ok(())
        } else {
            Err(Error::Fit("a parameter left the range of floating-point numbers"))
        }
    }
}
