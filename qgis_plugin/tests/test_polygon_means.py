"""A polygon's mean is over all of its area, whatever its shape, size, neighbourhood and transform."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import textbook
from square import MODEL, SITES, VALUES, areas, at, box, exponential, mesh, simulated, study_of, survey, zones
from support import Log

SHAPES = {
    "plots": [(50, 50, 51, 51), (950, 950, 951, 951), (750, 150, 750.5, 150.5)],
    "corridor": [(50, 50, 51, 350), (51, 50, 950, 51)],
    "cross": [(250, 50, 265, 950), (265, 490, 950, 505), (50, 490, 250, 505)],
}


def weighted_points(rectangles, count):
    sizes = [(right - left) * (top - bottom) for left, bottom, right, top in rectangles]
    weights = np.repeat(sizes, count**2)
    return np.vstack([mesh(*rectangle, count) for rectangle in rectangles]), weights / weights.sum()


@pytest.mark.parametrize("name", SHAPES)
def test_thin_and_scattered_polygons_lose_no_part(name):
    values, (points, weights) = VALUES + SITES[:, 0] / 50, weighted_points(SHAPES[name], 40)
    means, errors = textbook.krige(textbook.exponential(2, 200), SITES, values, points, textbook.plane)
    model = exponential(2, 200, 0, trend=["x", "y"])
    mean, variance = at(study_of(values=values), areas(SHAPES[name]), model)[:, 0]
    assert mean == pytest.approx(weights @ means, abs=0.02 * np.sqrt(variance))
    assert variance == pytest.approx(weights @ errors @ weights, rel=0.03)


def test_a_polygon_with_many_observations_has_the_right_standard_error():
    sites, values = survey(5, 1000, textbook.exponential(1, 60, 0.1))
    points, steps = mesh(0, 0, 1000, 1000, 200), np.arange(-199, 200)
    shared = np.array([np.exp(-cdist([site], points) / 60).mean() for site in sites])
    pairs = np.outer(200 - abs(steps), 200 - abs(steps)) / 200**4
    own = np.sum(pairs * np.exp(-5 * np.hypot(*np.meshgrid(steps, steps)) / 60))
    system = np.pad(textbook.exponential(1, 60, 0.1)(sites, sites), (0, 1), constant_values=1)
    system[-1, -1] = 0
    weights = np.linalg.solve(system, [*shared, 1])
    mean, variance = at(study_of(sites, values), areas([(0, 0, 1000, 1000)]), exponential(1, 60, 0.1))[:, 0]
    assert np.sqrt(variance) == pytest.approx(np.sqrt(own - weights @ [*shared, 1]), rel=0.02)
    assert mean == pytest.approx(weights[:-1] @ values, abs=0.03 * np.sqrt(variance))


@pytest.mark.parametrize(
    ("count", "search"),
    [(500, {"NEIGHBOURS": 32}), (500, {"RADIUS": 150}), (2600, {})],
    ids=["count", "radius", "auto"],
)
def test_every_part_has_its_own_neighbours(count, search):
    sites, noise = survey(1, count, textbook.exponential(0.3, 150, 0.05))
    study = study_of(sites, noise + 10 * np.exp(-((sites - 500) ** 2).sum(axis=1) / 200**2))
    ring = [(50, 50, 950, 150), (50, 850, 950, 950), (50, 150, 150, 850), (850, 150, 950, 850)]
    targets, model = (
        areas([(50, 450, 150, 550), (850, 450, 950, 550)], ring, SHAPES["plots"]),
        exponential(5, 300, 0.05),
    )
    found, exact = at(study, targets, model, **search), at(study, targets, model, NEIGHBOURS=0)
    assert np.all(abs(found[0] - exact[0]) < 0.3 * np.sqrt(exact[1]))
    np.testing.assert_allclose(found[1], exact[1], rtol=0.15)


def test_a_log_mean_across_zones_takes_each_zone_s_nugget():
    study = study_of(values=np.exp(VALUES - 6 - 3 * (SITES[:, 0] > 500)), **zones())
    nuggets = [{"family": "nugget", "zone": zone, "sill": sill} for zone, sill in (("west", 0.05), ("east", 1.5))]
    model = {"transform": "log", "trend": ["zone"], "components": [MODEL["components"][0], *nuggets]}
    points, weights = weighted_points([(310, 300, 500, 700), (500, 300, 700, 700)], 40)
    mean, lower, upper = at(study, areas([(310, 300, 700, 700)]), model, ("prediction", "lower", "upper"))[:, 0]
    assert mean == pytest.approx(weights @ at(study, points, model)[0], rel=0.005)
    draws = simulated(study, model, 1000, areas([(310, 300, 700, 700)]))
    np.testing.assert_allclose(np.quantile(draws, [0.025, 0.975]), [lower, upper], rtol=0.1)


def test_a_polygon_mostly_outside_the_zones_says_so():
    study, model = study_of(**zones(all=box(0, 0, 1000, 1000))), [MODEL["components"][0] | {"zone": "all"}]
    for right, warnings in ((1000, 0), (2000, 1)):
        log = Log()
        at(study, areas([(950, 0, right, 1000)]), model, feedback=log)
        simulated(study, model, 1, areas([(950, 0, right, 1000)]), feedback=log)
        assert sum("95 % of its area" in warning for warning in log.warnings) == 2 * warnings
