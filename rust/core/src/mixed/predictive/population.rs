//! Each draw's distribution of subject effects: a mixture of its clusters and the base measure.

use super::Visits;
use crate::error::{is_positive, require};
use crate::linalg::columns::Columns;
use crate::linalg::{Dim, Matrix, Vector};
use crate::mixed::CurveLoadings;
use crate::mixed::subject::scales::ScaleLaw;
use crate::random::Generator;
use crate::{Error, Result};
use ndarray::{ArrayView1, ArrayView2, ArrayView3, Axis};
use std::ops::Range;

/// The first axis is the draw, but `atoms`, `weights` and `spreads` list each draw's clusters in
/// turn.
///
/// The weight that they leave is the base measure's. A normal term has no clusters and a base
/// measure that is a point at zero; `dp` has a zero `within_cov`.
#[derive(Clone, Copy)]
pub struct PopulationDraws<'a> {
    pub coefficients: ArrayView2<'a, f64>,
    pub within_cov: ArrayView3<'a, f64>,
    pub base_mean: ArrayView2<'a, f64>,
    pub base_cov: ArrayView3<'a, f64>,
    pub n_clusters: ArrayView1<'a, u32>,
    pub atoms: ArrayView2<'a, f64>,
    pub weights: ArrayView1<'a, f64>,
    /// The numbers of `B`'s unpenalised and penalised columns.
    pub subject_widths: [usize; 2],
    /// As in [`crate::mixed::TermDraws`]. Without rows, all clusters have `within_cov`.
    pub new_spreads: ArrayView2<'a, f64>,
    pub spreads: ArrayView2<'a, f64>,
    /// Likewise. Each is empty if the model lacks it.
    pub curve_loadings: ArrayView2<'a, f64>,
    pub scale_df: ArrayView1<'a, f64>,
}

pub struct Draw<const Q: usize> {
    pub base_mean: Vector<f64, Q>,
    pub base_root: Matrix<f64, Q>,
    /// The law of a subject's scale, if it has one. In a new cluster the scale is taken to widen
    /// the atom's law too, which keeps the closed forms.
    pub scales: Option<ScaleLaw>,
    pub clusters: Range<usize>,
}

pub struct ClusterSpread<const Q: usize> {
    error_ratio: f64,
    pub within_root: Matrix<f64, Q>,
    /// Of `Σ + Σ0`, the covariance of a subject in a new cluster with this spread.
    new_root: Matrix<f64, Q>,
}

/// A draw, and any cluster in it that the subject has to itself. That lends a new one its spread.
#[derive(Clone, Copy)]
pub struct Place {
    pub draw: usize,
    pub lone_cluster: Option<usize>,
}

/// The normal law of the effects in one cluster. They vary only in their first `size` entries,
/// which `dim` covers.
#[derive(Clone, Copy)]
pub struct Component<'a, const Q: usize> {
    pub dim: Dim<Q>,
    pub size: usize,
    pub centre: &'a Vector<f64, Q>,
    pub root: &'a Matrix<f64, Q>,
    pub error_ratio: f64,
}

impl<const Q: usize> Component<'_, Q> {
    pub fn has_spread_of(&self, other: &Self) -> bool {
        std::ptr::eq(self.root, other.root)
    }
}

/// A checked [`PopulationDraws`].
pub struct Population<const Q: usize> {
    pub dim: Dim<Q>,
    /// The columns of `B`.
    pub n_effects: usize,
    pub coefficients: Columns,
    pub draws: Vec<Draw<Q>>,
    pub atoms: Vec<Vector<f64, Q>>,
    /// One for each draw, and then any of the clusters' own.
    pub spreads: Vec<ClusterSpread<Q>>,
}

impl<const Q: usize> ClusterSpread<Q> {
    fn new(dim: Dim<Q>, error_ratio: f64, within: &Matrix<f64, Q>, base: &Matrix<f64, Q>) -> Self {
        let new_root = dim.semidefinite_root(&dim.matrix(|i, j| within[i][j] + base[i][j]));
        Self { error_ratio, within_root: dim.semidefinite_root(within), new_root }
    }
}

impl<const Q: usize> Population<Q> {
    /// `visits` are those that the draws will be applied to.
    pub fn new(dim: Dim<Q>, posterior: &PopulationDraws, visits: &Visits) -> Result<Self> {
        let PopulationDraws { coefficients, base_mean, n_clusters, .. } = posterior;
        let rows = &visits.rows;
        let count = coefficients.nrows();
        let [b, r] = posterior.subject_widths;
        let q = dim.get();
        let listed = n_clusters.iter().map(|&k| k as usize).sum();
        let varies = !posterior.new_spreads.is_empty();
        let aligned = coefficients.dim() == (count, rows.shared.ncols())
            && [posterior.within_cov.dim(), posterior.base_cov.dim()] == [(count, q, q); 2]
            && (base_mean.dim(), n_clusters.len()) == ((count, q), count)
            && (posterior.atoms.dim(), posterior.weights.len()) == ((listed, q), listed)
            && b.saturating_add(r) <= q;
        require(aligned && count > 0, "the draws do not fit the rows")?;
        let usable = |table: ArrayView2<f64>, rows| {
            table.dim() == (rows, 2 + b * b)
                && table.iter().all(|x| x.is_finite())
                && table.column(0).iter().copied().all(is_positive)
        };
        let whole =
            !varies || (usable(posterior.new_spreads, count) && usable(posterior.spreads, listed));
        require(whole, "the spreads do not fit the draws")?;
        let is_by_draw = |length: usize| length == 0 || length == count;
        let whole = is_by_draw(posterior.curve_loadings.nrows())
            && is_by_draw(posterior.scale_df.len())
            && posterior.scale_df.iter().copied().all(is_positive);
        require(whole, "the subjects' curves and scales do not fit the draws")?;
        rows.check()?;
        visits.response.check(rows.subjects.view(), count)?;
        visits.given_terms.iter().try_for_each(|term| term.check(rows.response.len(), count))?;

        let mut end = 0;
        let mut draws = Vec::new();
        let mut spreads = Vec::new();
        let mut own_spreads = Vec::new();
        for draw in 0..count {
            let within = dim.read(posterior.within_cov.index_axis(Axis(0), draw))?;
            let base = dim.read(posterior.base_cov.index_axis(Axis(0), draw))?;
            let clusters = end..end + n_clusters[draw] as usize;
            end = clusters.end;
            let entries = posterior.curve_loadings.outer_iter().nth(draw).map(|row| row.to_vec());
            let loadings = CurveLoadings::of(entries.unwrap_or_default(), [b, r])
                .ok_or(Error::Input("the loadings do not fit the subjects' curves"))?;
            let spread_in = |row: ArrayView1<f64>| {
                let mut within = dim.matrix(|i, j| match i.max(j) {
                    last if last < b => row[2 + i * b + j],
                    last => row[1] * f64::from(i == j && last < b + r),
                });
                loadings.apply_to_covariance(within.as_flattened_mut(), Q);
                ClusterSpread::new(dim, row[0], &within, &base)
            };
            if varies {
                spreads.push(spread_in(posterior.new_spreads.row(draw)));
                own_spreads.extend(clusters.clone().map(|h| spread_in(posterior.spreads.row(h))));
            } else {
                spreads.push(ClusterSpread::new(dim, 1.0, &within, &base));
            }
            draws.push(Draw {
                base_mean: dim.vector(|i| base_mean[[draw, i]]),
                base_root: dim.semidefinite_root(&base),
                scales: posterior.scale_df.get(draw).map(|&df| ScaleLaw::prior(df)),
                clusters,
            });
        }
        spreads.append(&mut own_spreads);
        let atoms = posterior.atoms.outer_iter().map(|atom| dim.vector(|i| atom[i])).collect();
        let coefficients = Columns::new(*coefficients);
        Ok(Self { dim, n_effects: b + r, coefficients, draws, atoms, spreads })
    }

    /// A row's predictor without the first term's effects, in every draw.
    pub fn predictors(&self, visits: &Visits, row: usize, values: &mut [f64]) {
        values.fill(0.0);
        self.coefficients.add_product(values, visits.rows.shared.row(row), 1.0);
        visits.given_terms.iter().for_each(|term| term.add_to(row, values));
    }

    /// The predictors of some rows, one row after another.
    pub fn all_predictors(&self, visits: &Visits, rows: &[usize]) -> Vec<f64> {
        let mut values = vec![0.0; rows.len() * self.draws.len()];
        let each = values.chunks_exact_mut(self.draws.len()).zip(rows);
        each.for_each(|(row_values, &row)| self.predictors(visits, row, row_values));
        values
    }

    /// The number of the spread of one of a draw's clusters, or for `None` of its new one.
    pub fn spread_of(&self, draw: usize, cluster: Option<usize>) -> usize {
        let own = cluster.map(|cluster| self.draws.len() + cluster);
        own.filter(|&own| own < self.spreads.len()).unwrap_or(draw)
    }

    /// A cluster, or for `None` a new one with its atom integrated out.
    pub fn component(&self, at: Place, cluster: Option<usize>) -> Component<'_, Q> {
        let spread = &self.spreads[self.spread_of(at.draw, cluster.or(at.lone_cluster))];
        let (size, centre, root) = match cluster {
            Some(cluster) => (self.n_effects, &self.atoms[cluster], &spread.within_root),
            None => (self.dim.get(), &self.draws[at.draw].base_mean, &spread.new_root),
        };
        Component {
            dim: self.dim.leading(size),
            size,
            centre,
            root,
            error_ratio: spread.error_ratio,
        }
    }

    /// Each cluster of a draw, and last a new one.
    pub fn components(&self, at: Place) -> impl Iterator<Item = Component<'_, Q>> {
        let clusters = self.draws[at.draw].clusters.clone().map(Some).chain([None]);
        clusters.map(move |cluster| self.component(at, cluster))
    }
}

impl Place {
    /// With the spread that the draw itself has for a new cluster.
    pub fn of(draw: usize) -> Self {
        Self { draw, lone_cluster: None }
    }
}

/// A draw of the centre `φ`, the effect `e` and the scale.
pub struct DrawnSubject<const Q: usize> {
    pub centre: Vector<f64, Q>,
    pub effect: Vector<f64, Q>,
    pub scale: f64,
}

/// What one subject's rows say in each draw.
pub trait Evidence<const Q: usize> {
    /// Turns the prior `probabilities` of a draw's clusters and base measure into the log of each
    /// times the rows' density there.
    fn log_joint(&mut self, at: Place, probabilities: &mut [f64]);
    /// The same up to a constant, by Laplace's approximation where there is no closed form.
    fn rough_log_joint(&mut self, at: Place, probabilities: &mut [f64]) {
        self.log_joint(at, probabilities);
    }
    /// The score and the information of a component's centre, likewise.
    fn centre_derivatives(
        &mut self,
        draw: usize,
        component: Component<Q>,
    ) -> (Vector<f64, Q>, Matrix<f64, Q>);
    /// Given the rows and the cluster, which is new if `None`.
    fn draw_effects(
        &mut self,
        draw: usize,
        cluster: Option<usize>,
        rng: &mut Generator,
    ) -> DrawnSubject<Q>;
}
