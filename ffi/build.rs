//! Makes a function that `core/host` does not forward an error when linking, where Linux would wait for the first call.

fn main() {
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        println!("cargo::rustc-link-arg-cdylib=-Wl,-z,defs");
    }
    println!("cargo::rerun-if-changed=build.rs");
}
