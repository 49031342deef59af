//! All that follows a pointer from C.
//!
//! Rust never makes an [`In`], an [`Out`], a [`Memory`] or a [`Handle`]: each comes from the caller, and so carries the
//! promises that the header asks for. They are the reasons for every `unsafe` block here.
//!
//! 1. A pointer that is aligned and not null points to as many items as was said, which the call's other arguments do
//!    not overlap, and which nothing else changes during the call.
//! 2. What an `_init` call is given to keep (its memory, a table's bytes, a frozen map) stays as it is while the handle is
//!    in use. That is what `'static` means in this crate.
//! 3. On a processor that has no atomic swap, two tasks do not use one handle at once.
//!
//! The rest is checked: null, alignment, size, a handle's kind, and a call while another is using the same handle.

use crate::status::{Fault, Result, Status};
use core::ffi::c_void;
use core::mem::MaybeUninit;
use core::sync::atomic::{AtomicBool, Ordering, compiler_fence};
use core::{ptr, slice};

/// What all memory must be aligned to, and what each part of it is padded to.
pub const ALIGNMENT: usize = 8;

fn check<T>(pointer: *const T, count: usize) -> Result<()> {
    if pointer.is_null() {
        Err(Status::NullPointer.into())
    } else if !pointer.is_aligned() {
        Err(Status::Misaligned.into())
    } else if count > isize::MAX as usize / size_of::<T>() {
        Err(Status::OutOfRange.into())
    } else {
        Ok(())
    }
}

/// `const T *`.
#[repr(transparent)]
pub struct In<T>(*const T);

impl<T> In<T> {
    pub fn get(&self) -> Result<&'static T> {
        check(self.0, 1)?;
        // SAFETY: promise 1, and promise 2 if it is kept.
        Ok(unsafe { &*self.0 })
    }

    pub fn optional(&self) -> Result<Option<&'static T>> {
        if self.0.is_null() { Ok(None) } else { self.get().map(Some) }
    }

    /// A pointer to no items may be null.
    pub fn slice(&self, count: usize) -> Result<&'static [T]> {
        if count == 0 {
            return Ok(&[]);
        }
        check(self.0, count)?;
        // SAFETY: promise 1, and promise 2 if it is kept.
        Ok(unsafe { slice::from_raw_parts(self.0, count) })
    }
}

impl In<c_void> {
    pub fn bytes(&self, size: usize) -> Result<&'static [u8]> {
        check(self.0, 0)?;
        In(self.0.cast()).slice(size)
    }

    /// The latest fault of the handle that this is, or of the `_init` that failed on this memory.
    pub fn latest_fault(&self) -> Result<Option<Fault>> {
        let header = Header::at(self.0.cast_mut())?;
        // SAFETY: `Header::at` has found a header here, and it is held meanwhile.
        unsafe { hold(&(*header).is_in_use, || Ok((*header).fault)) }
    }
}

/// `T *`, to be written.
#[repr(transparent)]
pub struct Out<T>(*mut T);

impl<T> Out<T> {
    /// Checks the pointer before `make` can change anything, and writes only if that succeeds.
    #[inline(always)]
    pub fn fill(&self, make: impl FnOnce() -> Result<T>) -> Result<()> {
        check(self.0, 1)?;
        let value = make()?;
        // SAFETY: promise 1.
        unsafe { self.0.write(value) };
        Ok(())
    }

    /// So many bytes, which are zeroed.
    pub fn buffer(self, size: usize) -> Result<&'static mut [u8]> {
        let start = self.0.cast::<u8>();
        check(start, size)?;
        // SAFETY: promise 1. They are initialised before they are borrowed.
        unsafe {
            start.write_bytes(0, size);
            Ok(slice::from_raw_parts_mut(start, size))
        }
    }
}

/// What a handle can be.
#[derive(Clone, Copy)]
pub enum Kind {
    Table = 1,
    Map,
    AtlasMap,
    Checkpoints,
    FrozenMap,
    Localizer,
    Slam,
}

pub trait Object {
    const KIND: Kind;
}

/// The start of the memory behind a handle.
#[repr(C, align(8))]
struct Header {
    /// See [`seal`]. Memory that was never set up lacks it, and so does a copy.
    seal: usize,
    /// A [`Kind`], or zero if there is no object.
    kind: u8,
    /// Whoever sets it may use `fault` and the object.
    is_in_use: AtomicBool,
    fault: Option<Fault>,
}

fn seal(header: *const Header) -> usize {
    header.addr() ^ 0x6472_756d
}

impl Header {
    #[inline(always)]
    fn at(pointer: *mut c_void) -> Result<*mut Self> {
        let header = pointer.cast::<Self>();
        check(header, 1)?;
        // SAFETY: promise 1. Any bits are a `usize`, and no other field is read unless they are the seal.
        if unsafe { (*header).seal } == seal(header) { Ok(header) } else { Err(Status::BadHandle.into()) }
    }
}

#[repr(C)]
struct Slot<T> {
    header: Header,
    object: T,
}

/// `T *`, for one of the opaque types.
#[repr(transparent)]
pub struct Handle<T>(*mut Slot<T>);

impl<T: Object> Handle<T> {
    /// The bytes that the object takes at the start of its memory.
    pub const SIZE: usize = size_of::<Slot<T>>();

    #[inline(always)]
    fn header(&self) -> Result<*mut Header> {
        let header = Header::at(self.0.cast())?;
        // SAFETY: `Header::at` has found a header here.
        if unsafe { (*header).kind } == T::KIND as u8 { Ok(header) } else { Err(Status::BadHandle.into()) }
    }

    /// For the kinds that no call changes, and that [`with`](Self::with) is never called on.
    pub fn shared(&self) -> Result<&'static T> {
        self.header()?;
        // SAFETY: only `Memory::init` writes this kind, and only once the object is whole.
        Ok(unsafe { &(*self.0).object })
    }

    /// Lends the object to one call at a time, and notes any fault.
    #[inline(always)]
    pub fn with<R>(&self, call: impl FnOnce(&mut T) -> Result<R>) -> Result<R> {
        let header = self.header()?;
        // SAFETY: the object is whole, as for `shared`, and `hold` lets one call at a time at it and at the fault.
        unsafe {
            hold(&(*header).is_in_use, || {
                call(&mut (*self.0).object).inspect_err(|&fault| (*header).fault = Some(fault))
            })
        }
    }
}

/// Sets the mark for the length of some work, or refuses if it is set already.
#[inline(always)]
fn hold<R>(mark: &AtomicBool, work: impl FnOnce() -> Result<R>) -> Result<R> {
    #[cfg(target_has_atomic = "8")]
    let was_set = mark.swap(true, Ordering::Acquire);
    // By promise 3, only an interrupt can come between the two steps, and it has ended before the second.
    #[cfg(not(target_has_atomic = "8"))]
    let was_set = {
        let was_set = mark.load(Ordering::Acquire);
        mark.store(true, Ordering::Relaxed);
        compiler_fence(Ordering::SeqCst);
        was_set
    };
    if was_set {
        return Err(Status::InUse.into());
    }
    let result = work();
    mark.store(false, Ordering::Release);
    result
}

/// `void *`, for a handle to keep.
#[repr(transparent)]
pub struct Memory(*mut c_void);

impl Memory {
    /// Makes an object at the start of the memory, which may keep parts of the rest. The handle is null if that fails.
    #[inline(always)]
    pub fn init<T: Object>(
        self,
        size: usize,
        handle: Out<Handle<T>>,
        make: impl FnOnce(&mut Arena) -> Result<T>,
    ) -> Result<()> {
        const { assert!(align_of::<Slot<T>>() == ALIGNMENT) };
        handle.fill(|| Ok(Handle(ptr::null_mut())))?;
        let slot = self.0.cast::<Slot<T>>();
        check(slot, 1)?;
        if size < size_of::<Header>() {
            return Err(Status::TooSmall.into());
        }
        // SAFETY: by promises 1 and 2, `size` bytes here are ours. The slot is written only if they hold it, and the arena
        // is what comes after.
        unsafe {
            let header = slot.cast::<Header>();
            header.write(Header {
                seal: seal(header),
                kind: 0,
                is_in_use: AtomicBool::new(false),
                fault: None,
            });
            let left = size.checked_sub(Handle::<T>::SIZE).ok_or(Status::TooSmall.into());
            match left.and_then(|left| make(&mut Arena { next: slot.add(1).cast(), left, size })) {
                Ok(object) => (&raw mut (*slot).object).write(object),
                Err(fault) => {
                    (*header).fault = Some(fault);
                    return Err(fault);
                }
            }
            compiler_fence(Ordering::SeqCst);
            (*header).kind = T::KIND as u8;
        }
        handle.fill(|| Ok(Handle(slot)))
    }
}

/// The part of a handle's memory that is still to be given out.
pub struct Arena {
    /// A multiple of [`ALIGNMENT`].
    next: *mut u8,
    left: usize,
    /// Of the whole memory.
    size: usize,
}

impl Arena {
    fn take<T>(&mut self, count: usize) -> Result<&'static mut [MaybeUninit<T>]> {
        const { assert!(align_of::<T>() <= ALIGNMENT) };
        let size =
            count.checked_mul(size_of::<T>()).and_then(|size| size.checked_next_multiple_of(ALIGNMENT));
        let size = size.filter(|&size| size <= self.left).ok_or(Status::TooSmall)?;
        let start = self.next.cast();
        // SAFETY: they are aligned, are within the memory, and are given out once.
        unsafe {
            (self.next, self.left) = (self.next.add(size), self.left - size);
            Ok(slice::from_raw_parts_mut(start, count))
        }
    }

    pub fn keep<T>(&mut self, value: T) -> Result<&'static T> {
        Ok(self.take(1)?.first_mut().ok_or(Status::TooSmall)?.write(value))
    }

    /// Keeps what each item is converted to.
    pub fn keep_each<S, T>(
        &mut self,
        items: &[S],
        mut convert: impl FnMut(&S) -> Result<T>,
    ) -> Result<&'static [T]> {
        let slots = self.take::<T>(items.len())?;
        for (slot, item) in slots.iter_mut().zip(items) {
            slot.write(convert(item)?);
        }
        // SAFETY: each has just been written.
        Ok(unsafe { slice::from_raw_parts(slots.as_ptr().cast(), slots.len()) })
    }

    /// The core's own memory. It comes last, so that a refusal can say how much is needed in all.
    pub fn finish(&mut self, words: usize) -> Result<&'static mut [f32]> {
        let needed =
            (self.size - self.left).saturating_add(words.saturating_add(words % 2).saturating_mul(4));
        let slots = self.take::<f32>(words).map_err(|_| drumhead::Error::TooSmall { needed })?;
        slots.fill(MaybeUninit::zeroed());
        // SAFETY: each has just been written.
        Ok(unsafe { slice::from_raw_parts_mut(slots.as_mut_ptr().cast(), slots.len()) })
    }
}

/// A release build has no path to this, which `bindings/c/run` checks. It would stop the program, and never unwind into C.
#[cfg(panic = "abort")]
#[panic_handler]
fn stop(_: &core::panic::PanicInfo<'_>) -> ! {
    // SAFETY: this is how the C standard declares it.
    unsafe extern "C" {
        safe fn abort() -> !;
    }
    abort()
}
