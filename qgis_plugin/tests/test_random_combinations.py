"""What must hold for every combination of features, checked on seeded random ones against dense NumPy and a sampler.

A new feature joins `Case`. TERRAKRIGE_COMBINATIONS sets how many are drawn.
"""

import os
from dataclasses import asdict, dataclass, replace
from functools import cached_property

import numpy as np
import pytest
from qgis.core import QgsCoordinateReferenceSystem
from scipy import linalg, special, stats
from scipy.spatial.distance import cdist

import textbook
from layer_files import cell_centres
from square import areas, as_file, at, box, lines, mesh, raster, simulated, zones
from support import TEMPORARY, column, export, memory_layer, read_model, read_raster, run
from test_dips import dips

SEEDS = range(int(os.environ.get("TERRAKRIGE_COMBINATIONS", "6")))
EDGE = 450
SPACES = ("plane", "depth", "plane", "time", "plane", "sphere")
"""They take turns, so that few seeds cover them all."""
LEVEL, LEVEL_RANGE = 37.0, 40.0
"""The height or time of every target, and the range along it."""
EARTH_RADIUS = 6_371_008.8
DEGREES_PER_UNIT, WEST = 1e-3, 179.5
"""On the sphere, the square lies across the date line, where a unit is 111 m."""
CORRELATIONS = {
    "exponential": lambda h: np.exp(-h),
    "spherical": lambda h: np.where(h < 1, 1 - 1.5 * h + 0.5 * h**3, 0),
    "gaussian": lambda h: np.exp(-h * h),
}
OPTIONS = {
    "family": list(CORRELATIONS),
    "reach": [120, 250],
    "ratio": [1, 0.5],
    "is_zoned": [False, True],
    "nuggets": [(0.02, 0.02), (0.01, 0.15)],
    "error": [0, 0.03],
    "trend": [(), ("x",), ("zone",), ("zone", "height")],
    "transform": ["none", "log", "boxcox"],
    "replicates": [1, 3],
    "neighbours": [0, 40],
    "parts": [
        ((300, 300, 450, 500), (450, 300, 620, 500)),
        ((100, 100, 110, 700), (110, 100, 900, 110)),
        ((120, 800, 140, 820), (830, 150, 860, 180)),
    ],
    "sample_error": [0, 0.05],
    "kinship": [0, 0.7],
    "non_detects": [0, 0.25, 0.55],
    "over_range": [0, 0.15],
    "blank_error": [0, 0.4],
    "is_bounded": [False, True],
    "is_learned": [False, False, True],
}
LEARNED = {"weights": {"height": 0.5}, "linear": 0.05, "curved": 0.1, "trees": 0}


def chords(first, second):
    """Return the distances through the sphere between places of the square, in its units."""

    def geocentric(points):
        longitude, latitude = np.radians(DEGREES_PER_UNIT * points[:, :2].T)
        return np.column_stack(
            [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
        )

    return cdist(geocentric(first), geocentric(second)) / np.radians(DEGREES_PER_UNIT)


def levels(points):
    """Return the third column of some samples, or else the level of targets."""
    return points[:, 2:] if points.shape[1] > 2 else np.full((len(points), 1), LEVEL)


def height(x, y):
    """A plane, which a raster holds exactly."""
    return (x + 2 * y) / 3000


@dataclass(frozen=True)
class Case:
    """A model, a survey drawn from it, and a way to krige it. Lengths and values are given in any unit."""

    seed: int
    family: str
    reach: float
    ratio: float
    is_zoned: bool
    nuggets: tuple
    error: float
    trend: tuple
    transform: str
    replicates: int
    neighbours: int
    parts: tuple
    sample_error: float
    kinship: float
    """The correlation with a secondary variable. At 0 the study has none."""
    non_detects: float
    over_range: float
    """The shares of the results that a `Laboratory` gives as limits."""
    blank_error: float
    """Its error in every third result, as a share of the median value."""
    is_bounded: bool
    is_learned: bool
    space: str = "plane"
    length: float = 1
    origin: float = 0
    unit: float = 1
    places: int = 150

    @classmethod
    def drawn(cls, seed):
        random = np.random.default_rng([seed, 1])
        case = cls(seed, **{name: options[random.integers(len(options))] for name, options in OPTIONS.items()})
        space = SPACES[seed % len(SPACES)]
        if space == "sphere":
            case = replace(case, ratio=1, trend=tuple(term for term in case.trend if term != "x"))
        return replace(case, space=space)

    @property
    def has_levels(self):
        return self.space in ("depth", "time")

    @property
    def crs(self):
        return "EPSG:4326" if self.space == "sphere" else "EPSG:28992"

    def scattered(self, stream, count):
        """Return random places. With levels they come in threes at one position, and have a third column."""
        random = np.random.default_rng([self.seed, stream])
        places = random.uniform(0, 1000, (count, 2)).round(2)
        if not self.has_levels:
            return places
        return np.column_stack([places[np.arange(count) // 3], random.uniform(0, 100, count).round(2)])

    def signal(self, first, second):
        axes = np.stack([textbook.heading(30), textbook.heading(120) / self.ratio], axis=1) / self.reach
        apart = cdist(first[:, :2] @ axes, second[:, :2] @ axes)
        between = cdist(levels(first), levels(second)) / LEVEL_RANGE
        if self.space != "plane":
            apart = {"depth": np.hypot(apart, between), "time": apart, "sphere": chords(first, second) / self.reach}[
                self.space
            ]
        shared = 0.3 * CORRELATIONS[self.family](apart) * (np.exp(-between) if self.space == "time" else 1)
        return shared * np.equal.outer(first[:, 0] < EDGE, second[:, 0] < EDGE) if self.is_zoned else shared

    def own_signal(self, first, second):
        """That of the first variable, which alone has the kernel of a learned trend."""
        columns = ({"height": height(*points[:, :2].T)} for points in (self.sites, first, second))
        return self.signal(first, second) + (textbook.learned_kernel(LEARNED, *columns) if self.is_learned else 0)

    def nugget(self, points):
        return np.where(points[:, 0] < EDGE, *self.nuggets)

    def design(self, points):
        columns = {"x": points[:, 0] / 1000, "zone": points[:, 0] < EDGE, "height": height(*points[:, :2].T)}
        return np.column_stack([np.ones(len(points)), *(columns[term] for term in self.trend)])

    @cached_property
    def sites(self):
        places = self.scattered(2, self.places)
        return np.vstack([places, *[places[:50]] * (self.replicates - 1)])

    @cached_property
    def others(self):
        """The sites of the secondary variable: some shared, and some its own."""
        own = self.scattered(4, 60)
        return np.vstack([self.sites[30:70], own]) if self.kinship else own[:0]

    @cached_property
    def errors(self):
        return self.sample_error * (np.arange(len(self.sites)) % 3)

    @cached_property
    def among(self):
        sites, others = self.sites, self.others
        first = self.own_signal(sites, sites) + np.diag(self.nugget(sites) + self.error + self.errors**2)
        second = self.signal(others, others) + np.diag(self.nugget(others) + self.error)
        is_here = cdist(sites, others) == 0
        cross = self.signal(sites, others) + is_here * self.nugget(others) / np.maximum(is_here.sum(axis=0), 1)
        return np.block([[first, self.kinship * cross], [self.kinship * cross.T, second]])

    @cached_property
    def all_scores(self):
        noise = np.random.default_rng([self.seed, 3]).normal(size=len(self.among))
        return (
            3 + self.design(np.vstack([self.sites, self.others])).sum(axis=1) + np.linalg.cholesky(self.among) @ noise
        )

    @property
    def scores(self):
        return self.all_scores[: len(self.sites)]

    def expected(self, mean, variance):
        """Return the mean in the data's units of a normal distribution on the transformed scale."""
        return {
            "none": mean,
            "log": np.exp(mean + variance / 2),
            "boxcox": (1 + mean / 2) ** 2 + variance / 4,
        }[self.transform]

    @property
    def known(self):
        """The trend's columns at the observations."""
        return linalg.block_diag(*(self.design(each) for each in (self.sites, self.others) if len(each)))

    def dense(self, points, scores=None):
        """Return the means of the signal at some points, and the covariances of their errors."""
        known, scores = self.known, self.all_scores if scores is None else scores
        wanted = np.pad(self.design(points), [(0, 0), (0, known.shape[1] - len(self.trend) - 1)])
        system = np.block([[self.among, known], [known.T, np.zeros((known.shape[1],) * 2)]])
        right = np.vstack(
            [self.own_signal(self.sites, points), self.kinship * self.signal(self.others, points), wanted.T]
        )
        weights = np.linalg.solve(system, right)
        return scores @ weights[: len(known)], self.own_signal(points, points) - right.T @ weights

    def place(self, coordinates):
        """Return x and y by turns in the layers' coordinates."""
        pairs = np.reshape(coordinates, (-1, 2)).astype(float)
        moved = (WEST, 0) + DEGREES_PER_UNIT * pairs if self.space == "sphere" else self.origin + self.length * pairs
        return moved.reshape(np.shape(coordinates))

    def layer(self, points, **columns):
        """Return places of the square as a layer, with their levels."""
        return memory_layer(self.place(points[:, :2]), self.crs, level=levels(points).ravel(), **columns)

    def shapes(self, *shapes):
        """Return a layer with a feature for each list of rectangles in the square."""
        made = areas(*([self.place(part) for part in parts] for parts in shapes))
        wkts = [feature.geometry().asWkt() for feature in made.getFeatures()]
        return memory_layer(wkts, self.crs, "MultiPolygon", level=[LEVEL] * len(wkts))

    def results(self):
        """Return each sample's value and its error, which is so small that a transform hardly bends it."""
        slopes = self.unit * {"none": 1, "log": np.exp(self.scores), "boxcox": 1 + self.scores / 2}[self.transform]
        return (self.unit * self.expected(self.scores, 0)).tolist(), (slopes * self.errors).tolist()

    @cached_property
    def geology(self):
        halves = zones(west=box(*self.place([0, 0, EDGE, 1000])), east=box(*self.place([EDGE, 0, 1000, 1000])))
        halves["ZONES"].setCrs(QgsCoordinateReferenceSystem(self.crs))
        (left, top), origin = self.place([-200, 1200]), self.place([0, 0])
        scale = DEGREES_PER_UNIT if self.space == "sphere" else self.length
        surface = raster(
            "height",
            lambda x, y: height((x - origin[0]) / scale, (y - origin[1]) / scale),
            (left, 20 * scale, 0, top, 0, -20 * scale),
            epsg=int(self.crs[5:]),
        )
        return {"COVARIABLES": [surface], **halves}

    @property
    def dimensions(self):
        names = {"depth": {"Z_FIELD": "level"}, "time": {"TIME_FIELD": "level"}, "sphere": {"SPACE": "sphere"}}
        return names.get(self.space, {})

    @property
    def slices(self):
        return {"depth": {"LEVELS": LEVEL}, "time": {"TIMES": LEVEL}}.get(self.space, {})

    @property
    def grid(self):
        """Its cells are 20 by 20 over the square."""
        (left, bottom), (right, top) = self.place([[0, 0], [1000, 1000]])
        return {"EXTENT": f"{left},{right},{bottom},{top}", "CELL_SIZE": (right - left) / 20}

    @cached_property
    def study(self):
        return self.exported()

    def exported(self, **others):
        values, errors = self.results()
        gaps, secondary = [None] * len(self.others), self.all_scores[len(self.sites) :].tolist()
        columns = {"v": values + gaps, "sd": errors + gaps, "w": [None] * len(values) + secondary}
        layer = self.layer(np.vstack([self.sites, self.others]), **columns)
        measured = {"VALUE": "v", "ERROR_FIELD": "sd", "SECONDARY": ["w"] if self.kinship else None}
        return export(INPUT=layer, **measured, DUPLICATES="keep", **self.dimensions, **self.geology, **others)

    @cached_property
    def model(self):
        factor = {"none": self.unit**2, "log": 1, "boxcox": self.unit}[self.transform]
        cross = self.kinship * np.sqrt(factor)
        shared = np.array([[factor, cross], [cross, 1]]) if self.kinship else np.array(factor)
        apart = np.diag([factor, 1]) if self.kinship else np.array(factor)
        ellipse = {"range": self.reach * self.length, "ratio": self.ratio, "azimuth": 30}
        ellipse = {
            "plane": ellipse,
            "depth": ellipse | {"vertical_range": LEVEL_RANGE},
            "time": ellipse | {"time": {"family": "exponential", "range": LEVEL_RANGE}},
            "sphere": {"range": self.reach * np.radians(DEGREES_PER_UNIT) * EARTH_RADIUS},
        }[self.space]
        components = [
            {"family": self.family, "sill": (0.3 * shared).tolist()}
            | ellipse
            | ({"zone": "*"} if self.is_zoned else {}),
            {"family": "nugget", "zone": "west", "sill": (self.nuggets[0] * shared).tolist()},
            {"family": "nugget", "zone": "east", "sill": (self.nuggets[1] * shared).tolist()},
            {"family": "error", "sill": (self.error * apart).tolist()},
        ]
        transform = {"transform": self.transform} | ({"lambda": 0.5} if self.transform == "boxcox" else {})
        if self.is_learned:
            learned = LEARNED | {key: factor * LEARNED[key] for key in ("linear", "curved")}
            transform |= {"trend": [*self.trend, "learned"], "learned": learned}
        if self.kinship:
            transform |= {"format": 2, "variables": ["v", "w"], "transform": [self.transform, "none"]}
        return as_file(
            {"components": components, "trend": list(self.trend)}
            | transform
            | ({"format": 3} if self.has_levels else {})
        )

    def polygons(self):
        """Return a layer of the whole polygon, and then each of its parts."""
        return self.shapes(self.parts, *([part] for part in self.parts))

    def targets(self, given):
        return self.layer(given) if isinstance(given, np.ndarray) else given

    def krige(self, targets, **search):
        return at(self.study, self.targets(targets), self.model, **{"NEIGHBOURS": self.neighbours} | search)


class Laboratory(Case):
    """The same survey with limits that differ by zone, and with errors that do not shrink with the value."""

    @cached_property
    def blanks(self):
        values = self.expected(self.scores, 0)
        return self.blank_error * np.median(values) * (np.arange(len(values)) % 3 == 0)

    @cached_property
    def intervals(self):
        """The ends of what is reported for each sample, which for a number are both that."""
        noise = np.random.default_rng([self.seed, 5]).normal(size=len(self.sites))
        measured, is_west = self.expected(self.scores, 0) + self.blanks * noise, self.sites[:, 0] < EDGE
        shares = [self.non_detects, 1 - self.over_range]
        low, high = np.where(is_west[:, None], *(np.quantile(measured[zone], shares) for zone in (is_west, ~is_west))).T
        lower = np.where(measured < low, -np.inf, np.minimum(measured, high))
        return lower, np.where(measured > high, np.inf, np.maximum(measured, low))

    def results(self):
        texts = (
            f"<{b:.17g}" if a == -np.inf else f"{'>' * int(a < b)}{a:.17g}" for a, b in zip(*map(list, self.intervals))
        )
        return list(texts), self.blanks.tolist()

    def log_likelihood(self, row, scores):
        (lower, upper), values = (ends[row] for ends in self.intervals), self.expected(scores, 0)
        sd = max(self.blanks[row], 1e-9)
        if lower == upper:
            return -0.5 * ((values - lower) / sd) ** 2
        return special.log_ndtr(np.minimum(values - lower, upper - values) / sd)

    def outcomes(self, points):
        """Return draws of the value at some points, given all the results."""
        rows = np.flatnonzero((self.intervals[0] < self.intervals[1]) | (self.blanks > 0))
        scores = textbook.posterior_draws(self.among, self.known, self.all_scores, rows, self.log_likelihood)
        means, errors = self.dense(points, scores)
        noise = stats.norm.ppf((np.arange(40) + 0.5) / 40)[:, None, None] * np.sqrt(
            errors.diagonal() + self.nugget(points)
        )
        return self.expected(means + noise, 0).reshape(-1, len(points))


@pytest.fixture(scope="module", params=SEEDS)
def case(request):
    return Case.drawn(request.param)


POINTS = mesh(10, 10, 990, 990, 5)


def test_points_are_those_of_the_dense_system(case):
    means, errors = case.dense(POINTS)
    wanted = case.expected(means, errors.diagonal() + case.nugget(POINTS))
    np.testing.assert_allclose(case.krige(POINTS, NEIGHBOURS=0)[0], wanted, rtol=1e-6)


def test_limits_errors_and_repeats_give_the_distribution_that_a_sampler_draws(case):
    site = Laboratory(**asdict(replace(case, places=60, sample_error=0)))
    model, outcomes, ends = read_model(site.model), site.outcomes(POINTS), np.concatenate(site.intervals)
    if site.is_bounded:
        lower, upper = ends[np.isfinite(ends)].min() - 0.1, ends[np.isfinite(ends)].max() + 0.1
        secondary = [None] if site.kinship else []
        model |= {"format": 3, "lower_bound": [lower, *secondary], "upper_bound": [upper, *secondary]}
        outcomes = np.clip(outcomes, lower, upper)
    threshold, fields = float(np.quantile(outcomes, 0.6)), ("prediction", "median", "probability")
    mean, median, probability = at(site.study, site.layer(POINTS), model, fields, NEIGHBOURS=0, THRESHOLD=threshold)
    leeway = 0.15 * outcomes.std(axis=0) + 0.002 * outcomes.std()
    assert np.max(abs(mean - outcomes.mean(axis=0)) / leeway) < 1
    assert np.max(abs(median - np.median(outcomes, axis=0)) / leeway) < 1
    np.testing.assert_allclose(probability, np.mean(outcomes > threshold, axis=0), atol=0.06)


def test_a_large_survey_gets_the_answers_of_all_its_points(case):
    large = replace(case, places=2600)
    # A polygon's standard error is a small part of a point's. It gets the leeway that polygons have below.
    for targets, leeway in ((POINTS, 0.05), (large.sites[:5], 0.05), (large.polygons(), 0.1)):
        (mean, variance), (exact, exact_variance) = (large.krige(targets, NEIGHBOURS=count) for count in (None, 0))
        assert np.sqrt(np.mean((mean - exact) ** 2)) < leeway * np.sqrt(exact_variance.mean()) + 1e-7
        np.testing.assert_allclose(np.sqrt(variance), np.sqrt(exact_variance), rtol=0.05, atol=1e-5)
    mean, variance = large.krige(POINTS, NEIGHBOURS=0)
    draws = simulated(large.study, large.model, 100, large.layer(POINTS))
    assert np.max(abs(draws.mean(axis=0) - mean) / np.sqrt(variance / 100)) < 4.5
    assert np.mean(draws.var(axis=0) / variance) == pytest.approx(1, abs=0.3)
    assert run("crossvalidate", STUDY=large.study, MODEL=large.model, REPORT=None)["COVERAGE"] == pytest.approx(
        0.95, abs=0.02
    )


def test_a_polygon_s_mean_is_that_of_its_points_and_of_its_parts(case):
    sizes = np.array([(right - left) * (top - bottom) for left, bottom, right, top in case.parts])
    points, weights = np.vstack([mesh(*part, 30) for part in case.parts]), np.repeat(sizes / sizes.sum() / 900, 900)
    (whole, *parts), (variance, *_) = case.krige(case.polygons())
    assert whole == pytest.approx(weights @ case.krige(points)[0], abs=0.1 * np.sqrt(variance))
    assert whole == pytest.approx(parts @ sizes / sizes.sum(), abs=0.1 * np.sqrt(variance))

    means, errors = case.dense(points)
    expected = weights * case.expected(means, errors.diagonal() + case.nugget(points))
    slopes = weights * (1 + means / 2)
    wanted = {
        "none": lambda: weights @ errors @ weights,
        "log": lambda: expected @ np.expm1(errors) @ expected,
        "boxcox": lambda: slopes @ errors @ slopes + weights @ errors**2 @ weights / 8,
    }[case.transform]()
    exact = case.krige(case.polygons(), NEIGHBOURS=0)[1, 0]
    assert exact == pytest.approx(wanted, rel=0.05 if case.transform == "none" else 0.2)
    assert 0.8 < variance / exact < 2


def test_totals_have_the_mean_and_the_spread_of_the_dense_system(case):
    points = mesh(*case.parts[0], 12)
    means, errors = case.dense(points)
    fields = np.random.default_rng(0).multivariate_normal(means, errors, 4000, method="eigh")
    truth = case.expected(fields, case.nugget(points)).mean(axis=1)
    given = {"STUDY": case.study, "MODEL": case.model, "AREAS": case.shapes([case.parts[0]]), "CONFIDENCE": 0.8}
    given |= case.slices
    side = np.sqrt(np.prod(np.diff(case.place(np.reshape(case.parts[0], (2, 2))), axis=0)))
    found = run("totals", **given, CELL_SIZE=side / 12, OUTPUT=TEMPORARY, REPORT=None)["OUTPUT"]
    figures = [column(found, name)[0] for name in ("mean", "mean_lower", "mean_upper")]
    np.testing.assert_allclose(figures, [truth.mean(), *np.quantile(truth, [0.1, 0.9])], atol=0.2 * truth.std())


def test_ensembles_have_the_kriging_mean_and_variance(case):
    for targets in (POINTS, case.polygons()):
        draws, (mean, variance) = (
            simulated(case.study, case.model, 400, case.targets(targets)),
            case.krige(targets, NEIGHBOURS=0),
        )
        assert np.max(abs(draws.mean(axis=0) - mean) / np.sqrt(variance / 400)) < 4.5
        assert np.mean(draws.var(axis=0) / variance) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(
    "scheme", [{}, {"FOLDS": 10}, {"SCHEME": "blocks"}, {"SCHEME": "map"}, {"SCHEME": "site"}], ids=str
)
def test_under_the_true_model_validation_covers_as_it_claims(case, scheme):
    result = run("crossvalidate", STUDY=case.study, MODEL=case.model, NEIGHBOURS=case.neighbours, REPORT=None, **scheme)
    # Errors within a block are correlated, so their coverage varies more.
    assert result["COVERAGE"] > (0.78 if "SCHEME" in scheme else 0.88)
    scores = column(result["OUTPUT"], "zscore")
    assert 0.4 < np.mean(scores**2) < 2.2
    assert np.max(abs(scores)) < stats.norm.isf(1e-8)


def test_scaling_and_shifting_change_nothing_else(case):
    moved = replace(case, length=1 / 8, origin=262_144, unit=1e-9)
    for own, other in ((POINTS, POINTS), (case.polygons(), moved.polygons())):
        found, wanted = moved.krige(other) / [[1e-9], [1e-18]], case.krige(own)
        np.testing.assert_allclose(found, wanted, rtol=1e-5)


def test_bounds_move_the_tails_of_points_and_hold_for_polygons_and_ensembles(case):
    values = case.expected(case.scores, 0)
    lower, upper = values.min() - 1e-9, values.max() + 1e-9
    secondary = [None] if case.kinship else []
    model = read_model(case.model) | {
        "format": 3,
        "lower_bound": [lower, *secondary],
        "upper_bound": [upper, *secondary],
    }
    means, errors = case.dense(POINTS)
    scores = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)[:, None]
    outcomes = case.expected(means + scores * np.sqrt(errors.diagonal() + case.nugget(POINTS)), 0)
    mean, variance = at(case.study, case.layer(POINTS), model, NEIGHBOURS=0)
    np.testing.assert_allclose(mean, np.clip(outcomes, lower, upper).mean(axis=0), rtol=1e-3)
    draws = simulated(case.study, model, 400, case.layer(POINTS))
    assert np.max(abs(draws.mean(axis=0) - mean) / np.sqrt(variance / 400)) < 4.5
    limits = at(case.study, case.polygons(), model, ("lower", "upper"), NEIGHBOURS=case.neighbours)
    assert lower <= min(draws.min(), limits.min()) < max(draws.max(), limits.max()) <= upper


def test_dips_join_the_dense_system(case):
    trend = tuple(term for term in case.trend if term != "height")
    case = replace(case, space="plane", family="gaussian", transform="none", kinship=0, trend=trend, is_learned=False)
    places, slopes = mesh(0, 0, 1000, 1000, 3), np.random.default_rng(case.seed).normal(0, 0.002, (9, 2))
    study = case.exported(**dips(places, slopes), DIP_ERROR=0)
    ends = np.vstack([places + step for step in ([0.05, 0], [0, 0.05], [-0.05, 0], [0, -0.05])])
    # Given the values, the slopes and the targets are jointly normal.
    means, errors = case.dense(np.vstack([POINTS, ends]))
    count, across = len(POINTS), np.hstack([np.zeros((18, len(POINTS))), np.eye(18), -np.eye(18)]) / 0.1
    gains = np.linalg.solve(across @ errors @ across.T, across @ errors[:, :count])
    wanted = means[:count] + (slopes.T.ravel() - across @ means) @ gains
    variances = np.diag(errors[:count, :count] - gains.T @ across @ errors[:, :count]) + case.nugget(POINTS)
    np.testing.assert_allclose(at(study, case.layer(POINTS), case.model), [wanted, variances], rtol=1e-3)


def test_horizons_tie_to_their_picks_and_never_cross(case):
    case, random = replace(case, space="plane", replicates=1), np.random.default_rng([case.seed, 6])
    wells = random.choice(400, 25, replace=False)
    sites = cell_centres(0, 1000, 50, 20, 20).reshape(-1, 2)[wells]
    fields = random.multivariate_normal(np.zeros(25), case.signal(sites, sites) + np.diag(case.nugget(sites)), 3)
    tops = 20 * (fields[0] + case.design(sites).sum(axis=1))
    picks = tops - np.cumsum([0 * tops, *np.maximum(3 + 5 * fields[1:], 0)], axis=0)
    ends = picks[2] + 0.5
    picks[random.random(picks.shape) < case.non_detects / 2] = np.nan
    columns = {name: [None if np.isnan(z) else z for z in own.tolist()] for name, own in zip("abc", picks)}
    given = {"INPUT": case.layer(sites, **columns, end=ends.tolist()), "VALUES": list(columns)}
    given |= (case.geology if case.trend else {}) | ({"BOTTOM_FIELD": "end"} if case.is_bounded else {})
    given |= {"FAULTS": lines([(EDGE, -500), (EDGE, 1500)])} if case.is_zoned else {}
    result = run("horizons", **given, **case.grid, PREDICTION=TEMPORARY, VARIANCE=TEMPORARY, REPORT=None)
    surfaces, variances = (read_raster(result[name]).reshape(3, -1) for name in ("PREDICTION", "VARIANCE"))
    assert np.diff(surfaces, axis=0).max() <= 0 <= variances.min()
    np.testing.assert_allclose(np.where(np.isnan(picks), np.nan, surfaces[:, wells]), picks, atol=0.01)


def test_the_probabilities_of_classes_sum_to_one_and_give_the_other_rasters(case):
    case = replace(case, places=60)
    ranks = np.searchsorted(np.quantile(case.scores, [0.5, 0.95]), case.scores)
    given = {"INPUT": case.layer(case.sites, rock=["abc"[rank] for rank in ranks]), "VALUE": "rock"}
    given |= case.dimensions | case.slices | case.grid | (case.geology if case.trend else {})
    outputs = ("PROBABILITIES", "CLASS", "ENTROPY")
    result = run("classify", **given, **dict.fromkeys(outputs, TEMPORARY), REPORT=None)
    probabilities, classes, entropy = (read_raster(result[name]) for name in outputs)
    np.testing.assert_allclose(probabilities.sum(axis=0), 1, rtol=1e-6)
    np.testing.assert_array_equal(classes, 1 + probabilities.argmax(axis=0))
    np.testing.assert_allclose(entropy, stats.entropy(probabilities), atol=1e-6)
    np.testing.assert_allclose(probabilities.mean(axis=(1, 2)), np.bincount(ranks) / len(ranks), atol=0.25)
