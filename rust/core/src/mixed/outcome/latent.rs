//! Rows that are a point or an interval of a latent value, which is η plus noise.
//!
//! Each sweep draws the latent values afresh, and the engine takes them as its Gaussian rows.

use super::WorkingRows;
use super::transformation_move::TransformationMove;
use crate::Result;
use crate::error::require;
use crate::family::{Curve, GaussianRow, Noise, Place, Transformation};
use crate::mixed::columns::Members;
use crate::mixed::{Chain, Common, Data, Model, Segments};
use crate::simd::{Column, LANES, Lanes, Level, Real, vectorised};
use ndarray::ArrayView2;

/// Each row's lower and upper end on the response's own scale. They are equal at a point, and
/// infinite where the interval is open.
#[derive(Clone)]
pub struct Intervals<'a> {
    pub bounds: ArrayView2<'a, f64>,
    pub transformation: Transformation,
    pub noise: Noise,
}

impl Intervals<'_> {
    pub fn check(&self, rows: usize) -> Result<()> {
        self.transformation.check()?;
        let is_possible = |row: usize| {
            let [lower, upper] = self.places(row).map(|place| self.transformation.base_at(place));
            lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY
        };
        require(
            self.bounds.dim() == (rows, 2) && (0..rows).all(is_possible),
            "each row needs an interval",
        )
    }

    pub fn places(&self, row: usize) -> [Place; 2] {
        [0, 1].map(|end| self.transformation.place_of(self.bounds[[row, end]]))
    }
}

/// What all chains share.
#[derive(Clone)]
pub struct Latent {
    pub transformation: Transformation,
    pub noise: Noise,
    pub places: Vec<[Place; 2]>,
    /// By subject of the first term, whether all its rows are open at an end.
    pub is_open: Vec<bool>,
    /// Whether all rows are points of a known transformation.
    pub is_known: bool,
}

/// A chain's own. It has no rows unless the outcome is latent.
pub struct LatentSpace {
    pub curve: Curve,
    /// The rows' ends under that curve.
    pub bounds: [Column; 2],
    pub transformation: TransformationMove,
}

impl Latent {
    pub fn new(data: &Data, intervals: &Intervals) -> Result<Self> {
        let plain = data.family.density.is_gaussian() && data.structure.is_none();
        require(plain, "latent values need independent Gaussian rows")?;
        intervals.check(data.response.len())?;
        let places: Vec<_> = (0..data.response.len()).map(|row| intervals.places(row)).collect();
        let members = Members::new(data.terms[0].subjects, data.terms[0].n_subjects)?;
        let has_open_end = |row: usize| places[row].iter().any(|end| end.distance.is_infinite());
        // Their moves would not hold the levels still.
        let can_move = data.terms[0].varying.ncols() > 0 && !data.has_levels;
        let subjects = 0..if can_move { members.count() } else { 0 };
        let is_open = subjects.map(|subject| members.of(subject).all(has_open_end)).collect();
        let Intervals { transformation, noise, .. } = intervals.clone();
        let is_known = transformation.size() == 0
            && noise == Noise::Normal
            && places.iter().all(|[lower, upper]| lower == upper);
        Ok(Self { transformation, noise, places, is_open, is_known })
    }

    /// A value in each row's interval at this θ, near any finite end.
    pub fn guesses(&self, parameters: &[f64]) -> Column {
        let curve = self.transformation.curve(parameters);
        let guess = |ends: &[Place; 2]| match ends.map(|end| curve.at(end)) {
            [f64::NEG_INFINITY, f64::INFINITY] => 0.0,
            [f64::NEG_INFINITY, upper] => upper - 0.5,
            [lower, f64::INFINITY] => lower + 0.5,
            [lower, upper] => 0.5 * (lower + upper),
        };
        self.places.iter().map(guess).collect()
    }

    fn write_bounds(
        &self,
        segments: &Segments,
        common: &Common,
        LatentSpace { curve, bounds, .. }: &mut LatentSpace,
    ) {
        self.transformation.write(&common.transformation, curve);
        segments.update_rows(bounds.each_mut(), &|first, [lower, upper]| {
            for (at, ends) in
                self.places[first * LANES..].iter().take(lower.len() * LANES).enumerate()
            {
                [lower[at / LANES][at % LANES], upper[at / LANES][at % LANES]] =
                    ends.map(|end| curve.at(end));
            }
            0.0
        });
    }
}

impl LatentSpace {
    pub fn new(model: &Model) -> Self {
        let latent = model.outcome.latent.as_ref();
        Self {
            curve: latent.map(|latent| latent.transformation.curve(&[])).unwrap_or_default(),
            bounds: [(); 2].map(|()| Column::zeros(latent.map_or(0, |latent| latent.places.len()))),
            transformation: TransformationMove::new(model),
        }
    }
}

impl Chain<'_> {
    /// Makes the working rows fresh latent values. The transformation moves on the way with the
    /// first term's effects integrated out, so that term's turn must follow.
    pub fn show_latent_rows(&mut self, latent: &Latent, warming_up: bool) {
        if latent.is_known {
            return;
        }
        self.prepare_latent_rows(latent);
        self.move_open_subjects(latent);
        self.move_open_clusters(latent);
        self.draw_latent_values(latent);
        self.move_transformation(latent, warming_up);
    }

    pub fn prepare_latent_rows(&mut self, latent: &Latent) {
        self.predict();
        latent.write_bounds(
            &self.model.outcome.segments,
            &self.state.common,
            &mut self.rows.latent,
        );
    }

    pub fn draw_latent_values(&mut self, latent: &Latent) {
        let outcome = &self.model.outcome;
        let variance = self.state.common.error_variance;
        let WorkingRows { targets, precisions, weights, current, latent: space, .. } =
            &mut self.rows;
        outcome.draw_rows([targets, precisions], self.rng.branch(), |row, rng| {
            let [lower, upper] = [0, 1].map(|end| space.bounds[end][row]);
            let weight = outcome.weights[row];
            if lower == upper && latent.noise == Noise::Normal {
                return GaussianRow { target: lower, precision: weight };
            }
            let eta = current.etas[row];
            let scale = (variance / weights[row]).sqrt();
            let noise =
                latent.noise.draw_between((lower - eta) / scale, (upper - eta) / scale, rng);
            GaussianRow {
                target: (eta + scale * noise).max(lower).min(upper),
                precision: weight * latent.noise.draw_precision(noise, rng),
            }
        });
    }

    /// Of what was observed, given all effects.
    pub(super) fn latent_log_likelihood(&mut self, latent: &Latent) -> f64 {
        self.prepare_latent_rows(latent);
        let rows = &self.rows;
        let variance = self.state.common.error_variance;
        let LatentSpace { curve, bounds: [lower, upper], .. } = &rows.latent;
        let points = latent.places.iter().filter(|[lower, upper]| lower == upper);
        let jacobians: f64 =
            points.map(|ends| latent.transformation.log_jacobian(curve, ends[0])).sum();
        jacobians
            + vectorised!(Level::new(), {
                let mut total = Lanes::ZERO;
                for (block, &eta) in rows.current.etas.0.iter().enumerate() {
                    let inverse_scale = (rows.weights.0[block] / variance).sqrt();
                    total += latent
                        .noise
                        .expansion([lower.0[block], upper.0[block]], inverse_scale, eta)
                        .log;
                }
                total.sum()
            })
    }
}
