//! The child of a `fork`, which has the service's memory and none of its threads.
#![cfg(target_os = "linux")]

use std::panic::{AssertUnwindSafe, catch_unwind};

use futures::FutureExt;
use gc_async::Resource;
use tokio::runtime::Builder;

use crate::child::in_child;
use crate::support::*;

/// Whether `work` returns, in a fork of this process.
fn succeeds_in_fork(work: impl FnOnce()) -> bool {
    // SAFETY: the calls take no pointer but that of `status`. The child runs `work` and exits.
    unsafe {
        let child = libc::fork();
        assert!(child >= 0);
        if child == 0 {
            libc::alarm(PATIENCE.as_secs() as u32);
            libc::_exit(i32::from(catch_unwind(AssertUnwindSafe(work)).is_err()));
        }
        let mut status = 0;
        libc::waitpid(child, &mut status, 0) == child && status == 0
    }
}

#[test]
fn calls_name_the_fork_and_drops_leave_the_cleanup_to_the_parent() {
    let name = "fork::calls_name_the_fork_and_drops_leave_the_cleanup_to_the_parent";
    let (code, stderr) = in_child(name, "export RUST_BACKTRACE=0", || {
        let (runtime, events) = (Builder::new_current_thread().build().unwrap(), Events::default());
        let gc = runtime.block_on(async { manual() });
        let (value, budget) = (number(&gc, 1), gc.budget("files", 2));
        let (allocator, permit) = (gc.allocator(|_| async {}), budget.try_acquire().unwrap());
        let held = gc.resource(events.on_drop("value"), |value| async { drop(value) });
        gc.resource((), events.release("queued"));
        gc.on_shutdown(|| async {});

        let calls: [&dyn Fn(); 14] = [
            &|| _ = gc.collect().now_or_never(),
            &|| _ = gc.ready().now_or_never(),
            &|| _ = gc.shutdown(PATIENCE).now_or_never(),
            &|| _ = gc.stats(),
            &|| gc.on_shutdown(|| async {}),
            &|| _ = gc.add_finalizer(&value, |_| async {}),
            &|| _ = gc.add_alarm(|| async {}),
            &|| _ = gc.resource((), |()| async {}),
            &|| _ = allocator.allocate(|| Some(0)),
            &|| _ = budget.acquire().now_or_never(),
            &|| _ = budget.try_acquire(),
            &|| _ = Resource::close(held.clone()).now_or_never(),
            &|| _ = Resource::retain(&held, succeed, |_| async {}),
            &|| _ = Resource::deallocate(&held, succeed),
        ];
        assert!(succeeds_in_fork(|| {
            for call in calls {
                let panic = catch_unwind(AssertUnwindSafe(call)).unwrap_err();
                let text = panic.downcast_ref::<String>().map(String::as_str);
                assert!(text.or(panic.downcast_ref::<&str>().copied()).unwrap().contains("fork"));
            }
        }));

        let mut handles = Some((gc, held, permit, value));
        assert!(succeeds_in_fork(|| {
            drop(handles.take());
            runtime.block_on(let_others_run());
            assert!(events.all().is_empty());

            Builder::new_current_thread().build().unwrap().block_on(async {
                let gc = manual();
                doom(&gc, events.note("in the child"));
                assert!(gc.shutdown(PATIENCE).await.is_clean());
            });
            assert_eq!(events.all(), ["in the child"]);
        }));

        let (gc, ..) = { handles.unwrap() };
        runtime.block_on(gc.collect());
        assert_eq!(events.all(), ["queued", "value"]);
    });
    assert_eq!(code, Some(0), "{stderr}");
}
