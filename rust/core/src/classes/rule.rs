//! The constants of the rule that says whether there are distinct classes. The manual's page on
//! the rule has the same table, with the formulas.

pub struct Rule {
    /// Sets of clusters that overlap so much are one piece. Two equal normal classes do at a
    /// distance of 2.6 standard deviations.
    pub overlap: f64,
    /// Profiles take a whole step towards the subjects' own data in a study of up to this size,
    pub subjects_for_whole_step: f64,
    /// and at least this part of one in a larger study.
    pub least_step: f64,
    /// A side's *body* is this central share of its members.
    pub body: f64,
    /// The space between two bodies is searched for a valley in so many steps.
    pub valley_steps: usize,
    /// A valley's density is below this share of each body's. That takes a distance of 3.2
    /// standard deviations between two equal normal classes.
    pub depth: f64,
    /// A chance gap could lie in one place for each so many subjects,
    pub subjects_per_place: f64,
    /// and in at least so many places.
    pub min_places: f64,
    /// A piece that is too small for a class is unusual if it lies so many standard deviations
    /// from every other.
    pub unusual_distance: f64,
    /// A class needs so many subjects,
    pub min_size: f64,
    /// and this share of all.
    pub min_share: f64,
    /// The share of the draws that must agree on whether there are several classes.
    pub majority: f64,
    /// One cluster describes the subjects in a draw if it holds this share of them.
    pub nearly_all: f64,
    /// One population needs such a cluster in at least this share of the draws.
    pub probability_of_one_cluster: f64,
}

pub const RULE: Rule = Rule {
    overlap: 0.15,
    subjects_for_whole_step: 500.0,
    least_step: 0.5,
    body: 0.68,
    valley_steps: 6,
    depth: 2.0 / 3.0,
    subjects_per_place: 5.0,
    min_places: 20.0,
    unusual_distance: 5.0,
    min_size: 8.0,
    min_share: 0.005,
    majority: 2.0 / 3.0,
    nearly_all: 0.9,
    probability_of_one_cluster: 0.1,
};

impl Rule {
    pub fn step(&self, subjects: usize) -> f64 {
        (self.subjects_for_whole_step / subjects as f64).sqrt().clamp(self.least_step, 1.0)
    }

    /// About the largest of so many standard normal deviates as there are cuts, one between each two
    /// pieces, times places: `√(2 log(cuts · places))`.
    pub fn evidence_needed(&self, pieces: usize, subjects: usize) -> f64 {
        let cuts = (pieces * pieces.saturating_sub(1) / 2).max(1) as f64;
        let places = (subjects as f64 / self.subjects_per_place).max(self.min_places);
        (2.0 * (cuts * places).ln()).sqrt()
    }
}
