"""Turn the tables in the library's answers into features."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, repeat
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsField,
    QgsGeometry,
    QgsPointXY,
)

from .. import compat
from ..binding import Json, TerrakrigeError, library
from .snapshot import Snapshot
from .writing import Features

SHAPES = {
    "point": (compat.WkbType.Point, lambda vertices: QgsGeometry.fromPointXY(vertices[0])),
    "line": (compat.WkbType.LineString, QgsGeometry.fromPolylineXY),
    "polygon": (compat.WkbType.Polygon, lambda vertices: QgsGeometry.fromPolygonXY([vertices])),
}


def _attributes(table: Json) -> Iterator[list[Any]]:
    return map(list, zip(*(column["values"] for column in table["columns"])))


def _columns(table: Json, beside: Sequence[QgsField] = ()) -> list[QgsField]:
    """Return the table's fields. One whose name is taken gets _2, _3 and so on, as in QGIS's joins."""
    taken = {field.name().lower() for field in beside}
    columns = []
    for column in table["columns"]:
        name, suffixes = column["name"], count(2)
        while name in taken:
            name = f"{column['name']}_{next(suffixes)}"
        taken.add(name)
        columns.append(compat.field(name, column["type"]))
    return columns


def standalone(table: Json) -> Features:
    """Return a table with its own shapes, if it has any."""
    crs = QgsCoordinateReferenceSystem.fromWkt(table["crs"] or "")
    if table["geometry"] is None:
        return Features(_columns(table), compat.WkbType.NoGeometry, crs, zip(repeat(None), _attributes(table)))
    wkb_type, build = SHAPES[table["geometry"]]
    shapes = (build(list(map(QgsPointXY, shape[::2], shape[1::2]))) for shape in table["shapes"])
    return Features(_columns(table), wkb_type, crs, zip(shapes, _attributes(table)))


def joined(targets: Snapshot, table: Json) -> Features:
    """Return the targets as they are, each followed by its row of the table."""
    if len(targets.held()) != len(table["columns"][0]["values"]):
        raise TerrakrigeError("The targets changed while the algorithm ran. Run it again.")
    own = list(targets.fields)
    rows = ((target.geometry(), target.attributes() + row) for target, row in zip(targets, _attributes(table)))
    return Features([*own, *_columns(table, own)], targets.wkb_type, targets.crs, rows)


def for_spreadsheets(features: Features) -> Features:
    """Have the library disarm any text or field name that a spreadsheet would run as a formula."""
    rows, columns = list(features.rows), [QgsField(column) for column in features.columns]
    cells = {value for _, attributes in rows for value in attributes if isinstance(value, str)}
    texts = [*cells, *(column.name() for column in columns)]
    inert = dict(zip(texts, library().run("escape", {"texts": texts})["texts"]))
    for column in columns:
        column.setName(inert[column.name()])
    rows = [(shape, [inert[value] if isinstance(value, str) else value for value in values]) for shape, values in rows]
    return replace(features, columns=columns, rows=rows)
