"""Autokrige on held-out points: against gstat and fields, from few samples, and along a grain that it must learn."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from cases import Case, Scheme, Split, elevations, read, reek, river, without_geology
from harness import HERE, Bench, call, process, rmse, score, table
from terrakrige.binding import Json

PEERS = {"gstat": ("peer_gstat.R", "default"), "fields": ("peer_fields.R",)}
CORRELATIONS = {
    "exponential": lambda h: np.exp(-3 * h),
    "spherical": lambda h: np.where(h < 1, 1 - 1.5 * h + 0.5 * h**3, 0),
    "Matern 3/2": lambda h: (1 + 4.75 * h) * np.exp(-4.75 * h),
}
"""Of the distance over the range at which they reach 0.05, or end."""


@dataclass(frozen=True)
class Outcome:
    """Autokrige's results over all the splits of a case."""

    rmse: float
    coverage: float
    map_rmse: float
    seconds: float


def autokrige(bench: Bench, splits: list[Split], geology: Json, **settings: object) -> Outcome:
    """Make a map of each split, and score its model at the held-out points."""
    study, chosen, rows = bench.work / "auto.gpkg", bench.work / "auto.json", []
    for sites, values, held_out, truth in splits:
        source, maps = bench.source("auto", sites, values, **geology), {"prediction": bench.work / "auto.tif"}
        start = time.perf_counter()
        answer = call("autokrige", source=source, maps=maps, study_output=study, model_output=chosen, **settings)
        taken = time.perf_counter() - start
        found = score(study, chosen, bench.targets(held_out), truth)
        rows.append([found.rmse**2, found.coverage, answer["map_rmse"] ** 2, taken])
    square, coverage, promised, taken = np.average(rows, axis=0, weights=[len(truth) for *_, truth in splits])
    return Outcome(np.sqrt(square), coverage, np.sqrt(promised), taken)


def peers(bench: Bench, splits: list[Split]) -> list[float]:
    """Return each peer's RMSE over all the splits."""
    for stale in bench.work.glob("*-train.csv"):
        stale.unlink()
    for number, (sites, values, held_out, truth) in enumerate(splits):
        bench.table(f"{number}-train", sites, values)
        bench.table(f"{number}-test", held_out, truth)
    truths, errors = np.concatenate([truth for *_, truth in splits]), []
    for name, (script, *words) in PEERS.items():
        process("Rscript", HERE / script, *words, bench.work, OPENBLAS_NUM_THREADS="1")
        tables = (read(bench.work / f"{number}-{name}.csv") for number in range(len(splits)))
        errors.append(rmse(np.concatenate([rows.reshape(len(rows), -1)[:, 0] for rows in tables]) - truths))
    return errors


def percent(ratio: float) -> str:
    """Return a ratio as a change."""
    return f"{100 * (ratio - 1):+.1f} %"


def against_peers(bench: Bench, cases: list[Case], scheme: Scheme) -> Iterator[list[str]]:
    """Yield a line per case, then the means over the cases."""
    figures = []
    for case in cases:
        splits = list(scheme(case))
        ours = autokrige(bench, splits, case.geology, grid={"clip": "samples"})
        figures.append([*(ours.rmse / theirs for theirs in peers(bench, splits)), ours.coverage])
        errors, changes = (f"{ours.rmse:.4g}", f"{ours.map_rmse:.4g}"), map(percent, figures[-1][:2])
        yield [case.name, *errors, *changes, f"{100 * ours.coverage:.1f} %", f"{ours.seconds:.1f} s"]
    plain = [row for row, case in zip(figures, cases) if not case.geology]
    for name, rows in (("mean without geology", plain), ("mean of all", figures)):
        if rows:
            *ratios, coverage = np.mean(rows, axis=0)
            yield [name, "", "", *map(percent, ratios), f"{100 * coverage:.1f} %", ""]


def from_few(bench: Bench, family: str, surveys: int = 100) -> list[str]:
    """Compare with ordinary kriging under the true model, on simulated surveys of 15 to 25 samples in a square."""
    ratios, coverages = [], []
    for seed in range(surveys):
        random = np.random.default_rng(seed)
        count, reach, nugget = random.integers(15, 26), random.uniform(300, 900), random.uniform(0, 0.2)
        sites = random.uniform(0, 1000, (count + 300, 2))
        covariance = CORRELATIONS[family](cdist(sites, sites) / reach) + nugget * np.eye(len(sites))
        values = 50 + np.linalg.cholesky(covariance) @ random.standard_normal(len(sites))
        weights = np.linalg.solve(covariance[:count, :count], np.column_stack([values[:count], np.ones(count)]))
        mean = weights[:, 0].sum() / weights[:, 1].sum()
        best = mean + covariance[count:, :count] @ (weights[:, 0] - mean * weights[:, 1])
        split = (sites[:count], values[:count], sites[count:], values[count:])
        ours = autokrige(bench, [split], {}, grid={"cell_size": 50})
        ratios.append(ours.rmse / rmse(best - values[count:]))
        coverages.append(ours.coverage)
    return [family, percent(np.mean(ratios)), percent(max(ratios)), f"{100 * np.mean(coverages):.1f} %"]


def learning(bench: Bench, case: Case, count: int, samples: int) -> list[object]:
    """Compare autokrige on points alone with the same when it may not learn an orientation."""
    splits = list(replace(case, sampled=count).splits(samples))
    plain, learned = (autokrige(bench, splits, {}, learn_orientation=may_learn) for may_learn in (False, True))
    figures = [f"{plain.rmse:.3f}", f"{learned.rmse:.3f}", percent(learned.rmse / plain.rmse)]
    return [case.name, count, *figures, f"{100 * learned.coverage:.1f} %", f"{learned.seconds:.1f} s"]


def run(bench: Bench) -> None:
    """Print the comparisons with the peers."""
    surfaces = [river(bench), reek(bench)] if bench.data else []
    cases = [*without_geology(bench), *surfaces]
    heads = ["RMSE", "MAP_RMSE", "against gstat", "against fields", "95 % intervals cover", "time"]
    table(["random folds", *heads], against_peers(bench, cases, Case.splits))
    table(["spatial folds", *heads], against_peers(bench, cases, Case.spatial_splits))
    if surfaces:
        on_lines = [replace(case, sampled=800, geology={}) for case in surfaces]
        table(["survey lines", *heads], against_peers(bench, on_lines, Case.line_splits))


def run_few(bench: Bench) -> None:
    """Print the comparison with the true model."""
    heads = ["true model", "mean RMSE against it", "worst survey", "95 % intervals cover"]
    table(heads, (from_few(bench, family) for family in CORRELATIONS))


def run_grain(bench: Bench) -> None:
    """Print what a learned orientation gains."""
    bed = river(bench) if bench.data else None
    runs = [(bed, 600, 5), (bed, 2000, 3), (reek(bench), 300, 5)] if bed else []
    runs.append((elevations(bench), 600, 5))
    heads = ["points alone", "samples", "RMSE without learning", "with", "change", "95 % intervals cover", "time"]
    table(heads, (learning(bench, *each) for each in runs))
