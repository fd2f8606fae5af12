"""LAPACK on the bare algebra of the all-points workload.

Usage: peer_lapack.py SAMPLES.csv TARGETS. Prints JSON with the best of three runs, in seconds.
"""

import json
import sys
import time

import numpy as np
from scipy.linalg import lapack, solve_triangular

x, y, _ = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1).T
matrix = np.asfortranarray(np.exp(-np.hypot(x - x[:, None], y - y[:, None]) / 1000) + 0.1 * np.eye(len(x)))
times = {"invert": np.inf, "solve": np.inf}
for _ in range(3):
    columns = np.ones((len(x), int(sys.argv[2])), order="F")
    start = time.perf_counter()
    factor = lapack.dpotrf(matrix, lower=True)[0]
    lapack.dpotri(factor, lower=True)
    middle = time.perf_counter()
    solve_triangular(factor, columns, lower=True, overwrite_b=True, check_finite=False)
    times = {
        "invert": min(times["invert"], middle - start),
        "solve": min(times["solve"], time.perf_counter() - middle),
    }
print(json.dumps(times))
