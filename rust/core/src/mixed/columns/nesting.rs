//! Trading effects between nested terms, which leaves every predictor as it is.
//!
//! A school's effect barely moves given its children's, because the data pin down their sums.

use crate::Result;
use crate::error::require;
use crate::linalg::with_dim;
use crate::mixed::{Ratios, Term, TermState, padded};
use crate::random::Generator;

/// Each subject of the `fine` term lies within one of the `coarse` term, and the first direction in
/// the coarse term's unpenalised `B` gives the same column as the second in the fine term's.
#[derive(Debug, Clone)]
pub struct Nesting {
    pub coarse: usize,
    pub fine: usize,
    pub directions: [Vec<f64>; 2],
}

impl Nesting {
    fn parent(&self, terms: &[Term], subject: usize) -> usize {
        let first = terms[self.fine].columns.members.of(subject).next();
        first.map_or(0, |row| terms[self.coarse].columns.subjects[row] as usize)
    }

    pub(in crate::mixed) fn check(&self, terms: &[Term]) -> Result<()> {
        let sized = |term: usize, direction: &[f64]| {
            !direction.is_empty()
                && terms.get(term).is_some_and(|term| term.widths.subject == direction.len())
        };
        let nested = || {
            let mut rows =
                terms[self.fine].columns.subjects.iter().zip(&terms[self.coarse].columns.subjects);
            rows.all(|(&fine, &coarse)| self.parent(terms, fine as usize) == coarse as usize)
        };
        let [up, down] = &self.directions;
        let valid = self.coarse != self.fine && sized(self.coarse, up) && sized(self.fine, down);
        require(valid && nested(), "the terms are not nested")
    }

    /// A Gibbs draw, from the priors alone, of what each coarse subject takes from its fine ones.
    pub(in crate::mixed) fn trade(
        &self,
        terms: &[Term],
        states: &mut [TermState],
        sums: &mut Vec<[f64; 2]>,
        rng: &mut Generator,
    ) {
        let [up, down] = &self.directions;
        let sides = [(self.coarse, up, 1.0), (self.fine, down, -1.0)];
        let holder =
            |side, subject| if side == self.fine { self.parent(terms, subject) } else { subject };
        sums.clear();
        sums.resize(terms[self.coarse].n_subjects(), [0.0; 2]);
        for (side, direction, sign) in sides {
            let term = &terms[side];
            let state = &states[side];
            // For the direction a: `a'Σ_h⁻¹a` and `Σ_h⁻¹a`.
            let along = |ratios: &Ratios| {
                with_dim!([1, 2], direction.len(), |dim| {
                    let of_centre = term.within.whitener(dim, &state.within_root);
                    let whitener = dim.product(&dim.invert_lower(&ratios.root(dim)), &of_centre);
                    let whitened = dim.apply(&whitener, &dim.load(direction));
                    (
                        dim.dot(&whitened, &whitened),
                        padded(&dim.apply_transposed(&whitener, &whitened)),
                    )
                })
            };
            let (mut precision, mut pulled) = along(&Ratios::ONE);
            for subject in 0..term.n_subjects() {
                if term.ratios.covariance.is_some() {
                    (precision, pulled) = along(state.ratios_of(subject));
                }
                let pull: f64 =
                    (0..direction.len()).map(|i| pulled[i] * state.effects.get(subject, i)).sum();
                let [total, shift] = &mut sums[holder(side, subject)];
                let scale = state.scales.of(subject);
                *total += precision / scale;
                *shift -= sign * pull / scale.sqrt();
            }
        }
        for [precision, shift] in sums.iter_mut() {
            *shift = *shift / *precision + rng.normal() / precision.sqrt();
        }
        for (side, direction, sign) in sides {
            for subject in 0..terms[side].n_subjects() {
                let amount =
                    sign * sums[holder(side, subject)][1] / states[side].scales.of(subject).sqrt();
                for (i, along) in direction.iter().enumerate() {
                    *states[side].effects.get_mut(subject, i) += amount * along;
                }
            }
        }
    }
}
