"""What the sections share: calling the library, qgis_process and the peers, timing them, and scoring."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from layer_files import Floats, points, write_layers
from terrakrige.binding import Json, library

HERE = Path(__file__).parent
PEERS = "build/peers/bin/python"
Z_95 = 1.959964
EPSG = 32633
"""Any metric CRS would do."""


@dataclass(frozen=True)
class Process:
    """A finished child process."""

    seconds: float
    peak_bytes: int
    output: str


@dataclass(frozen=True)
class Score:
    """Predictions against held-out values."""

    rmse: float
    coverage: float


def call(task: str, **parameters: Any) -> Json:
    """Run a task of the library. Paths may be given as they are."""
    return library().run(task, json.loads(json.dumps(parameters, default=str)))


def seconds(work: Callable[[], object], runs: int = 3) -> float:
    """Return the shortest time that `work` takes in some runs."""
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def process(*command: object, **environment: str) -> Process:
    """Run a program to its end."""
    # A child of this process would inherit its peak memory, so GNU time stands between them.
    with tempfile.NamedTemporaryFile("r") as peak:
        words = ["/usr/bin/time", "--format=%M", f"--output={peak.name}", *map(str, command)]
        start = time.perf_counter()
        child = subprocess.run(words, capture_output=True, text=True, env=os.environ | environment, check=False)
        taken = time.perf_counter() - start
        if child.returncode:
            raise RuntimeError(f"{' '.join(words)} failed:\n{child.stdout}{child.stderr}")
        return Process(taken, 1024 * int(peak.read()), child.stdout)


def last_json(finished: Process) -> Json:
    """Return the JSON on the last line that a peer printed."""
    return json.loads(finished.output.strip().splitlines()[-1])


def raster(path: Path) -> Floats:
    """Return a raster's cells, north first."""
    return gdal.Open(str(path)).ReadAsArray().astype(float)


def column(answer: Json, name: str) -> Floats:
    """Return a column of an answer's table."""
    return np.array(next(c["values"] for c in answer["table"]["columns"] if c["name"] == name), dtype=float)


def rmse(errors: Floats) -> float:
    """Return the root mean square."""
    return float(np.sqrt(np.mean(errors**2)))


def agree(what: str, ours: Floats, theirs: Floats, tolerance: float) -> str:
    """Return the largest difference as text, or stop if a peer solved another problem."""
    gap = float(np.max(np.abs(ours - theirs)))
    if not gap <= tolerance:
        raise RuntimeError(f"{what}: the answers differ by {gap:.2e}, more than {tolerance:.0e}")
    return f"{gap:.0e}"


def table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as it arrives."""
    print(f"\n| {' | '.join(heads)} |\n|{' --- |' * len(heads)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def model(*components: Json, **settings: Any) -> Json:
    """Return a model file's content."""
    return {"format": 1, "components": list(components), **settings}


@dataclass(frozen=True)
class Bench:
    """The folders of one run."""

    work: Path
    """Scratch space, and the home of a QGIS profile with the plugin."""
    data: Path | None
    target: Path

    def table(self, name: str, sites: Floats, values: Floats) -> Path:
        """Write samples as CSV."""
        path = self.work / f"{name}.csv"
        np.savetxt(path, np.column_stack([sites, values]), delimiter=",", header="x,y,z", comments="", fmt="%.17g")
        return path

    def source(self, name: str, sites: Floats, values: Floats, **geology: Any) -> Json:
        """Return the inputs of export for some samples."""
        layer = {"path": self.table(name, sites, values), "crs": f"EPSG:{EPSG}"}
        return {"input": layer, "value": "z", "x_field": "x", "y_field": "y", **geology}

    def study(self, name: str, sites: Floats, values: Floats, **geology: Any) -> Path:
        """Export samples."""
        path = self.work / f"{name}.gpkg"
        call("export", source=self.source(name, sites, values, **geology), output=path)
        return path

    def targets(self, sites: Floats) -> Json:
        """Write sites as a layer to predict at."""
        path = self.work / "targets.gpkg"
        write_layers(path, EPSG, {"targets": (points(sites), {})})
        return {"path": path}

    def qgis(self, algorithm: str, **parameters: Any) -> Process:
        """Run an algorithm through qgis_process. A model is given as its content."""
        if "MODEL" in parameters:
            (self.work / "model.json").write_text(json.dumps(parameters["MODEL"]))
            parameters["MODEL"] = self.work / "model.json"
        program = shutil.which("qgis_process.bin") or "qgis_process"
        options = (f"--{name}={value}" for name, value in parameters.items())
        profile = {"HOME": str(self.work), "XDG_DATA_HOME": "", "XDG_CONFIG_HOME": "", "QT_QPA_PLATFORM": "offscreen"}
        return process(program, "run", f"terrakrige:{algorithm}", *options, **profile)


def score(study: Path, fitted: Json | Path, targets: Json, truth: Floats) -> Score:
    """Krige at the targets, and compare with their true values."""
    answer = call("krigepoints", study=study, model=fitted, targets=targets)
    covered = (column(answer, "lower") <= truth) & (truth <= column(answer, "upper"))
    return Score(rmse(column(answer, "prediction") - truth), float(covered.mean()))
