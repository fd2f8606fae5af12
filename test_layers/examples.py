"""Make the data of the worked examples: a meandering river's bed, a faulted horizon, a plume, and thinned Meuse zinc.

scripts/make_samples.py writes them among the plugin's samples. The first three are invented, not from a model that the
library knows, and get a raster of the truth.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from osgeo import ogr
from scipy.spatial import cKDTree

from layer_files import Floats, Layer, cell_centres, points, shape, write_layers, write_raster

EPSG = 32633
"""Any metric CRS would do."""
WIDTH, HEIGHT, CELL = 2000, 1200, 10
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


def survey(truth: Callable[[Floats], Floats], count: int, noise: float) -> tuple[list[ogr.Geometry], Floats]:
    """Return random sites where there is a truth, and what was measured there."""
    random = np.random.default_rng(1)
    sites = random.uniform(0, (WIDTH, HEIGHT), (2000, 2))
    sites = sites[np.isfinite(truth(sites))][:count].round(1)
    return points(sites), (truth(sites) + noise * random.standard_normal(count)).round(2)


def write_example(path: Path, truth: Callable[[Floats], Floats], **layers: Layer) -> None:
    """Write an example's layers, and its true values as a raster."""
    write_layers(path.with_suffix(".gpkg"), EPSG, layers)
    centres = cell_centres(0, HEIGHT, CELL, WIDTH // CELL, HEIGHT // CELL)
    # Short binary fractions compress well.
    values = truth(centres)
    coarse = np.where(np.abs(values) < 1, values.astype(np.float16), (64 * values).round() / 64)
    write_raster(path.with_name(f"{path.name}_truth.tif"), EPSG, 0, HEIGHT, CELL, coarse)


def write_all(folder: Path) -> None:
    """Write the data of every example."""
    (sites, heights), line = survey(bed, 160, 0.05), shape("LINESTRING ({})", CENTRE_LINE[::20])
    banks = line.Buffer(HALF_WIDTH).Intersection(shape("POLYGON (({}))", CORNERS))
    write_example(
        folder / "river", bed, soundings=(sites, {"bed": heights}), centre_line=([line], {}), channel=([banks], {})
    )

    (sites, heights), traces = survey(horizon, 170, 0.3), [shape("LINESTRING ({})", fault[:2]) for fault in FAULTS]
    write_example(folder / "horizon", horizon, wells=(sites, {"top": heights}), faults=(traces, {}))

    wells = np.random.default_rng(2).uniform(0, (WIDTH, HEIGHT), (90, 2)).round(1)
    columns = {
        "well": [f"MW-{number:02}" for number in range(1, len(wells) + 1)],
        "result": ["<0.5" if amount < 0.5 else f"{amount:.2f}" for amount in plume(wells)],
    }
    write_example(folder / "site", plume, wells=(points(wells), columns))

    package = ogr.Open(str(Path(__file__).parent / "meuse/meuse.gpkg"))
    samples = list(package.GetLayerByName("samples"))
    zinc, lead = (np.array([float(sample[metal]) for sample in samples]) for metal in ("zinc", "lead"))
    columns = {"zinc": np.where(np.arange(len(zinc)) % 4, np.nan, zinc), "lead": lead, "all_zinc": zinc}
    write_layers(folder / "metals.gpkg", 28992, {"metals": ([sample.geometry() for sample in samples], columns)})
