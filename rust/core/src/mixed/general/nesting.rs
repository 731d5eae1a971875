//! Trading effects between nested terms, which leaves every predictor as it is.
//!
//! A school's effect barely moves given its children's, because the data pin down their sums.

use super::Grouping;
use super::term::AnyTerm;
use crate::Result;
use crate::error::require;
use crate::random::Generator;

/// Each subject of the `fine` term lies within one of the `coarse` term, and the coarse columns
/// times the first direction equal the fine columns times the second.
#[derive(Debug, Clone)]
pub struct Nesting {
    pub coarse: usize,
    pub fine: usize,
    pub directions: [Vec<f64>; 2],
}

impl Nesting {
    fn parent(&self, terms: &[Grouping], subject: usize) -> usize {
        let first = terms[self.fine].members.of(subject).next();
        first.map_or(0, |row| terms[self.coarse].subjects[row] as usize)
    }

    pub(super) fn check(&self, terms: &[Grouping]) -> Result<()> {
        let sized = |term: usize, side: usize| {
            terms.get(term).is_some_and(|own| own.varying.ncols() == self.directions[side].len())
        };
        let nested = || {
            let mut rows = terms[self.fine].subjects.iter().zip(&terms[self.coarse].subjects);
            rows.all(|(&fine, &coarse)| self.parent(terms, fine as usize) == coarse as usize)
        };
        let valid = self.coarse != self.fine && sized(self.coarse, 0) && sized(self.fine, 1);
        require(valid && nested(), "the terms are not nested")
    }

    /// A Gibbs draw, from the priors alone, of what each coarse subject takes from its fine ones.
    pub(super) fn trade(
        &self,
        groupings: &[Grouping],
        terms: &mut [Box<dyn AnyTerm>],
        sums: &mut Vec<[f64; 2]>,
        rng: &mut Generator,
    ) {
        let ([up, down], parent) = (&self.directions, |subject| self.parent(groupings, subject));
        sums.clear();
        terms[self.coarse].resist(up, &mut |_, precision, pull| sums.push([precision, -pull]));
        terms[self.fine].resist(down, &mut |subject, precision, pull| {
            let own = &mut sums[parent(subject)];
            *own = [own[0] + precision, own[1] + pull];
        });
        for [precision, shift] in sums.iter_mut() {
            *shift = *shift / *precision + rng.normal() / precision.sqrt();
        }
        terms[self.coarse].shift(up, &|subject| sums[subject][1]);
        terms[self.fine].shift(down, &|subject| -sums[parent(subject)][1]);
    }
}
