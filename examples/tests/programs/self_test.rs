use crate::program::{assert_has, example, fails_with, succeeds};
use serde_json::Value;
use std::fs;

#[test]
fn two_thousand_members_come_and_go_within_256_descriptors() {
    let printed = succeeds(&mut example("server"));
    assert_has(&printed, "transcripts:  2000 hold exactly");
    assert_has(&printed, "panicked: this finaliser panics on purpose");
    assert_has(&printed, "2000 ran; 1 failed on purpose, 0 otherwise");
    assert!(printed.ends_with("all checks passed\n"));
}

#[test]
fn one_descriptor_serves_every_member_in_turn() {
    let printed = succeeds(example("server").args(["--members", "10", "--max-open", "1"]));
    assert_has(&printed, "transcripts:  10 hold exactly");
}

#[test]
fn the_checks_pass_under_stress_with_the_verifier_on() {
    let printed =
        succeeds(example("server").args(["--members", "40"]).env("GCRUNPARAM", "stress,verify"));
    assert_has(&printed, "transcripts:  40 hold exactly");
}

#[test]
fn a_soak_survives_finalizers_that_panic_and_hang() {
    let printed = succeeds(example("server").args(["--soak", "0", "--members", "150"]));
    assert_has(&printed, "3 failed on purpose, 0 otherwise");
    assert!(printed.ends_with("all checks passed\n"));
}

#[test]
fn the_trace_and_the_plot_show_the_collector() {
    let folder = tempfile::tempdir().unwrap();
    let arguments = ["--members", "200", "--trace", "trace.json", "--plot", "plot.svg"];
    succeeds(example("server").args(arguments).current_dir(&folder));
    let read = |name| fs::read_to_string(folder.path().join(name)).unwrap();

    let events: Vec<Value> = serde_json::from_str(&read("trace.json")).unwrap();
    let collector = ["gc.minor", "gc.major", "gc.mark", "gc.sweep", "gc.origin", "gc.finalizer"];
    for span in ["join", "say"].into_iter().chain(collector) {
        assert!(events.iter().any(|event| event["name"] == span), "no span {span}");
    }
    let plot = read("plot.svg");
    for part in ["<svg", "Heap size", "Stops", "Finalisers", "<polyline", "<circle"] {
        assert_has(&plot, part);
    }
}

#[test]
fn bad_options_are_refused_with_their_cause() {
    fails_with(
        example("server").args(["--plot", "/no/such/plot.svg"]),
        "cannot write /no/such/plot.svg",
    );
    fails_with(
        example("server").args(["--trace", "/no/such/trace"]),
        "cannot write /no/such/trace",
    );
    fails_with(example("server").args(["--serve", "127.0.0.1"]), "cannot listen on 127.0.0.1");
    fails_with(example("server").args(["--members", "0"]), "--members");
    fails_with(example("server").env("GCRUNPARAM", "o=lots"), "o=lots");
}
