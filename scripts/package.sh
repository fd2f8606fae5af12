#!/usr/bin/env bash
# Builds a ZIP for QGIS's "Install from ZIP", and prints its path. Each platform in it also gets a wheel in dist/.
# Usage: scripts/package.sh          dist/terrakrige-<version>-<platform>.zip, for this platform
#        scripts/package.sh --all    dist/terrakrige-<version>.zip, for every platform
source "$(dirname "$0")/common.sh"

case "$*" in
    "")
        build_library
        LIBRARIES=("$LIBRARY")
        ;;
    --all)
        source scripts/platforms/cross.sh
        need_packages advancecomp
        build_all_libraries
        ;;
    *) fail "Usage: scripts/package.sh [--all]" ;;
esac
need_python_tools "$CACHE/venv" --requirement scripts/requirements.txt
for entry in "${LIBRARIES[@]}"; do
    platform= library=$entry
    [ -z "$*" ] || platform=${entry%%=*} library=${entry#*=}
    TERRAKRIGE_PLATFORM=$platform TERRAKRIGE_LIBRARY=$library "$CACHE/venv/bin/python" -m hatchling build --target wheel >&2
done
make_zip "${LIBRARIES[@]}"
