"""Totals against exhaustive surveys, and the time that each deliverable takes."""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np
from osgeo import ogr
from scipy.spatial.distance import cdist

import cases
from harness import EPSG, Bench, call, column, model, table
from layer_files import Floats, write_layers
from terrakrige.binding import Json

SAMPLES, ROUNDS, CONFIDENCE = 150, 12, 0.9


def _squares(bench: Bench, corners: Floats, side: float) -> Json:
    boxes = [f"POLYGON (({x} {y}, {x + side} {y}, {x + side} {y + side}, {x} {y + side}, {x} {y}))" for x, y in corners]
    write_layers(bench.work / "squares.gpkg", EPSG, {"squares": (list(map(ogr.CreateGeometryFromWkt, boxes)), {})})
    return {"path": bench.work / "squares.gpkg"}


def _coverage(bench: Bench, name: str, rows: Floats, side: float) -> list[object]:
    """Sample an exhaustive survey at random, and compare the totals of the squares that it fills with its own."""
    sites, values = rows[:, :2], rows[:, 2]
    keys, square, counts = np.unique(sites // side, axis=0, return_inverse=True, return_counts=True)
    full, threshold = np.flatnonzero(counts > 0.97 * counts.max()), float(np.median(values))
    sampled = np.flatnonzero(np.isin(square.ravel(), full))
    own = [values[square.ravel() == index] for index in full]
    truth = {"mean": [each.mean() for each in own], "area_above": [side**2 * (each > threshold).mean() for each in own]}
    areas, covered, together = _squares(bench, keys[full] * side, side), [], []
    files = {"study": bench.work / "chosen.gpkg", "model": bench.work / "chosen.json"}
    for seed in range(ROUNDS):
        chosen = np.random.default_rng(seed).choice(sampled, SAMPLES, replace=False)
        source = bench.source(name, sites[chosen], values[chosen])
        call("autokrige", source=source, study_output=files["study"], model_output=files["model"])
        answer = call("totals", **files, areas=areas, threshold=threshold, confidence=CONFIDENCE)
        slack = {"mean": 0, "area_above": 0.005 * side**2}  # The survey's own points tell an area no better.
        ends = {key: [column(answer, f"{key}_{end}") for end in ("lower", "upper")] for key in truth}
        covered.append(
            [np.mean((ends[k][0] - slack[k] <= truth[k]) & (truth[k] <= ends[k][1] + slack[k])) for k in truth]
        )
        whole = {"mean": np.mean(truth["mean"]), "area_above": np.sum(truth["area_above"])}
        together.append([answer[f"{key}_lower"] <= whole[key] <= answer[f"{key}_upper"] for key in truth])
    shares = (f"{100 * share:.0f} %" for share in np.mean(covered, axis=0))
    return [name, len(full), *shares, *(f"{count} of {ROUNDS}" for count in np.sum(together, axis=0))]


def _times(bench: Bench) -> Iterator[list[object]]:
    random = np.random.default_rng(0)
    sites = random.uniform(0, 3160, (1000, 2))
    values = np.linalg.cholesky(np.exp(-cdist(sites, sites) / 400) + 0.1 * np.eye(1000)) @ random.normal(size=1000)
    fixed = model({"family": "exponential", "sill": 1, "range": 400}, {"family": "nugget", "sill": 0.1})
    given = {"study": bench.study("timed", sites, values), "model": fixed}
    on_grid = given | {"grid": {"extent": [0, 0, 3160, 3160], "cell_size": 10}}
    maps = {"prediction": bench.work / "timed.tif", "std_error": bench.work / "timed_error.tif"}
    corners = 790.0 * np.stack(np.meshgrid(range(4), range(4)), axis=-1).reshape(-1, 2)
    runs: list[tuple[str, str, Json]] = [
        ("the map and its standard error", "krige", on_grid | {"maps": maps}),
        ("the same with contours", "krige", on_grid | {"maps": maps | {"contours": True}}),
        ("outline", "outline", on_grid | {"threshold": 0.5}),
        (
            "totals of 16 polygons",
            "totals",
            given | {"areas": _squares(bench, corners, 790), "cell_size": 10, "threshold": 0.5},
        ),
        *(
            (f"design of 10 sites, {aim}", "design", on_grid | {"count": 10, "criterion": aim, "threshold": 0.5})
            for aim in ("variance", "threshold", "total")
        ),
        ("thinning by 50 sites", "thin", on_grid | {"count": 50}),
        ("management zones", "managementzones", {"rasters": [{"path": maps["prediction"]}]}),
    ]
    for label, task, parameters in runs:
        start, used = time.perf_counter(), time.process_time()
        call(task, **parameters)
        yield [label, f"{time.perf_counter() - start:.1f} s", f"{time.process_time() - used:.1f} s"]


def run(bench: Bench) -> None:
    """Print the times, and with public data the coverage."""
    table(["1,000 samples, 100,000 cells", "time", "processor"], _times(bench))
    if bench.data is not None:
        surveys = (("Reek", "reek/top_reek_truth.csv", 1500), ("river bed", "russian_river/bed_truth.csv", 40))
        heads = ["survey", "squares", "mean of a square", "its area above", "mean of all", "area above in all"]
        table(heads, (_coverage(bench, name, cases.read(bench.data / file), side) for name, file, side in surveys))
