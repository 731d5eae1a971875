//! The one chain runner: threads, progress and interruption.
//!
//! Chains take short turns on the threads, the one furthest behind first. They therefore advance
//! together, and an interrupted run has draws from all of them. A chain owns its random stream,
//! so its draws do not depend on the turns.

use crate::error::require;
use crate::{Error, Result};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError, mpsc};
use std::thread;
use std::time::{Duration, Instant};

const TURN: Duration = Duration::from_millis(25);
const WATCH_INTERVAL: Duration = Duration::from_millis(100);
/// Samplers keep their small matrices on the stack.
const STACK_BYTES: usize = 16 << 20;
const THREAD_FAILED: Error = Error::Fit("a sampling thread could not run");

pub trait Sampler: Send {
    /// Chooses the starting state.
    fn start(&mut self) -> Result<()>;
    /// One transition. It may tune itself only while `warming_up`.
    fn sweep(&mut self, warming_up: bool) -> Result<()>;
    /// Keeps the current state as a draw.
    fn record(&mut self);
}

/// Told the share of the work that is done, on the calling thread; returns whether to go on.
pub type Watcher<'a> = &'a mut dyn FnMut(f64) -> bool;

#[derive(Debug, Clone, Copy)]
pub struct Schedule {
    /// Sweeps before the first that counts.
    pub warmup: usize,
    pub draws: usize,
    /// Sweeps for each kept draw.
    pub thin: usize,
}

/// Runs every chain through the schedule or, if the watcher says stop, to one common sweep.
pub fn run<S: Sampler>(
    chains: &mut [S],
    schedule: Schedule,
    threads: usize,
    watcher: Watcher,
) -> Result<()> {
    require(schedule.thin > 0 && threads > 0, "thin and threads must be positive")?;
    let sweeps = (schedule.draws.checked_mul(schedule.thin))
        .and_then(|kept| kept.checked_add(schedule.warmup))
        .ok_or(Error::Input("too many sweeps"))?;
    let threads = threads.min(chains.len());
    let course = Course {
        schedule,
        work: sweeps as f64 * chains.len() as f64,
        waiting: Mutex::new(chains.iter_mut().map(|chain| (0, chain)).collect()),
        done: AtomicUsize::new(0),
        stop: AtomicBool::new(false),
    };
    course.advance(sweeps, threads, watcher)?;
    if course.stop.swap(false, Relaxed) {
        let furthest = course.waiting().iter().map(|&(sweeps, _)| sweeps).max().unwrap_or(0);
        if furthest > schedule.warmup {
            course.advance(furthest, threads, &mut |_| true)?;
        }
    }
    Ok(())
}

struct Course<'a, S> {
    schedule: Schedule,
    work: f64,
    /// Chains that no thread holds, with the sweeps they have made.
    waiting: Mutex<Vec<(usize, &'a mut S)>>,
    done: AtomicUsize,
    stop: AtomicBool,
}

impl<'a, S: Sampler> Course<'a, S> {
    fn waiting(&self) -> std::sync::MutexGuard<'_, Vec<(usize, &'a mut S)>> {
        self.waiting.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn advance(&self, goal: usize, threads: usize, watcher: Watcher) -> Result<()> {
        thread::scope(|scope| {
            // Nothing is sent: the channel closes when the last worker ends.
            let (alive, ended) = mpsc::channel::<()>();
            let workers: Vec<_> = std::iter::repeat_n(alive, threads)
                .map(|alive| {
                    thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, move || {
                        let _alive = alive;
                        self.take_turns(goal).inspect_err(|_| self.stop.store(true, Relaxed))
                    })
                })
                .collect();
            while ended.recv_timeout(WATCH_INTERVAL) == Err(mpsc::RecvTimeoutError::Timeout) {
                if !self.stop.load(Relaxed) && !watcher(self.done.load(Relaxed) as f64 / self.work)
                {
                    self.stop.store(true, Relaxed);
                }
            }
            let outcomes: Vec<_> = (workers.into_iter())
                .map(|worker| worker.ok().and_then(|worker| worker.join().ok()))
                .collect();
            outcomes.into_iter().try_for_each(|outcome| outcome.unwrap_or(Err(THREAD_FAILED)))
        })
    }

    fn take_turns(&self, goal: usize) -> Result<()> {
        let Schedule { warmup, thin, .. } = self.schedule;
        while let Some((before, chain)) = self.furthest_behind(goal) {
            let (began, mut sweeps) = (Instant::now(), before);
            if sweeps == 0 {
                chain.start()?;
            }
            while sweeps == before || (sweeps < goal && began.elapsed() < TURN) {
                chain.sweep(sweeps < warmup)?;
                sweeps += 1;
                if sweeps > warmup && (sweeps - warmup).is_multiple_of(thin) {
                    chain.record();
                }
            }
            self.done.fetch_add(sweeps - before, Relaxed);
            self.waiting().push((sweeps, chain));
        }
        Ok(())
    }

    fn furthest_behind(&self, goal: usize) -> Option<(usize, &'a mut S)> {
        let mut waiting = self.waiting();
        let place = (0..waiting.len()).min_by_key(|&place| waiting[place].0)?;
        (waiting[place].0 < goal && !self.stop.load(Relaxed)).then(|| waiting.swap_remove(place))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Default, Clone)]
    struct Counter {
        sweeps: usize,
        warm: usize,
        kept: Vec<usize>,
        fails_at: Option<usize>,
    }

    impl Sampler for Counter {
        fn start(&mut self) -> Result<()> {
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

    const ENDLESS: Schedule = Schedule { warmup: 3, draws: 1 << 40, thin: 1000 };

    #[test]
    fn every_chain_follows_the_schedule() {
        let mut chains = vec![Counter::default(); 3];
        run(&mut chains, Schedule { warmup: 5, draws: 3, thin: 2 }, 2, &mut |_| true).unwrap();
        assert!(chains.iter().all(|chain| chain.warm == 5 && chain.kept == [7, 9, 11]));
    }

    #[test]
    fn stopped_chains_end_on_the_same_sweep() {
        let mut chains = vec![Counter::default(); 5];
        run(&mut chains, ENDLESS, 2, &mut |done| done == 0.0).unwrap();
        assert!(chains.iter().all(|chain| chain.sweeps > 0 && chain.sweeps == chains[0].sweeps));
    }

    #[test]
    fn one_failing_chain_ends_the_run() {
        let mut chains = [Counter::default(), Counter { fails_at: Some(9), ..Counter::default() }];
        assert_eq!(run(&mut chains, ENDLESS, 2, &mut |_| true), Err(Error::Fit("planted")));
    }
}
