"""What `X` holds: places, and perhaps covariables beside them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..binding import InvalidInputError, Json
from .shapes import parts
from .values import dense, finite, floats, refuse_rows

Column = tuple[Any, Any]
"""A label, which is a name only if it is a text, and its values."""


@dataclass(frozen=True)
class Places:
    """The rows of `X`."""

    geometry: Json
    """Their `points` or `shapes`, as a request has them."""
    count: int
    crs: Any
    covariables: list[Column]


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


@dataclass(frozen=True)
class Layout:
    """Which columns of `X` are what. Later tables are read as the one that was fitted."""

    labels: list[Any]
    axes: list[int]
    covariables: list[int]

    @classmethod
    def of(cls, table: Any, coordinates: Any = None, covariable_columns: Any = None) -> Layout:
        if _is_geometric(table):
            labels = list(getattr(table, "columns", []))
            chosen = _positions("covariable_columns", () if covariable_columns is None else covariable_columns, labels)
            return cls([None, None, *(labels[at] for at in chosen)], [0, 1], list(range(2, 2 + len(chosen))))
        labels = [label for label, _ in _columns(table)]
        if coordinates is None and len(labels) != 2:
            raise InvalidInputError(
                f"X has {len(labels)} feature(s), but kriging is in the plane, and takes two: x and y. To use further "
                "columns as covariables, name those two, as in Kriging(coordinates=(0, 1))."
            )
        axes = _positions("coordinates", (0, 1) if coordinates is None else coordinates, labels)
        if len(axes) != 2 or axes[0] == axes[1]:
            raise InvalidInputError(f"coordinates is {coordinates!r}. Name two columns: that of x, then that of y.")
        if covariable_columns is None:
            return cls(labels, axes, [at for at in range(len(labels)) if at not in axes])
        return cls(labels, axes, _positions("covariable_columns", covariable_columns, labels))

    @property
    def is_named(self) -> bool:
        """Whether every column has a name."""
        return all(isinstance(label, str) for label in self.labels)

    def read(self, table: Any) -> Places:
        if _is_geometric(table):
            return self._read_geometries(table)
        columns = _columns(table)
        if self.is_named and all(isinstance(label, str) for label, _ in columns):
            found, used = dict(columns), [self.labels[at] for at in self.axes + self.covariables]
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
        return Places({"points": points}, len(points), None, covariables)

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
        return Places(geometry, len(shapes), table.crs, covariables)
