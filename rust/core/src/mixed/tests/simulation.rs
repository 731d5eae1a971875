//! A small model with any outcome, by its definition: parameters from the prior, and data given
//! them.

use super::oracle::{self, Parameters};
use crate::family::{Noise, SampledFamily};
use crate::mcmc::Schedule;
use crate::mixed::chain::Chain;
use crate::mixed::chain::state::State;
use crate::mixed::model::Model;
use crate::mixed::{
    Correlation, Data, Intervals, Moves, Nesting, Settings, Specification, Structure, TermData,
    TermPrior,
};
use crate::oracle::dense::draw_normals;
use crate::oracle::priors;
use crate::prior::CovarianceSpec;
use crate::random::Generator;
use ndarray::{Array1, Array2, Axis};

pub const SUBJECTS: usize = 10;
/// Designs are scaled by this, so that counts stay moderate under the priors.
const GENTLE: f64 = 0.5;

/// The binomial names its link.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Law {
    Gaussian,
    Student,
    Binomial(&'static str),
    Poisson,
    NegativeBinomial,
    Gamma,
    ZeroInflatedPoisson,
    ZeroInflatedNegativeBinomial,
}
impl Law {
    pub fn family(self) -> SampledFamily {
        let (family, link) = match self {
            Self::Gaussian => ("gaussian", "identity"),
            Self::Student => ("student", "identity"),
            Self::Binomial(link) => ("binomial", link),
            Self::Poisson => ("poisson", "log"),
            Self::NegativeBinomial => ("negative_binomial", "log"),
            Self::Gamma => ("gamma", "log"),
            Self::ZeroInflatedPoisson => ("zero_inflated_poisson", "log"),
            Self::ZeroInflatedNegativeBinomial => ("zero_inflated_negative_binomial", "log"),
        };
        SampledFamily::named(family, link).unwrap()
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Errors {
    Unequal,
    Serial,
    Exchangeable,
    Known,
}

#[derive(Clone)]
pub struct Simulation {
    pub law: Law,
    pub priors: Specification,
    /// Each term's view of the rows. All have the first one's shared columns and response.
    pub terms: Vec<oracle::Design>,
    pub weights: Array1<f64>,
    trials: Array1<f64>,
    pub offset: Array1<f64>,
    errors: Option<Errors>,
    levels: Array1<u32>,
    nestings: Vec<Nesting>,
    /// Under a scale the response is the latent value, of which only the bounds are seen.
    pub scale: Option<oracle::Scale>,
    bounds: Array2<f64>,
}

#[derive(Clone)]
pub struct Truth {
    /// The first has the common parameters.
    pub terms: Vec<Parameters>,
    pub shape: f64,
    pub rho: f64,
    pub variances: Vec<f64>,
    pub zero_probability: f64,
    pub zero_slope: f64,
    pub transformation: Vec<f64>,
}

pub fn settings(draws: usize) -> Settings {
    let moves = Moves { split_merge_rate: 1.0, least_segment: 1, ..Moves::default() };
    Settings {
        first_chain: 0,
        schedule: Schedule { warmup: 30, draws, thin: 1 },
        chains: 2,
        seed: 1,
        subject_stride: 1,
        moves,
    }
}

impl Simulation {
    pub fn new(law: Law, priors: Specification) -> Self {
        Self::on_rows(law, priors, |_| ())
    }

    /// `arrange` may give the rows other subjects, in rising order, and other columns.
    pub fn on_rows(law: Law, priors: Specification, arrange: fn(&mut oracle::Design)) -> Self {
        let (p, q) = priors.columns();
        let rng = &mut Generator::new(7, 0);
        let mut rows = oracle::Design::new(SUBJECTS, p, q, rng);
        rows.subjects.as_slice_mut().unwrap().sort();
        arrange(&mut rows);
        rows.shared *= GENTLE;
        rows.varying *= GENTLE;
        let n = rows.response.len();
        let cycle = |values: [f64; 3]| Array1::from_shape_fn(n, |row| values[row % 3]);
        let (weights, trials) = match law {
            Law::Binomial("logit" | "cloglog") => (cycle([1.0, 4.0, 2.0]), cycle([1.0, 4.0, 2.0])),
            Law::Gaussian | Law::Student | Law::Gamma => (cycle([0.6, 1.0, 1.9]), cycle([1.0; 3])),
            _ => (cycle([1.0; 3]), cycle([1.0; 3])),
        };
        let offset = cycle([0.3, -0.4, 0.0]);
        let levels = Array1::zeros(n);
        Self {
            law,
            priors,
            terms: vec![rows],
            weights,
            trials,
            offset,
            errors: None,
            levels,
            nestings: Vec::new(),
            scale: None,
            bounds: Array2::zeros((n, 2)),
        }
    }

    /// A term of three subjects, which either hold the first term's or cross them.
    pub fn with_term(mut self, within: CovarianceSpec, nested: bool) -> Self {
        let q = within.basis.nrows();
        let mut rows = self.terms[0].clone();
        let entry = |(row, j): (usize, usize)| if j == 0 { 0.8 } else { (row as f64).sin() };
        rows.varying = Array2::from_shape_fn((rows.response.len(), q), entry);
        rows.subjects
            .indexed_iter_mut()
            .for_each(|(row, id)| *id = if nested { *id % 3 } else { row as u32 % 3 });
        rows.n_subjects = 3;
        if let Some(fine) = self.priors.terms[0].within.as_ref().filter(|_| nested) {
            let along =
                |size, length| (0..size).map(|i| if i == 0 { length } else { 0.0 }).collect();
            let directions = [along(q, 1.0 / 0.8), along(fine.dense.basis.nrows(), 1.0 / GENTLE)];
            self.nestings.push(Nesting { coarse: self.terms.len(), fine: 0, directions });
        }
        self.terms.push(rows);
        self.priors.terms.push(TermPrior { within: Some(within.into()), ..TermPrior::default() });
        self
    }

    pub fn with_errors(mut self, errors: Errors, levels: u32) -> Self {
        self.levels.indexed_iter_mut().for_each(|(row, level)| *level = row as u32 % levels);
        self.priors.rho = if errors == Errors::Serial { [-0.5, 0.9] } else { [0.1, 0.9] };
        Self { errors: Some(errors), ..self }
    }

    pub fn on_scale(self, scale: oracle::Scale) -> Self {
        Self { scale: Some(scale), ..self }
    }

    /// Of a model with independent errors.
    pub fn keep_rows(&mut self, kept: &[usize]) {
        for column in [&mut self.weights, &mut self.trials, &mut self.offset] {
            *column = column.select(Axis(0), kept);
        }
        self.levels = self.levels.select(Axis(0), kept);
        for rows in &mut self.terms {
            rows.response = rows.response.select(Axis(0), kept);
            rows.subjects = rows.subjects.select(Axis(0), kept);
            for columns in [&mut rows.shared, &mut rows.varying] {
                *columns = columns.select(Axis(0), kept);
            }
        }
    }

    /// With a further row for each subject, which is like its first but was never measured.
    pub fn with_level_rows(&self) -> Self {
        let n = self.weights.len();
        let subjects = &self.terms[0].subjects;
        let firsts = (0..SUBJECTS as u32).filter_map(|i| subjects.iter().position(|&j| j == i));
        let rows = Vec::from_iter((0..n).chain(firsts));
        let mut longer = self.clone();
        longer.keep_rows(&rows);
        longer.bounds = self.bounds.select(Axis(0), &rows);
        for row in n..rows.len() {
            longer.weights[row] = 1e-30;
            [longer.bounds[[row, 0]], longer.bounds[[row, 1]]] = [f64::NEG_INFINITY, f64::INFINITY];
        }
        longer
    }

    fn time(row: usize) -> f64 {
        (row + row / 2) as f64
    }

    /// The errors' correlation.
    pub fn correlation(&self, rho: f64) -> Array2<f64> {
        let subjects = &self.terms[0].subjects;
        Array2::from_shape_fn((subjects.len(), subjects.len()), |(r, s)| match self.errors {
            _ if r == s => 1.0,
            _ if subjects[r] != subjects[s] => 0.0,
            Some(Errors::Serial) => rho.powi((Self::time(r) - Self::time(s)).abs() as i32),
            Some(Errors::Exchangeable) => rho,
            Some(Errors::Known) => 1.0 / (1.0 + r.abs_diff(s) as f64),
            _ => 0.0,
        })
    }

    pub fn sds(&self, truth: &Truth) -> Array1<f64> {
        let variance = |level: u32| {
            *truth.variances.get(level as usize).unwrap_or(&truth.terms[0].error_variance)
        };
        (self.levels.mapv(variance) * self.terms[0].error_ratios(&truth.terms[0]) / &self.weights)
            .sqrt()
    }

    pub fn specification(&self, term: usize) -> Specification {
        Specification { terms: vec![self.priors.terms[term].clone()], ..self.priors.clone() }
    }

    pub fn draw_truth(&self, rng: &mut Generator) -> Truth {
        let draw = |(term, rows)| Parameters::draw(rows, &self.specification(term), rng);
        let mut terms: Vec<_> = self.terms.iter().enumerate().map(draw).collect();
        if self.errors.is_some() || !matches!(self.law, Law::Gaussian | Law::Student) {
            terms[0].error_variance = 1.0;
        }
        let [lower, upper] = self.priors.rho;
        let levels = self.errors.map_or(0, |_| self.levels.iter().max().unwrap() + 1);
        let variances =
            (0..levels).map(|_| priors::draw_variance(self.priors.error, rng)).collect();
        let shape = priors::draw_concentration(&self.priors.shape, rng);
        let rho = lower + (upper - lower) * rng.uniform();
        let [least, most] = self.priors.zero_probability;
        let zero_probability = match self.law.family().density.has_extra_zeros() {
            true => least + (most - least) * rng.uniform(),
            false => 0.0,
        };
        let size = self.scale.as_ref().map_or(0, |scale| scale.transformation.size());
        let transformation = (0..size).map(|_| rng.normal()).collect();
        let zero_slope = match self.priors.zero_slope {
            [least, most] if least < most => least + (most - least) * rng.uniform(),
            [fixed, _] => fixed,
        };
        Truth { terms, shape, rho, variances, zero_probability, zero_slope, transformation }
    }

    pub fn predictors(&self, truth: &Truth) -> Array1<f64> {
        let others = self.terms.iter().zip(&truth.terms).skip(1);
        others.fold(
            self.terms[0].fitted(&truth.terms[0]) + &self.offset,
            |sum, (rows, parameters)| sum + rows.effect_part(parameters),
        )
    }

    pub fn redraw_response(&mut self, truth: &Truth, rng: &mut Generator) {
        let etas = self.predictors(truth);
        let sds = self.sds(truth);
        let shape = truth.shape;
        let mut response = etas.clone();
        if self.law == Law::Gaussian {
            response +=
                &(draw_normals(1, &self.correlation(truth.rho), rng).remove_axis(Axis(0)) * &sds);
        }
        for (row, y) in response.indexed_iter_mut() {
            let eta = etas[row];
            let weight = self.weights[row];
            let threshold = |link, rng: &mut Generator| match link {
                "probit" => rng.normal(),
                "logit" => (rng.uniform().recip() - 1.0).ln(),
                _ => (-rng.uniform().ln()).ln(),
            };
            let zero_odds = truth.zero_probability / (1.0 - truth.zero_probability)
                * (truth.zero_slope * eta).exp();
            *y = match self.law {
                Law::Gaussian
                    if self.scale.as_ref().is_some_and(|scale| scale.noise == Noise::Logistic) =>
                {
                    eta + sds[row] * threshold("logit", rng)
                }
                Law::Gaussian => *y,
                _ if truth.zero_probability > 0.0
                    && rng.uniform() < zero_odds / (1.0 + zero_odds) =>
                {
                    0.0
                }
                Law::Student => {
                    eta + sds[row] * rng.normal() / (2.0 * rng.gamma(shape / 2.0) / shape).sqrt()
                }
                Law::Binomial(link) => {
                    (0..weight as usize).filter(|_| threshold(link, rng) < eta).count() as f64
                        / weight
                }
                Law::Poisson | Law::ZeroInflatedPoisson => rng.poisson(eta.exp()),
                Law::NegativeBinomial | Law::ZeroInflatedNegativeBinomial => {
                    let rate = eta.exp() * rng.gamma(shape) / shape;
                    rng.poisson(rate)
                }
                Law::Gamma => eta.exp() * rng.gamma(weight * shape) / (weight * shape),
            };
        }
        if let Some(scale) = &self.scale {
            let g = scale.latent(&truth.transformation);
            for (row, &value) in response.iter().enumerate() {
                [self.bounds[[row, 0]], self.bounds[[row, 1]]] = scale.see(&g, value);
            }
        }
        self.terms.iter_mut().for_each(|rows| rows.response.assign(&response));
    }

    /// The response or, under a scale, the latent value at a finite end of each row's bounds.
    pub fn seen(&self, truth: &Truth) -> Array1<f64> {
        let Some(scale) = &self.scale else { return self.terms[0].response.clone() };
        let g = scale.latent(&truth.transformation);
        let base = |y: f64| {
            if scale.transformation.is_log { y.ln() } else { y }
        };
        self.bounds
            .map_axis(Axis(1), |ends| g(base(ends[usize::from(base(ends[0]).is_infinite())])))
    }

    pub fn data(&self) -> Data<'_> {
        let first = &self.terms[0];
        let n = self.weights.len();
        let structure = self.errors.map(|errors| {
            let correlation = match errors {
                Errors::Serial => Correlation::Serial((0..n).map(Self::time).collect()),
                Errors::Exchangeable => Correlation::Exchangeable,
                _ => Correlation::Independent,
            };
            let structure =
                Structure::new(correlation, first.subjects.view(), self.levels.view()).unwrap();
            if errors == Errors::Known {
                structure.with_matrix(self.correlation(0.0).view()).unwrap()
            } else {
                structure
            }
        });
        let terms = self.terms.iter().map(|rows| TermData {
            varying: rows.varying.view(),
            subjects: rows.subjects.view(),
            n_subjects: rows.n_subjects,
            visits: None,
        });
        Data {
            family: self.law.family(),
            response: first.response.view(),
            weights: self.weights.view(),
            trials: self.trials.view(),
            offset: self.offset.view(),
            structure,
            intervals: self.scale.clone().map(|oracle::Scale { transformation, noise, .. }| {
                Intervals { bounds: self.bounds.view(), transformation, noise }
            }),
            shared: first.shared.view(),
            terms: terms.collect(),
            nestings: self.nestings.clone(),
            count: n,
            has_levels: false,
            association: None,
        }
    }

    pub fn model(&self, moves: Moves) -> Model {
        Model::new(&self.data(), &self.priors, moves).unwrap()
    }
}

impl Truth {
    /// Its approximation is from the data alone, and so is rough.
    pub fn start_chain<'a>(&self, model: &'a Model, rng: &mut Generator) -> Chain<'a> {
        let mut chain =
            Chain::new(model, State::dispersed(model, rng), Generator::new(rng.branch(), 0));
        if model.outcome.is_approximated() {
            chain.rows.current.etas.assign(&chain.rows.approximation.centre);
            chain.move_approximation(1.0);
        }
        for (index, parameters) in self.terms.iter().enumerate() {
            parameters.write(model, index, &mut chain.state);
        }
        let common = &mut chain.state.common;
        common.shape = self.shape;
        common.rho = self.rho;
        common.level_variances = self.variances.clone();
        common.zero_probability = self.zero_probability;
        common.zero_slope = self.zero_slope;
        common.transformation = self.transformation.clone();
        chain.turn(0).follow_curve_loadings();
        chain
    }

    pub fn read(&mut self, chain: Chain) {
        self.terms
            .iter_mut()
            .enumerate()
            .for_each(|(index, parameters)| parameters.read(&chain, index));
        let common = chain.state.common;
        self.shape = common.shape;
        self.rho = common.rho;
        self.variances = common.level_variances;
        self.zero_probability = common.zero_probability;
        self.zero_slope = common.zero_slope;
        self.transformation = common.transformation;
    }
}
