//! `stickbreak._core`: converts arguments, releases the GIL and maps errors. No arithmetic.

mod call;
mod classes;
mod discriminant;
mod glm;
mod hierarchy;
mod latent_classes;
mod maximum;
mod mcmc;
mod meta;
mod mixed;
mod mixed_data;
mod mixed_results;
mod mixture;
mod partitioned;
mod partitions;
mod predictive;
mod priors;
mod random;
mod samplers;
mod two_step;

use pyo3::prelude::*;

#[pymodule]
mod _core {
    #[pymodule_export]
    use super::classes::{
        class_members, classes_disagree, decide_verdict, join_clusters, lacks_information,
        min_class_size, overlapping_classes, peaked_effects, settle_classes,
    };
    #[pymodule_export]
    use super::discriminant::{class_moments, linear_scores, score_classes};
    #[pymodule_export]
    use super::glm::{
        aliased, cluster_cross_products, describe_rows, fit_margins, inverse_link, log_likelihood,
        maximise_likelihood,
    };
    #[pymodule_export]
    use super::hierarchy::{
        cophenetic_correlation, cut_tree, fill_distances, judge_cuts, link_metric, link_points,
        link_square, node_starts,
    };
    #[pymodule_export]
    use super::latent_classes::{
        best_start, bootstrap_latent_classes, finish_latent_classes, latent_effects,
        latent_information, latent_log_densities, search_latent_classes, simulate_latent_classes,
    };
    #[pymodule_export]
    use super::maximum::{expected_effects, fit_linear_mixed, linear_mixed_neighbours};
    #[pymodule_export]
    use super::mcmc::{
        DigestArg, autocorrelation, describe, diagnose_each, ess_bulk, ess_mean, ess_tail,
        log_normal_densities, r_hat,
    };
    #[pymodule_export]
    use super::meta::{bootstrap_meta, corrected_cells, describe_meta, fit_meta, meta_path};
    #[pymodule_export]
    use super::mixed::{
        condense_rows, draw_outcome_priors, fit_mixed, has_broad_splits, rereads_rows,
        starts_from_samples, triangular_factor,
    };
    #[pymodule_export]
    use super::mixed_results::checkpoint_fields;
    #[pymodule_export]
    use super::mixture::{fit_mixture, mixture_density};
    #[pymodule_export]
    use super::partitioned::{QueryArg, answer_query, maximise_by_queries};
    #[pymodule_export]
    use super::partitions::{
        coclustering, kmeans, match_clusters, most_frequent_partition, point_partition,
        prior_counts, relabel,
    };
    #[pymodule_export]
    use super::predictive::{
        class_densities, class_derivatives, classify, digest_log_likelihoods, digest_predictor,
        left_out_memberships, mean_responses, profiles, risks, transformed,
    };
    #[pymodule_export]
    use super::random::{random_batch, random_state, seat_customers};
    #[pymodule_export]
    use super::samplers::{KernelArg, sample_custom, sample_normal};
    #[pymodule_export]
    use super::two_step::fit_second_step;
    #[pymodule_export]
    const MAX_OUTCOMES: usize = stickbreak_core::mixed::MAX_OUTCOMES;
    #[pymodule_export]
    const MAX_OCCASIONS: usize = stickbreak_core::mixed::MAX_OCCASIONS;
    #[pymodule_export]
    const MOVES: [&str; 6] = stickbreak_core::mixed::MOVES;
    #[pymodule_export]
    const MAX_EFFECTS: usize = stickbreak_core::linalg::MAX_DIM;
    #[pymodule_export]
    const MAX_SEPARATE: usize = stickbreak_core::mixed::MAX_SEPARATE;
    #[pymodule_export]
    const LARGEST_SHAPE: f64 = stickbreak_core::family::LARGEST_SHAPE;
}
