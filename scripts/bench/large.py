"""The automatic neighbourhood of large surveys with gaps: against all points in one system, and against GPBoost."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from automatic import autokrige
from cases import Case, elevations, read, reek, river
from harness import HERE, PEERS, Z_95, Bench, call, column, last_json, model, process, rmse, score, table
from layer_files import Floats
from speed import LAYOUTS, SIDE, TO_FIT, samples
from terrakrige.binding import Json

FAMILIES = {
    "exponential": {"family": "exponential"},
    "Matern 3/2": {"family": "matern", "smoothness": 1.5},
    "spherical": {"family": "spherical"},
    "Gaussian": {"family": "gaussian"},
}
MOST_SAMPLES = 6000
TARGETS = 2000


@dataclass(frozen=True)
class Survey:
    """Samples, and the places between them."""

    name: str
    sites: Floats
    values: Floats
    targets: Floats
    truth: Floats | None = None


def split(name: str, case: Case, is_hidden: Floats, most_samples: int, most_targets: int = TARGETS) -> Survey:
    """Take samples at random from the points that are not hidden, and targets from those that are."""
    order = np.random.default_rng(0).permutation(len(is_hidden))
    seen, hidden = order[~is_hidden[order]][:most_samples], order[is_hidden[order]][:most_targets]
    return Survey(name, case.sites[seen], case.values[seen], case.sites[hidden], case.values[hidden])


def clouds(sites: Floats, cells: int = 140, blur: float = 9) -> Floats:
    """Return which sites are among the 40 % where blurred white noise is highest. So many cells span the sites."""
    places = (sites - sites.min(axis=0)) / np.ptp(sites, axis=0).max() * (cells - 1)
    noise = ndimage.gaussian_filter(np.random.default_rng(1).standard_normal((cells, cells)), blur)
    heights = ndimage.map_coordinates(noise, places.T, order=1)
    return heights > np.quantile(heights, 0.6)


def off_lines(sites: Floats, lines: int = 25) -> Floats:
    """Return which sites lie between slanting lines that cover a fifth of the ground."""
    across = sites @ [np.cos(0.3), np.sin(0.3)]
    return (across - across.min()) / np.ptp(across) * lines % 1 > 0.2


def surveys(bench: Bench) -> Iterator[Survey]:
    """Yield real surfaces with gaps, and then simulated layouts."""
    mountains = elevations(bench)
    yield split(f"{mountains.name} under clouds", mountains, clouds(mountains.sites), len(mountains.sites))
    for case in (river(bench), reek(bench)) if bench.data else ():
        yield split(f"{case.name} under clouds", case, clouds(case.sites, blur=4), MOST_SAMPLES)
        yield split(f"{case.name} on lines", case, off_lines(case.sites), MOST_SAMPLES)
    for layout in LAYOUTS:
        yield Survey(
            f"simulated, {layout}", *samples(5000, layout), np.random.default_rng(0).uniform(0, SIDE, (TARGETS, 2))
        )


def departures(bench: Bench, survey: Survey) -> list[object]:
    """Return how far the automatic neighbourhood is from all points, by family, and then the 32 nearest."""
    study, targets = bench.study("gaps", survey.sites, survey.values), bench.targets(survey.targets)

    def krige(fitted: Json, neighbours: int | None) -> tuple[Floats, Floats]:
        answer = call("krigepoints", study=study, model=fitted, targets=targets, kriging={"neighbours": neighbours})
        return column(answer, "prediction"), np.sqrt(column(answer, "variance"))

    cells, nearest = [], None
    for component in FAMILIES.values():
        fitted = call("fit", study=study, model=model(component, {"family": "nugget"}), starts=2)["model"]
        (exact, sd), (automatic, our_sd) = krige(fitted, 0), krige(fitted, None)
        cells.append(f"{rmse((automatic - exact) / sd):.3f} ({100 * np.max(abs(our_sd / sd - 1)):.1f} %)")
        nearest = nearest or f"{rmse((krige(fitted, 32)[0] - exact) / sd):.3f}"
    return [survey.name, len(survey.sites), *cells, nearest]


def race(bench: Bench, survey: Survey) -> list[str]:
    """Fit an exponential with a nugget and predict with variances, here and in GPBoost."""
    known, wanted = (
        bench.table("race", survey.sites, survey.values),
        bench.table("hidden", survey.targets, survey.truth),
    )
    theirs = last_json(process(PEERS, HERE / "peer_gpboost.py", known, wanted, bench.work / "peer.npy"))["gpboost"]
    predictions, variances = np.load(bench.work / "peer.npy")
    errors = predictions - survey.truth

    study, targets = bench.study("race", survey.sites, survey.values), bench.targets(survey.targets)
    start = time.perf_counter()
    scored = score(study, call("fit", study=study, model=TO_FIT)["model"], targets, survey.truth)
    ours = time.perf_counter() - start
    return [
        survey.name,
        f"{ours:.1f} s / {theirs:.1f} s",
        f"{theirs / ours:.1f} x faster",
        f"{scored.rmse:.4g} / {rmse(errors):.4g}",
        f"{100 * scored.coverage:.1f} % / {100 * np.mean(errors**2 <= Z_95**2 * variances):.1f} %",
    ]


def against_all_points(bench: Bench) -> None:
    """Print the distances."""
    heads = ["survey", "samples", *FAMILIES, "exponential, 32 neighbours"]
    table(heads, (departures(bench, survey) for survey in surveys(bench)))


def under_clouds(case: Case) -> Survey:
    """Return about 100,000 points around small clouds, and 20,000 under them."""
    return split(case.name, case, clouds(case.sites, blur=2), 100_000, 20_000)


def whole_reek(bench: Bench) -> list[Case]:
    """Return the whole horizon, without its faults, if the public data are there."""
    tops = [read(bench.data / "reek" / "top_reek_truth.csv")] if bench.data else []
    return [Case("all of Reek", top[:, :2], top[:, 2]) for top in tops]


def against_gpboost(bench: Bench) -> None:
    """Print the race on 100,000 points under clouds."""
    cases = [Case("simulated", *samples(170_000)), *whole_reek(bench)]
    heads = ["survey", "time, ours / GPBoost", "ratio", "RMSE", "95 % intervals cover"]
    table(heads, (race(bench, under_clouds(case)) for case in cases))


def automatic_horizon(bench: Bench) -> None:
    """Print how autokrige does on those points of Reek."""
    for survey in map(under_clouds, whole_reek(bench)):
        found = autokrige(bench, [(survey.sites, survey.values, survey.targets, survey.truth)], {})
        row = [survey.name, f"{found.rmse:.4g}", f"{100 * found.coverage:.1f} %"]
        table(["autokrige under clouds", "RMSE", "95 % intervals cover"], [row])
