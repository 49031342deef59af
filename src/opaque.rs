//! `Debug` for the types that hold too many numbers to print.

/// Implements `Debug` as the type's name and the results of some of its methods.
macro_rules! opaque_debug {
    ([$($generics:tt)*] $name:ident $(<$($argument:tt),*>)? $(: $($method:ident),*)?) => {
        impl<$($generics)*> core::fmt::Debug for $name $(<$($argument),*>)? {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                f.debug_struct(stringify!($name))
                    $($(.field(stringify!($method), &self.$method()))*)?
                    .finish_non_exhaustive()
            }
        }
    };
}

pub(crate) use opaque_debug;
