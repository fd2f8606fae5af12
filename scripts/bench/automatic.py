"""Autokrige against gstat's default fit, on held-out points."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cases import Case, read, reek, river, without_geology
from harness import HERE, Z_95, Bench, call, process, rmse, score, seconds, table


def compare(bench: Bench, case: Case) -> tuple[float, ...]:
    """Return gstat's RMSE and coverage over all splits, then ours, then our median time."""
    splits, study, chosen = list(case.splits()), bench.work / "auto.gpkg", bench.work / "auto.json"
    for stale in bench.work.glob("*-train.csv"):
        stale.unlink()
    for number, (sites, values, held_out, truth) in enumerate(splits):
        bench.table(f"{number}-train", sites, values)
        bench.table(f"{number}-test", held_out, truth)
    process("Rscript", HERE / "peer_gstat.R", "default", bench.work)
    prediction, variance = np.vstack([read(bench.work / f"{number}-gstat.csv") for number in range(len(splits))]).T
    errors = prediction - np.concatenate([truth for *_, truth in splits])

    scores, times = [], []
    for sites, values, held_out, truth in splits:
        request = {
            "source": bench.source("auto", sites, values, **case.geology),
            "maps": {"prediction": bench.work / "auto.tif"},
        }
        times.append(
            seconds(
                lambda request=request: call("autokrige", **request, study_output=study, model_output=chosen), runs=1
            )
        )
        scores.append(score(study, chosen, bench.targets(held_out), truth))
    sizes = [len(truth) for *_, truth in splits]
    square, coverage = np.average([(each.rmse**2, each.coverage) for each in scores], axis=0, weights=sizes)
    return rmse(errors), np.mean(errors**2 <= Z_95**2 * variance), np.sqrt(square), coverage, np.median(times)


def rows(bench: Bench) -> Iterator[list[str]]:
    """Yield a line per case, then the means over the cases."""
    changes, coverages = [], []
    for case in [*without_geology(bench), *([river(bench), reek(bench)] if bench.data else [])]:
        theirs, their_coverage, ours, coverage, taken = compare(bench, case)
        coverages.append([their_coverage, coverage])
        changes += [] if case.geology else [ours / theirs - 1]
        covers = (f"{100 * each:.1f} %" for each in coverages[-1])
        yield [
            case.name,
            f"{theirs:.4g}",
            f"{ours:.4g}",
            f"{100 * (ours / theirs - 1):+.1f} %",
            *covers,
            f"{taken:.1f} s",
        ]
    yield ["mean without geology", "", "", f"{100 * np.mean(changes):+.1f} %", "", "", ""]
    yield ["mean of all", "", "", "", *(f"{100 * each:.1f} %" for each in np.mean(coverages, axis=0)), ""]


def run(bench: Bench) -> None:
    """Print the comparison."""
    table(["data", "gstat RMSE", "autokrige RMSE", "change", "gstat covers", "autokrige covers", "time"], rows(bench))
