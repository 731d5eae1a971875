//! Hierarchical log-linear models, by iterative proportional fitting.

use crate::error::require;
use crate::workers::Workers;
use crate::{Error, Result};
use ndarray::{ArrayD, ArrayViewD};

/// Fitting ends when no margin is off by more than this share.
const CONVERGED: f64 = 1e-12;
/// The watcher is asked after about so many cells.
const WATCHED_CELLS: usize = 4 << 20;

/// Scales `start` until it has the margins of `counts` over each set of axes. A cell that starts
/// at zero stays there. Also tells whether that took at most `most_cycles`.
pub fn fit_margins(
    counts: ArrayViewD<f64>,
    start: ArrayViewD<f64>,
    margins: &[Vec<usize>],
    most_cycles: usize,
    workers: &mut Workers,
) -> Result<(ArrayD<f64>, bool)> {
    let known = margins.iter().flatten().all(|&axis| axis < counts.ndim());
    let usable = counts.iter().chain(&start).all(|value| (0.0..f64::INFINITY).contains(value));
    let sized = counts.shape() == start.shape() && u32::try_from(counts.len()).is_ok();
    require(known && usable && sized, "the margins or the start do not fit the table")?;
    let margins: Vec<_> = margins.iter().map(|axes| Margin::new(&counts, axes)).collect();
    let mut fitted = start.as_standard_layout().into_owned();
    let mut unwatched = 0;
    for _ in 0..most_cycles {
        let cells = fitted.as_slice_mut().unwrap_or_default();
        if margins.iter().map(|margin| margin.adjust(cells)).fold(0.0, f64::max) <= CONVERGED {
            return Ok((fitted, true));
        }
        unwatched += counts.len() * margins.len();
        if unwatched > WATCHED_CELLS && !(workers.watcher)(0.0) {
            return Err(Error::Fit("the work was stopped"));
        }
        unwatched %= WATCHED_CELLS;
    }
    Ok((fitted, false))
}

struct Margin {
    /// Each cell's place in the margin.
    places: Vec<u32>,
    observed: Vec<f64>,
}

impl Margin {
    fn new(counts: &ArrayViewD<f64>, axes: &[usize]) -> Self {
        let mut places = vec![0];
        let mut size = 1;
        for (axis, &length) in counts.shape().iter().enumerate() {
            let kept = u32::from(axes.contains(&axis));
            let length = length as u32;
            let width = if kept == 1 { length } else { 1 };
            places = places
                .iter()
                .flat_map(|place| (0..length).map(move |level| place * width + level * kept))
                .collect();
            size *= width as usize;
        }
        let mut observed = vec![0.0; size];
        places.iter().zip(counts).for_each(|(&place, count)| observed[place as usize] += count);
        Self { places, observed }
    }

    /// Returns the largest relative change.
    fn adjust(&self, cells: &mut [f64]) -> f64 {
        let mut factors = vec![0.0; self.observed.len()];
        self.places.iter().zip(&*cells).for_each(|(&place, cell)| factors[place as usize] += cell);
        for (factor, observed) in factors.iter_mut().zip(&self.observed) {
            *factor = if *factor > 0.0 { observed / *factor } else { 1.0 };
        }
        self.places.iter().zip(cells).for_each(|(&place, cell)| *cell *= factors[place as usize]);
        factors.iter().map(|factor| (factor - 1.0).abs()).fold(0.0, f64::max)
    }
}
