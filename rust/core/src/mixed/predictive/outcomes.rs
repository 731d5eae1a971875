//! The outcomes that share the clusters, whatever their dimensions. Each in turn updates a
//! subject's probabilities of the clusters, by Bayes's rule.

use super::gaussian_subject::GaussianSubject;
use super::left_out_members::log_evidence;
use super::population::{Evidence, Place, Population};
use super::prior_probabilities::{MembershipDraws, PriorProbabilities};
use super::quadrature::{Integrand, Rules};
use super::{PopulationDraws, Visits};
use crate::Result;
use crate::error::require;
use crate::linalg::{Dim, check_dimension, with_dim};
use crate::mcmc::summary::normalise_logs;
use crate::mixed::columns::Members;

/// The same subjects' rows of each outcome, in the same draws. A question about one outcome's rows
/// or effects is about the first.
pub struct JointVisits<'a> {
    pub outcomes: Vec<(PopulationDraws<'a>, Visits<'a>)>,
    pub covariates: Option<MembershipDraws<'a>>,
}

pub struct FittedOutcome<'a, const Q: usize> {
    pub population: Population<Q>,
    pub rules: Rules<Q>,
    pub visits: &'a Visits<'a>,
    pub members: Members,
}

impl<'a, const Q: usize> FittedOutcome<'a, Q> {
    pub fn new(
        dim: Dim<Q>,
        (posterior, visits): &'a (PopulationDraws, Visits<'a>),
    ) -> Result<Self> {
        let population = Population::new(dim, posterior, visits)?;
        Ok(Self {
            rules: Rules::new(&population),
            population,
            visits,
            members: visits.rows.members()?,
        })
    }

    pub fn rows_of(&self, subject: usize) -> Vec<usize> {
        self.members.of(subject).collect()
    }

    /// In closed form where there is one: for Gaussian rows, or for none.
    pub fn evidence(&self, subject: usize) -> Box<dyn Evidence<Q> + '_> {
        let Self { population, rules, visits, .. } = self;
        let rows = self.rows_of(subject);
        if visits.response.is_gaussian() || rows.is_empty() {
            Box::new(GaussianSubject::new(population, visits, &rows))
        } else {
            Box::new(Integrand::new(population, rules, visits, &rows))
        }
    }
}

/// A [`FittedOutcome`] of any dimension.
pub trait AnyOutcome: Sync {
    fn width(&self) -> usize;
    fn n_subjects(&self) -> usize;
    fn subject(&self, subject: usize) -> Box<dyn AnySubject + '_>;
    /// As [`log_evidence`], from derivatives that are laid out as [`AnySubject`] writes them.
    fn log_evidence(&self, at: (usize, usize), derivatives: &[f64]) -> f64;
}

pub trait AnySubject {
    /// Turns prior probabilities into posterior ones, and returns the rows' log density. If
    /// `is_rough` that lacks a constant, and Laplace's approximation serves where there is no
    /// closed form.
    fn update(&mut self, at: Place, is_rough: bool, probabilities: &mut [f64]) -> f64;
    /// Appends the score of a cluster's centre, and then its information row by row.
    fn push_derivatives(&mut self, at: (usize, usize), into: &mut Vec<f64>);
}

impl<const Q: usize> AnyOutcome for FittedOutcome<'_, Q> {
    fn width(&self) -> usize {
        self.population.dim.get()
    }

    fn n_subjects(&self) -> usize {
        self.members.count()
    }

    fn subject(&self, subject: usize) -> Box<dyn AnySubject + '_> {
        Box::new((&self.population, self.evidence(subject)))
    }

    fn log_evidence(&self, at: (usize, usize), derivatives: &[f64]) -> f64 {
        let dim = self.population.dim;
        let (score, information) = derivatives.split_at(self.width());
        log_evidence(&self.population, at, dim.load(score), dim.load_matrix(information))
    }
}

impl<const Q: usize> AnySubject for (&Population<Q>, Box<dyn Evidence<Q> + '_>) {
    fn update(&mut self, at: Place, is_rough: bool, probabilities: &mut [f64]) -> f64 {
        if is_rough {
            self.1.rough_log_joint(at, probabilities)
        } else {
            self.1.log_joint(at, probabilities)
        }
        normalise_logs(probabilities)
    }

    fn push_derivatives(&mut self, (draw, cluster): (usize, usize), into: &mut Vec<f64>) {
        let q = self.0.dim.get();
        let (population, evidence) = self;
        let (score, information) =
            evidence.centre_derivatives(draw, population.component(Place::of(draw), Some(cluster)));
        [&score].into_iter().chain(&information[..q]).for_each(|row| into.extend(&row[..q]));
    }
}

/// Some of the outcomes, and the probabilities that they start from.
pub struct Outcomes<'a> {
    pub prior: PriorProbabilities<'a>,
    pub each: Vec<Box<dyn AnyOutcome + 'a>>,
}

/// One subject's rows of those outcomes.
pub struct SubjectOutcomes<'a>(pub Vec<Box<dyn AnySubject + 'a>>);

impl<'a> JointVisits<'a> {
    pub(super) fn first_width(&self) -> Result<usize> {
        require(!self.outcomes.is_empty(), "there is no outcome")?;
        check_dimension(self.outcomes[0].1.rows.varying.ncols())
    }

    /// All but so many first ones.
    pub(super) fn outcomes(&'a self, skipped: usize) -> Result<Outcomes<'a>> {
        self.first_width()?;
        let first = &self.outcomes[0].0;
        let mut each = Vec::<Box<dyn AnyOutcome>>::new();
        for outcome in &self.outcomes[skipped..] {
            require(
                outcome.0.n_clusters == first.n_clusters,
                "the outcomes need the same clusters",
            )?;
            with_dim!(check_dimension(outcome.1.rows.varying.ncols())?, |dim| {
                FittedOutcome::new(dim, outcome).map(|fitted| each.push(Box::new(fitted)))
            })?;
        }
        Ok(Outcomes { prior: PriorProbabilities::new(first, self.covariates)?, each })
    }
}

impl Outcomes<'_> {
    pub fn n_subjects(&self) -> usize {
        self.each.iter().map(|outcome| outcome.n_subjects()).max().unwrap_or(0)
    }

    pub fn of(&self, subject: usize) -> SubjectOutcomes<'_> {
        SubjectOutcomes(self.each.iter().map(|outcome| outcome.subject(subject)).collect())
    }
}

impl SubjectOutcomes<'_> {
    /// As [`AnySubject::update`].
    pub fn update(&mut self, at: Place, is_rough: bool, probabilities: &mut [f64]) -> f64 {
        self.0.iter_mut().map(|rows| rows.update(at, is_rough, probabilities)).sum()
    }
}
