//! Each fitted subject's *profile* in each draw: what its own rows say of its smoothest curves and
//! of its noise.
//!
//! With `f` for a row's values of m orthonormal curves, and `g` and `w` for the score and the
//! information of its predictor, the profile is the drawn curve's coordinates plus a scoring step:
//!
//! ```text
//! x_i = F b_i + W Σ f g / max(d_i, mean d)      d_i = Σ w f'f / m
//! ```
//!
//! With complete Gaussian rows and `W = I`, that is the subject's least squares fit, whatever the
//! model. A gap between profiles is therefore in the data. Where rows say little, the draw fills in
//! for them, from the subject's cluster. That would make gaps of its own, so the difference between
//! the profiles of two other draws is added, which blurs just what was filled in.
//!
//! In a large study `W` shortens the step, along the curves that subjects have of their own: so
//! many subjects can tell the noise from the spread of those.

use super::JointVisits;
use super::observed_rows::ObservedRows;
use super::outcomes::FittedOutcome;
use crate::Result;
use crate::classes::rule::RULE;
use crate::error::require;
use crate::family::Expansion;
use crate::linalg::with_dim;
use crate::mcmc::{Digest, Digests};
use crate::simd::{Column, LANES};
use crate::workers::Workers;
use ndarray::{Array1, Array2, Array3, ArrayView2, ArrayView3, Axis, s};

/// The two draws that blur a profile lie so many before and after its own.
const BLUR_LAG: usize = 2;

/// What the draws say of some subjects of one outcome.
pub struct SubjectDraws<'a> {
    /// Draw by subject, and for the effects by column too. They hold their cluster's atom.
    pub labels: ArrayView2<'a, u32>,
    pub effects: ArrayView3<'a, f32>,
    /// Of σ², only if the subjects differ in that. Their noise is then a part of their profiles.
    pub error_ratios: Option<ArrayView2<'a, f64>>,
    /// `F`, from the effects to the coordinates; and the effects that make each curve.
    pub to_coordinates: ArrayView2<'a, f64>,
    pub curves: ArrayView2<'a, f64>,
    /// It projects the coordinates on those in which the subjects of a cluster differ.
    pub onto_own: ArrayView2<'a, f64>,
}

/// Subject by draw by coordinate, of the first outcome. The last is any log variance of the noise.
pub fn profiles<'a>(
    visits: &'a JointVisits<'a>,
    drawn: &SubjectDraws,
    workers: &mut Workers,
) -> Result<Array3<f64>> {
    let q = visits.first_width()?;
    let (draws, subjects) = drawn.labels.dim();
    let m = drawn.curves.ncols();
    let n_clusters = visits.outcomes[0].0.n_clusters;
    let has_cluster = |((draw, _), label): ((usize, usize), &u32)| *label < n_clusters[draw];
    let fits = drawn.effects.dim() == (draws, subjects, q)
        && drawn.error_ratios.is_none_or(|ratios| ratios.dim() == (draws, subjects))
        && (drawn.to_coordinates.dim(), drawn.curves.nrows()) == ((m, q), q)
        && drawn.onto_own.dim() == (m, m)
        && n_clusters.len() == draws
        && drawn.labels.indexed_iter().all(has_cluster);
    require(fits, "the subjects' draws do not fit the rows")?;

    let table = Digests::new(Digest::Whole, subjects, draws * (2 * m + 2));
    with_dim!([], q, |dim| {
        let outcome = FittedOutcome::new(dim, &visits.outcomes[0])?;
        workers.for_each(subjects, &|subject| {
            let mut sums = subject_sums(&outcome, drawn, subject);
            table.add(subject, sums.as_slice_mut().unwrap_or_default());
        })
    })?;
    let table = table.finish();
    let sums = Array3::from_shape_fn((subjects, draws, 2 * m + 2), |(subject, draw, k)| {
        table[(subject, draw * (2 * m + 2) + k)]
    });
    let typical = sums.index_axis(Axis(2), 2 * m).sum_axis(Axis(0)) / subjects as f64;
    let profile = |weights: &Array2<f64>, (subject, draw, k): (usize, usize, usize)| {
        let sums = sums.slice(s![subject, draw, ..]);
        if k == m {
            return sums[2 * m + 1].ln();
        }
        let information = sums[2 * m].max(typical[draw]).max(f64::MIN_POSITIVE);
        sums[k] + weights.row(k).dot(&sums.slice(s![m..2 * m])) / information
    };
    let identity = Array2::eye(m);
    let weights = &identity - &drawn.onto_own * (1.0 - RULE.step(subjects));
    let shape = (subjects, draws, m + usize::from(drawn.error_ratios.is_some()));
    let whole = Array3::from_shape_fn(shape, |place| profile(&identity, place));
    Ok(Array3::from_shape_fn(shape, |place @ (subject, draw, k)| {
        let [later, earlier] = [draw + BLUR_LAG, draw + draws * BLUR_LAG - BLUR_LAG]
            .map(|other| whole[(subject, other % draws, k)]);
        profile(&weights, place) + later - earlier
    }))
}

/// By draw: `F b_i`, `Σ f g` and `d_i`, the last two times σ²; and the variance of the noise. That
/// is the mean square of the errors and of the subject's own rougher curves.
fn subject_sums<const Q: usize>(
    FittedOutcome { population, visits, members, .. }: &FittedOutcome<Q>,
    drawn: &SubjectDraws,
    subject: usize,
) -> Array2<f64> {
    let rows = Vec::from_iter(members.of(subject));
    let draws = population.draws.len();
    let m = drawn.curves.ncols();
    let varying = visits.rows.varying.select(Axis(0), &rows);
    let curves = varying.dot(&drawn.curves);
    let effects = drawn.effects.index_axis(Axis(1), subject).mapv(f64::from);
    let own = Array2::from_shape_fn(effects.dim(), |(draw, j)| {
        let cluster =
            population.draws[draw].clusters.start + drawn.labels[(draw, subject)] as usize;
        effects[(draw, j)] - population.atoms[cluster][j]
    });
    let fitted = effects.dot(&varying.t());
    let rough = own.dot(&(&varying - curves.dot(&drawn.to_coordinates)).t());
    let lengths: Array1<f64> = curves.pow2().sum_axis(Axis(1)) / m as f64;

    let predictors = population.all_predictors(visits, &rows);
    let mut observed = ObservedRows::new(visits, &rows, draws);
    let mut etas = Column::zeros(rows.len());
    let mut expansions = vec![Expansion::ZERO; etas.0.len()];
    let mut sums = Array2::zeros((draws, 2 * m + 2));
    sums.slice_mut(s![.., ..m]).assign(&effects.dot(&drawn.to_coordinates.t()));
    for (draw, mut sums) in sums.outer_iter_mut().enumerate() {
        observed.select(draw, drawn.error_ratios.map_or(1.0, |ratios| ratios[(draw, subject)]));
        (0..rows.len())
            .for_each(|row| etas[row] = predictors[row * draws + draw] + fitted[(draw, row)]);
        observed.expand(&etas.0, &mut expansions);
        let variance = observed.variance();
        // One row's worth of the model's variance keeps a subject with few rows away from zero.
        let mut squares = variance;
        for row in 0..rows.len() {
            let Expansion { score, information, .. } = &expansions[row / LANES];
            let score = score[row % LANES];
            let information = information[row % LANES].max(f64::MIN_POSITIVE);
            (0..m).for_each(|k| sums[m + k] += curves[(row, k)] * score * variance);
            sums[2 * m] += lengths[row] * information * variance;
            let deviation = score / information + rough[(draw, row)];
            let unseen = 1.0 - observed.worth(row, information);
            squares += variance * (information * deviation * deviation + unseen);
        }
        sums[2 * m + 1] = squares / (rows.len() + 1) as f64;
    }
    sums
}
