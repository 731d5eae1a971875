//! The mean and covariance of normal data under independent priors, by Gibbs sampling.

use crate::Result;
use crate::error::require;
use crate::linalg::{Dim, Ldl, MAX_DIM, Matrix, Vector, check_dimension};
use crate::mcmc::{self, Sampler, Schedule};
use crate::random::Generator;
use crate::workers::{Stop, Workers};
use ndarray::{ArrayView1, ArrayView2};

/// `μ ~ N(0, precision⁻¹)` and `Σ ~ inverse Wishart`, given `count` rows with this mean. `df` and
/// `scale` are the prior's plus the count and the rows' scatter around their mean.
#[derive(Clone, Copy)]
pub struct Independent<'a> {
    pub count: f64,
    pub mean: ArrayView1<'a, f64>,
    pub precision: ArrayView2<'a, f64>,
    pub df: f64,
    pub scale: ArrayView2<'a, f64>,
}

#[derive(Clone)]
struct NormalChain {
    dim: Dim<MAX_DIM>,
    count: f64,
    df: f64,
    observed: Vector<f64, MAX_DIM>,
    precision: Matrix<f64, MAX_DIM>,
    scale: Matrix<f64, MAX_DIM>,
    mean: Vector<f64, MAX_DIM>,
    root: Matrix<f64, MAX_DIM>,
    rng: Generator,
    draws: Vec<f64>,
}

/// For each chain, μ and the entries of Σ in one draw after another.
pub fn sample(
    model: &Independent,
    chains: usize,
    schedule: Schedule,
    seed: u64,
    workers: &mut Workers,
) -> Result<Vec<Vec<f64>>> {
    let dim = Dim::<MAX_DIM>::of(check_dimension(model.mean.len())?);
    require(dim.get() > 0 && model.df > dim.get() as f64 - 1.0, "the posterior is improper")?;
    let precision = dim.read(model.precision)?;
    let scale = dim.read(model.scale)?;
    let observed = dim.vector(|i| model.mean[i]);
    let Independent { count, df, .. } = *model;
    // Where prior and data clash there can be two modes, so chains start at each in turn.
    let start = |number: usize| {
        let mean = if number.is_multiple_of(2) { observed } else { [0.0; MAX_DIM] };
        let rng = Generator::new(seed, number);
        NormalChain {
            dim,
            count,
            df,
            observed,
            precision,
            scale,
            mean,
            root: scale,
            rng,
            draws: Vec::new(),
        }
    };
    let mut chains: Vec<_> = (0..chains).map(start).collect();
    mcmc::run(&mut chains, schedule, 0, workers)?;
    Ok(chains.into_iter().map(|chain| chain.draws).collect())
}

impl Sampler for NormalChain {
    fn start(&mut self, _: &Stop) -> Result<()> {
        Ok(())
    }

    fn sweep(&mut self, _: bool) -> Result<()> {
        let dim = self.dim;
        let mut scale = self.scale;
        let gap = dim.vector(|i| self.count.sqrt() * (self.observed[i] - self.mean[i]));
        dim.add_outer(&mut scale, &gap, &gap);
        self.root = self.rng.inverse_wishart_root(dim, self.df, &scale);
        let data_precision =
            dim.inner_square(&dim.invert_lower(&self.root)).map(|row| row.map(|x| self.count * x));
        let precision = dim.matrix(|i, j| self.precision[i][j] + data_precision[i][j]);
        self.mean = Ldl::new(dim, &precision)
            .draw(&dim.apply(&data_precision, &self.observed), &self.rng.normals(dim));
        require(self.mean.iter().all(|x| x.is_finite()), "the scale is not positive definite")
    }

    fn record(&mut self) {
        self.draws.extend(&self.mean[..self.dim.get()]);
        self.draws.extend(self.dim.entries(&self.dim.outer_square(&self.root)));
    }
}
