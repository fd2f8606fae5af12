"""Maps from one system of many observations, whose variances take a shortcut."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import layer_files
import textbook
from square import COVARIANCE, MODEL, at, expected, maps, study_of

SITES = np.random.default_rng(3).uniform(100, 900, (800, 2))
VALUES = np.sin(SITES / 90).sum(axis=1)
CELLS = layer_files.cell_centres(0, 1000, 20, 50, 50).reshape(-1, 2)


def spherical(reach):
    def covariance(first, second):
        scaled = np.minimum(cdist(first, second) / reach, 1)
        return 1 - 1.5 * scaled + 0.5 * scaled**3

    return {"components": [{"family": "spherical", "sill": 1, "range": reach}]}, covariance


@pytest.fixture(scope="module")
def study():
    return study_of(SITES, VALUES)


@pytest.mark.parametrize(
    ("model", "covariance"), [(MODEL, COVARIANCE), spherical(250), spherical(700)], ids=["smooth", "compact", "neither"]
)
def test_cells_and_points_match_the_textbook_and_a_part_matches_the_whole(study, model, covariance):
    model = model | {"trend": ["x", "y"]}
    predictions, variances = expected(SITES, VALUES, CELLS, covariance, textbook.plane)
    whole = maps(study, model, CELL_SIZE=20, THREADS=3)
    for found in (whole, at(study, CELLS, model)):
        np.testing.assert_allclose(found[0], predictions, rtol=0, atol=1e-9)
        np.testing.assert_allclose(found[1], variances, rtol=1e-8)
    part = maps(study, model, CELL_SIZE=20, EXTENT="320,460,240,340", THREADS=1)
    np.testing.assert_array_equal(part.reshape(2, 5, 7), whole.reshape(2, 50, 50)[:, 33:38, 16:23])
