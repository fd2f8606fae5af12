#!/usr/bin/env bash
# Builds a ZIP for QGIS's "Install from ZIP", and prints its path.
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
        build_all_libraries
        ;;
    *) fail "Usage: scripts/package.sh [--all]" ;;
esac
need_packages python3
"$PYTHON" scripts/make_zip.py "${LIBRARIES[@]}" dist
