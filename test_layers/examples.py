"""Make the data of the worked examples: a meandering river's bed, a faulted horizon, a plume, and thinned Meuse zinc.

Usage: examples.py FOLDER. The first two get a GeoPackage with `samples` and `lines`, and the others a table. The first
three are invented, not from a model that the library knows, and get a raster of the truth.
"""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from osgeo import ogr
from scipy.spatial import cKDTree

from layer_files import Floats, cell_centres, points, shape, write_layers, write_raster

EPSG = 32633
"""Any metric CRS would do."""
WIDTH, HEIGHT, CELL = 2000, 1200, 5
CORNERS = [(0, 0), (WIDTH, 0), (WIDTH, HEIGHT), (0, HEIGHT), (0, 0)]
HALF_WIDTH = 130
FAULTS = [((250, 900), (1150, 480), 35), ((1000, 1150), (1750, 650), -25), ((900, 150), (1900, 330), 20)]
"""The ends of each fault, and its throw in the middle."""

_x = np.linspace(0, WIDTH, 4001)
CENTRE_LINE = np.column_stack([_x, HEIGHT / 2 + 340 * np.sin(_x / 190 + 0.4 * np.sin(_x / 300))])


def waves(sites: Floats, lengths: tuple[float, float], seed: int) -> Floats:
    """Return a smooth random field of variance 1 with these correlation lengths."""
    random, count = np.random.default_rng(seed), 200
    frequencies = random.standard_t(5, (2, count)) / np.array(lengths)[:, None]
    return np.sqrt(2 / count) * np.cos(sites @ frequencies + random.uniform(0, 2 * np.pi, count)).sum(axis=-1)


def bed(sites: Floats) -> Floats:
    """Return the height of bars and pools that are long in the direction of flow; NaN outside the channel."""
    distance, nearest = cKDTree(CENTRE_LINE).query(sites)
    steps = np.gradient(CENTRE_LINE, axis=0)
    along = np.cumsum(np.hypot(*steps.T))[nearest]
    across = distance * np.sign(np.cross(steps[nearest], sites - CENTRE_LINE[nearest]))
    heights = -4 + waves(np.stack([along, across], axis=-1), (420, 45), seed=3)
    return np.where(distance < HALF_WIDTH, heights, np.nan)


def horizon(sites: Floats) -> Floats:
    """Return the height of a gently folded surface, offset along faults whose throw dies out at their tips."""
    heights = -800 + 12 * waves(sites, (500, 500), seed=5)
    for start, end, throw in FAULTS:
        tip, other = complex(*start), complex(*end)
        # The fault runs from -1 to 1 here, and the root jumps across just that stretch.
        w = (2 * (sites[..., 0] + 1j * sites[..., 1]) - tip - other) / (other - tip)
        heights = heights + throw / 2 * (np.sqrt(w - 1) * np.sqrt(w + 1) - w).imag
    return heights


def plume(sites: Floats) -> Floats:
    """Return the concentration of a patchy plume that drifts to the east."""
    spread = ((sites[..., 0] - 900) / 210) ** 2 + ((sites[..., 1] - 600) / 115) ** 2
    return 0.02 + 600 * np.exp(-spread / 2 + waves(sites, (70, 70), seed=7))


def write(path: Path, truth: Callable[[Floats], Floats], lines: list[Floats], count: int, noise: float) -> None:
    """Write one example's samples, lines and truth."""
    random = np.random.default_rng(1)
    sites = random.uniform(0, (WIDTH, HEIGHT), (10 * count, 2))
    sites = sites[np.isfinite(truth(sites))][:count]
    values = truth(sites) + noise * random.standard_normal(count)
    traces = [shape("LINESTRING ({})", line) for line in lines]
    write_layers(path.with_suffix(".gpkg"), EPSG, {"samples": (points(sites), {"z": values}), "lines": (traces, {})})
    write_truth(path, truth)


def write_truth(path: Path, truth: Callable[[Floats], Floats]) -> None:
    """Write an example's true values as a raster."""
    centres = cell_centres(0, HEIGHT, CELL, WIDTH // CELL, HEIGHT // CELL)
    write_raster(path.with_name(f"{path.name}_truth.tif"), EPSG, 0, HEIGHT, CELL, truth(centres))


def write_site(path: Path) -> None:
    """Write the wells of the plume as a laboratory reports them."""
    sites = np.random.default_rng(2).uniform(0, (WIDTH, HEIGHT), (90, 2))
    rows = [f"{x:.1f},{y:.1f},{'<0.5' if z < 0.5 else f'{z:.2f}'}\n" for (x, y), z in zip(sites, plume(sites))]
    path.with_suffix(".csv").write_text("x,y,result\n" + "".join(rows))
    write_truth(path, plume)


def write_metals(path: Path) -> None:
    """Write the Meuse samples, with a copy of the zinc that has every fourth only."""
    package, rows = ogr.Open(str(Path(__file__).parent / "meuse/meuse.gpkg")), ["x,y,all_zinc,zinc,lead"]
    for number, sample in enumerate(package.GetLayerByName("samples")):
        cells = [*sample.geometry().GetPoint_2D(), sample["zinc"], "" if number % 4 else sample["zinc"], sample["lead"]]
        rows.append(",".join(map(str, cells)))
    path.write_text("\n".join(rows) + "\n")


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    write(folder / "river", bed, [CENTRE_LINE[::20]], count=160, noise=0.05)
    write(folder / "horizon", horizon, [np.array(fault[:2]) for fault in FAULTS], count=170, noise=0.3)
    write_site(folder / "site")
    write_metals(folder / "metals.csv")
