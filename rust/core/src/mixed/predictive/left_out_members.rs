//! Each fitted subject's probability of each cluster in each draw, given only the other subjects.
//!
//! A small cluster's atom fits its own members too well. For them it is integrated out, given the
//! other members. With `φ = μ + S u` for standard normal `u`, each member's log density is taken as
//! a quadratic in `u`, which for Gaussian rows it is.

use super::newcomers::evidence_of;
use super::population::{Place, Population, PopulationDraws};
use super::quadrature::Rules;
use super::{Memberships, Visits};
use crate::Result;
use crate::error::require;
use crate::linalg::{Dim, Ldl, Matrix, Vector, check_dimension, with_dim};
use crate::mcmc::summary::normalise_logs;
use crate::mcmc::{Digest, Digests};
use crate::mixed::columns::Members;
use crate::workers::Workers;
use ndarray::{Array1, Array2, Array3, aview1, s};

/// In a larger cluster, one member hardly moves the atom.
const LARGEST_REFITTED: u32 = 150;
/// The members are summed in so many runs, on any number of threads.
const RUNS: usize = 4;

/// By drawn cluster, sums over its members of the derivatives of their log densities by its atom.
pub struct MemberSums {
    pub counts: Array1<f64>,
    scores: Array2<f64>,
    pub informations: Array3<f64>,
    /// Of `g g'` for the scores `g`. Where the model is right, it is near the information.
    pub score_products: Array3<f64>,
}

type Derivatives<const Q: usize> = (Vector<f64, Q>, Matrix<f64, Q>);

impl MemberSums {
    fn zeros(clusters: usize, q: usize) -> Self {
        let [informations, score_products] = [(); 2].map(|()| Array3::zeros((clusters, q, q)));
        let (counts, scores) = (Array1::zeros(clusters), Array2::zeros((clusters, q)));
        Self { counts, scores, informations, score_products }
    }

    fn add<const Q: usize>(&mut self, cluster: usize, (score, information): &Derivatives<Q>) {
        let q = self.scores.ncols();
        self.counts[cluster] += 1.0;
        for i in 0..q {
            self.scores[[cluster, i]] += score[i];
            self.informations
                .slice_mut(s![cluster, i, ..])
                .scaled_add(1.0, &aview1(&information[i][..q]));
            self.score_products
                .slice_mut(s![cluster, i, ..])
                .scaled_add(score[i], &aview1(&score[..q]));
        }
    }

    fn plus(mut self, other: &Self) -> Self {
        self.counts += &other.counts;
        self.scores += &other.scores;
        self.informations += &other.informations;
        self.score_products += &other.score_products;
        self
    }

    fn without<const Q: usize>(
        &self,
        dim: Dim<Q>,
        cluster: usize,
        (score, information): &Derivatives<Q>,
    ) -> Derivatives<Q> {
        (
            dim.vector(|i| self.scores[[cluster, i]] - score[i]),
            dim.matrix(|i, j| self.informations[[cluster, i, j]] - information[i][j]),
        )
    }
}

/// The log of some members' density with the atom integrated out, over that at the drawn atom.
fn log_evidence<const Q: usize>(
    population: &Population<Q>,
    (draw, cluster): (usize, usize),
    (mut score, information): Derivatives<Q>,
) -> f64 {
    let (dim, base) = (population.dim, &population.draws[draw]);
    let gap = dim.vector(|i| base.base_mean[i] - population.atoms[cluster][i]);
    let pulled = dim.apply(&information, &gap);
    let mut twice = 2.0 * dim.dot(&score, &gap) - dim.dot(&gap, &pulled);
    dim.add_scaled(&mut score, -1.0, &pulled);
    let half = dim.product(&information, &base.base_root);
    let mut precision = dim.product(&dim.transpose(&base.base_root), &half);
    (0..dim.get()).for_each(|i| precision[i][i] += 1.0);
    let factor = Ldl::new(dim, &precision);
    twice += factor.inverse_form(&dim.apply_transposed(&base.base_root, &score));
    factor.inverse_determinant(|part| twice += part.ln());
    0.5 * twice
}

/// Subject by drawn cluster. A subject's probability of a new cluster counts for the one that it is
/// in. The subjects may be a sample of those that `memberships.sizes` counts.
pub fn left_out_memberships(
    posterior: &PopulationDraws,
    memberships: &Memberships,
    visits: &Visits,
    workers: &mut Workers,
) -> Result<(Array2<f64>, MemberSums)> {
    require(!memberships.sizes.is_empty(), "the model has no clusters")?;
    with_dim!([1, 2, 3, 4], check_dimension(visits.rows.varying.ncols())?, |dim| tabulate(
        &Population::new(dim, posterior, visits)?,
        memberships,
        visits,
        workers
    ))
}

fn tabulate<const Q: usize>(
    population: &Population<Q>,
    memberships: &Memberships,
    visits: &Visits,
    workers: &mut Workers,
) -> Result<(Array2<f64>, MemberSums)> {
    let (subjects, rules) = (Members::new(visits.rows.subjects)?, Rules::new(population));
    memberships.check(population, subjects.count())?;
    let (dim, draws) = (population.dim, 0..population.draws.len());
    let evidence = |subject: usize| {
        evidence_of((population, &rules), visits, &subjects.of(subject).collect::<Vec<_>>())
    };
    let cluster_of = |subject: usize, draw: usize| {
        population.draws[draw].clusters.start + memberships.labels[[draw, subject]] as usize
    };
    let component = |draw, cluster| population.component(Place::of(draw), Some(cluster));
    let none = || MemberSums::zeros(population.atoms.len(), dim.get());

    let runs = workers.map(RUNS, &|run, stop| {
        let mut sums = none();
        for subject in (run..subjects.count()).step_by(RUNS) {
            stop.check()?;
            let mut rows = evidence(subject);
            for (draw, cluster) in draws.clone().map(|draw| (draw, cluster_of(subject, draw))) {
                sums.add(cluster, &rows.centre_derivatives(draw, component(draw, cluster)));
            }
        }
        Ok(sums)
    })?;
    let sums = runs.iter().fold(none(), MemberSums::plus);
    let listed = draws
        .clone()
        .flat_map(|draw| population.draws[draw].clusters.clone().map(move |h| (draw, h)));
    let wholes: Vec<_> = listed
        .map(|at| log_evidence(population, at, sums.without(dim, at.1, &([0.0; Q], [[0.0; Q]; Q]))))
        .collect();

    let table = Digests::new(Digest::Whole, subjects.count(), wholes.len());
    workers.for_each(subjects.count(), &|subject| {
        let (mut rows, mut chances, mut all) = (evidence(subject), Vec::new(), Vec::new());
        for draw in draws.clone() {
            let at = memberships.chances_without(subject, (population, draw), &mut chances);
            rows.rough_log_joint(at, &mut chances);
            let (cluster, label) =
                (cluster_of(subject, draw), memberships.labels[[draw, subject]] as usize);
            if (2..=LARGEST_REFITTED).contains(&memberships.sizes[cluster]) {
                let member = rows.centre_derivatives(draw, component(draw, cluster));
                let others = sums.without(dim, cluster, &member);
                let change = wholes[cluster] - log_evidence(population, (draw, cluster), others);
                chances[label] += if change.is_finite() { change } else { 0.0 };
            }
            normalise_logs(&mut chances);
            let of_new = chances.pop().unwrap_or(0.0);
            chances[label] += of_new;
            all.extend(&chances);
        }
        table.add(subject, &mut all);
    })?;
    Ok((table.finish(), sums))
}
