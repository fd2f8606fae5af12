"""Make the data of the worked examples: a river's bed, a horizon, a plume, an ore body, an aquifer, and Meuse zinc.

scripts/make_samples.py writes them among the plugin's samples. All but the last are invented, not from a model that the
library knows, and the first three get a raster of the truth.
"""

import csv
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


def waves(sites: Floats, lengths: tuple[float, ...], seed: int) -> Floats:
    """Return a smooth random field of variance 1 with these correlation lengths."""
    random, count = np.random.default_rng(seed), 200
    frequencies = random.standard_t(5, (len(lengths), count)) / np.array(lengths)[:, None]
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


def copper(places: Floats) -> Floats:
    """Return the grade, in per cent, of a patchy lens that dips to the east. The places have x, y and elevation."""
    x, y, z = np.moveaxis(places, -1, 0)
    across = z - (310 - 0.15 * (x - 1000))
    spread = ((x - 1000) / 260) ** 2 + ((y - 600) / 170) ** 2 + (across / 28) ** 2
    return 0.05 + 1.6 * np.exp(-spread / 2 + 0.25 * waves(np.stack([x, y, across], axis=-1), (130, 130, 18), seed=11))


def head(sites: Floats, days: Floats) -> Floats:
    """Return the water table of an aquifer that drains to the east, so many days into 2021. A well field pumps it."""
    x, y = sites[..., 0], sites[..., 1]
    pumped = np.exp(-((x - 1300) ** 2 + (y - 500) ** 2) / 2 / 330**2) * days / 1095
    seasons = (1.1 - x / 4000) * np.cos(2 * np.pi * (days - 80) / 365.25)
    weather = 0.25 * waves(np.stack(np.broadcast_arrays(x, y, days), axis=-1), (1200, 1200, 70), seed=13)
    return 52 - x / 500 + 0.6 * waves(sites, (350, 350), seed=17) + seasons - 2.5 * pumped + weather


def write_table(path: Path, header: str, rows: list[tuple[object, ...]]) -> None:
    """Write a CSV file."""
    with path.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header.split(), *rows])


def write_drillholes(folder: Path) -> None:
    """Write 30 holes that are drilled to the west, and flatten on the way. One lost some core, and one its collar."""
    random = np.random.default_rng(4)
    starts = (cell_centres(600, 900, 150, 6, 5).reshape(-1, 2) + random.normal((0, 75), 18, (30, 2))).round(1)
    names, heights = [f"DH-{number:02}" for number in range(1, 31)], (420 + 6 * waves(starts, (400, 400), 2)).round(1)
    surveys, assays = [], []
    for name, start, height in zip(names, starts, heights):
        azimuth, depths = round(random.normal(270, 6)), np.arange(0.5, 220)
        dips = np.radians(76 - depths / 25)
        steps = np.stack([np.sin(np.radians(azimuth)) * np.cos(dips), np.cos(np.radians(azimuth)) * np.cos(dips)])
        path = np.array([*start, height]) + np.cumsum(np.vstack([steps, -np.sin(dips)]), axis=1).T
        surveys += [(name, depth, azimuth, depth // 25 - 76) for depth in range(0, 250, 50)]
        grades = copper(path).reshape(-1, 4).mean(axis=1) * random.lognormal(0, 0.15, 55)
        assays += [(name, 4 * k, 4 * k + 4, round(grades[k], 3)) for k in range(10, 55) if (name, k) != ("DH-09", 30)]
    collars = points(starts[:-1]), {"hole": names[:-1], "elevation": heights[:-1]}
    write_layers(folder / "ore_collars.gpkg", EPSG, {"collars": collars})
    write_table(folder / "ore_surveys.csv", "hole depth azimuth dip", surveys)
    write_table(folder / "ore_assays.csv", "hole from to cu", assays)


def write_heads(path: Path) -> None:
    """Write three years of readings at 24 wells: all are read each quarter, and five of them in the months between."""
    random = np.random.default_rng(6)
    wells = (cell_centres(100, 1200, 300, 6, 4).reshape(-1, 2) + random.normal(0, 60, (24, 2))).round(1)
    months = np.arange("2021-01", "2024-01", dtype="datetime64[M]").astype("datetime64[D]") + 14
    visits = [(well, month) for month in range(36) for well in range(24) if month % 3 == 0 or well in (0, 5, 9, 16, 19)]
    well, month = np.array(visits).T
    days = (months[month] - np.datetime64("2021-01-01")).astype(float)
    columns = {
        "well": [f"MW-{number + 1:02}" for number in well],
        "date": months[month].astype(str),
        "head": (head(wells[well], days) + random.normal(0, 0.03, len(well))).round(2),
    }
    write_layers(path, EPSG, {"readings": (points(wells[well]), columns)})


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

    write_drillholes(folder)
    write_heads(folder / "heads.gpkg")

    package = ogr.Open(str(Path(__file__).parent / "meuse/meuse.gpkg"))
    samples = list(package.GetLayerByName("samples"))
    zinc, lead = (np.array([float(sample[metal]) for sample in samples]) for metal in ("zinc", "lead"))
    columns = {"zinc": np.where(np.arange(len(zinc)) % 4, np.nan, zinc), "lead": lead, "all_zinc": zinc}
    write_layers(folder / "metals.gpkg", 28992, {"metals": ([sample.geometry() for sample in samples], columns)})
