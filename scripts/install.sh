#!/usr/bin/env bash
# Packages the plugin, unpacks it into the user's default QGIS profile and enables it.
source "$(dirname "$0")/common.sh"

build_library
archive=$(make_zip "$LIBRARY")
need_packages "${QGIS_PACKAGES[@]}"

step "Installing $archive"
major=$("$PYTHON" -c 'from qgis.core import Qgis; print(Qgis.QGIS_VERSION_INT // 10000)')
plugins=${XDG_DATA_HOME:-$HOME/.local/share}/QGIS/QGIS$major/profiles/default/python/plugins
rm -rf "$plugins/terrakrige"
"$PYTHON" -m zipfile --extract "$archive" "$plugins"

# Enabling a plugin twice is an error to qgis_process.
enabled() { qgis_process plugins 2>/dev/null | grep '^\* *terrakrige' >/dev/null; }
enabled || qgis_process plugins enable terrakrige >/dev/null
enabled || fail "QGIS did not enable the plugin. Tick Terrakrige in Plugins > Manage and Install Plugins."
echo "Terrakrige is installed in $plugins. Restart QGIS if it is open."
