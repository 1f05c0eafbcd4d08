//! What needs a process of its own: its exit, its standard error and its limits.
#![cfg(target_os = "linux")]

use std::fs::{self, File};
use std::io::{BufWriter, Write};

use gc_async::{Config, Heap, Monitor, RootPolicy, Service, StartError};

use crate::child::in_child;
use crate::support::*;

#[test]
fn with_no_subscriber_the_root_prints_and_by_option_exits() {
    let (code, stderr) =
        in_child("process::with_no_subscriber_the_root_prints_and_by_option_exits", ":", || {
            Monitor::new("a").report("survived");
            assert_eq!(Monitor::root().error_count(), 1);
            Monitor::set_root_policy(RootPolicy::Exit);
            Monitor::new("b").report("fatal");
            eprintln!("went on");
        });
    let ends: Vec<_> = stderr.lines().map(|line| line.rsplit(' ').next().unwrap()).collect();
    assert_eq!((code, ends), (Some(1), vec!["survived", "fatal"]));
}

#[test]
fn a_refused_thread_is_an_error() {
    let huge_stacks = "export RUST_MIN_STACK=1000000000000000";
    let (code, stderr) = in_child("process::a_refused_thread_is_an_error", huge_stacks, || {
        let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
        let result = runtime.block_on(async { Service::start(Config::default()) });
        assert!(matches!(result, Err(StartError::Thread(_))));
    });
    assert_eq!(code, Some(0), "{stderr}");
}

// The sanitizer needs more addresses than any limit leaves.
#[cfg(not(gc_asan))]
#[test]
fn with_no_more_threads_to_be_had_cleanup_fails_aloud_and_shutdown_keeps_its_deadline() {
    let body = async {
        let (gc, (monitor, mut errors)) = (manual(), watched("threads"));
        while std::thread::Builder::new().spawn(|| std::thread::sleep(PATIENCE)).is_ok() {}
        monitor.within_sync(|| gc.resource((), |()| gc_async::blocking(|| {})));
        gc.on_shutdown(std::future::pending::<()>);
        assert!(gc.shutdown(BRIEFLY * 10).await.timed_out);
        assert!(messages(&mut errors)[0].contains("can't spawn"));
    };
    let name = "process::with_no_more_threads_to_be_had_cleanup_fails_aloud_and_shutdown_keeps_its_deadline";
    let room_for_three_stacks = "ulimit -v 4000000 && export RUST_MIN_STACK=1100000000";
    let (code, stderr) = in_child(name, room_for_three_stacks, || {
        tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(body);
    });
    assert_eq!(code, Some(0), "{stderr}");
}

#[test]
fn forgotten_files_never_exhaust_descriptors_or_lose_a_byte() {
    const FILES: u64 = 100_000;
    let body = async {
        let (gc, folder) =
            (Service::start(Config::default()).unwrap(), tempfile::tempdir().unwrap());
        let (budget, path) = (gc.budget("files", 200), folder.path().join("log"));
        for _ in 0..FILES {
            let permit = budget.acquire().await;
            let mut file =
                BufWriter::new(File::options().append(true).create(true).open(&path).unwrap());
            file.write_all(b"line\n").unwrap();
            let file = gc.resource(file, |file| async {
                // Unlike dropping the writer, this writes nothing that the release does not.
                let (mut file, unwritten) = file.into_parts();
                let result = file.write_all(&unwritten.unwrap());
                drop((file, permit));
                result
            });
            // Rooted for a moment, so that it outlasts its scope and only a collection frees it.
            gc.heap().enter(|cx| drop(cx.root(cx.alloc(file))));
        }
        assert!(gc.shutdown(PATIENCE).await.is_clean());
        assert_eq!(fs::metadata(path).unwrap().len(), FILES * 5);
    };
    let name = "process::forgotten_files_never_exhaust_descriptors_or_lose_a_byte";
    let (code, stderr) = in_child(name, "ulimit -n 256", || runtime().block_on(body));
    assert_eq!(code, Some(0), "{stderr}");
}

#[test]
fn one_thread_does_all_the_marking_if_the_os_refuses_a_second() {
    const LEN: usize = 500_000;
    let name = "process::one_thread_does_all_the_marking_if_the_os_refuses_a_second";
    let (code, stderr) = in_child(name, "export RUST_MIN_STACK=1000000000000000", || {
        assert!(std::thread::Builder::new().spawn(|| {}).is_err());
        let heap = Heap::new(Config::default().with_manual(true).with_verify(true)).unwrap();
        let all = heap.enter(|cx| cx.root(cx.alloc_slice((0..LEN).map(|n| cx.alloc(cx.alloc(n))))));
        heap.full_major();
        heap.enter(|cx| assert!(all.get(cx).iter().map(|number| ***number).eq(0..LEN)));
    });
    assert_eq!(code, Some(0), "{stderr}");
}

#[test]
fn a_failure_at_the_root_is_shown_once_whatever_the_filter() {
    use tracing_subscriber::{EnvFilter, fmt, prelude::*, registry};
    const FILTERS: [&str; 5] = ["info", "off", "app=info", "[request]=info", "a=info,[b]=debug"];

    #[derive(Debug)]
    struct Unprintable;
    impl std::error::Error for Unprintable {}
    impl std::fmt::Display for Unprintable {
        fn fmt(&self, _: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            panic!("a broken `Display`")
        }
    }

    let name = "process::a_failure_at_the_root_is_shown_once_whatever_the_filter";
    let (code, stderr) = in_child(name, ":", || {
        for filter in FILTERS {
            let layer = fmt::layer().with_writer(std::io::stderr);
            let _default = registry().with(layer.with_filter(EnvFilter::new(filter))).set_default();
            Monitor::new("a").report(format!("under <{filter}>"));
        }
        Monitor::new("b").report(Unprintable);
    });
    assert_eq!(code, Some(0), "{stderr}");
    for part in FILTERS.map(|filter| format!("under <{filter}>")) {
        assert_eq!(stderr.matches(&part).count(), 1, "{part} in {stderr}");
    }
    assert!(stderr.contains("its error cannot be shown"), "{stderr}");
}
