"""GPBoost's Vecchia model, with an exponential covariance, a nugget, a constant mean and its own defaults.

Usage: peer_gpboost.py SAMPLES.csv TARGETS.csv RESULT.npy. Prints the time as JSON.
"""

import json
import sys
import time

import gpboost
import numpy as np

samples, targets = (np.loadtxt(path, delimiter=",", skiprows=1) for path in sys.argv[1:3])
# GPBoost misreads a slice of an array, so it gets copies.
sites, values, wanted = samples[:, :2].copy(), samples[:, 2].copy(), targets[:, :2].copy()

start = time.perf_counter()
process = gpboost.GPModel(gp_coords=sites, cov_function="exponential", gp_approx="vecchia")
process.fit(y=values, X=np.ones((len(samples), 1)))
predicted = process.predict(gp_coords_pred=wanted, X_pred=np.ones((len(targets), 1)), predict_var=True)
print(json.dumps({"gpboost": time.perf_counter() - start}))
np.save(sys.argv[3], np.array([predicted["mu"], predicted["var"]]))
