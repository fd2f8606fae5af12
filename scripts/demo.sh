#!/usr/bin/env bash
# Installs the plugin and maps zinc on the Meuse flood plain in four steps, with correlation that follows the river.
# Usage: scripts/demo.sh [FOLDER]    The results go to FOLDER, by default build/demo.
out=${1:+$(realpath -m "$1")}
source "$(dirname "$0")/common.sh"
out=${out:-$PWD/build/demo}
data=$PWD/test_layers/meuse

scripts/install.sh
unset TERRAKRIGE_LIBRARY
mkdir -p "$out"

step "1. Export study"
qgis_process run terrakrige:export -- \
    INPUT="$data/meuse.gpkg|layername=samples" VALUE=zinc \
    ZONES="$data/meuse.gpkg|layername=zones" ZONE_FIELD=ffreq \
    ORIENTATION="$data/orientation.tif" OUTPUT="$out/study.gpkg"

step "2. Specify model"
qgis_process run terrakrige:specify -- \
    FAMILY=elliptical ANISOTROPY=local TREND=zone TRANSFORM=log OUTPUT="$out/model.json"

step "3. Fit model"
qgis_process run terrakrige:fit -- \
    STUDY="$out/study.gpkg" MODEL="$out/model.json" OUTPUT="$out/fitted.json" REPORT="$out/fit.html"

step "4. Krige"
qgis_process run terrakrige:krige -- \
    STUDY="$out/study.gpkg" MODEL="$out/fitted.json" \
    EXTENT="$data/dist.tif" CELL_SIZE=20 MASK="$data/meuse.gpkg|layername=zones" \
    PREDICTION="$out/prediction.tif" VARIANCE="$out/variance.tif"

step "Done"
echo "The results are in $out: open prediction.tif and variance.tif in QGIS, and fit.html in a browser."
