//! The rows of a mixed model.

use crate::call::translated;
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use stickbreak_core::family::SampledFamily;
use stickbreak_core::mixed::{Correlation, Data, Nesting, Rows, Structure, TermData};

#[derive(FromPyObject)]
pub struct RowsArg<'py> {
    response: PyReadonlyArray1<'py, f64>,
    shared: PyReadonlyArray2<'py, f64>,
    varying: PyReadonlyArray2<'py, f64>,
    subjects: PyReadonlyArray1<'py, u32>,
    count: Option<usize>,
}

impl RowsArg<'_> {
    pub fn view(&self) -> Rows<'_> {
        Rows {
            response: self.response.as_array(),
            shared: self.shared.as_array(),
            varying: self.varying.as_array(),
            subjects: self.subjects.as_array(),
            count: self.count.unwrap_or(self.response.as_array().len()),
        }
    }
}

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
pub struct DataArg<'py> {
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
    count: usize,
    visits: Option<PyReadonlyArray1<'py, u32>>,
}

impl DataArg<'_> {
    pub fn view(&self) -> PyResult<Data<'_>> {
        let terms = self.varying.iter().zip(&self.subjects);
        let visits = self.visits.as_ref().map(|visits| visits.as_array());
        let terms = terms.map(|(z, ids)| TermData {
            varying: z.as_array(),
            subjects: ids.as_array(),
            visits,
        });
        let nestings = self.nestings.iter().map(|given| Nesting {
            coarse: given.coarse,
            fine: given.fine,
            directions: given.directions.clone(),
        });
        Ok(Data {
            family: SampledFamily::named(&self.family, &self.link).map_err(translated)?,
            response: self.response.as_array(),
            weights: self.weights.as_array(),
            trials: self.trials.as_array(),
            offset: self.offset.as_array(),
            structure: self.structure.as_ref().map(StructureArg::build).transpose()?,
            shared: self.shared.as_array(),
            terms: terms.collect(),
            nestings: nestings.collect(),
            count: self.count,
        })
    }
}
