//! Mixture meta-analysis.

use crate::call::{detached, interruptible, translated, watched};
use numpy::{IntoPyArray, PyArray2, ndarray::Array2};
use pyo3::prelude::*;
use stickbreak_core::Error;
use stickbreak_core::meta::{
    self, CentreData, Correction, CountModel, Estimate, MetaAlgorithm, Point, Request, Resampling,
    Trials,
};

type Parts = Vec<(Point, f64)>;
type Arms = [Vec<f64>; 2];
/// The points, weights, log-likelihood, log of the largest gradient, and stationarity.
type Fitted = (Vec<Point>, Vec<f64>, f64, f64, bool);

#[derive(FromPyObject)]
pub enum CentreDataArg {
    Effects { estimates: Vec<f64>, variances: Vec<f64> },
    Counts { events: Arms, sizes: Arms, model: String, correction: f64, corrects_full_arms: bool },
}

fn unknown() -> PyErr {
    translated(Error::Input("there is no such model or algorithm"))
}

impl CentreDataArg {
    fn read(self) -> PyResult<CentreData> {
        Ok(match self {
            Self::Effects { estimates, variances } => CentreData::Effects { estimates, variances },
            Self::Counts { events, sizes, model, correction, corrects_full_arms } => {
                let correction = Correction { amount: correction, full_arms: corrects_full_arms };
                let model = match model.as_str() {
                    "profile" => CountModel::Profile,
                    "binomial" => CountModel::Binomial,
                    "poisson" => CountModel::Poisson,
                    _ => return Err(unknown()),
                };
                CentreData::Counts { trials: Trials { events, sizes }, model, correction }
            }
        })
    }
}

fn export(fit: Estimate) -> Fitted {
    (fit.points, fit.weights, fit.loglik, fit.log_max_gradient, fit.stationary)
}

#[pyfunction]
pub fn corrected_cells(
    py: Python,
    events: Arms,
    sizes: Arms,
    correction: f64,
) -> PyResult<(Arms, Arms)> {
    let raw = Trials { events, sizes };
    let correction = Correction { amount: correction, full_arms: true };
    let cells = detached(py, || raw.check().map(|()| raw.corrected(correction)))?;
    Ok((cells.events, cells.sizes))
}

#[pyfunction]
pub fn fit_meta(
    py: Python,
    data: CentreDataArg,
    algorithm: &str,
    components: Option<usize>,
    start: Parts,
    most_steps: usize,
) -> PyResult<Fitted> {
    let algorithm = match algorithm {
        "auto" => MetaAlgorithm::Auto,
        "em" => MetaAlgorithm::Em,
        "vdm" => MetaAlgorithm::VertexDirection,
        "vem" => MetaAlgorithm::VertexExchange,
        "emgfu" | "gemgfu" => MetaAlgorithm::Exchange,
        _ => return Err(unknown()),
    };
    let data = data.read()?;
    let request = Request { algorithm, components, start, most_steps };
    interruptible(py, 1, |workers| meta::fit(&data, &request, workers)).map(export)
}

#[pyfunction]
pub fn meta_path(py: Python, data: CentreDataArg, known: Parts) -> PyResult<Vec<Fitted>> {
    let data = data.read()?;
    Ok(interruptible(py, 1, |workers| meta::path(&data, &known, workers))?
        .into_iter()
        .map(export)
        .collect())
}

#[pyfunction]
pub fn describe_meta(
    py: Python,
    data: CentreDataArg,
    parts: Parts,
    at: Vec<Point>,
) -> PyResult<(Vec<Vec<f64>>, Vec<f64>)> {
    let data = data.read()?;
    interruptible(py, 1, |workers| meta::describe(&data, &parts, &at, workers))
}

#[derive(FromPyObject)]
pub struct ResamplingArg {
    data: CentreDataArg,
    parts: Parts,
    unrestricted: bool,
    seed: u64,
    threads: usize,
}

type Table<'py> = Bound<'py, PyArray2<f64>>;

/// The fits of the same size and by the same rule have a row for each component: its replicate,
/// its point and its weight.
#[pyfunction]
pub fn bootstrap_meta<'py>(
    py: Python<'py>,
    given: ResamplingArg,
    first: usize,
    count: usize,
    progress: Option<Py<PyAny>>,
) -> PyResult<(Table<'py>, Table<'py>, Vec<f64>)> {
    let ResamplingArg { data, parts, unrestricted, seed, threads } = given;
    let data = data.read()?;
    let plan = Resampling { parts, unrestricted, seed, replicates: first..first + count };
    let (made, stopped_by) =
        watched(py, threads, progress.as_ref(), |workers| meta::bootstrap(&data, &plan, workers));
    let made = stopped_by.map_or(made, Err)?;
    let table = |parts: fn(&meta::Replicate) -> &Parts| {
        let rows = made.iter().zip(first..).flat_map(|(replicate, number)| {
            parts(replicate).iter().map(move |&([a, b], weight)| [number as f64, a, b, weight])
        });
        Array2::from(rows.collect::<Vec<_>>()).into_pyarray(py)
    };
    Ok((
        table(|replicate| &replicate.same_size),
        table(|replicate| &replicate.same_rule),
        made.iter().map(|replicate| replicate.statistic).collect(),
    ))
}
