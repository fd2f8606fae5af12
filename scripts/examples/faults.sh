#!/usr/bin/env bash
# docs/faults.md, through qgis_process. It writes into the current folder.
source "$(dirname "$0")/common.sh"

grid=TEMPLATE=$samples/horizon_truth.tif
run export INPUT="$samples/horizon.gpkg|layername=wells" VALUE=top FAULTS="$samples/horizon.gpkg|layername=faults" \
    OUTPUT=horizon_study.gpkg
run specify FAMILY=matern OUTPUT=smooth.json
run specify BASE_MODEL=smooth.json FAMILY=elliptical FAULTS=true OUTPUT=faulted.json
for model in smooth faulted; do
    run fit STUDY=horizon_study.gpkg MODEL=$model.json OUTPUT=horizon_$model.json
    run krige STUDY=horizon_study.gpkg MODEL=horizon_$model.json "$grid" PREDICTION=horizon_$model.tif \
        STD_ERROR=horizon_${model}_error.tif
done

# The smooth part has the larger sill and would hide the other, so this maps a part that stops at faults by itself.
run specify FAMILY=elliptical FAULTS=true SILL=1 RANGE=1100 NUGGET=false OUTPUT=part.json
run covariancemap STUDY=horizon_study.gpkg MODEL=part.json POINT=1080,470 "$grid" OUTPUT=horizon_correlation.tif
