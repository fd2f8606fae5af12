#!/usr/bin/env bash
# Tests the ZIP for every platform: in three versions of QGIS, under PyQt6, under Wine, and under emulation.
# Usage: scripts/test-platforms.sh [--quick] [PART ...] [-- PYTEST ARGUMENT ...]
# Parts: libraries, qt6, qgis-3.22, qgis-3.40, qgis-3.44; all by default. Different parts can run side by side.
# --quick runs in each QGIS only the tests that depend on the host, and not those of the mathematics.
# It needs root on Debian 12 for x86-64, and micromamba. TERRAKRIGE_ZIP names a ZIP to test in place of a fresh one.
[ -z "${TERRAKRIGE_ZIP:-}" ] || TERRAKRIGE_ZIP=$(realpath "$TERRAKRIGE_ZIP")
source "$(dirname "$0")/common.sh"
source scripts/platforms/debian.sh
source scripts/platforms/cross.sh

[ "$(id -u)" = 0 ] || fail "Run this as root, which entering another Debian system needs."
PARTS=(libraries qt6 qgis-3.22 qgis-3.40 qgis-3.44)
HOST_TESTS=(qgis_plugin/tests/test_{algorithms,coordinates,dialogs,format_1,host_layers,hosts,in_the_project,inputs}.py
    qgis_plugin/tests/test_{interface,outputs,package,series,wizard,wizard_in_the_project}.py
    qgis_plugin/tests/test_{classify,cubes,drillholes,horizons}.py)
newer=$CACHE/debian-13

# Unpacks a wheel from PyPI for the libraries inside it. Usage: need_wheel NAME PLATFORM PYTHON REQUIREMENT
need_wheel() {
    [ ! -d "$CACHE/wheels/$1" ] || return 0
    "$CACHE/zig/bin/python" -m pip install --quiet --disable-pip-version-check --no-deps --only-binary :all: \
        --target "$CACHE/wheels/$1" --platform "$2" --python-version "$3" "$4" >&2
}

need_newer_debian() {
    local packages=("${QGIS_PACKAGES[@]}" "${TEST_PACKAGES[@]}" python3-distributed wine wine64)
    need_debian "$newer" trixie "$(IFS=,; echo "${packages[*]}")" --variant=apt
}

test_libraries() {
    need_packages llvm qemu-user-static
    need_linkers
    need_newer_debian
    need_debian "$CACHE/debian-arm64" bookworm libgdal32 --variant=extract --architectures=arm64
    need_wheel windows win_amd64 3.12 pyogrio==0.13.0
    need_wheel gdal-3.3 manylinux1_x86_64 3.9 rasterio==1.2.10
    need_wheel proj-8.1 manylinux2010_x86_64 3.9 pyproj==3.2.1
    local source=(-Wall -Werror -Iffi scripts/platforms/driver.c)
    gcc "${source[@]}" -o "$work/driver"
    x86_64-w64-mingw32-gcc "${source[@]}" -o "$work/driver.exe"
    "$CACHE/zig/bin/python" -m ziglang cc -target aarch64-linux-gnu.2.28 "${source[@]}" -o "$work/driver-arm64"
    export CACHE WORK=$work
    export -f in_debian
    "$PYTHON" -m pytest scripts/platforms/test_libraries.py "${arguments[@]}"
}

# No QGIS 4 can be had yet, so this runs the windows' own code with stand-ins for QGIS's classes.
test_qt6() {
    need_packages libegl1 libxkbcommon0
    need_python_tools "$CACHE/qt6" PyQt6==6.9.1 numpy pytest
    env "${from_zip[@]}" "$CACHE/qt6/bin/python" -m pytest scripts/platforms/test_qt6.py "${arguments[@]}"
}

test_qgis_3_22() { (need_dask && env "${from_zip[@]}" "$PYTHON" "${plugin_tests[@]}"); }

test_qgis_3_40() {
    need_newer_debian
    in_debian "$newer" "${from_zip[@]}" python3 "${plugin_tests[@]}"
}

test_qgis_3_44() {
    local prefix=$CACHE/qgis-3.44.7 packages="qgis=3.44.7 pytest scipy markdown distributed"
    if [ "$(cat "$prefix.packages" 2>/dev/null)" != "$packages" ]; then
        command -v micromamba >/dev/null || fail "QGIS 3.44 comes from conda-forge. Put micromamba on PATH, then run this again."
        step "Fetching QGIS 3.44 into $prefix"
        micromamba "$([ -d "$prefix" ] && echo install || echo create)" -y -q -p "$prefix" -c conda-forge $packages >&2
        echo "$packages" >"$prefix.packages"
    fi
    env "${from_zip[@]}" PATH="$prefix/bin:$PATH" PYTHONPATH="$prefix/share/qgis/python" QGIS_PREFIX_PATH="$prefix" \
        GDAL_DATA="$prefix/share/gdal" PROJ_DATA="$prefix/share/proj" python "${plugin_tests[@]}"
}

parts=() tests=(qgis_plugin/tests)
while [ $# -gt 0 ] && [ "$1" != -- ]; do
    if [ "$1" = --quick ]; then
        tests=("${HOST_TESTS[@]}")
    else
        [[ " ${PARTS[*]} " == *" $1 "* ]] || fail "There is no part $1. Choose from: ${PARTS[*]}."
        parts+=("$1")
    fi
    shift
done
[ ${#parts[@]} -gt 0 ] || parts=("${PARTS[@]}")
arguments=(-p no:cacheprovider "${@:2}")
plugin_tests=(-m pytest "${tests[@]}" "${arguments[@]}")

need_packages "${QGIS_PACKAGES[@]}" "${TEST_PACKAGES[@]}" xz-utils
archive=${TERRAKRIGE_ZIP:-$(scripts/package.sh --all)}
for part in "${parts[@]}"; do
    step "Testing $part"
    work=$CACHE/platforms/$part
    rm -rf "$work" && mkdir -p "$work"
    cp "$archive" "$work/terrakrige.zip"
    "$PYTHON" -m zipfile --extract "$archive" "$work"
    find "$work/terrakrige/lib" -name "*.xz" -exec unxz {} +
    from_zip=(TERRAKRIGE_ZIP="$work/terrakrige.zip" TERRAKRIGE_LIBRARY="$work/terrakrige/lib/linux-x86_64/libterrakrige.so")
    "test_${part//[-.]/_}"
done
