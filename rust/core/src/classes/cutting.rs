//! Cutting one draw's pieces into classes, along the gaps in the subjects' profiles.
//!
//! Each two pieces propose a cut: the plane midway between them, across their discriminant
//! direction. The cut with the most evidence of a gap is made, if that is enough, and each side is
//! then cut in turn. All of a side's subjects count, so no chain of small pieces bridges a gap.
//!
//! Classes that cross have fewer subjects along each border than one outcome's own classes have. A
//! cut that one outcome shows in all subjects therefore needs only a valley in each side.

use super::pairs;
use super::profiles::Profiles;
use super::rule::RULE;

type Sides = [Vec<usize>; 2];

/// A piece lists its clusters. Returns each piece's class, as the first piece in that.
pub fn cut_into_classes(profiles: &Profiles, pieces: &[&[usize]]) -> Vec<usize> {
    let needed = RULE.evidence_needed(pieces.len(), profiles.n_subjects());
    let by_outcome =
        Vec::from_iter(profiles.outcomes.iter().map(|outcome| cut_into_classes(outcome, pieces)));
    let shown_by_an_outcome = |group: &[usize]| {
        let cuts = by_outcome.iter().map(|classes| sides(group, |piece| classes[piece]));
        cuts.flatten().find(|sides| evidence(profiles, pieces, sides) > 0.0)
    };
    let mut classes = vec![0; pieces.len()];
    let mut uncut = vec![Vec::from_iter(0..pieces.len())];
    while let Some(group) = uncut.pop() {
        let best = best_cut(profiles, pieces, &group).filter(|(evidence, _)| *evidence > needed);
        match best.map(|(_, sides)| sides).or_else(|| shown_by_an_outcome(&group)) {
            Some(sides) => uncut.extend(sides),
            None => group.iter().for_each(|&piece| classes[piece] = group[0]),
        }
    }
    classes
}

/// The pieces in the same place as the first, and the others, if there are any.
fn sides<T: PartialEq>(group: &[usize], place: impl Fn(usize) -> T) -> Option<Sides> {
    let (near, far): (_, Vec<_>) = group.iter().partition(|&&one| place(one) == place(group[0]));
    (!far.is_empty()).then_some([near, far])
}

fn evidence(profiles: &Profiles, pieces: &[&[usize]], sides: &Sides) -> f64 {
    let [near, far] = sides
        .each_ref()
        .map(|side| Vec::from_iter(side.iter().flat_map(|&piece| pieces[piece].iter().copied())));
    profiles.evidence_of_gap([&near, &far])
}

fn best_cut(profiles: &Profiles, pieces: &[&[usize]], group: &[usize]) -> Option<(f64, Sides)> {
    let moments = Vec::from_iter(pieces.iter().map(|clusters| profiles.moments(clusters)));
    let cut_between = |(a, b): (usize, usize)| {
        let direction = moments[a].direction_to(&moments[b]);
        let middle = 0.5 * (&moments[a].mean + &moments[b].mean).dot(&direction);
        sides(group, |piece| moments[piece].mean.dot(&direction) > middle)
    };
    let mut cuts = Vec::from_iter(pairs(group).filter_map(cut_between));
    cuts.sort_unstable();
    cuts.dedup();
    let judged = cuts.into_iter().map(|sides| (evidence(profiles, pieces, &sides), sides));
    judged.max_by(|x, y| x.0.total_cmp(&y.0))
}
