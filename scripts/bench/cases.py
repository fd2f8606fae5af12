"""Real data sets, and ways to split each into samples and held-out points."""

from __future__ import annotations

import csv
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from osgeo import ogr
from scipy.spatial import cKDTree

from harness import EPSG, Bench, call, process
from layer_files import Floats, points, shape, write_layers
from terrakrige.binding import Json

MOST_HELD_OUT = 5000
FOLDS = 5

Split = tuple[Floats, Floats, Floats, Floats]
"""The samples' sites and values, then those of the held-out points."""


@dataclass(frozen=True)
class Case:
    """A data set, with the geology that goes with it as inputs of export."""

    name: str
    sites: Floats
    values: Floats
    sampled: int | None = None
    """How many points each random sample has. Without it the splits are rounds of five folds."""
    geology: Json = field(default_factory=dict)

    @property
    def rounds(self) -> int:
        """How often it is dealt to folds anew: twice if it is small."""
        return 2 if len(self.values) < 1000 else 1

    def splits(self, samples: int = 5) -> Iterator[Split]:
        """Hold out points at random."""
        for seed in range(samples if self.sampled else self.rounds):
            order = np.random.default_rng(seed).permutation(len(self.values))
            if self.sampled:
                parts = [(order[: self.sampled], order[self.sampled :][:MOST_HELD_OUT])]
            else:
                parts = [(np.setdiff1d(order, fold), fold) for fold in np.array_split(order, FOLDS)]
            for train, test in parts:
                yield self.sites[train], self.values[train], self.sites[test], self.values[test]

    def split_by(self, is_hidden: Floats, seed: int) -> Split:
        """Take samples at random from the points that are not hidden, and hold out those that are."""
        order = np.random.default_rng(seed).permutation(len(self.values))
        train, test = order[~is_hidden[order]][: self.sampled], order[is_hidden[order]][:MOST_HELD_OUT]
        return self.sites[train], self.values[train], self.sites[test], self.values[test]

    def spatial_splits(self) -> Iterator[Split]:
        """Hold out whole squares. About 25 would cover the rectangle around the sites."""
        side = np.sqrt(np.ptp(self.sites, axis=0).prod() / 25)
        for seed in range(self.rounds):
            random = np.random.default_rng(seed)
            corners = (self.sites - self.sites.min(axis=0)) / side + random.random(2)
            squares = np.unique(corners.astype(int), axis=0, return_inverse=True)[1].ravel()
            folds = random.permutation(squares.max() + 1)[squares] % FOLDS
            yield from (self.split_by(folds == fold, fold) for fold in range(FOLDS))

    def line_splits(self) -> Iterator[Split]:
        """Sample along 15 thin parallel lines, in each of three directions, and hold out the ground between."""
        for seed, angle in enumerate((0.3, 0.8, 1.3)):
            across = self.sites @ [np.cos(angle), np.sin(angle)]
            yield self.split_by((15 * (across - across.min()) / np.ptp(across) + 0.5) % 1 > 0.04, seed)


Scheme = Callable[[Case], Iterator[Split]]


def read(path: Path) -> Floats:
    """Return the numbers of a CSV table."""
    return np.loadtxt(path, delimiter=",", skiprows=1)


def river(bench: Bench) -> Case:
    """Return the bed near the channel, with the orientation of its centre line and the distance to it."""
    bed, line = (read(bench.data / "russian_river" / name) for name in ("bed_truth.csv", "centreline_derived.csv"))
    bed = bed[(bed[:, 2] < 5) & (cKDTree(line).query(bed[:, :2])[0] <= 15)]
    lines, orientation = bench.work / "centreline.gpkg", bench.work / "river.tif"
    write_layers(lines, EPSG, {"line": ([shape("LINESTRING ({})", line)], {})})
    distance = bench.work / "distance.tif"
    extent = [*(bed[:, :2].min(axis=0) - 0.5), *(bed[:, :2].max(axis=0) + 0.5)]
    call(
        "orientationfromlines",
        input={"path": lines},
        grid={"extent": extent, "cell_size": 1},
        output=orientation,
        distance=distance,
    )
    return Case(
        "river", bed[:, :2], bed[:, 2], 600, {"orientation": {"path": orientation}, "covariables": [{"path": distance}]}
    )


def reek(bench: Bench) -> Case:
    """Return the middle of the horizon, outside the outlines of its faults."""
    top, vertices = (read(bench.data / "reek" / name) for name in ("top_reek_truth.csv", "fault_polygons.csv"))
    top = top[(top[:, 0] > 459_000) & (top[:, 0] < 465_000) & (top[:, 1] > 5_931_000) & (top[:, 1] < 5_936_000)]
    rings = [vertices[vertices[:, 3] == fault, :2] for fault in np.unique(vertices[:, 3])]
    outlines = [shape("POLYGON (({}))", [*ring, ring[0]]) for ring in rings]
    write_layers(bench.work / "faults.gpkg", EPSG, {"faults": (outlines, {})})
    prepared = [outline.MakeValid().CreatePreparedGeometry() for outline in outlines]
    top = top[[not any(outline.Intersects(point) for outline in prepared) for point in points(top[:, :2])]]
    return Case("Reek", top[:, :2], top[:, 2], 300, {"faults": {"path": bench.work / "faults.gpkg"}})


def elevations(bench: Bench) -> Case:
    """Return 140 x 120 cells of the Rocky Mountains, from the R package fields."""
    path = bench.work / "elevations.txt"
    script = f"data(RMelevation, package = 'fields'); write(t(RMelevation$z[101:240, 61:180]), '{path}', 1)"
    process("Rscript", "-e", script)
    return Case("Rocky Mountains", np.indices((140, 120)).reshape(2, -1).T.astype(float), np.loadtxt(path))


def columns(path: Path, *names: str) -> Floats:
    """Return some columns of a CSV table. A value below a detection limit counts as half the limit."""
    with path.open(encoding="latin-1") as file:
        cells = [[row[name] for name in names] for row in csv.DictReader(file)]
    return np.array([[float(cell[1:]) / 2 if cell[0] == "<" else float(cell) for cell in row] for row in cells])


def in_kilometres(rows: Floats) -> Floats:
    """Return rows of longitude, latitude and a value with the first two as distances, near enough."""
    return rows * [111.2 * np.cos(np.radians(rows[:, 1].mean())), 111.2, 1]


def surveys(folder: Path) -> dict[str, Floats]:
    """Return x, y and the value of each survey."""
    fields = {
        "conductivity": ("conductivity", "ksat"),
        "Parana rain": ("parana_rain", "rain"),
        "Kattegat salinity": ("kattegat", "salinity"),
        "Rongelap": ("rongelap", "rate"),
        "calcium": ("calcium_magnesium", "ca020"),
        "magnesium": ("calcium_magnesium", "mg020"),
        "soybean yield": ("soybean", "PROD"),
        "soybean potassium": ("soybean", "K"),
        "dioxin": ("dioxin", "tcdd"),
    }
    tables = {name: columns(folder / f"{file}.csv", "x", "y", value) for name, (file, value) in fields.items()}
    harvest = columns(folder / "yield_monitor.csv", "Longitude", "Latitude", "Yld Mass(Dry)(tonne/ha)")
    return tables | {"yield monitor": in_kilometres(harvest)}


def without_geology(bench: Bench) -> Iterator[Case]:
    """Yield the small classic data sets, as points alone."""
    package = ogr.Open("test_layers/meuse/meuse.gpkg")
    meuse = np.array([[*f.geometry().GetPoint_2D(), f["zinc"]] for f in package.GetLayerByName("samples")])
    tables = {"Meuse zinc": meuse, "coal ash": read(Path("test_layers/coalash.csv"))}
    if bench.data:
        scallops = in_kilometres(read(bench.data / "scallops.csv"))
        tables |= {
            "Wolfcamp": read(bench.data / "wolfcamp.csv"),
            "scallops, ln(1 + catch)": np.column_stack([scallops[:, :2], np.log1p(scallops[:, 2])]),
            "scallops, catch": scallops,
            **surveys(bench.data / "surveys"),
        }
    for name, rows in tables.items():
        yield Case(name, rows[:, :2], rows[:, 2])
