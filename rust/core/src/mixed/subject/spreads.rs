//! The spread that holds for a cluster, or for each subject of a block: the centre times the
//! ratios.

use crate::linalg::{Dim, Matrix};
use crate::mixed::subject::likelihood::Spread;
use crate::mixed::{Cluster, Common, Ratios, Term, TermState};
use crate::simd::{LANES, Lanes, Real};
use std::ops::Range;

/// The spread at ratios of 1: σ², and the root of Σ and τ as a chain stores it.
#[derive(Clone, Copy)]
pub struct Centre<'a> {
    pub term: &'a Term,
    pub error_variance: f64,
    pub root: &'a [f64],
}

impl Term {
    #[inline(always)]
    pub fn centre<'a>(&'a self, common: &Common, root: &'a [f64]) -> Centre<'a> {
        Centre { term: self, error_variance: common.error_variance, root }
    }
}

impl<'a> Centre<'a> {
    #[inline(always)]
    pub fn times<T: Real, const Q: usize>(self, dim: Dim<Q>, ratios: &Ratios) -> Spread<T, Q> {
        let within = &self.term.within;
        let mut root = within.sampler_root(dim, self.root);
        if self.term.ratios.covariance.is_some() {
            root = dim.product(&root, &ratios.root(dim));
        }
        let spline_variance = within.ridge_sd(self.root).powi(2) * ratios.spline;
        Spread::new(dim, self.error_variance * ratios.error, &root, spline_variance)
    }

    /// Each subject has the ratios of its cluster in that state.
    #[inline(always)]
    pub fn by_subject<const Q: usize>(
        self,
        dim: Dim<Q>,
        state: &'a TermState,
    ) -> SubjectSpreads<'a, Q> {
        let centre = self.times(dim, &Ratios::ONE);
        let labels = state.partition.labels();
        let term = self.term;
        let clusters = &state.clusters[..];
        SubjectSpreads { own: centre.clone(), centre, term, labels, clusters }
    }
}

pub struct SubjectSpreads<'a, const Q: usize> {
    centre: Spread<Lanes, Q>,
    own: Spread<Lanes, Q>,
    term: &'a Term,
    labels: &'a [u32],
    clusters: &'a [Cluster],
}

#[inline(always)]
fn gather(ratios: [&Ratios; LANES], value: impl Fn(&Ratios) -> f64) -> Lanes {
    let mut values = [0.0; LANES];
    for lane in 0..LANES {
        values[lane] = value(ratios[lane]);
    }
    Lanes::new(values)
}

impl<'a, const Q: usize> SubjectSpreads<'a, Q> {
    /// Lanes past the last subject have the centre.
    #[inline(always)]
    pub fn of(&mut self, block: usize) -> &Spread<Lanes, Q> {
        if self.term.ratios.varies() {
            self.refresh(block);
        }
        &self.own
    }

    /// The loop stands twice, so that a small shared spread can stay in registers.
    #[inline(always)]
    pub fn for_each(
        &mut self,
        blocks: Range<usize>,
        mut task: impl FnMut(usize, &Spread<Lanes, Q>),
    ) {
        if Q <= 2 && !self.term.ratios.varies() {
            let shared = self.centre.clone();
            for block in blocks {
                task(block, &shared);
            }
        } else {
            for block in blocks {
                task(block, self.of(block));
            }
        }
    }

    /// Each subject's `K_h`.
    #[inline(always)]
    pub fn ratio_roots(&self, block: usize) -> Matrix<Lanes, Q> {
        let ratios = self.ratios(block);
        let mut roots = [[Lanes::ZERO; Q]; Q];
        for i in 0..self.centre.dim.get() {
            for j in 0..i + 1 {
                roots[i][j] = gather(ratios, |each| each.entry(i, j));
            }
        }
        roots
    }

    #[inline(always)]
    fn ratios(&self, block: usize) -> [&'a Ratios; LANES] {
        let mut ratios = [&Ratios::ONE; LANES];
        for (ratios, &label) in ratios.iter_mut().zip(&self.labels[block * LANES..]) {
            *ratios = &self.clusters[label as usize].ratios;
        }
        ratios
    }

    #[inline(always)]
    fn refresh(&mut self, block: usize) {
        let ratios = self.ratios(block);
        let Self { centre, own, .. } = self;
        own.error_variance = centre.error_variance * gather(ratios, |each| each.error);
        own.error_precision = Lanes::ONE / own.error_variance;
        own.spline_variance = centre.spline_variance * gather(ratios, |each| each.spline);
        for j in 0..centre.dim.get() {
            for k in j..centre.dim.get() {
                let entry = gather(ratios, |each| each.entry(k, j));
                for i in 0..centre.dim.get() {
                    let earlier = if k == j { Lanes::ZERO } else { own.root[i][j] };
                    own.root[i][j] = earlier + centre.root[i][k] * entry;
                }
            }
        }
    }
}
