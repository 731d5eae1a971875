//! A regression whose rows are in other processes: Python carries the queries to them.

use crate::call::{interruptible, translated};
use crate::glm::{ColumnsArg, ProblemArg, RegressionArg, export, shape_of};
use numpy::{IntoPyArray, PyArray2, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyType};
use stickbreak_core::Error;
use stickbreak_core::family::Family;
use stickbreak_core::glm::{Answer, Query, RegressionFitter};

#[pyclass(name = "Query", module = "stickbreak._core", frozen, from_py_object)]
#[derive(Clone, Copy)]
pub enum QueryArg {
    Totals(),
    Pass(),
    Guess(f64, bool),
    Reach(),
    Shape(f64),
}

#[pymethods]
impl QueryArg {
    /// Lets pickle carry a query to the process that has the rows.
    fn __reduce__<'py>(
        &self,
        py: Python<'py>,
    ) -> PyResult<(Bound<'py, PyAny>, (Bound<'py, PyType>,))> {
        let caller = py.import("operator")?.getattr("methodcaller")?;
        let rebuild = match *self {
            Self::Totals() => caller.call1(("Totals",)),
            Self::Pass() => caller.call1(("Pass",)),
            Self::Guess(common, by_row) => caller.call1(("Guess", common, by_row)),
            Self::Reach() => caller.call1(("Reach",)),
            Self::Shape(shape) => caller.call1(("Shape", shape)),
        };
        Ok((rebuild?, (py.get_type::<Self>(),)))
    }
}

impl From<Query> for QueryArg {
    fn from(query: Query) -> Self {
        match query {
            Query::Totals => Self::Totals(),
            Query::Pass => Self::Pass(),
            Query::Guess { common, by_row } => Self::Guess(common, by_row),
            Query::Reach => Self::Reach(),
            Query::Shape(shape) => Self::Shape(shape),
        }
    }
}

impl From<QueryArg> for Query {
    fn from(query: QueryArg) -> Self {
        match query {
            QueryArg::Totals() => Self::Totals,
            QueryArg::Pass() => Self::Pass,
            QueryArg::Guess(common, by_row) => Self::Guess { common, by_row },
            QueryArg::Reach() => Self::Reach,
            QueryArg::Shape(shape) => Self::Shape(shape),
        }
    }
}

type Reply<'py> = (Vec<f64>, Vec<f64>, Bound<'py, PyArray2<f64>>);

/// A negative binomial without a `shape` answers as a Poisson.
#[pyfunction]
pub fn answer_query<'py>(
    py: Python<'py>,
    regression: RegressionArg,
    columns: ColumnsArg,
    query: QueryArg,
    shape: Option<f64>,
    at: Vec<f64>,
) -> PyResult<Reply<'py>> {
    let mut regression = regression.view().map_err(translated)?;
    let columns = columns.view();
    if shape_of(regression.family).is_some() {
        let with = |shape| Family::NegativeBinomial { shape };
        regression.family = shape.map_or(Family::Poisson, with);
    }
    let Answer { sums, peaks, root } =
        interruptible(py, 1, |workers| regression.answer(&columns, query.into(), &at, workers))?;
    Ok((sums, peaks, root.into_pyarray(py)))
}

#[derive(FromPyObject)]
pub struct FamilyArg {
    distribution: String,
    link: String,
    shape: Option<f64>,
}

#[pyfunction]
pub fn maximise_by_queries<'py>(
    py: Python<'py>,
    given: FamilyArg,
    problem: ProblemArg,
    ask: Bound<PyAny>,
) -> PyResult<Option<Bound<'py, PyDict>>> {
    let mut raised = None;
    let ask_rows = &mut |family, query, at: &[f64]| {
        let answer = ask.call1((QueryArg::from(query), shape_of(family), at)).and_then(|answer| {
            let (sums, peaks, root): (_, _, PyReadonlyArray2<f64>) = answer.extract()?;
            Ok(Answer { sums, peaks, root: root.as_array().to_owned() })
        });
        answer.map_err(|error| {
            raised = Some(error);
            Error::Fit("a query failed")
        })
    };
    let start = problem.start.as_ref().map(|start| start.as_array());
    let fitted =
        Family::named(&given.distribution, given.shape.unwrap_or(1.0)).and_then(|family| {
            let mut fitter = RegressionFitter::new(family, given.link.parse()?, ask_rows)?;
            fitter.fit(&problem.view(), start, given.shape.is_none())
        });
    let fitted = fitted.map_err(|error| raised.unwrap_or_else(|| translated(error)))?;
    fitted.map(|(solution, family)| export(py, solution, shape_of(family))).transpose()
}
