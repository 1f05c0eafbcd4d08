//! Types that hold no managed pointer.

use std::borrow::Cow;
use std::ffi::{CString, OsString};
use std::hash::{BuildHasherDefault, RandomState};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV4, SocketAddrV6};
use std::num::{NonZero, Saturating, Wrapping};
use std::ops::{Range, RangeInclusive};
use std::path::PathBuf;
use std::sync::atomic::{
    AtomicBool, AtomicI8, AtomicI16, AtomicI32, AtomicI64, AtomicIsize, AtomicU8, AtomicU16,
    AtomicU32, AtomicU64, AtomicUsize,
};
use std::sync::{Arc, Mutex, OnceLock, RwLock, Weak};
use std::time::{Duration, Instant, SystemTime};

macro_rules! plain {
    ($($ty:ty),+) => { $(leaf!(impl[] $ty);)+ };
}

macro_rules! integers {
    ($($ty:ty),+) => { $(plain!($ty, NonZero<$ty>, Wrapping<$ty>, Saturating<$ty>);)+ };
}

integers!(u8, u16, u32, u64, u128, usize, i8, i16, i32, i64, i128, isize);
plain!((), bool, char, f32, f64, std::cmp::Ordering, std::convert::Infallible);
plain!(AtomicBool, AtomicU8, AtomicU16, AtomicU32, AtomicU64, AtomicUsize);
plain!(AtomicI8, AtomicI16, AtomicI32, AtomicI64, AtomicIsize);
plain!(Duration, Instant, SystemTime, RandomState);
plain!(IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV4, SocketAddrV6);

leaf!(impl[] String, |text, meter| meter.add(text.capacity()));
leaf!(impl[] Box<str>, |text, meter| meter.add(text.len()));
leaf!(impl[] PathBuf, |path, meter| meter.add(path.capacity()));
leaf!(impl[] OsString, |text, meter| meter.add(text.capacity()));
leaf!(impl[] CString, |text, meter| meter.add(text.as_bytes_with_nul().len()));
leaf!(impl[B: ?Sized + ToOwned + 'static] Cow<'static, B>, |cow, meter| {
    if let Cow::Owned(_) = cow {
        meter.add(size_of_val::<B>(cow));
    }
});

leaf!(impl[T: ?Sized + 'static] &'static T);
leaf!(impl[T: 'static] Range<T>);
leaf!(impl[T: 'static] RangeInclusive<T>);
leaf!(impl[H: 'static] BuildHasherDefault<H>);

// What is shared or locked changes with no barrier, so it is never traced through: these take
// `'static` contents only.
leaf!(impl[T: ?Sized + 'static] Arc<T>, |shared, meter| {
    // Each owner answers for its share, so that a sole owner reports all of it.
    meter.add(size_of_val::<T>(shared) / Arc::strong_count(shared));
});
leaf!(impl[T: ?Sized + 'static] Weak<T>);
leaf!(impl[T: 'static] Mutex<T>);
leaf!(impl[T: 'static] RwLock<T>);
leaf!(impl[T: 'static] OnceLock<T>);
