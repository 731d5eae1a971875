//! The one chain runner.
//!
//! Chains take short turns on the threads, the one furthest behind first. They therefore advance
//! together, and an interrupted run has draws from all of them. A chain owns its random stream,
//! so its draws do not depend on the turns.

use crate::error::require;
use crate::workers::{Progress, Stop, Workers};
use crate::{Error, Result};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

const TURN: Duration = Duration::from_millis(25);

pub trait Sampler: Send {
    /// Chooses the starting state, with less care once it is told to stop.
    fn start(&mut self, stop: &Stop) -> Result<()>;
    /// One transition. It may tune itself only while `warming_up`.
    fn sweep(&mut self, warming_up: bool) -> Result<()>;
    /// Keeps the current state as a draw.
    fn record(&mut self);
}

#[derive(Debug, Clone, Copy)]
pub struct Schedule {
    /// Sweeps before the first that counts.
    pub warmup: usize,
    pub draws: usize,
    /// Sweeps for each kept draw.
    pub thin: usize,
}

/// Takes chains that have made `begun` sweeps to the end of the schedule or, if the watcher says
/// stop, to one common sweep. Returns the sweeps made by then.
pub fn run<S: Sampler>(
    chains: &mut [S],
    schedule: Schedule,
    begun: usize,
    workers: &mut Workers,
) -> Result<usize> {
    require(schedule.thin > 0, "thin must be positive")?;
    let sweeps = (schedule.draws.checked_mul(schedule.thin))
        .and_then(|kept| kept.checked_add(schedule.warmup))
        .ok_or(Error::Input("too many sweeps"))?;
    let count = chains.len();
    let work = sweeps.saturating_sub(begun) as f64 * chains.len() as f64;
    let course = Course {
        schedule,
        waiting: Mutex::new(chains.iter_mut().map(|chain| (begun, chain)).collect()),
        progress: Progress::default(),
    };
    workers.supervise(count, work, &course.progress, &|| course.take_turns(sweeps))?;
    let furthest = course.waiting().iter().map(|&(sweeps, _)| sweeps).max().unwrap_or(begun);
    if course.progress.stop.swap(false, Relaxed) && furthest > schedule.warmup {
        let mut unwatched = Workers { threads: workers.threads, watcher: &mut |_| true };
        unwatched.supervise(count, work, &course.progress, &|| course.take_turns(furthest))?;
    }
    Ok(furthest)
}

struct Course<'a, S> {
    schedule: Schedule,
    /// Chains that no thread holds, with the sweeps they have made.
    waiting: Mutex<Vec<(usize, &'a mut S)>>,
    progress: Progress,
}

impl<'a, S: Sampler> Course<'a, S> {
    fn waiting(&self) -> std::sync::MutexGuard<'_, Vec<(usize, &'a mut S)>> {
        self.waiting.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn take_turns(&self, goal: usize) -> Result<()> {
        let Schedule { warmup, thin, .. } = self.schedule;
        while let Some((before, chain)) = self.furthest_behind(goal) {
            let began = Instant::now();
            let mut sweeps = before;
            if sweeps == 0 {
                chain.start(&self.progress.as_stop())?;
            }
            while sweeps == before || (sweeps < goal && began.elapsed() < TURN) {
                chain.sweep(sweeps < warmup)?;
                sweeps += 1;
                if sweeps > warmup && (sweeps - warmup).is_multiple_of(thin) {
                    chain.record();
                }
            }
            self.progress.done.fetch_add(sweeps - before, Relaxed);
            self.waiting().push((sweeps, chain));
        }
        Ok(())
    }

    fn furthest_behind(&self, goal: usize) -> Option<(usize, &'a mut S)> {
        let mut waiting = self.waiting();
        let place = (0..waiting.len()).min_by_key(|&place| waiting[place].0)?;
        (waiting[place].0 < goal && !self.progress.stop.load(Relaxed))
            .then(|| waiting.swap_remove(place))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workers::Watcher;

    #[derive(Default, Clone)]
    struct Counter {
        sweeps: usize,
        warm: usize,
        kept: Vec<usize>,
        fails_at: Option<usize>,
    }

    impl Sampler for Counter {
        fn start(&mut self, _: &Stop) -> Result<()> {
            Ok(())
        }
        fn sweep(&mut self, warming_up: bool) -> Result<()> {
            self.sweeps += 1;
            self.warm += usize::from(warming_up);
            if self.fails_at == Some(self.sweeps) { Err(Error::Fit("planted")) } else { Ok(()) }
        }
        fn record(&mut self) {
            self.kept.push(self.sweeps);
        }
    }

    fn run_on_two(chains: &mut [Counter], schedule: Schedule, watcher: Watcher) -> Result<usize> {
        run(chains, schedule, 0, &mut Workers { threads: 2, watcher })
    }

    const ENDLESS: Schedule = Schedule { warmup: 3, draws: 1 << 40, thin: 1000 };

    #[test]
    fn every_chain_follows_the_schedule() {
        let mut chains = vec![Counter::default(); 3];
        run_on_two(&mut chains, Schedule { warmup: 5, draws: 3, thin: 2 }, &mut |_| true).unwrap();
        assert!(chains.iter().all(|chain| chain.warm == 5 && chain.kept == [7, 9, 11]));
    }

    #[test]
    fn stopped_chains_end_on_the_same_sweep() {
        let mut chains = vec![Counter::default(); 5];
        let sweeps = run_on_two(&mut chains, ENDLESS, &mut |done| done == 0.0).unwrap();
        assert!(chains.iter().all(|chain| sweeps > 0 && chain.sweeps == sweeps));
    }

    #[test]
    fn one_failing_chain_ends_the_run() {
        let mut chains = [Counter::default(), Counter { fails_at: Some(9), ..Counter::default() }];
        assert_eq!(run_on_two(&mut chains, ENDLESS, &mut |_| true), Err(Error::Fit("planted")));
    }
}
