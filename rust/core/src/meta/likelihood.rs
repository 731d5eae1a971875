//! The kernels of one data set, and their values at a point.

use super::grid::Grid;
use super::kernel::{CentreKernel, KernelTerm};
use super::{CentreData, Point};
use crate::error::require;
use crate::workers::Stop;
use crate::{Error, Result};
use std::cell::OnceCell;
use std::rc::Rc;

/// A parameter this near its limit expects no events in all the data, or only events.
const BOUNDARY: f64 = 8.0;
/// The longest step of a logit or a log rate.
const STRIDE: f64 = 2.0;

pub struct CentreLikelihood<'a> {
    pub kernels: Vec<Box<dyn CentreKernel>>,
    pub centres: usize,
    /// Of each centre that has one, within the limits.
    pub optima: Vec<Point>,
    pub limits: Point,
    pub ceiling: f64,
    /// The rounding error of a log-likelihood, generously.
    pub noise: f64,
    grid: OnceCell<Result<Grid>>,
    stop: &'a Stop<'a>,
}

/// A point with every centre's terms there, by kernel, and their log-likelihoods.
pub struct SupportPoint {
    pub point: Point,
    pub terms: Vec<Vec<KernelTerm>>,
    pub logs: Vec<f64>,
}

impl<'a> CentreLikelihood<'a> {
    pub fn new(data: &CentreData, stop: &'a Stop<'a>) -> Result<Self> {
        let kernels = data.kernels()?;
        let optima: Vec<_> = kernels.iter().map(|kernel| kernel.optima()).collect();
        let centres = optima[0].len();
        let limits = [0, 1].map(|a| kernels.get(a).map_or(0.0, |kernel| kernel.limit()));
        let optimum = |i: usize| {
            [0, 1].map(|a| {
                optima.get(a).map_or(0.0, |of_axis| of_axis[i].clamp(-limits[a], limits[a]))
            })
        };
        let optima: Vec<_> = (0..centres).map(optimum).filter(|point| !point[0].is_nan()).collect();
        require(!optima.is_empty(), "no centre says anything about the effect")?;
        let ceiling = kernels.iter().map(|kernel| kernel.ceiling()).sum();
        let noise = 1e-13 * centres as f64
            + 1e-15 * kernels.iter().map(|kernel| kernel.magnitude()).sum::<f64>();
        Ok(Self { kernels, centres, optima, limits, ceiling, noise, grid: OnceCell::new(), stop })
    }

    pub fn dim(&self) -> usize {
        self.kernels.len()
    }

    pub fn grid(&self) -> Result<&Grid> {
        self.grid.get_or_init(|| Grid::new(self)).as_ref().map_err(Error::clone)
    }

    /// The point is moved within the limits first.
    pub fn atom(&self, point: Point) -> Rc<SupportPoint> {
        let point = [0, 1].map(|a| point[a].clamp(-self.limits[a], self.limits[a]));
        let terms: Vec<_> =
            self.kernels.iter().zip(point).map(|(kernel, at)| kernel.terms(at)).collect();
        let logs = (0..self.centres)
            .map(|i| terms.iter().map(|axis_terms| axis_terms[i].log).sum())
            .collect();
        Rc::new(SupportPoint { point, terms, logs })
    }

    /// The atom a `step` away, which is cut short where a quadratic cannot be trusted.
    pub fn moved(&self, from: Point, step: Point) -> Rc<SupportPoint> {
        let stride = if self.limits[0].is_finite() { STRIDE } else { f64::INFINITY };
        self.atom([0, 1].map(|a| from[a] + step[a].clamp(-stride, stride)))
    }

    /// Whether a coordinate sits at a limit that its `score` pushes against.
    pub fn is_pinned(&self, point: Point, axis: usize, score: f64) -> bool {
        point[axis].abs() >= self.limits[axis] && score * point[axis] >= 0.0
    }

    /// With infinities for the limits.
    pub fn reported(&self, point: Point) -> Point {
        let outer = |a: usize| a < self.dim() && point[a].abs() > self.limits[a] - BOUNDARY;
        [0, 1].map(|a| if outer(a) { f64::INFINITY.copysign(point[a]) } else { point[a] })
    }

    pub fn go_on(&self) -> Result<()> {
        self.stop.check()
    }
}
