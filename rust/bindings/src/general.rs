//! The mixed model with any family, several group terms or structured errors.

use crate::call::{translated, watched};
use crate::mixed::{Chains, SettingsArg, SpecificationArg, export_chains, read_checkpoint};
use crate::priors::{CovarianceArg, PositiveArg};
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use stickbreak_core::family::Law;
use stickbreak_core::mixed::general::{self, Grouping, Nesting, Priors, Response, Study};
use stickbreak_core::mixed::{Correlation, Settings, Structure};

#[derive(FromPyObject)]
pub struct StructureArg<'py> {
    blocks: PyReadonlyArray1<'py, u32>,
    levels: PyReadonlyArray1<'py, u32>,
    times: Option<PyReadonlyArray1<'py, f64>>,
    exchangeable: bool,
    matrix: Option<PyReadonlyArray2<'py, f64>>,
}

impl StructureArg<'_> {
    pub fn build(&self) -> PyResult<Structure> {
        let correlation = match &self.times {
            Some(times) => Correlation::Serial(times.as_array().to_vec()),
            None if self.exchangeable => Correlation::Exchangeable,
            None => Correlation::Independent,
        };
        let structure = Structure::new(correlation, self.blocks.as_array(), self.levels.as_array());
        match &self.matrix {
            Some(matrix) => {
                structure.and_then(|structure| structure.with_matrix(matrix.as_array()))
            }
            None => structure,
        }
        .map_err(translated)
    }
}

#[derive(FromPyObject)]
struct NestingArg {
    coarse: usize,
    fine: usize,
    directions: [Vec<f64>; 2],
}

#[derive(FromPyObject)]
pub struct StudyArg<'py> {
    family: String,
    link: String,
    response: PyReadonlyArray1<'py, f64>,
    weights: PyReadonlyArray1<'py, f64>,
    trials: PyReadonlyArray1<'py, f64>,
    offset: PyReadonlyArray1<'py, f64>,
    shared: PyReadonlyArray2<'py, f64>,
    varying: Vec<PyReadonlyArray2<'py, f64>>,
    subjects: Vec<PyReadonlyArray1<'py, u32>>,
    nestings: Vec<NestingArg>,
    structure: Option<StructureArg<'py>>,
}

impl StudyArg<'_> {
    fn build(self) -> PyResult<Study> {
        let response = Response {
            law: Law::named(&self.family, &self.link).map_err(translated)?,
            values: self.response.as_array().to_owned(),
            weights: self.weights.as_array().to_owned(),
            trials: self.trials.as_array().to_owned(),
            offset: self.offset.as_array().to_owned(),
            structure: self.structure.as_ref().map(StructureArg::build).transpose()?,
        };
        let terms = self.varying.iter().zip(&self.subjects);
        let terms =
            terms.map(|(varying, subjects)| Grouping::new(varying.as_array(), subjects.as_array()));
        let terms = terms.collect::<Result<_, _>>().map_err(translated)?;
        let nestings = self.nestings.into_iter();
        let nestings = nestings.map(|NestingArg { coarse, fine, directions }| Nesting {
            coarse,
            fine,
            directions,
        });
        Study::new(response, self.shared.as_array(), terms, nestings.collect()).map_err(translated)
    }
}

/// The fields of a specification that only a general model reads.
#[derive(FromPyObject)]
struct BeyondArg<'py> {
    others: Vec<CovarianceArg<'py>>,
    shape: PositiveArg,
    rho: [f64; 2],
}

#[pyfunction]
pub fn fit_general<'py>(
    py: Python<'py>,
    study: StudyArg,
    specification: Bound<PyAny>,
    settings: SettingsArg,
    first_chain: usize,
    earlier: Vec<Vec<Bound<PyAny>>>,
    progress: Option<Py<PyAny>>,
) -> PyResult<(Vec<Chains<'py>>, Option<Py<PyAny>>)> {
    let (first, BeyondArg { others, shape, rho }) =
        (specification.extract::<SpecificationArg>()?, specification.extract()?);
    let others = others.into_iter().map(Into::into).collect();
    let (study, priors) =
        (study.build()?, Priors { first: first.into(), others, shape: shape.into(), rho });
    let earlier = earlier.iter().map(|ends| ends.iter().map(read_checkpoint).collect());
    let earlier = earlier.collect::<PyResult<Vec<_>>>()?;
    let own = Settings { first_chain, ..(&settings).into() };
    let (terms, stopped_by) = watched(py, settings.threads, progress.as_ref(), |workers| {
        general::fit(&study, &priors, own, &earlier, workers)
    });
    let terms =
        terms?.into_iter().map(|chains| export_chains(py, chains)).collect::<PyResult<_>>()?;
    Ok((terms, stopped_by.map(|error| error.into_value(py).into_any())))
}
