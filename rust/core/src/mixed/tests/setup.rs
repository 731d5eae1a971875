//! The priors that the tests combine. No two numbers are alike, so a mix-up cannot cancel.

use crate::mixed::{
    CoefficientPrior, CovarianceKind, Hierarchy, Mixture, Ridge, Smooth, Specification, TermPrior,
};
use crate::prior::{CovariancePrior, CovarianceSpec, PositivePrior, VariancePrior};
use crate::process::{Process, Sticks};
use ndarray::{Array1, Array2, array, s};

pub const INVERSE_GAMMA: VariancePrior = VariancePrior::InverseGamma { shape: 3.0, scale: 1.6 };
pub const HALF_T: VariancePrior = VariancePrior::HalfT { df: 5.0, scale: 0.8 };
pub const GAMMA: PositivePrior = PositivePrior::Gamma { shape: 2.0, rate: 1.5 };
pub const DIRICHLET: Process = Process::Urn { discount: 0.0 };
pub const PITMAN_YOR: Process = Process::Urn { discount: 0.35 };

pub fn truncated(discount: f64, count: usize) -> Process {
    Process::Truncated(Sticks::PitmanYor { discount, count })
}

pub fn given_sticks(a: &[f64], b: &[f64]) -> Process {
    Process::Truncated(Sticks::Given { a: a.to_vec(), b: b.to_vec() })
}

/// Symmetric Dirichlet weights.
pub fn finite(k: usize) -> Process {
    let later: Vec<_> = (1..k).map(|h| 0.8 * (k - h) as f64).collect();
    given_sticks(&vec![0.8; k - 1], &later)
}

pub fn uneven_sticks() -> Process {
    given_sticks(&[0.4, 2.5, 1.2], &[1.7, 3.0, 0.6])
}

pub fn grid() -> PositivePrior {
    PositivePrior::Grid { values: vec![0.3, 1.1, 4.0], weights: vec![3.0, 1.0, 2.0] }
}

fn correlated(size: usize, scale: f64) -> Array2<f64> {
    let sd = |i: usize| 1.0 + 0.3 * (i % 3) as f64;
    let entry = |(i, j): (usize, usize)| sd(i) * sd(j) * 0.4f64.powi(i.abs_diff(j) as i32);
    Array2::from_shape_fn((size, size), entry) * scale
}

/// A basis that is far from the identity, and has a negative entry on its diagonal.
fn skewed(q: usize, prior: CovariancePrior) -> CovarianceSpec {
    let basis = Array2::from_shape_fn((q, q), |(i, j)| match i {
        i if i < j => 0.6 / (j - i) as f64,
        i if i == j => [1.3, -0.7, 0.9][i % 3],
        _ => 0.0,
    });
    CovarianceSpec { prior, basis }
}

pub fn fixed(q: usize, scale: f64) -> CovarianceSpec {
    skewed(q, CovariancePrior::Fixed(correlated(q, scale)))
}

pub fn inverse_wishart(q: usize) -> CovarianceSpec {
    skewed(q, CovariancePrior::InverseWishart { df: q as f64 + 4.0, scale: correlated(q, 1.5) })
}

pub fn huang_wand(q: usize) -> CovarianceSpec {
    let scales = (0..q).map(|i| 0.5 + 0.2 * i as f64).collect();
    skewed(q, CovariancePrior::HuangWand { df: 4.0, scales })
}

pub fn diagonal(q: usize) -> CovarianceSpec {
    skewed(q, CovariancePrior::Diagonal((0..q).map(|i| [HALF_T, INVERSE_GAMMA][i % 2]).collect()))
}

/// Correlated normal coefficients with means other than zero.
pub fn normal_coefficients(p: usize) -> CoefficientPrior {
    CoefficientPrior {
        precision: correlated(p, 1.4),
        shift: Array1::from_shape_fn(p, |j| 0.7 - 0.9 * (j % 3) as f64),
        smooths: Vec::new(),
        hierarchies: Vec::new(),
    }
}

/// Eleven columns: two normal ones, two smooths, and two hierarchies, one with a known mean.
pub fn additive_coefficients() -> CoefficientPrior {
    let mut prior = normal_coefficients(11);
    prior.precision.slice_mut(s![2.., ..]).fill(0.0);
    prior.precision.slice_mut(s![.., 2..]).fill(0.0);
    prior.shift.slice_mut(s![2..]).fill(0.0);
    prior.smooths = vec![
        Smooth { columns: 2..5, variance: HALF_T },
        Smooth { columns: 7..9, variance: INVERSE_GAMMA },
    ];
    for (start, mean_variance, variance) in [(5, 1.8, INVERSE_GAMMA), (9, 0.0, HALF_T)] {
        let mut loadings = Array2::zeros((2, 11));
        loadings.slice_mut(s![.., start..start + 2]).assign(&array![[1.2, -0.5], [0.3, 0.8]]);
        let origin = array![0.9, -0.4];
        prior.hierarchies.push(Hierarchy { origin, loadings, mean_variance, variance });
    }
    prior
}

/// A model with no group term, which the methods below add to.
pub fn regression(coefficients: CoefficientPrior, error: VariancePrior) -> Specification {
    let terms = vec![TermPrior::default()];
    let shape = PositivePrior::Gamma { shape: 6.0, rate: 2.0 };
    Specification {
        coefficients,
        error,
        terms,
        shape,
        rho: [0.0; 2],
        zero_probability: [0.1, 0.7],
        zero_slope: [0.0; 2],
    }
}

/// These are all of the first term.
impl Specification {
    pub(super) fn with_effects(mut self, within: CovarianceSpec) -> Self {
        self.terms[0].within = Some(within.into());
        self
    }

    pub(super) fn with_atoms(
        mut self,
        base: CovarianceSpec,
        process: Process,
        concentration: PositivePrior,
    ) -> Self {
        self.terms[0].mixture = Some(Mixture { base: base.into(), process, concentration });
        self
    }

    pub(super) fn with_spline_effects(mut self, size: usize, variance: VariancePrior) -> Self {
        self.terms[0].within.as_mut().unwrap().ridge = Ridge { size, variance };
        self
    }

    pub(super) fn with_departures(mut self, size: usize, variance: VariancePrior) -> Self {
        self.terms[0].mixture.as_mut().unwrap().base.ridge = Ridge { size, variance };
        self
    }

    pub(super) fn with_sigmas(mut self) -> Self {
        self.terms[0].spreads.error_shape = Some(3.5);
        self
    }

    pub(super) fn with_covariances(mut self, kind: CovarianceKind) -> Self {
        let b = self.terms[0].within.as_ref().unwrap().dense.basis.nrows();
        self.terms[0].spreads.covariance = Some((kind, b as f64 + 5.0));
        self
    }

    pub(super) fn with_learnt_curves(mut self) -> Self {
        let r = self.terms[0].within.as_ref().unwrap().ridge.size;
        self.terms[0].curve_df = Some(r as f64 + 4.0);
        self
    }

    pub(super) fn with_scales(mut self) -> Self {
        self.terms[0].scale_df = Some(PositivePrior::Gamma { shape: 6.0, rate: 1.5 });
        self
    }

    pub(super) fn under(mut self, process: Process) -> Self {
        self.terms[0].mixture.as_mut().unwrap().process = process;
        self
    }

    pub(super) fn without_effects(mut self) -> Self {
        self.terms[0].within = None;
        self
    }

    pub(super) fn without_atoms(mut self) -> Self {
        self.terms[0].mixture = None;
        self
    }

    /// The numbers of columns of `B` and `A`.
    pub(super) fn widths(&self) -> [usize; 2] {
        let TermPrior { within, mixture, .. } = &self.terms[0];
        [within.as_ref(), mixture.as_ref().map(|mixture| &mixture.base)]
            .map(|prior| prior.map_or(0, |prior| prior.size()))
    }

    /// The numbers of columns of `W` and `Z`. Where `A` and `B` are of different widths, they share
    /// all but one column of the narrower, so each has a column that the other lacks. But
    /// a narrower `B` is the start of an `A` with departures, as a line is of a curve.
    pub(super) fn columns(&self) -> (usize, usize) {
        let [b, a] = self.widths();
        let mixture = self.terms[0].mixture.as_ref();
        let is_start = b < a && mixture.is_some_and(|mixture| mixture.base.ridge.size > 0);
        (self.coefficients.shift.len(), a.max(b) + usize::from(a != b && a.min(b) > 0 && !is_start))
    }
}

/// Clusters differ on `a` columns and their subjects on `b`, which must be another number.
pub fn apart(a: usize, b: usize, process: Process) -> Specification {
    let plain = regression(normal_coefficients(2), INVERSE_GAMMA);
    plain.with_effects(huang_wand(b)).with_atoms(inverse_wishart(a), process, GAMMA)
}

/// A `dpm` model in which everything is unknown.
pub fn whole_model(q: usize, process: Process) -> Specification {
    regression(additive_coefficients(), HALF_T).with_effects(huang_wand(q)).with_atoms(
        inverse_wishart(q),
        process,
        GAMMA,
    )
}

/// `dp(s(t) | id) + (1 + t | id)`, with both spreads separate.
pub fn curves(process: Process) -> Specification {
    let plain = regression(normal_coefficients(2), INVERSE_GAMMA).with_effects(huang_wand(2));
    let curved = plain.with_atoms(inverse_wishart(2), process, GAMMA).with_departures(2, HALF_T);
    curved.with_sigmas().with_covariances(CovarianceKind::Separate)
}

/// `dp(s(t) | id) + (s(t) | id)`, with all that `trajectories` chooses.
pub fn varied_subjects(process: Process) -> Specification {
    curves(process).with_spline_effects(2, HALF_T).with_learnt_curves().with_scales()
}

/// Each way in which clusters can differ in spread, with and without spline effects.
pub fn spreads(process: Process) -> [Specification; 5] {
    let dp =
        regression(normal_coefficients(2), HALF_T).with_atoms(diagonal(2), process.clone(), GAMMA);
    let with = |within| dp.clone().with_effects(within);
    [
        curves(process),
        with(huang_wand(1)).with_spline_effects(2, HALF_T).with_covariances(CovarianceKind::Scaled),
        with(diagonal(2))
            .with_spline_effects(1, INVERSE_GAMMA)
            .with_covariances(CovarianceKind::Variances)
            .with_sigmas(),
        with(inverse_wishart(2)).with_sigmas(),
        dp.with_sigmas(),
    ]
}
