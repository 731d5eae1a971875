//! A priority queue of nearest neighbours, for linkages whose heights can invert.
//!
//! Of every two clusters, one has an entry no larger than their distance. An entry whose neighbour
//! has merged since is still such a bound, and is renewed only when it reaches the top.

use super::linkage::OpenClusters;
use super::tree::Join;
use crate::Result;
use crate::workers::Stop;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

pub fn link(clusters: &mut impl OpenClusters, points: usize, stop: &Stop) -> Result<Vec<Join>> {
    // When each name last changed its meaning, as a number of merges.
    let mut joins = Vec::with_capacity(points);
    let mut changed = vec![0; points];
    let mut queue = BinaryHeap::new();
    let mut waiting = (0..points).collect::<Vec<_>>();
    while joins.len() + 1 < points {
        for cluster in waiting.drain(..) {
            stop.check()?;
            let (distance, nearest) = clusters.nearest(cluster, changed[cluster] == 0);
            // The bits of floats that are not negative sort as the floats do.
            queue.extend(distance.is_finite().then_some(Reverse((
                distance.abs().to_bits(),
                cluster,
                nearest,
                joins.len(),
            ))));
        }
        let Reverse((bits, cluster, nearest, made)) =
            queue.pop().ok_or(crate::Error::Input("the distances must be finite"))?;
        if changed[cluster] > made {
            continue;
        } else if changed[nearest] > made {
            waiting.push(cluster);
            continue;
        }
        let (first, second) = (cluster.min(nearest), cluster.max(nearest));
        joins.push(Join { first, second, height: f64::from_bits(bits) });
        clusters.merge(first, second);
        [changed[first], changed[second]] = [joins.len(); 2];
        waiting.push(first);
    }
    Ok(joins)
}
