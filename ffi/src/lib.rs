//! The C interface of Terrakrige: a request goes in as JSON, and an answer comes out as JSON.
//!
//! No panic leaves these functions, and they may be called from several threads at once.

mod session;

use std::ffi::{CStr, CString, c_char, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};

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

/// Receives events on the thread that called `terrakrige_run`, at least 20 times a second.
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
    let notify = |event: Event, progress: f64| {
        let (event, text) = match event {
            Event::Progress => (TERRAKRIGE_PROGRESS, None),
            Event::Info(text) => (TERRAKRIGE_INFO, Some(c_string(&text))),
            Event::Warning(text) => (TERRAKRIGE_WARNING, Some(c_string(&text))),
            Event::Answer(text) => (TERRAKRIGE_ANSWER, Some(c_string(&text))),
        };
        let pointer = text.as_deref().map_or(std::ptr::null(), CStr::as_ptr);
        // SAFETY: the caller vouches for the callback, and `text` outlives the call.
        callback.is_some_and(|callback| unsafe { callback(user, event, progress, pointer) } != 0)
    };
    let run = || {
        // SAFETY: the pointer is not null, and the caller vouches for the rest.
        let request = (!request.is_null()).then(|| unsafe { CStr::from_ptr(request) }.to_str().ok()).flatten();
        session::run(
            request.ok_or(Failure::Refused(
                "The request is null or not UTF-8. Send one JSON object.".into(),
                Vec::new(),
            ))?,
            notify,
        )
    };
    let failed = |status, message: String| (status, json!({"error": message}).to_string());
    let (status, text) = match catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|panic| Err(Failure::from(panic))) {
        Ok(result) => (TERRAKRIGE_OK, result),
        Err(Failure::Refused(message, parameters)) => {
            (TERRAKRIGE_REFUSED, json!({"error": message, "parameters": parameters}).to_string())
        }
        Err(Failure::Cancelled(message)) => failed(TERRAKRIGE_CANCELLED, message),
        Err(Failure::Panicked(message)) => failed(TERRAKRIGE_PANICKED, message),
    };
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

fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}
