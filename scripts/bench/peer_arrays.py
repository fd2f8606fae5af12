"""One Python package on arrays: from the samples and a fixed model to means and variances on a grid.

Usage: peer_arrays.py PACKAGE SAMPLES.csv CELLS SECONDS RESULT.npy. Prints the times as JSON, unless the alarm ends
it after so many seconds.
"""

from __future__ import annotations

import json
import signal
import sys
import time
from collections.abc import Callable

import gstools
import numpy as np
from pykrige.ok import OrdinaryKriging
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

import terrakrige

RANGE, NUGGET = 1000.0, 0.1
MODEL = {"components": [{"family": "exponential", "sill": 1, "range": RANGE}, {"family": "nugget", "sill": NUGGET}]}
REPEATED_WITHIN = 1.0
"""Runs are repeated for so many seconds, and the fastest counts."""

package, samples, cells, limit, result = sys.argv[1:]
table = np.loadtxt(samples, delimiter=",", skiprows=1)
places, values = table[:, :2], table[:, 2]
centres = (np.arange(int(cells)) + 0.5) * 10_000 / int(cells)
targets = np.reshape(np.meshgrid(centres, centres), (2, -1)).T


def ours(neighbours: int | None) -> tuple:
    """Krige with Terrakrige."""
    model = terrakrige.Kriging(MODEL, optimize=False, neighbours=neighbours).fit(places, values)
    mean, sd = model.predict(targets, return_std=True)
    return mean, sd**2


def with_pykrige() -> tuple:
    """Krige with PyKrige, whose exponential range is the practical one."""
    settings = {"psill": 1.0, "range": 3 * RANGE, "nugget": NUGGET}
    return OrdinaryKriging(*places.T, values, "exponential", settings).execute("points", *targets.T)


def with_gstools() -> tuple:
    """Krige with GSTools, without its default pseudo-inverse, which is slower."""
    model = gstools.Exponential(dim=2, var=1, len_scale=RANGE, nugget=NUGGET)
    return gstools.krige.Ordinary(model, places.T, values, exact=True, pseudo_inv=False)(targets.T, chunk_size=5000)


def with_sklearn() -> tuple:
    """Krige with scikit-learn. A large constant in the kernel stands for the unknown mean."""
    kernel = Matern(RANGE, nu=0.5) + WhiteKernel(NUGGET) + ConstantKernel(1e5)
    mean, sd = GaussianProcessRegressor(kernel, optimizer=None).fit(places, values).predict(targets, return_std=True)
    return mean, sd**2


def second_prediction() -> Callable[[], tuple]:
    """Return a prediction of ten points with a model that is fitted already."""
    model = terrakrige.Kriging(MODEL, optimize=False).fit(places, values)
    return lambda: model.predict(targets[:10], return_std=True)


packages = {
    "automatic": lambda: ours(None),
    "exact": lambda: ours(0),
    "PyKrige": with_pykrige,
    "GSTools": with_gstools,
    "scikit-learn": with_sklearn,
}
work = second_prediction() if package == "again" else packages[package]
signal.alarm(int(limit))
runs: list[tuple[float, float]] = []
while sum(wall for wall, _ in runs) < REPEATED_WITHIN:
    start = time.perf_counter(), time.process_time()
    found = work()
    runs.append((time.perf_counter() - start[0], time.process_time() - start[1]))
signal.alarm(0)
print(json.dumps({"wall": min(runs)[0], "cpu": min(runs)[1], "median": np.median(runs, axis=0)[0]}))
np.save(result, np.array(found))
