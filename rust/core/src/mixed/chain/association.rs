//! A hazard that follows each subject's own level in some outcomes, as in a shared-parameter model.
//!
//! The log hazard of cause c gains `Σ_o γ_oc ℓ_io`, where `ℓ_io` is the level in outcome o, as
//! `outcome::levels` has it. To the event's own sweep that is an offset.

use crate::Result;
use crate::error::{is_positive, require};
use crate::linalg::dense::dot;
use crate::mcmc::slice_step;
use crate::mixed::{Chain, Model, Term};
use ndarray::Array2;

/// Of an event, which is the last outcome.
#[derive(Clone)]
pub struct Association {
    /// The outcomes whose levels it follows.
    pub n_outcomes: usize,
    /// By row.
    pub causes: Vec<u32>,
    /// By cause, the atom that raises its log hazard by 1.
    pub unit_atoms: Array2<f64>,
    /// Of each γ, which is normal around 0.
    pub prior_sd: f64,
}

impl Association {
    pub fn n_causes(&self) -> usize {
        self.unit_atoms.nrows()
    }

    pub(in crate::mixed) fn check(&self, terms: &[Term], n_rows: usize) -> Result<()> {
        let fits = self.causes.len() == n_rows
            && self.causes.iter().all(|&cause| (cause as usize) < self.n_causes())
            && terms.len() == 1
            && terms[0].mixture.is_some()
            && self.unit_atoms.ncols() == terms[0].widths.cluster
            && self.unit_atoms.is_standard_layout()
            && !self.unit_atoms.is_empty()
            && is_positive(self.prior_sd);
        require(fits, "the association does not fit the event")
    }
}

/// The event's likelihood, as a function of the levels in one outcome.
#[derive(Default)]
pub struct Exposure {
    /// By cause.
    slopes: Vec<f64>,
    /// By subject and cause: its events, and its cumulative hazard.
    cells: Vec<[f64; 2]>,
    /// By slot, the members' mean level.
    centres: Vec<f64>,
}

fn gain([events, cumulative]: [f64; 2], log_ratio: f64) -> f64 {
    events * log_ratio - cumulative * log_ratio.exp_m1()
}

impl Exposure {
    /// It is empty unless the model is that of an event with an association.
    pub fn new(model: &Model) -> Self {
        let Some(association) = &model.association else { return Self::default() };
        let term = &model.terms[0];
        Self {
            slopes: vec![0.0; association.n_causes()],
            cells: vec![[0.0; 2]; term.n_subjects() * association.n_causes()],
            centres: Vec::with_capacity(term.room()),
        }
    }

    /// In the log likelihood, if a subject's level is shifted.
    pub fn gain(&self, subject: usize, shift: f64) -> f64 {
        let cells = self.cells[subject * self.slopes.len()..].iter().zip(&self.slopes);
        cells.map(|(&cell, slope)| gain(cell, slope * shift)).sum()
    }

    pub fn shift(&mut self, subject: usize, shift: f64) {
        let cells = self.cells[subject * self.slopes.len()..].iter_mut().zip(&self.slopes);
        cells.for_each(|([_, cumulative], slope)| *cumulative *= (slope * shift).exp());
    }
}

fn has_levels(chain: &Chain) -> bool {
    chain.model.outcome.n_levels > 0
}

impl Chain<'_> {
    /// For an event, the first half of the sweep of the `outcomes` before it.
    pub fn lead_outcomes(&mut self, outcomes: &mut [Chain], warming_up: bool) -> Result<()> {
        let Some(association) = &self.model.association else {
            return outcomes.iter_mut().try_for_each(|chain| chain.sweep_before_labels(warming_up));
        };
        outcomes.iter_mut().filter(|chain| has_levels(chain)).for_each(Chain::read_levels);
        self.follow_levels(association, outcomes);
        self.sum_hazards(association);
        let mut number = 0;
        for chain in &mut *outcomes {
            if !has_levels(chain) {
                chain.sweep_before_labels(warming_up)?;
                continue;
            }
            self.draw_associations(association, number, &chain.rows.levels.values);
            std::mem::swap(&mut self.rows.levels.exposure, &mut chain.rows.levels.exposure);
            chain.sweep_before_labels(warming_up)?;
            std::mem::swap(&mut self.rows.levels.exposure, &mut chain.rows.levels.exposure);
            number += 1;
        }
        self.follow_levels(association, outcomes);
        Ok(())
    }

    fn follow_levels(&mut self, association: &Association, outcomes: &[Chain]) {
        let subjects = &self.model.terms[0].columns.subjects;
        let slopes = self.state.common.associations.chunks_exact(association.n_causes());
        self.rows.rest.assign(&self.model.outcome.offset);
        for (chain, slopes) in outcomes.iter().filter(|chain| has_levels(chain)).zip(slopes) {
            for (row, &cause) in association.causes.iter().enumerate() {
                let level = chain.rows.levels.values[subjects[row] as usize];
                self.rows.rest[row] += slopes[cause as usize] * level;
            }
        }
        self.rows.are_read = false;
    }

    pub(in crate::mixed) fn sum_hazards(&mut self, association: &Association) {
        self.predict();
        let subjects = &self.model.terms[0].columns.subjects;
        let cells = &mut self.rows.levels.exposure.cells;
        cells.fill([0.0; 2]);
        for (row, &cause) in association.causes.iter().enumerate() {
            let cell = &mut cells[subjects[row] as usize * association.n_causes() + cause as usize];
            cell[0] += self.model.outcome.values[row];
            cell[1] += self.rows.current.etas[row].exp();
        }
    }

    /// The γ of one outcome. Each cluster's atom makes up for the change at its members' mean level,
    /// or the clusters' hazards would pin γ down.
    fn draw_associations(&mut self, association: &Association, outcome: usize, levels: &[f64]) {
        let Some(base) = self.turn(0).base_measure() else { return };
        let Exposure { slopes, cells, centres } = &mut self.rows.levels.exposure;
        let state = &mut self.state.terms[0];
        let partition = &state.partition;
        centres.clear();
        centres.resize(partition.sizes().len(), 0.0);
        for (level, &slot) in levels.iter().zip(partition.labels()) {
            centres[slot as usize] += level / f64::from(partition.sizes()[slot as usize]);
        }
        let own_level = |subject: usize| levels[subject] - centres[partition.slot_of(subject)];
        let n_causes = association.n_causes();
        let width = association.unit_atoms.ncols();
        let units = association.unit_atoms.as_slice().unwrap_or_default().chunks_exact(width);

        for (cause, unit) in units.enumerate() {
            let pull = |atom: &[f64]| -> f64 {
                (0..width).map(|j| unit[j] * dot(&base.precision[j * width..][..width], atom)).sum()
            };
            let atoms = centres.iter().zip(&state.clusters);
            let prior_slope: f64 = atoms.map(|(centre, each)| centre * pull(&each.atom)).sum();
            let prior_curvature = dot(centres, centres) * pull(unit);
            let slope = &mut self.state.common.associations[outcome * n_causes + cause];
            let log_density = |step: f64| {
                let of_cause = cells[cause..].iter().step_by(n_causes).enumerate();
                of_cause.map(|(i, &cell)| gain(cell, step * own_level(i))).sum::<f64>()
                    + step * (prior_slope - 0.5 * step * prior_curvature)
                    - 0.5 * ((*slope + step) / association.prior_sd).powi(2)
            };
            let step = slice_step(0.0, 0.25 * association.prior_sd, &mut self.rng, log_density);

            *slope += step;
            slopes[cause] = *slope;
            for (subject, cell) in cells[cause..].iter_mut().step_by(n_causes).enumerate() {
                cell[1] *= (step * own_level(subject)).exp();
            }
            for (centre, cluster) in centres.iter().zip(&mut state.clusters) {
                (0..width).for_each(|j| cluster.atom[j] -= step * centre * unit[j]);
            }
        }
    }
}
