//! One group term's turn in a sweep: all that its updates may touch, and the reading of its rows.

use crate::family::GaussianRow;
use crate::mixed::columns::Readers;
use crate::mixed::gibbs::{CurveSpace, JointDraw, RatioSpace, ScaleSpace, VarianceMove};
use crate::mixed::labels::{AllocationSpace, HeavyAtoms, Trials};
use crate::mixed::metropolis::Proposals;
use crate::mixed::outcome::WorkingRows;
use crate::mixed::{BaseMeasure, Centre, Common, Model, Segments, Subjects, Term, TermState};
use crate::random::Generator;
use std::sync::Arc;

/// A term's tuning and scratch space in one chain.
pub struct TermSpace {
    pub subjects: Subjects,
    pub joint: JointDraw,
    pub variances: VarianceMove,
    pub ratios: RatioSpace,
    pub curves: CurveSpace,
    pub scales: ScaleSpace,
    pub allocation: AllocationSpace,
    pub trials: Trials,
    pub heavy_atoms: HeavyAtoms,
    pub proposals: Proposals,
    readers: Readers,
    /// Under a correlation, all rows `[z w y]` once they are whitened.
    whitened: Vec<f64>,
}

impl TermSpace {
    pub fn new(model: &Model, term: &Term) -> Self {
        let mut subjects = Subjects::new(term);
        if model.rereads_rows || term.curve_df.is_some() || term.scale_df.is_some() {
            Arc::make_mut(&mut subjects.statistics);
        }
        let correlated = model.outcome.errors.as_ref().map_or(0, |_| model.outcome.n_rows());
        let read = match (model.rereads_rows, term.widths.all) {
            (false, _) => Segments::whole(0),
            (true, 0) => model.outcome.segments.clone(),
            (true, _) => term.segments.clone(),
        };
        Self {
            subjects,
            joint: JointDraw::new(model, term),
            variances: VarianceMove::new(model, term),
            ratios: RatioSpace::new(term),
            curves: CurveSpace::new(term),
            scales: ScaleSpace::new(term),
            allocation: AllocationSpace::new(term),
            trials: Trials::new(term),
            heavy_atoms: HeavyAtoms::new(model, term),
            proposals: Proposals::new(model, term),
            readers: term.statistics.readers(read),
            whitened: vec![0.0; correlated * (term.widths.all + model.n_coefficients() + 1)],
        }
    }
}

pub struct Turn<'a> {
    pub model: &'a Model,
    pub term: &'a Term,
    pub common: &'a mut Common,
    pub state: &'a mut TermState,
    pub space: &'a mut TermSpace,
    pub rows: &'a mut WorkingRows,
    pub rng: &'a mut Generator,
}

impl Turn<'_> {
    pub fn is_first(&self) -> bool {
        std::ptr::eq(self.term, &self.model.terms[0])
    }

    pub fn centre(&self) -> Centre<'_> {
        self.term.centre(self.common, &self.state.within_root)
    }

    pub fn base_measure(&self) -> Option<BaseMeasure> {
        self.term.mixture.as_ref().map(|mixture| mixture.base.base_measure(&self.state.base_root))
    }

    /// Makes the subjects' statistics those of the working rows, unless they are already. Returns
    /// the log determinant of the errors' whitening.
    pub fn read_rows(&mut self) -> f64 {
        // The first term applies its clusters' ratios and its subjects' scales itself.
        let is_weighed = !self.is_first() && self.model.terms[0].weighs_rows();
        let Self { model, term, common, state, rows, space, .. } = self;
        if rows.are_read {
            return 0.0;
        }
        let TermSpace { subjects, readers, whitened, .. } = &mut **space;
        let columns = &term.columns;
        let fill = |row: usize, into: &mut [f64]| {
            let share = if is_weighed { rows.share(&model.outcome, row) } else { 1.0 };
            let measured =
                GaussianRow { target: rows.targets[row], precision: rows.precisions[row] };
            let GaussianRow { target, precision } = rows.levels.row(row).unwrap_or(measured);
            let root = (share * precision).sqrt();
            let (z, w) = into.split_at_mut(term.widths.all);
            z.iter_mut().zip(columns.row(row)).for_each(|(entry, z)| *entry = root * z);
            w.iter_mut().zip(model.shared.row(row)).for_each(|(entry, w)| *entry = root * w);
            w[w.len() - 1] = root * (target - rows.rest[row]);
        };
        let statistics = Arc::make_mut(&mut subjects.statistics);
        let mut log_volume = 0.0;
        if let Some(errors) = &model.outcome.errors {
            let width = term.widths.all + model.n_coefficients() + 1;
            whitened.chunks_exact_mut(width).enumerate().for_each(|(row, into)| fill(row, into));
            for (block, span) in errors.structure.blocks.iter().enumerate() {
                let values = &mut whitened[span.start * width..span.end * width];
                log_volume += errors.structure.whiten(block, common.dependence(), values);
            }
            statistics.read(readers, &columns.members, &state.curve_loadings, &|row, into| {
                into.copy_from_slice(&whitened[row * width..][..width]);
            });
        } else {
            statistics.read(readers, &columns.members, &state.curve_loadings, &fill);
        }
        subjects.take_new_statistics(&state.scales);
        self.refresh_subjects();
        log_volume
    }

    /// Due when the loadings of the subjects' curves have moved, or the state has been replaced.
    pub fn follow_curve_loadings(&mut self) {
        let Self { model, term, state, space, rows, .. } = self;
        let subjects = &mut space.subjects;
        if model.rereads_rows {
            rows.are_read = false;
        } else if state.curve_loadings.are_learnt() {
            let statistics = Arc::make_mut(&mut subjects.statistics);
            statistics.load_curves(&term.statistics, &term.segments, &state.curve_loadings);
            subjects.take_new_statistics(&state.scales);
        } else if state.scales.df.is_some() {
            subjects.divide_by_scales(&state.scales);
        }
        self.refresh_subjects();
    }

    pub fn refresh_subjects(&mut self) {
        self.space.subjects.refresh_residuals(&self.common.coefficients);
        self.space.subjects.refresh_deviations(self.state);
    }
}
