//! Normal classes: their moments, and each row's distance to each, also with that row left out.
//!
//! A covariance is `(1 − λ) W / ν + λ τ I` for a scatter W on ν degrees of freedom, where τ is the
//! mean pooled variance. Leaving out x from a class of n moves its mean so that `x − m` grows by
//! `c = n / (n − 1)`, and takes `c (x − m)(x − m)'` from W. In W's eigenvectors that is a diagonal
//! matrix less one of rank one, whatever τ becomes.

use crate::Result;
use crate::error::require;
use ndarray::{Array1, Array2, Array3, ArrayView1, ArrayView2, Axis};

const ROWS_IN_A_BATCH: usize = 512;
/// A smaller share of a variance, once a row is left out, is rounding.
const VANISHED: f64 = 1e-9;

/// Each class's mean, and the scatter of each class or, unless `separate`, of all together.
/// Unless `full`, a scatter is one row with its diagonal.
pub fn class_moments(
    rows: ArrayView2<f64>,
    labels: &[u32],
    classes: usize,
    separate: bool,
    full: bool,
) -> Result<(Array2<f64>, Array3<f64>)> {
    require(
        labels.len() == rows.nrows() && labels.iter().all(|&label| (label as usize) < classes),
        "each row needs a class",
    )?;
    let width = rows.ncols();
    let mut members = vec![Vec::new(); classes];
    labels.iter().enumerate().for_each(|(row, &label)| members[label as usize].push(row));
    let mut means = Array2::zeros((classes, width));
    let mut scatters =
        Array3::zeros((if separate { classes } else { 1 }, if full { width } else { 1 }, width));
    for (class, members) in members.iter().enumerate().filter(|(_, members)| !members.is_empty()) {
        // About a member, a constant feature's scatter is exactly zero.
        let mut gaps = rows.select(Axis(0), members) - rows.row(members[0]);
        let shift = gaps.sum_axis(Axis(0)) / members.len() as f64;
        gaps -= &shift;
        means.row_mut(class).assign(&(shift + rows.row(members[0])));
        let scatter = if full {
            gaps.t().dot(&gaps)
        } else {
            gaps.pow2().sum_axis(Axis(0)).insert_axis(Axis(0))
        };
        scatters
            .index_axis_mut(Axis(0), if separate { class } else { 0 })
            .scaled_add(1.0, &scatter);
    }
    Ok((means, scatters))
}

/// Row by class, `m'z − m'm / 2` for the classes' `means` m along the `directions`, on which a row
/// less the `centre` lies at z.
pub fn linear_scores(
    rows: ArrayView2<f64>,
    centre: ArrayView1<f64>,
    directions: ArrayView2<f64>,
    means: ArrayView2<f64>,
) -> Result<Array2<f64>> {
    let fits = rows.ncols() == centre.len() && directions.dim() == (centre.len(), means.ncols());
    require(fits, "the rows do not match the classes")?;
    let slopes = directions.dot(&means.t());
    let halves = means.pow2().sum_axis(Axis(1)) * 0.5;
    let mut scores = Array2::zeros((rows.nrows(), means.nrows()));
    let batches = rows.axis_chunks_iter(Axis(0), ROWS_IN_A_BATCH);
    for (mut into, batch) in scores.axis_chunks_iter_mut(Axis(0), ROWS_IN_A_BATCH).zip(batches) {
        into.assign(&((&batch - &centre).dot(&slopes) - &halves));
    }
    Ok(scores)
}

/// The scatter behind one covariance: its eigenvalues, and its eigenvectors unless it is diagonal.
pub struct ClassSpread<'a> {
    pub values: ArrayView1<'a, f64>,
    pub vectors: Option<ArrayView2<'a, f64>>,
    pub df: f64,
}

pub struct Classes<'a> {
    pub means: ArrayView2<'a, f64>,
    pub sizes: Vec<f64>,
    /// One for each class, or one for all.
    pub spreads: Vec<ClassSpread<'a>>,
    pub shrinkage: f64,
}

/// Row by class: squared distances, and log determinants. Where a covariance is singular both are
/// NaN, and the distance to a class without rows is infinite.
pub struct Scores {
    pub distances: Array2<f64>,
    pub log_determinants: Array2<f64>,
    /// On request, under a shared covariance: the inner products of each row's gaps to the means.
    pub products: Array3<f64>,
}

/// `A − pull · v v'` for a diagonal A.
struct ClassCovariance {
    precisions: Array1<f64>,
    /// `A⁻¹ v`, scaled so that its outer product is Sherman and Morrison's correction.
    correction: Array1<f64>,
    log_determinant: f64,
}

impl ClassCovariance {
    /// `removed` has c and the row's gap to its class's mean.
    fn new(
        spread: &ClassSpread,
        shrinkage: f64,
        target: f64,
        removed: Option<(f64, ArrayView1<f64>)>,
    ) -> Self {
        let factor = (1.0 - shrinkage) / (spread.df - f64::from(removed.is_some())).max(1.0);
        let mut variances = spread.values.mapv(|value| factor * value + shrinkage * target);
        let mut correction = Array1::zeros(variances.len());
        let mut kept = 1.0;
        if let Some((growth, gap)) = removed {
            if spread.vectors.is_some() {
                correction = &gap / &variances;
                kept = 1.0 - factor * growth * correction.dot(&gap);
                correction *= (factor * growth / kept).sqrt();
            } else {
                variances.zip_mut_with(&gap, |variance, gap| {
                    let rest = *variance - factor * growth * gap * gap;
                    *variance = if rest > VANISHED * *variance { rest } else { f64::NAN };
                });
            }
        }
        let log_determinant =
            if kept > VANISHED { kept.ln() + variances.ln().sum() } else { f64::NAN };
        Self { precisions: variances.recip(), correction, log_determinant }
    }

    fn product(&self, x: &Array1<f64>, y: &Array1<f64>) -> f64 {
        let plain: f64 = x
            .iter()
            .zip(y)
            .zip(&self.precisions)
            .map(|((x, y), precision)| x * y * precision)
            .sum();
        plain + self.correction.dot(x) * self.correction.dot(y)
    }
}

impl Classes<'_> {
    fn check(&self, rows: ArrayView2<f64>, left_out: Option<&[u32]>) -> Result<()> {
        let (classes, width) = self.means.dim();
        let fits = |spread: &ClassSpread| {
            spread.values.len() == width
                && spread.vectors.is_none_or(|vectors| vectors.dim() == (width, width))
        };
        let labelled = left_out.is_none_or(|labels| {
            labels.len() == rows.nrows() && labels.iter().all(|&label| (label as usize) < classes)
        });
        let counted = self.sizes.len() == classes && [1, classes].contains(&self.spreads.len());
        require(
            labelled && counted && rows.ncols() == width && self.spreads.iter().all(fits),
            "the rows do not match the classes",
        )
    }

    /// With `left_out`, the rows are those of the fit, with these classes.
    pub fn score(
        &self,
        rows: ArrayView2<f64>,
        left_out: Option<&[u32]>,
        with_products: bool,
    ) -> Result<Scores> {
        self.check(rows, left_out)?;
        let (classes, width) = self.means.dim();
        let shared = self.spreads.len() == 1;
        let (trace, df) = self
            .spreads
            .iter()
            .fold((0.0, 0.0), |(trace, df), spread| (trace + spread.values.sum(), df + spread.df));
        let target = trace / (df * width as f64);
        let fitted: Vec<_> = self
            .spreads
            .iter()
            .map(|spread| ClassCovariance::new(spread, self.shrinkage, target, None))
            .collect();
        let table = Array2::zeros((rows.nrows(), classes));
        let side = if with_products { classes } else { 0 };
        let mut scores = Scores {
            distances: table.clone(),
            log_determinants: table,
            products: Array3::zeros((rows.nrows(), side, side)),
        };
        for (batch, batch_rows) in rows.axis_chunks_iter(Axis(0), ROWS_IN_A_BATCH).enumerate() {
            let turned: Vec<_> = (0..classes)
                .map(|class| {
                    let gaps = &batch_rows - &self.means.row(class);
                    self.spreads[if shared { 0 } else { class }]
                        .vectors
                        .map_or_else(|| gaps.clone(), |vectors| gaps.dot(&vectors))
                })
                .collect();
            for (place, row) in (batch * ROWS_IN_A_BATCH..).take(batch_rows.nrows()).enumerate() {
                let mut gaps: Vec<_> =
                    turned.iter().map(|rotated| rotated.row(place).to_owned()).collect();
                let class = left_out.map(|labels| labels[row] as usize);
                // A class of one takes no scatter with it, and no degree of freedom.
                let refitted = class.filter(|&class| self.sizes[class] > 1.0).map(|class| {
                    let growth = self.sizes[class] / (self.sizes[class] - 1.0);
                    let gap = gaps[class].clone();
                    let target =
                        (trace - growth * gap.dot(&gap)) / ((df - 1.0).max(1.0) * width as f64);
                    gaps[class] *= growth;
                    let refit = |(number, spread)| {
                        ClassCovariance::new(
                            spread,
                            self.shrinkage,
                            target,
                            (shared || number == class).then(|| (growth, gap.view())),
                        )
                    };
                    self.spreads.iter().enumerate().map(refit).collect::<Vec<_>>()
                });
                for (other, gap) in gaps.iter().enumerate() {
                    let cov = &refitted.as_ref().unwrap_or(&fitted)[if shared { 0 } else { other }];
                    let gone = class == Some(other) && refitted.is_none();
                    scores.distances[[row, other]] =
                        if gone { f64::INFINITY } else { cov.product(gap, gap) };
                    scores.log_determinants[[row, other]] = cov.log_determinant;
                    (0..side).for_each(|third| {
                        scores.products[[row, other, third]] = cov.product(gap, &gaps[third])
                    });
                }
            }
        }
        Ok(scores)
    }
}
