//! The built shared library, loaded and called as a C program would.

use std::ffi::{CStr, CString, c_char, c_void};
use std::ptr::{null, null_mut};
use std::sync::LazyLock;

use libloading::{Library, Symbol, library_filename};
use serde_json::{Value, json};

type Callback = Option<unsafe extern "C" fn(*mut c_void, i32, f64, *const c_char) -> i32>;
type Run = unsafe extern "C" fn(*const c_char, Callback, *mut c_void, *mut *mut c_char) -> i32;

static LIBRARY: LazyLock<Library> = LazyLock::new(|| {
    let path = std::env::current_exe().unwrap().with_file_name(library_filename("terrakrige"));
    // SAFETY: the library is this package's own, and runs no code as it loads.
    unsafe { Library::new(path) }.unwrap()
});

fn symbol<T>(name: &str) -> Symbol<'static, T> {
    // SAFETY: each caller names the type that the header declares.
    unsafe { LIBRARY.get(name) }.unwrap()
}

#[derive(Default)]
struct Listener {
    texts: Vec<String>,
    cancels: bool,
}

unsafe extern "C" fn listen(user: *mut c_void, _: i32, _: f64, text: *const c_char) -> i32 {
    // SAFETY: `run` passes a listener that nothing else uses meanwhile, and a text is a C string or null.
    let (listener, text) = unsafe { (&mut *user.cast::<Listener>(), text.as_ref().map(|text| CStr::from_ptr(text))) };
    listener.texts.extend(text.map(|text| text.to_str().unwrap().to_owned()));
    i32::from(listener.cancels)
}

fn run(request: Option<&str>, listener: &mut Listener) -> (i32, Value) {
    let (request, mut answer) = (request.map(|request| CString::new(request).unwrap()), null_mut());
    // SAFETY: the calls follow the header's contract.
    unsafe {
        let status = symbol::<Run>("terrakrige_run")(
            request.as_deref().map_or(null(), CStr::as_ptr),
            Some(listen),
            (&raw mut *listener).cast(),
            &raw mut answer,
        );
        let value = serde_json::from_slice(CStr::from_ptr(answer).to_bytes()).unwrap();
        symbol::<unsafe extern "C" fn(*mut c_char)>("terrakrige_free")(answer);
        (status, value)
    }
}

fn specify() -> String {
    json!({"abi": 1, "task": "specify", "parameters": {"family": "spherical"}}).to_string()
}

#[test]
fn it_tells_its_versions() {
    assert_eq!(symbol::<extern "C" fn() -> u32>("terrakrige_abi_version")(), 1);
    // SAFETY: the version is a static C string.
    let version = unsafe { CStr::from_ptr(symbol::<extern "C" fn() -> *const c_char>("terrakrige_version")()) };
    assert_eq!(version.to_str(), Ok(env!("CARGO_PKG_VERSION")));
}

#[test]
fn a_task_answers_and_logs() {
    let mut listener = Listener::default();
    let (status, answer) = run(Some(&specify()), &mut listener);
    assert_eq!((status, &answer["model"]["components"][0]["family"]), (0, &json!("spherical")));
    assert!(listener.texts[0].contains("spherical + nugget"));
}

#[test]
fn the_callback_cancels() {
    assert_eq!(run(Some(&specify()), &mut Listener { cancels: true, ..Listener::default() }).0, 2);
}

#[test]
fn bad_requests_are_refused_in_words() {
    for (request, words) in [
        (None, "null"),
        (Some("{"), "JSON"),
        (Some(r#"{"abi": 9}"#), "interface 9"),
        (Some(r#"{"abi": 1, "task": "krig"}"#), "\"krige\""),
    ] {
        let (status, answer) = run(request, &mut Listener::default());
        assert!(status == 1 && answer["error"].as_str().unwrap().contains(words), "{answer}");
    }
}

#[test]
fn null_pointers_are_allowed() {
    let request = CString::new(specify()).unwrap();
    // SAFETY: the header allows each of these to be null.
    unsafe {
        assert_eq!(symbol::<Run>("terrakrige_run")(request.as_ptr(), None, null_mut(), null_mut()), 0);
        symbol::<unsafe extern "C" fn(*mut c_char)>("terrakrige_free")(null_mut());
    }
}
