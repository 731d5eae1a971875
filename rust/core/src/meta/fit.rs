//! The entry points: a fit, the path, and what a mixing distribution says of centres and points.

use super::gradient::{log_gradient, search};
use super::likelihood::CentreLikelihood;
use super::mixing::Mixing;
use super::newton::MAX_POINTS;
use super::{CentreData, Point, em, exchange, newton, path::explore, vertex};
use crate::Result;
use crate::error::{is_positive, require};
use crate::workers::Workers;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MetaAlgorithm {
    Auto,
    Em,
    VertexDirection,
    VertexExchange,
    /// `emgfu` with a number of points, and `gemgfu` without.
    Exchange,
}

#[derive(Debug, Clone)]
pub struct Request {
    pub algorithm: MetaAlgorithm,
    /// At most so many points.
    pub components: Option<usize>,
    /// Points with their weights, or none for a spread start.
    pub start: Vec<(Point, f64)>,
    /// Of each run of EM, or of a vertex method.
    pub most_steps: usize,
}

/// A point on the boundary has an infinite coordinate.
#[derive(Debug, Clone)]
pub struct Estimate {
    pub points: Vec<Point>,
    pub weights: Vec<f64>,
    pub loglik: f64,
    pub log_max_gradient: f64,
    /// Whether no small change of these points and weights would help.
    pub stationary: bool,
}

impl Estimate {
    fn new(likelihood: &CentreLikelihood, mixing: &Mixing) -> Result<Self> {
        Ok(Self {
            points: mixing.atoms.iter().map(|atom| likelihood.reported(atom.point)).collect(),
            weights: mixing.weights.clone(),
            loglik: mixing.loglik + likelihood.ceiling,
            log_max_gradient: search(likelihood, mixing)?[0].log_gradient.max(0.0),
            stationary: em::is_stationary(likelihood, mixing),
        })
    }
}

pub(super) fn read(likelihood: &CentreLikelihood, parts: &[(Point, f64)]) -> Result<Mixing> {
    let usable = parts
        .iter()
        .all(|(point, weight)| is_positive(*weight) && !point.iter().any(|at| at.is_nan()));
    require(usable && !parts.is_empty(), "each point needs a positive weight")?;
    let mixing = Mixing::new(parts.iter().map(|&(point, weight)| (likelihood.atom(point), weight)));
    require(mixing.loglik.is_finite(), "the points give the data no likelihood")?;
    Ok(mixing)
}

fn on_study<T: Send>(
    data: &CentreData,
    workers: &mut Workers,
    job: impl Fn(&CentreLikelihood) -> Result<T> + Sync,
) -> Result<T> {
    workers.one(&|stop| job(&CentreLikelihood::new(data, stop)?))
}

pub fn fit(data: &CentreData, request: &Request, workers: &mut Workers) -> Result<Estimate> {
    let Request { algorithm, components, most_steps, .. } = *request;
    require(
        components.is_none_or(|count| (1..=MAX_POINTS).contains(&count)),
        "components is out of range",
    )?;
    on_study(data, workers, |likelihood| {
        let start = match request.start[..] {
            [] if algorithm == MetaAlgorithm::Auto => Mixing::spread(likelihood, 1),
            [] => Mixing::spread(likelihood, components.unwrap_or(1)),
            _ => read(likelihood, &request.start)?,
        };
        let mixing = match (algorithm, components) {
            (MetaAlgorithm::Auto, None) => newton::maximise(likelihood, start)?,
            (MetaAlgorithm::Auto, Some(most)) => best_of_size(likelihood, start, most)?,
            (MetaAlgorithm::Em, _) => em::run(likelihood, start, most_steps)?,
            (MetaAlgorithm::Exchange, _) => {
                exchange::run(likelihood, start, components.unwrap_or(MAX_POINTS), most_steps)?
            }
            _ => vertex::run(
                likelihood,
                start,
                algorithm == MetaAlgorithm::VertexExchange,
                most_steps,
            )?,
        };
        Estimate::new(likelihood, &mixing)
    })
}

/// Dropping points from larger fits finds optima that adding them misses.
fn best_of_size(likelihood: &CentreLikelihood, start: Mixing, most: usize) -> Result<Mixing> {
    const LARGER: usize = 2;
    let fits = explore(likelihood, vec![start.clone()], most + LARGER)?;
    Ok(fits.into_iter().rfind(|fit| fit.size() <= most).unwrap_or(start))
}

/// From one point to the maximum. The search takes in a `known` fit.
pub fn path(
    data: &CentreData,
    known: &[(Point, f64)],
    workers: &mut Workers,
) -> Result<Vec<Estimate>> {
    on_study(data, workers, |likelihood| {
        let known = read(likelihood, known)?;
        let maximum = newton::maximise(likelihood, known.clone())?;
        let most = maximum.size();
        let starts = if known.size() < most { vec![known, maximum] } else { vec![maximum] };
        explore(likelihood, starts, most)?
            .iter()
            .map(|fit| Estimate::new(likelihood, fit))
            .collect()
    })
}

/// Each component's share in each centre, and the log of the gradient function at some points.
pub fn describe(
    data: &CentreData,
    parts: &[(Point, f64)],
    at: &[Point],
    workers: &mut Workers,
) -> Result<(Vec<Vec<f64>>, Vec<f64>)> {
    on_study(data, workers, |likelihood| {
        let mixing = read(likelihood, parts)?;
        let logs = at.iter().map(|&point| {
            likelihood.go_on().map(|()| log_gradient(&mixing, &likelihood.atom(point)).0)
        });
        Ok((mixing.shares.clone(), logs.collect::<Result<_>>()?))
    })
}
