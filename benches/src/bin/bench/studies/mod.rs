//! Benchmarks that each answer one question.

pub mod barrier;
pub mod cliffs;
pub mod compaction;
pub mod fast_paths;
pub mod idle;
pub mod policies;
pub mod prompt;
pub mod server;
pub mod stops;
pub mod tracing;
pub mod weak;
