//! One point's choice among clusters and new atoms.

use crate::linalg::{Dim, Vector};
use crate::mixture::component::Component;
use crate::process::{Partition, Urn};
use crate::random::Generator;
use crate::{Error, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Seat {
    Slot(usize),
    /// A new cluster, with the candidate of this number.
    Fresh(usize),
}

/// Each seat with its prior weight and log-likelihood.
#[derive(Default)]
pub struct Choice(Vec<(Seat, f64, f64)>);

impl Choice {
    pub fn offer(&mut self, seat: Seat, weight: f64, log_likelihood: f64) {
        self.0.push((seat, weight, log_likelihood));
    }

    /// Offers the clusters of the other points, and returns their number.
    pub fn offer_clusters<const Q: usize>(
        &mut self,
        urn: Urn,
        partition: &Partition,
        home: usize,
        components: &[Component<Q>],
        dim: Dim<Q>,
        point: &Vector<f64, Q>,
    ) -> usize {
        for (slot, &size) in partition.sizes().iter().enumerate() {
            if let others @ 1.. = size - u32::from(slot == home) {
                self.offer(
                    Seat::Slot(slot),
                    urn.joining(others),
                    components[slot].log_at(dim, point),
                );
            }
        }
        self.0.len()
    }

    /// Takes one of the offers, and forgets them all.
    pub fn draw(&mut self, rng: &mut Generator) -> Result<Seat> {
        let top = self.0.iter().fold(f64::NEG_INFINITY, |top, offer| top.max(offer.2));
        if !top.is_finite() {
            return Err(Error::Fit("a point's likelihood is not finite"));
        }
        self.0.iter_mut().for_each(|(_, weight, log)| *weight *= (*log - top).exp());
        let seat = self.0[rng.categorical(self.0.iter().map(|offer| offer.1))].0;
        self.0.clear();
        Ok(seat)
    }
}

/// Gives a point a cluster of its own, and returns that slot.
pub fn seat_alone(partition: &mut Partition, point: usize) -> usize {
    let home = partition.slot_of(point);
    let slot = if partition.sizes()[home] == 1 { home } else { partition.vacancy() };
    partition.assign(point, slot);
    slot
}
