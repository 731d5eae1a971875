//! A whole chain: the outcomes that share the subjects' clusters, and any covariates of membership.
//!
//! Given the labels the outcomes are independent, so each makes its own sweep. They meet in the
//! middle of it, where the labels move under the product of their likelihoods. Only an event with an
//! `association` depends on the others beyond that.

use crate::Result;
use crate::error::require;
use crate::mixed::labels::LabelMoves;
use crate::mixed::{Chain, Model, State};
use crate::process::{Covariates, MembershipLogit};
use crate::random::Generator;
use arrayvec::ArrayVec;

pub const MAX_OUTCOMES: usize = 8;
/// On the stack, since a sweep does not allocate.
pub type ByOutcome<T> = ArrayVec<T, MAX_OUTCOMES>;

/// An urn has no heavy atoms to move here, so it needs this many times the splits and merges.
const MORE_FOR_AN_URN: f64 = 2.0;

pub struct JointChain<'a> {
    /// The first one's process holds for all.
    pub outcomes: Vec<Chain<'a>>,
    pub membership: Option<MembershipLogit>,
}

impl<'a> JointChain<'a> {
    /// Each outcome has a stream, and starts from a dispersed state.
    pub fn new(
        models: &'a [Model],
        covariates: Option<Covariates>,
        streams: impl Iterator<Item = Generator>,
    ) -> Result<Self> {
        require((1..=MAX_OUTCOMES).contains(&models.len()), "there are too many outcomes")?;
        let shape = |model: &Model| {
            let mixture = model.terms[0].mixture.as_ref();
            mixture.map(|mixture| (model.terms[0].n_subjects(), mixture.process.truncation()))
        };
        let first = shape(&models[0]);
        let are_shared = models.len() > 1 || covariates.is_some();
        let agrees = |model: &Model| {
            model.shares_labels == are_shared
                && (!are_shared || (first.is_some() && shape(model) == first))
        };
        require(models.iter().all(agrees), "the outcomes need mixtures over the same subjects")?;
        let n_followed = |model: &Model| model.association.as_ref().map_or(0, |a| a.n_outcomes);
        let (last, others) = (&models[models.len() - 1], &models[..models.len() - 1]);
        let with_levels = others.iter().filter(|model| model.outcome.n_levels > 0).count();
        let is_followed = n_followed(last) == with_levels
            && last.outcome.n_levels == 0
            && others.iter().all(|model| model.association.is_none());
        require(is_followed, "only a last outcome can follow the levels of those before")?;
        let membership = covariates.map(|covariates| match first {
            Some((subjects, Some(clusters))) if subjects == covariates.columns.nrows() => {
                MembershipLogit::new(covariates, clusters)
            }
            _ => Err(crate::Error::Input("membership needs a row for each subject, and weights")),
        });
        let outcomes = (models.iter().zip(streams))
            .map(|(model, mut rng)| Chain::new(model, State::dispersed(model, &mut rng), rng));
        Ok(Self { outcomes: outcomes.collect(), membership: membership.transpose()? })
    }

    pub fn sweep(&mut self, warming_up: bool) -> Result<()> {
        if !self.outcomes[0].model.shares_labels {
            return self.outcomes[0].sweep(warming_up);
        }
        if let [others @ .., last] = &mut self.outcomes[..] {
            last.lead_outcomes(others, warming_up)?;
            last.sweep_before_labels(warming_up)?;
        }
        self.move_labels()?;
        self.outcomes.iter_mut().try_for_each(|chain| chain.sweep_from_labels(warming_up))?;
        let concentration = self.outcomes[0].state.terms[0].concentration;
        self.outcomes
            .iter_mut()
            .for_each(|chain| chain.state.terms[0].concentration = concentration);
        Ok(())
    }

    fn move_labels(&mut self) -> Result<()> {
        let mut turns: ByOutcome<_> = self.outcomes.iter_mut().map(|chain| chain.turn(0)).collect();
        let first = &mut turns[0];
        let factor = match &mut self.membership {
            // A split or a merge would have to change the covariates' coefficients as well.
            Some(logit) => logit.update(first.state.partition.labels(), first.rng).map(|()| 0.0)?,
            None if first.term.has_weights() => 1.0,
            None => MORE_FOR_AN_URN,
        };
        let rate = factor * first.model.moves.split_merge_rate;
        let log_weights = self.membership.as_ref().map(|logit| &logit.log_weights);
        LabelMoves { turns: &mut turns, log_weights }.move_shared(rate)
    }
}
