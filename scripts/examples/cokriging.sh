#!/usr/bin/env bash
# docs/cokriging.md, through qgis_process. It writes into the current folder.
source "$(dirname "$0")/common.sh"

metals=(INPUT="$samples/metals.gpkg" MASK="$root/test_layers/meuse/meuse.gpkg|layername=zones" CELL_SIZE=40)
run autokrige "${metals[@]}" VALUE=all_zinc PREDICTION=zinc_all.tif
run autokrige "${metals[@]}" VALUE=zinc PREDICTION=zinc_alone.tif
run autokrige "${metals[@]}" VALUE=zinc SECONDARY=lead PREDICTION=zinc_with_lead.tif
