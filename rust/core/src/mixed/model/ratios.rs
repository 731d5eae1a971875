//! How a cluster's spread departs from the centre that all clusters share, and the prior of that.
//!
//! ```text
//! σ²_h = v_h σ²      Σ_h = S K_h K_h' S'      τ²_h = u_h τ²
//! ```
//!
//! `S` is the root of the centre Σ. Each ratio is inverse gamma with mean 1, and `K_h K_h'` is
//! inverse Wishart with mean `I`. So the ratios' prior has no unknowns, and the centres are learnt
//! through them.
//!
//! By Bartlett's decomposition, the entries of `K_h⁻¹` are independent. With the logarithms of the
//! other ratios they make up a *position*, on which the Metropolis moves are made.

use crate::Result;
use crate::error::require;
use crate::linalg::{Dim, Matrix, with_dim};
use crate::mixed::Widths;
use crate::random::Generator;
use libm::lgamma;
use std::f64::consts::TAU;

/// The most unpenalised columns of `B` under a separate covariance. Each cluster carries the room.
pub const MAX_SEPARATE: usize = 6;
const ROOT_ENTRIES: usize = MAX_SEPARATE * (MAX_SEPARATE + 1) / 2;
const MAX_COORDINATES: usize = ROOT_ENTRIES + 2;

pub type Position = [f64; MAX_COORDINATES];

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum CovarianceKind {
    /// One ratio for all of Σ and for τ².
    Scaled,
    /// A ratio for each variance, and no correlations.
    Variances,
    Separate,
}

/// What is `None` is shared by all clusters.
#[derive(Debug, Clone, Copy, Default)]
pub struct SpreadSpec {
    /// The shape of `v_h`'s inverse gamma.
    pub error_shape: Option<f64>,
    /// With the inverse Wishart's degrees of freedom. A single ratio has its margin as its prior.
    pub covariance: Option<(CovarianceKind, f64)>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Ratios {
    /// `v_h` and `u_h`
    pub error: f64,
    pub spline: f64,
    /// `K_h` is this scale times this lower triangle, which goes on as the identity.
    scale: f64,
    triangle: [f64; ROOT_ENTRIES],
}

const fn place(i: usize, j: usize) -> usize {
    i * (i + 1) / 2 + j
}

impl Ratios {
    pub const ONE: Self = {
        let mut triangle = [0.0; ROOT_ENTRIES];
        let mut i = 0;
        while i < MAX_SEPARATE {
            triangle[place(i, i)] = 1.0;
            i += 1;
        }
        Self { error: 1.0, spline: 1.0, scale: 1.0, triangle }
    };
    pub const LENGTH: usize = 3 + ROOT_ENTRIES;

    /// Of `K_h`, on or below the diagonal.
    #[inline(always)]
    pub fn entry(&self, i: usize, j: usize) -> f64 {
        self.scale * if i < MAX_SEPARATE { self.triangle[place(i, j)] } else { f64::from(i == j) }
    }

    #[inline(always)]
    pub fn root<const Q: usize>(&self, dim: Dim<Q>) -> Matrix<f64, Q> {
        dim.matrix(|i, j| if j <= i { self.entry(i, j) } else { 0.0 })
    }

    pub fn set_root<const Q: usize>(&mut self, dim: Dim<Q>, root: &Matrix<f64, Q>) {
        for i in 0..dim.get() {
            self.triangle[place(i, 0)..=place(i, i)].copy_from_slice(&root[i][..=i]);
        }
    }

    /// Sets the one ratio of a scaled covariance.
    pub fn set_scale(&mut self, ratio: f64) {
        self.scale = ratio.sqrt();
        self.spline = ratio;
    }

    pub fn values(&self) -> impl Iterator<Item = f64> + use<> {
        [self.error, self.spline, self.scale].into_iter().chain(self.triangle)
    }

    /// The inverse of [`Self::values`], if they are possible.
    pub fn of(values: &[f64]) -> Option<Self> {
        let (&[error, spline, scale], triangle) = values.split_first_chunk()?;
        let ratios = Self { error, spline, scale, triangle: triangle.try_into().ok()? };
        let mut sizes = (0..MAX_SEPARATE).map(|i| ratios.entry(i, i)).chain([error, spline]);
        (sizes.all(|size| size > 0.0) && values.iter().all(|x| x.is_finite())).then_some(ratios)
    }
}

/// The law of one ratio.
#[derive(Clone, Copy)]
pub struct InverseGamma {
    pub shape: f64,
    pub scale: f64,
}

impl InverseGamma {
    /// Given `count` normal deviations, and the sum of their squares over the centre's variance.
    pub fn draw_given(self, count: f64, squares: f64, rng: &mut Generator) -> f64 {
        rng.inverse_gamma(self.shape + 0.5 * count, self.scale + 0.5 * squares)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Error,
    Scale,
    Spline,
    /// The logarithm of `K_ii²`; below the diagonal, the entry of `K⁻¹` over its prior sd.
    Root(usize, usize),
}

/// One entry of a position: the logarithm of an inverse gamma ratio, or else standard normal.
#[derive(Clone, Copy)]
pub struct Coordinate {
    role: Role,
    law: Option<InverseGamma>,
    log_constant: f64,
    /// The information that a subject would lend it if its effects were known.
    pub information: f64,
}

impl Coordinate {
    fn new(role: Role, law: Option<InverseGamma>, information: f64) -> Self {
        let log_constant =
            law.map_or(-0.5 * TAU.ln(), |law| law.shape * law.scale.ln() - lgamma(law.shape));
        Self { role, law, log_constant, information }
    }

    pub fn log_density(&self, x: f64) -> f64 {
        self.log_constant
            - self.law.map_or(0.5 * x * x, |law| law.shape * x + law.scale * (-x).exp())
    }

    pub fn prior_information(&self) -> f64 {
        self.law.map_or(1.0, |law| law.shape)
    }
}

/// A checked [`SpreadSpec`].
#[derive(Clone, Default)]
pub struct RatioPrior {
    pub error: Option<InverseGamma>,
    pub covariance: Option<CovarianceRatios>,
    pub coordinates: Vec<Coordinate>,
    size: usize,
}

#[derive(Clone, Copy)]
pub struct CovarianceRatios {
    pub kind: CovarianceKind,
    pub df: f64,
    /// Of each variance's ratio. The inverse Wishart's scale is twice this law's, times `I`.
    pub margin: InverseGamma,
}

impl RatioPrior {
    /// `visits` is a subject's mean number of rows.
    pub fn new(spec: SpreadSpec, widths: Widths, visits: f64) -> Result<Self> {
        let size = widths.subject;
        let with_mean_one = |shape: f64| InverseGamma { shape, scale: shape - 1.0 };
        let error = spec.error_shape.map(with_mean_one);
        let covariance = spec.covariance.map(|(kind, df)| CovarianceRatios {
            kind,
            df,
            margin: with_mean_one(0.5 * (df + 1.0 - size as f64)),
        });
        let mut laws = error.into_iter().chain(covariance.map(|ratios| ratios.margin));
        let fits = covariance.is_none_or(|ratios| {
            size > 0 && (size <= MAX_SEPARATE || ratios.kind == CovarianceKind::Scaled)
        });
        let proper = laws.all(|law| law.scale > 0.0 && law.scale.is_finite());
        require(proper && fits, "the clusters' spreads cannot have this prior")?;

        let mut coordinates = Vec::new();
        let mut add = |role, law, information| {
            coordinates.push(Coordinate::new(role, law, information));
        };
        if error.is_some() {
            add(Role::Error, error, 0.5 * visits);
        }
        match covariance {
            None => {}
            Some(CovarianceRatios { kind: CovarianceKind::Scaled, margin, .. }) => {
                add(Role::Scale, Some(margin), 0.5 * size as f64)
            }
            Some(CovarianceRatios { kind, margin, .. }) => {
                let earlier = |i| if kind == CovarianceKind::Separate { i } else { 0 };
                for i in 0..size {
                    let shape = margin.shape + 0.5 * earlier(i) as f64;
                    add(Role::Root(i, i), Some(InverseGamma { shape, ..margin }), 0.5);
                    (0..earlier(i)).for_each(|j| add(Role::Root(i, j), None, 0.5 / margin.scale));
                }
                if widths.spline_effects > 0 {
                    add(Role::Spline, Some(margin), 0.5);
                }
            }
        }
        Ok(Self { error, covariance, coordinates, size })
    }

    /// Whether the clusters differ in spread at all.
    #[inline(always)]
    pub fn varies(&self) -> bool {
        !self.coordinates.is_empty()
    }

    /// The root of the inverse Wishart's scale, if `K` has entries of its own.
    fn root_scale(&self) -> Option<f64> {
        let separate = self.covariance.filter(|ratios| ratios.kind != CovarianceKind::Scaled);
        separate.map(|ratios| (2.0 * ratios.margin.scale).sqrt())
    }

    pub fn position_of(&self, ratios: &Ratios) -> Position {
        let mut position = [0.0; MAX_COORDINATES];
        let mut inverse = Ratios::ONE;
        if self.root_scale().is_some() {
            invert(self.size, ratios, &mut inverse);
        }
        for (entry, coordinate) in position.iter_mut().zip(&self.coordinates) {
            *entry = match coordinate.role {
                Role::Error => ratios.error.ln(),
                Role::Scale | Role::Spline => ratios.spline.ln(),
                Role::Root(i, j) if i == j => 2.0 * ratios.entry(i, i).ln(),
                Role::Root(i, j) => inverse.entry(i, j) * self.root_scale().unwrap_or(1.0),
            };
        }
        position
    }

    /// The inverse of [`Self::position_of`].
    pub fn at(&self, position: &Position) -> Ratios {
        let mut ratios = Ratios::ONE;
        let mut inverse = Ratios::ONE;
        for (&entry, coordinate) in position.iter().zip(&self.coordinates) {
            match coordinate.role {
                Role::Error => ratios.error = entry.exp(),
                Role::Scale => ratios.set_scale(entry.exp()),
                Role::Spline => ratios.spline = entry.exp(),
                Role::Root(i, j) if i == j => inverse.triangle[place(i, i)] = (-0.5 * entry).exp(),
                Role::Root(i, j) => {
                    inverse.triangle[place(i, j)] = entry / self.root_scale().unwrap_or(1.0)
                }
            }
        }
        if self.root_scale().is_some() {
            invert(self.size, &inverse, &mut ratios);
        }
        ratios
    }

    pub fn draw(&self, rng: &mut Generator) -> Ratios {
        let mut position = [0.0; MAX_COORDINATES];
        for (entry, coordinate) in position.iter_mut().zip(&self.coordinates) {
            *entry = match coordinate.law {
                Some(law) => law.draw_given(0.0, 0.0, rng).ln(),
                None => rng.normal(),
            };
        }
        self.at(&position)
    }
}

fn invert(size: usize, ratios: &Ratios, into: &mut Ratios) {
    with_dim!([1, 2, 3], size, |dim| into.set_root(dim, &dim.invert_lower(&ratios.root(dim))))
}
