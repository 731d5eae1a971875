//! Which subject sits in which cluster.

/// Clusters live in numbered slots. A slot may be vacant, so that no death forces a relabelling.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Partition {
    labels: Vec<u32>,
    sizes: Vec<u32>,
}

impl Partition {
    /// Has at least `slots` slots, and grows to `room` slots without allocating.
    pub fn new(labels: Vec<u32>, slots: usize, room: usize) -> Self {
        let mut sizes = Vec::with_capacity(room);
        sizes.resize(labels.iter().map(|&label| label as usize + 1).fold(slots, usize::max), 0);
        labels.iter().for_each(|&label| sizes[label as usize] += 1);
        Self { labels, sizes }
    }

    #[inline(always)]
    pub fn labels(&self) -> &[u32] {
        &self.labels
    }

    #[inline(always)]
    pub fn sizes(&self) -> &[u32] {
        &self.sizes
    }

    #[inline(always)]
    pub fn slot_of(&self, subject: usize) -> usize {
        self.labels[subject] as usize
    }

    pub fn occupied(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.sizes.len()).filter(|&slot| self.sizes[slot] > 0)
    }

    pub fn vacant(&self) -> impl Iterator<Item = usize> {
        (0..self.sizes.len()).filter(|&slot| self.sizes[slot] == 0)
    }

    pub fn n_clusters(&self) -> usize {
        self.occupied().count()
    }

    /// The first vacant slot, which is added if there is none.
    pub fn vacancy(&mut self) -> usize {
        let first = self.vacant().next();
        first.unwrap_or_else(|| {
            self.sizes.push(0);
            self.sizes.len() - 1
        })
    }

    /// Becomes a copy of `other`, in the memory that it has.
    pub fn copy_from(&mut self, other: &Self) {
        self.labels.clone_from(&other.labels);
        self.sizes.clone_from(&other.sizes);
    }

    /// Adds vacant slots, up to `slots` in all.
    pub fn widen(&mut self, slots: usize) {
        self.sizes.resize(slots.max(self.sizes.len()), 0);
    }

    /// Drops vacant slots from the end.
    pub fn trim(&mut self) {
        self.sizes.truncate(self.occupied().last().map_or(0, |slot| slot + 1));
    }

    #[inline(always)]
    pub fn assign(&mut self, subject: usize, slot: usize) {
        self.sizes[self.labels[subject] as usize] -= 1;
        self.sizes[slot] += 1;
        self.labels[subject] = slot as u32;
    }

    /// Lets `change` give any subjects new labels, all below `slots`.
    pub fn relabel(&mut self, slots: usize, change: impl FnOnce(&mut [u32])) {
        change(&mut self.labels);
        self.sizes.clear();
        self.sizes.resize(slots, 0);
        self.labels.iter().for_each(|&label| self.sizes[label as usize] += 1);
    }

    /// Moves the cluster in each slot to `destination[slot]`.
    pub fn permute(&mut self, destination: &[u32]) {
        self.sizes.fill(0);
        for label in &mut self.labels {
            *label = destination[*label as usize];
            self.sizes[*label as usize] += 1;
        }
    }
}
