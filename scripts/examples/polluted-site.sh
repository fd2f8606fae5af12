#!/usr/bin/env bash
# docs/polluted-site.md, through qgis_process. It writes into the current folder.
source "$(dirname "$0")/common.sh"

wells=(INPUT="$samples/site.gpkg" VALUE=result TEMPLATE="$samples/site_truth.tif")
run autokrige "${wells[@]}" THRESHOLD=10 PREDICTION=site_mean.tif MEDIAN=site_model.tif PROBABILITY=site_probability.tif
run autokrige "${wells[@]}" CENSORED=skip PREDICTION=site_skip_mean.tif MEDIAN=site_skip.tif
