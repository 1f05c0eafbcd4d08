//! Starts the collector and the listener, and stops them in the order that loses nothing.

use crate::chat::Chat;
use crate::faults::Faults;
use crate::observe::{self, Observers};
use crate::summary::{Failures, Summary};
use crate::{routes, transcript::Folder};
use anyhow::{Context, ensure};
use gc_async::{Budget, Config, Monitor, Service};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::{io, sync::Arc, time::Duration};
use tokio::{net::TcpListener, sync::oneshot, task::JoinHandle};

const REQUEST_DEADLINE: Duration = Duration::from_secs(2);
const SHUTDOWN_DEADLINE: Duration = Duration::from_secs(30);

#[derive(Debug, clap::Args)]
pub struct Settings {
    /// Where to put transcripts [default: ./transcripts]
    #[arg(long, value_name = "DIR", requires = "serve")]
    pub transcripts: Option<PathBuf>,
    /// How many transcripts may be open [default: half of `ulimit -n`, up to 512]
    #[arg(long, value_name = "COUNT", value_parser = clap::value_parser!(u32).range(1..))]
    max_open: Option<u32>,
    /// How many messages each room remembers.
    #[arg(long, value_name = "COUNT", default_value_t = 100)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    history: u32,
    #[command(flatten)]
    outputs: observe::Outputs,
}

impl Settings {
    /// By default, half of the descriptors are left for sockets.
    pub fn max_open(&self) -> io::Result<usize> {
        match self.max_open {
            Some(count) => Ok(count as usize),
            None => Ok((rlimit::Resource::NOFILE.get_soft()? / 2).min(512) as usize),
        }
    }
}

pub struct Server {
    address: SocketAddr,
    folder: PathBuf,
    gc: Service,
    chat: Arc<Chat>,
    descriptors: Budget,
    observers: Observers,
    listener: Background<io::Result<()>>,
    failures: Background<Failures>,
}

impl Server {
    pub async fn start(
        address: &str,
        settings: Settings,
        faults: Faults,
    ) -> anyhow::Result<Server> {
        let config = Config::from_env()?;
        let socket = TcpListener::bind(address).await;
        let socket = socket.with_context(|| format!("cannot listen on {address}"))?;
        let address = socket.local_addr()?;

        let gc = Service::start_with(config, faults.options().with_linked_spans(true))?;
        let descriptors = gc.budget("transcripts", settings.max_open()?);
        let observers = Observers::start(settings.outputs, &gc)?;

        let monitor = Monitor::new("transcripts");
        let errors = monitor.errors();
        let failures = Background::spawn(|stop| Failures::watch(errors, faults, stop));

        let path = settings.transcripts.unwrap_or_else(|| "transcripts".into());
        let folder = Folder::new(path.clone());
        let folder =
            folder.with_context(|| format!("cannot make the folder {}", path.display()))?;
        let history = settings.history as usize;
        let chat =
            monitor.within_sync(|| Chat::new(&gc, folder, descriptors.clone(), history, faults));
        let chat = Arc::new(chat);

        let app = routes::router(chat.clone()).merge(observe::metrics(&gc)?);
        let listener = Background::spawn(|stop| {
            axum::serve(socket, app).with_graceful_shutdown(async { _ = stop.await }).into_future()
        });
        Ok(Server { address, folder: path, gc, chat, descriptors, observers, listener, failures })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn open_transcripts(&self) -> usize {
        self.descriptors.limit() - self.descriptors.available()
    }

    pub async fn stop(self) -> anyhow::Result<Summary> {
        // A client that stalls in mid-request must not keep the transcripts from the disk.
        if tokio::time::timeout(REQUEST_DEADLINE, self.listener.stop()).await.is_err() {
            eprintln!("warning: gave up on the requests that were still open");
        }
        // Shutdown closes the transcripts of the dead, so let everybody die.
        self.chat.close_all();
        let report = self.gc.shutdown(SHUTDOWN_DEADLINE).await;

        let (stats, jobs) = (self.gc.heap().stats(), self.gc.stats().jobs_finished);
        let summary = Summary { stats, jobs, failures: self.failures.stop().await? };
        self.observers.finish()?;
        ensure!(!report.timed_out && report.unfinished.is_empty(), "{report}");
        Ok(summary)
    }
}

/// A task that runs until it is told to stop.
struct Background<T>(oneshot::Sender<()>, JoinHandle<T>);

impl<T: Send + 'static> Background<T> {
    fn spawn<F>(task: impl FnOnce(oneshot::Receiver<()>) -> F) -> Self
    where
        F: Future<Output = T> + Send + 'static,
    {
        let (stop, stopped) = oneshot::channel();
        Background(stop, tokio::spawn(task(stopped)))
    }

    async fn stop(self) -> anyhow::Result<T> {
        drop(self.0);
        Ok(self.1.await?)
    }
}
