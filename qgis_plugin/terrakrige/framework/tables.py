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
    QgsPoint,
    QgsPointXY,
)

from .. import compat
from ..binding import Json, TerrakrigeError, library
from .snapshot import Snapshot
from .writing import Features

SHAPES = {
    "point": (compat.WkbType.Point, lambda rings: QgsGeometry.fromPointXY(rings[0][0])),
    "line": (compat.WkbType.LineString, lambda rings: QgsGeometry.fromPolylineXY(rings[0])),
    "polygon": (compat.WkbType.Polygon, QgsGeometry.fromPolygonXY),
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


def _shapes(table: Json) -> tuple[Any, QgsCoordinateReferenceSystem, Iterator[QgsGeometry | None]]:
    """Return the type of a table's shapes, their CRS, and each row's."""
    crs = QgsCoordinateReferenceSystem.fromWkt(table["crs"] or "")
    if table["geometry"] is None:
        return compat.WkbType.NoGeometry, crs, repeat(None)
    if table["geometry"] == "point_z":
        heights = next(column["values"] for column in table["columns"] if column["name"] == "z")
        points = (QgsGeometry(QgsPoint(x, y, z)) for (x, y), z in zip(table["shapes"], heights))
        return compat.WkbType.PointZ, crs, points
    wkb_type, build = SHAPES[table["geometry"]]
    holes = table.get("holes") or [[]] * len(table["shapes"])
    shapes = ([outer, *inner] for outer, inner in zip(table["shapes"], holes))
    vertices = ([list(map(QgsPointXY, ring[::2], ring[1::2])) for ring in rings] for rings in shapes)
    return wkb_type, crs, (build(rings) if rings[0] else QgsGeometry() for rings in vertices)


def standalone(table: Json) -> Features:
    """Return a table with its own shapes, if it has any."""
    wkb_type, crs, shapes = _shapes(table)
    return Features(_columns(table), wkb_type, crs, zip(shapes, _attributes(table)))


def joined(targets: Snapshot, table: Json) -> Features:
    """Return the targets as they are, each followed by its row of the table. The rows of a table become points."""
    held, count = targets.held(), len(table["columns"][0]["values"])
    wkb_type, crs = targets.wkb_type, targets.crs
    shapes: Iterator[QgsGeometry | None] = (target.geometry() for target in held)
    if table["geometry"]:
        wkb_type, crs, shapes = _shapes(table)
        held = held[len(held) - count :]  # A title and a header may stand above them.
    if len(held) != count:
        raise TerrakrigeError("The targets changed while the algorithm ran. Run it again.")
    own = list(targets.fields)
    attributes = (target.attributes() + row for target, row in zip(held, _attributes(table)))
    return Features([*own, *_columns(table, own)], wkb_type, crs, zip(shapes, attributes))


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
