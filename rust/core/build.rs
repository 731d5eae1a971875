//! A processor without fused multiply-adds would emulate each one. A build on it does without them.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(unfused)");
    #[cfg(target_arch = "x86_64")]
    if std::env::var("HOST") == std::env::var("TARGET") && !is_x86_feature_detected!("fma") {
        println!("cargo::rustc-cfg=unfused");
    }
}
