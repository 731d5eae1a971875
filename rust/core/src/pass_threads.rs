//! Threads that share each pass of a chain over its subjects.
//!
//! The caller cuts a pass into parts without regard to the threads, and their results are added in
//! order. The bits therefore do not depend on who did what.

use crate::workers::STACK_BYTES;
use crate::{Error, Result};
use rayon_core::{ThreadPool, ThreadPoolBuilder};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// By default the caller works alone. The pool ends with this value, so no fork inherits it.
#[derive(Default)]
pub struct PassThreads {
    pool: Option<ThreadPool>,
    helpers: usize,
}

impl PassThreads {
    /// Gives each of `callers` threads so many helpers.
    pub fn new(callers: usize, helpers: usize) -> Result<Self> {
        let builder = ThreadPoolBuilder::new().num_threads(callers * helpers);
        let pool = (callers * helpers > 0).then(|| builder.stack_size(STACK_BYTES).build());
        let pool = pool.transpose().map_err(|_| Error::Fit("a thread could not run"))?;
        Ok(Self { pool, helpers })
    }

    /// Hands `add` what `task` makes of each part, in the order of the parts.
    pub fn fold<P, T: Send>(
        &self,
        parts: impl Iterator<Item = P> + Send,
        task: &(dyn Fn(P) -> T + Sync),
        add: impl FnMut(T),
    ) {
        if self.pool.is_none() {
            return parts.map(task).for_each(add);
        }
        let results = Mutex::new(Vec::new());
        self.for_each(parts.enumerate(), &|(number, part)| {
            let result = task(part);
            let mut results = locked(&results);
            let place = results.partition_point(|&(earlier, _)| earlier < number);
            results.insert(place, (number, result));
        });
        locked(&results).drain(..).map(|(_, result)| result).for_each(add);
    }

    pub fn for_each<P>(&self, parts: impl Iterator<Item = P> + Send, task: &(dyn Fn(P) + Sync)) {
        let parts = Mutex::new(parts);
        let next = || locked(&parts).next();
        self.run_on_all(&|| std::iter::from_fn(next).for_each(task));
    }

    fn run_on_all(&self, work: &(dyn Fn() + Sync)) {
        match &self.pool {
            None => work(),
            Some(pool) => pool.in_place_scope(|scope| {
                (0..self.helpers).for_each(|_| scope.spawn(|_| work()));
                work();
            }),
        }
    }
}

fn locked<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::Barrier;

    #[test]
    fn parts_run_side_by_side_and_are_added_in_order() {
        let threads = PassThreads::new(1, 1).unwrap();
        let pair = Barrier::new(2);
        let mut seen = Vec::new();
        threads.fold(0..200, &|part| (pair.wait(), part).1, |part| seen.push(part));
        assert!(seen.into_iter().eq(0..200));
    }
}
