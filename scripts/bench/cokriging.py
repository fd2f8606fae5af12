"""What secondary variables gain where the main one is thinned, and the time of a cokriged map beside gstat's."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from osgeo import ogr

from automatic import percent
from cases import columns, read
from harness import EPSG, HERE, Bench, agree, call, last_json, process, raster, rmse, score, seconds, table
from layer_files import Floats, cell_centres
from terrakrige.binding import Json

SPLITS = 10
HELD_OUT, KEPT = 40, 35


@dataclass(frozen=True)
class Survey:
    """Rows of x, y, the main variable and the secondary ones."""

    name: str
    variables: list[str]
    rows: Floats

    def source(self, bench: Bench, rows: Floats) -> Json:
        """Return the inputs of export for some rows, in which NaN is a gap."""
        path = bench.work / "several.csv"
        lines = [",".join("" if np.isnan(cell) else repr(float(cell)) for cell in row) for row in rows]
        path.write_text("\n".join([",".join(["x", "y", *self.variables]), *lines, ""]))
        fields = {"value": self.variables[0], "secondary": self.variables[1:], "x_field": "x", "y_field": "y"}
        return {"input": {"path": path, "crs": f"EPSG:{EPSG}"}, **fields}

    def thinned(self, seed: int) -> Floats:
        """Return the rows shuffled, with the main variable in the last few only."""
        rows = np.random.default_rng(seed).permutation(self.rows)
        rows[:-KEPT, 2] = np.nan
        return rows


def surveys(bench: Bench) -> Iterator[Survey]:
    """Yield Meuse, and the calcium and magnesium survey if the public data are there."""
    package, metals = ogr.Open("test_layers/meuse/meuse.gpkg"), ["zinc", "lead", "copper"]
    rows = [[*f.geometry().GetPoint_2D(), *(f[name] for name in metals)] for f in package.GetLayerByName("samples")]
    yield Survey("Meuse zinc, with lead and copper", metals, np.array(rows))
    if bench.data:
        names = ["ca020", "mg020", "ca2040"]
        rows = columns(bench.data / "surveys/calcium_magnesium.csv", "x", "y", *names)
        yield Survey("topsoil calcium, with magnesium and subsoil calcium", names, rows)


def gstat(bench: Bench, source: Json, targets: Floats, *model: Path) -> tuple[Floats, float]:
    """Return gstat's predictions and variances, and its time."""
    wanted, result = bench.table("wanted", targets, np.zeros(len(targets))), bench.work / "gstat.csv"
    finished = process("Rscript", HERE / "peer_cokriging.R", source["input"]["path"], wanted, result, *model)
    return read(result), last_json(finished)["predict"]


def gain(bench: Bench, survey: Survey, *, has_secondary: bool) -> list[str]:
    """Score autokrige without and with the secondary variables, and gstat's cokriging, at held-out sites."""
    study, chosen, figures = bench.work / "several.gpkg", bench.work / "several.json", []
    for seed in range(SPLITS):
        truth = np.random.default_rng(seed).permutation(survey.rows)[:HELD_OUT]
        source = survey.source(bench, survey.thinned(seed)[0 if has_secondary else HELD_OUT :])
        scores = []
        for given in (source | {"secondary": []}, source):
            call("autokrige", source=given, maps={}, study_output=study, model_output=chosen)
            scores.append(score(study, chosen, bench.targets(truth[:, :2]), truth[:, 2]))
        theirs = rmse(gstat(bench, source, truth[:, :2])[0][:, 0] - truth[:, 2])
        is_kept = '"variables"' in chosen.read_text()
        figures.append([scores[0].rmse ** 2, scores[1].rmse ** 2, theirs**2, scores[1].coverage, is_kept])
    *squares, coverage, kept = np.mean(figures, axis=0)
    alone, together, theirs = np.sqrt(squares)
    errors = [f"{alone:.4g}", f"{together:.4g}", percent(together / alone), f"{theirs:.4g}"]
    shares = [f"{100 * coverage:.1f} %", f"{round(kept * SPLITS)} of {SPLITS}"]
    return [survey.name, "yes" if has_secondary else "no", *errors, *shares]


def speed(bench: Bench, survey: Survey, across: int = 200) -> list[str]:
    """Time one map with its variance from one fitted model."""
    source = survey.source(bench, survey.thinned(0))
    study, fitted = bench.work / "several.gpkg", bench.work / "several.json"
    call("export", source=source, output=study)
    free = call("specify", family="spherical", variables=",".join(survey.variables))["model"]
    call("fit", study=study, model=free, output=fitted)
    (left, bottom), side = survey.rows[:, :2].min(axis=0), float(np.ptp(survey.rows[:, :2], axis=0).max())
    grid = {"extent": [left, bottom, left + side, bottom + side], "cell_size": side / across}
    maps = {name: bench.work / f"{name}.tif" for name in ("prediction", "variance")}
    ours = seconds(lambda: call("krige", study=study, model=fitted, grid=grid, maps=maps))
    centres = cell_centres(left, bottom + side, side / across, across, across).reshape(-1, 2)
    found, theirs = gstat(bench, source, centres, fitted)
    gap = agree(survey.name, raster(maps["prediction"]).ravel(), found[:, 0], 1e-6)
    return [survey.name, f"{ours:.2f} s", f"{theirs:.1f} s", f"{theirs / ours:.0f} x faster", gap]


def run(bench: Bench) -> None:
    """Print the gains and the times."""
    each = list(surveys(bench))
    heads = ["survey", "secondary at the held-out sites", "RMSE alone", "cokriged", "change", "gstat's cokriging"]
    rows = (gain(bench, survey, has_secondary=has) for survey in each for has in (True, False))
    table([*heads, "95 % intervals cover", "secondary kept"], rows)
    table(["200 x 200 cells", "library call", "gstat", "ratio", "largest difference"], (speed(bench, s) for s in each))
