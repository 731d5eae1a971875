//! Rows of any family in one class, with the effects integrated out by adaptive quadrature.
//!
//! The effects are `Λ w`, and `w` is `N(0, s I)` given any scale `s`. A *placement* has the mode of
//! `w` at a typical scale `s₀`, the inverse root `R` of its curvature, `log s₀` and the standard
//! deviation `κ` of `log s`. A node `(u, t)` then stands at
//!
//! ```text
//! log s = log s₀ + κ t      w = mode + √(s / s₀) R'u
//! ```
//!
//! While the placement is fixed, the score is exactly the nodes' weighted mean of the rows' scores.

use super::blocks::Block;
use super::likelihood::normalise;
use super::part::{Drawn, Output};
use super::response::{Response, Sigma, Sums};
use super::spread::{Spread, total};
use super::transformed::Ends;
use crate::linalg::{Dim, Ldl, Matrix, Vector};
use crate::simd::{Lanes, Real};
use std::f64::consts::TAU;

const MAX_STEPS: usize = 60;
/// Of a Newton step's squared length in standard deviations, at which the mode is reached.
const CLOSE: f64 = 1e-6;

/// Of a placement, for so many effects.
pub fn placement_size(q: usize) -> usize {
    q + q * q + 2
}

#[derive(Default)]
pub struct Space {
    response: Response,
    /// By row: its predictor at `w = 0`, and its `Λ'z`.
    origins: Vec<Lanes>,
    loadings: Vec<Lanes>,
    /// By node: its log term, its sums, its score by ν, its `w`, and each row's two scores.
    terms: Vec<Lanes>,
    sums: Vec<(Sums, Lanes)>,
    effects: Vec<Lanes>,
    row_scores: Vec<[Lanes; 2]>,
}

/// Where a block's nodes stand: a placement for each class.
pub struct Placed<'a> {
    pub nodes: &'a [Lanes],
    pub placements: &'a mut [Lanes],
    /// Whether they are first moved to the present modes.
    pub moves: bool,
}

/// A block in one class.
struct Integrand<'a, const Q: usize> {
    dim: Dim<Q>,
    drawn: &'a Drawn<'a>,
    block: &'a Block,
    ends: &'a Ends,
    class: usize,
    space: &'a mut Space,
}

/// The log integrand at some `w`, its gradient and its curvature.
struct Expanded<const Q: usize> {
    log: Lanes,
    score: Vector<Lanes, Q>,
    curvature: Matrix<Lanes, Q>,
}

impl<const Q: usize> Integrand<'_, Q> {
    #[inline(always)]
    fn prepare(&mut self) {
        let Self { dim, drawn, block, .. } = *self;
        let Space { response, origins, loadings, .. } = self.space;
        let layout = &drawn.outcome.layout;
        let class = drawn.classes[self.class];
        let q = dim.get();
        let root = &drawn.spreads[self.class].root;
        let root: Matrix<Lanes, Q> = dim.splat(&dim.matrix(|i, j| root[(i, j)]));
        response.resize(block.height());
        origins.resize(block.height(), Lanes::ZERO);
        loadings.resize(block.height() * q, Lanes::ZERO);
        response.zero_slope = total(class, &layout.zero_slope);
        for row in 0..block.height() {
            origins[row] = block.offset[row] + block.means.times(row, &class[layout.means.clone()]);
            response.zero_odds[row] = block.zeros.times(row, &class[layout.zeros.clone()]);
            let z = dim.load(block.effects.row(row));
            dim.store(&dim.apply_transposed(&root, &z), &mut loadings[row * q..]);
        }
    }

    /// `shrink` is one over the scale's root.
    #[inline(always)]
    fn rows_at(
        &mut self,
        w: &Vector<Lanes, Q>,
        [log_scale, shrink]: [Lanes; 2],
        all: bool,
    ) -> Sums {
        let Space { response, origins, loadings, .. } = self.space;
        let q = self.dim.get();
        for (row, predictor) in response.predictors.iter_mut().enumerate() {
            *predictor = origins[row];
            for j in 0..q {
                *predictor = loadings[row * q + j].mul_add(w[j], *predictor);
            }
        }
        let Spread { log_sigma, inverse_sigma, .. } = self.drawn.spreads[self.class];
        let sigma = Sigma { log: log_scale * 0.5 + log_sigma, inverse: shrink * inverse_sigma };
        response.expand(self.drawn, self.block, self.ends, sigma, all)
    }

    #[inline(always)]
    fn expand(&mut self, w: &Vector<Lanes, Q>, log_scale: Lanes) -> Expanded<Q> {
        let dim = self.dim;
        let q = dim.get();
        let shrink = (log_scale * -0.5).exp();
        let precision = shrink * shrink;
        let log = self.rows_at(w, [log_scale, shrink], false).log - dim.dot(w, w) * precision * 0.5;
        let mut score = [Lanes::ZERO; Q];
        let mut curvature = [[Lanes::ZERO; Q]; Q];
        for i in 0..q {
            score[i] -= w[i] * precision;
            curvature[i][i] = precision;
        }
        for (row, expansion) in self.space.response.expansions.iter().enumerate() {
            let z = &self.space.loadings[row * q..][..q];
            for i in 0..q {
                score[i] = z[i].mul_add(expansion.score, score[i]);
                let weighted = z[i] * expansion.information;
                for j in 0..i + 1 {
                    curvature[i][j] = weighted.mul_add(z[j], curvature[i][j]);
                }
            }
        }
        Expanded { log, score, curvature }
    }

    /// The scale's inverse gamma law if the rows were normal: its degrees of freedom, and the log
    /// of its typical value. A censored row that the predictor is far inside of counts as none.
    #[inline(always)]
    fn scale_law(&self, df: f64, w: &Vector<Lanes, Q>, log_scale: Lanes) -> [Lanes; 2] {
        let scale = log_scale.exp();
        let variance = scale * (2.0 * self.drawn.spreads[self.class].log_sigma).exp();
        let mut count = Lanes::splat(df);
        let mut squares = self.dim.dot(w, w) + df;
        for (expansion, &weight) in self.space.response.expansions.iter().zip(&self.block.weights) {
            let information = expansion.information.max(Lanes::splat(f64::MIN_POSITIVE));
            let worth = match self.drawn.transformed {
                Some(_) => information * variance / weight,
                None => Lanes::ONE,
            };
            count += weight.select(worth, Lanes::ZERO);
            squares += scale * expansion.score * expansion.score / information;
        }
        [count, (squares / count).ln()]
    }

    /// By Newton's method from the placement before, in which each lane has its own step length.
    #[inline(always)]
    fn place(&mut self, placement: &mut [Lanes]) {
        let dim = self.dim;
        let q = dim.get();
        let usable = |x: f64| if x.abs() < 30.0 { x } else { 0.0 };
        let mut mode = dim.vector(|i| placement[i].map(usable));
        let mut log_scale = placement[q + q * q].map(usable);
        let mut step = [Lanes::ZERO; Q];
        let mut best = Lanes::splat(f64::MIN);
        let mut count = Lanes::ONE;
        for taken in 1..=MAX_STEPS {
            let mut next = mode;
            dim.add_scaled(&mut next, Lanes::ONE, &step);
            let Expanded { log, score, curvature } = self.expand(&next, log_scale);
            let factor = Ldl::new(dim, &curvature);
            let newton = factor.solve(&score);
            let is_better = log - best + 1e-9;
            best = is_better.select(log, best);
            let mut left = is_better.select(dim.dot(&newton, &score), Lanes::ONE);
            for i in 0..q {
                mode[i] = is_better.select(next[i], mode[i]);
                step[i] = is_better.select(newton[i], step[i] * 0.25);
            }
            if let Some(scales) = &self.drawn.scales {
                let [df, typical] = self.scale_law(scales.df, &next, log_scale);
                let is_near = Lanes::splat(0.5) - left;
                let change = is_near.select(typical - log_scale, Lanes::ZERO);
                count = df;
                left += change * change * df;
                // The integrand changes with the scale, and the next step has no yardstick.
                best = is_near.select(Lanes::splat(f64::MIN), best);
                log_scale += change;
            }
            if left.greatest() < CLOSE || taken == MAX_STEPS {
                let whitener = factor.whitener();
                (0..q).for_each(|i| dim.store(&whitener[i], &mut placement[(1 + i) * q..]));
                break;
            }
        }
        dim.store(&mode, placement);
        placement[q + q * q] = log_scale;
        placement[q + q * q + 1] = (Lanes::splat(2.0) / count).sqrt();
    }

    /// Fills the space's values by node, with the terms as probabilities. Returns the log integral.
    #[inline(always)]
    fn integrate(&mut self, nodes: &[Lanes], placement: &[Lanes]) -> Lanes {
        let dim = self.dim;
        let q = dim.get();
        let scales = self.drawn.scales.as_ref();
        let size = q + usize::from(scales.is_some());
        let mode = dim.load(placement);
        let whitener = dim.load_matrix(&placement[q..]);
        let [typical, width] = [placement[q + q * q], placement[q + q * q + 1]];
        let space = &mut *self.space;
        space.terms.clear();
        space.sums.clear();
        space.effects.clear();
        space.row_scores.clear();

        let mut volume = Lanes::ONE;
        let mut typical_shrink = Lanes::ONE;
        let [mut constant, mut constant_by_df] = [0.0; 2];
        if let Some(scales) = scales {
            let half = 0.5 * scales.df;
            volume = width * TAU.sqrt();
            typical_shrink = (typical * -0.5).exp();
            constant = half * half.ln() - scales.gammas[0][0];
            constant_by_df = half.ln() + 1.0 - scales.gammas[0][1];
        }
        (0..q).for_each(|i| volume *= whitener[i][i] * typical_shrink);

        for node in nodes.chunks_exact(size + 1) {
            let [mut log_scale, mut stretch, mut shrink] = [Lanes::ZERO, Lanes::ONE, Lanes::ONE];
            let [mut term, mut by_df] = [node[size], Lanes::ZERO];
            if let Some(scales) = scales {
                log_scale = typical + width * node[q];
                stretch = (width * node[q] * 0.5).exp();
                shrink = typical_shrink / stretch;
                let misfit = log_scale + shrink * shrink;
                term -= misfit * (0.5 * scales.df);
                by_df = (misfit - constant_by_df) * (-0.5 * scales.slope);
            }
            let mut w = mode;
            dim.add_scaled(&mut w, stretch, &dim.apply_transposed(&whitener, &dim.load(node)));
            let sums = self.rows_at(&w, [log_scale, shrink], true);
            let Space { response, terms, effects, row_scores, .. } = self.space;
            terms.push(term + sums.log - dim.dot(&w, &w) * shrink * shrink * 0.5);
            effects.extend_from_slice(&w[..q]);
            for (expansion, &second) in response.expansions.iter().zip(&response.second_scores) {
                row_scores.push([expansion.score, second]);
            }
            self.space.sums.push((sums, by_df));
        }
        match size {
            0 => std::mem::replace(&mut self.space.terms[0], Lanes::ONE),
            _ => normalise(&mut self.space.terms) + volume.ln() + constant,
        }
    }

    /// Due after [`Self::integrate`].
    #[inline(always)]
    fn add_scores(&self, scores: &mut [Lanes]) {
        let Self { dim, drawn, block, ends, .. } = *self;
        let Space { terms, sums, effects, row_scores, .. } = &*self.space;
        let layout = &drawn.outcome.layout;
        let q = dim.get();
        let height = block.height();
        for (&probability, (sums, by_df)) in terms.iter().zip(sums) {
            for (columns, score) in [
                (&layout.log_sigma, sums.by_log_sigma),
                (&layout.log_shape, sums.by_log_shape),
                (&layout.zero_slope, sums.by_zero_slope),
                (&layout.log_df, *by_df),
            ] {
                for sum in &mut scores[columns.clone()] {
                    *sum = probability.mul_add(score, *sum);
                }
            }
        }
        let mut by_root = [[Lanes::ZERO; Q]; Q];
        for row in 0..height {
            let [mut first, mut second] = [Lanes::ZERO; 2];
            let mut pull = [Lanes::ZERO; Q];
            for (node, &probability) in terms.iter().enumerate() {
                let [score, second_score] = row_scores[node * height + row];
                let weighted = probability * score;
                first += weighted;
                second = probability.mul_add(second_score, second);
                for j in 0..q {
                    pull[j] = weighted.mul_add(effects[node * q + j], pull[j]);
                }
            }
            block.means.add_to(&mut scores[layout.means.clone()], row, first);
            block.zeros.add_to(&mut scores[layout.zeros.clone()], row, second);
            dim.add_outer(&mut by_root, &dim.load(block.effects.row(row)), &pull);
            if drawn.transformed.is_some() {
                let scores = &mut scores[layout.transformation.clone()];
                ends.derivatives[0].add_to(scores, row, (first + second) * -1.0);
                ends.derivatives[1].add_to(scores, row, second);
            }
        }
        drawn.spreads[self.class].add_scores(&by_root, scores);
    }

    /// Likewise.
    fn write_moments(&self, moments: &mut [Lanes]) {
        let q = self.dim.get();
        let Space { terms, effects, .. } = &*self.space;
        let mean_of = |value: &dyn Fn(&[Lanes]) -> Lanes| {
            let nodes = terms.iter().zip(effects.chunks_exact(q));
            nodes.fold(Lanes::ZERO, |sum, (&probability, w)| sum + probability * value(w))
        };
        let (mean, covariance) = moments.split_at_mut(q);
        (0..q).for_each(|i| mean[i] = mean_of(&|w| w[i]));
        for (at, entry) in covariance.iter_mut().enumerate() {
            *entry = mean_of(&|w| (w[at / q] - mean[at / q]) * (w[at % q] - mean[at % q]));
        }
    }
}

#[inline(always)]
pub fn add_integral<const Q: usize>(
    dim: Dim<Q>,
    drawn: &Drawn,
    number: usize,
    ends: &Ends,
    placed: Placed,
    space: &mut Space,
    output: Output,
) {
    let layout = &drawn.outcome.layout;
    let block = &drawn.part.blocks[number];
    let q = dim.get();
    let width = output.scores.len() / drawn.classes.len();
    let [mut constant, by_log_shape] = drawn.constants(number);
    if drawn.transformed.is_some() {
        constant += ends.log_jacobian;
    }
    for (class, scores) in output.scores.chunks_exact_mut(width).enumerate() {
        let placement = &mut placed.placements[class * placement_size(q)..][..placement_size(q)];
        let mut integrand = Integrand { dim, drawn, block, ends, class, space };
        integrand.prepare();
        if placed.moves && drawn.part.n_integrated(drawn.outcome) > 0 {
            integrand.place(placement);
        }
        output.logs[class] += constant + integrand.integrate(placed.nodes, placement);
        scores[layout.log_shape.clone()].fill(by_log_shape);
        if drawn.transformed.is_some() {
            scores[layout.transformation.clone()].copy_from_slice(&ends.by_jacobian);
        }
        integrand.add_scores(scores);
        if !output.moments.is_empty() {
            integrand.write_moments(&mut output.moments[class * q * (1 + q)..][..q * (1 + q)]);
        }
    }
}
