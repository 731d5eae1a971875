//! Nearest-neighbour chains, for reducible linkages.
//!
//! A chain follows nearest neighbours until two are each other's, and merges those. No later merge
//! can come between them, so sorting the merges by height gives the greedy order.

use super::linkage::OpenClusters;
use super::tree::Join;
use crate::Result;
use crate::error::require;
use crate::workers::Stop;

pub fn link(clusters: &mut impl OpenClusters, points: usize, stop: &Stop) -> Result<Vec<Join>> {
    let mut joins = Vec::with_capacity(points);
    let mut chain = vec![0];
    let mut heights = vec![0.0; points];
    let mut in_chain = vec![false; points];
    while joins.len() + 1 < points {
        stop.check()?;
        // The first point's cluster keeps its name for ever.
        let tip = chain.pop().unwrap_or(0);
        let (distance, nearest) = clusters.nearest(tip, false);
        require(distance.is_finite(), "the distances must be finite")?;
        match chain.last().map(|&previous| (clusters.distance(tip, previous), previous)) {
            // Only rounding can make an earlier link nearer than the last.
            Some((back, previous)) if back <= distance || in_chain[nearest] => {
                let (first, second) = (tip.min(previous), tip.max(previous));
                heights[first] = back.max(heights[first]).max(heights[second]);
                joins.push(Join { first, second, height: heights[first] });
                clusters.merge(first, second);
                [in_chain[first], in_chain[second]] = [false; 2];
                chain.pop();
            }
            _ => {
                in_chain[tip] = true;
                chain.extend([tip, nearest]);
            }
        }
    }
    Ok(joins)
}
