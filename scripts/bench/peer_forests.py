"""Predict each fold of a table with a forest, two forests with kriged residuals, and boosting. None is tuned.

Usage: peer_forests.py TABLE.csv FOLDS.npy RESULT.npz
"""

import sys

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor

TREES = 200


def kriged(sites: np.ndarray, residuals: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return simple kriging under an exponential covariance with a nugget, fitted by maximum likelihood."""
    distances = cdist(sites, sites)

    def correlations(between: np.ndarray, point: np.ndarray) -> np.ndarray:
        return np.exp(-between / (distances.max() * np.exp(point[0])))

    def among(point: np.ndarray) -> np.ndarray:
        return correlations(distances, point) + np.exp(point[1]) * np.eye(len(sites))

    def deviance(point: np.ndarray) -> float:
        factor = np.linalg.cholesky(among(point))
        whitened = solve_triangular(factor, residuals, lower=True)
        return len(sites) * np.log(whitened @ whitened) + 2 * np.log(np.diag(factor)).sum()

    best = minimize(deviance, [-3.0, 0.0], bounds=[(-7, 0), (-5, 5)], options={"ftol": 1e-5}).x
    return correlations(cdist(targets, sites), best) @ np.linalg.solve(among(best), residuals)


def forest(features: np.ndarray, values: np.ndarray) -> RandomForestRegressor:
    """Return a forest with the usual settings for regression."""
    settings = {"max_features": 1 / 3, "min_samples_split": 6, "oob_score": True, "random_state": 0}
    return RandomForestRegressor(TREES, **settings).fit(features, values)


def predictions(features: np.ndarray, values: np.ndarray, is_held: np.ndarray) -> dict:
    """Return each peer's predictions of the held rows. The first two features are the coordinates."""
    known, wanted, values = features[~is_held], features[is_held], values[~is_held]
    spatial, plain = forest(known, values), forest(known[:, 2:], values)
    boosting = GradientBoostingRegressor(
        n_estimators=300, learning_rate=0.025, max_depth=4, min_samples_leaf=5, subsample=0.6, max_features=0.5
    ).set_params(random_state=0)

    def rest(fitted: RandomForestRegressor) -> np.ndarray:
        return kriged(known[:, :2], values - fitted.oob_prediction_, wanted[:, :2])

    return {
        "forest": spatial.predict(wanted),
        "forest, kriged": spatial.predict(wanted) + rest(spatial),
        "forest without x and y, kriged": plain.predict(wanted[:, 2:]) + rest(plain),
        "boosting": boosting.fit(known, values).predict(wanted),
    }


def main(path: str, folds_path: str, result: str) -> None:
    """Save each peer's prediction of every row."""
    table, folds = np.genfromtxt(path, delimiter=",", names=True), np.load(folds_path)
    columns = [
        table[name][:, None] == np.unique(table[name]) if name.startswith("class_") else table[name]
        for name in table.dtype.names
        if name != "z"
    ]
    found: dict = {}
    for fold in np.unique(folds):
        for peer, values in predictions(np.column_stack(columns), table["z"], folds == fold).items():
            found.setdefault(peer, np.empty(len(folds)))[folds == fold] = values
    np.savez(result, **found)


if __name__ == "__main__":
    main(*sys.argv[1:])
