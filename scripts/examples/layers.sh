#!/usr/bin/env bash
# docs/layers.md, through qgis_process. It writes into the current folder.
source "$(dirname "$0")/common.sh"

inputs=(INPUT="$samples/layers.gpkg" "VALUES=sand;clay;bedrock" Z_IS_DEPTH=true NAME_FIELD=hole
    SURFACE="$samples/ground.tif" TEMPLATE="$samples/layers_truth.tif")
run horizons "${inputs[@]}" PREDICTION=layers_from_picks.tif THICKNESS=layers_from_picks_thickness.tif \
    REPORT=layers_from_picks.html
run horizons "${inputs[@]}" BOTTOM_FIELD=end PREDICTION=layers.tif THICKNESS=layers_thickness.tif REPORT=layers.html
