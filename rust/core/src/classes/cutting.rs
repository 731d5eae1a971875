//! Cutting one draw's pieces into classes, along the gaps in the subjects' profiles.
//!
//! Each two pieces propose a cut: the plane midway between them, across their discriminant
//! direction. The cut with the most evidence of a gap is made, if that is enough, and each side is
//! then cut in turn. All of a side's subjects count, so no chain of small pieces bridges a gap.

use super::pairs;
use super::profiles::Profiles;
use super::rule::RULE;

/// A piece lists its clusters. Returns each piece's class, as the first piece in that.
pub fn cut_into_classes(profiles: &Profiles, pieces: &[&[usize]]) -> Vec<usize> {
    let needed = RULE.evidence_needed(pieces.len(), profiles.n_subjects());
    let mut classes = vec![0; pieces.len()];
    let mut uncut = vec![Vec::from_iter(0..pieces.len())];
    while let Some(group) = uncut.pop() {
        match best_cut(profiles, pieces, &group) {
            Some((evidence, sides)) if evidence > needed => uncut.extend(sides),
            _ => group.iter().for_each(|&piece| classes[piece] = group[0]),
        }
    }
    classes
}

fn best_cut(
    profiles: &Profiles,
    pieces: &[&[usize]],
    group: &[usize],
) -> Option<(f64, [Vec<usize>; 2])> {
    let moments = Vec::from_iter(pieces.iter().map(|clusters| profiles.moments(clusters)));
    let cut_between = |(a, b): (usize, usize)| {
        let direction = moments[a].direction_to(&moments[b]);
        let middle = 0.5 * (&moments[a].mean + &moments[b].mean).dot(&direction);
        let is_above = |piece: usize| moments[piece].mean.dot(&direction) > middle;
        let sides = group.iter().partition(|&&piece| is_above(piece) == is_above(group[0]));
        <[Vec<usize>; 2]>::from(sides)
    };
    let mut cuts = Vec::from_iter(pairs(group).map(cut_between).filter(|[_, far]| !far.is_empty()));
    cuts.sort_unstable();
    cuts.dedup();
    let judged = cuts.into_iter().map(|sides| {
        let [near, far] = sides.each_ref().map(|side| {
            Vec::from_iter(side.iter().flat_map(|&piece| pieces[piece].iter().copied()))
        });
        (profiles.evidence_of_gap([&near, &far]), sides)
    });
    judged.max_by(|x, y| x.0.total_cmp(&y.0))
}
