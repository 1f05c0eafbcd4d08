//! Cells and mutexes that lie inside one another, and what the model knows of them.

use crate::model::Id;
use crate::object::Pointer;
use fastrand::Rng;
use gc_async::{Gc, GcCell, GcMutex, Managed, Scope, Trace};

pub type Cell<'gc> = GcCell<Option<Pointer<'gc>>>;

/// Its variants share their bytes, so numbers come to lie where pointers, cells and locks were.
#[derive(Trace)]
pub enum Part<'gc, Inner, const WORDS: usize> {
    /// All the same.
    Numbers([usize; WORDS]),
    Pointer(Pointer<'gc>),
    Cell(Cell<'gc>),
    Mutex(GcMutex<[Inner; 2]>),
}

/// A type cannot hold itself inline, so each depth has its own.
pub type Shallow<'gc> = Part<'gc, Cell<'gc>, { words_of_part(1) }>;
pub type Middle<'gc> = Part<'gc, Shallow<'gc>, { words_of_part(2) }>;
pub type Deep<'gc> = Part<'gc, Middle<'gc>, { words_of_part(3) }>;

/// Enough numbers to cover the mutex of a part that is this many mutexes deep.
const fn words_of_part(depth: usize) -> usize {
    let inner = if depth == 1 { 1 } else { 1 + words_of_part(depth - 1) };
    size_of::<GcMutex<()>>() / size_of::<usize>() + 2 * inner
}

/// What a part should hold.
#[derive(Debug)]
pub enum Sketch {
    Numbers(usize),
    Pointer(Id),
    Cell(Option<Id>),
    Mutex {
        inner: Box<[Sketch; 2]>,
        /// The last scope that forgot a guard of it. It stays locked until that scope ends.
        forgotten_in: Option<u64>,
    },
}

impl Sketch {
    pub fn list_targets(&self, targets: &mut Vec<Id>) {
        match self {
            Sketch::Numbers(_) => {}
            Sketch::Pointer(id) => targets.push(*id),
            Sketch::Cell(id) => targets.extend(*id),
            Sketch::Mutex { inner, .. } => inner.iter().for_each(|it| it.list_targets(targets)),
        }
    }
}

/// A pointer that was found, and what it should point to.
pub type Finding<'gc> = (Option<Pointer<'gc>>, Option<Id>);

/// A cell or a part.
pub trait Sketched<'gc>: Managed<'gc> {
    /// Checks the variants and the numbers, and lists the pointers. `scope` is the number of `cx`.
    fn compare(&self, cx: &Scope<'gc>, scope: u64, sketch: &Sketch, found: &mut Vec<Finding<'gc>>);
}

impl<'gc> Sketched<'gc> for Cell<'gc> {
    fn compare(&self, _: &Scope<'gc>, _: u64, sketch: &Sketch, found: &mut Vec<Finding<'gc>>) {
        let Sketch::Cell(expected) = sketch else { panic!("a cell should be {sketch:?}") };
        found.push((self.get(), *expected));
    }
}

impl<'gc, Inner: Sketched<'gc>, const WORDS: usize> Sketched<'gc> for Part<'gc, Inner, WORDS> {
    fn compare(&self, cx: &Scope<'gc>, scope: u64, sketch: &Sketch, found: &mut Vec<Finding<'gc>>) {
        match (self, sketch) {
            (Part::Numbers(numbers), Sketch::Numbers(expected)) => assert!(
                numbers.iter().all(|number| number == expected),
                "plain numbers have changed from {expected:x} to {numbers:x?}"
            ),
            (Part::Pointer(target), Sketch::Pointer(id)) => found.push((Some(*target), Some(*id))),
            (Part::Cell(cell), _) => cell.compare(cx, scope, sketch, found),
            (Part::Mutex(mutex), Sketch::Mutex { forgotten_in, .. })
                if *forgotten_in == Some(scope) =>
            {
                assert!(mutex.try_lock(cx).is_none(), "a forgotten guard has lost its lock");
            }
            (Part::Mutex(mutex), Sketch::Mutex { inner, .. }) => {
                for (part, sketch) in mutex.lock(cx).iter().zip(&**inner) {
                    part.compare(cx, scope, sketch, found);
                }
            }
            _ => panic!("a part is another variant than {sketch:?}"),
        }
    }
}

/// Objects of more than this many bytes are born old.
const MOST_YOUNG_BYTES: usize = 8 << 10;
/// Objects of more than this many get a mapping of their own.
const MOST_MOVING_BYTES: usize = 256 << 10;

/// An object that a part was moved into at its birth.
#[derive(Trace)]
pub enum Site<'gc, P> {
    Small(Gc<'gc, P>),
    Padded(Gc<'gc, (P, [u8; MOST_YOUNG_BYTES])>),
    /// The part is the last.
    Row(Gc<'gc, [P]>),
}

impl<'gc, Inner: Managed<'gc>, const WORDS: usize> Site<'gc, Part<'gc, Inner, WORDS>> {
    pub fn new(cx: &Scope<'gc>, rng: &mut Rng, part: Part<'gc, Inner, WORDS>) -> Self {
        let bytes_before = match rng.u32(..400) {
            0 => MOST_MOVING_BYTES,
            1..20 => MOST_YOUNG_BYTES,
            20..60 => size_of_val(&part),
            60..180 => return Site::Padded(cx.alloc((part, [0; MOST_YOUNG_BYTES]))),
            _ => return Site::Small(cx.alloc(part)),
        };
        let filler = (0..bytes_before / size_of_val(&part)).map(|_| Part::Numbers([0; WORDS]));
        Site::Row(cx.alloc_slice(filler.chain([part])))
    }

    pub fn part(&self) -> &Part<'gc, Inner, WORDS> {
        match self {
            Site::Small(part) => part,
            Site::Padded(padded) => &padded.0,
            Site::Row(row) => &row[row.len() - 1],
        }
    }
}

/// A site of any depth.
#[derive(Trace)]
pub enum Nest<'gc> {
    Shallow(Site<'gc, Shallow<'gc>>),
    Middle(Site<'gc, Middle<'gc>>),
    Deep(Site<'gc, Deep<'gc>>),
}

impl<'gc> Sketched<'gc> for Nest<'gc> {
    fn compare(&self, cx: &Scope<'gc>, scope: u64, sketch: &Sketch, found: &mut Vec<Finding<'gc>>) {
        match self {
            Nest::Shallow(site) => site.part().compare(cx, scope, sketch, found),
            Nest::Middle(site) => site.part().compare(cx, scope, sketch, found),
            Nest::Deep(site) => site.part().compare(cx, scope, sketch, found),
        }
    }
}
