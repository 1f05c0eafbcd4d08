//! The service as a user sees it: jobs, monitors, resources, budgets and shutdown.

mod budgets;
mod child;
mod collector;
mod cooperation;
mod entering;
mod finalizers;
mod fork;
mod idle;
mod jobs;
mod lifecycle;
mod logs;
mod managed;
mod monitors;
mod paused;
mod process;
mod resources;
mod runtime;
mod shutdown;
mod spans;
mod stats;
mod supervision;
mod support;
mod weak;
mod wrappers;
