//! Three quarters of a cache die at random, so its memory comes back only if the rest moves.

use super::requests::{self, Pace};
use crate::studies::cliffs::watch;
use crate::{memory, table::mebibytes, threads::beside};
use anyhow::ensure;
use gc_async::{Gc, GcArray, Heap, Root, Scope, Trace};
use gc_async_benches::{Outcome, Rng, Scale, in_batches};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::thread;
use std::time::{Duration, Instant};

/// Ten times as many take 1 GiB.
const ENTRIES: usize = 419_430;
const BODY_WORDS: usize = 28;
const WORD: usize = size_of::<usize>();
/// Its two objects have a header of one word each.
const ENTRY_BYTES: usize = size_of::<Entry<'_>>() + (BODY_WORDS + 2) * WORD;
const REPLACE_ONE_IN: usize = 10;

/// Memory counts as returned at this multiple of the live data.
const RETURNED_AT: f64 = 1.5;
const LOOK_EVERY: Duration = Duration::from_millis(50);
const GIVE_UP_AFTER: Duration = Duration::from_secs(20);
/// The collector may not have finished by then, and its last stops count too.
const LINGER: Duration = Duration::from_secs(2);

/// What the program does after the deaths.
#[derive(Clone, Copy)]
pub enum Traffic {
    None,
    Reads,
    Mixed(Pace),
}

#[derive(Trace)]
struct Entry<'gc> {
    key: usize,
    body: Gc<'gc, [usize; BODY_WORDS]>,
}

impl<'gc> Entry<'gc> {
    fn alloc(cx: &Scope<'gc>, key: usize) -> Gc<'gc, Entry<'gc>> {
        cx.alloc(Entry { key, body: cx.alloc([key; BODY_WORDS]) })
    }

    fn is_for(&self, key: usize) -> bool {
        self.key == key && self.body[BODY_WORDS - 1] == key
    }
}

type Cache = Root<GcArray<'static, Entry<'static>>>;

pub fn run(heap: &Heap, scale: Scale, traffic: Traffic) -> anyhow::Result<Outcome> {
    let len = scale.of(ENTRIES);
    let cache: Cache = heap.enter(|cx| cx.root(cx.alloc(GcArray::<Entry<'_>>::new(cx, len))));
    in_batches(heap, len, |cx, keys| {
        keys.for_each(|key| cache.get(cx).set(cx, key, Some(Entry::alloc(cx, key))));
    });

    let shrink = || {
        let kept = evict(heap, &cache, len);
        let live = (kept * ENTRY_BYTES + len * WORD) as f64;
        anyhow::Ok((kept, live, seconds_until_resident(RETURNED_AT * live, scale)?))
    };
    let under_traffic = |pace: Pace, replaces: bool| {
        let mut rng = Rng::for_thread(1);
        let request = || heap.enter(|cx| request(cx, &cache, &mut rng, replaces));
        let serve = |goes_on: &dyn Fn() -> bool| requests::serve(pace, goes_on, request);
        let (outcome, (shrunk, slowest)) = watch::with_reader(heap, || beside(shrink, serve))?;
        anyhow::Ok((slowest.record_in(outcome), shrunk))
    };
    let (mut outcome, shrunk) = match traffic {
        Traffic::None => watch::without_reader(heap, shrink)?,
        Traffic::Reads => under_traffic(Pace::Steady, false)?,
        Traffic::Mixed(pace) => under_traffic(pace, true)?,
    };
    let (kept, live, seconds) = shrunk?;
    outcome.record("live_mib", mebibytes(live));
    outcome.record("resident_ratio", memory::resident_bytes()? / live);
    outcome.record("returned_seconds", seconds);

    let intact = heap.enter(|cx| {
        (0..len).filter(|&key| cache.get(cx).get(key).is_some_and(|it| it.is_for(key))).count()
    });
    ensure!(intact == kept, "{intact} entries are intact, not {kept}");
    Ok(outcome)
}

/// Returns the number of entries that stay.
fn evict(heap: &Heap, cache: &Cache, len: usize) -> usize {
    in_batches(heap, len, |cx, keys| {
        keys.filter(|&key| !stays(key)).for_each(|key| cache.get(cx).set(cx, key, None));
    });
    (0..len).filter(|&key| stays(key)).count()
}

/// True for a random quarter of the keys.
fn stays(key: usize) -> bool {
    BuildHasherDefault::<DefaultHasher>::new().hash_one(key).is_multiple_of(4)
}

/// Asks only for entries that stay, so the live data keeps its size.
fn request(cx: &Scope<'_>, cache: &Cache, rng: &mut Rng, replaces: bool) {
    let cache = cache.get(cx);
    let key = (rng.draw() % cache.len()..cache.len()).find(|&key| stays(key));
    let Some(key) = key else { return };
    assert!(cache.get(key).is_some_and(|entry| entry.is_for(key)), "entry {key} is damaged");
    if replaces && rng.draw().is_multiple_of(REPLACE_ONE_IN) {
        cache.set(cx, key, Some(Entry::alloc(cx, key)));
    }
}

/// Infinite if it gives up.
fn seconds_until_resident(bytes: f64, scale: Scale) -> anyhow::Result<f64> {
    let began = Instant::now();
    while began.elapsed() < scale.time(GIVE_UP_AFTER) {
        if memory::resident_bytes()? <= bytes {
            let seconds = began.elapsed().as_secs_f64();
            thread::sleep(scale.time(LINGER));
            return Ok(seconds);
        }
        thread::sleep(LOOK_EVERY);
    }
    Ok(f64::INFINITY)
}
