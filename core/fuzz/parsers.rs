//! Feeds each input to the request parser, and to the model parser as a model and as Specify's choices.
//!
//! Only `specify` is run, and never with a path, so no input can name a file.

#![no_main]

use serde_json::{Value, json};
use terrakrige_core::{Monitor, Request};

fn specify(parameters: &Value) -> Option<Value> {
    let request = Request::parse(&json!({"abi": 1, "task": "specify", "parameters": parameters}).to_string()).ok()?;
    Some(request.run(&Monitor::default()).ok()?["model"].take())
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    drop(Request::parse(text));
    let Ok(Value::Object(mut object)) = serde_json::from_str(text) else { return };
    let extended = |base: &Value| specify(&json!({"family": "error", "nugget": false, "base_model": base}));
    let as_model = extended(&json!(object));
    object.retain(|key, _| key != "output" && key != "base_model");
    for written in as_model.into_iter().chain(specify(&json!(object))) {
        let again = extended(&written).expect("a model that was written must be readable");
        assert_eq!(written["components"][0], again["components"][0]);
    }
});
