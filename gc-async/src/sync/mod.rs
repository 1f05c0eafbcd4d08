//! What the hand-over of jobs and failures synchronises with. Unit tests swap it for loom's.

#[cfg(not(test))]
pub(crate) use {
    parking_lot::Mutex, std::sync::atomic::AtomicBool, std::thread::LocalKey, std::thread_local,
};

#[cfg(test)]
mod loom;
#[cfg(test)]
pub(crate) use self::loom::*;

#[cfg(not(test))]
pub(crate) fn spawn(
    runtime: &tokio::runtime::Handle,
    task: impl Future<Output = ()> + Send + 'static,
) {
    runtime.spawn(task);
}
