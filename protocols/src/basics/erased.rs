//! Hiding a type behind a trait, with each method written once.

/// Declares a trait, and implements it for the type after `for`, whose parameters are in brackets.
macro_rules! erased {
    ($(#[$about:meta])* pub trait $name:ident: [$($bound:tt)*] for [$($generic:tt)*] $type:ty {
        $($(#[$doc:meta])* fn $method:ident $(<$life:lifetime>)? ($($parameter:tt)*) $(-> $result:ty)? $body:block)*
    }) => {
        $(#[$about])*
        pub trait $name: $($bound)* {
            $($(#[$doc])* fn $method $(<$life>)? ($($parameter)*) $(-> $result)?;)*
        }

        impl<$($generic)*> $name for $type {
            $(fn $method $(<$life>)? ($($parameter)*) $(-> $result)? $body)*
        }
    };
}
pub(crate) use erased;
