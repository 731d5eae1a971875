//! Many draws of one variate, each with its own two parameters.

use super::Generator;
use crate::Result;
use crate::error::{is_positive, require};

#[derive(Debug, Clone, Copy)]
pub enum Variate {
    Uniform,
    Normal,
    /// The logarithm, at rate 1, given the shape.
    LogGamma,
    /// A standard normal, given its bounds.
    TruncatedNormal,
    /// Given the shape and the tilt.
    PolyaGamma,
}

impl Generator {
    pub fn batch(
        &mut self,
        variate: Variate,
        parameters: impl Iterator<Item = (f64, f64)>,
    ) -> Result<Vec<f64>> {
        let draws = parameters.map(|(first, second)| {
            let draw = match variate {
                Variate::Uniform => self.uniform(),
                Variate::Normal => self.normal(),
                Variate::LogGamma if is_positive(first) => self.log_gamma(first),
                Variate::TruncatedNormal if first < second && first.max(-second) < 1e150 => {
                    self.normal_between(first, second)
                }
                Variate::PolyaGamma if is_positive(first) => self.polya_gamma(first, second),
                _ => f64::NAN,
            };
            require(draw.is_finite(), "a distribution's parameters are too extreme to draw from")?;
            Ok(draw)
        });
        draws.collect()
    }
}
