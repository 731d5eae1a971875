//! The two ways a call can fail.

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The arguments break the function's contract.
    #[error("{0}")]
    Input(&'static str),
    /// The computation itself broke down.
    #[error("{0}")]
    Fit(&'static str),
}

pub type Result<T> = std::result::Result<T, Error>;

pub(crate) fn require(holds: bool, otherwise: &'static str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Input(otherwise)) }
}

pub(crate) fn is_positive(value: f64) -> bool {
    value.is_finite() && value > 0.0
}
