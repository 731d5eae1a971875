//! GLMs, the multinomial logit and log-linear models.

use crate::call::{detached, interruptible};
use ndarray::Array2;
use numpy::{
    IntoPyArray, PyArray2, PyArray3, PyArrayDyn, PyReadonlyArray1, PyReadonlyArray2,
    PyReadonlyArrayDyn,
};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use stickbreak_core::family::{Family, Link};
use stickbreak_core::glm::{
    self, MultinomialResponse, Problem, Regression, ScaledColumns, Solution,
};
use stickbreak_core::{Result, loglinear};

type Table<'py> = Bound<'py, PyArray2<f64>>;

#[derive(FromPyObject)]
pub struct ColumnsArg<'py> {
    x: PyReadonlyArray2<'py, f64>,
    chosen: Vec<usize>,
    centres: Vec<f64>,
    scales: Vec<f64>,
}

impl ColumnsArg<'_> {
    pub fn view(&self) -> ScaledColumns<'_> {
        let Self { x, chosen, centres, scales } = self;
        ScaledColumns { x: x.as_array(), chosen, centres, scales }
    }
}

#[derive(FromPyObject)]
pub struct ProblemArg<'py> {
    columns: ColumnsArg<'py>,
    origin: PyReadonlyArray1<'py, f64>,
    basis: Option<PyReadonlyArray2<'py, f64>>,
    pub start: Option<PyReadonlyArray1<'py, f64>>,
    most_steps: usize,
}

impl ProblemArg<'_> {
    pub fn view(&self) -> Problem<'_> {
        Problem {
            columns: self.columns.view(),
            origin: self.origin.as_array(),
            basis: self.basis.as_ref().map(|basis| basis.as_array()),
            most_steps: self.most_steps,
        }
    }
}

#[derive(FromPyObject)]
pub struct RegressionArg<'py> {
    distribution: String,
    link: String,
    /// A negative binomial's, unless it is to be estimated.
    shape: Option<f64>,
    y: PyReadonlyArray1<'py, f64>,
    weights: PyReadonlyArray1<'py, f64>,
    trials: PyReadonlyArray1<'py, f64>,
    offset: PyReadonlyArray1<'py, f64>,
}

impl RegressionArg<'_> {
    pub fn view(&self) -> Result<Regression<'_>> {
        Ok(Regression {
            family: Family::named(&self.distribution, self.shape.unwrap_or(1.0))?,
            link: self.link.parse()?,
            response: self.y.as_array(),
            weights: self.weights.as_array(),
            offset: self.offset.as_array(),
        })
    }
}

#[derive(FromPyObject)]
pub struct MultinomialArg<'py> {
    count: usize,
    labels: PyReadonlyArray1<'py, u32>,
    shares: Option<PyReadonlyArray2<'py, f64>>,
    weights: PyReadonlyArray1<'py, f64>,
}

#[derive(FromPyObject)]
pub enum LikelihoodArg<'py> {
    Regression(RegressionArg<'py>),
    MultinomialResponse(MultinomialArg<'py>),
}

#[pyfunction]
pub fn maximise_likelihood<'py>(
    py: Python<'py>,
    likelihood: LikelihoodArg,
    problem: ProblemArg,
    threads: usize,
) -> PyResult<Option<Bound<'py, PyDict>>> {
    let start = problem.start.as_ref().map(|start| start.as_array());
    let problem = problem.view();
    let fitted = match &likelihood {
        LikelihoodArg::MultinomialResponse(MultinomialArg { count, labels, weights, shares }) => {
            let classes = MultinomialResponse {
                count: *count,
                labels: labels.as_array(),
                shares: shares.as_ref().map(|shares| shares.as_array()),
                weights: weights.as_array(),
            };
            interruptible(py, threads, |w| classes.fit(&problem, start, w))?.map(|fit| (fit, None))
        }
        LikelihoodArg::Regression(given) => {
            let regression = given.view();
            let free = given.shape.is_none();
            interruptible(py, threads, |workers| regression?.fit(&problem, start, free, workers))?
                .map(|(fit, family)| (fit, shape_of(family)))
        }
    };
    fitted.map(|(solution, shape)| export(py, solution, shape)).transpose()
}

pub fn shape_of(family: Family) -> Option<f64> {
    match family {
        Family::NegativeBinomial { shape } => Some(shape),
        _ => None,
    }
}

pub fn export(
    py: Python<'_>,
    solution: Solution,
    shape: Option<f64>,
) -> PyResult<Bound<'_, PyDict>> {
    let Solution { coefficients, root, deviance, step, decrement, steps, outcome } = solution;
    let fields = PyDict::new(py);
    fields.set_item("coefficients", coefficients.into_pyarray(py))?;
    fields.set_item("root", root.into_pyarray(py))?;
    fields.set_item("deviance", deviance)?;
    fields.set_item("step", step.into_pyarray(py))?;
    fields.set_item("decrement", decrement)?;
    fields.set_item("steps", steps)?;
    fields.set_item("outcome", format!("{outcome:?}").to_lowercase())?;
    fields.set_item("shape", shape)?;
    Ok(fields)
}

#[pyfunction]
pub fn aliased(py: Python, columns: ColumnsArg, threads: usize) -> PyResult<Vec<bool>> {
    let columns = columns.view();
    interruptible(py, threads, |workers| glm::aliased(&columns, workers))
}

#[pyfunction]
pub fn describe_rows<'py>(
    py: Python<'py>,
    regression: RegressionArg,
    etas: PyReadonlyArray1<f64>,
) -> PyResult<Table<'py>> {
    let regression = regression.view();
    let etas = etas.as_array();
    Ok(detached(py, || regression?.describe_rows(etas))?.into_pyarray(py))
}

#[pyfunction]
pub fn cluster_cross_products<'py>(
    py: Python<'py>,
    rows: PyReadonlyArray2<f64>,
    weights: PyReadonlyArray2<f64>,
    clusters: PyReadonlyArray1<u32>,
    n_clusters: usize,
) -> PyResult<Bound<'py, PyArray3<f64>>> {
    let rows = rows.as_array();
    let weights = weights.as_array();
    let clusters = clusters.as_array();
    let sums = interruptible(py, 1, |workers| {
        workers.one(&|stop| {
            glm::cluster_cross_products(rows, weights, clusters, n_clusters, &|| stop.check())
        })
    })?;
    Ok(sums.into_pyarray(py))
}

#[pyfunction]
pub fn log_likelihood(py: Python, regression: RegressionArg, deviance: f64) -> PyResult<f64> {
    let trials = regression.trials.as_array();
    let regression = regression.view();
    detached(py, || {
        let Regression { family, response, weights, .. } = regression?;
        let rows = response.iter().zip(&weights).zip(&trials).map(|((&y, &w), &n)| [y, w, n]);
        Ok(family.log_likelihood(rows, deviance))
    })
}

/// A row for each predictor: the mean and its derivative.
#[pyfunction]
pub fn inverse_link<'py>(
    py: Python<'py>,
    link: &str,
    etas: PyReadonlyArray1<f64>,
) -> PyResult<Table<'py>> {
    let etas = etas.as_array();
    let table = detached(py, || {
        let link: Link = link.parse()?;
        Ok(Array2::from(etas.iter().map(|&eta| link.mean(eta).into()).collect::<Vec<[f64; 2]>>()))
    })?;
    Ok(table.into_pyarray(py))
}

#[pyfunction]
pub fn fit_margins<'py>(
    py: Python<'py>,
    counts: PyReadonlyArrayDyn<f64>,
    start: PyReadonlyArrayDyn<f64>,
    margins: Vec<Vec<usize>>,
    most_cycles: usize,
) -> PyResult<(Bound<'py, PyArrayDyn<f64>>, bool)> {
    let counts = counts.as_array();
    let start = start.as_array();
    let (fitted, converged) =
        interruptible(py, 1, |w| loglinear::fit_margins(counts, start, &margins, most_cycles, w))?;
    Ok((fitted.into_pyarray(py), converged))
}
