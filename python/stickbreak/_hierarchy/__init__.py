"""Distances between rows, hierarchical clustering and k-means."""

from stickbreak._hierarchy.k_means import KMeansFit, kmeans
from stickbreak._hierarchy.linking import distances, hclust
from stickbreak._hierarchy.tree import Tree

__all__ = ["KMeansFit", "Tree", "distances", "hclust", "kmeans"]
