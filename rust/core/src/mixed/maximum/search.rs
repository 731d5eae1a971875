//! The search for the latent classes' maximum, from many starts.

use super::LatentClasses;
use crate::error::require;
use crate::linalg::dense::{Information, Solver};
use crate::newton::{Optimum, maximise};
use crate::partitions::first_largest;
use crate::random::Generator;
use crate::workers::{GoOn, Workers};
use crate::{Error, Result};
use ndarray::{Array1, Array2, Array3, ArrayView1, ArrayView2, Axis, aview1, s};
use std::ops::Range;

const EM_STEPS: usize = 8;
/// A start's root of Σ is at least this, since zero is a stationary point.
const MIN_ROOT: f64 = 0.05;
/// By default, a round has so many starts for each class.
const STARTS_PER_CLASS: u64 = 8;
/// By default, the search gives up on replicating its best maximum after so many rounds.
const MAX_ROUNDS: u64 = 6;
/// No further round is needed once so many starts have reached the best maximum.
pub const ENOUGH_REPLICATES: usize = 4;
/// Log likelihoods that differ by less are the same maximum.
const SAME_MAXIMUM: f64 = 1e-3;

/// Each start's end, as its table and its log likelihood, and whether it has converged.
pub struct Search {
    pub tables: Array3<f64>,
    pub logs: Array1<f64>,
    pub have_converged: Array1<bool>,
}

pub struct BestStart {
    pub place: usize,
    /// The starts that have reached its maximum, itself included.
    pub replicates: usize,
}

/// The maxima for one class and for one fewer, and each subject's own φ.
pub(super) struct Earlier<'a> {
    one: ArrayView2<'a, f64>,
    fewer: ArrayView2<'a, f64>,
    own: Array2<f64>,
}

/// The numbers of each round's starts for `k` classes. So many `starts` as the user asks for are
/// one round.
pub fn start_rounds(k: usize, starts: Option<u64>) -> Vec<Range<u64>> {
    let (rounds, length) = match starts {
        _ if k == 1 => (1, 1),
        Some(starts) => (1, starts),
        None => (MAX_ROUNDS, STARTS_PER_CLASS * k as u64),
    };
    (0..rounds).map(|round| round * length..(round + 1) * length).collect()
}

/// Among those that have converged, if any has: the others are most often running off to a variance
/// of zero. A start that has failed has a NaN.
pub fn best_start(logs: &[f64], have_converged: &[bool]) -> Result<BestStart> {
    let any_converged = have_converged.contains(&true);
    let eligible = logs.iter().zip(have_converged).map(|(&log, &has_converged)| {
        (!log.is_nan() && (has_converged || !any_converged)).then_some(log)
    });
    let eligible = Vec::from_iter(eligible);
    let place = first_largest(eligible.iter());
    let best = eligible.get(place).copied().flatten().ok_or(Error::Fit(
        "no start has a finite likelihood. The classes may fit the data exactly. Ask for fewer, or \
         share their spread.",
    ))?;
    let replicates = logs.iter().filter(|&log| (log - best).abs() < SAME_MAXIMUM).count();
    Ok(BestStart { place, replicates })
}

impl LatentClasses {
    /// Maximises from the `starts` with these numbers. `earlier` has the maxima for one class and
    /// for one fewer, unless there is but one.
    pub fn search(
        &self,
        earlier: Option<[ArrayView2<f64>; 2]>,
        seed: u64,
        starts: &[u64],
        workers: &mut Workers,
    ) -> Result<Search> {
        let (k, all) = self.places.dim();
        let earlier = self.checked_earlier(earlier)?;
        let optima = workers.map(starts.len(), &|place, stop| {
            self.maximise_from(earlier.as_ref(), seed, starts[place], &|| stop.check())
        })?;
        let mut tables = Array3::zeros((starts.len(), k, all));
        for (mut table, optimum) in tables.outer_iter_mut().zip(&optima) {
            table.assign(&self.table_of(&optimum.at));
        }
        Ok(Search {
            tables,
            logs: optima.iter().map(|optimum| optimum.log).collect(),
            have_converged: optima.iter().map(|optimum| optimum.has_converged).collect(),
        })
    }

    pub(super) fn checked_earlier<'a>(
        &self,
        tables: Option<[ArrayView2<'a, f64>; 2]>,
    ) -> Result<Option<Earlier<'a>>> {
        let (k, all) = self.places.dim();
        let fits = tables.map_or(k == 1, |[one, fewer]| {
            k > 1 && [one.dim(), fewer.dim()] == [(1, all), (k - 1, all)]
        });
        require(fits, "the earlier maxima do not fit the classes")?;
        tables
            .map(|[one, fewer]| Ok(Earlier { one, fewer, own: self.own_coefficients(one)? }))
            .transpose()
    }

    /// The starts of even numbers add a class to the maximum before.
    pub(super) fn maximise_from(
        &self,
        earlier: Option<&Earlier>,
        seed: u64,
        start: u64,
        go_on: GoOn,
    ) -> Result<Optimum> {
        let rng = &mut Generator::keyed(seed, [self.places.nrows() as u64, start]);
        let mut table = match earlier {
            None => self.first_start(),
            Some(Earlier { fewer, own, .. }) if start.is_multiple_of(2) => {
                self.split(*fewer, own, rng)
            }
            Some(Earlier { one, own, .. }) => self.scattered(*one, own, rng),
        };
        for (t, (i, j)) in (self.counts.odds + self.counts.means..).zip(&self.free) {
            if i == j {
                table.column_mut(t).mapv_inplace(|root| root.abs().max(MIN_ROOT).copysign(root));
            }
        }
        let at = self.parameters_of(table.view())?;
        // A start that fails is no reason to stop the others.
        let failed =
            Optimum { at: at.clone(), log: f64::NAN, has_converged: false, is_strict: false };
        let optimum = maximise(at, EM_STEPS, &|at| self.derivatives(at), go_on);
        go_on().map(|()| optimum.unwrap_or(failed))
    }

    fn centre_places(&self) -> Range<usize> {
        self.counts.odds..self.counts.odds + self.statistics.widths.cluster
    }

    /// The response is standardised, and the fixed effects are taken off.
    fn first_start(&self) -> Array2<f64> {
        let mut table = Array2::zeros(self.places.dim());
        let first = self.counts.odds + self.counts.means;
        (first..).zip(&self.free).for_each(|(t, (i, j))| table[(0, t)] = 0.5 * f64::from(i == j));
        table[(0, self.counts.all() - 1)] = -0.5;
        table
    }

    /// Each subject's own φ, by ridge regression around that of the `one` class.
    fn own_coefficients(&self, one: ArrayView2<f64>) -> Result<Array2<f64>> {
        let statistics = &self.statistics;
        let means: ArrayView1<f64> = one.slice(s![0, self.counts.odds..]);
        let a = statistics.widths.cluster;
        let p = statistics.n_coefficients;
        let mut solver = Solver::new(statistics.widths.cluster);
        let mut own = Array2::zeros((statistics.n_subjects, a));
        for (subject, mut coefficients) in own.outer_iter_mut().enumerate() {
            let x = Array2::from_shape_fn((statistics.height, a), |(i, j)| {
                statistics.cluster.get(subject, i * a + j)
            });
            let rest = Array2::from_shape_fn((statistics.height, p + 1), |(i, j)| {
                statistics.shared.get(subject, i * (p + 1) + j)
            });
            let residuals: Array1<f64> = &rest.column(p)
                - rest.slice(s![.., ..p]).dot(&means.slice(s![a..a + p]))
                - x.dot(&means.slice(s![..a]));
            let mut system =
                Information { precision: x.t().dot(&x), shift: residuals.dot(&x).to_vec() };
            system.add_to_diagonal(0..a, (2.0 * means[means.len() - 1]).exp().max(1e-6));
            solver.factorise(&system)?;
            let mut departure = vec![0.0; a];
            solver.solve(&mut departure);
            coefficients.assign(&(&aview1(&departure) + &means.slice(s![..a])));
        }
        Ok(own)
    }

    /// The classes are centred towards random subjects.
    fn scattered(
        &self,
        one: ArrayView2<f64>,
        own: &Array2<f64>,
        rng: &mut Generator,
    ) -> Array2<f64> {
        let mut table = one.select(Axis(0), &vec![0; self.places.nrows()]);
        let reach = 0.3 + 0.7 * rng.uniform();
        let first = self.counts.odds + self.counts.means;
        let all = self.counts.all();
        let narrowing = 0.4 + 0.6 * rng.uniform();
        table.slice_mut(s![.., first..all - 2]).mapv_inplace(|root| root * narrowing);
        for class in 0..table.nrows() {
            self.move_towards(&mut table, class, own, rng.below(own.nrows()), reach, rng);
        }
        table
    }

    /// The new class takes part of an earlier one. It is centred towards a subject, which is at
    /// times drawn by its distance from all classes.
    fn split(&self, fewer: ArrayView2<f64>, own: &Array2<f64>, rng: &mut Generator) -> Array2<f64> {
        let nearest = |subject: usize| -> (f64, usize) {
            let gaps = (&fewer.slice(s![.., self.centre_places()]) - &own.row(subject))
                .pow2()
                .sum_axis(Axis(1));
            gaps.into_iter()
                .zip(0..)
                .fold((f64::MAX, 0), |best, next| if next.0 < best.0 { next } else { best })
        };
        let candidates = Vec::from_iter((0..1 << rng.below(8)).map(|_| rng.below(own.nrows())));
        let by_distance = candidates.len() > 1;
        let share = 0.5 * rng.uniform().powi(2) + 0.01;
        let subject = candidates
            .into_iter()
            .max_by(|&a, &b| nearest(a).0.total_cmp(&nearest(b).0))
            .unwrap_or(0);
        let parent = nearest(subject).1;
        let last = fewer.nrows();
        let mut table = fewer.select(Axis(0), &Vec::from_iter((0..last).chain([parent])));
        table[(parent, 0)] += (1.0 - share).ln();
        table[(last, 0)] += share.ln();
        let reach = if by_distance { 0.6 + 0.4 * rng.uniform() } else { 0.3 + 0.7 * rng.uniform() };
        self.move_towards(&mut table, last, own, subject, reach, rng);
        table
    }

    /// Any spread that is the class's own changes at random too.
    fn move_towards(
        &self,
        table: &mut Array2<f64>,
        class: usize,
        own: &Array2<f64>,
        subject: usize,
        reach: f64,
        rng: &mut Generator,
    ) {
        for (j, target) in self.centre_places().zip(own.row(subject)) {
            table[(class, j)] += reach * (target - table[(class, j)]);
        }
        let all = self.counts.all();
        let step = 0.4 * rng.normal();
        for j in (self.counts.odds + self.counts.means..all)
            .filter(|&j| self.places[(0, j)] != self.places[(1, j)])
        {
            let entry = &mut table[(class, j)];
            *entry = if j < all - 2 { *entry * step.exp() } else { *entry + 0.4 * rng.normal() };
        }
    }
}
