#!/usr/bin/env bash
# docs/river.md, through qgis_process. It writes into the current folder.
source "$(dirname "$0")/common.sh"

grid=TEMPLATE=$samples/river_truth.tif
run orientationfromlines INPUT="$samples/river.gpkg|layername=centre_line" "$grid" OUTPUT=flow.tif
run export INPUT="$samples/river.gpkg|layername=soundings" VALUE=bed ORIENTATION=flow.tif OUTPUT=river_study.gpkg
for anisotropy in geometric local; do
    run specify FAMILY=matern ANISOTROPY=$anisotropy OUTPUT=model.json
    run fit STUDY=river_study.gpkg MODEL=model.json OUTPUT=river_$anisotropy.json REPORT=river_$anisotropy.html
    run krige STUDY=river_study.gpkg MODEL=river_$anisotropy.json "$grid" PREDICTION=river_$anisotropy.tif
done
run covariancemap STUDY=river_study.gpkg MODEL=river_local.json POINT=800,300 CORRELATION=true "$grid" \
    OUTPUT=river_correlation.tif
