#!/usr/bin/env bash
# Prints the tables of docs/benchmarks.md, with the peers run side by side.
# Usage: scripts/bench.sh [DATA_FOLDER] [SECTION ...]
# Sections: speed, arrays, gaps, gpboost, scale, scene, geology, automatic, few, grain, covariables, straight, stack, cokriging, plumes, deliverables, strata, classes, spaces, voxels, horizon, dask; all by default.
# Without the folder of public data (docs/benchmarks.md describes it), the cases that need it are left out.
source "$(dirname "$0")/common.sh"

need_cargo
need_packages "${QGIS_PACKAGES[@]}" gdal-bin time python3-{numpy,scipy} r-cran-{fields,gstat,jsonlite,sp} saga

# These peers get current NumPy and SciPy wheels, whose BLAS is faster than the system's.
need_python_tools build/peers pykrige gpboost gstools scikit-learn

need_dask
build_library
cargo build --release --locked --package terrakrige-geostat --example bare_algebra >&2

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
TERRAKRIGE_LIBRARY=$LIBRARY HOME=$work XDG_DATA_HOME= XDG_CONFIG_HOME= scripts/install.sh >&2

TERRAKRIGE_LIBRARY=$LIBRARY PYTHONPATH=$PWD/qgis_plugin:test_layers:$PYTHONPATH "$PYTHON" scripts/bench/main.py \
    --work "$work" --called-from "$OLDPWD" --target "${CARGO_TARGET_DIR:-target}" "$@"
