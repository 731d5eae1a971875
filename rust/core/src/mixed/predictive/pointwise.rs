//! The density of each fitted row or subject given the rest, in each draw.
//!
//! The subject's effects and label are integrated out, and so is its atom if it is alone. The
//! inverse density is then an importance ratio for leaving the unit out, with a much lighter tail
//! than one that conditions on them.

use super::gaussian_subject::GaussianSubject;
use super::left_out_rows::EffectMixtures;
use super::outcomes::{AnyOutcome, FittedOutcome, Outcomes};
use super::population::{Evidence, Place};
use super::quadrature::Integrand;
use super::{JointVisits, Memberships};
use crate::Result;
use crate::linalg::with_dim;
use crate::mcmc::summary::normalise_logs;
use crate::mcmc::{Digest, Digests};
use crate::workers::Workers;
use ndarray::Array2;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unit {
    Row,
    Subject,
}

/// A row is one of the first outcome, and a subject has all its outcomes.
pub fn log_likelihoods<'a>(
    visits: &'a JointVisits<'a>,
    memberships: &Memberships,
    unit: Unit,
    digest: Digest,
    workers: &mut Workers,
) -> Result<Array2<f64>> {
    let others = visits.outcomes(1)?;
    with_dim!(visits.first_width()?, |dim| {
        let first = FittedOutcome::new(dim, &visits.outcomes[0])?;
        run(&first, &others, memberships, unit, digest, workers)
    })
}

fn run<const Q: usize>(
    first: &FittedOutcome<Q>,
    others: &Outcomes,
    memberships: &Memberships,
    unit: Unit,
    digest: Digest,
    workers: &mut Workers,
) -> Result<Array2<f64>> {
    let FittedOutcome { population, rules, visits, .. } = first;
    let subjects = first.n_subjects();
    memberships.check(&others.prior, subjects)?;
    let units = if unit == Unit::Row { visits.rows.response.len() } else { subjects };
    let draws = population.draws.len();
    let table = Digests::new(digest, units, draws);
    workers.for_each(subjects, &|index| {
        let rows = first.rows_of(index);
        let mut other_rows = others.of(index);
        let mut probabilities = Vec::new();
        // The work is told the probabilities given the other outcomes, and those outcomes' log
        // density.
        let mut each_draw = |work: &mut dyn FnMut(Place, &mut [f64], f64)| {
            for draw in 0..draws {
                let at = memberships.probabilities_without(
                    index,
                    &others.prior,
                    draw,
                    &mut probabilities,
                );
                let of_others = other_rows.update(at, false, &mut probabilities);
                work(at, &mut probabilities, of_others);
            }
        };
        if unit == Unit::Subject {
            let mut subject = first.subject(index);
            let mut values = Vec::new();
            each_draw(&mut |at, probabilities, of_others| {
                values.push(of_others + subject.update(at, false, probabilities))
            });
            table.add(index, &mut values);
        } else if rows.is_empty() {
            // Only the other outcomes have seen this subject.
        } else if visits.response.is_gaussian() {
            let mut subject = GaussianSubject::new(population, visits, &rows);
            let mut effects = EffectMixtures::default();
            let mut logs = Vec::new();
            each_draw(&mut |at, probabilities, _| {
                subject.log_joint(at, probabilities);
                (*probabilities).clone_into(&mut logs);
                let total = normalise_logs(probabilities);
                logs.iter_mut().for_each(|log| *log -= total);
                effects.add_draw(&subject, at, &logs);
            });
            effects
                .leave_rows_out(population, visits, &rows, &|row, values| table.add(row, values));
        } else {
            let mut subject = Integrand::new(population, rules, visits, &rows);
            let mut values = vec![0.0; rows.len() * draws];
            each_draw(&mut |at, probabilities, _| {
                subject.leave_rows_out(at, probabilities, |place, log| {
                    values[place * draws + at.draw] = log
                });
            });
            rows.iter()
                .zip(values.chunks_exact_mut(draws))
                .for_each(|(&row, row_logs)| table.add(row, row_logs));
        }
    })?;
    Ok(table.finish())
}
