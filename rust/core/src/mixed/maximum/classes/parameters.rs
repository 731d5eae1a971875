//! The free parameters of k classes, as directions in which a table can move.

use super::{Columns, Sharing};
use ndarray::{Array2, Array3, Axis};

/// It moves these classes' entries in one column, each with its sign.
pub struct Direction {
    pub column: usize,
    pub classes: Vec<(usize, f64)>,
}

pub struct Parameters {
    pub directions: Vec<Direction>,
    pub k: usize,
}

impl Columns {
    /// That of each class's entry. The classes share the penalty of an entry that they share.
    pub(super) fn precision(&self, precisions: &[f64], column: usize, k: usize) -> f64 {
        precisions[column] / if self.sharing[column] == Sharing::Shared { k as f64 } else { 1.0 }
    }

    /// Makes the centred columns add up to zero.
    pub(super) fn centre(&self, table: &mut Array2<f64>) {
        for (mut column, &sharing) in table.axis_iter_mut(Axis(1)).zip(&self.sharing) {
            if sharing == Sharing::Centred {
                column -= column.sum() / column.len() as f64;
            }
        }
    }
}

impl Parameters {
    pub fn new(columns: &Columns, k: usize) -> Self {
        let mut directions = Vec::new();
        for (column, sharing) in columns.sharing.iter().enumerate() {
            let each: Vec<Vec<(usize, f64)>> = match sharing {
                Sharing::Fixed => Vec::new(),
                Sharing::Shared => vec![(0..k).map(|h| (h, 1.0)).collect()],
                Sharing::Own => (0..k).map(|h| vec![(h, 1.0)]).collect(),
                Sharing::Relative => (1..k).map(|h| vec![(h, 1.0)]).collect(),
                Sharing::Centred => (1..k).map(|h| vec![(h, 1.0), (0, -1.0)]).collect(),
            };
            directions.extend(each.into_iter().map(|classes| Direction { column, classes }));
        }
        Self { directions, k }
    }

    pub fn count(&self) -> usize {
        self.directions.len()
    }

    pub fn moved(&self, table: &Array2<f64>, step: &[f64], length: f64) -> Array2<f64> {
        let mut table = table.clone();
        for (Direction { column, classes }, step) in self.directions.iter().zip(step) {
            classes.iter().for_each(|&(h, sign)| table[(h, *column)] += sign * length * step);
        }
        table
    }

    /// From a gradient by the table's entries.
    pub fn gradient(&self, by_entry: &Array2<f64>) -> Vec<f64> {
        let along = |Direction { column, classes }: &Direction| {
            classes.iter().map(|&(h, sign)| sign * by_entry[(h, *column)]).sum()
        };
        self.directions.iter().map(along).collect()
    }

    /// From a matrix for each class, whose entry is given by the class and two columns.
    pub fn matrix(&self, by_class: impl Fn(usize, usize, usize) -> f64) -> Array2<f64> {
        let mut of_class = vec![Vec::new(); self.k];
        for (place, Direction { column, classes }) in self.directions.iter().enumerate() {
            classes.iter().for_each(|&(h, sign)| of_class[h].push((place, *column, sign)));
        }
        let mut matrix = Array2::zeros((self.count(), self.count()));
        for (h, entries) in of_class.iter().enumerate() {
            for &(a, i, sign) in entries {
                for &(b, j, other_sign) in entries {
                    matrix[(a, b)] += sign * other_sign * by_class(h, i, j);
                }
            }
        }
        matrix
    }

    /// Parameter by class by column.
    pub fn as_tables(&self, width: usize) -> Array3<f64> {
        let mut tables = Array3::zeros((self.count(), self.k, width));
        for (place, Direction { column, classes }) in self.directions.iter().enumerate() {
            classes.iter().for_each(|&(h, sign)| tables[(place, h, *column)] = sign);
        }
        tables
    }
}
