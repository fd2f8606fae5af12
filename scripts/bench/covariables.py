"""Automatic kriging with covariables: beside forests, where a straight line is right, and on a large stack."""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial.distance import cdist

import terrakrige
from harness import EPSG, HERE, PEERS, Bench, call, process, raster, rmse, table
from layer_files import Floats, write_raster
from terrakrige.binding import Json

FOLDS = 5
SQUARES = 5
"""Spatial folds are made of squares, so many along the longer side."""
SCHEMES = ("random", "spatial")


def folds(sites: Floats, scheme: str) -> Any:
    """Deal the rows, or the squares that they lie in, to the folds."""
    squares = (sites - sites.min(axis=0)) // (1.001 * np.ptp(sites, axis=0).max() / SQUARES)
    units = np.arange(len(sites)) if scheme == "random" else squares @ [SQUARES, 1]
    labels, members = np.unique(units, return_inverse=True)
    return (np.random.RandomState(1).permutation(len(labels)) % FOLDS)[members]


def held_out(
    sites: Floats, values: Floats, columns: Json, is_held: Any, model: Json | None = None
) -> tuple[Floats, Any]:
    """Fit to the other rows. Return the errors at the held ones, and whether their intervals cover them."""
    known, wanted = ({name: column[rows] for name, column in columns.items()} for rows in (~is_held, is_held))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fitted = terrakrige.Kriging(model).fit(sites[~is_held], values[~is_held], covariables=known)
        found = fitted.predict_statistics(sites[is_held], covariables=wanted)
    truth = values[is_held]
    return found["prediction"] - truth, (found["lower"] <= truth) & (truth <= found["upper"])


def ours(rows: Any, dealt: Any) -> tuple[float, float]:
    """Return the RMSE and the coverage over all the folds of a table."""
    names = [name for name in rows.dtype.names if name not in ("x", "y", "z")]
    columns = {name: rows[name].astype(str) if name.startswith("class_") else rows[name] for name in names}
    sites = np.column_stack([rows["x"], rows["y"]])
    each = [held_out(sites, rows["z"], columns, dealt == fold) for fold in np.unique(dealt)]
    errors, covered = (np.concatenate(part) for part in zip(*each))
    return rmse(errors), float(covered.mean())


def peers(bench: Bench, path: Path, dealt: Any, values: Floats) -> dict[str, float]:
    """Return each peer's RMSE over the same folds."""
    np.save(bench.work / "folds.npy", dealt)
    process(PEERS, HERE / "peer_forests.py", path, bench.work / "folds.npy", bench.work / "forests.npz")
    return {peer: rmse(found - values) for peer, found in np.load(bench.work / "forests.npz").items()}


def against_forests(bench: Bench) -> None:
    """Print the RMSEs on each public table, under each scheme."""
    if bench.data is None:
        return
    lines, ratios, coverages = [], [], []
    for path in sorted((bench.data / "covariables").glob("*.csv")):
        rows = np.genfromtxt(path, delimiter=",", names=True)
        for scheme in SCHEMES:
            dealt = folds(np.column_stack([rows["x"], rows["y"]]), scheme)
            others, (error, coverage) = peers(bench, path, dealt, rows["z"]), ours(rows, dealt)
            ratios.append(error / min(others.values()))
            coverages.append(100 * coverage)
            errors = [f"{each:.4g}" for each in (*others.values(), error)]
            lines.append([path.stem, scheme, *errors, f"{ratios[-1]:.3f}", f"{coverages[-1]:.1f} %"])
    table(["table", "folds", *others, "Terrakrige", "over the best peer", "coverage"], lines)
    print(f"\nMean ratio {np.mean(ratios):.3f}, worst {max(ratios):.3f}; mean coverage {np.mean(coverages):.1f} %")


def straight_survey(seed: int, slopes: Floats) -> tuple[Floats, Floats, Json]:
    """Return 600 sites, values with a linear trend, and eight covariables, of which every other is a smooth field."""
    rng = np.random.default_rng(seed)
    sites = rng.uniform(0, 1000, (600, 2))
    factor = np.linalg.cholesky(np.exp(-cdist(sites, sites) / 150))
    columns = rng.normal(size=(600, 8))
    columns[:, ::2] = factor @ columns[:, ::2]
    values = columns[:, : len(slopes)] @ slopes + factor @ rng.normal(size=600) + rng.normal(0, 0.5, 600)
    return sites, values, {f"c{number}": column for number, column in enumerate(columns.T)}


def straight_rows(surveys: int) -> Iterator[list[str]]:
    """Fit to 200 sites of each survey, with all the covariables and with those that matter."""
    is_held = np.arange(600) >= 200
    for name, slopes in (("absent", []), ("linear in two", [1.0, -0.7])):
        ratios, coverages = [], []
        for seed in range(surveys):
            sites, values, columns = straight_survey(seed, np.array(slopes))
            true = dict(list(columns.items())[: len(slopes)])
            model = {"trend": list(true), "components": [{"family": "exponential"}, {"family": "nugget"}]}
            errors, covered = held_out(sites, values, columns, is_held)
            ratios.append(rmse(errors) / rmse(held_out(sites, values, true, is_held, model)[0]))
            coverages.append(100 * covered.mean())
        yield [name, f"{np.mean(ratios):.3f}", f"{max(ratios):.3f}", f"{np.mean(coverages):.1f} %"]


def where_straight(_: Bench) -> None:
    """Print what the automatic choice loses against a fit of the true form of the model."""
    table(["trend", "mean RMSE over the true form's", "worst", "coverage"], straight_rows(12))


def large_stack(bench: Bench) -> None:
    """Time 5,000 samples with 30 rasters, from the table to a million cells with their standard errors."""
    rng, side, cell = np.random.default_rng(0), 1000, 10
    fields = [gaussian_filter(rng.normal(size=(side, side)), 4 + 3 * (number % 10)) for number in range(31)]
    *stack, rest = (field / field.std() for field in fields)
    truth = 2 * np.sin(1.5 * stack[0]) + stack[1] * stack[2] + np.abs(stack[3]) + 0.5 * stack[4] + 0.7 * rest
    paths = [bench.work / f"layer{number}.tif" for number in range(len(stack))]
    for path, layer in zip(paths, stack):
        write_raster(path, EPSG, 0, side * cell, cell, layer)
    rows, columns = np.divmod(rng.choice(side * side, 5000, replace=False), side)
    sites = cell * np.column_stack([columns + 0.5, side - rows - 0.5])
    values = truth[rows, columns] + rng.normal(0, 0.3, len(sites))
    source = bench.source("stack", sites, values, covariables=[{"path": path} for path in paths])
    maps = {name: bench.work / f"{name}.tif" for name in ("prediction", "std_error")}
    grid = {"extent": [0, 0, side * cell, side * cell], "cell_size": cell}
    clock, processors = time.perf_counter(), time.process_time()
    answer = call("autokrige", source=source, grid=grid, maps=maps, report=bench.work / "stack.html")
    clock, processors = time.perf_counter() - clock, time.process_time() - processors
    errors = raster(maps["prediction"]) - truth + rng.normal(0, 0.3, truth.shape)
    covered = 100 * np.mean(np.abs(errors) <= 1.96 * raster(maps["std_error"]))
    figures = [
        f"{clock:.0f}",
        f"{processors:.0f}",
        f"{rmse(errors):.3f}",
        f"{answer['map_rmse']:.3f}",
        f"{covered:.1f} %",
    ]
    table(["cells", "seconds", "CPU seconds", "RMSE", "MAP_RMSE", "coverage"], [[answer["cells"], *figures]])
    print(f"\nThe model is {answer['description']}.")
