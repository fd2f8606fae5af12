"""The automatic choice in depth, in time and on the sphere, beside gstat on the same folds; and a solid's time."""

from __future__ import annotations

import csv
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from harness import EPSG, HERE, Bench, call, column, process, rmse, seconds, table
from layer_files import Floats
from terrakrige.binding import Json

FOLDS = 5
GAP_DAYS = 5
POSITIONS = {"x_field": "x", "y_field": "y"}
Row = dict[str, str]


@dataclass(frozen=True)
class Case:
    """Columns x, y, value, site and level; the peer kriges each level by itself."""

    name: str
    columns: dict[str, Floats]
    settings: Json
    crs: int = EPSG
    has_gaps: bool = False

    def folds(self) -> Floats:
        """Deal whole sites in the order of their first rows, or in gaps a few days of each."""
        shift = self.columns["level"] // GAP_DAYS if self.has_gaps else 0
        return (self.columns["site"] + shift) % FOLDS

    def write(self, path: Path, rows: Floats) -> Path:
        """Write some rows as CSV."""
        cells = np.column_stack([*self.columns.values(), self.folds()])[rows]
        np.savetxt(path, cells, delimiter=",", header=",".join([*self.columns, "fold"]), comments="", fmt="%.12g")
        return path


def read(path: Path, value: str, site: str | None, **columns: str | Callable[[Row], float]) -> dict[str, Floats]:
    """Return the rows that have a value. Sites are numbered in the order of their first rows."""
    with path.open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row[value]]
    numbers: dict[object, int] = {}
    sites = [numbers.setdefault(row[site] if site else index, len(numbers)) for index, row in enumerate(rows)]
    wanted = {"x": "x", "y": "y", "value": value} | columns
    found = {name: [float(row[of]) if isinstance(of, str) else of(row) for row in rows] for name, of in wanted.items()}
    return {name: np.array(values, dtype=float) for name, values in (found | {"site": sites}).items()}


def cases(data: Path) -> Iterator[Case]:
    """Yield the public surveys."""
    for name in ("ph", "clay"):
        columns = read(data / "depth/edgeroi.csv", name, "hole", top="top_cm", bottom="bottom_cm")
        columns |= {"top": columns["top"] / 100, "bottom": columns["bottom"] / 100}
        columns["z"] = -(columns["top"] + columns["bottom"]) / 2
        columns["level"] = np.digitize(-columns["z"], [0.1, 0.25, 0.55, 1.0, 2.0])
        settings = {"z_field": "top", "z_end_field": "bottom", "z_is_depth": True}
        yield Case(f"Edgeroi {name}", columns, settings, 28355)
    columns = read(data / "depth/babbitt_composites.csv", "cu", "hole", z="z")
    columns |= {"value": np.log(columns["value"]), "level": columns["z"] // 50}
    yield Case("Babbitt, ln Cu", columns, {"z_field": "z"})
    for name, path, value in [("New York ozone", "ny_ozone", "ozone"), ("Croatia", "croatia_temp", "temp")]:
        days = read(
            data / f"time/{path}.csv", value, "station", level=lambda row: date.fromisoformat(row["date"]).toordinal()
        )
        days["level"] -= days["level"].min()
        yield Case(f"{name}, new stations", days, {"time_field": "level"})
        yield Case(f"{name}, gaps", days, {"time_field": "level"}, has_gaps=True)
    columns = read(data / "argo.csv", "temp100", None, x="lon", y="lat", level=lambda _: 0)
    yield Case("Argo", columns, {"space": "sphere"}, 4326)


def ours(bench: Bench, case: Case) -> list[str]:
    """Choose a model in each fold. Return the RMSE, the coverage, the CPU time of a choice and the patches' gap."""
    errors, covered, taken = [], [], 0.0
    for fold in range(FOLDS):
        held = case.folds() == fold
        known, targets = (
            {"path": case.write(bench.work / f"{name}.csv", rows), "crs": f"EPSG:{case.crs}"}
            for name, rows in [("known", ~held), ("held", held)]
        )
        source = {"input": known, "value": "value", **POSITIONS, **case.settings}
        study, model = bench.work / "space.gpkg", bench.work / "space.json"
        start = time.process_time()
        call(
            "autokrige",
            source=source,
            grid={"cells_across": 4},
            maps={"prediction": bench.work / "space.tif"},
            study_output=study,
            model_output=model,
        )
        taken += time.process_time() - start
        answer = call("krigepoints", study=study, model=model, targets=targets, table=POSITIONS)
        truth = case.columns["value"][held]
        errors.extend(column(answer, "prediction") - truth)
        covered.extend((column(answer, "lower") <= truth) & (truth <= column(answer, "upper")))
    return [
        f"{rmse(np.array(errors)):.4g}",
        f"{100 * np.mean(covered):.1f} %",
        f"{taken / FOLDS:.0f} s",
        against_one_system(bench, targets),
    ]


def against_one_system(bench: Bench, targets: Json) -> str:
    """Return how far the last choice's patches are from one system of all the samples, in kriging sds."""
    request = {
        "study": bench.work / "space.gpkg",
        "model": bench.work / "space.json",
        "targets": targets,
        "table": POSITIONS,
    }
    patched, whole = call("krigepoints", **request), call("krigepoints", **request, kriging={"neighbours": 0})
    gap, variance = column(patched, "prediction") - column(whole, "prediction"), column(whole, "variance")
    return f"{rmse(gap[variance > 0] / np.sqrt(variance[variance > 0])):.3f}"


def solid(bench: Bench) -> None:
    """Print the time from 100,000 samples in 2,000 holes to a million voxels with variance."""
    rng = np.random.default_rng(1)
    x, y = np.repeat(rng.uniform(0, 2000, (2, 2000)), 50, axis=1)
    z = np.tile(np.arange(0.0, -200, -4), 2000)
    value = np.sin(x / 150) + np.cos(y / 200 + z / 30) + 0.3 * rng.normal(size=len(z))
    case = Case("solid", {"x": x, "y": y, "value": value, "z": z, "site": np.zeros(len(z))}, {})
    layer = {"path": case.write(bench.work / "solid.csv", np.full(len(z), True)), "crs": f"EPSG:{EPSG}"}
    study = bench.work / "solid.gpkg"
    call("export", source={"input": layer, "value": "value", "z_field": "z", **POSITIONS}, output=study)
    first, nugget = {"family": "exponential", "sill": 1, "range": 300}, {"family": "nugget", "sill": 0.09}
    models = {
        "a turned ellipsoid": [first | {"ratio": 0.6, "azimuth": 30, "dip": 10, "vertical_range": 40}, nugget],
        "a product, a curve in depth and an effect of each hole": [
            first | {"z": {"family": "exponential", "range": 40}},
            {"family": "matern", "sill": 0.2, "range": 30, "over": "z"},
            nugget | {"over": "xy"},
            nugget,
        ],
    }
    grid = {"extent": [0, 0, 2000, 2000], "cell_size": 20, "levels": "-198:0:2"}
    maps = {name: bench.work / f"{name}.tif" for name in ("prediction", "variance")}

    def taken(components: list[Json]) -> float:
        return seconds(lambda: call("krige", study=study, model={"components": components}, grid=grid, maps=maps), 1)

    table(
        ["100,000 samples to a million voxels", "time"], ([name, f"{taken(own):.1f} s"] for name, own in models.items())
    )


def run(bench: Bench) -> None:
    """Print the accuracy on each survey."""

    def row(case: Case) -> list[str]:
        path = case.write(bench.work / "all.csv", np.full(len(case.folds()), True))
        return [case.name, process("Rscript", HERE / "peer_levels.R", path).output.strip(), *ours(bench, case)]

    if bench.data:
        table(
            ["survey", "gstat, level by level", "autokrige", "95 % intervals", "CPU time of a choice", "patches' gap"],
            map(row, cases(bench.data)),
        )
