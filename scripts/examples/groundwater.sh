#!/usr/bin/env bash
# docs/groundwater.md, through qgis_process. It writes into the current folder.
source "$(dirname "$0")/common.sh"

readings=(INPUT="$samples/heads.gpkg" VALUE=head NAME_FIELD=well EXTENT=200,1800,100,1100 CELL_SIZE=50)
run autokrige "${readings[@]}" TIME_FIELD=date TIMES=2023-08-15,2024-08-15 PREDICTION=heads.tif STD_ERROR=heads_error.tif \
    REPORT=heads.html
run autokrigeseries "${readings[@]}" GROUP_FIELD=date FILTER="\"date\" IN ('2023-07-15', '2023-08-15', '2023-10-15')" \
    PREDICTION=date_by_date.tif
