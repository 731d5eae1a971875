//! The base measure at given hyperparameters: its draws, posteriors and closed forms.

use super::component::{Component, log_diagonal};
use super::hyperparameters::Hyperparameters;
use super::model::{Centres, MixturePriors, WithinPrior};
use super::sums::Sums;
use crate::linalg::{Dim, Ldl, Matrix, Vector};
use crate::random::Generator;
use std::f64::consts::{PI, TAU};

/// A covariance in each form that is needed.
#[derive(Clone, Copy)]
struct Forms<const Q: usize> {
    cov: Matrix<f64, Q>,
    root: Matrix<f64, Q>,
    whitener: Matrix<f64, Q>,
    precision: Matrix<f64, Q>,
    /// Half the log determinant.
    log_volume: f64,
}

impl<const Q: usize> Forms<Q> {
    fn new(dim: Dim<Q>, cov: Matrix<f64, Q>) -> Self {
        let root = Ldl::new(dim, &cov).root();
        let whitener = dim.invert_lower(&root);
        let log_volume = log_diagonal(dim, &root);
        Self { cov, root, whitener, precision: dim.inner_square(&whitener), log_volume }
    }
}

#[derive(Clone, Copy)]
pub struct Base<'a, const Q: usize> {
    priors: &'a MixturePriors<Q>,
    mean: Vector<f64, Q>,
    kappa: f64,
    /// The covariance of the means, unless it depends on the cluster.
    between: Option<Forms<Q>>,
    /// Ψ if there are degrees of freedom, or else Σ.
    within: Forms<Q>,
    df: Option<f64>,
}

impl<'a, const Q: usize> Base<'a, Q> {
    pub fn new(priors: &'a MixturePriors<Q>, hyper: &Hyperparameters<Q>) -> Self {
        let dim = priors.dim;
        let (within, df) = match &priors.spread {
            WithinPrior::Shared(prior) => {
                (dim.outer_square(&prior.sampler_root(dim, &hyper.within)), None)
            }
            WithinPrior::Separate { df, .. } => (hyper.within, Some(*df)),
        };
        let between = match &priors.centres {
            Centres::Independent(prior) => {
                Some(dim.outer_square(&prior.sampler_root(dim, &hyper.between)))
            }
            Centres::Scaled(_) => {
                df.is_none().then(|| dim.matrix(|i, j| within[i][j] / hyper.kappa))
            }
        };
        let between = between.map(|cov| Forms::new(dim, cov));
        Self {
            priors,
            mean: hyper.mean,
            kappa: hyper.kappa,
            between,
            within: Forms::new(dim, within),
            df,
        }
    }

    /// A conjugate measure with the same covariances, and means that spread about as far.
    pub fn stand_in(&self) -> Self {
        let (Some(between), Some(df)) = (&self.between, self.df) else { return *self };
        let trace =
            |forms: &Forms<Q>| (0..self.priors.dim.get()).map(|i| forms.cov[i][i]).sum::<f64>();
        Self { kappa: trace(&self.within) / (df * trace(between)), between: None, ..*self }
    }

    /// The prior of an atom's mean, given its covariance.
    pub fn mean_prior(&self, whitener: &Matrix<f64, Q>) -> Component<Q> {
        let dim = self.priors.dim;
        let scaled = || dim.matrix(|i, j| whitener[i][j] * self.kappa.sqrt());
        Component::normal(
            dim,
            self.mean,
            self.between.as_ref().map_or_else(scaled, |between| between.whitener),
        )
    }

    /// The likelihood of a cell: the normal density times `exp(−½ tr Σ⁻¹D)`.
    fn atom(&self, centre: Vector<f64, Q>, whitener: Matrix<f64, Q>) -> Component<Q> {
        let mut atom = Component::normal(self.priors.dim, centre, whitener);
        atom.log_height -= self.cell_cost(&whitener);
        atom
    }

    fn cell_cost(&self, whitener: &Matrix<f64, Q>) -> f64 {
        let dim = self.priors.dim;
        let cell = &self.priors.cell;
        let rows = whitener[..dim.get()].iter();
        0.5 * rows.map(|row| dim.dot(&dim.vector(|j| row[j] * row[j]), cell)).sum::<f64>()
    }

    /// Gives an atom the shared covariance, if there is one.
    pub fn refresh(&self, atom: &mut Component<Q>) {
        if self.df.is_none() {
            *atom = self.atom(atom.centre, self.within.whitener);
        }
    }

    pub fn draw_prior(&self, rng: &mut Generator) -> Component<Q> {
        let dim = self.priors.dim;
        let root = self.df.map(|df| rng.inverse_wishart_from_root(dim, df, &self.within.root));
        let (factor, spread) = match (&self.between, &root) {
            (Some(between), _) => (1.0, &between.root),
            (None, root) => (self.kappa.sqrt().recip(), root.as_ref().unwrap_or(&self.within.root)),
        };
        let mut centre = self.mean;
        dim.add_scaled(&mut centre, factor, &dim.apply(spread, &rng.normals(dim)));
        self.atom(centre, root.map_or(self.within.whitener, |root| dim.invert_lower(&root)))
    }

    /// Σ and then μ given Σ. This is a draw from the posterior if the measure is conjugate, and
    /// otherwise a Gibbs step from the `current` mean.
    pub fn draw_posterior(
        &self,
        sums: &Sums<Q>,
        current: &Vector<f64, Q>,
        rng: &mut Generator,
    ) -> Component<Q> {
        let dim = self.priors.dim;
        let n = sums.count;
        let whitener = self.df.map_or(self.within.whitener, |df| {
            let pull = if self.between.is_some() { (n, current) } else { self.pull(sums) };
            dim.invert_lower(&rng.inverse_wishart_root(dim, df + n, &self.scale_given(sums, pull)))
        });
        let precision = dim.inner_square(&whitener);
        let prior = self.mean_prior(&whitener).precision(dim);
        let precision = dim.matrix(|i, j| prior[i][j] + n * precision[i][j]);
        let shift = dim.apply(&prior, &dim.vector(|i| self.mean[i] - sums.mean[i]));
        let step = Ldl::new(dim, &precision).draw(&shift, &rng.normals(dim));
        self.atom(dim.vector(|i| sums.mean[i] + step[i]), whitener)
    }

    #[inline(always)]
    fn pull(&self, sums: &Sums<Q>) -> (f64, &Vector<f64, Q>) {
        (self.kappa * sums.count / (self.kappa + sums.count), &self.mean)
    }

    /// `Ψ_n`: Ψ plus the cluster's scatter.
    #[inline(always)]
    fn scale_given(&self, sums: &Sums<Q>, pull: (f64, &Vector<f64, Q>)) -> Matrix<f64, Q> {
        let dim = self.priors.dim;
        let (weight, centre) = pull;
        let mut scale = sums.scatter(dim, &self.priors.cell, weight, centre);
        dim.add_matrix(&mut scale, &self.within.cov);
        scale
    }

    /// Of a conjugate measure, for a cluster that is not empty.
    ///
    /// Separate: `π^(−nd/2) (κ/κ_n)^(d/2) Γ_d(ν_n/2) / Γ_d(ν/2) · |Ψ|^(ν/2) / |Ψ_n|^(ν_n/2)`.
    /// Shared: `|2πΣ|^(−n/2) exp(−½ tr Σ⁻¹S) · |2πΣ/n|^½ N(ȳ; m, B + Σ/n)`.
    #[inline(always)]
    pub fn log_evidence(&self, sums: &Sums<Q>) -> f64 {
        let dim = self.priors.dim;
        let n = sums.count;
        let within = &self.within;
        let d = dim.get() as f64;
        if let (Some(between), None) = (&self.between, self.df) {
            let scatter = sums.scatter(dim, &self.priors.cell, 0.0, &self.mean);
            let trace: f64 =
                (0..dim.get()).map(|i| dim.dot(&scatter[i], &within.precision[i])).sum();
            let total = Ldl::new(dim, &dim.matrix(|i, j| n * between.cov[i][j] + within.cov[i][j]));
            let distance = n * total.inverse_form(&dim.vector(|i| sums.mean[i] - self.mean[i]));
            return (1.0 - n) * within.log_volume
                - log_volume(&total)
                - 0.5 * (n * d * TAU.ln() + trace + distance);
        }
        let df = self.df.unwrap_or_default();
        let gammas = &self.priors.log_gammas;
        let scale = Ldl::new(dim, &self.scale_given(sums, self.pull(sums)));
        gammas[n as usize] - gammas[0] + df * within.log_volume - (df + n) * log_volume(&scale)
            + 0.5 * d * ((self.kappa / (self.kappa + n)).ln() - n * PI.ln())
    }

    /// The evidence with one more point over the evidence without it, as a function of the point.
    pub fn predictive(&self, sums: &Sums<Q>) -> Component<Q> {
        let dim = self.priors.dim;
        let n = sums.count;
        let within = &self.within;
        let mut centre = self.mean;
        let gap = dim.vector(|i| sums.mean[i] - self.mean[i]);
        if let (Some(between), None) = (&self.between, self.df) {
            let precision = dim.matrix(|i, j| between.precision[i][j] + n * within.precision[i][j]);
            let centre_cov = super::model::inverse(dim, &precision);
            dim.add_scaled(
                &mut centre,
                n,
                &dim.apply(&centre_cov, &dim.apply(&within.precision, &gap)),
            );
            let cov = dim.matrix(|i, j| within.cov[i][j] + centre_cov[i][j]);
            let mut component = Component::normal(dim, centre, Ldl::new(dim, &cov).whitener());
            component.log_height -= self.cell_cost(&within.whitener);
            return component;
        }
        let df = self.df.unwrap_or_default() + n;
        let kappa = self.kappa + n;
        let share = kappa / (kappa + 1.0);
        let gammas = &self.priors.log_gammas[n as usize..];
        dim.add_scaled(&mut centre, n / kappa, &gap);
        let mut scale = self.scale_given(sums, self.pull(sums));
        let before = log_volume(&Ldl::new(dim, &scale));
        (0..dim.get()).for_each(|i| scale[i][i] += self.priors.cell[i]);
        let whitener = Ldl::new(dim, &scale).whitener();
        let log_height = gammas[1] - gammas[0]
            + df * before
            + (df + 1.0) * log_diagonal(dim, &whitener)
            + 0.5 * dim.get() as f64 * (share / PI).ln();
        let whitener = dim.matrix(|i, j| whitener[i][j] * share.sqrt());
        Component { centre, whitener, log_height, power: Some(0.5 * (df + 1.0)) }
    }
}

#[inline(always)]
fn log_volume<const Q: usize>(factor: &Ldl<f64, Q>) -> f64 {
    let mut total = 0.0;
    factor.inverse_determinant(|part| total -= 0.5 * part.ln());
    total
}
