"""Autokrige on simulated plumes in clean ground, of many shapes, sizes and detection limits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from harness import EPSG, Bench, call, raster, table
from layer_files import Floats, cell_centres

PLUMES = 50
SIDE, ACROSS = 1000, 50
SHAPES = ("straight", "bent", "round", "two sources", "patchy")


@dataclass(frozen=True)
class Plume:
    """A site, with its wells and its true concentrations."""

    shape: str
    wells: Floats
    results: Floats
    limits: Floats
    standard: float
    cells: Floats
    """The truth at the map's cells."""


@dataclass(frozen=True)
class Finding:
    """One plume's maps against its truth."""

    shape: str
    median_area: float
    """The area in which the median exceeds the standard, over the true one."""
    mean_area: float
    clean_wells: Floats
    """For each non-detect, whether the median of its cell is below its limit."""
    coverage: float
    """Of the cells whose truth is above the detection limit."""


def waves(random: np.random.Generator, places: Floats, length: float) -> Floats:
    """Return a smooth field with a variance of 1."""
    frequencies, phases = random.normal(size=(2, 200)) / length, random.uniform(0, 2 * np.pi, 200)
    return np.cos(places @ frequencies + phases).sum(axis=1) / 10


def spreading(random: np.random.Generator, offsets: Floats, shape: str) -> Floats:
    """Return the share of a source's concentration at some offsets along and across the flow."""
    along, across = offsets.T
    length, width = random.uniform(50, 130), random.uniform(15, 45)
    if shape == "round":
        return np.exp(-np.hypot(along, across) / (0.3 * length))
    downstream = np.maximum(along, 0)
    widths = width * np.sqrt(1 + downstream / 150)
    middle = random.uniform(50, 110) * np.sin(downstream / random.uniform(110, 200)) if shape == "bent" else 0
    front = np.exp(-downstream / length - 0.5 * (np.minimum(along, 0) / width) ** 2)
    return front * width / widths * np.exp(-0.5 * ((across - middle) / widths) ** 2)


def plume(seed: int) -> Plume:
    """Return a site with 35 to 120 wells: a third in the plume, and the rest anywhere."""
    random, shape = np.random.default_rng([seed, 24]), SHAPES[seed % len(SHAPES)]
    cells = cell_centres(0, SIDE, SIDE / ACROSS, ACROSS, ACROSS).reshape(-1, 2)
    places = np.vstack([cells, random.uniform(0, SIDE, (4000, 2))])
    angle, truth = random.uniform(0, 2 * np.pi), np.zeros(len(places))
    axes = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    for aside in (-170, 170) if shape == "two sources" else (0,):
        source = SIDE / 2 + axes @ [-100 if shape == "round" else -280, aside] + random.normal(0, 30, 2)
        truth += 10 ** random.uniform(2.7, 4.3) * spreading(random, (places - source) @ axes, shape)
    truth *= np.exp((1.0 if shape == "patchy" else 0.4) * waves(random, places, 50))
    count, limit = random.integers(35, 121), random.choice([0.2, 0.5, 1, 2])
    candidates = np.arange(len(cells), len(places))
    inside = candidates[count:][truth[candidates[count:]] > 5][: count // 3]
    wells = np.concatenate([inside, candidates[: count - len(inside)]])
    limits = limit * np.where(random.random(count) < 0.15 * (seed % 2), 5, 1)
    results = truth[wells] * np.exp(random.normal(0, 0.15, count))
    return Plume(shape, places[wells], results, limits, 5, truth[: len(cells)])


def mapped(bench: Bench, site: Plume) -> Finding:
    """Map a plume from its wells, as a laboratory reports them."""
    path, is_clean = bench.work / "wells.csv", site.results < site.limits
    texts = [f"<{limit}" if value < limit else f"{value:.3g}" for value, limit in zip(site.results, site.limits)]
    path.write_text("".join(["x,y,z\n", *(f"{x},{y},{text}\n" for (x, y), text in zip(site.wells, texts))]))
    source = {"input": {"path": path, "crs": f"EPSG:{EPSG}"}, "value": "z", "x_field": "x", "y_field": "y"}
    maps = {name: bench.work / f"{name}.tif" for name in ("prediction", "median", "lower", "upper")}
    call("autokrige", source=source, grid={"extent": [0, 0, SIDE, SIDE], "cell_size": SIDE / ACROSS}, maps=maps)
    mean, median, lower, upper = (raster(file).ravel() for file in maps.values())
    columns, rows = (site.wells[is_clean] * ACROSS / SIDE).astype(int).T
    area, is_detectable = np.sum(site.cells > site.standard), site.cells > site.limits.min()
    return Finding(
        site.shape,
        np.sum(median > site.standard) / area,
        np.sum(mean > site.standard) / area,
        median[(ACROSS - 1 - rows) * ACROSS + columns] < site.limits[is_clean],
        np.mean(((lower <= site.cells) & (site.cells <= upper))[is_detectable]),
    )


def summary(name: str, findings: list[Finding]) -> list[object]:
    """Return a line for some plumes."""
    medians, means = np.array([[each.median_area, each.mean_area] for each in findings]).T
    clean = np.concatenate([each.clean_wells for each in findings])
    shares = [np.median(abs(medians - 1)), np.mean(abs(medians - 1) <= 0.3), clean.mean()]
    shares.append(np.mean([each.coverage for each in findings]))
    return [name, len(findings), f"{np.median(medians):.2f}", f"{np.median(means):.2f}", *map("{:.1%}".format, shares)]


def run(bench: Bench) -> None:
    """Print how well the ground above the standard is found."""
    findings = [mapped(bench, plume(seed)) for seed in range(PLUMES)]
    heads = ["shape", "plumes", "median's area / true", "mean's area / true", "typical error of the median's area"]
    rows = [summary(shape, [each for each in findings if each.shape == shape]) for shape in SHAPES]
    heads += ["within 30 %", "non-detects below their limit", "95 % intervals cover"]
    table(heads, [*rows, summary("all", findings)])
