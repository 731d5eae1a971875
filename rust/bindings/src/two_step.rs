//! Classes related to covariates and to a distal outcome.

use crate::call::{export, interruptible, translated};
use crate::mixed_results::Fields;
use numpy::{IntoPyArray, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray4};
use pyo3::prelude::*;
use stickbreak_core::classes::two_step::{DistalOutcome, Estimate, Response, TwoStep};
use stickbreak_core::family::SampledFamily;

#[derive(FromPyObject)]
pub struct TwoStepArg<'py> {
    evidence: PyReadonlyArray4<'py, f64>,
    variance_directions: PyReadonlyArray2<'py, f64>,
    probabilities: PyReadonlyArray2<'py, f64>,
    covariates: PyReadonlyArray2<'py, f64>,
    weights: PyReadonlyArray1<'py, f64>,
    has_direct_effects: bool,
    pseudo_count: f64,
}

#[derive(FromPyObject)]
pub struct DistalOutcomeArg<'py> {
    family: String,
    link: String,
    subjects: PyReadonlyArray1<'py, u32>,
    causes: PyReadonlyArray1<'py, u32>,
    columns: PyReadonlyArray2<'py, f64>,
    response: PyReadonlyArray1<'py, f64>,
    weights: PyReadonlyArray1<'py, f64>,
    offset: PyReadonlyArray1<'py, f64>,
    has_own_sigmas: bool,
}

impl DistalOutcomeArg<'_> {
    fn view(&self) -> PyResult<DistalOutcome<'_>> {
        Ok(DistalOutcome {
            family: SampledFamily::named(&self.family, &self.link).map_err(translated)?,
            subjects: self.subjects.as_array(),
            causes: self.causes.as_array(),
            columns: self.columns.as_array(),
            response: self.response.as_array(),
            weights: self.weights.as_array(),
            offset: self.offset.as_array(),
            has_own_sigmas: self.has_own_sigmas,
        })
    }
}

/// The estimate's arrays, and whether it has converged. The family of a `mean_model` asks for that
/// in place of the outcome's likelihood.
#[pyfunction]
pub fn fit_second_step<'py>(
    py: Python<'py>,
    given: TwoStepArg,
    outcome: Option<DistalOutcomeArg>,
    mean_model: Option<&str>,
) -> PyResult<(Fields<'py>, bool)> {
    let outcome = outcome.as_ref().map(DistalOutcomeArg::view).transpose()?;
    let response = mean_model.map(Response::named).transpose().map_err(translated)?;
    let problem = TwoStep {
        evidence: given.evidence.as_array(),
        variance_directions: given.variance_directions.as_array(),
        probabilities: given.probabilities.as_array(),
        covariates: given.covariates.as_array(),
        weights: given.weights.as_array(),
        has_direct_effects: given.has_direct_effects,
        pseudo_count: given.pseudo_count,
    };
    let estimate = interruptible(py, 1, |workers| {
        workers.one(&|stop| match outcome.zip(response) {
            Some((outcome, response)) => problem.solve(outcome, response, &|| stop.check()),
            None => problem.maximise(outcome, &|| stop.check()),
        })
    })?;
    let converged;
    let arrays = export!(py, estimate, Estimate:
        parameters information scores pseudo_variance draw_scores probabilities means;
        has_converged => converged
    );
    Ok((arrays, converged))
}
