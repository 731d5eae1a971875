//! One outcome's part of a chain: its state, its scratch space and its sweep.

pub mod association;
pub mod checkpoint;
mod cutting;
pub mod draws;
pub mod fields;
pub mod joint;
pub mod record;
pub mod start;
pub mod state;
pub mod turn;

use crate::Result;
use crate::mixed::outcome::{Predictors, WorkingRows};
use crate::mixed::{Model, State, TermSpace, Turn};
use crate::random::Generator;
use crate::simd::{Level, vectorised};

pub struct Chain<'a> {
    pub model: &'a Model,
    pub state: State,
    pub rng: Generator,
    pub rows: WorkingRows,
    pub spaces: Vec<TermSpace>,
    /// For each subject of a coarse term, what it takes from the term nested in it.
    trades: Vec<[f64; 2]>,
}

impl<'a> Chain<'a> {
    pub fn new(model: &'a Model, state: State, rng: Generator) -> Self {
        let coarse = model.nestings.iter().map(|nesting| model.terms[nesting.coarse].n_subjects());
        let mut chain = Self {
            model,
            state,
            rng,
            rows: WorkingRows::new(model),
            spaces: model.terms.iter().map(|term| TermSpace::new(model, term)).collect(),
            trades: Vec::with_capacity(coarse.max().unwrap_or(0)),
        };
        for (index, term) in model.terms.iter().enumerate() {
            chain.state.terms[index].clusters.reserve(term.room());
            chain.turn(index).follow_curve_loadings();
        }
        chain
    }

    /// Of an outcome that has its labels to itself.
    pub fn sweep(&mut self, warming_up: bool) -> Result<()> {
        self.sweep_before_labels(warming_up)?;
        self.sweep_from_labels(warming_up)
    }

    /// The sweep up to the move of the first term's labels, where outcomes that share them meet.
    /// Whatever a step integrates out is redrawn before a later step conditions on it.
    pub fn sweep_before_labels(&mut self, warming_up: bool) -> Result<()> {
        let is_exact = self.show_exact_rows(warming_up);
        self.move_levels();
        if !self.model.outcome.is_approximated() {
            return self.turn(0).gibbs_before_labels(warming_up);
        } else if is_exact {
            self.take_turns(&mut |turn| turn.gibbs(warming_up))?;
        }
        self.show_approximate_rows();
        self.turn(0).metropolis_before_labels(warming_up)
    }

    pub fn sweep_from_labels(&mut self, warming_up: bool) -> Result<()> {
        let outcome = &self.model.outcome;
        let is_approximated = self.model.outcome.is_approximated();
        self.take_turns(&mut |turn| match (is_approximated, turn.is_first()) {
            (false, true) => turn.gibbs_from_labels(),
            (false, false) => turn.gibbs(warming_up),
            (true, true) => turn.metropolis_from_labels(warming_up),
            (true, false) => turn.metropolis(warming_up),
        })?;
        if is_approximated || outcome.latent.as_ref().is_some_and(|latent| latent.is_known) {
            self.rows.are_read = self.model.terms.len() == 1;
        }
        self.learn_curves()?;
        self.trade_nested_effects();
        self.recentre_errors();
        self.update_outcome();
        if warming_up {
            self.tune_outcome();
        }
        Ok(())
    }

    fn learn_curves(&mut self) -> Result<()> {
        let model = self.model;
        let is_due = model.terms[0].curve_df.is_some()
            && (!self.rows.are_read || self.rng.uniform() < model.moves.curve_rate);
        if is_due { self.turn(0).draw_curve_covariance() } else { Ok(()) }
    }

    pub fn take_turns(&mut self, update: &mut dyn FnMut(&mut Turn) -> Result<()>) -> Result<()> {
        (0..self.model.terms.len()).try_for_each(|index| {
            let mut turn = self.turn(index);
            update(&mut turn)?;
            turn.common.check(turn.state)
        })
    }

    /// Makes the other terms part of the rows' offset.
    pub fn turn(&mut self, index: usize) -> Turn<'_> {
        let Self { model, state: State { common, terms }, rng, rows, spaces, .. } = self;
        let others = || (0..terms.len()).filter(|&other| other != index);
        if terms.len() > 1 {
            others().for_each(|other| spaces[other].subjects.refresh_totals(&terms[other]));
            model.outcome.segments.update_rows([&mut rows.rest], &|first, [rest]| {
                rest.copy_from_slice(&model.outcome.offset.0[first..][..rest.len()]);
                for other in others() {
                    let columns = &model.terms[other].columns;
                    let totals = &spaces[other].subjects.totals;
                    vectorised!(Level::new(), columns.add_product(totals, first, rest));
                }
                0.0
            });
        }
        if index > 0 {
            rows.weigh_by_cluster(model, &terms[0]);
        }
        let term = &model.terms[index];
        let state = &mut terms[index];
        let space = &mut spaces[index];
        Turn { model, term, common, state, space, rows, rng }
    }

    /// Sets the working rows' current linear predictors, and their weights.
    pub fn predict(&mut self) {
        self.rows.weigh_by_cluster(self.model, &self.state.terms[0]);
        let Turn { model, term, common, state, space, rows, .. } = self.turn(0);
        space.subjects.refresh_totals(state);
        let rest = &rows.rest;
        let totals = &space.subjects.totals;
        let predictors =
            Predictors { model, term, coefficients: &common.coefficients, totals, rest };
        model.outcome.segments.update_rows([&mut rows.current.etas], &|first, [etas]| {
            predictors.write(first, etas);
            0.0
        });
    }

    pub fn trade_nested_effects(&mut self) {
        let Self { model, state, trades, rng, .. } = self;
        for nesting in &model.nestings {
            nesting.trade(&model.terms, &mut state.terms, trades, rng);
        }
    }
}
