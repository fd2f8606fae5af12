//! The C interface of Terrakrige: a request goes in as JSON, and an answer comes out as JSON. Arrays of numbers
//! can go with either.
//!
//! No panic leaves these functions, and they may be called from several threads at once.

mod arrays;
mod session;

use std::ffi::{CStr, CString, c_char, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};

pub use arrays::*;
use serde_json::json;
use session::{Event, Failure};

/// The task succeeded.
pub const TERRAKRIGE_OK: i32 = 0;
/// The request or its data cannot be used.
pub const TERRAKRIGE_REFUSED: i32 = 1;
/// The callback asked to stop.
pub const TERRAKRIGE_CANCELLED: i32 = 2;
/// The library has a bug.
pub const TERRAKRIGE_PANICKED: i32 = 3;

/// The event that only reports progress. Its text is null.
pub const TERRAKRIGE_PROGRESS: i32 = 0;
/// The event that carries a message for the log.
pub const TERRAKRIGE_INFO: i32 = 1;
/// The event that carries a warning.
pub const TERRAKRIGE_WARNING: i32 = 2;
/// The event that hands over the answer, so that the caller can write the files that the request names under `stage`.
pub const TERRAKRIGE_ANSWER: i32 = 3;

/// Receives events on the thread that made the call, at least 20 times a second.
///
/// `progress` runs from 0 to 1. `text` is UTF-8 and valid only during the call. A non-zero return cancels.
pub type TerrakrigeCallback =
    Option<unsafe extern "C" fn(user: *mut c_void, event: i32, progress: f64, text: *const c_char) -> i32>;

/// The version of this interface, which each request names under `abi`.
#[unsafe(no_mangle)]
pub extern "C" fn terrakrige_abi_version() -> u32 {
    terrakrige_core::ABI_VERSION
}

/// The library's version. The text is static and must not be freed.
#[unsafe(no_mangle)]
pub extern "C" fn terrakrige_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Runs one request to its end, and returns a status.
///
/// `*answer` receives the task's result, or `{"error": MESSAGE}`. Release it with `terrakrige_free`.
///
/// # Safety
///
/// `request` is null or a NUL-terminated string. `answer` is null or points to writable memory. `callback` is
/// null or safe to call with `user`, and does not unwind.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn terrakrige_run(
    request: *const c_char,
    callback: TerrakrigeCallback,
    user: *mut c_void,
    answer: *mut *mut c_char,
) -> i32 {
    // SAFETY: the caller vouches for the request and the callback.
    let outcome = guarded(|| unsafe { session::run(request_text(request)?, listener(callback, user)) });
    let (status, text) = outcome.map_or_else(status_and_answer, |text| (TERRAKRIGE_OK, text));
    if !answer.is_null() {
        // SAFETY: the pointer is not null, and the caller vouches that it is writable.
        unsafe { answer.write(c_string(&text).into_raw()) };
    }
    status
}

/// Releases an answer. Null is allowed.
///
/// # Safety
///
/// `answer` came from `terrakrige_run`, and is not used again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn terrakrige_free(answer: *mut c_char) {
    if !answer.is_null() {
        // SAFETY: the caller vouches that `CString::into_raw` made this pointer.
        drop(unsafe { CString::from_raw(answer) });
    }
}

/// Turns a panic into a failure.
fn guarded<T>(work: impl FnOnce() -> Result<T, Failure>) -> Result<T, Failure> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| Err(panic.into()))
}

fn status_and_answer(failure: Failure) -> (i32, String) {
    let (status, answer) = match failure {
        Failure::Refused(message, names) => (TERRAKRIGE_REFUSED, json!({"error": message, "parameters": names})),
        Failure::Cancelled(message) => (TERRAKRIGE_CANCELLED, json!({"error": message})),
        Failure::Panicked(message) => (TERRAKRIGE_PANICKED, json!({"error": message})),
    };
    (status, answer.to_string())
}

/// # Safety
///
/// `request` is null or a NUL-terminated string that outlives the result.
unsafe fn request_text<'a>(request: *const c_char) -> Result<&'a str, Failure> {
    // SAFETY: the pointer is not null, and the caller vouches for the rest.
    let text = (!request.is_null()).then(|| unsafe { CStr::from_ptr(request) }.to_str().ok()).flatten();
    text.ok_or_else(|| Failure::Refused("The request is null or not UTF-8. Send one JSON object.".into(), Vec::new()))
}

/// Hands each event to the callback, and returns whether to cancel.
///
/// # Safety
///
/// `callback` is null or safe to call with `user` for as long as the result is used.
unsafe fn listener(callback: TerrakrigeCallback, user: *mut c_void) -> impl FnMut(Event, f64) -> bool {
    move |event, progress| {
        let (event, text) = match event {
            Event::Progress => (TERRAKRIGE_PROGRESS, None),
            Event::Info(text) => (TERRAKRIGE_INFO, Some(c_string(&text))),
            Event::Warning(text) => (TERRAKRIGE_WARNING, Some(c_string(&text))),
            Event::Answer(text) => (TERRAKRIGE_ANSWER, Some(c_string(&text))),
        };
        let pointer = text.as_deref().map_or(std::ptr::null(), CStr::as_ptr);
        // SAFETY: the caller vouches for the callback, and `text` outlives the call.
        callback.is_some_and(|callback| unsafe { callback(user, event, progress, pointer) } != 0)
    }
}

fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}
