"""What `X` holds: places with any heights and times, and perhaps covariables beside them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..binding import InvalidInputError, Json
from .shapes import parts
from .values import dense, finite, floats, is_dated, refuse_rows, times

Column = tuple[Any, Any]
"""A label, which is a name only if it is a text, and its values."""

LEVEL_NAMES = {"z_field": "(z)", "z_end_field": "(z end)", "time_field": "(time)"}
LEVEL_ARGUMENTS = dict(zip(LEVEL_NAMES, ("z", "z_end", "time")))


@dataclass(frozen=True)
class Places:
    """The rows of `X`."""

    geometry: Json
    """Their `points` or `shapes`, as a request has them."""
    count: int
    crs: Any
    covariables: list[Column]
    levels: Json
    """A column for each of the library's keys that names one: `z_field`, `z_end_field` and `time_field`."""

    def level_columns(self) -> Json:
        """Return those columns by the names that the library is given."""
        return {LEVEL_NAMES[key]: values for key, values in self.levels.items()}


def _is_geometric(table: Any) -> bool:
    return hasattr(table, "geom_type") and hasattr(table, "crs")


def _columns(table: Any) -> list[Column]:
    """Return the columns of a data frame or of an array."""
    if hasattr(table, "columns"):
        if len(set(table.columns)) < len(table.columns):
            raise InvalidInputError("Two columns of X have one name. Rename one of them.")
        return [(label, table[label]) for label in table.columns]
    array = dense("X", table)
    if array.ndim != 2:
        raise InvalidInputError(
            f"X has the shape {array.shape}. Reshape your data to a row per place, as np.column_stack([x, y]) does."
        )
    if array.shape[1] == 0:
        raise InvalidInputError(f"X has 0 feature(s) (shape={array.shape}) while a minimum of 2 is required: x and y.")
    return list(enumerate(array.T))


def _positions(parameter: str, wanted: Any, labels: Sequence[Any]) -> list[int]:
    """Return where some columns are, which are given by label or by position."""
    positions = []
    for each in [wanted] if np.isscalar(wanted) else wanted:
        if each in labels:
            positions.append(labels.index(each))
        elif isinstance(each, (int, np.integer)) and -len(labels) <= each < len(labels):
            positions.append(int(each) % len(labels))
        else:
            raise InvalidInputError(
                f"{parameter} names the column {each!r}, but X has {len(labels)} feature(s): {labels}. Choose of these."
            )
    return positions


def _has_heights(table: Any) -> bool:
    """Tell whether some geometries are points with a Z that varies."""
    shapes = table.geometry
    return len(shapes) > 0 and bool((shapes.has_z & (shapes.geom_type == "Point")).all()) and shapes.z.nunique() > 1


def _level_column(key: str, values: Any) -> Any:
    return times("The time of X", values) if key == "time_field" else finite("X", floats("X", values))


@dataclass(frozen=True)
class Layout:
    """Which columns of `X` are what. Later tables are read as the one that was fitted."""

    labels: list[Any]
    axes: list[int]
    covariables: list[int]
    levels: dict[str, int] = field(default_factory=dict)
    """By the keys of `Places.levels`. A geometry's Z has no label."""

    @classmethod
    def of(cls, table: Any, coordinates: Any = None, covariable_columns: Any = None, **wanted: Any) -> Layout:
        """Find the columns. `wanted` has any of `z`, `z_end` and `time`; a `z` of False ignores a geometry's."""
        given = {key: wanted.get(name) for key, name in LEVEL_ARGUMENTS.items()}
        given = {key: label for key, label in given.items() if label is not None and label is not False}
        if _is_geometric(table):
            return cls._of_geometries(table, covariable_columns, given, wanted.get("z") is None and _has_heights(table))
        columns = _columns(table)
        labels = [label for label, _ in columns]
        levels = {key: _positions(LEVEL_ARGUMENTS[key], [label], labels)[0] for key, label in given.items()}
        dated = [at for at, (_, values) in enumerate(columns) if is_dated(values)]
        if len(dated) == 1:
            levels.setdefault("time_field", dated[0])
        chosen = None if covariable_columns is None else _positions("covariable_columns", covariable_columns, labels)
        free = [at for at in range(len(labels)) if at not in levels.values() and at not in (chosen or [])]
        counts = (2,) if "z_field" in levels or wanted.get("z") is False else (2, 3)
        if coordinates is None and len(free) not in counts:
            raise InvalidInputError(
                f"X has {len(labels)} feature(s), but a place is x and y, and perhaps z. To use further columns as "
                "covariables, name the coordinates, as in Kriging(coordinates=(0, 1))."
            )
        axes = free if coordinates is None else _positions("coordinates", coordinates, labels)
        if len(axes) not in counts or len({*axes, *levels.values()}) < len(axes) + len(levels):
            raise InvalidInputError(
                f"coordinates is {coordinates!r}. Name the columns of x, y and perhaps z, each once."
            )
        levels |= dict(zip(["z_field"], axes[2:]))
        return cls(labels, axes[:2], [at for at in free if at not in axes] if chosen is None else chosen, levels)

    @classmethod
    def _of_geometries(cls, table: Any, covariable_columns: Any, given: Json, has_heights: bool) -> Layout:
        own = list(getattr(table, "columns", []))
        chosen = _positions("covariable_columns", () if covariable_columns is None else covariable_columns, own)
        labels, levels = [None, None, *(own[at] for at in chosen)], {}
        for key, label in (({"z_field": None} if has_heights else {}) | given).items():
            levels[key] = len(labels)
            labels.append(None if label is None else own[_positions(LEVEL_ARGUMENTS[key], [label], own)[0]])
        return cls(labels, [0, 1], list(range(2, 2 + len(chosen))), levels)

    def without_covariables(self) -> Layout:
        """Return that of a table with the places alone, in the same order."""
        kept = sorted([*self.axes, *self.levels.values()])
        levels = {key: kept.index(at) for key, at in self.levels.items()}
        return Layout([self.labels[at] for at in kept], [kept.index(at) for at in self.axes], [], levels)

    @property
    def is_named(self) -> bool:
        """Whether every column has a name."""
        return all(isinstance(label, str) for label in self.labels)

    def read(self, table: Any) -> Places:
        if _is_geometric(table):
            return self._read_geometries(table)
        columns = _columns(table)
        if self.is_named and all(isinstance(label, str) for label, _ in columns):
            needed = [at for key, at in self.levels.items() if key != "z_end_field"]
            found, used = dict(columns), [self.labels[at] for at in self.axes + needed + self.covariables]
            if missing := [label for label in used if label not in found]:
                raise InvalidInputError(f"X lacks the column(s) {missing}, which it had in fit. Add or rename them.")
            columns = [(label, found.get(label)) for label in self.labels]
        elif len(columns) != len(self.labels):
            raise InvalidInputError(
                f"X has {len(columns)} features, but Kriging is expecting {len(self.labels)} features as input. "
                "Give the columns that it had in fit."
            )
        points = finite("X", np.column_stack([floats("X", columns[at][1]) for at in self.axes]))
        covariables = [(self.labels[at], columns[at][1]) for at in self.covariables]
        levels = {
            key: _level_column(key, own) for key, at in self.levels.items() if (own := columns[at][1]) is not None
        }
        return Places({"points": points}, len(points), None, covariables, levels)

    def _read_geometries(self, table: Any) -> Places:
        shapes = table.geometry
        is_missing = np.asarray(shapes.is_empty) | np.asarray(shapes.geom_type.isna())
        refuse_rows(is_missing, "X has no geometry", "Give them one, or leave them out")
        if (shapes.geom_type == "Point").all():
            geometry: Json = {"points": finite("X", np.column_stack([shapes.x, shapes.y]))}
        else:
            geometry = {"shapes": [parts("X", shape, "polygon") for shape in shapes]}
        labels = [self.labels[at] for at in self.covariables]
        covariables = [(label, table[label]) for label in labels if label in getattr(table, "columns", ())]
        return Places(geometry, len(shapes), table.crs, covariables, self._levels_of_geometries(table))

    def _levels_of_geometries(self, table: Any) -> Json:
        levels = {}
        for key, at in self.levels.items():
            label, shapes = self.labels[at], table.geometry
            if label is not None and label in getattr(table, "columns", ()):
                levels[key] = _level_column(key, table[label])
            elif key == "z_field" and (shapes.has_z & (shapes.geom_type == "Point")).all():
                levels[key] = _level_column(key, shapes.z)
            elif label is None:
                raise InvalidInputError("X has no points with a Z, as it had in fit. Give them, or fit with z=False.")
            elif key != "z_end_field":
                raise InvalidInputError(f"X lacks the column {label!r}, which it had in fit. Add or rename it.")
        return levels
