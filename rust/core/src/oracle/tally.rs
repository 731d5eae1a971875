//! Judging Monte Carlo estimates by their own standard errors.

/// The suite makes a few thousand comparisons. At this limit a correct sampler fails one of them
/// for fewer than one seed in a hundred.
const MAX_STANDARD_ERRORS: f64 = 5.0;

/// Independent replicates of some named quantities, each with expectation zero.
#[derive(Default)]
pub struct Tally {
    replicates: f64,
    entries: Vec<Entry>,
}

struct Entry {
    name: String,
    sum: f64,
    squares: f64,
}

impl Tally {
    /// Every replicate must bring the same quantities in the same order.
    pub fn add<Name: ToString>(&mut self, replicate: impl IntoIterator<Item = (Name, f64)>) {
        self.replicates += 1.0;
        for (index, (name, value)) in replicate.into_iter().enumerate() {
            if index == self.entries.len() {
                self.entries.push(Entry { name: name.to_string(), sum: 0.0, squares: 0.0 });
            }
            self.entries[index].sum += value;
            self.entries[index].squares += value * value;
        }
    }

    #[track_caller]
    pub fn assert_centred(&self) {
        // A quantity that the model fixes varies by rounding alone.
        const ROUNDING: f64 = 1e-12;
        assert!(self.replicates > 1.0 && !self.entries.is_empty());
        let mut failures = Vec::new();
        for (index, Entry { name, sum, squares }) in self.entries.iter().enumerate() {
            let mean = sum / self.replicates;
            let variance = (squares - sum * mean).max(0.0) / (self.replicates - 1.0);
            let z = mean / ((variance / self.replicates).sqrt() + ROUNDING);
            if z.is_nan() || z.abs() > MAX_STANDARD_ERRORS {
                failures.push(format!("{index}: {name} is off by {mean:.4}, z = {z:.1}"));
            }
        }
        assert!(failures.is_empty(), "{}", failures.join("\n"));
    }
}
