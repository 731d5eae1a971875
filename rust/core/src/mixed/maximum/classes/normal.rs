//! Normal rows in one class, in closed form.
//!
//! With the residuals `r`, `A = I + Λ'Z'ZΛ / σ²` and the mean `m = A⁻¹Λ'Z'r / σ²` of `w`, the rows
//! have the errors `e = r − ZΛm` and the misfit `Q = e'e / σ² + m'm`. A subject with a scale has
//! the weight `ω = (ν + n) / (ν + Q)`, and any other the weight 1. The scores are
//!
//! ```text
//! β   ω X'e / σ²      Λ   (ω Z'e m' − Z'ZΛA⁻¹) / σ²      log σ   ω e'e / σ² − (n − q + tr A⁻¹)
//! ```

use super::part::{Drawn, Output, Scales};
use super::spread::Spread;
use super::transformed::Ends;
use crate::linalg::{Dim, Matrix, Vector};
use crate::simd::{Lanes, Real, lane_dot};

/// All that the residuals have no part in.
struct Factored<const Q: usize> {
    root: Matrix<f64, Q>,
    precision: f64,
    /// `A⁻¹`, and `Z'ZΛA⁻¹ / σ²`.
    inverse: Matrix<Lanes, Q>,
    shrinkage: Matrix<Lanes, Q>,
    /// `q − tr A⁻¹`
    leverage: Lanes,
    log_determinant: Lanes,
}

impl<const Q: usize> Factored<Q> {
    const EMPTY: Self = Self {
        root: [[0.0; Q]; Q],
        precision: 0.0,
        inverse: [[Lanes::ZERO; Q]; Q],
        shrinkage: [[Lanes::ZERO; Q]; Q],
        leverage: Lanes::ZERO,
        log_determinant: Lanes::ZERO,
    };

    #[inline(always)]
    fn update(&mut self, dim: Dim<Q>, gram: &[Lanes], spread: &Spread) {
        let q = dim.get();
        let Self { root, inverse, shrinkage, .. } = self;
        let gram = &gram[..q * q];
        *root = dim.matrix(|i, j| spread.root[(i, j)]);
        self.precision = spread.inverse_sigma.powi(2);
        let weighted: Matrix<f64, Q> = dim.matrix(|i, j| root[i][j] * self.precision);
        // Until its last step, `shrinkage` is without `A⁻¹`.
        for i in 0..q {
            let mut row = [Lanes::ZERO; Q];
            for k in 0..q {
                for j in 0..k + 1 {
                    row[j] = gram[i * q + k].mul_add(weighted[k][j], row[j]);
                }
            }
            shrinkage[i] = row;
        }
        for i in 0..q {
            let mut row = [Lanes::ZERO; Q];
            for k in i..q {
                for j in 0..q {
                    row[j] = shrinkage[k][j].mul_add(root[k][i], row[j]);
                }
            }
            inverse[i] = row;
            inverse[i][i] += Lanes::ONE;
        }

        // Gauss and Jordan's sweeps, which leave minus the inverse.
        let mut determinant = Lanes::ONE;
        for k in 0..q {
            determinant *= inverse[k][k];
            let reciprocal = Lanes::ONE / inverse[k][k];
            let mut pivot_row = inverse[k];
            pivot_row[k] = Lanes::splat(-1.0);
            for j in 0..q {
                pivot_row[j] *= reciprocal;
            }
            for i in 0..q {
                let factor = std::mem::replace(&mut inverse[i][k], Lanes::ZERO) * -1.0;
                for j in 0..q {
                    inverse[i][j] = factor.mul_add(pivot_row[j], inverse[i][j]);
                }
            }
            inverse[k] = pivot_row;
        }
        self.log_determinant = determinant.ln();
        self.leverage = Lanes::splat(q as f64);
        for i in 0..q {
            for j in 0..q {
                inverse[i][j] = inverse[i][j] * -1.0;
            }
            self.leverage -= inverse[i][i];
        }
        for i in 0..q {
            shrinkage[i] = apply(dim, inverse, &shrinkage[i]);
        }
    }
}

/// A symmetric matrix times a vector.
#[inline(always)]
fn apply<const Q: usize>(
    dim: Dim<Q>,
    matrix: &Matrix<Lanes, Q>,
    x: &Vector<Lanes, Q>,
) -> Vector<Lanes, Q> {
    let mut product = [Lanes::ZERO; Q];
    for k in 0..dim.get() {
        for j in 0..dim.get() {
            product[j] = x[k].mul_add(matrix[k][j], product[j]);
        }
    }
    product
}

/// What takes the place of `−Q / 2`, the weight ω, and the score by the column of ν.
#[inline(always)]
fn over_scales(scales: &Scales, counts: Lanes, misfit: Lanes) -> [Lanes; 3] {
    let &Scales { df, slope, ref gammas } = scales;
    let rise = |which: usize| counts.map(|count| gammas[count as usize][which] - gammas[0][which]);
    let [log_gamma, digamma] = [rise(0), rise(1)];
    let log_ratio = (misfit / df + 1.0).ln();
    let weight = (counts + df) / (misfit + df);
    [
        log_gamma - (counts * (0.5 * df).ln() + (counts + df) * log_ratio) * 0.5,
        weight,
        (digamma - log_ratio + (weight * misfit - counts) / df) * (0.5 * slope),
    ]
}

/// `work` is scratch space.
#[inline(always)]
pub fn add_normal<const Q: usize>(
    dim: Dim<Q>,
    drawn: &Drawn,
    number: usize,
    ends: &Ends,
    work: &mut Vec<Lanes>,
    output: Output,
) {
    let layout = &drawn.outcome.layout;
    let block = &drawn.part.blocks[number];
    let q = dim.get();
    let height = block.height();
    work.resize(2 * height, Lanes::ZERO);
    let (response, errors) = work.split_at_mut(height);
    let mut constant = drawn.constants(number)[0];
    response.copy_from_slice(&block.response);
    if drawn.transformed.is_some() {
        constant += ends.log_jacobian;
        for row in 0..height {
            response[row] = (ends.values[0][row] - block.offset[row]) * block.weights[row].sqrt();
        }
    }

    let width = output.scores.len() / drawn.classes.len();
    let mut factored = Factored::EMPTY;
    let mut by_root = [[Lanes::ZERO; Q]; Q];
    for (h, scores) in output.scores.chunks_exact_mut(width).enumerate() {
        let spread = &drawn.spreads[h];
        if h == 0 || !drawn.shares_spread {
            factored.update(dim, &block.gram, spread);
        }
        let Factored { root, precision, inverse, shrinkage, leverage, log_determinant } = &factored;
        let coefficients = &drawn.classes[h][layout.means.clone()];
        let mut pull = [Lanes::ZERO; Q];
        for row in 0..height {
            errors[row] = response[row] - block.means.times(row, coefficients);
            let z = &block.effects.row(row)[..q];
            let weighted = errors[row] * *precision;
            for j in 0..q {
                pull[j] = weighted.mul_add(z[j], pull[j]);
            }
        }
        let [mut shift, mut effects] = [[Lanes::ZERO; Q]; 2];
        for i in 0..q {
            for j in 0..i + 1 {
                shift[j] = pull[i].mul_add(root[i][j], shift[j]);
            }
        }
        let mean = apply(dim, inverse, &shift);
        for i in 0..q {
            for j in 0..i + 1 {
                effects[i] = mean[j].mul_add(root[i][j], effects[i]);
            }
        }
        let mut squares = Lanes::ZERO;
        pull = [Lanes::ZERO; Q];
        for row in 0..height {
            let z = &block.effects.row(row)[..q];
            let error = errors[row] - lane_dot(z, &effects[..q]);
            errors[row] = error * *precision;
            squares = errors[row].mul_add(error, squares);
            for j in 0..q {
                pull[j] = errors[row].mul_add(z[j], pull[j]);
            }
        }

        let misfit = squares + dim.dot(&mean, &mean);
        let [log, weight, by_df] = match &drawn.scales {
            Some(scales) => over_scales(scales, block.counts, misfit),
            None => [misfit * -0.5, Lanes::ONE, Lanes::ZERO],
        };
        output.logs[h] += constant + log - *log_determinant * 0.5 - block.counts * spread.log_sigma;
        scores[layout.log_df.clone()].fill(by_df);
        scores[layout.log_sigma.clone()].fill(weight * squares - block.counts + *leverage);
        for error in errors.iter_mut() {
            *error *= weight;
        }
        block.means.combine(errors, &mut scores[layout.means.clone()]);
        for i in 0..q {
            for j in 0..i + 1 {
                by_root[i][j] = weight * pull[i] * mean[j] - shrinkage[i][j];
            }
        }
        spread.add_scores(&by_root, scores);
        if drawn.transformed.is_some() {
            let scores = &mut scores[layout.transformation.clone()];
            scores.copy_from_slice(&ends.by_jacobian);
            for row in 0..height {
                let by_response = errors[row] * block.weights[row].sqrt() * -1.0;
                ends.derivatives[0].add_to(scores, row, by_response);
            }
        }

        if let Some(moments) = output.moments.get_mut(h * q * (1 + q)..(h + 1) * q * (1 + q)) {
            dim.store(&mean, moments);
            for i in 0..q {
                dim.store(&dim.vector(|j| inverse[i][j] / weight), &mut moments[(1 + i) * q..]);
            }
        }
    }
}
