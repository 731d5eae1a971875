//! The enumeration of six subjects' partitions, where each cluster has an unknown spread.
//!
//! Without coefficients the clusters are independent. So the evidence of each set of subjects is an
//! integral over one spread, which is taken on a grid.

use super::enumeration::{CONCENTRATION, SUBJECTS, assert_visited, two_groups};
use super::oracle::{Design, OwnSpread, Parameters};
use super::setup::*;
use crate::mixed::{CovarianceKind, Moves, Specification, TermPrior};
use crate::oracle::dense::{inverse, log_normal};
use crate::oracle::labels;
use crate::prior::{PositivePrior, VariancePrior::Fixed};
use crate::process::Process;
use ndarray::{Array2, Axis, array, s};

/// Spreads, each with its prior probability up to a constant.
type Grid = Vec<(OwnSpread, f64)>;

/// Each point is changed by each value, and its probability multiplied by what `change` returns.
fn cross(grid: Grid, values: &[f64], change: impl Fn(&mut OwnSpread, f64) -> f64) -> Grid {
    let changed = |(mut spread, weight): (OwnSpread, f64), value| {
        let factor = change(&mut spread, value);
        (spread, weight * factor)
    };
    grid.iter()
        .flat_map(|point| values.iter().map(|&value| changed(point.clone(), value)))
        .collect()
}

/// A separate covariance must be of two effects, and have no spline effects.
fn grid(prior: &TermPrior, centre: &Array2<f64>) -> Grid {
    let ratios: Vec<_> = (-6..=8).map(|step| (0.55 * f64::from(step)).exp()).collect();
    // Of an inverse gamma's logarithm.
    let density = |shape: f64, ratio: f64| ratio.powf(-shape) * (-(shape - 1.0) / ratio).exp();
    let mut grid = vec![(OwnSpread { error_ratio: 1.0, cov: centre.clone() }, 1.0)];
    if let Some(shape) = prior.spreads.error_shape {
        grid = cross(grid, &ratios, |own, ratio| {
            own.error_ratio = ratio;
            density(shape, ratio)
        });
    }
    let (Some((kind, df)), Some(within)) = (prior.spreads.covariance, &prior.within) else {
        return grid;
    };
    let b = within.dense.basis.nrows();
    let margin = 0.5 * (df - b as f64 + 1.0);
    if kind == CovarianceKind::Scaled {
        return cross(grid, &ratios, |own, ratio| {
            own.cov *= ratio;
            density(margin, ratio)
        });
    }
    if kind == CovarianceKind::Variances {
        // The one unpenalised effect, and then the spline effects.
        assert_eq!(b, 1);
        for part in [s![..1, ..1], s![1.., 1..]] {
            grid = cross(grid, &ratios, |own, ratio| {
                own.cov.slice_mut(part).mapv_inplace(|x| x * ratio);
                density(margin, ratio)
            });
        }
        return grid;
    }
    for i in 0..2 {
        grid = cross(grid, &ratios, |own, ratio| {
            own.cov[[i, i]] *= ratio;
            1.0
        });
    }
    let correlations: Vec<_> = (-8..=8).map(|step| (0.35 * f64::from(step)).tanh()).collect();
    cross(grid, &correlations, |own, r| {
        let (x, y) = (own.cov[[0, 0]], own.cov[[1, 1]]);
        own.cov = array![[x, r * (x * y).sqrt()], [r * (x * y).sqrt(), y]];
        let determinant = x * y * (1.0 - r * r);
        let trace = inverse(&own.cov).dot(centre).diag().sum();
        let jacobian = (x * y).powf(1.5) * (1.0 - r * r);
        jacobian * determinant.powf(-0.5 * (df + 3.0)) * (-0.5 * (df - 3.0) * trace).exp()
    })
}

/// By the bit mask of the subjects.
fn evidence(design: &Design, spec: &Specification, fixed: &Parameters) -> Vec<f64> {
    let grid = grid(&spec.terms[0], &fixed.within_cov);
    let mut evidence = vec![0.0; 1 << SUBJECTS];
    let total: f64 = grid.iter().map(|point| point.1).sum();
    for (spread, weight) in grid.into_iter().filter(|point| point.1 > 1e-9 * total) {
        let together =
            Parameters { labels: vec![0; SUBJECTS], spreads: vec![spread], ..fixed.clone() };
        let cov = design.cov_given_labels(&together);
        for (mask, sum) in evidence.iter_mut().enumerate() {
            let rows: Vec<_> =
                (0..cov.nrows()).filter(|&row| mask >> design.subjects[row] & 1 == 1).collect();
            let cov = Array2::from_shape_fn([rows.len(); 2], |(r, s)| cov[[rows[r], rows[s]]]);
            *sum +=
                weight / total * log_normal(&design.response.select(Axis(0), &rows), &cov).exp();
        }
    }
    evidence
}

fn dp() -> Specification {
    regression(normal_coefficients(0), Fixed(0.6)).with_atoms(
        fixed(2, 0.7),
        DIRICHLET,
        PositivePrior::fixed(CONCENTRATION),
    )
}

/// Those of the [`Moves`] that change the labels.
#[derive(Clone, Copy)]
struct Mix {
    allocate: bool,
    split_merge_rate: f64,
    heavy_atom_steps: usize,
}

fn assert_exact(spec: Specification, choices: &[(Process, Mix)]) {
    let (design, fixed, _) = two_groups(&spec);
    let evidence = evidence(&design, &spec, &fixed);
    for (process, Mix { allocate, split_merge_rate, heavy_atom_steps }) in choices.iter().cloned() {
        let weigh = |(labels, prior): (Vec<usize>, f64)| {
            let mask = |h| (0..SUBJECTS).filter(|&i| labels[i] == h).map(|i| 1 << i).sum::<usize>();
            let likelihood: f64 = (0..SUBJECTS).map(|h| evidence[mask(h)]).product();
            (labels, prior * likelihood)
        };
        let exact = labels::enumerate(&process, CONCENTRATION, SUBJECTS).into_iter().map(weigh);
        let spec = spec.clone().under(process);
        let (design, start, rng) = two_groups(&spec);
        let moves = Moves { allocate, split_merge_rate, heavy_atom_steps, ..Moves::default() };
        assert_visited(exact.collect(), &design, &spec, &start, moves, rng);
    }
}

const ALLOCATE: Mix = Mix { allocate: true, split_merge_rate: 0.0, heavy_atom_steps: 0 };
const SPLIT: Mix = Mix { allocate: false, split_merge_rate: 3.0, heavy_atom_steps: 0 };
const HEAVY: Mix = Mix { allocate: false, split_merge_rate: 0.0, heavy_atom_steps: 12 };

#[test]
#[ignore = "slow"]
fn separate_sigmas_are_exact_under_each_move() {
    assert_exact(
        dp().with_sigmas(),
        &[(PITMAN_YOR, ALLOCATE), (DIRICHLET, SPLIT), (finite(3), ALLOCATE), (finite(3), SPLIT)],
    );
}

#[test]
#[ignore = "slow"]
fn a_scaled_covariance_with_curves_and_separate_sigmas_is_exact() {
    let curved = dp()
        .with_departures(1, Fixed(0.5))
        .with_effects(fixed(1, 0.4))
        .with_spline_effects(1, Fixed(0.3));
    assert_exact(
        curved.with_covariances(CovarianceKind::Scaled).with_sigmas(),
        &[(DIRICHLET, HEAVY), (DIRICHLET, ALLOCATE)],
    );
}

#[test]
#[ignore = "slow"]
fn separate_variances_of_levels_and_spline_effects_are_exact() {
    let with_splines = dp().with_effects(fixed(1, 0.4)).with_spline_effects(2, Fixed(0.6));
    assert_exact(
        with_splines.with_covariances(CovarianceKind::Variances),
        &[(DIRICHLET, Mix { split_merge_rate: 0.25, heavy_atom_steps: 6, ..ALLOCATE })],
    );
}

#[test]
#[ignore = "slow"]
fn separate_covariances_are_exact_under_each_move() {
    let spec = dp().with_effects(fixed(2, 0.4)).with_covariances(CovarianceKind::Separate);
    assert_exact(
        spec,
        &[
            (DIRICHLET, ALLOCATE),
            (DIRICHLET, SPLIT),
            (DIRICHLET, HEAVY),
            (finite(3), Mix { split_merge_rate: 0.25, ..ALLOCATE }),
        ],
    );
}
