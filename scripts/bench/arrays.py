"""terrakrige.Kriging beside the Python packages that krige arrays."""

from __future__ import annotations

import json
import os
import signal
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from harness import HERE, PEERS, Bench, agree, table
from terrakrige.binding import Json

WORKLOADS = [(100, 10), (100, 200), (500, 200), (1000, 200), (2000, 10), (2000, 200), (5000, 50), (10_000, 50)]
"""The samples, and the cells along a side. The largest get few, or the peers' matrices would fill the memory."""
OTHERS = ["PyKrige", "GSTools", "scikit-learn"]
SECONDS = 20


def survey(bench: Bench, count: int) -> Path:
    """Write samples that lie at random on a 10 km square."""
    rng = np.random.default_rng(count)
    sites = rng.uniform(0, 10_000, (count, 2))
    return bench.table("arrays", sites, np.sin(sites / 900).sum(axis=1) + rng.normal(0, 0.3, count))


def timed(package: str, samples: Path, cells: int) -> Json | None:
    """Return a package's times and its results, or None if it takes too long."""
    result = samples.with_suffix(".npy")
    command = [PEERS, HERE / "peer_arrays.py", package, samples, str(cells), str(SECONDS), result]
    child = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
    if child.returncode == -signal.SIGALRM:
        return None
    child.check_returncode()
    return json.loads(child.stdout) | {"found": np.load(result)}


def spelt(times: Json | None) -> str:
    """Return the time on the clock, and that of the processors in brackets."""
    return f"{times['wall']:.3g} ({times['cpu']:.3g})" if times else f"over {SECONDS}"


def rows(bench: Bench) -> Iterator[list[str]]:
    """Time each workload, and check that all who finish have solved one problem."""
    for count, cells in WORKLOADS:
        samples = survey(bench, count)
        automatic, exact, *others = (timed(package, samples, cells) for package in ("automatic", "exact", *OTHERS))
        finished = [(name, other) for name, other in zip(OTHERS, others) if other and exact]
        gaps = [agree(name, exact["found"], other["found"], 1e-5) for name, other in finished]
        ratios = [f", {other['wall'] / automatic['wall']:.1f} x" if other else "" for other in others]
        peers = [spelt(other) + ratio for other, ratio in zip(others, ratios)]
        load = f"{os.getloadavg()[0]:.1f}"
        yield [count, cells**2, spelt(automatic), spelt(exact), *peers, max(gaps, key=float, default=""), load]


def run(bench: Bench) -> None:
    """Print the table, and the time of a small prediction."""
    table(
        ["samples", "targets", "Terrakrige", "with `neighbours=0`", *OTHERS, "largest difference", "load"], rows(bench)
    )
    again = timed("again", survey(bench, 2000), 10)
    print(f"\nTen more points with their standard errors, from 2,000 samples: {1000 * again['median']:.1f} ms")
