//! The study's tables and targets.

use crate::table::{self, Row, optional};
use crate::target::Target;
use gc_async_benches::Outcome;

pub struct Run {
    pub name: String,
    pub is_large: bool,
    pub outcome: Outcome,
}

/// A heading, and the name of its figure.
type Column = (&'static str, &'static str);

const STOPS: &[Column] = &[
    ("Stops", "stops"),
    ("p99", "stop_p99_us"),
    ("Worst", "stop_max_us"),
    ("Most CPU", "stop_cpu_us"),
    ("% stopped", "stopped_percent"),
    ("Reader's worst wait", "reader_us"),
    ("With no collector", "control_us"),
];

const COURSE: &[Column] = &[
    ("Seconds", "seconds"),
    ("Cycles", "cycles"),
    ("Peak MiB", "rss_mib"),
    ("MiB at the end", "resident_mib"),
    ("Worst request, us", "request_us"),
];

const CACHES: &[Column] = &[
    ("Live MiB", "live_mib"),
    ("Resident / live, at the end", "resident_ratio"),
    ("Seconds until 1.5", "returned_seconds"),
];

const QUEUES: &[Column] = &[
    ("Seconds on Arc", "arc_seconds"),
    ("Time / Arc's", "arc_ratio"),
    ("To fill", "arc_fill_ratio"),
    ("To cycle", "arc_cycle_ratio"),
];

pub fn print(runs: &[Run]) {
    print_table("Stops and waits, in us", STOPS, runs);
    print_table("Time and resident memory", COURSE, runs);
    print_table("Memory after three quarters of a cache die (inf: not within 20 s)", CACHES, runs);
    print_table("Queues, beside Mutex<VecDeque<Arc<_>>>", QUEUES, runs);
}

/// Has a row for each run that has the first column's figure.
fn print_table(title: &str, columns: &[Column], runs: &[Run]) {
    let row = |run: &Run| -> Row {
        let figures = columns.iter().map(|(_, figure)| optional(run.outcome.figure(figure)));
        [run.name.clone()].into_iter().chain(figures).collect()
    };
    let header: Vec<&str> = [""].into_iter().chain(columns.iter().map(|it| it.0)).collect();
    let runs = runs.iter().filter(|run| run.outcome.figure(columns[0].1).is_some());
    table::print(title, &header, runs.map(row));
}

pub fn targets(runs: &[Run]) -> Vec<Target> {
    // In a small heap, the process's fixed memory is much of the half that is allowed.
    let large = runs.iter().filter(|run| run.is_large);
    [
        worst(runs, "p99 stop, us", "stop_p99_us", 1000.0),
        worst(runs, "CPU time of one stop, us", "stop_cpu_us", 5000.0),
        worst(runs, "% of the time stopped", "stopped_percent", 15.0),
        worst(runs, "time / Arc's", "arc_ratio", 2.0),
        worst(large, "seconds until memory is returned", "returned_seconds", 20.0),
    ]
    .into_iter()
    .flatten()
    .collect()
}

/// A target for each run that passes the limit, or else for the one that comes nearest.
fn worst<'a>(
    runs: impl IntoIterator<Item = &'a Run>,
    measure: &str,
    figure: &str,
    limit: f64,
) -> Vec<Target> {
    let mut values: Vec<(&str, f64)> = runs
        .into_iter()
        .filter_map(|run| Some((&*run.name, run.outcome.figure(figure)?)))
        .collect();
    values.sort_by(|a, b| b.1.total_cmp(&a.1));
    values.truncate(values.partition_point(|it| it.1 > limit).max(1));
    let target = |(name, value)| Target::new(format!("{name}: {measure}"), value, limit);
    values.into_iter().map(target).collect()
}
