//! The clusters' means of outside variables, with membership varying from draw to draw.

use super::LabelDraws;
use super::label_draws::count_clusters;
use crate::Result;
use crate::error::require;
use crate::mcmc::summary::{describe, moments};
use crate::random::Generator;
use ndarray::{Array2, ArrayView1};

/// For each point cluster, the mean of `values` over its members, and that mean's standard
/// deviation and central interval. A NaN value is left out; a cluster with no other gets NaN.
///
/// In a draw, the members are the subjects of the drawn clusters that the point cluster `owns`,
/// or its own if it owns none. The spread also weights them by the Bayesian bootstrap, so it holds
/// the uncertainty of sampling as well as that of membership.
pub fn profile(
    draws: &LabelDraws,
    labels: ArrayView1<u32>,
    owners: ArrayView1<u32>,
    values: ArrayView1<f64>,
    probability: f64,
) -> Result<Array2<f64>> {
    let k = count_clusters(labels, draws.n_subjects())?;
    let owned = owners.len() == draws.n_clusters() && owners.iter().all(|&h| (h as usize) < k);
    require(owned && values.len() == labels.len(), "the values do not fit the partitions")?;
    let mut owns_any = Array2::from_elem((k, draws.n_draws()), false);
    for draw in 0..draws.n_draws() {
        draws.clusters_in(draw).for_each(|drawn| owns_any[[owners[drawn] as usize, draw]] = true);
    }

    let (mut rng, mut sums) = (Generator::new(0, 0), Array2::from_elem(owns_any.dim(), [0.0; 4]));
    for (subject, &value) in values.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
        let home = labels[subject] as usize;
        for (draw, &drawn) in draws.clusters_of(subject).iter().enumerate() {
            let weight = -rng.uniform().ln();
            let fallback = (!owns_any[[home, draw]]).then_some(home);
            for cluster in fallback.into_iter().chain([owners[drawn as usize] as usize]) {
                let terms = [1.0, value, weight, weight * value];
                sums[[cluster, draw]].iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
            }
        }
    }
    let rows = sums.outer_iter().map(|sums| {
        let seen = sums.iter().filter(|sums| sums[0] > 0.0);
        let (plain, mut weighted): (Vec<_>, Vec<_>) =
            seen.map(|s| (s[1] / s[0], s[3] / s[2])).unzip();
        if plain.is_empty() {
            return [f64::NAN; 4];
        }
        let [_, sd, lower, upper] = describe(&mut weighted, probability);
        [moments(&plain).0, sd, lower, upper]
    });
    Ok(rows.collect::<Vec<_>>().into())
}
