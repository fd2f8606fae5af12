#!/usr/bin/env bash
# docs/ore-body.md, through qgis_process. It writes into the current folder.
source "$(dirname "$0")/common.sh"

run drillholes COLLARS="$samples/ore_collars.gpkg" SURVEYS="$samples/ore_surveys.csv" INTERVALS="$samples/ore_assays.csv" \
    LENGTH=20 OUTPUT=composites.gpkg
run autokrige INPUT=composites.gpkg VALUE=cu Z_FIELD=z NAME_FIELD=hole LEVELS=360:260:20 LEVEL_MEANS=true \
    EXTENT=600,1400,300,900 CELL_SIZE=20 PREDICTION=benches.tif REPORT=benches.html
