//! Sends the calls of three functions that can fail for want of memory through `src/pg/error_memory.rs`.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        println!("cargo::rustc-link-arg=-Wl,--wrap=CopyErrorData,--wrap=errstart,--wrap=__cxa_thread_atexit_impl");
    }
}
