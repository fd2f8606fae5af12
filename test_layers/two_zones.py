"""A simulated scene of folded rock crossed by a river, after section 4.2 of Brenning (2001).

Run it to make scene/. Import it to draw other realisations:

    sites, values = draw(seed=7, held_out=500)
    write(folder, sites[:SAMPLES], values[:SAMPLES])

Values are white noise on a dense lattice, summed under each site's kernel. The library plays no part.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from osgeo import ogr

from layer_files import Floats, cell_centres, points, shape, write_layers, write_raster


@dataclass(frozen=True)
class Zone:
    """A zone's sample count, and its elliptical model with a piecewise linear kernel."""

    samples: int
    sill: float
    range: float
    ratio: float
    plateau: float
    nugget: float


ZONES = {
    "fold": Zone(samples=170, sill=1.0, range=200.0, ratio=0.6, plateau=0.6, nugget=0.0),
    "river": Zone(samples=89, sill=0.8, range=100.0, ratio=0.4, plateau=0.95, nugget=0.4),
}
SAMPLES = sum(zone.samples for zone in ZONES.values())
MEAN = 5.0
SIDE = 1000.0
EPSG = 32633
"""Any metric CRS would do: the scene is nowhere."""
CELL = 5.0
RIVER_HALF_WIDTH = 110.0
NODES_PER_RANGE = 150

# The river's centre line, y(x), and the shape that the fold's layers repeat.
RIVER = np.polynomial.Polynomial([330, -60, 0, 230], domain=[0, SIDE])
LAYERS = np.polynomial.Polynomial([0, 100, -520], domain=[0, SIDE])
BANK_X = np.linspace(0, SIDE, 101)


def in_river(sites: Floats) -> NDArray[np.bool_]:
    """Tell which sites lie in the river's polygon."""
    return np.abs(sites[..., 1] - np.interp(sites[..., 0], BANK_X, RIVER(BANK_X))) < RIVER_HALF_WIDTH


def azimuth(sites: Floats) -> Floats:
    """Return the direction of the major axis, in degrees clockwise from north."""
    x = sites[..., 0]
    slope = np.where(in_river(sites), RIVER.deriv()(x), LAYERS.deriv()(x))
    return 90 - np.degrees(np.arctan(slope))


def field(zone: Zone, sites: Floats, random: np.random.Generator) -> Floats:
    """Draw one zone's zero-mean process at the sites. Kernels reach past the zone's edge."""
    step = zone.range / NODES_PER_RANGE
    window = np.arange(NODES_PER_RANGE + 2)
    noise = random.standard_normal(2 * [int(SIDE / step) + len(window) + 1])
    values = np.empty(len(sites))
    for index, (site, angle) in enumerate(zip(sites, np.radians(azimuth(sites)), strict=True)):
        # Node (i, j) lies at (i, j) * step - range / 2.
        i, j = (site / step).astype(int)
        dx = ((i + window) * step - zone.range / 2 - site[0])[:, None]
        dy = ((j + window) * step - zone.range / 2 - site[1])[None, :]
        along, across = dx * np.sin(angle) + dy * np.cos(angle), dx * np.cos(angle) - dy * np.sin(angle)
        radius = np.hypot(along, across / zone.ratio) / (zone.range / 2)
        weights = np.clip((1 - radius) / (1 - zone.plateau), 0, 1)
        values[index] = (weights * noise[i : i + len(window), j : j + len(window)]).sum() / np.linalg.norm(weights)
    return np.sqrt(zone.sill) * values + np.sqrt(zone.nugget) * random.standard_normal(len(sites))


def draw(seed: int, held_out: int = 0) -> tuple[Floats, Floats]:
    """Return sites and values: the `SAMPLES` samples, then `held_out` sites spread over the square."""
    random = np.random.default_rng(seed)
    pool = random.uniform(0, SIDE, (20 * SAMPLES, 2))
    on_rock, on_river = pool[~in_river(pool)][: ZONES["fold"].samples], pool[in_river(pool)][: ZONES["river"].samples]
    sites = np.vstack([on_rock, on_river, random.uniform(0, SIDE, (held_out, 2))])
    values = np.full(len(sites), MEAN)
    for name, members in (("fold", ~in_river(sites)), ("river", in_river(sites))):
        values[members] += field(ZONES[name], sites[members], random)
    return sites, values


def write(folder: Path, sites: Floats, values: Floats) -> None:
    """Write scene.gpkg, with these samples and the zones, and orientation.tif."""
    south, north = (np.column_stack([BANK_X, RIVER(BANK_X) + side * RIVER_HALF_WIDTH]) for side in (-1, 1))
    river = shape("POLYGON (({}))", [*south, *north[::-1], south[0]])
    square = shape("POLYGON (({}))", [(0, 0), (SIDE, 0), (SIDE, SIDE), (0, SIDE), (0, 0)])
    zones = [ogr.ForceToMultiPolygon(zone) for zone in (square.Difference(river), river)]
    layers = {"samples": (points(sites), {"value": values}), "zones": (zones, {"name": list(ZONES)})}
    write_layers(folder / "scene.gpkg", EPSG, layers)
    count = round(SIDE / CELL)
    write_raster(folder / "orientation.tif", EPSG, 0, SIDE, CELL, azimuth(cell_centres(0, SIDE, CELL, count, count)))


if __name__ == "__main__":
    write(Path(__file__).parent / "scene", *draw(seed=1))
