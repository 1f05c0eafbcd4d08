//! A value that lets a test act in the middle of a trace or a copy.

use gc_core::{Gc, Relocator, Trace, Tracer};
use std::marker::PhantomData;
use std::sync::{Arc, Mutex};

type Action = Box<dyn FnOnce() + Send>;

#[derive(Clone, Default)]
pub struct Trap(Arc<Mutex<Option<Action>>>);

impl Trap {
    pub fn wire<'gc>(&self) -> Tripwire<'gc> {
        Tripwire(self.clone(), PhantomData)
    }

    /// `action` runs once, when one of the wires is next traced or cloned.
    pub fn set(&self, action: impl FnOnce() + Send + 'static) {
        *self.0.lock().unwrap() = Some(Box::new(action));
    }

    pub fn is_sprung(&self) -> bool {
        self.0.lock().unwrap().is_none()
    }

    fn spring(&self) {
        let action = self.0.lock().unwrap().take();
        action.into_iter().for_each(|action| action());
    }
}

pub struct Tripwire<'gc>(Trap, PhantomData<Gc<'gc, ()>>);

// SAFETY: it has a brand, and no pointer to visit.
unsafe impl Trace for Tripwire<'_> {
    type Branded<'a> = Tripwire<'a>;

    const HAS_POINTERS: bool = true;
    const HAS_CELL: bool = false;

    fn trace(&self, _: &mut Tracer<'_>) {
        self.0.spring();
    }

    fn relocate(&mut self, _: &mut Relocator<'_>) {}
}

impl Clone for Tripwire<'_> {
    fn clone(&self) -> Self {
        self.0.spring();
        self.0.wire()
    }
}
