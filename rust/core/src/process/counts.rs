//! The prior distribution of the number of clusters.

use super::{Process, Sticks, Urn, WeightPrior};
use crate::Result;
use crate::error::require;
use crate::random::Generator;

/// The work of simulating sticks, which gives 100,000 replicates for up to 50 of them.
const SIMULATED_STICKS: usize = 5_000_000;
const MAX_REPLICATES: usize = 100_000;

/// The probabilities of 1, 2, ..., `most` clusters among `subjects`, when α takes the first of each
/// pair in `concentrations` with the probability that is the second. Exact for an urn.
pub fn prior_counts(
    process: &Process,
    concentrations: &[(f64, f64)],
    subjects: usize,
    most: usize,
) -> Result<Vec<f64>> {
    process.check()?;
    let usable = concentrations
        .iter()
        .all(|&(value, probability)| process.allows(value) && probability >= 0.0);
    require(usable && !concentrations.is_empty(), "the concentrations must be positive")?;
    require((1..=subjects).contains(&most), "there cannot be more clusters than subjects")?;
    Ok(match process {
        &Process::Urn { discount } => from_urn(discount, concentrations, subjects, most),
        Process::Truncated(sticks) => from_sticks(sticks, concentrations, subjects, most),
    })
}

/// `P(k) = C(n, k) Π_{0<j<k} (α + jd) Γ(α + 1) / Γ(α + n)`, where `C(m + 1, k) = C(m, k − 1) +
/// (m − kd) C(m, k)`. The ratios `C(m, k) / C(m, k − 1)` stay within the floats' range.
fn from_urn(discount: f64, concentrations: &[(f64, f64)], n: usize, most: usize) -> Vec<f64> {
    let mut ratios = vec![0.0; most + 1];
    let mut log_first = 0.0;
    for m in 1..n {
        let mut growth = m as f64 - discount;
        log_first += growth.ln();
        for k in 2..=most.min(m + 1) {
            let ratio = ratios[k];
            let staying = m as f64 - k as f64 * discount;
            ratios[k] = (1.0 + staying * ratio) / growth;
            growth = ratio.recip() + staying;
        }
    }
    let mut probabilities = vec![0.0; most];
    for &(concentration, probability) in concentrations {
        let urn = Urn { concentration, discount };
        let mut log = log_first + urn.log_normaliser(1, n);
        for k in 1..=most {
            log += if k == 1 { 0.0 } else { urn.opening(k - 1).ln() + ratios[k].ln() };
            probabilities[k - 1] += probability * log.exp();
        }
    }
    probabilities
}

fn from_sticks(sticks: &Sticks, concentrations: &[(f64, f64)], n: usize, most: usize) -> Vec<f64> {
    let mut rng = Generator::new(0, 0);
    let mut probabilities = vec![0.0; most];
    let replicates = (SIMULATED_STICKS / sticks.count()).min(MAX_REPLICATES);
    for _ in 0..replicates {
        let concentration = concentrations[rng.categorical(concentrations.iter().map(|c| c.1))].0;
        let mut waiting = n as u64;
        let mut clusters = 0;
        for stick in 0..sticks.count() - 1 {
            let (a, b) = sticks.shapes(concentration, stick);
            let length = rng.log_beta(a, b).0.exp();
            let seated = rng.binomial(waiting, length);
            waiting -= seated;
            clusters += usize::from(seated > 0);
            if waiting == 0 {
                break;
            }
        }
        if let Some(probability) = probabilities.get_mut(clusters + usize::from(waiting > 0) - 1) {
            *probability += (replicates as f64).recip();
        }
    }
    probabilities
}
