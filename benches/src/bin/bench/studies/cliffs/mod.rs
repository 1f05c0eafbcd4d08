//! Ordinary programs that would give a collector long stops, each at two sizes.

mod programs;
mod report;
mod watch;

use crate::{process, target::Target};
use anyhow::{Context, ensure};
use clap::ValueEnum;
use gc_async::Config;
use gc_async_benches::{Host, HostKind, Outcome, Scale};
use programs::Program;
use report::Run;
use std::process::Command;
use std::time::Duration;

/// Three times as long as any program means to run.
const CAP: Duration = Duration::from_secs(75);

/// Each program checks its own results, and fails if they are wrong.
const NO_CHECKSUM: u64 = 0;

#[derive(Debug, clap::Args)]
pub struct Options {
    /// The programs to run. With none, all.
    #[arg(value_name = "PROGRAM")]
    programs: Vec<Program>,
    /// A factor on the sizes. The targets are meant for 1.
    #[arg(long, default_value = "1")]
    scale: Scale,
}

/// One run of one program.
#[derive(Debug, clap::Args)]
pub struct Job {
    program: Program,
    /// A factor on the size. The study runs 1 and 10.
    #[arg(long, default_value = "1")]
    scale: Scale,
}

impl Job {
    /// Runs the program, prints its line, and leaves the heap for the process's exit to free.
    pub fn print(&self) -> anyhow::Result<()> {
        watch::subscribe()?;
        let host = Host::start(HostKind::Service, Config::default())?;
        println!("{} {}", self.program, self.program.run(&host, self.scale)?);
        std::mem::forget(host);
        Ok(())
    }
}

/// A program that fails is an error, but only after the others have been shown.
pub fn run(Options { programs, scale }: &Options) -> anyhow::Result<Vec<Target>> {
    let programs = if programs.is_empty() { Program::value_variants() } else { programs };
    let (mut runs, mut failures) = (Vec::new(), Vec::new());
    for &program in programs {
        for (scale, is_large) in [(*scale, false), (scale.tenfold(), true)] {
            let name = format!("{program}, x{scale}");
            eprintln!("{name}");
            match measure(program, scale) {
                Ok(outcome) => runs.push(Run { name, is_large, outcome }),
                Err(error) => failures.push(format!("{name}: {error:#}")),
            }
        }
    }
    report::print(&runs);
    ensure!(failures.is_empty(), "{}", failures.join("\n"));
    Ok(report::targets(&runs))
}

fn measure(program: Program, scale: Scale) -> anyhow::Result<Outcome> {
    let mut command = Command::new(std::env::current_exe()?);
    command.args(["cliff", &program.to_string(), "--scale", &scale.to_string()]);
    let outcome = process::measure_within(CAP, &mut command, NO_CHECKSUM)?;
    outcome.with_context(|| format!("killed after {CAP:?}"))
}
