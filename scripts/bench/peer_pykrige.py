"""PyKrige on the all-points workload.

Usage: peer_pykrige.py SAMPLES.csv CELLS FAMILY RANGE RESULT.npy. Prints the time as JSON.
"""

import json
import sys
import time

import numpy as np
from pykrige.ok import OrdinaryKriging

samples, cells, family, reach, result = sys.argv[1:]
x, y, z = np.loadtxt(samples, delimiter=",", skiprows=1).T
centres = (np.arange(int(cells)) + 0.5) * 10_000 / int(cells)
# PyKrige's exponential range is the practical one, three times ours.
settings = {"psill": 1.0, "range": float(reach) * (3 if family == "exponential" else 1), "nugget": 0.1}

start = time.perf_counter()
maps = OrdinaryKriging(x, y, z, family, settings).execute("grid", centres, centres[::-1])
print(json.dumps({"pykrige": time.perf_counter() - start}))
np.save(result, np.array(maps))
