"""Kriging as a scikit-learn regressor."""

from __future__ import annotations

import copy
import html
import os
import secrets
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..api import plain
from ..binding import InvalidInputError, Json
from . import grids, values
from .covariables import ORIENTATION, Covariables, columns_in, named_for_model
from .datasets import Datasets, crs_text
from .fitted import Fitted
from .native import call
from .places import Layout
from .regressor import Regressor, not_fitted
from .samples import Samples
from .values import Floats, column

SEEDS = 2**31
REPORT_STYLE = "width: 100%; height: 46em; border: 0; resize: vertical"


def _seed(random_state: Any) -> int:
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(SEEDS))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(SEEDS - 1))
    if isinstance(random_state, (int, np.integer)) and random_state >= 0:
        return int(random_state)
    raise InvalidInputError(f"random_state is {random_state!r}. Give a whole number from 0, or a generator of NumPy.")


def _read_model(model: Any) -> Json:
    """Return a model's content, with the names of its variables and covariables."""
    if model is None:
        return {"model": None, "variables": [], "covariables": []}
    if isinstance(model, str) and model.isidentifier():
        model = {"components": [{"family": model}, {"family": "nugget"}]}
    if not isinstance(model, (Mapping, str, os.PathLike)):
        raise InvalidInputError(f"model is a {type(model).__name__}. Give a dict, a family's name or a file's path.")
    return call("names", plain({"model": model}), threads=1)[0]


class Kriging(Regressor):
    """Kriging with a model that is chosen from the data or given. docs/arrays.md is its manual.

    >>> model = Kriging().fit(X, y)
    >>> mean, sd = model.predict(X_new, return_std=True)

    Input that cannot be used raises `InvalidInputError`, which is a `ValueError`.

    Args:
        model: None to have one chosen. Else the content or the path of a model file, or the name of a family, which
            gets a nugget.
        optimize: Whether to estimate the model's free numbers. If not, each must have a value.
        coordinates: The columns of x, y and perhaps z, by name or position, in an `X` that has others too.
        covariable_columns: The columns of `X` that are covariables. By default they are all the others, but none of
            a GeoDataFrame.
        z: The column of heights. By default it is a third coordinate, or the Z of points. False ignores that.
        z_end: The column with the other end of each vertical interval, whose mean the value is.
        time: The column of dates or numbers that are times. By default, the one whose type is a date.
        crs: That of an `X` without one of its own.
        neighbours: How many samples each place is kriged from; 0 for all in one system, and None for automatic.
        options: Further keys of the library's task `fit`, such as `lower_bound`, `duplicates` or `method`.
        random_state: The seed of the search. None is one fixed seed.
        threads: 0 for all cores.

    Attributes:
        model_: The content of the model file.
        description_: The model in words.
        verdicts_: For a model that was chosen, each `idea` that was tried, with its `evidence` and `verdict`.
        scores_: `rmse`, `coverage` and `map_rmse` of a model that was chosen; `log_likelihood` of an optimized one.
        n_features_in_: The number of columns of `X`, with a geometry as two.
        feature_names_in_: Their names, if they all have one.
    """

    def __init__(
        self,
        model: Mapping[str, Any] | str | os.PathLike[str] | None = None,
        *,
        optimize: bool = True,
        coordinates: Sequence[str | int] | None = None,
        covariable_columns: Sequence[str | int] | None = None,
        z: str | int | bool | None = None,
        z_end: str | int | None = None,
        time: str | int | None = None,
        crs: Any = None,
        neighbours: int | None = None,
        options: Mapping[str, Any] | None = None,
        random_state: Any = None,
        threads: int = 0,
    ) -> None:
        self.model = model
        self.optimize = optimize
        self.coordinates = coordinates
        self.covariable_columns = covariable_columns
        self.z = z
        self.z_end = z_end
        self.time = time
        self.crs = crs
        self.neighbours = neighbours
        self.options = options
        self.random_state = random_state
        self.threads = threads

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        covariables: Any = None,
        errors: Any = None,
        censored: Any = None,
        secondary: Any = None,
        zones: Any = None,
        faults: Any = None,
        orientation: Any = None,
        holes: Any = None,
    ) -> Kriging:
        """Choose or estimate the model, and solve the system of the samples.

        Args:
            X: The places: an array or a data frame of shape (n, 2) or (n, 3), a GeoDataFrame or a GeoSeries.
            y: The values, of shape (n,).
            covariables: An array of shape (n,) or (n, k), a data frame, a Dataset, or a dict of columns and rasters.
                Texts and categoricals are classes.
            errors: The standard deviation of each measurement, or one for all.
            censored: True where `y` is a detection limit, or flags such as "<", ">" and "".
            secondary: Variables to cokrige with, as columns with NaN where they were not measured. One of them
                may be a pair of other places and its values there.
            zones: Polygons, named by the keys of a dict or the index of a GeoDataFrame.
            faults: Lines.
            orientation: Azimuths in degrees clockwise from north, of shape (n,) or as a raster.
            holes: The name of each sample's borehole or station, where its position does not tell.
        """
        given = _read_model(self.model)
        layout = Layout.of(X, self.coordinates, self.covariable_columns, z=self.z, z_end=self.z_end, time=self.time)
        places = layout.read(X)
        settings = self._settings()
        implied = "EPSG:4326" if settings.get("space") == "sphere" else None
        datasets = Datasets(crs_text(places.crs) or crs_text(self.crs) or implied)
        columns = places.covariables + columns_in("covariables", covariables)
        columns += [] if orientation is None else [(ORIENTATION, orientation)]
        by_name = named_for_model(columns, "c", given["covariables"])
        known = Covariables.of(by_name)

        samples = Samples(layout, places, datasets)
        samples.add_values(y, secondary, given["variables"])
        samples.add_doubts(errors, censored)
        samples.add_holes(holes)
        samples.add_covariables(by_name, known)
        samples.add_geology(zones, faults)
        parameters = samples.source() | settings | {"model": given["model"]}
        answer, handle = call("fit", parameters, datasets, threads=plain(self.threads))

        self._fitted = Fitted(layout, known, parameters, datasets, answer, handle)
        self.model_: Json = copy.deepcopy(answer["model"])
        self.description_: str = answer["description"]
        self.verdicts_: list[Json] = answer.get("verdicts", [])
        self.scores_: Json = answer.get("scores", {})
        self.n_features_in_ = len(layout.labels)
        vars(self).pop("feature_names_in_", None)
        if layout.is_named:
            self.feature_names_in_ = np.array(layout.labels, dtype=object)
        return self

    def _settings(self) -> Json:
        if not isinstance(self.options, (Mapping, type(None))):
            raise InvalidInputError(f"options is a {type(self.options).__name__}. Give a dict.")
        seed = None if self.random_state is None else _seed(self.random_state)
        own = {"optimize": self.optimize, "neighbours": self.neighbours, "seed": seed}
        settings: Json = plain({**(self.options or {}), **{key: own[key] for key in own if own[key] is not None}})
        return settings

    def __sklearn_is_fitted__(self) -> bool:
        """Tell whether `fit` has succeeded."""
        return hasattr(self, "_fitted")

    def _fit(self) -> Fitted:
        if not self.__sklearn_is_fitted__():
            raise not_fitted()
        return self._fitted

    def _at_places(self, task: str, X: Any, covariables: Any, orientation: Any, **settings: Any) -> Json:
        targets, datasets = self._fit().targets(X, covariables, orientation)
        return self._fit().ask(task, targets | plain(settings), datasets, plain(self.threads))

    def predict(self, X: Any, return_std: bool = False, *, covariables: Any = None, orientation: Any = None) -> Any:
        """Return the mean at each of m places, of shape (m,), and with `return_std` its standard error too.

        A polygon gets the mean over its area. Covariables and an orientation are given as in `fit`; those that were
        rasters there can be left out. A place outside the zones gets NaN, with a warning. So does one outside a
        raster, unless the trend was learned or chosen automatically.
        """
        statistics = ["prediction", "std_error"] if return_std else ["prediction"]
        found = self._at_places("predict", X, covariables, orientation, statistics=statistics)
        return (found["prediction"], found["std_error"]) if return_std else found["prediction"]

    def predict_statistics(
        self,
        X: Any,
        *,
        confidence: float | None = None,
        threshold: float | None = None,
        covariables: Any = None,
        orientation: Any = None,
    ) -> dict[str, Floats]:
        """Return `prediction`, `median`, `variance`, `std_error`, `lower` and `upper`, each of shape (m,).

        The limits hold 95 %, or the given `confidence`. A `threshold` adds the `probability` of exceeding it.
        """
        return self._at_places("predict", X, covariables, orientation, confidence=confidence, threshold=threshold)

    def predict_grid(
        self,
        cell_size: float | None = None,
        *,
        extent: Sequence[float] | None = None,
        like: Any = None,
        mask: Any = None,
        clip: bool = False,
        levels: Any = None,
        level_means: bool = False,
        times: Any = None,
        confidence: float | None = None,
        threshold: float | None = None,
        covariables: Any = None,
        orientation: Any = None,
    ) -> Any:
        """Return an xarray Dataset with a map of each of `predict_statistics`.

        Args:
            cell_size: By default, about 250 cells lie along the longer side, or 100 with levels or times.
            extent: `(xmin, ymin, xmax, ymax)` in the CRS of the samples, whose own is the default.
            like: A raster whose cells to use, in the place of `cell_size` and `extent`.
            mask: Polygons, outside which cells are NaN.
            clip: Whether cells beyond the ground that the samples support are NaN.
            levels: The heights or depths to map, if the samples have them. By default, a few round ones.
            level_means: Whether to map the means between the levels.
            times: The dates or times to map, if the samples have them. By default, a few of theirs.
            confidence: The probability between `lower` and `upper`.
            threshold: The value whose `probability` of being exceeded is mapped.
            covariables: Rasters of those that `fit` had at the samples only.
            orientation: A raster, if `fit` had it at the samples only.
        """
        fitted = self._fit()
        grids.import_xarray()
        datasets = Datasets(fitted.datasets.crs)
        rasters = fitted.covariables_at([], covariables, orientation)
        if others := [name for name, given in rasters.items() if not grids.is_raster(given)]:
            raise InvalidInputError(f"A grid needs rasters, but {others} are not. Give each as a DataArray.")
        settings = {"cell_size": cell_size, "extent": extent, "confidence": confidence, "threshold": threshold}
        if times is not None and not isinstance(times, str):
            times = values.times("times", np.atleast_1d(times))
        settings |= {"levels": levels, "level_means": level_means, "times": times}
        parameters = plain(settings) | {
            "extent_crs": datasets.crs,
            "template": None if like is None else datasets.raster("(like)", like),
            "mask": None if mask is None else datasets.shapes("mask", mask, "polygon"),
            "clip": "samples" if clip else "none",
            "covariables": fitted.covariables.encode(rasters, 0, datasets)[1],
        }
        maps = grids.dataset(fitted.ask("grid", parameters, datasets, plain(self.threads)), like)
        return maps.assign_attrs(description=self.description_)

    def sample_y(
        self, X: Any, n_samples: int = 1, random_state: Any = 0, *, covariables: Any = None, orientation: Any = None
    ) -> Floats:
        """Return realisations that honour the samples, of shape (m, n_samples). A `random_state` of None varies."""
        if not isinstance(n_samples, (int, np.integer)) or n_samples < 1:
            raise InvalidInputError(f"n_samples is {n_samples!r}. Give a whole number from 1.")
        seed = secrets.randbelow(SEEDS) if random_state is None else _seed(random_state)
        found = self._at_places("simulate", X, covariables, orientation, realisations=n_samples, seed=seed)
        return np.reshape(found["values"], (n_samples, len(found["values"]) // n_samples)).T

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, *, covariables: Any = None, orientation: Any = None
    ) -> float:
        """Return the share of the variance of `y` that the predictions explain, R²."""
        predicted = self.predict(X, covariables=covariables, orientation=orientation)
        observed = column("y", np.ravel(y), len(predicted))
        weights = None if sample_weight is None else column("sample_weight", sample_weight, len(predicted))
        if len(observed) < 2:
            return np.nan
        error = np.average((observed - predicted) ** 2, weights=weights)
        spread = np.average((observed - np.average(observed, weights=weights)) ** 2, weights=weights)
        return float(1 - error / spread if spread else error == 0)

    def report(self) -> str:
        """Return a page of HTML with the model and its variogram, and the verdicts if it was chosen."""
        fitted = self._fit()
        page = fitted.answer.get("report") or fitted.ask("report", {}, Datasets(), plain(self.threads))["report"]
        return str(page)

    def _repr_html_(self) -> str | None:
        """Show the report in a notebook, in a frame that keeps its styles to itself."""
        if not self.__sklearn_is_fitted__():
            return None
        return f'<iframe title="Kriging" sandbox style="{REPORT_STYLE}" srcdoc="{html.escape(self.report())}"></iframe>'
