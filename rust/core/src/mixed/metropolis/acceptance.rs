//! How often each Metropolis move was taken.

/// The moves whose acceptance is reported, in the order of [`Move`].
pub const MOVES: [&str; 6] =
    ["coefficients", "smoothing", "effects", "covariance", "clusters", "errors"];

#[derive(Clone, Copy)]
pub enum Move {
    Coefficients,
    Smoothing,
    Effects,
    Covariance,
    Clusters,
    Errors,
}

#[derive(Default)]
pub struct Acceptance {
    pub accepted: [f64; MOVES.len()],
    pub proposed: [f64; MOVES.len()],
}

impl Acceptance {
    pub fn count(&mut self, kind: Move, accepted: usize, proposed: usize) {
        self.accepted[kind as usize] += accepted as f64;
        self.proposed[kind as usize] += proposed as f64;
    }

    pub fn note(&mut self, kind: Move, accepted: bool) -> bool {
        self.count(kind, accepted.into(), 1);
        accepted
    }
}
