//! The binomial distribution, and the logistic likelihood that the negative binomial shares.

use crate::family::density::{
    Density, Expansion, GaussianRow, LARGEST_EXPONENT, Likelihood, Observed,
};
use crate::family::link::Probabilities;
use crate::family::{Family, Link};
use crate::random::{Generator, LARGEST_EXACT_SHAPE};
use crate::simd::{LANES, Lanes, Real};
use libm::lgamma;

/// Above this mean shape, Pólya-Gamma draws cost more and move less than the Metropolis moves.
const LARGEST_MEAN_SHAPE: f64 = 8.0;

pub struct Binomial;

impl Density for Binomial {
    fn first_guess(&self, row: Observed) -> f64 {
        Family::Binomial.first_guess(row.y, row.weight)
    }

    fn constant(&self, _: &Likelihood, Observed { y, weight, trials }: Observed) -> f64 {
        let others = lgamma(trials * y + 1.0) + lgamma(trials * (1.0 - y) + 1.0);
        weight / trials * (lgamma(trials + 1.0) - others)
    }

    #[inline(always)]
    fn expansion(&self, at: &Likelihood, y: Lanes, weight: Lanes, eta: Lanes) -> Expansion {
        match at.family.link {
            Link::Logit => logistic(weight * y, weight, eta),
            link => one_by_one(link, y, weight, eta),
        }
    }

    fn draw(&self, _: &Likelihood, mean: f64, row: Observed, rng: &mut Generator) -> f64 {
        rng.binomial(row.trials.round() as u64, mean) as f64
    }

    fn has_latent_rows(&self, at: &Likelihood, rows: &[Observed]) -> bool {
        match at.family.link {
            Link::Logit => polya_gamma_pays(rows.iter().map(|row| row.weight)),
            Link::Probit => rows.iter().all(|row| row.weight == 1.0 && row.y.fract() == 0.0),
            _ => false,
        }
    }

    /// For the probit, Albert and Chib's normal value.
    fn latent_row(
        &self,
        at: &Likelihood,
        row: Observed,
        eta: f64,
        rng: &mut Generator,
    ) -> GaussianRow {
        if at.family.link == Link::Logit {
            return polya_gamma_row(row.weight * row.y, row.weight, eta, rng);
        }
        let side = 2.0 * row.y - 1.0;
        GaussianRow { target: eta + side * rng.normal_above(-side * eta), precision: 1.0 }
    }
}

pub(super) fn polya_gamma_pays(totals: impl ExactSizeIterator<Item = f64> + Clone) -> bool {
    totals.clone().sum::<f64>() <= LARGEST_MEAN_SHAPE * totals.len() as f64
        && totals.fold(0.0, f64::max) <= LARGEST_EXACT_SHAPE
}

/// Given a Pólya-Gamma precision, [`logistic`] is Gaussian in x.
pub(super) fn polya_gamma_row(events: f64, total: f64, x: f64, rng: &mut Generator) -> GaussianRow {
    let precision = rng.polya_gamma(total, x).max(f64::MIN_POSITIVE);
    GaussianRow { target: (events - 0.5 * total) / precision, precision }
}

/// `events · x − total · log(1 + eˣ)`
#[inline(always)]
pub(super) fn logistic(events: Lanes, total: Lanes, x: Lanes) -> Expansion {
    let odds = x.map(|x| -x.abs()).exp();
    let likelier = Lanes::ONE / (odds + 1.0);
    let probability = likelier * odds.zip(x, |odds, x| if x > 0.0 { 1.0 } else { odds });
    Expansion {
        log: events * x - total * (x.max(Lanes::ZERO) + (odds + 1.0).ln()),
        score: events - total * probability,
        information: total * odds * likelier * likelier,
    }
}

#[inline(never)]
fn one_by_one(link: Link, y: Lanes, weight: Lanes, eta: Lanes) -> Expansion {
    let mut expansion = Expansion::ZERO;
    for lane in 0..LANES {
        let Probabilities { logs, hazards } = link.probabilities(eta[lane].min(LARGEST_EXPONENT));
        let events = weight[lane] * y[lane];
        let others = weight[lane] * (1.0 - y[lane]);
        expansion.log[lane] = events * logs[0] + others * logs[1];
        expansion.score[lane] = events * hazards[0] - others * hazards[1];
        // The observed information: the expected one vanishes at an outcome that is unlikely.
        let log_slopes = match link {
            Link::Probit => [hazards[0] + eta[lane], hazards[1] - eta[lane]],
            _ => [hazards[0] + hazards[1] - 1.0, 1.0],
        };
        let curvature = events * hazards[0] * log_slopes[0] + others * hazards[1] * log_slopes[1];
        expansion.information[lane] = curvature.max(0.0);
    }
    expansion
}
