//! Removes the entries of a weak table whose targets have died.
//!
//! Each insertion sweeps a few buckets, which keeps up with keys that die young. A table that has
//! been large is also looked at after each major cycle, so that it shrinks when nobody writes to it.

use std::hash::{BuildHasher, RandomState};

use super::{Scan, Table};
use crate::handles::Expunge;
use crate::{Gc, Managed, Scope};

/// Each insertion sweeps this many buckets, so a pass ends before the table has grown by a third.
const BUCKETS_PER_STEP: usize = 4;

/// A step goes on while it finds dead entries, but no further than this, so that no call is slow.
const MOST_BUCKETS_PER_STEP: usize = 256;

/// A table with fewer buckets holds too little to be worth a look after each cycle.
const LARGE: usize = 256;

/// That look is at this many buckets. Only if they hold a dead entry is the whole table swept.
const SAMPLE: usize = 256;

/// Such a sweep takes this many buckets in one scope: well under a millisecond's work.
const BUCKETS_PER_SCOPE: usize = 2048;

/// An entry that can die. It never comes back to life.
pub(crate) trait WeakEntry<'gc>: Managed<'gc> {
    /// Keeps nothing alive, and runs no user code.
    fn is_alive(&self, cx: &Scope<'gc>) -> bool;
}

/// The shape of a weak table, from a walk over it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TableStats {
    /// The entries that are alive.
    pub live: usize,
    /// The entries that have died, and still take memory.
    pub dead: usize,
    /// The number of buckets.
    pub buckets: usize,
    /// The most entries in one bucket. A large number means a poor `Hash`.
    pub longest_bucket: usize,
}

impl<'gc, E: WeakEntry<'gc>> Table<'gc, E> {
    /// Sweeps a few buckets. Called before each insertion.
    pub(crate) fn sweep_step(table: Gc<'gc, Self>, cx: &Scope<'gc>) {
        let mut writer = table.write(cx);
        let buckets = table.buckets();
        if buckets >= LARGE && !writer.plan.is_expunged {
            cx.expunge_after_cycles(table);
            writer.plan.is_expunged = true;
        }
        let mut clean_in_a_row = 0;
        for _ in 0..MOST_BUCKETS_PER_STEP.min(buckets) {
            // Downwards, because merges move entries that way: none gets behind the cursor.
            let bucket =
                writer.plan.sweep_cursor.min(buckets).checked_sub(1).unwrap_or(buckets - 1);
            writer.plan.sweep_cursor = bucket;
            let removed = writer.unlink(bucket, |node| !node.entry.is_alive(cx));
            clean_in_a_row = if removed == 0 { clean_in_a_row + 1 } else { 0 };
            if clean_in_a_row == BUCKETS_PER_STEP {
                break;
            }
        }
        writer.shrink();
    }

    /// Counts the live entries, and removes the others on the way.
    pub(crate) fn count(table: Gc<'gc, Self>, cx: &Scope<'gc>) -> usize {
        let stays = |node: &super::Link<'gc, E>| {
            let is_alive = node.entry.is_alive(cx);
            if !is_alive {
                table.remove(cx, *node);
            }
            is_alive
        };
        Scan::new(table).filter(stays).count()
    }

    pub(crate) fn has_no_live_entry(table: Gc<'gc, Self>, cx: &Scope<'gc>) -> bool {
        !Scan::new(table).any(|node| node.entry.is_alive(cx))
    }

    pub(crate) fn stats(&self, cx: &Scope<'gc>) -> TableStats {
        let _writer = self.writer.lock();
        let mut stats = TableStats { buckets: self.buckets(), ..TableStats::default() };
        for bucket in 0..stats.buckets {
            stats.live += self.chain(bucket).filter(|node| node.entry.is_alive(cx)).count();
            stats.longest_bucket = stats.longest_bucket.max(self.chain(bucket).count());
        }
        TableStats { dead: self.len() - stats.live, ..stats }
    }
}

impl<'gc, E: WeakEntry<'gc>> Expunge<'gc> for Table<'gc, E> {
    fn expunge(&self, cx: &Scope<'gc>, resume_at: Option<usize>) -> Option<usize> {
        let mut writer = self.write(cx);
        let buckets = self.buckets();
        if resume_at.is_none() {
            let first = RandomState::new().hash_one(()) as usize % buckets;
            let sample = (first..first + SAMPLE.min(buckets)).map(|bucket| bucket % buckets);
            sample.flat_map(|bucket| self.chain(bucket)).find(|node| !node.entry.is_alive(cx))?;
        }
        // Downwards, as in `sweep_step`.
        let end = resume_at.map_or(buckets, |end| end.min(buckets));
        let start = end.saturating_sub(BUCKETS_PER_SCOPE);
        for bucket in start..end {
            writer.unlink(bucket, |node| !node.entry.is_alive(cx));
        }
        writer.shrink();
        (start > 0).then_some(start)
    }
}
