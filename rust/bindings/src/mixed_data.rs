//! The rows of a mixed model.

use crate::call::translated;
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use stickbreak_core::family::{Noise, SampledFamily, Transformation};
use stickbreak_core::mixed::{
    Association, Correlation, Data, Intervals, Nesting, Rows, Structure, TermData,
};

#[derive(FromPyObject)]
pub struct RowsArg<'py> {
    response: PyReadonlyArray1<'py, f64>,
    shared: PyReadonlyArray2<'py, f64>,
    varying: PyReadonlyArray2<'py, f64>,
    subjects: PyReadonlyArray1<'py, u32>,
    count: Option<usize>,
    n_subjects: usize,
}

impl RowsArg<'_> {
    pub fn view(&self) -> Rows<'_> {
        Rows {
            response: self.response.as_array(),
            shared: self.shared.as_array(),
            varying: self.varying.as_array(),
            subjects: self.subjects.as_array(),
            count: self.count.unwrap_or(self.response.as_array().len()),
            n_subjects: self.n_subjects,
        }
    }
}

#[derive(FromPyObject)]
pub struct StructureArg<'py> {
    blocks: PyReadonlyArray1<'py, u32>,
    levels: PyReadonlyArray1<'py, u32>,
    times: Option<PyReadonlyArray1<'py, f64>>,
    exchangeable: bool,
    unstructured: bool,
    matrix: Option<PyReadonlyArray2<'py, f64>>,
}

impl StructureArg<'_> {
    pub fn build(&self) -> PyResult<Structure> {
        let correlation = match &self.times {
            Some(times) => Correlation::Serial(times.as_array().to_vec()),
            None if self.exchangeable => Correlation::Exchangeable,
            None if self.unstructured => Correlation::Unstructured,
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
pub struct TransformationArg<'py> {
    is_log: bool,
    knots: PyReadonlyArray1<'py, f64>,
    masses: PyReadonlyArray1<'py, f64>,
    centre: PyReadonlyArray1<'py, f64>,
    loadings: PyReadonlyArray2<'py, f64>,
    pins_spread: bool,
}

impl TransformationArg<'_> {
    pub fn build(&self, unit: f64) -> Transformation {
        let [knots, masses, centre] =
            [&self.knots, &self.masses, &self.centre].map(|values| values.as_array().to_vec());
        let Self { is_log, pins_spread, .. } = *self;
        Transformation {
            is_log,
            knots,
            masses,
            centre,
            loadings: self.loadings.as_array().to_owned(),
            pins_spread,
            unit,
        }
    }
}

#[derive(FromPyObject)]
pub struct IntervalsArg<'py> {
    bounds: PyReadonlyArray2<'py, f64>,
    transformation: TransformationArg<'py>,
    is_logistic: bool,
    unit: f64,
}

impl IntervalsArg<'_> {
    pub fn view(&self) -> Intervals<'_> {
        let noise = if self.is_logistic { Noise::Logistic } else { Noise::Normal };
        Intervals {
            bounds: self.bounds.as_array(),
            transformation: self.transformation.build(self.unit),
            noise,
        }
    }
}

#[derive(FromPyObject)]
pub struct ScaleRowsArg<'py> {
    pub intervals: IntervalsArg<'py>,
    pub limits: PyReadonlyArray2<'py, f64>,
    pub is_whole: bool,
    pub levels: PyReadonlyArray1<'py, f64>,
}

#[derive(FromPyObject)]
struct NestingArg {
    coarse: usize,
    fine: usize,
    directions: [Vec<f64>; 2],
}

#[derive(FromPyObject)]
struct AssociationArg<'py> {
    n_outcomes: usize,
    causes: PyReadonlyArray1<'py, u32>,
    unit_atoms: PyReadonlyArray2<'py, f64>,
    prior_sd: f64,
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
    intervals: Option<IntervalsArg<'py>>,
    count: usize,
    visits: Option<PyReadonlyArray1<'py, u32>>,
    n_subjects: Vec<usize>,
    has_levels: bool,
    association: Option<AssociationArg<'py>>,
}

impl DataArg<'_> {
    pub fn view(&self) -> PyResult<Data<'_>> {
        let terms = self.varying.iter().zip(&self.subjects);
        let visits = self.visits.as_ref().map(|visits| visits.as_array());
        let terms = terms.enumerate().map(|(term, (z, ids))| TermData {
            varying: z.as_array(),
            subjects: ids.as_array(),
            n_subjects: self.n_subjects.get(term).copied().unwrap_or(0),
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
            intervals: self.intervals.as_ref().map(IntervalsArg::view),
            shared: self.shared.as_array(),
            terms: terms.collect(),
            nestings: nestings.collect(),
            count: self.count,
            has_levels: self.has_levels,
            association: self.association.as_ref().map(|given| Association {
                n_outcomes: given.n_outcomes,
                causes: given.causes.as_array().to_vec(),
                unit_atoms: given.unit_atoms.as_array().as_standard_layout().into_owned(),
                prior_sd: given.prior_sd,
            }),
        })
    }
}
