"""Covariables and secondary variables, in the many forms in which they come, and the names that they get."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ..binding import InvalidInputError, Json
from .datasets import Datasets
from .grids import is_raster
from .places import Column
from .values import class_codes, class_labels, column, dense

ORIENTATION = "orientation"


def columns_in(parameter: str, given: Any) -> list[Column]:
    """Return the members of a mapping, a data frame or a Dataset, the columns of an array, or a single column."""
    if given is None:
        return []
    if hasattr(given, "items") and getattr(given, "ndim", None) != 1:
        return list(given.items())
    if hasattr(given, "columns"):
        return [(label, given[label]) for label in given.columns]
    if is_raster(given):
        return [(given.name, given)]
    array = dense(parameter, given)
    if array.ndim not in (1, 2):
        raise InvalidInputError(f"{parameter} has the shape {array.shape}. Give a row for each place.")
    return [(getattr(given, "name", None), given)] if array.ndim == 1 else list(enumerate(array.T))


def named(columns: Sequence[Column], *choices: Iterable[str]) -> Json:
    """Return columns by name. Those without one take the first choice that has just enough names to spare."""
    given = [label for label, _ in columns if isinstance(label, str)]
    if repeated := sorted({name for name in given if given.count(name) > 1}):
        raise InvalidInputError(f'"{repeated[0]}" is given twice. Leave one out, or rename it.')
    spare = [[name for name in choice if name not in given] for choice in choices]
    count = len(columns) - len(given)
    fitting = next((names for names in [[], *spare] if len(names) == count), None)
    if fitting is None:
        raise InvalidInputError(
            f"{count} covariable(s) have no name, and the model expects {spare[0] or 'none'}. Give those of fit."
        )
    names = iter(fitting)
    return {label if isinstance(label, str) else next(names): values for label, values in columns}


def named_for_model(columns: Sequence[Column], prefix: str, in_model: Sequence[str]) -> Json:
    """Return columns by name. Those without one are what the model names, or else are numbered from 0."""
    given = {label for label, _ in columns if isinstance(label, str)}
    numbered = [f"{prefix}{number}" for number in range(sum(not isinstance(label, str) for label, _ in columns))]
    is_numbered = set(in_model) <= given.union(numbered)
    return named(columns, *([] if is_numbered else [in_model]), numbered)


@dataclass(frozen=True)
class Covariables:
    """Those that a model was fitted with."""

    at_samples: list[str]
    """The names of those that are no rasters, in the order in which they came."""
    classes: dict[str, list[str]]
    """For each of classes, the texts that its codes stand for; none if it came as codes."""

    @classmethod
    def of(cls, given: Json) -> Covariables:
        labels = {name: class_labels(values) for name, values in given.items() if not is_raster(values)}
        return cls(list(labels), {name: found for name, found in labels.items() if found is not None})

    def encode(self, given: Json, count: int, datasets: Datasets) -> tuple[Json, list[Json]]:
        """Return the columns for so many places, and the Rasters."""
        columns, rasters = {}, []
        for name, values in given.items():
            what, labels = f'The covariable "{name}"', self.classes.get(name)
            if labels and is_raster(values):
                raise InvalidInputError(f"{what} was fitted as texts, which no raster has. Fit it with their codes.")
            if is_raster(values):
                rasters.append(datasets.raster(name, values))
            else:
                columns[name] = class_codes(what, values, count, labels) if labels else column(what, values, count)
        return columns, rasters
