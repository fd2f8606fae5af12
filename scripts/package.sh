#!/usr/bin/env bash
# Builds dist/terrakrige-<version>-<platform>.zip for QGIS's "Install from ZIP", and prints its path.
source "$(dirname "$0")/common.sh"

build_library
need_packages python3
"$PYTHON" scripts/make_zip.py "$LIBRARY" dist
