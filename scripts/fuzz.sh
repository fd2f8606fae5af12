#!/usr/bin/env bash
# Fuzzes the request and model parsers with libFuzzer. Usage: scripts/fuzz.sh [SECONDS]
# The corpus, and any input that fails, are kept in build/fuzz.
source "$(dirname "$0")/common.sh"

need_cargo
# Only the crates that parse are instrumented, which stable Rust can do and which keeps the build short.
coverage='-Cpasses=sancov-module -Cllvm-args=-sanitizer-coverage-level=3 -Cllvm-args=-sanitizer-coverage-inline-8bit-counters'
coverage+=' -Cllvm-args=-sanitizer-coverage-pc-table -Cllvm-args=-sanitizer-coverage-trace-compares -Coverflow-checks'
mkdir -p build/fuzz/corpus
cat >build/fuzz/rustc <<EOF
#!/bin/sh
case "\$CARGO_PKG_NAME" in terrakrige-*) exec "\$@" $coverage ;; *) exec "\$@" ;; esac
EOF
chmod +x build/fuzz/rustc
RUSTC_WORKSPACE_WRAPPER=$PWD/build/fuzz/rustc cargo run --release --locked --package terrakrige-fuzz -- \
    -max_total_time="${1:-300}" -artifact_prefix=build/fuzz/ build/fuzz/corpus core/fuzz/seeds
