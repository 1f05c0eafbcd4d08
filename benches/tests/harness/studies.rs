use crate::command::printed_by;

/// Each study checks its own results, and fails if they are wrong.
fn shows(study: &str, parts: &[&str]) {
    let printed = printed_by(&format!("{study} --scale 0.001"));
    for part in parts {
        assert!(printed.contains(part), "no {part:?} in:\n{printed}");
    }
}

#[test]
fn every_policy_keeps_a_table_of_mixed_sizes_intact() {
    shows("policies", &["`a=best-fit`", "`a=first-fit`", "`a=next-fit, O=1000000`"]);
}

#[test]
fn both_sides_of_the_barrier_study_count_every_step() {
    shows("barrier", &["over 1000 steps", "| mutate one record", "| allocate a fresh one"]);
}

#[test]
fn the_compaction_study_keeps_its_graph() {
    shows("compaction", &["1 in 10 lives: extra memory", "0 not measured"]);
}

#[test]
fn the_weak_study_measures_chains_stops_and_tables() {
    shows("weak", &["chain: time", "10000 ephemerons", "weak table: peak heap", "0 not measured"]);
}

#[test]
fn an_idle_service_finalises_every_dropped_value() {
    shows("prompt", &["small heap: worst delay", "0 not measured"]);
}

#[test]
fn stops_are_listed_at_both_sizes() {
    shows("stops", &["window, service, x0.001 ", "window, service, x0.01 "]);
}

#[test]
fn every_cliff_is_run_at_both_sizes_and_its_stops_are_timed() {
    let rows = ["cache-quiet, x0.001 ", "path-to, x0.01 "];
    let targets = ["CPU time of one stop", "time / Arc's", "until memory is returned"];
    shows("cliffs", &[rows.as_slice(), &targets].concat());
}

#[test]
fn the_fast_paths_are_set_beside_mutex_and_arc() {
    shows("fast-paths", &["enter / mutex_lock_unlock", "root_new_drop / arc_new_drop"]);
}

#[test]
fn without_wrk_the_server_is_skipped() {
    shows("server", &["apt-get install wrk", "0 met, 0 missed, 2 not measured"]);
}
