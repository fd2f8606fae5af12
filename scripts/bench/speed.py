"""Speed and memory on simulated points over a 10 km square."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from osgeo import gdal

from harness import (
    EPSG,
    HERE,
    PEERS,
    Bench,
    agree,
    call,
    column,
    last_json,
    model,
    process,
    raster,
    score,
    seconds,
    table,
)
from layer_files import Floats, cell_centres, shape, write_layers, write_raster
from terrakrige.binding import Json

SIDE = 10_000
LAYOUTS = ("uniform", "10 lines", "15 clusters", "around a gap of 6 km")
NUGGET = {"family": "nugget", "sill": 0.1}
EXPONENTIAL = {"family": "exponential", "sill": 1, "range": 1000}
SPHERICAL = {"family": "spherical", "sill": 1}
TURNING = {"ratio": 0.5, "azimuth": {"covariable": "orientation"}}
STATIONARY = model(EXPONENTIAL, NUGGET)
SMOOTH = model({"family": "matern", "smoothness": 1.5, "sill": 1, "range": 1000}, NUGGET)
CLOSED_FORM = model(EXPONENTIAL | TURNING, NUGGET)
ELLIPTICAL = model(
    {"family": "elliptical", "zone": "*", "sill": 1, "range": 1000} | TURNING, NUGGET, boundaries="strong"
)
TO_FIT = model({"family": "exponential"}, {"family": "nugget"})
HEADS = ["workload", "library call", "qgis_process", "compared with", "ratio", "largest difference"]


def laid_out(sites: Floats, layout: str) -> Floats:
    """Move uniform sites into one of the `LAYOUTS`."""
    if layout == "10 lines":
        return np.column_stack([sites[:, 0], 0.07 * sites[:, 0] + sites[:, 1] // 1000 * 1000 + sites[:, 1] % 2])
    if layout == "15 clusters":
        return 0.97 * sites[np.arange(len(sites)) % 15] + 0.03 * sites
    if layout == "around a gap of 6 km":
        offsets = sites - SIDE / 2
        distances = np.linalg.norm(offsets, axis=1, keepdims=True)
        return SIDE / 2 + offsets * np.hypot(3000, 0.8 * distances) / distances
    return sites


def samples(count: int, layout: str = "uniform") -> tuple[Floats, Floats]:
    """Return sites, and values of a field with about the covariance of `STATIONARY`, from random waves."""
    random = np.random.default_rng(count)
    sites = laid_out(random.uniform(0, SIDE, (count, 2)), layout)
    values = np.sqrt(0.1) * random.standard_normal(count)
    waves = 300
    for frequency in random.standard_normal((waves, 2)) / np.abs(random.standard_normal((waves, 1))) / 1000:
        values += np.sqrt(2 / waves) * np.cos(sites @ frequency + random.uniform(0, 2 * np.pi))
    return sites, values


def geology(bench: Bench) -> Json:
    """Return two zones that meet along a wavy line, and a turning orientation."""
    y = np.linspace(0, SIDE, 200)
    border = np.column_stack([SIDE / 2 + 1500 * np.sin(y / 800), y])
    zones = [shape("POLYGON (({}))", [*border, (x, SIDE), (x, 0), border[0]]) for x in (0, SIDE)]
    write_layers(bench.work / "zones.gpkg", EPSG, {"zones": (zones, {})})
    centres = cell_centres(0, SIDE, 20, 500, 500)
    azimuths = 90 + 60 * np.sin(centres[..., 0] / 1500) + 25 * np.cos(centres[..., 1] / 2000)
    write_raster(bench.work / "orientation.tif", EPSG, 0, SIDE, 20, azimuths)
    return {"zones": {"path": bench.work / "zones.gpkg"}, "orientation": {"path": bench.work / "orientation.tif"}}


def krige(
    bench: Bench, study: Path, kriged: Json, cells: int, neighbours: int | None, runs: int = 3
) -> tuple[float, float, int]:
    """Make both maps. Return the library's time, and the time and peak memory of qgis_process."""
    maps = {name: bench.work / f"{name}.tif" for name in ("prediction", "variance")}
    options = {name.upper(): path for name, path in maps.items()} | (
        {} if neighbours is None else {"NEIGHBOURS": neighbours}
    )
    whole = bench.qgis(
        "krige", STUDY=study, MODEL=kriged, EXTENT=f"0,{SIDE},0,{SIDE}", CELL_SIZE=SIDE / cells, **options
    )
    grid, kriging = {"extent": [0, 0, SIDE, SIDE], "cell_size": SIDE / cells}, {"neighbours": neighbours}
    ours = seconds(lambda: call("krige", study=study, model=kriged, grid=grid, kriging=kriging, maps=maps), runs)
    return ours, whole.seconds, whole.peak_bytes


def maps(bench: Bench) -> Floats:
    """Return the prediction and the variance that were last made."""
    return np.array([raster(bench.work / f"{name}.tif") for name in ("prediction", "variance")])


def row(name: str, times: tuple[float, ...], peer: str, theirs: float, gap: str = "") -> list[str]:
    """Return a line of the table, with the library's time as a multiple or a fraction of the other."""
    ratio = f"{theirs / times[0]:.1f} x faster" if theirs > times[0] else f"{times[0] / theirs:.2f} x as long"
    return [name, f"{times[0]:.2f} s", f"{times[1]:.1f} s", f"{peer}, {theirs:.2f} s", ratio, gap]


def all_points(bench: Bench) -> Iterator[list[str]]:
    """Krige and validate 2,000 points. The bare algebra is the faster of faer's and OpenBLAS's."""
    study = bench.study("small", *samples(2000))
    result = bench.work / "peer.npy"
    lapack = last_json(process(PEERS, HERE / "peer_lapack.py", study.with_suffix(".csv"), 200 * 200))
    faer = last_json(process(bench.target / "release/examples/bare_algebra", 2000, 200 * 200))
    clustered = bench.study("clustered", *samples(2000, "15 clusters"))
    for name, kriged, component in (
        ("2,000 points, all used, 200 x 200 cells", study, EXPONENTIAL),
        ("the same, spherical with range 3000", study, SPHERICAL | {"range": 3000}),
        ("the same, spherical with range 7000", study, SPHERICAL | {"range": 7000}),
        ("the same, exponential, in 15 clusters", clustered, EXPONENTIAL),
    ):
        family, reach = component["family"], component["range"]
        peer = last_json(
            process(PEERS, HERE / "peer_pykrige.py", kriged.with_suffix(".csv"), 200, family, reach, result)
        )
        times = krige(bench, kriged, model(component, NUGGET), 200, 0)
        gap = agree("PyKrige", maps(bench), np.load(result), 1e-8)
        yield row(name, times, "PyKrige", peer["pykrige"], gap)
        if kriged == study and component == EXPONENTIAL:
            yield row("the same", times, "bare triangular solve", min(lapack["solve"], faer["solve"]))
    whole = bench.qgis("crossvalidate", STUDY=study, MODEL=STATIONARY, OUTPUT=bench.work / "checks.gpkg")
    times = seconds(lambda: call("crossvalidate", study=study, model=STATIONARY)), whole.seconds
    yield row(
        "leave-one-out of 2,000 points",
        times,
        "factorisation and inverse",
        min(lapack["invert"], faer["invert"]),
    )


def variogram(bench: Bench) -> list[str]:
    """Compute 20 classes up to a third of the diagonal."""
    study, classes = bench.study("medium", *samples(20_000)), {"cutoff": 4700, "lag": 235}
    peer = last_json(
        process(
            "Rscript",
            HERE / "peer_gstat.R",
            "variogram",
            bench.work / "medium.csv",
            bench.work / "peer.csv",
            *classes.values(),
        )
    )
    whole = bench.qgis(
        "variogram", STUDY=study, CUTOFF=classes["cutoff"], LAG=classes["lag"], OUTPUT=bench.work / "classes.csv"
    )
    ours = seconds(lambda: call("variogram", study=study, classes=classes))
    gammas = column(call("variogram", study=study, classes=classes), "gamma")
    gap = agree("gstat", gammas, np.loadtxt(bench.work / "peer.csv", skiprows=1), 1e-6)
    return row("variogram of 20,000 points", (ours, whole.seconds), "gstat", peer["variogram"], gap)


def saga(bench: Bench, study: Path) -> tuple[float, Floats]:
    """Return SAGA's time for both maps of the 100,000-point workload, and its prediction."""
    gdal.VectorTranslate(str(bench.work / "large.shp"), str(study), layers=["observations"], selectFields=["value"])
    corners = {f"TARGET_USER_{axis}{end}": at for axis in "XY" for end, at in (("MIN", 5), ("MAX", SIDE - 5))}
    options = corners | {
        "POINTS": bench.work / "large.shp",
        "FIELD": "value",
        "TARGET_DEFINITION": 0,
        "TARGET_USER_SIZE": 10,
        "TARGET_USER_FITS": 0,
        "PREDICTION": bench.work / "saga_prediction.sgrd",
        "VARIANCE": bench.work / "saga_variance.sgrd",
        "TQUALITY": 1,
        "VAR_MODEL": "0.1 + 1 - exp(-x / 1000)",
        "VAR_NSKIP": 100,
        "SEARCH_RANGE": 1,
        "SEARCH_POINTS_ALL": 0,
        "SEARCH_POINTS_MAX": 32,
    }
    finished = process("saga_cmd", "statistics_kriging", 0, *(f"-{name}={value}" for name, value in options.items()))
    return finished.seconds, raster(bench.work / "saga_prediction.sdat")


def neighbourhoods(bench: Bench) -> Iterator[list[str]]:
    """Krige and fit 100,000 points."""
    sites, values = samples(100_000)
    plain, study = bench.study("large", sites, values), bench.study("geological", sites, values, **geology(bench))
    theirs, theirs_predicted = saga(bench, plain)
    stationary = krige(bench, plain, STATIONARY, 1000, 32)
    gap = agree("SAGA", maps(bench)[0], theirs_predicted, 1e-5)
    yield row("100,000 points, 32 neighbours, 1000 x 1000 cells", stationary, "SAGA", theirs, gap)
    for name, kriged in (
        ("closed-form local anisotropy", CLOSED_FORM),
        ("elliptical kernels and strong boundaries", ELLIPTICAL),
    ):
        yield row(f"the same with {name}", krige(bench, study, kriged, 1000, 32), "our stationary run", stationary[0])
    automatic = krige(bench, plain, STATIONARY, 1000, None)
    yield row(
        "100,000 points, automatic neighbourhood, 1000 x 1000 cells", automatic, "SAGA with 32 neighbours", theirs
    )
    for name, kriged in (("Matern 3/2", SMOOTH), ("elliptical kernels and strong boundaries", ELLIPTICAL)):
        yield row(f"the same with {name}", krige(bench, study, kriged, 1000, None), "our stationary run", automatic[0])
    whole = bench.qgis("fit", STUDY=plain, MODEL=TO_FIT, OUTPUT=bench.work / "fitted.json")
    ours = seconds(lambda: call("fit", study=plain, model=TO_FIT), runs=1)
    yield row("fit of 100,000 points", (ours, whole.seconds), "SAGA's kriging", theirs)


def against_peers(bench: Bench) -> None:
    """Print the speed table, and how much the Vecchia approximation costs in accuracy."""
    table(
        HEADS, (line for part in (all_points, lambda bench: [variogram(bench)], neighbourhoods) for line in part(bench))
    )
    sites, values = samples(6000)
    study, targets = bench.study("vecchia", sites[:3000], values[:3000]), bench.targets(sites[3000:])
    fits = [call("fit", study=study, model=TO_FIT, approximation=kind)["model"] for kind in ("vecchia", "exact")]
    approximate, exact = (score(study, fitted, targets, values[3000:]).rmse for fitted in fits)
    print(f"\nHeld-out RMSE on 3,000 points: {approximate:.5f} after a Vecchia fit, {exact:.5f} after an exact one.")


def at_scale(bench: Bench) -> None:
    """Print the times and memory of the largest workloads."""
    sites, values = samples(100_000)
    large, huge = bench.study("large", sites, values, **geology(bench)), bench.study("huge", *samples(1_000_000))

    def rows() -> Iterator[list[str]]:
        per_cell = None
        for name, study, cells, neighbours in (
            ("100,000 points, 1000 x 1000 cells", large, 1000, None),
            ("1,000,000 points, 5000 x 5000 cells", huge, 5000, None),
            ("the same with 32 neighbours", huge, 5000, 32),
        ):
            ours, whole, peak = krige(bench, study, STATIONARY, cells, neighbours, runs=1 if per_cell else 3)
            per_cell = per_cell or ours / cells**2
            yield [
                name,
                f"{ours:.1f} s",
                f"{whole:.1f} s",
                f"{peak / 1e9:.2f} GB",
                f"{ours / cells**2 / per_cell:.2f} x",
            ]
        grid = {"EXTENT": f"0,{SIDE},0,{SIDE}", "CELL_SIZE": 10, "OUTPUT": bench.work / "field.tif"}
        runs = {
            f"conditional simulation, {name}, 100,000 points, 1000 x 1000 cells": (
                "simulate",
                {"STUDY": large, "MODEL": simulated, **grid},
            )
            for name, simulated in (("stationary", STATIONARY), ("elliptical", ELLIPTICAL))
        }
        runs["leave-one-out of 100,000 points"] = (
            "crossvalidate",
            {"STUDY": large, "MODEL": STATIONARY, "OUTPUT": bench.work / "checks.gpkg"},
        )
        runs["autokrige of 100,000 points, default grid"] = (
            "autokrige",
            {"INPUT": large, "VALUE": "value", "PREDICTION": bench.work / "auto.tif"},
        )
        for name, (algorithm, parameters) in runs.items():
            whole = bench.qgis(algorithm, **parameters)
            yield [name, "", f"{whole.seconds:.1f} s", f"{whole.peak_bytes / 1e9:.2f} GB", ""]

    table(["workload", "library call", "qgis_process", "peak memory of qgis_process", "time per cell"], rows())
