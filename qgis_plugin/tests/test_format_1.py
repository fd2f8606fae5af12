"""The study and the fitted model of the first release still open and mean the same."""

import shutil

import numpy as np
import pytest

from square import at, contents, fitted
from support import LAYERS, read_model

# The choice of integration nodes is no part of the format, and may move results by this much.
INTEGRATION_ERROR = 0.003


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(LAYERS / "format_1", tmp_path / "copy")


def test_they_give_the_same_values_and_stay_as_they_are(folder):
    x, y, *values = np.loadtxt(folder / "expected.csv", delimiter=",", skiprows=1).T
    before = contents(folder)
    found = at(folder / "study.gpkg", np.column_stack([x, y]), folder / "model.json")
    np.testing.assert_allclose(found, values, rtol=INTEGRATION_ERROR)
    assert contents(folder) == before


def test_the_model_can_be_fitted_again(folder):
    recorded = read_model(folder / "model.json")["fit"]["log_likelihood"]
    again = fitted(folder / "study.gpkg", folder / "model.json", STARTS=1)
    assert again["LOG_LIKELIHOOD"] == pytest.approx(recorded, rel=INTEGRATION_ERROR)
