"""The coal ash analysis of the S+SpatialStats manual (sections 4.1.1 and 4.2.2), and R's detrending of the data."""

import numpy as np
import pytest

from square import estimates, fitted
from support import LAYERS, TEMPORARY, assert_agrees, column, export, observations, run

# Distance, gamma and pairs. The count of the thirteenth row is illegible in the copy consulted.
PRINTED = np.array(
    [
        (1.201634, 1.202911, 719),
        (2.000000, 1.172307, 331),
        (2.236068, 1.321759, 644),
        (3.036036, 1.314383, 1170),
        (3.605551, 1.297816, 545),
        (4.234139, 1.398687, 1518),
        (5.039712, 1.531598, 1142),
        (5.472889, 1.537340, 638),
        (6.063483, 1.536710, 1382),
        (6.552482, 1.624369, 719),
        (7.147503, 1.478895, 1307),
        (7.894487, 1.491406, 1269),
        (8.459312, 1.654917, np.nan),
        (9.094676, 1.714728, 1012),
        (9.624306, 1.804034, 685),
        (10.174499, 1.656996, 995),
        (10.843929, 1.705829, 682),
        (11.400797, 1.880180, 860),
    ]
)
FROM_R = np.genfromtxt(LAYERS / "detrend/expected.csv", delimiter=",", names=True)


@pytest.fixture(scope="module")
def study():
    return export(INPUT=LAYERS / "coalash.csv", VALUE="coalash", X_FIELD="x", Y_FIELD="y")


def test_the_printed_variogram(study):
    table = run("variogram", STUDY=study, CLASSES="centred", LAG=0.6041523, CUTOFF=12.083046, REPORT=None)["OUTPUT"]
    found = np.column_stack([column(table, name) for name in ("distance", "gamma", "pairs")])[:18]
    assert_agrees(found[~np.isnan(PRINTED)], PRINTED[~np.isnan(PRINTED)])


def test_the_printed_north_south_fit(study):
    classes = {"CLASSES": "centred", "LAG": 1, "CUTOFF": 12.083046, "AZIMUTHS": "0", "TOLERANCE": 0.01}
    result = fitted(study, [{"family": "spherical"}, {"family": "nugget"}], METHOD="ols", **classes)
    assert estimates(result) == pytest.approx([0.240059, 3.443335, 1.093492], rel=1e-3)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("median_polish", {"METHOD": "median_polish"}),
        ("loess_linear", {"METHOD": "loess", "DEGREE": 1, "SPAN": 0.75}),
        ("loess_quadratic", {"METHOD": "loess", "DEGREE": 2, "SPAN": 0.3}),
    ],
)
def test_residuals_agree_with_r(study, name, settings):
    residuals = run("detrend", STUDY=study, **settings, OUTPUT=TEMPORARY)["OUTPUT"]
    assert_agrees(column(observations(residuals), "value"), FROM_R[name])
