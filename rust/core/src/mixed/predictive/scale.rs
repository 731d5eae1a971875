//! From a latent value back to the scale on which the response is measured.

use crate::Result;
use crate::error::require;
use crate::family::Curve;
use crate::mixed::Intervals;
use crate::random::Generator;
use crate::simd::{LANES, Lanes, Level, Real, vectorised};
use ndarray::{ArrayView1, ArrayView2};
use std::f64::consts::PI;
use std::sync::LazyLock;

/// Where more whole numbers than this are within reach, rounding does not show in a mean.
const MAX_SUMMED: f64 = 100.0;
const NODE_BLOCKS: usize = 3;

/// Gauss and Legendre's rising nodes on (−1, 1), and their weights.
static RULE: LazyLock<[[Lanes; 2]; NODE_BLOCKS]> = LazyLock::new(|| {
    let count = (NODE_BLOCKS * LANES) as f64;
    let mut rule = [[Lanes::ZERO; 2]; NODE_BLOCKS];
    for at in 0..NODE_BLOCKS * LANES {
        let mut x = -(PI * (at as f64 + 0.75) / (count + 0.5)).cos();
        let mut slope = 0.0;
        for _ in 0..6 {
            let degrees = (1..=NODE_BLOCKS * LANES).map(|k| k as f64);
            let (value, lower) = degrees
                .fold((1.0, 0.0), |(p, q), k| (((2.0 * k - 1.0) * x * p - (k - 1.0) * q) / k, p));
            slope = count * (x * value - lower) / (x * x - 1.0);
            x -= value / slope;
        }
        rule[at / LANES][0][at % LANES] = x;
        rule[at / LANES][1][at % LANES] = 2.0 / ((1.0 - x * x) * slope * slope);
    }
    rule
});

/// How some rows are measured, in each draw.
pub struct ScaleDraws<'a> {
    pub(super) intervals: Intervals<'a>,
    pub(super) curves: Vec<Curve>,
    /// Each row's floor and ceiling, which may be infinite.
    limits: ArrayView2<'a, f64>,
    is_whole: bool,
    /// Of an ordinal response, the number for each level. A weight then counts rows.
    levels: ArrayView1<'a, f64>,
}

/// One row's latent value in one draw.
#[derive(Clone, Copy)]
pub struct LatentLaw {
    pub row: usize,
    pub draw: usize,
    pub eta: f64,
    pub scale: f64,
}

impl<'a> ScaleDraws<'a> {
    /// `parameters` has each draw's θ.
    pub fn new(
        intervals: Intervals<'a>,
        parameters: ArrayView2<f64>,
        limits: ArrayView2<'a, f64>,
        is_whole: bool,
        levels: ArrayView1<'a, f64>,
    ) -> Result<Self> {
        intervals.check(limits.nrows())?;
        let is_usable = |ends: ArrayView1<f64>| {
            ends[0] <= ends[1]
                && (levels.is_empty()
                    || (is_whole && ends[0] == 0.0 && ends[1] + 1.0 == levels.len() as f64))
        };
        let fits = limits.ncols() == 2
            && limits.outer_iter().all(is_usable)
            && parameters.ncols() == intervals.transformation.size();
        require(fits, "the scale does not fit the rows")?;
        let curves = parameters
            .outer_iter()
            .map(|row| intervals.transformation.curve(&row.to_vec()))
            .collect();
        Ok(Self { intervals, curves, limits, is_whole, levels })
    }

    pub(super) fn fits(&self, rows: usize, draws: usize) -> bool {
        (self.limits.nrows(), self.curves.len()) == (rows, draws)
    }

    pub(super) fn weights_count_rows(&self) -> bool {
        !self.levels.is_empty()
    }

    /// Of a row with this weight, where σ² is this variance.
    pub(super) fn noise_scale(&self, variance: f64, weight: f64) -> f64 {
        if self.weights_count_rows() { variance.sqrt() } else { (variance / weight).sqrt() }
    }

    /// The noise at which the response is this.
    fn noise_at(&self, law: LatentLaw, response: f64) -> f64 {
        (self.curves[law.draw].at(self.intervals.transformation.place_of(response)) - law.eta)
            / law.scale
    }

    /// The response at this noise, within its limits.
    fn response_at(&self, law: LatentLaw, noise: f64) -> f64 {
        let latent = law.eta + law.scale * noise;
        let response = self.intervals.transformation.response_of(&self.curves[law.draw], latent);
        let rounded = if self.is_whole { (response + 0.5).floor() } else { response };
        rounded.max(self.limits[[law.row, 0]]).min(self.limits[[law.row, 1]])
    }

    fn value_of(&self, response: f64) -> f64 {
        self.levels.get(response as usize).copied().unwrap_or(response)
    }

    pub(super) fn draw(&self, law: LatentLaw, rng: &mut Generator) -> f64 {
        let noise = self.intervals.noise.draw_between(f64::NEG_INFINITY, f64::INFINITY, rng);
        self.value_of(self.response_at(law, noise))
    }

    fn probabilities_above(&self, law: LatentLaw, responses: [f64; 2]) -> Lanes {
        let mut ends = Lanes::ZERO;
        [ends[0], ends[1]] = responses.map(|response| self.noise_at(law, response));
        vectorised!(Level::new(), self.intervals.noise.probability_above(ends))
    }

    /// That the response falls in the row's interval.
    pub(super) fn probability(&self, law: LatentLaw) -> f64 {
        let above =
            self.probabilities_above(law, [0, 1].map(|end| self.intervals.bounds[[law.row, end]]));
        (above[0] - above[1]).max(0.0)
    }

    /// Of the measurement, with its rounding and its limits.
    pub(super) fn mean(&self, law: LatentLaw) -> f64 {
        let reach = self.intervals.noise.reach();
        let [first, last] = [-reach, reach].map(|noise| self.response_at(law, noise));
        if first == last {
            return self.value_of(first);
        }
        if !self.is_whole || (last - first > MAX_SUMMED && self.levels.is_empty()) {
            return self.integrate(law, reach);
        }
        let mut total = self.value_of(first);
        let count = (last - first) as usize;
        for start in (0..count).step_by(LANES) {
            let [mut ends, mut steps] = [Lanes::ZERO; 2];
            for lane in 0..LANES.min(count - start) {
                let response = first + (start + lane) as f64;
                ends[lane] = self.noise_at(law, response + 0.5);
                steps[lane] = self.value_of(response + 1.0) - self.value_of(response);
            }
            total += vectorised!(
                Level::new(),
                (self.intervals.noise.probability_above(ends) * steps).sum()
            );
        }
        total
    }

    /// For normal noise: the piles at the limits, and a quadrature of the smooth part between them.
    fn integrate(&self, law: LatentLaw, reach: f64) -> f64 {
        let limits = [0, 1].map(|end| self.limits[[law.row, end]]);
        let map = &self.intervals.transformation;
        let curve = &self.curves[law.draw];
        let [start, stop] = limits.map(|limit| self.noise_at(law, limit).clamp(-reach, reach));
        let inside = vectorised!(Level::new(), {
            let [mut total, mut mass] = [Lanes::ZERO; 2];
            let mut cell = 0;
            for &[nodes, weights] in &*RULE {
                let noise = nodes * (0.5 * (stop - start)) + 0.5 * (start + stop);
                let mut bases = Lanes::ZERO;
                for lane in 0..LANES {
                    let place = curve.place_of(law.eta + law.scale * noise[lane], cell);
                    bases[lane] = map.base_at(place);
                    cell = place.cell;
                }
                let weights = weights * (noise * noise * -0.5).exp();
                total += weights
                    * if map.is_log {
                        bases.map(|base| base.clamp(-300.0, 300.0)).exp()
                    } else {
                        bases
                    };
                mass += weights;
            }
            total.sum() / mass.sum()
        });
        let above = self.probabilities_above(law, limits);
        let pile = |probability: f64, limit: f64| {
            if probability > 0.0 { probability * (limit - inside) } else { 0.0 }
        };
        (inside + pile(1.0 - above[0], limits[0]) + pile(above[1], limits[1]))
            .max(limits[0])
            .min(limits[1])
    }
}
