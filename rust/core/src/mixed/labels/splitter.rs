//! Splitting one heavy atom in two and merging two, and the odds of that but for the likelihood.
//!
//! A split turns `(w, φ)` into `(u w, φ + (1 − u) δ)` and `((1 − u) w, φ − u δ)`, which keeps the
//! mean, and a merge undoes it (after Richardson and Green, 1997). Where clusters differ in spread,
//! the position of their ratios counts as a further part of φ.

use super::likelihood_table::HeavyAtom;
use crate::linalg::{Dim, Ldl, Matrix, Vector};
use crate::mixed::model::ratios::{Coordinate, RatioPrior};
use crate::mixed::{Cluster, Ratios, padded};
use crate::random::{Generator, LogUniform};
use std::f64::consts::TAU;

/// Of the proposals. The others are merges.
const SPLIT_SHARE: f64 = 0.6;
/// The precision of δ is `BASE_SHARE Σ0⁻¹ + tightness u (1 − u) √(n w) M`, for the mean `M_i`.
const BASE_SHARE: f64 = 0.6;
/// Drawn for each proposal, since no one value suits all clusters.
const TIGHTNESS: LogUniform = LogUniform { min: 0.1, max: 2.0 };

/// What the odds of a split depend on.
pub struct Splitter<'a, const Q: usize> {
    pub dim: Dim<Q>,
    pub ratios: &'a RatioPrior,
    pub concentration: f64,
    pub subjects: f64,
    pub least: f64,
    pub total: f64,
    pub base_precision: Matrix<f64, Q>,
    pub base_log_volume: f64,
    pub mean_precision: Matrix<f64, Q>,
}

fn ratio_gap_precision(coordinate: &Coordinate, pull: f64) -> f64 {
    BASE_SHARE * coordinate.prior_information() + pull * coordinate.information
}

impl<const Q: usize> Splitter<'_, Q> {
    /// `logit u` is uniform within this of zero, so that both parts are heavy.
    fn reach(&self, weight: f64) -> f64 {
        (weight / self.least - 1.0).ln()
    }

    /// The subjects' worth of information in δ. The data notice a split once
    /// `u (1 − u) δ'M δ ≈ 1 / √(n w)`.
    fn pull(&self, weight: f64, share: f64, tightness: f64) -> f64 {
        tightness * share * (1.0 - share) * (self.subjects * weight).sqrt()
    }

    /// The inverse covariance of δ.
    fn gap_precision(&self, pull: f64) -> Matrix<f64, Q> {
        self.dim.matrix(|i, j| {
            BASE_SHARE * self.base_precision[i][j] + pull * self.mean_precision[i][j]
        })
    }

    /// What the ratios add to the log odds of a split.
    fn log_odds_of_ratios(&self, components: [&HeavyAtom; 3], pull: f64) -> f64 {
        if !self.ratios.varies() {
            return 0.0;
        }
        let [whole, a, b] = components.map(|each| self.ratios.position_of(&each.cluster.ratios));
        let of_coordinate = |(k, coordinate): (usize, &Coordinate)| {
            let precision = ratio_gap_precision(coordinate, pull);
            coordinate.log_density(a[k]) + coordinate.log_density(b[k])
                - coordinate.log_density(whole[k])
                + 0.5 * (precision * (a[k] - b[k]).powi(2) - (precision / TAU).ln())
        };
        self.ratios.coordinates.iter().enumerate().map(of_coordinate).sum()
    }

    fn split_ratios(
        &self,
        whole: &Ratios,
        share: f64,
        pull: f64,
        rng: &mut Generator,
    ) -> [Ratios; 2] {
        if !self.ratios.varies() {
            return [Ratios::ONE; 2];
        }
        let mut parts = [self.ratios.position_of(whole); 2];
        for (k, coordinate) in self.ratios.coordinates.iter().enumerate() {
            let gap = rng.normal() / ratio_gap_precision(coordinate, pull).sqrt();
            parts[0][k] += (1.0 - share) * gap;
            parts[1][k] -= share * gap;
        }
        parts.map(|position| self.ratios.at(&position))
    }

    /// The parts take these columns of the table.
    pub fn split(
        &self,
        whole: &HeavyAtom,
        share: f64,
        tightness: f64,
        columns: [usize; 2],
        rng: &mut Generator,
    ) -> [HeavyAtom; 2] {
        let dim = self.dim;
        let pull = self.pull(whole.weight, share, tightness);
        let gap = Ldl::new(dim, &self.gap_precision(pull)).draw(&[0.0; Q], &rng.normals(dim));
        let ratios = self.split_ratios(&whole.cluster.ratios, share, pull, rng);
        let part = |side: usize, share: f64, along: f64| {
            let atom = padded(&dim.vector(|i| whole.cluster.atom[i] + along * gap[i]));
            let cluster = Cluster { atom, ratios: ratios[side] };
            HeavyAtom { weight: share * whole.weight, cluster, column: columns[side] }
        };
        [part(0, share, 1.0 - share), part(1, 1.0 - share, -share)]
    }

    pub fn merge(&self, [a, b]: &[HeavyAtom; 2], column: usize) -> HeavyAtom {
        let mean = |x: f64, y: f64| (a.weight * x + b.weight * y) / (a.weight + b.weight);
        let atom = std::array::from_fn(|i| mean(a.cluster.atom[i], b.cluster.atom[i]));
        let mut ratios = Ratios::ONE;
        if self.ratios.varies() {
            let [x, y] = [a, b].map(|part| self.ratios.position_of(&part.cluster.ratios));
            ratios = self.ratios.at(&std::array::from_fn(|k| mean(x[k], y[k])));
        }
        HeavyAtom { weight: a.weight + b.weight, cluster: Cluster { atom, ratios }, column }
    }

    /// What a split's log Metropolis ratio owes to α, the base measure and the proposal of δ.
    pub fn log_odds_of_parts(
        &self,
        whole: &HeavyAtom,
        [a, b]: &[HeavyAtom; 2],
        tightness: f64,
    ) -> f64 {
        let dim = self.dim;
        let form = |matrix: &Matrix<f64, Q>, x: &Vector<f64, Q>| dim.dot(x, &dim.apply(matrix, x));
        let base = |component: &HeavyAtom| {
            -0.5 * form(&self.base_precision, &dim.load(&component.cluster.atom))
        };
        let pull = self.pull(whole.weight, a.weight / whole.weight, tightness);
        let precision = self.gap_precision(pull);
        let gap = dim.vector(|i| a.cluster.atom[i] - b.cluster.atom[i]);
        let mut log_proposal = -0.5 * form(&precision, &gap);
        Ldl::new(dim, &precision).inverse_determinant(|part| log_proposal -= 0.5 * part.ln());
        self.concentration.ln() + (base(a) + base(b) - base(whole) - self.base_log_volume)
            - log_proposal
            + self.log_odds_of_ratios([whole, a, b], pull)
    }

    /// The log Metropolis ratio, but for the likelihood, of splitting one of `count` heavy atoms.
    fn log_odds(
        &self,
        whole: &HeavyAtom,
        parts: &[HeavyAtom; 2],
        count: usize,
        tightness: f64,
    ) -> f64 {
        // The prior's 1 / (u (1 − u)) cancels that of the proposal. Two splits give each pair.
        let choices = (1.0 - SPLIT_SHARE) / SPLIT_SHARE * self.total
            / whole.weight
            / (count * (count + 1)) as f64;
        (2.0 * self.reach(whole.weight) * choices).ln()
            + self.log_odds_of_parts(whole, parts, tightness)
    }

    /// Changes the atoms, with the new ones last. Returns how many are new, and the log Metropolis
    /// ratio but for the likelihood.
    pub fn propose(&self, atoms: &mut Vec<HeavyAtom>, rng: &mut Generator) -> Option<(usize, f64)> {
        let count = atoms.len();
        let tightness = TIGHTNESS.draw(rng);
        let mut unused =
            (0..).filter(|&column| atoms.iter().all(|component| component.column != column));
        let columns = [unused.next()?, unused.next()?];
        if rng.uniform() < SPLIT_SHARE {
            let whole =
                atoms.swap_remove(rng.categorical(atoms.iter().map(|component| component.weight)));
            let reach = Some(self.reach(whole.weight)).filter(|&reach| reach > 0.0)?;
            let share = (1.0 + (reach * (2.0 * rng.uniform() - 1.0)).exp()).recip();
            let parts = self.split(&whole, share, tightness, columns, rng);
            atoms.extend(parts);
            return Some((2, self.log_odds(&whole, &parts, count, tightness)));
        }
        if count < 2 {
            return None;
        }
        let parts = [count, count - 1].map(|left| atoms.swap_remove(rng.below(left)));
        let whole = self.merge(&parts, columns[0]);
        atoms.push(whole);
        Some((1, -self.log_odds(&whole, &parts, count - 1, tightness)))
    }
}
