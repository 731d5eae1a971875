//! Functions of the parameters and the data, whose expectations Geweke's test compares.
//!
//! All are bounded or logarithms, so that heavy-tailed priors leave them a variance.

use super::oracle::{Design, Parameters};
use crate::mixed::Specification;
use crate::oracle::dense::inverse;
use crate::oracle::labels::count_clusters;
use ndarray::{Array1, Array2, ArrayView1, Axis, s};

#[derive(Default)]
pub struct Probes(pub Vec<(&'static str, f64)>);

impl Probes {
    pub fn new(design: &Design, spec: &Specification, parameters: &Parameters) -> Self {
        let mut probes = Self::default();
        probes.add_coefficients(spec, parameters);
        probes.add_errors(design, parameters);
        if spec.terms[0].within.is_some() {
            probes.add_covariance("Σ", &parameters.within_cov);
            probes.add_vectors("effects", &parameters.effects, &parameters.within_cov);
        }
        if spec.terms[0].curve_df.is_some() {
            probes.add_curves(parameters);
        }
        if spec.terms[0].scale_df.is_some() {
            probes.add_scales(parameters);
        }
        if let Some(mixture) = &spec.terms[0].mixture {
            let atoms = parameters.atoms.select(Axis(0), &parameters.labels);
            probes.add_covariance("Σ0", &parameters.base_cov);
            probes.add_vectors("atoms", &atoms, &parameters.base_cov);
            probes.add_partition(parameters);
            if spec.terms[0].spreads.error_shape.is_some()
                || spec.terms[0].spreads.covariance.is_some()
            {
                probes.add_spreads(parameters);
            }
            if mixture.process.truncation().is_some() {
                probes.add("mean stick", mean(parameters.labels.iter().map(|&h| h as f64)));
            }
        }
        probes
    }

    /// Follows both a value's location and its spread.
    pub fn add(&mut self, name: &'static str, value: f64) {
        self.0.extend([(name, value), (name, (1.0 + value * value).ln())]);
    }

    fn add_coefficients(&mut self, spec: &Specification, parameters: &Parameters) {
        let prior = &spec.coefficients;
        let coefficients = &parameters.coefficients;
        coefficients.iter().for_each(|value| self.add("ω", value.asinh()));
        for (smooth, variance) in prior.smooths.iter().zip(&parameters.smooth_variances) {
            let of_smooth = coefficients.slice(s![smooth.columns.clone()]);
            self.add("τ²", variance.ln());
            self.add("smooth over τ", (of_smooth.dot(&of_smooth) / variance).ln());
        }
        for (group, variance) in prior.hierarchies.iter().zip(&parameters.hierarchy_variances) {
            let values = &group.origin + group.loadings.dot(coefficients);
            self.add("hierarchy's variance", variance.ln());
            self.add("hierarchy's spread", (values.var(0.0) / variance).ln());
        }
    }

    fn add_errors(&mut self, design: &Design, parameters: &Parameters) {
        let sds = (design.error_ratios(parameters) * parameters.error_variance).sqrt();
        let errors = (&design.response - design.fitted(parameters)) / sds;
        self.add("σ²", parameters.error_variance.ln());
        self.add("errors over σ", mean(errors.iter().map(|error| error * error)).ln());
        let shared_part = design.shared.dot(&parameters.coefficients);
        for (name, part) in [
            ("data by ω", shared_part),
            ("data by atoms", design.atom_part(parameters)),
            ("data by effects", design.effect_part(parameters)),
        ] {
            let part = part.mapv(f64::tanh);
            self.add(name, part.dot(&errors).asinh());
            self.add(name, part.dot(&design.response).asinh());
        }
    }

    pub fn add_covariance(&mut self, name: &'static str, cov: &Array2<f64>) {
        let precision = inverse(cov);
        for i in 0..cov.nrows() {
            self.add(name, cov[[i, i]].ln());
            self.add(name, precision[[i, i]].ln());
            (0..i).for_each(|j| self.add(name, cov[[i, j]] / (cov[[i, i]] * cov[[j, j]]).sqrt()));
        }
    }

    pub fn add_vectors(&mut self, name: &'static str, rows: &Array2<f64>, cov: &Array2<f64>) {
        let distances = (rows.dot(&inverse(cov)) * rows).sum_axis(Axis(1));
        self.add(name, mean(distances.iter().map(|distance| distance.ln())));
        for column in rows.columns() {
            self.add(name, mean(column.iter().map(|value| value.asinh())));
            self.add(name, column[column.len() - 1].asinh());
        }
    }

    fn add_curves(&mut self, parameters: &Parameters) {
        let loadings = &parameters.loadings;
        let whole = loadings.dot(&parameters.within_cov).dot(&loadings.t());
        self.add_covariance("the loadings' square", &loadings.dot(&loadings.t()));
        self.add_covariance("the curves' covariance", &whole);
        self.add_vectors("curves", &parameters.coefficients_of_subjects(), &whole);
    }

    fn add_scales(&mut self, parameters: &Parameters) {
        let logs = parameters.scales.ln();
        let by_ratio = |(i, log): (usize, &f64)| log * parameters.spread_of(i).error_ratio.ln();
        self.add("ν", parameters.scale_df.ln());
        self.add("scales", mean(logs.iter().copied()));
        self.add("scales' spread by ν", (logs.var(0.0) * parameters.scale_df).ln());
        self.add("scales by ratios", mean(logs.iter().enumerate().map(by_ratio)));
        let sizes = parameters.effects.column(0).pow2() / parameters.within_cov[(0, 0)];
        self.add(
            "scales by effects",
            mean(logs.iter().zip(&sizes).map(|(log, x)| log * (x - 1.0))),
        );
        logs.iter().take(4).for_each(|&log| self.add("a subject's scale", log));
    }

    fn add_spreads(&mut self, parameters: &Parameters) {
        let labels = &parameters.labels;
        let centre = inverse(&parameters.within_cov);
        self.add_covariance("the first subject's Σ", &parameters.spread_of(0).cov);
        let of_subject = |(subject, effects): (usize, ArrayView1<f64>)| {
            let own = parameters.spread_of(subject);
            let size = labels.iter().filter(|&&h| h == labels[subject]).count();
            let distance = effects.dot(&inverse(&own.cov).dot(&effects));
            let mut logs = vec![
                own.error_ratio.ln(),
                (own.error_ratio * parameters.error_variance).ln(),
                distance.ln_1p(),
            ];
            logs.extend(centre.dot(&own.cov).diag().mapv(f64::asinh));
            // Divided by the size, each cluster counts once.
            logs.iter()
                .flat_map(|&log| [log, log * log, log / size as f64, log * log / size as f64])
                .collect::<Array1<f64>>()
        };
        let sums = parameters
            .effects
            .outer_iter()
            .enumerate()
            .map(of_subject)
            .reduce(|a, b| a + b)
            .unwrap();
        self.0.extend(sums.iter().map(|&sum| ("the clusters' spreads", sum / labels.len() as f64)));
    }

    fn add_partition(&mut self, parameters: &Parameters) {
        let labels = &parameters.labels;
        let log_concentration = parameters.concentration.ln();
        let share = |cluster: usize| mean(labels.iter().map(|&label| f64::from(label == cluster)));
        let clusters = count_clusters(labels) as f64;
        self.add("α", log_concentration);
        self.add("clusters", clusters);
        self.add("clusters by α", clusters * log_concentration.tanh());
        self.add("pairs together", mean(labels.iter().map(|&label| share(label))));
        self.add("first subject's cluster", share(labels[0]));
        self.add("last subject's cluster", share(labels[labels.len() - 1]));
    }
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}
