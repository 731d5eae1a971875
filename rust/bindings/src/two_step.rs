//! Classes related to covariates and to a later outcome.

use crate::call::{export, interruptible, translated};
use crate::mixed_results::Fields;
use numpy::{IntoPyArray, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3};
use pyo3::prelude::*;
use stickbreak_core::family::SampledFamily;
use stickbreak_core::two_step::{Estimate, LaterOutcome, TwoStep};

#[derive(FromPyObject)]
pub struct LaterOutcomeArg<'py> {
    family: String,
    link: String,
    subjects: PyReadonlyArray1<'py, u32>,
    columns: PyReadonlyArray2<'py, f64>,
    response: PyReadonlyArray1<'py, f64>,
    weights: PyReadonlyArray1<'py, f64>,
    offset: PyReadonlyArray1<'py, f64>,
    has_own_sigmas: bool,
}

impl LaterOutcomeArg<'_> {
    fn view(&self) -> PyResult<LaterOutcome<'_>> {
        Ok(LaterOutcome {
            family: SampledFamily::named(&self.family, &self.link).map_err(translated)?,
            subjects: self.subjects.as_array(),
            columns: self.columns.as_array(),
            response: self.response.as_array(),
            weights: self.weights.as_array(),
            offset: self.offset.as_array(),
            has_own_sigmas: self.has_own_sigmas,
        })
    }
}

/// The estimate's arrays, and whether it has converged. `shares` ask for the weighted estimator.
#[pyfunction]
pub fn fit_second_step<'py>(
    py: Python<'py>,
    densities: PyReadonlyArray3<f64>,
    covariates: PyReadonlyArray2<f64>,
    outcome: Option<LaterOutcomeArg>,
    shares: Option<Vec<f64>>,
) -> PyResult<(Fields<'py>, bool)> {
    let outcome = outcome.as_ref().map(LaterOutcomeArg::view).transpose()?;
    let problem =
        TwoStep { densities: densities.as_array(), covariates: covariates.as_array(), outcome };
    let estimate = interruptible(py, 1, |workers| {
        workers.one(&|stop| match &shares {
            Some(shares) => problem.weigh(shares, &|| stop.check()),
            None => problem.maximise(&|| stop.check()),
        })
    })?;
    let converged;
    let arrays = export!(py, estimate, Estimate:
        parameters information draw_scores subject_scores probabilities; has_converged => converged
    );
    Ok((arrays, converged))
}
