//! The data and the parameters of a latent class model, for any number of classes.

use super::part::Part;
use crate::Result;
use crate::error::{is_positive, require};
use crate::family::{Noise, SampledFamily, Transformation};
use crate::linalg::check_dimension;
use crate::mixed::Intervals;
use crate::mixed::columns::Members;
use crate::simd::{LANES, Lanes, Real};
use ndarray::{Array1, Array2};
use std::ops::Range;

/// How the classes' entries in one column of a table are tied.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Sharing {
    Fixed,
    Shared,
    Own,
    /// Only their differences count, so the first class's stays as it is.
    Relative,
    /// They add up to zero.
    Centred,
}

/// The columns of a table. The first are the log odds, one for each covariate.
#[derive(Clone)]
pub struct Columns {
    pub sharing: Vec<Sharing>,
    /// Where one class starts. A penalty is half a precision times the squared distance from here.
    pub origin: Vec<f64>,
    pub precisions: Vec<f64>,
    /// In these the distance's hyperbolic sine takes its place, so that no variance can collapse.
    pub are_steep: Vec<bool>,
    /// Each has one precision, which is estimated, and its origin at zero.
    pub smooths: Vec<Range<usize>>,
    /// How much the subjects' scores in a column count when a start divides them.
    pub salience: Vec<f64>,
}

/// A part's columns of a table. Those of a parameter that it lacks are empty.
#[derive(Clone)]
pub struct Layout {
    pub means: Range<usize>,
    /// The next four make the root of the effects' covariance, as `spread` explains.
    pub roots: Range<usize>,
    pub log_factor: Range<usize>,
    pub spline_sd: Range<usize>,
    pub loadings: Range<usize>,
    /// They add up to `log σ`.
    pub log_sigma: Range<usize>,
    /// The next three are those of the first class, for all.
    pub log_shape: Range<usize>,
    /// `log(ν − 2)` of the subjects' scales.
    pub log_df: Range<usize>,
    pub transformation: Range<usize>,
    /// The log odds of an extra zero have these coefficients, and this slope in the predictor.
    pub zeros: Range<usize>,
    pub zero_slope: Range<usize>,
}

/// Rows that are points or intervals of a latent value.
#[derive(Clone)]
pub struct Measured {
    pub bounds: Array2<f64>,
    pub transformation: Transformation,
    pub noise: Noise,
    /// Each row's floor and ceiling.
    pub limits: Array2<f64>,
    pub is_whole: bool,
}

/// One part's rows. A row's predictor is `offset + means · β + effects · b`.
#[derive(Clone)]
pub struct Outcome {
    /// Without any extra zeros, which the `layout` adds.
    pub family: SampledFamily,
    pub measured: Option<Measured>,
    pub subjects: Array1<u32>,
    /// As in [`crate::family::Observed`], but a weight of zero leaves a row out.
    pub response: Array1<f64>,
    pub weights: Array1<f64>,
    pub trials: Array1<f64>,
    pub offset: Array1<f64>,
    pub means: Array2<f64>,
    pub effects: Array2<f64>,
    pub zeros: Array2<f64>,
    /// The first of the effects.
    pub n_spline_effects: usize,
    /// Among the other effects, the entries of the root that `layout.roots` fills.
    pub free: Vec<(usize, usize)>,
    pub layout: Layout,
    /// Whether the rows are a subject's pieces of time at risk, in order.
    pub is_event: bool,
}

#[derive(Clone)]
pub struct Problem {
    pub outcomes: Vec<Outcome>,
    /// Of membership, by subject. The first is 1.
    pub covariates: Array2<f64>,
    /// Each subject's sampling weight `w`, or 1.
    pub weights: Array1<f64>,
    pub columns: Columns,
}

/// A checked [`Problem`], with its subjects in blocks.
pub struct LatentClasses {
    pub problem: Problem,
    pub(super) parts: Vec<Part>,
    /// The subject in each lane. Those of a block have about equally many rows.
    pub(super) order: Vec<usize>,
    /// Block by block. They are 0 in the lanes that fill the last.
    pub(super) covariates: Vec<Lanes>,
    pub(super) weights: Vec<Lanes>,
}

impl Measured {
    pub(super) fn intervals(&self) -> Intervals<'_> {
        Intervals {
            bounds: self.bounds.view(),
            transformation: self.transformation.clone(),
            noise: self.noise,
        }
    }
}

impl Outcome {
    fn check(&self, n_subjects: usize, width: usize) -> Result<()> {
        let rows = self.response.len();
        let vectors = [&self.response, &self.weights, &self.trials, &self.offset];
        let matrices = [&self.means, &self.effects, &self.zeros];
        let usable = vectors.iter().all(|vector| vector.len() == rows)
            && matrices.iter().all(|matrix| matrix.nrows() == rows)
            && vectors.into_iter().flatten().all(|x| x.is_finite())
            && matrices.into_iter().flatten().all(|x| x.is_finite())
            && self.weights.iter().all(|&weight| weight >= 0.0)
            && self.trials.iter().copied().all(is_positive)
            && self.subjects.len() == rows
            && self.subjects.iter().all(|&subject| (subject as usize) < n_subjects);
        require(usable, "the arrays must have the same finite rows")?;
        if let Some(measured) = &self.measured {
            measured.intervals().check(rows)?;
            require(measured.limits.dim() == (rows, 2), "each row needs its limits")?;
        }

        let layout = &self.layout;
        let q = check_dimension(self.effects.ncols())?;
        let r = self.n_spline_effects.min(q);
        let n_transformation = self.measured.as_ref().map_or(0, |rows| rows.transformation.size());
        let lengths = [
            (&layout.means, [self.means.ncols(); 2]),
            (&layout.roots, [self.free.len(); 2]),
            (&layout.log_factor, [1, 1]),
            (&layout.spline_sd, [r.min(1); 2]),
            (&layout.loadings, [0, (q - r) * r + r * (r + 1) / 2]),
            (&layout.log_sigma, [1, 2]),
            (&layout.log_shape, [usize::from(self.family.density.has_shape()); 2]),
            (&layout.log_df, [0, usize::from(self.family.density.has_variance())]),
            (&layout.transformation, [n_transformation; 2]),
            (&layout.zeros, [self.zeros.ncols(); 2]),
            (&layout.zero_slope, [0, 1]),
        ];
        let is_within = |range: &Range<usize>| range.start <= range.end && range.end <= width;
        let fits =
            lengths.iter().all(|(range, some)| is_within(range) && some.contains(&range.len()))
                && r == self.n_spline_effects
                && self.free.iter().all(|&(i, j)| j <= i && i < q - r);
        require(fits, "the parameters do not fit the rows")
    }
}

impl LatentClasses {
    pub fn new(problem: Problem) -> Result<Self> {
        let Problem { outcomes, covariates, weights, columns } = &problem;
        let (n_subjects, n_covariates) = covariates.dim();
        let width = columns.sharing.len();
        let fits = [&columns.origin, &columns.precisions, &columns.salience]
            .iter()
            .all(|values| values.len() == width)
            && columns
                .smooths
                .iter()
                .all(|smooth| smooth.start < smooth.end && smooth.end <= width)
            && columns.are_steep.len() == width
            && (1..=width).contains(&n_covariates)
            && weights.len() == n_subjects
            && weights.iter().copied().all(is_positive)
            && n_subjects > 0;
        require(fits, "the parameters do not fit the classes")?;
        outcomes.iter().try_for_each(|outcome| outcome.check(n_subjects, width))?;

        let members = outcomes.iter().map(|each| Members::new(each.subjects.view(), n_subjects));
        let members = members.collect::<Result<Vec<_>>>()?;
        let mut order = Vec::from_iter(0..n_subjects);
        order.sort_by_cached_key(|&i| members.iter().map(|rows| rows.of(i).len()).sum::<usize>());
        let parts = outcomes.iter().zip(&members);
        let parts = parts.map(|(outcome, members)| Part::new(outcome, members, &order)).collect();
        let mut blocked = vec![Lanes::ZERO; n_subjects.div_ceil(LANES) * n_covariates];
        let mut by_block = vec![Lanes::ZERO; n_subjects.div_ceil(LANES)];
        for (place, &subject) in order.iter().enumerate() {
            by_block[place / LANES][place % LANES] = weights[subject];
            for j in 0..n_covariates {
                blocked[place / LANES * n_covariates + j][place % LANES] = covariates[(subject, j)];
            }
        }
        Ok(Self { problem, parts, order, covariates: blocked, weights: by_block })
    }

    pub(super) fn n_blocks(&self) -> usize {
        self.order.len().div_ceil(LANES)
    }

    pub(super) fn n_covariates(&self) -> usize {
        self.problem.covariates.ncols()
    }

    /// Of a table.
    pub(super) fn width(&self) -> usize {
        self.problem.columns.sharing.len()
    }

    pub(super) fn check_table(&self, table: &Array2<f64>) -> Result<()> {
        let fits = table.nrows() > 0 && table.ncols() == self.width() && table.is_standard_layout();
        require(fits, "the table does not fit the classes")
    }
}
