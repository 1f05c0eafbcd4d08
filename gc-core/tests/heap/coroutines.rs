//! A stackful coroutine can make a thread's scopes end in any order.

use crate::support::*;
use corosensei::{Coroutine, Yielder};
use gc_core::Heap;

/// Allocates `number`, is suspended, and reads it back.
fn holder(heap: &Heap, number: u64) -> Coroutine<(), (), u64> {
    let heap = heap.clone();
    Coroutine::new(move |yielder: &Yielder<(), ()>, ()| {
        heap.enter(|cx| {
            let number = cx.alloc(number);
            yielder.suspend(());
            *number
        })
    })
}

fn overwrite_rewound_memory(heap: &Heap) {
    heap.enter(|cx| (0..1000).for_each(|_| _ = cx.alloc(666u64)));
}

#[test]
fn a_scope_that_ends_before_a_later_one_panics_and_frees_nothing() {
    with_and_without_verifier(|heap| {
        let mut later = holder(heap, 7);
        let message = panic_of(|| heap.enter(|_| later.resume(())));
        assert_mentions(&message, &["out of order", "coroutine"]);
        overwrite_rewound_memory(heap);
        assert!(heap.is_entered());
        assert_eq!(later.resume(()).as_return(), Some(7));
        assert!(!heap.is_entered());
    });
}

#[test]
fn the_thread_is_inside_until_its_last_scope_ends_or_is_unwound() {
    with_and_without_verifier(|heap| {
        let [mut first, mut second, mut third] = [1, 2, 3].map(|number| holder(heap, number));
        [&mut first, &mut second, &mut third].into_iter().for_each(|it| _ = it.resume(()));
        assert_mentions(&panic_of(|| second.resume(())), &["out of order"]);
        drop(first);
        overwrite_rewound_memory(heap);
        assert_mentions(&panic_of(|| heap.minor()), &["inside a scope"]);
        assert_eq!(third.resume(()).as_return(), Some(3));
        assert!(!heap.is_entered());
    });
}
