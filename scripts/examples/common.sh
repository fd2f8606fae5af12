# Shared by the worked examples, which need the plugin installed. Their test brings a `run` of its own.
set -eu
root=$(realpath "$(dirname "${BASH_SOURCE[0]}")/../..")
samples=$root/qgis_plugin/terrakrige/samples

if ! declare -F run >/dev/null; then
    run() { QT_QPA_PLATFORM=offscreen "$(type -P qgis_process.bin || type -P qgis_process)" run "terrakrige:$1" -- "${@:2}"; }
fi
