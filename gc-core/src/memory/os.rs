//! Every call to the operating system, and the one hint to the processor.

#![allow(unsafe_code)]

use super::{Address, Run};
use std::io;

/// Address space that must remain after the heap has grown. Under `ulimit -v` the heap is then
/// refused before `malloc` is, whose failure would abort the process, and the collector's own
/// tables have room to recover.
const SPARED_FOR_MALLOC: usize = 32 << 20;

/// Zeroed, private memory, returned to the OS on drop.
#[derive(Debug)]
pub(super) struct Mapping(Run);

impl Mapping {
    /// Maps `bytes` at a multiple of `align`. Both are multiples of the page size.
    pub(super) fn new(bytes: usize, align: usize) -> io::Result<Mapping> {
        let total =
            bytes.checked_add(align + SPARED_FOR_MALLOC).ok_or(io::ErrorKind::OutOfMemory)?;
        let protection = libc::PROT_READ | libc::PROT_WRITE;
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        // SAFETY: with no address given, the OS picks one that nothing else uses.
        let start = unsafe { libc::mmap(std::ptr::null_mut(), total, protection, flags, -1, 0) };
        if start == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        let mut whole = Mapping(Run::at(Address::of(start), total));
        // Mappings grow downwards, so keeping the top lets the kernel merge neighbours.
        let kept = (whole.0.end - bytes).align_down(align);
        drop(whole.split_front(kept - whole.0.start));
        Ok(whole.split_front(bytes))
    }

    pub(super) fn run(&self) -> Run {
        self.0
    }

    /// Gives the first `bytes`, a multiple of the page size, an owner of their own.
    pub(super) fn split_front(&mut self, bytes: usize) -> Mapping {
        let start = self.0.take_front(bytes).expect("split within the mapping");
        Mapping(Run::at(start, bytes))
    }

    /// Asks for fewer page faults and TLB misses. The OS is free to ignore it.
    pub(super) fn prefer_huge_pages(&self) {
        // SAFETY: the range is ours, and this advice leaves its contents alone.
        #[cfg(target_os = "linux")]
        unsafe {
            libc::madvise(self.0.start.as_ptr(), self.0.bytes(), libc::MADV_HUGEPAGE);
        }
    }
}

/// Has the OS back `pages` with memory now, and not at their first use. It is only a hint.
pub(crate) fn prefault(pages: Run) {
    #[cfg(target_os = "linux")]
    // SAFETY: this advice changes no contents, and fails harmlessly if nothing is mapped there.
    unsafe {
        libc::madvise(pages.start.as_ptr(), pages.bytes(), libc::MADV_POPULATE_WRITE);
    }
    let _ = pages;
}

#[inline]
pub(super) fn prefetch(address: Address) {
    // SAFETY: a prefetch never faults, and every x86-64 has SSE.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.as_ptr());
    }
    let _ = address;
}

/// Returns whether [`fence_all_threads`] can be used, from now on.
pub(crate) fn allow_fencing_all_threads() -> bool {
    membarrier(Membarrier::Register) && membarrier(Membarrier::Fence)
}

/// Makes every running thread of the process execute a full fence.
pub(crate) fn fence_all_threads() {
    // A stop that went on without the fence could miss a scope.
    assert!(
        membarrier(Membarrier::Fence),
        "the OS no longer allows `membarrier` ({}): allow it in the seccomp filter, or install \
         the filter before the first heap is made",
        io::Error::last_os_error()
    );
}

/// The "private expedited" commands of Linux.
enum Membarrier {
    Fence = 1 << 3,
    Register = 1 << 4,
}

#[cfg(target_os = "linux")]
fn membarrier(command: Membarrier) -> bool {
    // SAFETY: the call takes no pointer, and changes no memory.
    unsafe { libc::syscall(libc::SYS_membarrier, command as libc::c_int, 0, 0) == 0 }
}

#[cfg(not(target_os = "linux"))]
fn membarrier(_: Membarrier) -> bool {
    false
}

/// Has the forking thread call `handler` in the child of each `fork`.
pub(crate) fn after_each_fork(handler: extern "C" fn()) {
    // SAFETY: the handler is a function with no preconditions.
    unsafe { libc::pthread_atfork(None, None, Some(handler)) };
}

/// Asks `malloc` to give its free pages back too. Dead values' strings and vectors were there.
pub(crate) fn trim_malloc() {
    // SAFETY: it has no preconditions, and takes `malloc`'s own locks.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::malloc_trim(0);
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        if self.0.is_empty() {
            return;
        }
        let (start, bytes) = (self.0.start.as_ptr(), self.0.bytes());
        // SAFETY: this value is the only owner of the range.
        unsafe {
            // Unmapping fails if it would split a mapping past the kernel's cap on their number.
            // The pages can still go back.
            if libc::munmap(start, bytes) != 0 {
                libc::madvise(start, bytes, libc::MADV_DONTNEED);
            }
        }
    }
}
