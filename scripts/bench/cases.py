"""Real data sets, each split at random into samples and held-out points."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from osgeo import ogr
from scipy.spatial import cKDTree

from harness import EPSG, Bench, call
from layer_files import Floats, points, shape, write_layers
from terrakrige.binding import Json

MOST_HELD_OUT = 5000


@dataclass(frozen=True)
class Case:
    """A data set, with the geology that goes with it as inputs of export."""

    name: str
    sites: Floats
    values: Floats
    sampled: int | None = None
    """How many points each random sample has. Without it the splits are two rounds of five folds."""
    geology: Json = field(default_factory=dict)

    def splits(self, samples: int = 5) -> Iterator[tuple[Floats, Floats, Floats, Floats]]:
        """Yield the samples' sites and values, then those of the held-out points."""
        for seed in range(samples if self.sampled else 2):
            order = np.random.default_rng(seed).permutation(len(self.values))
            if self.sampled:
                parts = [(order[: self.sampled], order[self.sampled :][:MOST_HELD_OUT])]
            else:
                parts = [(np.setdiff1d(order, fold), fold) for fold in np.array_split(order, 5)]
            for train, test in parts:
                yield self.sites[train], self.values[train], self.sites[test], self.values[test]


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


def without_geology(bench: Bench) -> Iterator[Case]:
    """Yield the small classic data sets, as points alone."""
    package = ogr.Open("test_layers/meuse/meuse.gpkg")
    meuse = np.array([[*f.geometry().GetPoint_2D(), f["zinc"]] for f in package.GetLayerByName("samples")])
    tables = {"Meuse zinc": meuse, "coal ash": read(Path("test_layers/coalash.csv"))}
    if bench.data:
        # Kilometres, near enough, and the logarithm on which this catch is always analysed.
        lon, lat, catch = read(bench.data / "scallops.csv").T
        scallops = np.column_stack([111.2 * np.cos(np.radians(lat.mean())) * lon, 111.2 * lat, np.log1p(catch)])
        tables |= {"Wolfcamp": read(bench.data / "wolfcamp.csv"), "scallops, ln(1 + catch)": scallops}
        tables["scallops, catch"] = np.column_stack([scallops[:, :2], catch])
    for name, rows in tables.items():
        yield Case(name, rows[:, :2], rows[:, 2])
