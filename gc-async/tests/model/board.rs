//! Where threads race with no lock. No model could follow that, so the values check themselves.

use fastrand::Rng;
use gc_async::{Ephemeron, Gc, GcArray, GcCell, GcMap, GcMutex, Root, Scope, Trace, WeakArray};
use std::sync::Mutex;

pub const SHELVES: usize = 32;
const PLACES: usize = 4;
const MOST_HEIGHT: u64 = 12;

pub type Top<'gc> = Gc<'gc, Tower<'gc>>;

/// Whatever it stands on is lower by one.
#[derive(Trace)]
pub struct Tower<'gc> {
    height: u64,
    below: GcCell<Option<Top<'gc>>>,
}

#[derive(Trace)]
pub struct Shelf<'gc> {
    fixed: Option<Top<'gc>>,
    array: GcArray<'gc, Tower<'gc>>,
    weak: WeakArray<'gc, Tower<'gc>>,
    tie: GcCell<Option<Ephemeron<'gc, Tower<'gc>, Tower<'gc>>>>,
    map: GcMap<'gc, usize, Tower<'gc>>,
    mutex: GcMutex<[Option<Top<'gc>>; PLACES]>,
}

pub struct Board {
    shelves: Root<GcArray<'static, Shelf<'static>>>,
    roots: Mutex<[Option<Root<Tower<'static>>>; SHELVES]>,
}

impl Board {
    pub fn new(cx: &Scope<'_>) -> Board {
        let shelves = GcArray::new(cx, SHELVES);
        (0..SHELVES).for_each(|index| shelves.set(cx, index, Some(Shelf::new(cx, None))));
        Board { shelves: cx.root(cx.alloc(shelves)), roots: Mutex::default() }
    }

    /// Takes a tower, builds on it, and puts it somewhere else.
    pub fn step(&self, cx: &Scope<'_>, rng: &mut Rng) {
        let found = self.take(cx, rng);
        if let Some(top) = found {
            top.below.set(cx, top.below.get().map(|floor| Tower::on(cx, floor.below.get())));
        }
        let tower = Tower::on(cx, found.filter(|top| top.height < MOST_HEIGHT));
        self.put(cx, rng, tower);
    }

    /// Often the caller is left with the only pointer to it.
    pub fn take<'gc>(&self, cx: &Scope<'gc>, rng: &mut Rng) -> Option<Top<'gc>> {
        let (number, place) = pick(rng);
        let shelf = self.shelves.get(cx).get(number).unwrap();
        let found = match rng.u8(..8) {
            0 => shelf.fixed,
            1 => shelf.array.get(place),
            2 => shelf.array.get(place).inspect(|_| shelf.array.set(cx, place, None)),
            3 => shelf.weak.get(cx, place),
            4 => shelf.tie.get().and_then(|it| if rng.bool() { it.key(cx) } else { it.data(cx) }),
            5 => shelf.map.remove(cx, &place),
            6 => shelf.mutex.lock(cx)[place].take(),
            _ => self.roots.lock().unwrap()[number].take().map(|root| root.get(cx)),
        };
        found.inspect(|&top| Tower::check(top))
    }

    pub fn put<'gc>(&self, cx: &Scope<'gc>, rng: &mut Rng, top: Top<'gc>) {
        let ((number, place), shelves) = (pick(rng), self.shelves.get(cx));
        let shelf = shelves.get(number).unwrap();
        match rng.u8(..61) {
            0..20 => shelf.array.set(cx, place, Some(top)),
            20..28 => shelf.weak.set(cx, place, top.below.get()),
            28..32 => {
                let key = shelf.array.get(place).unwrap_or(top);
                shelf.tie.set(cx, Some(Ephemeron::new(cx, key, top)));
            }
            32..40 => _ = shelf.map.insert(cx, place, top),
            40..55 => shelf.mutex.lock(cx)[place] = Some(top),
            55..58 => self.roots.lock().unwrap()[number] = Some(cx.root(top)),
            // What is new in a cycle is not scanned, so only barriers save what is put there.
            _ => shelves.set(cx, number, Some(Shelf::new(cx, Some(top)))),
        }
    }
}

/// The first shelves are fought over. On the last, a tower stays for longer than a cycle.
fn pick(rng: &mut Rng) -> (usize, usize) {
    let among = 1 << rng.u32(..=SHELVES.ilog2());
    (rng.usize(..among), rng.usize(..PLACES))
}

impl<'gc> Shelf<'gc> {
    fn new(cx: &Scope<'gc>, fixed: Option<Top<'gc>>) -> Gc<'gc, Shelf<'gc>> {
        cx.alloc(Shelf {
            fixed,
            array: GcArray::new(cx, PLACES),
            weak: WeakArray::new(cx, PLACES),
            tie: GcCell::new(None),
            map: GcMap::new(cx),
            mutex: GcMutex::new([None; PLACES]),
        })
    }
}

impl<'gc> Tower<'gc> {
    pub fn on(cx: &Scope<'gc>, below: Option<Top<'gc>>) -> Top<'gc> {
        cx.alloc(Tower { height: below.map_or(0, |top| top.height + 1), below: GcCell::new(below) })
    }

    pub fn check(top: Top<'gc>) {
        let floors = std::iter::successors(Some(top), |floor| floor.below.get());
        assert!(floors.map(|floor| floor.height).eq((0..=top.height).rev()), "a tower has fallen");
    }
}
