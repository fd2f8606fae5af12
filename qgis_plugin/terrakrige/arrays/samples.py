"""From the arguments of `fit` to the keys of the library's Source."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..binding import InvalidInputError, Json
from .covariables import Covariables, columns_in, named_for_model
from .datasets import NAME_FIELD, Datasets
from .places import LEVEL_NAMES, Layout, Places
from .regressor import warn_of_column_vector
from .values import column, dense, floats, qualifiers, refuse_rows

DEFAULT_NAME = "value"


class Samples:
    """Each method adds some of the arguments. `source` gives the result."""

    def __init__(self, layout: Layout, places: Places, datasets: Datasets) -> None:
        if places.count < 2:
            raise InvalidInputError(f"X has {places.count} sample(s), but kriging needs at least 2. Give more.")
        self._places, self._datasets = places, datasets
        self._layout = layout
        self._columns = places.level_columns()
        self._keys: Json = {key: LEVEL_NAMES[key] for key in places.levels}

    def _add(self, name: str, values: Any) -> str:
        if name in self._columns:
            raise InvalidInputError(f'Two of the value, the secondaries and the covariables are "{name}". Rename one.')
        self._columns[name] = values
        return name

    def add_values(self, y: Any, secondary: Any, in_model: Sequence[str]) -> None:
        """Add the variables, of which any without a name take those `in_model`."""
        if y is None:
            raise InvalidInputError("Kriging requires y to be passed, but the target y is None. Give the values.")
        values, count = floats("y", y), self._places.count
        if values.shape == (count, 1):
            warn_of_column_vector()
            values = values[:, 0]
        name = getattr(y, "name", None)
        if not isinstance(name, str):
            name = in_model[0] if in_model else DEFAULT_NAME
        columns = [(None, secondary)] if _is_pair(secondary) else columns_in("secondary", secondary)
        others = named_for_model(columns, "s", [each for each in in_model if each != name])
        elsewhere = {key: pair for key, pair in others.items() if _is_pair(pair)}
        here = {key: column(key, each, count, allows_nan=True) for key, each in others.items() if key not in elsewhere}
        self._keys["value"] = self._add(name, column("y", values, count, allows_nan=bool(here)))
        self._keys["secondary"] = [self._add(key, each) for key, each in here.items()]
        is_empty = np.logical_and.reduce(np.isnan([values, *here.values()]))
        refuse_rows(is_empty, "y and every secondary variable are NaN", "Leave those rows out")
        if len(elsewhere) > 1:
            raise InvalidInputError(
                "Only one secondary variable can bring places of its own. Add those of the others to X, with NaN for "
                "what was not measured."
            )
        for key, (table, measured) in elsewhere.items():
            layout = self._layout.without_covariables() if self._layout.levels else Layout.of(table, z=False)
            places = layout.read(table)
            own = {key: column(key, measured, places.count)} | places.level_columns()
            self._keys["secondary_input"] = self._datasets.layer("secondary", places.geometry, own, places.crs)
            self._keys["secondary_value"] = key

    def add_doubts(self, errors: Any, censored: Any) -> None:
        """Add the standard deviations of the measurements, and the flags of those that are limits."""
        count = self._places.count
        if errors is not None:
            deviations = floats("errors", errors)
            deviations = column("errors", np.full(count, deviations) if deviations.ndim == 0 else deviations, count)
            refuse_rows(deviations < 0, "errors is negative", "Give standard deviations")
            self._keys["error_field"] = self._add("(errors)", deviations)
        if censored is not None:
            self._keys["qualifier_field"] = self._add("(qualifier)", qualifiers(censored, count))

    def add_holes(self, holes: Any) -> None:
        """Add the name of each sample's hole or station."""
        if holes is not None:
            self._keys["name_field"] = self._add("(hole)", [str(each) for each in dense("holes", holes).ravel()])

    def add_covariables(self, given: Json, covariables: Covariables) -> None:
        columns, self._keys["covariables"] = covariables.encode(given, self._places.count, self._datasets)
        self._keys["covariable_fields"] = [self._add(name, values) for name, values in columns.items()]
        if covariables.classes:
            self._keys["class_covariables"] = ",".join(covariables.classes)

    def add_geology(self, zones: Any, faults: Any) -> None:
        if zones is not None:
            self._keys |= {"zones": self._datasets.shapes("zones", zones, "polygon"), "zone_field": NAME_FIELD}
        if faults is not None:
            self._keys["faults"] = self._datasets.shapes("faults", faults, "line")

    def source(self) -> Json:
        places = self._places
        return self._keys | {"input": self._datasets.layer("X", places.geometry, self._columns, places.crs)}


def _is_pair(given: Any) -> bool:
    """Return whether a secondary variable comes as its places with its values."""
    return isinstance(given, tuple) and len(given) == 2 and (hasattr(given[0], "geom_type") or np.ndim(given[0]) == 2)
