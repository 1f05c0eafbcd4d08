//! When new objects should go straight to the major heap: while minor collections cost the program
//! much and free little, or cannot be had.

use crate::collector::minor::{Minor, Tenure};
use std::time::{Duration, Instant};

/// It lasts this long at first, and twice as long each time that copying is tried in vain.
const SHORTEST: Duration = Duration::from_millis(100);
const LONGEST: Duration = Duration::from_millis(6400);

/// The share of the time that the world may be stopped for, judged over this many stops.
const MOST_STOPPED: f64 = 0.15;
const WINDOW: u32 = 16;

#[derive(Default)]
pub(super) struct Pretenuring {
    /// The end of the last spell, and its length.
    spell: Option<(Instant, Duration)>,
    has_just_tenured: bool,
    window: Option<Window>,
}

struct Window {
    began: Instant,
    stops: u32,
    stopped: Duration,
    /// The part of that which a larger minor heap would not have saved.
    in_vain: Duration,
}

impl Pretenuring {
    pub(super) fn is_on(&self, now: Instant) -> bool {
        self.spell.is_some_and(|(end, _)| now < end)
    }

    pub(super) fn begin(&mut self, now: Instant) {
        if !self.is_on(now) {
            let again = self.spell.filter(|&(end, length)| now < end + length.max(10 * SHORTEST));
            let length = again.map_or(SHORTEST, |(_, length)| LONGEST.min(2 * length));
            (self.spell, self.window) = (Some((now + length, length)), None);
        }
    }

    pub(super) fn end(&mut self) {
        self.spell = None;
    }

    /// After a minor collection that the program did not ask for.
    pub(super) fn observe(&mut self, minor: &Minor, took: Duration, now: Instant) {
        // One big scope says little of the next, but a big mutex stays big.
        let is_again =
            std::mem::replace(&mut self.has_just_tenured, minor.tenure == Some(Tenure::Survivors));
        match minor.tenure {
            Some(Tenure::Mutexes) => self.begin(now),
            Some(Tenure::Survivors) if is_again => self.begin(now),
            Some(_) => {}
            None => self.observe_copying(minor, took, now),
        }
    }

    fn observe_copying(&mut self, minor: &Minor, took: Duration, now: Instant) {
        let (stopped, in_vain) = Default::default();
        let window =
            self.window.get_or_insert(Window { began: now - took, stops: 0, stopped, in_vain });
        window.stops += 1;
        window.stopped += took;
        let is_mostly_garbage = 2 * (minor.promoted + minor.remembered) < minor.load;
        window.in_vain += if is_mostly_garbage { minor.mutex_time } else { took };
        if let Some(window) = self.window.take_if(|window| window.stops == WINDOW)
            && window.stopped > (now - window.began).mul_f64(MOST_STOPPED)
            && 2 * window.in_vain >= window.stopped
        {
            self.begin(now);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// After a window of stops that each take `percent` of the time, for a load of 100.
    fn is_on_after(percent: u32, promoted: usize, remembered: usize) -> bool {
        let (mut pretenuring, mut minor) = (Pretenuring::default(), Minor::default());
        (minor.load, minor.promoted, minor.remembered) = (100, promoted, remembered);
        let (mut now, period) = (Instant::now(), Duration::from_millis(1));
        for _ in 0..WINDOW {
            now += period;
            pretenuring.observe(&minor, period * percent / 100, now);
        }
        pretenuring.is_on(now)
    }

    #[test]
    fn it_begins_when_stops_take_much_time_on_survivors_or_on_the_remembered_set() {
        assert!(is_on_after(30, 60, 0));
        assert!(is_on_after(30, 10, 50));
        assert!(!is_on_after(30, 10, 10), "most of the load was garbage");
        assert!(!is_on_after(10, 50, 50), "the stops were cheap");
    }
}
