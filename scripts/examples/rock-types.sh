#!/usr/bin/env bash
# docs/rock-types.md, through qgis_process. It writes into the current folder.
source "$(dirname "$0")/common.sh"

inputs=(INPUT="$samples/rocks.gpkg" VALUE=rock TEMPLATE="$samples/rocks_truth.tif")
run classify "${inputs[@]}" CLASS=rocks_alone.tif REPORT=rocks_alone.html
run classify "${inputs[@]}" COVARIABLES="$samples/ground.tif" CLASS=rocks.tif PROBABILITIES=rocks_probabilities.tif \
    ENTROPY=rocks_entropy.tif REPORT=rocks.html
