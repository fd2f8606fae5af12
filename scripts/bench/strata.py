"""Stacked horizons at Teapot Dome and soil classes at Ebergoetzen, on held-out folds and beside their baselines."""

from __future__ import annotations

import csv
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from osgeo import gdal
from scipy.ndimage import map_coordinates

from automatic import percent
from harness import HERE, PEERS, Bench, call, column, process, raster, rmse, table
from layer_files import Floats, points, write_layers
from terrakrige.binding import Json

FOLDS = 5
HORIZONS = ("SHNNu", "SHNNl", "SHNNbs", "CRLL", "F1WC", "F2WC", "F2WCbase")
TEAPOT_EPSG, TEAPOT_CELL = 32056, 100
SOILS_EPSG, SOILS_CELL = 31467, 25


def rows_of(path: Path) -> list[dict[str, str]]:
    """Return the rows of a CSV file."""
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def written(path: Path, rows: list[dict[str, str]], epsg: int) -> Json:
    """Write some rows as a table to read."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return {"path": path, "crs": f"EPSG:{epsg}"}


def ranks(labels: list[str]) -> Floats:
    """Return the number of each label, in the order of their first appearance."""
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    return np.array([numbers[label] for label in labels])


def places(rows: list[dict[str, str]]) -> Floats:
    """Return the x and y of each row."""
    return np.array([[row["x"], row["y"]] for row in rows], dtype=float)


def grid(sites: Floats, cell: float) -> Json:
    """Return a grid that covers some sites."""
    return {"extent": [*(sites.min(axis=0) - cell), *(sites.max(axis=0) + cell)], "cell_size": cell}


def sampled(path: Path, sites: Floats) -> dict[str, Floats]:
    """Return each band by its name, interpolated at some sites."""
    dataset = gdal.Open(str(path))
    left, size, _, top, *_ = dataset.GetGeoTransform()
    at = [(top - sites[:, 1]) / size - 0.5, (sites[:, 0] - left) / size - 0.5]
    bands = (dataset.GetRasterBand(number + 1) for number in range(dataset.RasterCount))
    return {band.GetDescription(): map_coordinates(band.ReadAsArray(), at, order=1, mode="nearest") for band in bands}


class Teapot:
    """The picks of seven horizons. A fold is every fifth well."""

    def __init__(self, bench: Bench, folder: Path) -> None:
        self.bench = bench
        self.rows = [row for row in rows_of(folder / "teapot_picks.csv") if row["horizon"] in HORIZONS]
        self.well = ranks([row["well"] for row in self.rows])
        self.sites, sums = np.zeros((self.well.max() + 1, 2)), np.zeros((2, self.well.max() + 1, len(HORIZONS)))
        self.sites[self.well] = places(self.rows)
        for well, row in zip(self.well, self.rows):
            sums[:, well, HORIZONS.index(row["horizon"])] += float(row["z"]), 1
        self.picks = np.divide(sums[0], sums[1], out=np.full_like(sums[0], np.nan), where=sums[1] > 0)

    def source(self, wells: Floats) -> Json:
        """Return the inputs for the picks in some wells."""
        rows = [row for row, is_used in zip(self.rows, np.isin(self.well, wells)) if is_used]
        return {"input": written(self.bench.work / "picks.csv", rows, TEAPOT_EPSG), "value": "z"}

    def stacked(self, wells: Floats, sites: Floats) -> tuple[Floats, Floats, int]:
        """Return the elevations and variances at some sites, and the number of cells in which horizons cross."""
        maps = {name: self.bench.work / f"{name}.tif" for name in ("prediction", "variance")}
        source = self.source(wells) | {"group_field": "horizon"}
        call("horizons", source=source, grid=grid(self.sites, TEAPOT_CELL), maps=maps)
        found = [np.column_stack([*map(sampled(path, sites).get, HORIZONS)]) for path in maps.values()]
        return *found, int((np.diff(raster(maps["prediction"]), axis=0) > 0).any(axis=0).sum())

    def apart(self, wells: Floats, sites: Floats) -> Floats:
        """Return the elevations from automatic kriging of each horizon by itself."""
        study, model, targets = (self.bench.work / name for name in ("top.gpkg", "top.json", "targets.gpkg"))
        write_layers(targets, TEAPOT_EPSG, {"targets": (points(sites), {})})
        found = []
        for name in HORIZONS:
            source = self.source(wells) | {"filter": f"horizon = '{name}'"}
            call("autokrige", source=source, grid={"cell_size": 1000}, study_output=study, model_output=model)
            found.append(column(call("krigepoints", study=study, model=model, targets={"path": targets}), "prediction"))
        return np.column_stack(found)

    def scores(self, step: int) -> list[str]:
        """Score both from every so many of the wells outside each fold."""
        wells, (apart, stacked, variances), crossing = np.arange(len(self.sites)), np.zeros((3, *self.picks.shape)), 0
        for is_held in (wells % FOLDS == fold for fold in range(FOLDS)):
            used, sites = wells[~is_held][::step], self.sites[is_held]
            stacked[is_held], variances[is_held], crossed = self.stacked(used, sites)
            apart[is_held], crossing = self.apart(used, sites), crossing + crossed
        cells = []
        for of in (lambda errors: errors, np.diff):
            theirs, ours = (
                rmse(each[np.isfinite(each)]) for each in (of(apart - self.picks), of(stacked - self.picks))
            )
            cells += [f"{theirs:.1f}", f"{ours:.1f}", percent(ours / theirs)]
        is_covered = ((stacked - self.picks) ** 2 <= 1.96**2 * variances)[np.isfinite(self.picks)]
        return [*cells, f"{100 * is_covered.mean():.1f} %", str(crossing)]


def soil_scores(bench: Bench, rows: list[dict[str, str]]) -> Iterator[list[str]]:
    """Yield the Brier score and the accuracy of each method. A fold is every fifth site."""
    sites, folds = places(rows), np.arange(len(rows)) % FOLDS
    names = sorted({row["soil"] for row in rows})
    found = np.array([[row["soil"] == name for name in names] for row in rows], dtype=float)
    ours, shares, path = np.zeros_like(found), np.zeros_like(found), bench.work / "probabilities.tif"
    for is_held in (folds == fold for fold in range(FOLDS)):
        table_path = written(
            bench.work / "soils.csv", [row for row, held in zip(rows, is_held) if not held], SOILS_EPSG
        )
        source = {"input": table_path, "value": "soil"}
        call("classify", source=source, grid=grid(sites, SOILS_CELL), maps={"probabilities": path})
        for name, values in sampled(path, sites[is_held]).items():
            ours[is_held, names.index(name)] = values
        shares[is_held] = found[~is_held].mean(axis=0)

    given, result = bench.work / "indicators.csv", bench.work / "peer.csv"
    np.savetxt(given, np.column_stack([sites, folds, found]), delimiter=",")

    def peer(*command: object) -> Floats:
        process(*command, given, result)
        return np.loadtxt(result, delimiter=",")

    methods = {
        "the classes' proportions": shares,
        "gstat's indicator kriging, clipped and scaled": peer("Rscript", HERE / "peer_indicators.R"),
        "a random forest on x and y": peer(PEERS, HERE / "peer_class_forest.py"),
        "`classify`": ours,
    }
    briers = {name: float(np.mean(np.sum((each - found) ** 2, axis=1))) for name, each in methods.items()}
    for name, each in methods.items():
        accuracy = np.mean(each.argmax(axis=1) == found.argmax(axis=1))
        yield [name, f"{briers[name]:.4f}", percent(briers["`classify`"] / briers[name]), f"{100 * accuracy:.1f} %"]


def timed(bench: Bench, task: str, source: Json, *maps: str) -> None:
    """Print the time of a whole job, with its default grid, every raster and the report."""
    start = time.perf_counter(), time.process_time()
    call(task, source=source, maps={name: bench.work / f"{name}.tif" for name in maps}, report=bench.work / "job.html")
    seconds, processor = time.perf_counter() - start[0], time.process_time() - start[1]
    print(f"\nThe whole job takes {seconds:.0f} s, and {processor:.0f} s of CPU.")


def horizons(bench: Bench) -> None:
    """Print the errors at Teapot Dome."""
    if bench.data:
        teapot = Teapot(bench, bench.data)
        heads = ["wells", "elevations apart", "stacked", "change", "thicknesses apart", "stacked", "change"]
        rows = ([name, *teapot.scores(step)] for name, step in (("every tenth", 10), ("all", 1)))
        table([*heads, "95 % intervals cover", "cells that cross"], rows)
        source = teapot.source(teapot.well) | {"group_field": "horizon"}
        timed(bench, "horizons", source, "prediction", "variance", "thickness")


def classes(bench: Bench) -> None:
    """Print the scores on the Ebergoetzen soils."""
    if bench.data:
        path = bench.data / "classes/eberg_soil.csv"
        table(
            ["method", "Brier score", "`classify` against it", "likeliest is right"], soil_scores(bench, rows_of(path))
        )
        source = {"input": {"path": path, "crs": f"EPSG:{SOILS_EPSG}"}, "value": "soil"}
        timed(bench, "classify", source, "class", "probabilities", "entropy")
