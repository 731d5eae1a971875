//! Threads that live for one call, while the calling thread reports progress and can stop them.
//!
//! There is no pool, so a forked process inherits nothing that could deadlock.

use crate::error::require;
use crate::{Error, Result};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, PoisonError};
use std::thread;
use std::time::Duration;

const STOPPED: Error = Error::Fit("the work was stopped");
const WATCH_INTERVAL: Duration = Duration::from_millis(100);
/// Small matrices are kept on the stack.
pub(crate) const STACK_BYTES: usize = 16 << 20;

/// Told the share of the work that is done, on the calling thread; returns whether to go on.
pub type Watcher<'a> = &'a mut dyn FnMut(f64) -> bool;

pub struct Workers<'a> {
    pub threads: usize,
    pub watcher: Watcher<'a>,
}

/// Fails once a long task should give up.
pub type GoOn<'a> = &'a dyn Fn() -> Result<()>;

/// Tells a long task to give up.
pub struct Stop<'a>(&'a AtomicBool);

impl Stop<'_> {
    #[cfg(test)]
    pub fn never() -> Self {
        static NEVER: AtomicBool = AtomicBool::new(false);
        Stop(&NEVER)
    }

    pub fn check(&self) -> Result<()> {
        if self.0.load(Relaxed) { Err(STOPPED) } else { Ok(()) }
    }
}

/// What the threads of one job share.
#[derive(Default)]
pub(crate) struct Progress {
    pub done: AtomicUsize,
    /// Set when the watcher says stop, or a thread fails.
    pub stop: AtomicBool,
}

impl Progress {
    pub fn as_stop(&self) -> Stop<'_> {
        Stop(&self.stop)
    }
}

impl Workers<'_> {
    /// Calls `task` with each number below `count`, in any order.
    pub fn for_each(&mut self, count: usize, task: &(dyn Fn(usize) + Sync)) -> Result<()> {
        let always = |number, _: &Stop| {
            task(number);
            Ok(())
        };
        self.map(count, &always).map(drop)
    }

    /// What `task` makes of each number below `count`, in order. It is told when to give up.
    pub fn map<T: Send>(
        &mut self,
        count: usize,
        task: &(dyn Fn(usize, &Stop) -> Result<T> + Sync),
    ) -> Result<Vec<T>> {
        let progress = Progress::default();
        let next = AtomicUsize::new(0);
        let made = Mutex::new(Vec::new());
        self.supervise(count, count as f64, &progress, &|| {
            let numbers = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
            for number in numbers.take_while(|&next| next < count && !progress.stop.load(Relaxed)) {
                match task(number, &progress.as_stop()) {
                    // The first failure stops the others, whose errors would hide it.
                    Err(_) if progress.stop.load(Relaxed) => break,
                    outcome => {
                        made.lock().unwrap_or_else(PoisonError::into_inner).push((number, outcome?))
                    }
                }
                progress.done.fetch_add(1, Relaxed);
            }
            Ok(())
        })?;
        let mut made = made.into_inner().unwrap_or_else(PoisonError::into_inner);
        made.sort_by_key(|(number, _)| *number);
        if made.len() < count {
            Err(STOPPED)
        } else {
            Ok(made.into_iter().map(|(_, result)| result).collect())
        }
    }

    /// One task, on a thread of its own so that it can be stopped.
    pub fn one<T: Send>(&mut self, task: &(dyn Fn(&Stop) -> Result<T> + Sync)) -> Result<T> {
        self.map(1, &|_, stop| task(stop))?.pop().ok_or(STOPPED)
    }

    /// Runs `work` on each of up to `most` threads, until all have returned.
    pub(crate) fn supervise(
        &mut self,
        most: usize,
        total: f64,
        progress: &Progress,
        work: &(dyn Fn() -> Result<()> + Sync),
    ) -> Result<()> {
        require(self.threads > 0, "threads must be positive")?;
        let Progress { done, stop } = progress;
        thread::scope(|scope| {
            // Nothing is sent: the channel closes when the last worker ends.
            let (alive, ended) = mpsc::channel::<()>();
            let workers: Vec<_> = std::iter::repeat_n(alive, self.threads.min(most))
                .map(|alive| {
                    thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, move || {
                        let _alive = alive;
                        work().inspect_err(|_| stop.store(true, Relaxed))
                    })
                })
                .collect();
            while ended.recv_timeout(WATCH_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                if !stop.load(Relaxed) && !(self.watcher)(done.load(Relaxed) as f64 / total) {
                    stop.store(true, Relaxed);
                }
            }
            let outcomes: Vec<_> = (workers.into_iter())
                .map(|worker| worker.ok().and_then(|worker| worker.join().ok()))
                .collect();
            let failed = Err(Error::Fit("a thread could not run"));
            outcomes.into_iter().try_for_each(|outcome| outcome.unwrap_or(failed.clone()))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_task_runs_once() {
        let runs: Vec<_> = (0..1000).map(|_| AtomicUsize::new(0)).collect();
        let mut workers = Workers { threads: 3, watcher: &mut |_| true };
        workers.for_each(runs.len(), &|task| _ = runs[task].fetch_add(1, Relaxed)).unwrap();
        assert!(runs.iter().all(|count| count.load(Relaxed) == 1));
    }

    #[test]
    fn stopped_work_is_an_error_and_not_a_partial_result() {
        let mut workers = Workers { threads: 2, watcher: &mut |_| false };
        assert!(workers.for_each(1 << 50, &|_| ()).is_err());
    }
}
