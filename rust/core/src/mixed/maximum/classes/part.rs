//! One outcome's subjects in blocks, and all that a table makes of it before any block is read.

use super::blocks::Block;
use super::spread::{Spread, total};
use super::transformed::Transformed;
use super::{Outcome, Sharing};
use crate::family::{Likelihood, Noise, Observed, Place, polygamma};
use crate::mixed::columns::Members;
use crate::simd::{LANES, Lanes};
use libm::lgamma;
use std::collections::HashMap;

/// Of the log shape. Its score is a central difference, so that a family needs no formula for it.
pub const SHAPE_STEP: f64 = 1e-4;
/// The subjects' scales have more degrees of freedom than this, as in the sampler.
const MIN_DF: f64 = 2.0;
/// They level off here. Far beyond, rounding in the gamma function would pass for a gain, and would
/// spoil every standard error.
const MAX_DF: f64 = 1e5;

pub struct Part {
    pub blocks: Vec<Block>,
    /// Whether the rows are normal points, so that the effects integrate out in closed form.
    pub is_normal: bool,
    /// By row of a measured outcome.
    pub places: Vec<[Place; 2]>,
    /// The rows that differ in the family's constant, and which of them each row is like.
    distinct: Vec<Observed>,
    kinds: Vec<usize>,
    /// By block, each subject's constants if the family has no shape.
    constants: Vec<Lanes>,
}

/// The law of the subjects' scales.
pub struct Scales {
    pub df: f64,
    /// ν's derivative by its column of the table.
    pub slope: f64,
    /// `log Γ((ν + n) / 2)` and its digamma function, for each number n of rows.
    pub gammas: Vec<[f64; 2]>,
}

/// A part at one table.
pub struct Drawn<'a> {
    pub outcome: &'a Outcome,
    pub part: &'a Part,
    /// By class.
    pub classes: Vec<&'a [f64]>,
    pub spreads: Vec<Spread>,
    pub shares_spread: bool,
    /// At a variance of 1: at the shape, and a step below and above it.
    pub likelihoods: [Likelihood; 3],
    pub scales: Option<Scales>,
    pub transformed: Option<Transformed<'a>>,
    /// By distinct row, its constant and that one's derivative by the log shape.
    constants: Vec<[f64; 2]>,
}

impl Part {
    /// `order` has the subject of each lane.
    pub fn new(outcome: &Outcome, members: &Members, order: &[usize]) -> Self {
        let n_rows = outcome.response.len();
        let density = outcome.family.density;
        let mut places = Vec::new();
        let mut is_normal = density.is_gaussian();
        if let Some(measured) = &outcome.measured {
            let intervals = measured.intervals();
            places.extend((0..n_rows).map(|row| intervals.places(row)));
            is_normal = measured.noise == Noise::Normal && places.iter().all(|[a, b]| a == b);
        }

        let mut distinct = Vec::new();
        let mut numbers = HashMap::new();
        let kinds = Vec::from_iter((0..n_rows).map(|row| {
            let y = if density.has_variance() { 0.0 } else { outcome.response[row] };
            let [weight, trials] = [outcome.weights[row], outcome.trials[row]];
            *numbers.entry([y, weight, trials].map(f64::to_bits)).or_insert_with(|| {
                distinct.push(Observed { y, weight, trials });
                distinct.len() - 1
            })
        }));
        // An interval's probability is whole as it is.
        let has_constants = is_normal || outcome.measured.is_none();
        let likelihood = outcome.family.at(1.0, 1.0);
        let constant = |&row: &Observed| if has_constants { likelihood.constant(row) } else { 0.0 };
        let of_kinds = Vec::from_iter(distinct.iter().map(constant));

        let rows_of = |&subject: &usize| {
            Vec::from_iter(members.of(subject).filter(|&row| outcome.weights[row] > 0.0))
        };
        let block = |subjects: &[usize]| {
            let mut block = Block::new(outcome, &Vec::from_iter(subjects.iter().map(rows_of)));
            if is_normal {
                block.whiten();
            }
            if is_normal && outcome.measured.is_none() {
                block.condense();
            }
            block
        };
        let blocks = Vec::from_iter(order.chunks(LANES).map(block));
        let constants =
            blocks.iter().map(|block| block.total(|row| of_kinds[kinds[row]])).collect();
        Self { blocks, is_normal, places, distinct, kinds, constants }
    }

    /// The number of latent values that a quadrature integrates over.
    pub fn n_integrated(&self, outcome: &Outcome) -> usize {
        if self.is_normal { 0 } else { outcome.effects.ncols() + outcome.layout.log_df.len() }
    }

    pub fn at<'a>(
        &'a self,
        outcome: &'a Outcome,
        classes: &[&'a [f64]],
        sharing: &[Sharing],
    ) -> Drawn<'a> {
        let layout = &outcome.layout;
        let first = classes[0];
        let log_shape = total(first, &layout.log_shape);
        let likelihoods = [0.0, -SHAPE_STEP, SHAPE_STEP]
            .map(|step| outcome.family.at(1.0, (log_shape + step).exp()));
        let with_shape = self.distinct.iter().filter(|_| !layout.log_shape.is_empty());
        let constants = with_shape.map(|&row| {
            let [here, below, above] = likelihoods.map(|likelihood| likelihood.constant(row));
            [here, (above - below) / (2.0 * SHAPE_STEP)]
        });
        let scales = first[layout.log_df.clone()].first().map(|log| {
            let ratio = (log.min(100.0).exp() / MAX_DF).powi(4);
            let excess = MAX_DF * (ratio / (1.0 + ratio)).powf(0.25);
            let df = MIN_DF + excess;
            let most = self.blocks.iter().map(|block| block.sources.len()).max().unwrap_or(0);
            let halves = (0..=most).map(|count| 0.5 * (df + count as f64));
            let gammas = halves.map(|half| [lgamma(half), polygamma(half).0]).collect();
            Scales { df, slope: excess / (1.0 + ratio), gammas }
        });
        let spreads =
            Vec::from_iter(classes.iter().map(|class| Spread::new(outcome, class, sharing)));
        Drawn {
            outcome,
            part: self,
            classes: classes.to_vec(),
            shares_spread: spreads.iter().all(|spread| *spread == spreads[0]),
            spreads,
            likelihoods,
            scales,
            transformed: outcome.measured.as_ref().map(|measured| {
                Transformed::new(&measured.transformation, &first[layout.transformation.clone()])
            }),
            constants: constants.collect(),
        }
    }
}

impl Drawn<'_> {
    /// The part of each subject's log density that no class changes, and its score by the log shape.
    pub fn constants(&self, block: usize) -> [Lanes; 2] {
        let Part { blocks, kinds, constants, .. } = self.part;
        if self.constants.is_empty() {
            return [constants[block], Lanes::new([0.0; LANES])];
        }
        [0, 1].map(|which| blocks[block].total(|row| self.constants[kinds[row]][which]))
    }
}

/// What a kernel writes for a block. Each has one class after another.
pub struct Output<'a> {
    /// The kernel adds to these two.
    pub logs: &'a mut [Lanes],
    pub scores: &'a mut [Lanes],
    /// Given the rows, the mean of `w` and then its covariance. It is empty if they are not wanted.
    pub moments: &'a mut [Lanes],
}
