//! Measures gc-async: beside other collectors, and against itself.

mod compare;
mod cpu;
mod memory;
mod process;
mod studies;
mod table;
mod target;
mod threads;

use clap::{Parser, Subcommand};
use gc_async_benches::{Job, Scale, Workload};

/// With no command, runs every workload beside its peers, and checks every target.
#[derive(Debug, Parser)]
#[command(args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    compare: compare::Options,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Run one workload once, and print one line.
    Run(Job),
    /// Print the checksum that a workload must give.
    Checksum {
        workload: Workload,
        #[command(flatten)]
        size: Size,
    },
    /// The lengths of stops, at the usual live size and at ten times that.
    Stops(studies::stops::Options),
    /// Ordinary programs that would give a collector long stops, each at two sizes.
    Cliffs(studies::cliffs::Options),
    /// Run one program of `cliffs` once, and print one line.
    Cliff(studies::cliffs::Job),
    /// The fast paths beside Mutex and Arc. `cargo bench` has them under criterion.
    FastPaths(Size),
    /// The three allocation policies, on objects of mixed sizes.
    Policies(Size),
    /// The write barrier's price: mutating a record against allocating a fresh one.
    Barrier(Size),
    /// The memory that compaction needs beyond the heap.
    Compaction(Size),
    /// Long ephemeron chains, stops with many weak cells, and the memory of weak tables.
    Weak(Size),
    /// How soon an idle service finalises a dropped value, and at what share of a core.
    Prompt(Size),
    /// How soon a service that falls silent gives memory back.
    Idle(Size),
    /// What tracing costs on `requests`.
    Tracing(studies::tracing::Options),
    /// The example server under wrk, against the same server on Arc.
    Server(studies::server::Options),
}

#[derive(Debug, clap::Args)]
struct Size {
    /// A factor on the sizes. The targets are meant for 1.
    #[arg(long, default_value = "1")]
    scale: Scale,
}

fn main() -> anyhow::Result<()> {
    let cli = Cli::parse();
    if cfg!(debug_assertions) {
        eprintln!("warning: this is a debug build, so its times mean little: add --release");
    }
    let targets = match cli.command {
        None => compare::run(&cli.compare)?,
        Some(Command::Run(job)) => return job.print(),
        Some(Command::Checksum { workload, size }) => {
            println!("{}", workload.expected_checksum(size.scale));
            return Ok(());
        }
        Some(Command::Stops(options)) => studies::stops::run(&options)?,
        Some(Command::Cliffs(options)) => studies::cliffs::run(&options)?,
        Some(Command::Cliff(job)) => return job.print(),
        Some(Command::FastPaths(size)) => studies::fast_paths::run(size.scale),
        Some(Command::Policies(size)) => return studies::policies::run(size.scale),
        Some(Command::Barrier(size)) => return studies::barrier::run(size.scale),
        Some(Command::Compaction(size)) => studies::compaction::run(size.scale)?,
        Some(Command::Weak(size)) => studies::weak::run(size.scale)?,
        Some(Command::Prompt(size)) => studies::prompt::run(size.scale)?,
        Some(Command::Idle(size)) => studies::idle::run(size.scale)?,
        Some(Command::Tracing(options)) => studies::tracing::run(&options)?,
        Some(Command::Server(options)) => studies::server::run(&options)?,
    };
    target::print(&targets);
    Ok(())
}
