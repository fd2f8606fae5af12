//! C functions that are one jump through a pointer.
//!
//! A jump leaves the arguments and the return address where the caller put them, so it serves any signature. The
//! symbols are not exported: they neither replace the host's functions nor are replaced by them.

use std::ffi::c_void;
use std::sync::atomic::AtomicPtr;

/// A function's name, and where it jumps to.
pub type Forwarded = (&'static str, &'static AtomicPtr<c_void>);

#[cfg(target_arch = "x86_64")]
macro_rules! jump {
    () => {
        "jmp qword ptr [rip + {target}]"
    };
}

// The calling convention sets x16 aside for such jumps.
#[cfg(all(target_arch = "aarch64", target_vendor = "apple"))]
macro_rules! jump {
    () => {
        "adrp x16, {target}@PAGE \n ldr x16, [x16, {target}@PAGEOFF] \n br x16"
    };
}

#[cfg(all(target_arch = "aarch64", not(target_vendor = "apple")))]
macro_rules! jump {
    () => {
        "adrp x16, {target} \n ldr x16, [x16, :lo12:{target}] \n br x16"
    };
}

#[cfg(target_vendor = "apple")]
macro_rules! label {
    ($name:expr) => {
        concat!(".globl _", $name, "\n .private_extern _", $name, "\n _", $name, ":")
    };
}

#[cfg(windows)]
macro_rules! label {
    ($name:expr) => {
        concat!(".globl ", $name, "\n", $name, ":")
    };
}

#[cfg(not(any(windows, target_vendor = "apple")))]
macro_rules! label {
    ($name:expr) => {
        concat!(".hidden {target} \n .globl ", $name, "\n .hidden ", $name, "\n", $name, ":")
    };
}

/// Defines the named C functions, and a list of them as [`Forwarded`].
macro_rules! forward {
    ($list:ident: $($name:ident)*) => {
        $(
            #[allow(non_upper_case_globals)]
            static $name: std::sync::atomic::AtomicPtr<std::ffi::c_void> =
                std::sync::atomic::AtomicPtr::new(std::ptr::null_mut());
            std::arch::global_asm!(
                ".text",
                ".p2align 2",
                $crate::forward::label!(stringify!($name)),
                $crate::forward::jump!(),
                target = sym $name,
            );
        )*
        static $list: &[$crate::forward::Forwarded] = &[$((stringify!($name), &$name)),*];
    };
}

pub(crate) use {forward, jump, label};
