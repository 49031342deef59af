//! Divides the caller's memory among the parts of something that never gives it back.

use bytemuck::Pod;

/// The `f32`s that so many of something take.
pub(crate) const fn words<T>(count: usize) -> usize {
    (count * size_of::<T>()).div_ceil(4)
}

/// Splits `count` of something off the start of `memory`.
pub(crate) fn take<'m, T: Pod>(memory: &mut &'m mut [f32], count: usize) -> Option<&'m mut [T]> {
    let bytes: &mut [u8] = bytemuck::try_cast_slice_mut(memory.split_off_mut(..words::<T>(count))?).ok()?;
    bytemuck::try_cast_slice_mut(bytes.get_mut(..count * size_of::<T>())?).ok()
}
