"""A small survey in depth and in time, one over the globe, and what the textbook makes of them."""

import numpy as np
from scipy.spatial.distance import cdist

import textbook
from square import SITES, VALUES
from support import export, memory_layer

_random = np.random.default_rng(3)
FIRST_DAY = np.datetime64("2005-01-01")
PLACES = np.column_stack([np.repeat(SITES[:20], 4, axis=0), _random.uniform(0, 30, 80).round(1), [0, 1, 3, 7] * 20])
"""The x, y, depth and day of each sample."""
RANGES = {"range": 300, "vertical_range": 12, "time": {"family": "exponential", "range": 5}}
MODEL = {"format": 3, "components": [{"family": "exponential", "sill": 2} | RANGES, {"family": "error", "sill": 0.1}]}

EARTH_RADIUS = 6_371_008.8
GLOBE = np.column_stack([_random.uniform(-180, 180, 80), np.degrees(np.arcsin(_random.uniform(-1, 1, 80)))]).round(3)
GLOBAL_MODEL = {"components": [{"family": "exponential", "sill": 2, "range": 4e6}, {"family": "error", "sill": 0.1}]}


def dates(days):
    return (FIRST_DAY + np.asarray(days, dtype=int)).astype(str).tolist()


def samples():
    """Return Export's parameters for the survey in depth and time."""
    layer = memory_layer(PLACES[:, :2], v=VALUES, down=PLACES[:, 2], when=dates(PLACES[:, 3]))
    return {"INPUT": layer, "VALUE": "v", "Z_FIELD": "down", "Z_IS_DEPTH": True, "TIME_FIELD": "when"}


def global_study(places=GLOBE, **settings):
    return export(INPUT=memory_layer(places, "EPSG:4326", v=VALUES), VALUE="v", **settings)


def _kriged(signal, places, targets):
    def covariance(first, second):
        return signal(first, second) + (0.1 * np.eye(len(places)) if first is second is places else 0)

    return textbook.krige(covariance, places, VALUES, targets)


def kriged(points, depth, day):
    """Return the means at some x and y, at one depth and day or one for each, and the covariances of their errors."""

    def signal(first, second):
        scaled = [each[:, :3] / (300, 300, 12) for each in (first, second)]
        return 2 * np.exp(-cdist(*scaled) - cdist(first[:, 3:], second[:, 3:]) / 5)

    return _kriged(signal, PLACES, np.column_stack(np.broadcast_arrays(*np.transpose(points), depth, day)))


def layer_means(points, top, bottom, day):
    """Return the mean between two depths at some x and y."""
    depths = top + (bottom - top) * (np.arange(100) + 0.5) / 100
    return np.mean([kriged(points, depth, day)[0] for depth in depths], axis=0)


def kriged_on_globe(points, places=GLOBE):
    """Return the means at some longitudes and latitudes."""

    def geocentric(degrees):
        east, north = np.radians(degrees.T)
        return EARTH_RADIUS * np.column_stack(
            [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
        )

    return _kriged(lambda a, b: 2 * np.exp(-cdist(geocentric(a), geocentric(b)) / 4e6), places, points)[0]
