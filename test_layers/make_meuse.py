"""Make meuse/ and coalash.csv from the R packages sp and gstat."""

import io
import subprocess
from pathlib import Path

import numpy as np
from osgeo import ogr

from layer_files import Floats, cell_centres, points, shape, write_layers, write_raster

HERE = Path(__file__).parent
EPSG = 28992
CELL = 40.0
MARGIN = 5
"""Cells by which the rasters reach past the study area."""
RIGHT_BANK = slice(18, 64)
"""The vertices of the river's outline that run along the study area."""
SMOOTHING = 150.0
FIELDS = ("cadmium", "copper", "lead", "zinc", "elev", "dist", "ffreq", "soil")


def r_table(package: str, name: str) -> str:
    """Return a data set of an R package as CSV."""
    script = f"data({name}, package = '{package}'); write.csv({name}, row.names = FALSE, quote = FALSE)"
    return subprocess.run(["Rscript", "-e", script], check=True, capture_output=True, text=True).stdout


def sp_table(name: str) -> np.ndarray:
    """Return a data set of sp as a record array."""
    return np.genfromtxt(io.StringIO(r_table("sp", name)), delimiter=",", names=True, dtype=None, encoding="utf-8")


def dissolve(centres: Floats) -> ogr.Geometry:
    """Return the union of the grid cells with these centres."""
    corners = CELL / 2 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])
    cells = ogr.Geometry(ogr.wkbMultiPolygon)
    for centre in centres:
        cells.AddGeometry(shape("POLYGON (({}))", centre + corners))
    return ogr.ForceToMultiPolygon(cells.UnionCascaded().Simplify(0))


def azimuths_along(line: Floats, sites: Floats) -> Floats:
    """Average the segments' doubled directions, weighted by length and nearness."""
    step = np.diff(line, axis=0)
    middle = line[:-1] + step / 2
    doubled = np.exp(2j * np.arctan2(step[:, 0], step[:, 1]))
    squared = ((sites[..., None, :] - middle) ** 2).sum(axis=-1)
    weights = np.hypot(*step.T) / (squared + SMOOTHING**2) ** 2
    return np.round(np.degrees(np.angle(weights @ doubled)) / 2, 2) % 180


def main() -> None:
    """Write the files."""
    samples, grid, river = sp_table("meuse"), sp_table("meuse.grid"), sp_table("meuse.riv")
    sites = np.column_stack([samples["x"], samples["y"]])
    cells = np.column_stack([grid["x"], grid["y"]])
    bank = np.column_stack([river["V1"], river["V2"]])[RIGHT_BANK]
    classes = np.unique(grid["ffreq"])
    zones = [dissolve(cells[grid["ffreq"] == value]) for value in classes]
    if not all(any(zone.Intersects(point) for zone in zones) for point in points(sites)):
        raise SystemExit("A sample lies outside every zone.")

    columns = {field: samples[field] for field in FIELDS} | {"log_zinc": np.log(samples["zinc"])}
    layers = {
        "samples": (points(sites), columns),
        "zones": (zones, {"ffreq": classes}),
        "river": ([shape("LINESTRING ({})", bank)], {"name": ["Meuse, right bank"]}),
    }
    write_layers(HERE / "meuse/meuse.gpkg", EPSG, layers)

    left, top = cells[:, 0].min() - CELL * (MARGIN + 0.5), cells[:, 1].max() + CELL * (MARGIN + 0.5)
    column, row = (np.abs(cells - (left, top)) // CELL).astype(int).T
    centres = cell_centres(left, top, CELL, column.max() + 1 + MARGIN, row.max() + 1 + MARGIN)
    dist = np.full(centres.shape[:2], np.nan)
    dist[row, column] = grid["dist"]
    write_raster(HERE / "meuse/dist.tif", EPSG, left, top, CELL, dist)
    write_raster(HERE / "meuse/orientation.tif", EPSG, left, top, CELL, azimuths_along(bank, centres))
    (HERE / "coalash.csv").write_text(r_table("gstat", "coalash"))


if __name__ == "__main__":
    main()
