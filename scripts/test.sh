#!/usr/bin/env bash
# Runs every check and test. Arguments go to pytest, and leave out the tests in scripts/pydata.
# If TERRAKRIGE_LIBRARY names a built library, the plugin is tested against it and the Rust checks are left out.
source "$(dirname "$0")/common.sh"

[ -n "${TERRAKRIGE_LIBRARY:-}" ] || need_cargo
need_packages "${QGIS_PACKAGES[@]}" "${TEST_PACKAGES[@]}"

need_python_tools "$CACHE/venv" --requirement scripts/requirements.txt
tools=$CACHE/venv/bin

step "Python checks"
"$tools/python" -m ruff format --check .
"$tools/python" -m ruff check .
"$tools/python" -m mypy

if [ -z "${TERRAKRIGE_LIBRARY:-}" ]; then
    step "Rust checks and tests"
    cargo fmt --all --check
    rustfmt --check --edition 2024 core/geostat/src/{model/families,auto/stages}/*.rs  # Macros hide these from cargo.
    cargo clippy --release --locked --workspace --all-targets -- -D warnings
    cargo test --release --locked
fi

# The tests' dependencies turn on features of the library's, so without --tests it would be compiled a second time.
build_library --lib --tests
need_dask
step "Plugin tests"
# On a busy machine, NumPy's threads spend minutes waiting for each other.
export OPENBLAS_NUM_THREADS=1
TERRAKRIGE_LIBRARY=$LIBRARY "$PYTHON" -m pytest "$@"

# These packages bring a NumPy of their own, which QGIS's Python must not see.
if [ $# = 0 ]; then
    step "Tests with scikit-learn, GeoPandas and xarray"
    need_python_tools "$CACHE/pydata" --no-compile --requirement scripts/pydata/requirements.txt
    TERRAKRIGE_LIBRARY=$LIBRARY "$CACHE/pydata/bin/python" -m pytest scripts/pydata
fi
