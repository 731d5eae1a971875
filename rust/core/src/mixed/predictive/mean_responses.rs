//! The mean response of subjects whose linear predictor is normal, by Gauss-Hermite quadrature.

use super::ResponseDraws;
use super::scale::LatentLaw;
use crate::Result;
use crate::error::require;
use crate::mcmc::{Digest, Digests};
use crate::workers::Workers;
use ndarray::{Array1, Array2, ArrayView2};

/// It stands on both sides of the mean, at this distance in standard deviations.
struct Node {
    distance: f64,
    weight: f64,
}

/// Of the node at the mean.
const CENTRAL_WEIGHT: f64 = 0.31825951825951815;
/// The other 14 nodes of the rule, which is exact for polynomials up to the degree 29.
const NODES: [Node; 7] = [
    Node { distance: 0.799129068324548, weight: 0.23246229360973225 },
    Node { distance: 1.6067100690287297, weight: 0.08941779539984437 },
    Node { distance: 2.432436827009758, weight: 0.017365774492137616 },
    Node { distance: 3.2890824243987664, weight: 0.001567357503549956 },
    Node { distance: 4.1962077112690155, weight: 5.642146405189029e-05 },
    Node { distance: 5.190093591304781, weight: 5.975419597920599e-07 },
    Node { distance: 6.363947888829839, weight: 8.589649899633252e-10 },
];

fn normal_expectation(mean: f64, sd: f64, function: impl Fn(f64) -> f64) -> f64 {
    let both_sides = |&Node { distance, weight }: &Node| {
        weight * (function(mean - distance * sd) + function(mean + distance * sd))
    };
    CENTRAL_WEIGHT * function(mean) + NODES.iter().map(both_sides).sum::<f64>()
}

/// All tables are row by draw of the `response`. A predictor counts as `max_predictor` at most.
pub fn mean_responses(
    response: &ResponseDraws,
    means: ArrayView2<f64>,
    sds: ArrayView2<f64>,
    max_predictor: f64,
    workers: &mut Workers,
) -> Result<Array2<f64>> {
    let (rows, draws) = means.dim();
    require(sds.dim() == means.dim(), "each mean needs a standard deviation")?;
    response.check(Array1::zeros(rows).view(), draws)?;
    let table = Digests::new(Digest::Whole, rows, draws);
    workers.for_each(rows, &|row| {
        let in_draw = |draw: usize| {
            let likelihood = response.likelihood(draw, Some(row), 1.0);
            normal_expectation(means[(row, draw)], sds[(row, draw)], |eta| {
                let eta = eta.min(max_predictor);
                match &response.scale {
                    None => likelihood.mean(eta),
                    Some(scale) => scale.mean(LatentLaw {
                        row,
                        draw,
                        eta,
                        scale: scale.noise_scale(likelihood.variance, response.weights[row]),
                    }),
                }
            })
        };
        table.add(row, &mut Vec::from_iter((0..draws).map(in_draw)));
    })?;
    Ok(table.finish())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::family::SampledFamily;
    use ndarray::array;

    #[test]
    fn the_rule_has_the_moments_of_the_normal() {
        let mut moment = 1.0;
        for half in 0..15 {
            let integral = normal_expectation(0.0, 1.0, |x| x.powi(2 * half));
            assert!((integral / moment - 1.0).abs() < 1e-12);
            moment *= f64::from(2 * half + 1);
        }
    }

    #[test]
    fn a_count_has_the_lognormal_mean_unless_its_predictor_is_capped() {
        let ones = Array1::ones(2);
        let zeros = Array1::zeros(2);
        let ratios = Array2::ones((2, 1));
        let no_pairs = Array2::zeros((2, 0));
        let response = ResponseDraws {
            family: SampledFamily::named("poisson", "log").unwrap(),
            weights: ones.view(),
            trials: ones.view(),
            structure: None,
            scale: None,
            error_variance: ones.view(),
            shape: ones.view(),
            rho: zeros.view(),
            correlations: no_pairs.view(),
            zero_probability: zeros.view(),
            zero_slope: zeros.view(),
            level_ratios: ratios.view(),
            cluster_ratios: None,
        };
        let means = array![[0.0, 1.0], [-2.0, 90.0]];
        let sds = array![[1.0, 0.0], [0.5, 1.0]];
        let workers = &mut Workers { threads: 2, watcher: &mut |_| true };
        let table = mean_responses(&response, means.view(), sds.view(), 9.0, workers).unwrap();
        assert!((table.ln() - array![[0.5, 1.0], [-1.875, 9.0]]).abs().sum() < 1e-10);
    }
}
