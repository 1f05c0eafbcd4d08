//! The steps that move cells and mutexes: between nests, local variables and new objects.
//!
//! A scope has a *pocket* for a part of each depth. Swapping with it takes a part out of one place
//! and puts it in another, while the guards round the first may still be held.

use crate::nest::{Cell, Deep, Middle, Nest, Part, Shallow, Site, Sketch, Sketched};
use crate::object::{Body, Pointer};
use crate::steps::Steps;
use crate::world::{Held, NEST_ROOTS};
use gc_async::GcMutex;
use std::mem::{forget, replace, swap};

/// A value outside the heap.
struct Local<T>(T, Sketch);

#[derive(Default)]
pub struct Pockets<'gc> {
    cell: Option<Local<Cell<'gc>>>,
    shallow: Option<Local<Shallow<'gc>>>,
    middle: Option<Local<Middle<'gc>>>,
    deep: Option<Local<Deep<'gc>>>,
}

trait Pocketed<'gc>: Sized {
    fn pocket<'a>(pockets: &'a mut Pockets<'gc>) -> &'a mut Option<Local<Self>>;
}

macro_rules! pocketed {
    ($($kind:ident in $pocket:ident),+) => {$(
        impl<'gc> Pocketed<'gc> for $kind<'gc> {
            fn pocket<'a>(pockets: &'a mut Pockets<'gc>) -> &'a mut Option<Local<Self>> {
                &mut pockets.$pocket
            }
        }
    )+};
}

pocketed!(Cell in cell, Shallow in shallow, Middle in middle, Deep in deep);

trait Movable<'gc>: Sketched<'gc> + Pocketed<'gc> {
    fn fresh(steps: &mut Steps<'_, 'gc>) -> Local<Self>;

    /// Changes what can be changed through a shared reference.
    fn visit(&self, sketch: &mut Sketch, steps: &mut Steps<'_, 'gc>);

    /// Changes what is inside, with no lock and no barrier.
    fn open(&mut self, sketch: &mut Sketch, steps: &mut Steps<'_, 'gc>);
}

impl<'gc> Movable<'gc> for Cell<'gc> {
    fn fresh(steps: &mut Steps<'_, 'gc>) -> Local<Self> {
        let target = steps.pick_or_none();
        Local(Cell::new(target), Sketch::Cell(target.map(|target| target.id())))
    }

    fn visit(&self, sketch: &mut Sketch, steps: &mut Steps<'_, 'gc>) {
        steps.check(self, sketch);
        let target = steps.pick_or_none();
        self.set(steps.cx, target);
        *sketch = Sketch::Cell(target.map(|target| target.id()));
    }

    fn open(&mut self, sketch: &mut Sketch, steps: &mut Steps<'_, 'gc>) {
        Local(*self, *sketch) = Self::fresh(steps);
    }
}

impl<'gc, Inner: Movable<'gc>, const WORDS: usize> Movable<'gc> for Part<'gc, Inner, WORDS>
where
    Self: Pocketed<'gc>,
{
    fn fresh(steps: &mut Steps<'_, 'gc>) -> Local<Self> {
        match steps.world.rng.u8(..10) {
            0..2 => {
                let number = steps.number();
                Local(Part::Numbers([number; WORDS]), Sketch::Numbers(number))
            }
            2 => {
                let target = steps.pick();
                Local(Part::Pointer(target), Sketch::Pointer(target.id()))
            }
            3 => {
                let Local(cell, sketch) = steps.obtain();
                Local(Part::Cell(cell), sketch)
            }
            _ => {
                let [Local(a, of_a), Local(b, of_b)] = [steps.obtain(), steps.obtain()];
                let sketch = Sketch::Mutex { inner: Box::new([of_a, of_b]), forgotten_in: None };
                Local(Part::Mutex(GcMutex::new([a, b])), sketch)
            }
        }
    }

    fn visit(&self, sketch: &mut Sketch, steps: &mut Steps<'_, 'gc>) {
        match (self, &mut *sketch) {
            (Part::Cell(cell), _) => cell.visit(sketch, steps),
            (Part::Mutex(mutex), Sketch::Mutex { inner, forgotten_in })
                if *forgotten_in != Some(steps.scope) =>
            {
                let (mut guard, side) = (mutex.lock(steps.cx), steps.world.rng.usize(..2));
                for _ in 0..steps.world.rng.u8(1..8) {
                    // Only the second way tells the collector that the contents have changed.
                    match steps.world.rng.bool() {
                        true => guard[side].visit(&mut inner[side], steps),
                        false => steps.edit(&mut guard[side], &mut inner[side]),
                    }
                }
                if steps.world.rng.u8(..100) == 0 {
                    *forgotten_in = Some(steps.scope);
                    forget(guard);
                }
            }
            _ => steps.check(self, sketch),
        }
    }

    fn open(&mut self, sketch: &mut Sketch, steps: &mut Steps<'_, 'gc>) {
        match (self, sketch) {
            (Part::Cell(cell), sketch) => steps.edit(cell, sketch),
            (Part::Mutex(mutex), Sketch::Mutex { inner, .. }) => {
                let (parts, side) = (mutex.get_mut(), steps.world.rng.usize(..2));
                if steps.world.rng.bool() {
                    parts.swap(0, 1);
                    inner.swap(0, 1);
                }
                steps.edit(&mut parts[side], &mut inner[side]);
            }
            (part, sketch) => steps.check(part, sketch),
        }
    }
}

impl<'gc> Steps<'_, 'gc> {
    /// Changes a nest or what is in a pocket, or makes a nest.
    pub fn move_parts(&mut self) {
        match self.world.rng.u8(..12) {
            0 => self.edit_pocket::<Middle<'gc>>(),
            1 => self.edit_pocket::<Shallow<'gc>>(),
            2..4 => self.allocate_nest(),
            4..7 => {
                let is_nest = |object: &&Pointer<'gc>| matches!(object.body, Body::Nest(_));
                if let Some(&newest) = self.hand.iter().rfind(is_nest) {
                    self.visit_nest(newest);
                }
            }
            _ => {
                let index = self.world.rng.usize(NEST_ROOTS);
                if let Some(object) = self.open_nest_root(index) {
                    self.visit_nest(object);
                }
                // What came out of an old place is the most telling thing to put in a new one.
                if self.pockets.middle.is_some() {
                    self.world.clock += 1;
                    self.allocate_nest();
                }
            }
        }
    }

    fn open_nest_root(&mut self, index: usize) -> Option<Pointer<'gc>> {
        let held = self.world.roots[index].as_ref()?;
        let object = held.root.get(self.cx);
        self.take(Some(object), Some(held.id));
        Some(object)
    }

    fn allocate_nest(&mut self) {
        let (nest, sketch) = match self.world.rng.u8(..5) {
            0 => self.build(Nest::Shallow),
            _ if self.pockets.middle.is_some() => self.build(Nest::Middle),
            _ => self.build(Nest::Deep),
        };
        let object = self.allocate_with(|_, _, record| {
            record.nest = Some(sketch);
            Body::Nest(nest)
        });
        self.visit_nest(object);
        let is_deep = matches!(object.body, Body::Nest(Nest::Deep(_)));
        if self.first_writable == 0 && (is_deep || self.world.rng.u8(..3) == 0) {
            let (index, since) = (self.world.rng.usize(NEST_ROOTS), self.world.clock);
            if let Some(leaving) = self.open_nest_root(index) {
                self.read_nest(leaving);
            }
            self.world.roots[index] =
                Some(Held { id: object.id(), root: self.cx.root(object), since });
        }
    }

    fn build<Inner: Movable<'gc>, const WORDS: usize>(
        &mut self,
        wrap: fn(Site<'gc, Part<'gc, Inner, WORDS>>) -> Nest<'gc>,
    ) -> (Nest<'gc>, Sketch)
    where
        Part<'gc, Inner, WORDS>: Pocketed<'gc>,
    {
        let Local(part, sketch) = self.obtain();
        (wrap(Site::new(self.cx, &mut self.world.rng, part)), sketch)
    }

    fn visit_nest(&mut self, object: Pointer<'gc>) {
        if object.id() < self.first_writable {
            return self.read_nest(object);
        }
        self.with_sketch(object, |steps, nest, sketch| match nest {
            Nest::Shallow(site) => site.part().visit(sketch, steps),
            Nest::Middle(site) => site.part().visit(sketch, steps),
            Nest::Deep(site) => site.part().visit(sketch, steps),
        });
    }

    pub fn read_nest(&mut self, object: Pointer<'gc>) {
        self.with_sketch(object, |steps, nest, sketch| steps.check(nest, sketch));
    }

    /// The record has no sketch meanwhile, which keeps steps that are taken inside from locking the
    /// nest again.
    fn with_sketch(
        &mut self,
        object: Pointer<'gc>,
        step: impl FnOnce(&mut Self, &Nest<'gc>, &mut Sketch),
    ) {
        if let Body::Nest(nest) = &object.body
            && let Some(mut sketch) = self.world.model.live(object.id()).nest.take()
        {
            step(self, nest, &mut sketch);
            self.world.model.live(object.id()).nest = Some(sketch);
        }
    }

    /// Compares all of `part`, and takes one of its pointers in hand.
    fn check(&mut self, part: &impl Sketched<'gc>, sketch: &Sketch) {
        let mut found = Vec::new();
        part.compare(self.cx, self.scope, sketch, &mut found);
        found.iter().for_each(|&(found, id)| assert_eq!(found.map(|object| object.id()), id));
        if let Some((found, expected)) = self.world.rng.choice(found) {
            self.take(found, expected);
        }
    }

    fn edit<T: Movable<'gc>>(&mut self, part: &mut T, sketch: &mut Sketch) {
        match self.world.rng.u8(..10) {
            0..4 => {
                let Local(mut other, mut of_other) = self.obtain();
                swap(part, &mut other);
                swap(sketch, &mut of_other);
                *T::pocket(&mut self.pockets) = Some(Local(other, of_other));
            }
            4..6 => Local(*part, *sketch) = T::fresh(self),
            6..8 => part.visit(sketch, self),
            8 => part.open(sketch, self),
            _ if !replace(&mut self.is_inside_a_step, true) => {
                self.world.clock += 1;
                self.move_parts();
                self.is_inside_a_step = false;
            }
            _ => self.check(part, sketch),
        }
    }

    fn edit_pocket<T: Movable<'gc>>(&mut self) {
        let Local(mut part, mut sketch) = self.obtain::<T>();
        self.edit(&mut part, &mut sketch);
        *T::pocket(&mut self.pockets) = Some(Local(part, sketch));
    }

    /// What is in the pocket, or else something new.
    fn obtain<T: Movable<'gc>>(&mut self) -> Local<T> {
        T::pocket(&mut self.pockets).take().unwrap_or_else(|| T::fresh(self))
    }

    /// Mostly the address of an object, often a young one, which a collector that took the number
    /// for a pointer would change.
    fn number(&mut self) -> usize {
        match self.world.rng.u8(..8) {
            0 => self.world.rng.usize(..),
            _ => std::ptr::from_ref(&*self.pick()).addr(),
        }
    }
}
