//! The entry point: a study and priors in, each term's and chain's draws out.

use super::chain::Chain;
use super::{Priors, Study};
use crate::Result;
use crate::error::require;
use crate::mcmc::{self, Sampler};
use crate::mixed::{Checkpoint, Draws, Settings};
use crate::workers::Workers;

/// As [`crate::mixed::fit`], with checkpoints and results by term and then by chain.
pub fn fit(
    study: &Study,
    priors: &Priors,
    settings: Settings,
    earlier: &[Vec<Checkpoint>],
    workers: &mut Workers,
) -> Result<Vec<Vec<(Draws, Checkpoint)>>> {
    check(study, priors)?;
    settings.check(&[])?;
    let whole = earlier.len() == study.terms.len() && earlier.iter().all(|ends| !ends.is_empty());
    require(earlier.is_empty() || whole, "each term needs its checkpoints")?;
    earlier.iter().try_for_each(|ends| settings.check(ends))?;
    let runs = (0..settings.chains).map(|number| {
        let ends: Vec<_> = earlier.iter().map(|ends| &ends[number]).collect();
        Ok(Run { study, priors, chain: Chain::open(study, priors, &settings, number, &ends)? })
    });
    let mut runs = runs.collect::<Result<Vec<_>>>()?;
    let begun = earlier.first().map_or(0, |ends| ends[0].sweeps);
    let sweeps = mcmc::run(&mut runs, settings.schedule, begun, workers)?;
    let mut by_term = vec![Vec::new(); study.terms.len()];
    for run in runs {
        by_term
            .iter_mut()
            .zip(run.chain.finish(study, sweeps))
            .for_each(|(all, own)| all.push(own));
    }
    Ok(by_term)
}

fn check(study: &Study, priors: &Priors) -> Result<()> {
    let ([lower, upper], has_effects) =
        (priors.rho, |term| term > 0 || priors.first.within.is_some());
    let valid = priors.others.len() + 1 == study.terms.len()
        && (-1.0 <= lower && lower <= upper && upper <= 1.0 && lower < 1.0 && -1.0 < upper)
        && study.nestings.iter().all(|own| has_effects(own.coarse) && has_effects(own.fine));
    require(valid, "the priors do not match the study")?;
    priors.first.error.check()?;
    priors.shape.check()
}

struct Run<'a> {
    study: &'a Study,
    priors: &'a Priors,
    chain: Chain,
}

impl Sampler for Run<'_> {
    fn start(&mut self) -> Result<()> {
        self.chain.find_start(self.study, self.priors)
    }

    fn sweep(&mut self, warming_up: bool) -> Result<()> {
        self.chain.sweep(self.study, self.priors, warming_up)
    }

    fn record(&mut self) {
        self.chain.record(self.study);
    }
}
