//! The collector's thread: it drives the heap, queues what is due, and otherwise sleeps.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::sync::Arc;
use std::time::Instant;

use crossbeam_channel::Receiver;
use gc_core::driver::{Driver, Next, Round};

use crate::clock::Hold;
use crate::executor::mark_collectors_thread;
use crate::failure::Cause;
use crate::guarded::catch;
use crate::jobs::{Scheduler, Watchdog};
use crate::log;
use crate::mailbox::{Reply, Request};
use crate::site::{Site, SiteKind};
use crate::unwind::contain;

struct CollectorThread {
    driver: Driver,
    scheduler: Arc<Scheduler>,
    watchdog: Watchdog,
    requests: Receiver<Request>,
    /// Rounds that were asked for, oldest first, with when, and who waits for each.
    rounds: VecDeque<(Round, Instant, Option<Reply>)>,
    timers: BTreeMap<Instant, Vec<Reply>>,
    /// Keeps a paused clock still until the work that woke the thread is done.
    hold: Option<Hold>,
    is_retiring: bool,
}

pub(crate) fn spawn(
    driver: Driver,
    scheduler: Arc<Scheduler>,
    requests: Receiver<Request>,
) -> io::Result<()> {
    let collector = CollectorThread {
        driver,
        watchdog: Watchdog::new(scheduler.clone()),
        scheduler,
        requests,
        rounds: VecDeque::new(),
        timers: BTreeMap::new(),
        hold: None,
        is_retiring: false,
    };
    let subscriber = log::subscriber();
    let body = move || {
        let _default = subscriber.as_ref().map(tracing::dispatcher::set_default);
        let executor = collector.scheduler.executor.clone();
        let _context = executor.enter();
        mark_collectors_thread();
        collector.live();
    };
    std::thread::Builder::new().name("gc-collector".into()).spawn(body).map(drop)
}

impl CollectorThread {
    fn live(mut self) {
        let stopper = catch(|| self.run()).unwrap_or_else(|cause| {
            self.report(cause, Site::new(SiteKind::Collector, None, None));
            None
        });
        contain(|| self.pass_on_findings());
        // The heap is bare again before anyone hears that the thread is gone.
        let CollectorThread { driver, requests, rounds, timers, hold, .. } = self;
        contain(|| drop(driver));
        contain(|| drop((requests, rounds, timers, hold)));
        stopper.into_iter().for_each(answer);
    }

    /// Returns whoever asked the thread to stop.
    fn run(&mut self) -> Option<Reply> {
        loop {
            self.scheduler.mailbox.rearm();
            self.take_suggestion();
            let next = self.driver.work();
            self.finish_rounds();
            if self.is_retiring && self.rounds.is_empty() {
                return None;
            }
            if next != Next::Now && self.rounds.is_empty() {
                self.hold = None;
            }
            let now = Instant::now();
            let work_at = match next {
                Next::Now => Some(now),
                Next::At(time) => Some(time),
                Next::WhenWoken => None,
            };
            let times = [work_at, self.watchdog.tick(now), self.ring_timers(now)];
            let mut request = match times.into_iter().flatten().min() {
                Some(time) if time <= now => self.requests.try_recv().ok(),
                Some(time) => self.requests.recv_deadline(time).ok(),
                None => self.requests.recv().ok(),
            };
            // Only those that are here now, so that a flood of them cannot starve the heap.
            let mut others = self.requests.len();
            while let Some(next) = request {
                if let Some(stopper) = self.accept(next) {
                    return Some(stopper);
                }
                request = (others > 0).then(|| self.requests.try_recv().ok()).flatten();
                others = others.saturating_sub(1);
            }
        }
    }

    fn accept(&mut self, request: Request) -> Option<Reply> {
        match request {
            Request::Wake(hold) => self.hold = hold.or(self.hold.take()),
            Request::Round(reply) => self.begin_round(Some(reply)),
            Request::Timer(time, reply) => self.timers.entry(time).or_default().push(reply),
            Request::Retire => {
                self.is_retiring = true;
                self.begin_round(None);
            }
            Request::Stop(reply) => return Some(reply),
        }
        None
    }

    fn take_suggestion(&mut self) {
        let is_manual = self.driver.heap().config().manual();
        self.scheduler.mailbox.pacing.lock().is_manual = is_manual;
        if self.scheduler.mailbox.take_suggestion() && self.rounds.is_empty() && !is_manual {
            self.begin_round(None);
        }
    }

    fn begin_round(&mut self, reply: Option<Reply>) {
        self.rounds.push_back((self.driver.request_round(), Instant::now(), reply));
    }

    fn finish_rounds(&mut self) {
        // Counted first: a mutator may finish a round, and its findings must precede the answer.
        let finished = self.rounds.iter().take_while(|(round, ..)| self.driver.is_finished(*round));
        let finished = finished.count();
        self.pass_on_findings();
        for (_, began, reply) in self.rounds.drain(..finished) {
            self.scheduler.mailbox.pacing.lock().round_length = began.elapsed();
            reply.into_iter().for_each(answer);
        }
    }

    fn pass_on_findings(&mut self) {
        let due = self.driver.take_due();
        self.scheduler.queue_due(due, self.driver.heap());
        for panic in self.driver.take_panics() {
            let site = Site::new(SiteKind::Destructor, Some(panic.type_name), None);
            self.report(Cause::panic(panic.payload), site);
        }
    }

    /// Returns the time of the next.
    fn ring_timers(&mut self, now: Instant) -> Option<Instant> {
        while let Some(timers) = self.timers.first_entry() {
            if *timers.key() > now && !timers.get().iter().all(Reply::is_closed) {
                return Some(*timers.key());
            }
            timers.remove().into_iter().for_each(answer);
        }
        None
    }

    fn report(&self, cause: Cause, site: Site) {
        self.scheduler.fail(cause, site, &self.scheduler.monitor);
    }
}

fn answer(reply: Reply) {
    // The caller may have stopped waiting.
    let _ = reply.send(());
}
