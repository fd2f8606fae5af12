//! The built shared library, loaded and called as a C program would.

use std::ffi::{CStr, CString, c_char, c_void};
use std::ptr::{null, null_mut};
use std::sync::LazyLock;

use libloading::{Library, Symbol, library_filename};
use serde_json::{Value, json};
use terrakrige::{TerrakrigeArray, TerrakrigeModel, TerrakrigeReply};

type Callback = Option<unsafe extern "C" fn(*mut c_void, i32, f64, *const c_char) -> i32>;
type Run = unsafe extern "C" fn(*const c_char, Callback, *mut c_void, *mut *mut c_char) -> i32;

type RunArrays = unsafe extern "C" fn(
    *const c_char,
    *const TerrakrigeModel,
    *const TerrakrigeArray,
    usize,
    Callback,
    *mut c_void,
    *mut TerrakrigeReply,
) -> i32;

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

/// The status, the answer, the first array that comes back, and the model.
fn run_arrays(
    mut request: Value,
    model: *const TerrakrigeModel,
    arrays: &[TerrakrigeArray],
) -> (i32, Value, Vec<f64>, *mut TerrakrigeModel) {
    request["abi"] = json!(1);
    let request = CString::new(request.to_string()).unwrap();
    let mut reply = TerrakrigeReply { answer: null_mut(), arrays: null_mut(), array_count: 0, model: null_mut() };
    let run = symbol::<RunArrays>("terrakrige_run_arrays");
    // SAFETY: the calls follow the header's contract.
    unsafe {
        let status = run(request.as_ptr(), model, arrays.as_ptr(), arrays.len(), None, null_mut(), &raw mut reply);
        let answer = serde_json::from_slice(CStr::from_ptr(reply.answer).to_bytes()).unwrap();
        let first = (reply.array_count > 0).then(|| &*reply.arrays);
        let values = first.map_or(Vec::new(), |first| std::slice::from_raw_parts(first.values, first.length).into());
        let model = std::mem::replace(&mut reply.model, null_mut());
        symbol::<unsafe extern "C" fn(*mut TerrakrigeReply)>("terrakrige_free_reply")(&raw mut reply);
        (status, answer, values, model)
    }
}

fn array(values: &[f64]) -> TerrakrigeArray {
    TerrakrigeArray { values: values.as_ptr(), length: values.len() }
}

fn fit() -> Value {
    let model = json!({"components": [{"family": "linear", "sill": 1}]});
    json!({
        "task": "fit",
        "layers": {"X": {"points": {"array": 0}, "columns": {"z": {"array": 1}}}},
        "parameters": {"input": {"path": "X"}, "value": "z", "model": model, "optimize": false},
    })
}

fn predict() -> Value {
    json!({"task": "predict", "layers": {"X": {"points": {"array": 0}}}, "parameters": {"targets": {"path": "X"}}})
}

#[test]
fn a_model_outlives_its_reply_and_its_arrays() {
    let (places, values) = (Vec::from([0.0, 0.0, 4.0, 0.0]), Vec::from([10.0, 30.0]));
    let (_, answer, _, model) = run_arrays(fit(), null(), &[array(&places), array(&values)]);
    assert_eq!(answer["observations"], 2);
    drop((places, values));
    let (_, answer, means, _) = run_arrays(predict(), model, &[array(&[1.0, 0.0, 3.0, 0.0])]);
    assert_eq!(answer["prediction"], json!({"array": 0}));
    assert!((means[0] - 15.0).abs() < 1e-9 && (means[1] - 25.0).abs() < 1e-9, "{means:?}");
    // SAFETY: the model came from a reply, and is not used again.
    unsafe { symbol::<unsafe extern "C" fn(*mut TerrakrigeModel)>("terrakrige_free_model")(model) };
}

#[test]
fn arrays_that_do_not_suit_the_request_are_refused_in_words() {
    let places = || array(&[0.0, 0.0, 4.0, 0.0]);
    for (request, arrays, words) in [
        (fit(), vec![places()], "no array 1"),
        (fit(), vec![places(), array(&[1.0])], "1 values for 2 rows"),
        (fit(), vec![array(&[0.0, 0.0, 4.0]), array(&[1.0])], "pairs"),
        (fit(), vec![places(), TerrakrigeArray { values: null(), length: 2 }], "null"),
        (predict(), vec![places()], "needs a fitted model"),
    ] {
        let (status, answer, _, model) = run_arrays(request, null(), &arrays);
        assert!(status == 1 && model.is_null() && answer["error"].as_str().unwrap().contains(words), "{answer}");
    }
}
