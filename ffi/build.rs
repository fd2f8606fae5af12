//! Tells the linker what to make of a GDAL or PROJ function that `core/host` does not forward.

fn main() {
    match std::env::var("CARGO_CFG_TARGET_OS").unwrap_or_default().as_str() {
        // It is an error now, where Linux would wait for the first call.
        "linux" => println!("cargo::rustc-link-arg-cdylib=-Wl,-z,defs"),
        // MinGW keeps the parts of the gdal crate that nothing calls, and has no narrower way to pass over what they
        // lack. The other platforms' linkers show that nothing calls them.
        "windows" => println!("cargo::rustc-link-arg-cdylib=-Wl,--noinhibit-exec"),
        _ => {}
    }
    println!("cargo::rerun-if-changed=build.rs");
}
