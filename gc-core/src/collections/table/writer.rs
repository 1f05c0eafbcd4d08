//! Changes to a table's chains and to its number of buckets.

use std::sync::atomic::Ordering::{Relaxed, Release};

use parking_lot::MutexGuard;

use super::{Link, Table, bucket_of};
use crate::{AllocError, Identity, Managed, Scope};

/// What only writers need to know.
#[derive(Default)]
pub(super) struct Plan {
    /// Room that the user asked for, which is not given up.
    reserved: usize,
    /// The bucket that is next to be cleared of dead entries.
    pub(super) sweep_cursor: usize,
    /// Whether the heap sweeps the table after each major cycle.
    pub(super) is_expunged: bool,
}

/// The right to change a table.
pub(super) struct Writer<'a, 'gc, E> {
    table: &'a Table<'gc, E>,
    cx: &'a Scope<'gc>,
    pub(super) plan: MutexGuard<'a, Plan>,
}

impl<'gc, E: Managed<'gc>> Table<'gc, E> {
    pub(super) fn write<'a>(&'a self, cx: &'a Scope<'gc>) -> Writer<'a, 'gc, E> {
        Writer { table: self, cx, plan: self.writer.lock() }
    }

    pub(crate) fn reserve(&self, cx: &Scope<'gc>, additional: usize) -> Result<(), AllocError> {
        let mut writer = self.write(cx);
        let wanted = self.len().saturating_add(additional);
        self.heads.grow_to(cx, wanted)?;
        writer.plan.reserved = writer.plan.reserved.max(wanted);
        Ok(())
    }

    pub(crate) fn shrink_to_fit(&self, cx: &Scope<'gc>) {
        let mut writer = self.write(cx);
        writer.plan.reserved = 0;
        self.heads.shrink_to(cx, self.buckets());
    }

    pub(crate) fn clear(&self, cx: &Scope<'gc>) {
        let mut writer = self.write(cx);
        writer.reshape(1, || self.heads.shrink_to(cx, 0));
        writer.set_len(0);
        writer.plan.reserved = 0;
    }
}

impl<'gc, E: Managed<'gc>> Writer<'_, 'gc, E> {
    /// Puts a new node in front of its chain, or changes nothing.
    pub(super) fn link(&mut self, node: Link<'gc, E>) -> Result<(), AllocError> {
        let (table, len) = (self.table, self.table.len() + 1);
        table.heads.grow_to(self.cx, len)?;
        if len > table.buckets() {
            self.split();
        }
        let bucket = bucket_of(node.hash, table.buckets());
        node.next.set(self.cx, table.heads.get(bucket));
        table.heads.set(self.cx, bucket, Some(node));
        self.set_len(len);
        Ok(())
    }

    /// Removes the nodes of a bucket that are `unwanted`, and counts them.
    pub(super) fn unlink(
        &mut self,
        bucket: usize,
        unwanted: impl Fn(Link<'gc, E>) -> bool,
    ) -> usize {
        let (mut previous, mut removed) = (None, 0);
        for node in self.table.chain(bucket) {
            if unwanted(node) {
                self.attach(bucket, previous, node.next.get());
                removed += 1;
            } else {
                previous = Some(node);
            }
        }
        self.set_len(self.table.len() - removed);
        removed
    }

    /// Keeps the buckets at least half full. That takes two merges for each node removed.
    pub(super) fn shrink(&mut self) {
        let wanted = (2 * self.table.len()).max(1);
        if self.table.buckets() > wanted {
            (wanted..self.table.buckets()).for_each(|_| self.merge());
            // With room to spare, a table that hovers round one size does not keep allocating.
            self.table.heads.shrink_to(self.cx, self.plan.reserved.max(2 * wanted));
        }
    }

    /// Adds a bucket, and moves to it its share of an older one.
    fn split(&self) {
        let new = self.table.buckets();
        let pair = [parent_of(new), new];
        self.reshape(new + 1, || {
            let mut tails = [None, None];
            let mut next = self.table.heads.get(pair[0]);
            while let Some(node) = next {
                next = node.next.get();
                let side = usize::from(bucket_of(node.hash, new + 1) == new);
                self.attach(pair[side], tails[side].replace(node), Some(node));
            }
            self.attach(pair[0], tails[0], None);
            self.attach(pair[1], tails[1], None);
        });
    }

    /// Undoes the latest split.
    fn merge(&self) {
        let last = self.table.buckets() - 1;
        let parent = parent_of(last);
        self.reshape(last, || {
            self.attach(parent, self.table.chain(parent).last(), self.table.heads.get(last));
            self.attach(last, None, None);
        });
    }

    fn reshape(&self, buckets: usize, move_nodes: impl FnOnce()) {
        let table = self.table;
        // Relaxed: only the writer changes the count, and the Release stores that follow publish it.
        let reshapes = table.reshapes.load(Relaxed);
        table.reshapes.store(reshapes + 1, Relaxed);
        move_nodes();
        // Release, twice: pairs with `Table::buckets` and `Table::find_map`.
        table.buckets.store(buckets, Release);
        table.reshapes.store(reshapes + 2, Release);
    }

    /// Makes `node` follow `previous`, or head the bucket. A write that changes nothing is skipped,
    /// to spare the barrier.
    fn attach(&self, bucket: usize, previous: Option<Link<'gc, E>>, node: Option<Link<'gc, E>>) {
        let differs = |old: Option<Link<'gc, E>>| old.map(Identity) != node.map(Identity);
        match previous {
            Some(previous) if differs(previous.next.get()) => previous.next.set(self.cx, node),
            None if differs(self.table.heads.get(bucket)) => {
                self.table.heads.set(self.cx, bucket, node);
            }
            _ => {}
        }
    }

    fn set_len(&self, len: usize) {
        // Relaxed: the count publishes nothing.
        self.table.len.store(len, Relaxed);
    }
}

/// The bucket that this one was split from.
fn parent_of(bucket: usize) -> usize {
    bucket - (1 << bucket.ilog2())
}
