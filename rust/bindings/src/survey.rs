//! A regression whose rows are in other processes: Python carries the questions to them.

use crate::call::{interruptible, translated};
use crate::glm::{ColumnsArg, ProblemArg, RegressionArg, export, shape_of};
use numpy::{IntoPyArray, PyArray2, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use stickbreak_core::Error;
use stickbreak_core::family::Family;
use stickbreak_core::glm::{Answer, Surveyed, Topic};

/// In plain values, which any process can be sent.
#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
pub struct Question {
    topic: String,
    value: f64,
    /// A negative binomial without one is fitted as a Poisson.
    shape: Option<f64>,
    at: Vec<f64>,
}

impl Question {
    fn new(family: Family, topic: Topic, at: &[f64]) -> Self {
        let (topic, value) = match topic {
            Topic::Totals => ("totals", 0.0),
            Topic::Pass => ("pass", 0.0),
            Topic::Guess { common, by_row: true } => ("guesses", common),
            Topic::Guess { common, by_row: false } => ("guess", common),
            Topic::Reach => ("reach", 0.0),
            Topic::Shape(shape) => ("shape", shape),
        };
        Self { topic: topic.into(), value, shape: shape_of(family), at: at.to_vec() }
    }

    fn topic(&self) -> Topic {
        match &self.topic[..] {
            "totals" => Topic::Totals,
            "guess" | "guesses" => {
                Topic::Guess { common: self.value, by_row: self.topic != "guess" }
            }
            "reach" => Topic::Reach,
            "shape" => Topic::Shape(self.value),
            _ => Topic::Pass,
        }
    }
}

type Reply<'py> = (Vec<f64>, Vec<f64>, Bound<'py, PyArray2<f64>>);

#[pyfunction]
pub fn answer_survey<'py>(
    py: Python<'py>,
    regression: RegressionArg,
    columns: ColumnsArg,
    question: Question,
) -> PyResult<Reply<'py>> {
    let (mut regression, columns) = (regression.view().map_err(translated)?, columns.view());
    if shape_of(regression.family).is_some() {
        let with = |shape| Family::NegativeBinomial { shape };
        regression.family = question.shape.map_or(Family::Poisson, with);
    }
    let Answer { sums, peaks, root } = interruptible(py, 1, |workers| {
        regression.answer(&columns, question.topic(), &question.at, workers)
    })?;
    Ok((sums, peaks, root.into_pyarray(py)))
}

#[derive(FromPyObject)]
pub struct FamilyArg {
    distribution: String,
    link: String,
    shape: Option<f64>,
}

#[pyfunction]
pub fn maximise_by_survey<'py>(
    py: Python<'py>,
    given: FamilyArg,
    problem: ProblemArg,
    ask: Bound<PyAny>,
) -> PyResult<Option<Bound<'py, PyDict>>> {
    let mut raised = None;
    let survey = &mut |family, topic, at: &[f64]| {
        let answer = ask.call1((Question::new(family, topic, at),)).and_then(|answer| {
            let (sums, peaks, root): (_, _, PyReadonlyArray2<f64>) = answer.extract()?;
            Ok(Answer { sums, peaks, root: root.as_array().to_owned() })
        });
        answer.map_err(|error| {
            raised = Some(error);
            Error::Fit("the survey failed")
        })
    };
    let start = problem.start.as_ref().map(|start| start.as_array());
    let found = Family::named(&given.distribution, given.shape.unwrap_or(1.0)).and_then(|family| {
        let mut surveyed = Surveyed::new(family, given.link.parse()?, survey)?;
        surveyed.fit(&problem.view(), start, given.shape.is_none())
    });
    let found = found.map_err(|error| raised.unwrap_or_else(|| translated(error)))?;
    found.map(|(solution, family)| export(py, solution, shape_of(family))).transpose()
}
