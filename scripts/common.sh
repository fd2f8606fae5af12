# Shared by the other scripts, which source it. It moves to the checkout's root.
set -euo pipefail
[ -z "${TERRAKRIGE_LIBRARY:-}" ] || TERRAKRIGE_LIBRARY=$(realpath "$TERRAKRIGE_LIBRARY")
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# QGIS runs the system's Python, which need not be the first on PATH.
PYTHON=${PYTHON:-/usr/bin/python3}
# Tools and other systems that the scripts fetch are kept here.
CACHE=$(realpath -m "${TERRAKRIGE_CACHE:-build}")
BUILD_PACKAGES=(build-essential python3)
ZIP_PACKAGES=(python3 python3-markdown)
QGIS_PACKAGES=(qgis python3-qgis qgis-providers python3-gdal)
TEST_PACKAGES=(gcc libc6-dev git gdal-bin python3-{markdown,pytest,numpy,scipy} xvfb xauth fonts-dejavu-core)
DASK='dask[distributed]==2026.11.0'

step() { printf '\n== %s\n' "$*" >&2; }

fail() {
    printf '%s\n' "$*" >&2
    exit 1
}

# Installs those of the named Debian packages that are missing.
need_packages() {
    if ! command -v apt-get >/dev/null; then
        echo "Without apt-get, install the equivalents of these yourself: $*" >&2
        return
    fi
    local package missing=() as_root=()
    for package in "$@"; do
        [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    if [ "$(id -u)" != 0 ]; then
        command -v sudo >/dev/null || fail "Install these as root, then run this again: apt-get install ${missing[*]}"
        as_root=(sudo)
    fi
    step "Installing ${missing[*]}"
    "${as_root[@]}" apt-get update -qq >&2
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "${missing[@]}" >&2
}

# Installs packages from PyPI into a virtual environment. Usage: need_python_tools FOLDER PIP_ARGUMENT ...
need_python_tools() {
    need_packages python3-venv
    "$1/bin/python" -m pip --version >/dev/null 2>&1 || "$PYTHON" -m venv --clear "$1"
    "$1/bin/python" -m pip install --quiet --disable-pip-version-check "${@:2}" >&2
}

# Puts Dask on the path of QGIS's Python for this script, and leaves the system without it.
need_dask() {
    local folder=$CACHE/${DASK##*]==}-dask
    if [ ! -d "$folder" ]; then
        need_python_tools "$CACHE/venv" --upgrade --target "$folder.partial" "$DASK"
        mv "$folder.partial" "$folder"
    fi
    export PYTHONPATH=$folder${PYTHONPATH:+:$PYTHONPATH}
}

# Zips the plugin into dist/, and prints the path. Usage: make_zip [PLATFORM=]LIBRARY ...
make_zip() {
    need_packages "${ZIP_PACKAGES[@]}"
    "$PYTHON" scripts/make_zip.py "$@" dist
}

need_cargo() {
    PATH=$PATH:${CARGO_HOME:-$HOME/.cargo}/bin
    command -v cargo >/dev/null || fail "cargo is missing. Install Rust with rustup (https://rustup.rs), then run this again."
    need_packages "${BUILD_PACKAGES[@]}"
}

# Sets LIBRARY to the native library: the one that TERRAKRIGE_LIBRARY names, or else a fresh build.
build_library() {
    LIBRARY=${TERRAKRIGE_LIBRARY:-}
    if [ -z "$LIBRARY" ]; then
        need_cargo
        step "Building the library"
        cargo build --release --locked "$@" >&2
        LIBRARY=${CARGO_TARGET_DIR:-$PWD/target}/release/libterrakrige.$([ "$(uname)" = Darwin ] && echo dylib || echo so)
    fi
    [ -f "$LIBRARY" ] || fail "There is no library at $LIBRARY."
}

# Debian's qgis_process wrapper adds an option that the program refuses, so the program itself comes first.
qgis_process() {
    QT_QPA_PLATFORM=offscreen "$(type -P qgis_process.bin || type -P qgis_process)" "$@"
}
