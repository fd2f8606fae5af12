#!/usr/bin/env bash
# docs/groundwater.md, through qgis_process. It writes into the current folder.
source "$(dirname "$0")/common.sh"

readings=(INPUT="$samples/heads.gpkg" VALUE=head NAME_FIELD=well EXTENT=200,1800,100,1100 CELL_SIZE=50)
run autokrige "${readings[@]}" TIME_FIELD=date TIMES=2023-08-15,2024-08-15 PREDICTION=heads.tif STD_ERROR=heads_error.tif \
    REPORT=heads.html
run autokrige "${readings[@]}" FILTER="\"date\" = '2023-08-15'" PREDICTION=august_alone.tif
