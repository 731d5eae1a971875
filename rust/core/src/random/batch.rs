//! Many draws of one law, each with its own two parameters.

use super::Generator;
use crate::Result;
use crate::error::{is_positive, require};

#[derive(Debug, Clone, Copy)]
pub enum Law {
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
        law: Law,
        parameters: impl Iterator<Item = (f64, f64)>,
    ) -> Result<Vec<f64>> {
        let draws = parameters.map(|(first, second)| {
            let draw = match law {
                Law::Uniform => self.uniform(),
                Law::Normal => self.normal(),
                Law::LogGamma if is_positive(first) => self.log_gamma(first),
                Law::TruncatedNormal if first < second && first.max(-second) < 1e150 => {
                    self.normal_between(first, second)
                }
                Law::PolyaGamma if is_positive(first) => self.polya_gamma(first, second),
                _ => f64::NAN,
            };
            require(draw.is_finite(), "a distribution's parameters are too extreme to draw from")?;
            Ok(draw)
        });
        draws.collect()
    }
}
