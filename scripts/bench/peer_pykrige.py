"""PyKrige on the all-points workload, and LAPACK on its bare algebra.

Usage: peer_pykrige.py SAMPLES.csv CELLS RESULT.npy. Prints the times as JSON.
"""

import json
import sys
import time

import numpy as np
from pykrige.ok import OrdinaryKriging
from scipy.linalg import lapack, solve_triangular

x, y, z = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1).T
cells = int(sys.argv[2])
centres = (np.arange(cells) + 0.5) * 10_000 / cells

start = time.perf_counter()
# PyKrige's exponential range is the practical one, three times ours.
settings = {"psill": 1.0, "range": 3000.0, "nugget": 0.1}
result = OrdinaryKriging(x, y, z, "exponential", settings).execute("grid", centres, centres[::-1])
times = {"pykrige": time.perf_counter() - start, "invert": np.inf, "solve": np.inf}
np.save(sys.argv[3], np.array(result))

matrix = np.asfortranarray(np.exp(-np.hypot(x - x[:, None], y - y[:, None]) / 1000) + 0.1 * np.eye(len(x)))
for _ in range(3):
    columns = np.ones((len(x), cells * cells), order="F")
    start = time.perf_counter()
    factor = lapack.dpotrf(matrix, lower=True)[0]
    lapack.dpotri(factor, lower=True)
    middle = time.perf_counter()
    solve_triangular(factor, columns, lower=True, overwrite_b=True, check_finite=False)
    times |= {
        "invert": min(times["invert"], middle - start),
        "solve": min(times["solve"], time.perf_counter() - middle),
    }
print(json.dumps(times))
