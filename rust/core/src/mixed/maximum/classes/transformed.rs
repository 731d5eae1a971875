//! The ends of some rows on the latent scale, and their derivatives by the transformation's θ.

use super::blocks::{Block, Slab};
use crate::family::{Curve, Place, Transformation};
use crate::simd::{Lanes, Real};
use ndarray::Array2;

/// `g` at one θ.
pub struct Transformed<'a> {
    transformation: &'a Transformation,
    curve: Curve,
    /// By θ: the derivatives of each knot's value, and of each cell's log slope.
    by_values: Array2<f64>,
    by_log_slopes: Array2<f64>,
}

/// Of one block, for the lower ends and the upper ones. An open end has no derivatives.
#[derive(Default)]
pub struct Ends {
    pub values: [Vec<Lanes>; 2],
    pub derivatives: [Slab; 2],
    /// Of each subject's points together, with its derivatives.
    pub log_jacobian: Lanes,
    pub by_jacobian: Vec<Lanes>,
}

impl<'a> Transformed<'a> {
    pub fn new(transformation: &'a Transformation, parameters: &[f64]) -> Self {
        let curve = transformation.curve(parameters);
        let [knots, cells] = [curve.values.len(), curve.slopes.len()];
        let mut all = Array2::zeros((knots + cells, parameters.len()));
        for (unit, mut row) in all.outer_iter_mut().enumerate() {
            let mut values = Vec::from_iter((0..knots + cells).map(|at| f64::from(at == unit)));
            let slopes = values.split_off(knots);
            let gradient = row.as_slice_mut().unwrap_or_default();
            transformation.add_gradient(&curve, &Curve { values, slopes }, gradient);
        }
        let (by_values, by_log_slopes) = all.view().split_at(ndarray::Axis(0), knots);
        Self {
            transformation,
            curve,
            by_values: by_values.to_owned(),
            by_log_slopes: by_log_slopes.to_owned(),
        }
    }

    /// `places` has the ends of all the outcome's rows.
    pub fn write(&self, block: &Block, places: &[[Place; 2]], ends: &mut Ends) {
        let size = self.transformation.size();
        let clear = |values: &mut Vec<Lanes>, length: usize| {
            values.clear();
            values.resize(length, Lanes::ZERO);
        };
        for (values, derivatives) in ends.values.iter_mut().zip(&mut ends.derivatives) {
            clear(values, block.height());
            clear(&mut derivatives.entries, block.height() * size);
            derivatives.width = size;
        }
        clear(&mut ends.by_jacobian, size);
        ends.log_jacobian = Lanes::ZERO;

        for (row, sources) in block.sources.iter().enumerate() {
            for (lane, source) in sources.iter().enumerate() {
                let Some([lower, upper]) = source.map(|source| places[source]) else { continue };
                for (end, place) in [lower, upper].into_iter().enumerate() {
                    ends.values[end][row][lane] = self.curve.at(place);
                    let rise = self.curve.slopes[place.cell] * place.distance;
                    let derivatives = &mut ends.derivatives[end].entries[row * size..][..size];
                    for t in (0..size).filter(|_| rise.is_finite()) {
                        derivatives[t][lane] = self.by_values[(place.knot(), t)]
                            + self.by_log_slopes[(place.cell, t)] * rise;
                    }
                }
                if lower == upper {
                    ends.log_jacobian[lane] += self.transformation.log_jacobian(&self.curve, lower);
                    for t in 0..size {
                        ends.by_jacobian[t][lane] += self.by_log_slopes[(lower.cell, t)];
                    }
                }
            }
        }
    }
}
