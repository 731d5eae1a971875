//! What one chain hands back, in the sampler's coordinates.

/// Flat, row-major arrays. `G` is the random measure, drawn given the partition. Atoms and subject
/// effects have `mean(G)` taken off; the coefficients do not have it added. Whatever the model
/// lacks is empty.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Draws {
    /// One entry, vector or matrix for each kept draw.
    pub coefficients: Vec<f64>,
    pub error_variance: Vec<f64>,
    pub smooth_variances: Vec<f64>,
    pub within_cov: Vec<f64>,
    pub base_cov: Vec<f64>,
    pub concentration: Vec<f64>,
    pub n_clusters: Vec<u32>,
    pub measure_mean: Vec<f64>,
    pub measure_cov: Vec<f64>,
    /// Of the family, the errors' correlation, and each level of unequal error variances.
    pub shape: Vec<f64>,
    pub rho: Vec<f64>,
    pub level_variances: Vec<f64>,
    /// Given the labels and atoms, with the effects `e_i` integrated out; in a general model, given
    /// all effects.
    pub log_likelihood: Vec<f64>,
    /// Under truncation, whether a subject sat on the last stick.
    pub last_stick_used: Vec<bool>,

    /// One entry or vector for each occupied cluster of each kept draw.
    pub atoms: Vec<f64>,
    pub weights: Vec<f64>,
    pub sizes: Vec<u32>,

    /// One entry or vector for each subject, in every `subject_stride`-th kept draw.
    pub labels: Vec<u32>,
    pub effects: Vec<f32>,
}
