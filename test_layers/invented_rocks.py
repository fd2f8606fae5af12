"""Make the data of two worked examples: layers in boreholes, and rock types at outcrops. Both are invented."""

from pathlib import Path

import numpy as np

from examples import CELL, EPSG, HEIGHT, WIDTH, waves, write_example
from layer_files import Floats, cell_centres, points, write_raster

HORIZONS = ("sand", "clay", "bedrock")
"""Each is the top of that unit."""
MARGIN = 200
"""How far the ground reaches beyond the truth."""
ROCKS = ("Alluvium", "Granite", "Limestone", "Shale")


def ground(sites: Floats) -> Floats:
    """Return the height of hills on both sides of a winding valley."""
    across = sites[..., 1] - 600 - 200 * np.sin(sites[..., 0] / 350)
    return 100 + 4 * waves(sites, (400, 400), seed=11) - 14 * np.exp(-((across / 200) ** 2))


def tops(sites: Floats) -> Floats:
    """Return the height of each horizon, before the valley cuts into it. The sand thins out eastwards."""
    clay = 78 + 3 * waves(sites, (600, 600), seed=12)
    sand = np.maximum(0, 13 - sites[..., 0] / 110 + 2.5 * waves(sites, (400, 400), seed=13))
    trough = 16 * np.exp(-(((sites[..., 0] - 0.5 * sites[..., 1] - 900) / 220) ** 2))
    return np.stack([clay + sand, clay, clay - 16 - trough - 2 * waves(sites, (500, 500), seed=14)])


def bedrock_depth(sites: Floats) -> Floats:
    """Return how far the bedrock lies below the ground."""
    return ground(sites) - tops(sites)[2]


def rock(sites: Floats) -> Floats:
    """Return the number of each place's rock from 1: alluvium on the valley floor, and a pluton among beds."""
    is_granite = np.hypot(*np.moveaxis(sites - (1500, 900), -1, 0)) + 70 * waves(sites, (200, 200), seed=15) < 330
    is_limestone = waves(sites, (700, 220), seed=16) > 0.1
    return np.select([ground(sites) < 91, is_granite, is_limestone], [1.0, 2.0, 3.0], 4.0)


def write_all(folder: Path) -> None:
    """Write the data of both."""
    corner = -MARGIN, HEIGHT + MARGIN
    centres = cell_centres(*corner, CELL, (WIDTH + 2 * MARGIN) // CELL, (HEIGHT + 2 * MARGIN) // CELL)
    write_raster(folder / "ground.tif", EPSG, *corner, CELL, (16 * ground(centres)).round() / 16)

    random = np.random.default_rng(3)
    sites = random.uniform(CELL, (WIDTH - CELL, HEIGHT - CELL), (90, 2)).round(1)
    depths, lengths = np.maximum(ground(sites) - tops(sites), 0).round(1), random.uniform(42, 56, len(sites)).round()
    logged = {name: np.where(own <= lengths, own, np.nan) for name, own in zip(HORIZONS, depths)}
    names = [f"BH-{number:02}" for number in range(1, len(sites) + 1)]
    write_example(
        folder / "layers", bedrock_depth, boreholes=(points(sites), {"hole": names, **logged, "end": lengths})
    )

    sites = random.uniform(CELL, (WIDTH - CELL, HEIGHT - CELL), (260, 2)).round(1)
    found = [ROCKS[int(number) - 1] for number in rock(sites)]
    spelt = [name.upper() if row % 23 == 0 else name for row, name in enumerate(found)]
    write_example(folder / "rocks", rock, outcrops=(points(sites), {"rock": spelt}))
