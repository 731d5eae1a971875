//! The one-to-one assignment of greatest total gain, by the Hungarian method (Kuhn, 1955).

use ndarray::ArrayView2;

/// Each row's column. There must be at least as many columns as rows.
pub fn best_assignment(gains: ArrayView2<u32>) -> Vec<usize> {
    let (rows, columns) = gains.dim();
    // A spare last column holds the row that is being placed.
    let mut holders = vec![None; columns + 1];
    let mut column_prices = vec![0i64; columns + 1];
    let mut row_prices = vec![0i64; rows];
    for row in 0..rows {
        let mut slacks = vec![i64::MAX; columns];
        let mut parents = vec![columns; columns];
        let mut reached = vec![false; columns + 1];
        let mut column = columns;
        holders[columns] = Some(row);
        while let Some(holder) = holders[column] {
            reached[column] = true;
            let open = (0..columns).filter(|&j| !reached[j]);
            for j in open.clone() {
                let slack = -i64::from(gains[[holder, j]]) - row_prices[holder] - column_prices[j];
                if slack < slacks[j] {
                    slacks[j] = slack;
                    parents[j] = column;
                }
            }
            let Some((step, next)) = open.map(|j| (slacks[j], j)).min() else { break };
            for j in 0..=columns {
                match holders[j].filter(|_| reached[j]) {
                    Some(holder) => {
                        (row_prices[holder], column_prices[j]) =
                            (row_prices[holder] + step, column_prices[j] - step)
                    }
                    None => slacks[j] -= step,
                }
            }
            column = next;
        }
        while column != columns {
            holders[column] = holders[parents[column]];
            column = parents[column];
        }
    }
    let mut chosen = vec![0; rows];
    for (column, holder) in holders[..columns].iter().enumerate() {
        holder.iter().for_each(|&row| chosen[row] = column);
    }
    chosen
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Generator;
    use ndarray::Array2;

    fn best_by_trying_all(gains: &Array2<u32>, taken: &[usize]) -> u32 {
        let free = (0..gains.ncols()).filter(|j| taken.len() < gains.nrows() && !taken.contains(j));
        let with = |j| gains[[taken.len(), j]] + best_by_trying_all(gains, &[taken, &[j]].concat());
        free.map(with).max().unwrap_or(0)
    }

    #[test]
    fn no_assignment_gains_more() {
        let rng = &mut Generator::new(1, 0);
        for _ in 0..500 {
            let rows = 1 + rng.below(5);
            let spare = rng.below(3);
            let gains = Array2::from_shape_simple_fn((rows, rows + spare), || rng.below(9) as u32);
            let chosen = best_assignment(gains.view());
            assert!((0..rows).all(|i| !chosen[..i].contains(&chosen[i])));
            assert_eq!(
                (0..rows).map(|i| gains[[i, chosen[i]]]).sum::<u32>(),
                best_by_trying_all(&gains, &[])
            );
        }
    }
}
