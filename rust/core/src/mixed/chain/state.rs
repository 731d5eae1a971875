//! All that one sweep hands to the next. Latent values and weights are drawn afresh in each.

use crate::linalg::MAX_DIM;
use crate::mixed::outcome::Dependence;
use crate::mixed::{CurveLoadings, Ratios, SubjectScales};
use crate::process::Partition;
use crate::simd::{Blocks, Lanes, Real};
use crate::{Error, Result};

/// A cluster's φ, followed by zeros.
pub type Atom = [f64; MAX_DIM];

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Cluster {
    pub atom: Atom,
    pub ratios: Ratios,
}

impl Cluster {
    pub const CENTRAL: Self = Self { atom: [0.0; MAX_DIM], ratios: Ratios::ONE };
}

pub fn padded(values: &[f64]) -> Atom {
    std::array::from_fn(|i| values.get(i).copied().unwrap_or(0.0))
}

#[derive(Debug, Clone)]
pub struct State {
    pub common: Common,
    pub terms: Vec<TermState>,
}

/// The parameters that belong to no group term.
#[derive(Debug, Clone)]
pub struct Common {
    /// ω
    pub coefficients: Vec<f64>,
    /// σ²
    pub error_variance: f64,
    /// Each τ².
    pub smooth_variances: Vec<f64>,
    pub hierarchy_variances: Vec<f64>,
    /// Of the family, of the errors' correlation, and of each level of structured errors.
    pub shape: f64,
    pub rho: f64,
    pub level_variances: Vec<f64>,
    /// Of unstructured errors.
    pub correlations: Vec<f64>,
    /// Of an extra zero at a predictor of 0, and the slope of its log odds in that.
    pub zero_probability: f64,
    pub zero_slope: f64,
    /// θ of a latent outcome.
    pub transformation: Vec<f64>,
    /// γ of an event, by outcome and cause.
    pub associations: Vec<f64>,
}

impl Common {
    pub fn dependence(&self) -> Dependence<'_> {
        Dependence { rho: self.rho, pairs: &self.correlations }
    }
}

#[derive(Debug, Clone)]
pub struct TermState {
    /// The roots of Σ and Σ0, as `effect_prior` lays them out.
    pub within_root: Vec<f64>,
    pub base_root: Vec<f64>,
    /// α
    pub concentration: f64,
    /// It has no subjects unless the term is a mixture.
    pub partition: Partition,
    /// By slot. Entries past the last slot mean nothing.
    pub clusters: Vec<Cluster>,
    /// `e_i`, over all of `B`, before the next two apply.
    pub effects: Blocks,
    pub curve_loadings: CurveLoadings,
    pub scales: SubjectScales,
}

impl TermState {
    pub fn ratios_of(&self, subject: usize) -> &Ratios {
        let label = self.partition.labels().get(subject);
        label.map_or(&Ratios::ONE, |&label| &self.clusters[label as usize].ratios)
    }

    /// A term without a mixture has one slot.
    pub fn ratios_in(&self, slot: usize) -> &Ratios {
        self.clusters.get(slot).map_or(&Ratios::ONE, |cluster| &cluster.ratios)
    }

    /// A subject's error variance over the centre's.
    pub fn error_ratio_of(&self, subject: usize) -> f64 {
        self.ratios_of(subject).error * self.scales.of(subject)
    }

    /// What a block's subjects add to the coefficients of `B`'s columns.
    #[inline(always)]
    pub fn write_coefficients(&self, block: usize, into: &mut [Lanes]) {
        into.copy_from_slice(&self.effects[block]);
        self.curve_loadings.apply(into);
        if self.scales.df.is_some() {
            let root = self.scales.of_block(block).sqrt();
            into.iter_mut().for_each(|entry| *entry *= root);
        }
    }
}

impl Common {
    pub fn check(&self, term: &TermState) -> Result<()> {
        let atoms = term.clusters.iter().flat_map(|cluster| &cluster.atom);
        let of_term = term.within_root.iter().chain(&term.base_root).chain(atoms);
        let variances = self.smooth_variances.iter().chain(&self.hierarchy_variances);
        let mut values = of_term.chain(variances).chain(&self.coefficients);
        if self.error_variance.is_normal() && values.all(|value| value.is_finite()) {
            Ok(())
        } else {
            Err(Error::Fit("a parameter left the range of floating-point numbers"))
        }
    }
}
