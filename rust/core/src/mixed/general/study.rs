//! The data and priors that all chains of a general model share.

use super::Nesting;
use crate::Result;
use crate::error::{is_positive, require};
use crate::family::{Law, Likelihood};
use crate::mixed::rows::Members;
use crate::mixed::{Rows, Specification, Structure};
use crate::prior::{CovarianceSpec, PositivePrior, VariancePrior};
use crate::simd::{Column, LANES, Lanes, Level, Real, vectorised};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2};

#[derive(Debug, Clone)]
pub struct Priors {
    /// With the first group term, which is the only one that may be a mixture.
    pub first: Specification,
    pub others: Vec<CovarianceSpec>,
    pub shape: PositivePrior,
    /// The ends of ρ's uniform prior. Equal ones fix it.
    pub rho: [f64; 2],
}

/// The values and weights are those of [`crate::family::Likelihood`].
#[derive(Debug, Clone)]
pub struct Response {
    pub law: Law,
    pub values: Array1<f64>,
    pub weights: Array1<f64>,
    pub trials: Array1<f64>,
    pub offset: Array1<f64>,
    /// Only for a Gaussian response.
    pub structure: Option<Structure>,
}

/// A group term's columns, and each row's subject. A model without one has a term of no columns.
#[derive(Debug, Clone)]
pub struct Grouping {
    pub(super) varying: Array2<f64>,
    pub(super) subjects: Array1<u32>,
    pub(super) members: Members,
}

impl Grouping {
    pub fn new(varying: ArrayView2<f64>, subjects: ArrayView1<u32>) -> Result<Self> {
        let (varying, members) =
            (varying.as_standard_layout().into_owned(), Members::new(subjects)?);
        Ok(Self { varying, subjects: subjects.iter().copied().collect(), members })
    }
}

pub struct Study {
    pub(super) response: Response,
    pub(super) shared: Array2<f64>,
    pub(super) terms: Vec<Grouping>,
    pub(super) nestings: Vec<Nesting>,
    pub(super) values: Column,
    pub(super) weights: Column,
    pub(super) offset: Column,
    /// The distinct triples of value, weight and trials that the constants depend on, and their
    /// counts.
    tallies: Vec<([f64; 3], f64)>,
    /// The columns of `W`, for one block of rows after another.
    blocked: Vec<Lanes>,
}

impl Study {
    pub fn new(
        response: Response,
        shared: ArrayView2<f64>,
        terms: Vec<Grouping>,
        nestings: Vec<Nesting>,
    ) -> Result<Self> {
        let ((n, p), Response { values, weights, trials, offset, .. }) = (shared.dim(), &response);
        let aligned = [values, weights, trials, offset].iter().all(|column| column.len() == n)
            && terms.iter().all(|term| term.subjects.len() == n);
        let usable = weights.iter().chain(trials).copied().all(is_positive)
            && offset.iter().all(|x| x.is_finite());
        require(aligned && usable && !terms.is_empty(), "the response does not fit the rows")?;
        if let Some(structure) = &response.structure {
            let within = terms.iter().all(|term| structure.stays_within(term.subjects.view()));
            require(
                within && response.law == Law::Gaussian,
                "the errors cannot have this structure",
            )?;
        }
        nestings.iter().try_for_each(|nesting| nesting.check(&terms))?;
        let mut blocked = vec![Lanes::ZERO; n.div_ceil(LANES) * p];
        for ((row, j), &entry) in shared.indexed_iter() {
            blocked[row / LANES * p + j][row % LANES] = entry;
        }
        // Student's and the Gaussian constant do not depend on the value.
        let matters = f64::from(!matches!(response.law, Law::Gaussian | Law::Student));
        let mut keys: Vec<_> =
            (0..n).map(|row| [values[row] * matters, weights[row], trials[row]]).collect();
        keys.sort_unstable_by_key(|key| key.map(f64::to_bits));
        let tallies = keys.chunk_by(|a, b| a == b).map(|run| (run[0], run.len() as f64)).collect();
        let [values, weights, offset] =
            [values, weights, offset].map(|x| x.iter().copied().collect());
        let shared = shared.as_standard_layout().into_owned();
        Ok(Self { response, shared, terms, nestings, values, weights, offset, tallies, blocked })
    }

    pub(super) fn n_rows(&self) -> usize {
        self.shared.nrows()
    }

    pub(super) fn rows(&self, term: usize) -> Rows<'_> {
        Rows {
            count: self.n_rows(),
            response: self.response.values.view(),
            shared: self.shared.view(),
            varying: self.terms[term].varying.view(),
            subjects: self.terms[term].subjects.view(),
        }
    }

    /// Whether the rows are Gaussian, at most given a latent scale each.
    pub(super) fn is_linear(&self) -> bool {
        matches!(self.response.law, Law::Gaussian | Law::Student)
    }

    /// The priors of a term's engine. Its σ² is 1 wherever the rows bring their own variances.
    pub(super) fn specification(&self, priors: &Priors, term: usize) -> Specification {
        let mut own = priors.first.clone();
        if term > 0 {
            (own.within, own.mixture) = (Some(priors.others[term - 1].clone()), None);
        }
        if !self.is_linear() || self.response.structure.is_some() {
            own.error = VariancePrior::Fixed(1.0);
        }
        own
    }

    /// The part of the log-likelihood that does not depend on the predictors.
    pub(super) fn log_constant(&self, likelihood: &Likelihood) -> f64 {
        let each = |&([y, weight, trials], count): &([f64; 3], f64)| {
            count * likelihood.constant(y, weight, trials)
        };
        self.tallies.iter().map(each).sum()
    }

    /// `η += W ω`
    pub(super) fn add_shared(&self, coefficients: &[f64], etas: &mut Column) {
        vectorised!(Level::new(), {
            for (eta, columns) in
                etas.0.iter_mut().zip(self.blocked.chunks(coefficients.len().max(1)))
            {
                for (&column, &coefficient) in columns.iter().zip(coefficients) {
                    *eta += column * coefficient;
                }
            }
        });
    }

    /// `sums += W'd`, lane by lane.
    pub(super) fn add_transposed(&self, slopes: &Column, sums: &mut [Lanes]) {
        vectorised!(Level::new(), {
            for (&slope, columns) in slopes.0.iter().zip(self.blocked.chunks(sums.len().max(1))) {
                for (&column, sum) in columns.iter().zip(&mut *sums) {
                    *sum += column * slope;
                }
            }
        });
    }
}
