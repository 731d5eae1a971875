//! The negative binomial's shape, by maximum likelihood given the means.

/// Beyond this the likelihood is the Poisson's, and its slope is lost in rounding.
pub const LARGEST_SHAPE: f64 = 1e6;
const SMALLEST_SHAPE: f64 = 1e-8;

/// Newton's method on `log θ`, kept inside a bracket. Each row is a count, its weight and its mean.
pub fn estimate_shape(rows: &[[f64; 3]], start: f64) -> f64 {
    let excess: f64 = rows.iter().map(|[y, weight, mean]| weight * ((y - mean).powi(2) - y)).sum();
    if excess <= 0.0 {
        return LARGEST_SHAPE;
    }
    let (mut low, mut high, mut log) = (SMALLEST_SHAPE.ln(), LARGEST_SHAPE.ln(), start.ln());
    for _ in 0..100 {
        let (shape, mut slope, mut curvature) = (log.exp(), 0.0, 0.0);
        let own = polygamma(shape);
        for &[y, weight, mean] in rows {
            let (with_y, gap) = (polygamma(y + shape), (mean - y) / (mean + shape));
            slope += weight * (with_y.0 - own.0 - (mean / shape).ln_1p() + gap);
            curvature += weight * (with_y.1 - own.1 + (mean / shape - gap) / (mean + shape));
        }
        *(if slope > 0.0 { &mut low } else { &mut high }) = log;
        let newton = log - slope / (shape * curvature + slope);
        let next = if (low..=high).contains(&newton) { newton } else { (low + high) / 2.0 };
        let moved = (next - std::mem::replace(&mut log, next)).abs();
        if moved < 1e-10 {
            break;
        }
    }
    log.exp()
}

/// Digamma and trigamma: recurrences up to 12, and then their asymptotic series.
fn polygamma(mut x: f64) -> (f64, f64) {
    const BERNOULLI: [f64; 6] = [1. / 6., -1. / 30., 1. / 42., -1. / 30., 5. / 66., -691. / 2730.];
    let (mut first, mut second) = (0.0, 0.0);
    while x < 12.0 {
        (first, second, x) = (first - x.recip(), second + x.powi(-2), x + 1.0);
    }
    let (step, mut power) = (x.powi(-2), 1.0);
    (first, second) = (first + x.ln() - 0.5 / x, second + x.recip() + 0.5 * step);
    for (number, k) in BERNOULLI.iter().zip(1..) {
        power *= step;
        first -= number * power / f64::from(2 * k);
        second += number * power / x;
    }
    (first, second)
}
