"""What geology gains on real data, and what it costs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cases import Case, reek, river
from harness import EPSG, Bench, call, model, score, seconds, table
from layer_files import cell_centres, shape, write_layers, write_raster
from speed import SIDE, samples
from terrakrige.binding import Json

NUGGET = {"family": "nugget"}
MATERN = {"family": "matern", "smoothness": 1.5}
TURNING = {"ratio": {}, "azimuth": {"covariable": "orientation"}}
STATIONARY = [
    model(family | anisotropy, NUGGET)
    for family in ({"family": "spherical"}, {"family": "exponential"}, MATERN, {"family": "matern", "smoothness": {}})
    for anisotropy in ({}, {"ratio": {}, "azimuth": {}})
]
ALONG, BY_DISTANCE = {"family": "exponential"} | TURNING, {"covariable": "distance", "slope": {}}
FAULTED = {"family": "elliptical", "faults": True}
GEOLOGICAL = {
    "river": {
        "exponential along the orientation": model(ALONG, NUGGET),
        "the same, with trend and sill by distance": model(ALONG | {"sill": BY_DISTANCE}, NUGGET, trend=["distance"]),
    },
    "Reek": {
        "Matern 3/2 plus elliptical with faults": model(MATERN, FAULTED, NUGGET),
        "the same, with one anisotropy in the Matern": model(MATERN | {"ratio": {}, "azimuth": {}}, FAULTED, NUGGET),
    },
}
SAMPLES = {"river": 5, "Reek": 20}
"""Reek's gain scatters far more, with whether a sample happens to miss a fault's tip or a sliver."""


def gains(bench: Bench, case: Case) -> Iterator[list[str]]:
    """Compare with the best of eight stationary fits, picked for each sample with hindsight."""
    recipes, chosen = GEOLOGICAL[case.name], bench.work / "auto.json"
    best, scores = [], {name: [] for name in [*recipes, "autokrige"]}
    for sites, values, held_out, truth in case.splits(SAMPLES[case.name]):
        study, targets = bench.study("case", sites, values, **case.geology), bench.targets(held_out)
        fits = (call("fit", study=study, model=each)["model"] for each in STATIONARY)
        best.append(min(score(study, fitted, targets, truth).rmse for fitted in fits))
        for name, recipe in recipes.items():
            scores[name].append(score(study, call("fit", study=study, model=recipe)["model"], targets, truth))
        call("autokrige", source=bench.source("case", sites, values, **case.geology), maps={}, model_output=chosen)
        scores["autokrige"].append(score(study, chosen, targets, truth))
    for name, found in scores.items():
        errors = np.array([each.rmse for each in found])
        gain = 100 * (1 - errors / best)
        coverage = 100 * np.mean([each.coverage for each in found])
        yield [
            case.name,
            name,
            f"{np.mean(best):.2f}",
            f"{errors.mean():.2f}",
            f"{gain.mean():.1f} % ({gain.min():.1f} to {gain.max():.1f})",
            f"{coverage:.1f} %",
        ]


def costs(bench: Bench) -> Iterator[list[str]]:
    """Time maps of 300 points and 200 x 200 cells, with variance, under kernels of range 3000."""
    random, along = np.random.default_rng(1), np.linspace(0, 1, 100)[:, None]
    ends = random.uniform(0, SIDE, (7, 2, 2))
    faults = [a + along * (b - a) + 80 * np.sin(9 * along + [0, 1]) for a, b in ends]
    x = np.linspace(0, SIDE, 50_000)
    shoreline = [np.column_stack([x, SIDE / 2 + sum(900 / 2**k * np.sin(2.3**k * x / 1500 + k) for k in range(10))])]
    centres = cell_centres(0, SIDE, 25, 400, 400)
    heights = 0.02 * centres[..., 1] + 30 * np.sin(centres[..., 0] / 400 + np.sin(centres[..., 1] / 700))
    write_raster(bench.work / "dem.tif", EPSG, 0, SIDE, 25, heights + random.uniform(0, 0.5, heights.shape))

    def time(lines: list[np.ndarray], cut: Json) -> float:
        write_layers(
            bench.work / "lines.gpkg", EPSG, {"lines": ([shape("LINESTRING ({})", line) for line in lines], {})}
        )
        study = bench.study(
            "costs",
            *samples(300),
            faults={"path": bench.work / "lines.gpkg"},
            covariables=[{"path": bench.work / "dem.tif"}],
        )
        kriged = model({"family": "elliptical", "sill": 1, "range": 3000} | cut, NUGGET | {"sill": 0.1})
        grid, maps = (
            {"extent": [0, 0, SIDE, SIDE], "cell_size": 50},
            {name: bench.work / f"{name}.tif" for name in ("prediction", "variance")},
        )
        return seconds(lambda: call("krige", study=study, model=kriged, grid=grid, maps=maps))

    plain = time(faults, {})
    yield ["plain elliptical", f"{plain:.2f} s", "1 x"]
    for name, lines, cut in (
        ("7 faults of 100 vertices", faults, {"faults": True}),
        ("catchments on a 400 x 400 DEM", faults, {"support": "catchment", "dem": "dem"}),
        ("a shoreline of 50,000 vertices", shoreline, {"faults": True}),
    ):
        taken = time(lines, cut)
        yield [name, f"{taken:.2f} s", f"{taken / plain:.1f} x"]


def run(bench: Bench) -> None:
    """Print the gains, given the public data, and the costs."""
    if bench.data:
        heads = [
            "case",
            "model",
            "best stationary RMSE",
            "RMSE",
            "gain (range over the samples)",
            "95 % intervals cover",
        ]
        table(heads, (row for case in (river, reek) for row in gains(bench, case(bench))))
    table(["map", "library call", "against plain"], costs(bench))
