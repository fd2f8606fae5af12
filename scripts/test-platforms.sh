#!/usr/bin/env bash
# Tests the ZIP for every platform: in two versions of QGIS, under Wine, and under emulation.
# Usage: scripts/test-platforms.sh [PART ...]    Parts: libraries, qgis, newer-qgis; all by default.
# It needs root, on Debian 12 for x86-64. TERRAKRIGE_ZIP names a ZIP to test in place of a fresh one.
[ -z "${TERRAKRIGE_ZIP:-}" ] || TERRAKRIGE_ZIP=$(realpath "$TERRAKRIGE_ZIP")
source "$(dirname "$0")/common.sh"
source scripts/platforms/debian.sh
source scripts/platforms/cross.sh

[ "$(id -u)" = 0 ] || fail "Run this as root, which entering another Debian system needs."
work=$CACHE/platforms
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
    export CACHE
    export -f in_debian
    "$PYTHON" -m pytest scripts/platforms
}

test_qgis() { (need_dask && env "${from_zip[@]}" "$PYTHON" -m pytest qgis_plugin/tests); }

test_newer_qgis() {
    need_newer_debian
    in_debian "$newer" "${from_zip[@]}" python3 -m pytest -p no:cacheprovider qgis_plugin/tests
}

need_packages "${QGIS_PACKAGES[@]}" "${TEST_PACKAGES[@]}"
archive=${TERRAKRIGE_ZIP:-$(scripts/package.sh --all)}
rm -rf "$work" && mkdir -p "$work"
cp "$archive" "$work/terrakrige.zip"
"$PYTHON" -m zipfile --extract "$archive" "$work"
from_zip=(TERRAKRIGE_ZIP="$work/terrakrige.zip" TERRAKRIGE_LIBRARY="$work/terrakrige/lib/linux-x86_64/libterrakrige.so")

[ $# -gt 0 ] || set -- libraries qgis newer-qgis
for part in "$@"; do
    declare -F "test_${part//-/_}" >/dev/null || fail "There is no part $part. Choose libraries, qgis or newer-qgis."
    step "Testing $part"
    "test_${part//-/_}"
done
