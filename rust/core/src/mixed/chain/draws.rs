//! What one chain hands back: flat, row-major arrays in the sampler's coordinates.

/// One entry or vector for each kept draw.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Draws {
    pub coefficients: Vec<f64>,
    /// Under structured errors, the mean of the levels' variances.
    pub error_variance: Vec<f64>,
    pub smooth_variances: Vec<f64>,
    /// Each of these is empty if the outcome lacks it.
    pub shape: Vec<f64>,
    pub rho: Vec<f64>,
    pub level_variances: Vec<f64>,
    pub correlations: Vec<f64>,
    pub zero_probability: Vec<f64>,
    pub zero_slope: Vec<f64>,
    pub transformation: Vec<f64>,
    pub associations: Vec<f64>,
    /// Given all effects; in a model that reads its rows once, with the `e_i` integrated out.
    pub log_likelihood: Vec<f64>,
    pub terms: Vec<TermDraws>,
}

/// Vectors and matrices are over all the term's columns, and zero on those that they do not govern.
///
/// `G` is the random measure, drawn given the partition. Atoms and subject effects have `mean(G)`
/// taken off; the coefficients do not have it added.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct TermDraws {
    /// One entry, vector or matrix for each kept draw.
    pub within_cov: Vec<f64>,
    pub base_cov: Vec<f64>,
    pub n_clusters: Vec<u32>,
    pub measure_mean: Vec<f64>,
    pub measure_cov: Vec<f64>,
    /// Likewise, but only of a mixture; and only under truncation, whether a subject sat on the
    /// last stick.
    pub concentration: Vec<f64>,
    pub last_stick_used: Vec<bool>,

    /// Only if the clusters differ in spread, a row for each kept draw and one for each of its
    /// occupied clusters: the ratio of σ², then τ², then Σ over `B`'s unpenalised columns. The
    /// first kind is drawn from the prior, for a cluster that is yet to open.
    pub new_spreads: Vec<f64>,
    pub spreads: Vec<f64>,

    /// Only if the covariance of the subjects' curves is learnt, its loadings in each kept draw.
    /// They have been applied to `within_cov`, but not to the spreads.
    pub curve_loadings: Vec<f64>,
    /// Only if the subjects have scales: ν and the scales' mean in each kept draw. No covariance
    /// here has been multiplied by a scale.
    pub scale_df: Vec<f64>,
    pub mean_scale: Vec<f64>,

    /// One entry or vector for each occupied cluster of each kept draw.
    pub atoms: Vec<f64>,
    pub weights: Vec<f64>,
    pub sizes: Vec<u32>,
    /// γ, if covariates bear on membership. The weights are then averaged over the subjects.
    pub membership: Vec<f64>,

    /// One entry or vector for each subject, in every `subject_stride`-th kept draw.
    pub labels: Vec<u32>,
    pub effects: Vec<f32>,
    pub scales: Vec<f32>,
}
