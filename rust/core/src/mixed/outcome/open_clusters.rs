//! Moves of the clusters that hold subjects who never leave a floor, with the latent values
//! integrated out. Those values would let such a cluster's centre move only by tiny steps.
//!
//! Those subjects go along with the centre. The others stay where their rows are, since their own
//! effects make up for the step, if they have effects on the same columns.

use super::Latent;
use crate::linalg::dense::dot;
use crate::linalg::{MAX_DIM, with_dim};
use crate::mixed::{Atom, BaseMeasure, Chain, padded};

const STEPS: usize = 2;

impl Chain<'_> {
    /// Keeps the working rows' predictors up to date.
    pub fn move_open_clusters(&mut self, latent: &Latent) {
        let Some(mixture) = &self.model.terms[0].mixture else { return };
        let base = mixture.base.base_measure(&self.state.terms[0].base_root);
        for slot in 0..self.state.terms[0].partition.sizes().len() {
            let labels = self.state.terms[0].partition.labels();
            if labels
                .iter()
                .zip(&latent.is_open)
                .any(|(&label, &is_open)| is_open && label as usize == slot)
            {
                let shift = self.walk_atom(latent, slot, &base);
                self.shift_atom(latent, slot, &shift);
            }
        }
    }

    /// The first columns of `A` that are `B`'s unpenalised ones too, if all of those are.
    fn compensated_columns(&self) -> usize {
        let widths = self.model.terms[0].widths;
        if widths.first_cluster_column() == 0 { widths.subject } else { 0 }
    }

    /// A cluster's members that go along with its centre, or else the others.
    fn members(&self, latent: &Latent, slot: usize, going: bool) -> impl Iterator<Item = usize> {
        let labels = self.state.terms[0].partition.labels();
        let all_go = self.compensated_columns() == 0;
        (0..labels.len())
            .filter(move |&i| labels[i] as usize == slot && (all_go || latent.is_open[i]) == going)
    }

    /// Returns the shift at the end of a random walk, over all the term's columns.
    fn walk_atom(&mut self, latent: &Latent, slot: usize, base: &BaseMeasure) -> Atom {
        let term = &self.model.terms[0];
        let state = &self.state.terms[0];
        let mut rng = self.rng.clone();
        let b = self.compensated_columns();
        let a = term.widths.cluster;
        let first = term.widths.first_cluster_column();
        let cluster = state.clusters[slot];
        let mut staying = 0.0;
        let mut total = [0.0; MAX_DIM];
        for subject in self.members(latent, slot, false) {
            let scale = state.scales.of(subject);
            staying += scale.recip();
            (0..b).for_each(|i| total[i] += state.effects.get(subject, i) / scale.sqrt());
        }
        let whiten = |x: &Atom| {
            with_dim!([0, 1, 2], b, |dim| match b {
                0 => [0.0; MAX_DIM],
                _ => {
                    let over_centre =
                        dim.apply(&term.within.whitener(dim, &state.within_root), &dim.load(x));
                    padded(&dim.apply(&dim.invert_lower(&cluster.ratios.root(dim)), &over_centre))
                }
            })
        };
        let total = whiten(&total);
        let log_density = |shift: &Atom| {
            let step = whiten(shift);
            let atom: Atom =
                std::array::from_fn(|k| cluster.atom[k] + shift.get(first + k).unwrap_or(&0.0));
            let of_atom: f64 =
                (0..a).map(|k| atom[k] * dot(&base.precision[k * a..][..a], &atom)).sum();
            let going = self.members(latent, slot, true);
            let of_rows: f64 =
                going.map(|i| self.log_probability(latent, i, shift, cluster.ratios.error)).sum();
            of_rows + dot(&step, &total) - 0.5 * (of_atom + staying * dot(&step, &step))
        };
        let mut shift = [0.0; MAX_DIM];
        let shortest = 0.5 / f64::from(state.partition.sizes()[slot]).sqrt();
        let mut current = log_density(&shift);
        for _ in 0..STEPS {
            let length = shortest.powf(rng.uniform());
            let mut proposed = shift;
            let mut noise = [0.0; MAX_DIM];
            noise[..a].fill_with(|| length * rng.normal());
            for k in 0..if b > 0 { b } else { a } {
                proposed[first + k] += dot(&base.root[k * a..][..a], &noise);
            }
            let log = log_density(&proposed);
            if rng.accepts(log - current) {
                shift = proposed;
                current = log;
            }
        }
        self.rng = rng;
        shift
    }

    fn shift_atom(&mut self, latent: &Latent, slot: usize, shift: &Atom) {
        let term = &self.model.terms[0];
        let b = self.compensated_columns();
        let state = &mut self.state.terms[0];
        let atom = state.clusters[slot].atom.iter_mut();
        atom.zip(&shift[term.widths.first_cluster_column()..])
            .for_each(|(entry, step)| *entry += step);
        for subject in (0..term.n_subjects()).filter(|&i| state.partition.slot_of(i) == slot) {
            if b > 0 && !latent.is_open[subject] {
                let root_scale = state.scales.of(subject).sqrt();
                (0..b).for_each(|i| *state.effects.get_mut(subject, i) -= shift[i] / root_scale);
            } else {
                term.columns.members.of(subject).for_each(|row| {
                    self.rows.current.etas[row] += dot(term.columns.row(row), shift)
                });
            }
        }
    }
}
